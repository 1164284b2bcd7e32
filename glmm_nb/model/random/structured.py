"""The components whose covariance is more than a bar says: patterns, series, maps and relatives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.arrays import Array
from ...core.covariance import PATTERNS, STATIONARY, Leroux
from ...core.covariance.form import Term
from ...core.covariance.stationary import Sites
from ...errors import GlmmError, doubt, listing
from ..formulas.formula import AREAS, Bar
from ..formulas.syntax import Names, parts, quote, show
from ..redundancy import independent_columns
from .component import Component, several_groups
from .related import areas, related
from .relations import Relation
from .terms import Grouped, Located, coordinates, doubt_the_order, group_rows


def patterned_component(
    spelling: str, labelled: Grouped, group: Array, covariates: Array
) -> Component:
    """For `cs(0 + visit | g)` and the like."""
    (kind, one_variance), name, effects = PATTERNS[spelling], labelled.name, labelled.effects
    variables = list(labelled.encoding.variables.values()) if labelled.encoding else []
    first = variables[0].name if variables else "visit"
    factors = [variable for variable in variables if variable.levels is not None]
    is_each_level = (np.count_nonzero(covariates, axis=1) == 1).all()
    written = first if factors else f"factor({first})"
    cure = f"For an effect at each level, write {spelling}(0 + {written} | {labelled.group_name})."
    if len(effects) < 2 or (kind.has_order and "Intercept" in effects):
        raise GlmmError(f"{name} needs two or more effects that are alike in kind. {cure}")
    if not (keep := independent_columns(covariates)).all():
        lost = listing(np.array(effects)[~keep])
        raise GlmmError(f"In {name}, {lost} has no rows, or repeats the other effects. Remove it.")
    if factors and "Intercept" in effects:
        doubt(f"The effects of {name} are an intercept and differences from it. {cure}")
    if kind.has_order and is_each_level and factors and not factors[0].has_order:
        doubt_the_order(first, factors[0].levels)
    if kind.has_order and factors and factors[0].has_order and factors[0].skipped:
        doubt(
            f"In {name}, {listing(factors[0].skipped, 3)} has no rows, so the levels on either "
            "side of it were taken as one step apart. To confirm, remove it from the levels."
        )
    scales = np.sqrt((covariates**2).sum(0) / np.count_nonzero(covariates, axis=0))
    structure = kind(spelling, scales, one_variance)
    label = ":".join(labelled.groups)
    names = [label if effect == "Intercept" else f"{effect} | {label}" for effect in effects]
    names = ([name] if one_variance else names) + [f"{s.prefix}({name})" for s in structure.shapes]
    return Component(structure, names, [labelled], [labelled.term(0, group, covariates)])


def areas_component(bar: Bar, rows: pd.DataFrame, neighbours: Sequence[Relation]) -> Component:
    """For `car(g)`."""
    label = ":".join(bar.groups)
    if bar.effects != ("1",):
        raise GlmmError(f"{AREAS}() gives each area an intercept only. Write {AREAS}({label}).")
    if not (maps := [each for each in neighbours if each.grouping == label]):
        raise GlmmError(
            f"{AREAS}({label}) needs to know which areas are neighbours. Give gn.glmm a table of "
            f"their pairs, as neighbours={{{label!r}: pairs}}."
        )
    group, levels = several_groups(rows, bar.groups)
    labelled = areas(f"{AREAS}({label})", bar.groups, levels, maps[0])
    names = [labelled.name, f"rho({labelled.name})"]
    return Component(
        Leroux(), names, [labelled], [labelled.term(0, group, np.ones((len(rows), 1)))]
    )


def with_relation(component: Component, relation: Relation) -> Component:
    """With a known matrix among the groups of each of its terms that has that grouping."""
    labelled, terms = list(component.labelled), list(component.terms)
    for k, term in enumerate(labelled):
        if ":".join(term.groups) != relation.grouping or terms[k].root is not None:
            continue
        if not isinstance(term, Grouped):
            raise GlmmError(
                f"{term.name} cannot take the matrix of {relation.grouping!r} in `cov`. For "
                "independent series or places, group them by a copy of that column."
            )
        labelled[k] = new = related(term, relation)
        terms[k] = replace(terms[k], root=new.between)
    return replace(component, labelled=labelled, terms=terms)


def located_component(bar: Bar, rows: pd.DataFrame, names: Names) -> Component:
    """For a series, or places."""
    within = f" | {':'.join(bar.groups)}" if bar.groups else ""
    name = f"{bar.kind}({show(bar.effects)}{within})"
    kind, axes = STATIONARY[bar.kind], parts(bar.effects, ",")
    if not all(axes) or (kind.is_series and (len(axes) > 1 or axes[0][0] == "1")):
        raise GlmmError(
            f"{name} is not understood. Write ar1(time), ar1(time | group) or spatial(x, y), with "
            "numeric columns."
        )
    group, levels = group_rows(rows, bar.groups)
    where = coordinates(axes, rows, names)
    sites, site = np.unique(np.column_stack([group, where]), axis=0, return_inverse=True)
    group, where, n = sites[:, 0].astype(int), sites[:, 1:], len(rows)
    sizes = np.bincount(group)
    if not 2 <= sizes.max() <= (most := kind.most_sites):
        raise GlmmError(
            f"{name} has up to {sizes.max():,} distinct times or places in a group. It needs at "
            f"least 2 and at most {most:,}; round the coordinates to merge near ones."
        )
    axis = show(axes[0], quote) if len(axes[0]) == 1 else f"({show(axes[0], quote)})"
    groups = f" | {':'.join(map(quote, bar.groups))}" if bar.groups else ""
    structure = kind.at_sites(Sites(group, where, name, axis, groups))
    Z = sparse.csr_array((np.ones(n), site.ravel(), np.arange(n + 1)), shape=(n, len(sites)))
    shapes = [f"{shape.prefix}({name})" for shape in kind.shapes]
    labelled = Located(name, kind, bar.groups, levels, names, axes, group, where)
    return Component(structure, [name, *shapes], [labelled], [Term(0, Z, sizes, where)])
