"""How a formula's groupings and predictors lie in a table, before any fit, with remarks."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....errors import GlmmError, listing
from ....inference.design import Grouping, by_values, crossings
from ....model.formulas.outline import Outline, Random
from ....model.formulas.syntax import Names, tokenise
from ....model.random.terms import group_rows
from ....model.table import code, is_labels, select, take
from ....paper.wording import joined
from ..data.dataset import NUMBER, Dataset
from .pickers import column_in, plain

_FEW_GROUPS = 5


class Cure(NamedTuple):
    """A button: it ticks or unticks an entry of a list, or for "types" gives a column a type."""

    label: str
    control: str
    value: Any
    on: bool = True


class Remark(NamedTuple):
    """One that `is_doubt` says that the model may mislead."""

    words: str
    is_doubt: bool = False
    cures: tuple[Cure, ...] = ()


@dataclass(frozen=True)
class Layout:
    """Over the rows that have all of the formula's columns."""

    data: Dataset
    outline: Outline
    rows: pd.DataFrame
    bars: dict[Grouping, list[Random]]  # each grouping's random terms
    predictors: dict[str, Grouping]  # by column

    @classmethod
    def of(cls, data: Dataset, outline: Outline, more: Collection[str] = ()) -> "Layout":
        """`more` are other predictors. A grouping that is no column of the table is left out."""
        table, fixed = data.table, [variable for term in outline.terms for variable in term]
        groups = {tuple(map(plain, bar.groups)) for bar in outline.bars}
        groups = {names for names in groups if set(names) <= set(table.columns)}
        predictors = list(dict.fromkeys([*columns_of(table, fixed), *more]))
        used = [
            *columns_of(table, [outline.response]),
            *predictors,
            *(n for g in groups for n in g),
        ]
        chosen = select(table, used)
        rows = take(chosen, np.flatnonzero(chosen.notna().all(axis=1)))
        if not len(rows):
            raise GlmmError(f"No row has a value in each of {listing(chosen)}. Untick one of them.")
        bars: dict[tuple[str, ...], list[Random]] = {}
        for bar in outline.bars:
            if (names := tuple(map(plain, bar.groups))) in groups:
                bars.setdefault(names, []).append(bar)
        return cls(
            data,
            outline,
            rows,
            {
                by_values(":".join(g), group_rows(rows, g)[0]): effects
                for g, effects in bars.items()
            },
            {name: by_values(name, pd.factorize(rows[name])[0]) for name in predictors},
        )

    def remarks(self) -> list[Remark]:
        """The doubts first."""
        found = self._strays() + self._missing()
        for grouping in self.bars:
            found += self._about(grouping)
        for a, b in crossings(list(self.bars))[:1]:
            found.append(self._crossed(a, b))
        return sorted(found, key=lambda remark: not remark.is_doubt)

    def unreplicated(self, names: Collection[str]) -> dict[str, str]:
        """For each of some columns that varies only between groups, the coarsest such grouping."""
        fine_first = sorted(self.bars, key=lambda grouping: -grouping.count)
        return {
            name: grouping.name
            for name in names
            for grouping in fine_first
            if grouping.count < len(self.rows) and name in self.predictors
            if grouping.is_within(self.predictors[name])
        }

    def _strays(self) -> list[Remark]:
        names = [*columns_of(self.data.table, [self.outline.response]), *self.predictors]
        return [
            Remark(
                f"{name} holds numbers but for {listing(strays, 3)}, so it is read as labels.",
                True,
                (Cure(f"Take {listing(strays, 3)} as missing", "types", {name: NUMBER}),),
            )
            for name in names
            if (strays := self.data.strays(name))
        ]

    def _missing(self) -> list[Remark]:
        lost, total = len(self.data.table) - len(self.rows), len(self.data.table)
        gaps = [name for name in self.rows if self.data.table[name].isna().any()]
        words = f"{lost:,} of the {total:,} rows lack {' or '.join(gaps)}, and will be left out."
        return [Remark(words)] if lost and gaps else []

    def _about(self, grouping: Grouping) -> list[Remark]:
        name, count, bar = grouping.name, grouping.count, self.bars[grouping][0]
        if name in self.predictors and self._is_factor(name):
            words = f"{name} is both a fixed effect and a grouping, and the data cannot tell those "
            cure = Cure(f"Untick {name} as a grouping", "groups", name, on=False)
            return [Remark(words + "apart. A treatment is a fixed effect.", True, (cure,))]
        if count == len(self.rows):
            return []
        coarser = [
            other for other in self.bars if other.count < count and grouping.is_within(other)
        ]
        between = [
            column
            for column, values in self.predictors.items()
            if values.count > 1 and grouping.is_within(values)
            if not any(other.is_within(values) for other in coarser)
        ]
        found = []
        if between:
            verb, whose = ("vary", "their") if len(between) > 1 else ("varies", "its")
            found.append(
                Remark(
                    f"{joined(between)} {verb} only between the {count:,} groups of {name}. Those, "
                    f"and not the {len(self.rows):,} rows, are {whose} replicates."
                )
            )
        if count < _FEW_GROUPS:
            found.append(
                Remark(f"{name} has only {count} groups, which tell little of a variance.")
            )
        if lacking := self._lacking(grouping):
            words = _without_slopes(lacking, name)
            cures = [cure for column in lacking for cure in self._slope(column, bar)]
            cures.sort(key=lambda cure: cure.value[0] == plain(bar.groups[-1]), reverse=True)
            if any(cure.value[0] == plain(bar.groups[-1]) for cure in cures):
                words += (
                    f" But if the labels of {name} start again at each level, say that instead."
                )
            found.append(Remark(words, True, tuple(cures[:4])))
        return found

    def missing_slopes(self) -> list[str]:
        """As doubts about a fit."""
        found = {grouping.name: self._lacking(grouping) for grouping in self.bars}
        return [_without_slopes(lacking, name) for name, lacking in found.items() if lacking]

    def _lacking(self, grouping: Grouping) -> list[str]:
        fixed = columns_of(self.data.table, [v for term in self.outline.terms for v in term])
        return [column for column in fixed if self._lacks_slope(column, grouping)]

    def _lacks_slope(self, column: str, grouping: Grouping) -> bool:
        """Whether it varies within the groups, which have the rows to show how its effect does."""
        values, table = self.predictors[column], self.data.table
        effects = [v for bar in self.bars[grouping] for term in bar.effects for v in term]
        if grouping.is_within(values) or column in columns_of(table, effects):
            return False
        if any(finer.is_within(grouping) and finer.is_within(values) for finer in self.bars):
            return False  # it is a treatment of plots, which have their effects
        cells = grouping.cells(values)
        return len(self.rows) > (
            cells if self._is_factor(column) else min(cells, 2 * grouping.count)
        )

    def _slope(self, column: str, bar: Random) -> list[Cure]:
        """A factor of several levels gets one variance for them all, and not a large covariance."""
        group, is_factor = plain(bar.groups[-1]), self._is_factor(column)
        main_effects = [
            t[0] for t in self.outline.terms if len(t) == 1 and column_in(t[0]) == column
        ]
        if not main_effects or group in self.predictors:
            return []
        if not (is_factor and self.predictors[column].count > 2):
            cures = [Cure(f"Add the slope of {column}", "slopes", (plain(main_effects[0]), group))]
        else:
            label = f"Let the effect of {column} differ by {group}"
            cures = [Cure(label, "nesting", (column, group))]
        if is_factor and len(bar.groups) == 1 and (first := self._may_restart(group, column)):
            cures.insert(
                0,
                Cure(
                    f"{group} starts again from {first} in each {column}",
                    "nesting",
                    (group, column),
                ),
            )
        return cures

    def _may_restart(self, group: str, column: str) -> str:
        """The first label, if the groups are numbered from 1 and each occurs at every level."""
        labels = code(self.rows[group])[1]
        numbered = [re.fullmatch(r"(\D*)0*(\d+)", label) for label in labels]
        numbers = sorted(int(match[2]) for match in numbered if match)
        groups = by_values(group, code(self.rows[group])[0])
        is_full = groups.cells(values := self.predictors[column]) == groups.count * values.count
        return labels[0] if is_full and numbers == list(range(1, len(labels) + 1)) else ""

    def _crossed(self, a: Grouping, b: Grouping) -> Remark:
        words = (
            f"{a.name} is crossed with {b.name}: a label of either means the same group wherever "
            "it occurs. If labels start again in each larger group, tick that under “nesting”."
        )
        return Remark(words)

    def _is_factor(self, column: str) -> bool:
        variables = {variable for term in self.outline.terms for variable in term}
        is_coded = any(column_in(v) == column != plain(v) for v in variables)
        return is_coded or is_labels(self.rows[column]) or self.predictors[column].count == 2


def _without_slopes(columns: list[str], grouping: str) -> str:
    verb, slopes = ("vary", "slopes") if len(columns) > 1 else ("varies", "slope")
    return (
        f"{joined(columns)} {verb} within {grouping}, with no random {slopes}. An effect that "
        "differs from group to group then gets too small a p-value."
    )


def columns_of(table: pd.DataFrame, texts: list[str]) -> list[str]:
    """Those of the table that some pieces of a formula use."""
    names = Names(table.columns)
    for piece in texts:
        with suppress(GlmmError):
            names.resolve(tokenise(piece))
    return names.used
