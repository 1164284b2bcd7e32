"""The targets that need no peer: accuracy over seeds, nested quadrature, profiles, aster, import.

python benchmarks/targets.py
"""

import subprocess
import sys
import time

import numpy as np
from cases import CASES, external_csv, nested_quadrature, table
from worker import median_seconds

import glmm_nb as gn


def salamander():
    case, data = CASES["salamander"], table("salamander")
    fits = [gn.glmm(case.formula, data, case.family, seed=seed) for seed in range(40)]
    values = np.array([[*fit.params, fit.loglik] for fit in fits])
    error = np.sqrt(((values[:20, :-1] - case.exact) ** 2).mean(0)).max()
    ratio = values.std(0, ddof=1) / np.mean([[*fit.mcse, fit.loglik_mcse] for fit in fits], axis=0)
    yield "salamander: largest root mean square error over 20 seeds", f"{error:.4f}", "0.005"
    yield (
        "salamander: spread over 40 seeds ÷ reported error",
        f"{ratio.min():.2f} to {ratio.max():.2f}",
        "0.67 to 1.5",
    )
    seconds = median_seconds(lambda: fits[0].confint(method="profile", progress=False))[0]
    yield "salamander: all six profile intervals", f"{seconds:.1f} s", "a few seconds"


def three_levels():
    data = table("three levels")
    fit = gn.glmm(CASES["three levels"].formula, data, "bernoulli", progress=False)
    theta = fit.params.to_numpy()
    score = [
        (nested_quadrature(data, theta + h) - nested_quadrature(data, theta - h)) / 2e-4
        for h in 1e-4 * np.eye(4)
    ]
    gaps = [
        *(fit.vcov @ score / fit.mcse),
        (nested_quadrature(data, theta) - fit.loglik) / fit.loglik_mcse,
    ]
    yield (
        "three levels: largest gap to nested quadrature, in reported errors",
        f"{np.abs(gaps).max():.1f}",
        "about 2 or less",
    )


def aster():
    def graph(first, second):
        return gn.AsterGraph(
            {first: (None, "bernoulli"), second: (first, "zero_truncated_poisson")}
        )

    oats = gn.datasets.load("oats").astype({"Year": str})
    terms = [f"0 + fit:{term}" for term in ("Year", "Fam", "Fam:Site", "Fam:Year", "Gen:Year")]
    seconds = median_seconds(
        lambda: gn.aster(
            "resp ~ varb + fit:(Gen * Site)", oats, graph("Surv", "Spike"), random=terms
        )
    )[0]
    yield "aster: oats (R's aster took 36 s)", f"{seconds:.2f} s", "2 s"
    plants, terms = (
        external_csv("chamae3").query("SITE == 'K' and POP == 2"),
        ["0 + fit:SIRE", "0 + fit:DAM"],
    )
    seconds = median_seconds(
        lambda: gn.aster("resp ~ varb + fit:C(BLK)", plants, graph("fecund", "fruit"), random=terms)
    )[0]
    yield "aster: chamae3_K2 (R's aster took 60 s)", f"{seconds:.2f} s", "2 s"


def importing():
    def seconds(modules):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)
        return time.perf_counter() - start

    ratio = np.median([seconds("glmm_nb") / seconds("pandas, formulaic") for _ in range(9)])
    yield "`import glmm_nb` ÷ importing pandas and formulaic", f"{ratio:.2f}", "1.5"


if __name__ == "__main__":
    print("| what | measured | target |\n| --- | --- | --- |")
    for part in (salamander, three_levels, aster, importing):
        try:
            for row in part():
                print("|", " | ".join(row), "|", flush=True)
        except gn.GlmmError as error:
            print(f"{part.__name__} left out: {error}", file=sys.stderr)
