"""The reference grid: what each column takes, and which combinations can exist.

Columns are crossed, except where one is nested in another: a dose in its arm, or a group in the
treatment that it had. Those are *tied*, and take only the combinations that occur in the data.
"""

from collections.abc import Mapping
from itertools import combinations
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...errors import GlmmError, doubt, listing
from ...fitting.arguments import as_list
from ...model.formulas.matching import conform, locate
from ...model.table import as_frame, as_text, select, take
from .predictors import FEW, Predictors

MOST_ROWS = 200_000
_NEW_GROUP = "(a new group)"
Columns = tuple[str, ...]


def read_at(predictors: Predictors, at: Any, fitted: pd.DataFrame) -> dict[str, pd.Series]:
    """`at`, with each value written as the fitted table has it."""
    if not isinstance(at := {} if at is None else at, Mapping):
        raise GlmmError(
            f'`at` must give values by name, as in {{"age": [20, 40]}}, not {at!r:.60}.'
        )
    given = {}
    for key, wanted in at.items():
        name = predictors.named(key)
        table = select(as_frame({name: as_list(wanted)}), [name])
        if table.empty or table[name].hasnans:
            raise GlmmError(f"`at` needs one or more values for {name!r}, with none missing.")
        column = conform(take(table, np.arange(len(table))), fitted)[name]
        given[name] = column.drop_duplicates(ignore_index=True)
    return given


def check_rows(count: float) -> None:
    """Refuse a grid before it is made."""
    if count > MOST_ROWS:
        raise GlmmError(
            f"These means need a grid of {count:,.0f} rows, and the limit is {MOST_ROWS:,}. Name "
            "fewer factors, or choose some of their levels with `at`."
        )


