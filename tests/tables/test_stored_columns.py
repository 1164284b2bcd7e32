"""Columns of R, SPSS, Stata and SAS files: each value comes back as its own program shows it."""

import gzip
import io
import lzma
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import glmm_nb as gn
from glmm_nb.tables import labelled_files, r_files, readstat_worker
from glmm_nb.tables.stored.precision import from_single, from_truncated

FILES = Path(__file__).parent / "files"
KINDS = lzma.decompress((FILES / "kinds.rds").read_bytes())  # see make.R
PARSED = cache(r_files._parsed)
T = pd.Timestamp


@pytest.fixture(autouse=True)
def _quickly(monkeypatch):
    """No second process for each file, and no second parsing of the same one."""
    monkeypatch.setattr(labelled_files, "_apart", readstat_worker.read)
    monkeypatch.setattr(r_files, "_parsed", PARSED)


def cells(column):
    return column.astype(object).where(column.notna(), None).tolist()


def read(content, **options):
    return cells(gn.read_table(content, **options)["x"])


def stata(x, **options):
    pd.DataFrame({"x": x}).to_stata(file := io.BytesIO(), write_index=False, **options)
    return file.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(kind, x, **options):
        """Each option is that of the one column."""
        options = {key: {"x": value} for key, value in options.items()}
        frame = pd.DataFrame({"x": x, "y": 1.0})
        getattr(pyreadstat, f"write_{kind}")(frame, str(tmp_path / kind), **options)
        return (tmp_path / kind).read_bytes()

    return save


@pytest.mark.parametrize("kind", ["grouped", "rowwise", "keyed", "readr", "noted"])
def test_a_data_frame_is_read_whatever_its_attributes_hold(kind):
    got = gn.read_table(KINDS, sheet=kind)
    assert got.to_dict("list") == {"y": [3, 1, 4, 1], "x": ["a", "a", "b", "b"]}


@pytest.mark.parametrize(
    ("kind", "options", "want"),
    [
        ("labelled", {}, ["rest", "walk", "run", "rest"]),
        ("labelled", {"text": "x"}, ["1", "2", "3", "1"]),
        ("labelled", {"na_values": ["walk"]}, ["rest", None, "run", "rest"]),
        ("declared", {}, [2, None, 3, 4]),
        ("declared", {"text": "x"}, ["2", None, "3", "4"]),
        ("range", {}, [2, None, None, None]),
        ("middle", {}, ["no", None, "yes", "no"]),
        ("tagged", {}, ["no", None, "yes", "no"]),
        ("strings", {}, ["male", "female", None, None]),
        ("strings", {"text": "x"}, ["m", "f", None, None]),
        ("strings", {"na_values": "m"}, [None, "female", None, None]),
        ("partly", {"na_values": [99]}, [30, None, 41, 52]),
        ("partly", {"na_values": "refused"}, [30, None, 41, 52]),
        ("single", {"na_values": [99.9]}, [float(np.float32(0.1)), None, 0.25, None]),
        ("single", {"text": "x"}, ["0.1", "99.9", "0.25", None]),
        ("integers", {"na_values": [99]}, [1, None, 3, None]),
        ("integers", {"text": "x"}, ["1", None, "3", "99"]),
        ("flags", {}, [True, None, False, True]),
        ("flags", {"text": "x"}, ["True", None, "False", "True"]),
        ("named", {}, [True, None, False, True]),
        ("series", {}, [5, 6, 7, 8]),
        ("scaled", {}, [-1, 0, None, 1]),
        ("na_level", {}, ["a", None, "b", "a"]),
        ("from_integers", {}, ["1", None, "20", "3"]),
        ("from_doubles", {}, ["0.3", None, "0.333333333333333", "1e+05"]),
        ("long", {"na_values": [-99]}, [2**53 + 1, None, None, 5]),
        ("long", {"na_values": [2**53]}, [2**53 + 1, None, -99, 5]),
        ("long", {"text": "x"}, ["9007199254740993", None, "-99", "5"]),
        ("short", {}, [1, None, -99, 5]),
        ("whole_days", {"na_values": "9999-12-31"}, [T("2024-03-01"), None, None, T("1500-01-01")]),
        ("whole_days", {"text": "x"}, ["2024-03-01", None, "9999-12-31", "1500-01-01"]),
        ("parts", {}, [T("2024-03-01 12:30"), None, None, T("1999-12-31 23:59")]),
        ("waits", {"na_values": [999]}, [pd.Timedelta(days=1), None, None, pd.Timedelta(days=2)]),
        ("native", {"encoding": "cp1252"}, ["café", "tea", None, "tea"]),
    ],
)
def test_r_columns(kind, options, want):
    assert read(KINDS, sheet=kind, **options) == want


