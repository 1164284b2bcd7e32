"""A model as arrays, and the map between users' parameters and the optimiser's."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import GlmmError
from .arrays import Array, Sparse, jacobian, qr_triangle
from .effects import Effects
from .families.density import Density
from .families.response import Response
from .family_parameters import Constant, FamilyParameters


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
    family_params: FamilyParameters = field(default_factory=FamilyParameters)
    eta_scale: float = 1.0  # a usual difference in eta, where that has the units of the response
    reml: bool = False

    def observing(self, y: Array) -> "Problem":
        """With another response. What has been worked out from the design alone is kept."""
        other = copy(self)
        for name in ("response", "constant", "magnitudes", "explicit"):
            vars(other).pop(name, None)
        vars(other)["y"] = y
        return other

    @property
    def p(self) -> int:
        """The number of fixed effects."""
        return int(self.X.shape[1])

    @cached_property
    def omega(self) -> slice:
        """The covariance's part of x, and of the natural parameters."""
        return slice(self.p, self.p + len(self.effects.kinds))

    @cached_property
    def xi(self) -> slice:
        """The family's part."""
        return slice(self.omega.stop, self.omega.stop + len(self.family_params))

    @cached_property
    def response(self) -> Response:
        """The data term, without values for the family parameters."""
        return Response(self.family, self.y, self.trials, self.weights)

    def family_at(self, x: Array) -> Density:
        """The family, with its parameters as x has them."""
        return self.response_at(x).family

    def response_at(self, x: Array) -> Response:
        """The data term, likewise."""
        return self.response.given(self.family_params.aux(x[self.xi], len(self.y)))

    @cached_property
    def constant(self) -> float:
        """The part of the log likelihood that no parameter touches."""
        return float(self.weights @ self.family.log_base(self.y, self.trials))

    @cached_property
    def magnitudes(self) -> Array:
        """See `Response.magnitudes`."""
        return self.response.magnitudes(self.eta_scale)

    @cached_property
    def centre(self) -> Array:
        """Thresholds stand in for an intercept, so they and eta are measured from X's mean row."""
        return self.X.mean(0) if "threshold" in self.family_params.kinds else np.zeros(self.p)

    @cached_property
    def root(self) -> Array:
        """The triangular map from beta to gamma, which undoes the units and origins of X."""
        return qr_triangle((self.X - self.centre) / np.sqrt(len(self.X))) / self.eta_scale

    @cached_property
    def inverse_root(self) -> Array:
        """The map from gamma to beta."""
        return np.linalg.inv(self.root)

    @cached_property
    def X_orth(self) -> Array:
        """Orthogonal columns, of size `eta_scale`, with X_orth gamma = (X - centre) beta."""
        return (self.X - self.centre) @ self.inverse_root

    @cached_property
    def kinds(self) -> Array:
        """Of each natural parameter: "fixed", or a kind of the covariance's or the family's."""
        return np.array(["fixed"] * self.p + self.effects.kinds.tolist() + self.family_params.kinds)

    @cached_property
    def bounds(self) -> Array:
        """(parameters, 2): the lowest and highest value of each natural one."""
        bounds = np.tile([-np.inf, np.inf], (len(self.kinds), 1))
        own = [pair for structure in self.effects.structures for pair in structure.bounds]
        bounds[self.omega] = np.reshape(own, (-1, 2))[self.effects.order]
        for j, constant in self.constants.items():
            bounds[j] = constant.bounds
        return bounds

    @cached_property
    def thresholds(self) -> Array:
        """Their places in x, if the response is ordinal."""
        return np.flatnonzero(self.kinds == "threshold")

    @cached_property
    def location(self) -> Array:
        """Which parameters shift the response: the fixed effects and any thresholds."""
        return np.isin(self.kinds, ["fixed", "threshold"])

    @cached_property
    def constants(self) -> dict[int, Constant]:
        """The family's parameters that are one number each, by their place in x."""
        return {self.xi.start + j: part for j, part in self.family_params.constants.items()}

    @cached_property
    def linear(self) -> Array:
        """Which natural parameters are linear in x: the coefficients of all kinds."""
        linear = np.ones(len(self.kinds), dtype=bool)
        linear[self.omega] = linear[list(self.constants)] = False
        return linear

    @cached_property
    def sd_like(self) -> Array:
        """Which entries of x are of order one, like a standard deviation on the link scale."""
        sd_like = ~self.linear
        sd_like[[j for j, part in self.constants.items() if not part.vanishes]] = False
        return sd_like

    @cached_property
    def boundary_sets(self) -> list[tuple[Array, Array]]:
        """Pairs of positions in x: a set that is zero on a boundary, and those then unidentified.

        For example a series' standard deviation is such a set, and its correlation then means
        nothing. Elsewhere the first of a pair is called the set's `members`.
        """
        sets = []
        for structure, at in zip(self.effects.structures, self.effects.slices, strict=True):
            positions = self.p + np.arange(at.start, at.stop)
            for members in structure.boundary_sets:
                has_shapes = structure.trial_shapes and members == (0,)
                sets.append(
                    (positions[list(members)], positions[1:] if has_shapes else positions[:0])
                )
        positions = np.flatnonzero(self.sd_like[self.xi]) + self.xi.start
        return sets + [(j, j[:0]) for j in positions[:, None]]

    def with_trial_shapes(self, x: Array, members: Array) -> list[Array]:
        """x, with each trial value for the correlation or range of the term that has `members`."""
        for structure, at in zip(self.effects.structures, self.effects.slices, strict=True):
            if structure.trial_shapes and at.start <= members[0] - self.p < at.stop:
                points = np.tile(x, (len(structure.trial_shapes), 1))
                points[:, self.p + at.start + 1 : self.p + at.stop] = structure.trial_shapes
                return list(points)
        return [x]

    def free(self, x: Array) -> Array:
        """Which entries of x are neither on the boundary nor unidentified by one that is."""
        free = np.ones(len(x), dtype=bool)
        for members, unidentified in self.boundary_sets:
            if not x[members].any():
                free[members] = free[unidentified] = False
        for structure, at in zip(self.effects.structures, self.effects.slices, strict=True):
            if (lost := structure.unidentified(x[self.omega][at])) is not None:
                free[self.omega][at] &= ~lost
        return free

    def given_effects(self, x: Array, eta: Array, u: Array) -> tuple[Density, Array]:
        """The family and its eta, for residuals. Effects that stand in for the noise join it."""
        family, is_noise = self.family_at(x), self.effects.residual
        if not is_noise.any():
            return family, eta
        variances = self.row_variances(x) @ is_noise
        return family.given(np.log(variances)), eta - self.effects.Z @ (u * is_noise)

    def fixed_eta(self, x: Array) -> Array:
        """The linear predictor without random effects."""
        return np.ravel(self.offset + (self.X_orth @ x[..., : self.p].T).T)

    def factor_values(self, x: Array) -> Array:
        """The distinct entries of A; in a stack, for each row of x in turn."""
        if x.ndim == 1:
            return self.effects.form.values(x[self.omega])
        if not self.effects.linear:
            return np.concatenate([self.factor_values(each) for each in x])
        return np.ravel(x[:, self.omega] @ self.effects.derivatives(x[0, self.omega]).T)

    def factor_derivatives(self, x: Array) -> Array:
        """(values, omega)"""
        if x.ndim == 1:
            return self.effects.derivatives(x[self.omega])
        if not self.effects.linear:
            return np.concatenate([self.factor_derivatives(each) for each in x])
        return np.tile(self.effects.derivatives(x[0, self.omega]), (len(x), 1))

    def factor(self, x: Array) -> Sparse:
        """A."""
        return self.effects.form.factor(x[self.omega])

    def row_variances(self, x: Array) -> Sparse:
        """(n, q): what each effect adds to the variance of each row's eta."""
        return self.effects.form.variances(x[self.omega], self.effects.Z)

    @cached_property
    def explicit(self) -> "Problem":
        """The same, with A written out."""
        effects = self.effects.explicit
        return self if effects is self.effects else replace(self, effects=effects)

    def start(self, gamma: Array) -> Array:
        """A default working point with these coefficients."""
        return np.concatenate([gamma, self.effects.start(), self.family_params.start()])

    def natural(self, x: Array) -> Array:
        """Users' parameters: beta; variances, then correlations and ranges; the family's."""
        beta = self.inverse_root @ x[: self.p]
        params = np.concatenate(
            [beta, self.effects.natural(x[self.omega]), self.family_params.natural(x[self.xi])]
        )
        params[self.thresholds] += self.centre @ beta
        return params

    def working(self, params: Array) -> Array:
        """The inverse of `natural`."""
        beta, omega = params[: self.p], self.effects.working(params[self.omega])
        x = np.concatenate([self.root @ beta, omega, self.family_params.working(params[self.xi])])
        x[self.thresholds] -= self.centre @ beta
        return x

    def jacobian(self, x: Array) -> Array:
        """The derivative of `natural`."""
        result = np.zeros((len(x), len(x)))
        result[: self.p, : self.p] = self.inverse_root
        result[self.omega, self.omega] = jacobian(self.effects.natural, x[self.omega], step=1e-6)
        result[self.xi, self.xi] = self.family_params.jacobian(x[self.xi])
        result[self.thresholds, : self.p] = self.centre @ self.inverse_root
        return result

    def simulate(self, x: Array, rng: np.random.Generator) -> Array:
        """A new response, with new random effects. Any that leave a row no density are redrawn."""
        return self.simulator(x)(rng)

    def simulator(self, x: Array) -> Callable[[np.random.Generator], Array]:
        """`simulate`, ready for many calls."""
        Z, A, fixed_eta, family = (
            self.effects.Z,
            self.factor(x),
            self.fixed_eta(x),
            self.family_at(x),
        )

        def simulate(rng: np.random.Generator) -> Array:
            s = rng.normal(size=self.effects.q)
            for _ in range(1000):
                eta = fixed_eta + Z @ (A @ s)
                if not family.positive_eta or eta.min() > 0:
                    return family.sample(eta, self.trials, rng)
                again = np.unique(self.effects.form.variances(x[self.omega], Z[eta <= 0]).indices)
                s[again] = rng.normal(size=len(again))
            raise GlmmError(
                f"With the {family.link} link these parameters give negative means, so nothing "
                'can be simulated. Use link="log".'
            )

        return simulate
