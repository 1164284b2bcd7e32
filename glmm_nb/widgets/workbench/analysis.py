"""One of the workbench's fits, with all that has been asked of it and the doubts that follow it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from ...errors import GlmmError, collecting
from ...fit import Fit, solved
from ...fitting.solved import Solved
from ...fitting.updating import changed
from ...inference import remarks
from ...inference.checks.check import Check, Checked
from ...inference.comparison.anova import compare_fits
from ...inference.comparison.ranking import rank_fits
from ...inference.findings.predictors import Predictors
from ...inference.findings.quantities import coefficient_ratio, ratio_of
from ...model.build import Description
from ...model.family_names import find_family
from ...model.formulas.syntax import tokenise
from ...model.transformation import find_transformation
from ...plots.effect import effect_sheet
from ...scenes.effects import has_levels, typical_values
from .origin import Origin

_PLAIN = ("bernoulli", "binomial", "poisson")  # families that a fit's label leaves unsaid
_MOST_PAIRED = 8  # levels


@dataclass(frozen=True)
class Settings:
    """How results are shown. Exports follow them."""

    intervals: str = "wald"
    tests: str = "wald"
    kind: str = "zero"
    effect: str | None = None
    by: str | None = None


class Call(NamedTuple):
    """A method of `Fit` with its arguments, so that what is shown is what is exported."""

    method: str
    arguments: tuple[Any, ...] = ()
    named: dict[str, Any] | None = None

    def __str__(self) -> str:
        named = (f"{name}={value!r}" for name, value in (self.named or {}).items() if value)
        return f"fit.{self.method}({', '.join([*map(repr, self.arguments), *named])})"


class Answer(NamedTuple):
    """A call's table, unless it was refused; and what it warned of, or why it was."""

    table: Any
    doubts: list[str]


