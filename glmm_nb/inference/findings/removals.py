"""The terms of a model, in all its formulas: the model without each, and what each one claims."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...model.build import Model
from ...model.formulas.encoding import Encoding
from ...model.random.component import Component
from ...model.random.terms import Grouped
from ...model.redundancy import independent_columns
from ...model.submodel import submodel, without_side_term, without_slopes, without_term


@dataclass(frozen=True)
class Removal:
    """A term that can be left out, and the model without it."""

    name: str
    kind: str  # "fixed", "random", "dispersion" or "zero"
    smaller: Callable[[Model], Model]
    also: tuple[str, ...] = ()  # other names that it goes by


@dataclass(frozen=True)
class Hypothesis:
    """A term, as rows of weights over the parameters."""

    name: str
    kind: str
    tested: Array  # what it adds to the terms that do not contain it
    outer: Array  # what those that contain it add to that


def by_likelihood(model: Model) -> Model:
    """Restricted likelihoods cannot compare fixed effects."""
    return replace(model, problem=replace(model.problem, reml=False))


def containing(encoding: Encoding) -> Array:
    """(terms, terms): whether the second has all the first's variables, and more."""
    sets = [{variable.name for variable in term} for term in encoding.terms]
    return np.array([[a < b for b in sets] for a in sets], dtype=bool).reshape(len(sets), len(sets))


def _outermost(encoding: Encoding) -> list[int]:
    inside = containing(encoding)
    return [k for k, term in enumerate(encoding.terms) if term and not inside[k].any()]


def removals(model: Model) -> list[Removal]:
    """The fixed terms that no other contains; the random ones, or their slopes; then the rest."""
    names, found = model.encoding.term_names, []
    for k in _outermost(model.encoding):
        also = (_columns(model.encoding, k),)
        found.append(Removal(names[k], "fixed", partial(without_term, k=k), also))
    for j, component in enumerate(model.random.components):
        found += _random_removals(j, component)
    for part, predictor in model.family.predictors.items():
        encoding, parameter = predictor.encoding, predictor.parameter
        for k in _outermost(encoding):
            spellings = encoding.term_names[k], _columns(encoding, k)
            name, *others = (
                lead + s for lead in (parameter.prefix, f"{parameter.role}: ") for s in spellings
            )
            smaller = partial(without_side_term, part=part, k=k)
            found.append(
                Removal(name, model.family.params.parts[part].kinds[0], smaller, (*others,))
            )
    return found


def _columns(encoding: Encoding, k: int) -> str:
    """A term by its columns alone, as `period` for `C(period)`."""
    return ":".join(name for variable in encoding.terms[k] for name in variable.sources)


def _random_removals(j: int, component: Component) -> list[Removal]:
    first, variance = component.labelled[0], component.names[0]
    whole = partial(submodel, columns=0, structures=[j])
    if component.terms[0].is_residual:  # without which there is no model
        return []
    if first.name or len(component.labelled) > 1:
        return [Removal(first.name or variance, "random", whole, (variance,))]
    assert isinstance(first, Grouped)
    group = first.group_name
    if component.structure.size == 1:
        effect = "1" if first.effects == ["Intercept"] else f"0 + {first.effects[0]}"
        return [Removal(f"({effect} | {group})", "random", whole, (variance,))]
    assert first.encoding is not None
    names, owner, found = first.encoding.term_names, first.encoding.term_of_column, []
    written = names if "Intercept" in names else ["0", *names]
    shown = " + ".join(written).replace("Intercept", "1", 1)
    for k in _outermost(first.encoding):
        effects = np.flatnonzero(owner == k)
        if len(effects) == len(owner):
            return [Removal(f"({shown} | {group})", "random", whole)]
        smaller = partial(without_slopes, structure=j, effects=effects)
        also = (f"{names[k]} | {group}",)
        found.append(Removal(f"{names[k]} in ({shown} | {group})", "random", smaller, also))
    return found


def hypotheses(model: Model) -> list[Hypothesis]:
    """Every term of the fixed part; then those of `dispersion` and `zeros`."""
    problem, found, every = model.problem, [], np.eye(len(model.names))
    X = model.encoding.apply(model.fitted_rows)[model.telling] if model.aliased else None
    for k, name in enumerate(model.encoding.term_names):
        if model.encoding.terms[k]:
            tested, outer = (rows @ every[: problem.p] for rows in _fixed_rows(model, k, X))
            found.append(Hypothesis(name, "fixed", tested, outer))
    for part, predictor in model.family.predictors.items():
        encoding, rows = predictor.encoding, every[problem.xi][problem.family_params.slices[part]]
        owner, kind = encoding.term_of_column, problem.family_params.parts[part].kinds[0]
        for k, name in enumerate(encoding.term_names):
            if encoding.terms[k]:
                tested, outer = rows[owner == k], rows[containing(encoding)[k, owner]]
                found.append(Hypothesis(predictor.parameter.prefix + name, kind, tested, outer))
    return found


def _fixed_rows(model: Model, k: int, X: Array | None) -> tuple[Array, Array]:
    """Over the coefficients. X holds all the columns, if some were dropped as redundant.

    Which those were depends on the order of the terms, and so must not matter. They are chosen
    again, with the k-th term after all the others, and before those that contain it.
    """
    owner = model.encoding.term_of_column
    stage = 1 * (owner == k) + 2 * containing(model.encoding)[k, owner]
    if X is None:
        rows, stage = np.eye(model.problem.p), stage[model.kept]
        return rows[stage == 1], rows[stage == 2]
    order = np.argsort(stage, kind="stable")
    chosen = order[independent_columns(X[:, order], model.encoding.is_far)]
    sizes = np.linalg.norm(X, axis=0)
    rows = np.linalg.lstsq(X[:, chosen] / sizes[chosen], X[:, model.kept] / sizes[model.kept])[0]
    rows = np.where(np.abs(rows) > 1e-9, rows, 0) * sizes[model.kept] / sizes[chosen, None]
    return rows[stage[chosen] == 1], rows[stage[chosen] == 2]
