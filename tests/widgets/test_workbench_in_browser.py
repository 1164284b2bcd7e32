"""The workbench in real JupyterLab, by the mouse alone. Its server has Jupyter's own limits."""

import os
import signal
import sys
import zipfile

import nbformat
import numpy as np
import pandas as pd
import pytest
from benches import split_plot, text_of
from browser import (
    LAB,
    chromium,
    command,
    keep,
    run_notebook,
    server,
    shut_down_kernels,
    wait_for_explorers,
    write_notebook,
)
from cases import GLMM, data
from nbclient import NotebookClient

import glmm_nb as gn

pytestmark = pytest.mark.slow
LAPTOP = 647  # the height of a notebook's pane at 1366 by 768
#: So that a test can kill the kernel in mid-fit, a fit waits while there is a file named "hold".
HOLDING = """import os, pathlib, time
from glmm_nb.progress import tick
from glmm_nb.widgets.workbench.fits import analysis

def held(*arguments):
    while os.path.exists("hold"):
        tick("held"), time.sleep(0.05)
    return gn.fitting.fitter.fit_model(*arguments)

analysis.fit_model, _ = held, pathlib.Path("pid").write_text(str(os.getpid()))"""
CLIPPED = """bench => {
    const pen = document.createElement("canvas").getContext("2d");
    const needs = (e) => {
        if (!e.matches("select:not([multiple])")) return e.scrollWidth - 1;
        pen.font = getComputedStyle(e).font;
        return pen.measureText(e.selectedOptions[0]?.text ?? "").width + 20;
    };
    const parts = "label, button, select, [multiple] option, [role=tab] > *, .widget-tab-contents, "
        + ".tables div:has(> table)";
    return [...bench.querySelectorAll(parts)].filter(e => e.clientWidth && needs(e) > e.clientWidth)
        .map(e => e.textContent.slice(0, 60));
}"""


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    home, python = (
        tmp_path_factory.mktemp("lab"),
        os.environ.get("GLMM_NB_LAB_PYTHON", sys.executable),
    )
    arguments = ["jupyterlab", "--ip=127.0.0.1", "--allow-root", *LAB]
    with chromium() as page, server(home, arguments, python) as address:
        page.set_default_timeout(120_000)
        yield page, address, home


class Mouse:
    """A workbench in a notebook, and a folder, of a test's own."""

    def __init__(self, session, name):
        self.page, self.address, home = session
        self.folder, self.notebook = home / name, f"{name}/bench.ipynb"
        self.folder.mkdir()
        write_notebook(
            home / self.notebook, ["import glmm_nb as gn", HOLDING, "gn.widgets.Workbench()"]
        )
        self.bench = self.page.locator(".glmm-nb-bench")

    def load(self, theme="Light"):
        run_notebook(self.page, self.address, self.notebook, explorers=0)
        self.see("56 rows")
        if self.page.locator("body").get_attribute("data-jp-theme-name") != f"JupyterLab {theme}":
            command(self.page, "apputils:change-theme", theme=f"JupyterLab {theme}")
            self.page.locator(f"body[data-jp-theme-name='JupyterLab {theme}']").wait_for(
                state="attached"
            )
            self.page.locator("#jupyterlab-splash").wait_for(state="detached")
        return self

    def see(self, words):
        self.bench.get_by_text(words).locator("visible=true").first.wait_for()

    def button(self, words):
        return self.bench.get_by_role("button", name=words, exact=True)

    def upload(self, path, then):
        with self.page.expect_file_chooser() as chooser:
            self.button("Upload a file").click()
        chooser.value.set_files(path)
        self.see(then)

    def pick(self, menu, label):
        self.bench.get_by_label(menu, exact=True).select_option(label=label)

    def tick(self, picker, label, then, field="formula"):
        """One plain click, and the formula's answer to it."""
        self.bench.get_by_label(picker, exact=True).get_by_text(label, exact=True).click()
        self.holds(then, field)

    def holds(self, text, field="formula"):
        formula = self.bench.get_by_label(field, exact=True).element_handle()
        self.page.wait_for_function("([e, text]) => e.value.includes(text)", arg=[formula, text])

    def turn_to(self, tab, shows):
        self.bench.get_by_role("tab", name=tab, exact=True).click()
        self.see(shows)

    def fits_the_screen(self, name):
        self.page.wait_for_timeout(300)
        keep(self.bench, f"workbench-{name}")
        assert self.bench.bounding_box()["height"] <= LAPTOP - 30
        assert self.bench.evaluate(CLIPPED) == []

    def download(self, words):
        with self.page.expect_download() as started:
            self.button(words).click()
        started.value.save_as(path := self.folder / started.value.suggested_filename)
        return path

    def report(self):
        self.turn_to("Export", "We modelled")
        return self.download("Download the report").read_text(encoding="utf-8")


