"""500 null studies of a simulated design of 200 rows, against as many fits by a peer.

    python benchmarks/nulls.py

Our time is that of `Fit.power`: it simulates each study, fits it and tests it. A likelihood ratio
test takes two fits a study. The peer's time is 500 times that of one fit, and nothing else.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from cases import Case
from speed import measure

import glmm_nb as gn

STUDIES, TARGET = 500, 0.05
DESIGNS = {
    "normal, by REML": ("y ~ treated + x + (1 | g)", "gaussian", "lmer", {"reml": True}),
    "the same with a slope": ("y ~ treated + x + (x | g)", "gaussian", "lmer", {"reml": True}),
    "negative binomial": ("y ~ treated + x + (1 | g)", "negative_binomial", "glmmTMB", {}),
}


def table(family):
    """20 groups of 10, of which half are treated, to no effect."""
    rng, g = np.random.default_rng(1), np.repeat(np.arange(20), 10)
    x, (intercepts, slopes) = rng.normal(size=200), rng.normal(0, [[0.6], [0.3]], (2, 20))
    eta = 1 + 0.3 * x + intercepts[g]
    y = rng.normal(eta + slopes[g] * x)
    if family != "gaussian":
        y = rng.negative_binomial(2, 2 / (2 + np.exp(eta)))
    return pd.DataFrame({"y": y, "x": x, "treated": g % 2, "g": g})


def studies(name):
    formula, family, _, options = DESIGNS[name]
    fit = gn.glmm(formula, table(family), family, **options)
    return lambda: fit.power("treated", params={"treated": 0}, n_sim=STUDIES, progress=False)


def main():
    print(
        "| design | our seconds | peer | its seconds | ours ÷ its | rejected |\n"
        + "| --- " * 6
        + "|"
    )
    for name, (formula, family, peer, _) in DESIGNS.items():
        run, times = studies(name), []
        for _ in range(3):
            start, result = time.perf_counter(), run()
            times.append(time.perf_counter() - start)
        with tempfile.TemporaryDirectory() as folder:
            table(family).to_csv(path := Path(folder, "data.csv"), index=False)
            theirs = STUDIES * measure(peer, path, Case("", formula, family, TARGET))["seconds"]
        ours = np.median(times)
        ratio = f"{ours / theirs:.2g}{'' if ours / theirs <= TARGET else ', missed'}"
        cells = [name, f"{ours:.2f}", peer, f"{theirs:.1f}", ratio, f"{result['power'][0]:.1%}"]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
