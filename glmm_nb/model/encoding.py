"""Terms to columns, by formulaic. An encoding is learnt once and reused for new data."""

import ast
import re
import warnings
from dataclasses import dataclass
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning

from ..core.arrays import Array, triangular
from ..errors import GlmmError, listing
from .expressions import (
    CONTEXT,
    aliased,
    is_flag,
    not_computable,
    require_finite,
    require_numbers,
    vet,
)
from .formula import FACTOR_CALLS
from .syntax import ALIAS, Names, Tokens, count_columns
from .table import as_labels, code, is_labels

MAX_COLUMNS = 2_000
MAX_CELLS = 200_000_000


@dataclass(frozen=True)
class Encoding:
    """How some terms become columns."""

    names: Names
    spec: Any  # a formulaic ModelSpec
    columns: list[str]
    labels: dict[str, pd.Index]  # the levels of each column of labels that is used
    lone_flags: tuple[str, ...] = ()  # booleans whose False rows the terms give no coefficient

    @classmethod
    def learn(cls, tokens: Tokens, rows: pd.DataFrame, names: Names) -> tuple["Encoding", Array]:
        """The encoding, and the matrix for these rows."""
        _check_size(tokens, rows, names)
        text = " ".join("factor" if token == "as.factor" else token for token in tokens)
        text = re.sub(r"(?<=\w) \(", "(", text)
        try:
            formula: Any = formulaic.Formula(text)
            factors = [factor for term in formula for factor in term.factors]
        except Exception:
            raise GlmmError(
                "The terms "
                f"{names.show(tokens[2:] if tokens[:2] == ('1', '+') else tokens)[:200]!r} are "
                "not a valid formula. Join columns with +, : or *, and put arithmetic in I(...)."
            ) from None
        for factor in factors:
            if factor.eval_method.value != "literal":
                vet(factor.expr, names)
        used = [name for name in map(names.column, tokens) if name is not None]
        if not factors:
            return cls(names, None, [], {}), np.zeros((len(rows), 0))
        matrix = _materialise(formula, rows[list(dict.fromkeys(used))], names, names.show(tokens))
        columns = [names.show(name) for name in matrix.model_spec.column_names]
        labels = {name: rows[name].cat.categories for name in used if is_labels(rows[name])}
        return cls(
            names, matrix.model_spec, columns, labels, _lone_flags(formula, names, bool(labels))
        ), _checked(matrix, columns, len(rows))

    def apply(self, rows: pd.DataFrame) -> Array:
        """The matrix for new rows."""
        if self.spec is None:
            return np.zeros((len(rows), 0))
        used = {self.names.used[int(k)] for k in ALIAS.findall(str(self.spec.formula))}
        levels = dict(self.labels)
        for expression, (_, state) in self.spec.encoder_state.items():
            wrapped = re.match(rf"(?:C|factor)\({ALIAS.pattern}[,)]", expression)
            if wrapped and "categories" in state:
                levels.setdefault(self.names.used[int(wrapped[1])], pd.Index(state["categories"]))
        frame = pd.DataFrame(index=rows.index)
        for name in used:
            if name in levels:
                values = levels[name][_positions(rows[name], levels[name], name)]
                frame[name] = (
                    pd.Categorical(values, levels[name]) if name in self.labels else values
                )
            else:
                require_numbers(rows[name], name)
                frame[name] = rows[name]
        matrix = _materialise(self.spec, frame, self.names, ", ".join(self.columns))
        return _checked(matrix, self.columns, len(rows))


def _lone_flags(formula: Any, names: Names, has_factor: bool) -> tuple[str, ...]:
    """A boolean is one 0/1 column. R would make two where the term without it is absent."""
    terms = [frozenset(f.expr for f in term.factors) - {"1"} for term in formula]
    terms += [frozenset()] * has_factor
    lone = [
        names.show(factor)
        for term in terms
        for factor in sorted(term)
        if term - {factor} not in terms
        and is_flag(ast.parse(factor.strip(), mode="eval").body, names)
    ]
    return tuple(dict.fromkeys(lone))


def _positions(column: pd.Series, levels: pd.Index, name: str) -> Array:
    """Where each value stands among the fitted levels, comparing them as text."""
    codes, seen = code(column)
    order, known = code(pd.Series(levels))
    position = {known[k]: i for i, k in enumerate(order)}
    if unseen := [level for level in seen if level not in position]:
        raise GlmmError(
            f"The column {name!r} has the level {listing(unseen)}, which the fit never saw and has "
            f"no coefficient for. Its levels are {listing(known)}. Drop or recode those rows."
        )
    return np.array([position[level] for level in seen], dtype=int)[codes]


def _materialise(spec: Any, rows: pd.DataFrame, names: Names, shown: str) -> Any:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            return spec.get_model_matrix(
                aliased(rows, names), context=CONTEXT, output="numpy", na_action="ignore"
            )
        except Exception as error:
            raise not_computable(shown, error, names) from None


def _checked(matrix: Any, columns: list[str], n: int) -> Array:
    try:
        values = np.asarray(matrix, dtype=float).reshape(n, len(columns))
    except (TypeError, ValueError):
        raise GlmmError(
            f"The terms {listing(columns)} do not give one number a row. Use columns of the table."
        ) from None
    for name, column in zip(columns, values.T, strict=True):
        require_finite(column, name)
    return values


def _check_size(tokens: Tokens, rows: pd.DataFrame, names: Names) -> None:
    widest = (0, "")

    def width(factor: Tokens) -> int:
        nonlocal widest
        count, call = 1, factor[1:2] == ("(",)
        if call and factor[0] not in FACTOR_CALLS:
            count = vet(" ".join(factor), names)
        for name in {name for name in map(names.column, factor) if name is not None}:
            if is_labels(rows[name]) or set(factor) & set(FACTOR_CALLS):
                count = max(count, len(pd.unique(as_labels(rows[name]))))
        widest = max(widest, (count, names.show(factor)))
        return count

    count = count_columns(tokens, width)
    if not (count <= MAX_COLUMNS and count * len(rows) <= MAX_CELLS):
        hint = "Use fewer interactions."
        if widest[0] > 20:
            hint = (
                f"{widest[1]!r} alone makes {widest[0]:,}: if it labels groups, write (1 | ...) "
                "instead; if it should be numeric, convert it."
            )
        raise GlmmError(
            f"The formula would make up to {count:,.0f} columns of {len(rows):,} rows, beyond the "
            f"limits of {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. {hint}"
        )


def independent_columns(X: Array, tolerance: float = 1e-7) -> Array:
    """Scanning left to right, which columns do not depend on those already kept."""
    n, p = X.shape
    norms = np.linalg.norm(X, axis=0)
    small = triangular(X / np.where(norms > 0, norms, 1))
    keep, basis = np.zeros(p, dtype=bool), np.zeros((min(n, p), 0))
    for j, column in enumerate(small.T):
        for _ in range(2):  # twice, or rounding leaves some of the basis in
            column = column - basis @ (basis.T @ column)
        if (size := np.linalg.norm(column)) > tolerance:
            keep[j], basis = True, np.column_stack([basis, column / size])
    return keep