@pytest.fixture
def mouse(session, request):
    page = session[0]
    page.errors.clear()
    yield Mouse(session, request.node.name[5:25].replace("[", "") + request.node.name[-3:-1])
    shut_down_kernels(page)
    assert page.outside == []


def assert_holds_just(report, tables):
    """Those tables, with their notes, and no other but that of the checks."""
    assert [text for t in tables if (text := text_of(t.to_html())) not in text_of(report)] == []
    assert report.count("<table") == len(tables) + 1


def test_counts_with_zeros_reach_a_report_whose_numbers_are_those_of_code(mouse):
    table = data("stream_salamanders")
    table.to_csv(path := mouse.folder / "streams.csv", index=False)
    mouse.load("Dark").upload(path, "644 rows")
    mouse.fits_the_screen("data")
    mouse.turn_to("Design", "Pick the response")
    mouse.pick("response", "count")
    mouse.see("The response holds counts, so the family is Poisson.")
    for picker, name in (("fixed effects", "mined"), ("fixed effects", "spp"), ("groups", "site")):
        mouse.tick(picker, name, name)
    mouse.see("mined varies only between the 23 groups of site")
    mouse.see("The raw response by site")
    mouse.fits_the_screen("design")
    mouse.turn_to("Model", "random slopes")
    mouse.pick("family", "negative binomial")
    mouse.tick("extra zeros", "mined", "~ mined", "formula of the extra zeros")
    mouse.fits_the_screen("model")
    mouse.button("Fit").dblclick()
    mouse.see("collinearity passed")
    mouse.fits_the_screen("results")
    assert mouse.bench.get_by_label("fit on show").locator("option").count() == 1
    for tab, shows in (
        ("Diagnostics", "dispersion:"),
        ("Effects", "Contrasts of mined in the zeros"),
        ("Terms", "Zeros: mined"),
    ):
        mouse.turn_to(tab, shows)
        mouse.fits_the_screen(tab.lower())

    fit = gn.glmm("count ~ mined + spp + (1 | site)", table, "negative_binomial", zeros="~ mined")
    fit = fit.with_errors("small-sample")
    findings = [
        fit.term_tests("wald"),
        *(fit.means("mined"), fit.contrasts("mined", against="no", scale="mean_ratio")),
        fit.means("mined", part="zeros"),
        fit.contrasts("mined", against="no", part="zeros", scale="ratio"),
        *(fit.means("spp"), fit.contrasts("spp", scale="mean_ratio")),
    ]
    assert_holds_just(
        report := mouse.report(), [gn.table(fit, exponentiate=True), *map(gn.table, findings)]
    )
    assert f"explain {fit.r2()['marginal']:.0%} of the variance" in report
    mouse.fits_the_screen("export")
    assert mouse.page.errors == []


def test_a_split_plot_reaches_a_report_whose_numbers_are_those_of_code(mouse):
    split_plot().to_csv(path := mouse.folder / "cakes.csv", index=False)
    mouse.load().upload(path, "60 rows")
    mouse.pick("type of heat", "labels")
    mouse.button("205").wait_for()
    mouse.turn_to("Design", "Pick the response")
    mouse.pick("response", "height")
    for picker, name in (
        ("fixed effects", "recipe"),
        ("fixed effects", "heat"),
        ("groups", "batch"),
    ):
        mouse.tick(picker, name, name)
    mouse.button("batch starts again from 1 in each recipe").wait_for()
    mouse.fits_the_screen("crossed")
    mouse.tick("nesting", "batch within recipe", "heat + (1 | recipe:batch)")
    mouse.see("recipe varies only between the 15 groups of recipe:batch")
    mouse.turn_to("Model", "random slopes")
    mouse.tick("interactions", "recipe × heat", "recipe:heat")
    mouse.bench.get_by_label("by REML").check()
    mouse.button("Fit").click()
    mouse.see("collinearity passed")

    table = split_plot().astype({"heat": "category"})
    fit = gn.glmm("height ~ recipe * heat + (1 | recipe:batch)", table, "gaussian", reml=True)
    findings = [fit.term_tests("wald")]
    for name, by in (("recipe", "heat"), ("heat", "recipe")):
        findings += [fit.means(name, by=by), fit.contrasts(name, by=by, scale="response")]
    assert_holds_just(mouse.report(), [gn.table(fit), *map(gn.table, findings)])
    assert zipfile.is_zipfile(mouse.download("Download it for Word"))
    assert mouse.page.errors == []


