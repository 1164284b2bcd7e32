"""Small simulated tables, for the tests of findings."""

from functools import cache

import numpy as np
import pandas as pd

import glmm_nb as gn

TIMES = 6


def trial():
    """12 groups of 12 rows. `arm` and `age` belong to the group; `part` and `dose` are nested."""
    rng, g, n = np.random.default_rng(11), np.repeat(np.arange(12), 12), 144
    d = pd.DataFrame({
        "g": [f"g{k:02}" for k in g],
        "part": [f"p{k:02}" for k in np.arange(n) // 4],
        "arm": np.array(["ctl", "trt"])[g % 2],
        "age": 20.0 + 4 * g,
        "f": np.tile(list("abc"), 48),
        "k": rng.integers(1, 3, n),
        "x": rng.normal(size=n),
    })  # fmt: skip
    d["dose"] = d.arm + np.where(d.age < 44, "1", "2")
    d["eta"] = 0.4 * d.x + 0.5 * (d.f == "b") + rng.normal(0, 0.7, 12)[g]
    d["y"] = d.eta + rng.normal(size=n)
    d["count"] = rng.poisson(np.exp(1.5 + d.eta)) * (rng.random(n) > np.where(g % 2, 0.6, 0.1))
    d["rating"] = np.digitize(d.eta + rng.logistic(size=n), [-1, 0.3, 1.5]) + 1
    return d.assign(mass=np.exp(3 + d.y))


def panel(rho, seed=1, groups=30):
    """Groups followed over six times, three rows a time, with AR(1) effects of variance 1."""
    rng = np.random.default_rng(seed)
    u = rng.normal(size=(groups, TIMES))
    for k in range(1, TIMES):
        u[:, k] = rho * u[:, k - 1] + np.sqrt(1 - rho**2) * u[:, k]
    g, t = np.divmod(np.arange(groups * TIMES), TIMES)
    d = pd.DataFrame({"g": g, "t": t, "trt": np.where(g % 2, "a", "b"), "u": u.ravel()})
    d = pd.concat([d] * 3, ignore_index=True)
    return d.assign(y=d.u + 0.3 * rng.normal(size=len(d)), count=rng.poisson(np.exp(0.5 + d.u)))


def clusters(seed=0, groups=20, size=6):
    """Predictors and standard normal effects `u`; and the generator, to draw a response with."""
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(groups), size)
    d = pd.DataFrame({"g": g, "x": rng.normal(size=len(g)), "f": rng.choice(list("abc"), len(g))})
    return d.assign(u=rng.normal(size=groups)[g], z=rng.normal(size=len(g))), rng


def laplace(formula, table, family="gaussian", **more):
    return gn.glmm(formula, table, family, method="laplace", progress=False, **more)


@cache
def of_trial(formula, family="gaussian", **more):
    return laplace(formula, trial(), family, **more)
