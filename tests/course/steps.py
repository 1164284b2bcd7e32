"""Every step that a notebook asks for, done in order, with what its text promises.

A step is a paragraph or a list's item, and is known by some words of it. `on` names the notebook
and the cell of the explorer that the next steps use. `replay.py` does them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from hand import numbers_in
from pytest import approx  # noqa: PT013


class Step(NamedTuple):
    notebook: str  # how its name starts
    cell: str
    words: str
    do: Callable


STEPS = []


def on(notebook, cell):
    return lambda words: lambda do: STEPS.append(Step(notebook, cell, words, do))


#: Steps that change code: the notebook, the step's words, the cell, its old text and its new.
EDITS = [
    ("07", "Change the 1 to an 8", "cell-07", "fits[1]", "fits[8]"),
    ("08", "Try `gn.plots.residuals(broods)`", "cell-14", "residuals(chicks)", "residuals(broods)"),
    ("16", "Change the `seed`", "mixture-test", "seed=16", "seed=17"),
]
#: Steps in a workbench.
BENCHES = [("gallery", "and press Fit"), ("workbench", "and press **Fit**")]


def theta(e):
    return lambda: numbers_in(e.handle("distance").get_attribute("aria-valuetext"))[0]


step = on("00", "cell-11")


@step("Drag the black handle left")
def _(e):
    assert e.number() > 200
    assert e.drag("distance", 0.05, theta(e)).number() < 10


step = on("01", "cell-22")


@step("Drag the *variance* handle on the bell")
def _(e):
    assert e.drag("variance", "left").number() > 90
    assert e.drag("variance", "right").number() < 15


@step("Press *Back to the fit*")
def _(e):
    assert e.press("Back to the fit").at("variance") == approx(e.start["variance"])
    own, model = e.drag("raw", 1.5).after(" say "), e.after("the model says")
    assert 0 < model < 0.9 * own


@step("Open the tab ***From alike")
def _(e):
    assert e.open("From alike to apart").press("Play").number() < 15
    assert e.drag("variance", "left").number() > 90


step = on("02", "cell-25")


@step("compare the two tails")
def _(e):
    before = e.number()
    assert e.drag("variance", "right").number() > before


@step("Drag the handle down to 1 node")
def _(e):
    assert e.open("Quadrature").drag("nodes", "left").at("nodes") == 1
    assert e.step_until(lambda: e.number() < 0.1) > 0


@step("drag the *rows* handle to the right")
def _(e):
    before = e.open("Larger groups").number()
    assert e.drag("size", "right").number() < before / 5


step = on("02", "blocks-explorer")


@step("Drag its lower end to a male in another panel")
def _(e):
    size = e.number()
    assert e.drag("second", "right").number() == 2 * size
    assert e.press("Undo all changes").number() == size
    assert e.switch(2).number() == size  # a ring survives one cut
    assert e.switch(3).switch(4).number() < size


step = on("03", "cell-22")


@step("Click an outcome to flip it")
def _(e):
    before = e.number()
    assert e.switch(6).switch(3).number() < before / 2


@step("Flip them back")
def _(e):
    before = e.switch(6).switch(3).number()
    assert e.drag("variance", "left").number() < 0.5
    assert e.drag("variance", 16).number() == approx(before, rel=0.2)


@step("Do more 1s help Laplace?")
def _(e):
    assert "unlike a bell" in e.open("Larger groups").caption
    assert "fades" in e.switch(3).caption


step = on("03", "cell-30")


@step("Tick *PQL*")
def _(e):
    e.laplace = e.numbers()[1]
    e.tick("PQL").drag("at", "left")  # where a curve that peaks further right has dropped more
    assert e.before("by PQL") < e.before("by quadrature") < e.before("by Laplace")


@step("Drag the black line to Laplace's peak")
def _(e):
    assert e.drag("at", e.laplace).before("by Laplace") < 0.1
    assert e.before("by quadrature") > 0.5


@step("tick *true heights*")
def _(e):
    e.more().tick("true heights")
    assert "At Intercept" in e.choose("parameter", "Intercept").caption
    names = e.stage.get_by_label("parameter").locator("option").all_inner_texts()
    assert ":time" in e.choose("parameter", next(n for n in names if n.endswith(":time"))).caption


step = on("04", "place-explorer")


@step("Drag *centre* until the blue curve covers")
def _(e):
    assert e.best("location", e.number).best("width", e.number).number() >= 190


@step("Drag *width*")
def _(e):
    assert "Too narrow" in e.drag("width", "left").caption
    assert "wastes" in e.drag("width", "right").caption


@step("Press *Snap to PQL's guess*")
def _(e):
    placed = e.at("location")
    assert e.press("Snap to PQL's guess").at("location") < placed
    assert e.number() < 100


step = on("04", "cell-30")


@step("Drag the orange handle on the bar to the far left")
def _(e):
    assert e.drag("p3", "left").at("p3") == 0.99


@step("Set *centred by* to *none*")
def _(e):
    assert e.choose("centred by", "none").number() < 20


@step("Set it back to *PQL*")
def _(e):
    before = e.choose("centred by", "PQL").number()
    assert e.more().choose("effect", 2).number() != before


step = on("05", "cell-34")
SAMPLERS = ("when θ moves, the draws", ["stay put", "stay put, weighed in parts", "follow θ"])


@step("drag θ down to 0.2 and back")
def _(e):
    home, worth = theta(e)(), []
    for sampler in SAMPLERS[1]:
        worth.append(e.choose(SAMPLERS[0], sampler).drag("distance", 0.2, theta(e)).number())
        e.drag("distance", home, theta(e))
    assert worth[0] <= worth[1] < worth[2] / 5


@step("Open *Heaviest draws*")
def _(e):
    e.open("Heaviest draws").drag("distance", 0.2, theta(e))
    k = [e.choose(SAMPLERS[0], sampler).number() for sampler in SAMPLERS[1]]
    assert [value < 0.7 for value in k] == [False, False, True]


step = on("06", "climb-explorer")


@step("to replay `fit.path`")
def _(e):
    assert e.press("Play").number() < 0.01
    assert e.drag("start", 5).at("start") == approx(5, abs=0.5)
    assert e.number() > 1
    assert e.step_until(e.has_ended) > 1
    assert e.number() < 0.01


step = on("06", "hill-explorer")


@step("Drag the point to the peak")
def _(e):
    def height():
        return -e.number()

    e.best("at", lambda: -e.numbers()[1]).best("at", height, "y")
    assert e.number() <= 0.1
    below, ridge = e.drag(
        "at", 1.4, lambda: e.numbers()[1] * (e.at("at") > e.start["at"] - 0.6)
    ).numbers()
    assert below > ridge + 0.3
    below, ridge = e.best("at", height, "y").numbers()
    assert below == approx(ridge, abs=0.15)


step = on("06", "cell-25")


@step("drag the cut-off up to 50%")
def _(e):
    def apart():
        return np.abs(np.subtract(e.big(), numbers_in(e.caption.partition("gives")[2])[:2])).sum()

    assert e.open("Interval").drag("level", "top").at("level") == 0.5
    near = apart()
    assert e.drag("level", "bottom").at("level") == 0.99
    assert apart() > 3 * near


@step("set *parameter* to `week`")
def _(e):
    e.more().choose("parameter", "week")
    assert e.big() == approx(numbers_in(e.caption.partition("gives")[2])[:2], abs=0.02)


@step("Set it back to `ID`")
def _(e):
    exact, laplace = e.choose("parameter", "ID").open("Methods").numbers()
    assert e.tick("PQL").numbers()[1] < laplace < exact
    assert e.tick("quadrature").before("by quadrature") == e.before("by Monte Carlo")
    assert e.more().tick("slice: all else held").before("by the slice") >= e.before("by Monte")


step = on("07", "cell-17")


@step("In *Simulate*, **press Play**")
def _(e):
    assert e.open("Simulate").press("Play").numbers() == approx([5, 2.5], abs=1)
    assert e.after("exactly 0 in") == approx(50, abs=3)


@step("In *Power*")
def _(e):
    mixture, naive = e.open("Power").drag("truth", 0.25).numbers()
    assert mixture > naive + 5
    assert e.drag("truth", "left").at("truth") == 0


@step("In *One variance*")
def _(e):
    assert e.open("One variance").drag("free", 2).number() == approx(e.at("free") ** 2, abs=0.01)
    assert e.drag("free", -1).number() == 0


@step("Open *Laplace's distortion*")
def _(e):
    assert "no real effect" in e.open("Laplace's distortion").press("Play").caption
    assert e.numbers()[1] == 0
    assert e.before("by Laplace.") >= 99


step = on("07", "quadrant")


@step("move the correlation")
def _(e):
    assert "Both variances go" in e.drag("free", "left").drag("free", "bottom").caption
    assert "Neither" in e.drag("free", "right").drag("free", "top").caption
    upright = e.drag("free", "bottom").number()
    assert e.slide("the estimates' correlation", "End").number() > upright


step = on("08", "cell-36")


@step("Drag the handle on the top row")
def _(e):
    pull = e.open("The pull").drag("raw", -1).number()
    assert e.drag("raw", 1).number() == approx(pull / 2, rel=0.35)


@step("Then drag *variance*")
def _(e):
    assert e.drag("variance", "left").number() > 90
    assert "data of BROOD" in e.more().choose("term", "BROOD").caption


step = on("09", "cell-23")


@step("Drag the orange handle on the bar left")
def _(e):
    before = e.number()
    assert e.drag("p3", -0.95, lambda: -e.at("p3")).at("p3") == approx(0.95, abs=0.011)
    assert (matched := e.number()) > before
    assert e.choose("centred by", "none").number() < matched / 2


step = on("10", "cell-33")


@step("Drag *variance* to the far left")
def _(e):
    assert e.open("From alike to apart").drag("variance", "left").number() > 90
    assert e.press("Play").number() < 5


step = on("11", "shrink-explorer")


@step("Drag *days* down to 1")
def _(e):
    before = e.number()
    assert before < e.drag("days", "left").number() < 0


@step("Drag *sd of people*")
def _(e):
    assert e.drag("sd", "left").numbers()[1] < 10
    assert e.drag("sd", "right").numbers()[1] > 80


step = on("12", "zeros-explorer")


@step("Drag *shape* down to 0.5")
def _(e):
    poisson, spread, _ = e.drag("shape", 0.5).numbers()
    assert (poisson, spread) == (2, 33)


@step("Drag *shape* to the far right")
def _(e):
    assert e.drag("shape", "right").drag("mean", 0.5).numbers()[:2] == [61, 61]


step = on("13", "slide")


def ratings(e):
    labels = e.stage.locator("svg text").filter(has_text="rating ").all_text_contents()
    return dict(map(numbers_in, labels))


@step("Drag *eta* from 0 to 3")
def _(e):
    assert max(found := ratings(e), key=found.get) == 2
    assert max(found := ratings(e.drag("eta", 3)), key=found.get) == 3


@step("Go on to 5")
def _(e):
    assert ratings(e.drag("eta", 5))[5] < ratings(e.drag("eta", "right"))[5]


@step("Try to give rating 4")
def _(e):
    assert ratings(e.best("eta", lambda: ratings(e)[4]))[4] == 43


step = on("13", "bell")


@step("Drag *variance* to 60")
def _(e):
    assert e.numbers() == approx([0.82, 0.87], abs=0.006)
    assert e.drag("variance", 60).drag("threshold", 8).numbers() == approx([0.81, 0.98], abs=0.006)


step = on("13", "beta")


@step("Drag *mean* to 0.9")
def _(e):
    assert e.drag("mean", 0.9).number() > 0.05
    assert e.drag("mean", 0.5).drag("precision", "right").number() < 1e-6
    assert e.drag("precision", "left").at("precision") == 1


step = on("14", "explorer")


@step("Drag the number of groups")
def _(e):
    assert e.number() < 80
    assert 80 <= e.drag("groups", 85, e.number).number() < 95


@step("Drag the effect")
def _(e):
    assert e.drag("effect", -0.45).at("effect") == approx(-0.45, abs=0.03)
    assert e.number() < 45
    assert e.drag("effect", 0).number() == 5


@step("Go back to −0.9")
def _(e):
    e.drag("effect", -0.9).drag("groups", 50).open("Study by study").press("Play")
    assert "truly −0.9 " in e.caption
    assert e.before("groups") == 50
    assert e.after("report it as") > 1.1


step = on("15", "bound-explorer")


@step("from end to end")
def _(e):
    peaks = e.sweep("current", e.number)
    assert peaks == sorted(peaks)
    assert peaks[0] < peaks[-1]


@step("Be the algorithm")
def _(e):
    places = [e.drag("current", 3).at("current")]
    for _ in range(5):
        places.append(e.drag("current", e.number()).at("current"))
    assert places[0] - places[1] > 2 * (places[-2] - places[-1]) >= 0


step = on("15", "floor-explorer")


@step("Drag *m*** from left to right")
def _(e):
    assert e.drag("m", "left").number() > 2 * e.drag("m", "right").number()


step = on("15", "prior-explorer")


@step("Drag *scale*")
def _(e):
    (low, fixed), (high, same) = (e.drag("scale", end).numbers() for end in ("left", "right"))
    assert low < fixed == same < high


@step("Set it to 0.5")
def _(e):
    alone, best = e.drag("scale", 0.5).numbers()
    assert abs(e.drag("copies", "right").number() - best) < abs(alone - best) / 2


step = on("16", "tangent-explorer")


@step("until the tangent is level")
def _(e):
    gradient, _, exact = e.drag("variance", 0, lambda: -e.number()).numbers()
    assert abs(gradient) < 0.3
    assert gradient != exact


@step("Drag *m*** to the right")
def _(e):
    for gradient, difference, _ in e.sweep("m", e.numbers, stops=6):
        assert gradient == approx(difference, abs=0.002)


@on("gallery", "cell-03")("Drag a herd far out")
def _(e):
    assert e.drag("raw", "right").number() < e.drag("variance", "left").number()


@on("gallery", "cell-05")("Flip one outcome")
def _(e):
    before = e.number()
    assert e.switch(3).number() < before
    assert "nearly a bell" in e.switch(3).drag("variance", "left").caption


@on("gallery", "232780b8")("Link two blocks")
def _(e):
    size = e.number()
    assert e.drag("second", "right").number() == 2 * size
    assert e.switch(2).switch(3).number() < 2 * size


@on("gallery", "cell-07")("Get the blue curve over the grey one")
def _(e):
    assert e.best("location", e.number).number() > 150
    assert "Too narrow" in e.drag("width", "left").caption


@on("gallery", "cell-09")("Drag θ until one draw")
def _(e):
    assert e.drag("distance", "left").number() < 3
    assert e.choose(SAMPLERS[0], "follow θ").number() > 500


@on("gallery", "cell-11")("Drag the point off the ridge")
def _(e):
    below, ridge = e.drag("at", "top").numbers()
    assert below > ridge + 1
    assert e.open("The climb").drag("start", "right").number() > 1
    assert e.press("Play").number() < 0.01


@on("gallery", "cell-13")("Drag the peak across zero")
def _(e):
    assert e.drag("free", "left").number() == 0
    assert e.open("Simulate").press("Play").numbers() == approx([5, 2.5], abs=1)


@on("gallery", "power")("until the power reaches 80%")
def _(e):
    assert e.drag("groups", 85, e.number).number() >= 80
    assert e.drag("effect", e.at("effect") / 2).number() < 50


@on("gallery", "curves")("raise the standard deviation")
def _(e):
    before = e.stage.locator("svg").first.inner_html()
    assert e.drag("sd", "right").at("sd") == 4
    assert e.stage.locator("svg").first.inner_html() != before
