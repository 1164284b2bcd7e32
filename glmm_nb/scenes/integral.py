"""One group's integral, done three ways and compared with the truth."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..core.arrays import Array
from ..core.draws import Points, default_mixture, draw, grid
from ..inference.fit import Fit
from .one_effect import EffectPicker, Groups

TIMES = 2.0 ** np.arange(-2, 7)  # group sizes, as multiples of the real one


@dataclass(frozen=True)
class IntegralView:
    """The integrand's peak is scaled to 1. Errors are in the log of the integral."""

    u: Array
    integrand: Array
    laplace: Array
    nodes: tuple[Array, Array]  # position, height
    draws: tuple[Array, Array]
    variance: float
    rows: float
    errors: dict[str, float]
    variances: Array
    by_variance: dict[str, Array]
    sizes: Array
    by_size: dict[str, Array]


@lru_cache(maxsize=16)
def _draws(m: int) -> Points:
    return draw(1, 1, m, default_mixture(1), np.random.default_rng(1))


class IntegralScene:
    """The integrals of one fit's groups."""

    def __init__(self, fit: Fit) -> None:
        self.picker = EffectPicker(fit)
        self.choices = self.picker.choices()
        effects = [j for _, j in self.choices]
        variances = self.picker.table.loc[effects, "variance"].to_numpy()
        groups = self.picker.groups(effects)
        errors, sizes = (
            _integrate(groups, variances, {"laplace": grid(1, 1)})[0],
            np.bincount(groups.label),
        )
        self.hardest = effects[
            int(np.abs(errors["laplace"] * (sizes >= np.median(sizes))).argmax())
        ]

    def fitted_variance(self, effect: int) -> float:
        """The variance of an effect's own term."""
        return float(self.picker.table.loc[effect, "variance"])

    def view(self, effect: int, variance: float, times: float, nodes: int, m: int) -> IntegralView:
        """The chosen case first, then a range of variances and a range of sizes around it."""
        group, sweep = (
            self.picker.groups([effect]),
            self.fitted_variance(effect) * np.logspace(-2, 1, 13),
        )
        variances = np.concatenate([[variance], sweep, np.full(len(TIMES), variance)])
        groups = group.repeated(np.concatenate([np.full(1 + len(sweep), times), TIMES]))
        rules = {"laplace": grid(1, 1), "quadrature": grid(1, nodes), "mcla": _draws(m)}
        errors, mode, sd = _integrate(groups, variances, rules)

        def height(u: Array) -> Array:
            both = np.append(u, mode[0])
            log = times * group.loglik(both[None])[0] - both**2 / (2 * variance)
            return np.exp(log[:-1] - log[-1])

        wide = mode[0] + sd[0] * np.linspace(-14, 14, 141)
        seen = wide[height(wide) > 2e-3]
        u = np.linspace(min(seen[0], mode[0] - 4 * sd[0]), max(seen[-1], mode[0] + 4 * sd[0]), 161)
        at_nodes, at_draws = (mode[0] + sd[0] * rules[k].z[0, 0] for k in ("quadrature", "mcla"))
        rows = len(group.z) / group.response.family._width
        return IntegralView(
            u=u,
            integrand=height(u),
            laplace=np.exp(-(((u - mode[0]) / sd[0]) ** 2) / 2),
            nodes=(at_nodes, height(at_nodes)),
            draws=(at_draws, height(at_draws)),
            variance=variance,
            rows=float(rows * times),
            errors={k: float(e[0]) for k, e in errors.items()},
            variances=sweep,
            by_variance={k: e[1 : 1 + len(sweep)] for k, e in errors.items()},
            sizes=rows * TIMES,
            by_size={k: e[1 + len(sweep) :] for k, e in errors.items()},
        )


def _integrate(
    groups: Groups, variance: Array, rules: dict[str, Points]
) -> tuple[dict[str, Array], Array, Array]:
    """Each rule's error for each group, with the groups' modes and Laplace standard deviations."""
    mode, sd = groups.mode(variance)

    def log_integral(z: Array, log_weight: Array) -> Array:
        u = mode[:, None] + sd[:, None] * z
        return special.logsumexp(
            groups.loglik(u) - u**2 / (2 * variance[:, None]) + log_weight, axis=1
        )

    # The truth: an even grid in asinh(z), fine near the mode and long in the tails.
    t = np.linspace(-4.5, 4.5, 301)
    exact = log_integral(np.sinh(t), np.log(np.cosh(t) * (t[1] - t[0]) / np.sqrt(2 * np.pi)))
    return {k: log_integral(p.z[0, 0], p.log_weight[0]) - exact for k, p in rules.items()}, mode, sd
