"""A model as arrays, and the map between users' parameters and the optimiser's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array, jacobian, triangular
from .effects import Effects
from .families import Family


@dataclass(frozen=True)
class Response:
    """The data term of the log likelihood: sum(y * eta - size * c(eta)), weights included."""

    family: Family
    y: Array
    size: Array

    def take(self, rows: Array) -> "Response":
        """Some of the rows."""
        return Response(self.family, self.y[rows], self.size[rows])

    def at(self, eta: Array) -> tuple[Array, Array]:
        """Each row's log likelihood, less its constant, and its residual r."""
        cumulant, mean = self.family._cumulant_and_mean(eta.copy())
        return self.y * eta - self.size * cumulant, self.y - self.size * mean

    def terms(self, eta: Array) -> Array:
        """The log likelihoods alone, for each column of eta (n, k). May overwrite `eta`."""
        linear = self.y[:, None] * eta
        return linear - self.size[:, None] * self.family._cumulant_and_mean(eta)[0]

    def curvature(self, eta: Array) -> Array:
        """W, as (n, width): each row against the rows of its individual."""
        return self.size[:, None] * self.family._curvature(eta)

    def curvature_gradient(self, eta: Array, adjoint: Array) -> Array:
        """The gradient in eta of sum(adjoint * W)."""
        return self.family._curvature_gradient(eta, self.size[:, None] * adjoint)


def weighted(W: Array, v: Array) -> Array:
    """W v, for W as `Response.curvature` gives it and v of shape (n,) or (n, k)."""
    width = W.shape[1]
    if width == 1:
        return W * v if v.ndim == 2 else W[:, 0] * v
    blocks = W.reshape(-1, width, width)
    return (blocks @ v.reshape(len(blocks), width, v.size // len(v))).reshape(v.shape)


@dataclass(frozen=True)
class Problem:
    """Everything that defines a likelihood. X must have full column rank."""

    family: Family
    y: Array  # (n,)
    trials: Array  # (n,): ones, except for the binomial
    weights: Array  # (n,): multiply the rows' log likelihoods
    offset: Array  # (n,)
    X: Array  # (n, p)
    effects: Effects

    @property
    def p(self) -> int:
        """The number of fixed effects."""
        return int(self.X.shape[1])

    @cached_property
    def response(self) -> Response:
        """The data term."""
        return Response(self.family, self.weights * self.y, self.weights * self.trials)

    @cached_property
    def constant(self) -> float:
        """The part of the log likelihood that no parameter touches."""
        return float(self.weights @ self.family.log_base(self.y, self.trials))

    @cached_property
    def root(self) -> Array:
        """The triangular map from beta to gamma, which undoes the units and origins of X."""
        return triangular(self.X / np.sqrt(len(self.X)))

    @cached_property
    def inverse_root(self) -> Array:
        """The map from gamma to beta."""
        return np.linalg.inv(self.root)

    @cached_property
    def Q(self) -> Array:
        """Orthogonal columns of mean square one, with Q gamma = X beta."""
        return self.X @ self.inverse_root

    @cached_property
    def kinds(self) -> Array:
        """For each natural parameter: "fixed", "variance", "correlation" or "range"."""
        return np.array(["fixed"] * self.p + self.effects.kinds.tolist())

    @cached_property
    def vanishing(self) -> list[tuple[Array, Array]]:
        """Sets of entries of x that can be zero on the boundary, each with those it silences."""
        sets = []
        for structure, at in zip(self.effects.structures, self.effects.slices, strict=True):
            own = self.p + np.arange(at.start, at.stop)
            for members in structure.vanishing:
                silences = structure.shapes and members == (0,)
                sets.append((own[list(members)], own[1:] if silences else own[:0]))
        return sets

    def reshaped(self, x: Array, members: Array) -> list[Array]:
        """x, with each trial value for the correlation or range of the term that has `members`."""
        for structure, at in zip(self.effects.structures, self.effects.slices, strict=True):
            if structure.shapes and at.start <= members[0] - self.p < at.stop:
                return [
                    np.where(np.arange(len(x)) == self.p + at.start + 1, v, x)
                    for v in structure.shapes
                ]
        return [x]

    def free(self, x: Array) -> Array:
        """Which entries of x are neither on the boundary nor silenced by one that is."""
        free = np.ones(len(x), dtype=bool)
        for members, silenced in self.vanishing:
            if not x[members].any():
                free[members] = free[silenced] = False
        return free

    def base(self, x: Array) -> Array:
        """The linear predictor without random effects."""
        return self.offset + self.Q @ x[: self.p]

    def natural(self, x: Array) -> Array:
        """Users' parameters: beta, variances, then correlations and ranges."""
        return np.concatenate([self.inverse_root @ x[: self.p], self.effects.natural(x[self.p :])])

    def working(self, params: Array) -> Array:
        """The inverse of `natural`."""
        phi = self.effects.working(params[self.p :])
        return np.concatenate([self.root @ params[: self.p], phi])

    def jacobian(self, x: Array) -> Array:
        """The derivative of `natural`."""
        result = np.zeros((len(x), len(x)))
        result[: self.p, : self.p] = self.inverse_root
        result[self.p :, self.p :] = jacobian(self.effects.natural, x[self.p :], step=1e-6)
        return result

    def simulate(self, x: Array, rng: np.random.Generator) -> Array:
        """A new response, with new random effects."""
        u = self.effects.factor(x[self.p :]) @ rng.normal(size=self.effects.q)
        return self.family.sample(self.base(x) + self.effects.Z @ u, self.trials, rng)
