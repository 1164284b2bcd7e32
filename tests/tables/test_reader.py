import gzip
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from cases import EXTERNAL, need_external

import glmm_nb as gn
from glmm_nb.tables import sources

TABLE = pd.DataFrame({
    "id": ["007", "7", "12", "7", "007"],
    "où": ["Zoë", "none", "a, b; c", None, "Zoë"],
    "dose": [1.5, -0.25, np.nan, 1234.5, 2.0],
    "n": [1, 2, 3, 40000, 5],
})  # fmt: skip
CSV = TABLE.to_csv(index=False)


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append([None if pd.isna(cell) else cell for cell in row])
    book.save(buffer)
    return buffer.getvalue()


FORMS = {
    **{
        e: CSV.encode(e)
        for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": TABLE.to_csv(index=False, sep="\t"),
    "spaces": TABLE.to_csv(index=False, sep=" ", na_rep="NA").replace("\n", "  \n "),
    "decimal comma": TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal comma": TABLE.to_csv(index=False, decimal=","),
    "spaces and decimal comma": TABLE.to_csv(index=False, sep=" ", decimal=",", na_rep="NA"),
    "excel hint": "sep=|\n" + TABLE.to_csv(index=False, sep="|"),
    "titles": "Trial 3,,,\nExported on, 3 May\n\n# a comment\n" + CSV,
    "empty rows and columns": CSV.replace("\n", ",,\n\n,,,,,\n"),
    "padding": TABLE.to_csv(index=False, sep="|").replace("|", "  | "),
    "thousands": CSV.replace("1234.5", '"1,234.5"').replace("40000", "40 000"),
    "accounts": CSV.replace("-0.25", "(0.25)"),
    "repeated header": CSV.replace("12,", CSV.split("\n")[0] + "\n12,"),
    "gzip": gzip.compress(CSV.encode()),
    "xlsx": workbook(data=[["A title"], [], list(TABLE), *TABLE.to_numpy().tolist()]),
    **{
        f"missing {word}": TABLE.to_csv(index=False, na_rep=word)
        for word in ("NA", "N/A", "#N/A", "NULL", ".")
    },
    "missing among numbers": CSV.replace('c",,', 'c",-,'),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_table_comes_back(form):
    content = FORMS[form]
    pd.testing.assert_frame_equal(
        gn.read_table(content if isinstance(content, bytes) else content.encode()), TABLE
    )


def test_paths_and_buffers(tmp_path):
    path = tmp_path / "really a csv.xlsx"
    path.write_text(CSV, encoding="utf-8")
    for source in (path, str(path), io.StringIO(CSV), io.BytesIO(CSV.encode())):
        pd.testing.assert_frame_equal(gn.read_table(source), TABLE)


def test_r_files(tmp_path):
    table = gn.datasets.load("bacteria")
    rdata.write_rds(
        tmp_path / "a.rds", table.astype({"y": "category", "trt": object, "ID": object})
    )
    rdata.write_rda(tmp_path / "a.rda", {"one": table[["week"]], "two": table[["week"]].head(3)})
    assert gn.read_table(tmp_path / "a.rds").to_dict("list") == table.to_dict("list")
    assert len(gn.read_table(tmp_path / "a.rda", sheet="two")) == 3
    with pytest.raises(gn.GlmmError, match="'one', 'two'.*sheet="):
        gn.read_table(tmp_path / "a.rda")


def test_files_written_by_r_itself():
    need_external()
    assert gn.read_table(EXTERNAL / "original" / "salamander.rda")["Mate"].sum() == 189
    pd.testing.assert_frame_equal(
        gn.read_table(EXTERNAL / "original" / "echinacea.txt.gz"),
        pd.read_csv(EXTERNAL / "echinacea.csv"),
    )


def test_row_names_flags_and_long_ids():
    table = gn.read_table(
        b'"y" "id"\n"1" TRUE 90071992547409931\n"2" FALSE 90071992547409932\n"3" TRUE 5\n'
    )
    assert table.to_dict("list") == {
        "column_1": [1, 2, 3],
        "y": [True, False, True],
        "id": ["90071992547409931", "90071992547409932", "5"],
    }


@pytest.mark.parametrize(
    ("content", "text", "cure", "first"),
    [
        (b"a;b\n1,234;x\n2,500;y\n", "'a'.*'1,234'.*decimal=", {"decimal": ","}, 1.234),
        (b"a;b\n1.234;x\n2.500;y\n", "decimal=", {"decimal": ","}, 1234),
        ("a,b\nпривет,1\n".encode("cp1251"), "encoding=", {"encoding": "cp1251"}, "привет"),
        (b"1,2\n3,4\n", "header=False", {"header": False}, 1),
        (b"x,1\ny,2\nz,3\n", "header=False", {"header": False}, "x"),
        (b"Trial,May\na,b\n1,2\n3,4\n", "Lines 1 and 2.*skip=1", {"skip": 1}, 1),
        (workbook(p=[["a"], [1]], q=[["a"], [2]]), "sheet=", {"sheet": "q"}, 2),
    ],
    ids=range(7),
)
def test_ambiguity_names_the_argument_that_settles_it(content, text, cure, first):
    with pytest.raises(gn.GlmmError, match=text):
        gn.read_table(content)
    assert gn.read_table(content, **cure).iloc[0, 0] == first


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (b"", "empty"),
        (b"a,b\n", "no rows"),
        (b"a,b\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 cells"),
        (b"a,b,c\n1,2,3\n4,5\n6,7,8\n", "Line 3 has 2 cells"),
        (b'a,b\n1,"2\n3,4\n', "quotation marks"),
        (b"a,a\n1,2\n", "Two columns"),
        ("a,b\né,1\nü,2\n".encode() + b"\xff,3\n", "UTF-8 except.*line 4"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        ("no such file.csv", "cannot be opened"),
    ],
    ids=range(9),
)
def test_broken_files(content, text):
    with pytest.raises(gn.GlmmError, match=text):
        gn.read_table(content)


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (CSV + "Total,,1237.75,40011\n", "total or a note"),
        (CSV.replace("n\n", "n\n-,-,(mg),(count)\n", 1), "units"),
    ],
)
def test_lines_that_are_not_data_are_dropped_aloud(content, text):
    with pytest.warns(gn.GlmmWarning, match=text):
        pd.testing.assert_frame_equal(gn.read_table(content.encode()), TABLE)


