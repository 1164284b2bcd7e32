"""Large pedigrees and maps, simulated: the default fit's time and memory, beside Laplace's.

    python benchmarks/relatives.py

Each fit has a process of its own, with one thread.
"""

import json
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import special
from worker import peak_megabytes

import glmm_nb as gn

CASES = [
    *(("binary animal model", 1000, seed) for seed in range(3)),
    ("normal animal model", 2000, 0),
    ("counts on a map", 500, 0),
    ("counts on a map", 2000, 0),
]


def animals(count, rng):
    """Five generations, in each of which a tenth are sires. The genetic variance is 1."""
    size, rows, merit = count // 5, [], np.zeros(count)
    for k in range(count):
        if k < size:
            rows.append((k + 1, 0, 0))
            merit[k] = rng.normal()
        else:
            first = (k // size - 1) * size
            sire, dam = first + rng.integers(size // 10), first + rng.integers(size // 2, size)
            rows.append((k + 1, sire + 1, dam + 1))
            merit[k] = (merit[sire] + merit[dam]) / 2 + rng.normal() * 0.5**0.5
    return pd.DataFrame(rows), merit


def model(name, count, seed):
    rng = np.random.default_rng(seed)
    if "animal" in name:
        pedigree, merit = animals(count, rng)
        table = pd.DataFrame({"g": pedigree[0], "x": rng.normal(size=count)})
        eta, cov = -0.3 + 0.5 * table.x + merit, {"cov": {"g": gn.relationship(pedigree)}}
        if "binary" in name:
            return (
                table.assign(y=rng.random(count) < special.expit(eta)),
                "(1 | g)",
                "bernoulli",
                cov,
            )
        return table.assign(y=rng.normal(eta)), "(1 | g)", "gaussian", cov
    grid = np.arange(count).reshape(20, -1)
    pairs = {"a": np.append(grid[1:], grid[:, 1:]), "b": np.append(grid[:-1], grid[:, :-1])}
    table = pd.DataFrame({"g": range(count), "x": rng.normal(size=count)})
    field = 0.3 * np.sin(np.indices(grid.shape) / 2).sum(0).ravel() + rng.normal(0, 0.3, count)
    y = rng.poisson(np.exp(2 + 0.2 * table.x + field))
    return table.assign(y=y), "car(g)", "poisson", {"neighbours": {"g": pairs}}


def measure(name, count, seed, method):
    warnings.simplefilter("ignore")
    (table, term, family, options), start = model(name, count, seed), time.perf_counter()
    fit = gn.glmm(f"y ~ x + {term}", table, family, method=method, progress=False, **options)
    seconds = time.perf_counter() - start
    return seconds, peak_megabytes(), fit.varcomps.iloc[0], len(fit.warnings)


def apart(*arguments):
    return json.loads(subprocess.check_output([sys.executable, __file__, json.dumps(arguments)]))


def main():
    print("| case | seconds | MB | ÷ Laplace's time | variance | by Laplace | warnings |")
    print("| --- " * 7 + "|")
    for name, count, seed in CASES:
        (seconds, megabytes, variance, warned), rough = (
            apart(name, count, seed, method) for method in ("mcla", "laplace")
        )
        cells = [f"{seconds:.0f}", f"{megabytes:.0f}", f"{seconds / rough[0]:.1f}"]
        cells += [f"{variance:.2f}", f"{rough[2]:.2f}", str(warned)]
        print(f"| {name}, {count:,} levels, seed {seed} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1])))) if sys.argv[1:] else main()
