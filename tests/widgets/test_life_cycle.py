"""A widget's second day in JupyterLab: saved, reopened, restarted, and on a busy machine."""

import subprocess
import sys

import nbformat
import pytest
from browser import (
    chromium,
    command,
    drag,
    keep,
    lab,
    open_notebook,
    run_notebook,
    shut_down_kernels,
    wait_for_change,
    wait_for_explorers,
    words,
    write_notebook,
)

pytestmark = pytest.mark.slow
CELLS = [
    "import glmm_nb as gn",
    'question = gn.widgets.Question("<b>Is it?</b>", {"no": "Think.", "yes": "So it is."}, "yes")\n'
    "question",
    "gn.widgets.ShrinkageExplorer()",
    "gn.widgets.LikelihoodExplorer()  # its picture comes after the cell has ended",
    "gn.widgets.Workbench()",
]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    home = tmp_path_factory.mktemp("lab")
    with chromium() as page, lab(home, home / "course") as address:
        yield page, address, home / "course"


@pytest.fixture
def start(session, request):
    """Run some cells in a notebook of the test's own, and give its path."""
    page, address, folder = session
    path = folder / f"{request.node.originalname}.ipynb"

    def start(cells, explorers):
        write_notebook(path, cells)
        run_notebook(page, address, path.name, explorers)
        return path

    page.errors.clear()
    yield start
    shut_down_kernels(page)
    assert page.outside == []


def shown(page, selector):
    return page.locator(selector).filter(visible=True)


def test_reopened_under_a_new_kernel_each_shows_its_picture_and_says_to_run(session, start):
    page, path = session[0], start(CELLS, 2)
    page.get_by_role("button", name="Stop").first.wait_for(state="hidden")
    page.locator(".glmm-nb-bench").wait_for()
    assert shown(page, ".glmm-stage").count() == 3
    before = [words(stage) for stage in page.locator(".glmm-stage:has(svg)").all()]
    command(page, "docmanager:save")
    shut_down_kernels(page)

    open_notebook(page, session[1], path.name)
    shown(page, ".glmm-banner").filter(has_text="Run All Cells").nth(3).wait_for()
    assert "model not found" not in page.locator(".jp-Notebook").inner_text()
    pictures = shown(page, ".glmm-stage:has(svg path)").all()
    assert [words(stage) for stage in pictures] == before
    page.get_by_label("yes").check()
    assert page.locator(".glmm-reply").inner_text() == "Right. So it is."
    pictures[0].scroll_into_view_if_needed()
    keep(page, "reopened")

    command(page, "notebook:run-all-cells")
    wait_for_explorers(page, 2)
    page.locator(".glmm-nb-bench").wait_for()
    assert (shown(page, ".glmm-stage").count(), shown(page, ".glmm-banner").count()) == (3, 0)


def test_after_a_restart_each_says_so_and_a_reply_is_that_of_the_choice(session, start):
    page, _ = session[0], start(CELLS, 2)
    page.locator(".glmm-nb-bench").wait_for()
    assert page.locator("legend").inner_text() == "<b>Is it?</b>"
    page.get_by_label("yes").check()
    page.evaluate("() => jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    shown(page, ".glmm-banner").filter(has_text="restarted").nth(2).wait_for()
    assert page.locator(".glmm-frame[inert]").count() == 2
    bench = page.locator(".glmm-nb-bench").evaluate("e => getComputedStyle(e, '::before').content")
    assert "restarted" in bench
    page.get_by_label("no", exact=True).check()
    assert page.locator(".glmm-reply").inner_text() == "Not yet. Think."
    keep(page, "restarted")


def test_a_drag_that_is_not_answered_is_told_so_and_so_is_a_shutdown(session, start):
    deaf = "explorer = gn.widgets.ShrinkageExplorer()\n"
    deaf += "explorer._stage.on_msg(explorer._stage._hear, remove=True)\nexplorer"
    page, _ = session[0], start([CELLS[0], deaf], 1)
    drag(page.locator(".glmm-knob").first)
    assert "run the cells" in page.locator(".glmm-foot.doubt").inner_text()
    shut_down_kernels(page)
    assert "shut down" in page.locator(".glmm-banner:not(:empty)").inner_text()


def test_on_a_handle_the_notebook_still_saves_and_runs(session, start):
    cells = [*CELLS[:3], "question.controls['choice'].value"]
    page, path = session[0], start(cells, 1)
    page.get_by_label("yes").check()
    stage, handle = page.locator(".glmm-stage:has(svg)"), page.locator(".glmm-knob").first
    before = words(stage)
    drag(handle)
    wait_for_change(stage, before)
    assert handle.evaluate("e => e === document.activeElement")
    assert nbformat.read(path, 4).cells[2].outputs == []
    page.keyboard.press("x")  # which elsewhere cuts the cell
    with page.expect_response(
        lambda response: response.request.method == "PUT" and path.name in response.url
    ):
        page.keyboard.press("Control+s")
    saved = nbformat.read(path, 4).cells
    assert [cell.source for cell in saved] == cells
    assert saved[2].outputs
    page.keyboard.press("Shift+Enter")
    page.locator(".jp-Cell").nth(2).get_by_text("[5]:").wait_for()
    page.keyboard.press("Shift+Enter")
    page.locator(".jp-OutputArea").get_by_text("'yes'").wait_for()


def test_a_page_that_missed_its_frame_asks_for_it(session, start):
    cell = """import glmm_nb as gn
from glmm_nb.widgets.stage import Stage
send, Stage._send = Stage._send, lambda *_, **__: None
explorer = gn.widgets.ShrinkageExplorer().wait()
Stage._send = send
explorer"""
    start([cell], 1)
    assert "Alone, the data of herd" in words(session[0].locator(".glmm-stage"))


def test_run_all_leaves_no_explorer_blank_ten_times_under_load(session, start):
    page, names = session[0], ["Shrinkage", "Integral", "Proposal", "Weights"]
    cells = [f"gn.widgets.{name}Explorer(fit)" for name in names * 8]
    first = "import glmm_nb as gn\nfit = gn.widgets.ShrinkageExplorer().fit"
    load = subprocess.Popen([sys.executable, "-c", "while True: pass"])
    try:
        start([first, *cells], 32)
        for _ in range(9):
            command(page, "notebook:clear-all-cell-outputs")
            assert page.locator(".glmm-stage").count() == 0
            command(page, "notebook:run-all-cells")
            wait_for_explorers(page, 32)
    finally:
        load.kill()
        load.wait()


def test_a_page_that_was_slow_to_load_our_script_still_hears_the_kernel(session, start):
    """anywidget gives a script two seconds, and after that drops every message to its widget."""
    cell = """import glmm_nb as gn
from glmm_nb.widgets.stage import Stage
Stage._esm = "await new Promise((done) => setTimeout(done, 3000));\\n" + Stage._esm
gn.widgets.ShrinkageExplorer()"""
    start([cell], 1)
    before = words(stage := session[0].locator(".glmm-stage"))
    drag(session[0].locator(".glmm-knob").first)
    wait_for_change(stage, before)
    assert words(stage) != before
