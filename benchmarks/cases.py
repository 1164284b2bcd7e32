"""The benchmark's models and data. Simulated tables are seeded."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, special

import glmm_nb as gn

REFERENCE, FAMILIES, GAUSSIAN, STRUCTURES = (
    json.loads((Path(__file__).parent.parent / f"tests/reference/{name}.json").read_text())
    for name in ("glmm", "families", "gaussian", "structures")
)


@dataclass(frozen=True)
class Case:
    """`peers[0]` is the yardstick, and our time may be at most `target` times its time."""

    data: str
    formula: str
    family: str
    target: float
    peers: tuple = ("glmer", "glmmTMB", "GPBoost", "statsmodels")
    method: str = "mcla"
    exact: list = field(default_factory=list)
    options: dict = field(default_factory=dict)  # further arguments of gn.glmm


def published(name, target, *peers, method="mcla"):
    case = REFERENCE[name]
    return Case(name, case["formula"], case["family"], target, peers, method, case["params"])


ONE_GROUPING = (
    "glmer nAGQ=25",
    "glmer",
    "glmmTMB",
    "GPBoost",
    "glmm",
    "glmm nagq=25",
    "statsmodels",
)
ALL = ("glmer", "glmmTMB", "GPBoost", "glmm", "statsmodels")
CASES = {
    "salamander": published("salamander", 0.2, *ALL, "mcla-fixed"),
    "salamander, Laplace": published(
        "salamander", 0.25, "glmer", "GPBoost", "glmm", method="laplace"
    ),
    "cbpp": published(
        "cbpp", 0.12, "glmer", "glmer nAGQ=25", "glmmTMB", "glmm", "glmm nagq=25", "mcla-fixed"
    ),
    "500 counts": Case(
        "500 counts", "y ~ x + (1 | g)", "poisson", 0.12, ("glmer", "glmmTMB", "glmm")
    ),
    "bacteria": published("bacteria", 1, *ONE_GROUPING, "mcla-fixed"),
    "toenail": published("toenail", 1, *ONE_GROUPING),
    "murder": published("murder", 1, *ONE_GROUPING),
    "grouseticks": published("grouseticks", 3, *ALL),
    "verbagg": published("verbagg", 3, *ALL),
    "contraception": Case(
        "contraception",
        "use ~ age + I(age^2 / 100) + urban + livch + (1 + urban | district)",
        "bernoulli",
        3,
        ALL[:2],
    ),
    "three levels": Case(
        "three levels", "y ~ x + (1 | cluster) + (1 | family)", "bernoulli", 10, ALL[:4]
    ),
    "10,000 rows": Case("1000 groups", "y ~ x + (1 | g)", "bernoulli", 1, ALL[:4]),
    "100,000 rows": Case("10000 groups", "y ~ x + (1 | g)", "bernoulli", 1, ALL[:4]),
    "crossed, Laplace": Case(
        "crossed", "y ~ x + (1 | a) + (1 | b)", "bernoulli", 1, ALL[:4], "laplace"
    ),
}
for name, formula in (
    ("insteval", "liked ~ service + (1 | s) + (1 | d)"),
    ("6,000 by 3,000", "y ~ x + (1 | a) + (1 | b)"),
):
    CASES[f"{name}, Laplace"] = Case(name, formula, "bernoulli", 4, ("GPBoost",), "laplace")
    CASES[name] = Case(name, formula, "bernoulli", 20, ("GPBoost",))
for name, target, method in (
    ("4,000 by 2,500", 15, "mcla"),
    ("4,000 by 2,500, Laplace", 4, "laplace"),
):
    CASES[name] = Case(
        "4,000 by 2,500", formula, "bernoulli", target, ("GPBoost, no errors",), method
    )
CASES["insteval, REML"] = Case(
    "insteval", GAUSSIAN["insteval"]["formula"], "gaussian", 1, ("lmer",), options={"reml": True}
)
SERIES = "y ~ x + ar1(factor(t) + 0 | g)"  # glmmTMB's spelling
CASES["1,000 times, Laplace"] = Case("1000 times", SERIES, "poisson", 1, ("glmmTMB",), "laplace")
CASES["10,000 times, Laplace"] = Case("10000 times", SERIES, "poisson", 1, (), "laplace")
CASES["1,000 times"] = Case("1000 times", SERIES, "poisson", 1, ())
for name, case in list(FAMILIES.items())[1:]:
    options = dict(case["options"])
    peer = "clmm" if (family := options.pop("family")) == "ordinal" else "glmmTMB"
    target = 0.5 if name == "wine_ordinal" else 1
    CASES[name] = Case(case["data"], case["formula"], family, target, (peer,), options=options)
for name in ("sleepstudy", "penicillin", "dyestuff2"):
    formula = GAUSSIAN[name]["formula"]
    CASES[f"{name}, REML"] = Case(name, formula, "gaussian", 0.5, ("lmer",), options={"reml": True})
for name, case in list(STRUCTURES.items())[1:]:
    options = dict(case["options"])
    is_normal = (family := options.pop("family")) == "gaussian"
    if name.startswith("fev") or "laplace_loglik_by_glmmTMB" in case:
        target, peer = (1, "gls") if is_normal else (1.5, "glmmTMB")
        CASES[name] = Case(case["data"], case["formula"], family, target, (peer,), options=options)


def table(name):
    rng = np.random.default_rng(1)
    if name == "three levels":  # 150 clusters of about 10 families of 1 to 3 children
        cluster = np.repeat(np.arange(150), rng.integers(8, 13, 150))
        family = np.repeat(np.arange(len(cluster)), rng.integers(1, 4, len(cluster)))
        return binary(rng, cluster=(cluster[family], 1), family=(family, 5))
    if name.endswith(" groups"):
        return binary(rng, g=(np.repeat(np.arange(int(name.split()[0])), 10), 1))
    if name == "crossed":
        return binary(
            rng, a=(rng.integers(2000, size=50_000), 1), b=(rng.integers(200, size=50_000), 0.5)
        )
    if name == "6,000 by 3,000":
        a, b = rng.integers(6000, size=100_000), rng.integers(3000, size=100_000)
        return binary(rng, a=(a, 1), b=(b, 0.5))
    if name == "4,000 by 2,500":
        a, b = rng.integers(4000, size=40_000), rng.integers(2500, size=40_000)
        return binary(rng, a=(a, 1), b=(b, 0.5))
    if name == "500 counts":  # in 50 groups
        table, effects = binary(rng, g=(np.arange(500) // 10, 0)), rng.normal(0, 0.7, 50)
        return table.assign(y=rng.poisson(np.exp(0.5 + 0.3 * table.x + effects[table.g])))
    if name.endswith(" times"):  # a count at each; the variance is 0.5, and the correlation 0.8
        x, noise = rng.normal(size=(2, int(name.split()[0])))
        u = signal.lfilter([0.5**0.5 * 0.6], [1, -0.8], noise)
        return pd.DataFrame(
            {"y": rng.poisson(np.exp(1 + 0.3 * x + u)), "x": x, "g": 1}
        ).reset_index(names="t")
    if name == "insteval":
        return external_csv(name).eval("liked = 1 * (y > 3)")
    return gn.datasets.load(name) if name in gn.datasets.catalog().index else external_csv(name)


def external_csv(name):
    """A table that is used for checks only, and so has no loader."""
    paths = list((Path(__file__).parent.parent.parent / "shared/data").glob(f"*/{name}.csv"))
    if not paths:
        raise gn.GlmmError(f"{name}.csv is not in ../shared/data")
    return pd.read_csv(paths[0])


def binary(rng, **groups):
    x = rng.normal(size=len(next(iter(groups.values()))[0]))
    eta = -0.5 + x + sum(rng.normal(0, v**0.5, g.max() + 1)[g] for g, v in groups.values())
    y = (rng.random(len(x)) < special.expit(eta)).astype(int)
    return pd.DataFrame({"y": y, "x": x, **{name: g for name, (g, _) in groups.items()}})


def nested_quadrature(data, params):
    """The three-level log likelihood on an even grid, written apart from the package."""
    grid = np.linspace(-6, 6, 49)
    weight = special.softmax(-(grid**2) / 2)
    effects = np.sqrt(params[2]) * grid[:, None] + np.sqrt(params[3]) * grid
    eta = (params[0] + params[1] * data["x"].to_numpy())[:, None, None] + effects
    rows = special.log_expit(eta * (2 * data["y"].to_numpy() - 1)[:, None, None])
    starts = np.flatnonzero(np.diff(data["family"], prepend=-1))
    families = np.log(np.exp(np.add.reduceat(rows, starts)) @ weight)
    clusters = np.add.reduceat(
        families, np.flatnonzero(np.diff(data["cluster"].to_numpy()[starts], prepend=-1))
    )
    return special.logsumexp(clusters, b=weight, axis=1).sum()
