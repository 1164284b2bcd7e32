"""A methods paragraph, filled in from the fit. It claims only what was done."""

from importlib.metadata import version

import numpy as np

from ....core.families.zeros import ExtraZeros
from ....inference.findings.quantities import WHOSE
from ....inference.summary import METHOD_NAMES
from ....model.formulas.outline import Outline
from ....model.random_terms import Grouped, Located
from ..analysis import Analysis, Settings
from ..sections import INTERVALS, TESTS

_DISTRIBUTIONS = {
    "bernoulli": "Bernoulli",
    "beta_binomial": "beta-binomial",
    "poisson": "Poisson",
    "negative_binomial": "negative binomial (variance μ + μ²/θ)",
    "nbinom1": "negative binomial (variance proportional to the mean)",
    "zero_truncated_poisson": "zero-truncated Poisson",
    "zero_truncated_negative_binomial": "zero-truncated negative binomial",
    "gaussian": "normal",
    "ordinal": "cumulative ordinal",
}


def methods_paragraph(analysis: Analysis, settings: Settings) -> str:
    """The model, how it was fitted and checked, and how it is reported."""
    parts = (
        _model(analysis),
        _estimation(analysis),
        _checks(analysis),
        _reporting(analysis, settings),
    )
    return " ".join(sentence for part in parts for sentence in part)


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _model(analysis: Analysis) -> list[str]:
    fit, family = analysis.solved, analysis.solved.problem.family
    model, outline = fit.model, Outline.read(fit.formula)
    kind = "generalized " * (not family.quadratic) + "linear " + "mixed " * bool(model.random.names)
    success = f" (the chance of {model.success!r})" if model.success else ""
    dropped = f", after {fit.dropped_rows:,} with missing values were left out" * bool(
        fit.dropped_rows
    )
    terms = [" × ".join(term) for term in outline.terms if term]
    sentences = [
        f"We modelled {outline.response}{success} with a {kind}model, using the "
        f"{_DISTRIBUTIONS.get(family.name, family.name)} distribution and the {family.link} link.",
        f"There were {fit.nobs:,} observations{dropped}.",
        f"The fixed effects were {_listed(terms)}." if terms else "There were no predictors.",
    ]
    if outline.offsets:
        sentences.append(f"We included {_listed(list(outline.offsets))} as an offset.")
    if random := [_random_term(term, analysis.row) for term in model.random.labelled]:
        sentences.append(f"The random effects were {_listed(random)}.")
    if isinstance(family, ExtraZeros):
        how = "Zeros were modelled by a hurdle" if family.is_hurdle else "We allowed extra zeros"
        sentences.append(f"{how}, with log odds {model.description.zeros}.")
    if model.description.dispersion:
        sentences.append(
            f"The log of the dispersion parameter followed {model.description.dispersion}."
        )
    return sentences


def _random_term(term: Grouped | Located, row: str | None) -> str:
    if not isinstance(term, Grouped):
        return f"correlated effects {term.group_name}"
    effects = ["an intercept" if e == "Intercept" else f"a slope of {e}" for e in term.effects]
    whose = "each observation" if term.groups == (row,) else f"each {term.group_name}"
    together = ", correlated," * (len(effects) > 1)
    return f"{_listed(effects)}{together} for {whose} ({len(term.levels):,} levels)"


def _estimation(analysis: Analysis) -> list[str]:
    fit, tool = analysis.solved, f"glmm-nb {version('glmm-nb')}"
    if fit.problem.family.quadratic or not fit.problem.effects.q:
        return [f"We fitted it in {tool} by {'restricted ' * fit.problem.reml}maximum likelihood."]
    how = f"We fitted it in {tool} by {METHOD_NAMES[fit.method]}"
    if not fit.tuning.m:
        return [f"{how}."]
    with np.errstate(all="ignore"):
        worst = np.nan_to_num(fit.estimate.mcse / fit.estimate.se).max()
    bound = "below 0.1%" if worst < 0.001 else f"at most {np.ceil(1000 * worst) / 10:g}%"
    return [
        f"{how}, with {fit.tuning.m:,} draws for each independent block and seed "
        f"{fit.options.seed}.",
        f"The Monte Carlo error of each estimate was {bound} of its standard error.",
    ]


def _checks(analysis: Analysis) -> list[str]:
    sentences = [f"The fit gave this warning: {text}" for text in analysis.fit.warnings]
    if old := analysis.parent:
        given = old.arguments
        sentences.append(
            f"This model replaced {old.fit.formula} with the {given['family']} family, which had "
            "not passed its checks."
        )
    if not (checked := analysis.checked):
        return [*sentences, "The model was not checked against the data."]
    kinds = [c.name.replace("shape", "residuals' shape") for c in checked.checks if c.p_value >= 0]
    kinds = list(dict.fromkeys("pattern against the predictors" if ":" in k else k for k in kinds))
    sentences.append(
        f"We checked the {_listed(kinds)} against {len(checked.residuals) - 1} data sets simulated "
        "from the fit, and the predictors for collinearity."
    )
    if not checked.failures:
        return [*sentences, "No check found a fault."]
    faults = [f"{c.name} ({c.verdict})" for c in checked.failures]
    return [*sentences, f"These checks were not passed: {_listed(faults)}."]


def _reporting(analysis: Analysis, settings: Settings) -> list[str]:
    is_mixed, reml = analysis.solved.problem.effects.q, analysis.solved.problem.reml
    degrees = ", with Satterthwaite's degrees of freedom" * (reml and settings.tests == "wald")
    boundary = ", allowing for the boundary where a variance is tested" * bool(
        is_mixed and settings.tests == "lrt"
    )
    sentences = [
        f"Parameters have 95% {INTERVALS[settings.intervals]} intervals, and terms were tested by "
        f"{TESTS[settings.tests]}{degrees}{boundary}."
    ]
    if analysis.predictors.fixed:
        whose = f" for {WHOSE[settings.kind]}," * bool(is_mixed)
        sentences.append(
            f"Means were estimated{whose} with other factors averaged equally on the link scale "
            "and covariates at their means. Their intervals are by the delta method. Contrasts "
            "were adjusted by Tukey's method (all pairs) or Holm's (against one level)."
        )
    return sentences
