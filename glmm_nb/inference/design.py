"""How a model's groupings lie in its data: which are nested in which, and which are crossed.

Only the labels decide. Plots that are numbered 1 to 4 in every site are crossed with the sites,
whatever the field looked like, and so a summary says what it found.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..core.arrays import Array
from ..model.build import Model
from ..model.random.related import Related
from ..model.random.terms import group_rows

_MOST_PHRASES = 4


@dataclass(frozen=True, eq=False)
class Grouping:
    """A division of the rows. `of_row` numbers the groups from 0, with none left out."""

    name: str
    of_row: Array

    @property
    def count(self) -> int:
        """The number of groups."""
        return int(self.of_row.max()) + 1

    def cells(self, other: "Grouping") -> int:
        """How many pairs of groups, one of each, have any rows."""
        return len(np.unique(self.of_row * other.count + other.of_row))

    def is_within(self, other: "Grouping") -> bool:
        """Whether each of its groups lies in one group of the other."""
        return self.cells(other) == self.count

    def is_same(self, other: "Grouping") -> bool:
        """Whether they differ only in their labels."""
        return self.count == other.count and self.is_within(other)


def by_values(name: str, values: Array) -> Grouping:
    """The rows that share a value are a group."""
    return Grouping(name, np.unique(values, return_inverse=True)[1])


def model_groupings(model: Model) -> list[Grouping]:
    """Those of the random terms, in the formula's order, over the rows that carry weight."""
    used = model.problem.response.informative
    return [
        by_values(":".join(columns), group_rows(model.fitted_rows, columns)[0][used])
        for columns in dict.fromkeys(term.groups for term in model.random.labelled)
        if columns
    ]


def nestings(groupings: list[Grouping]) -> list[tuple[Grouping, Grouping]]:
    """Each inner grouping with its outer one, where no third comes between."""
    pairs = [(a, b) for a in groupings for b in groupings if a.count > b.count and a.is_within(b)]
    return [(a, b) for a, b in pairs if not any((a, c) in pairs for c, d in pairs if d is b)]


def crossings(groupings: list[Grouping]) -> list[tuple[Grouping, Grouping]]:
    """The pairs of which neither is nested in the other."""
    pairs = combinations(groupings, 2)
    return [(a, b) for a, b in pairs if not (a.is_within(b) or b.is_within(a))]


def design_line(model: Model) -> str:
    """The nestings and crossings, in words; nothing if there are fewer than two groupings."""
    if len({term.groups for term in model.random.labelled}) < 2:
        return ""
    groupings = model_groupings(model)
    crossed = crossings(groupings)
    phrases = [f"{a.name} is {_how_crossed(a, b)} with {b.name}" for a, b in crossed]
    phrases += [f"{a.name} is nested in {b.name}" for a, b in nestings(groupings)]
    phrases += [
        f"{a.name} and {b.name} are the same groups"
        for a, b in combinations(groupings, 2)
        if a.is_same(b)
    ]
    if (more := len(phrases) - _MOST_PHRASES) > 0:
        phrases[_MOST_PHRASES:] = [f"and {more} more, which gn.plots.design shows"]
    line = "; ".join(phrases)
    for a, b in crossed[:1]:
        line += f". That takes a label of {b.name} to mean the same group in every {a.name}"
        line += f"; if it does not, write {a.name}/{b.name}"
    return line


def covariance_sentences(model: Model) -> list[str]:
    """What a model takes as known about its variances, which its formula does not show."""
    sentences = []
    if model.description.variances:
        sentences.append("Each row's variance is taken as known.")
    if model.description.has_no_residual:
        pairs = zip(model.random.labelled, model.problem.effects.terms, strict=True)
        names = dict.fromkeys(labelled.group_name for labelled, term in pairs if term.is_residual)
        sentences.append(f"The effects of {' and '.join(names)} are the residuals.")
    for term in model.random.labelled:
        if isinstance(term, Related):
            more = f", which also has {len(term.others):,} without data" if len(term.others) else ""
            sentences.append(f"The levels of {term.group_name} covary by a known matrix{more}.")
    return list(dict.fromkeys(sentences))


def _how_crossed(a: Grouping, b: Grouping) -> str:
    return "crossed" if a.cells(b) == a.count * b.count else "partly crossed"
