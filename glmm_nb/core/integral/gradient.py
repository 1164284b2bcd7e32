"""The exact gradient of a block's approximation, allowing for points that move with theta.

This is reverse-mode differentiation, by hand. The points are s = mode(theta) + T(theta) z. So theta
acts three ways: directly on the integrand, through the mode, and through the curvature that sets T.
Each function here passes a gradient one step back along those paths; `name_` is the gradient of the
result with respect to `name`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..families.response import Response, weighted
from ..problem import Problem
from .integrand import Moments
from .mode import Mode


class Adjoint(NamedTuple):
    """A gradient in the three things that the parameters set."""

    fixed_eta: Array  # (n,)
    A: Array  # in its entries
    aux: Array  # (inputs, n) the family parameters


def scores(problem: Problem, x: Array) -> Callable[[Mode, Adjoint], Array]:
    """The function that turns an `Adjoint` into each block's gradient in x, (nb, parameters)."""
    derivatives = problem.factor_derivatives(x)

    def in_x(mode: Mode, of: Adjoint) -> Array:
        batch = mode.batch
        parts = [
            batch.over_rows @ (batch.X_orth * of.fixed_eta[:, None]),
            batch.over_entries @ (derivatives[batch.source] * of.A[:, None]),
        ]
        if problem.family_params:
            parts.append(batch.over_rows @ in_xi(problem, x, mode.response, batch.rows, of.aux))
        return np.hstack(parts)

    return in_x


def row_scores(problem: Problem, x: Array, mode: Mode) -> Array:
    """(rows, parameters): the gradient of each row's log density, with its random effects held."""
    scores = np.zeros((len(mode.resid), len(x)))
    scores[:, : problem.p] = mode.batch.X_orth * mode.resid[:, None]
    if problem.family_params:
        inputs_ = mode.slopes.in_aux[0]
        scores[:, problem.xi] = in_xi(problem, x, mode.response, mode.batch.rows, inputs_)
    return scores


def in_xi(problem: Problem, x: Array, response: Response, rows: Array, inputs_: Array) -> Array:
    """(rows, xi): each row's gradient, from that in the family's inputs."""
    aux_ = response.family.to_aux(response.y, inputs_)
    return problem.family_params.pull_back(x[..., problem.xi], aux_, rows)


def of_h(mode: Mode) -> Adjoint:
    """For the maximum of the log integrand."""
    return _through_mode(mode, *_at_mode(mode), np.zeros(len(mode.resid)))


def of_laplace(mode: Mode) -> Adjoint:
    """For the Laplace approximation: h less half the log determinant of C."""
    return _through_curvature(mode, *_at_mode(mode), *mode.through_log_det)


def _at_mode(mode: Mode) -> tuple[Adjoint, Array]:
    """Gradients of the log integrand. That in s is only rounding error, but passing it back
    cancels the same error in resid, which matters when counts run to millions."""
    direct = Adjoint(mode.resid, mode.A.product(mode.g, mode.s), mode.slopes.in_aux[0])
    return direct, mode.A.t_times(mode.g) - mode.s


def of_average(mode: Mode, moments: Moments, shift_slope: Array | None) -> Adjoint:
    """For the Laplace approximation corrected by a weighted average over points.

    `shift_slope` (nb, nt) is how the points move with each effect's variance, if they are shifted.
    """
    batch, A, of = mode.batch, mode.A, moments.of
    linear, scale, *_ = batch.response.split
    resid, aux_ = linear + scale * moments.slopes[0], scale * moments.slopes[1:]
    A_ = A.product(g := batch.Zt @ resid, mode.s)
    if batch.n_leaves:
        A_[-batch.n_blocks * batch.n_leaves :] = of["gs"].ravel()
    s_ = A.t_times(g) - mean_of_s(mode, moments)
    if shift_slope is not None:
        variance_ = np.append(
            mode.C.whiten(s_) * shift_slope, np.zeros(batch.n_blocks * batch.n_leaves)
        )
        A_ += 2 * A.sd_entries * variance_[batch.entries[0]]
    through = mode.C.pull_back(moments.whole(), batch.split(mode.s)[0])
    return _through_curvature(mode, Adjoint(resid, A_, aux_), s_, *through)


def of_curvature(mode: Mode, A_: Array, W_: Array) -> Adjoint:
    """For anything that reads only A and the rows' W at the mode, given its gradients in those."""
    direct = Adjoint(np.zeros(len(W_)), A_, W_ * mode.slopes.in_aux[2])
    if mode.response.family.quadratic:  # W does not move with the mode
        return direct
    return _through_mode(mode, direct, 0 * mode.s, mode.slopes.of_curvature(W_[:, None]))


def mean_of_s(mode: Mode, moments: Moments) -> Array:
    """Over the effects."""
    top = mode.batch.split(mode.s)[0] + mode.C.unwhiten(moments.of["z"][..., None])[0][..., 0]
    return np.append(top, moments.of.get("s", []))


def skew(mode: Mode) -> Array:
    """(nb, nt): to first order, how far the conditional mean of z lies from the mode."""
    W_ = (mode.batch.to_W @ mode.through_log_det[1]).reshape(mode.W.shape)
    eta_ = mode.slopes.of_curvature(W_)
    return mode.C.whiten(mode.A.t_times(mode.batch.Zt @ eta_))


def _through_curvature(mode: Mode, direct: Adjoint, s_: Array, A_: Array, ZWZ_: Array) -> Adjoint:
    """Add what reaches the parameters through C, given its gradients in A and ZWZ."""
    W_ = mode.share * (mode.batch.to_W @ ZWZ_).reshape(mode.W.shape)
    so_far = Adjoint(direct.fixed_eta, direct.A + A_, direct.aux + W_[:, 0] * mode.slopes.in_aux[2])
    return _through_mode(mode, so_far, s_, mode.slopes.of_curvature(W_))


def _through_mode(mode: Mode, so_far: Adjoint, s_: Array, eta_: Array) -> Adjoint:
    """Add what reaches the parameters through s and eta at the mode."""
    batch, A = mode.batch, mode.A
    # The mode solves A'Z'resid = s. By the implicit function theorem, one solve passes any
    # gradient in the mode back to the parameters.
    solved = mode.C_at_mode.solve(s_ + A.t_times(batch.Zt @ eta_))
    resid_ = batch.Z @ A.times(solved)
    eta_ = eta_ - weighted(mode.W, resid_)
    A_ = so_far.A + A.product(mode.g, solved) + A.product(batch.Zt @ eta_, mode.s)
    return Adjoint(so_far.fixed_eta + eta_, A_, so_far.aux + resid_ * mode.slopes.in_aux[1])
