"""Evaluating the expressions in a formula, with nothing allowed but arithmetic on columns."""

import ast
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms

from ..core.arrays import Array
from ..errors import GlmmError, listing, unknown
from .syntax import ALIAS, Names, Tokens
from .table import as_labels, is_labels

_NUMPY = (
    "log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sin", "cos", "tan", "tanh",
    "floor", "ceil", "round", "sign", "square", "power", "minimum", "maximum", "where", "clip",
)  # fmt: skip
_FORMULAIC = (
    "I", "scale", "center", "standardize", "poly", "bs", "cr", "cs", "cc",
    "Treatment", "Sum", "Helmert", "Diff", "Poly",
    "contr.treatment", "contr.sum", "contr.helmert", "contr.diff", "contr.poly", "contr.SAS",
)  # fmt: skip
_SIZED = ("poly", "bs", "cr", "cs", "cc")  # their integer arguments set a number of columns
_SYNTAX = (
    ast.BinOp, ast.UnaryOp, ast.Compare, ast.keyword, ast.Load, ast.cmpop, ast.unaryop,
    ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.BitAnd, ast.BitOr,
)  # fmt: skip


def _factor(data: Any, *args: Any, **kwargs: Any) -> Any:
    return transforms.C(as_labels(data), *args, **kwargs)


def _log(x: Any, base: Any = np.e) -> Any:
    return np.log(x) / np.log(base)


_FOR_R = {
    "relevel": 'C(f, contr.treatment("b"))',
    "c": 'a list such as C(f, levels=["b", "a"])',
    "mean": "center(x) or scale(x)",
    "sd": "scale(x)",
    "ns": "cr(x, df=4)",
    "as.numeric": "I(1 * x)",
}
CONTEXT: dict[str, Any] = {name: getattr(np, name) for name in _NUMPY}
CONTEXT |= {"log": _log, "np": np, "pi": np.pi, "C": _factor, "factor": _factor, "ifelse": np.where}
_FUNCTIONS = {*_NUMPY, *_FORMULAIC, "C", "factor", "ifelse"}
_ALLOWED = _FUNCTIONS | {f"np.{name}" for name in _NUMPY} | {"pi", "np.pi"}


