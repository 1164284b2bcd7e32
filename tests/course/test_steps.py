"""Each lesson's steps, followed in JupyterLab. `test_site.py` follows them on the site."""

import re

import pytest
from browser import chromium, command, lab, open_notebook, shut_down_kernels
from hand import Hand
from replay import NOTEBOOKS, PATHS, do, named, names_in, passage, passages, replay
from steps import BENCHES, EDITS, STEPS

import glmm_nb as gn

ALL = [(s.notebook, s.words) for s in STEPS] + [step[:2] for step in (*EDITS, *BENCHES)]
ASKS = re.compile(
    r"\b(Drag|Press|Click|Tick|Flip|Link)\b|(?<!your )\b(drag|press|click|tick|set|open) (the |\*)"
    r"|\b(Open|Set) \*|\bSet it\b|\bGo on to\b|\bTry (`|to give)|\bChange the (\d|`)|and press\b"
)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_every_passage_that_asks_for_an_action_is_a_step(name):
    known = [passage(name, words) for start, words in ALL if name.startswith(start)]
    asking = [text for text in passages(name) if ASKS.search(text)]
    assert [text for text in asking if text not in known and "**Full screen**" not in text] == []


@pytest.mark.slow
def test_a_step_that_names_a_missing_control_fails(tmp_path):
    step, text = STEPS[1], passage(named("01"), STEPS[1].words)
    assert names_in("**Drag *width*** to *p3, matched*, and **press *Play*.**") == [
        "width",
        "p3, matched",
        "Play",
    ]
    gn.widgets.ShrinkageExplorer().write_html(tmp_path / "a.html")
    with chromium() as page:
        page.goto((tmp_path / "a.html").as_uri())
        hand = Hand(page.locator(".glmm-stage"))
        do(step, hand, text)
        with pytest.raises(AssertionError, match=r"names \['spread'\]"):
            do(step, hand, text.replace("*variance*", "*spread*"))
        with pytest.raises(Exception, match="Back to the fit"):  # which this page did not save
            do(STEPS[2], hand, "")


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    home = tmp_path_factory.mktemp("lab")
    with chromium() as page, lab(home, home / "course") as address:
        page.set_default_timeout(300_000)
        yield page, address


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({named(start) for start, _ in ALL}))
def test_the_steps_keep_their_promises_in_jupyterlab(name, session):
    page, ids = session[0], [cell.id for cell in NOTEBOOKS[name].cells]

    def cell(identity):
        return page.locator(".jp-Notebook .jp-Cell").nth(ids.index(identity))

    def run_all():
        command(page, "notebook:run-all-cells")
        assert (
            page.locator(
                '[data-mime-type$="jupyter.error"], .jp-RenderedText:has(.ansi-red-fg)'
            ).count()
            == 0
        )

    open_notebook(page, session[1], PATHS[name].as_posix())
    try:
        run_all()
        done = replay(name, lambda identity: cell(identity).locator(".glmm-stage"))
        for _, _, identity, old, new in (edit for edit in EDITS if name.startswith(edit[0])):
            outputs = """([id, old, changed]) => {
                const cells = jupyterapp.shell.currentWidget.content.model.sharedModel.cells;
                const cell = cells.find(cell => cell.id === id);
                cell.setSource(cell.getSource().replace(old, changed));
                return JSON.stringify(cell.getOutputs().map(output => output.data ?? output.text));
            }"""
            watched = {"16": "fit", "5_": "report"}.get(name[:2], identity)
            before = page.evaluate(outputs, [watched, "", ""])
            page.evaluate(outputs, [identity, old, new])
            run_all()
            assert page.evaluate(outputs, [watched, "", ""]) not in (before, "[]")
            done += 1
        if name in dict(BENCHES):
            page.locator(".glmm-nb-bench").get_by_role("button", name="Fit", exact=True).click()
            page.locator(".glmm-nb-bench").get_by_text("Fixed effects", exact=True).wait_for()
            done += 1
        assert done == sum(name.startswith(start) for start, _ in ALL)
    finally:
        shut_down_kernels(page)
