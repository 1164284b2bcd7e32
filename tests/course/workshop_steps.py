"""The steps of the workshop, of the lesson on Markov chains, and of their explorers in the gallery.

See `steps.py`.
"""

from pytest import approx  # noqa: PT013
from steps import EDITS, on

EDITS.append(("5_", "Change the lines below", "choose", '"use ~ urban + age', '"use ~ urban * age'))

KEPT_PROMISE = approx(5, abs=2)


def played(e):
    """The rate of false findings over all the null studies."""
    e.open("Null studies").press("Play")
    assert e.at("studies") == 1000
    return e.number()


def is_right(e):
    return e.open("The design").caption.startswith("Right.")


step = on("1_", "models")


@step("Drag the black handle to *separate lines*")
def _(e):
    assert "from its own rows" in e.drag("model", 2).caption


@step("for random intercepts. The lines")
def _(e):
    assert e.press("Step").numbers() == [10.5, 8.88]


@step("for random slopes. Compare")
def _(e):
    assert e.press("Step").numbers() == [10.5, 7.21]


step = on("1_", "group")


@step("until 2 points are kept")
def _(e):
    assert e.number() < 1
    pooled, own = e.drag("kept", 2).numbers()
    assert (own, pooled) == (approx(32, abs=0.5), approx(e.after("average slope is"), abs=2))


@step("drag the orange handle to the top")
def _(e):
    assert e.press("Back to the data").at("kept") == 10
    before = e.number()
    pooled, own = e.drag("lift", "top").numbers()
    assert pooled > before + 15
    assert e.after("average slope is") < pooled < own


step = on("2_", "tanks")


@step("to pick out any fish")
def _(e):
    assert e.drag("row", "right").at("row") == 48
    assert "with 5 others, and your formula ties it to 0" in e.caption


@step("The study is run 1,000 times")
def _(e):
    assert played(e) == approx(30, abs=0.5)


@step("above the picture, and read the rate")
def _(e):
    assert e.press("(1 | tank)").number() == KEPT_PROMISE
    assert is_right(e)


step = on("2_", "repeated")


@step("where many people stop")
def _(e):
    assert "A slope is missing" in e.press("(1 | person)").caption
    assert played(e) == approx(31, abs=0.5)


@step("Click the term that mends it")
def _(e):
    assert e.press("(1 + room | person)").number() == KEPT_PROMISE
    assert is_right(e)


@on("2_", "trial")("Then add what is missing")
def _(e):
    assert played(e.press("(1 | doctor)")) > 15
    assert e.press("(1 | clinic)").number() == KEPT_PROMISE
    assert is_right(e)


step = on("2_", "plots")


@step("Look at the shaded plot")
def _(e):
    assert "Reused labels" in e.press("(1 | site)").press("(1 | plot)").caption


@step("off, and `(1 | site:plot)` on")
def _(e):
    assert played(e) > 15
    assert e.press("(1 | plot)").press("(1 | site:plot)").number() == KEPT_PROMISE
    assert is_right(e)


@on("2_", "split")("add the grouping that has no column")
def _(e):
    assert played(e.press("(1 | block)")) > 15
    assert e.press("(1 | block:water)").number() == KEPT_PROMISE
    assert is_right(e)


@on("2_", "items")("Click terms until the formula is right")
def _(e):
    assert is_right(e.press("(1 + kind | subject)").press("(1 | item)"))
    assert played(e) == KEPT_PROMISE
    assert e.press("(1 | item)").number() == approx(25, abs=0.5)


@on("3_", "icc")("Drag *ICC* down to 0.05")
def _(e):
    assert e.drag("ICC", 0.05).number() == 42


@on("3_", "slope")("Drag *spread* down to 0.3")
def _(e):
    assert e.drag("spread", 0.3).number() == 27


@on("4_", "curves")("the standard deviation between groups, from 0 to 3")
def _(e):
    assert e.number() == 0.9
    assert e.drag("sd", "right").number() < 0.75


step = on("17", "explorer")


@step("The steps start out tiny")
def _(e):
    assert e.number() > 90
    assert e.drag("size", "right").number() < 5
    assert "stands still" in e.caption


@step("to where the chain is worth most")
def _(e):
    rate, worth = e.best("size", lambda: e.numbers()[1]).numbers()
    assert 25 < rate < 65
    assert worth > 150


@step("until a proposal is rejected")
def _(e):
    e.open("One step").step_until(lambda: "It stayed" in e.caption)
    assert e.number() < 100


@step("Where does the lead change?")
def _(e):
    assert "Importance sampling leads" in e.open("The race").caption
    sampling, together, in_turn = e.press("Play").numbers()
    assert together < sampling < in_turn / 10


@on("gallery", "pooling")("from one line to random slopes")
def _(e):
    assert e.drag("model", "right").numbers() == [10.5, 7.21]


@on("gallery", "design")("Then click the term for tanks")
def _(e):
    assert played(e) > 25
    assert e.press("(1 | tank)").number() == KEPT_PROMISE


@on("gallery", "chain")("until the trace covers its target")
def _(e):
    assert "A good size" in e.drag("size", 3).caption
