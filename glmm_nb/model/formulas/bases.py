"""Polynomials and splines in a formula. Their knots come from the fitted rows."""

from typing import Any

import numpy as np
from formulaic import transforms

from ...core.arrays import Array
from ...errors import doubt
from .values import Basis, Site, check_size, numbers


def _count(site: Site, value: Any, rows: int) -> Any:
    """A number of columns, or None."""
    if value is None:
        return None
    if not (isinstance(value, int | float) and value >= 0 and value % 1 == 0):
        raise site.refuse("It takes one column, and a whole number for its degree or `df`.")
    check_size(value, rows, f"Ask {site.shown[:60]!r} for fewer.")
    return int(value)


def _knots(knots: Any, rows: int) -> list[float] | None:
    if knots is None:
        return None
    listed = knots if isinstance(knots, list) else [knots]
    check_size(len(listed), rows, "Give fewer knots.")
    return [float(numbers(knot)) for knot in listed]


def poly(site: Site, x: Any, degree: Any = 1, raw: bool = False) -> Basis:
    """Orthogonal polynomials, or with `raw` the powers themselves."""
    x = numbers(x)
    degree = _count(site, degree, x.size)
    if not raw and not site.memory and degree >= (distinct := len(np.unique(x))):
        doubt(
            f"{site.shown!r} has only {distinct} distinct values to work with, so its last columns "
            f"are rounding error. Use a degree below {distinct}."
        )
    matrix = np.asarray(transforms.poly(x, degree, bool(raw), _state=site.memory))
    return Basis(dict(enumerate(matrix.T, 0 if raw else 1)))


def bs(
    site: Site,
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    include_intercept: bool = False,
    lower_bound: Any = None,
    upper_bound: Any = None,
    extrapolation: str | None = None,
    *,
    intercept: bool = False,
    boundary_knots: Any = None,
) -> Basis:
    """B-splines. Beyond the boundary knots the end pieces go on, with a warning, as in R."""
    x, whole = numbers(x), bool(include_intercept or intercept)
    bounds = _knots(boundary_knots, 1) or (lower_bound, upper_bound)
    sizes = _count(site, df, x.size), _knots(knots, x.size), _count(site, degree, x.size)
    columns = transforms.basis_spline(
        x, *sizes, whole, *bounds, extrapolation=extrapolation or "extend", _state=site.memory
    )
    low, high = site.memory["lower_bound"], site.memory["upper_bound"]
    if extrapolation is None and ((x < low) | (x > high)).any():
        doubt(
            f"{site.shown!r} was made for values from {low:g} to {high:g}. Beyond those it goes on "
            "as a polynomial, which soon runs wild. Stay in that range, or fit ns() instead."
        )
    return Basis(dict(columns), whole)


def cubic(
    cyclic: bool,
    site: Site,
    x: Any,
    df: Any = None,
    knots: Any = None,
    lower_bound: Any = None,
    upper_bound: Any = None,
    constraints: Any = None,
    *,
    extrapolation: str = "extend",
) -> Basis:
    """mgcv's cubic regression splines: `cr` and `cs`, or the `cyclic` ones of `cc`."""
    make = transforms.cyclic_cubic_spline if cyclic else transforms.natural_cubic_spline
    x = numbers(x)
    settings = _count(site, df, x.size), _knots(knots, x.size), lower_bound, upper_bound
    return Basis(
        dict(make(x, *settings, constraints, extrapolation=extrapolation, _state=site.memory))
    )


def ns(
    site: Site,
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: bool = False,
    boundary_knots: Any = None,
) -> Basis:
    """Natural cubic splines, with inner knots at quantiles and straight lines beyond the ends."""
    x, first = numbers(x), 0 if intercept else 1
    if not site.memory:
        low, high = _knots(boundary_knots, 1) or (x.min(), x.max())
        inner: Any = _knots(knots, x.size)
        if inner is None:
            pieces = max((_count(site, df, x.size) or 1) - 1 + first, 1)
            inner = np.quantile(x[(low <= x) & (x <= high)], np.arange(1, pieces) / pieces)
        if not all(low < knot < high for knot in [*inner, (low + high) / 2]):
            raise site.refuse("A knot is at the end of the range, or beyond. Use a smaller `df`.")
        site.memory["knots"] = np.array([low] * 4 + sorted(inner) + [high] * 4)
    matrix = _natural(x, site.memory["knots"], first)
    return Basis(dict(enumerate(matrix.T, 1)))


def _natural(x: Array, knots: Array, first: int) -> Array:
    """The combinations of B-splines, from the `first` on, that have no curvature at the ends."""
    from scipy.interpolate import BSpline

    splines, ends = BSpline(knots, np.eye(len(knots) - 4)[:, first:], 3), knots[[0, -1]]
    nearest = np.clip(x, *ends)
    values = splines(nearest) + (x - nearest)[:, None] * splines(nearest, 1)
    return np.asarray(values @ np.linalg.qr(splines(ends, 2).T, mode="complete")[0][:, 2:])
