"""Likelihood ratio tests between nested fits, with the right null distribution on the boundary."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ...core.arrays import Array, numerics
from ...errors import GlmmError, listing
from ...fitting.solved import Solved, alignment
from ...progress import progress_bar
from ..bootstrap import Resampling, bootstrap
from ..display import captioned
from ..few_groups import few_groups_caption
from .chibar import chibar_tail, chibar_weights, expected_information, simulated_information
from .nesting import Difference, check_same_likelihood, compare

_USE_BOOTSTRAP = 'Use gn.anova(..., method="bootstrap").'


@dataclass(frozen=True)
class ChiBar:
    """A mixture of chi-squares on `df`, `df + 1`, ... degrees of freedom."""

    df: int
    weights: Array
    covariance: Array  # of the estimates of the variances under test

    def tail(self, statistic: float) -> float:
        """The p-value."""
        return chibar_tail(statistic, self.weights, self.df)

    def __str__(self) -> str:
        if len(self.weights) == 1:
            return f"chi2({self.df})"
        return " + ".join(f"{w:.3g} chi2({self.df + k})" for k, w in enumerate(self.weights))


def null_distribution(small: Solved, difference: Difference) -> ChiBar:
    """The large-sample law of the statistic."""
    if difference.irregular:
        raise GlmmError(
            f"The statistic has no chi-square mixture here: {difference.irregular}. "
            f"{_USE_BOOTSTRAP}"
        )
    null, added = small.problem, difference.added(small.problem)
    k = len(difference.tested) + len(added) + difference.limits
    covariance = np.eye(k)
    if k > 1:
        with numerics(), progress_bar("Expected information"):
            if difference.family.canonical:
                designs = difference.tested + difference.nuisance
                information = expected_information(null, small.x, difference.X, designs)
            else:
                information = simulated_information(null, small.x, difference)
            scale = np.sqrt(np.diag(information)) + 1e-150
            inverse = np.linalg.pinv(information / np.outer(scale, scale), hermitian=True)
            covariance = inverse[:k, :k]
    return ChiBar(difference.interior, chibar_weights(covariance), covariance)


def reference_law(small: Solved, difference: Difference) -> tuple[ChiBar, bool]:
    """The statistic's large-sample law; or, with True, one whose p-values are at least as large.

    Where several correlated effects go at once, the mixture's weights are unknown. The heaviest
    that they can be is a half each on its last two chi-squares (Kodde and Palm 1986).
    """
    if not difference.is_cone:
        return null_distribution(small, difference), False
    df = difference.interior + len(difference.tested) + len(difference.added(small.problem))
    return ChiBar(df + difference.limits - 1, np.full(2, 0.5), np.eye(1)), True


def judge(
    small: Solved,
    large: Solved,
    resampling: Resampling | None,
    difference: Difference | None = None,
) -> dict[str, Any]:
    """The p-value of their likelihood ratio, and where it comes from."""
    statistic = likelihood_ratio([small, large])
    if resampling is None:
        law, is_bound = reference_law(small, difference or compare(small, large))
        words = f"at most {law}" if is_bound else str(law)
        return {"p_value": law.tail(statistic), "null_distribution": words}
    draws = bootstrap(small, [small, large], likelihood_ratio, *resampling)
    p = (1 + (draws >= statistic).sum()) / (1 + len(draws))
    return {
        "p_value": p,
        "null_distribution": f"parametric bootstrap, {len(draws)} replicates",
        "p_value_mcse": np.sqrt(p * (1 - p) / len(draws)),
        "failed": int(resampling.n_boot) - len(draws),
    }


def likelihood_ratio(fits: list[Solved]) -> float:
    """Twice the gain in log likelihood, with a gain that is only noise counted as none."""
    small, large = fits
    statistic = 2 * (large.loglik - small.loglik)
    # If all that the larger model added is at zero, the two fits are the same fit.
    free = [fit.problem.free(fit.x).sum() for fit in fits]
    same = free[1] <= free[0] and statistic < 4 * _noise(fits) + 1e-3
    return 0.0 if same or statistic < 1e-7 else statistic


def _noise(fits: list[Solved]) -> float:
    return 2 * float(np.hypot(fits[0].estimate.loglik_mcse, fits[1].estimate.loglik_mcse))


def compare_fits(
    fits: Sequence[Solved], resampling: Resampling | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The table of `anova`, and the reasons to doubt it. `resampling` asks for the bootstrap."""
    ordered, doubts = sorted(fits, key=lambda fit: len(fit.names)), []
    with numerics():
        differences = [compare(small, large) for small, large in pairwise(ordered)]
    check_same_likelihood(ordered)

    rows: list[dict[str, Any]] = [{"null_distribution": ""}]
    for (small, large), difference in zip(pairwise(ordered), differences, strict=True):
        row = {
            "df": len(large.names) - len(small.names),
            "statistic": likelihood_ratio([small, large]),
            "statistic_mcse": _noise([small, large]),
        } | judge(small, large, resampling, difference)
        doubts += doubts_about(small, large, asymptotic=resampling is None)
        rows.append(row)

    families = {fit.problem.family.name for fit in ordered}
    models = pd.DataFrame({
        "model": [describe(fit, len(families) > 1) for fit in ordered],
        "parameters": [len(fit.names) for fit in ordered],
        "loglik": [fit.loglik for fit in ordered],
        "aic": [fit.aic for fit in ordered],
    })  # fmt: skip
    table = pd.concat([models, pd.DataFrame(rows, columns=list(rows[1]))], axis=1)
    sentences = []
    if table["null_distribution"].str.startswith("at most").any():
        sentences.append(
            'Where it says "at most", the mixture is unknown and the p-value is an upper bound. '
            'method="bootstrap" gives the value itself.'
        )
    if resampling is None:
        with numerics():
            sentences.append(few_groups_caption(ordered[-1], _added(ordered[0], ordered[-1])))
    return captioned(table, " ".join(filter(None, sentences))), doubts


