"""Each picker as a view of the formula: what it offers, what is ticked, and what a tick changes.

The formula is the only state. A picker adds or removes one term and leaves the rest alone, and a
typed term that it would not have offered joins its list. So neither can lose the other's work.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from typing import Any

import pandas as pd

from ...model.formulas.outline import Outline, Random, Term, column_named, spelt
from ...model.formulas.syntax import cbind_columns, quote, tokenise

Options = dict[Any, str]  # labels by value
_MOST_CODES = 12  # whole numbers that may be a factor's levels


@dataclass(frozen=True)
class Columns:
    """What the pickers need to know of a table."""

    names: list[str]
    coded: list[str]  # a few whole numbers, such as years
    numeric: list[str]
    positive: list[str]
    row: str  # a free name, for a column that numbers the rows

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Columns":
        """Look at every column once."""
        numbers = {str(name): c.dropna() for name, c in table.items() if c.dtype.kind in "iuf"}
        coded = [
            n for n, c in numbers.items() if 2 < c.nunique() <= _MOST_CODES and not (c % 1).any()
        ]
        row = next(
            name for k in range(table.shape[1] + 1) if (name := "row" + "_" * k) not in table
        )
        positive = [name for name, column in numbers.items() if (column > 0).all()]
        return cls(list(dict.fromkeys(table.columns)), coded, list(numbers), positive, row)

    def written(self, value: str) -> str:
        """A picker's value as it stands in a formula."""
        return quote(value) if value in (*self.names, self.row) else value


def plain(variable: str) -> str:
    """The inverse of `Columns.written`."""
    return column_named(variable) or variable


def read_response(outline: Outline) -> tuple[str | None, str | None]:
    """The response; and the trials, if it is `cbind(y, n - y)`."""
    match [spelt(side) for side in cbind_columns(tokenise(outline.response))]:
        case [wins, losses] if losses.endswith(rest := f" - {wins}"):
            if trials := column_named(losses.removesuffix(rest)):
                return plain(wins), trials
    return plain(outline.response) or None, None


def write_response(
    outline: Outline, columns: Columns, y: str | None, trials: str | None
) -> Outline:
    """The inverse of `read_response`."""
    left = "" if y is None else columns.written(y)
    if left and trials is not None and not left.startswith("cbind("):
        left = f"cbind({left}, {quote(trials)} - {left})"
    return replace(outline, response=left)


class Picker(ABC):
    """One list of terms to tick."""

    label: str
    hint: str

    def __init__(self, columns: Columns) -> None:
        self.columns = columns

    @abstractmethod
    def ticked(self, outline: Outline) -> Options:
        """Its terms that the formula has."""

    @abstractmethod
    def offered(self, outline: Outline) -> Options:
        """Those that make sense, given the rest of the formula."""

    @abstractmethod
    def toggled(self, outline: Outline, value: Any, on: bool) -> Outline:
        """The formula with one more, or one fewer."""


def _mains(outline: Outline) -> list[str]:
    return [term[0] for term in outline.terms if len(term) == 1]


class Fixed(Picker):
    """Main effects."""

    label, hint = "fixed effects", "Predictors whose effects you want to estimate"

    def ticked(self, outline: Outline) -> Options:
        return {plain(variable): plain(variable) for variable in _mains(outline)}

    def offered(self, outline: Outline) -> Options:
        factors = {f"C({quote(name)})": f"{name}, as a factor" for name in self.columns.coded}
        return {name: name for name in self.columns.names} | factors

    def toggled(self, outline: Outline, value: str, on: bool) -> Outline:
        return (outline.plus if on else outline.minus)((self.columns.written(value),))


class Interactions(Picker):
    """Products of main effects. A value is the term's variables."""

    label, hint = "interactions", "Let one fixed effect depend on another"

    def ticked(self, outline: Outline) -> Options:
        return self._named([term for term in outline.terms if len(term) > 1])

    def offered(self, outline: Outline) -> Options:
        return self._named(list(combinations(_mains(outline)[:20], 2)))

    def toggled(self, outline: Outline, value: Term, on: bool) -> Outline:
        order = {variable: k for k, variable in enumerate(_mains(outline))}
        term = tuple(sorted(map(self.columns.written, value), key=lambda v: order.get(v, 99)))
        return outline.plus(term) if on else outline.minus(term)

    def _named(self, terms: list[Term]) -> Options:
        return {tuple(sorted(map(plain, term))): " × ".join(map(plain, term)) for term in terms}


