"""A large file takes another way through the reader, and must come out the same."""

import warnings

import numpy as np
import pandas as pd
import pytest

import glmm_nb as gn
from glmm_nb.tables import bulk

ODD_CELLS = [
    *["", "NA", "-", "?", "None", "null", "n.d.", "007", "1.10", "1.1", "(5)", "1e3", "inf", "-99"],
    *["90071992547409931", " 4 ", '"1,5"', '"a ""b"""', '"two\nlines"', '5"', "é", "TRUE", "#N/A"],
]
ODD_LINES = [
    "",
    "{0}{0}{0}{0}",
    "# a remark",
    "# a{0}1{0}2{0}3{0}4",
    "{1}",
    "a{0}1",
    " {0} {0}{0}{0}",
]


def outcome(content, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return gn.read_table(content, **options), sorted(str(w.message) for w in caught)
        except gn.GlmmError as error:
            return None, [str(error)]


def untidy_file(rng):
    sep, point = [",.", "\t.", ";,", " .", "|."][rng.integers(5)]
    quote, header = '"' * (rng.random() < 0.3), sep.join("gxkzf")
    rows = [
        [
            f"{quote}g{rng.integers(5)}{quote}",
            str(round(rng.normal(), 2)).replace(".", point),
            str(rng.integers(20)),
            repr(rng.gamma(2)).replace(".", point),
            rng.choice(["TRUE", "FALSE"]),
        ]
        for _ in range(150)
    ]
    for _ in range(rng.integers(4)):
        rows[rng.integers(40, 150)][rng.integers(5)] = rng.choice(ODD_CELLS)
    lines = [sep.join(row) for row in rows]
    for _ in range(rng.integers(3)):
        lines.insert(rng.integers(40, 150), rng.choice(ODD_LINES).format(sep, header))
    footer = rng.choice(["", "\n", f"\nTotal{sep}1{sep}2{sep}3{sep}4\n", f"\n{sep * 4}" * 30])
    return ("\n".join([header, *lines]) + footer).replace("\n", rng.choice(["\n", "\r\n"])).encode()


@pytest.mark.parametrize("seed", range(4))
def test_blocks_give_what_lines_give(seed, monkeypatch):
    rng, read = np.random.default_rng(seed), 0
    for _ in range(60):
        content = untidy_file(rng)
        options = [{}, {}, {"na_values": ["-99", "?"]}, {"text": ["k"]}][rng.integers(4)]
        want, said = outcome(content, **options)
        with monkeypatch.context() as patch:
            for name, value in {"SMALL": 10, "BLOCK": 900, "_SAMPLE_LINES": 30}.items():
                patch.setattr(bulk, name, value)
            got, also_said = outcome(content, **options)
        assert also_said == said, content
        if want is not None:
            pd.testing.assert_frame_equal(got, want, check_exact=True)
            read += 1
    assert read > 30


def test_a_large_file_is_read_to_the_last_digit():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({
        "x": rng.normal(size=20_000) * 10.0 ** rng.integers(-9, 9, 20_000),
        "id": [f"{k:05d}" for k in range(20_000)][::-1],  # its zeros come late
        "n": rng.integers(10**12, size=20_000),
        "f": rng.choice(["a, b", 'c "d"', "e\nf"], 20_000),
    })  # fmt: skip
    content = table.to_csv(index=False).encode()
    assert len(content) > 5 * bulk.SMALL
    pd.testing.assert_frame_equal(gn.read_table(content), table, check_exact=True)
    with pytest.raises(gn.GlmmError, match=f"Line {content.count(b'%c' % 10) + 1} has 2 cells"):
        gn.read_table(content + b"1,2\n" + content.split(b"\n", 1)[1])


def test_running_out_of_memory_is_a_refusal(monkeypatch):
    def exhausted(*_, **__):
        raise pd.errors.ParserError("Error tokenizing data. C error: out of memory")

    monkeypatch.setattr(pd, "read_csv", exhausted)
    with pytest.raises(gn.GlmmError, match="memory.*columns that you need"):
        gn.read_table(b"a,b\n" + b"1,2\n" * 100_000)