def test_r_text_is_in_the_encoding_of_the_session_that_saved_it():
    windows = KINDS.replace(b"\0\0\0\x05UTF-8", b"\0\0\0\x06CP1252", 1)
    assert read(gzip.compress(windows), sheet="native") == ["café", "tea", None, "tea"]


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        ("lists", "'x' is a list"),
        ("matrix", "'x' is a matrix"),
        ("nested", "'x' is a matrix or a table"),
        ("native", "not utf-8.*caf.*encoding="),
    ],
)
def test_an_r_column_that_cannot_be_read_is_named(kind, said):
    with pytest.raises(gn.GlmmError, match=said):
        gn.read_table(KINDS, sheet=kind)


def test_r_labels_on_only_some_values_are_warned_of():
    with pytest.warns(gn.GlmmWarning, match="'x'.*99 = refused"):
        assert read(KINDS, sheet="partly") == [30, 99, 41, 52]


def test_a_missing_code_is_no_level(saved):
    labels = {1: "no", 2: "unsure", 3: "yes"}
    for table in (
        gn.read_table(KINDS, sheet="middle"),
        gn.read_table(saved("sav", [1.0, 2, 3], variable_value_labels=labels, missing_ranges=[2])),
        gn.read_table(saved("dta", [1.0, 2, 3], variable_value_labels=labels), na_values=[2]),
    ):
        assert table["x"].cat.categories.tolist() == ["no", "yes"]
        assert cells(table["x"])[:3] == ["no", None, "yes"]


def test_declared_missing_values_of_spss_and_stata(saved):
    ranges = [{"lo": 90, "hi": 99}, -1]
    assert read(saved("sav", [1.5, 95, -1, 100], missing_ranges=ranges)) == [1.5, None, None, 100]
    words = saved("sav", ["m", "x"], missing_ranges=["x"], variable_value_labels={"m": "male"})
    assert read(words) == ["male", None]
    tagged = saved(
        "dta", [1, "a"], missing_user_values=["a"], variable_value_labels={1: "no", "a": "refused"}
    )
    assert read(tagged) == ["no", None]


def test_stata_floats_are_the_decimals_that_were_typed():
    content = stata(np.array([0.1, 99.9, np.nan, 123_456_792], "f4"))
    assert read(content) == [0.1, 99.9, None, 123_456_792]
    assert read(content, na_values=["99.9", 123_456_789]) == [0.1, None, None, None]
    assert read(content, text="x") == ["0.1", "99.9", None, "123456792"]
    partly = stata(np.array([0.1, 99], "f4"), value_labels={"x": {99: "refused"}})
    assert read(partly, na_values=[99]) == [0.1, None]


def test_singles_of_every_size_become_the_decimals_that_numpy_prints():
    rng = np.random.default_rng(0)
    numbers = (rng.normal(size=5000) * 10 ** rng.uniform(-44, 4, 5000)).astype("f4")
    np.testing.assert_array_equal(from_single(numbers), numbers.astype(str).astype(float))


def test_doubles_keep_every_bit(saved):
    numbers = [1 + 2**-8, 2**-20, 1e9]  # each of them is a single, too
    assert read(saved("sav", numbers), na_values=[999_999_999]) == numbers
    assert list(map(float, read(saved("sav", numbers), text="x"))) == numbers


