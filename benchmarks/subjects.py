"""A binary experiment of 40 subjects by 32 items, with random slopes, on 20 simulated data sets.

    python benchmarks/subjects.py [FIRST SEED]

Most of its estimates are singular. The target is 3 times glmmTMB's time on every data set.
Where glmmTMB stops with an error, its time is that until the error.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special
from speed import ONE_THREAD

import glmm_nb as gn

FORMULA = "y ~ a * b + (a * b | subj) + (a | item)"
PEER = f"""
library(glmmTMB)
data <- read.csv(commandArgs(TRUE)[1])
invisible(glmmTMB(y ~ (1 | subj), data, binomial))  # to warm it up
cat(system.time(try(suppressWarnings(glmmTMB({FORMULA}, data, binomial))))[["elapsed"]])
"""


def experiment(seed):
    rng, (subj, item) = np.random.default_rng(seed), np.divmod(np.arange(40 * 32), 32)
    a, b = np.array(np.divmod((subj + item) % 4, 2)) - 0.5
    X = np.column_stack([np.ones(len(a)), a, b, a * b])
    u, v = rng.normal(size=(40, 4)) * [0.8, 0.4, 0.3, 0.2], rng.normal(size=(32, 2)) * [0.6, 0.3]
    eta = X @ [0.5, 0.5, 0.3, 0.2] + (X * u[subj]).sum(1) + (X[:, :2] * v[item]).sum(1)
    y = 1 * (rng.random(len(a)) < special.expit(eta))
    return pd.DataFrame({"y": y, "a": a, "b": b, "subj": subj, "item": item})


def peer_seconds(table):
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(data := Path(folder, "data.csv"), index=False)
        (script := Path(folder, "peer.R")).write_text(PEER)
        command = ["Rscript", script, data]
        return float(subprocess.check_output(command, env=ONE_THREAD, stderr=subprocess.DEVNULL))


def main(first=100):
    warnings.simplefilter("ignore")
    print("| seed | our seconds | glmmTMB's | ours ÷ its | warnings |\n" + "| --- " * 5 + "|")
    ratios = []
    for seed in range(first, first + 20):
        table, start = experiment(seed), time.perf_counter()
        fit = gn.glmm(FORMULA, table, "bernoulli", progress=False)
        ours, theirs = time.perf_counter() - start, peer_seconds(table)
        ratios.append(ours / theirs)
        cells = f"{seed} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.1f}"
        print(f"| {cells} | {' '.join(fit.warnings)} |", flush=True)
    print(f"\nMedian {np.median(ratios):.1f}; worst {max(ratios):.1f} (target 3).")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
