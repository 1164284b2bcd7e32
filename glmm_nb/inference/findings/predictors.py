"""The columns that a mean depends on: which are factors or groups, and which are nested."""

import ast
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...errors import unknown
from ...model.build import Model
from ...model.formulas.encoding import Variable
from ...model.formulas.formula import FACTOR_CALLS
from ...model.formulas.syntax import columns_in
from ...model.random.related import Areas, Related
from ...model.random.terms import Grouped, Located
from ...model.table import is_labels, is_time
from ..prediction.parts import SIDES

FEW = 10  # a covariate with no more values than this can make cells without `at`
_READ_AS_LABELS = (*FACTOR_CALLS, "ordered", "relevel", "interaction", "dummy", "as.character")


class Predictors:
    """Those of the `sides` formulas, and with `main` those of the mean's own."""

    def __init__(self, model: Model, sides: Collection[str] = SIDES, main: bool = True) -> None:
        self.rows = model.fitted_rows[model.problem.response.informative]
        self.weights = model.problem.weights[model.problem.response.informative]
        formula, random = model.formula, model.random.labelled if main else []
        every_side = {p.parameter.role: p for p in model.family.predictors.values()}
        read = [predictor for side, predictor in every_side.items() if side in sides]
        encodings = [model.encoding] if main else []
        encodings += [predictor.encoding for predictor in read]
        slopes = [t.encoding for t in random if isinstance(t, Grouped) and t.encoding]
        offsets = [columns_in(offset) for predictor in read for offset in predictor.side.offsets]
        if main:
            offsets += [columns_in(offset) for offset in formula.offsets]
            offsets += [[model.description.offset]] if model.description.offset else []

        #: The columns of each fixed term, in any of the formulas.
        self.terms = [_sources(term) for encoding in encodings for term in encoding.terms]
        #: Those that label the groups of each random term.
        self.groupings = list(dict.fromkeys(t.groups for t in model.random.labelled if t.groups))
        #: For a column that labels a pedigree or a map, all its levels, with data or not.
        self.listed = {
            term.groups[0]: [level[0] for level in term.known_levels]
            for term in random
            if isinstance(term, Related | Areas) and len(term.groups) == 1
        }
        #: The groups and the coordinates of each series, or set of places.
        self.located = [
            (term.groups, tuple(columns_in(sum(term.axes, ()))))
            for term in random
            if isinstance(term, Located)
        ]
        #: Sets of columns that act together. A random term is one, since it has one variance.
        self.together = self.terms + offsets + [_sources(e.variables.values()) for e in slopes]
        #: The columns whose values matter, whether or not groups are named.
        self.used = list(dict.fromkeys(name for names in self.together for name in names))
        self.together += [[*groups, *axes] for groups, axes in self.located]
        self.together += map(list, self.groupings)
        labels = dict.fromkeys(name for groups in self.groupings for name in groups)
        axes = [name for _, names in self.located for name in names]
        #: Those that only label groups.
        self.groups = [name for name in labels if name not in (*self.used, *axes)]
        self.names = list(dict.fromkeys([*self.used, *formula.predictors]))
        #: Those of the mean's fixed terms, and of each other formula.
        self.fixed = _sources(v for term in model.encoding.terms for v in term)
        self.of_side = {s: _sources(p.encoding.variables.values()) for s, p in every_side.items()}
        encodings = [model.encoding, *slopes, *(p.encoding for p in every_side.values())]
        self._variables = [v for encoding in encodings for v in encoding.variables.values()]

    @cached_property
    def _coded(self) -> dict[str, str]:
        """Variables with a level for each value of one column, such as `C(period)`; and that."""
        return {
            v.name: v.sources[0]
            for v in self._variables
            if v.levels is not None and len(v.sources) == 1
            if len(v.levels) >= self.rows[v.sources[0]].nunique()
        }

    @cached_property
    def _read_as_labels(self) -> set[str]:
        """Numbers whose mean would be none of the values that a formula tells apart."""
        found = set(self._coded.values())
        for node in (node for v in self._variables for node in ast.walk(v.tree)):
            match node:
                case ast.Call(ast.Name(function), arguments) if function in _READ_AS_LABELS:
                    found.update(_bare(arguments))
                case ast.Compare(left, [ast.Eq() | ast.NotEq() | ast.In()], [right]):
                    found.update(n for n in _bare([left, right]) if self.count(n) <= FEW)
        return found

    @cached_property
    def interactions(self) -> list[list[str]]:
        """The factors of each `interaction(...)`, which has levels only for cells that occur."""
        calls = (n for v in self._variables for n in ast.walk(v.tree) if isinstance(n, ast.Call))
        found = [Variable(n).sources for n in calls if ast.unparse(n.func) == "interaction"]
        return [
            names for names in found if all(n in self.used and self.is_factor(n) for n in names)
        ]

    def named(self, name: Any) -> str:
        """A column, by its own name or by that of its term, such as `C(period)`."""
        name = name if name in self.names else self._coded.get(str(name), name)
        if not isinstance(name, str) or name not in self.names:
            raise unknown("predictor", name, self.names)
        return name

    def is_factor(self, name: str) -> bool:
        """Labels and flags are; so are numbers that the formula reads as labels."""
        column = self.rows[name]
        return is_labels(column) or column.dtype == bool or name in self._read_as_labels

    def levels(self, name: str) -> pd.Series:
        """The values that occur, in order."""
        return self.rows[name].drop_duplicates().sort_values(ignore_index=True)

    def usual(self, name: str) -> pd.Series:
        """A factor's levels, or a covariate's mean."""
        column = self.rows[name]
        if self.is_factor(name):
            return self.levels(name)
        if is_time(column):
            is_period = isinstance(column.dtype, pd.PeriodDtype)
            return pd.Series(
                [column.sort_values().iloc[len(column) // 2] if is_period else column.mean()]
            )
        mean = np.average(column, weights=self.weights)
        return pd.Series([mean if abs(mean) > 1e-12 * column.abs().max() else 0.0])

    @cached_property
    def _codes(self) -> dict[str, Array]:
        return {name: pd.factorize(self.rows[name])[0] for name in self.names}

    def combination(self, *names: str) -> Array:
        """For each row, a number from 0 for its combination of their values."""
        cell = np.zeros(len(self.rows), dtype=int)
        for name in names:
            cell = pd.factorize(cell * len(cell) + self._codes[name])[0]
        return cell

    def count(self, *names: str) -> int:
        """How many combinations of their values occur."""
        return int(self.combination(*names).max() + 1)

    def determines(self, inner: tuple[str, ...], outer: str) -> bool:
        """Whether rows that agree on `inner` always agree on `outer`."""
        return self.count(*inner) == self.count(*inner, outer)

    def written_within(self, name: str, terms: Iterable[Collection[str]]) -> list[str]:
        """The columns that it never appears without, as `b` in `a / b`."""
        holding = [term for term in terms if name in term]
        first = holding[0] if holding else ()
        return [c for c in first if c != name and all(c in term for term in holding)]


def _sources(variables: Iterable[Variable]) -> list[str]:
    return list(dict.fromkeys(name for variable in variables for name in variable.sources))


def _bare(nodes: list[ast.expr]) -> list[str]:
    """The columns that stand alone among some arguments."""
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)]