def _added(small: Solved, large: Solved) -> Array:
    """Rows of weights on the larger fit's working coefficients, which the smaller holds at zero."""
    if small.problem.p == large.problem.p:
        return np.zeros((0, large.problem.p))
    shared = small.problem.X_orth.T @ large.problem.X_orth[alignment(small, large)]
    return np.asarray(linalg.null_space(shared).T if len(shared) else np.eye(large.problem.p))


def describe(fit: Solved, with_family: bool) -> str:
    """A model on one line."""
    description = fit.model.description
    ties = f"; equal {list(description.varcomps_equal)}" if description.varcomps_equal else ""
    density = fit.problem.family
    link = f" ({density.link} link)" if density.link in density.links[1:] else ""
    family = f"; {density.name}{link}" if with_family else ""
    sides = {"dispersion": description.dispersion, "zeros": description.zeros}
    return (
        fit.formula
        + (f"; random {', '.join(description.random)}" if description.random else "")
        + ties
        + "".join(f"; cov {each.grouping}" for each in description.cov)
        + ("; known variances" if description.variances else "")
        + family
        + "".join(f"; {key} {text}" for key, text in sides.items() if text)
    )


def doubts_about(small: Solved, large: Solved, asymptotic: bool) -> list[str]:
    """Reasons to distrust the test of one against the other."""
    doubts = [
        f"The fit of {fit.formula!r} gave a warning, which this test inherits: {fit.warnings[-1]}"
        for fit in (small, large)
        if fit.has_trouble
    ]
    fall = 2 * (small.loglik - large.loglik)
    if fall > 4 * _noise([small, large]) + 0.01:
        cause = "It has not reached its maximum: fit it again from another `start`."
        if not large.fitted_by.maximises_likelihood:
            cause = 'PQL does not maximise one likelihood for both models. Use method="mcla".'
        doubts.append(f"The larger model fits worse than the smaller, by {fall / 2:.3g}. {cause}")
    if asymptotic and not small.problem.free(small.x).all():
        names = listing(np.array(small.names)[np.isnan(small.estimate.se)])
        groups = small.model.random.singular_groups(
            small.problem.free(small.x)[small.problem.omega]
        )
        doubts.append(
            f"In {small.formula!r}, {names or f'the covariance of {listing(groups)}'} "
            "is on the boundary though not under test, which the large-sample theory does not "
            "allow for. Remove that term from both models, or use gn.anova(..., "
            'method="bootstrap").'
        )
    return doubts
