"""A transformed response, such as `log(y + 1)`: the way back to y, and the Jacobian."""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Array
from .build import Model
from .formulas.evaluation import value_of
from .formulas.expressions import parse_expression
from .formulas.syntax import columns_in
from .formulas.values import numbers
from .table import as_numbers, is_labels, is_time


class Step(NamedTuple):
    """The inverse of one function, and its derivative."""

    back: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    factor: float | None = None  # the slope, if it is linear
    ratio: str = ""  # what the exponential of a difference is, before this step


def _linear(factor: float, shift: float = 0) -> Step:
    return Step(lambda v: factor * v + shift, partial(np.full_like, fill_value=factor), factor)


def _root(power: float) -> Step:
    """Below zero there is no response, so the nearest is taken: 0, or infinity."""
    return Step(
        lambda v: np.maximum(v, 0) ** (1 / power),
        lambda v: np.where(v > 0, np.abs(v) ** (1 / power - 1) / power, 0),
    )


def _signed_exp(size: float) -> Step:
    return Step(lambda v: size * np.sign(v) * np.expm1(abs(v)), lambda v: size * np.exp(abs(v)))


_EXP = Step(np.exp, np.exp, ratio="ratio of geometric means")
_INVERSES = {
    "I": [],
    "log": [_EXP],
    "log2": [_linear(np.log(2)), _EXP],
    "log10": [_linear(np.log(10)), _EXP],
    "log1p": [_EXP, _linear(1, -1)],
    "exp": [Step(lambda v: np.log(np.maximum(v, 0)), lambda v: 1 / v)],
    "sqrt": [_root(0.5)],
    "square": [_root(2)],
    "qlogis": [
        Step(special.expit, lambda v: special.expit(v) * special.expit(-v), None, "odds ratio")
    ],
    "asin": [Step(lambda v: np.sin(np.clip(v, -np.pi / 2, np.pi / 2)), np.cos)],
}


@dataclass(frozen=True)
class Transformation:
    """From the response as it was modelled back to `original`, a step at a time."""

    original: str
    steps: list[Step]
    curved: str  # what the outermost function that is not linear was applied to

    def back(self, values: Array) -> Array:
        """On the original scale."""
        for step in self.steps:
            values = step.back(values)
        return values

    def slope(self, values: Array) -> Array:
        """The derivative of `back`."""
        total = np.ones(values.shape)
        for step in self.steps:
            total, values = total * step.slope(values), step.back(values)
        return total

    @property
    def ratio(self) -> tuple[str, float]:
        """The ratio of `curved`, if any, that is exp(this multiple times a difference)."""
        first = next(k for k, step in enumerate(self.steps) if step.factor is None)
        return self.steps[first].ratio, prod(step.factor or 1 for step in self.steps[:first])

    @property
    def is_log(self) -> bool:
        """Whether it takes the mean back to the geometric mean of `original`."""
        return self.ratio[0] == _EXP.ratio and self.curved == self.original


def find_transformation(model: Model) -> Transformation | None:
    """None unless a measurement was bent in a way that can be undone. A change of units stays."""
    family = model.problem.family
    if not family.continuous or family.without_zeros is not family:
        return None

    def value(node: ast.expr) -> Array:
        return numbers(value_of(node, model.fitted_rows, model.formula.names))

    node, steps, curved = parse_expression(model.formula.response), list[Step](), ""
    with np.errstate(all="ignore"):
        while (peeled := _peel(node, value)) and _undoes(peeled[1], value(node), value(peeled[0])):
            was_log1p = isinstance(node, ast.Call) and ast.unparse(node.func).endswith("log1p")
            node, steps = peeled[0], steps + peeled[1]
            if not curved and any(step.factor is None for step in peeled[1]):
                curved = f"1 + {ast.unparse(node)}" if was_log1p else ast.unparse(node)
    return Transformation(ast.unparse(node), steps, curved) if curved else None


def _undoes(steps: list[Step], outer: Array, inner: Array) -> bool:
    """A square has no inverse, for one, if the responses have both signs."""
    found = Transformation("", steps, "").back(outer)
    return bool(np.allclose(found, inner, 1e-6, 1e-9 * np.abs(inner).max()))


