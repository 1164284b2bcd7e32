"""The likelihood over two parameters, with the rest re-optimised: its ridge, and climbs."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.search.boundary import bfgs_with_boundary
from ..core.search.constraints import Constrained
from ..core.search.quasi_newton import Iterations, begin
from ..errors import GlmmError
from ..fitting.solved import Solved
from ..inference.profiles.grid import on_grid
from ..inference.profiles.walk import Walk
from .likelihood import fall_between

MOST_STEPS = 40
_GRID, _FINE = 9, 61  # points a side: computed, and drawn
_DEEPEST = 200.0  # lower ground than this is not drawn


def window(walk: Walk, count: int = 2) -> Array:
    """Points within three standard errors of the estimate, evenly spaced on the walk's scale."""
    low, high = np.clip(walk.centre + 3 * walk.spread * np.array([-1, 1]), *walk.drawn)
    return np.linspace(low, high, count)


def values_of(walk: Walk, lines: Array) -> Array:
    """From the walk's scale to the parameter's."""
    return np.array([walk.from_line(t) for t in lines])


@dataclass(frozen=True)
class Climb:
    """The optimiser's points in the two parameters, and how far each is below the maximum."""

    points: Array  # (steps + 1, 2)
    fall: Array


class Landscape:
    """Everything is measured as a fall from the maximum. Without `k`, there is only the profile."""

    def __init__(self, fit: Solved, j: int, k: int | None) -> None:
        self.fit, self.held = fit, [j] if k is None else [j, k]
        self.walks = [Walk(fit, i) for i in self.held]
        self.axes = [values_of(walk, window(walk, _FINE)) for walk in self.walks]
        self.estimate = fit.estimate.params[self.held]
        self.climb = lru_cache(maxsize=8)(self._climb)

    @cached_property
    def _profile(self) -> tuple[Any, Array]:
        walk = self.walks[0]
        lines = np.union1d(np.round(window(walk, 12) - walk.centre, 12), [0]) + walk.centre
        points = walk.along(np.clip(lines, *walk.ends))
        fall = fall_between(
            lines, self.fit.loglik - np.array([p.loglik for p in points]), walk.centre
        )
        return fall, np.interp(
            window(walk, _FINE), lines, [p.params[self.held[-1]] for p in points]
        )

    def profile(self, x: Any) -> Array:
        """The fall at the first parameter's values, with the second at its best."""
        return np.asarray(self._profile[0]([self.walks[0].to_line(v) for v in np.atleast_1d(x)]))

    @property
    def ridge(self) -> Array:
        """The second parameter's best value at each point of the first axis."""
        return self._profile[1]

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import RectBivariateSpline

        lines = [window(walk, _GRID) for walk in self.walks]
        x, y = (values_of(walk, at) for walk, at in zip(self.walks, lines, strict=True))
        fall = self.fit.loglik - on_grid(self.fit, self.held, x, y)
        deepest = min(fall[np.isfinite(fall)].max(initial=10), _DEEPEST)
        return RectBivariateSpline(
            lines[1], lines[0], np.minimum(np.nan_to_num(fall, nan=np.inf), deepest)
        )

    def fall(self, x: Any, y: Any) -> Array:
        """On a grid, with a row for each of `y`. It is interpolated between refits."""
        across, up = (
            [walk.to_line(value) for value in np.atleast_1d(values)]
            for walk, values in zip(self.walks, (x, y), strict=True)
        )
        return np.maximum(self._spline(up, across), self.profile(x))

    @cached_property
    def own_climb(self) -> Climb:
        """The steps that the fit itself took."""
        _, points, values = zip(*self.fit.estimate.path, strict=True)
        return Climb(np.array(points)[:, self.held], self.fit.loglik - np.array(values))

    def _climb(self, start: tuple[float, ...]) -> Climb:
        """The real optimiser, set down at `start` with the other parameters at their best."""
        fit, problem = self.fit, self.fit.problem
        point = Constrained(fit.objective, self.held, fit.x).best(
            np.array(start), fit.estimate.params
        )
        state, iterations = (
            begin(fit.objective, problem.working(point.params)),
            Iterations(MOST_STEPS),
        )
        if not np.isfinite(state.at.value):
            raise GlmmError("The likelihood is zero at that start. Drop it nearer the peak.")
        iterations.record(state.x, state.at.value)
        state = bfgs_with_boundary(fit.objective, state, 0.02, iterations)
        steps = [(x, value) for _, x, value in iterations.steps]
        if len(steps) == 1 or (state.x != steps[-1][0]).any():
            steps.append((state.x, state.at.value))
        points = np.array([problem.natural(x)[self.held] for x, _ in steps])
        return Climb(points, fit.loglik - np.array([value for _, value in steps]))
