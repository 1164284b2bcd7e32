"""Profile likelihoods: hold one or two parameters, and maximise over the rest.

The work is done on the signed root, r = sign * sqrt(2 * (maximum - profile)), which is nearly a
straight line in the parameter. A confidence limit is where r equals a normal quantile.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, numerics
from ..core.search.constraints import Constrained, Point
from ..core.search.quasi_newton import RUNAWAY
from ..errors import GlmmError, GlmmWarning
from ..fitting.arguments import check_level, normal_limit, positions, read_params, whole
from ..fitting.health import LOGLIK_LIMIT
from ..fitting.solved import Solved
from ..progress import progress_bar, tick
from .display import as_written, verbatim
from .labelled import path


def _typical_sizes(fit: Solved) -> Array:
    """The natural parameters at an ordinary working point: their typical size."""
    problem = fit.problem
    return np.abs(problem.natural(problem.start(np.zeros(problem.p))))


class Walk:
    """Steps out from the estimate along one parameter, on a scale where r is nearly straight."""

    def __init__(self, fit: Solved, j: int) -> None:
        self.fit, self.j, self.kind = fit, j, fit.problem.kinds[j]
        estimate, se = fit.estimate.params[j], fit.estimate.se[j]
        typical, self.constant = _typical_sizes(fit)[j], fit.problem.constants.get(j)
        self.centre, self.bounds = self.to_line(estimate), fit.problem.bounds[j].tolist()
        if fit.problem.linear[j]:
            self.spread = se if np.isfinite(se) else np.linalg.norm(fit.problem.jacobian(fit.x)[j])
            self.ends = (-np.inf, np.inf)
            if self.kind in ("zero", "dispersion"):  # which may be on their way to infinity
                usual = float(np.linalg.norm(fit.problem.jacobian(fit.x)[j]))
                self.spread = min(self.spread, usual)
                self.ends = (min(estimate, 0) - 12 * usual, max(estimate, 0) + 12 * usual)
                if self.kind == "dispersion":  # its origin depends on the response's units
                    self.ends = (estimate - 30 * usual, estimate + 30 * usual)
        elif self.constant:
            slope = abs(self.constant.jacobian(fit.x[[j]])[0, 0])
            self.spread = min(se / slope, 1) if np.isfinite(se) else 0.2
            far = self.constant.parameter.sign * max(RUNAWAY, abs(self.centre))
            self.ends = (min(0, far), max(0, far))
            if not self.constant.vanishes:
                self.ends = (min(self.centre, 0) - 20, max(self.centre, 0) + 20)
        elif self.kind == "variance":
            floor = np.sqrt(typical) * fit.objective.noise_sd(fit.x).min() / 2
            rough = max(floor, self.centre)  # so that a walk soon leaves a ridge that is far out
            self.spread = np.sqrt(estimate + se) - self.centre if np.isfinite(se) else rough
            self.ends = (0.0, max(np.sqrt(typical) * RUNAWAY, self.centre))
        elif self.kind == "range":
            self.spread = min(se / estimate, 1) if np.isfinite(se) else 1
            self.ends = (
                min(np.log(typical), self.centre) - 8,
                max(np.log(typical), self.centre) + 12,
            )
        else:
            self.spread, self.ends = min(se, 0.3) if np.isfinite(se) else 0.3, (*self.bounds,)
        self.points = {self.centre: Point(fit.estimate.params, fit.loglik, True)}
        self.constrained = Constrained(fit.objective, [j], fit.x)

    def to_line(self, value: float) -> float:
        """From the parameter to the walk's scale."""
        if self.constant:
            return float(self.constant.parameter.sign * self.constant.working(np.array([value]))[0])
        return float({"variance": np.sqrt, "range": np.log}.get(self.kind, float)(value))

    def from_line(self, t: float) -> float:
        """And back."""
        if self.constant:
            return float(self.constant.natural(np.array([self.constant.parameter.sign * t]))[0])
        return float({"variance": np.square, "range": np.exp}.get(self.kind, float)(t))

    def is_open_at(self, value: float) -> bool:
        """Whether the value is an edge of the space that the walk does not visit."""
        return self.kind in ("range", "family") and value in self.bounds

    def visit(self, t: float) -> float:
        """|r| at t."""
        if t not in self.points:
            usable = [s for s, point in self.points.items() if np.isfinite(point.loglik)]
            nearest = sorted(usable, key=lambda s: abs(s - t))[:2]
            near = self._guess(t, nearest)
            # A fixed sample has no likelihood at a variance of exactly zero.
            floor = 1e-6 * self.spread if self.fit.fitted_by.has_fixed_sample else 0
            self.points[t] = self.constrained.best_anywhere(
                np.array([self.from_line(t or floor)]), near
            )
            tick("profile")
        return float(np.sqrt(2 * max(self.fit.loglik - self.points[t].loglik, 0)))

    def _guess(self, t: float, nearest: list[float]) -> Array:
        """Coefficients follow the held parameter closely, so start them on the line so far."""
        problem, estimate = self.fit.problem, self.fit.estimate
        last, moving = self.points[nearest[0]].params, problem.linear
        near, move = last.copy(), t - nearest[0]
        if len(nearest) == 2 and abs(move) <= 3 * abs(nearest[1] - nearest[0]):
            change = self.points[nearest[1]].params[moving] - last[moving]
            near[moving] += change / (nearest[1] - nearest[0]) * move
        elif moving[self.j] and not estimate.singular:
            near[moving] += estimate.vcov[moving, self.j] / estimate.vcov[self.j, self.j] * move
        return near if np.isfinite(problem.working(near)).all() else last

    def along(self, lines: Array) -> list[Point]:
        """The points at each of `lines`, found from the estimate outward."""
        for t in sorted(lines, key=lambda t: abs(t - self.centre)):
            self.visit(t)
        return [self.points[t] for t in lines]

    def limit(self, side: int, z: float) -> float:
        """Where |r| first reaches z on one side (-1 or 1); the space's edge if it never does."""
        end, edge = self.ends[side > 0], self.bounds[side > 0]
        room = abs(end - self.centre)
        inner, outer, last = (0.0, 0.0), None, (0.0, 0.0)  # (distance, |r|)
        distance = min(z * self.spread, room)
        for _ in range(30):
            r = self.visit(end if distance == room else self.centre + side * distance)
            if r < z and (distance == room or distance > 1e4 * self.spread):
                return edge
            inner, outer = ((distance, r), outer) if r < z else (inner, (distance, r))
            slope = (r - last[1]) / (distance - last[0])
            guess = distance + (z - r) / slope if 0 < slope < np.inf else np.inf
            if abs(r - z) < 0.02 and np.isfinite(guess) and abs(guess - distance) < 0.03 * distance:
                return self.from_line(self.centre + side * min(guess, room))
            last = (distance, r)
            if outer is None:
                distance = min(guess, 3 * distance, room)
            elif outer[0] - inner[0] < 1e-4 * outer[0]:
                break
            else:
                distance = guess if inner[0] < guess < outer[0] else (inner[0] + outer[0]) / 2
        return self.from_line(self.centre + side * distance)

    def interval(self, level: float) -> tuple[float, float]:
        """The confidence limits."""
        z = normal_limit(level)
        return self.limit(-1, z), self.limit(1, z)

    def span(self, level: float) -> tuple[float, float]:
        """A range worth drawing, on the walk's scale."""
        z = normal_limit(level)
        reach = 3 * z * self.spread
        low, high = (
            self.to_line(limit)
            if np.isfinite(limit) and not self.is_open_at(limit)
            else self.centre + side * reach
            for side, limit in zip((-1, 1), self.interval(level), strict=True)
        )
        pad = 0.05 * (high - low)
        return max(low - pad, self.drawn[0]), min(high + pad, self.drawn[1])

    @property
    def drawn(self) -> tuple[float, float]:
        """The `ends`, short of a boundary at which the parameter is infinite."""
        low, high = self.ends
        if self.constant and self.constant.vanishes and np.isinf(self.from_line(0)):
            near = min(0.3 * self.spread, abs(self.centre) or np.inf)
            return (near, high) if high else (low, -near)
        return low, high

    def _error_at_the_ends(self) -> float:
        """At the outermost points that are high enough to matter."""
        high = [t for t, point in self.points.items() if point.loglik > self.fit.loglik - 3]
        has_run_off = self.kind == "variance" and max(high) == self.centre == self.ends[1]
        ends = {min(high)} if has_run_off else {min(high), max(high)}  # that limit is infinite
        return max(error_at(self.fit, self.points[t]) for t in ends)

    def warn(self) -> None:
        """Raise `doubt` as a warning."""
        if message := self.doubt():
            warnings.warn(message, GlmmWarning, stacklevel=4)

    def doubt(self) -> str:
        """Why the profile cannot be trusted, if it cannot."""
        name, points = self.fit.names[self.j], self.points.values()
        gain = max(point.loglik for point in points) - self.fit.loglik
        message = ""
        if gain > 0.02 + 3 * self.fit.estimate.loglik_mcse:
            message = (
                f"The profile of {name!r} rises {gain:.2g} above the fit, which is therefore not "
                "the maximum. Fit again, starting from the best row of fit.profile(...).params."
            )
        elif any(not p.converged and not p.loglik < self.fit.loglik - 10 for p in points):
            message = (
                f"Some points of the profile of {name!r} did not converge, so its interval may be "
                "too short. Simplify the model, or compare with the bootstrap."
            )
        elif (error := self._error_at_the_ends()) > LOGLIK_LIMIT:
            message = (
                f"The profile of {name!r} has a Monte Carlo error of {error:.2g} near its limits, "
                "so they are unreliable. Fit again with a larger m."
            )
        elif self.fit.fitted_by.has_fixed_sample:
            message = (
                "A fixed sample covers only the parameters near its centre, so this profile may "
                'fall too fast. Use the default, method="mcla".'
            )
        return message


