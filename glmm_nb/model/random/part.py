"""All the random terms of a model: from either syntax to named variance components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from ...core.arrays import Array, qr_triangle
from ...core.covariance import PATTERNS, STATIONARY, Scalar, Unstructured
from ...core.effects import Effects
from ...errors import GlmmError, doubt, listing
from ..formulas.encoding import Encoding
from ..formulas.formula import AREAS, Bar, Formula, grouping_column
from ..formulas.syntax import Names, Tokens, parts, quote, show
from ..redundancy import independent_columns
from ..table import as_numbers, is_labels, is_time, is_whole
from .component import Component, several_groups
from .relations import Relation
from .structured import areas_component, located_component, patterned_component, with_relation
from .terms import Grouped, Located

MAX_CORRELATED = 12  # effects in one unstructured term
MAX_PATTERNED = 30  # in one of cs(), toep() and the like
MAX_INDEPENDENT = 100  # effects in one term with ||
_NEARLY_PARALLEL = 1e-4  # the angle between covariates below which their effects lose accuracy


@dataclass(frozen=True)
class RandomPart:
    """The effects for the core, and their labels."""

    effects: Effects
    names: list[str]  # of the natural parameters
    labelled: list[Grouped | Located]  # one for each of `effects.terms`

    @property
    def components(self) -> list[Component]:
        """The inverse of `assemble`."""
        effects, components = self.effects, []
        names = [self.names[k] for k in np.argsort(effects.order)]
        for j, (structure, at) in enumerate(zip(effects.structures, effects.slices, strict=True)):
            numbers = [k for k, term in enumerate(effects.terms) if term.structure == j]
            labelled, terms = (
                [self.labelled[k] for k in numbers],
                [effects.terms[k] for k in numbers],
            )
            components.append(Component(structure, names[at], labelled, terms))
        return components

    def singular_groups(self, free: Array) -> list[str]:
        """Those of the correlated terms in whose part of omega something is not `free`."""
        pairs = zip(self.components, self.effects.slices, strict=True)
        return [
            c.labelled[0].group_name for c, at in pairs if len(c.names) > 2 and not free[at].all()
        ]

    def labels(self) -> pd.DataFrame:
        """The `group`, `level` and `effect` of each column of Z."""
        rows = [label for term in self.labelled for label in term.labels()]
        return pd.DataFrame(rows, columns=["group", "level", "effect"])


def build_random(
    formula: Formula,
    rows: pd.DataFrame,
    equal: Sequence[int] | None,
    names: Sequence[str] | None,
    eta_scale: float = 1.0,
    cov: Sequence[Relation] = (),
    neighbours: Sequence[Relation] = (),
) -> RandomPart:
    """Bar terms in order, then the formulas of `random=`. `eta_scale` is an effect's usual size."""
    components = []
    for bar in formula.bars:
        is_map = bar.kind == AREAS
        components += (
            [areas_component(bar, rows, neighbours)]
            if is_map
            else _from_bar(bar, rows, formula.names)
        )
    components += [_from_list(terms, rows, formula.names) for terms in formula.listed]
    for relation in cov:
        components = [with_relation(component, relation) for component in components]
    if equal is not None:
        components = _tied(components, equal)
    part = assemble(len(rows), [component.rescaled(eta_scale) for component in components])
    if names is None:
        return part
    if len(names) != len(part.names) or len(set(names)) != len(names):
        raise GlmmError(
            f"`varcomps_names` needs {len(part.names)} different names, one for each of "
            f"[{listing(part.names)}], but has [{listing(names)}]."
        )
    return replace(part, names=list(names))


def assemble(n: int, components: list[Component]) -> RandomPart:
    """The components side by side, for `n` rows."""
    effects = Effects(
        n,
        [component.structure for component in components],
        [replace(term, structure=k) for k, c in enumerate(components) for term in c.terms],
    )
    names = [name for component in components for name in component.names]
    labelled = [term for component in components for term in component.labelled]
    return RandomPart(effects, [names[k] for k in effects.order], labelled)


def grouped_component(labelled: Grouped, group: Array, covariates: Array) -> Component:
    """One effect a group, or several that are correlated."""
    label, effects = ":".join(labelled.groups), labelled.effects
    variances = [label if effect == "Intercept" else f"{effect} | {label}" for effect in effects]
    if len(effects) == 1:
        return _scalar(variances[0], [(labelled, group, covariates)])
    pairs = [f"cor({a}, {b} | {label})" for a, b in combinations(effects, 2)]
    term = labelled.term(0, group, covariates)
    return Component(Unstructured(covariates), variances + pairs, [labelled], [term])


def _scalar(name: str, pieces: list[tuple[Grouped, Array, Array]]) -> Component:
    values = np.concatenate([[], *(covariate[covariate != 0] for _, _, covariate in pieces)])
    if not len(values):
        raise GlmmError(
            f"The covariate of the random term {name!r} is always zero. Remove the term."
        )
    terms = [labelled.term(0, group, covariate) for labelled, group, covariate in pieces]
    scale = float(np.sqrt(np.mean(values**2)))
    return Component(Scalar(scale), [name], [labelled for labelled, _, _ in pieces], terms)


