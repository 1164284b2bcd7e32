"""What all the methods share: the conditional modes, and the rough curvature that they give."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..arrays import Array, transpose
from ..families.response import weighted
from ..integral import gradient
from ..integral.conditional import mean_and_variance
from ..integral.integrand import Moments
from ..integral.mode import EXACTLY, Mode, find_modes
from ..layout.batch import Layout
from ..problem import Problem
from ..search.objective import Evaluation, Objective

_NUDGE = 1e-4


class Approximation(Objective):
    """An approximation to the log likelihood. A method subclasses it, and writes `evaluate`."""

    #: How near the search for a mode must come, as the gain in h that it may leave.
    enough = EXACTLY
    #: Whether it approximates the log likelihood at all parameters, and not only near an estimate.
    holds_everywhere = False

    def __init__(self, problem: Problem, layout: Layout, soft: bool = False) -> None:
        """`soft` is for a method that is free to choose C. See `Mode.softened`."""
        super().__init__(problem)
        self.layout, self.soft = layout, soft and not problem.family.concave
        self.last: tuple[Array, list[Mode]] | None = None  # the latest x, and its modes
        self.fixed_parts: tuple[list[Any], Array, list[Any]] = ([], np.zeros(0), [])  # for REML

    @cached_property
    def constant(self) -> Any:
        """The part of the value that no parameter touches: in a stack, one for each data set."""
        if not self.layout.batches[0].stack:
            return self.problem.constant
        parts = ((batch, batch.response) for batch in self.layout.batches)
        return sum(
            batch.total(batch.over_rows @ (r.weights * r.family.log_base(r.y, r.trials)))
            for batch, r in parts
        )

    def on(self, problem: Problem) -> Self:
        other = super().on(problem)
        other.last = None
        vars(other).pop("constant", None)
        return other

    def modes(self, x: Array) -> list[Mode]:
        """The conditional modes of every batch. The last ones found start the next search."""
        last = self.last
        if last is not None and np.array_equal(last[0], x):
            return last[1]
        if last and not self.problem.family.concave and np.abs(x - last[0]).max() > 10 * _NUDGE:
            last = None
        modes = find_modes(self.problem, self.layout, x, last[1] if last else None, self.enough)
        modes = [mode.softened() for mode in modes] if self.soft else modes
        self.last = (x.copy(), modes)
        return modes

    def derivatives(self, x: Array) -> Array:
        """The derivatives of the entries of A."""
        return self.problem.factor_derivatives(x)

    def laplace(self, x: Array) -> Evaluation:
        """The Laplace approximation."""
        value, total, terms, scores = self.constant, np.zeros(x.shape), [], []
        in_x = gradient.scores(self.problem, x)
        for mode in self.modes(x):
            terms.append(mode.h - mode.C.half_log_det)
            value = value + mode.batch.total(terms[-1])
            scores.append(in_x(mode, gradient.of_laplace(mode)))
            total += mode.batch.total(scores[-1])
        return Evaluation(value, total, terms=terms, scores=scores)

    def block_scores(self, x: Array) -> Array:
        """(blocks, parameters): each block's gradient. Laplace's serves a method that has none."""
        return self.layout.by_block(list(self.laplace(x).scores))

    def monte_carlo_error(self, x: Array) -> float:
        """Of the value at x."""
        return float(np.sqrt(self(x, errors=True).value_variance))

    def weight_summary(self, x: Array) -> Array:
        """For each sampled block: its rows, effects and sampled effects, and `Weights.summary`."""
        return np.zeros((0, 7))

    def sensitivity(self, x: Array) -> Array:
        """V'PV, where P = W - W Z A C^-1 A'Z'W is the precision of the working response.

        V holds the columns of X_orth and, for each entry of omega, the derivative of Var(eta) times
        resid.
        """
        p, derivatives = self.problem.p, self.derivatives(x)
        total = np.zeros((*x.shape, x.shape[-1]))
        for mode in self.modes(x):
            V = np.empty((len(mode.batch.rows), x.shape[-1]))
            V[:, self.problem.xi] = self._family_columns(x, mode)
            V[:, :p] = mode.batch.X_orth
            V[:, self.problem.omega] = omega_columns(mode, derivatives)
            total += squares(mode, *unexplained(mode, V))
        return total

    def _family_columns(self, x: Array, mode: Mode) -> Array | float:
        """Those of V for the family parameters. Only a normal response has any."""
        return 0.0

    def average_information(self, x: Array) -> Array:
        """That of linear mixed models: cheap, and near enough to choose directions by."""
        return averaged(self.sensitivity(x), self.problem.p)

    def information(self, x: Array) -> Array:
        """The average information; in the family parameters, Laplace's, by differences."""
        total, xi, last = self.average_information(x), self.problem.xi, self.last
        if self.problem.family_params:
            here = self.laplace(x).gradient
            moves = _NUDGE * np.eye(x.shape[-1])[xi]
            rows = np.stack([here - self.laplace(x + h).gradient for h in moves], -2) / _NUDGE
            total[..., xi, :], total[..., xi] = rows, transpose(rows)
            total[..., xi, xi], self.last = (rows[..., xi] + transpose(rows[..., xi])) / 2, last
        return total

    def noise_sd(self, x: Array) -> Array:
        sums, counts = np.zeros((2, *x.shape[:-1], len(self.problem.effects.kinds)))
        derivatives = self.derivatives(x)
        for mode in self.modes(x):
            batch = mode.batch
            k = mode.C.ZWZ[batch.on_diagonal[batch.entries[0]]]
            moved = derivatives[batch.source] ** 2
            both = batch.over_entries @ np.hstack([np.abs(k)[:, None] * moved, moved > 0])
            own_sums, own_counts = np.split(batch.apart(both).sum(-2), 2, axis=-1)
            sums, counts = sums + own_sums, counts + own_counts
        sizes = np.minimum(np.sqrt((counts + 1e-12) / (sums + 1e-12)), 1.0)
        return np.concatenate([sizes, np.ones(x[..., self.problem.xi].shape)], axis=-1)

    def mode_of_u(self, x: Array) -> Array:
        """(q,) the conditional mode of u."""
        return self.layout.by_effect([mode.A.times(mode.s) for mode in self.modes(x)])

    def mean_and_sd(self, x: Array) -> tuple[Array, Array]:
        """The conditional means and standard deviations of u, by the method's own integration."""
        means, variances = zip(
            *(mean_and_variance(mode, self._moments(x, k)) for k, mode in enumerate(self.modes(x))),
            strict=True,
        )
        form = self.problem.effects.form
        prior = form.variances(x[self.problem.omega], sparse.eye_array(form.q, format="csr")).sum(1)
        variance = self.layout.by_effect(variances, prior)
        return self.layout.by_effect(means), np.sqrt(np.maximum(variance, 0))

    def _moments(self, x: Array, k: int) -> Moments | None:
        """Of the k-th batch's points; None where the normal approximation stands for them."""
        return None


