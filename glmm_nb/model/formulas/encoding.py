"""Terms to columns. An encoding is learnt once and reused for new data.

formulaic expands the terms, and codes any that `direct.py` does not. It would also run a formula's
text as Python, so it sees none of the user's: we compute each variable, and hand it over as `v0`,
`v1`, ... with levels `L0`, `L1`, ... The user's words go back into the columns' names afterwards.
"""

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic import transforms
from formulaic.materializers.types import FactorValues

from ...core.arrays import Array
from ...errors import GlmmError, listing
from ..table import is_labels, levels_seen
from .direct import Columns, direct_columns
from .evaluation import require_finite, value_of
from .expressions import parse_expression
from .matching import positions
from .syntax import NUMBER, Names, Tokens, count_columns, label_of, operands, quote, show
from .values import MAX_COLUMNS, Basis, Factor, check_size, numbers, plain

_SIGNS = {sign: sign for sign in ("+", "-", "*", "/", ":", "**", "(", ")")} | {"%in%": ":"}
_STAND_IN = re.compile(r"(v\d+)(?:(\[(?:\w\.)?)L(\d+))?")
_FAR = 30  # a variable this many standard deviations from zero makes nearly parallel columns


@dataclass(frozen=True)
class Variable:
    """A column or a computed one: what terms are products of."""

    tree: ast.expr
    levels: pd.Index | None = None  # of a factor
    width: int = 1
    is_flag: bool = False
    is_constant: bool = False  # in the fitted rows
    is_far: bool = False  # from zero, for its spread
    has_order: bool = False  # whether a factor's levels are in an order that the user gave
    skipped: tuple[Any, ...] = ()  # such levels that have no rows, between others that have

    @property
    def name(self) -> str:
        """As it stands in the names of coefficients."""
        return ast.unparse(self.tree)

    @property
    def sources(self) -> list[str]:
        """The table's columns that it is made from."""
        names = (node for node in ast.walk(self.tree) if isinstance(node, ast.Name))
        return list(dict.fromkeys(name.id for name in names if isinstance(name.ctx, ast.Load)))

    @classmethod
    def of(cls, tree: ast.expr, value: Any) -> "Variable":
        """From its value in the fitted rows."""
        if isinstance(value, Basis):
            far = any(map(_is_far, value.columns.values()))
            return cls(tree, width=len(value.columns), is_far=far)
        if not isinstance(column := plain(value), pd.Series):
            raise GlmmError(
                f"The term {ast.unparse(tree)[:200]!r} does not give one number a row. Use columns "
                "of the table."
            )
        if is_labels(column):
            seen = levels_seen(column)
            every, codes, skipped = column.dtype.categories, column.array.codes, ()
            levels = every if isinstance(value, Factor) else seen
            if len(levels) < len(every):
                between = every[codes.min() : codes.max()]
                skipped = tuple(between[~between.isin(levels)])
            variable = cls(tree, levels, len(levels), is_constant=len(seen) == 1)
            return replace(variable, has_order=column.dtype.ordered, skipped=skipped)
        values = numbers(column)
        constant = values.min() == values.max()
        return cls(tree, None, 1, column.dtype == bool, constant, _is_far(values))

    def as_array(self, value: Any) -> Array | None:
        """Numbers, or the places of levels. None for a basis, or a factor with its own coding."""
        if self.levels is None:
            return None if isinstance(value, Basis) else numbers(value)
        coded = value if isinstance(value, Factor) else Factor(value)
        is_ordinary = coded.contrasts is None and coded.spans_intercept and self.width > 1
        return positions(coded.labels, self.levels) if is_ordinary else None

    def stand_in(self, value: Any) -> Any:
        """The value as formulaic takes it, without a word of the user's."""
        if isinstance(value, Basis):
            return FactorValues(
                value.columns, kind="numerical", spans_intercept=value.spans_intercept, drop_field=0
            )
        if self.levels is None:
            return numbers(value)
        coded = value if isinstance(value, Factor) else Factor(value)
        levels, contrasts = [f"L{k}" for k in range(len(self.levels))], coded.contrasts
        if isinstance(base := getattr(contrasts, "base", None), int):
            contrasts = replace(contrasts, base=levels[base])
        labels = pd.Categorical.from_codes(positions(coded.labels, self.levels), levels)
        return transforms.C(labels, contrasts, levels=levels, spans_intercept=coded.spans_intercept)


