"""Predictions with their errors, which follow them through any function or contrast."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse, special

from ...core.arrays import Array, Sparse
from ...core.families.aster import AsterFamily
from ...errors import doubt
from ...model.aster_graph import density_of
from .new_rows import NewRows
from .parts import SIDES

KINDS = ("conditional", "zero", "marginal")
Curve = Callable[[Array], Array]


@dataclass(frozen=True)
class Estimates:
    """Some quantities, to first order. For an ordinal response, all of one level's come first."""

    new: NewRows
    value: Array  # (N,)
    loadings: Array  # (N, r): how they move with the parameters. NaN if they have no errors
    mixing: Sparse | None = None  # (N, n): how they move with eta, if that holds random effects
    #: From how many standard errors to reach, limits (2, N). By default they are symmetric.
    ends: Callable[[Array], Array] | None = None

    @cached_property
    def _of_effects(self) -> Array:
        """The variance that the random effects add."""
        if self.mixing is None:
            return np.zeros(len(self.value))
        return self.new.effect_variance(self.mixing)

    @cached_property
    def se(self) -> Array:
        """Standard errors."""
        return np.sqrt((self.loadings**2).sum(1) + self._of_effects)

    @property
    def has_effects(self) -> Array:
        """Which hold a group's own effect. It cancels in a contrast within one group."""
        return self._of_effects > 1e-9 * self.se**2

    @cached_property
    def df(self) -> Array:
        """Degrees of freedom. They do not describe the error of a group's own effect."""
        if np.isnan(self.loadings).all():
            return np.full(len(self.value), np.inf)
        return np.where(self.has_effects, np.inf, self.new.fit.uncertainty.df(self.loadings))

    def reach(self, multiple: Array) -> Array:
        """(2, N) limits at so many standard errors."""
        if self.ends:
            return self.ends(multiple)
        return self.value + np.outer([-1, 1], multiple * self.se)

    def limits(self, level: float, df: Array | float) -> Array:
        """(2, N) confidence limits."""
        return self.reach(special.stdtrit(df, (1 + level) / 2))

    def mapped(self, function: Curve, slope: Curve) -> "Estimates":
        """A monotone function of each. Its limits are that function of these ones."""
        slopes = slope(self.value)
        return Estimates(
            self.new,
            function(self.value),
            slopes[:, None] * self.loadings,
            None if self.mixing is None else sparse.diags_array(slopes) @ self.mixing,
            lambda multiple: np.sort([function(end) for end in self.reach(multiple)], 0),
        )

    def combined(self, C: Sparse) -> "Estimates":
        """Linear combinations."""
        mixing = None if self.mixing is None else C @ self.mixing
        return Estimates(self.new, C @ self.value, C @ self.loadings, mixing)

    def correlations(self, chosen: Array) -> Array:
        """Among some of them. The random effects' part comes from the variances of their sums."""
        picked = sparse.eye_array(len(self.value), format="csr")[chosen]
        loadings, se = self.loadings[chosen], self.se[chosen]
        covariance = loadings @ loadings.T
        if self.has_effects[chosen].any():
            i, j = np.triu_indices(len(chosen), 1)
            sums = self.combined(picked[i] + picked[j]).se
            covariance = np.diag(se**2)
            covariance[i, j] = covariance[j, i] = (sums**2 - se[i] ** 2 - se[j] ** 2) / 2
        return np.asarray(covariance / np.outer(se, se))

    def within(self, low: float, high: float) -> "Estimates":
        """With limits made on the log or logit scale, so that they stay in this range."""

        def ends(multiple: Array) -> Array:
            reach, above = np.outer([-1, 1], multiple * self.se), self.value - low
            if np.isinf(high):
                return low + above * np.exp(reach / (above + 1e-300))
            share = above / (high - low)
            moved = special.logit(share) + reach / (above * (1 - share) + 1e-300)
            return low + (high - low) * special.expit(moved)

        return replace(self, ends=ends)


