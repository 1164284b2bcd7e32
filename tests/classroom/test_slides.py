"""`glmm-nb slides`: every deck, in Chromium with no network."""

import re
from pathlib import Path

import nbformat
import pytest
from browser import chromium, drag, keep, wait_for_change, words
from cases import need_external

from glmm_nb import cli
from glmm_nb.classroom.course import course_notebooks

LESSONS = [path for path in course_notebooks() if path.stem not in ("gallery", "workbench")]
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
FAULTS = """slide => {
    const room = slide.querySelector(".room"), zoom = slide.querySelector(".body").style.zoom;
    const copy = slide.cloneNode(true);
    const verbatim = "pre, code, aside, mjx-container, .figure, .output";
    copy.querySelectorAll(verbatim).forEach(e => e.remove());
    return Object.entries({
        overflows: room.scrollHeight > room.clientHeight || room.scrollWidth > room.clientWidth,
        "leaves the screen": room.getBoundingClientRect().bottom > 720,
        "is too small to read": zoom < 0.6,
        "has raw mathematics": /\\$|\\*\\*/.test(copy.textContent),
        "has bad mathematics": slide.querySelector("[data-mjx-error]"),
        "has an escaped bar": slide.querySelector(".body").innerText.includes("\\\\|"),
        "has a blank figure": slide.querySelector(".figure:not(:has(svg))"),
    }).filter(([, holds]) => holds).map(([fault]) => fault);
}"""


@each_lesson
def test_a_lesson_has_its_slide_types_and_the_teaching_page_s_notes(path):
    notebook = nbformat.read(path, 4)
    assert all(cell.metadata.slideshow.slide_type for cell in notebook.cells)
    page = (Path(__file__).parents[2] / "docs/teaching.md").read_text(encoding="utf-8")
    notes = notebook.metadata.glmm_nb.teaching
    assert f"| {notes.demonstrate} | {notes.misconception} |" in page


@pytest.fixture(scope="module")
def page():
    pytest.importorskip("sphinx_revealjs")
    with chromium(1280, 720) as page:
        page.context.set_offline(True)
        page.requests = []
        page.on("request", lambda request: page.requests.append(request.url))
        yield page


def open_deck(page, lesson, file):
    cli.main(["slides", str(lesson), str(file)])
    page.errors.clear(), page.requests.clear()
    page.goto(file.as_uri())
    page.wait_for_function("Reveal.isReady()")
    page.evaluate("async () => { await window.MathJax.startup.promise }")
    return page.evaluate("Reveal.getTotalSlides()")


def turn_to(page, number):
    page.evaluate("k => Reveal.slide(k, 0, -1)", number)
    (slide := page.locator("section.present[data-awake]")).wait_for()
    return slide


@pytest.mark.slow
@each_lesson
def test_every_slide_fits_and_its_explorers_move_and_its_answers_wait(path, page, tmp_path):
    if path.stem.startswith("case_study"):
        need_external()
    found, moved, asked = {}, 0, 0
    for number in range(open_deck(page, path, file := tmp_path / "deck.html")):
        slide = turn_to(page, number)
        for frame in slide.locator("iframe").all():
            stage = frame.content_frame.locator(".glmm-stage")
            (handle := stage.get_by_role("slider").first).wait_for()
            before = stage.locator("svg").first.inner_html()
            for key in ("End", "Home"):
                handle.press(key)
                if stage.locator("svg").first.inner_html() != before:
                    moved += 1
                    break
            assert stage.bounding_box()["height"] <= frame.bounding_box()["height"] + 1, number
        assert slide.locator(".replies, .answer").filter(visible=True).count() == 0
        asked += slide.locator(".question").count()
        if faults := slide.evaluate(FAULTS):
            found[number + 1] = faults
        keep(page, f"{path.stem}-{number + 1:02}")
    code = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
    assert (found, page.errors, page.requests) == ({}, [], [file.as_uri()])
    assert asked == code.count("widgets.Question(")
    assert moved == page.locator("iframe").count() >= min(code.count("Explorer("), 1)


@pytest.mark.slow
def test_a_lecturer_s_own_notebook_gets_slides_notes_and_a_clicker_that_works(page, tmp_path):
    text, code = nbformat.v4.new_markdown_cell, nbformat.v4.new_code_cell
    (tmp_path / "beside.txt").write_text("</script><b>")
    cells = [
        text("# Mine"),
        code("import glmm_nb as gn\nprint(open('beside.txt').read())"),
        code(
            "import time\nwith gn.progress.progress_bar('Slow', total=2) as step:\n"
            "    time.sleep(1.6); step()"
        ),
        text("## Pull\n\nOn the slide, $x^2$.\n\nOnly said aloud."),
        code("gn.widgets.ShrinkageExplorer()"),
        code('gn.widgets.Question("Is <i>it</i> $5?", {"no": "Think.", "yes": "So."}, "yes")'),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path := tmp_path / "mine.ipynb")
    assert open_deck(page, path, tmp_path / "mine.html") == 5
    assert "</script><b>" in turn_to(page, 1).inner_text()
    assert "steps/s" not in (tmp_path / "mine.html").read_text(encoding="utf-8")
    assert "aloud" not in turn_to(page, 2).inner_text()
    stage = turn_to(page, 3).locator("iframe").content_frame.locator(".glmm-stage")
    assert "aloud" in page.evaluate("Reveal.getSlideNotes()")
    (handle := stage.get_by_role("slider").first).wait_for()
    before = words(stage)
    drag(handle)
    wait_for_change(stage, before)
    page.keyboard.press("PageDown")  # with the focus on the handle
    page.locator("section.present").get_by_text("Is <i>it</i> $5?").wait_for()
    assert "Think" not in page.locator("section.present").inner_text()
    page.keyboard.press("PageDown")
    page.locator("section.present").get_by_text("Right. So.").wait_for()
    with page.expect_popup() as speaker:
        page.keyboard.press("s")
    turn_to(page, 3)
    speaker.value.get_by_text("Only said aloud.").first.wait_for()
    speaker.value.close()


def test_a_deck_that_cannot_be_made_says_why_and_touches_nothing(tmp_path, capsys):
    pytest.importorskip("sphinx_revealjs")
    (taken := tmp_path / "taken.html").write_text("mine")
    broken = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1 / 0")])
    nbformat.write(broken, tmp_path / "broken.ipynb")
    for lesson, file, cause in (
        ("4", taken, "is there already"),
        ("18", "new.html", "w1, w2"),
        (taken, "new.html", "not a Jupyter notebook"),
        (tmp_path / "broken.ipynb", "new.html", "stops with ZeroDivisionError"),
    ):
        with pytest.raises(SystemExit):
            cli.main(["slides", str(lesson), str(tmp_path / file)])
        assert re.search(cause, capsys.readouterr().err)
    assert (taken.read_text(), (tmp_path / "new.html").exists()) == ("mine", False)
