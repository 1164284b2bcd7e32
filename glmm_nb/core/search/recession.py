"""Directions of recession: ways to move beta along which the likelihood rises for ever.

Separation in logistic regression is the best known. A direction recedes when it pushes every
observation that it moves toward the end of its range at which that observation already lies.
That is a linear programme, so the answer does not depend on how well conditioned the model is.

In an aster model, moving a node also moves its predecessor, by the most that one unit of the
predecessor can gain from it. Those gains are the programme's extra variables.
"""

import numpy as np
from scipy import sparse

from ...progress import tick
from ..arrays import Array
from ..problem import Problem


def find_recession(problem: Problem) -> Array:
    """(p,) which coefficients take part in a direction of recession. It names as few as it can."""
    from scipy.optimize import linprog

    tree, p = problem.family.tree(), problem.p
    width, scale = len(tree), np.sqrt((problem.X**2).mean(0))
    table = np.column_stack([problem.X / scale, problem.y, problem.trials])
    table = np.unique(table.reshape(-1, width * (p + 2)), axis=0).reshape(-1, p + 2)
    X, y, trials = table[:, :p], table[:, p], table[:, p + 1]
    n = len(y)
    before, low, high = (np.tile(column, n // width) for column in zip(*tree, strict=True))
    child = np.flatnonzero(before >= 0)
    parent = child // width * width + before[child]
    trials[child] = y[parent]

    # Variables: the direction, split into positive and negative parts, then one gain a child.
    gains = sparse.csr_array((np.ones(len(child)), (parent, range(len(child)))), (n, len(child)))
    at_child = sparse.csr_array((np.ones(len(child)), (child, range(len(child)))), (n, len(child)))
    push = sparse.hstack([sparse.csr_array(np.hstack([X, -X])), gains], format="csr")
    gain = sparse.hstack([sparse.csr_array((n, 2 * p)), at_child], format="csr")
    seen, linked = trials > 0, before >= 0
    at_low, at_high = seen & (y == trials * low), seen & (y == trials * high)

    def beyond(end: Array, rows: Array) -> sparse.csr_array:
        return sparse.diags_array(end[rows]) @ push[rows] - gain[rows]

    at_most_zero = sparse.vstack([
        push[at_low], -push[at_high],
        push[~seen & np.isinf(high)], -push[~seen & np.isinf(low)],
        beyond(low, ~seen & np.isfinite(low)), beyond(high, ~seen & np.isfinite(high)),
    ])  # fmt: skip
    zero = sparse.vstack(
        [push[seen & ~at_low & ~at_high], beyond(y / np.where(seen, trials, 1), seen & linked)]
    )
    # One direction may move only a few of the rows that can be moved, so look again for the rest.
    gap, guilty = (
        sparse.vstack([push[at_high], -push[at_low]], format="csr"),
        np.zeros(p, dtype=bool),
    )
    rounds = min(50, 1 + 200_000 // n)
    for _ in range(rounds if p else 0):
        tick()
        result = linprog(
            np.concatenate([np.ones(2 * p), np.zeros(len(child))]),
            A_ub=sparse.vstack([at_most_zero, sparse.csr_array(-gap.sum(0)[None])]),
            b_ub=np.append(np.zeros(at_most_zero.shape[0]), -n),
            A_eq=zero,
            b_eq=np.zeros(zero.shape[0]),
            bounds=[(0, 1e7 * n)] * (2 * p) + [(None, None)] * len(child),
        )
        if result.status != 0:
            break
        size = np.abs(result.x[:p] - result.x[p : 2 * p])
        guilty |= size > 1e-7 * size.max()
        gap = gap[gap @ result.x < 1e-6]
    return guilty
