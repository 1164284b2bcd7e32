"""The conditional mode, by penalised IRLS (PIRLS): the s that maximises h. A s is then the BLUP.

For most families h is strictly concave, so these Newton steps, with a line search, always find it.
The blocks of a batch take their steps together and scale them separately. The `decrement`
is Newton's: the gradient times the step, or twice the gain in h that the step promises.

Where W can be negative there may be two modes. The search then starts from an earlier mode only
after a tiny move, so that the mode that is found depends on the parameters alone.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...progress import tick
from ..arrays import NUMERICAL_ERRORS, Array, NotComputable
from ..families.density import Density
from ..families.response import Response, Slopes, weighted
from ..layout.algebra import factor_of
from ..layout.batch import Batch, Layout
from ..layout.precision import Factor, Precision
from ..problem import Problem

EXACTLY = 1e-23  # a gain in h that is only rounding error
_SOFTENING = 0.15  # less in many dimensions, where a small mismatch in each adds up


@dataclass(frozen=True)
class Mode:
    """The mode of each block of a batch, and what was computed on the way."""

    response: Response  # with the family parameters
    s: Array  # over effects
    eta: Array  # over rows
    resid: Array  # over rows: the residuals
    g: Array  # over effects: Z'resid
    W: Array
    C: Precision  # which sets the spread of the points
    h: Array  # (nb,) the maximum
    C_at_mode: Precision  # minus the Hessian at the mode. It is C, unless that was `softened`
    share: float = 1.0  # of W that is in C

    def softened(self) -> "Mode":
        """With C moved a little toward I, the prior's precision, and so kept clear of zero.

        Where two modes merge, the curvature vanishes though the integrand is no wider.
        Laplace's value then soars, and points scaled by C would all miss.
        """
        share = 1 - _SOFTENING / np.sqrt(self.batch.n_top)
        return replace(self, C=self.A.precision(share * self.C_at_mode.ZWZ), share=share)

    @property
    def batch(self) -> Batch:
        """The blocks that this is the mode of."""
        return self.C.batch

    @property
    def A(self) -> Factor:
        """The factor of the covariance."""
        return self.C.A

    @property
    def through_log_det(self) -> tuple[Array, Array]:
        """See `Precision.through_log_det`."""
        return self.C.through_log_det

    @cached_property
    def slopes(self) -> Slopes:
        """The higher derivatives of the rows' log densities."""
        return self.response.slopes(self.eta)


def find_modes(
    problem: Problem,
    layout: Layout,
    x: Array,
    near: list[Mode] | None = None,
    enough: float = EXACTLY,
) -> list[Mode]:
    """The mode of each batch at the parameters x, starting from those `near` if given.

    The search ends when the gain that is left is below `enough`.
    """
    fixed_eta, values = problem.fixed_eta(x), problem.factor_values(x)
    aux, modes = problem.family_params.aux(x[..., problem.xi], len(problem.y)), []
    for k, batch in enumerate(layout.batches):
        response = batch.response.given([by_row[batch.rows] for by_row in aux])
        search = _Pirls(batch, response, fixed_eta[batch.rows], factor_of(batch, values), enough)
        modes.append(search.mode(near[k] if near else None))
    return modes


class _Iterate(NamedTuple):
    s: Array
    eta: Array
    resid: Array
    W: Array
    h: Array  # (nb,)