def test_a_spreadsheet_goes_through_a_failed_check_and_its_cure_to_a_notebook(mouse, tmp_path):
    epil, page = gn.datasets.load("epil"), mouse.page
    epil.to_excel(tmp_path / "seizures.xlsx", index=False)
    mouse.load().upload(tmp_path / "seizures.xlsx", "236 rows")
    mouse.button("Fit").click()
    mouse.see("There is no response yet")
    mouse.turn_to("Design", "Pick the response")
    mouse.pick("response", "y")
    mouse.bench.get_by_text("There is no response yet").wait_for(state="detached")
    for name in ("lbase", "trt", "lage", "V4"):
        mouse.tick("fixed effects", name, name)
    mouse.tick("groups", "subject", "(1 | subject)")
    mouse.turn_to("Model", "random slopes")
    mouse.tick("interactions", "lbase × trt", "lbase:trt")
    mouse.button("Fit").click()
    mouse.see("dispersion failed")
    mouse.fits_the_screen("failed")
    mouse.button("Fit with the negative binomial family, and compare").dblclick()
    mouse.see("Fit 2 is better than fit 1: its AIC is lower by 79.2")
    mouse.see("dispersion passed")
    mouse.turn_to("Compare", "Fit 1: The check of dispersion failed")
    mouse.fits_the_screen("compare")

    report = mouse.report()
    book = nbformat.read(mouse.download("Download the notebook"), 4)
    shown = pd.read_csv(mouse.download("Download the results table"))
    nbformat.validate(book)
    book.cells.append(nbformat.v4.new_code_cell("fit.tidy(intervals='wald').to_csv('again.csv')"))
    (empty := tmp_path / "empty").mkdir()
    NotebookClient(book, resources={"metadata": {"path": empty}}).execute()
    again = pd.read_csv(empty / "again.csv")
    pd.testing.assert_frame_equal(again, shown[again.columns], rtol=1e-10)
    formula = "y ~ lbase * trt + lage + V4 + (1 | subject)"
    direct = gn.glmm(formula, epil, "negative_binomial").params
    assert again["estimate"].tolist() == pytest.approx(direct.tolist(), abs=1e-3)
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []

    mouse.turn_to("Explore", "choose an explorer")
    mouse.pick("explorer", "shrinkage")
    wait_for_explorers(page, 1)
    mouse.fits_the_screen("explore")
    assert page.errors == []

    with page.context.browser.new_page() as reader:
        requests = []
        reader.on("request", lambda request: requests.append(request.url))
        reader.goto(address := (mouse.folder / "report.html").as_uri())
        keep(reader.locator("body"), "report")
        assert (reader.locator("svg[role=img]").count(), requests) == (5, [address])
    assert "We fitted 2 models of this response" in report


def test_odd_headers_stay_text_and_the_copied_code_runs_anywhere(mouse, tmp_path, monkeypatch):
    odd, page = "<img src=x onerror=alert(1)>", mouse.page
    table = gn.datasets.load("bacteria").rename(columns={"ID": odd, "week": "$week$ (n°)"})
    table.to_csv(tmp_path / "trial.csv", sep=";", index=False, encoding="utf-16")
    mouse.load().upload(tmp_path / "trial.csv", "220 rows, 4 columns")
    mouse.turn_to("Design", "Pick the response")
    mouse.pick("response", "y")
    mouse.tick("fixed effects", "trt", "trt")
    mouse.tick("fixed effects", "$week$ (n°)", "week")
    mouse.tick("groups", odd, "(1 |")
    mouse.fits_the_screen("odd")
    mouse.button("Fit").click()
    mouse.see("collinearity passed")
    mouse.turn_to("Export", "the chance of 'y'")
    assert page.locator(".glmm-nb img, .glmm-nb mjx-container").count() == 0
    mouse.button("Copy the code").click()
    mouse.button("Copied").wait_for()
    (tmp_path / "trial.csv").unlink()
    monkeypatch.chdir(tmp_path)
    exec(page.evaluate("navigator.clipboard.readText()"), scope := {})
    assert scope["fit"].params.tolist() == pytest.approx(GLMM["bacteria"]["params"], abs=0.01)
    assert page.errors == []


