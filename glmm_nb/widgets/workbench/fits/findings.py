"""The tables and figures of one fit. Pages and exports all ask here, and so cannot differ."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from ....errors import GlmmError, collecting
from ....fit import Fit, solved
from ....fitting.solved import MODEL, SMALL_SAMPLE
from ....inference.few_groups import few_groups_notes, too_few, very_few_groups_notes
from ....inference.findings.predictors import Predictors
from ....inference.findings.quantities import coefficient_ratio, ratio_of
from ....model.table import as_text
from ....model.transformation import find_transformation
from ....paper.table import Table, table
from ....paper.wording import with_names
from ....plots.effect import effect_picture
from ....plots.picture import Picture
from ....scenes.effects import has_levels, typical_values
from .analysis import Analysis
from .replication import replication_doubts

AUTO = "auto"
_MOST_PAIRED = 8  # levels
_MOST_REPORTED = 8  # predictors, unless others are ticked
Result = TypeVar("Result")


@dataclass(frozen=True)
class Settings:
    """How results are shown. The last three are by predictor, and hold only what was chosen."""

    intervals: str = "wald"
    errors: str = AUTO
    ratios: bool = True
    tests: str = "wald"
    kind: str = "zero"
    by: Mapping[str, str | None] = field(default_factory=dict)
    against: Mapping[str, str | None] = field(default_factory=dict)
    reported: Mapping[str, bool] = field(default_factory=dict)


class Answer(NamedTuple):
    """A table and the code that makes it. If it was refused there is none, and `doubts` say why."""

    code: str
    table: Table | None
    frame: pd.DataFrame | None
    doubts: list[str]


def _written(*arguments: str, **named: Any) -> str:
    return ", ".join([*arguments, *(f"{name}={value!r}" for name, value in named.items())])


class Findings:
    """Each is computed once for a fit, and kept with it."""

    def __init__(self, analysis: Analysis, settings: Settings) -> None:
        self.analysis, self.settings = analysis, settings

    def _once(self, key: str, compute: Callable[[], Result]) -> Result:
        if key not in self.analysis.answers:
            self.analysis.answers[key] = compute()
        return self.analysis.answers[key]

    # The errors

    @property
    def fit(self) -> Fit:
        """With the errors that are reported."""
        return self._errors[0]

    @property
    def name(self) -> str:
        """That of `fit` in exported code."""
        return "fit" if self.fit is self.analysis.fit else "reported"

    @property
    def about_errors(self) -> str:
        """A sentence on any correction."""
        return self._errors[1]

    @cached_property
    def _errors(self) -> tuple[Fit, str, list[str]]:
        return self._once(f"errors {self.settings.errors}", self._choose_errors)

    def _choose_errors(self) -> tuple[Fit, str, list[str]]:
        fit, record, choice = self.analysis.fit, self.analysis.solved, self.settings.errors
        cause, doubts = too_few(record), few_groups_notes(record)
        if choice == SMALL_SAMPLE or (choice == AUTO and cause and not record.problem.reml):
            try:
                with collecting():
                    fit = fit.with_errors(SMALL_SAMPLE)
                doubts = few_groups_notes(solved(fit)) + very_few_groups_notes(solved(fit))
            except GlmmError as error:
                doubts = [f"It could not be given small-sample errors. {error}"]
        if not (method := solved(fit).uncertainty.method):
            return fit, "", doubts
        why = f"{with_names(cause, {})} inform some estimates, so the" if cause else "The"
        what = "standard errors, Wald intervals and Wald tests"
        if solved(fit).errors == MODEL:
            return fit, f"{why} Wald intervals and tests use t and F, with {method}.", doubts
        words = f"{why} {what} are corrected for small samples, by {method}."
        return (
            fit,
            f"{words} The estimates themselves, and the variances' intervals, are not.",
            doubts,
        )

    @property
    def warnings(self) -> list[str]:
        """The doubts that need no check."""
        return [*self.analysis.warnings, *self._cautions]

    @property
    def doubts(self) -> list[str]:
        """All of them."""
        return [*self.analysis.doubts, *self._cautions]

    @property
    def _cautions(self) -> list[str]:
        """These touch its errors and tests, and not its likelihood."""
        fit, data = self.analysis.solved, self.analysis.request.data
        return [*self._once("design", lambda: replication_doubts(fit, data)), *self._errors[2]]

    # Tables

    def _answer(self, title: str, method: str, *arguments: Any, **named: Any) -> Answer:
        """A method of the fit, set by `gn.table`."""
        named = {name: value for name, value in named.items() if value}
        call = f"{self.name}.{method}({_written(*map(repr, arguments), **named)})"
        code = f"gn.table({_written(call, title=title)})"

        def compute() -> Answer:
            try:
                with collecting() as doubts:
                    frame = getattr(self.fit, method)(*arguments, **named)
                    if frame.empty:
                        return Answer(code, None, None, doubts)
                    return Answer(code, table(frame, title=title), frame, doubts)
            except GlmmError as error:
                return Answer(code, None, None, [f"{title}: {error}"])

        return self._once(code, compute)

    @property
    def has_ratios(self) -> bool:
        """Whether its coefficients are the logs of ratios."""
        return bool(coefficient_ratio(self.analysis.solved))

    @property
    def about_ratios(self) -> str:
        """A sentence, if they run the other way from the coefficients."""
        if self.settings.ratios and coefficient_ratio(self.analysis.solved).startswith("inverse"):
            return "These ratios are of the hazard of stopping: above 1 means lower ratings."
        return ""

    @property
    def estimates(self) -> Answer:
        """Every parameter, with its interval."""
        named: dict[str, Any] = {
            "exponentiate": self.has_ratios and self.settings.ratios,
            "intervals": self.settings.intervals,
        }
        code = f"gn.table({_written(self.name, **named)})"

        def compute() -> Answer:
            try:
                with collecting() as doubts:
                    return Answer(code, table(self.fit, **named), None, doubts)
            except GlmmError as error:
                return Answer(code, None, None, [str(error)])

        return self._once(code, compute)

    def tidy(self) -> pd.DataFrame:
        """The same, unrounded and on the link scale."""
        intervals = self.settings.intervals if self.estimates.table else None
        with collecting():
            return self.fit.tidy(intervals=intervals)

    @property
    def tests(self) -> Answer:
        """Of whole terms, in all of the model's formulas."""
        method, title = self.settings.tests, "Tests of terms"
        if method == "wald3":
            return self._answer(title, "term_tests", "wald", type=3)
        return self._answer(title, "term_tests", method)

    @property
    def explained(self) -> str:
        """R² and the intraclass correlations, in words; or nothing, if it has none."""
        return self._once("explained", self._explained)

    def _explained(self) -> str:
        try:
            with collecting():
                r2, icc = self.analysis.fit.r2(), self.analysis.fit.icc()
        except GlmmError:
            return ""
        scale = (
            "" if self.analysis.solved.problem.family.link == "identity" else " on the link scale"
        )
        words = (
            f"The fixed effects explain {r2['marginal']:.0%} of the variance{scale} (marginal R²)"
        )
        if len(icc):
            shares = ", ".join(f"{name} {share:.0%}" for name, share in icc.items())
            words += (
                f", and with the random effects {r2['conditional']:.0%} (conditional R²). Of what "
                f"the fixed effects leave, the groups' shares (ICC) are: {shares}"
            )
        return f"{words}."

    # Each predictor

    @property
    def _predictors(self) -> Predictors:
        return self._once("predictors", lambda: Predictors(self.analysis.solved.model))

    @property
    def predictors(self) -> list[str]:
        """Those of the mean and of the zeros. Factors come first."""
        found = self._predictors
        names = dict.fromkeys([*found.fixed, *found.of_side.get("zeros", ())])
        return sorted(names, key=lambda name: not found.is_factor(name))

    @property
    def reported(self) -> list[str]:
        """The predictors that exports hold."""
        ticks = self.settings.reported
        return [n for k, n in enumerate(self.predictors) if ticks.get(n, k < _MOST_REPORTED)]

    def by(self, name: str) -> str | None:
        """What splits a predictor's effect: as was chosen, or else what it interacts with."""
        partners = [n for term in self._predictors.terms if name in term for n in term if n != name]
        usual = next(iter(partners), None)
        chosen = self.settings.by.get(name, usual)
        return chosen if chosen in (None, *self.predictors) and chosen != name else usual

    def levels(self, name: str) -> dict[str, Any]:
        """Those that a predictor's others can be compared against, by their labels."""
        if not self._predictors.is_factor(name):
            return {}
        return {as_text(level): level for level in self._predictors.levels(name).tolist()}

    def effect(self, name: str) -> list[Answer]:
        """A predictor's means and their contrasts; then the same for the zeros, if it has any.

        A covariate stands at its quartiles.
        """
        found, by, kind = self._predictors, self.by(name), self.settings.kind
        at = {
            each: typical_values(found, each, shares)
            for each, shares, most in ((name, (0.25, 0.75), 2), (by, (0.1, 0.5, 0.9), 5))
            if each and not has_levels(found, each, most)
        }
        levels, against = at.get(name) or found.levels(name).tolist(), None
        if (chosen := self.settings.against.get(name)) in self.levels(name):
            against = [_literal(self.levels(name)[chosen])]
        elif not 2 < len(levels) <= _MOST_PAIRED:
            against = [_literal(levels[0])]
        shared: dict[str, Any] = {"by": by, "at": at, "kind": kind}
        answers = [
            self._answer(f"Means, by {name}", "means", name, **shared),
            self._answer(
                f"Contrasts of {name}",
                "contrasts",
                name,
                **shared,
                against=against,
                scale=self._scale,
            ),
        ]
        if name in (zeros := found.of_side.get("zeros", ())):
            at = {each: values for each, values in at.items() if each in zeros}
            shared = {"by": by if by in zeros else None, "at": at, "part": "zeros"}
            answers += [
                self._answer(f"The zeros, by {name}", "means", name, **shared),
                self._answer(
                    f"Contrasts of {name} in the zeros",
                    "contrasts",
                    name,
                    **shared,
                    against=against,
                    scale="ratio",
                ),
            ]
        return answers

    @property
    def _scale(self) -> str:
        """Ratios where there are any, and always those of the means that stand beside them."""
        fit = self.analysis.solved
        if transformation := find_transformation(fit.model):
            return "mean_ratio" if transformation.is_log else "response"
        if not ratio_of(fit):
            return "response"
        if fit.model.levels is not None:  # whose population means have no link scale
            return "ratio" if self.settings.kind == "zero" else "response"
        return "ratio" if fit.problem.family.mean_has_link else "mean_ratio"

    def figure(self, name: str, height: int = 300) -> Picture:
        """The fitted mean against a predictor, over the data."""
        with collecting():  # its tables have the same doubts
            return effect_picture(self.fit, name, self.by(name), self.settings.kind, height=height)

    def figure_code(self, name: str) -> str:
        """Python for the same."""
        given = _written(self.name, repr(name), by=self.by(name), kind=self.settings.kind)
        return f"gn.plots.effects({given})"


def _literal(level: Any) -> Any:
    return level if isinstance(level, bool | int | float | str) else str(level)
