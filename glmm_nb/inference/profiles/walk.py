"""Walking out from the estimate along one parameter's profile, to its confidence limits.

The work is done on the signed root, r = sign * sqrt(2 * (maximum - profile)), which is nearly a
straight line in the parameter. A confidence limit is where r equals a normal quantile.
"""

import warnings
from collections.abc import Generator, Sequence

import numpy as np

from ...core.arrays import Array
from ...core.search.constraints import Constrained, Point, Search, best_of_each
from ...core.search.quasi_newton import RUNAWAY
from ...errors import GlmmWarning
from ...fitting.arguments import normal_limit
from ...fitting.health import LOGLIK_LIMIT
from ...fitting.solved import Solved
from ...progress import tick

_STRIDE = 1.5  # standard errors
_SURE = 1.5  # standard errors from zero, for a variance; twice as many for its root
_STEEP, _RETRIES = 3.0, 3  # times the mean slope of r, a rise that is in doubt; and how often


def _typical_sizes(fit: Solved) -> Array:
    """The natural parameters at an ordinary working point: their typical size."""
    problem = fit.problem
    return np.abs(problem.natural(problem.start(np.zeros(problem.p))))


def other_starts(fit: Solved) -> list[Array]:
    """For the covariance of a small model in which a variance is weakly known; otherwise none.

    Away from the estimate, another of its peaks may be the higher.
    """
    problem, estimate = fit.problem, fit.estimate
    is_sure = (estimate.params > _SURE * estimate.se)[problem.kinds == "variance"].all()
    if is_sure or len(problem.effects.kinds) < 2 or fit.objective.most_side_by_side == 1:
        return []
    omega = problem.effects.start()
    leaning = [omega + side * (omega == 0) for side in (-0.5, 0.5)]  # toward either correlation
    return [problem.effects.natural(each) for each in np.unique(leaning, axis=0)]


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
        self._others, self._has_jump = other_starts(fit), False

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
        _visit_together([(self, t)])
        return float(np.sqrt(2 * max(self.fit.loglik - self.points[t].loglik, 0)))

    def _nearest(self, t: float) -> list[float]:
        """The places that were visited and had a likelihood, with the nearest first."""
        usable = [s for s, point in self.points.items() if np.isfinite(point.loglik)]
        return sorted(usable, key=lambda s: abs(s - t))

    def searches(self, t: float) -> list[Search]:
        """Those of which the best is the point at t."""
        # A fixed sample has no likelihood at a variance of exactly zero.
        floor = 1e-6 * self.spread if self.fit.fitted_by.has_fixed_sample else 0
        values = np.array([self.from_line(t or floor)])
        # A variance that is zero further out would stay zero, so the start comes from within.
        known, others = self._nearest(t), self._others
        within = next(s for s in known if min(t, self.centre) <= s <= max(t, self.centre))
        if known[0] != within and len(self.fit.problem.effects.kinds) > 1:
            others = [*others, self.points[known[0]].params[self.fit.problem.omega]]
        near = self._guess(t, [within, *(s for s in known if s != within)][:2])
        return self.constrained.searches(values, near, others)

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
        """The points at each of `lines`, found from the estimate outward.

        A small model takes all at once that are within a stride of a point that it knows.
        """
        stride = _STRIDE * self.spread if self.fit.objective.most_side_by_side > 1 else 0
        outward = sorted(set(lines), key=lambda t: abs(t - self.centre))
        while left := [t for t in outward if t not in self.points]:
            near = [t for t in left[1:] if stride and abs(t - self._nearest(t)[0]) < stride]
            _visit_together([(self, t) for t in (left[0], *near)])
        return [self.points[t] for t in lines]

    def limit(self, side: int, z: float) -> float:
        """Where |r| first reaches z on one side (-1 or 1); the space's edge if it never does."""
        return _limits([(self, side)], z)[0]

    def toward_limit(self, side: int, z: float) -> Generator[float, None, float]:
        """The search for `limit`, which pauses at each t that it is about to visit."""
        end, edge = self.ends[side > 0], self.bounds[side > 0]
        room = abs(end - self.centre)
        inner, outer, last = (0.0, 0.0), None, (0.0, 0.0)  # (distance, |r|)
        distance, retries = min(z * self.spread, room), _RETRIES
        for _ in range(30):
            yield (t := end if distance == room else self.centre + side * distance)
            r = self.visit(t)
            if r < z and (distance == room or distance > 1e4 * self.spread):
                return edge
            inner, outer = ((distance, r), outer) if r < z else (inner, (distance, r))
            if r >= z:
                beyond = t
            elif outer and retries and outer[1] - r > _STEEP * z * (outer[0] / distance - 1):
                del self.points[beyond]  # its search began far off, and may have found a lower peak
                outer, retries = None, retries - 1
            slope = (r - last[1]) / (distance - last[0])
            guess = distance + (z - r) / slope if 0 < slope < np.inf else np.inf
            is_straight = r / 2 < slope * distance < 2 * r
            is_near = abs(r - z) < (0.02 if is_straight else 0.003)
            if is_near and np.isfinite(guess) and abs(guess - distance) < 0.03 * distance:
                return self.from_line(self.centre + side * min(guess, room))
            last = (distance, r)
            if outer is None:
                distance = min(guess, 3 * distance, room)
            elif outer[0] - inner[0] < 1e-4 * outer[0]:
                break
            else:
                distance = guess if inner[0] < guess < outer[0] else (inner[0] + outer[0]) / 2
        self._has_jump |= outer is not None and inner[1] + 0.1 < outer[1] < np.inf
        return self.from_line(self.centre + side * distance)

    def interval(self, level: float) -> tuple[float, float]:
        """The confidence limits."""
        return intervals([self], level)[0]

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
        elif self._has_jump or any(
            not p.converged and not p.loglik < self.fit.loglik - 10 for p in points
        ):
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


def _visit_together(visits: Sequence[tuple[Walk, float]]) -> None:
    """Give each walk its point at t, if it has none."""
    wanted = {(walk, t): walk.searches(t) for walk, t in visits if t not in walk.points}
    for (walk, t), point in zip(wanted, best_of_each(list(wanted.values())), strict=True):
        walk.points[t] = point
        tick("profile")


def _limits(sides: Sequence[tuple[Walk, int]], z: float) -> list[float]:
    """`Walk.limit` for each, a step of every search at a time."""
    searches = {k: walk.toward_limit(side, z) for k, (walk, side) in enumerate(sides)}
    limits: dict[int, float] = {}
    while len(limits) < len(sides):
        visits = []
        for k in sorted(searches.keys() - limits.keys()):
            try:
                visits.append((sides[k][0], next(searches[k])))
            except StopIteration as end:
                limits[k] = end.value
        _visit_together(visits)
    return [limits[k] for k in searches]


def intervals(walks: Sequence[Walk], level: float) -> list[tuple[float, float]]:
    """Each walk's confidence limits."""
    z = normal_limit(level)
    if not any(walk.fit.objective.most_side_by_side > 1 for walk in walks):
        return [(walk.limit(-1, z), walk.limit(1, z)) for walk in walks]
    limits = _limits([(walk, side) for walk in walks for side in (-1, 1)], z)
    return list(zip(limits[::2], limits[1::2], strict=True))


def error_at(fit: Solved, point: Point) -> float:
    """The Monte Carlo error of the log likelihood at a point."""
    if not fit.tuning.m or not np.isfinite(point.loglik):
        return 0.0
    x = fit.problem.working(point.params)
    return fit.objective.recentred(x).monte_carlo_error(x)
