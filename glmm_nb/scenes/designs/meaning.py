"""What a formula means in a table, whatever its spelling.

The fixed part means the space that its columns span. The random part means the covariances that it
allows between rows: every sum of one n by n matrix for each variance and covariance. So
`(1 | a/b)` and `(1 | b:a) + (1 | a)` mean the same, and `(1 | b)` may or may not, by its labels.

Those matrices are never formed. Each is known by what it does to a few random vectors, the probes,
and that is enough to tell whether one is a sum of others.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy import linalg

from ...core.arrays import Array, summing_matrix
from ...errors import GlmmError, collecting
from ...inference.design import Grouping, by_values
from ...model.family_part import side_offset
from ...model.formulas.encoding import Encoding
from ...model.formulas.formula import Side, parse
from ...model.formulas.syntax import show
from ...model.random.part import build_random
from ...model.random.terms import Grouped, group_rows
from ...model.table import select, take

_PROBES = 6


@dataclass(frozen=True, eq=False)
class RandomTerm:
    """Effects on some covariates, drawn anew for each group."""

    columns: tuple[str, ...]  # that label the groups
    grouping: Grouping
    covariates: Array  # (n, k)
    slopes: tuple[str, ...]  # the columns that the covariates are made from

    def covariances(self, probes: Array) -> list[Array]:
        """The matrix of each of its variances and covariances, times the probes."""
        pairs = combinations_with_replacement(self.covariates.T, 2)
        return [
            shared(self.grouping, a, b, probes) + shared(self.grouping, b, a, probes)
            for a, b in pairs
        ]

    def is_same(self, other: "RandomTerm") -> bool:
        """Whether they differ only in labels and coding."""
        return self.grouping.is_same(other.grouping) and same_span(
            self.covariates, other.covariates
        )


@dataclass(frozen=True, eq=False)
class Meaning:
    """A formula, read against a table."""

    response: str
    X: Array  # (n, p), with any dependent columns left in
    sources: list[tuple[str, ...]]  # for each column of X, the table's columns that make it
    terms: list[RandomTerm]
    offset: Array  # (n,)

    @cached_property
    def predictors(self) -> list[str]:
        """The table's columns that the fixed part uses."""
        return list(dict.fromkeys(name for names in self.sources for name in names))

    def is_same(self, other: "Meaning") -> bool:
        """Whether they are one model."""
        return (
            self.response == other.response
            and same_span(self.X, other.X)
            and np.allclose(self.offset, other.offset)
            and len(self.terms) == len(other.terms)
            and all(any(map(term.is_same, other.terms)) for term in self.terms)
            and all(any(map(term.is_same, self.terms)) for term in other.terms)
        )


def meaning(formula: str, table: pd.DataFrame) -> Meaning:
    """The table's rows must be complete. A formula that cannot be read raises its usual error."""
    with collecting():
        parsed = parse(formula, (), table.columns)
        rows = take(select(table, parsed.names.used), np.arange(len(table)))
        if rows.isna().any(axis=None):
            raise GlmmError("The formula uses a column with missing values. Drop those rows first.")
        encoding, X = Encoding.learn(parsed.fixed, rows, parsed.names)
        offset = side_offset(Side(parsed.fixed, parsed.offsets), rows, parsed.names)
        labelled = build_random(parsed, rows, None, None).labelled
    terms = []
    for term in labelled:
        if term.name or not isinstance(term, Grouped):
            raise GlmmError(
                f"Series and places, such as {term.name}, are not judged here. Write terms "
                "such as (1 | group) and (1 + x | group)."
            )
        grouping = by_values(term.group_name, group_rows(rows, term.groups)[0])
        made = [_sources(term.encoding)[k] for k in term.chosen] if term.encoding else []
        slopes = tuple(dict.fromkeys(name for names in made for name in names))
        terms.append(RandomTerm(term.groups, grouping, term.covariates(rows), slopes))
    return Meaning(show(parsed.response), X, _sources(encoding), terms, offset)


def _sources(encoding: Encoding) -> list[tuple[str, ...]]:
    terms = [tuple(name for v in term for name in v.sources) for term in encoding.terms]
    return [terms[k] for k in encoding.term_of_column]


def tied(terms: list[RandomTerm], row: int) -> int:
    """How many other rows share a group with this one."""
    shares = [term.grouping.of_row == term.grouping.of_row[row] for term in terms]
    return int(np.any(shares, axis=0).sum()) - 1 if terms else 0


def probes_for(rows: int) -> Array:
    """(rows, a few)"""
    return np.random.default_rng(0).normal(size=(rows, _PROBES))


def shared(grouping: Grouping, a: Array, b: Array, probes: Array) -> Array:
    """V times the probes, where V[i, j] is a[i] b[j] if rows i and j share a group, or else 0."""
    totals = summing_matrix(grouping.of_row, grouping.count, b) @ probes
    return np.asarray(a[:, None] * totals[grouping.of_row])


def basis(columns: Array) -> Array:
    """Orthonormal columns with the same span."""
    columns = columns[:, np.linalg.norm(columns, axis=0) > 0]
    if not columns.shape[1]:
        return columns
    return np.asarray(linalg.orth(columns / np.linalg.norm(columns, axis=0), 1e-9))


def in_span(targets: Array, columns: Array) -> bool:
    """Whether each column of `targets` is a sum of multiples of `columns`."""
    X_orth = basis(columns)
    left = np.linalg.norm(targets - X_orth @ (X_orth.T @ targets), axis=0)
    return bool((left <= 1e-7 * np.linalg.norm(targets, axis=0)).all())


def same_span(a: Array, b: Array) -> bool:
    """Whether each can express the other."""
    return in_span(a, b) and in_span(b, a)