@dataclass(frozen=True)
class Profile:
    """The profile likelihood of one parameter.

    `table` has a row for each `value`: `loglik` with its Monte Carlo error `mcse`, the band
    `lower` to `upper` of two such errors, and the signed root `z`. `params` has the re-optimised
    parameters, row for row.
    """

    name: str
    estimate: float
    maximum: float
    table: pd.DataFrame
    params: pd.DataFrame

    def __repr__(self) -> str:
        return f"Profile likelihood of {self.name}\n{self.table}"

    def _repr_html_(self) -> str:
        return verbatim(self.table.rename_axis(columns=self.name).to_html())


def profile(fit: Solved, name: str, values: Any, level: float, progress: bool | None) -> Profile:
    """See `Fit.profile`."""
    j = _one(fit, name)
    with numerics(), progress_bar("Profiling", progress):
        walk = Walk(fit, j)
        if values is None:
            low, high = walk.span(check_level(level))
            grid = np.linspace(low, high, 17)
            grid = grid[np.abs(grid - walk.centre) > (high - low) / 50]
            lines = np.unique([*grid, walk.centre, *([0.0] if walk.kind == "variance" else [])])
        else:
            lines = np.array([walk.to_line(value) for value in _checked(values, walk, name)])
        points = walk.along(lines)
        mcse = np.array([error_at(fit, point) for point in points])
        walk.warn()
    value, loglik = (
        np.array([walk.from_line(t) for t in lines]),
        np.array([p.loglik for p in points]),
    )
    z = np.sign(lines - walk.centre) * np.sqrt(2 * np.maximum(fit.loglik - loglik, 0))
    columns = {"value": value, "loglik": loglik, "mcse": mcse}
    table = pd.DataFrame(
        {**columns, "lower": loglik - 2 * mcse, "upper": loglik + 2 * mcse, "z": z}
    )
    params = pd.DataFrame([point.params for point in points], columns=fit.names)
    return Profile(
        fit.names[j], float(fit.estimate.params[j]), fit.loglik, table, as_written(params)
    )


