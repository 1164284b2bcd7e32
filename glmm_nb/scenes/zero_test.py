"""The likelihood as one variance leaves zero: what the descent test looks at."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, numerics
from ..core.covariance import Scalar
from ..errors import GlmmError
from ..inference.arguments import positions
from ..inference.fit import Fit
from ..inference.profiles import Walk


@dataclass(frozen=True)
class ZeroTest:
    """The profile less its value at zero, and its slope in the variance there."""

    name: str
    estimate: float
    variances: Array
    gain: Array
    slope: float


def zero_test(fit: Fit, name: str) -> ZeroTest:
    """Profile a variance from zero to a little past its estimate."""
    j, problem = positions(name, fit._names)[0], fit._problem
    if problem.kinds[j] != "variance" or not all(
        isinstance(s, Scalar) for s in problem.effects.structures
    ):
        raise GlmmError(
            "The zero test is for a variance, in a model whose effects are independent."
        )
    with numerics():
        walk = Walk(fit, j)
        lines = np.linspace(
            0, np.sqrt(walk.limit(1, 1.0)) if np.isfinite(walk.limit(1, 1.0)) else 3, 21
        )
        for t in sorted(lines, key=lambda t: abs(t - walk.centre)):
            walk.visit(t)
        x = problem.working(walk.points[0.0].params)
        slope = fit._objective.curvature_at_zero(x, np.array([j]))[0, 0] / 2
    loglik = np.array([walk.points[t].loglik for t in lines])
    scale = problem.natural(np.eye(len(x))[j])[j]
    return ZeroTest(
        fit._names[j], float(fit.params.iloc[j]), lines**2, loglik - loglik[0], slope / scale
    )
