"""Batched refits: one small model, fitted to many responses at once.

A small fit spends its time on the overhead of NumPy's calls, and not on arithmetic. So the data
sets are laid side by side as one problem, each with parameters of its own. Its likelihood is the
sum of theirs, and one pass gives every gradient. Each then takes its own quasi-Newton steps.

This takes the plain cases only. Any that ends in doubt is left for the ordinary fit.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import NUMERICAL_ERRORS, Array, NotComputable, Sparse, outer, transpose
from ..effects import Effects
from ..layout.batch import lay_out
from ..likelihoods.approximation import Approximation
from ..likelihoods.laplace import Laplace
from ..problem import Problem
from ..search.quasi_newton import bfgs_update
from .glm import fit_glm
from .method import Options
from .quadrature import quadrature, work
from .solve import METHODS

_CELLS = 200_000  # in the side-by-side X, which grows as the square of the number of data sets
_MOST_ROWS, _MOST_WORK = 1_500, 500_000  # of one data set, beyond which there is little to gain
_NODES = (7, 14, 28, 56, 80)
_STEPS = 30
# In standard errors: the distance left to the maximum; and the error of a rule, which is also the
# distance from zero at which a standard deviation is taken as zero.
_TOLERANCE, _RESOLUTION = 1e-4, 2e-3
_NUDGE = 1e-5
_FLAT, _LARGE = 0.01, 6.0  # a curvature, and a standard deviation, that call for the ordinary fit


class Maximum(NamedTuple):
    """A maximum, in the working parameters of the model on its own."""

    x: Array
    value: float
    information: Array
    nodes: int  # none for Laplace's approximation


def stack_size(problem: Problem, options: Options) -> int:
    """How many data sets to fit at once: 1 if the model or the method does not allow it."""
    family, n = problem.family, len(problem.y)
    plain = family.concave and not (
        family.quadratic or family.positive_eta or problem.family_params
    )
    plain = plain and problem.effects.independent and family.width == 1 and n <= _MOST_ROWS
    if not (plain and problem.effects.q) or options != Options(options.method, seed=options.seed):
        return 1
    layout = lay_out(problem, merge=False)
    small = (
        max(batch.n_top for batch in layout.batches) <= 2 and work(layout, _NODES[1]) <= _MOST_WORK
    )
    method = METHODS[options.method]
    if (
        method.has_fixed_sample
        or not method.maximises_likelihood
        or (method.is_exact and not small)
    ):
        return 1
    if np.diff(problem.effects.Z.indptr).min() == 0:  # such rows would make one block in all
        return 1
    return max(int(np.sqrt(_CELLS / (n * len(problem.kinds)))), 1)


def fit_batched(problem: Problem, ys: Array, exact: bool) -> list[Maximum | None]:
    """The maximum for each row of `ys`, by quadrature if `exact`, and otherwise by Laplace."""
    stack = _Stack(problem, ys)
    ladder = [k for k in _NODES if work(stack.layout, k) <= 8 * len(ys) * _MOST_WORK]
    ladder = ladder if exact else [0, 0]
    x = np.tile(problem.start(fit_glm(replace(problem, y=ys.mean(0))).gamma), (len(ys), 1))
    try:
        value, gradient = stack.at(x, ladder[0])
        information = _positive(stack.information(x, gradient, ladder[0]))
        for nodes, finer in pairwise(ladder):
            x, value, gradient, information = _search(stack, nodes, x, value, gradient, information)
            coarse, (value, gradient) = value, stack.at(x, finer)
            gap = np.maximum(np.abs(value - coarse), _step(information, gradient)[1])
            if ((gap < _RESOLUTION) | _is_wild(problem, x, information)).all():
                break
        information = stack.information(x, gradient, finer)
    except NUMERICAL_ERRORS:
        return [None] * len(ys)
    step, distance = _step(_positive(information), gradient)
    sound = (np.maximum(gap, distance) < _RESOLUTION) & ~_is_wild(problem, x, information)
    x, omega = x + step, problem.omega
    # The likelihood is even in a standard deviation, so a search may end at either sign.
    signs = np.where((x < 0) & problem.sd_like, -1, 1)
    x, information = x * signs, information * outer(signs, signs)
    is_zero = x[:, omega] ** 2 * information.diagonal(0, 1, 2)[:, omega] <= _RESOLUTION**2
    x[:, omega] = np.where(is_zero, 0, x[:, omega])
    return [
        Maximum(x[k], value[k], information[k], finer) if sound[k] else None for k in range(len(x))
    ]


class _Stack:
    """The data sets as one problem. Here x has a row for each, in the model's own parameters."""

    def __init__(self, problem: Problem, ys: Array) -> None:
        count, effects = len(ys), problem.effects
        # Z's columns are in the order of the terms: here, every data set's terms in turn.
        terms = [
            replace(
                term,
                structure=term.structure + k * len(effects.structures),
                Z=_placed(term.Z, k, count),
            )
            for k in range(count)
            for term in effects.terms
        ]
        trials, weights, offset = (
            np.tile(a, count) for a in (problem.trials, problem.weights, problem.offset)
        )
        X, effects = (
            np.kron(np.eye(count), problem.X_orth),
            Effects(ys.size, effects.structures * count, terms),
        )
        whole = Problem(problem.family, ys.ravel(), trials, weights, offset, X, effects)
        vars(whole)["X_orth"] = X  # its columns are orthogonal already, so x needs no conversion
        self.whole, self.p, self.layout = whole, problem.p, lay_out(whole)
        self.constants = np.array([replace(problem, y=y).constant for y in ys])
        self._rules: dict[int, Approximation] = {0: Laplace(whole, self.layout)}
        self._latest, self._n = self._rules[0], len(problem.y)

    def at(self, x: Array, nodes: int) -> tuple[Array, Array]:
        """Each data set's log likelihood and gradient."""
        if nodes not in self._rules:
            self._rules[nodes] = quadrature(self.whole, self.layout, nodes)
        objective, count = self._rules[nodes], len(x)
        objective.last, self._latest = self._latest.last, objective
        at = objective.evaluate(np.append(x[:, : self.p], x[:, self.p :]), errors=False)
        if not np.isfinite(at.gradient).all():
            raise NotComputable
        value = self.constants.copy()
        for batch, terms in zip(self.layout.batches, at.terms, strict=True):
            first_rows = batch.rows[np.searchsorted(batch.block_of_row, np.arange(batch.n_blocks))]
            value += np.bincount(first_rows // self._n, batch.copies * terms, count)
        parts = np.split(at.gradient, [count * self.p])
        return value, np.hstack([part.reshape(count, -1) for part in parts])

    def information(self, x: Array, gradient: Array, nodes: int) -> Array:
        """Minus each Hessian, by differences."""
        changes = [gradient - self.at(x + h, nodes)[1] for h in _NUDGE * np.eye(x.shape[1])]
        information = np.stack(changes, axis=1) / _NUDGE
        return (information + transpose(information)) / 2


def _placed(Z: Sparse, k: int, count: int) -> Sparse:
    """Z, with empty rows for the other data sets."""
    n = Z.shape[0]
    ends = np.pad(Z.indptr, (k * n, (count - 1 - k) * n), mode="edge")
    return sparse.csr_array((Z.data, Z.indices, ends), (count * n, Z.shape[1]))


def _search(
    stack: _Stack, nodes: int, x: Array, value: Array, gradient: Array, information: Array
) -> tuple[Array, Array, Array, Array]:
    """All the data sets take their steps at once. One whose step fails tries a shorter one."""
    max_step = np.ones(len(x))
    for _ in range(_STEPS):
        step, distance = _step(information, gradient)
        if not (active := distance > _TOLERANCE).any():
            break
        step *= np.minimum(1, max_step / (np.abs(step).max(1) + 1e-300))[:, None] * active[:, None]
        tried, slope = stack.at(x + step, nodes)
        good = active & (tried >= value - 1e-9)
        max_step = np.where(good, 1, np.abs(step).max(1) / 3)
        information[good] = bfgs_update(information[good], step[good], (gradient - slope)[good])
        x[good], value[good], gradient[good] = (x + step)[good], tried[good], slope[good]
    return x, value, gradient, information


def _step(information: Array, gradient: Array) -> tuple[Array, Array]:
    """Newton's steps, and their lengths in standard errors."""
    step = np.linalg.solve(information, gradient[..., None])[..., 0]
    return step, np.sqrt(np.abs((step * gradient).sum(1)))


def _positive(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * np.maximum(np.abs(values), _FLAT)[:, None]) @ transpose(vectors))


def _is_wild(problem: Problem, x: Array, information: Array) -> Array:
    """Separated data, a ridge and a saddle all have a direction with next to no curvature."""
    large = np.abs(x[:, problem.omega]).max(1, initial=0) > _LARGE
    return np.asarray(large | (np.linalg.eigvalsh(information)[:, 0] < _FLAT))
