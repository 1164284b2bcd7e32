"""What each procedure after a fit costs at ten times the rows. The target is 15 times at most.

    python benchmarks/scaling.py [DESIGN ...] [PROCEDURE ...]

The data are simulated and normal, and are fitted by REML. The groups grow with the rows.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import signal
from threadpoolctl import threadpool_limits

import glmm_nb as gn

ROWS, TARGET = 2000, 15
TERMS = {"nested": "(1 | g/h)", "crossed": "(1 | g) + (1 | k)", "series": "ar1(t)"}
PROCEDURES = {
    "summary": lambda fit: str(fit.summary()),
    "ranef": lambda fit: fit.ranef(),
    "predict": lambda fit: fit.predict(),
    "interval": lambda fit: fit.predict(interval=True),
    "marginal": lambda fit: fit.predict(kind="marginal", interval=True),
    "residuals": lambda fit: fit.residuals(),
    "simulate": lambda fit: fit.simulate(20, seed=0),
    "means": lambda fit: fit.means("a"),
    "tukey": lambda fit: fit.contrasts("a"),
    "slopes": lambda fit: fit.slopes("x"),
    "term_tests": lambda fit: fit.term_tests(),
    "r2": lambda fit: fit.r2(),
    "icc": lambda fit: fit.icc(),
    "small-sample": lambda fit: fit.with_errors("small-sample").tidy(),
    "check": lambda fit: fit.check(),
    "table": lambda fit: str(gn.table(fit)),
}


def study(design, n):
    rng, t = np.random.default_rng(0), np.arange(n)
    table = pd.DataFrame({"t": t, "g": t // 20, "h": t // 5, "k": rng.integers(n // 40, size=n)})
    table = table.assign(x=rng.normal(size=n), a=rng.choice(list("abcdef"), n))
    if design == "series":
        effects = signal.lfilter([0.6], [1, -0.8], rng.normal(size=n))
    else:
        groups = ("g", "h" if design == "nested" else "k")
        effects = sum(rng.normal(size=n)[table[name]] for name in groups)
    return table.assign(y=rng.normal(0.3 * table.x + effects))


def seconds(procedure, fit):
    """The best of three calls, each on a new fit, since a fit keeps what it has worked out."""
    times = []
    while len(times) < 3 and sum(times) < 3:
        fresh, start = fit(), time.perf_counter()
        procedure(fresh)
        times.append(time.perf_counter() - start)
    return min(times)


def fitter(design, n):
    table, formula = study(design, n), f"y ~ x + a + {TERMS[design]}"
    return lambda: gn.glmm(formula, table, "gaussian", reml=True, progress=False)


def main(*chosen):
    warnings.simplefilter("ignore")
    designs = [name for name in TERMS if name in chosen] or list(TERMS)
    fitters = [[fitter(design, n) for n in (ROWS, 10 * ROWS)] for design in designs]
    print(f"| procedure | {' | '.join(designs)} |\n{'| --- ' * (1 + len(designs))}|")
    for name in [name for name in PROCEDURES if name in chosen] or PROCEDURES:
        cells = []
        for pair in fitters:
            try:
                few, many = (seconds(PROCEDURES[name], fit) for fit in pair)
            except gn.GlmmError:
                cells.append("refused")
            else:
                cells.append(f"{many / few:.1f} ({many:.2g} s){', missed' * (many > TARGET * few)}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