def test_labels_that_are_one_number_are_warned_of():
    content = b"plot,y\n1.1,3\n1.10,4\n1.2,5\n"
    with pytest.warns(gn.GlmmWarning, match="'1.1' and '1.10'.*text="):
        gn.read_table(content)
    assert gn.read_table(content, text=["plot"])["plot"].tolist() == ["1.1", "1.10", "1.2"]


def test_an_unlikely_western_reading_is_warned_of():
    with pytest.warns(gn.GlmmWarning, match="encoding="):
        gn.read_table("město,y\nPlzeň,1\n".encode("cp1250"))


def test_merged_cells_are_filled_down():
    book = openpyxl.load_workbook(
        io.BytesIO(workbook(p=[["g", "y"], ["a", 1], [None, 2], ["b", 3]]))
    )
    book["p"].merge_cells("A2:A3")
    book.save(buffer := io.BytesIO())
    assert gn.read_table(buffer.getvalue())["g"].tolist() == ["a", "a", "b"]


def test_a_stray_word_among_numbers_is_named():
    with pytest.warns(gn.GlmmWarning, match="'x' holds 'about 3'"):
        gn.read_table(b"x,g\n1,a\n2,a\nabout 3,a\n4,a\n5,a\n")


def test_size_limits_hold_for_packed_files_too(monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 10_000)
    for content in (b"a\n" * 6000, gzip.compress(b"a\n" * 6000), workbook(p=[["a"]] * 900)):
        with pytest.raises(gn.GlmmError, match="limit"):
            gn.read_table(content)


def test_arbitrary_bytes_raise_only_our_error():
    rng, read = np.random.default_rng(0), 0
    seeds = [form if isinstance(form, bytes) else form.encode() for form in FORMS.values()]
    pieces = [bytes([k]) for k in b',;\t "\n\r.-(#1e0a\x00\xff'] + [
        b"NA",
        b"1e999",
        b"9" * 400,
        b"X\n\x00\x00",
        b"sep=",
        b"Total",
    ]
    for _ in range(2000):
        content = bytearray(seeds[rng.integers(len(seeds))] if rng.random() < 0.9 else b"")
        for _ in range(rng.integers(1, 8)):
            at = rng.integers(len(content) + 1)
            content[at : at + rng.integers(6)] = pieces[rng.integers(len(pieces))]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gn.GlmmWarning)
            try:
                read += len(gn.read_table(content)) > 0
            except gn.GlmmError:
                continue
    assert read > 200
