"""Do the tests reject 5% of true nulls, and do the intervals cover 95% of the time?

    python benchmarks/calibration.py [DATA SETS]

Each simulated data set has 60 groups of 4 subgroups of 3 binomial rows (5 trials each), and is
fitted by the default method. It is also a model of a simulation study: a seed a replicate, so the
result is the same on any joblib back end. Last come the tables of `clusters.py`, and of
`few_groups.py` with twice the data sets, which takes hours.
"""

import sys
import warnings

import clusters
import few_groups
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats

import glmm_nb as gn

VARIANCE = 0.5
CASES = {  # the true variance of the groups, the null's terms, the alternative's terms
    "fixed effects": (VARIANCE, "1 + (1 | g)", "x + z + (1 | g)"),
    "one variance": (0, "x", "x + (1 | g)"),
    "two variances": (0, "x", "x + (1 | g/h)"),
    "both at once": (0, "1", "x + (1 | g)"),
}


def simulate(rng, variance, groups=60):
    g, h, _ = np.indices((groups, 4, 3)).reshape(3, -1)
    eta = -0.4 + np.sqrt(variance) * rng.normal(size=groups)[g]
    x, z = rng.normal(size=(2, len(g)))
    return {"y": rng.binomial(5, special.expit(eta)), "x": x, "z": z, "g": g, "h": h}


def fit(terms, data, rng):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gn.GlmmWarning)  # they are counted instead
        return gn.glmm(f"cbind(y, 5 - y) ~ {terms}", data, "binomial", seed=rng, progress=False)


def test_once(case, number):
    rng = np.random.default_rng([list(CASES).index(case), number])
    data = simulate(rng, CASES[case][0])
    fits = [fit(terms, data, rng) for terms in CASES[case][1:]]
    row = gn.anova(*fits).iloc[1]
    naive = stats.chi2.sf(row["statistic"], row["df"])
    return {
        "mixture": row["p_value"] < 0.05,
        "naive": naive < 0.05,
        "warned": any(f.warnings for f in fits),
    }


def cover_once(groups, number):
    rng = np.random.default_rng([groups, number])
    result = fit("x + (1 | g)", simulate(rng, VARIANCE, groups), rng)
    limits = {method: result.confint("g", method=method).iloc[0] for method in ("wald", "profile")}
    return {
        **{k: low <= VARIANCE <= high for k, (low, high) in limits.items()},
        "warned": bool(result.warnings),
    }


def report(heading, once, settings, count):
    print(f"\n| {' | '.join(heading)} | fits that warned |\n" + "| --- " * 4 + "|")
    for setting in settings:
        results = pd.DataFrame(Parallel(-1)(delayed(once)(setting, k) for k in range(count)))
        rates = [
            f"{100 * r:.1f} ± {100 * np.sqrt(r * (1 - r) / count):.1f}" for r in results.mean()[:2]
        ]
        print(f"| {setting} | {' | '.join(rates)} | {results['warned'].sum()} |", flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    report(
        ["test of", "rejected by the mixture, %", "by the naive chi-square, %"],
        test_once,
        CASES,
        count,
    )
    report(["groups", "covered by Wald, %", "by the profile, %"], cover_once, (10, 60), count)
    clusters.report(count)
    few_groups.report(2 * count)
