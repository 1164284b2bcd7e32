"""Models for studies that have not been run: a design with no response, or with other groups."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.families.density import Density
from ..errors import GlmmError, collecting, listing, unknown
from .build import Description, Model, build, random_part
from .family_names import find_family
from .formulas.evaluation import evaluate
from .formulas.outline import Outline
from .formulas.syntax import Names, Tokens, cbind_columns, column_of, columns_in, is_word, tokenise
from .identifiability import check_variances
from .random.terms import group_rows
from .redundancy import independent_columns
from .table import as_frame, is_labels, select, take

_RESPONSE, _TRIALS = "(response)", "(trials)"
_MOST_ROWS = 2_000_000


def planned(description: Description, design: object, params: object) -> Model:
    """The model, with a stand-in for the response. `params` tells an ordinal one's levels."""
    frame, outline = as_frame(design), Outline.read(description.formula)
    family, left = find_family(description.family, description.link), f"`{_RESPONSE}`"
    if pair := cbind_columns(tokenise(outline.response)):
        frame = frame.assign(**{_TRIALS: _trials(pair, frame)})
        left = f"cbind({left}, `{_TRIALS}` - {left})"
    description = replace(description, formula=str(replace(outline, response=left)))
    stand_in = _stand_in(family, len(frame), frame.get(_TRIALS))
    model = build(description, frame.assign(**{_RESPONSE: stand_in}))
    if family.takes == "levels":
        levels = _levels(params, len(model.names) - 1)
        ratings = pd.Categorical.from_codes(np.arange(len(frame)) % len(levels), levels, True)
        model = build(description, frame.assign(**{_RESPONSE: ratings}))
    return model


def rescaled(model: Model, y: Array) -> Model:
    """A `planned` model, built about a response of the right size, to start its fits well."""
    if model.levels is None:
        values = np.full(len(model.table), np.nan)
        values[model.rows] = y
        with suppress(GlmmError):
            other = build(model.description, model.table.assign(**{_RESPONSE: values}))
            return other if other.names == model.names else model
    return model


def _trials(pair: list[Tokens], frame: pd.DataFrame) -> Array:
    """The sum of cbind's two sides, which must not depend on a column that the design lacks."""
    words = [t for side in pair for t, after in pairwise((*side, "")) if after != "("]
    used = [column_of(t) or t for t in words if is_word(t) or column_of(t)]
    table, sums = select(frame, [name for name in used if name in frame]), []
    rows = take(table, whole := np.flatnonzero(table.notna().all(axis=1)))
    for value in (0.0, 1.0):
        rows = rows.assign(**{name: value for name in used if name not in frame})
        names = Names(rows.columns)
        sums.append(sum(evaluate(names.resolve(side), rows, names) for side in pair))
    if not np.allclose(sums[0], sums[1]):
        raise GlmmError(
            "The design does not give the number of trials. Write cbind(y, n - y), with n a column "
            "of the design or a number."
        )
    trials = np.full(len(frame), np.nan)
    trials[whole] = sums[0]
    return trials


def _stand_in(family: Density, n: int, trials: pd.Series | None) -> Array:
    share = np.random.default_rng(0).uniform(0.1, 0.9, n)
    if family.continuous:
        return share
    if trials is not None:
        return np.rint(share * trials.to_numpy())
    return np.arange(n) % 2 + max(family.support[0], 0)


def _levels(params: object, others: int) -> list[str]:
    """From the names of the thresholds, such as "low|high"; or else numbered from 1."""
    names = list(params.keys()) if isinstance(params, Mapping | pd.Series) else []
    cuts = [name.split("|") for name in map(str, names) if re.fullmatch(r"[^|]*[^| ]\|[^|]+", name)]
    if cuts and len(levels := dict.fromkeys([cuts[0][0], *(cut[1] for cut in cuts)])) > len(cuts):
        return list(levels)
    count = len(names) or np.size(np.asarray(params, dtype=object))
    return [str(k + 1) for k in range(max(count - others, 1) + 1)]


def groupings(model: Model) -> list[str]:
    """The columns that label groups."""
    return list(dict.fromkeys(name for term in model.random.labelled for name in term.groups))


