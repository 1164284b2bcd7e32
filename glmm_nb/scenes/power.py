"""The power of a Wald test of one coefficient: at once by a formula, and then by simulation.

The formula is the normal one, with the standard error that the expected information gives a study
of each size. That depends a little on the effect, so it is found at a few and interpolated.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..core.arrays import NUMERICAL_ERRORS, Array
from ..core.layout.batch import lay_out
from ..core.likelihoods.laplace import Laplace
from ..errors import GlmmError
from ..fitting.arguments import DEFAULT_SEED
from ..fitting.solved import Solved
from ..inference.bootstrap import Experiment
from ..model.build import Model
from ..model.designs import groupings, with_groups

LEVEL = 0.05
CRITICAL = float(special.ndtri(1 - LEVEL / 2))
_SIZES = (4, 6, 8, 10, 15, 20, 30, 40, 60, 80, 120, 160, 240, 320, 500, 750, 1000, 2000, 5000)
_MOST_ROWS = 40_000
_EFFECTS = 5  # at which the information is found
_GROUPS_AVERAGED = 150  # over as many data sets as it takes


def coefficients(fit: Solved) -> list[str]:
    """The fixed effects. The first term's clearest leads, and the intercept is last."""
    if not fit.problem.p or not groupings(fit.model):
        raise GlmmError(
            "Power against the number of groups needs a fixed effect, and a term such as "
            "(1 | group). For other designs use gn.power."
        )
    names, term = fit.model.fixed_names, fit.model.term_of_coefficient
    z = np.nan_to_num(np.abs(fit.estimate.params / fit.estimate.se))
    return [
        names[j]
        for j in sorted(range(len(names)), key=lambda j: (names[j] == "Intercept", term[j], -z[j]))
    ]


@dataclass(frozen=True)
class Studies:
    """Simulated estimates and their standard errors. A study whose fit failed has NaN."""

    estimate: Array
    se: Array

    @property
    def found(self) -> Array:
        """Whether each one's interval leaves out zero."""
        return np.abs(self.estimate) > CRITICAL * self.se


class PowerScene:
    """For one coefficient and one grouping. All other parameters stay at their estimates."""

    def __init__(self, fit: Solved, name: str, grouping: str) -> None:
        self.fit, self.j, self.grouping = fit, fit.names.index(name), grouping
        self.fitted = int(fit.model.fitted_rows[grouping].nunique())
        self.estimate, se = fit.estimate.params[self.j], np.nan_to_num(fit.estimate.se[self.j])
        reach = float(f"{max(1.5 * abs(self.estimate), 3.5 * se) or 1:.2g}")
        self.effects = np.linspace(0, reach, _EFFECTS) * (-1 if self.estimate < 0 else 1)
        self._models: dict[int, Model] = {self.fitted: fit.model}
        most = min(8 * self.fitted, _MOST_ROWS * self.fitted / len(fit.problem.y))
        if not fit.model.description.graph:
            for size in _SIZES:
                if self.fitted / 4 <= size <= most and abs(np.log(size / self.fitted)) > 0.12:
                    with suppress(GlmmError):  # too few groups for the fixed effects
                        self._models[size] = with_groups(fit.model, {grouping: size})
        self.sizes = sorted(self._models)
        self._errors: dict[int, Array] = {}
        self._studies: dict[tuple[float, int], list[tuple[float, float]]] = {}

    def _truth(self, model: Model, effect: float) -> Array:
        params = self.fit.estimate.params.copy()
        params[self.j] = effect
        return model.problem.working(params)

    def error(self, effect: Array | float, size: int) -> Array:
        """The coefficient's standard error in a study of that size."""
        if size not in self._errors:
            self._errors[size] = np.log(self._expected_errors(size))
        return np.exp(np.interp(np.abs(effect), np.abs(self.effects), self._errors[size]))

    def _expected_errors(self, size: int) -> list[float]:
        problem, errors = self._models[size].problem, []
        layout, p = lay_out(problem, merge=False), problem.p
        for effect in self.effects:
            x, rng, parts = self._truth(self._models[size], effect), np.random.default_rng(0), []
            for _ in range(-(-_GROUPS_AVERAGED // size)):
                y = problem.simulate(x, rng)
                with suppress(*NUMERICAL_ERRORS):
                    laplace = Laplace(replace(problem, y=y), layout.observing(y))
                    parts.append(laplace.sensitivity(x)[:p, :p])
            weights = problem.inverse_root[self.j]
            variance = weights @ np.linalg.pinv(np.mean(parts, 0)) @ weights if parts else np.inf
            errors.append(float(np.sqrt(variance)) if variance > 0 else np.inf)
        return errors

    def power(self, effect: float, size: int) -> float:
        """By the formula."""
        z = abs(effect) / self.error(effect, size)
        return float(special.ndtr(z - CRITICAL) + special.ndtr(-z - CRITICAL))

    def studies(self, effect: float, size: int, count: int | None = None) -> Studies:
        """Those simulated so far, or the first `count` of them."""
        return Studies(*np.reshape(self._studies.get((effect, size), [])[:count], (-1, 2)).T)

    def simulate(self, effect: float, size: int, count: int) -> Iterator[None]:
        """Fit studies by the fit's own method until there are so many, pausing between lots."""
        model, done = self._models[size], self._studies.setdefault((effect, size), [])
        target = (model, replace(self.fit.options, start=None), np.arange(len(model.rows)))
        experiment = Experiment(model, self._truth(model, effect), [target], partial(_read, self.j))
        while len(done) < count:
            numbers = range(len(done), min(len(done) + experiment.together, count))
            results = experiment.run(DEFAULT_SEED, numbers)
            done += [(np.nan, np.nan) if isinstance(r, GlmmError) else r for r in results]
            yield


def _read(j: int, fits: list[Solved]) -> tuple[float, float]:
    return fits[0].estimate.params[j], fits[0].estimate.se[j]
