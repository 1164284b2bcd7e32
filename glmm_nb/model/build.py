"""A model's description and its table, turned into a `Problem` with labels."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.families import Family
from ..core.families.density import Density
from ..core.families.measurements.gaussian import KnownVariance
from ..core.problem import Problem
from ..errors import GlmmError, collecting, listing, unknown
from .aster_graph import AsterGraph, arrange, check_life_histories, density_of
from .family_names import find_family, in_words, with_zeros
from .family_part import FamilyPart, build_family, known_part, reaches_eta, rough_fit, side_offset
from .formulas.encoding import Encoding
from .formulas.evaluation import evaluate
from .formulas.formula import Formula, Side, grouping_column, parse
from .formulas.syntax import parts, show
from .identifiability import check_variances
from .notes import (
    factor_notes,
    flag_notes,
    known_variance_notes,
    label_notes,
    rounding_notes,
    row_notes,
    weight_notes,
)
from .random.part import RandomPart, build_random
from .random.related import Areas, Related
from .random.relations import Relation
from .random.terms import Grouped
from .redundancy import independent_columns
from .residual import NEXT_TO_NOTHING, known_variances, with_residual_terms
from .response import Outcome, in_dictionary_order, read_response
from .table import as_frame, as_numbers, is_labels, select, take

#: The names under which arguments that were given as arrays join the table.
WEIGHTS, OFFSET, VARIANCES = "(weights)", "(offset)", "(variances)"


@dataclass(frozen=True)
class Description:
    """A model, in the user's words."""

    formula: str
    family: str | Family | AsterGraph
    random: tuple[str, ...] = ()
    varcomps_equal: tuple[int, ...] | None = None
    varcomps_names: tuple[str, ...] | None = None
    weights: str | None = None  # columns, like the three below
    offset: str | None = None
    node: str | None = None
    id: str | None = None
    link: str | None = None
    zeros: str | None = None  # formulas, like the next
    dispersion: str | None = None
    reml: bool = False
    variances: str | None = None  # a column
    cov: tuple[Relation, ...] = ()
    neighbours: tuple[Relation, ...] = ()

    def __post_init__(self) -> None:
        for name in ("family", "link"):
            object.__setattr__(self, name, in_words(getattr(self, name)))
        if _is_empty(self.zeros):
            object.__setattr__(self, "zeros", None)  # as glmmTMB says that there are none

    @property
    def has_no_residual(self) -> bool:
        """Whether a random term stands for a normal response's noise."""
        return _is_empty(self.dispersion)

    @property
    def graph(self) -> AsterGraph | None:
        """The graph, if this is an aster model."""
        return self.family if isinstance(self.family, AsterGraph) else None


def _is_empty(formula: object) -> bool:
    return isinstance(formula, str) and "".join(formula.split()) in ("~0", "~-1", "0")


@dataclass(frozen=True)
class Model:
    """The arrays to fit, and all that is needed to label them and to encode new data."""

    description: Description
    formula: Formula
    table: pd.DataFrame  # the columns that are used, with every row
    rows: Array  # the position in `table` of each row of `problem`
    problem: Problem
    encoding: Encoding
    kept: Array  # which of the encoding's columns are in X
    random: RandomPart
    success: str | None
    family: FamilyPart
    levels: pd.Index | None  # of an ordinal response
    notes: list[str] = field(default_factory=list)

    @cached_property
    def fitted_rows(self) -> pd.DataFrame:
        """The rows of `problem`, in its order."""
        return take(self.table, self.rows)

    @property
    def spanning(self) -> Array:
        """`kept`, and the intercept that an ordinal model's thresholds stand in for."""
        return self.kept | ((np.arange(len(self.kept)) == 0) & (self.levels is not None))

    @property
    def fixed_names(self) -> list[str]:
        """The columns of X."""
        return [name for name, k in zip(self.encoding.columns, self.kept, strict=True) if k]

    @property
    def term_of_coefficient(self) -> Array:
        """For each column of X, its place in the encoding's `terms`."""
        return np.asarray(self.encoding.term_of_column[self.kept])

    @property
    def telling(self) -> Array:
        """The rows that say something of the fixed effects."""
        return self.problem.response.informative & reaches_eta(self.problem.family, self.problem.y)

    @property
    def weights_are_trials(self) -> bool:
        """Whether `weights` were read as the trials of proportions, and so weigh nothing."""
        name = self.description.weights
        return bool(name and (as_numbers(self.fitted_rows[name]) != self.problem.weights).any())

    @property
    def aliased(self) -> list[str]:
        """The columns left out because they depend on earlier ones."""
        return [name for name, k in zip(self.encoding.columns, self.spanning, strict=True) if not k]

    @property
    def names(self) -> list[str]:
        """Every parameter. One that would share another's name is marked."""
        taken = [*self.fixed_names, *self.family.names]
        variances = [f"var({name})" if name in taken else name for name in self.random.names]
        family_names = [
            f"{name} (family)" if name in self.fixed_names else name for name in self.family.names
        ]
        return self.fixed_names + variances + family_names

    def in_table_order(self, values: Array) -> tuple[Array, pd.Index]:
        """Values over the problem's rows, in the order and with the index of the user's table."""
        return values[np.argsort(self.rows)], self.table.index[np.sort(self.rows)]