def _one(fit: Solved, name: Any) -> int:
    if len(chosen := positions(name, fit.names)) != 1:
        raise GlmmError("Name one parameter. For two together, use fit.surface(first, second).")
    return chosen[0]


def _checked(values: Any, walk: Walk, name: str) -> Array:
    low, high = walk.bounds
    numbers = pd.to_numeric(pd.Series(np.ravel(values)), errors="coerce").to_numpy(float)
    valid = np.isfinite(numbers) & (numbers >= low) & (numbers <= high)
    if not len(numbers) or not valid.all() or any(map(walk.is_open_at, numbers)):
        raise GlmmError(f"The values of {name!r} must be finite numbers from {low:g} to {high:g}.")
    return numbers


def loglik_at(fit: Solved, params: Any) -> float:
    """See `Fit.loglik_at`."""
    values = read_params(params, fit.model, "`params`", fit.estimate.params)
    with numerics():
        at = fit.objective(fit.problem.working(values), errors=True)
    if (error := np.sqrt(at.value_variance)) > max(LOGLIK_LIMIT, 2 * fit.estimate.loglik_mcse):
        warnings.warn(
            f"The log likelihood has a Monte Carlo error of {error:.2g} this far from the "
            "estimate. Fit again with a larger m if you need it there.",
            GlmmWarning,
            stacklevel=3,
        )
    return float(at.value)


