"""A model as arrays, and the map between users' parameters and the optimiser's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array, jacobian, triangular
from .effects import Effects
from .families.density import Density
from .families.response import Response


@dataclass(frozen=True)
class Problem:
    """Everything that defines a likelihood. X must have full column rank."""

    family: Density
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
        return Response(self.family, self.y, self.trials, self.weights)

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