def as_column(frame: pd.DataFrame, value: Any, name: str) -> tuple[pd.DataFrame, str | None]:
    """Let `weights` and the like be a column's name; an array joins the table under `name`."""
    if value is None or isinstance(value, str):
        return frame, value
    if isinstance(value, pd.Series) and frame.index.is_unique and value.index.is_unique:
        shuffled = len(value) == len(frame) and value.index.isin(frame.index).all()
        value = value.reindex(frame.index) if shuffled else value
    try:
        values = pd.Series(np.broadcast_to(value, len(frame))).infer_objects()
        values = values if values.dtype.kind in "mM" else values.astype("Float64")
    except (TypeError, ValueError):
        raise GlmmError(
            f"`{name.strip('()')}` must be a column's name, or {len(frame)} numbers, one a row."
        ) from None
    return frame.assign(**{name: as_numbers(values)}), name


def complete_rows(
    description: Description, frame: pd.DataFrame, columns: list[str]
) -> tuple[pd.DataFrame, Array]:
    """The columns that matter, and the positions of the rows with no missing value in them."""
    columns = columns + [c for c in (description.offset, description.node, description.id) if c]
    for name in columns:
        if name not in frame:
            raise unknown("column", name, frame.columns)
    table = select(frame, columns)
    if description.graph:
        return table, arrange(table, description.graph, str(description.node), str(description.id))
    return table, np.flatnonzero(~pd.isna(table).to_numpy(bool).any(axis=1))


def total_offset(description: Description, formula: Formula, rows: pd.DataFrame) -> Array:
    """The sum of the formula's offsets, the `offset` column, and an aster graph's origin."""
    total = side_offset(Side(formula.fixed, formula.offsets), rows, formula.names)
    if description.offset:
        total += as_numbers(rows[description.offset])
    if description.graph:
        total += np.resize(density_of(description.graph).origin(), len(rows))
    return total


def build(
    description: Description, data: Any, keep: Callable[[Array], Array] | None = None
) -> Model:
    """Check everything, drop incomplete rows once for the whole model, and make the matrices.

    `keep` chooses among the columns of X, for a stored fit. By default, the independent ones.
    """
    with collecting() as doubts:
        model = _build(description, data, keep)
    if len(set(model.names)) < len(model.names):
        raise GlmmError(
            f"Two parameters would share a name among {listing(model.names, 20)}. Rename a column, "
            "or name the variances with `varcomps_names`."
        )
    return replace(model, notes=doubts + model.notes)


