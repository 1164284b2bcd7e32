"""Reasons to distrust a fit. Each becomes a warning, and a line in the summary."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Array
from ..core.family_parameters import FamilyParameters, Known
from ..core.likelihoods.approximation import Approximation
from ..core.likelihoods.laplace import Laplace
from ..core.methods.method import Options, Tuning
from ..core.methods.sample_size import LOGLIK_LIMIT, MAX_DEFAULT_M, TARGET
from ..core.methods.solve import method_for
from ..core.problem import Problem
from ..core.search.information import observed_information
from ..core.search.quasi_newton import RUNAWAY, begin, on_a_ridge
from ..core.search.solution import Solution
from ..errors import listing
from .estimate import Estimate

ROUNDING_LIMIT = 0.05
LOST_MASS = 0.005
_UNMOVED = 0.02  # a change in the log likelihood


def find_problems(
    solution: Solution[Approximation],
    estimate: Estimate,
    options: Options,
    tuning: Tuning,
    names: list[str],
) -> list[str]:
    """What is wrong, and what to do about it."""
    problems, labels = [], np.array(names)
    problem = solution.objective.problem
    fixed_sample = method_for(problem, options).has_fixed_sample
    more = f"Fit again with a larger m than {tuning.m:,}"
    if fixed_sample:
        more = 'Use the default, method="mcla", whose sample follows the parameters'
    elif options.m and options.m < MAX_DEFAULT_M:
        more += ", or leave m out to have it chosen"
    elif not options.m and solution.converged:  # a climb that fails stops short of the cap
        more += ", which is the default's cap for a model of this size"

    if (flat := _on_a_ridge(solution)).any():
        values, cure = "very large", "Remove or merge random terms"
        if flat[problem.xi].any():
            values, cure = "extreme", "Use a simpler family"
        problems.append(
            f"The likelihood is nearly flat along a ridge toward {values} values of "
            f"{listing(labels[flat])}, so the estimates and their standard errors mean little. "
            f"{cure}; log likelihoods can still be compared."
        )
    elif not estimate.converged and solution.iterations.is_stuck:
        problems.append(
            "The optimiser did not converge, so these are not maximum likelihood estimates. The "
            "likelihood rises toward values at which it cannot be computed. Simplify the random "
            "terms, or use another family or link."
        )
    elif not estimate.converged:
        cure = "More steps would not help. Try another `seed` or `start`"
        if solution.iterations.is_spent:
            cure = "Fit again with start=fit.params or a larger max_iter"
        elif not tuning.m:
            cure = "More steps would not help. Try another `start`"
        problems.append(
            f"The optimiser did not converge in {solution.iterations.taken} steps, so these are "
            f"not maximum likelihood estimates. {cure}, or simplify the model."
        )
    if estimate.singular and not flat.any():  # far along a ridge, its sign is a matter of chance
        problems.append(
            "The Hessian is singular or not negative definite, so there are no standard errors. "
            + (f"{more}." if fixed_sample else "Simplify the model, or use profile intervals.")
        )
    problems += _cut_off(problem, solution.x) + _singular_residual(solution)
    terms = problem.magnitudes * np.log1p(np.abs(problem.y))  # as large as any in the sum
    if (rounding := 2e-16 * float(terms.sum())) > ROUNDING_LIMIT and not problem.family.continuous:
        problems.append(
            f"The counts are so large that rounding error in the log likelihood may reach "
            f"{rounding:.1g}, so tests, standard errors and AIC are rough. Counts of "
            "this size are measurements: model their logs."
        )
    if tuning.gap > 0.01:
        problems.append(
            f"Quadrature has not settled at {tuning.nodes} nodes, the most that this model allows: "
            f'the next rule changes the answer by {tuning.gap:.2g}. Use method="mcla".'
        )
    if not tuning.m or solution.at.effective is None:
        return problems

    worst = solution.at.effective.min()
    if worst < min(100, 0.1 * tuning.m) or worst < 0.01 * min(tuning.m, 30_000):
        problems.append(
            f"The importance sample has collapsed: {tuning.m:,} draws are worth only {worst:.0f}, "
            f"so the estimates and their Monte Carlo errors are unreliable. {more}."
        )
    with np.errstate(invalid="ignore"):
        ratio = np.nan_to_num(estimate.mcse / estimate.se)
    if ratio.max() > TARGET and not flat.any():
        problems.append(
            f"The Monte Carlo error of {names[ratio.argmax()]!r} is {ratio.max():.1%} of its "
            f"standard error, above the target of {TARGET:.0%}. {more}."
        )
    if estimate.loglik_mcse > LOGLIK_LIMIT:
        problems.append(
            f"The Monte Carlo error of the log likelihood is {estimate.loglik_mcse:.2g}, too large "
            f"for likelihood ratio tests or AIC. {more}."
        )
    if fixed_sample and not estimate.singular and (wrong := _curvature_ratio(solution)).max() > 1.5:
        problems.append(
            f"The fixed sample covers only a sliver of the parameter space, so its curvature is "
            f"wrong: the standard error of {names[wrong.argmax()]!r} differs from the Laplace "
            f"approximation's by a factor of {wrong.max():.1f}. {more}."
        )
    return problems


def _cut_off(problem: Problem, x: Array) -> list[str]:
    """With some links, random effects that make eta negative have no likelihood at all."""
    if not (problem.family.positive_eta and problem.effects.q):
        return []
    sd = np.sqrt(problem.row_variances(x).sum(1))
    if (lost := special.ndtr(-problem.fixed_eta(x) / sd).max()) < LOST_MASS:
        return []
    return [
        f"With the {problem.family.link} link, up to {lost:.1%} of the random effects' "
        "distribution gives a row a negative mean. That part is counted as impossible, which "
        'distorts the variances. Use link="log".'
    ]


def _singular_residual(solution: Solution[Approximation]) -> list[str]:
    """A model with no residual keeps a trace of one, and the fit must not depend on it."""
    problem, objective = solution.objective.problem, solution.objective
    if not problem.effects.residual.any():
        return []
    doubled = FamilyParameters([Known(problem.family_at(solution.x).aux[0] + np.log(2))])
    other = objective.on(replace(problem, family_params=doubled))
    if abs(other(solution.x).value - solution.at.value) < _UNMOVED:
        return []
    return [
        "The residual covariance is singular, or nearly so: some rows follow exactly from others. "
        "The likelihood then has no maximum, so neither it nor the errors can be trusted. Check "
        "for repeated rows, and for a visit at which the response is constant, as a change is at "
        "baseline. If there are none, use a pattern with fewer parameters, such as cs()."
    ]


def _on_a_ridge(solution: Solution[Approximation]) -> Array:
    """The variances, or family's parameters, whose standard deviation is running away."""
    problem, x = solution.objective.problem, solution.x
    flat = on_a_ridge(problem, x, solution.information) | (np.abs(x) > RUNAWAY)
    if not (flat := flat & problem.sd_like).any():
        return flat
    return ~np.isin(problem.kinds, ["correlation", "range"]) & problem.jacobian(x)[:, flat].any(1)


def _curvature_ratio(solution: Solution[Approximation]) -> Array:
    """The factor between each standard error and Laplace's at the same point."""
    problem, x = solution.objective.problem, solution.x
    laplace, jac = Laplace(problem, solution.objective.layout), problem.jacobian(x)
    state = begin(laplace, x)
    exact = observed_information(laplace, x, state.at, np.ones(len(x), dtype=bool))
    if np.linalg.eigvalsh(exact).min() <= 0:
        exact = state.information
    ours, theirs = (np.diag(jac @ np.linalg.solve(i, jac.T)) for i in (solution.information, exact))
    return np.sqrt(np.maximum(ours / theirs, theirs / ours))


def diagnose(objective: Approximation, x: Array) -> pd.DataFrame:
    """A row a block: its size, and the health of its weights. No rows if nothing was sampled."""
    counts = ["rows", "effects", "sampled", "m"]
    table = pd.DataFrame(
        objective.weight_summary(x), columns=[*counts, "ess", "pareto_k", "max_weight"]
    )
    return table.astype(dict.fromkeys(counts, int)).rename_axis("block")
