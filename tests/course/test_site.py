"""The static site, built by its one command and read in Chromium with no network."""

import inspect
import json
import os
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from browser import chromium, drag, keep, words
from cases import need_external
from hand import Hand, numbers_in
from replay import PATHS, named, replay
from steps import BENCHES, EDITS, STEPS

import glmm_nb as gn

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
NOTEBOOKS = {name: f"notebooks/{path.with_suffix('').as_posix()}" for name, path in PATHS.items()}
PAGES = ["index", "README", "reference/glmm_nb", "reference/glmm_nb.widgets"]
PAGES += [f"docs/{path.stem}" for path in sorted(ROOT.glob("docs/*.md"))]
PAGES += NOTEBOOKS.values()
LESSON = "notebooks/04_importance_sampling.html"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """GLMM_NB_SITE may name one that is already built, with the same --repository."""
    if built := os.environ.get("GLMM_NB_SITE"):
        return Path(built)
    need_external()
    pytest.importorskip("myst_nb")
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "website", folder, "--repository", "https://example.org/a/b"]
    subprocess.run(command, cwd=ROOT, check=True)
    return folder


@pytest.fixture(scope="module")
def page():
    with chromium() as page:
        page.context.set_offline(True)
        yield page


class Parts(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.links = set(), []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.ids.add(given.get("id"))
        self.links += [(tag, given[key]) for key in ("href", "src") if given.get(key)]


def test_no_link_is_broken_and_nothing_is_fetched_from_another_host(site):
    pages = {path: Parts(path) for path in site.rglob("*.html") if "_static" not in path.parts}
    broken = []
    for path, parts in pages.items():
        for tag, link in parts.links:
            url = urlsplit(link)
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if url.scheme or url.netloc:
                sound = tag == "a" or url.scheme == "data"
            else:
                sound = target.is_file() and (not url.fragment or url.fragment in pages[target].ids)
            broken += [(path.name, link)] * (not sound)
    assert broken == []


def test_the_reference_has_every_public_name(site):
    for module in (gn, gn.datasets, gn.plots, gn.widgets):
        names = {n for n in module.__all__ if not inspect.ismodule(getattr(module, n))}
        names |= {f"Fit.{n}" for n in dir(gn.Fit) if n[0] != "_" and module is gn}
        found = Parts(site / "reference" / f"{module.__name__}.html").ids
        assert {f"{module.__name__}.{name}" for name in names} - found == set()


RAW = r"""() => {
    const copy = document.querySelector("article").cloneNode(true);
    copy.querySelectorAll("pre, code, script, style, mjx-container").forEach(e => e.remove());
    return copy.textContent.match(/.{0,20}(\$|\\[([a-z]).{0,20}/g) ?? [];
}"""
CUT_OFF = """() => [...document.querySelectorAll(".cell_input pre, .highlight-python pre")]
    .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent.slice(0, 40))"""
BLANK = """() => [...document.querySelectorAll(".plotly-graph-div, article img")].filter(e =>
    e.offsetHeight < 100 || !(e.naturalWidth || e.querySelector(".trace path, .heatmaplayer image,"
    + ".contourlevel path, canvas"))).length"""


@pytest.mark.parametrize("name", PAGES)
def test_a_page_has_its_mathematics_and_figures_and_fits_a_phone(name, site, page):
    page.errors.clear()
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((site / f"{name}.html").as_uri())
    page.evaluate("async () => { await window.MathJax?.startup?.promise }")
    assert page.evaluate(RAW) == []
    assert page.locator("mjx-merror, .output.traceback").all_inner_texts() == []
    warned = [text.split(":")[0] for text in page.locator(".output.stderr").all_inner_texts()]
    assert warned == ["GlmmWarning"] * ("08_" in name)  # which that lesson discusses
    assert page.evaluate(BLANK) == 0
    for frame in page.locator(".glmm-explorer").all():
        frame.scroll_into_view_if_needed()
        frame.content_frame.locator(".glmm-plot path").first.wait_for(state="attached")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.set_viewport_size({"width": 1280, "height": 800})
    assert page.evaluate(CUT_OFF) == []
    assert (page.errors, page.outside) == ([], [])
    if name.startswith("notebooks"):
        code = "".join(cell.source for cell in nbformat.read(ROOT / f"{name}.ipynb", 4).cells)
        assert page.locator(".glmm-question").count() == code.count("widgets.Question(")
        assert page.locator(".plotly-graph-div").count() >= min(code.count("\ngn.plots."), 1)
        assert "(Run the notebook to use it.)" not in page.content()


def test_an_explorer_moves_a_question_answers_and_a_solution_unfolds(site, page):
    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto((site / LESSON).as_uri())
    question = page.locator(".glmm-question").first
    assert "Right." not in question.inner_text()
    question.get_by_label("Too wide").check()
    assert "Not yet." in question.inner_text()
    question.get_by_label("Too narrow").check()
    assert "Right." in question.inner_text()
    assert "Not yet." not in question.inner_text()

    (frame := page.locator(".glmm-explorer").first).scroll_into_view_if_needed()
    stage = frame.content_frame.locator(".glmm-stage")
    before = words(stage)
    drag(stage.get_by_role("slider").first)
    assert words(stage) != before
    keep(page, "site")

    solution = "(1 + 1 + 1 + 1 + 16) ** 2"
    assert solution not in page.locator("article").inner_text()
    page.get_by_text("Solution", exact=True).first.click()
    assert solution in page.locator("article").inner_text()

    binder = page.get_by_role("link", name="Run it on Binder").get_attribute("href")
    assert "/git/https%3A%2F%2Fexample.org%2Fa%2Fb/HEAD?urlpath=lab/tree/notebooks/04_" in binder


def visit(page, site, name, width=1366):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto((site / f"{name}.html").as_uri())


def stage_of(page, cell):
    (frame := page.locator(f'iframe[src$="-{cell}.html"]')).scroll_into_view_if_needed()
    return frame.content_frame.locator(".glmm-stage")


@pytest.mark.parametrize("name", sorted({named(step.notebook) for step in STEPS}))
def test_the_steps_keep_their_promises_with_no_kernel(name, site, page):
    page.errors.clear()
    visit(page, site, NOTEBOOKS[name])
    page.evaluate("async () => { await window.MathJax?.startup?.promise }")
    page.add_style_tag(content="* { scroll-behavior: auto !important }")
    assert replay(name, lambda cell: stage_of(page, cell)) > 0
    assert page.errors == []


@pytest.mark.parametrize("step", EDITS + BENCHES, ids=lambda step: step[0])
def test_a_step_that_needs_a_kernel_is_marked(step, site, page):
    visit(page, site, NOTEBOOKS[named(step[0])])
    marked = page.locator("p:has(span.glmm-needs)").all_inner_texts()
    assert any(re.sub("[`*]", "", step[1]) in text for text in marked)


INVITATIONS = {
    r"[Pp]ress Play": lambda view, frame: view["process"],
    r"tick ": lambda view, frame: any(c["kind"] == "check" for c in frame["controls"]),
    r"flip (it|an)": lambda view, frame: "flipped" in frame["state"],
    r"Click a term": lambda view, frame: "terms" in frame["state"],
    r"cut it": lambda view, frame: "cut" in frame["state"],
    r"the start": lambda view, frame: "start" in frame["state"],
    r"[Dd]rag": lambda view, frame: frame["handles"],
}


def test_no_saved_explorer_invites_what_it_cannot_do(site):
    invited = 0
    for path in site.rglob("*-*.html"):
        for text in re.findall('id="frames">(.*?)</script>', path.read_text(encoding="utf-8")):
            saved = json.loads(text)
            for view, frame in ((v, f) for v in saved["views"] for f in v["frames"]):
                plots = [plot for row in frame["rows"] for plot in row["plots"]]
                labels = [saved["pieces"][k].get("text", "") for p in plots for k in p["marks"]]
                said = " ".join([frame["title"], frame["caption"], frame["why"], *labels])
                for pattern, is_there in INVITATIONS.items():
                    invited += bool(found := re.search(pattern, said))
                    assert not found or is_there(view, frame), (path.name, said)
    assert invited > 1000


@pytest.mark.parametrize("name", [name for name in NOTEBOOKS if name[0].isdigit()])
def test_an_exercise_has_a_box_that_replies_as_the_notebook_does(name, site, page):
    visit(page, site, NOTEBOOKS[name])
    code = "".join(
        cell.source for cell in nbformat.read(ROOT / f"{NOTEBOOKS[name]}.ipynb", 4).cells
    )
    boxes, results = page.locator(".glmm-exercise"), page.locator("details output")
    assert boxes.count() == results.count() == code.count("answer = ...")
    assert page.locator("p.glmm-needs").count() == code.count("return ...") + code.count('= "..."')
    assert "answer = ..." not in page.locator("article").inner_text()
    for box, result in zip(boxes.all(), results.all_text_contents(), strict=True):
        rules = json.loads(box.get_attribute("data-rules"))
        exercise = gn.widgets.Exercise(**rules)
        far = [7 * value + 1000 for value in rules["answer"]]
        assert exercise.check(numbers_in(result))
        for text in [
            result,
            *(
                " ".join(map(str, v))
                for v in (far, far * 2, *dict.fromkeys(tuple(m) for m, _ in rules["mistakes"]))
            ),
        ]:
            box.locator("input").fill(text)
            box.locator("input").press("Enter")
            assert box.get_by_role("status").text_content() == repr(
                exercise.check(numbers_in(text))
            )


def test_a_number_is_read_as_people_type_it(site, page):
    visit(page, site, "index")
    typed = ["−2", "1,200", "45%", "9/20", "1e-3", "0,5", "np.pi", "1/0/2"]
    found = page.evaluate("texts => texts.map(read).map(v => Number.isNaN(v) ? null : v)", typed)
    assert found == [-2, 1200, 0.45, 0.45, 0.001, 0.5, None, None]


def test_the_front_page_opens_on_an_explorer_and_three_ways_in(site, page):
    visit(page, site, "index")
    hand = Hand(stage_of(page, "explorer"))
    before = hand.caption
    assert hand.drag("model", "right").caption != before
    assert page.locator("iframe").evaluate("e => e.getBoundingClientRect().top + scrollY") < 350
    assert page.locator(".glmm-ways > *").count() == 3
    assert "clone" not in page.locator("article").inner_text()
    assert not [*site.rglob("*marking*"), *site.rglob("homework")]


def test_on_a_phone_the_menu_opens_and_leads_to_the_lessons_and_to_search(site, page):
    visit(page, site, "docs/course", 390)
    page.locator(".primary-toggle").filter(visible=True).tap()
    menu = page.locator("dialog[open]")
    assert menu.get_by_role("link", name="4. Importance sampling").is_visible()
    keep(page, "site-menu")
    menu.get_by_role("button", name="Search").tap()
    page.locator("#pst-search-dialog input").fill("BLUP")
    page.keyboard.press("Enter")
    page.locator("ul.search a[href*='inference']").first.wait_for()


def test_a_swipe_over_a_plot_scrolls_the_page(site, page):
    visit(page, site, LESSON.removesuffix(".html"), 390)
    plot = page.locator(".plotly-graph-div").first
    plot.evaluate("e => e.scrollIntoView({ block: 'center', behavior: 'instant' })")
    box, state = plot.bounding_box(), "e => [scrollY, e._fullLayout.yaxis.range]"
    top, limits = plot.evaluate(state)
    screen, y = page.context.new_cdp_session(page), box["y"] + 0.6 * box["height"]
    for kind, up in [("touchStart", 0), *(("touchMove", 15 * k) for k in range(1, 9))]:
        points = [{"x": 200, "y": y - up}]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_function("top => scrollY > top + 50", arg=top, timeout=10_000)
    assert plot.evaluate(state)[1] == limits


@pytest.mark.parametrize(
    ("query", "wanted"),
    {
        "pairwise contrasts": "findings",
        "post hoc": "findings",
        "emmeans": "findings",
        "sample size": "findings",
        "intraclass correlation": "findings",
        "BLUP": "inference",
        "zero-inflated": "families",
        "hurdle": "families",
        "too many zeros": "families",
        "singular fit": "troubleshooting",
        "repeated measures": "models",
        "multilevel": "models",
        "Kenward-Roger": "few-groups",
    }.items(),
)
def test_search_finds_the_manual_by_the_words_that_people_use(query, wanted, site, page):
    page.goto(f"{(site / 'search.html').as_uri()}?q={query}")
    page.get_by_text(re.compile("Search finished|did not match")).first.wait_for()
    assert page.locator(f"ul.search a[href*='docs/{wanted}']").count() > 0