def with_groups(model: Model, sizes: Mapping[str, int]) -> Model:
    """With so many groups of each kind, copied from the model's own. Terms keep their coding."""
    rows, source = model.fitted_rows, np.arange(len(model.rows))
    for name in _outer_first(model, sizes):
        rows, taken = _regrouped(model, rows, name, sizes[name])
        source = source[taken]
    if lost := [name for name, count in sizes.items() if rows[name].nunique() != count]:
        raise GlmmError(
            f"No study has {listing(f'{v} of {k}' for k, v in sizes.items())}: each group of "
            f"{lost[0]!r} needs one or more of those nested in it. Each number is a total over "
            "the study."
        )
    old, given = model.problem, model.description
    if not independent_columns(old.X[source], model.encoding.is_far).all():
        asked = " and ".join(f"{count} groups of {name!r}" for name, count in sizes.items())
        raise GlmmError(
            f"With only {asked}, some fixed effects cannot be estimated. Use more groups."
        )
    with collecting():
        named = replace(given, varcomps_names=tuple(model.random.names))
        random = random_part(named, model.formula, rows, old.weights[source], old.eta_scale)
        params = model.family.on(rows, source)
    arrays = {
        name: getattr(old, name)[source] for name in ("y", "trials", "weights", "offset", "X")
    }
    problem = replace(old, **arrays, effects=random.effects, family_params=params)
    check_variances(problem, random)
    model = replace(model, table=rows, rows=np.arange(len(rows)), notes=[])
    return replace(
        model, problem=problem, random=random, family=replace(model.family, params=params)
    )


def _outer_first(model: Model, sizes: Mapping[str, int]) -> list[str]:
    """Copying a group copies those within it, so their own number must be set afterwards."""
    if sizes and not groupings(model):
        raise GlmmError(
            "This model has no groups to copy. Leave `groups` out. For a study with more rows, "
            "write out its design as a table, and give that to gn.power."
        )
    for name in sizes:
        if name not in groupings(model):
            raise unknown("grouping", name, groupings(model))
    return sorted(sizes, key=lambda name: (model.fitted_rows[name].nunique(), name))


def _predictors(model: Model) -> list[str]:
    """The columns whose values have a meaning, and so cannot be given new labels."""
    encodings = [model.encoding, *(side.encoding for side in model.family.predictors.values())]
    names = [c for encoding in encodings for v in encoding.variables.values() for c in v.sources]
    names += [c for bar in model.formula.bars for c in columns_in(bar.effects)]
    return list(dict.fromkeys(names))


def _regrouped(
    model: Model, rows: pd.DataFrame, name: str, count: int
) -> tuple[pd.DataFrame, Array]:
    """Each copy of a group gets new labels, as do the groups nested in it. Crossed ones stay."""
    fixed = _predictors(model)
    if name in fixed or model.description.graph:
        cause = "individuals" if model.description.graph else f"{name!r} as a predictor"
        raise GlmmError(
            f"The groups of {name!r} cannot be copied, since the model also has {cause}. Write "
            "out the larger design as a table, and give that to gn.power."
        )
    group, _ = group_rows(rows, (name,))
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    if count * len(rows) > _MOST_ROWS * len(members):
        raise GlmmError(f"{count:,} groups would make over {_MOST_ROWS:,} rows. Use fewer.")
    outer = [c for c in [*fixed, *groupings(model)] if c != name and _is_within(rows, name, c)]
    firsts = rows.iloc[[member_rows[0] for member_rows in members]][list(dict.fromkeys(outer))]
    order = np.resize(_balanced(firsts, groupings(model)), count)
    taken = np.concatenate([members[g] for g in order])
    copy = np.repeat(np.arange(count) // len(members), [len(members[g]) for g in order])
    inner = [c for c in groupings(model) if c not in fixed and _is_within(rows, c, name)]
    pairs = zip(model.random.labelled, model.problem.effects.terms, strict=True)
    if linked := [c for t, term in pairs if term.root is not None for c in t.groups if c in inner]:
        raise GlmmError(
            f"The groups of {name!r} cannot be copied, since nothing says how new levels of "
            f"{linked[0]!r} would be related. Write out the larger design and its pedigree or map, "
            "and give those to gn.power."
        )
    labels = {c: group_rows(rows, (c,))[0][taken] + copy * len(rows) for c in inner}
    return take(rows, taken).assign(**labels), taken


def _is_within(rows: pd.DataFrame, inner: str, outer: str) -> bool:
    return bool(rows.groupby(inner, observed=True)[outer].nunique().max() == 1)


def _balanced(groups: pd.DataFrame, outer: list[str]) -> Array:
    """An order of the groups whose every beginning has about the mix of treatments of the whole."""
    groups = groups.reset_index(drop=True)
    arms = [c for c in groups if c in outer or is_labels(groups[c]) or groups[c].nunique() <= 4]
    arm = group_rows(groups, tuple(c for c in arms if groups[c].nunique() < len(groups)))[0]
    others = [c for c in groups if c not in arms]
    ranked = (groups.sort_values(others) if others else groups).index.to_numpy()
    place = np.empty(len(groups))
    for in_arm in (ranked[arm[ranked] == k] for k in range(arm.max() + 1)):
        n = len(in_arm)  # steps of the golden ratio spread the first few over the covariates
        turn = np.argsort(np.argsort((0.5 + np.arange(n) * (5**0.5 - 1) / 2) % 1))
        place[in_arm] = turn / n + np.where(turn > 0, 0.5 / n, 0)
    return np.argsort(place, kind="stable")