@pytest.mark.parametrize("theme", ["Light", "Dark"])
def test_a_killed_kernel_a_reload_and_a_second_run_each_give_the_work_back(mouse, theme):
    split_plot().to_csv(path := mouse.folder / "cakes.csv", index=False)
    mouse.load(theme).upload(path, "60 rows")
    path.unlink()
    mouse.turn_to("Design", "Pick the response")
    mouse.pick("response", "height")
    mouse.tick("groups", "batch", "batch")

    def fit(number):
        mouse.button("Fit").click()
        mouse.see(f"Fit {number}, of cakes.csv")
        mouse.see("collinearity passed")
        return mouse.bench.locator(".glmm-nb-estimates table").inner_text()

    def restore(estimates):
        mouse.see("Go on with a saved analysis?")
        mouse.fits_the_screen(f"offer-{theme}")
        mouse.button("Restore it").click()
        mouse.see(f"Fit {len(estimates)}, of cakes.csv")
        for k, table in enumerate(estimates):
            mouse.bench.get_by_label("fit on show").select_option(index=k)
            mouse.see(f"Fit {k + 1}, of cakes.csv")
            assert mouse.bench.locator(".glmm-nb-estimates table").inner_text() == table
        mouse.turn_to("Data", "cakes.csv: 60 rows, 4 columns")
        mouse.turn_to("Design", "The raw response by batch")

    estimates = [fit(1)]
    mouse.turn_to("Design", "The raw response by batch")
    mouse.tick("fixed effects", "heat", "heat")
    (mouse.folder / "hold").touch()
    mouse.button("Fit").click()
    mouse.see("held")
    os.kill(int((mouse.folder / "pid").read_text()), signal.SIGKILL)
    (mouse.folder / "hold").unlink()
    mouse.page.locator(".jp-Dialog").get_by_role("button").first.click()
    command(mouse.page, "notebook:run-all-cells")
    restore(estimates)
    mouse.holds("height ~ heat + (1 | batch)")

    estimates.append(fit(2))
    mouse.load(theme)  # a reload of the page
    restore(estimates)
    command(mouse.page, "notebook:run-all-cells")
    restore(estimates)

    shut_down_kernels(mouse.page)
    saved = max((mouse.folder / "glmm-nb-analyses").glob("*.glmm"), key=lambda p: p.stat().st_mtime)
    saved.write_bytes(cut := saved.read_bytes()[:-200])
    mouse.load(theme).see("is damaged or cut short")
    mouse.button("Fit").click()
    mouse.see("Saved, with your data")
    assert saved.read_bytes() == cut


def test_an_upload_of_30_megabytes_arrives_whole_and_so_does_the_next(mouse):
    rng, path = np.random.default_rng(0), mouse.folder / "large.csv"
    pd.DataFrame(rng.normal(size=(200_000, 8)), columns=list("abcdefgh")).to_csv(path, index=False)
    assert path.stat().st_size > 30e6
    mouse.load().upload(path, "large.csv: 200,000 rows, 8 columns")
    mouse.see("Saved, with your data")
    (saved,) = (mouse.folder / "glmm-nb-analyses").glob("*.glmm")
    with zipfile.ZipFile(zipfile.ZipFile(saved).open("tables/1.zip")) as table:
        (content,) = (table.read(name) for name in table.namelist() if name.endswith(".bin"))
    assert content == path.read_bytes()
    split_plot().to_csv(path := mouse.folder / "cakes.csv", index=False)
    mouse.upload(path, "cakes.csv: 60 rows")
    mouse.button("Undo: back to large.csv").click()
    mouse.see("large.csv: 200,000 rows")