@dataclass(frozen=True)
class _Pirls:
    """For one batch, where eta = fixed_eta + Z A s."""

    batch: Batch
    response: Response
    fixed_eta: Array
    A: Factor
    enough: float

    def mode(self, near: Mode | None) -> Mode:
        family = self.response.family
        if family.quadratic:
            return self.solved(near)
        if near:
            # Expand the data term about the old eta. Reusing the old s would be a poor start when
            # the data pin eta down and the parameters move.
            with suppress(*NUMERICAL_ERRORS):
                return self.newton(
                    self.toward(near.eta, near.g, near.W, near.C_at_mode.ZWZ), steps=30
                )
        mode = self.newton(self.cold_start(), steps=200)
        if family.has_extra_zeros and not family.is_hurdle:
            with suppress(*NUMERICAL_ERRORS):
                return self.higher(mode, family.without_zeros)
        return mode

    def higher(self, mode: Mode, plain: Density) -> Mode:
        """A group's zeros may be extra ones, or show a low effect. `plain` leads to the latter."""
        low = replace(self, response=replace(self.response, family=plain), enough=0.1)
        other = self.newton(low.newton(mode.s, steps=200).s, steps=200)
        if not (better := other.h > mode.h + 1e-6).any():
            return mode
        return self.newton(np.where(better[self.batch.block_of_effect], other.s, mode.s), steps=30)

    def at(self, s: Array) -> _Iterate:
        batch = self.batch
        eta = self.fixed_eta + batch.Z @ self.A.times(s)
        terms, resid, W = self.response.second_order(eta)
        h = np.bincount(batch.block_of_row, terms) - batch.over_effects(s * s) / 2
        return _Iterate(s, eta, resid, W, h)

    def toward(self, eta: Array, g: Array | float, W: Array, ZWZ: Array) -> Array:
        """The mode if the data term were the parabola with this slope and curvature at eta."""
        target = g + self.batch.Zt @ weighted(W, eta - self.fixed_eta)
        return self.A.precision(ZWZ).solve(self.A.t_times(target))

    def cold_start(self) -> Array:
        """Zero; or, where that is higher, the effects that a continuous response points to."""
        zero = np.zeros(self.batch.Z.shape[1])
        if (pointed := self.response.family.link_of(self.response.y)) is None:
            return zero
        eta = np.where(known := np.isfinite(pointed), pointed, self.fixed_eta)
        W = np.where(known[:, None], np.abs(self.response.curvature(eta)), 0)
        s = self.toward(eta, 0.0, W, self.batch.to_ZWZ @ W.ravel())
        return np.where((self.at(s).h > self.at(zero).h)[self.batch.block_of_effect], s, 0)

    def precision(self, W: Array) -> tuple[Precision, bool]:
        """C, and whether it is positive definite. If not, one made from W's positive part."""
        with suppress(np.linalg.LinAlgError):
            C = self.A.precision(self.batch.to_ZWZ @ W.ravel())
            if self.response.family.concave or np.isfinite(C.half_log_det).all():
                return C, True
        return self.A.precision(self.batch.to_ZWZ @ np.maximum(W, 0).ravel()), False

    def solved(self, near: Mode | None) -> Mode:
        """For a data term that is a parabola, one step is exact. Only the variances change C."""
        batch, W = self.batch, self.response.curvature(self.fixed_eta)
        if near and np.array_equal(near.A.entries, self.A.entries) and np.array_equal(near.W, W):
            C = near.C
        else:
            C = self.A.precision(batch.to_ZWZ @ W.ravel())
        s = C.solve(self.A.t_times(batch.Zt @ (W[:, 0] * (self.response.y - self.fixed_eta))))
        at = self.at(s)
        return Mode(self.response, s, at.eta, at.resid, batch.Zt @ at.resid, W, C, at.h, C)

    def newton(self, s: Array, steps: int) -> Mode:
        batch, response, owner = self.batch, self.response, self.batch.block_of_effect

        def h_along(s: Array, step: Array, length: Array) -> Array:
            return self.at(s + step * length[owner]).h

        here, last = self.at(s), np.inf
        for _ in range(steps):
            tick()
            s, eta, resid, W, h = here
            g, (C, is_definite) = batch.Zt @ resid, self.precision(W)
            # Convergence is quadratic, so one step after 1e-11 leaves only rounding error.
            if is_definite and last < 1e-11:
                return Mode(response, s, eta, resid, g, W, C, h, C)
            score = self.A.t_times(g) - s
            step = C.solve(score)
            decrement = batch.over_effects(score * step)
            worst = decrement.max()
            if not np.isfinite(worst) or h.min() < -1e100:
                break
            if is_definite and worst < self.enough:
                return Mode(response, s, eta, resid, g, W, C, h, C)
            last, here = worst if is_definite else np.inf, self.at(s + step)
            if worst > 1e-3 or not is_definite:
                blur = 1e-15 * np.bincount(batch.block_of_row, np.abs(response.split.linear * eta))
                along = partial(h_along, s, step)
                length = _step_lengths(along, h, here.h, decrement, blur, is_definite)
                here = here if (length == 1).all() else self.at(s + step * length[owner])
        raise NotComputable


def _step_lengths(
    h_at: Callable[[Array], Array],
    h: Array,
    best: Array,
    decrement: Array,
    blur: Array,
    is_definite: bool,
) -> Array:
    """For each block, a multiple of the Newton step that goes uphill.

    `best` is h after a whole step. `blur` is the rounding error in h, which with
    huge counts can exceed a real gain.
    """
    length = np.ones(len(h))
    # Coming down an exponential, Newton's steps are short: they gain 0.63 of `decrement`.
    growing = (decrement > 100 + 100 * blur) & (best - h > 0.6 * decrement)
    growing |= (best > h) & (not is_definite)  # so are those that take C for more than it is
    for _ in range(40):
        shrinking = ~(best >= h - blur) & (decrement > 1e-4)
        if not (growing | shrinking).any():
            break
        tried = length * np.where(shrinking, 0.25, 1 + growing)
        trial = h_at(tried)
        growing &= trial > best
        length, best = np.where(growing | shrinking, [tried, trial], [length, best])
    return length
