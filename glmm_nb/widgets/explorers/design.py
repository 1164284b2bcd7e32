"""The explorer of designs and their formulas."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import Any

import ipywidgets as w
import numpy as np

from ...errors import GlmmError
from ...fitting.arguments import choice
from ...inference.findings.power import binomial_limits
from ...plots.axis import shorten
from ...plots.palette import GREEN, GREY, RED
from ...plots.views import design as draw
from ...scenes.designs.meaning import tied
from ...scenes.designs.nulls import LEVEL, MOST, NullStudies
from ...scenes.designs.studies import STUDIES
from ...scenes.designs.verdict import Verdict
from .explorer import Explorer
from .frames import Frame, Headline, View

_STRIDE = 20  # studies in one step of Play
_PANELS = ("formula",), ("design",), ("terms",)  # beside, folded away, and in the picture


@lru_cache(256)
def _verdict(design: str, formula: str) -> Verdict:
    return STUDIES[design].judge.verdict(formula)


class DesignExplorer(Explorer):
    """A study's design, a formula for it, and how often that finds an effect that is not there.

    `design` is "tanks", "split plot", "repeated measures", "subjects by items", "nested plots" or
    "cluster trial". A formula is judged by what it means, and not by its spelling. The null studies
    are simulated, fitted by REML, and tested by F on Satterthwaite's degrees of freedom.

    Views: "structure" and "nulls".
    Controls: `design`, `formula`, `terms` (which of the three offered terms are ticked, from 0),
    `row` (the one whose groups are shaded, from 1), and `studies` (how many to run).
    Values: `right`, `mistake` (its name, or ""), `feedback`, the null studies' `p_values`, the
    `rate` of false findings among them (NaN with none), and `table`, the data of the first.
    """

    _views = (
        View("structure", "The design", ("row",), *_PANELS),
        View("nulls", "Null studies", ("studies",), *_PANELS, process="studies", pause=100),
    )

    def __init__(self, design: str = "tanks") -> None:
        if not isinstance(design, str):
            raise GlmmError(
                'DesignExplorer takes the name of a design, such as "split plot". For a fit\'s own '
                "design, use gn.plots.design(fit)."
            )
        self._first = choice(design, "design", STUDIES)
        self._nulls: dict[tuple[str, str], NullStudies | GlmmError] = {}
        self._open(
            "Simulated studies, with a normal response. The treatment has no effect on average"
        )

    def _build(self) -> dict[str, Any]:
        designs = [(study.title, name) for name, study in STUDIES.items()]
        return {
            "design": w.Dropdown(description="design", options=designs, value=self._first),
            "formula": w.Text(description="formula (type, then Enter)"),
            "terms": w.SelectMultiple(description="random terms", options=range(3)),
            "row": w.IntSlider(1, 1, 2, description="row"),
            "studies": w.IntSlider(0, 0, MOST, 10, description="null studies"),
        }

    def _adjust(self, changed: str) -> None:
        c, study = self.controls, STUDIES[self.controls["design"].value]
        if changed in ("", "design"):
            c["row"].max = len(study.table)
            c["terms"].value, c["row"].value, c["studies"].value = (), 1, 0
        if changed in ("", "design", "terms"):
            c["formula"].value = study.formula(c["terms"].value)
        if changed == "formula":
            c["terms"].value = self._ticks_for(self._now())
        if changed in ("formula", "terms") and isinstance(self._studies(self._now()), NullStudies):
            done = len(self._p_values(self._now(), MOST))
            c["studies"].value = min(c["studies"].value, done)

    def _ticks_for(self, now: Any) -> tuple[int, ...]:
        """The offered terms that a typed formula has, by their meaning."""
        study, claim = STUDIES[now.design], _verdict(now.design, now.formula).claim
        offered = [
            _verdict(now.design, study.formula(one)).claim for one in combinations(range(3), 1)
        ]
        return tuple(
            k
            for k, each in enumerate(offered)
            if claim and each and any(map(each.terms[0].is_same, claim.terms))
        )

    def _next(self, name: str) -> Any:
        return min(self._now().studies + _STRIDE, MOST)

    def _stopped(self) -> None:
        with self._quietly():
            self.controls["studies"].value = len(self._p_values(self._now()))
        self._redraw()

    def _studies(self, now: Any) -> NullStudies | GlmmError:
        """Or the reason that there can be none."""
        if (key := (now.design, now.formula)) not in self._nulls:
            try:
                self._nulls[key] = NullStudies(*key)
            except GlmmError as error:
                self._nulls[key] = error
        return self._nulls[key]

    def _p_values(self, now: Any, count: int | None = None) -> Any:
        studies = self._studies(now)
        if isinstance(studies, GlmmError):
            return np.zeros(0)
        return studies.first(now.studies if count is None else count)

    def _frames(self, now: Any) -> Iterator[Frame]:
        if now.view == "nulls" and isinstance(studies := self._studies(now), NullStudies):
            due = time.monotonic() + 0.2
            for _ in studies.run(now.studies):
                if time.monotonic() > due and len(studies.known) < now.studies:
                    yield replace(self._draw_nulls(now), done=len(studies.known) / now.studies)
                    due = time.monotonic() + 0.2
        yield from super()._frames(now)

    def _feedback(self, now: Any) -> str:
        verdict = _verdict(now.design, now.formula)
        if now.formula == STUDIES[now.design].formula(()):  # nothing has been tried yet
            return "Not yet. With no random terms, the formula takes every row as independent."
        if verdict.mistake:
            return f"Not yet. {verdict.message}"
        return f"Right. {STUDIES[now.design].lesson} {verdict.message}".strip()

    def _values(self, now: Any) -> dict[str, Any]:
        study, mistake = STUDIES[now.design], _verdict(now.design, now.formula).mistake
        p_values = self._p_values(now)
        fitted = p_values[np.isfinite(p_values)]
        return {
            "right": not mistake,
            "mistake": mistake,
            "feedback": self._feedback(now),
            "p_values": p_values,
            "rate": float((fitted < LEVEL).mean()) if len(fitted) else np.nan,
            "table": study.table.assign(**{study.response: study.null_response(0)}),
        }

    def _title(self, now: Any) -> str:
        return shorten(" ".join(now.formula.split()), 80) or "no formula yet"

    def _draw_structure(self, now: Any) -> Frame:
        study, verdict = STUDIES[now.design], _verdict(now.design, now.formula)
        count, colour = len(study.judge.sources), RED if verdict.mistake else GREEN
        claim = verdict.claim.terms if verdict.claim else []
        truly, claimed = (tied(terms, now.row - 1) for terms in (study.judge.truth.terms, claim))
        meaning = "Sources of variation that the formula allows for:"
        return Frame(
            self._title(now),
            draw.structure(study, now.terms, claim, now.row - 1),
            [Headline(f"{verdict.covered} of {count}", meaning, colour, verdict.covered / count)],
            f"{shorten(self._feedback(now), 280)} Row {now.row} shares a group with {truly} "
            f"others, and your formula ties it to {claimed}.",
            f"{study.story} {self._invite('terms', 'Click a term to add it.')}",
        )

    def _draw_nulls(self, now: Any) -> Frame:
        study, studies, p_values = STUDIES[now.design], self._studies(now), self._p_values(now)
        count, false = int(np.isfinite(p_values).sum()), int((p_values < LEVEL).sum())
        headline = Headline("0", "Studies so far:", GREY)
        caption = (
            f"In every study, {study.treatment} does nothing. A fair test still finds an effect in "
            "5% of them. Press Play to see what this formula does."
        )
        if isinstance(studies, GlmmError):
            caption = shorten(f"No study can be tested. {studies}", 330)
        elif count:
            low, high = binomial_limits(false, count)
            reading, colour = "That agrees with the promised 5%.", GREEN
            if low > LEVEL:
                reading, colour = "That is more than the promised 5%.", RED
            elif high < LEVEL:
                reading, colour = "That is less than 5%: the test will miss real effects too.", RED
            elif count < 200:
                reading, colour = "It is too soon to tell.", GREY
            is_lucky = colour == GREEN and _verdict(now.design, now.formula).mistake
            failed = len(p_values) - count
            caption = (
                f"{study.treatment.capitalize()} does nothing, yet p < 0.05 in {false:,} of "
                f"{count:,} studies. In the long run that is between {low:.1%} and {high:.1%}. "
                f"{reading}"
                + (" Yet the formula misdescribes the study." if is_lucky else "")
                + (f" {failed} more could not be fitted." if failed else "")
            )
            rate = false / count
            headline = Headline(f"{rate:.1%}", "False findings:", colour, rate, LEVEL)
        return Frame(
            f"Null studies of {self._title(now)}",
            draw.nulls(study, now.terms, p_values, now.studies),
            [headline],
            caption,
            "Each dot is a whole study, and a red one is a false finding.",
        )