@dataclass(eq=False)
class Analysis:
    """`row` names the column of row numbers that was added to the table, if one was."""

    number: int
    fit: Fit
    origin: Origin
    row: str | None
    checked: Checked | None = None
    parent: "Analysis | None" = None  # the fit whose failed check suggested this one
    _answers: dict[str, Answer] = field(default_factory=dict)

    @property
    def solved(self) -> Solved:
        """The record behind the fit."""
        return solved(self.fit)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `glmm` that the workbench sets, less any that are left at their defaults."""
        family, given = self.solved.problem.family, self.solved.model.description
        every = {
            "family": family.name,
            "link": family.link != family.links[0] and family.link,
            "zeros": given.zeros,
            "dispersion": given.dispersion,
            "reml": given.reml,
            "method": self.fit.method,
        }
        return {name: value for name, value in every.items() if value}

    @property
    def label(self) -> str:
        """Its number, its formula, and what tells it from other fits of that formula."""
        given = self.arguments.items()
        words = (v if k in ("family", "link", "method") else k for k, v in given if v not in _PLAIN)
        return f"{self.number}. {self.fit.formula} ({', '.join(words)})"

    @property
    def has_ratios(self) -> bool:
        """Whether its coefficients are the logs of ratios."""
        return bool(coefficient_ratio(self.solved))

    @cached_property
    def warnings(self) -> list[str]:
        """The doubts that need no check."""
        return [*self.fit.warnings, *remarks.doubts(self.solved)]

    @property
    def doubts(self) -> list[str]:
        """The warnings, and what the checks found."""
        if self.checked is None:
            return [*self.warnings, "This model has not been checked against its data."]
        return self.warnings + [
            f"The check of {c.name} {'failed' if c.verdict == 'failed' else 'is doubtful'} "
            f"{f'(p = {c.p_value:.2g})' * (c.p_value >= 0)}".strip()
            + f". {c.finding}"
            for c in self.checked.failures
        ]

    def suggested(self, check: Check) -> Description:
        """The model that one of its checks says to try."""
        changes = dict(check.changes)
        return changed(self.solved, changes.pop("formula", None), changes)

    def tried(self, check: Check, others: "Sequence[Analysis]") -> "Analysis | None":
        """Another fit that is that model already. Two families can each suggest the other."""
        try:
            wanted = _essence(self.suggested(check))
        except GlmmError:
            return None  # its button will say why
        alike = (a for a in others if a.origin is self.origin and a.fit.method == self.fit.method)
        return next((a for a in alike if _essence(a.solved.model.description) == wanted), None)

    @cached_property
    def predictors(self) -> Predictors:
        """Of its means."""
        return Predictors(self.solved.model)

    def answer(self, call: Call) -> Answer:
        """Each is computed once."""
        if str(call) not in self._answers:
            named = {name: value for name, value in (call.named or {}).items() if value}
            try:
                with collecting() as doubts:
                    table = getattr(self.fit, call.method)(*call.arguments, **named)
            except GlmmError as error:
                table, doubts = None, [str(error)]
            self._answers[str(call)] = Answer(table, doubts)
        return self._answers[str(call)]

    def effect_sheet(self, name: str, by: str | None, kind: str, height: int = 300) -> Answer:
        """The figure for one predictor."""
        try:
            with collecting():  # its tables have the same doubts
                return Answer(effect_sheet(self.fit, name, by, kind, height=height), [])
        except GlmmError as error:
            return Answer(None, [str(error)])

    def effects(self, settings: Settings) -> list[tuple[str, str | None]]:
        """Each predictor, and what splits its effect: as on show, or what it interacts with."""
        names, pairs = self.predictors.fixed, []
        terms = [[n for v in term for n in v.sources] for term in self.solved.model.encoding.terms]
        for name in names:
            partners = [other for term in terms if name in term for other in term if other != name]
            by = settings.by if name == settings.effect else next(iter(partners), None)
            pairs.append((name, by if by in names and by != name else None))
        return pairs

    def findings(self, name: str, by: str | None, kind: str) -> tuple[Call, Call]:
        """The means for one predictor, and their contrasts. A covariate stands at its quartiles."""
        at = {
            each: typical_values(self.predictors, each, shares)
            for each, shares, most in ((name, (0.25, 0.75), 2), (by, (0.1, 0.5, 0.9), 5))
            if each and not has_levels(self.predictors, each, most)
        }
        levels = at.get(name) or self.predictors.levels(name).tolist()
        against = None if 2 < len(levels) <= _MOST_PAIRED else [_literal(levels[0])]
        scale = self._scale(kind)
        shared = {"by": by, "at": at, "kind": kind}
        return Call("means", (name,), shared), Call(
            "contrasts", (name,), shared | {"against": against, "scale": scale}
        )

    def _scale(self, kind: str) -> str:
        """Ratios where there are any, and always those of the means that stand beside them."""
        if transformation := find_transformation(self.solved.model):
            return "mean_ratio" if transformation.is_log else "response"
        if not ratio_of(self.solved):
            return "response"
        if self.solved.model.levels is not None:  # whose population means have no link scale
            return "ratio" if kind == "zero" else "response"
        return "ratio" if self.solved.problem.family.mean_has_link else "mean_ratio"


def _essence(model: Description) -> tuple[Any, ...]:
    """The same for two descriptions that differ only in spacing, or in naming a default."""
    family = find_family(model.family, model.link)
    formulas = (tokenise(text or "") for text in (model.formula, model.zeros, model.dispersion))
    return family.name, family.link, model.reml, *formulas


def _literal(level: Any) -> Any:
    return level if isinstance(level, bool | int | float | str) else str(level)


@dataclass(frozen=True)
class Comparison:
    """Some fits by AIC, and by likelihood ratio tests if they are nested."""

    ranking: pd.DataFrame | None
    tests: pd.DataFrame | None
    remark: str  # why one of those is missing
    doubts: list[str]

    @classmethod
    def of(cls, analyses: Sequence[Analysis]) -> "Comparison":
        """Each fit's doubts come with it."""
        fits, numbers = [a.solved for a in analyses], [a.number for a in analyses]
        doubts = [f"Fit {a.number}: {text}" for a in analyses for text in a.doubts]
        ranking, tests, remark = None, None, ""
        try:
            ranking = rank_fits(fits)[0].drop(columns=["aic_mcse", "bic", "doubts"])
            ranking.insert(0, "fit", [numbers[k] for k in ranking.index])
            tests, more = compare_fits(fits)
            order = [a.number for a in sorted(analyses, key=lambda a: len(a.solved.names))]
            tests = tests[["statistic", "df", "p_value", "null_distribution"]].iloc[1:]
            tests.insert(0, "fits", [f"{b} against {a}" for a, b in pairwise(order)])
            doubts += [text for text in more if "gave a warning" not in text]
        except GlmmError as error:
            remark = str(error)
        return cls(ranking, tests, remark, doubts)
