"""Each of a fit's parameters as a line of a table: its section, its name and its scale."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.family_parameters import Regression
from ..errors import GlmmError
from ..fitting.solved import Solved
from ..inference.findings.quantities import Ratio, ratio_of
from ..model.formulas.expressions import parse_expression
from ..model.random.component import Component
from ..model.random.terms import Grouped, Located
from ..model.transformation import find_transformation
from .labels import Labels
from .terms import Name, coefficient_names, expression, grouping, response_level


class Section(NamedTuple):
    """Sections are printed in the order of their `place`."""

    place: int
    title: str


FIXED, THRESHOLDS = Section(0, "Fixed effects"), Section(1, "Thresholds")
RANDOM, FAMILY = Section(4, "Random effects"), Section(5, "Dispersion")
#: For each ratio, what it is a ratio of. That is what the intercept becomes.
_BASELINES = {
    "odds ratio": "odds",
    "rate ratio": "rate",
    "hazard ratio": "cumulative hazard",
    "ratio of means": "mean",
    "ratio of geometric means": "geometric mean",
}


@dataclass(frozen=True)
class Line:
    """A parameter. With a `ratio`, it is shown as exp(ratio.multiple * value + shift)."""

    parameter: str  # as the fit names it
    position: int | None  # in `fit.params`; None if it was dropped as redundant
    section: Section
    name: Name
    ratio: Ratio | None = None
    shift: float = 0.0
    is_baseline: bool = False  # whether that is no ratio, but what the ratios multiply


def main_ratio(fit: Solved) -> Ratio:
    """What the exponential of a fixed effect gives. A model with no ratio is refused."""
    family = fit.problem.family
    if not (ratio := ratio_of(fit)):
        raise GlmmError(
            f"With the {family.link} link, the exponential of a coefficient of {fit.formula!r} is "
            "no ratio of odds, rates or means. Leave `exponentiate` out; or with several models, "
            "give it a value for each, as in exponentiate=[True, False]."
        )
    is_count = family.link == "log" and not family.continuous
    return ratio._replace(name="rate ratio") if is_count else ratio


def lines(fit: Solved, labels: Labels, exponentiate: bool, is_mixed: bool) -> list[Line]:
    """`is_mixed` is whether the table has random effects, among which a residual is then listed."""
    found = [*_fixed(fit, labels, exponentiate), *_random(fit, labels)]
    found += _family(fit, labels, exponentiate, is_mixed)
    return [_as_baseline(_relabelled(line, labels)) for line in found]


def _relabelled(line: Line, labels: Labels) -> Line:
    """A parameter's own label replaces its whole name, unless it is that of a column or a term."""
    label = labels.get(line.parameter)
    is_used = line.parameter in labels.columns or line.parameter == "Intercept"
    if label is None or is_used or (line.section == RANDOM and line.name.text.startswith(label)):
        return line
    return replace(line, name=replace(line.name, text=label, parts=(label,) * len(line.name.parts)))


def _fixed(fit: Solved, labels: Labels, exponentiate: bool) -> Iterator[Line]:
    model, ratio = fit.model, main_ratio(fit) if exponentiate else None
    names, positions = coefficient_names(model.encoding, model, labels), model.kept.cumsum() - 1
    has_baseline = ratio and not model.description.variances  # a pooled effect is a ratio itself
    is_baseline = _baselines(model.problem.X[model.telling]) if has_baseline else None
    for k, (parameter, name) in enumerate(zip(model.encoding.columns, names, strict=True)):
        if model.kept[k]:
            line = Line(parameter, int(positions[k]), FIXED, name, ratio)
            if is_baseline is not None and is_baseline[positions[k]]:
                line = replace(line, shift=_origin(fit), is_baseline=True)
            yield line
        elif not model.spanning[k]:
            yield Line(parameter, None, FIXED, name, ratio)


def _baselines(X: Array) -> Array:
    """The coefficients that set the level of the response, and so are not the logs of ratios.

    They are those whose columns add up to a constant: the intercept, or each level of `0 + f`.
    """
    if not X.size:
        return np.zeros(X.shape[1], dtype=bool)
    if (is_constant := np.ptp(X, axis=0) == 0).any():
        return np.asarray(is_constant)
    columns = X / np.abs(X).max(0)
    weights = np.linalg.lstsq(columns, np.ones(len(X)))[0]
    return np.asarray((np.abs(weights) > 1e-6) & np.allclose(columns @ weights, 1, 0, 1e-8))


def _as_baseline(line: Line) -> Line:
    if not (line.ratio and line.is_baseline):
        return line
    text = f"{line.name.text}: baseline {_BASELINES.get(line.ratio.name, 'value')}"
    return replace(line, name=Name(text))


