"""The family parameters: from the optimiser's xi to each row's aux, and to what users see.

A variance-like one that can be zero, such as 1 / theta or the odds of an extra zero, is the square
of its xi. That makes it one more standard deviation, and the search treats its boundary like any
other.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

import numpy as np
from scipy import special

from .arrays import Array, qr_triangle, slices
from .families.density import Parameter

_LEAST = -60.0  # the aux that stands for minus infinity


class Part(ABC):
    """Some entries of xi, which set one parameter or a set of them."""

    kinds: list[str]
    usual: Any  # a aux that suits the data, and so the origin of xi or its start
    count = 1  # rows of aux

    @abstractmethod
    def aux(self, xi: Array, n: int) -> Array:
        """(count, n). A stack has a row of xi for each data set, and n rows for each in turn."""

    @abstractmethod
    def pull_back(self, xi: Array, aux_: Array, rows: Array) -> Array:
        """(rows, len(xi)): each row's gradient in xi, from its gradient in aux (count, rows)."""

    @abstractmethod
    def natural(self, xi: Array) -> Array:
        """What users see."""

    @abstractmethod
    def working(self, natural: Array) -> Array:
        """The inverse of `natural`; NaN for impossible values."""

    @abstractmethod
    def jacobian(self, xi: Array) -> Array:
        """The derivative of `natural`."""

    @abstractmethod
    def start(self) -> Array:
        """Where the search begins."""


