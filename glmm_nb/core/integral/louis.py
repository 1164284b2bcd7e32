"""The Hessian of the log likelihood by Louis's (1982) identity, for blocks of one or two effects.

With S the gradient in x of the rows' log densities, were the effects s known,

    gradient = E[S]        -Hessian = E[-dS/dx] - Var[S]

where E and Var are over s given the data: the complete information, less the missing information.
The two nearly cancel wherever the data say much of the effects, so that draws would leave mostly
noise. A Gauss-Hermite rule is exact for a normal integrand, and so cancels them exactly.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, matvec, transpose
from ..families.response import Response
from ..layout.algebra import factor_of
from ..layout.batch import Batch
from ..problem import Problem
from .gradient import in_xi
from .mode import Mode
from .points import Points

_NUDGE = 1e-6
_MOST_CELLS = 4_000_000  # in any array


class Information(NamedTuple):
    """Sums over the blocks."""

    gradient: Array
    complete: Array
    missing: Array


def has_formula(problem: Problem, batch: Batch, points: int) -> bool:
    """Whether `Louis` serves. Beside a second mode no rule could be trusted."""
    family, size = problem.family, len(problem.kinds)
    is_plain = family.concave and family.width == 1 and not family.positive_eta
    is_small = batch.kind == "dense" and batch.n_top <= 2 and not batch.n_leaves
    cells = max(len(batch.rows), 3 * size * batch.n_blocks) * points + 3 * size * len(batch.rows)
    return is_plain and is_small and problem.effects.linear and cells <= _MOST_CELLS


class Louis:
    """For one batch. With 1 put before a block's s, a row's eta is `offset + s' design x`."""

    def __init__(self, problem: Problem, batch: Batch) -> None:
        self.problem, self.batch = problem, batch

    @cached_property
    def design(self) -> Array:
        """(n, 1 + nt, gamma and omega)"""
        problem, batch = self.problem, self.batch
        design = np.zeros((len(batch.rows), 1 + batch.n_top, problem.omega.stop))
        design[:, 0, : problem.p] = batch.X_orth
        units = np.tile(np.eye(batch.n_top), (batch.n_blocks, 1))
        derivatives = problem.effects.derivatives(problem.effects.start())
        for j, values in enumerate(derivatives.T, problem.p):
            design[:, 1:, j] = batch.Z @ factor_of(batch, values).times(units)
        return design

    @cached_property
    def _to_blocks(self) -> Sparse:
        return self._summing(self.design.reshape(len(self.design), -1))

    def _summing(self, columns: Array) -> Sparse:
        """The map from a vector over the rows to each block's products with these columns."""
        (n, k), batch = columns.shape, self.batch
        places = batch.block_of_row[:, None] * k + np.arange(k)
        entries = (columns.ravel(), places.ravel(), k * np.arange(n + 1))
        return sparse.csc_array(entries, shape=(batch.n_blocks * k, n))

    def __call__(self, x: Array, mode: Mode, rule: Points) -> Information:
        """With the rule's nodes about the mode."""
        batch, response, rows = self.batch, mode.response, self.batch.block_of_row
        step, du, _ = mode.C.unwhiten(rule.z)
        eta = mode.eta[:, None] + batch.Z @ du.reshape(-1, rule.m)
        s = np.ones((batch.n_blocks, 1 + batch.n_top, rule.m))
        s[:, 1:] = step + mode.s.reshape(batch.n_blocks, -1, 1)

        terms, scores = self._scores(x, response, eta, s)
        log_weight = batch.over_rows @ terms - (s * s).sum(1) / 2 + rule.log_weight
        weight = np.exp(log_weight - log_weight.max(1, keepdims=True))
        weight /= weight.sum(1, keepdims=True)
        means = matvec(scores, weight)
        weight *= batch.copies[:, None]
        spread = transpose(scores - means[..., None]).reshape(-1, len(x))

        complete, xi = np.zeros((len(x), len(x))), self.problem.xi
        products = (s[:, :, None] * (s * weight[:, None])[:, None]).reshape(len(s), -1, rule.m)
        W = matvec(products[rows], response.curvatures(eta)).reshape(len(eta), s.shape[1], -1)
        flat = self.design.reshape(-1, xi.start)
        complete[: xi.start, : xi.start] = flat.T @ (W @ self.design).reshape(flat.shape)
        for j in range(xi.start, xi.stop):  # a family gives only first derivatives in these
            moved = x + _NUDGE * np.eye(len(x))[j]
            aux = self.problem.family_params.aux(moved[xi], len(self.problem.y))
            there = self._scores(moved, response.given([a[batch.rows] for a in aux]), eta, s)[1]
            complete[j] = complete[:, j] = matvec(scores - there, weight).sum(0) / _NUDGE
        return Information(batch.copies @ means, complete, spread.T * weight.ravel() @ spread)

    def _scores(self, x: Array, response: Response, eta: Array, s: Array) -> tuple[Array, Array]:
        """The rows' log densities (n, m), and S (nb, parameters, m)."""
        (linear, scale, curve, _), (nb, size, m) = response.split, s.shape
        value, slope, *in_inputs = (scale[:, None] * part for part in curve(eta.copy()))
        sums = (self._to_blocks @ (linear[:, None] + slope)).reshape(nb, size, -1, m)
        scores = np.zeros((nb, len(x), m))
        scores[:, : sums.shape[2]] = np.einsum("btjm,btm->bjm", sums, s)
        for unit, slopes in zip(np.eye(len(in_inputs)), in_inputs, strict=True):
            inputs_ = unit[:, None].repeat(len(eta), axis=1)
            columns = in_xi(self.problem, x, response, self.batch.rows, inputs_)
            scores[:, self.problem.xi] += (self._summing(columns) @ slopes).reshape(nb, -1, m)
        return linear[:, None] * eta + value, scores
