"""The widgets in real JupyterLab and Voila, under Chromium.

Set SCREENSHOTS to a folder to keep pictures.
"""

import re

import pytest
from browser import (
    BUILT_IN,
    chromium,
    command,
    drag,
    faults,
    keep,
    lab,
    run_notebook,
    server,
    show_view,
    wait_for_change,
    wait_for_explorers,
    words,
    write_notebook,
)

from glmm_nb.cli import copy_course

EXPLORERS = BUILT_IN


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    home = tmp_path_factory.mktemp("lab")
    with chromium() as page, lab(home, home / "course") as address:
        yield page, address, home / "course"


@pytest.fixture
def page(session):
    page = session[0]
    page.errors.clear()
    yield page
    assert (page.errors, page.outside) == ([], [])


@pytest.mark.slow
def test_the_first_lesson_runs_and_its_figure_follows_its_handle(session, page):
    run_notebook(page, session[1], "00_start_here.ipynb", explorers=1)
    stage = page.locator(".glmm-stage:has(.glmm-plot)").first
    before, picture = words(stage), stage.locator("svg").first.inner_html()
    drag(stage.get_by_role("slider"))
    wait_for_change(stage, before)
    assert stage.locator("svg").first.inner_html() != picture
    assert page.locator('[data-mime-type="application/vnd.jupyter.stderr"]').count() == 0


@pytest.fixture(scope="module")
def explorers(session):
    page, address, folder = session
    cells = [f"gn.widgets.{name}().wait()" for name in EXPLORERS]
    write_notebook(folder / "all.ipynb", ["import glmm_nb as gn", *cells])
    page.errors.clear()
    run_notebook(page, address, "all.ipynb", explorers=len(cells))
    assert page.errors == []
    assert not page.evaluate("jupyterapp.shell.leftCollapsed")
    return {name: page.locator(".glmm-stage").nth(k) for k, name in enumerate(EXPLORERS)}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPLORERS)
def test_every_view_fits_a_laptop_a_narrow_window_and_a_projector(explorers, page, name):
    stage, found = explorers[name], {}
    views = range(stage.get_by_role("tab").count())
    for place, width, height in (("laptop", 1366, 768), ("narrow", 800, 768), ("full", 911, 512)):
        page.set_viewport_size({"width": width, "height": height})
        if place == "full":
            stage.get_by_role("button", name="Full screen").click()
            page.wait_for_function("document.fullscreenElement")
            assert stage.bounding_box() == {"x": 0, "y": 0, "width": width, "height": height}
        for view in views:
            show_view(stage, view)
            found[place, view] = faults(stage)
            if place == "laptop":
                assert stage.bounding_box()["height"] <= 600
            keep(stage, f"{name}-{view}-{place}")
    stage.get_by_role("button", name="Leave full screen").click()
    page.wait_for_function("!document.fullscreenElement")
    page.set_viewport_size({"width": 1366, "height": 768})
    assert {where: what for where, what in found.items() if what} == {}


@pytest.mark.parametrize("name", EXPLORERS)
def test_the_first_views_handle_answers_the_mouse_and_the_keyboard(explorers, page, name):
    stage = explorers[name]
    show_view(stage, 0)
    handle, before = stage.get_by_role("slider").first, words(stage)
    assert handle.get_attribute("aria-label")
    drag(handle, steps=1)
    wait_for_change(stage, before)
    before, value = words(stage), float(handle.get_attribute("aria-valuenow"))
    handle.press("ArrowLeft")
    wait_for_change(stage, before)
    assert float(handle.get_attribute("aria-valuenow")) < value


def test_a_finger_drags_too(explorers, page):
    stage, screen = explorers["IntegralExplorer"], page.context.new_cdp_session(page)
    handle, before = stage.get_by_role("slider"), words(stage)
    handle.scroll_into_view_if_needed()
    box = handle.bounding_box()
    for kind, shift in (
        ("touchStart", 0),
        ("touchMove", 40),
        ("touchMove", 90),
        ("touchEnd", None),
    ):
        points = [] if shift is None else [{"x": box["x"] + 12 + shift, "y": box["y"] + 12}]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    wait_for_change(stage, before)
    assert handle.bounding_box()["x"] > box["x"] + 20


def test_a_fast_drag_sends_its_last_position_and_builds_no_queue(explorers, page):
    handle = explorers["WeightsExplorer"].get_by_role("slider")
    handle.hover()
    page.mouse.down()
    page.sent.clear()
    handle.evaluate("""e => { for (let k = 0; k <= 500; k++) e.dispatchEvent(
        new PointerEvent("pointermove", { bubbles: true, clientX: 1100 - 2 * k })) }""")
    page.mouse.up()
    handle.and_(page.locator('[aria-valuenow="-6"]')).wait_for()
    assert sum('"drag"' in str(message) for message in page.sent) == 2