def _is_far(values: Array) -> bool:
    return bool(0 < _FAR * np.ptp(values) / 4 < abs(values.mean()))


@dataclass(frozen=True)
class Encoding:
    """How some terms become columns."""

    names: Names
    formula: Any = None  # formulaic's, in stand-ins
    columns: list[str] = field(default_factory=list)
    variables: dict[str, Variable] = field(default_factory=dict)  # by their stand-ins
    stand_ins: list[str] = field(default_factory=list)  # for `columns`
    counts: list[int] = field(default_factory=list)  # of each term's columns

    @classmethod
    def learn(
        cls,
        tokens: Tokens,
        rows: pd.DataFrame,
        names: Names,
        check_width: Callable[[int], None] | None = None,
    ) -> tuple["Encoding", Array]:
        """The encoding, and the matrix for these rows.

        `check_width` is told the number of columns before they are made.
        """
        skeleton, trees = _skeleton(tokens)
        variables, values = dict[str, Variable](), {}
        for key, tree in trees.items():
            values[key] = value_of(tree, rows, names)
            variables[key] = Variable.of(tree, values[key])
            if isinstance(values[key], Basis):  # the only values that are large already
                made = sum(v.width for v in variables.values() if v.levels is None)
                check_size(made, len(rows), "Use smaller splines and polynomials.")
        bound = count_columns(skeleton, lambda t: getattr(variables.get("".join(t)), "width", 1))
        if check_width and bound > MAX_COLUMNS:
            check_width(max((v.width for v in variables.values()), default=1))
        check_size(bound, 1 if check_width else len(rows), _size_hint(variables))
        formula = _expanded(skeleton, tokens)
        used = {factor.expr for term in formula for factor in term.factors}
        if not used:
            return cls(names), np.zeros((len(rows), 0))
        encoding = cls(names, formula, [], {k: v for k, v in variables.items() if k in used})
        if check_width:
            check_width(
                width := encoding._materialise(encoding._values(rows[:1]), 1).values.shape[1]
            )
            check_size(width, len(rows), _size_hint(variables))
        return encoding.made_from(values, len(rows))

    def apply(self, rows: pd.DataFrame) -> Array:
        """The matrix for new rows."""
        if self.formula is None:
            return np.zeros((len(rows), 0))
        return self.checked(self._materialise(self._values(rows), len(rows)).values)

    @property
    def terms(self) -> list[list[Variable]]:
        """The variables of each term. The intercept has none."""
        return [
            [self.variables[f.expr] for f in term.factors if f.expr in self.variables]
            for term in self.formula or ()
        ]

    @property
    def term_names(self) -> list[str]:
        """As in the names of coefficients, without their levels."""
        return [":".join(v.name for v in term) or "Intercept" for term in self.terms]

    @property
    def term_of_column(self) -> Array:
        """For each column, its place in `terms`."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def without(self, k: int, rows: pd.DataFrame) -> tuple["Encoding", Array]:
        """As `learn`, with one term left out. That can change how the others are coded."""
        terms = [term for j, term in enumerate(self.formula) if j != k]
        if not terms:
            return Encoding(self.names), np.zeros((len(rows), 0))
        fewer = replace(self, formula=formulaic.Formula(terms))
        return fewer.made_from(self._values(rows), len(rows))

    def made_from(self, values: dict[str, Any], n: int) -> tuple["Encoding", Array]:
        """The encoding, with its columns settled by the variables' values; and the matrix."""
        matrix, stand_ins, counts = self._materialise(values, n)
        encoding = replace(self, columns=self._named(stand_ins), stand_ins=stand_ins, counts=counts)
        return encoding, encoding.checked(matrix)

    @property
    def is_far(self) -> bool:
        """Whether columns may be nearly parallel only because a variable is far from zero."""
        return any(variable.is_far for variable in self.variables.values())

    def _values(self, rows: pd.DataFrame) -> dict[str, Any]:
        return {key: value_of(v.tree, rows, self.names) for key, v in self.variables.items()}

    def _materialise(self, values: dict[str, Any], n: int) -> Columns:
        ordinary = {k: v.as_array(values[k]) for k, v in self.variables.items()}
        arrays = {key: array for key, array in ordinary.items() if array is not None}
        levels = {k: v.width for k, v in self.variables.items() if v.levels is not None}
        with np.errstate(all="ignore"):
            return direct_columns(self.formula, arrays, levels, n) or self._by_formulaic(values, n)

    def _by_formulaic(self, values: dict[str, Any], n: int) -> Columns:
        context = {key: variable.stand_in(values[key]) for key, variable in self.variables.items()}
        try:
            matrix = self.formula.get_model_matrix(
                pd.DataFrame(index=range(n)), context, output="numpy", na_action="ignore"
            )
        except MemoryError:
            raise
        except Exception as error:
            raise GlmmError(
                f"The terms in {listing(v.name for v in self.variables.values())} could not be "
                f"coded ({type(error).__name__}). Check that any contrasts suit the levels."
            ) from None
        counts = [len(at) for at in matrix.model_spec.term_indices.values()]
        return Columns(np.asarray(matrix), list(matrix.model_spec.column_names), counts)

    def _named(self, stand_ins: list[str]) -> list[str]:
        names = {key: variable.name for key, variable in self.variables.items()}
        levels = {k: _texts(v.levels) for k, v in self.variables.items() if v.levels is not None}

        def put_back(match: re.Match[str]) -> str:
            level = match[2] + levels[match[1]][int(match[3])] if match[3] else ""
            return f"{names[match[1]]}{level}"

        return [_STAND_IN.sub(put_back, name) for name in stand_ins]

    def checked(self, matrix: Any) -> Array:
        values = np.asarray(matrix, dtype=float)
        for name, column in zip(self.columns, values.T, strict=True):
            require_finite(column, name)
        return values


