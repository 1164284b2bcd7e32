"""Errors that allow for few groups.

Two things make a z test reject too often there. Maximum likelihood underestimates the variances,
and z takes them as known. So the variances are estimated again by the restricted likelihood, the
fixed effects get the covariance that those give, and t replaces z. The estimates stay as they were.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import NUMERICAL_ERRORS, Array, inverse_root, positive_definite
from ...core.likelihoods.approximation import Approximation
from ...core.likelihoods.laplace import Laplace
from ...core.likelihoods.restricted import Restricted
from ...core.problem import Problem
from ...core.search.quasi_newton import RUNAWAY, Iterations
from ...core.search.solution import maximise
from ...errors import GlmmError
from ..estimate import Estimate
from .base import Uncertainty, large_sample
from .kenward_roger import is_affordable, kenward_roger
from .satterthwaite import Satterthwaite, changes_with, satterthwaite

_USE_BOOTSTRAP = 'Test by simulation instead, with fit.term_tests("bootstrap").'
_TOLERANCE = 2e-3  # in standard errors


def small_sample(likelihood: Approximation, estimate: Estimate) -> Uncertainty:
    """Kenward and Roger's for a fit by REML, and otherwise by the restricted likelihood."""
    problem = likelihood.problem
    if problem.family.width > 1:
        raise GlmmError(f"An aster model has no small-sample errors. {_USE_BOOTSTRAP}")
    plain = large_sample(problem, estimate)
    if not problem.location.any():
        return replace(plain, method="no correction, since there are no fixed effects")
    if not _spreads(problem).any() and problem.family.quadratic:
        return replace(plain, method="no correction, since every variance is known")
    if not problem.reml:
        return _by_restriction(likelihood, plain)
    if is_affordable(problem):
        return kenward_roger(plain)
    usual = satterthwaite(likelihood, estimate)
    return replace(usual, method=f"{usual.method}; the model is too large for Kenward and Roger's")


def _spreads(problem: Problem) -> Array:
    """The parameters that maximum likelihood biases: the variances and the family's dispersion."""
    return ~problem.location & (problem.kinds != "zero")


def _by_restriction(likelihood: Approximation, plain: Uncertainty) -> Uncertainty:
    problem, spread = plain.problem, _spreads(plain.problem)
    if not likelihood.holds_everywhere:
        likelihood = Laplace(problem, likelihood.layout)
    restricted = Restricted(likelihood, plain.x, spread)
    try:
        peak = maximise(restricted, plain.x, Iterations(), _TOLERANCE)
        found = peak.converged and np.abs(peak.x[problem.sd_like]).max(initial=0) < RUNAWAY
    except NUMERICAL_ERRORS:
        found = False
    if not found:
        raise GlmmError(
            "The restricted likelihood has no clear maximum: once the fixed effects are allowed "
            f"for, too few groups are left to estimate the variances. {_USE_BOOTSTRAP}"
        )
    free = problem.free(peak.x)
    information = positive_definite(peak.information[np.ix_(free, free)])
    location = np.ix_(problem.location[free], problem.location[free])
    method = "the restricted likelihood and Satterthwaite's degrees of freedom"
    if not free[problem.omega].all():
        method += " (the fit is singular, which can make those too many)"
    corrected = replace(plain.given_the_rest(inverse_root(information[location])), method=method)
    at, root = restricted.held(peak.x), np.diag(1.0 * spread)[:, free] @ inverse_root(information)
    return Satterthwaite(
        **vars(corrected), find_changes=partial(changes_with, restricted.laplace, at, root)
    )
