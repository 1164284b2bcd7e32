"""Data, reference values and cached fits that many tests share."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import glmm_nb as gn

EXTERNAL = Path(os.environ["GLMM_NB_DATA"]).parent
BUNDLED = list(gn.datasets.catalog().query("bundled").index)
CBPP = "cbind(incidence, size - incidence) ~ C(period) + (1 | herd)"
SALAMANDER = "Mate ~ 0 + Cross + (1 | Female) + (1 | Male)"


def reference(name):
    values = json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())
    del values["origin"]
    return values


GLMM = reference("glmm")


def need_external():
    if not EXTERNAL.is_dir():
        pytest.skip("the data in ../shared/data/external are absent")


def data(name):
    name = name.removesuffix(".csv")
    if name in BUNDLED:
        return gn.datasets.load(name)
    need_external()
    path = EXTERNAL / f"{name}.csv"
    return pd.read_csv(path if path.exists() else EXTERNAL.parent / "tests" / path.name)


@cache
def fitted(name, **options):
    case = GLMM[name]
    equal = case.get("varcomps_equal")
    return gn.glmm(
        case["formula"], data(case["data"]), case["family"], varcomps_equal=equal, **options
    )


@cache
def family_fit(name, **options):
    case = reference("families")[name]
    return gn.glmm(
        case["formula"], data(case["data"]), **case["options"], **options, progress=False
    )


def grouped(seed=0, groups=30, size=6, family="bernoulli", sd=1.0):
    """A lopsided simulated table: unequal groups, two crossed factors, a slope and a time."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(groups), rng.integers(2, 2 * size, groups))
    h, x = rng.integers(5, size=len(g)), rng.normal(0.3, 1, len(g))
    eta = -0.3 + 0.7 * x + sd * rng.normal(size=groups)[g] + 0.6 * rng.normal(size=5)[h]
    eta += 0.5 * x * rng.normal(size=groups)[g]
    y = (
        rng.poisson(np.exp(eta / 2))
        if family == "poisson"
        else rng.random(len(g)) < 1 / (1 + np.exp(-eta))
    )
    time = np.concatenate([np.sort(rng.choice(3 * size, n, replace=False)) for n in np.bincount(g)])
    return pd.DataFrame({"y": y.astype(int), "x": x, "g": g, "h": h, "time": time})


def differences(function, x, step=1e-5):
    """Central differences, written apart from the package's own."""
    steps = np.diag(np.broadcast_to(step, len(x)))
    return np.array([(function(x + h) - function(x - h)) / (2 * h.sum()) for h in steps])


def assert_same_fit(a, b, tolerance=1e-5):
    np.testing.assert_allclose(a.params, b.params, rtol=tolerance, atol=tolerance)
    assert a.loglik == pytest.approx(b.loglik, abs=tolerance)


def highest(loglik, start, held=None):
    """By SciPy, with `held` a position and its value."""

    def minus(free):
        return -loglik(np.insert(free, *held) if held else free)

    free = np.delete(start, held[0]) if held else start
    return -optimize.minimize(minus, free, method="BFGS").fun


@cache
def structure_fit(name):
    case = reference("structures")[name]
    cov = {g: gn.relationship(data(table)) for g, table in case.get("pedigree", {}).items()}
    neighbours = {g: data(table) for g, table in case.get("neighbours", {}).items()}
    return gn.glmm(
        case["formula"], data(case["data"]), **case["options"], cov=cov, neighbours=neighbours
    )


def words(fit):
    """Its summary, on one line."""
    return " ".join(str(fit).split())


def normal_loglik(y, X, V, reml=False):
    """At the least squares coefficients, by dense algebra."""
    if np.linalg.eigvalsh(V)[0] <= 0:
        return -1e10
    S = X.T @ np.linalg.solve(V, X)
    r = y - X @ np.linalg.solve(S, X.T @ np.linalg.solve(V, y))
    total = np.linalg.slogdet(2 * np.pi * V)[1] + r @ np.linalg.solve(V, r)
    return -(total + reml * np.linalg.slogdet(S / (2 * np.pi))[1]) / 2
