"""Random effects one at a time, with all the others held at their conditional modes."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, summing_matrix
from ..core.families.response import Response, weighted
from ..core.integral.conditional import conditional
from ..errors import GlmmError
from ..fitting.solved import Solved
from ..progress import tick
from .examples import with_spread


@dataclass(frozen=True)
class Groups:
    """Separate one-dimensional problems: in group `label[i]`, eta[i] = base[i] + z[i] u."""

    response: Response
    base: Array
    z: Array
    label: Array

    def loglik(self, u: Array) -> Array:
        """log f(y | u), less its constant, for u of shape (groups, k)."""
        eta = self.base[:, None] + self.z[:, None] * u[self.label]
        return summing_matrix(self.label, len(u)) @ self.response.at(eta)[0]

    def slopes(self, u: Array) -> tuple[Array, Array]:
        """Each group's score in u, and minus its second derivative."""
        eta = self.base + self.z * u[self.label]
        curvature = self.z * weighted(self.response.curvature(eta), self.z)
        return np.bincount(self.label, self.z * self.response.at(eta)[1]), np.bincount(
            self.label, curvature
        )

    def mode(self, variance: Array) -> tuple[Array, Array]:
        """Each group's conditional mode, and the standard deviation of Laplace's normal there."""
        u, halves = np.zeros(len(variance)), np.append(0.5 ** np.arange(0, 24, 2), 0)
        for _ in range(100):
            tick()
            score, curvature = self.slopes(u)
            precision = curvature + 1 / variance
            precision = np.where(precision > 0, precision, 1 / variance)  # between two peaks
            step = (score - u / variance) / precision
            length = (step**2 * precision).max()
            if length < 1e-14:
                break
            if length > 1e-4:
                trials = u[:, None] + step[:, None] * halves
                step = (
                    step
                    * halves[(self.loglik(trials) - trials**2 / (2 * variance[:, None])).argmax(1)]
                )
            u = u + step
        return u, precision**-0.5

    def repeated(self, times: Array) -> "Groups":
        """Copies of a single group, the k-th as if its rows had been seen `times[k]` times."""
        rows, label = (
            np.tile(np.arange(len(self.z)), len(times)),
            np.repeat(np.arange(len(times)), len(self.z)),
        )
        response = self.response.take(rows)
        response = replace(response, weights=response.weights * times[label])
        return Groups(response, self.base[rows], self.z[rows], label)


class EffectPicker:
    """A fit's random effects by name. `table` has a row for each one that can be shown alone."""

    def __init__(self, fit: Solved) -> None:
        terms = fit.problem.effects.terms
        is_own = np.repeat(
            [t.root is None and not t.is_residual for t in terms], [t.Z.shape[1] for t in terms]
        )
        if terms and not is_own.any():
            raise GlmmError(
                "This explorer takes one random effect at a time. Here each is tied to its "
                "relatives or neighbours, or is a row's whole residual, so none can be shown "
                "alone. Use LikelihoodExplorer, or gn.plots.caterpillar."
            )
        self.fit, self.problem, self.x = fit, fit.problem.explicit, with_spread(fit)
        self.normal = conditional(self.problem, self.x)
        self.u, self.Z = self.normal.A @ self.normal.mode, self.problem.effects.Z.tocsc()
        table = fit.model.random.labels()
        table["term"] = table["group"].where(
            table["effect"] == "Intercept", table["effect"] + " | " + table["group"]
        )
        table["name"] = table["term"] + " " + table["level"]
        table["variance"] = self.normal.A.power(2).sum(1)
        effects = fit.problem.effects
        ends = np.concatenate([effects.form.rows, effects.form.columns])
        table["is_correlated"] = np.bincount(ends, minlength=effects.q) > 2
        self.table = table[(np.diff(self.Z.indptr) > 0) & is_own]

    def choices(self, most: int = 600) -> list[tuple[str, int]]:
        """Names and numbers for a menu: the first few effects of each term."""
        shown = self.table.groupby("term", sort=False).head(
            max(most // self.table["term"].nunique(), 1)
        )
        return list(zip(shown["name"], shown.index.tolist(), strict=True))

    def is_alone(self, effect: int) -> bool:
        """Whether it shares its block with no other effect."""
        of_effect = self.normal.blocks.of_effect
        return bool((of_effect == of_effect[effect]).sum() == 1)

    def rows(self, effects: list[int]) -> Array:
        """The rows that some effects touch, with the rest of those individuals' rows."""
        width = self.problem.family.width
        individuals = np.unique(self.Z[:, effects].indices // width)
        return (individuals[:, None] * width + np.arange(width)).ravel()

    def groups(self, effects: list[int]) -> Groups:
        """Each of these effects on its own."""
        parts = [self.rows([j]) for j in effects]
        rows, label = np.concatenate(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))
        column = np.array(effects)[label]
        z = np.asarray(self.Z[rows, column]).ravel()
        return Groups(
            self.problem.response_at(self.x).take(rows),
            self.normal.eta[rows] - z * self.u[column],
            z,
            label,
        )
