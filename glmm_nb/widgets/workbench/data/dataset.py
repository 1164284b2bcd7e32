"""A table with the types that the user gave its columns, and the Python that gives it those."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from ....errors import GlmmError, listing, unknown
from ....model.suggestion import read_as_numbers, stray_words
from ....model.table import as_text, is_labels, is_time, select
from .origin import Origin

NUMBER, LABELS, ORDERED, DATE = "number", "labels", "ordered", "date"


class ColumnType(NamedTuple):
    """`levels`, if given, are all of the column's, in a new order. The first is the baseline."""

    kind: str
    levels: tuple[str, ...] = ()

    @classmethod
    def read(cls, given: Any) -> "ColumnType":
        """From a kind, or from a list of a kind and its levels."""
        kind, *levels = [given] if isinstance(given, str) else given
        return cls(kind, tuple(map(as_text, levels)))


def kind_of(column: pd.Series) -> str:
    """That of a column of `select`."""
    if is_labels(column):
        return ORDERED if column.cat.ordered else LABELS
    return DATE if is_time(column) else LABELS if column.dtype.kind == "b" else NUMBER


def plain_column(table: pd.DataFrame, name: str) -> pd.Series:
    """As a model would read it; the first, if two have that name."""
    return select(table.iloc[:, [list(table.columns).index(name)]], [name])[name]


def possible_kinds(table: pd.DataFrame, name: str) -> list[str]:
    """The types that a column can be given, with its own first."""
    column = plain_column(table, name)
    if kind_of(column) == DATE or (table.columns == name).sum() > 1:
        return [kind_of(column)]
    has_numbers = not is_labels(column) or is_labels(table[name]) or _spells_numbers(column)
    return list(
        dict.fromkeys([kind_of(column), *([NUMBER] if has_numbers else []), LABELS, ORDERED])
    )


def _spells_numbers(column: pd.Series) -> bool:
    return is_labels(column) and bool(
        read_as_numbers(column.cat.categories.to_series()).notna().any()
    )


def _converted(column: pd.Series, new: ColumnType, at: str) -> tuple[Any, str, str]:
    """The new column; the code that makes it from the expression `at`; and what was done."""
    name, plain = column.name, plain_column(column.to_frame(), str(column.name))
    if new.kind == NUMBER:
        if not is_labels(plain):
            return column.astype(float), f"{at}.astype(float)", ""
        if is_labels(column) and not _spells_numbers(plain):
            scores = (column.cat.codes + 1).where(column.notna())
            code = f"({at}.cat.codes + 1).where({at}.notna())"
            return scores, code, f"The levels of {name} were scored 1, 2 and so on"
        numbers = read_as_numbers(column)
        lost, words = plain[numbers.isna() & plain.notna()], ""
        if len(lost):
            cells = f"{len(lost):,} cells" if len(lost) > 1 else "1 cell"
            words = f"In {name}, text ({listing(lost.unique(), 3)}; {cells}) was taken as missing"
        return numbers, f"pd.to_numeric({at}.astype(object), errors='coerce')", words
    is_ordered, levels = new.kind == ORDERED, pd.Categorical(column).categories.tolist()
    words = f"{name} was treated as {'an ordered' if is_ordered else 'a'} factor"
    words = words if is_ordered or kind_of(plain) == NUMBER else ""
    by_text = {as_text(level): level for level in levels if isinstance(level, str | int | float)}
    if not new.levels:
        code = f"pd.Categorical({at}, ordered={is_ordered})"
        return pd.Categorical(column, ordered=is_ordered), code, words
    if sorted(new.levels) != sorted(by_text) or len(by_text) < len(levels):
        raise GlmmError(f"List each level of {name!r} once: {listing(levels, 12)}.")
    levels = [by_text[text] for text in new.levels]
    code = f"pd.Categorical({at}, {levels!r}, ordered={is_ordered})"
    return pd.Categorical(column, levels, ordered=is_ordered), code, words


@dataclass(frozen=True, eq=False)
class Dataset:
    """What a model is fitted to. `types` has only the columns that were changed."""

    origin: Origin
    types: Mapping[str, ColumnType] = field(default_factory=dict)

    @property
    def chosen(self) -> dict[str, list[str]]:
        """Its types, as `retyped` takes them."""
        return {name: [new.kind, *new.levels] for name, new in self.types.items()}

    def retyped(self, given: Mapping[str, Any]) -> "Dataset":
        """With these types in place of its own."""
        table, types = self.origin.table, {}
        for name, new in zip(given, map(ColumnType.read, given.values()), strict=True):
            if name not in table:
                raise unknown("column", name, table.columns)
            if new.kind not in (kinds := possible_kinds(table, name)):
                raise GlmmError(
                    f"The column {name!r} cannot be {new.kind!r}: only {listing(kinds)}."
                )
            if new != ColumnType(kinds[0]):
                types[name] = new
        other = Dataset(self.origin, types)
        _ = other.table  # so that any refusal comes now
        return other

    @cached_property
    def _conversions(self) -> dict[str, tuple[Any, str, str]]:
        table = self.origin.table
        return {k: _converted(table[k], new, f"data[{k!r}]") for k, new in self.types.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        """With the new types."""
        table = self.origin.table.copy(deep=False) if self.types else self.origin.table
        for name, (column, _, _) in self._conversions.items():
            table[name] = column
        return table

    def numbered(self, row: str | None) -> pd.DataFrame:
        """With a column of row numbers, if one is named."""
        return self.table.assign(**{row: range(len(self.table))}) if row else self.table

    def code(self, name: str) -> str:
        """Statements that make it from `data`, the table as read, under another name."""
        lines = (f"{name}[{k!r}] = {code}\n" for k, (_, code, _) in self._conversions.items())
        return f"{name} = data.copy()\n{''.join(lines)}"

    def changes(self, used: list[str]) -> list[str]:
        """What was done to some columns, for a methods paragraph."""
        return [words for k, (_, _, words) in self._conversions.items() if k in used and words]

    def strays(self, name: str) -> list[str]:
        """Text in a column that is otherwise numbers, unless the user has settled its type."""
        return [] if name in self.types else stray_words(plain_column(self.table, name))
