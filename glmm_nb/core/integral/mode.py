"""The conditional mode: the s that maximises log f(y | A s) - s's / 2.

The function is strictly concave, so Newton's method with a line search always finds it. The blocks
of a batch take their steps together and scale them separately.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...progress import tick
from ..arrays import TOO_EXTREME, Array, NotComputable
from ..families.response import weighted
from ..layout.batch import Batch, Layout
from ..layout.precision import Factor, Precision
from ..problem import Problem


@dataclass(frozen=True)
class Mode:
    """The mode of each block of a batch, and what was computed on the way."""

    s: Array  # over effects
    eta: Array  # over rows
    r: Array  # over rows: the residuals
    g: Array  # over effects: Z'r
    W: Array
    H: Precision
    height: Array  # (B,) the maximum

    @property
    def batch(self) -> Batch:
        """The blocks that this is the mode of."""
        return self.H.batch

    @property
    def A(self) -> Factor:
        """The factor of the covariance."""
        return self.H.A


def find_modes(
    problem: Problem, layout: Layout, x: Array, near: list[Mode] | None = None
) -> list[Mode]:
    """The mode of each batch at the parameters x."""
    base, values = problem.base(x), problem.effects.values(x[problem.p :])
    return [
        _find_mode(batch, base[batch.rows], Factor.of(batch, values), near[k] if near else None)
        for k, batch in enumerate(layout.batches)
    ]


def _find_mode(batch: Batch, base: Array, A: Factor, near: Mode | None) -> Mode:
    """The mode when eta = base + Z A s, starting from that of nearby parameters if given."""
    for start in (near, None) if near else (None,):
        try:
            s = np.zeros(batch.Z.shape[1])
            if start is not None:
                # Expand the data term about the old eta. Reusing the old s would be a poor
                # start when the data pin eta down and the parameters move.
                target = start.g + batch.Zt @ weighted(start.W, start.eta - base)
                s = Precision(batch, A, start.H.K).solve(A.T.times(target))
            return _newton(batch, base, A, s, steps=30 if start else 200)
        except TOO_EXTREME:
            continue
    raise NotComputable


def _newton(batch: Batch, base: Array, A: Factor, s: Array, steps: int) -> Mode:
    def at(s: Array) -> tuple[Array, Array, Array]:
        eta = base + batch.Z @ A.times(s)
        terms, r = batch.response.at(eta)
        return eta, r, np.bincount(batch.block_of_row, terms) - batch.over_effects(s * s) / 2

    def height_along(s: Array, step: Array, length: Array) -> Array:
        return at(s + step * length[owner])[2]

    eta, r, height = at(s)
    last, owner = np.inf, batch.block_of_effect
    for _ in range(steps):
        tick()
        W, g = batch.response.curvature(eta), batch.Zt @ r
        H = Precision(batch, A, batch.to_K @ W.ravel())
        score = A.T.times(g) - s
        step = H.solve(score)
        gain = batch.over_effects(score * step)
        worst = gain.max()
        if not np.isfinite(worst) or height.min() < -1e100:
            break
        # Convergence is quadratic, so one step after 1e-11 leaves only rounding error.
        if worst < 1e-23 or last < 1e-11:
            return Mode(s, eta, r, g, W, H, height)
        last = worst
        if worst > 1e-3:
            blur = 1e-15 * np.bincount(
                batch.block_of_row, np.abs(batch.response.split.linear * eta)
            )
            step = step * _step_lengths(partial(height_along, s, step), height, gain, blur)[owner]
        s = s + step
        eta, r, height = at(s)
    raise NotComputable


def _step_lengths(
    height_at: Callable[[Array], Array], height: Array, gain: Array, blur: Array
) -> Array:
    """For each block, a multiple of the Newton step that goes uphill.

    `blur` is the rounding error in the height, which with huge counts can exceed a real gain.
    """
    length = np.ones(len(height))
    best = height_at(length)
    # Coming down an exponential, Newton's steps are short: they win 0.63 of `gain`, and not half.
    growing = (gain > 100 + 100 * blur) & (best - height > 0.6 * gain)
    for _ in range(40):
        shrinking = ~(best >= height - blur) & (gain > 1e-4)
        if not (growing | shrinking).any():
            break
        tried = length * np.where(shrinking, 0.25, 1 + growing)
        trial = height_at(tried)
        growing &= trial > best
        length, best = np.where(growing | shrinking, [tried, trial], [length, best])
    return length
