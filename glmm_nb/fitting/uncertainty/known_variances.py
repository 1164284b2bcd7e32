"""Degrees of freedom for a meta-analysis, from its numbers of studies and of groups.

Satterthwaite's approximation fails where the rows' variances are known. If one study holds most of
the weight and the variance between studies is near zero, it gives far less than one degree of
freedom; and at zero it gives infinitely many. So it is kept between two counts, which are one and
the same for a single level of studies. docs/fields.md has the coverage that results.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...model.build import Model
from ...model.random.terms import group_rows
from .base import Uncertainty
from .kenward_roger import KenwardRoger
from .satterthwaite import Satterthwaite


@dataclass(frozen=True, eq=False, kw_only=True)
class Counted(Uncertainty):
    """Another's covariance, with its degrees of freedom kept from `fewest` to `most`."""

    unbounded: Satterthwaite
    fewest: float
    most: float

    def df(self, loadings: Array) -> Array:
        if self.fewest == self.most:
            return np.full(loadings.shape[:-1], self.most)
        return np.asarray(self.unbounded.df(loadings).clip(self.fewest, self.most))

    def joint(self, loadings: Array) -> tuple[float, float]:
        """Kenward and Roger's multiplier belongs to their own degrees of freedom, so it goes."""
        df = Satterthwaite.joint(self.unbounded, loadings)[1]
        return 1.0, float(np.clip(df, self.fewest, self.most))


def counted(errors: Uncertainty, model: Model) -> Uncertainty:
    """These errors, with bounded degrees of freedom if they are a meta-analysis's and use t."""
    problem = model.problem
    if not (model.description.variances and isinstance(errors, Satterthwaite)):
        return errors
    if not problem.effects.q or np.isnan(errors.working_root).any():
        return errors
    most, fewest = max(problem.weights.sum() - problem.p, 1), max(fewest_df(model), 1)
    if problem.effects.is_related or not all(term.groups for term in model.random.labelled):
        fewest = 1  # relatives, or the times of one series, may tell no more than two groups do
    method = "degrees of freedom from the number of studies"
    if fewest < most:
        method = f"Satterthwaite's degrees of freedom, kept from {fewest:g} to {most:g}"
    if isinstance(errors, KenwardRoger):
        method = f"Kenward and Roger's covariance, with {method}"
    elif not problem.reml:
        method = f"the restricted likelihood, with {method}"
    covariance = problem, errors.x, errors.vcov, errors.root, errors.working_root
    return Counted(*covariance, method, unbounded=errors, fewest=fewest, most=most)


def fewest_df(model: Model) -> float:
    """The groups of the coarsest grouping, less the coefficients that compare them."""
    problem, counts = model.problem, [model.problem.weights.sum() - model.problem.p]
    used = problem.weights > 0
    X = problem.X_orth[used]
    for labelled in model.random.labelled:
        if labelled.groups:
            groups = pd.DataFrame(X).groupby(
                group_rows(model.fitted_rows, labelled.groups)[0][used]
            )
            within = (X - groups.transform("mean").to_numpy()) / problem.eta_scale
            between = problem.p - (np.linalg.matrix_rank(within, 1e-7) if problem.p else 0)
            counts.append(groups.ngroups - between)
    return float(min(counts))
