"""The exact gradient of a block's approximation, allowing for points that move with theta.

The points are s = mode(theta) + T(theta) z. So theta acts three ways: directly on the integrand,
through the mode, and through the curvature that sets T. Each function here passes a gradient one
step back along those paths; `name_` is the gradient of the result with respect to `name`.
"""

import numpy as np

from ..arrays import Array, apply, flip, outer
from ..families.response import weighted
from ..layout.precision import Factor
from .integrand import Moments
from .mode import Mode


def in_parameters(mode: Mode, base_: Array, A_: Factor, derivatives: Array) -> Array:
    """(B, parameters): gradients in the linear predictor and in A, as a gradient in x."""
    batch = mode.batch
    entries_ = np.concatenate([A_.top.ravel()[batch.top_entries], A_.leaf.ravel()])
    fixed = batch.over_rows @ (batch.Q * base_[:, None])
    return np.hstack([fixed, batch.over_entries @ (derivatives[batch.source] * entries_[:, None])])


def of_height(mode: Mode) -> tuple[Array, Factor]:
    """For the maximum of the log integrand."""
    return _through_mode(mode, *_at_mode(mode), np.zeros(len(mode.r)))


def of_laplace(mode: Mode) -> tuple[Array, Factor]:
    """For the Laplace approximation: the height less half the log determinant of H."""
    base_, A_, s_ = _at_mode(mode)
    curvature_, K_ = mode.H.pull_back()
    return _through_mode(mode, base_, A_.plus(curvature_), s_, _through_curvature(mode, K_))


def _at_mode(mode: Mode) -> tuple[Array, Factor, Array]:
    """Gradients of the log integrand. That in s is only rounding error, but passing it back
    cancels the same error in r, which matters when counts run to millions."""
    return mode.r, Factor.product(mode.batch, mode.g, mode.s), mode.A.T.times(mode.g) - mode.s


def of_average(mode: Mode, moments: Moments, shift_slope: Array | None) -> tuple[Array, Factor]:
    """For the Laplace approximation corrected by a weighted average over points.

    `shift_slope` (B, t) is how the points move with each effect's variance, if they are shifted.
    """
    batch, A, R, of = mode.batch, mode.A, mode.H.R, moments.of
    r = batch.response.split.linear + batch.response.split.scale * moments.slope
    g, top_s = batch.Zt @ r, batch.split(mode.s)[0]
    empty = np.zeros((batch.B, 0))
    A_ = Factor(outer(batch.split(g)[0], top_s) + of["gz"] @ flip(R), of.get("gs", empty))
    s = np.concatenate([(top_s + apply(R, of["z"])).ravel(), of.get("s", empty).ravel()])
    top_z = flip(A.top) @ of["gz"] - outer(top_s, of["z"]) - R @ of["zz"]
    curvature_, K_ = mode.H.pull_back((top_z, of.get("fz", mode.H.G), of.get("fx", empty)))
    s_ = A.T.times(g) - s
    if shift_slope is not None:
        variance_ = mode.H.standardise(s_) * shift_slope
        A_ = Factor(A_.top + 2 * A.top * variance_[..., None], A_.leaf)
    return _through_mode(mode, r, A_.plus(curvature_), s_, _through_curvature(mode, K_))


def skew(mode: Mode) -> Array:
    """(B, t): to first order, how far the conditional mean of z lies from the mode."""
    eta_ = _through_curvature(mode, mode.H.pull_back()[1])
    return mode.H.standardise(mode.A.T.times(mode.batch.Zt @ eta_))


def _through_curvature(mode: Mode, K_: Array) -> Array:
    W_ = (mode.batch.to_W @ K_).reshape(mode.W.shape)
    return mode.batch.response.curvature_gradient(mode.eta, W_)


def _through_mode(
    mode: Mode, base_: Array, A_: Factor, s_: Array, eta_: Array
) -> tuple[Array, Factor]:
    """Add what reaches the parameters through s and eta at the mode."""
    batch, A = mode.batch, mode.A
    # The mode solves A'Z'r = s. By the implicit function theorem, one solve with H passes any
    # gradient in the mode back to the parameters.
    solved = mode.H.solve(s_ + A.T.times(batch.Zt @ eta_))
    eta_ = eta_ - weighted(mode.W, batch.Z @ A.times(solved))
    A_ = A_.plus(Factor.product(batch, mode.g, solved))
    return base_ + eta_, A_.plus(Factor.product(batch, batch.Zt @ eta_, mode.s))
