"""The variance of the latent response, in parts: R² and the intraclass correlations.

On the link scale a response is X beta + Z u + e. The first two have variances of their own. That of
e is the family's noise as the link sees it, after Nakagawa, Johnson and Schielzeth (2017).
"""

import numpy as np
import pandas as pd
from scipy import special

from ...core.arrays import Array, numerics
from ...core.families.density import Density
from ...core.families.links import CHANCES
from ...errors import GlmmError
from ...fitting.solved import Solved
from ...model.formulas.syntax import show
from ...model.random.related import Related
from ...model.random.terms import Grouped
from ..display import captioned
from ..prediction.heterogeneity import within_studies
from ..prediction.parts import running_off
from ..simulation import NO_VARIANCE, has_no_variance


def r2(fit: Solved) -> pd.Series:
    """See `Fit.r2`."""
    fixed, groups, noise = _parts(fit)
    # An effect for each row is more noise, and explains nothing.
    rows = np.ceil(fit.problem.weights * fit.problem.response.informative)
    each_row = {
        labelled.group_name
        for labelled, term in zip(fit.model.random.labelled, fit.problem.effects.terms, strict=True)
        if isinstance(labelled, Grouped) and (rows @ (term.Z != 0)).max() <= 1
        if term.root is None and not (term.is_residual or labelled.name)
    }
    explained = [fixed, fixed + groups.drop(list(each_row)).sum()]
    total = fixed + groups.sum() + noise
    shares = pd.Series(explained, ["marginal", "conditional"], name="r2") / total
    unlike = " It is not the share of the variance between studies that predictors explain."
    return _described(
        fit, shares.where(shares > 1e-20, 0), unlike * bool(fit.model.description.variances)
    )


def icc(fit: Solved) -> pd.Series:
    """See `Fit.icc`."""
    _, groups, noise = _parts(fit)
    return _described(fit, (groups / (groups.sum() + noise)).rename("icc"), _other_name(fit))


def _other_name(fit: Solved) -> str:
    if fit.model.description.variances:
        return " Their sum is I²." if fit.problem.effects.q else " For I², add (1 | study)."
    if fit.model.description.has_no_residual:
        return " Their correlations are in fit.varcorr()."
    if not (names := [t.group_name for t in fit.model.random.labelled if isinstance(t, Related)]):
        return ""
    return (
        f" If {names[0]!r} labels the individuals themselves and its matrix is their relationship, "
        "its share is the heritability. If it labels their sires, it is a quarter of that."
    )


def _described(fit: Solved, shares: pd.Series, last: str = "") -> pd.Series:
    family, response = fit.problem.family, show(fit.model.formula.response)
    caption = f"Shares of the variance of {response}"
    caption += "." if family.link == "identity" else f" on the {family.link} scale."
    if family.has_extra_zeros:
        noise = "count as noise" if family.link == "log" else "are left out"
        caption += f" Only the main formula explains anything, and the extra zeros {noise}."
    if fit.model.description.variances:
        caption += " The noise is the typical variance within a study."
    if fit.model.description.has_no_residual:
        caption += " The terms that have an effect for each row are the noise."
    return captioned(shares, caption + last)


def _parts(fit: Solved) -> tuple[float, pd.Series, float]:
    """The variances of the fixed part, of each grouping and of the noise, averaged over rows."""
    if fit.model.description.graph:
        raise GlmmError(
            "An aster model has no one latent response to share out. Report its `varcomps`, or "
            "the means from fit.predict."
        )
    if has_no_variance(fit):
        raise GlmmError(f"{NO_VARIANCE} So there is none to share out. Report fit.varcorr().")
    problem, groups = fit.problem, dict[str, float]()
    weights = problem.weights * problem.response.informative
    with numerics():
        if problem.family.has_extra_zeros:  # a level with only zeros has no such response
            weights = np.where(
                running_off(fit, len(problem.family_params.parts) - 1) > 0, 0, weights
            )
        fixed = np.average((eta := problem.X_orth @ fit.x[: problem.p]), weights=weights)
        count = max(
            weights.sum(), np.count_nonzero(weights)
        )  # weights that are counts stand for so many rows
        fixed = np.average((eta - fixed) ** 2, weights=weights) * count / (count - 1)
        squares = problem.row_variances(fit.x)
        by_effect = weights @ squares / weights.sum()
        for term, span in zip(fit.model.random.labelled, problem.effects.spans, strict=True):
            if not problem.effects.residual[span].any():
                groups[term.group_name] = groups.get(term.group_name, 0) + by_effect[span].sum()
        family = problem.given_effects(fit.x, eta, np.zeros(1))[0]
        noise = family.latent_variance(_usual_eta(fit, family, squares.sum(1), weights))
        if fit.model.description.variances:
            noise = np.full(len(eta), within_studies(fit).typical)
        noise = np.where(weights > 0, noise, 0)
    return float(fixed), pd.Series(groups, dtype=float), float(np.average(noise, weights=weights))


def _usual_eta(fit: Solved, family: Density, variances: Array, weights: Array) -> Array:
    """In every row, the link of the overall mean."""
    eta = fit.problem.fixed_eta(fit.x)
    if family.link == "log":
        usual = special.logsumexp(eta + variances / 2, b=weights / weights.sum())
    elif family.without_zeros.atoms:
        mean = np.full(len(eta), np.average(fit.problem.y, weights=weights))
        return family.eta_for(mean, np.zeros(len(eta)))
    elif family.continuous:
        known = np.where(fit.problem.y != 0, weights, 0)
        mean = np.array([np.average(fit.problem.y, weights=known)])
        usual = np.asarray(family.link_of(mean))[0]
    elif family.link in CHANCES and family.has_trials:
        present = family.share_not_extra
        share = weights @ fit.problem.y / (weights @ (present * fit.problem.trials))
        usual = CHANCES[family.link].of(np.minimum(share, 1 - 1e-6))
    else:
        usual = np.average(eta, weights=weights)
    return np.full(len(eta), usual)
