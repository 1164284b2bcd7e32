"""The thesis's mixture against the conditional density that it has to cover."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse, special

from ..core.arrays import Array
from ..core.covariance import Scalar
from ..core.covariance.form import Term
from ..core.effects import Effects
from ..core.family_parameters import FamilyParameters
from ..core.integral.conditional import conditional
from ..core.integral.weights import Weights
from ..core.methods.fixed_proposal import Proposal
from ..core.mixture import Mixture
from ..core.problem import Problem
from ..fitting.solved import Solved
from .examples import by_method, with_spread
from .one_effect import EffectPicker

MAX_M = 2_000
DRAWS = 200  # from one normal


@dataclass(frozen=True)
class ProposalView:
    """Densities on a grid with one or two `axes`, and a sample with its weights."""

    names: list[str]
    axes: list[Array]
    target: Array
    parts: Array  # (3, *grid): each component, times its share
    draws: Array  # (effects, m)
    component: Array
    weights: Weights


@dataclass(frozen=True)
class Target:
    """One effect's conditional density, on a grid that runs well past it."""

    name: str
    u: Array
    density: Array
    mode: float
    curved: float  # the standard deviation of the normal that has its curvature there
    mean: float
    sd: float


class ProposalScene:
    """One effect or a pair from a fit. The other effects stay at their modes."""

    def __init__(self, fit: Solved) -> None:
        self.fit, self.picker = fit, EffectPicker(fit)
        self.choices = self.picker.choices()
        rng = np.random.default_rng(1)
        self._noise = rng.random((1, MAX_M)), rng.normal(size=(2, MAX_M)), rng.random((1, MAX_M))
        self.target = cache(self._target)
        self._made: dict[tuple[tuple[int, ...], str], tuple[Problem, Array, Proposal]] = {}

    @cached_property
    def _pql(self) -> Array:
        return with_spread(by_method(self.fit, "pql"))

    def _restricted(self, effects: tuple[int, ...], centre: str) -> tuple[Problem, Array, Proposal]:
        """The model of these effects alone, with the parameters of a centre, and its proposal."""
        if (effects, centre) not in self._made:
            problem, chosen = self.picker.problem, list(effects)
            x = self._pql if centre == "pql" else self.picker.x
            normal = conditional(problem, x) if centre == "pql" else self.picker.normal
            # A correlated effect is shown by its own part: the column of A that it alone adds.
            sd = np.sqrt(normal.A[:, chosen].power(2).sum(0))
            M = (problem.effects.Z @ normal.A[:, chosen]).toarray()
            width = problem.family.width
            rows = np.repeat(M.reshape(-1, width * len(chosen)).any(1), width)
            offset = normal.eta - M @ normal.mode[chosen]
            terms = [
                Term(k, sparse.csr_array(M[rows][:, [k]] / sd[k]), np.ones(1, int))
                for k in range(len(sd))
            ]
            if centre == "none":
                offset = problem.fixed_eta(x) if problem.family.continuous else problem.offset
                sd = np.full(len(sd), problem.eta_scale)
            small = replace(
                problem,
                family=problem.family_at(x).take(rows),
                family_params=FamilyParameters(),
                y=problem.y[rows],
                trials=problem.trials[rows],
                weights=problem.weights[rows],
                offset=offset[rows],
                X=np.zeros((rows.sum(), 0)),
                effects=Effects(rows.sum(), [Scalar()] * len(sd), terms),
            )
            self._made[effects, centre] = (
                small,
                sd,
                Proposal(small, sd, Mixture(), centre != "none"),
            )
        return self._made[effects, centre]

    def _log_target(self, effect: int, u: Array) -> Array:
        problem, sd, matched = self._restricted((effect,), "estimate")
        return np.asarray(matched.log_joint(problem, sd, u[None])[0])

    def _target(self, effect: int) -> Target:
        mode, curved = self.matched(effect, "estimate")
        u = mode + curved * np.linspace(-12, 12, 481)
        density = special.softmax(self._log_target(effect, u))
        mean = density @ u
        sd = np.sqrt(density @ (u - mean) ** 2)
        name = self._names([effect])[0]
        return Target(name, u, density / (u[1] - u[0]), mode, curved, float(mean), float(sd))

    def matched(self, effect: int, centre: str) -> tuple[float, float]:
        """The centre and width of the normal that matches the peak, as `centre` finds it."""
        proposal = self._restricted((effect,), centre)[2]
        return float(proposal.centre[0]), float(abs(proposal.root[0, 0]))

    def from_normal(
        self, effect: int, location: float, width: float, m: int
    ) -> tuple[Array, Weights]:
        """The first m draws from one normal, and their weights."""
        z = self._noise[1][0, :m]
        u = location + width * z
        return u, Weights(self._log_target(effect, u) + z**2 / 2)

    def _names(self, effects: list[int]) -> list[str]:
        prefix = "" if self.picker.problem.effects.independent else "own part of "
        return [prefix + name for name in self.picker.table.loc[effects, "name"]]

    def view(self, effects: tuple[int, ...], centre: str, mixture: Mixture, m: int) -> ProposalView:
        """The same underlying random numbers serve every setting, so draws move but never jump."""
        problem, sd, matched = self._restricted(effects, "estimate")
        proposal = copy(self._restricted(effects, centre)[2])
        proposal.mixture, k = mixture, len(effects)
        choice, normal, tail = self._noise
        u, component = proposal.transform(choice[:, :m], normal[:k, :m], tail[:, :m])
        weights = Weights((matched.log_joint(problem, sd, u) - proposal.log_density(u))[0])

        # A grid over the prior's range, with more points where the data have put the peak.
        narrow, points = (
            np.sqrt(matched.root.power(2).sum(1)),
            np.linspace(-1, 1, 121 if k == 1 else 31),
        )
        axes = [
            np.union1d(c / 2 + (3.5 * s + abs(c) / 2) * points, c + 3.5 * n * points)
            for c, s, n in zip(matched.centre, sd, narrow, strict=True)
        ]
        mesh = np.array(np.meshgrid(*axes))
        flat, shape = mesh.reshape(k, -1), mesh.shape[1:]
        cells = np.prod(np.meshgrid(*map(np.gradient, axes)), axis=0).ravel()
        log_target = matched.log_joint(problem, sd, flat)[0]
        target = np.exp(log_target - special.logsumexp(log_target, b=cells))
        return ProposalView(
            self._names(list(effects)),
            axes,
            target.reshape(shape),
            np.exp(proposal.log_parts(flat)).reshape(3, *shape),
            u,
            component[0],
            weights,
        )