def test_short_sas_numbers_are_the_decimals_that_were_typed():
    assert read(FILES / "short.xpt") == [0.1, 99.9, -2.7, 1234]
    assert read(FILES / "short.xpt", na_values=[99.9], text="x") == ["0.1", None, "-2.7", "1234"]


@pytest.mark.parametrize("width", [3, 4, 5, 6, 7])
def test_the_short_doubles_of_sas7bdat_files(width):
    def cut(numbers):
        return (numbers.view(np.int64) & -(256 ** (8 - width))).view(float)

    typed = np.array([0.1, -99.9, 0, 0.5, 8191, 3.07e-5, np.nan])
    np.testing.assert_array_equal(from_truncated(cut(typed), width, hexadecimal=False), typed)
    kept = cut(np.random.default_rng(0).normal(size=200))
    np.testing.assert_array_equal(cut(from_truncated(kept, width, hexadecimal=False)), kept)


@pytest.mark.parametrize("dtype", ["Int8", "Int16", "Int32", "boolean"])
def test_stata_integers_with_a_gap_are_numbers(dtype):
    content = stata(pd.array([1, None, 0], dtype))
    assert gn.read_table(content)["x"].dtype == float
    assert read(content, text="x") == ["1", None, "0"]
    assert read(content, na_values=[0]) == [1, None, None]


@pytest.mark.parametrize("kind", ["sav", "por", "dta", "xport"])
def test_settings_hold_in_every_format(kind, saved):
    def first(content, **options):
        return cells(gn.read_table(content, **options).iloc[:, 0])

    numbers, name = saved(kind, [0.1, -99, np.nan, 2]), "X" if kind == "por" else "x"
    assert first(numbers, na_values=[-99], text=name) == ["0.1", None, None, "2"]
    assert first(saved(kind, ["a", "none", ""]), na_values="none") == ["a", None, None]


@pytest.mark.parametrize(
    ("kind", "shown", "count", "want"),
    [
        ("sav", "DATETIME20", 13_928_675_400, T("2024-03-01 12:30")),
        ("sav", "EDATE10", 13_928_630_400, T("2024-03-01")),
        ("sav", "TIME8", 93_600, pd.Timedelta(hours=26)),
        ("dta", "%td", 23_436, T("2024-03-01")),
        ("dta", "%tdnn/dd/CCYY", 23_436, T("2024-03-01")),
        ("dta", "%tc", 2_024_915_400_250, T("2024-03-01 12:30:00.25")),
        ("dta", "%tcHH:MM", 5_400_000, pd.Timedelta(minutes=90)),
        ("xport", "DATE9.", -1, T("1959-12-31")),
        ("xport", "E8601DT19.", 2_024_915_400, T("2024-03-01 12:30")),
    ],
)
def test_an_impossible_date_is_missing_and_is_located(kind, shown, count, want, saved):
    content = saved(kind, [count, np.nan, 7e15], variable_format=shown)
    with pytest.warns(gn.GlmmWarning, match="'x'.*'7000000000000000'.*row 3"):
        assert read(content) == [want, None, None]
    assert read(content, na_values=[7e15, count]) == [want, None, None]


@pytest.mark.parametrize(
    ("kind", "want"), [("days", T("2024-03-01")), ("instants", T("2024-03-01 12:30", tz="UTC"))]
)
def test_an_impossible_r_date_is_missing_and_is_located(kind, want):
    with pytest.warns(gn.GlmmWarning, match="'x'.*inf.*row 2"):
        assert read(KINDS, sheet=kind) == [want, None, None, None]


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_of_several_tables_asks_which(version, tmp_path):
    def written(name, x):
        frame, path = pd.DataFrame({"x": x}), tmp_path / name
        pyreadstat.write_xport(frame, str(path), table_name=name, file_format_version=version)
        return path.read_bytes()

    both = written("SPRING", [1.0, 2]) + written("AUTUMN", [8.5])[240:]  # less the library's header
    with pytest.raises(gn.GlmmError, match="'SPRING', 'AUTUMN'.*sheet="):
        gn.read_table(both)
    assert [read(both, sheet=0), read(both, sheet="AUTUMN")] == [[1, 2], [8.5]]
