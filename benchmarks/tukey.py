"""Tukey's adjustment of a fit by REML, against emmeans with Satterthwaite's degrees of freedom.

    python benchmarks/tukey.py

The data are simulated and unbalanced, so that each contrast has degrees of freedom of its own.
Both times are medians, for p-values and intervals from a fit that has not been asked anything yet.
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from speed import ONE_THREAD

import glmm_nb as gn

PEER = """
fit <- lmerTest::lmer(y ~ a + (1 | g), read.csv(commandArgs(TRUE)[1]))
once <- function() {
  start <- Sys.time()
  summary(pairs(emmeans::emmeans(fit, "a", lmer.df = "satterthwaite")), infer = TRUE)
  as.numeric(Sys.time() - start, units = "secs")
}
cat(median(replicate(7, once())))
"""


def study(levels):
    rng, n = np.random.default_rng(0), 25 * levels
    a, g = rng.integers(levels, size=n), rng.integers(15, size=n)
    y = rng.normal(0.1 * a + rng.normal(size=15)[g])
    return pd.DataFrame({"y": y, "a": [f"a{k}" for k in a], "g": g})


def ours(table):
    fit, start = gn.glmm("y ~ a + (1 | g)", table, "gaussian", reml=True), time.perf_counter()
    fit.contrasts("a")
    return time.perf_counter() - start


def main():
    print("| means | our seconds | emmeans' | ours ÷ its |\n" + "| --- " * 4 + "|")
    for levels in (4, 12, 30):
        table = study(levels)
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(data := Path(folder, "data.csv"), index=False)
            (script := Path(folder, "peer.R")).write_text(PEER)
            theirs = float(subprocess.check_output(["Rscript", script, data], env=ONE_THREAD))
        seconds = np.median([ours(table) for _ in range(7)])
        print(f"| {levels} | {seconds:.3g} | {theirs:.3g} | {seconds / theirs:.2g} |", flush=True)


if __name__ == "__main__":
    main()
