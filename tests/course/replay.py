"""Finding a notebook's steps in its text, and doing them."""

import re
from itertools import groupby

import nbformat
import workshop_steps  # noqa: F401, for what it adds to STEPS
from hand import Hand
from steps import STEPS

from glmm_nb.classroom.course import course_folder, course_notebooks

PATHS = {path.stem: path.relative_to(course_folder()) for path in course_notebooks()}
NOTEBOOKS = {name: nbformat.read(course_folder() / path, 4) for name, path in PATHS.items()}
_NAME = re.compile(r"(?<![\w*])\*([^*\s][^*]*)\*(?!\w)")


def named(start):
    (name,) = (name for name in NOTEBOOKS if name.startswith(start))
    return name


def passages(name):
    """The paragraphs and the lists' items, each on one line."""
    texts = [cell.source for cell in NOTEBOOKS[name].cells if cell.cell_type == "markdown"]
    return [
        " ".join(part.split()) for text in texts for part in re.split(r"\n\n|\n(?=\d\. |- )", text)
    ]


def passage(name, words):
    found = [text for text in passages(name) if words in text]
    assert len(found) == 1, f"{words!r} is in {len(found)} passages of {name}"
    return found[0]


def names_in(text):
    """What is in italics, whether or not that stands in bold."""
    text = re.sub(r"`.*?`|\$.*?\$", "", text)
    return _NAME.findall(re.sub(r"\*\*(?=\w)|(?<=[\w.%*])\*\*(?![\w*])", "", text))


def do(step, hand, text):
    """Each name that the text puts in italics must be there to be read."""
    hand.seen = ""
    step.do(hand.settle())
    missing = [name for name in names_in(text) if name not in hand.seen and name not in _STRESSED]
    assert not missing, f"The step {text!r} names {missing}, which the explorer lacks."


_STRESSED = {"exact"}  # in italics for emphasis


def steps_of(name):
    """In the order of the text."""
    steps = [step for step in STEPS if name.startswith(step.notebook)]
    return sorted(steps, key=lambda step: passages(name).index(passage(name, step.words)))


def replay(name, stage_of):
    """`stage_of` finds an explorer by its cell. This gives the number of steps."""
    steps = steps_of(name)
    for cell, in_order in groupby(steps, lambda step: step.cell):
        hand = Hand(stage_of(cell))
        for step in in_order:
            do(step, hand, passage(name, step.words))
    return len(steps)
