"""The widgets in real JupyterLab and Voila, under Chromium.

Set SCREENSHOTS to a folder to keep pictures.
"""

import os
from pathlib import Path

import pandas as pd
import pytest
from browser import (
    chromium,
    command,
    lab,
    plotted,
    run_notebook,
    server,
    wait_for_change,
    wait_for_figures,
    wait_until_idle,
    write_notebook,
)
from cases import GLMM

import glmm_nb as gn
from glmm_nb.cli import copy_course

EXPLORERS = ["Integral", "Proposal", "Weights", "Likelihood", "Boundary", "Shrinkage"]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    home = tmp_path_factory.mktemp("lab")
    with chromium(800, 1100) as page, lab(home, home / "course") as address:
        yield page, address, home / "course"


@pytest.fixture
def page(session):
    page = session[0]
    page.errors.clear()
    yield page
    assert (page.errors, page.outside) == ([], [])


def keep(widget, name):
    if folder := os.environ.get("SCREENSHOTS"):
        widget.screenshot(path=Path(folder, f"{name}.png"))


def test_the_first_notebook_draws_and_its_slider_moves_the_figure(session, page):
    run_notebook(page, session[1], "00_start_here.ipynb", figures=1)
    widget = page.locator(".glmm-nb").last
    before = plotted(widget)
    widget.locator(".noUi-handle").first.press("ArrowLeft")
    wait_for_change(widget, before)
    assert page.locator('[data-mime-type="application/vnd.jupyter.stderr"]').count() == 0


@pytest.fixture(scope="module")
def explorers(session):
    page, address, folder = session
    write_notebook(
        folder / "all.ipynb",
        ["import glmm_nb as gn", *(f"gn.widgets.{n}Explorer().wait()" for n in EXPLORERS)],
    )
    page.errors.clear()
    page.large.clear()
    run_notebook(page, address, "all.ipynb", figures=6)
    assert page.errors == []
    return {name: page.locator(".glmm-nb").nth(k) for k, name in enumerate(EXPLORERS)}


@pytest.mark.parametrize("name", EXPLORERS)
def test_each_explorer_draws_and_answers_the_keyboard(explorers, page, name):
    widget = explorers[name]
    keep(widget, name.lower())
    before, caption = plotted(widget), widget.locator(".glmm-nb-caption").inner_text()
    widget.locator(".noUi-handle").first.press("ArrowRight")
    wait_for_change(widget, before)
    page.wait_for_function(
        "([e, text]) => e.innerText !== text",
        arg=[widget.locator(".glmm-nb-caption").element_handle(), caption],
    )
    assert widget.evaluate("e => e.scrollWidth <= e.clientWidth + 1")


def test_long_work_can_be_stopped(explorers, page):
    widget = explorers["Boundary"]
    widget.get_by_role("button", name="Add 30 at each size").click()
    widget.get_by_role("button", name="Stop").click()
    widget.get_by_text("Stopped.").wait_for()
    wait_until_idle(widget)
    assert "Stopped" in widget.inner_text()


def test_figures_follow_theme_and_width_and_survive_a_reload(explorers, page):
    assert len(page.large) == 1  # plotly.js, once for six figures
    command(page, "apputils:change-theme", theme="JupyterLab Dark")
    page.wait_for_function(
        "[...document.querySelectorAll('.js-plotly-plot')].every(g => "
        "g.layout.font.color.includes('255, 255'))"
    )
    page.locator("#jupyterlab-splash").wait_for(state="detached")
    for name, widget in explorers.items():
        keep(widget, f"{name.lower()}-dark")
    command(page, "apputils:change-theme", theme="JupyterLab Light")
    page.set_viewport_size({"width": 1200, "height": 1400})
    page.wait_for_function(
        "[...document.querySelectorAll('.js-plotly-plot')].every(g => g._fullLayout.width > 900)"
    )

    before = [plotted(widget) for widget in explorers.values()]
    command(page, "docmanager:save")
    page.reload()
    wait_for_figures(page, 6)
    assert [plotted(widget) for widget in explorers.values()] == before
    assert len(page.large) == 2


def test_upload_fit_download_and_copy(session, page, tmp_path):
    table = gn.datasets.load("bacteria").rename(
        columns={"ID": "<img src=x onerror=alert(1)>", "week": "week (n°)"}
    )
    table.to_csv(tmp_path / "trial.csv", sep=";", index=False, encoding="utf-16")
    run_notebook(page, session[1], "workbench.ipynb", figures=0)
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Upload a file").click()
    chooser.value.set_files(tmp_path / "trial.csv")
    page.get_by_text("220 rows, 4 columns").wait_for()
    page.get_by_label("response").select_option(label="y")
    page.get_by_label("fixed effects").select_option(index=[1, 2])
    page.get_by_label("groups").select_option(index=3)
    page.wait_for_function(
        "e => e.value.includes('(1 |')", arg=page.get_by_label("formula").element_handle()
    )
    page.get_by_role("button", name="Fit", exact=True).click()
    page.get_by_text("'y' is the success").wait_for()
    keep(page.locator(".glmm-nb"), "workbench")
    assert page.locator(".glmm-nb img").count() == 0

    page.get_by_role("tab", name="Diagnostics").click()
    wait_for_figures(page, 1)
    page.get_by_role("tab", name="Explore", exact=True).click()
    page.get_by_label("explorer", exact=True).select_option(label="shrinkage")
    wait_for_figures(page, 2)
    page.get_by_role("tab", name="Export").click()
    with page.expect_download() as download:
        page.get_by_text("Download the results table").click()
    assert pd.read_csv(download.value.path())["estimate"].tolist() == pytest.approx(
        GLMM["bacteria"]["params"], abs=0.01
    )
    page.get_by_role("button", name="Copy the code").click()
    page.get_by_role("button", name="Copied").wait_for()
    assert "gn.read_table('trial.csv')" in page.evaluate("navigator.clipboard.readText()")


def test_the_gallery_runs_under_voila(session, tmp_path):
    page = session[0]
    copy_course(tmp_path)
    with server(tmp_path, ["voila", "gallery.ipynb", "--Voila.ip=127.0.0.1"]) as (address, token):
        page.goto(f"{address}/?token={token}")
        wait_for_figures(page, 6)
        widget = page.locator(".glmm-nb").first
        before = plotted(widget)
        widget.locator(".noUi-handle").first.press("ArrowRight")
        wait_for_change(widget, before)
        assert plotted(widget) != before
        page.goto("about:blank")
    page.outside.clear()  # Voila's own icon fonts, which it runs without