def _build(description: Description, data: Any, keep: Callable[[Array], Array] | None) -> Model:
    frame, graph = as_frame(data), description.graph
    family = _family(description)
    dispersion = None if description.has_no_residual else description.dispersion
    sides = {"dispersion": dispersion, "zeros": description.zeros}
    formula = parse(description.formula, description.random, frame.columns, sides)
    names, more = formula.names, [c for c in (description.weights, description.variances) if c]
    table, positions = complete_rows(description, frame, names.used + more)
    _check_enough_rows(table, positions)
    response = grouping_column(formula.response)
    if response is not None and is_labels(table[response]) and not is_labels(frame[response]):
        table[response] = in_dictionary_order(table[response])
    rows = take(table, positions)
    if len(formula.response) == 1 and formula.response in parts(formula.fixed, "+"):
        raise GlmmError(
            f"The response {show(formula.response)!r} is also a predictor. Remove it from "
            "the right of the ~."
        )
    weights = _weights(rows, description.weights)

    if graph:
        outcome = Outcome(evaluate(formula.response, rows, names), weights, weights)
        check_life_histories(outcome.y, graph, rows[description.id])
    else:
        outcome = read_response(
            formula.response, rows, names, family, weights, table.index[positions]
        )
    is_ordinal = outcome.levels is not None
    encoding, X = Encoding.learn(formula.fixed + (("+", "1") if is_ordinal else ()), rows, names)
    informative = outcome.weights * outcome.trials > 0
    telling = X[informative & reaches_eta(family, outcome.y)]
    kept = keep(telling) if keep else independent_columns(telling, encoding.is_far)
    if is_ordinal:
        kept = np.append(False, kept[1:])
    offset = total_offset(description, formula, rows)
    eta, eta_scale = rough_fit(family, outcome, X[:, kept], offset)
    random = random_part(description, formula, rows, outcome.weights, eta_scale)
    if description.variances:
        family_part = known_part(
            known_variances(rows, description.variances, table.index[positions])
        )
    elif description.has_no_residual:
        family_part = known_part(np.full(len(rows), NEXT_TO_NOTHING * eta_scale**2))
    else:
        family_part = build_family(family, outcome, formula, rows, eta)
    if graph:  # an individual's rows are dependent, which a chain's algebra does not allow
        random = replace(random, effects=random.effects.explicit)
    problem = Problem(
        family,
        outcome.y,
        outcome.trials,
        outcome.weights,
        offset,
        X[:, kept],
        random.effects,
        family_part.params,
        eta_scale,
        description.reml,
    )
    if not len(problem.kinds):
        raise GlmmError('The model has no parameters. Give it at least an intercept: "y ~ 1".')
    slopes = [t.encoding for t in random.labelled if isinstance(t, Grouped) and t.encoding]
    slopes += [predictor.encoding for predictor in family_part.predictors.values()]
    notes = row_notes(table, int(informative.sum()), len(rows)) + label_notes(rows)
    notes += factor_notes([encoding, *slopes], rows, len(table) - len(rows))
    if not graph:  # in an aster model, a boolean is the usual way to pick out a node
        notes += flag_notes([encoding, *slopes]) + rounding_notes(problem)
    notes += known_variance_notes(description.variances)
    notes += check_variances(problem, random)
    weights_name = "w" if description.weights == WEIGHTS else description.weights
    notes += weight_notes(problem, weights_name, bool(description.variances))
    return Model(
        description,
        formula,
        table,
        positions,
        problem,
        encoding,
        kept,
        random,
        outcome.success,
        family_part,
        outcome.levels,
        notes,
    )


def random_part(
    description: Description, formula: Formula, rows: pd.DataFrame, weights: Array, eta_scale: float
) -> RandomPart:
    """The random terms, for these rows."""
    d = description
    random = build_random(
        formula, rows, d.varcomps_equal, d.varcomps_names, eta_scale, d.cov, d.neighbours
    )
    return with_residual_terms(random, rows, weights) if d.has_no_residual else random


def check_relations_are_used(
    model: Model, arguments: Collection[str] = ("cov", "neighbours")
) -> None:
    """For those of `cov` and `neighbours` that were just given. An `update` may leave some idle."""
    terms = model.random.labelled
    for argument, kind, term in (("cov", Related, "(1 | {})"), ("neighbours", Areas, "car({})")):
        used = {":".join(each.groups) for each in terms if isinstance(each, kind)}
        for relation in getattr(model.description, argument) if argument in arguments else ():
            if relation.grouping not in used:
                raise GlmmError(
                    f"`{argument}` is for {relation.grouping!r}, but the formula has no term such "
                    f"as {term.format(relation.grouping)}. Add one, or correct the name."
                )


def _family(description: Description) -> Density:
    if description.graph:
        return density_of(description.graph)
    family = find_family(description.family, description.link)
    if description.reml and not family.quadratic:
        raise GlmmError(
            'REML is for family="gaussian" with the identity link only. Leave `reml` out.'
        )
    if description.variances or description.has_no_residual:
        what, off = (
            ("`variances`", "variances")
            if description.variances
            else ('dispersion="~ 0"', "dispersion")
        )
        if not family.quadratic:
            raise GlmmError(
                f'{what} is for family="gaussian" with the identity link only. Write {off}=None.'
            )
        if description.variances and description.dispersion is not None:
            raise GlmmError(
                "With `variances` no residual variance is estimated, so leave `dispersion` out. "
                "For variation beyond them, add a term such as (1 | study)."
            )
        family = KnownVariance()
    return family if description.zeros is None else with_zeros(family)


def _check_enough_rows(table: pd.DataFrame, positions: Array) -> None:
    if len(positions) > 1:
        return
    missing = table.isna()
    if len(table) and (empty := list(table.columns[missing.all()])):
        raise GlmmError(f"The column {listing(empty)} is all missing. Leave it out of the model.")
    gaps = list(table.columns[missing.any()])
    cure = f"Leave out one of {listing(gaps)}, which have missing values." if gaps else "Add rows."
    raise GlmmError(f"The table has {len(positions)} complete rows, too few to fit. {cure}")


def _weights(rows: pd.DataFrame, name: str | None) -> Array:
    if name is None:
        return np.ones(len(rows))
    weights = as_numbers(rows[name])
    if weights.min() < 0:
        raise GlmmError(f"The weights {name!r} go down to {weights.min():g}. None may be negative.")
    return weights
