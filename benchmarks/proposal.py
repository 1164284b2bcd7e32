"""The measurement behind the default proposal: Monte Carlo error for other shares.

python benchmarks/proposal.py
"""

import warnings

import numpy as np
from cases import CASES, table

import glmm_nb as gn

DRAWS = {"toenail": 256, "contraception": 256, "salamander": 2048}
SHARES = [None, (1 / 3, 1 / 3, 1 / 3), (0.2, 0.8, 0), (0.02, 0.2, 0.78), (0.02, 0, 0.98)]

if __name__ == "__main__":
    warnings.simplefilter("ignore", gn.GlmmWarning)
    print(
        "| p1, p2, p3 |",
        " | ".join(f"{name}, m = {m}" for name, m in DRAWS.items()),
        "|\n" + "| --- " * 4 + "|",
    )
    for shares in SHARES:
        cells = [", ".join(f"{p:.2f}" for p in shares) if shares else "default"]
        for name, m in DRAWS.items():
            case, options = (
                CASES[name],
                {"m": m, "proposal": shares and gn.Mixture(*shares), "progress": False},
            )
            fits = [
                gn.glmm(case.formula, table(name), case.family, seed=seed, **options)
                for seed in range(8)
            ]
            cells.append(f"{np.mean([fit.loglik_mcse for fit in fits]):.2g}")
        print("|", " | ".join(cells), "|", flush=True)
