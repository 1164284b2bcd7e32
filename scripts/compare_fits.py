"""Record fits by every method on the reference cases, or compare with such a record.

    python scripts/compare_fits.py FILE

It writes FILE if that is missing. Do so before a change that should alter no result, and run it
again afterwards. It needs ../shared/data/external.
"""

import pickle
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

sys.path[:0] = [str(Path(__file__).parent.parent / folder) for folder in ("", "tests")]

import conftest  # noqa: E402, F401  (says where the data are)

# isort: split
from cases import GLMM, data, fitted, grouped  # noqa: E402
from inference import test_aster, test_correlated  # noqa: E402

import glmm_nb as gn  # noqa: E402
from glmm_nb import progress  # noqa: E402

METHODS = ("mcla", "mcla-fixed", "quadrature", "laplace", "pql", "pql-fixed-w")
TOLERANCE = 1e-6


def cases():
    """Names, and functions of the method."""
    for name in GLMM:
        yield name, partial(fitted, name)
    for name in test_aster.ASTER["cases"]:
        if name not in ("oats", "chamae3_K2"):  # minutes by mcla
            yield f"aster {name}", partial(test_aster.fitted, name)
    yield "contraception", test_correlated.contraception
    yield "polio", partial(gn.glmm, test_correlated.POLIO, data("polio"), "poisson")
    table = grouped(family="poisson")
    own = gn.Family(
        np.exp, support=(0, np.inf), sample=lambda eta, _, rng: rng.poisson(np.exp(eta))
    )
    yield "own family", partial(gn.glmm, "y ~ x + (1 | g)", table, own)
    yield "weights", partial(gn.glmm, "y ~ x + (1 | g/h)", table, "poisson", weights=table.h / 3)
    yield "spatial", partial(gn.glmm, "y ~ x + spatial(time, h)", table, "poisson")


def results(fit):
    small = fit.nobs < 400 and fit.method != "mcla-fixed"
    calls = {
        "estimates": lambda: fit.tidy().select_dtypes("number"),
        "likelihood": lambda: [fit.loglik, fit.loglik_mcse, fit.deviance, fit.bic, fit.m],
        "steps": lambda: [len(fit.path), len(fit.warnings)],
        "residuals": fit.residuals,
        "simulation": fit.simulate,
    }
    if small:
        calls |= {
            "effects": lambda: fit.ranef().select_dtypes("number"),
            "prediction": lambda: fit.predict(kind="marginal", interval=True),
            "profile": lambda: fit.confint(len(fit.params) - 1, method="profile"),
            "chains": lambda: fit.mcmc_check(steps=20).table["distance"],
        }
    return {what: np.array(call(), dtype=float) for what, call in calls.items()}


def record():
    found = {}
    for name, fit_by in cases():
        for method in METHODS:
            try:
                values = results(fit_by(method=method))
            except gn.GlmmError:
                values = {"refused": np.ones(1)}
            found |= {(name, method, what): value for what, value in values.items()}
    return found


def difference(old, new):
    """The largest, relative to the value's size where that is above 1."""
    if old is None or new is None or not np.array_equal(np.isfinite(old), np.isfinite(new)):
        return np.inf
    known = np.isfinite(old)
    return (np.abs(old - new)[known] / np.maximum(np.abs(old[known]), 1)).max(initial=0)


def main(path):
    warnings.simplefilter("ignore")
    progress.PATIENCE = np.inf
    new = record()
    if not path.exists():
        path.write_bytes(pickle.dumps(new))
        return 0
    old = pickle.loads(path.read_bytes())
    gaps = pd.Series({key: difference(old.get(key), new.get(key)) for key in old | new})
    fits = sum(what == "estimates" for *_, what in new)
    largest = gaps[gaps.groupby(level=2).idxmax()]
    print(f"{fits} fits. The largest difference of each kind:\n{largest.to_string()}")
    return int(gaps.max() > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
