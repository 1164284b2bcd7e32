"""Slices and profiles of the likelihood, by each method that the model allows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..core.arrays import Array
from ..core.methods.quadrature import feasible
from ..fitting.arguments import normal_limit
from ..fitting.solved import Solved
from ..inference.intervals import wald_limits
from ..inference.profiles.walk import Walk, error_at
from .examples import by_method

WIDEST = 0.995  # the highest level that the curves reach


@dataclass(frozen=True)
class Curve:
    """A log likelihood along one parameter."""

    values: Array
    loglik: Array
    error: Array
    estimate: float
    maximum: float
    doubt: str = ""


class LikelihoodScene:
    """Curves for one fit, each computed when first asked for."""

    def __init__(self, fit: Solved) -> None:
        self.fit, self.method = fit, fit.method
        self.methods = [fit.method]
        if fit.problem.effects.q:
            others = ["mcla", "laplace", "pql"]
            if feasible(fit.objective.layout):
                others.append("quadrature")
            self.methods += [method for method in others if method != fit.method]
        self._fits: dict[str, Solved] = {}
        self._walks: dict[tuple[str, int], Walk] = {}
        self._lines: dict[int, Array] = {}
        self.curves: dict[tuple[int, str], Curve] = {}

    def _walk(self, method: str, j: int) -> Walk:
        if method not in self._fits:
            self._fits[method] = by_method(self.fit, method)
        if (method, j) not in self._walks:
            self._walks[method, j] = Walk(self._fits[method], j)
        return self._walks[method, j]

    def add_curve(self, j: int, kind: str) -> None:
        """`kind` is a method, for its profile, or "slice", for the fit's own with the rest held."""
        first_walk = self._walk(self.method, j)
        if j not in self._lines:
            self._lines[j] = np.linspace(*first_walk.span(WIDEST), 19)
        walk = first_walk if kind == "slice" else self._walk(kind, j)
        fit, lines = walk.fit, np.union1d(self._lines[j], [walk.centre])
        if kind == "slice":  # a slice can be far narrower than the profile
            near = walk.centre + (lines - walk.centre)[:, None] * [0.02, 0.15]
            lines = np.union1d(lines, near[::2])
        values, error = np.array([walk.from_line(t) for t in lines]), np.zeros(len(lines))
        if kind == "slice":
            points = np.tile(fit.estimate.params, (len(lines), 1))
            points[:, j] = values
            loglik = np.array([fit.objective(fit.problem.working(at)).value for at in points])
        else:
            best = walk.along(lines)
            loglik = np.array([point.loglik for point in best])
            error = np.array([error_at(fit, point) for point in best])
        doubt = walk.doubt() if kind == self.method else ""
        self.curves[j, kind] = Curve(
            values, loglik, error, walk.from_line(walk.centre), fit.loglik, doubt
        )

    def smooth(self, j: int, kind: str) -> Curve:
        """A curve with points filled in between those that were computed, for drawing."""
        curve, walk = self.curves[j, kind], self._walk(self.method, j)
        lines = np.array([walk.to_line(value) for value in curve.values])
        fine = np.union1d(np.linspace(lines[0], lines[-1], 121), lines)
        loglik = curve.maximum - fall_between(
            lines, curve.maximum - curve.loglik, walk.to_line(curve.estimate)
        )(fine)
        values = np.array([walk.from_line(t) for t in fine])
        return replace(
            curve, values=values, loglik=loglik, error=np.interp(fine, lines, curve.error)
        )

    def estimate(self, j: int, method: str) -> float:
        """The estimate by one of the methods."""
        return float(self._walk(method, j).fit.estimate.params[j])

    def intervals(self, j: int, level: float) -> dict[str, tuple[float, float]]:
        """The Wald interval, and the profile interval read off the curve."""
        from scipy.interpolate import PchipInterpolator

        curve, walk, z = (
            self.curves[j, self.method],
            self._walk(self.method, j),
            normal_limit(level),
        )
        lines = np.array([walk.to_line(value) for value in curve.values])
        root = np.sign(lines - walk.centre) * np.sqrt(
            2 * np.maximum(curve.maximum - curve.loglik, 0)
        )
        rising = np.isfinite(root) & (root > np.append(-np.inf, np.maximum.accumulate(root)[:-1]))
        limits = list(walk.bounds)
        for side, target in enumerate((-z, z)):
            if root[rising].min() <= target <= root[rising].max():
                limits[side] = walk.from_line(
                    float(PchipInterpolator(root[rising], lines[rising])(target))
                )
        wald = wald_limits(self.fit, level)[j]
        return {"profile": (limits[0], limits[1]), "wald": (wald[0], wald[1])}

    def parabola(self, j: int) -> Curve:
        """The quadratic that Wald intervals put in place of the profile."""
        profile = self.curves[j, self.method]
        values = np.linspace(profile.values[0], profile.values[-1], 101)
        loglik = profile.maximum - ((values - profile.estimate) / self.fit.estimate.se[j]) ** 2 / 2
        return Curve(values, loglik, 0 * values, profile.estimate, profile.maximum)


def fall_between(lines: Array, fall: Array, peak: float) -> Callable[[Array], Array]:
    """How far a curve is below its peak, between known points, by its signed root."""
    from scipy.interpolate import PchipInterpolator

    root = np.sign(lines - peak) * np.sqrt(np.clip(fall, 0, 1e6))
    through = PchipInterpolator(lines, root)
    return lambda at: np.asarray(through(at) ** 2)


def level_of(fall: float) -> float:
    """The confidence level whose cut-off this is."""
    return float(special.chdtr(1, 2 * max(fall, 0)))


def cutoff(level: float, df: int = 1) -> float:
    """How far the log likelihood may fall within a confidence region."""
    return float(special.chdtri(df, 1 - level) / 2)
