"""Questions and exercises with instant feedback, for lessons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import ipywidgets as w
import numpy as np
import traitlets

from ..core.arrays import numerics
from ..errors import GlmmError
from ..model.table import as_frame
from ..plots.palette import GREEN, GREY, RED
from ..scenes.designs.verdict import Judge
from .job import notice
from .panel import Panel, text
from .stage import Choices


@dataclass(frozen=True)
class Feedback:
    """The reply to an answer. It is true if the answer was right."""

    right: bool | None  # None: no answer yet
    message: str

    def __bool__(self) -> bool:
        return bool(self.right)

    def __repr__(self) -> str:
        return {True: "Right. ", False: "Not yet. ", None: ""}[self.right] + self.message

    def _repr_html_(self) -> str:
        return notice(repr(self), {True: GREEN, False: RED, None: GREY}[self.right], "status")


class Exercise:
    """Checks a number or an array against the right one.

    Parameters
    ----------
    answer : the right value
    hint : shown after a wrong answer
    explanation : shown after a right one
    mistakes : pairs of a likely wrong value and what to say about it
    rtol, atol : how near is near enough

    Examples
    --------
    >>> exercise = Exercise(0.25, hint="Square it.", mistakes=[(0.5, "That is the sd.")])
    >>> exercise.check(0.5)
    Not yet. That is the sd.
    """

    def __init__(
        self,
        answer: Any,
        *,
        hint: str = "",
        explanation: str = "",
        mistakes: Sequence[tuple[Any, str]] = (),
        rtol: float = 0.01,
        atol: float = 1e-12,
    ) -> None:
        self._answer, self._hint, self._explanation = (
            np.asarray(answer, dtype=float),
            hint,
            explanation,
        )
        self._mistakes, self._rtol, self._atol = mistakes, rtol, atol

    def check(self, value: Any) -> Feedback:
        """Judge an answer. `...` or None stands for one not yet given."""
        if value is ... or value is None:
            return Feedback(None, "Replace the ... with your answer, and run the cell again.")
        try:
            given = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            return Feedback(
                False, f"The answer should be numbers, not a {type(value).__name__}. {self._hint}"
            )
        if self._matches(given, self._answer):
            return Feedback(True, self._explanation)
        if given.size != self._answer.size:
            return Feedback(
                False,
                f"That has {given.size} numbers; the answer has {self._answer.size}. {self._hint}",
            )
        return Feedback(
            False,
            next((why for wrong, why in self._mistakes if self._matches(given, wrong)), self._hint),
        )

    def _matches(self, given: Any, value: Any) -> bool:
        return given.size == np.size(value) and np.allclose(
            given.ravel(), np.ravel(value), self._rtol, self._atol
        )


class FormulaExercise:
    """Checks a formula by what it means in a table, and names the mistake in a wrong one.

    Any formula is right that has the answer's response and fixed effects, and allows for each of
    its random intercepts and slopes. Spelling, order and coding do not matter. Nothing is fitted.

    Parameters
    ----------
    answer : the formula that the design calls for
    data : a table with the design's columns and a response. Series and places are not judged.
    explanation : shown after a right one

    Examples
    --------
    >>> import glmm_nb as gn
    >>> sleep = gn.datasets.load("sleepstudy")
    >>> exercise = FormulaExercise("Reaction ~ Days + (1 + Days | Subject)", sleep)
    >>> bool(exercise.check("Reaction ~ (Days|Subject) + Days"))
    True
    >>> exercise.check("Reaction ~ Days + (1 | Subject)").message[:18]
    'A slope is missing'
    """

    def __init__(self, answer: str, data: Any, *, explanation: str = "") -> None:
        self._answer, self._explanation = answer, explanation
        with numerics():
            self._judge = Judge(answer, as_frame(data).copy())

    def check(self, formula: Any) -> Feedback:
        """Judge an answer. `...`, "..." or None stands for one not yet given."""
        if formula is ... or formula is None or (isinstance(formula, str) and formula == "..."):
            return Feedback(None, "Replace the ... with your formula, and run the cell again.")
        if not isinstance(formula, str):
            return Feedback(False, 'Give the formula as text in quotes, as in "y ~ x + (1 | g)".')
        with numerics():
            verdict = self._judge.verdict(formula)
        if verdict.mistake:
            return Feedback(False, verdict.message)
        return Feedback(True, f"{self._explanation} {verdict.message}".strip())


class Question(Panel):
    """A multiple-choice question.

    `options` maps each choice to what is said when it is picked, and `answer` is the right one.
    The one control is `choice`.
    """

    def __init__(self, question: str, options: Mapping[str, str], answer: str) -> None:
        if answer not in options:
            raise GlmmError(f"The answer {answer!r} must be one of the options.")
        super().__init__()
        self._words, reply = f"{question} ({' / '.join(options)})", w.HTML()
        replies = [Feedback(k == answer, said)._repr_html_() for k, said in options.items()]
        choices = w.RadioButtons(options=list(options), value=None, layout={"width": "auto"})
        self.controls = {"choice": choices}
        face = Choices(content={"question": question, "options": [*options], "replies": replies})
        self._show_as(face, [text(f"<b>{escape(question)}</b>"), choices, reply])
        traitlets.link((choices, "index"), (face, "index"))

        def respond() -> None:
            reply.value = "" if choices.index is None else replies[choices.index]

        self._on_change(choices, respond)

    def _in_words(self) -> str:
        return self._words

    def _still(self) -> dict[str, Any]:
        return {"question": self._face.content}
