"""A model with some of its terms or levels taken out."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..errors import GlmmError
from .build import Model
from .family_part import build_family
from .random.component import Component
from .random.part import assemble, grouped_component
from .random.terms import Grouped, group_rows
from .redundancy import independent_columns
from .response import Outcome


def submodel(model: Model, columns: int, structures: list[int]) -> Model:
    """Without the last `columns` fixed effects, and without the given covariance structures."""
    model = without_columns(model, np.arange(model.problem.p - columns, model.problem.p))
    left = [c for k, c in enumerate(model.random.components) if k not in structures]
    return _with_random(model, left)


def without_columns(model: Model, columns: Array) -> Model:
    """With some coefficients held at zero."""
    kept = model.kept.copy()
    kept[np.flatnonzero(kept)[columns]] = False
    X = np.delete(model.problem.X, columns, axis=1)
    return replace(model, problem=replace(model.problem, X=X), kept=kept)


def without_term(model: Model, k: int) -> Model:
    """As if the k-th fixed term had not been written."""
    encoding, X = model.encoding.without(k, model.fitted_rows)
    kept = independent_columns(X[model.telling], encoding.is_far)
    if model.levels is not None:
        kept[0] = False  # the thresholds stand in for the intercept
    problem = replace(model.problem, X=X[:, kept])
    return replace(model, problem=problem, encoding=encoding, kept=kept)


def without_side_term(model: Model, part: int, k: int) -> Model:
    """Without the k-th term of the formula for `zeros` or `dispersion`."""
    old, rows = model.family.predictors[part], model.fitted_rows
    encoding, _ = old.encoding.without(k, rows)
    if not encoding.columns:
        raise GlmmError(f"It is all of `{old.parameter.role}`. Give that formula an intercept.")
    family = model.family.with_formula(part, replace(old, encoding=encoding), rows)
    return replace(
        model, problem=replace(model.problem, family_params=family.params), family=family
    )


def has_every_level(model: Model, y: Array) -> bool:
    """False only for an ordinal response that lacks a level of the model's."""
    return model.levels is None or len(np.unique(y[model.problem.weights > 0])) == len(model.levels)


def with_levels_of(model: Model, y: Array) -> Model:
    """With the response y. An ordinal one loses the levels that it lacks, as real data would."""
    problem = model.problem.observing(y)
    if model.levels is None or has_every_level(model, y):
        return replace(model, problem=problem)
    if len(used := np.unique(y[problem.weights > 0])) < 2:
        raise GlmmError("Every response was at the same level.")
    y, levels = (
        np.minimum(np.searchsorted(used, y), len(used) - 1.0),
        model.levels[used.astype(int)],
    )
    outcome = Outcome(y, problem.trials, problem.weights, levels=levels)
    family = build_family(problem.family, outcome, model.formula, model.fitted_rows, 0 * y)
    problem = replace(problem, y=y, family_params=family.params)
    return replace(model, problem=problem, family=family, levels=levels)


def without_slopes(model: Model, structure: int, effects: Array) -> Model:
    """Without some of the correlated effects of one random term."""
    components, rows = model.random.components, model.fitted_rows
    (old,) = components[structure].labelled
    assert isinstance(old, Grouped)
    left = np.delete(np.arange(len(old.effects)), effects)
    new = replace(
        old, effects=[old.effects[k] for k in left], chosen=tuple(old.chosen[k] for k in left)
    )
    smaller = grouped_component(new, group_rows(rows, new.groups)[0], new.covariates(rows))
    components[structure] = smaller.rescaled(model.problem.eta_scale)
    return _with_random(model, components)


def _with_random(model: Model, components: list[Component]) -> Model:
    random = assemble(len(model.rows), components)
    return replace(model, problem=replace(model.problem, effects=random.effects), random=random)
