"""The conditional mode: the s that maximises log f(y | A s) - s's / 2.

For most families the function is strictly concave, so Newton's method with a line search always
finds it. The blocks of a batch take their steps together and scale them separately.

Where W can be negative there may be two peaks. The search then starts from an earlier mode only
after a tiny move, so that the peak that is found depends on the parameters alone.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...progress import tick
from ..arrays import TOO_EXTREME, Array, NotComputable
from ..families.density import Density
from ..families.response import Response, Slopes, weighted
from ..layout.algebra import factor_of
from ..layout.batch import Batch, Layout
from ..layout.precision import Factor, Precision
from ..problem import Problem

EXACTLY = 1e-23  # a gain in height that is only rounding error
_SOFTENING = 0.15  # less in many dimensions, where a small mismatch in each adds up


@dataclass(frozen=True)
class Mode:
    """The mode of each block of a batch, and what was computed on the way."""

    response: Response  # with the family's own parameters
    s: Array  # over effects
    eta: Array  # over rows
    r: Array  # over rows: the residuals
    g: Array  # over effects: Z'r
    W: Array
    H: Precision  # which sets the spread of the points
    height: Array  # (B,) the maximum
    peak: Precision  # minus the Hessian at the mode. It is H, unless that was `softened`
    share: float = 1.0  # of W that is in H

    def softened(self) -> "Mode":
        """With H moved a little toward I, the prior's precision, and so kept clear of zero.

        Where two peaks merge, the curvature at the top vanishes though the integrand is no wider.
        Laplace's value then soars, and points scaled by H would all miss.
        """
        share = 1 - _SOFTENING / np.sqrt(self.batch.t)
        return replace(self, H=self.A.precision(share * self.peak.K), share=share)

    @property
    def batch(self) -> Batch:
        """The blocks that this is the mode of."""
        return self.H.batch

    @property
    def A(self) -> Factor:
        """The factor of the covariance."""
        return self.H.A

    @cached_property
    def through_log_det(self) -> tuple[Array, Array]:
        """The gradients in A and K of -log det(H) / 2. That in K is -Var(u) / 2, on its pattern."""
        return self.H.pull_back()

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
    base, values = problem.base(x), problem.effects.form.values(x[problem.phi])
    psi, modes = problem.own.psi(x[problem.xi], len(base)), []
    for k, batch in enumerate(layout.batches):
        response = batch.response.given([own[batch.rows] for own in psi])
        search = _Search(batch, response, base[batch.rows], factor_of(batch, values), enough)
        modes.append(search.mode(near[k] if near else None))
    return modes


class _Place(NamedTuple):
    s: Array
    eta: Array
    r: Array
    W: Array
    height: Array  # (B,)


@dataclass(frozen=True)
class _Search:
    """For one batch, where eta = base + Z A s."""

    batch: Batch
    response: Response
    base: Array
    A: Factor
    enough: float

    def mode(self, near: Mode | None) -> Mode:
        family = self.response.family
        if family.quadratic:
            return self.solved()
        if near:
            # Expand the data term about the old eta. Reusing the old s would be a poor start when
            # the data pin eta down and the parameters move.
            with suppress(*TOO_EXTREME):
                return self.newton(self.toward(near.eta, near.g, near.W, near.peak.K), steps=30)
        mode = self.newton(self.cold_start(), steps=200)
        if family.has_extra_zeros and not family.is_hurdle:
            with suppress(*TOO_EXTREME):
                return self.higher(mode, family.without_zeros)
        return mode

    def higher(self, mode: Mode, plain: Density) -> Mode:
        """A group's zeros may be extra ones, or show a low effect. `plain` leads to the latter."""
        low = replace(self, response=replace(self.response, family=plain), enough=0.1)
        other = self.newton(low.newton(mode.s, steps=200).s, steps=200)
        if not (better := other.height > mode.height + 1e-6).any():
            return mode
        return self.newton(np.where(better[self.batch.block_of_effect], other.s, mode.s), steps=30)

    def at(self, s: Array) -> _Place:
        batch = self.batch
        eta = self.base + batch.Z @ self.A.times(s)
        terms, r, W = self.response.parabola(eta)
        height = np.bincount(batch.block_of_row, terms) - batch.over_effects(s * s) / 2
        return _Place(s, eta, r, W, height)

    def toward(self, eta: Array, g: Array | float, W: Array, K: Array) -> Array:
        """The mode if the data term were the parabola with this slope and curvature at eta."""
        target = g + self.batch.Zt @ weighted(W, eta - self.base)
        return self.A.precision(K).solve(self.A.t_times(target))

    def cold_start(self) -> Array:
        """Zero; or, where that is higher, the effects that a continuous response points to."""
        zero = np.zeros(self.batch.Z.shape[1])
        if (pointed := self.response.family.pointed_to(self.response.y)) is None:
            return zero
        eta = np.where(known := np.isfinite(pointed), pointed, self.base)
        W = np.where(known[:, None], np.abs(self.response.curvature(eta)), 0)
        s = self.toward(eta, 0.0, W, self.batch.to_K @ W.ravel())
        return np.where(
            (self.at(s).height > self.at(zero).height)[self.batch.block_of_effect], s, 0
        )

    def precision(self, W: Array) -> tuple[Precision, bool]:
        """H, and True. Between two peaks H is no precision: then one from W's positive part."""
        with suppress(np.linalg.LinAlgError):
            H = self.A.precision(self.batch.to_K @ W.ravel())
            if self.response.family.concave or np.isfinite(H.half_log_det).all():
                return H, True
        return self.A.precision(self.batch.to_K @ np.maximum(W, 0).ravel()), False

    def solved(self) -> Mode:
        """For a data term that is a parabola, one step is exact."""
        batch, W = self.batch, self.response.curvature(self.base)
        H = self.A.precision(batch.to_K @ W.ravel())
        s = H.solve(self.A.t_times(batch.Zt @ (W[:, 0] * (self.response.y - self.base))))
        at = self.at(s)
        return Mode(self.response, s, at.eta, at.r, batch.Zt @ at.r, W, H, at.height, H)

    def newton(self, s: Array, steps: int) -> Mode:
        batch, response, owner = self.batch, self.response, self.batch.block_of_effect

        def height_along(s: Array, step: Array, length: Array) -> Array:
            return self.at(s + step * length[owner]).height

        here, last = self.at(s), np.inf
        for _ in range(steps):
            tick()
            s, eta, r, W, height = here
            g, (H, is_true) = batch.Zt @ r, self.precision(W)
            # Convergence is quadratic, so one step after 1e-11 leaves only rounding error.
            if is_true and last < 1e-11:
                return Mode(response, s, eta, r, g, W, H, height, H)
            score = self.A.t_times(g) - s
            step = H.solve(score)
            gain = batch.over_effects(score * step)
            worst = gain.max()
            if not np.isfinite(worst) or height.min() < -1e100:
                break
            if is_true and worst < self.enough:
                return Mode(response, s, eta, r, g, W, H, height, H)
            last, here = worst if is_true else np.inf, self.at(s + step)
            if worst > 1e-3 or not is_true:
                blur = 1e-15 * np.bincount(batch.block_of_row, np.abs(response.split.linear * eta))
                along = partial(height_along, s, step)
                length = _step_lengths(along, height, here.height, gain, blur, is_true)
                here = here if (length == 1).all() else self.at(s + step * length[owner])
        raise NotComputable


def _step_lengths(
    height_at: Callable[[Array], Array],
    height: Array,
    best: Array,
    gain: Array,
    blur: Array,
    is_true: bool,
) -> Array:
    """For each block, a multiple of the Newton step that goes uphill.

    `best` is the height after a whole step. `blur` is the rounding error in the height, which with
    huge counts can exceed a real gain.
    """
    length = np.ones(len(height))
    # Coming down an exponential, Newton's steps are short: they win 0.63 of `gain`, and not half.
    growing = (gain > 100 + 100 * blur) & (best - height > 0.6 * gain)
    growing |= (best > height) & (not is_true)  # so are those that take H for more than it is
    for _ in range(40):
        shrinking = ~(best >= height - blur) & (gain > 1e-4)
        if not (growing | shrinking).any():
            break
        tried = length * np.where(shrinking, 0.25, 1 + growing)
        trial = height_at(tried)
        growing &= trial > best
        length, best = np.where(growing | shrinking, [tried, trial], [length, best])
    return length
