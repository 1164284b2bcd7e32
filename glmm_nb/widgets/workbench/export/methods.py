"""A methods paragraph, filled in from the fits. It claims only what was done."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....core.covariance import Structure
from ....fit import solved
from ....inference.checks.check import SIMULATIONS
from ....inference.findings.quantities import WHOSE
from ....model.formulas.outline import Outline
from ....model.random.terms import Grouped, Located
from ....paper.wording import diagnosis, joined
from ..fits.analysis import Analysis, subject
from ..fits.findings import Findings
from ..fits.history import History, changes_from
from ..page.changes import unquoted
from ..page.mouse import INTERVALS, TESTS


def methods_paragraphs(findings: Findings, history: History) -> list[str]:
    """The model, and how it was fitted and checked; any search for it; and how it is reported."""
    analysis = findings.analysis
    paragraphs = (
        _model(analysis) + _estimation(analysis) + _checks(analysis),
        _search(analysis, history),
        _reporting(findings),
    )
    return [unquoted(" ".join(sentences)) for sentences in paragraphs if sentences]


def _model(analysis: Analysis) -> list[str]:
    fit, family = analysis.solved, analysis.solved.problem.family
    model, outline = fit.model, Outline.read(fit.formula)
    kind = "linear" if family.quadratic else "generalized linear"
    kind += " mixed" if model.random.names else ""
    success = f" (the chance of {model.success!r})" if model.success else ""
    success += f" ({' < '.join(map(str, model.levels))})" if model.levels is not None else ""
    aside, dropped = family.aside and f" ({family.aside})", ""
    if fit.dropped_rows:
        dropped = f", after {fit.dropped_rows:,} with missing values were left out"
    terms = [" × ".join(term) for term in outline.terms if term]
    sentences = [
        f"We modelled {outline.response}{success} with a {kind} model, using the "
        f"{family.title}{aside} distribution and the {family.link} link.",
        *(f"{words}." for words in analysis.request.data.changes(list(model.table))),
        f"There were {fit.nobs:,} observations{dropped}.",
        f"The fixed effects were {joined(terms)}." if terms else "There were no predictors.",
    ]
    if outline.offsets:
        sentences.append(f"We included {joined(list(outline.offsets))} as an offset.")
    random, residual = list[str](), list[str]()
    for labelled, term in zip(model.random.labelled, fit.problem.effects.terms, strict=True):
        if term.is_residual:
            residual.append(
                _residual_term(labelled, fit.problem.effects.structures[term.structure])
            )
        else:
            random.append(_random_term(labelled, analysis.request.row))
    if random:
        sentences.append(f"The random effects were {joined(random)}.")
    if residual:
        sentences.append(f"The residuals had {joined(list(dict.fromkeys(residual)))}.")
    if family.has_extra_zeros:
        how = "Zeros were modelled by a hurdle" if family.is_hurdle else "We allowed extra zeros"
        sentences.append(f"{how}, with log odds {model.description.zeros}.")
    if "dispersion" in model.formula.sides:
        sentences.append(
            f"The log of the dispersion parameter followed {model.description.dispersion}."
        )
    return sentences


def _residual_term(term: Grouped | Located, structure: Structure) -> str:
    if term.name:
        return f"the covariance {term.name} ({structure.title})"
    kind = "an unstructured" if structure.size > 1 else "a diagonal"
    return f"{kind} covariance within each {term.group_name}"


def _random_term(term: Grouped | Located, row: str | None) -> str:
    if term.name or not isinstance(term, Grouped):
        return f"correlated effects {term.name}"
    effects = ["an intercept" if e == "Intercept" else f"a slope of {e}" for e in term.effects]
    whose = (
        "each observation"
        if term.groups == (row,)
        else f"each {' within '.join(term.groups[::-1])}"
    )
    together = ", correlated," if len(effects) > 1 else ""
    return f"{joined(effects)}{together} for {whose} ({len(term.levels):,} levels)"


def _estimation(analysis: Analysis) -> list[str]:
    fit, tool = analysis.solved, f"glmm-nb {analysis.version}"
    if fit.fitted_by.is_closed_form:
        how = "restricted maximum likelihood" if fit.problem.reml else "maximum likelihood"
        return [f"We fitted it in {tool} by {how}."]
    how = f"We fitted it in {tool} by {fit.fitted_by.title}"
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
    sentences = [f"The fit gave this warning: {diagnosis(w, {})}" for w in analysis.fit.warnings]
    if analysis.checks is None:
        return [*sentences, "The model was not checked against the data."]
    names = [c.name for c in analysis.checks if c.p_value >= 0]
    kinds = ["residuals' shape" if name == "shape" else name for name in names if ":" not in name]
    if patterns := [name.removeprefix("pattern: ") for name in names if ":" in name]:
        kinds.append(f"patterns (in {joined(patterns)})")
    count = max(SIMULATIONS, 4 * len(analysis.solved.names))
    several = len([term for term in Outline.read(analysis.fit.formula).terms if len(term) == 1]) > 1
    sentences.append(
        f"We checked the {joined(kinds)} against {count} data sets simulated from the fit"
        f"{', and the predictors for collinearity' if several else ''}."
    )
    if not analysis.failures:
        return [*sentences, "No check found a fault."]
    faults = [f"{subject(c.name)} ({c.verdict})" for c in analysis.failures]
    return [*sentences, f"These checks were not passed: {joined(faults)}."]


def _search(analysis: Analysis, history: History) -> list[str]:
    """Every model that was tried, in order, with those that were removed afterwards."""
    tried, sentences = history.search(analysis), []
    if len(tried) > 1:
        is_plain = tried[-1].number == len(tried)
        numbers = "" if is_plain else f" (fits {joined([str(each.number) for each in tried])})"
        sentences = [
            f"We fitted {len(tried)} models of this response{numbers}, and report fit "
            f"{analysis.number}.",
            *(_step(each, history.base(each)) for each in tried),
            "The p-values and intervals do not allow for this search.",
        ]
    elsewhere = [a for a in history.all if a not in tried and a.responses & analysis.responses]
    if elsewhere:
        count = f"{len(elsewhere)} models" if len(elsewhere) > 1 else "one model"
        names = joined(list(dict.fromkeys(other.source for other in elsewhere)))
        sentences.append(f"We also fitted {count} of it to other data ({names}).")
    return sentences


def _step(analysis: Analysis, base: Analysis | None) -> str:
    model, why = analysis.in_full, ""
    if base:
        model = f"fit {base.number} with {joined(changes_from(base.request, analysis.request))}"
        response = Outline.read(analysis.fit.formula).response
        if response != Outline.read(base.fit.formula).response and response not in model:
            model += f" ({response})"
    if analysis.cured:
        why = f", as the check of {subject(analysis.cured)} suggested"
    return f"Fit {analysis.number} was {model}{why}; {_outcome(analysis)}."


def _outcome(analysis: Analysis) -> str:
    if analysis.fault:
        return f"it {analysis.fault}"
    if analysis.checks is None:
        return "it was not checked"
    failed, doubtful = (
        [subject(c.name) for c in analysis.failures if c.verdict == word]
        for word in ("failed", "doubtful")
    )
    parts = [f"failed on {joined(failed)}"] if failed else []
    parts += [f"was doubtful on {joined(doubtful)}"] if doubtful else []
    return f"it {', and '.join(parts) or 'passed its checks'}"


def _reporting(findings: Findings) -> list[str]:
    settings, fit, tests = findings.settings, solved(findings.fit), findings.tests.frame
    sentences = []
    if findings.estimates.table:
        sentences.append(f"Parameters have 95% {INTERVALS[settings.intervals]} intervals.")
    if tests is not None:
        how = TESTS[settings.tests]
        if "F" in tests:
            how += ", as F tests" if tests["F"].notna().all() else ", the fixed ones as F tests"
        if settings.tests == "lrt" and (tests["kind"] == "random").any():
            how += ", allowing for the boundary where a variance is tested"
        if fit.problem.reml and "wald" not in settings.tests and (tests["kind"] == "fixed").any():
            how += ", after refitting by maximum likelihood for the fixed terms"
        sentences.append(f"Terms were tested by {how}.")
    if findings.about_errors:
        sentences.append(findings.about_errors)
    frames = [a.frame for name in findings.reported for a in findings.effect(name)]
    return sentences + _means(findings, [frame for frame in frames if frame is not None])


def _means(findings: Findings, frames: Sequence[pd.DataFrame]) -> list[str]:
    if not frames:
        return []
    is_mixed = findings.analysis.solved.problem.effects.q
    is_linear = findings.analysis.solved.problem.family.link == "identity"
    scale = "" if is_linear else " on the link scale"
    how = [
        words
        for key, words in (
            ("averaged", f"other factors averaged equally{scale}"),
            ("held", "other covariates held at their means"),
        )
        if any(frame.attrs[key] for frame in frames)
    ]
    whose = f" for {WHOSE[findings.settings.kind]}" if is_mixed else " from the model"
    sentences = [f"Means were estimated{whose}{f', with {joined(how)}' if how else ''}."]
    adjusted = {
        frame.attrs["adjust"]
        for frame in frames
        if "contrast" in frame and frame["contrast"].nunique() > 1
    }
    methods = {"tukey": "Tukey's method (all pairs)", "holm": "Holm's method (against one level)"}
    if used := [words for name, words in methods.items() if name in adjusted]:
        sentences.append(
            f"Several contrasts of one predictor were adjusted by {' or '.join(used)}."
        )
    return sentences