def vet(expression: str, names: Names) -> int:
    """Refuse anything but columns, numbers and known functions. Gives the columns it may make."""
    shown, width = names.show(tuple(expression.split())), 1
    refusal = GlmmError(
        f"{shown[:200]!r} cannot be used in a formula, which may hold only columns, numbers, "
        "arithmetic and functions such as log() and I(). Compute it as a new column first."
    )
    try:
        tree = ast.parse(expression.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise refusal from None
    nodes = list(ast.walk(tree))
    if len(nodes) > 500:
        raise refusal
    modules = {id(node.value) for node in nodes if isinstance(node, ast.Attribute)}
    for node in nodes:
        _check_logic(node, names, shown[:200])
        if isinstance(node, ast.Name | ast.Attribute):
            name = ast.unparse(node)
            if not (name in _ALLOWED or ALIAS.fullmatch(name) or id(node) in modules):
                if name in _FOR_R:
                    raise GlmmError(f"There is no function {name!r} here. Use {_FOR_R[name]}.")
                raise unknown("function", names.show(name), sorted(_FUNCTIONS, key=len))
        elif isinstance(node, ast.Call):
            if not isinstance(node.func, ast.Name | ast.Attribute) or any(
                k.arg == "out" for k in node.keywords
            ):
                raise refusal
            if len(node.args) > _arguments(ast.unparse(node.func)):
                raise GlmmError(f"{shown[:200]!r} gives a function too many arguments. Remove one.")
            if ast.unparse(node.func) in _SIZED:
                settings = [*node.args[1:], *(k.value for k in node.keywords)]
                if not all(isinstance(s, ast.Constant | ast.List | ast.Tuple) for s in settings):
                    raise refusal
                sizes = [s.value for s in settings if isinstance(s, ast.Constant)]
                width = max([width, 4, *(size for size in sizes if isinstance(size, int))])
        elif isinstance(node, ast.BinOp):
            # No repeated text or lists, and no towers of powers: either could exhaust memory.
            sides = [ast.unparse(side) for side in (node.left, node.right)]
            constant = not any(map(ALIAS.search, sides))
            small = all(len(side) <= 3 and "*" not in side for side in sides)
            if any(side[0] in "'\"[" for side in sides) or not isinstance(node.op, _SYNTAX):
                raise refusal
            if constant and not (small if isinstance(node.op, ast.Pow) else _is_arithmetic(node)):
                raise refusal
        elif not isinstance(node, (*_SYNTAX, ast.Constant, ast.List, ast.Tuple)):
            raise refusal
    return width


def _arguments(function: str) -> int:
    """The most that a function may be given. NumPy would write its result into one more."""
    name = function.removeprefix("np.")
    others = {"log": 2} if function == "log" else {"round": 2, "clip": 3, "where": 3}
    return int(others.get(name, getattr(getattr(np, name, None), "nin", 9)))


def is_flag(node: ast.AST, names: Names) -> bool:
    """Whether an expression is true or false in each row."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "I" and node.args:
        return is_flag(node.args[0], names)
    if isinstance(node, ast.Name):
        return names.column(node.id) in names.flags
    return isinstance(node, ast.Compare) or _is_and_or(node)


def _is_and_or(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)


def _check_logic(node: ast.AST, names: Names, shown: str) -> None:
    """Refuse the two things that R and Python would compute differently without a word."""
    if isinstance(node, ast.Compare) and any(map(_is_and_or, [node.left, *node.comparators])):
        raise GlmmError(f"In {shown!r}, put each comparison in brackets: I((a > 0) & (b > 0)).")
    adds = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    if adds and all(is_flag(side, names) for side in list(ast.iter_child_nodes(node))[::2]):
        raise GlmmError(f"In {shown!r}, make the first true-or-false value a number: I(1 * a + b).")


def _is_arithmetic(tree: ast.AST) -> bool:
    return not any(
        isinstance(node, ast.List | ast.Tuple) or isinstance(getattr(node, "value", 0), str | bytes)
        for node in ast.walk(tree)
    )


def aliased(rows: pd.DataFrame, names: Names) -> pd.DataFrame:
    """The rows under their aliases, with integers as floats so that powers cannot overflow."""
    columns = {
        names.alias(name): column.astype(float) if column.dtype.kind in "iu" else column
        for name, column in rows.items()
        if name in names.used
    }
    return pd.DataFrame(columns, index=rows.index)


def evaluate(tokens: Tokens, rows: pd.DataFrame, names: Names) -> Array:
    """An expression's value as finite numbers, one a row."""
    shown, columns = names.show(tokens), [c for c in map(names.column, tokens) if c is not None]
    if not {"==", "!="} & set(tokens):
        for name in columns:
            require_numbers(rows[name], name)
    if len(tokens) == len(columns) == 1:
        return rows[columns[0]].to_numpy(float)
    vet(" ".join(tokens), names)
    scope = {"__builtins__": {}, "I": np.asarray, **CONTEXT}
    try:
        with np.errstate(all="ignore"):
            value = eval(
                " ".join(tokens), scope, dict(aliased(rows[list({*columns})], names).items())
            )
            values = np.broadcast_to(np.asarray(value, dtype=float), len(rows))
    except Exception as error:
        raise not_computable(shown, error, names) from None
    require_finite(values, shown)
    return values


def not_computable(shown: str, error: Exception, names: Names) -> GlmmError:
    """The error for an expression that failed."""
    reason = names.show(str(error)).split("\n")[0][:300]
    return GlmmError(
        f"{shown[:200]!r} could not be computed: {reason.rstrip('.')}. Check its spelling, and "
        "that arithmetic is only done on numeric columns."
    )


def require_numbers(column: pd.Series, name: str) -> None:
    """Refuse labels where numbers are needed."""
    if is_labels(column):
        levels = column.cat.categories
        odd = levels[pd.to_numeric(levels.astype(str), errors="coerce").isna()]
        raise GlmmError(
            f"The column {name!r} must hold numbers, but holds text such as "
            f"{listing(odd if len(odd) else levels, 3)}. Correct those cells, or convert it with "
            "pd.to_numeric."
        )


def require_finite(values: Array, shown: str) -> None:
    """Refuse a computed column with infinite, undefined or absurdly large values."""
    if bad := int((~(np.abs(values) < 1e100)).sum()):
        raise GlmmError(
            f"{shown!r} is infinite or undefined in {bad} of {len(values)} rows, as the log of "
            "zero or of a negative number would be. Drop those rows, or change the expression."
        )