def error_at(fit: Solved, point: Point) -> float:
    """The Monte Carlo error of the log likelihood at a point."""
    if not fit.tuning.m or not np.isfinite(point.loglik):
        return 0.0
    x = fit.problem.working(point.params)
    return fit.objective.recentred(x).monte_carlo_error(x)


@dataclass(frozen=True)
class Surface:
    """The profile likelihood of two parameters: `loglik[i, j]` is at `y[i]` and `x[j]`."""

    names: tuple[str, str]
    x: Array
    y: Array
    loglik: Array
    maximum: float
    path: pd.DataFrame  # the optimiser's steps in these two parameters


def on_grid(fit: Solved, held: list[int], x: Array, y: Array) -> Array:
    """The profile of two parameters, with a row for each of `y`."""
    loglik, row_start = np.empty((len(y), len(x))), fit.estimate.params
    constrained = Constrained(fit.objective, held, fit.x)
    for i in range(len(y)):
        near = row_start
        for j in range(len(x)):
            point = constrained.best(np.array([x[j], y[i]]), near, tolerance=0.1)
            tick("surface")
            loglik[i, j], near = point.loglik, point.params
            row_start = near if j == 0 else row_start
    return loglik


def surface(fit: Solved, first: str, second: str, points: int, progress: bool | None) -> Surface:
    """See `Fit.surface`."""
    held, points = [_one(fit, first), _one(fit, second)], whole(points, "points", 3, 200)
    if held[0] == held[1]:
        raise GlmmError("A surface needs two different parameters. For one, use fit.profile(name).")
    with numerics(), progress_bar("Profiling", progress):
        walks = [Walk(fit, j) for j in held]
        x, y = (
            np.array([walk.from_line(t) for t in np.linspace(*walk.span(0.99), points)])
            for walk in walks
        )
        loglik = on_grid(fit, held, x, y)
    names = (fit.names[held[0]], fit.names[held[1]])
    return Surface(names, x, y, loglik, fit.loglik, path(fit).iloc[:, held])
