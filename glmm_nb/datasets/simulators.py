"""Simulated data with a known truth, for teaching offline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from ..errors import GlmmError

CROSSES = ("R/R", "R/W", "W/R", "W/W")


def simulate_salamander(
    seed: int | np.random.Generator = 0,
    *,
    coef: Sequence[float] = (1.0, 0.3, -1.9, 1.0),
    female_variance: float = 1.4,
    male_variance: float = 1.2,
    groups: int = 6,
) -> pd.DataFrame:
    """Simulated matings in the design of the salamander experiment.

    Each closed group has ten females and ten males, five of each from the populations R and W.
    Every animal is paired with three partners from each population. `coef` holds the log odds of
    mating for R/R, R/W, W/R and W/W (the female first). The truth is in `.attrs["truth"]`.

    >>> simulate_salamander().groupby("Female").size().unique().tolist()
    [6]
    """
    if len(coef) != 4 or min(female_variance, male_variance) < 0 or groups < 1:
        raise GlmmError("Give four coefficients, variances from 0 up, and at least one group.")
    rng = np.random.default_rng(seed)
    group, hers, k, his, turn = np.indices((groups, 2, 5, 2, 3)).reshape(5, -1)
    female, male = (
        10 * group + 5 * hers + k,
        10 * group + 5 * his + (k + turn * (1 + (hers ^ his))) % 5,
    )
    effects = rng.normal(size=(2, 10 * groups)) * np.sqrt([[female_variance], [male_variance]])
    cross = 2 * hers + his
    chance = special.expit(np.asarray(coef)[cross] + effects[0, female] + effects[1, male])
    table = pd.DataFrame({
        "Mate": (rng.random(len(chance)) < chance).astype(int),
        "Cross": np.array(CROSSES)[cross],
        "Female": [f"F{number + 1:02}" for number in female],
        "Male": [f"M{number + 1:02}" for number in male],
    })  # fmt: skip
    truth = {f"Cross[{name}]": float(value) for name, value in zip(CROSSES, coef, strict=True)}
    table.attrs["truth"] = truth | {"Female": female_variance, "Male": male_variance}
    table.attrs["credit"] = "Simulated in the design of McCullagh and Nelder 1989, section 14.5"
    return table


def simulate_life_histories(
    seed: int | np.random.Generator = 0,
    *,
    blocks: int = 12,
    plants: int = 30,
    treatment: float = 0.08,
    block_variance: float = 0.01,
    family_variance: float = 0.0,
) -> pd.DataFrame:
    """Simulated plants, a row each: whether it `survived`, its `flowers`, and their `fruits`.

    The nodes are Bernoulli, zero-truncated Poisson and Poisson. Each block has `plants` plants from
    six families, half of them `watered`. Watering, block and family act on the unconditional
    canonical parameter of `fruits`. The truth is in `.attrs["truth"]`.
    """
    from ..core.families.aster import AsterFamily
    from ..core.families.aster_nodes import Standard, Truncated
    from ..core.families.binomial import LogitBinomial
    from ..core.families.counts.poisson import Poisson

    if min(block_variance, family_variance) < 0 or min(blocks, plants) < 1:
        raise GlmmError("Give variances from 0 up, and at least one block and one plant.")
    rng = np.random.default_rng(seed)
    block, k = np.indices((blocks, plants)).reshape(2, -1)
    family, watered = k // 2 % 6, k % 2
    on_fruits = treatment * watered + np.sqrt(block_variance) * rng.normal(size=blocks)[block]
    on_fruits += np.sqrt(family_variance) * rng.normal(size=6)[family]
    nodes = [Standard(LogitBinomial()), Truncated(Standard(Poisson()), 0), Standard(Poisson())]
    eta = np.array([-2.5, -0.3, 0.3]) + np.outer(on_fruits, [0, 0, 1])
    y = AsterFamily([-1, 0, 1], nodes).sample(eta.ravel(), np.ones(eta.size), rng)
    table = pd.DataFrame(y.reshape(-1, 3).astype(int), columns=["survived", "flowers", "fruits"])
    table = table.assign(
        watered=watered, block=[f"B{b + 1:02}" for b in block], family=[f"F{f + 1}" for f in family]
    )
    table.attrs["truth"] = {
        "watered": treatment,
        "block": block_variance,
        "family": family_variance,
    }
    table.attrs["credit"] = "Simulated"
    return table
