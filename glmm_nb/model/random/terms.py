"""One random term: its columns of Z, its labels, and how it extends to new rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.arrays import Array, Sparse, sum_over_pairs
from ...core.covariance import Stationary, Structure
from ...core.covariance.form import Term
from ...errors import doubt, listing
from ..formulas.encoding import Encoding
from ..formulas.evaluation import finite, value_of
from ..formulas.expressions import parse_expression
from ..formulas.factors import steps
from ..formulas.syntax import Names, Tokens, parts, show
from ..formulas.values import Factor, Site, plain
from ..table import code, is_labels

Level = tuple[str, ...]


def group_rows(rows: pd.DataFrame, columns: tuple[str, ...]) -> tuple[Array, list[Level]]:
    """Each row's group, and the combinations of labels that occur."""
    group, levels = np.zeros(len(rows), dtype=int), [tuple[str, ...]()]
    for column in columns:
        codes, labels = code(rows[column])
        found, group = np.unique(group * len(labels) + codes, return_inverse=True)
        levels = [(*levels[k // len(labels)], labels[k % len(labels)]) for k in found.tolist()]
    return group, levels


def spread(values: Array, first: Array, q: int) -> Sparse:
    """The sparse (n, q) matrix with each row's `values` (n, k) from column `first` on."""
    n, k = values.shape
    columns = (first[:, None] + np.arange(k)).ravel()
    matrix = sparse.csr_array((values.flatten(), columns, np.arange(n + 1) * k), shape=(n, q))
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True)
class Grouped:
    """Effects on some covariates (or on the intercept), drawn anew for each group."""

    groups: tuple[str, ...]
    levels: list[Level]
    effects: list[str]  # the covariates' names
    encoding: Encoding | None = None  # None for an intercept alone
    chosen: tuple[int, ...] = ()  # which of the encoding's columns
    name: str = ""  # the term, if a function names its structure

    @property
    def group_name(self) -> str:
        """The grouping, as in the formula."""
        return ":".join(self.groups) or "all rows"

    @property
    def known_levels(self) -> list[Level]:
        """Those whose effects the data say something of."""
        return self.levels

    def covariates(self, rows: pd.DataFrame) -> Array:
        """(n, k)"""
        if self.encoding is None:
            return np.ones((len(rows), 1))
        return self.encoding.apply(rows)[:, list(self.chosen)]

    def term(self, structure: int, group: Array, covariates: Array) -> Term:
        """The core's view of the term."""
        k, count = len(self.effects), len(self.levels)
        return Term(structure, spread(covariates, group * k, count * k), np.full(count, k))

    def labels(self) -> list[tuple[str, str, str]]:
        """Group, level and effect, for each column of Z."""
        return [(self.group_name, ":".join(v), e) for v in self.levels for e in self.effects]

    def _fitted_group(self, rows: pd.DataFrame) -> Array:
        """Each row's place among `levels`, or -1."""
        group, levels = group_rows(rows, self.groups)
        known = {level: number for number, level in enumerate(self.levels)}
        return np.asarray(np.array([known.get(level, -1) for level in levels], dtype=int)[group])

    def unseen(self, rows: pd.DataFrame) -> Array:
        """Which new rows have effects that were not fitted."""
        return self._fitted_group(rows) < 0

    def design(self, rows: pd.DataFrame, structure: Structure, omega: Array) -> Sparse:
        """For new rows, Z over the fitted effects."""
        fitted, k = self._fitted_group(rows), len(self.effects)
        values = np.where(fitted[:, None] >= 0, self.covariates(rows), 0)
        return spread(values, np.maximum(fitted, 0) * k, len(self.levels) * k)

    def root(self, rows: pd.DataFrame, structure: Structure, omega: Array) -> Sparse:
        """For new rows, a root of their covariance before any data are seen."""
        (group, levels), k = group_rows(rows, self.groups), len(self.effects)
        factor = structure.factor(omega, np.zeros((1, k, 0)))[0]
        return spread(self.covariates(rows) @ factor, group * k, len(levels) * k)

    def variance(
        self, rows: pd.DataFrame, structure: Structure, omega: Array, mixing: Sparse | None = None
    ) -> Array:
        """Likewise, the variance of each row's effect, or of the combinations in `mixing`."""
        root = self.root(rows, structure, omega)
        return np.asarray((root if mixing is None else mixing @ root).power(2).sum(1))


@dataclass(frozen=True)
class Located:
    """One effect for each time or place, correlated within a group."""

    name: str
    kind: type[Stationary]
    groups: tuple[str, ...]
    levels: list[Level]
    names: Names
    axes: list[Tokens]
    group: Array  # (q,) each effect's group
    where: Array  # (q, c) its coordinates

    @property
    def group_name(self) -> str:
        """The term, as in the formula."""
        return self.name

    @property
    def known_levels(self) -> list[Level]:
        """As `Grouped.known_levels`."""
        return self.levels

    def labels(self) -> list[tuple[str, str, str]]:
        """Group, level and effect, for each column of Z."""
        return [
            (
                self.name,
                ":".join([*self.levels[g], ", ".join(f"{x:.10g}" for x in at)]),
                "Intercept",
            )
            for g, at in zip(self.group, self.where, strict=True)
        ]

    def _sites(self, rows: pd.DataFrame) -> tuple[Array, Sparse]:
        """The distinct groups and coordinates, and the (rows, sites) matrix of each row's."""
        where = np.column_stack(
            [group_rows(rows, self.groups)[0], coordinates(self.axes, rows, self.names)]
        )
        sites, site = np.unique(where, axis=0, return_inverse=True)
        return sites, spread(np.ones((len(rows), 1)), site.ravel(), len(sites))

    def unseen(self, rows: pd.DataFrame) -> Array:
        """As `Grouped.unseen`."""
        group, levels = group_rows(rows, self.groups)
        fitted = {(self.levels[g], *at) for g, at in zip(self.group, self.where, strict=True)}
        where = coordinates(self.axes, rows, self.names)
        return np.array(
            [(levels[g], *at) not in fitted for g, at in zip(group, where, strict=True)]
        )

    def design(self, rows: pd.DataFrame, structure: Structure, omega: Array) -> Sparse:
        """As `Grouped.design`. A new time or place borrows from its neighbours, by kriging."""
        group, levels = group_rows(rows, self.groups)
        assert isinstance(structure, Stationary)
        where = coordinates(self.axes, rows, self.names)
        structure.check_new_sites(omega, where, self.where, self.name)
        entries = [np.zeros((3, 0))]
        known = {level: number for number, level in enumerate(self.levels)}
        for number, level in enumerate(levels):
            if level in known:
                old, new = (
                    np.flatnonzero(self.group == known[level]),
                    np.flatnonzero(group == number),
                )
                for i, j, weights in _borrowing(structure, omega, self.where[old], where[new]):
                    entries.append(np.array([new[i], old[j], weights]))
        i, j, weights = np.hstack(entries)
        shape = (len(rows), len(self.group))
        return sparse.csr_array((weights, (i.astype(int), j.astype(int))), shape)

    def root(self, rows: pd.DataFrame, structure: Structure, omega: Array) -> Sparse:
        """As `Grouped.root`, but right only for rows that share a site or are taken singly."""
        return self._sites(rows)[1] * np.sqrt(structure.natural(omega)[0])

    def variance(
        self, rows: pd.DataFrame, structure: Structure, omega: Array, mixing: Sparse | None = None
    ) -> Array:
        """As `Grouped.variance`: a sum over every two sites that a combination holds."""
        if mixing is None:
            return np.full(len(rows), structure.natural(omega)[0])
        assert isinstance(structure, Stationary)
        sites, of_row = self._sites(rows)

        def covariance(i: Array, j: Array) -> Array:
            gaps = sites[i] - sites[j]
            within = structure.at_distance(omega, np.linalg.norm(gaps[:, 1:], axis=1))
            return np.where(gaps[:, 0] == 0, within, 0)

        return sum_over_pairs(mixing @ of_row, covariance)


def _borrowing(
    structure: Stationary, omega: Array, old: Array, new: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Places in `new`, places in `old`, and weights. An old site is its own best guess."""
    which = np.unique(np.vstack([old, new]), axis=0, return_inverse=True)[1].ravel()
    twin = np.full(len(which), -1)
    twin[which[: len(old)]] = np.arange(len(old))
    seen = np.flatnonzero((twin := twin[which[len(old) :]]) >= 0)
    yield seen, twin[seen], np.ones(len(seen))
    unseen = np.flatnonzero(twin < 0)
    for part in np.array_split(unseen, -(-len(unseen) // 200)) if len(unseen) else ():
        near = structure.neighbours(old, new[part])
        weights = _kriging(structure, omega, old[near], new[part])
        yield np.repeat(part, len(near)), np.tile(near, len(part)), weights.ravel()


def _kriging(structure: Structure, omega: Array, old: Array, new: Array) -> Array:
    places, which = np.unique(np.vstack([old, new]), axis=0, return_inverse=True)
    covariance = structure.covariance(omega, places[None])[0]
    i, j = which.ravel()[: len(old)], which.ravel()[len(old) :]
    return covariance[np.ix_(j, i)] @ np.linalg.pinv(
        covariance[np.ix_(i, i)], 1e-13, hermitian=True
    )


def coordinates(axes: list[Tokens], rows: pd.DataFrame, names: Names) -> Array:
    """(n, c) times or places."""
    return np.column_stack([_coordinate(axis, rows, names) for axis in axes])


def _coordinate(axis: Tokens, rows: pd.DataFrame, names: Names) -> Array:
    """Levels are a step apart, if they are ordered, or in factor(), or beside glmmTMB's `+ 0`."""
    if as_in_glmmtmb := len(terms := parts(axis, "+")) == 2 and ("0",) in terms:
        axis = terms[terms[0] == ("0",)]
    value = value_of(parse_expression(axis), rows, names)
    column = plain(value)
    has_levels = isinstance(column, pd.Series) and is_labels(column)
    if has_levels and (isinstance(value, Factor) or column.cat.ordered or as_in_glmmtmb):
        site = Site(show(axis), names.memory.setdefault(repr(axis), {}))
        if not (site.memory or column.cat.ordered):
            doubt_the_order(site.shown, column.cat.categories)
        return steps(site, column)
    return finite(value, len(rows), show(axis))


def doubt_the_order(shown: str, levels: pd.Index) -> None:
    """Text is sorted by its letters, which puts week 10 before week 2, and April before March."""
    if not all(isinstance(level, str) for level in levels) or not levels.is_monotonic_increasing:
        return
    numbers = [[int(digits) for digits in re.findall(r"\d+", level)] for level in levels]
    if not all(numbers) or numbers != sorted(numbers):
        doubt(
            f"The times in {shown!r} were taken in alphabetical order, a step apart: "
            f"{listing(levels)}. To give or confirm their order, write ordered(..., levels=c(...))."
        )
