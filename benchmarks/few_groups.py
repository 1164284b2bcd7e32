"""With few groups, do small-sample tests reject 5% of true nulls, and their intervals cover 95%?

    python benchmarks/few_groups.py [DATA SETS]

The model is `y ~ arm + x + (1 | g)`. Half of the groups are treated, so `arm` is an effect between
groups, and `x` is one within them. Groups have a standard deviation of 0.5 on the link scale. They
have 10 rows each, or from 3 to 22. Tests are of data with no effects, and intervals of other data,
with both effects 0.5. `calibration.py` runs this too.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats

import glmm_nb as gn

RESPONSES = {  # the family, and a draw given the linear predictor
    "normal, REML": ("gaussian", lambda rng, eta: rng.normal(eta)),
    "normal": ("gaussian", lambda rng, eta: rng.normal(eta)),
    "Poisson": ("poisson", lambda rng, eta: rng.poisson(np.exp(1 + eta))),
    "negative binomial": (
        "negative_binomial",
        lambda rng, eta: rng.negative_binomial(2, 2 / (2 + np.exp(1 + eta))),
    ),
    "binary": ("bernoulli", lambda rng, eta: rng.random(len(eta)) < special.expit(eta)),
    "gamma": ("gamma", lambda rng, eta: np.exp(eta) * rng.gamma(2, 0.5, len(eta))),
}
SD, EFFECT, TESTED = 0.5, 0.5, ["arm", "x"]


def simulated_fit(response, groups, balanced, effect, number):
    rng = np.random.default_rng([groups, balanced, effect > 0, number])
    sizes = np.full(groups, 10) if balanced else np.geomspace(3, 22, groups).round().astype(int)
    g = np.repeat(np.arange(groups), sizes)
    arm, x = (rng.permutation(groups) % 2)[g], rng.normal(size=len(g))
    family, draw = RESPONSES[response]
    y = draw(rng, effect * (arm - 0.5 + x) + SD * rng.normal(size=groups)[g])
    data, reml = {"y": y, "arm": arm, "x": x, "g": g}, "REML" in response
    return gn.glmm("y ~ arm + x + (1 | g)", data, family, reml=reml, seed=rng, progress=False)


def misses(response, groups, balanced, effect, number):
    """For each effect, whether its small-sample interval misses the truth; then z's."""
    try:
        with warnings.catch_warnings(action="ignore", category=gn.GlmmWarning):
            fit = simulated_fit(response, groups, balanced, effect, number)
        limits = fit.with_errors("small-sample").confint(TESTED)
    except gn.GlmmError:
        return [np.nan] * 4
    by_z = (fit.coef[TESTED] - effect).abs() > stats.norm.ppf(0.975) * fit.se[TESTED]
    return [*((limits["lower"] > effect) | (limits["upper"] < effect)), *by_z]


def cells(rates, low, high):
    """Between and within, each with z's in brackets. One outside its target is in bold."""
    shown = [f"{r:.1f}" if low <= round(r, 1) <= high else f"**{r:.1f}**" for r in rates[:2]]
    return [f"{ours} ({z:.1f})" for ours, z in zip(shown, rates[2:], strict=True)]


def report(count):
    heading = ["response", "groups", "sizes", "rejected: between", "within"]
    heading += ["covered: between", "within", "refused"]
    print(f"\n| {' | '.join(heading)} |\n" + "| --- " * len(heading) + "|")
    for response, groups, balanced in product(RESPONSES, (6, 10, 20), (True, False)):
        null, real = (
            pd.DataFrame(
                Parallel(-1)(
                    delayed(misses)(response, groups, balanced, effect, k) for k in range(count)
                ),
                dtype=float,
            )
            for effect in (0, EFFECT)
        )
        row = [response, groups, "equal" if balanced else "unequal"]
        row += cells(100 * null.mean().to_numpy(), 3, 7)
        row += cells(100 - 100 * real.mean().to_numpy(), 93, 97)
        row += [null[0].isna().sum() + real[0].isna().sum()]
        print(f"| {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    report(int(sys.argv[1]) if sys.argv[1:] else 2000)
