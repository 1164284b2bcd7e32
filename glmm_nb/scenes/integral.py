"""One group's integral, done three ways and compared with the truth."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from ..core.arrays import Array
from ..core.families.density import Density
from ..core.integral.points import Points, default_mixture, draw, grid
from ..fitting.solved import Solved
from .one_effect import EffectPicker, Groups

TIMES = 2.0 ** np.arange(-2, 7)  # group sizes, as multiples of the real one


@dataclass(frozen=True)
class Case:
    """A group, with the outcomes in `flipped` reversed, and its rows seen `times` over."""

    effect: int
    flipped: tuple[int, ...] = ()
    times: float = 1.0


@dataclass(frozen=True)
class IntegralView:
    """The integrand's peak is scaled to 1. Errors are in the log of the integral."""

    u: Array
    integrand: Array
    laplace: Array
    mode: float
    sd: float
    points: dict[str, tuple[Array, Array, Array]]  # by rule: position, height, and width
    rows: float
    errors: dict[str, float]


@lru_cache(maxsize=16)
def _draws(m: int) -> Points:
    return draw(1, 1, m, default_mixture(1), np.random.default_rng(1))


def _rules(nodes: int, m: int) -> dict[str, Points]:
    return {"laplace": grid(1, 1), "quadrature": grid(1, nodes), "mcla": _draws(m)}


class IntegralScene:
    """The integrals of one fit's groups."""

    def __init__(self, fit: Solved) -> None:
        self.picker = EffectPicker(fit)
        self._real = lru_cache(maxsize=16)(lambda effect: self.picker.groups([effect]))
        self.window = lru_cache(maxsize=16)(self._window)
        self.choices = self.picker.choices()
        effects = [j for _, j in self.choices]
        variances = self.picker.table.loc[effects, "variance"].to_numpy()
        groups = self.picker.groups(effects)
        errors, sizes = (
            _integrate(groups, variances, {"laplace": grid(1, 1)})[0],
            np.bincount(groups.label),
        )
        self.hardest = effects[
            int(np.where(sizes >= np.median(sizes), np.abs(errors["laplace"]), 0).argmax())
        ]

    def fitted_variance(self, effect: int) -> float:
        """The variance of an effect's own term."""
        return float(self.picker.table.loc[effect, "variance"])

    def outcomes(self, case: Case) -> list[tuple[float, float | None]]:
        """Each row's count, and its trials if it has any. Empty where a flip would mean nothing."""
        problem, rows = self.picker.problem, self.picker.rows([case.effect])
        if not _can_flip(problem.family):
            return []
        y = self.group(case).response.y
        trials = problem.trials[rows] if problem.family.support[1] == 1 else [None] * len(y)
        return list(zip(y.tolist(), trials, strict=True))

    def group(self, case: Case) -> Groups:
        """Flipping swaps successes and failures. A count becomes 0, and a count of 0 becomes 1."""
        group = self._real(case.effect)
        response, flipped = group.response, np.isin(np.arange(len(group.z)), case.flipped)
        other = response.trials - response.y
        if response.family.support[1] > 1:
            other = np.where(response.y == 0, response.trials, 0)
        return replace(group, response=replace(response, y=np.where(flipped, other, response.y)))

    def _window(self, case: Case) -> tuple[float, float]:
        """A range that holds the integrand from a tiny variance up to thrice the fitted one."""
        group, variance = (
            self.group(case).repeated(np.array([case.times])),
            3 * self.fitted_variance(case.effect),
        )
        (mode,), (sd,) = group.mode(np.array([variance]))
        u = mode + sd * np.linspace(-14, 14, 141)
        seen = u[_heights(group, variance, mode, u) > 0.004]
        low, high = min(seen[0], mode - 3.3 * sd, -sd), max(seen[-1], mode + 3.3 * sd, sd)
        return float(low), float(high)

    def view(self, case: Case, variance: float, nodes: int, m: int) -> IntegralView:
        """The integrand, and where each rule looks at it."""
        group, rules = self.group(case).repeated(np.array([case.times])), _rules(nodes, m)
        errors, (mode,), (sd,) = _integrate(group, np.array([variance]), rules)
        u = np.union1d(np.linspace(*self.window(case), 121), mode + sd * np.linspace(-4, 4, 61))
        points = {}
        for name, rule in rules.items():
            at, width = (
                mode + sd * rule.z[0, 0],
                sd * np.sqrt(2 * np.pi) * np.exp(rule.log_weight[0]),
            )
            points[name] = (at, _heights(group, variance, mode, at), width)
        return IntegralView(
            u=u,
            integrand=_heights(group, variance, mode, u),
            laplace=np.exp(-(((u - mode) / sd) ** 2) / 2),
            mode=float(mode),
            sd=float(sd),
            points=points,
            rows=float(len(group.z) / group.response.family.width * case.times),
            errors={name: float(error[0]) for name, error in errors.items()},
        )

    def by_size(self, case: Case, variance: float, nodes: int, m: int) -> dict[str, Array]:
        """Each rule's error at each of `TIMES`."""
        groups = self.group(case).repeated(TIMES)
        return _integrate(groups, np.full(len(TIMES), variance), _rules(nodes, m))[0]


def _heights(group: Groups, variance: float, mode: float, u: Array) -> Array:
    both = np.append(u, mode)
    log = group.loglik(both[None])[0] - both**2 / (2 * variance)
    return np.asarray(np.exp(log[:-1] - log[-1]))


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


def _can_flip(family: Density) -> bool:
    """Successes, and counts that may be zero."""
    return family.support[0] == 0 and family.takes in ("successes", "counts")
