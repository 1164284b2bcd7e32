"""Files that bring their own types: R's, SPSS's, Stata's, SAS's, and workbooks."""

import io
import zipfile
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt
from odf import opendocument, table, text

import glmm_nb as gn

CODES = pd.DataFrame({
    "y": [3.0, 0.0, 1.0, 2.0],
    "x": [0.25, np.nan, -1.5, 2.0],
    "dose": [3.0, 1.0, 3.0, np.nan],
    "who": ["007", "7", "", "ann"],
    "day": [date(2024, 3, k) for k in (1, 2, 3, 30)],
})  # fmt: skip
DOSES = {1: "none", 2: "low", 3: "high"}


def check_plain_columns(got):
    assert got["y"].dtype == np.int64
    assert got["y"].tolist() == [3, 0, 1, 2]
    np.testing.assert_array_equal(got["x"], CODES["x"])
    assert got["who"].fillna("?").tolist() == ["007", "7", "?", "ann"]
    assert got["day"].dt.date.tolist() == CODES["day"].tolist()


@pytest.mark.parametrize(
    ("write", "options"), [("write_sav", {}), ("write_sav", {"compress": True}), ("write_dta", {})]
)
def test_value_labels_become_levels_in_the_order_of_their_codes(write, options, tmp_path):
    path = tmp_path / "no extension"
    getattr(pyreadstat, write)(CODES, path, variable_value_labels={"dose": DOSES}, **options)
    got = gn.read_table(path.read_bytes())
    check_plain_columns(got)
    assert list(got["dose"].cat.categories) == ["none", "low", "high"]
    assert got["dose"].cat.codes.tolist() == [2, 0, 2, -1]
    assert gn.read_table(path, text=["dose"])["dose"].tolist()[:3] == ["3", "1", "3"]


def test_sas_transport_files(tmp_path):
    pyreadstat.write_xport(CODES, tmp_path / "a.xpt")
    check_plain_columns(gn.read_table(tmp_path / "a.xpt"))


def test_stata_files_by_another_writer():
    source = pd.DataFrame({"f": pd.Categorical(["b", "a"], ["b", "a"]), "n": [1, 2]})
    for version in (114, 117, 118):
        source.to_stata(file := io.BytesIO(), write_index=False, version=version)
        pd.testing.assert_frame_equal(gn.read_table(file.getvalue()), source)


def test_spss_order_missing_codes_durations_and_partial_labels(tmp_path):
    pyreadstat.write_sav(
        CODES.assign(age=[30.0, 99.0, 41.0, 52.0], wait=[0, 90.0, 26 * 3600, 5], y=[3, 0, 1, 9.0]),
        path := tmp_path / "a.sav",
        variable_value_labels={"dose": DOSES, "age": {99: "refused"}},
        variable_measure={"dose": "ordinal"},
        variable_format={"wait": "TIME8"},
        missing_ranges={"y": [9]},
    )
    with pytest.warns(gn.GlmmWarning, match="'age'.*99 = refused.*na_values"):
        got = gn.read_table(path)
    assert got["dose"].cat.ordered
    assert got["y"].isna().tolist() == [False, False, False, True]
    assert got["wait"].dt.total_seconds().tolist() == [0, 90, 26 * 3600, 5]
    assert gn.read_table(path, na_values=[99])["age"].mean() == 41
    with pytest.raises(gn.GlmmError, match="SPSS file could not be read"):
        gn.read_table(path.read_bytes()[:300])


def test_a_file_that_crashes_its_reader_is_only_an_error(tmp_path):
    pyreadstat.write_sav(CODES, path := tmp_path / "a.sav", variable_value_labels={"dose": DOSES})
    content = bytearray(path.read_bytes())
    content[244] = 75  # the third column's width
    with pytest.raises(gn.GlmmError, match="SPSS file could not be read"):
        gn.read_table(content)


