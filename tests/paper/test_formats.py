"""Rounding, escaping, alignment and saving."""

import re
import subprocess
import sys
from pathlib import Path

import docx
import mistune
import numpy as np
import pytest
from paper_tables import AWKWARD, agree, awkward, bacteria, read, sleep, tags

import glmm_nb as gn
from glmm_nb.paper.formats import Rounding, p_value


@pytest.mark.parametrize(
    ("estimate", "se", "expected"),
    [
        (3.02e-13, 0.4, "0.00"),
        (-3.02e-13, 0.4, "0.00"),
        (1e-21, 4e-8, "0"),
        (3.02e-13, 4e-14, "3.02 × 10⁻¹³"),
        (-0.00312, 0.0004, "−0.00312"),
        (1.00004, 0.00001, "1.000040"),
        (123456.789, 2000, "123457"),
        (4.567e11, 2e10, "4.57 × 10¹¹"),
        (0.0, np.nan, "0.00"),
        (0.00123, np.nan, "0.0012"),
        (np.inf, np.nan, "∞"),
    ],
)
def test_an_estimate_is_rounded_by_its_standard_error(estimate, se, expected):
    assert Rounding(estimate, se, 2)(estimate) == expected


def test_any_size_is_printed_truly_and_its_limits_differ():
    rng = np.random.default_rng(0)
    for size, precision in 10 ** rng.uniform([-15, -6], [15, 0.5], (500, 2)):
        for is_ratio in (False, True):
            reach = 2 * precision * np.array([-1, 0, 1])
            values = size * (np.exp(reach) if is_ratio else 1 + reach)
            shown = [Rounding(size, size * precision, 2, is_ratio)(value) for value in values]
            agree(shown, values)
            assert len(set(shown)) == 3
            assert not is_ratio or all(re.search("[1-9]", text) for text in shown)


def test_p_values_are_never_zero_or_one_and_ratios_never_overflow():
    shown = [p_value(p).text for p in (0, 0.00099, 0.001, 0.0456, 1, np.nan)]
    assert shown == ["< 0.001", "< 0.001", "0.001", "0.046", "> 0.999", "–"]
    table = gn.table(bacteria("I(week / 1e5)"), exponentiate=True)
    assert read(table).row("week / 100000.0")[0] == "< 10⁻³⁰⁰"


@pytest.mark.parametrize("form", ["html", "markdown", "docx"])
def test_labels_stay_text(form):
    shown = read(awkward(), form)
    assert shown.labels[4:11] == [f"f ({label} vs base)" for label in AWKWARD]
    assert shown.rows[0] == [AWKWARD[2]]
    assert shown.row("Groups: two lines and more") == ["12"]
    assert shown.notes.startswith(AWKWARD[0])
    assert f"model of {AWKWARD[1]}," in shown.notes


def test_labels_make_no_markup():
    layout = {"table", "thead", "tbody", "tr", "th", "td", "span"}
    assert tags(awkward().to_html()) == layout | {"div", "caption", "i"}
    assert tags(mistune.html(awkward().to_markdown())) == layout | {"p", "strong", "em"}
    assert awkward().to_html().isascii()


def test_latex_warns_of_what_pdflatex_cannot_set():
    with pytest.warns(gn.GlmmWarning, match="'周'.*XeLaTeX"):
        assert "[U+5468]" in gn.table(bacteria(), labels={"week": "周"}).to_latex()


@pytest.mark.slow
def test_decimal_points_are_aligned_in_text_markdown_and_word(tmp_path):
    table = gn.table(sleep(), bacteria())
    lines = [line for line in repr(table).splitlines() if line.startswith("  ") and "[" in line]
    points = {match.start() for line in lines for match in re.finditer(r"\.\d", line)}
    assert len(points) == 8  # an estimate, two limits and p, for each model

    estimates = [
        line.split("|")[5].strip() for line in table.to_markdown().splitlines() if "|" in line
    ]
    padded = [re.sub(r"&\w+;", "0", text) for text in estimates if "." in text]
    assert {len(text.partition(".")[2]) for text in padded} == {3}

    table.to_docx(tmp_path / "t.docx")
    cells = docx.Document(tmp_path / "t.docx").tables[0].columns[1].cells
    numbers = [cell.paragraphs[0] for cell in cells if re.fullmatch(r"[−\d.]+", cell.text)]
    stops = {(s.position, s.alignment.name) for p in numbers for s in p.paragraph_format.tab_stops}
    assert [name for _, name in stops] == ["DECIMAL"]


@pytest.mark.slow
def test_a_wide_table_is_divided_and_loses_no_number():
    table = gn.table(*[bacteria(), sleep()] * 4)
    assert table.to_latex().count(r"\begin{table}") > 1

    def numbers(form):
        return sorted(c for row in read(table, form).rows for c in row[1:] if re.search(r"\.\d", c))

    assert numbers("latex") == numbers("docx") == numbers("html")


@pytest.mark.slow
def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    table, path = gn.table(bacteria()), tmp_path / "table.docx"
    path.write_text("precious")

    def fill_the_disk(self, content):
        self.write_text("half")
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr(Path, "write_bytes", fill_the_disk)
        with pytest.raises(gn.GlmmError, match="No space left"):
            table.to_docx(path)
    with monkeypatch.context() as patched:
        patched.setitem(sys.modules, "docx", None)
        with pytest.raises(gn.GlmmError, match='Run: pip install "python-docx'):
            table.to_docx(path)
    for bad, message in [
        (tmp_path / "no" / "table.docx", "folder that exists"),
        (tmp_path / "data.csv", "must end in .docx"),
        (None, "must end in .docx"),
    ]:
        with pytest.raises(gn.GlmmError, match=message):
            table.to_docx(bad)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        (path.name, "precious")
    ]
    table.to_docx(str(path))
    assert len(docx.Document(path).tables) == 1


@pytest.mark.slow
def test_python_docx_is_not_imported_with_the_package():
    code = "import sys, glmm_nb; sys.exit('docx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
