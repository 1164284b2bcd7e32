"""Tables as pdflatex, LibreOffice and JupyterLab set them."""

import html
import re
import shutil
import subprocess
import sys

import browser
import pytest
from paper_tables import AWKWARD, awkward, bacteria, fit, read, sleep

import glmm_nb as gn
from glmm_nb.paper.writers.tex_text import lacking

pytestmark = pytest.mark.slow
WORD = re.compile(r'xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)<')


def tables():
    return {
        "awkward": awkward(),
        "small-sample": gn.table(sleep(reml=True).with_errors("small-sample"), title="Sleep"),
        "extreme": gn.table(fit("z ~ large + small + x + twice + (x | g)", "balanced", "gaussian")),
        "wide": gn.table(*[bacteria(), sleep()] * 4, title="Wide"),
        "long": gn.table(sleep("C(Subject) * poly(Days, 4)"), title="Long"),
        "very long": gn.table(sleep("C(Subject) + C(Days)").contrasts("Subject", by="Days")[:600]),
        "tests": gn.table(sleep(reml=True).term_tests()),
    }


def run(*command, folder):
    if not shutil.which(command[0]):
        pytest.skip(f"no {command[0]} on PATH")
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=300)
    output = done.stdout.decode(errors="replace")
    assert done.returncode == 0, output[-2000:]
    return output


def compile_latex(source, folder, options=""):
    """With only the packages that its first line asks for. Gives the log."""
    packages = source.splitlines()[0].removeprefix("% Needs: ")
    start = rf"\documentclass[{options}]{{article}}{packages}\pagestyle{{empty}}\begin{{document}}"
    (folder / "table.tex").write_text(f"{start}\n{source}\\end{{document}}", encoding="utf-8")
    run("pdflatex", "-halt-on-error", "-no-shell-escape", "table.tex", folder=folder)
    return (folder / "table.log").read_text(errors="replace")


def words_on_the_page(folder):
    """Each word with its left and right edges, once it is seen to lie within the margins."""
    found = []
    for page in run("pdftotext", "-bbox", "table.pdf", "-", folder=folder).split("<page ")[1:]:
        width, height = map(float, re.match(r'width="(.*?)" height="(.*?)"', page).groups())
        for *box, word in WORD.findall(page):
            left, top, right, bottom = map(float, box)
            assert min(left, top, width - right, height - bottom) > 55, word
            found.append((html.unescape(word), left, right))
    return found


def check_page(name, table, folder):
    words = words_on_the_page(folder)
    text = run("pdftotext", "-raw", "table.pdf", "-", folder=folder)
    cells = [cell for row in read(table).rows for cell in row[1:]]
    assert set(re.findall(r"−?\d+\.\d+", " ".join(cells))) <= set(re.findall(r"−?\d+\.\d+", text))
    squeezed = "".join(text.split())
    assert read(table).notes.split()[-1] in squeezed
    if name == "awkward":
        for label in AWKWARD[:-1]:
            assert "".join(label.split()) in squeezed
        assert "(α≥β)" in squeezed
    if name == "small-sample":  # each has two decimals, so their points align if their ends do
        estimates = {f"{value:.2f}" for value in sleep(reml=True).params}
        ends = [right for word, _, right in words if word in estimates]
        assert len(ends) == 6
        assert max(ends) - min(ends) < 0.3


@pytest.mark.parametrize("options", ["10pt", "12pt", "twocolumn"])
def test_the_latex_compiles_and_stays_on_the_page(options, tmp_path):
    for name, table in tables().items():
        log = compile_latex(table.to_latex(), tmp_path, options)
        assert not re.findall("Overfull.*|Float too large.*|Missing character.*", log), name
        check_page(name, table, tmp_path)


def test_every_character_compiles(tmp_path):
    letters = [chr(code) for code in (*range(0x21, 0x2300), 0x4E2D, 0x1F600)]
    known = [letter for letter in letters if not lacking(letter)]
    labels = {"week": " ".join(known), "trt": "中 😀 ế я"}
    with pytest.warns(gn.GlmmWarning, match="cannot set '中', '😀', 'ế', 'я',"):
        source = gn.table(bacteria("trt + week"), labels=labels, title=labels["trt"]).to_latex()
    assert "Missing character" not in compile_latex(source, tmp_path)
    assert "[U+4E2D]" in run("pdftotext", "table.pdf", "-", folder=tmp_path)


def test_the_word_file_opens_in_libreoffice_and_stays_on_the_page(tmp_path):
    made = {name: table for name, table in tables().items() if name != "very long"}
    for name, table in made.items():
        table.to_docx(tmp_path / f"{name}.docx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    files = [f"{name}.docx" for name in made]
    run("soffice", profile, "--headless", "--convert-to", "pdf", *files, folder=tmp_path)
    for name, table in made.items():
        (tmp_path / f"{name}.pdf").replace(tmp_path / "table.pdf")
        check_page(name, table, tmp_path)


def test_jupyterlab_shows_labels_as_text_in_both_themes(tmp_path):
    cells = [
        f"import sys; sys.path[:0] = {sys.path!r}\n"
        "from IPython.display import Markdown\nfrom paper_tables import *\nawkward()",
        "Markdown(awkward().to_markdown())",
        "gn.table(sleep(), bacteria(), bacteria('trt'), exponentiate=[False, True, True])",
        r"Markdown('$x$')",
    ]
    (folder := tmp_path / "work").mkdir()
    browser.write_notebook(folder / "tables.ipynb", cells)
    with browser.chromium() as page, browser.lab(tmp_path, folder) as address:
        browser.run_notebook(page, address, "tables.ipynb", 0)
        outputs = page.locator(".jp-OutputArea-output")
        outputs.nth(3).locator("mjx-container").wait_for()
        colours = []
        for theme in ("Light", "Dark"):
            browser.command(page, "apputils:change-theme", theme=f"JupyterLab {theme}")
            page.locator(f"body[data-jp-theme-name='JupyterLab {theme}']").wait_for(
                state="attached"
            )
            page.locator("#jupyterlab-splash").wait_for(state="detached")
            style = "e => [getComputedStyle(e).color, getComputedStyle(e).borderTopColor]"
            colours.append(outputs.nth(2).locator("th").first.evaluate(style))
            for k in range(3):
                browser.keep(outputs.nth(k), f"table-{k}-{theme}")
        assert [text == rule for text, rule in colours] == [True, True]
        assert colours[0] != colours[1]
        for k in (0, 1):
            assert not outputs.nth(k).locator("mjx-container, script, img").count()
            assert all(label in outputs.nth(k).inner_text() for label in AWKWARD)
        points = outputs.nth(2).locator("tbody td:nth-child(2) span + span")
        lefts = points.evaluate_all("all => all.map(e => e.getBoundingClientRect().left)")
        assert len(lefts) > 5
        assert max(lefts) - min(lefts) < 1
        browser.shut_down_kernels(page)