class Constant(Part):
    """One value for all rows. aux is `usual` + log(xi^2) if it can vanish, or else `usual` + xi.

    With a `kind` of its own it is a formula's lone intercept, and users see its log.
    """

    def __init__(self, parameter: Parameter, usual: float, kind: str = "family") -> None:
        self.parameter, self.usual, self.kinds = parameter, usual, [kind]
        self.bounds = parameter.bounds if kind == "family" else (-np.inf, np.inf)
        self.vanishes, self.logged = parameter.vanishes, self.bounds[0] == -np.inf

    def _aux(self, xi: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self.usual + (np.log(xi**2) if self.vanishes else xi)

    def _slope(self, xi: Array) -> Array:
        return 2 / np.where(xi, xi, np.inf) if self.vanishes else np.ones(1)

    def aux(self, xi: Array, n: int) -> Array:
        return np.maximum(self._aux(xi), _LEAST if self.vanishes else -np.inf).repeat(n)[None]

    def pull_back(self, xi: Array, aux_: Array, rows: Array) -> Array:
        slope = self._slope(xi)
        return (aux_ * slope.repeat(len(rows) // slope.size)).T

    def natural(self, xi: Array) -> Array:
        log, (low, high) = self.parameter.sign * self._aux(xi), self.bounds
        if np.isfinite(high):
            return np.asarray(low + (high - low) * special.expit(log))
        return log if self.logged else np.exp(log)

    def working(self, natural: Array) -> Array:
        low, high = self.bounds
        with np.errstate(all="ignore"):
            natural = (natural - low) / (high - natural) if np.isfinite(high) else natural
            gap = self.parameter.sign * (natural if self.logged else np.log(natural)) - self.usual
        return np.exp(gap / 2) if self.vanishes else gap

    def jacobian(self, xi: Array) -> Array:
        slope, (low, high) = self.parameter.sign * self._slope(xi), self.bounds
        if np.isfinite(high):
            return (slope * (high - low) / (2 * np.cosh(self._aux(xi) / 2)) ** 2)[None]
        return (slope if self.logged or not slope.any() else slope * self.natural(xi))[None]

    def start(self) -> Array:
        return np.array([0.8 if self.vanishes else 0.0])


class Regression(Part):
    """sign * aux = offset + X b. As for the fixed effects, xi is b for orthonormal columns."""

    def __init__(
        self, parameter: Parameter, usual: float, kind: str, X: Array, offset: Array
    ) -> None:
        self.parameter, self.usual, self.kinds = parameter, usual, [kind] * X.shape[1]
        self.root = qr_triangle(X / np.sqrt(len(X)))
        self.inverse_root = np.linalg.inv(self.root)
        self.X_orth, self.offset = X @ self.inverse_root, offset

    def on(self, X: Array, offset: Array) -> "Regression":
        """The same parameters, for other rows."""
        other = copy(self)
        other.X_orth, other.offset = X @ self.inverse_root, offset
        return other

    def aux(self, xi: Array, n: int) -> Array:
        return self.parameter.sign * (self.offset + (self.X_orth @ xi.T).T).reshape(1, -1)

    def pull_back(self, xi: Array, aux_: Array, rows: Array) -> Array:
        return self.parameter.sign * aux_.T * self.X_orth[rows % len(self.X_orth)]

    def natural(self, xi: Array) -> Array:
        return self.inverse_root @ xi

    def working(self, natural: Array) -> Array:
        return self.root @ natural

    def jacobian(self, xi: Array) -> Array:
        return self.inverse_root

    def start(self) -> Array:
        return self.X_orth.T @ (self.parameter.sign * self.usual - self.offset) / len(self.X_orth)


class Known(Part):
    """A value for each row, given and not estimated. It has no entry of xi."""

    def __init__(self, values: Array) -> None:
        self.values, self.usual, self.kinds = values, values.mean(), []

    def aux(self, xi: Array, n: int) -> Array:
        return np.tile(self.values, (*xi.shape[:-1], 1)).reshape(1, -1)

    def pull_back(self, xi: Array, aux_: Array, rows: Array) -> Array:
        return np.zeros((len(rows), 0))

    def natural(self, xi: Array) -> Array:
        return xi

    def working(self, natural: Array) -> Array:
        return natural

    def jacobian(self, xi: Array) -> Array:
        return np.eye(0)

    def start(self) -> Array:
        return np.zeros(0)


class Thresholds(Part):
    """xi is the thresholds themselves. Out of order they give no likelihood, and are rejected."""

    def __init__(self, usual: Array) -> None:
        self.usual, self.count, self.kinds = usual, len(usual), ["threshold"] * len(usual)

    def aux(self, xi: Array, n: int) -> Array:
        return self.working(xi).reshape(-1, self.count).T.repeat(n, axis=1)

    def pull_back(self, xi: Array, aux_: Array, rows: Array) -> Array:
        return aux_.T

    def natural(self, xi: Array) -> Array:
        return xi

    def working(self, natural: Array) -> Array:
        return natural if (np.diff(natural) > 0).all() else natural * np.nan

    def jacobian(self, xi: Array) -> Array:
        return np.eye(self.count)

    def start(self) -> Array:
        return self.usual


class FamilyParameters:
    """The parts side by side. Most families have none."""

    def __init__(self, parts: Sequence[Part] = ()) -> None:
        self.parts = tuple(parts)
        self.kinds = [kind for part in parts for kind in part.kinds]
        self.slices = slices([len(part.kinds) for part in parts])

    def __len__(self) -> int:
        return len(self.kinds)

    def _with(self, values: Array) -> Iterator[tuple[Part, Array]]:
        return zip(self.parts, (values[..., at] for at in self.slices), strict=True)

    @property
    def constants(self) -> dict[int, Constant]:
        """The parts that are one number, by their place in xi. The others are linear."""
        pairs = zip(self.parts, self.slices, strict=True)
        return {at.start: part for part, at in pairs if isinstance(part, Constant)}

    @property
    def columns(self) -> list[Array]:
        """What can make aux differ between rows."""
        regressions = (part for part in self.parts if isinstance(part, Regression))
        known = [part.values for part in self.parts if isinstance(part, Known)]
        return known + [column for part in regressions for column in (part.offset, *part.X_orth.T)]

    def aux(self, xi: Array, n: int) -> list[Array]:
        """An (n,) array for each of the family's parameters."""
        if not self.parts:
            return []
        return [row for part, entries in self._with(xi) for row in part.aux(entries, n)]

    def pull_back(self, xi: Array, aux_: Array, rows: Array) -> Array:
        """(rows, len(xi))"""
        pairs = zip(self._with(xi), slices([part.count for part in self.parts]), strict=True)
        return np.hstack([part.pull_back(entries, aux_[at], rows) for (part, entries), at in pairs])

    def natural(self, xi: Array) -> Array:
        """What users see."""
        return np.concatenate([[], *(part.natural(entries) for part, entries in self._with(xi))])

    def working(self, natural: Array) -> Array:
        """The inverse of `natural`."""
        return np.concatenate(
            [[], *(part.working(entries) for part, entries in self._with(natural))]
        )

    def jacobian(self, xi: Array) -> Array:
        """The derivative of `natural`."""
        result = np.zeros((len(xi), len(xi)))
        for part, at in zip(self.parts, self.slices, strict=True):
            result[at, at] = part.jacobian(xi[at])
        return result

    def start(self) -> Array:
        """Where the search begins."""
        return np.concatenate([[], *(part.start() for part in self.parts)])
