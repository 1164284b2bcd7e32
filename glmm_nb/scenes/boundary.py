"""Likelihood ratio statistics from real refits, against the laws that they might follow."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
from scipy import special

from ..core.arrays import Array
from ..core.family_parameters import FamilyParameters
from ..core.methods.batched import stack_size
from ..errors import GlmmError
from ..fitting.fitter import fit_model, refit_each
from ..fitting.solved import Solved, alignment
from ..inference.bootstrap import converged
from ..inference.comparison.anova import ChiBar, likelihood_ratio, null_distribution
from ..inference.comparison.chibar import chibar_weights
from ..inference.comparison.nesting import check_same_likelihood, compare
from ..model.build import Model
from ..model.random.terms import Grouped
from ..model.submodel import submodel, without_slopes
from ..progress import tick
from .examples import by_method

LEVEL = 0.05
#: Sizes of the true effect under test, on the link scale, each with the seed of its data sets.
SIZES = {0.0: 0, 0.125: 5, 0.25: 1, 0.375: 6, 0.5: 2, 0.75: 3, 1.0: 4}
EXAMPLE, STORED = "simulated twins", Path(__file__).with_name("boundary_statistics.json")


def _share(events: Array) -> float:
    return float(events.sum() / max(len(events), 1))


@dataclass(frozen=True)
class Tally:
    """Simulated statistics, the share that are zero, and the share that each law rejects."""

    statistics: Array
    failed: int
    zeros: float
    rejected: dict[str, float]

    def error(self, law: str) -> float:
        """The standard error of a rate."""
        rate = self.rejected[law]
        return float(np.sqrt(rate * (1 - rate) / max(len(self.statistics), 1)))


@dataclass
class Comparison:
    """Two nested fits, and the statistics simulated so far at each true size of the effect."""

    small: Solved
    large: Solved
    truth: Solved  # the smaller model, as the data are simulated from it
    stored: dict[float, list[float]] = field(default_factory=dict)  # statistics made beforehand
    statistics: dict[float, list[float]] = field(default_factory=lambda: {s: [] for s in SIZES})

    def __post_init__(self) -> None:
        self.difference = compare(self.small, self.large)
        if self.difference.limits:
            raise GlmmError(
                "The explorer cannot draw a test of an intercept against a series or places. "
                "gn.anova gives its p-value."
            )
        self.law = null_distribution(self.small, self.difference)
        self.naive = ChiBar(len(self.large.names) - len(self.small.names), np.ones(1), np.eye(0))
        self.observed = likelihood_ratio([self.small, self.large])
        self._order = alignment(self.large, self.small)

    @property
    def on_boundary(self) -> bool:
        """Whether the null is at an edge, so that the mixture is not the naive law."""
        return len(self.law.weights) > 1

    def _effect(self, rng: np.random.Generator) -> Array:
        """What the larger model adds to eta, at size one: random effects, or else a fixed one."""
        designs = self.difference.tested
        if designs:
            return np.sum(
                [d @ rng.normal(size=d.shape[1]) / np.sqrt(np.mean(d.data**2)) for d in designs],
                axis=0,
            )
        X_orth, X = (
            self.small.problem.X_orth / self.small.problem.eta_scale,
            self.difference.X / self.large.problem.eta_scale,
        )
        added = X - X_orth @ (X_orth.T @ X) / len(X_orth)
        column = added[:, (added**2).sum(0).argmax()]
        return column / column.std() if column.std() > 1e-6 else 0 * column

    def _data_set(self, size: float, k: int) -> Array:
        null, rng = self.truth.problem, np.random.default_rng([SIZES[size], k])
        if size and self.difference.added(null):
            family = self.difference.family_near(null, self.truth.x, 2 * np.log(size))
            null = replace(null, family=family, family_params=FamilyParameters())
        offset = null.offset + size * null.eta_scale * self._effect(rng)
        return replace(null, offset=offset).simulate(self.truth.x, rng)

    def refitted(self, size: float, numbers: Sequence[int]) -> list[float]:
        """The statistics of some of the data sets at a size. NaN where a fit failed."""
        statistics = [np.nan] * len(numbers)
        with suppress(GlmmError):
            ys = [self._data_set(size, k) for k in numbers]
            refits = [
                refit_each(fit.model, fit.options, responses, [fit.options.seed] * len(ys))
                for fit, responses in ((self.small, ys), (self.large, [y[self._order] for y in ys]))
            ]
            for k, fits in enumerate(zip(*refits, strict=True)):
                with suppress(GlmmError):
                    statistics[k] = likelihood_ratio(converged(fits))
        return statistics

    def simulate(self, size: float, count: int) -> Iterator[None]:
        """Have `count` statistics at a size, pausing after each lot that takes work."""
        done = self.statistics[size]
        done += self.stored.get(size, [])[len(done) : count]
        while len(done) < count:
            lot = min(stack_size(self.large.problem, self.large.options), count - len(done))
            done += self.refitted(size, range(len(done), len(done) + lot))
            tick("simulating")
            yield

    def tally(self, size: float, count: int) -> "Tally":
        """Of the first `count` statistics, or as many as there are."""
        values = np.array(self.statistics[size][:count])
        known = values[~np.isnan(values)]
        rejected = {law: _share(known > limit) for law, limit in self.critical.items()}
        return Tally(known, len(values) - len(known), _share(known == 0), rejected)

    @cached_property
    def critical(self) -> dict[str, float]:
        """Each law's 5% point."""
        from scipy.optimize import brentq

        laws = {"mixture": self.law, "naive": self.naive}
        return {
            k: brentq(lambda t, law=law: law.tail(t) - LEVEL, 1e-9, 1e4) for k, law in laws.items()
        }

    def histogram(self, values: Array) -> tuple[Array, dict[str, Array]]:
        """Bin edges, and shares: of exact zeros, then of each bin, the last of which is open."""
        edges = np.linspace(0, special.chdtri(self.naive.df, 0.005), 21)
        shares = {}
        for name, law in (("mixture", self.law), ("naive", self.naive)):
            tails = [1, *(law.tail(max(edge, 1e-300)) for edge in edges[:-1]), 0]
            shares[name] = -np.diff(tails)
        bins = np.maximum(np.searchsorted(edges[:-1], values), int(self.law.df > 0))
        shares["simulated"] = np.bincount(bins, minlength=len(edges)) / max(len(values), 1)
        return edges, shares


