"""A jet: a value together with its first few derivatives, for automatic differentiation.

Arithmetic on jets follows the product and chain rules, so a family writes its log density once and
gets resid, W, dW/deta and the derivatives of l, resid and W in its parameters, all exact.

>>> eta = Jet.variable(3.0, order=2)
>>> (eta * eta - 1).series
[8.0, 6.0, 2]

A derivative that is known to be 0 or 1 stays a Python integer, and costs nothing.
"""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from math import comb
from typing import Any

import numpy as np

from ..arrays import Array

Series = list[Any]  # a function of eta, and its derivatives in order


class Jet:
    """`series` runs from the value to the derivative of some order in eta.

    `partials[j]` is the series, one shorter, of the derivative in the family's j-th parameter.
    """

    __slots__ = ("partials", "series")
    __array_ufunc__ = None  # so that array * jet comes here

    def __init__(self, series: Series, partials: dict[int, Series] | None = None) -> None:
        self.series, self.partials = series, partials or {}

    @classmethod
    def variable(cls, eta: Any, order: int) -> "Jet":
        """eta itself."""
        return cls([eta, 1, 0, 0][: order + 1])

    @classmethod
    def parameter(cls, value: Any, order: int, j: int | None = None) -> "Jet":
        """The j-th parameter; without j, a constant."""
        return cls([value, 0, 0, 0][: order + 1], None if j is None else {j: [1, 0, 0][:order]})

    @property
    def value(self) -> Array:
        """With no derivative."""
        return np.asarray(self.series[0])

    def apply(self, function: Callable[[Array, int], Sequence[Array]]) -> "Jet":
        """f(self), where `function(x, order)` gives f and its derivatives up to that order."""
        x, *inner = self.series
        if not inner or _is(inner[0], 0):  # free of eta
            value, *slope = function(self.value, 1 if self.partials else 0)
            partials = {j: [_times(slope[0], s[0]), *s[1:]] for j, s in self.partials.items()}
            return Jet([value, *inner], partials)
        value, *outer = function(x, len(inner))
        slope = _chain(outer, inner)
        partials = {j: _product(slope, series) for j, series in self.partials.items()}
        return Jet([value, *_product(slope, inner)], partials)

    def __add__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            return Jet([self.series[0] + other, *self.series[1:]], self.partials)
        return _termwise(_plus, self, other)

    def __sub__(self, other: Any) -> "Jet":
        return _termwise(_minus, self, other) if isinstance(other, Jet) else self + -other

    def __mul__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            partials = {
                j: [_times(term, other) for term in series] for j, series in self.partials.items()
            }
            return Jet([_times(term, other) for term in self.series], partials)
        partials = {j: _product(series, other.series) for j, series in self.partials.items()}
        for j, series in other.partials.items():
            pairs = zip_longest(partials.get(j, ()), _product(series, self.series), fillvalue=0)
            partials[j] = [_plus(*pair) for pair in pairs]
        return Jet(_product(self.series, other.series), partials)

    def __neg__(self) -> "Jet":
        partials = {j: [-term for term in series] for j, series in self.partials.items()}
        return Jet([-term for term in self.series], partials)

    def __rsub__(self, other: Any) -> "Jet":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


def where(condition: Array, yes: Jet, no: Jet) -> Jet:
    """As `np.where`."""

    def choose(a: Any, b: Any) -> Any:
        return a if type(a) is int is type(b) and a == b else np.where(condition, a, b)

    return _termwise(choose, yes, no)


def _termwise(operation: Callable[[Any, Any], Any], a: Jet, b: Jet) -> Jet:
    absent = [0] * (len(a.series) - 1)
    partials = {
        j: list(map(operation, a.partials.get(j, absent), b.partials.get(j, absent)))
        for j in a.partials | b.partials
    }
    return Jet(list(map(operation, a.series, b.series)), partials)


def _product(a: Series, b: Series) -> Series:
    """Leibniz's rule, as far as the shorter goes."""
    result: Series = [0] * min(len(a), len(b))
    for k, right in enumerate(b[: len(result)]):
        if not _is(right, 0):
            for n in range(k, len(result)):
                term = _times(a[n - k], right)
                result[n] = _plus(result[n], comb(n, k) * term if 0 < k < n else term)
    return result


def _chain(outer: Sequence[Array], inner: Series) -> Series:
    """The series of f(u), from that of f and that of u': its derivative is f'(u) u'."""
    return [outer[0], *_product(_chain(outer[1:], inner), inner)] if len(outer) > 1 else [outer[0]]


def _is(term: Any, number: int) -> bool:
    return type(term) is int and term == number


def _plus(a: Any, b: Any) -> Any:
    if type(a) is int and not a:
        return b
    return a if type(b) is int and not b else a + b


def _minus(a: Any, b: Any) -> Any:
    return a if type(b) is int and not b else a - b


def _times(a: Any, b: Any) -> Any:
    if type(a) is int and 0 <= a <= 1:
        return b if a else 0
    if type(b) is int and 0 <= b <= 1:
        return a if b else 0
    return a * b
