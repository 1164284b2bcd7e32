"""Batched refits: one small model, fitted to many responses at once.

A small fit spends its time on the overhead of NumPy's calls, and not on arithmetic. So the data
sets are laid side by side as one problem, each with parameters of its own. Its likelihood is the
sum of theirs, and one pass gives every gradient. The search is that of a single fit, with an axis
for the data sets.

This takes the plain cases only. Any that ends in doubt is left for the ordinary fit.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ..arrays import (
    NUMERICAL_ERRORS,
    Array,
    NotComputable,
    Sparse,
    outer,
    positive_definite,
    transpose,
)
from ..effects import Effects
from ..families.response import weighted
from ..layout.batch import Batch, lay_out
from ..likelihoods.approximation import Approximation, averaged, omega_columns, unexplained
from ..likelihoods.laplace import Laplace
from ..problem import Problem
from ..search.objective import Evaluation, Objective
from ..search.quasi_newton import Iterations, State, begin, bfgs, newton_step, step_length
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
    free = np.ones(x.shape[1], dtype=bool)
    try:
        state = begin(stack.using(ladder[0]), x)
        for finer in ladder[1:]:
            coarse = bfgs(stack, state, free, _TOLERANCE, Iterations(_STEPS, largest=_LARGE))
            state = begin(stack.using(finer), coarse.x, coarse.information)
            gap = np.maximum(np.abs(state.at.value - coarse.at.value), _step(state)[1])
            if ((gap < _RESOLUTION) | _is_wild(problem, state.x, state.information)).all():
                break
        x, value = state.x, np.array(state.at.value)
        information = stack.observed(x, state.at.gradient)
        step, distance = _step(replace(state, information=positive_definite(information)))
    except NUMERICAL_ERRORS:
        return [None] * len(ys)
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


class _Stack(Objective):
    """The data sets as one problem. Here x has a row for each, in the model's own parameters."""

    def __init__(self, problem: Problem, ys: Array) -> None:
        super().__init__(problem)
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
        self.whole, self.layout = whole, lay_out(whole)
        self.constants = np.array([replace(problem, y=y).constant for y in ys])
        self._rule: Approximation = Laplace(whole, self.layout)
        # Where each data set's parameters are in the whole's x: all the gammas, then the omegas.
        gamma, omega = np.split(np.arange(len(whole.kinds)), [whole.p])
        self._places = np.hstack([gamma.reshape(count, -1), omega.reshape(count, -1)])

    def using(self, nodes: int) -> Self:
        """From now on, integrate by this rule; or with no nodes, by Laplace's approximation."""
        if nodes:
            last, self._rule = self._rule.last, quadrature(self.whole, self.layout, nodes)
            self._rule.last = last
        return self

    def _joined(self, x: Array) -> Array:
        return np.append(x[:, : self.problem.p], x[:, self.problem.p :])

    def _by_data_set(self, batch: Batch, blocks: Array, terms: Array) -> Array:
        """Sum terms, each of which belongs to one of the batch's blocks."""
        first_rows = batch.rows[np.searchsorted(batch.block_of_row, blocks)]
        count, n = len(self.constants), len(self.problem.y)
        weights = np.where(first_rows // n == np.arange(count)[:, None], batch.copies[blocks], 0)
        return np.tensordot(weights, terms, 1)

    def __call__(self, x: Array, errors: bool = False) -> Evaluation:
        return self.evaluate(x, errors)  # a failure is no one data set's, so it ends the search

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        at, value = self._rule.evaluate(self._joined(x), errors), self.constants.copy()
        if not np.isfinite(at.gradient).all():
            raise NotComputable
        for batch, terms in zip(self.layout.batches, at.terms, strict=True):
            value += self._by_data_set(batch, np.arange(batch.n_blocks), terms)
        return Evaluation(value, at.gradient[self._places])  # type: ignore[arg-type]

    def information(self, x: Array) -> Array:
        """Each data set's average information. They share no rows, so one V serves them all."""
        problem, joined, total = self.problem, self._joined(x), np.zeros((*x.shape, x.shape[1]))
        derivatives = self._rule.derivatives(joined)
        derivatives = derivatives.reshape(len(derivatives), len(x), -1).sum(1)
        for mode in self._rule.modes(joined):
            batch = mode.batch
            X_orth = problem.X_orth[batch.rows % len(problem.y)]
            rest, s = unexplained(mode, np.hstack([X_orth, omega_columns(mode, derivatives)]))
            by_row = outer(rest, weighted(mode.W, rest))
            total += self._by_data_set(batch, batch.block_of_row, by_row)
            total += self._by_data_set(batch, batch.block_of_effect, outer(s, s))
        return averaged(total, problem.p)

    def noise_sd(self, x: Array) -> Array:
        return self._rule.noise_sd(self._joined(x)).reshape(len(x), -1)

    def observed(self, x: Array, gradient: Array) -> Array:
        """Minus each Hessian, by differences."""
        moves = _NUDGE * np.eye(x.shape[1])
        changes = np.stack([gradient - self(x + h).gradient for h in moves], axis=1)
        return (changes + transpose(changes)) / (2 * _NUDGE)


def _placed(Z: Sparse, k: int, count: int) -> Sparse:
    """Z, with empty rows for the other data sets."""
    n = Z.shape[0]
    ends = np.pad(Z.indptr, (k * n, (count - 1 - k) * n), mode="edge")
    return sparse.csr_array((Z.data, Z.indices, ends), (count * n, Z.shape[1]))


def _step(state: State) -> tuple[Array, Array]:
    """Newton's steps, and their lengths in standard errors."""
    gradient = state.at.gradient
    step = newton_step(state.information, gradient, np.ones(gradient.shape[1], dtype=bool))
    return step, step_length(step, gradient)


def _is_wild(problem: Problem, x: Array, information: Array) -> Array:
    """Separated data, a ridge and a saddle all have a direction with next to no curvature."""
    large = np.abs(x[:, problem.omega]).max(1, initial=0) > _LARGE
    return np.asarray(large | (np.linalg.eigvalsh(information)[:, 0] < _FLAT))
