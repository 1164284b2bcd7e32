"""Random-walk Metropolis on a fit's random effects, and its race with importance sampling.

The target of each effect is its conditional density, with the others held at their modes. It is
tabulated once, so the chains need nothing of the family, and its exact mean is known.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..core.arrays import Array
from ..fitting.solved import Solved
from ..progress import tick
from .one_effect import EffectPicker

STEPS = 1000
BLOCKS = 2 ** np.arange(9)  # numbers of effects
BEST_SCALE = 2.38  # in standard deviations, for a normal target (Roberts, Gelman and Gilks, 1997)
_GRID = np.linspace(-12, 12, 481)  # in standard deviations from the mean
_SLOTS = 1024  # effects in a race, over all its repeats
_MOST_ROWS = 10_000


@dataclass(frozen=True)
class Targets:
    """Some effects' densities, each on `_GRID`."""

    mean: Array
    sd: Array
    log_density: Array  # (effects, grid), with a peak of 0

    def at(self, t: Array, which: Array) -> Array:
        """The log density of effect `which` at `t` standard deviations from its mean."""
        place = (t - _GRID[0]) / (_GRID[1] - _GRID[0])
        k = np.clip(place, 0, len(_GRID) - 2).astype(int)
        below, above = self.log_density[which, k], self.log_density[which, k + 1]
        return np.where(np.abs(t) < _GRID[-1], below + (place - k) * (above - below), -1e9)

    def density(self, k: int) -> tuple[Array, Array]:
        """One effect's values, and its density at them."""
        u, height = self.mean[k] + self.sd[k] * _GRID, np.exp(self.log_density[k])
        return u, height / np.trapezoid(height, u)

    def sample(self, which: Array, rng: np.random.Generator) -> Array:
        """An exact draw of each, in standard deviations."""
        noise = rng.gumbel(size=(len(which), len(_GRID)))
        return np.asarray(_GRID[(self.log_density[which] + noise).argmax(1)])


@dataclass(frozen=True)
class Chain:
    """`states` starts with the first point, so step k goes from `states[k]` to `states[k + 1]`."""

    states: Array
    proposals: Array
    chances: Array  # of accepting each
    accepted: Array

    @cached_property
    def worth(self) -> float:
        """The effective sample size, by Geyer's initial positive sequence."""
        x = self.states[1:] - self.states[1:].mean()
        if not self.accepted[1:].any():
            return 1.0
        covariance = np.fft.irfft(np.abs(np.fft.rfft(x, 2 * len(x))) ** 2)[: len(x)]
        pairs = (covariance / covariance[0]).reshape(-1, 2).sum(1)
        time = 2 * pairs[np.cumprod(pairs > 0) > 0].sum() - 1
        return float(np.clip(len(x) / max(time, 1), 1, self.accepted.sum() + 1))


@dataclass(frozen=True)
class Race:
    """What `STEPS` evaluations of a block are worth, for each size in `BLOCKS`.

    Worth is the number of exact, independent draws that would estimate an effect's mean as well. It
    comes from the real errors of repeated runs, and not from a diagnostic.
    """

    importance: Array  # from the normal with each effect's own mean and standard deviation
    together: Array  # Metropolis, with one proposal for the whole block
    in_turn: Array  # Metropolis, on one effect at a time


class ChainScene:
    """The effects of a fit's first term."""

    def __init__(self, fit: Solved) -> None:
        picker = EffectPicker(fit)
        table = picker.table[picker.table["term"] == picker.table["term"].iloc[0]].head(BLOCKS[-1])
        rows = np.cumsum([len(picker.rows([j])) for j in table.index])
        table = table.iloc[: max(1, int((rows <= _MOST_ROWS).sum()))]
        self.names: list[str] = table["name"].tolist()
        self.is_alone = all(map(picker.is_alone, table.index))
        self.targets = _tabulated(picker, table.index.tolist(), table["variance"].to_numpy())
        self.chain = lru_cache(128)(self._chain)

    def _chain(self, effect: int, size: float, seed: int) -> Chain:
        """With steps of standard deviation `size`. Any size uses the same random numbers."""
        rng, targets = np.random.default_rng(seed), self.targets
        moves, luck = size * rng.normal(size=STEPS), rng.random(STEPS)
        u, log_density = targets.density(effect)[0], targets.log_density[effect]
        states, chances = [float(targets.mean[effect] + 2 * targets.sd[effect])], []
        here = np.interp(states[0], u, log_density)
        for move, draw in zip(moves.tolist(), luck.tolist(), strict=True):
            there = np.interp(states[-1] + move, u, log_density, -np.inf, -np.inf)
            chances.append(np.exp(min(there - here, 0)))
            if draw < chances[-1]:
                here = there
            states.append(states[-1] + move if draw < chances[-1] else states[-1])
        return Chain(np.array(states), states[:-1] + moves, np.array(chances), luck < chances)

    @cached_property
    def race(self) -> Race:
        """Blocks are made of the effects in order, and of copies where there are too few."""
        rng, which = np.random.default_rng(0), np.arange(_SLOTS) % len(self.names)
        t = rng.normal(size=(STEPS, _SLOTS))
        log_weights = self.targets.at(t, which) + t**2 / 2
        importance, together = [], []
        for size in BLOCKS:
            tick("Racing")
            logs = log_weights.reshape(STEPS, -1, size).sum(2, keepdims=True)
            weights = np.exp(logs - logs.max(0))
            means = (weights * t.reshape(STEPS, -1, size)).sum(0) / weights.sum(0)
            importance.append(1 / np.mean(means**2))
            together.append(1 / np.mean(self._chain_means(which.reshape(-1, size), rng) ** 2))
        return Race(np.array(importance), np.array(together), np.full(len(BLOCKS), together[0]))

    def _chain_means(self, which: Array, rng: np.random.Generator) -> Array:
        """A chain for each row of `which`, started from an exact draw: it needs no burn-in."""
        t, total = self.targets.sample(which.ravel(), rng).reshape(which.shape), 0 * which * 1.0
        here, scale = self.targets.at(t, which).sum(1), BEST_SCALE / np.sqrt(which.shape[1])
        for _ in range(STEPS):
            proposal = t + scale * rng.normal(size=t.shape)
            there = self.targets.at(proposal, which).sum(1)
            moves = np.log(rng.random(len(t))) < there - here
            t[moves], here[moves] = proposal[moves], there[moves]
            total += t
        return total / STEPS


def _tabulated(picker: EffectPicker, effects: list[int], variance: Array) -> Targets:
    """Laplace's normal gives a first grid, and the moments on that give the second."""
    groups = picker.groups(effects)

    def log_density(centre: Array, scale: Array) -> tuple[Array, Array]:
        u = centre[:, None] + scale[:, None] * _GRID
        parts = [groups.loglik(part) for part in np.array_split(u, 8, axis=1)]
        logs = np.nan_to_num(np.hstack(parts), nan=-np.inf) - u**2 / (2 * variance[:, None])
        return u, np.maximum(logs - logs.max(1, keepdims=True), -1e6)

    mode, spread = groups.mode(variance)
    u, logs = log_density(mode, 1.5 * spread)
    chance = np.exp(logs) / np.exp(logs).sum(1, keepdims=True)
    mean = (chance * u).sum(1)
    sd = np.sqrt((chance * (u - mean[:, None]) ** 2).sum(1))
    return Targets(mean, sd, log_density(mean, sd)[1])
