"""The data term of the log likelihood: some rows' responses, their family and their weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .density import HUGE, Density, Split, along, finite


class Slopes(NamedTuple):
    """What the gradient needs at the mode, beyond resid and W."""

    #: From an adjoint (n, width), the gradient in eta of sum(adjoint * W).
    of_curvature: Callable[[Array], Array]
    in_aux: Array  # (3, inputs, n): of l, resid and W in the family parameters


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

    def given(self, aux: Sequence[Array]) -> "Response":
        """With these values for the family parameters."""
        return replace(self, family=self.family.given(*aux)) if aux else self

    @property
    def informative(self) -> Array:
        """The rows that have both a weight and a trial."""
        return self.weights * self.trials > 0

    @cached_property
    def split(self) -> Split:
        """The form that a pass over the points takes."""
        return self.family.split(self.y, self.trials, self.weights)

    def magnitudes(self, eta_scale: float = 1.0) -> Array:
        """Roughly how large the terms in each row's log density are, which sets their rounding."""
        linked = self.family.link_of(self.y)
        sizes = self.y if linked is None else np.nan_to_num(linked) / eta_scale
        return self.weights * np.maximum(np.abs(sizes), self.trials)

    def at(self, eta: Array) -> tuple[Array, Array]:
        """l less its constant, and resid, for eta of shape (n,) or (n, k)."""
        linear, scale = self.split.linear[along(eta)], self.split.scale[along(eta)]
        value, slope, *_ = self.split.curve(eta.copy())
        return linear * eta + scale * value, linear + scale * slope

    def second_order(self, eta: Array) -> tuple[Array, Array, Array]:
        """l, resid and W together."""
        if self.family.canonical:
            return *self.at(eta), self.curvature(eta)
        l, resid, second = self.family.expand(eta, self.y, self.trials, 2).series
        l, resid, second = (self.weights * a for a in finite(l, resid, second, outside=-HUGE))
        return l, resid, -second[:, None]

    def slopes(self, eta: Array) -> Slopes:
        """All from one expansion, where the family has parameters of its own."""
        if not self.family.aux:
            return Slopes(partial(self.curvature_gradient, eta), np.zeros((3, 0, len(eta))))
        jet = self.family.expand(eta, self.y, self.trials, 3, partials=True)
        in_aux, third = np.empty((3, len(jet.partials), len(eta))), -self.weights * jet.series[3]
        for j, (l, resid, second) in jet.partials.items():
            in_aux[0, j], in_aux[1, j], in_aux[2, j] = l, resid, -second
        return Slopes(lambda adjoint: third * adjoint[:, 0], self.weights * in_aux)

    def totals(self, eta: Array, X: Array) -> tuple[Array, Array]:
        """The sum of l, and X'resid, for each column of eta (n, k): a quick sum of `at`."""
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
