"""Each picker as a view of the formula: what it offers, what is ticked, and what a tick changes.

The formula is the only state. A picker adds or removes one term and leaves the rest alone, and a
typed term that it would not have offered joins its list. So neither can lose the other's work.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd

from ....model.formulas.outline import Outline, Random, Term, column_named, one_sided, spelt
from ....model.formulas.syntax import cbind_columns, inside, quote, tokenise
from ..page.mouse import CONSTANT

Options = dict[Any, str]  # labels by value
_MOST_CODES = 12  # whole numbers that may be a factor's levels


@dataclass(frozen=True)
class Columns:
    """What the pickers need to know of a table."""

    table: pd.DataFrame
    names: list[str]
    coded: list[str]  # a few whole numbers, such as years
    numeric: list[str]
    positive: list[str]
    row: str  # a free name, for a column that numbers the rows
    _codes: dict[str, Any] = field(default_factory=dict)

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
        return cls(table, list(dict.fromkeys(table.columns)), coded, list(numbers), positive, row)

    def codes(self, name: str) -> Any:
        """For each row, a number from 0 for its value in a column."""
        if name not in self._codes:
            column = self.table.iloc[:, list(self.table.columns).index(name)]
            self._codes[name] = pd.factorize(column, use_na_sentinel=False)[0]
        return self._codes[name]

    def is_treatment(self, name: str) -> bool:
        """Whether it is labels, or numbers so few that whole groups may have been given each."""
        return name in self.names and (
            name not in self.numeric or self.codes(name).max() < _MOST_CODES
        )

    def are_crossed(self, a: str, b: str) -> bool:
        """Whether neither column's labels settle the other's."""
        if a == b or a not in self.names or b not in self.names:
            return False
        one, other = self.codes(a), self.codes(b)
        cells = len(pd.unique(one * np.int64(other.max() + 1) + other))
        return bool(cells > max(one.max(), other.max()) + 1)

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


def column_in(variable: str) -> str | None:
    """The column, if a variable is that alone, as it is or as a factor."""
    tokens = tokenise(variable)
    return column_named(spelt(inside(tokens, "C") or inside(tokens, "factor") or tokens))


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
        """A treatment that makes plots within some groups is no grouping itself."""
        fixed = set(map(column_in, _mains(outline)))
        bars = [bar for bar in outline.bars if len(bar.groups) == 1 or _last(bar) not in fixed]
        return {_last(bar): _last(bar) for bar in bars}

    def offered(self, outline: Outline) -> Options:
        return {name: name for name in self.columns.names} | {self.columns.row: "(each row)"}

    def toggled(self, outline: Outline, value: str, on: bool) -> Outline:
        if on:
            return outline.with_bars(
                [*outline.bars, Random(((),), "|", (self.columns.written(value),))]
            )
        fixed, written = set(map(column_in, _mains(outline))), self.columns.written(value)

        def goes(bar: Random) -> bool:
            is_plots = len(bar.groups) > 1 and _last(bar) in fixed
            return bar.groups[-2] == written if is_plots else _last(bar) == value

        return outline.with_bars([bar for bar in outline.bars if not goes(bar)])


class Nesting(Picker):
    """A value is the inner grouping and the outer.

    Either may be a fixed treatment, as in a split plot. That has no random effect of its own.
    """

    label, hint = (
        "nesting",
        "For labels that start again in each site or treatment; or whole plots, as a treatment "
        "within a block",
    )

    def ticked(self, outline: Outline) -> Options:
        nested = [bar for bar in outline.bars if len(bar.groups) > 1]
        return self._named([(_last(bar), plain(bar.groups[-2])) for bar in nested])

    def offered(self, outline: Outline) -> Options:
        names = [name for name in Groups(self.columns).ticked(outline) if name != self.columns.row]
        outer = {(plain(g), _last(bar)) for bar in outline.bars for g in bar.groups[:-1]}
        treated = [(g, t) for g in names for t in self._treatments(outline)]
        treated = [pair for pair in treated if self.columns.are_crossed(*pair)]
        pairs = [*permutations(names, 2), *(p for pair in treated for p in (pair, pair[::-1]))]
        return self._named([pair for pair in pairs if pair not in outer])

    def toggled(self, outline: Outline, value: tuple[str, str], on: bool) -> Outline:
        inner, outer = map(self.columns.written, value)
        above = next((bar.groups for bar in outline.bars if bar.groups[-1] == outer), (outer,))
        fixed = [name for name in value if name in self._treatments(outline)]
        alone = [Random(((),), "|", (self.columns.written(name),)) for name in fixed]
        bars, intercept = [], Random(((),), "|", (*above, inner))
        if value[0] in fixed:  # it may make plots within each of several groupings
            bars = [bar for bar in outline.bars if bar.groups[-2:] != (outer, inner)]
            bars += [intercept] if on else []
        else:
            for bar in outline.bars:  # those within the inner grouping follow it
                if inner in bar.groups:
                    below = bar.groups[bar.groups.index(inner) :]
                    bar = bar._replace(groups=tuple(dict.fromkeys(above + below if on else below)))
                bars.append(bar)
        return outline.with_bars([bar for bar in bars if bar not in alone])

    def _treatments(self, outline: Outline) -> list[str]:
        names = map(column_in, _mains(outline)[:20])
        return [name for name in names if name and self.columns.is_treatment(name)]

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
        pairs = [(effect, name) for name in names for effect in _mains(outline)[:20]]
        return self._named([pair for pair in pairs if column_in(pair[0]) != pair[1]])

    def toggled(self, outline: Outline, value: tuple[str, str], on: bool) -> Outline:
        (effect, group), bars = (self.columns.written(value[0]), value[1]), []
        for bar in outline.bars:
            if _last(bar) == group:
                effects = tuple(term for term in bar.effects if ":".join(term) != effect)
                bar, on = bar._replace(effects=effects + (((effect,),) if on else ())), False
            bars += [bar] if bar.effects else []
        return outline.with_bars(bars)

    def _named(self, pairs: list[tuple[str, str]]) -> Options:
        return {(plain(effect), group): f"{plain(effect)} by {group}" for effect, group in pairs}


class Side:
    """The list for the formula of `zeros` or `dispersion`. A value is a term, or "1" for none."""

    def __init__(self, columns: Columns, has_constant: bool) -> None:
        self.columns, self._constant = columns, {"1": CONSTANT} if has_constant else {}

    def ticked(self, text: str) -> Options:
        """The terms in its formula."""
        names = [":".join(term) for term in Outline.read(one_sided(text.strip())).terms if term]
        return {plain(name): plain(name) for name in names} or (self._constant if text else {})

    def offered(self, outline: Outline) -> Options:
        """The fixed effects of the model first."""
        names = [*map(plain, _mains(outline)), *self.columns.names]
        return self._constant | {name: name for name in names if name != plain(outline.response)}

    def toggled(self, text: str, value: str, on: bool) -> str:
        """Its formula with one more term, or one fewer."""
        if value == "1":
            return "~ 1" if on else "" if set(self.ticked(text)) == {"1"} else text
        outline = Outline.read(one_sided(text.strip()))
        known = (term for term in outline.terms if term and plain(":".join(term)) == value)
        term = next(known, (self.columns.written(value),))
        new = str(outline.plus(term) if on else outline.minus(term)).strip()
        return "" if new == "~ 1" else new


PICKERS: dict[str, type[Picker]] = {
    "fixed": Fixed,
    "interactions": Interactions,
    "offsets": Offsets,
    "groups": Groups,
    "nesting": Nesting,
    "slopes": Slopes,
}