def test_an_r_workspace_keeps_its_types_beside_a_function():
    got = gn.read_table(Path(__file__).parent / "files" / "workspace.rda")
    np.testing.assert_array_equal(got["y"], [1, 0, np.nan, 2])
    assert got["word"].fillna("?").tolist() == ["a", "?", "é", "NA"]
    assert got["flag"].isna().tolist() == [False, True, False, False]
    assert got["dose"].dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    assert got["dose"].cat.codes.tolist() == [0, 2, 0, -1]
    assert got["day"].tolist() == list(
        pd.to_datetime(["2024-03-01", "2024-03-02", None, "2024-03-31"])
    )
    assert str(got["at"][1]) == "2024-03-01 13:30:00+01:00"
    np.testing.assert_array_equal(got["wait"].dt.total_seconds() / 3600, [1.5, 26, np.nan, 0])


def test_a_workspace_that_only_r_can_read_says_so():
    with pytest.raises(gn.GlmmError, match="a function, a fit.*saveRDS"):
        gn.read_table(Path(__file__).parent / "files" / "with_a_fit.rda")


ROWS = [["A title"], [], [*CODES, "site"]] + [
    [*(None if pd.isna(cell) else cell for cell in row), site]
    for row, site in zip(CODES.to_numpy().tolist(), ["north", None, None, "south"], strict=True)
]


def xls():
    book, file = xlwt.Workbook(), io.BytesIO()
    page, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    book.add_sheet("empty")
    for i, row in enumerate(ROWS):
        for j, cell in enumerate(row):
            if cell == "north":
                page.write_merge(i, i + 2, j, j, cell)
            elif cell is not None:
                page.write(i, j, cell, *[dated] * isinstance(cell, date))
    book.save(file)
    return file.getvalue()


def ods(repeats=1):
    book, page = opendocument.OpenDocumentSpreadsheet(), table.Table(name="data")
    for cells in ROWS:
        page.addElement(row := table.TableRow(numberrowsrepeated=repeats))
        for value in cells or [None]:
            kind = {
                float: {"valuetype": "float", "value": value},
                date: {"valuetype": "date", "datevalue": str(value)},
                str: {"valuetype": "string", "numberrowsspanned": 3 if value == "north" else 1},
            }
            row.addElement(cell := table.TableCell(**kind.get(type(value), {})))
            if value:
                cell.addElement(text.P(text=str(value)))
    book.spreadsheet.addElement(page)
    book.write(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("make", [xls, ods])
def test_other_workbooks(make):
    got = gn.read_table(make())
    check_plain_columns(got)
    assert got["site"].tolist() == ["north", "north", "north", "south"]


def test_cells_that_repeat_without_end_are_refused_before_they_are_made():
    with pytest.raises(gn.GlmmError, match="limit of 20,000,000 cells"):
        gn.read_table(ods(repeats=10**9))


def test_dates_and_durations_in_xlsx():
    times = pd.DataFrame({"at": [datetime(2024, 3, 1, 9, 30), None, datetime(2024, 3, 2)], "y": 1})
    times.to_excel(file := io.BytesIO(), index=False)
    assert gn.read_table(file.getvalue())["at"].tolist() == times["at"].tolist()


def test_a_zip_archive_of_one_table():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("data/a.csv", "a,b\n1,2\n")
        archive.writestr("__MACOSX/data/._a.csv", "\0")
    assert gn.read_table(file.getvalue()).to_dict("list") == {"a": [1], "b": [2]}


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        (b"PAR1\x15\x04\x15\xe0", "read_parquet"),
        (b"<!DOCTYPE html>\n<html>", "web page"),
        (b'[{"a": 1}, {"a": 2}]', "read_json"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\xff", "not a text table"),
        (bytes(12) + b"\xc2\xea\x81\x63", "catalog"),
        (bytes(12) + b"\xc2\xea\x81\x60", "SAS file could not be read"),
    ],
)
def test_other_formats_are_named_and_never_blamed_on_the_encoding(content, cure):
    with pytest.raises(gn.GlmmError, match=cure) as caught:
        gn.read_table(content)
    assert "encoding=" not in str(caught.value)
