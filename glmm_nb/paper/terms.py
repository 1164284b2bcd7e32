"""Readable names: `C(trt)[T.drug]:week` becomes "trt (drug vs placebo) × week"."""

import ast
import re
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from ..model.build import Model
from ..model.formulas.encoding import Encoding, Variable
from ..model.formulas.evaluation import value_of
from ..model.formulas.syntax import columns_in
from .formats import SUPERSCRIPTS
from .labels import Labels

#: Functions that only say how a column is coded, which the name of each coefficient then shows.
CODERS = ("C", "factor", "as.factor", "ordered", "as.ordered", "relevel", "droplevels")
_RESCALED = {"scale": "standardized", "standardize": "standardized", "center": "centred"}
_SPLINES = {"ns": "natural spline", "bs": "B-spline", "cc": "cyclic spline"}
_SPLINES |= dict.fromkeys(("cr", "cs"), "cubic spline")
_TRENDS = {".L": "linear", ".Q": "quadratic", ".C": "cubic"}
_STAND_IN = re.compile(r"(v\d+)(?:\[(.*?)\])?")  # as `Encoding` names a variable for formulaic
_LEVEL = re.compile(r"(?:(\w)\.)?L(\d+)")


@dataclass(frozen=True)
class Name:
    """That of a coefficient. It has a part for each variable, and so the intercept has none."""

    text: str
    parts: tuple[str, ...] = ()
    is_slope: bool = False
    differences: int = 0  # how many of its parts are contrasts or slopes, and not single levels


def coefficient_names(encoding: Encoding, model: Model, labels: Labels) -> list[Name]:
    """One for each of the encoding's columns."""
    if encoding.formula is None:
        return []
    names, terms = [], encoding.term_names
    for column, term in zip(encoding.stand_ins, encoding.term_of_column, strict=True):
        found = [(encoding.variables[key], field) for key, field in _STAND_IN.findall(column)]
        if not found:
            names.append(Name(labels.name("Intercept")))
            continue
        details = [_detail(v, field, encoding, model, labels) for v, field in found]
        parts = [
            _with_detail(_variable(v, labels), detail)
            for (v, _), detail in zip(found, details, strict=True)
        ]
        if len(found) > 1 and (whole := labels.get(terms[term])) is not None:
            parts = [_with_detail(whole, "; ".join(filter(None, details)))] * len(found)
            text = parts[0]
        else:
            text = " × ".join(parts)
        is_slope = any(v.levels is None and not v.is_flag for v, _ in found)
        differences = sum(not re.fullmatch(r"L\d+", field) for _, field in found)
        names.append(Name(text, tuple(sorted(parts)), is_slope, differences))
    return names


def _with_detail(name: str, detail: str) -> str:
    return f"{name} ({detail})" if detail else name


def _function(tree: ast.expr) -> str:
    return ast.unparse(tree.func) if isinstance(tree, ast.Call) and tree.args else ""


def _variable(variable: Variable, labels: Labels) -> str:
    tree: Any = variable.tree
    if _function(tree) in ("poly", "cut", *_SPLINES):
        inner, given = expression(tree.args[0], labels), labels.get(variable.name)
        return inner if given is None else given
    return expression(tree, labels)


def expression(tree: Any, labels: Labels) -> str:
    """A variable or a response, with its columns labelled and its coding left out."""
    function = _function(tree)
    if function in ("I", *CODERS):
        text = expression(tree.args[0], labels)
    elif function in _RESCALED and len(tree.args) == 1 and not tree.keywords:
        text = f"{expression(tree.args[0], labels)} ({_RESCALED[function]})"
    else:
        tree_with_labels = deepcopy(tree)
        calls = [node for node in ast.walk(tree_with_labels) if isinstance(node, ast.Call)]
        functions = {part for call in calls for part in ast.walk(call.func)}
        for node in ast.walk(tree_with_labels):
            if isinstance(node, ast.Name) and node not in functions:
                node.id = labels.name(node.id)
        text = _with_power(tree_with_labels)
    given = labels.get(ast.unparse(tree))
    return text if given is None else given


def _with_power(tree: ast.expr) -> str:
    match tree:
        case ast.BinOp(ast.Name(name), ast.Pow(), ast.Constant(int() | float() as power)) if (
            power % 1 == 0
        ):
            return name + f"{power:.0f}".translate(str.maketrans(SUPERSCRIPTS))
    return ast.unparse(tree)


def _detail(
    variable: Variable, field: str, encoding: Encoding, model: Model, labels: Labels
) -> str:
    """What one of a variable's columns stands for. `field` is formulaic's name for it."""
    if not field:
        return "true vs false" if variable.is_flag else ""
    if variable.levels is None:
        return _of_basis(variable, int(field), encoding, model)
    levels = [labels.level(next(iter(variable.sources), ""), v) for v in variable.levels]
    if not (match := _LEVEL.fullmatch(field)):
        if field.isdigit():
            return f"contrast {field}"
        return f"{_TRENDS.get(field, f'degree {field[1:]}')} contrast"
    coding, k = match[1], int(match[2])
    if not coding:
        return levels[k]
    if coding == "S":
        return f"{levels[k]} vs mean of levels"
    if coding == "H":  # a difference from several levels, but divided by their number
        return f"Helmert contrast for {levels[k]}"
    value = value_of(variable.tree, model.fitted_rows, encoding.names)
    contrasts: Any = getattr(value, "contrasts", None)
    if coding == "D":
        return f"{levels[k]} vs {levels[k - 1 if contrasts.backward else k + 1]}"
    return f"{levels[k]} vs {levels[0 if contrasts is None else contrasts.base]}"


def _of_basis(variable: Variable, field: int, encoding: Encoding, model: Model) -> str:
    columns = list(value_of(variable.tree, model.fitted_rows, encoding.names).columns)
    place, function = columns.index(field) + 1, _function(variable.tree)
    if function == "poly":  # raw powers are numbered from 0
        return f"power {place}" if columns[0] == 0 else f"orthogonal polynomial, degree {place}"
    return f"{_SPLINES.get(function, 'column')} {place} of {len(columns)}"


def response_level(model: Model, level: Any, labels: Labels) -> str:
    """A success, or one of an ordinal response's levels."""
    return labels.level(next(iter(columns_in(model.formula.response)), ""), level)


def grouping(columns: tuple[str, ...], labels: Labels) -> str:
    """The groups that these columns make together."""
    usual, given = " × ".join(map(labels.name, columns)), labels.get(":".join(columns))
    return usual if given is None else given