def test_an_outcome_flips_and_a_menu_acts(explorers, page):
    stage = explorers["IntegralExplorer"]
    stage.get_by_role("button", name="outcome 2 is 1").click()
    stage.get_by_role("button", name="outcome 2 is 0", pressed=True).wait_for()
    stage.get_by_text("More controls").click()
    stage.get_by_label("group", exact=True).select_option(label="patientID 2")
    stage.locator(".glmm-nb-caption").filter(has_text="patientID 2 (").wait_for()
    assert stage.get_by_role("button", pressed=True).count() == 0


def test_a_formula_is_typed_key_by_key_and_a_click_rewrites_it(explorers, page):
    stage, cells = explorers["DesignExplorer"], page.locator(".jp-Cell").count()
    show_view(stage, 0)
    box = stage.get_by_role("textbox")
    box.fill("")
    box.press_sequentially("growth ~ diet + (1|diet:tank)")  # "dd" or "a" would edit the notebook
    box.press("Enter")
    stage.locator(".glmm-nb-caption").filter(has_text="Right.").wait_for()
    stage.get_by_role("button", name="(1 | tank)", pressed=True).click()
    stage.locator(".glmm-nb-caption").filter(has_text="no random terms").wait_for()
    assert (box.input_value(), page.locator(".jp-Cell").count()) == ("growth ~ diet", cells)


@pytest.mark.slow
def test_play_runs_to_its_end_and_long_work_can_be_stopped(explorers, page):
    stage = explorers["BoundaryExplorer"]
    show_view(stage, 2)
    stage.get_by_role("slider").press("End")
    stage.get_by_role("slider").press("PageDown")
    stage.locator('[aria-valuenow="3600"]').wait_for()
    stage.get_by_role("button", name="Play").click()
    stage.locator('[aria-valuenow="4000"]').wait_for()
    stage.get_by_role("button", name="Play").wait_for()
    stage.get_by_text("More controls").click()
    stage.get_by_role("button", name="Simulate 100 more").click()
    stage.get_by_role("button", name="Stop").click()
    stage.get_by_text("Stopped.").wait_for()
    stage.locator('[role=slider][aria-valuenow^="40"]').wait_for()  # short of the 4,100 asked for
    stage.get_by_text("More controls").click()


@pytest.mark.slow
def test_stop_stays_away_during_play_and_step_says_when_it_will_go_back(explorers, page):
    stage = explorers["PowerExplorer"]
    show_view(stage, 1)
    stage.evaluate("""stage => {
        const stop = stage.querySelector(".glmm-foot button");
        window.flickers = 0;
        const count = () => (window.flickers += !stop.hidden && /Pause/.test(stage.innerText));
        new MutationObserver(count).observe(stop, { attributes: true });
    }""")
    stage.get_by_role("button", name="Play").click()
    stage.get_by_text(re.compile(r"Of [3-9]\d simulated studies")).wait_for()
    stage.get_by_role("button", name="Pause").click()
    assert page.evaluate("flickers") == 0

    stage = explorers["IntegralExplorer"]
    show_view(stage, 1)
    stage.get_by_role("slider").first.press("End")
    stage.get_by_role("button", name="To the start").click()
    stage.locator('[aria-valuenow="1"]').wait_for()
    stage.get_by_role("button", name="Step").wait_for()


@pytest.mark.slow
def test_explorers_follow_the_theme_and_survive_a_reload(explorers, page):
    command(page, "apputils:change-theme", theme="JupyterLab Dark")
    page.locator('[data-jp-theme-light="false"]').first.wait_for(state="attached")
    page.locator("#jupyterlab-splash").wait_for(state="detached")
    for name, stage in explorers.items():
        colours = stage.evaluate(
            "e => [e, e.querySelector('.glmm-title')].map(getComputedStyle)"
            ".map((style, k) => k ? style.color : style.backgroundColor)"
        )
        assert colours == ["rgb(17, 17, 17)", "rgb(255, 255, 255)"]
        keep(stage, f"{name}-dark")
    before = [words(stage) for stage in explorers.values()]
    command(page, "docmanager:save")
    page.reload()
    wait_for_explorers(page, len(explorers))
    assert [words(stage) for stage in explorers.values()] == before


@pytest.mark.slow
def test_the_gallery_runs_under_voila(session, tmp_path):
    page = session[0]
    copy_course(tmp_path)
    with server(tmp_path, ["voila", "gallery.ipynb", "--Voila.ip=127.0.0.1"]) as (address, token):
        page.goto(f"{address}/?token={token}")
        wait_for_explorers(page, len(EXPLORERS))
        stage = page.locator(".glmm-stage").first
        before = words(stage)
        stage.get_by_role("slider").first.press("ArrowRight")
        wait_for_change(stage, before)
        assert faults(stage) == []
        page.goto("about:blank")
    page.outside.clear()  # Voila's own icon fonts, which it runs without