def estimate(new: NewRows, kind: str, errors: bool = True) -> Estimates:
    """What `new` is for. Intervals are made on the link scale, where there is one."""
    family = new.family(new.fit.x)
    if new.part in SIDES:
        return _parameter(new, str(new.part), errors)
    if new.scale == "link":
        return _linearised(new, partial(new.link, kind), kind, errors)
    if graph := new.fit.model.description.graph:
        return _aster(new, density_of(graph), kind, errors)
    if family.mean_has_link:
        least = 1e-300 if family.positive_eta else -np.inf
        on_link = _linearised(new, partial(new.link, kind), kind, errors)
        return replace(
            on_link.mapped(family.mean, family.mean_slope),
            ends=lambda k: np.sort([family.mean(e) for e in on_link.reach(k).clip(least)], 0),
        )
    found = _linearised(new, partial(new.response, kind), kind, errors)
    if found.mixing is not None:
        slopes = np.atleast_2d(new.response_slope())
        found = replace(found, mixing=sparse.vstack([*map(sparse.diags_array, slopes)], "csr"))
    if "zeros" in new.limits:
        found = _without_errors(found, new.limits["zeros"][1] == 1, "nothing but zeros", errors)
    return found.within(*((0, 1) if len(new.problem.thresholds) else family.support))


def _linearised(new: NewRows, function: Curve, kind: str, errors: bool) -> Estimates:
    """A function of x, taken to move with eta one for one."""
    value = function(new.fit.x).ravel()
    if not errors:
        return Estimates(new, value, np.full((len(value), 1), np.nan))
    loadings = new.fit.uncertainty.loadings(function).reshape(len(value), -1)
    has_effects = kind == "conditional" and new.problem.effects.q
    mixing = sparse.eye_array(new.n, format="csr") if has_effects else None
    return Estimates(new, value, loadings, mixing)


def _aster(new: NewRows, family: AsterFamily, kind: str, errors: bool) -> Estimates:
    """A node's mean has no link of its own, and moves with the eta of every node."""
    found = _linearised(new, partial(new.response, kind), kind, errors)
    if found.mixing is not None:
        blocks = family.covariance(new.conditional(new.fit.x))
        places = np.arange(len(blocks)), np.arange(len(blocks) + 1)
        found = replace(found, mixing=sparse.bsr_array((blocks, *places)).tocsr())
    bounds = np.tile(family.bounds(), new.n // family.width)
    return replace(found, ends=lambda multiple: np.clip(found.reach(multiple), *bounds))


def _parameter(new: NewRows, side: str, errors: bool) -> Estimates:
    """The chance of an extra zero, or the family's parameter as users know it."""
    parameter = new.problem.family.parameter(side)
    assert parameter is not None
    found = _linearised(new, lambda x: parameter.sign * new.aux(side, x), "zero", errors)
    low, high = new.limits[side] == 1
    value = np.select([low, high], [-parameter.sign * np.inf, parameter.sign * np.inf], found.value)
    shown = "no extra zeros, or nothing else" if side == "zeros" else "no spread of that kind"
    found = _without_errors(replace(found, value=value), low | high, shown, errors)
    if new.scale == "link":
        return found
    if side == "zeros":
        return found.mapped(special.expit, lambda v: special.expit(v) * special.expit(-v))
    return found.mapped(np.exp, np.exp)


def _without_errors(found: Estimates, where: Array, shown: str, errors: bool) -> Estimates:
    if not (errors and where.any()):
        return found
    doubt(
        f"{where.sum():,} of {len(where):,} estimates are on the boundary, where the data show "
        f"{shown}. They have no standard error, limits or Wald test. Test by the likelihood "
        'ratio instead, with fit.term_tests("lrt") or gn.anova.'
    )
    return replace(found, loadings=np.where(where[:, None], np.nan, found.loadings))