class Grid:
    """For cells of the columns `names`. A column stands for its place among its `values`."""

    def __init__(
        self, predictors: Predictors, names: list[str], given: dict[str, pd.Series], kind: str
    ) -> None:
        self.predictors, self.given = predictors, given
        asked = [*names, *given]
        if (groups := [n for n in asked if n in predictors.groups]) and kind != "conditional":
            raise GlmmError(
                f"{listing(groups)} labels random groups, which do not differ with kind={kind!r}. "
                'For each group\'s own mean write kind="conditional".'
            )
        self._say_if_new()
        #: Outer groupings that a named one needs beside it, because its labels are reused.
        self.outer = list(dict.fromkeys(c for name in groups for c in self._needs(name, asked)))
        self.names = self.outer + names
        self.ties: list[Columns] = []
        #: The columns in which each named group has a value of its own.
        self.per_group: list[str] = []
        #: Sets of coordinates, over which a series or places are averaged.
        self.sites: list[Columns] = []
        if kind == "conditional":
            self._tie_groups(self.outer + asked)
        self.values = {name: self._values(name) for name in predictors.names}
        self._tie_factors()

    def _is_fitted(self, name: str) -> Array:
        """Which of the values that `at` gives it occur in the data."""
        return locate(self.given[name], self.predictors.levels(name)) >= 0

    def _say_if_new(self) -> None:
        for name in filter(self.given.__contains__, self.predictors.groups):
            is_listed = locate(self.given[name], self.predictors.listed.get(name, ())) >= 0
            if len(new := self.given[name][~self._is_fitted(name) & ~is_listed]):
                doubt(
                    f"No group of {name!r} is called {listing(new, 3)}, so that mean is for a new "
                    f"group. The fitted ones are {listing(self.predictors.levels(name), 3)}."
                )

    def _needs(self, name: str, asked: list[str]) -> list[str]:
        p = self.predictors
        within = p.written_within(name, p.groupings)
        return [
            c for c in within if c in p.groups and c not in asked and not p.determines((name,), c)
        ]

    def _tie_groups(self, asked: list[str]) -> None:
        """A group keeps its own arm, covariates, outer groups, and times or places."""
        p = self.predictors
        groupings: list[Columns] = [(name,) for name in asked if name in p.groups]
        groupings += [groups for groups in p.groupings if set(groups) <= set(asked)]
        for grouping in dict.fromkeys(groupings):
            for name in dict.fromkeys([*p.used, *p.groups, *asked]):
                is_adjusted = name in self.given and name not in p.groups and not self._is_arm(name)
                if name not in grouping and not is_adjusted and p.determines(grouping, name):
                    self.ties.append((name, *grouping))
                    self.per_group += [name] if name not in (*asked, *self.per_group) else []
        known = {*asked, *self.per_group, *p.used}
        for groups in p.groupings:
            is_nested = any(len(p.written_within(c, p.together)) + 1 >= len(groups) for c in groups)
            if len(groups) > 1 and set(groups) <= known and is_nested:
                self.ties.append(groups)
        for groups, axes in p.located:
            if set(groups) <= known and not set(axes) & known:
                self.ties.append((*groups, *axes))
                self.sites.append(axes)

    def _is_arm(self, name: str) -> bool:
        """A number that is 0 or 1 is as much a treatment as a factor is."""
        p = self.predictors
        if p.is_factor(name):
            return True
        return p.count(name) == 2 and bool(self._is_fitted(name).all())

    def _values(self, name: str) -> pd.Series:
        p, is_tied = self.predictors, any(name in tie for tie in self.ties)
        if name in self.given:
            return self.given[name]
        if is_tied or (name in self.names and (name in p.groups or p.count(name) <= FEW)):
            return p.levels(name)
        if name in p.groups:
            return pd.Series(pd.Categorical([_NEW_GROUP]))
        if name in p.used or name in self.names:
            return p.usual(name)
        return p.levels(name)[:1]  # it is not read, or it is one time of a new group's series

    def _tie_factors(self) -> None:
        """As in emmeans, nesting is read from the data and from the formula."""
        p = self.predictors
        active = dict.fromkeys([*p.used, *self.names, *self.given, *self.per_group])
        groups = [name for name in active if name in p.groups]
        factors = [c for c in active if c not in groups and p.is_factor(c) and p.count(c) > 1]
        for a, b in combinations(factors + groups, 2):
            if a in factors and p.count(a, b) == max(p.count(a), p.count(b)):
                self.ties.append((a, b))
        for name in factors:
            within = [c for c in p.written_within(name, p.terms) if c in factors]
            if outer := [c for c in within if name not in p.written_within(c, p.terms)]:
                self.ties.append((*outer, name))
        sparse = [tie for tie in self.ties if p.count(*tie) < prod(map(p.count, tie))]
        self.ties = list(dict.fromkeys(sparse))

    @property
    def tied(self) -> list[str]:
        """The columns of `ties`."""
        return list(dict.fromkeys(name for tie in self.ties for name in tie))

    def skeleton(self) -> tuple[pd.DataFrame, pd.Series]:
        """The named and tied columns' places, cell after cell; and each row's weight in it.

        Nested factors are averaged from the inside out, so an arm with many doses counts once.
        """
        table = pd.DataFrame(index=[0])
        pieces = [*map(self._occurring, self.ties)]
        pieces += [pd.DataFrame({name: self.values[name].index}) for name in self.names]
        while pieces:
            shared = [table.columns.intersection(piece.columns).tolist() for piece in pieces]
            k = max(range(len(pieces)), key=lambda k: len(shared[k]))
            if not shared[k]:
                check_rows(len(table) * len(pieces[k]))
            table = table.merge(pieces.pop(k), "inner" if shared[k] else "cross", shared[k] or None)
            check_rows(len(table))
        if not len(table):
            raise GlmmError(
                f"No row has the values that `at` gives {listing(self.given)} all together. Choose "
                "levels that occur with each other, or give fit.predict the rows that you mean."
            )
        table = table.sort_values(self.names, ignore_index=True)
        weight, before = pd.Series(1.0, table.index), list(self.names)
        for layer in self._layers():
            first = ~table.duplicated([*before, *layer])
            weight /= first.groupby([table[c] for c in before] or 0 * table.index).transform("sum")
            before += layer
        return table, weight

    def _layers(self) -> list[Columns]:
        """The tied columns that are averaged over, outermost first."""
        p, coordinates = self.predictors, {name for axes in self.sites for name in axes}
        rest = [name for name in self.tied if name not in (*self.names, *coordinates)]
        rest.sort(key=lambda name: p.count(name, *p.written_within(name, p.terms or p.groupings)))
        return [(name,) for name in rest] + [axes for axes in self.sites if axes[0] in self.tied]

    def _occurring(self, tie: Columns) -> pd.DataFrame:
        """A value of `at` that would be left without a cell gets them all, with a warning."""
        seen = self.predictors.rows[list(tie)].drop_duplicates()
        table = pd.DataFrame({name: locate(seen[name], self.values[name]) for name in tie})
        table = table[(table >= 0).all(axis=1)]
        added = []
        for name in filter(self.given.__contains__, tie):
            if len(lost := self.values[name].index.difference(table[name])):
                others = [c for c in tie if c != name]
                places = [lost if c == name else self.values[c].index for c in tie]
                check_rows(prod(map(len, places)))
                added.append(pd.MultiIndex.from_product(places, names=tie).to_frame(index=False))
                if len(added) == 1 and self._is_fitted(name)[lost[0]]:
                    doubt(
                        f"No row has {name} {as_text(self.values[name][lost[0]])!r} with the "
                        f"chosen {listing(others)}, so its mean is for a combination that never "
                        "occurred."
                    )
        return pd.concat([table, *added]).drop_duplicates()
