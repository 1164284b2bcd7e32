"""For a meta-analysis: how much the studies' true effects differ, and where a new one would lie."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Array, numerics
from ...errors import GlmmError, warn
from ...fitting.arguments import check_level
from ...fitting.solved import Solved
from ...fitting.uncertainty.known_variances import fewest_df
from ...model.formulas.matching import conform
from ...model.table import take
from ..display import captioned
from .new_rows import NewRows
from .predict import predict, table_for


class WithinStudies(NamedTuple):
    """What the known variances alone say, by weighted least squares."""

    typical: float  # variance, as Higgins and Thompson (2002) define it for I²
    Q: float  # Cochran's
    df: float

    @property
    def p_value(self) -> float:
        """Of the hypothesis that the fixed effects explain all but sampling error."""
        return float(special.chdtrc(self.df, self.Q))


def within_studies(fit: Solved) -> WithinStudies:
    """For a fit with `variances`."""
    problem = fit.problem
    precisions = np.exp(-problem.family_at(fit.x).aux[0])
    root = np.sqrt(problem.weights * precisions)
    basis = np.linalg.qr(root[:, None] * problem.X_orth)[0]
    y, df = root * (problem.y - problem.offset), problem.weights.sum() - problem.p
    trace = precisions @ (problem.weights - (basis**2).sum(1))
    return WithinStudies(df / trace, float(np.sum((y - basis @ (basis.T @ y)) ** 2)), df)


def heterogeneity_facts(fit: Solved) -> list[tuple[str, str]]:
    """Lines for the summary of a fit with `variances`."""
    with numerics():
        within, weights = within_studies(fit), fit.problem.weights
        between = np.average(fit.problem.row_variances(fit.x).sum(1), weights=weights)
    test = f"Q = {within.Q:.4g} on {within.df:g} df, p = {within.p_value:.2g}"
    if not fit.problem.effects.q:
        return [("Heterogeneity", f"not modelled; {test}")]
    name = "Heterogeneity" if _is_pooled(fit) else "Heterogeneity left by the predictors"
    facts = [(name, f"I² = {between / (between + within.typical):.1%}; {test}")]
    if _is_pooled(fit) and (df := _degrees_of_freedom(fit)) >= 1:
        row = _interval(fit, None, 0.95, df).iloc[0]
        facts.append(("95% prediction interval", f"{row['lower']:.4g} to {row['upper']:.4g}"))
    return facts


def _is_pooled(fit: Solved) -> bool:
    """Whether every study has one distribution of true effects."""
    formula = fit.model.formula
    groups = {name for term in fit.model.random.labelled for name in term.groups}
    return set(formula.predictors) <= groups and np.ptp(fit.problem.fixed_eta(fit.x)) == 0


def _degrees_of_freedom(fit: Solved) -> float:
    """Those of the prediction interval, which has the variance between studies to pay for."""
    return fewest_df(fit.model) - 1


def prediction_interval(fit: Solved, newdata: Any, level: float) -> pd.DataFrame:
    """See `Fit.prediction_interval`."""
    if not (fit.model.description.variances and fit.problem.effects.q):
        raise GlmmError(
            "A prediction interval is for a meta-analysis with `variances` and a random term, such "
            "as (1 | study). For the mean of a new group in another model, give fit.predict a new "
            "label, with interval=True."
        )
    if (df := _degrees_of_freedom(fit)) < 1:
        raise GlmmError(
            "There are too few studies, or groups of them, for a prediction interval. Each "
            "grouping needs two more groups than there are coefficients that compare them. Make a "
            "grouping of so few a fixed factor, or report each study's own interval."
        )
    caption = (
        f"Where the true effect of a new study would lie, with probability {check_level(level):g}. "
        f"`sd` joins the spread between studies to the error of the estimate; t has {df:g} degrees "
        "of freedom."
    )
    if not fit.estimate.params[fit.problem.kinds == "variance"].any():
        warn(["The variance between studies is estimated as zero, so this may be too short."])
    return captioned(_interval(fit, newdata, level, df), caption)


def _interval(fit: Solved, newdata: Any, level: float, df: float) -> pd.DataFrame:
    """That of Higgins, Thompson and Spiegelhalter (2009)."""
    if newdata is None and _is_pooled(fit):
        newdata = pd.DataFrame(index=["a new study"])
    mean = predict(fit, newdata, "zero", "response", None, True, level, None)
    table, positions = table_for(fit, newdata, "marginal", None, None)
    between: Array = np.full(len(table), np.nan)
    with numerics():
        new = NewRows(fit, conform(take(table, positions), fit.model.table), None, "link")
        between[positions] = new.prior_variance(fit.x)
    sd = np.sqrt(mean["se"] ** 2 + (between[np.sort(positions)] if newdata is None else between))
    reach = special.stdtrit(df, (1 + level) / 2) * sd
    return mean[["estimate"]].assign(
        sd=sd, lower=mean["estimate"] - reach, upper=mean["estimate"] + reach
    )
