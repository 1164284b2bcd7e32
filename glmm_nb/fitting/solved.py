"""The record of a solved fit: what every procedure and scene works from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, numerics
from ..core.likelihoods.approximation import Approximation
from ..core.methods.method import Method, Options, Tuning
from ..core.methods.solve import method_for, objective_for
from ..core.problem import Problem
from ..errors import GlmmError
from ..model.build import Model
from ..model.identifiability import absorbed_groups
from .clusters import Clusters, find_clusters
from .estimate import Estimate
from .health import diagnose
from .uncertainty.base import Uncertainty, large_sample
from .uncertainty.known_variances import counted
from .uncertainty.sandwich import sandwich
from .uncertainty.satterthwaite import satterthwaite
from .uncertainty.small_sample import small_sample

MODEL, SMALL_SAMPLE, CLUSTER = ERRORS = ("model", "small-sample", "cluster")


@dataclass(frozen=True, eq=False)
class Solved:
    """A model, how it was fitted, and the estimate. All else here follows from those."""

    model: Model
    options: Options
    tuning: Tuning
    estimate: Estimate
    warnings: tuple[str, ...]
    n_jobs: int | None = None  # the default for its bootstraps
    maximised: Approximation | None = None  # not stored, since `objective` can make it again
    source: pd.DataFrame | None = None  # the user's whole table, for `update`; not stored
    errors: str = MODEL  # as `Fit.with_errors` names them
    clusters: Clusters | None = None  # of cluster-robust errors
    by_model: Uncertainty | None = None  # the model's own errors, if a batched refit found them

    @property
    def problem(self) -> Problem:
        """The model as arrays."""
        return self.model.problem

    @cached_property
    def names(self) -> list[str]:
        """Of the parameters."""
        return self.model.names

    @property
    def formula(self) -> str:
        """As given."""
        return self.model.description.formula

    @property
    def method(self) -> str:
        """As asked for."""
        return self.options.method

    @property
    def fitted_by(self) -> Method:
        """That method; or `ClosedForm`, where the model needs none."""
        return method_for(self.problem, self.options)

    @property
    def loglik(self) -> float:
        """At the estimate."""
        return self.estimate.loglik

    @property
    def has_trouble(self) -> bool:
        """Whether the fitting gave warnings of its own, after those about the input."""
        return not set(self.warnings) <= set(self.model.notes)

    @property
    def nobs(self) -> int:
        """Rows that have a weight and a trial."""
        return int(self.problem.response.informative.sum())

    @property
    def dropped_rows(self) -> int:
        """Rows left out for missing values."""
        return len(self.model.table) - len(self.model.rows)

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * len(self.names) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        individuals = self.nobs // self.problem.family.width
        return float(np.log(individuals)) * len(self.names) - 2 * self.loglik

    @cached_property
    def x(self) -> Array:
        """The estimate in working parameters."""
        return self.problem.working(self.estimate.params)

    @cached_property
    def objective(self) -> Approximation:
        """The likelihood that was maximised, with the same draws."""
        with numerics():
            return self.maximised or objective_for(self.problem, self.options, self.tuning, self.x)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """The health of each block's weights."""
        with numerics():
            return diagnose(self.objective, self.x)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The covariance and degrees of freedom that every error, interval and Wald test reads."""
        with numerics():
            return counted(self._of_its_kind(), self.model)

    def _of_its_kind(self) -> Uncertainty:
        if self.errors == SMALL_SAMPLE:
            return small_sample(self.objective, self.estimate)
        if clusters := self.clusters:
            return sandwich(self.objective, self.estimate, clusters.of_row, clusters.name)
        if self.by_model:
            return self.by_model
        if self.problem.reml:
            return satterthwaite(self.objective, self.estimate)
        return large_sample(self.problem, self.estimate)

    @cached_property
    def mode_of_u(self) -> Callable[[Array], Array]:
        """The objective's. Each delta method asks for it at the same points, so those are kept."""
        find = cache(lambda key: self.objective.mode_of_u(np.frombuffer(key)))
        return lambda x: find(x.tobytes())

    @property
    def whole_table(self) -> pd.DataFrame:
        """The model's own copy of the columns that it used, beside the table's other columns."""
        table = self.model.table
        if self.source is None:
            return table
        others = self.source.loc[:, ~self.source.columns.isin(table.columns)]
        parts = [part.reset_index(drop=True) for part in (table, others)]
        return pd.concat(parts, axis=1).set_axis(table.index)

    def with_errors(self, errors: str, by: Any = None) -> "Solved":
        """With another of `ERRORS`. They are found at once, so that any refusal comes now."""
        if by is not None and errors != CLUSTER:
            raise GlmmError(f"`by` names the clusters of {CLUSTER!r} errors. Leave it out.")
        if errors != MODEL and (notes := absorbed_groups(self.problem, self.model.random)):
            raise GlmmError(notes[0])
        if errors != MODEL and (self.estimate.singular or not self.estimate.converged):
            raise GlmmError(
                "This fit has not reached a clear maximum, so it has no errors to correct. See its "
                "warnings, and simplify the model."
            )
        clusters = None
        if errors == CLUSTER:
            is_same = self.clusters and isinstance(by, str) and by == self.clusters.name
            clusters = self.clusters if is_same else find_clusters(self.model, self.whole_table, by)
        other = replace(self, errors=errors, clusters=clusters, maximised=self.objective)
        _ = other.uncertainty
        return other


def alignment(a: Solved, b: Solved) -> Array:
    """For each row of a's problem, the same row of b's."""
    first, second = (fit.model.table.index[fit.model.rows] for fit in (a, b))
    if len(first) == len(second):
        if first.is_unique and second.is_unique and first.isin(second).all():
            if not first.equals(second) and np.array_equal(a.problem.y, b.problem.y):
                return np.arange(len(first))  # the same table, numbered afresh
            return np.asarray(second.get_indexer(first))
        if np.array_equal(a.model.rows, b.model.rows) or np.array_equal(a.problem.y, b.problem.y):
            return np.arange(len(first))
    raise GlmmError(
        f"The fits use different rows ({len(first):,} and {len(second):,} of them), often because "
        "a column in one model has missing values. Drop those rows from the table, and fit both "
        "again."
    )
