"""Null studies: a design is run again and again with no true effect, and tested by one formula.

Each is fitted by REML, and the treatment gets the F test that `Fit.term_tests` would give it. Study
k has the same data whatever the formula. `scripts/simulate_designs.py` stores the p-values of the
formulas that can be ticked, and those of any other are computed when they are wanted.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from ...core.arrays import Array, numerics
from ...core.methods.batched import stack_size
from ...core.methods.method import Options
from ...errors import GlmmError, collecting
from ...fitting.fitter import refit_each
from ...inference.findings.removals import hypotheses
from ...inference.findings.terms import type_two
from ...model.build import Description, build
from ...model.identifiability import check_restricted
from ...progress import tick
from .meaning import Meaning, meaning
from .studies import STUDIES

STORED = Path(__file__).with_name("null_p_values.json")
LEVEL, MOST = 0.05, 1000
_LOT = 50
PARTS = 10_000  # a stored p-value is a whole number of these, rounded down


@cache
def read_stored(design: str) -> dict[str, list[float]]:
    """The p-values of each stored formula."""
    stored = json.loads(STORED.read_text(encoding="utf-8"))["p_values"][design]
    return {
        formula: [np.nan if value is None else (value + 0.5) / PARTS for value in values]
        for formula, values in stored.items()
    }


@cache
def _stored_meanings(design: str) -> dict[str, Meaning]:
    return {formula: meaning(formula, STUDIES[design].table) for formula in read_stored(design)}


class NullStudies:
    """Of one design by one formula. It raises the cause if the treatment cannot be tested."""

    def __init__(self, design: str, formula: str) -> None:
        self.design, self.study, self.formula = design, STUDIES[design], formula
        self.model = build(Description(formula, "gaussian", reml=True), self.study.table)
        check_restricted(self.model.problem, self.model.random)
        self.claim, treatment = meaning(formula, self.study.table), self.study.treatment
        if self.claim.response != self.study.response:
            raise GlmmError(f"The studies measure {self.study.response}. Make that the response.")
        names = (treatment, f"C({treatment})", f"factor({treatment})")
        terms = [term for term in hypotheses(self.model) if term.name in names]
        if not terms or self.model.aliased:
            raise GlmmError(f"This formula has no effect of {treatment} alone that can be tested.")
        self.term = terms[0]

    @cached_property
    def known(self) -> list[float]:
        """The p-values so far: at first, those of a stored formula with the same meaning."""
        meanings = _stored_meanings(self.design)
        twin = next((text for text in meanings if meanings[text].is_same(self.claim)), None)
        return list(read_stored(self.design)[twin]) if twin else []

    def p_values(self, numbers: range) -> list[float]:
        """Of some studies, computed now; NaN for one that could not be fitted."""
        ys, values = [self.study.null_response(k) for k in numbers], [np.nan] * len(numbers)
        with numerics(), collecting():
            for k, fit in enumerate(refit_each(self.model, Options(), ys, [0] * len(ys))):
                with suppress(GlmmError):
                    if not isinstance(fit, GlmmError):
                        values[k] = float(type_two(fit, self.term)["p_value"])
        return values

    def run(self, count: int) -> Iterator[None]:
        """Go on until there are that many, with a pause after each lot that is fitted together."""
        with numerics():
            lot = min(stack_size(self.model.problem, Options()), _LOT)
        while len(self.known) < count:
            tick("Fitting null studies")
            self.known += self.p_values(range(len(self.known), count)[:lot])
            yield

    def first(self, count: int) -> Array:
        """The p-values of so many, or of as many as there are."""
        return np.array(self.known[:count], dtype=float)
