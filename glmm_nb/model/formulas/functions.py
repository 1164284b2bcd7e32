"""Every function that a formula may call. One whose first parameter is `site` is given a `Site`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms
from scipy import special

from ..table import as_labels, is_labels
from . import bases, factors
from .values import Site, numbers, plain

Function = Callable[..., Any]


def _unary(function: Function) -> Function:
    return lambda x: function(numbers(x))


def _binary(function: Function) -> Function:
    return lambda x, y: function(numbers(x), numbers(y))


def _summary(function: Function) -> Function:
    """One number, taken from the fitted rows."""

    def summarise(site: Site, x: Any, *, na_rm: bool = True) -> Any:
        if not site.memory:
            site.memory["value"] = function(numbers(x))
        return site.memory["value"]

    return summarise


def _quantile(site: Site, x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1)) -> Any:
    return site.memory.setdefault("value", np.quantile(numbers(x), probs).tolist())


def _scale(site: Site, x: Any, center: Any = True, scale: Any = True, ddof: float = 1) -> Any:
    return transforms.scale(numbers(x), center, scale, ddof, _state=site.memory)


def _standardize(
    site: Site, x: Any, center: Any = True, rescale: Any = True, ddof: float = 0
) -> Any:
    return _scale(site, x, center, rescale, ddof)


def _round(x: Any, decimals: int = 0, *, digits: int | None = None) -> Any:
    return np.round(numbers(x), int(decimals if digits is None else digits))


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    ends = (a_min if min is None else min, a_max if max is None else max)
    low, high = (None if end is None else numbers(end) for end in ends)
    return np.clip(numbers(x), low, high)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    choices, chosen = [plain(yes), plain(no)], numbers(test) != 0
    if any(isinstance(c, str) or (isinstance(c, pd.Series) and is_labels(c)) for c in choices):
        text = np.where(chosen, *(np.asarray(choice, dtype=object) for choice in choices))
        return as_labels(pd.Series(text, dtype=object)) if text.ndim else text.item()
    values = np.where(chosen, *map(numbers, choices))
    return values != 0 if all(np.asarray(c).dtype == bool for c in choices) else values


def _vector(*items: Any) -> factors.Vector:
    return factors.Vector(v for item in items for v in (item if isinstance(item, list) else [item]))


def _coding(kind: str) -> Function:
    return lambda *arguments, **named: factors.Coding(kind, arguments, named)


_NUMPY: dict[str, Function] = {
    **{
        name: _unary(getattr(np, name))
        for name in (
            *("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "square", "sign"),
            *("sin", "cos", "tan", "tanh", "floor", "ceil", "trunc"),
        )
    },
    **{name: _binary(getattr(np, name)) for name in ("power", "minimum", "maximum")},
    **{name: _summary(getattr(np, name)) for name in ("mean", "median", "min", "max")},
    "round": _round,
    "clip": _clip,
    "where": _ifelse,
}
FUNCTIONS: dict[str, Function] = {
    "I": lambda x: x,
    "C": factors.factor,
    "log": _NUMPY["log"],
    "scale": _scale,
    "center": lambda site, x: _scale(site, x, scale=False),
    "poly": bases.poly,
    "ns": bases.ns,
    "bs": bases.bs,
    "relevel": factors.relevel,
    "cut": factors.cut,
    "ifelse": _ifelse,
    **_NUMPY,
    **{f"np.{name}": function for name, function in _NUMPY.items()},
    **{name: _coding(kind) for name, kind in factors.CODINGS.items()},
    **dict.fromkeys(("factor", "as.factor", "droplevels"), factors.factor),
    **dict.fromkeys(("ordered", "as.ordered"), factors.ordered),
    **dict.fromkeys(("as.numeric", "as.double"), factors.as_numeric),
    **dict.fromkeys(("cr", "cs"), partial(bases.cubic, False)),
    "cc": partial(bases.cubic, True),
    "as.integer": lambda site, x: np.trunc(factors.as_numeric(site, x)),
    "as.logical": lambda x: numbers(x) != 0,
    "as.character": factors.as_character,
    "interaction": factors.interaction,
    "dummy": factors.dummy,
    "standardize": _standardize,
    "sd": _summary(partial(np.std, ddof=1)),
    "quantile": _quantile,
    "c": _vector,
    "pmin": _NUMPY["minimum"],
    "pmax": _NUMPY["maximum"],
    "ceiling": _NUMPY["ceil"],
    "asin": _unary(np.arcsin),
    "atan": _unary(np.arctan),
    "qlogis": _unary(special.logit),
    "plogis": _unary(special.expit),
}
FUNCTIONS["log"] = lambda x, base=np.e: np.log(numbers(x)) / np.log(numbers(base))
