"""Likelihood ratio statistics from real refits, against the laws that they might follow."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from .. import datasets
from ..core.arrays import Array
from ..core.chibar import chibar_weights
from ..core.covariance import Scalar
from ..errors import GlmmError
from ..inference.anova import ChiBar, likelihood_ratio, null_distribution
from ..inference.fit import Fit
from ..inference.fitting import glmm
from ..inference.nesting import alignment, check_same_likelihood, compare
from ..inference.refit import fit_model, refit
from ..model.submodel import submodel
from .examples import by_method

LEVEL = 0.05
SIZES = (0.0, 0.25, 0.5, 0.75, 1.0)  # of the true effect under test, on the link scale


def example() -> Fit:
    """A small simulated salamander experiment, with a covariate that does nothing."""
    table = datasets.simulate_salamander(groups=4)
    table["weight"] = np.random.default_rng(0).normal(size=len(table))
    formula = "Mate ~ 0 + Cross + weight + (1 | Female) + (1 | Male)"
    return glmm(formula, table, "bernoulli", method="laplace", progress=False)


@dataclass
class Comparison:
    """Two nested fits, and the statistics simulated so far at each true size of the effect."""

    small: Fit
    large: Fit
    statistics: dict[float, list[float]] = field(default_factory=lambda: {s: [] for s in SIZES})

    def __post_init__(self) -> None:
        self.difference = compare(self.small, self.large)
        self.law = null_distribution(self.small, self.difference)
        self.naive = ChiBar(len(self.large._names) - len(self.small._names), np.ones(1), np.eye(0))
        self.observed = likelihood_ratio([self.small, self.large])
        self._order = alignment(self.large, self.small)

    def _effect(self, rng: np.random.Generator) -> Array:
        """What the larger model adds to eta, at size one: random effects, or else a fixed one."""
        designs = self.difference.tested
        if designs:
            return np.sum(
                [d @ rng.normal(size=d.shape[1]) / np.sqrt(np.mean(d.data**2)) for d in designs],
                axis=0,
            )
        Q, X = self.small._problem.Q, self.difference.X
        added = X - Q @ (Q.T @ X) / len(Q)
        column = added[:, (added**2).sum(0).argmax()]
        return column / column.std() if column.std() > 1e-6 else 0 * column

    def simulate(self, size: float) -> None:
        """One more data set and both refits. NaN records a replicate that failed."""
        done, null = self.statistics[size], self.small._problem
        rng = np.random.default_rng([SIZES.index(size), len(done)])
        try:
            y = replace(null, offset=null.offset + size * self._effect(rng)).simulate(
                self.small._x, rng
            )
            fits = [
                refit(f._model, f._options, v)
                for f, v in ((self.small, y), (self.large, y[self._order]))
            ]
            done.append(likelihood_ratio(fits) if all(fit.converged for fit in fits) else np.nan)
        except GlmmError:
            done.append(np.nan)

    def rejections(self, size: float) -> dict[str, Array]:
        """For each law, whether each successful replicate is rejected at the 5% level."""
        values = np.array(self.statistics[size])
        return {name: values[~np.isnan(values)] > limit for name, limit in self.critical.items()}

    @cached_property
    def critical(self) -> dict[str, float]:
        """Each law's 5% point."""
        from scipy.optimize import brentq

        laws = {"mixture": self.law, "naive": self.naive}
        return {
            k: brentq(lambda t, law=law: law.tail(t) - LEVEL, 1e-9, 1e4) for k, law in laws.items()
        }

    def histogram(self, size: float) -> tuple[Array, dict[str, Array]]:
        """Bin edges, and shares: of exact zeros, then of each bin, the last of which is open."""
        edges = np.linspace(0, special.chdtri(self.naive.df, 0.005), 13)
        shares = {}
        for name, law in (("mixture", self.law), ("naive", self.naive)):
            tails = [1, *(law.tail(max(edge, 1e-300)) for edge in edges[:-1]), 0]
            shares[name] = -np.diff(tails)
        values = np.array([value for value in self.statistics[size] if not np.isnan(value)])
        bins = (
            np.searchsorted(edges[:-1], values)
            if self.law.df == 0
            else np.maximum(np.searchsorted(edges[:-1], values), 1)
        )
        shares["simulated"] = np.bincount(bins.astype(int), minlength=len(edges)) / max(
            len(values), 1
        )
        return edges, shares


class BoundaryScene:
    """The tests that can be made by removing a fit's last terms, or one against a given fit."""

    def __init__(self, fit: Fit, smaller: Fit | None) -> None:
        self.fit, self.smaller = fit, smaller
        problem = fit._problem
        plain = [k for k, s in enumerate(problem.effects.structures) if isinstance(s, Scalar)]
        self._removals: dict[str, tuple[int, list[int]]] = {}
        if plain:
            self._removals["one variance"] = (0, plain[-1:])
        if len(plain) > 1:
            self._removals["two variances"] = (0, plain[-2:])
        if problem.p > 1:
            self._removals["a fixed effect"] = (1, [])
        if problem.p > 1 and plain:
            self._removals["both at once"] = (1, plain[-1:])
        self.cases = ["the two fits"] if smaller else list(self._removals)
        if not self.cases:
            raise GlmmError(
                "This model has no simple term to remove. Pass a smaller fit too: "
                "BoundaryExplorer(fit, smaller)."
            )
        self._made: dict[tuple[str, str], Comparison] = {}

    def comparison(self, case: str, method: str) -> Comparison:
        """One case, with both models fitted by `method`."""
        if (case, method) not in self._made:
            large = by_method(self.fit, method)
            if self.smaller:
                small = by_method(self.smaller, method)
                small, large = sorted([small, large], key=lambda fit: len(fit._names))
                check_same_likelihood([small, large])
            else:
                small = fit_model(
                    submodel(large._model, *self._removals[case]),
                    replace(large._options, start=None),
                )
            self._made[case, method] = Comparison(small, large)
        return self._made[case, method]


@dataclass(frozen=True)
class Projection:
    """Normal estimates of two variances (2, n), where the constraint puts them, and the weights."""

    free: Array
    projected: Array
    weights: Array


def project(correlation: float) -> Projection:
    """The nearest point of the quadrant, in the metric of the estimates' own covariance."""
    covariance = np.array([[1, correlation], [correlation, 1]])
    free = np.linalg.cholesky(covariance) @ np.random.default_rng(3).normal(size=(2, 150))
    # With one variance held at zero, the other takes its regression on it; or both are zero.
    on_axis = np.maximum(free - correlation * free[::-1], 0)
    candidates = np.array([on_axis * [[1], [0]], on_axis * [[0], [1]]])
    gaps = candidates - free
    nearest = np.einsum("cin,ij,cjn->cn", gaps, np.linalg.inv(covariance), gaps).argmin(0)
    projected = np.where((free > 0).all(0), free, np.where(nearest == 0, *candidates))
    return Projection(free, projected, chibar_weights(covariance))