def _origin(fit: Solved) -> float:
    """The log that a response such as `log(y) - 3` has at zero."""
    origin, transformation = np.zeros(1), find_transformation(fit.model)
    if transformation and fit.problem.family.link == "identity":
        for step in transformation.steps:
            if step.factor is None:
                break
            origin = step.back(origin)
    return float(origin[0])


def _random(fit: Solved, labels: Labels) -> Iterator[Line]:
    random = fit.model.random
    positions = iter(fit.problem.omega.start + np.argsort(random.effects.order))
    for component in random.components:
        for text in _component(component, fit, labels):
            position = int(next(positions))
            yield Line(fit.names[position], position, RANDOM, Name(text))


def _component(component: Component, fit: Solved, labels: Labels) -> list[str]:
    """Names that the user gave to variances are kept, as are those of a shared variance."""
    structure, (term, *others) = component.structure, component.labelled
    if not others and not fit.model.description.varcomps_names:
        if isinstance(term, Located):
            titles = ["variance", *(shape.title for shape in term.kind.shapes)]
            return [f"{located(term, labels)}: {title}" for title in titles]
        effects = _effects(term, fit, labels)
        group = grouping(term.groups, labels) if term.groups else term.group_name
        variances = [f"variance of {effect}" for effect in effects]
        rest = [f"correlation of {a} and {b}" for a, b in combinations(effects, 2)]
        if structure.shapes:
            variances = variances if structure.size > 1 else [f"variance ({structure.title})"]
            rest = [f"{shape.title} ({structure.title})" for shape in structure.shapes]
        return [f"{group}: {title}" for title in variances + rest]
    names = [labels.name(name) for name in component.names]
    groups = list(dict.fromkeys(t.groups for t in component.labelled if t.groups))
    if len(groups) > 1 and not fit.model.description.varcomps_names:
        shared = " and ".join(grouping(columns, labels) for columns in groups)
        return [f"{shared}: shared {kind}" for kind in structure.kinds]
    return [f"{name}: {kind}" for name, kind in zip(names, structure.kinds, strict=True)]


def _effects(term: Grouped, fit: Solved, labels: Labels) -> list[str]:
    if term.encoding is None:
        return ["intercept"]
    names = coefficient_names(term.encoding, fit.model, labels)
    return [
        f"{name.text} {'slope' if name.is_slope else 'effect'}" if name.parts else "intercept"
        for name in (names[k] for k in term.chosen)
    ]


def located(term: Located, labels: Labels) -> str:
    """A series, or a set of places."""
    axes = ", ".join(expression(parse_expression(axis), labels) for axis in term.axes)
    within = f" within {grouping(term.groups, labels)}" if term.groups else ""
    usual = f"{term.kind.title} over {axes}{within}"
    return labels.get(term.name) or usual


def _family(fit: Solved, labels: Labels, exponentiate: bool, is_mixed: bool) -> Iterator[Line]:
    model, problem = fit.model, fit.problem
    if model.levels is not None:
        levels = [response_level(model, level, labels) for level in model.levels]
        for k, at in enumerate(problem.thresholds.tolist()):
            yield Line(fit.names[at], at, THRESHOLDS, Name(f"{levels[k]} | {levels[k + 1]}"))
        return
    for k, (parameter, part) in enumerate(
        zip(problem.family.parameters, problem.family_params.parts, strict=True)
    ):
        if not part.kinds:  # it is known
            continue
        first = problem.xi.start + problem.family_params.slices[k].start
        words = parameter.title or parameter.name.capitalize()
        if problem.kinds[first] == "family":
            if parameter.is_residual_variance and is_mixed:
                yield Line(fit.names[first], first, RANDOM, Name(words, (words,)))  # sorts last
            else:
                section = THRESHOLDS if parameter.role in ("lower", "upper") else FAMILY
                yield Line(fit.names[first], first, section, Name(words))
            continue
        section, ratio = Section(3, f"Log of {words[0].lower()}{words[1:]}"), None
        if parameter.role == "zeros":
            section = Section(2, "Hurdle at zero" if problem.family.is_hurdle else "Extra zeros")
            ratio = ratio_of(fit, "zeros") if exponentiate else None
        names, is_baseline = [Name(labels.name("Intercept"))], np.ones(1, dtype=bool)
        if isinstance(part, Regression):
            encoding = model.family.predictors[k].encoding
            names = coefficient_names(encoding, model, labels)
            is_baseline = _baselines(encoding.apply(model.fitted_rows))
        for j, name in enumerate(names):
            at = first + j
            yield Line(fit.names[at], at, section, name, ratio, is_baseline=bool(is_baseline[j]))
