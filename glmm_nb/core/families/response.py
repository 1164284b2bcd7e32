"""The data term of the log likelihood: some rows' responses, their family and their weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .density import HUGE, Density, Split, along, finite


class Slopes(NamedTuple):
    """What the gradient needs at the mode, beyond r and W."""

    #: From an adjoint (n, width), the gradient in eta of sum(adjoint * W).
    of_curvature: Callable[[Array], Array]
    own: Array  # (3, inputs, n): of l, r and W in the family's own parameters


@dataclass(frozen=True)
class Response:
    """Each row's weighted log density as a function of eta alone. Arrays are (n,)."""

    family: Density
    y: Array
    trials: Array
    weights: Array

    def take(self, rows: Array | slice) -> "Response":
        """Some of the rows."""
        return Response(self.family.take(rows), self.y[rows], self.trials[rows], self.weights[rows])

    def given(self, psi: Sequence[Array]) -> "Response":
        """With these values for the family's own parameters."""
        return replace(self, family=self.family.given(*psi)) if psi else self

    @property
    def informative(self) -> Array:
        """The rows that have both a weight and a trial."""
        return self.weights * self.trials > 0

    @cached_property
    def split(self) -> Split:
        """The form that a pass over the points takes."""
        return self.family.split(self.y, self.trials, self.weights)

    @property
    def sizes(self) -> Array:
        """Roughly how large the terms in each row's log density are: that sets its rounding."""
        return np.maximum(np.abs(self.split.linear), np.abs(self.split.scale))

    def at(self, eta: Array) -> tuple[Array, Array]:
        """l less its constant, and r, for eta of shape (n,) or (n, k)."""
        linear, scale = self.split.linear[along(eta)], self.split.scale[along(eta)]
        value, slope, *_ = self.split.curve(eta.copy())
        return linear * eta + scale * value, linear + scale * slope

    def parabola(self, eta: Array) -> tuple[Array, Array, Array]:
        """l, r and W together."""
        if self.family.canonical:
            return *self.at(eta), self.curvature(eta)
        l, r, second = self.family.expand(eta, self.y, self.trials, 2).series
        l, r, second = (self.weights * a for a in finite(l, r, second, outside=-HUGE))
        return l, r, -second[:, None]

    def slopes(self, eta: Array) -> Slopes:
        """All from one expansion, where the family has parameters of its own."""
        if not self.family.psi:
            return Slopes(partial(self.curvature_gradient, eta), np.zeros((3, 0, len(eta))))
        jet = self.family.expand(eta, self.y, self.trials, 3, own=True)
        own, third = np.empty((3, len(jet.own), len(eta))), -self.weights * jet.series[3]
        for j, (l, r, second) in jet.own.items():
            own[0, j], own[1, j], own[2, j] = l, r, -second
        return Slopes(lambda adjoint: third * adjoint[:, 0], self.weights * own)

    def totals(self, eta: Array, X: Array) -> tuple[Array, Array]:
        """The sum of l, and X'r, for each column of eta (n, k). Far cheaper than summing `at`."""
        linear, scale, curve, _ = self.split
        value, slope, *_ = curve(eta.copy())
        return linear @ eta + scale @ value, (X.T @ linear)[:, None] + (X.T * scale) @ slope

    def curvature(self, eta: Array) -> Array:
        """W, as (n, width): each row against the rows of its individual."""
        W = self.family.curvature(eta, self.y, self.trials)
        return self.weights[:, None] * W.reshape(len(eta), -1)

    def curvatures(self, eta: Array) -> Array:
        """W for each column of eta (n, k), where rows are independent."""
        rows = along(eta)
        W = self.family.take(rows).curvature(eta, self.y[rows], self.trials[rows])
        return self.weights[rows] * W

    def curvature_gradient(self, eta: Array, adjoint: Array) -> Array:
        """The gradient in eta of sum(adjoint * W), for an adjoint of shape (n, width)."""
        adjoint = self.weights[:, None] * adjoint
        adjoint = adjoint if self.family.width > 1 else adjoint[:, 0]
        return self.family.curvature_gradient(eta, self.y, self.trials, adjoint)


def weighted(W: Array, v: Array) -> Array:
    """W v, for W as `Response.curvature` gives it and v of shape (n,) or (n, k)."""
    width = W.shape[1]
    if width == 1:
        return W * v if v.ndim == 2 else W[:, 0] * v
    blocks = W.reshape(-1, width, width)
    return (blocks @ v.reshape(len(blocks), width, v.size // len(v))).reshape(v.shape)
