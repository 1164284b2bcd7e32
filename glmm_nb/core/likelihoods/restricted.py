"""The restricted likelihood, which allows for the fixed effects having been estimated.

Maximum likelihood fits the variances as if beta were known, and so makes them too small. With
S = X'V^-1 X, the information in beta, the restricted likelihood adds

    -log det(S) / 2

For a normal response that is REML, exactly. For the others, V is that of the working response at
the conditional modes, and it is the adjusted profile likelihood of Cox and Reid (1987).
"""

import numpy as np

from ..arrays import Array, row_dots, transpose
from ..integral import gradient
from ..integral.mode import Mode
from ..layout.batch import Batch
from ..problem import Problem
from ..search.objective import Evaluation, Objective
from .approximation import Approximation, squares, unexplained
from .laplace import Laplace


def _left_of_fixed_part(problem: Problem, mode: Mode) -> tuple[Array, Array]:
    """`unexplained`, for X_orth and for the constant that any thresholds stand for."""
    X_orth = mode.batch.X_orth
    columns = np.column_stack([X_orth, np.ones(len(X_orth))]) if len(problem.thresholds) else X_orth
    return unexplained(mode, columns, refine=True)


def fixed_information(likelihood: Approximation, x: Array) -> Array:
    """S, in the working coefficients."""
    return _fixed_parts(likelihood, x)[0]


def _fixed_parts(likelihood: Approximation, x: Array) -> tuple[Array, list[tuple[Array, Array]]]:
    """S, and what it is made of. They read only C, so the latest are kept while that is."""
    modes = likelihood.modes(x)
    precisions = [mode.C_at_mode for mode in modes]
    if likelihood.fixed_parts[0] != precisions:
        parts = [_left_of_fixed_part(likelihood.problem, mode) for mode in modes]
        S = np.sum([squares(mode, *part) for mode, part in zip(modes, parts, strict=True)], 0)
        likelihood.fixed_parts = (precisions, S, parts)
    return likelihood.fixed_parts[1:]


def restriction(likelihood: Approximation, x: Array) -> Evaluation:
    """-log det(S) / 2, and its gradient.

    For any column q, q'V^-1 q is the least value of |q - Z A s|^2 in the metric W, plus |s|^2.
    At a least value the move of s costs nothing, so only A and W need be followed.
    """
    problem, modes = likelihood.problem, likelihood.modes(x)
    S, parts = _fixed_parts(likelihood, x)
    lower = np.linalg.cholesky(S)
    root, in_x = transpose(np.linalg.inv(lower)), gradient.scores(problem, x)
    total = np.zeros(x.shape)
    for mode, (rest, s) in zip(modes, parts, strict=True):
        batch = mode.batch
        rest, s = _times_each(batch, rest, root), _times_each(batch, s, root, batch.n_top)
        A_ = mode.A.product(-2 * (batch.Zt @ (mode.W * rest)), s)
        total += batch.total(in_x(mode, gradient.of_curvature(mode, A_, row_dots(rest, rest))))
    return Evaluation(-np.log(lower.diagonal(0, -2, -1)).sum(-1), -total / 2)


def _times_each(batch: Batch, matrix: Array, root: Array, n_top: int = 0) -> Array:
    """matrix @ root, with each data set's own root. For a matrix over effects, give `n_top`."""
    if not batch.stack:
        return np.asarray(matrix @ root)
    parts = np.split(matrix, [batch.n_blocks * n_top])
    return np.vstack([(batch.apart(part) @ root).reshape(part.shape) for part in parts])


class Restricted(Objective):
    """Any likelihood, restricted in the parameters that `spread` marks.

    In S the others stay as `x` has them. Coefficients that could move it would be drawn toward
    separation, where there is least information.
    """

    def __init__(self, likelihood: Approximation, x: Array, spread: Array) -> None:
        super().__init__(likelihood.problem)
        self.likelihood, self.x, self.spread = likelihood, x, spread
        self.laplace = Laplace(likelihood.problem, likelihood.layout)
        self.noise, self.difference = likelihood.noise, likelihood.difference
        self.resolution = likelihood.resolution

    def held(self, x: Array) -> Array:
        """Where S is taken."""
        return np.where(self.spread, x, self.x)

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        at, extra = self.likelihood.evaluate(x, errors), restriction(self.laplace, self.held(x))
        return Evaluation(at.value + extra.value, at.gradient + extra.gradient * self.spread)

    def information(self, x: Array) -> Array:
        return self.likelihood.information(x)

    def noise_sd(self, x: Array) -> Array:
        return self.likelihood.noise_sd(x)