@cache
def read_stored(method: str) -> dict[float, list[float]]:
    """The example's statistics by size. `scripts/simulate_boundary.py` makes them."""
    stored = json.loads(STORED.read_text())["statistics"].get(method, {})
    return {float(size): [np.nan if v is None else v for v in row] for size, row in stored.items()}


class BoundaryScene:
    """The tests that can be made by removing a fit's last terms, or one against a given fit."""

    def __init__(self, fit: Solved, smaller: Solved | None, is_example: bool = False) -> None:
        self.fit, self.smaller, self.is_example = fit, smaller, is_example
        problem = fit.problem
        components = fit.model.random.components
        removable = {k: c for k, c in enumerate(components) if not c.terms[0].is_residual}
        plain = [k for k, component in removable.items() if component.structure.independent]
        self._removals: dict[str, Callable[[Model], Model]] = {}

        def without(columns: int, structures: list[int]) -> Callable[[Model], Model]:
            return partial(submodel, columns=columns, structures=structures)

        if plain:
            self._removals["one variance"] = without(0, plain[-1:])
        if len(plain) > 1:
            self._removals["two variances"] = without(0, plain[-2:])
        for k, component in removable.items():
            term, *others = component.labelled
            is_single = component.structure.size > 1 and not others
            if is_single and isinstance(term, Grouped) and not term.name:
                last = np.array([len(term.effects) - 1])
                self._removals["a random slope"] = partial(
                    without_slopes, structure=k, effects=last
                )
        if problem.p > 1 and not problem.reml:
            self._removals["a fixed effect"] = without(1, [])
        if problem.p > 1 and plain and not problem.reml:
            self._removals["both at once"] = without(1, plain[-1:])
        self.cases = ["the two fits"] if smaller else list(self._removals)
        if not self.cases:
            raise GlmmError(
                "This model has no simple term to remove. Pass a smaller fit too: "
                "BoundaryExplorer(fit, smaller)."
            )
        #: The method that makes the data sets, and refits them unless another is chosen.
        self.method = fit.method if fit.method in ("mcla", "quadrature") else "laplace"
        self._made: dict[tuple[str, str], Comparison] = {}

    def stored(self, case: str, method: str) -> dict[float, list[float]]:
        """The statistics that were simulated beforehand, if any were."""
        return read_stored(method) if self.is_example and case == "one variance" else {}

    def comparison(self, case: str, method: str) -> Comparison:
        """One case, with both models fitted by `method`."""
        if (case, method) not in self._made:
            large = by_method(self.fit, method)
            if self.smaller:
                small = by_method(self.smaller, method)
                small, large = sorted([small, large], key=lambda fit: len(fit.names))
                check_same_likelihood([small, large])
            else:
                small = fit_model(
                    self._removals[case](large.model),
                    replace(large.options, start=None),
                )
            truth = small if method == self.method else self.comparison(case, self.method).truth
            self._made[case, method] = Comparison(small, large, truth, self.stored(case, method))
        return self._made[case, method]


@dataclass(frozen=True)
class Projection:
    """Normal estimates of two variances (2, n), where the constraint puts them, and the weights."""

    free: Array
    projected: Array
    statistics: Array
    weights: Array


def project(correlation: float, free: Array | None = None) -> Projection:
    """The nearest point of the quadrant, in the metric of the estimates' own covariance.

    By default, for 150 estimates drawn with both true variances at zero.
    """
    covariance = np.array([[1, correlation], [correlation, 1]])
    if free is None:
        free = np.linalg.cholesky(covariance) @ np.random.default_rng(3).normal(size=(2, 150))
    # With one variance held at zero, the other takes its regression on it; or both are zero.
    on_axis = np.maximum(free - correlation * free[::-1], 0)
    candidates = np.array([on_axis * [[1], [0]], on_axis * [[0], [1]]])
    gaps, precision = candidates - free, np.linalg.inv(covariance)
    nearest = np.einsum("cin,ij,cjn->cn", gaps, precision, gaps).argmin(0)
    projected = np.where((free > 0).all(0), free, np.where(nearest == 0, *candidates))
    statistics = np.einsum("in,ij,jn->n", projected, precision, projected)
    return Projection(free, projected, statistics, chibar_weights(covariance))