class Offsets(Picker):
    """A value is what stands inside offset(...)."""

    label, hint = "offsets", "For counts: the log of the time, area or effort behind each"

    def ticked(self, outline: Outline) -> Options:
        return {offset: offset for offset in outline.offsets}

    def offered(self, outline: Outline) -> Options:
        logs = {f"log({quote(name)})": f"log of {name}" for name in self.columns.positive}
        return logs | {quote(name): f"{name}, as it is" for name in self.columns.numeric}

    def toggled(self, outline: Outline, value: str, on: bool) -> Outline:
        return outline.with_offset("+" if on else "-", value)


def _last(bar: Random) -> str:
    """A grouping such as `a:b` is b, within a."""
    return plain(bar.groups[-1])


class Groups(Picker):
    """Groupings with random effects."""

    label, hint = "groups", "Columns that label groups of related rows: a random intercept each"

    def ticked(self, outline: Outline) -> Options:
        return {_last(bar): _last(bar) for bar in outline.bars}

    def offered(self, outline: Outline) -> Options:
        return {name: name for name in self.columns.names} | {self.columns.row: "(each row)"}

    def toggled(self, outline: Outline, value: str, on: bool) -> Outline:
        if on:
            return outline.with_bars(
                [*outline.bars, Random(((),), "|", (self.columns.written(value),))]
            )
        return outline.with_bars([bar for bar in outline.bars if _last(bar) != value])


class Nesting(Picker):
    """A value is the inner grouping and the outer."""

    label, hint = (
        "nesting",
        "For labels that start again in each larger group, such as plot 1 of every site",
    )

    def ticked(self, outline: Outline) -> Options:
        nested = [bar for bar in outline.bars if len(bar.groups) > 1]
        return self._named([(_last(bar), plain(bar.groups[-2])) for bar in nested])

    def offered(self, outline: Outline) -> Options:
        names = [name for name in Groups(self.columns).ticked(outline) if name != self.columns.row]
        outer = {(plain(g), _last(bar)) for bar in outline.bars for g in bar.groups[:-1]}
        return self._named([pair for pair in permutations(names, 2) if pair not in outer])

    def toggled(self, outline: Outline, value: tuple[str, str], on: bool) -> Outline:
        inner, outer = map(self.columns.written, value)
        above = next((bar.groups for bar in outline.bars if bar.groups[-1] == outer), (outer,))
        bars = []
        for bar in outline.bars:  # those within the inner grouping follow it
            if inner in bar.groups:
                below = bar.groups[bar.groups.index(inner) :]
                bar = bar._replace(groups=tuple(dict.fromkeys(above * on + below)))
            bars.append(bar)
        return outline.with_bars(bars)

    def _named(self, pairs: list[Any]) -> Options:
        return {pair: f"{pair[0]} within {pair[1]}" for pair in pairs}


class Slopes(Picker):
    """A value is the effect and the grouping."""

    label, hint = "random slopes", "Let a fixed effect differ from group to group"

    def ticked(self, outline: Outline) -> Options:
        pairs = [(":".join(t), _last(bar)) for bar in outline.bars for t in bar.effects if t]
        return self._named(pairs)

    def offered(self, outline: Outline) -> Options:
        names = [name for name in Groups(self.columns).ticked(outline) if name != self.columns.row]
        return self._named([(effect, name) for name in names for effect in _mains(outline)[:20]])

    def toggled(self, outline: Outline, value: tuple[str, str], on: bool) -> Outline:
        (effect, group), bars = (self.columns.written(value[0]), value[1]), []
        for bar in outline.bars:
            if _last(bar) == group:
                effects = tuple(term for term in bar.effects if ":".join(term) != effect)
                bar, on = bar._replace(effects=effects + ((effect,),) * on), False
            bars += [bar] * bool(bar.effects)
        return outline.with_bars(bars)

    def _named(self, pairs: list[tuple[str, str]]) -> Options:
        return {(plain(effect), group): f"{plain(effect)} by {group}" for effect, group in pairs}


PICKERS: dict[str, type[Picker]] = {
    "fixed": Fixed,
    "interactions": Interactions,
    "offsets": Offsets,
    "groups": Groups,
    "nesting": Nesting,
    "slopes": Slopes,
}
