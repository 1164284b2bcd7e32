"""When a random slope is wrongly left out, do cluster-robust intervals still cover the truth?

    python benchmarks/clusters.py [DATA SETS]

The data have an intercept and a slope in `x` for each of 15 clusters, both with a standard
deviation of 0.5 on the link scale. The model that is fitted is `y ~ arm + x + (1 | g)`. Seven
clusters are treated, so `arm` is an effect between clusters, and `x` is one within them. Both are
0.5. Clusters have 20 rows each, or from 6 to 44. `calibration.py` runs this too.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
from few_groups import EFFECT, RESPONSES, SD, TESTED
from joblib import Parallel, delayed

import glmm_nb as gn

CLUSTERS, TARGET = 15, 92


def covers(response, balanced, number):
    """For each effect, whether its cluster-robust interval holds the truth; then the model's."""
    rng = np.random.default_rng([CLUSTERS, balanced, number])
    sizes = np.full(CLUSTERS, 20) if balanced else np.geomspace(6, 44, CLUSTERS).round().astype(int)
    g = np.repeat(np.arange(CLUSTERS), sizes)
    arm, x = (rng.permutation(CLUSTERS) % 2)[g], rng.normal(size=len(g))
    intercept, slope = SD * rng.normal(size=(2, CLUSTERS))[:, g]
    family, draw = RESPONSES[response]
    y = draw(rng, EFFECT * (arm - 0.5 + x) + intercept + slope * x)
    data, options = {"y": y, "arm": arm, "x": x, "g": g}, {"reml": "REML" in response, "seed": rng}
    try:
        with warnings.catch_warnings(action="ignore", category=gn.GlmmWarning):
            fit = gn.glmm("y ~ arm + x + (1 | g)", data, family, **options, progress=False)
            limits = pd.concat([f.confint(TESTED) for f in (fit.with_errors("cluster"), fit)])
    except gn.GlmmError:
        return [np.nan] * 4
    return [*((limits["lower"] <= EFFECT) & (limits["upper"] >= EFFECT))]


def report(count):
    heading = ["response", "sizes", "covered: between", "within", "refused"]
    print(f"\n| {' | '.join(heading)} |\n" + "| --- " * len(heading) + "|")
    for response, balanced in product(RESPONSES, (True, False)):
        jobs = (delayed(covers)(response, balanced, k) for k in range(count))
        found = pd.DataFrame(Parallel(-1)(jobs), dtype=float)
        robust, usual = 100 * found.mean().to_numpy().reshape(2, 2)
        shown = [f"{r:.1f}" if round(r, 1) >= TARGET else f"**{r:.1f}**" for r in robust]
        row = [response, "equal" if balanced else "unequal"]
        row += [f"{ours} ({model:.1f})" for ours, model in zip(shown, usual, strict=True)]
        print(f"| {' | '.join(map(str, [*row, found[0].isna().sum()]))} |", flush=True)


if __name__ == "__main__":
    report(int(sys.argv[1]) if sys.argv[1:] else 1000)