def omega_columns(mode: Mode, derivatives: Array) -> Array:
    """Those of V in `Approximation.sensitivity`, given the derivatives of the entries of A."""
    batch, V = mode.batch, np.empty((len(mode.batch.rows), derivatives.shape[1]))
    for j, column in enumerate(derivatives.T):
        V[:, j] = batch.Z @ mode.A.d_covariance_times(column[batch.source], mode.s, mode.g)
    return V


def averaged(sensitivity: Array, p: int) -> Array:
    """The average information: V'PV, halved outside the block of the p coefficients."""
    information = sensitivity / 2
    information[..., :p, :p] *= 2
    return information


def unexplained(mode: Mode, V: Array, refine: bool = False) -> tuple[Array, Array]:
    """For each column of V as a response: what the random effects leave of it, and their s.

    Where they leave next to nothing, that is mostly rounding error. `refine` solves again for it.
    """
    batch, A = mode.batch, mode.A
    s = mode.C_at_mode.solve(A.t_times(batch.Zt @ weighted(mode.W, V)))
    rest = V - batch.Z @ A.times(s)
    if not refine:
        return rest, s
    step = mode.C_at_mode.solve(A.t_times(batch.Zt @ weighted(mode.W, rest)) - s)
    return rest - batch.Z @ A.times(step), s + step


def squares(mode: Mode, rest: Array, s: Array) -> Array:
    """V'PV as a sum of two squares, which stays positive when the data pin the effects down."""
    batch = mode.batch
    counted = batch.apart(rest * batch.copies[batch.block_of_row, None])
    total = transpose(counted) @ batch.apart(weighted(mode.W, rest))
    if batch.stack:
        return total + sum(batch.total(transpose(part) @ part) for part in batch.split(s))
    return total + (s * batch.copies[batch.block_of_effect, None]).T @ s
