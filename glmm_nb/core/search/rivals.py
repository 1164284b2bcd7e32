"""Other peaks of the likelihood.

The climb is local. With few groups, a correlated term can have one peak at a correlation of 1 and
another at -1; and variation can be put down to one term, or another, or the family's own parameter.
"""

import numpy as np

from ..arrays import TOO_EXTREME, Array, positive_definite
from .boundary import settle
from .climb import Journey, State, begin
from .objective import Objective
from .solution import Solution

_STARTS, _STEPS = 6, 30
_NEAR = 0.05  # standard errors from a peak at which a climb ends
_MOST_EFFECTS = 300  # with more, the data leave a lower peak little room
_SURE = 3.0  # standard errors from zero at which a standard deviation is well known
_HOPELESS = 1.5  # so far below on the cheap likelihood, a peak is not worth a real climb
_LARGE = 1.5  # a standard deviation on the link scale
_APART = 0.3  # standard errors between two ends of a climb that count as different peaks


def may_have_rivals(solution: Solution[Objective]) -> bool:
    """Whether the model is of a kind that can have them, and the data weak enough."""
    problem, x = solution.objective.problem, solution.x
    effects, concave = problem.effects, problem.family.concave
    if (effects.independent and concave) or not 0 < effects.q <= _MOST_EFFECTS:
        return False
    if not np.isfinite(solution.information).all() or not np.isfinite(solution.at.value):
        return False
    se = np.sqrt(np.diag(np.linalg.inv(positive_definite(solution.information))))
    if len(effects.kinds) == 1:  # the only rival is a large variance, for groups of zeros
        return problem.family.has_extra_zeros and (x + _SURE * se)[problem.p] > _LARGE
    return any(np.abs(x / se)[members].max() < _SURE for members, _ in problem.vanishing)


def rivals(cheap: Objective, x: Array) -> list[Array]:
    """The peaks of a cheap likelihood, other than the one near x, from scattered starts."""
    problem, rng = cheap.problem, np.random.default_rng(0)
    starts = np.tile(x, (2 + _STARTS, 1))
    starts[1, problem.p] = 2 * x[problem.p] + _LARGE
    starts[2:, problem.spreads] = rng.normal(size=(_STARTS, problem.spreads.sum()))
    peaks: list[State] = []
    for start in starts:
        try:
            end = settle(cheap, begin(cheap, start), _NEAR, Journey(_STEPS, stage="other peaks"))
        except TOO_EXTREME:
            continue
        moves = [(end.x - peak.x, peak.information) for peak in peaks]
        if not peaks or (end.converged and all(d @ I @ d > _APART**2 for d, I in moves)):
            peaks.append(end)
    return [peak.x for peak in peaks[1:] if peak.at.value > peaks[0].at.value - _HOPELESS]
