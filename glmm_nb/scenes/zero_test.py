"""The likelihood as one variance leaves zero: what the descent test looks at."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, numerics
from ..errors import GlmmError
from ..fitting.arguments import positions
from ..fitting.solved import Solved
from ..inference.profiles.walk import Walk


@dataclass(frozen=True)
class ZeroTest:
    """The profile less its value at zero, and its slope in the variance there."""

    name: str
    estimate: float
    variances: Array
    gain: Array
    slope: float


def zero_test(fit: Solved, name: str) -> ZeroTest:
    """Profile a variance from zero to a little past its estimate."""
    j, problem = positions(name, fit.names)[0], fit.problem
    if problem.kinds[j] != "variance" or not problem.effects.independent:
        raise GlmmError(
            "The zero test is for a variance, in a model whose effects are independent."
        )
    with numerics():
        walk = Walk(fit, j)
        reach = walk.limit(1, 1.0)
        lines = np.linspace(0, np.sqrt(reach) if np.isfinite(reach) else 3, 21)
        points = walk.along(lines)
        slope = fit.objective.slope_at_zero(problem.working(points[0].params), j)
    loglik = np.array([point.loglik for point in points])
    return ZeroTest(
        fit.names[j], float(fit.estimate.params[j]), lines**2, loglik - loglik[0], slope
    )
