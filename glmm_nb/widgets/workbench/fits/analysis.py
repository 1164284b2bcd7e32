"""One of the workbench's fits: its data, how it came about, and the doubts that follow it."""

from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from typing import Any

from ....core.methods.method import Options
from ....errors import GlmmError, collecting
from ....fit import Fit, solved
from ....fitting.arguments import DEFAULT_SEED
from ....fitting.fitter import fit_model
from ....fitting.solved import Solved
from ....fitting.updating import changed
from ....inference import remarks
from ....inference.checks.check import Check, Checked, check
from ....inference.prediction.parts import running_off
from ....model.build import Description, build
from ....model.family_names import find_family
from ....model.formulas.outline import Outline, one_sided
from ....model.formulas.syntax import tokenise
from ....progress import tick
from ..data.dataset import Dataset
from ..page.changes import columns_named, in_full
from ..page.mouse import METHODS

UNCHECKED = "This model has not been checked against its data."


def subject(name: str) -> str:
    """A check's name, as it can stand in a sentence."""
    return name.replace("pattern: ", "the pattern against ", 1)


@dataclass(frozen=True)
class Request:
    """All that settles a fit. `row` names a column of row numbers to add, if the model has one."""

    data: Dataset
    model: Description
    method: str
    row: str | None = None

    @property
    def types(self) -> dict[str, Any]:
        """Those that were changed, among the model's own columns."""
        model = self.model
        names = columns_named(
            " ".join(filter(None, [model.formula, model.zeros, model.dispersion]))
        )
        return {name: new for name, new in self.data.types.items() if name in names}

    def is_same(self, other: "Request") -> bool:
        """Whether they differ only in spacing, or in naming a default."""
        return self.data.origin is other.data.origin and self.essence == other.essence

    @cached_property
    def essence(self) -> tuple[Any, ...]:
        """All but its table, in a form that can be compared."""
        model, family = self.model, find_family(self.model.family, self.model.link)
        sides = (
            tokenise(one_sided(text)) if text else () for text in (model.zeros, model.dispersion)
        )
        return (
            family.name,
            family.link,
            model.reml,
            tokenise(model.formula),
            *sides,
            self.method,
            self.types,
        )

    def fitted(self) -> Fit:
        """Make the fit."""
        table, options = self.data.numbered(self.row), Options(self.method, seed=DEFAULT_SEED)
        return Fit(fit_model(build(self.model, table), options, None, table))


@dataclass(eq=False)
class Analysis:
    """A removed one is kept, so that it can be put back, and a report can count it."""

    number: int
    request: Request
    fit: Fit
    parent: int | None = None  # the number of the fit whose check suggested this one
    cured: str = ""  # the name of that check
    name: str = ""
    is_removed: bool = False
    checks: list[Check] | None = None
    wants_checks: bool = False
    refusal: str = ""  # why it cannot be checked
    version: str = version("glmm-nb")  # that made the fit
    answers: dict[str, Any] = field(default_factory=dict)  # by the code that gives each
    _checked: Checked | None = None

    @property
    def solved(self) -> Solved:
        """The record behind the fit."""
        return solved(self.fit)

    @property
    def source(self) -> str:
        """The name of its table."""
        return self.request.data.origin.title

    @property
    def title(self) -> str:
        """Its number, and any name."""
        return f"Fit {self.number}, “{self.name}”" if self.name else f"Fit {self.number}"

    @property
    def in_full(self) -> str:
        """Its model, and the method unless that is the default."""
        method = self.request.method
        return in_full(self.request.model) + ("" if method == "mcla" else f", {METHODS[method]}")

    @cached_property
    def responses(self) -> set[str]:
        """The columns on the left of its formula."""
        return set(columns_named(Outline.read(self.fit.formula).response))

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

    def run_checks(self) -> Checked:
        """With what their figure needs, which a saved analysis leaves out."""
        if self._checked is None:
            tick("checking the model")
            try:
                with collecting():
                    self._checked = check(self.solved)
            except GlmmError as error:
                self.wants_checks, self.refusal = False, str(error)
                raise
            self.checks, self.wants_checks = self._checked.checks, False
        return self._checked

    @property
    def failures(self) -> list[Check]:
        """The checks that it did not pass, the failed before the doubtful."""
        return [
            c for word in ("failed", "doubtful") for c in self.checks or () if c.verdict == word
        ]

    @cached_property
    def fault(self) -> str:
        """Why its likelihood is no guide, if it is not; to follow "it"."""
        fit = self.solved
        if not fit.estimate.converged:
            return "did not converge"
        spreads = [k for k, p in fit.model.family.predictors.items() if p.parameter.role != "zeros"]
        if fit.problem.family.continuous and any(running_off(fit, k).any() for k in spreads):
            return "gives some rows no spread at all"
        return ""

    @cached_property
    def warnings(self) -> list[str]:
        """The doubts that need no check."""
        found = [*self.fit.warnings, *remarks.doubts(self.solved)]
        if self.fault and self.fit.converged:
            found.append(f"This fit {self.fault}, so its likelihood and errors cannot be trusted.")
        return found

    @property
    def doubts(self) -> list[str]:
        """The warnings, and what the checks found."""
        if self.checks is None:
            return [*self.warnings, UNCHECKED]
        return self.warnings + [
            f"The check of {subject(c.name)} {'failed' if c.verdict == 'failed' else 'is doubtful'}"
            f"{f' (p = {c.p_value:.2g})' if c.p_value >= 0 else ''}. {c.finding}"
            for c in self.failures
        ]

    def suggested(self, failed: Check) -> Request:
        """The model that one of its checks says to try."""
        changes, request = dict(failed.changes), self.request
        with collecting():
            model = changed(self.solved, changes.pop("formula", None), changes)
        return Request(request.data, model, request.method, request.row)