def _from_bar(bar: Bar, rows: pd.DataFrame, names: Names) -> list[Component]:
    if bar.kind in STATIONARY:
        return [located_component(bar, rows, names)]
    group, levels = several_groups(rows, bar.groups)
    label = ":".join(bar.groups)
    shown = f"({show(bar.effects)} {bar.kind} {label})"
    if bar.kind in PATTERNS:
        shown = f"{bar.kind}({show(bar.effects)} | {label})"

    def check_width(count: int) -> None:
        most = {"|": MAX_CORRELATED, "||": MAX_INDEPENDENT}.get(bar.kind, MAX_PATTERNED)
        if not 0 < count <= most:
            raise GlmmError(
                f"The term {shown} has {count} effects a group; it needs from 1 to {most}. For a "
                f"factor with many levels write (1 | {label}:factor)."
            )

    encoding, values, columns = None, np.ones((len(rows), 1)), ["Intercept"]
    if bar.effects != ("1",):
        encoding, values = Encoding.learn(bar.effects, rows, names, check_width)
        check_width(len(columns := encoding.columns))
    if bar.kind in PATTERNS:
        labelled = Grouped(bar.groups, levels, columns, encoding, tuple(range(len(columns))), shown)
        return [patterned_component(bar.kind, labelled, group, values)]
    if bar.kind == "||" or len(columns) == 1:
        alone = [Grouped(bar.groups, levels, [c], encoding, (k,)) for k, c in enumerate(columns)]
        return [grouped_component(one, group, values[:, [k]]) for k, one in enumerate(alone)]
    if not (keep := independent_columns(values, bool(encoding and encoding.is_far))).all():
        raise GlmmError(
            f"In {shown}, {listing(np.array(columns)[~keep])} is constant or repeats the other "
            "effects. Remove it."
        )
    added = np.abs(np.diag(qr_triangle(values / np.linalg.norm(values, axis=0))))
    if added.min() < _NEARLY_PARALLEL:
        name = columns[added.argmin()]
        doubt(
            f"In {shown}, {name!r} is so far from zero, for its spread, that rounding error spoils "
            f"the standard errors. Write scale({name}) there: it is the same model."
        )
    labelled = Grouped(bar.groups, levels, columns, encoding, tuple(range(len(columns))))
    return [grouped_component(labelled, group, values)]


def _from_list(terms: list[Tokens], rows: pd.DataFrame, names: Names) -> Component:
    """One formula of `random=`: all of its columns share a variance."""
    pieces = []
    for term in terms:
        groups, slopes = _sort_factors(term, rows, alone=len(terms) == 1)
        group, levels = several_groups(rows, groups)
        if not slopes:
            pieces.append((Grouped(groups, levels, ["Intercept"]), group, np.ones((len(rows), 1))))
            continue
        product = [token for slope in slopes for token in (":", *slope)][1:]
        encoding, values = Encoding.learn(("0", "+", *product), rows, names)
        pieces += [
            (Grouped(groups, levels, [column], encoding, (k,)), group, values[:, [k]])
            for k, column in enumerate(encoding.columns)
        ]
    shown = [
        ":".join(grouping_column(factor) or show(factor) for factor in parts(term, ":"))
        for term in terms
    ]
    return _scalar(" + ".join(shown), pieces)


def _sort_factors(
    term: Tokens, rows: pd.DataFrame, alone: bool
) -> tuple[tuple[str, ...], list[Tokens]]:
    """Which factors of `a:b:c` label groups and which are covariates.

    Without a bar only the columns can tell. Labels, dates and C() are groups. So is a column on its
    own, or whole numbers where nothing else could be the group. A 0/1 column switches the effect
    on.
    """
    factors = parts(term, ":")
    columns = {factor: grouping_column(factor) for factor in factors}
    bare: dict[Tokens, pd.Series] = {
        f: rows[c] for f, c in columns.items() if c is not None and len(f) == 1
    }
    dates = [f for f, column in bare.items() if is_time(column) and column.dtype.kind != "m"]
    numbers = {f: as_numbers(c) for f, c in bare.items() if not is_labels(c) and f not in dates}
    groups = [f for f, c in columns.items() if c is not None and f not in numbers]
    whole = [f for f, v in numbers.items() if is_whole(v) and not np.isin(v, [0, 1]).all()]
    shown = show(term)
    if dates and len(groups) > 1:
        name = show(dates[0], quote)
        doubt(
            f"In the random term {shown!r}, the dates in {name!r} were taken as labels of groups. "
            f"Write I({name}) for a random slope, or C({name}) to confirm."
        )
    if len(factors) == 1 and (alone or whole):
        groups += list(numbers)
    elif not groups and len(whole) == 1:
        groups = whole
    elif not groups and len(factors) > 1:
        raise GlmmError(
            f"In the random term {shown!r} it is not clear which column labels the groups. Mark it "
            "with C(), as in 0 + x:C(g)."
        )
    elif whole:
        name = show(whole[0])
        doubt(
            f"In the random term {shown!r}, the whole numbers in {name!r} were taken as a "
            f"covariate with a random slope. Write C({name}) if they label groups, or I({name}) "
            "to confirm."
        )
    return tuple(str(columns[f]) for f in factors if f in groups), [
        f for f in factors if f not in groups
    ]


def _tied(components: list[Component], equal: Sequence[int]) -> list[Component]:
    labels = [component.names[0] for component in components]
    if len(equal) != len(components) or set(equal) != set(range(1, len(set(equal)) + 1)):
        raise GlmmError(
            f"`varcomps_equal` needs one number for each of the random terms [{listing(labels)}], "
            f"counting from 1 with none skipped, such as [1, 2, 1]. It is {list(equal)}."
        )
    tied = []
    for number in sorted(set(equal)):
        members = [c for c, k in zip(components, equal, strict=True) if k == number]
        if len(members) > 1 and not all(c.structure.independent for c in members):
            raise GlmmError(
                "`varcomps_equal` can tie only independent effects, not correlated terms. Give "
                "each correlated term a number of its own."
            )
        labelled, terms = (
            [t for c in members for t in c.labelled],
            [t for c in members for t in c.terms],
        )
        tied.append(replace(members[0], labelled=labelled, terms=terms))
    return tied
