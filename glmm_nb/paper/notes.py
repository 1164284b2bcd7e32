"""The notes under a table of models: how each was fitted, what its numbers are, and any doubt."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..fitting.solved import Solved
from ..inference import remarks
from ..inference.design import covariance_sentences
from ..inference.few_groups import few_groups_notes, very_few_groups_notes
from ..inference.prediction.heterogeneity import heterogeneity_facts
from ..inference.summary import facts
from ..model.build import OFFSET
from ..model.formulas.expressions import parse_expression
from ..model.formulas.syntax import cbind_columns
from .formats import percent
from .labels import Labels
from .parameters import FIXED, Line
from .terms import expression, response_level
from .wording import diagnosis, joined, with_labels, with_names

_INTERVALS = {"wald": "Wald", "profile": "profile likelihood", "bootstrap": "parametric bootstrap"}
#: Remarks of a summary that are about things which a table does not show.
_NOT_SHOWN = ("A z test of a variance", "The link is the log", "fit.varcorr()")


def response(fit: Solved, labels: Labels) -> str:
    """For successes and failures, the successes."""
    tokens = fit.model.formula.response
    first, *_ = (expression(parse_expression(t), labels) for t in cbind_columns(tokens) or [tokens])
    return first


def method(fit: Solved, labels: Labels) -> Iterator[str]:
    """The model, its data and its fitting, a sentence at a time."""
    model, family, is_mixed = fit.model, fit.problem.family, bool(fit.problem.effects.q)
    outcome = response(fit, labels)
    if model.success:
        outcome += f" = {response_level(model, model.success, labels)}"
    kind = "Linear" if family.quadratic else "Generalized linear"
    how = "" if family.quadratic else f" ({family.title} distribution, {family.link} link)"
    if model.levels is not None:
        kind, how = "Cumulative link", f" ({family.link} link)"
    elif model.description.graph:
        kind, how = "Aster", ""
    kind += " mixed" if is_mixed else ""
    yield f"{kind} model of {outcome}{how}, fitted by {_fitting(fit)}."
    yield from covariance_sentences(model)
    if model.description.variances:
        yield from (f"{name}: {text}." for name, text in heterogeneity_facts(fit))
    if fit.tuning.m and (ratios := (fit.estimate.mcse / fit.estimate.se)[fit.estimate.se > 0]).size:
        bound = max(np.ceil(1000 * ratios.max()), 1) / 10
        yield f"Monte Carlo errors are at most {bound:g}% of the standard errors."

    offsets = [expression(parse_expression(tokens), labels) for tokens in model.formula.offsets]
    if column := model.description.offset:
        offsets.append("given for each row" if column == OFFSET else labels.name(column))
    if offsets:
        yield f"The offset is {' + '.join(offsets)}."
    if not np.isin(weights := fit.problem.weights, (0, 1)).all():
        total = np.format_float_positional(round(weights.sum(), 2), trim="-")
        yield f"The observations are weighted to count as {total}."
    if dropped := fit.dropped_rows:
        rows = "1 row was" if dropped == 1 else f"{dropped:,} rows were"
        yield f"{rows} left out for missing values."


def _fitting(fit: Solved) -> str:
    if fit.problem.reml:
        return "restricted maximum likelihood (REML)"
    name = fit.fitted_by.title
    if fit.fitted_by.is_closed_form:
        return name
    if not fit.fitted_by.maximises_likelihood:
        return f"{name} (PQL)"
    if fit.tuning.m:
        return f"{name} ({fit.tuning.m:,} draws, seed {fit.options.seed})"
    nodes = f" ({fit.tuning.nodes} nodes)" if fit.tuning.nodes else ""
    return f"maximum likelihood with {name}{nodes}"


def scales(fit: Solved, lines: list[Line], labels: Labels) -> Iterator[str]:
    """What the numbers in each section are."""
    family, fixed = fit.problem.family, [line for line in lines if line.section == FIXED]
    has_link = family.link != "identity"
    if fixed and fixed[0].ratio and fit.model.description.variances:
        yield (
            f"Fixed effects are exponentiated. If {response(fit, labels)} is the log of a ratio, a "
            "pooled effect is that ratio, and a moderator multiplies it. Variances and any "
            "prediction interval are not exponentiated."
        )
    elif fixed and (ratio := fixed[0].ratio):
        plural = ratio.name.replace("ratio", "ratios")
        given = ", given the random effects" if fit.problem.effects.q and has_link else ""
        yield f"Fixed effects are {plural} {with_labels(ratio.of, labels)}{given}."
        if any(line.name.differences > 1 for line in fixed):
            yield "An interaction is a ratio of ratios."
        if any(line.is_baseline for line in fixed):
            yield "A baseline is not a ratio."
        if has_link and (fit.problem.effects.q or len(fit.problem.thresholds)):
            what = ["random effects"] if fit.problem.effects.q else []
            what += ["thresholds"] if len(fit.problem.thresholds) else []
            yield f"{joined(what).capitalize()} are on the {family.link} scale."
        elif not has_link:
            yield f"Variances are on the scale of {response(fit, labels)}."
    elif has_link:
        yield f"Effects are on the {family.link} scale."
        if fit.model.levels is not None:
            yield "A positive coefficient favours higher levels."
    if zeros := [line for line in lines if line.parameter.startswith("zero: ")]:
        what_zero = "a zero" if family.is_hurdle else "an extra zero"
        scale = "odds and odds ratios" if zeros[0].ratio else "for the log odds"
        yield f"Estimates under “{zeros[0].section.title}” are {scale} of {what_zero}."


def inference(fit: Solved, limits: dict[str, Any], has_t: bool, labels: Labels) -> Iterator[str]:
    """The kinds of errors, tests and intervals. `limits` are the `attrs` of `confint`."""
    errors, by = dict(facts(fit)).get("Errors"), fit.uncertainty.method
    yield f"P-values are from two-sided Wald {'t' if has_t else 'z'} tests."
    if fit.clusters:
        yield f"They use {with_names(by, {fit.clusters.name: labels.name(fit.clusters.name)})}."
    elif errors or by:
        yield f"Errors and tests are {errors or f'by {by}'}."
    if has_t and not fit.clusters and np.isin(fit.problem.kinds, ["zero", "dispersion"]).any():
        yield "Tests without degrees of freedom are z tests."
    if not limits:
        return
    kind = _INTERVALS.get(limits["method"], limits["method"])
    count = f" ({limits['replicates']:,} replicates)" if "replicates" in limits else ""
    yield f"CI is the {percent(limits['level'])} {kind} confidence interval{count}."
    if limits["method"] != "wald":
        if errors:
            yield f"The {kind} intervals do not use the corrected errors."
    elif not np.isin(fit.problem.kinds, ["fixed", "threshold", "zero", "dispersion"]).all():
        yield "Wald intervals of variance parameters are rough, and are cut at their bounds."


def doubts(fit: Solved, lines: list[Line], labels: Labels, more: list[str]) -> list[str]:
    """All that the fit's summary warns of or remarks on, and `more`."""
    found = [*fit.warnings, *remarks.doubts(fit), *few_groups_notes(fit)]
    found += very_few_groups_notes(fit) + remarks.notes(fit) + more
    names = {line.parameter: line.name.text for line in lines}
    for line in lines:  # an intercept and its like occur in several sections
        if line.section.place in (2, 3):
            names[line.parameter] = f"{line.section.title}: {line.name.text}"
    names |= {column: labels.name(column) for column in fit.model.table}
    return [diagnosis(text, names) for text in found if not text.startswith(_NOT_SHOWN)]


def merged(each: list[list[str]], names: list[str]) -> list[str]:
    """Paragraphs: what holds for some models, under their names; and what holds for all, once."""
    holders: dict[str, list[int]] = {}
    for k, sentences in enumerate(each):
        for sentence in dict.fromkeys(sentences):
            holders.setdefault(sentence, []).append(k)
    paragraphs: dict[tuple[int, ...], list[str]] = {}
    for sentence, models in holders.items():
        paragraphs.setdefault(tuple(models), []).append(sentence)
    openings = {tuple(holders[sentences[0]]) for sentences in each if sentences}
    found = []
    for which in sorted(paragraphs, key=lambda w: (w not in openings, len(w) == len(each), w)):
        every = "Both models" if len(each) == 2 else "All models"
        lead = joined([names[k] for k in which]) if len(which) < len(each) else every
        found.append((f"{lead}: " if len(each) > 1 else "") + " ".join(paragraphs[which]))
    return found