def _peel(node: ast.expr, value: Callable[[ast.expr], Array]) -> tuple[ast.expr, list[Step]] | None:
    """What the outermost operation was applied to, and the steps that undo it."""
    match node:
        case ast.Call(ast.Name(name), [inner], []) if name.removeprefix("np.") in _INVERSES:
            return inner, _INVERSES[name.removeprefix("np.")]
        case ast.Call(ast.Name("log"), [inner, base], []) | ast.Call(
            ast.Name("log"), [inner], [ast.keyword("base", base)]
        ) if not value(base).ndim:
            return inner, [_linear(float(np.log(value(base)))), _EXP]
        case ast.Call(ast.Name("scale" | "center" | "standardize"), [inner, *_]):
            return inner, [_linear(*np.polyfit(value(node), value(inner), 1))]
        case ast.Call(ast.Name("power" | "np.power"), [inner, power], []):
            return _peel(ast.BinOp(inner, ast.Pow(), power), value)
        case ast.UnaryOp(ast.USub(), inner):
            return inner, [_linear(-1)]
        case ast.BinOp(  # the signed log, which `check` advises for heavy tails
            ast.Call(ast.Name("sign"), [inner]),
            ast.Mult(),
            ast.Call(ast.Name("log1p"), [ast.BinOp(ast.Call(ast.Name("abs")), ast.Div(), size)]),
        ) if not value(size).ndim:
            return inner, [_signed_exp(float(value(size)))]
        case ast.BinOp(left, sign, right) if not value(right).ndim:
            return _with_constant(left, sign, value(right), is_first=False)
        case ast.BinOp(left, sign, right) if not value(left).ndim:
            return _with_constant(right, sign, value(left), is_first=True)
    return None


def _with_constant(
    inner: ast.expr, sign: ast.operator, c: Any, is_first: bool
) -> tuple[ast.expr, list[Step]] | None:
    match sign, is_first:
        case ast.Add(), _:
            return inner, [_linear(1, -c)]
        case ast.Sub(), _:
            return inner, [_linear(-1 if is_first else 1, c)]
        case ast.Mult(), _:
            return inner, [_linear(1 / c)]
        case ast.Div(), False:
            return inner, [_linear(c)]
        case ast.Div(), True:
            return inner, [_linear(1 / c), _root(-1)]
        case ast.Pow(), False:
            return inner, [_root(c)]
    return None


def measured_columns(model: Model) -> list[str]:
    """The numeric columns that the response is made from."""
    columns = {name: model.table[name] for name in columns_in(model.formula.response)}
    return [name for name, c in columns.items() if not (is_labels(c) or is_time(c))]


def log_jacobian(model: Model, column: str) -> float:
    """What makes the log likelihood that of `column`; NaN unless the response is monotone in it.

    The slopes are taken by differences, with the longest step at which both sides agree.
    """
    problem, rows, tree = model.problem, model.fitted_rows, parse_expression(model.formula.response)
    y, slopes = as_numbers(rows[column]), np.full(len(rows), np.nan)

    def response(values: Array) -> Array:
        moved = rows.assign(**{column: pd.Series(values)})
        return numbers(value_of(tree, moved, model.formula.names))

    # An exact zero has a probability and not a density, which no transformation changes.
    has_density = ~np.isin(problem.y, problem.family.atoms)
    used = problem.response.informative & has_density
    with np.errstate(all="ignore"):
        for size in 10.0 ** -np.arange(5, 13):
            step = size * np.where(y == 0, np.abs(y).max(), np.abs(y))
            up, down = ((response(y + h) - problem.y) / ((y + h) - y) for h in (step, -step))
            agree = np.isnan(slopes) & (np.abs(up - down) < 1e-3 * np.abs(up))
            slopes[agree] = (up + down)[agree] / 2
    if abs(np.sign(slopes[used]).mean()) != 1:
        return np.nan
    return float(problem.weights[used] @ np.log(np.abs(slopes[used])))
