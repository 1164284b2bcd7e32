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
from ..layout.batch import Batch, Layout
from ..problem import Problem
from .gradient import in_xi
from .mode import Mode
from .points import grid

_COARSE, _FINE = (20, 7), (56, 12)  # nodes in one dimension, and in each of two
# Between gradients, in standard errors. The second allows for Monte Carlo error.
_AGREEMENT, _ROUGH_AGREEMENT = 2e-4, 4e-3
_FEW_ROWS = 500  # with more, differences of the gradient cost less than the fine rule
_MOST_MISSING = 1e5  # times the observed information, beyond which rounding would swamp that
_NUDGE = 1e-6
_MOST_CELLS = 4_000_000  # in any array


class _Sums(NamedTuple):
    """Sums over the blocks."""

    gradient: Array
    complete: Array
    missing: Array


class Louis:
    """Minus the Hessian, by the first rule whose gradient agrees with the likelihood's own."""

    def __init__(self, problem: Problem, layout: Layout, is_monte_carlo: bool) -> None:
        self.problem, self.parts = problem, [_OfBatch(problem, batch) for batch in layout.batches]
        self.applies = all(part.applies for part in self.parts)
        self._known: tuple[Array, Array] = (np.zeros(0), np.zeros(0))  # x, and the answer there
        rough = _ROUGH_AGREEMENT if is_monte_carlo else _AGREEMENT
        is_plane = max(batch.n_top for batch in layout.batches) > 1
        self._rules = [(_COARSE, rough if is_plane else _AGREEMENT)]
        if sum(len(batch.rows) for batch in layout.batches) <= _FEW_ROWS:
            self._rules.append((_FINE, rough))

    def information(self, x: Array, modes: list[Mode], gradient: Array) -> Array | None:
        """None unless it is sound and positive definite. A rule that fails is not tried again."""
        if np.array_equal(self._known[0], x):
            return self._known[1]
        while self._rules:
            nodes, agreement = self._rules[0]
            parts = (part(x, mode, nodes) for part, mode in zip(self.parts, modes, strict=True))
            slope, complete, missing = (sum(each) for each in zip(*parts, strict=True))
            try:
                root = np.linalg.inv(np.linalg.cholesky(complete - missing))
            except np.linalg.LinAlgError:
                return None
            if not np.trace(root @ missing @ root.T) < _MOST_MISSING:
                return None
            if np.linalg.norm(root @ (slope - gradient)) < agreement:
                self._known = (x.copy(), np.asarray(complete - missing))
                return self._known[1]
            self._rules.pop(0)
        return None


class _OfBatch:
    """For one batch. With 1 put before a block's s, a row's eta is `offset + s' design x`."""

    def __init__(self, problem: Problem, batch: Batch) -> None:
        self.problem, self.batch = problem, batch

    @property
    def applies(self) -> bool:
        """Beside a second mode, or the end of a family's domain, no rule could be trusted."""
        problem, batch, family = self.problem, self.batch, self.problem.family
        if batch.kind != "dense" or batch.n_top > 2 or batch.n_leaves or batch.stack:
            return False
        n, size = len(batch.rows), 3 * len(problem.kinds)
        points = _FINE[batch.n_top - 1] ** batch.n_top
        is_small = max(3 * n, size * batch.n_blocks) * points + size * n <= _MOST_CELLS
        is_plain = family.concave and family.width == 1 and not family.positive_eta
        return is_small and is_plain and problem.effects.linear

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
        if batch.is_small:
            return (batch.over_rows[:, None] * columns.T).reshape(-1, n)
        entries = (columns.ravel(), places.ravel(), k * np.arange(n + 1))
        return sparse.csc_array(entries, shape=(batch.n_blocks * k, n))

    def __call__(self, x: Array, mode: Mode, nodes: tuple[int, int]) -> _Sums:
        """With those nodes about the mode."""
        rule = grid(self.batch.n_top, nodes[self.batch.n_top - 1])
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
        return _Sums(batch.copies @ means, complete, spread.T * weight.ravel() @ spread)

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
