"""The value of an expression on some rows. Only the steps written here can ever run."""

import ast
import inspect
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...errors import GlmmError, doubt, listing, unknown
from ..table import as_labels, is_labels, is_time, levels_seen
from .expressions import parse_expression
from .factors import CODINGS, Coding, steps
from .functions import FUNCTIONS
from .matching import as_kind_of, locate
from .syntax import Names, Tokens, show
from .values import Site, numbers, plain, result

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: operator.pow,
    ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod,
    ast.BitAnd: np.logical_and, ast.BitOr: np.logical_or, ast.Invert: np.logical_not,
    ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Eq: operator.eq, ast.NotEq: operator.ne,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
}  # fmt: skip
_CONSTANTS = {"pi": np.pi, "np.pi": np.pi, "Inf": np.inf}
_CONSTANTS_AND_CODINGS = _CONSTANTS | {name: Coding(kind) for name, kind in CODINGS.items()}


def value_of(tree: ast.expr, rows: pd.DataFrame, names: Names) -> Any:
    """One of the things in `values.py`."""
    try:
        with np.errstate(all="ignore"):
            return _Walk(rows, names).value(tree)
    except (GlmmError, MemoryError):
        raise
    except Exception as error:  # from NumPy or a spline, given arguments that make no sense
        reason = str(error).split("\n")[0][:300].rstrip(".")
        raise GlmmError(
            f"{ast.unparse(tree)[:200]!r} could not be computed: {reason}. Check its arguments, or "
            "compute it as a new column."
        ) from None


def evaluate(tokens: Tokens, rows: pd.DataFrame, names: Names) -> Array:
    """An expression's value as finite numbers, one a row."""
    return finite(value_of(parse_expression(tokens), rows, names), len(rows), show(tokens))


def finite(value: Any, n: int, shown: str) -> Array:
    """A value as `n` numbers, none of them infinite, undefined or absurdly large."""
    values = np.broadcast_to(numbers(value), n)
    require_finite(values, shown)
    return values


def require_finite(values: Array, shown: str) -> None:
    """Refuse a computed column with infinite, undefined or absurdly large values."""
    if bad := int((~(np.abs(values) < 1e100)).sum()):
        raise GlmmError(
            f"{shown!r} is infinite or undefined in {bad} of {len(values)} rows, as the log of "
            "zero or of a negative number would be. Drop those rows, or change the expression."
        )


@cache
def _signature(name: str) -> inspect.Signature:
    return inspect.signature(FUNCTIONS[name])


class _Walk:
    def __init__(self, rows: pd.DataFrame, names: Names) -> None:
        self.rows, self.names = rows, names

    def site(self, node: ast.expr) -> Site:
        return Site(ast.unparse(node), self.names.memory.setdefault(ast.dump(node), {}))

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name, ast.Load()):
                return self.rows[name]
            case ast.Name(name) if name in _CONSTANTS_AND_CODINGS:
                return _CONSTANTS_AND_CODINGS[name]
            case ast.List(items) | ast.Tuple(items):
                return [self.value(item) for item in items]
            case ast.UnaryOp(sign, operand):
                return result(_OPERATORS[type(sign)](numbers(self.value(operand))))
            case ast.BinOp(left, sign, right):
                sides = numbers(self.value(left)), numbers(self.value(right))
                return result(_OPERATORS[type(sign)](*sides))
            case ast.Compare(left, [sign], [right]):
                pair = plain(self.value(left)), plain(self.value(right))
                return result(_compare(self.site(node), type(sign), *pair))
            case ast.Call(ast.Name(name), arguments, keywords):
                return self.call(self.site(node), name, arguments, keywords)
        raise unknown("contrast", ast.unparse(node), CODINGS)

    def call(
        self, site: Site, name: str, arguments: list[ast.expr], keywords: list[ast.keyword]
    ) -> Any:
        signature, given = _signature(name), [self.value(argument) for argument in arguments]
        given = [site, *given] if "site" in signature.parameters else given
        named = {str(k.arg).lower().replace(".", "_"): self.value(k.value) for k in keywords}
        try:
            signature.bind(*given, **named)
        except TypeError as error:
            fault = "too many arguments" if "too many" in str(error) else "the wrong arguments"
            takes = ", ".join(p for p in signature.parameters if p != "site")
            raise site.refuse(f"It has {fault}: {name}() takes {takes}.") from None
        value = FUNCTIONS[name](*given, **named)
        return result(value) if isinstance(value, np.ndarray | np.generic) else value


def _compare(site: Site, sign: type[ast.AST], left: Any, right: Any) -> Any:
    """Numbers and times by size, labels by value, and ordered labels by their order."""
    if sign is ast.In:
        return _is_among(site, left, right if isinstance(right, list) else [right])
    relation, sides = _OPERATORS[sign], [left, right]
    columns = [side for side in sides if isinstance(side, pd.Series)]
    labelled = [column for column in columns if is_labels(column)]
    if len(columns) == 1 and not labelled:  # a date may be written as text
        sides = [_as_value_of(site, columns[0], s) if isinstance(s, str) else s for s in sides]
    if not labelled:
        exact = all(np.asarray(side).dtype.kind in "iu" for side in sides)  # long ids
        return relation(*map(np.asarray if exact else numbers, sides))
    if sign in (ast.Eq, ast.NotEq):
        column, other = (left, right) if left is labelled[0] else (right, left)
        if not isinstance(other, pd.Series):
            return relation(_is_among(site, column, [other]), True)
        other = as_labels(other)
        return relation(
            column.cat.codes, locate(other.cat.categories, column.cat.categories)[other.cat.codes]
        )
    scale = labelled[0]
    if not scale.cat.ordered:
        raise site.refuse(
            f"The labels of {scale.name!r} have no order. List those that you mean with %in% "
            "c(...), or give the order with ordered(f, levels=c(...))."
        )
    steps(site, scale)
    return relation(*(_place(site, side) for side in sides))


def _place(site: Site, side: Any) -> Any:
    if isinstance(side, pd.Series):
        return steps(site, side)
    levels = site.memory["steps"]
    if (at := locate([side], levels)[0]) < 0:
        raise site.refuse(f"There is no level {side!r:.60}. Choose from {listing(levels)}.")
    return 1.0 + at


def _as_value_of(site: Site, column: pd.Series, text: str) -> Any:
    value = as_kind_of(column, text)
    if value is None:
        kind = 'times, such as "2024-03-01" or "3 days"' if is_time(column) else "numbers"
        raise site.refuse(f"{column.name!r} holds {kind}, and {text[:60]!r} is not one.")
    return numbers(pd.Series([value])).item() if is_time(column) else value


def _is_among(site: Site, column: Any, wanted: list[Any]) -> Array:
    if not isinstance(column, pd.Series) or any(np.ndim(label) for label in wanted):
        raise site.refuse('Write a column and then its values, as in f %in% c("a", "b").')
    labels = as_labels(column)
    if not site.memory:  # only the fitted rows are expected to hold every label
        seen = levels_seen(labels)
        found = locate(wanted, seen)
        site.memory["wanted"] = [
            w if k < 0 else seen[k] for w, k in zip(wanted, found, strict=True)
        ]
        if absent := [w for w, k in zip(wanted, found, strict=True) if k < 0]:
            doubt(
                f"In {site.shown[:200]!r}, no row has the label {listing(absent)}. Check its "
                f"spelling against {listing(seen)}."
            )
    return np.asarray((locate(labels.cat.categories, site.memory["wanted"]) >= 0)[labels.cat.codes])
