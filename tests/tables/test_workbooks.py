"""Workbooks: which sheet is read, and that each cell comes back as the spreadsheet shows it."""

import io
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import opendocument, table, text

import glmm_nb as gn

T = pd.Timestamp
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def xlsx(**sheets):
    """A cell is a value, or a value and its format. A sheet is rows, or None for a chart."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_chartsheet(name) if rows is None else book.create_sheet(name)
        page.sheet_state = "hidden" if name == "hidden" else "visible"
        for i, row in enumerate(rows or (), 1):
            for j, cell in enumerate(row, 1):
                value, shown = cell if isinstance(cell, tuple) else (cell, None)
                made = page.cell(i, j, value)
                made.number_format = shown or made.number_format
    return saved(book)


def xls(**sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        page = book.add_sheet(name)
        page.visibility = int(name == "hidden")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                usual = "yyyy-mm-dd" if isinstance(cell, date) else "General"
                value, shown = cell if isinstance(cell, tuple) else (cell, usual)
                page.write(i, j, value, xlwt.easyxf(num_format_str=shown))
    return saved(book)


def ods(**sheets):
    """A cell is a value, or its attributes."""
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(page := table.Table(name=name))
        for cells in rows:
            page.addElement(row := table.TableRow())
            for value in cells:
                kind = {
                    dict: value,
                    str: {"valuetype": "string"},
                    bool: {"valuetype": "boolean", "booleanvalue": str(value).lower()},
                    date: {"valuetype": "date", "datevalue": str(value)},
                }.get(type(value), {"valuetype": "float", "value": value})
                row.addElement(cell := table.TableCell(**({} if value is None else kind)))
                if isinstance(value, str):
                    cell.addElement(text.P(text=value))
    return saved(book)


def edited(content, *changes, added=()):
    """With text replaced in every part of the archive, and in their names."""
    with zipfile.ZipFile(io.BytesIO(content)) as old:
        parts = [(name, old.read(name).decode()) for name in old.namelist()]
    # openpyxl ends an empty tag without the space if lxml is installed.
    parts = [(name, part.replace(" />", "/>").replace("/>", " />")) for name, part in parts]
    for before, after in changes:
        assert any(before in name + part for name, part in parts), before
        parts = [(name.replace(before, after), part.replace(before, after)) for name, part in parts]
    with zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name, part in [*parts, *added]:
            new.writestr(name, part)
    return file.getvalue()


def of(make, *cells):
    return make(data=[["x", "y"], *([cell, k % 2] for k, cell in enumerate(cells))])


def raw(*cells, changes=(), added=()):
    """An xlsx column whose cells are given as XML, from their attributes on."""
    marks = [(f't="n"><v>{7000 + k}</v>', cell) for k, cell in enumerate(cells)]
    return edited(of(xlsx, *range(7000, 7000 + len(cells))), *marks, *changes, added=added)


def read(content, **options):
    column = gn.read_table(content, **options)["x"]
    return column.astype(object).where(column.notna(), None).tolist()


each_format = pytest.mark.parametrize("make", [xlsx, xls, ods])


@each_format
def test_values_among_labels_are_spelt_as_they_are_shown(make):
    content = of(make, "control", 0.1, "0.1", 0.1 + 0.2, 2.0, True, date(2024, 3, 1), "é", -9.9)
    want = ["control", "0.1", "0.1", "0.3", "2", "True", "2024-03-01", "é", "-9.9"]
    assert read(content) == want
    assert read(content, na_values=["-9.90"]) == [*want[:-1], None]


@each_format
def test_numbers_as_names_and_as_text(make):
    content = make(data=[["g", 0.5, "x"], ["a", 1.25, 1 / 3], ["b", 2.5, 1.2e17], ["c", 1, 1e-7]])
    got = gn.read_table(content, text=["0.5", "x"])
    assert got["0.5"].tolist() == ["1.25", "2.5", "1"]
    assert got["x"].tolist() == [repr(1 / 3), "120000000000000000", "1e-07"]


@each_format
@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_numbers_are_numbers_whatever_their_size_or_the_decimal_mark(make, decimal):
    numbers = [1.234, 1 / 3, 6.02e23, 10**17, -5]
    assert read(of(make, *numbers), decimal=decimal) == numbers


def test_numbers_typed_as_text_beside_real_ones():
    assert read(of(xlsx, 1.234, "2,5", "(3)")) == [1.234, 2.5, -3]
    with pytest.raises(gn.GlmmError, match="'2,500' could be.*decimal="):
        read(of(xlsx, 0.5, "2,500"))
    assert read(raw("><v>90071992547409931</v>", "><v>5</v>")) == ["90071992547409931", "5"]


@each_format
def test_gaps_in_integers_booleans_and_dates(make):
    rows = [[1, True, date(2024, 3, 1)], [None] * 3, [-99, False, date(1999, 9, 9)]]
    content = make(data=[["g", "k", "flag", "x"], *(["a", *row] for row in rows)])
    got = gn.read_table(content, na_values=[-99, "1999-09-09"])
    np.testing.assert_array_equal(got["k"], [1, np.nan, np.nan])
    assert got["flag"].tolist() == [True, pd.NA, False]
    assert got["x"].tolist() == [T("2024-03-01"), pd.NaT, pd.NaT]


@each_format
def test_a_position_counts_empty_and_hidden_sheets(make):
    content = make(cover=[], hidden=[["x"], [1]], spring=[["x"], [2]])
    assert [read(content, sheet=k) for k in (1, np.int64(2), "spring")] == [[1], [2], [2]]
    for sheet in (0, "cover"):
        with pytest.raises(gn.GlmmError, match="'cover' is empty"):
            read(content, sheet=sheet)
    with pytest.raises(gn.GlmmError, match="no sheet '3'.*'cover', 'hidden', 'spring'"):
        read(content, sheet=3)


def test_a_chart_is_no_sheet():
    content = xlsx(spring=[["x"], [1]], plot=None, autumn=[["x"], [2]])
    assert read(content, sheet=0) == [1]
    with pytest.warns(gn.GlmmWarning, match="Charts are not counted.*'autumn'"):
        assert read(content, sheet=1) == [2]
    with pytest.raises(gn.GlmmError, match="'plot' is a chart"):
        read(content, sheet="plot")


def test_only_the_chosen_sheet_matters():
    content = xlsx(data=[["x"], [1]], sums=[["x"], ["=1+1"], ["far"]])
    content = edited(content, ('r="A3"', 'r="XFD1000000"'))
    assert read(content, sheet="data") == [1]
    with pytest.raises(gn.GlmmError, match="limit of 20,000,000 cells"):
        read(content, sheet="sums")


@pytest.mark.parametrize(
    "content",
    [
        lambda: of(xlsx, 1, "=A2*2", "=A3*2"),
        lambda: raw("><v>1</v>", *['t="str"><f>A2*2</f>'] * 2),
        lambda: raw("><v>1</v>", *["><f>A2*2</f><v>0</v>"] * 2),
        lambda: of(ods, 1, *[{"formula": "of:=[.A2]*2"}] * 2),
    ],
    ids=["openpyxl", "openxlsx", "XlsxWriter", "ods"],
)
def test_formulas_that_were_never_calculated_are_missing_and_located(content):
    with pytest.warns(gn.GlmmWarning, match="'A3', 'A4' were never calculated"):
        assert read(content()) == [1, None, None]


def test_calculated_formulas_give_their_values():
    zero, blank = "><f>1-1</f><v>0</v>", 't="str"><f>""</f><v></v>'
    assert read(raw(zero, "><f>1+1</f><v>2</v>", blank)) == [0, 2, None]
    assert read(raw(zero, zero, changes=[('fullCalcOnLoad="1"', "")])) == [0, 0]
    with pytest.raises(gn.GlmmError, match="only formulas that were never calculated"):
        read(xlsx(data=[["=1"], ["=2"]]))


def test_errors_are_missing_among_labels_too_and_whatever_na_values_is():
    assert read(of(xlsx, "a", "#REF!", "b", "#DIV/0!")) == ["a", None, "b", None]
    errors = ['t="e"><v>#SPILL!</v>', 't="e"><v>#N/A</v>']
    assert read(raw("><v>1</v>", *errors, "><v>-9</v>"), na_values=[-9]) == [1, None, None, None]
    calc = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    error = f'office:value="0" xmlns:c="{calc}" c:value-type="error"'
    assert read(edited(of(ods, 1, 7000), ('office:value="7000"', error))) == [1, None]


def test_escapes_are_decoded_once():
    stored = ["east", "east_x000D_\n", "a_x000D__x000A_b", "_x005F_x000D_", "_xD83D__xDE00_"]
    want = ["east", "east", "a\nb", "_x000D_", "\U0001f600"]
    assert read(of(xlsx, *stored)) == want
    items = "".join(f"<si><t>{word}</t></si>" for word in stored)
    strings = ("xl/sharedStrings.xml", f'<sst xmlns="{MAIN}">{items}</sst>')
    assert read(raw(*(f't="s"><v>{k}</v>' for k in range(5)), added=[strings])) == want
    named = xlsx(a_x0020_b=[["dose_x000A_(mg)", "x_x000D_"], [1, 2]])
    assert list(gn.read_table(named, sheet="a b")) == ["dose\n(mg)", "x"]


def test_text_in_runs_is_joined_without_its_phonetic_guide():
    runs = '<r><rPr><family val="99"/></rPr><t>ea</t></r><r><t>st</t></r><rPh><t>i</t></rPh>'
    assert read(raw(f't="inlineStr"><is>{runs}</is>')) == ["east"]


@pytest.mark.parametrize(
    "change",
    [
        ("styles.xml", "looks.xml"),
        ("sheet1.xml", "Data.xml"),
        ('<family val="2" />', '<family val="34" />'),
        ("<fill><patternFill /></fill>", "<fill />"),
        ("<workbookView ", '<workbookView WindowWidth="1" '),
        ("<sheetView ", '<sheetView view="none" '),
        (MAIN, "http://purl.oclc.org/ooxml/spreadsheetml/main"),
    ],
    ids=range(7),
)
def test_the_habits_of_other_exporters_lose_no_format(change):
    content = xlsx(data=[["id", "x", "y"], [(7, "000"), date(2024, 3, 1), (1.5, "0.00")]])
    got = gn.read_table(edited(content, change))
    assert got.to_dict("list") == {"id": ["007"], "x": [T("2024-03-01")], "y": [1.5]}


def test_dates_count_from_the_day_that_the_workbook_names():
    content = of(xlsx, (45_352, "mm-dd-yy"))
    assert read(edited(content, ('numFmtId="14"', 'numFmtId="31"'))) == [T("2024-03-01")]
    assert read(edited(content, ("<workbookPr ", '<workbookPr date1904="1" '))) == [T("2028-03-02")]


@pytest.mark.parametrize(
    ("content", "stored"),
    [
        (lambda: of(xlsx, date(2024, 3, 1), (99_999_999, "yyyy-mm-dd")), "99999999"),
        (lambda: of(xlsx, date(2024, 3, 1), (60, "yyyy-mm-dd")), "60"),
        (lambda: raw('t="d"><v>2024-03-01</v>', 't="d"><v>2024-02-30</v>'), "2024-02-30"),
        (
            lambda: of(ods, date(2024, 3, 1), {"valuetype": "date", "datevalue": "2024-02-30"}),
            "2024-02-30",
        ),
    ],
    ids=range(4),
)
def test_an_impossible_date_is_missing_and_is_located(content, stored):
    with pytest.warns(gn.GlmmWarning, match=f"'A3' are impossible .'{stored}'"):
        assert read(content()) == [T("2024-03-01"), None]
    assert read(content(), na_values=[stored]) == [T("2024-03-01"), None]


def test_strays_among_dates_are_named():
    days = [date(2024, 3, k) for k in (1, 2, 3)]
    for make, stray, shown in [
        (xls, (99_999_999, "yyyy-mm-dd"), "99999999"),
        (xlsx, *["30.2."] * 2),
    ]:
        with pytest.warns(gn.GlmmWarning, match=f"'x' holds '{shown}' among its dates"):
            assert read(of(make, *days, stray)) == [*map(str, days), shown]
        assert read(of(make, *days, stray), na_values=[shown]) == [*map(T, days), None]
    assert read(of(xlsx, *days, (-99, "yyyy-mm-dd")), na_values=[-99]) == [*map(T, days), None]


def test_durations_on_both_sides_of_a_day():
    want = [timedelta(minutes=90), timedelta(hours=26)]
    spans = [{"valuetype": "time", "timevalue": v} for v in ("PT01H30M00S", "PT26H00M00S")]
    assert read(of(ods, *spans)) == want
    assert read(of(xlsx, (1.5 / 24, "h:mm"), (26 / 24, "h:mm"))) == want
    assert read(of(xlsx, *want)) == want
    assert read(of(xlsx, time(9, 30), time(0))) == ["09:30:00", "00:00:00"]
    assert read(of(xlsx, (datetime(2024, 3, 1, 9), "h:mm"))) == [T("2024-03-01 09:00")]