def _texts(levels: pd.Index) -> list[str]:
    return list(levels.astype(str) if levels.dtype.kind in "mM" else map(str, levels))


def _skeleton(tokens: Tokens) -> tuple[Tokens, dict[str, ast.expr]]:
    """The terms with a stand-in for each variable, and each stand-in's expression."""
    skeleton, keys, trees = [], dict[str, str](), {}
    for piece in operands(tokens):
        if piece[0] in _SIGNS:
            skeleton.append(_SIGNS[piece[0]])
        elif NUMBER.fullmatch(piece[0]):
            skeleton.append(f"{float(piece[0]):.15g}")
        elif piece[0][0] in "'\"":
            raise GlmmError(
                f"The term {piece[0][:100]} is in quotes. A column's name is written bare, or in "
                f"backticks: {quote(label_of(piece[0])[:100])}."
            )
        elif len(piece) == 1 and piece[0][0] != "`":
            raise _invalid(tokens)
        else:
            tree = parse_expression(piece)
            skeleton.append(keys.setdefault(ast.dump(tree), f"v{len(keys)}"))
            trees[skeleton[-1]] = tree
    return tuple(skeleton), trees


def _expanded(skeleton: Tokens, tokens: Tokens) -> Any:
    try:
        formula: Any = formulaic.Formula(" ".join(skeleton))
        if all(f.eval_method.value != "python" for term in formula for f in term.factors):
            return formula
    except Exception:
        pass
    raise _invalid(tokens)


def _invalid(tokens: Tokens) -> GlmmError:
    shown = show(tokens[2:] if tokens[:2] == ("1", "+") else tokens)
    return GlmmError(
        f"The terms {shown[:200]!r} are not a valid formula. Join columns with +, : or *, and put "
        "arithmetic in I(...)."
    )


def _size_hint(variables: dict[str, Variable]) -> str:
    widest = max(variables.values(), key=lambda variable: variable.width, default=None)
    if widest is None or widest.width <= 20:
        return "Use fewer interactions."
    return (
        f"{widest.name!r} alone makes {widest.width:,}: if it labels groups, write (1 | ...) "
        "instead; if it should be numeric, convert it."
    )
