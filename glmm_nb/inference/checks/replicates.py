"""The real responses among simulated ones, all treated alike, and how unusual the real ones are.

Every data set gets its own conditional modes, at the fit's parameters, and residuals about them. So
whatever shrinkage does to the real residuals, it does to the simulated ones too.

The parameters were fitted to the real data alone. Refitting would move a statistic by about its
regression on the scores, so that part is taken out, and no refit is needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core.arrays import NUMERICAL_ERRORS, Array, NotComputable
from ...core.families.density import Density
from ...core.layout.batch import lay_out
from ...core.likelihoods.laplace import Laplace
from ...errors import GlmmError
from ...fitting.solved import Solved
from ...progress import tick

#: The share of the regression that is taken out. Where the scores all but determine a statistic,
#: the whole would leave only its curvature in them, at whose extreme the real data always stand.
_REFITTED = 0.75


@dataclass(frozen=True)
class Replicate:
    """One data set. Arrays run over the rows that have a weight and a trial."""

    y: Array
    eta: Array  # at the conditional modes
    r: Array  # the score in eta
    scores: Array  # in the parameters


def replicates(fit: Solved, rng: np.random.Generator) -> Iterator[Replicate]:
    """The real data, and then simulated ones without end."""
    problem, x, y, failures = fit.problem, fit.x, fit.problem.y, 0
    layout, used = lay_out(problem, merge=False), problem.response.informative
    laplace, simulate = Laplace(problem, layout, soft=True), problem.simulator(x)
    while failures < 50:
        tick()
        laplace = laplace.observing(y)
        try:
            scores, modes = laplace.laplace(x).gradient[problem.free(x)], laplace.modes(x)
            eta, r = layout.by_row([np.column_stack([m.eta, m.resid]) for m in modes]).T
            if problem.effects.residual.any():
                eta = problem.given_effects(x, eta, laplace.mode_of_u(x))[1]
            if not np.isfinite(scores).all():
                raise NotComputable
            yield Replicate(y[used], eta[used], r[used], scores)
        except NUMERICAL_ERRORS:
            failures += 1 if y is not problem.y else 50
        y = simulate(rng)
    raise GlmmError(
        "Data simulated from this fit are too extreme to compute with, so it cannot be checked. "
        "That alone speaks against it: see its warnings, and simplify the model."
    )


def pearson(family: Density, trials: Array, data: Replicate) -> Array:
    """Pearson residuals. A count's variance is padded, or a rare one would swamp all the rest."""
    variance = family.spread(data.eta, trials) + (0 if family.continuous else 0.1)
    return (data.y - trials * family.mean(data.eta)) / np.sqrt(variance)


class Reference:
    """Judges statistics that have a row for each data set, the real one first."""

    def __init__(self, scores: Array) -> None:
        self._basis = _orthonormal(scores)

    def standardised(self, statistics: Array) -> Array:
        """Allowing for the fit, and in directions that are uncorrelated and have unit variance."""
        return _orthonormal(self._adjusted(statistics)) * np.sqrt(len(statistics))

    def comparable(self, statistic: Array) -> Array:
        """The real value, and the simulated ones at the distances from it that the test sees."""
        adjusted = self._adjusted(statistic)[:, 0]
        return np.asarray(statistic[0] + adjusted - adjusted[0])

    def _adjusted(self, statistics: Array) -> Array:
        """About as they would be, less their mean, had each data set been fitted afresh."""
        centred = statistics.reshape(len(statistics), -1)
        centred = centred - centred.mean(0)
        rest = centred - _REFITTED * self._basis @ (self._basis.T @ centred)
        leverage = (self._basis**2).sum(1, keepdims=True)
        return np.asarray(rest / np.sqrt(1 - (2 - _REFITTED) * _REFITTED * leverage))

    def surprise(self, statistics: Array) -> Array:
        """How far out each data set is, as a normal deviate, whatever the number of columns."""
        z = self.standardised(statistics)
        n, k = z.shape
        if not k:
            return np.full(n, -np.inf)
        squares = (z**2).sum(1)
        squares /= np.maximum(1 - squares / (n - 1), 1e-9)  # as if judged by the others alone
        return (np.cbrt(squares / k) - 1 + 2 / (9 * k)) * np.sqrt(4.5 * k)  # Wilson and Hilferty


def p_value(surprise: Array) -> float:
    """The share of the data sets that are as far out as the real one."""
    return float(np.mean(surprise >= surprise[0] - 1e-9))


def normal_scores(residuals: Array, rng: np.random.Generator) -> Array:
    """Each residual's rank among the same row's in all data sets, as a standard normal."""
    count, result = len(residuals), np.empty(residuals.shape, np.float32)
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    for start in range(0, residuals.shape[1], 1000):
        part = residuals[:, start : start + 1000]
        order = np.argsort(part + 1e-9 * rng.random(part.shape), axis=0)  # ties fall at random
        np.put_along_axis(result[:, start : start + 1000], order, scores[:, None], axis=0)
    return result


def _orthonormal(columns: Array) -> Array:
    """A basis for the centred columns."""
    centred = columns - columns.mean(0)
    sizes = np.linalg.norm(centred, axis=0)
    varies = sizes > 1e-9 * np.abs(columns).max(0, initial=0)
    basis, values, _ = np.linalg.svd(centred[:, varies] / sizes[varies], full_matrices=False)
    return basis[:, values > 1e-6]
