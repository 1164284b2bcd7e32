"""A real analysis of overdispersed counts with extra zeros, done again with none of our numbers."""

from types import SimpleNamespace

import brute_force as brute
import numpy as np
import pandas as pd
import pytest
from cases import data, differences
from findings_oracle import Oracle, cell, columns
from scipy import optimize, special

import glmm_nb as gn

pytestmark = pytest.mark.slow


def by_brute_force(table, fixed, zeros):
    """The estimates, their covariance and the log likelihood, by an even grid over each site."""
    X, Z, (s, log_weight) = columns(fixed, table), columns(zeros, table), brute.grid(1, 61, 6.0)
    y, site, p = table.y.to_numpy()[:, None], pd.factorize(table.g)[0], len(fixed)

    def loglik(v):
        eta, odds = (X @ v[:p])[:, None] + np.sqrt(v[p]) * s, (Z @ v[p + 2 :])[:, None]
        rows = brute.log_density("negative_binomial", "log", y, eta, 1, v[p + 1], odds)
        return special.logsumexp(brute.by_group(rows, site) + log_weight, axis=1).sum()

    start = np.array([0] * p + [0.5, 1] + [0] * len(zeros))
    bounds = [(0.01 if v else None, None) for v in start]
    top = optimize.minimize(lambda v: -loglik(v), start, bounds=bounds, options={"ftol": 1e-13})
    hessian = differences(lambda v: differences(loglik, v, 1e-3), top.x, 1e-3)
    names = [*fixed, "g", "theta", *(f"zero: {name}" for name in zeros)]
    return pd.Series(top.x, names), pd.DataFrame(np.linalg.inv(-hessian)), -top.fun


def test_from_a_failed_check_to_the_findings():
    table = data("stream_salamanders").rename(columns={"site": "g", "count": "y"})
    table = table.sort_values("g", ignore_index=True).assign(w=1, o=0.0)
    poisson = gn.glmm("y ~ mined + spp + (1 | g)", table, "poisson")
    assert "negative_binomial" in poisson.check().loc["dispersion", "advice"]
    fit = poisson.update(family="negative_binomial", zeros="~ mined")

    fixed = list(fit.coef.index)
    params, vcov, loglik = by_brute_force(table, fixed, ["Intercept", "mined[T.yes]"])
    study = SimpleNamespace(
        name="negative_binomial", link="log", own="theta", trials=1, table=table, has_offset=False,
        terms=[("intercept", ["g"], [])], written="y", back=np.positive, modelled=np.positive,
        structure="intercept",
    )  # fmt: skip
    oracle = Oracle(
        study, params, vcov, np.log(table.groupby(["g", "spp"]).y.transform("mean") + 1)
    )
    species = {"spp": table.spp.unique()}
    arms = [cell(species, mined=level, g="new", o=0.0) for level in ("no", "yes")]
    sites = table.drop_duplicates("g")
    own = [cell(species, mined=m, g=g, o=0.0) for m, g in zip(sites.mined, sites.g, strict=True)]

    def agree(found, wanted):
        estimate, se = oracle.with_error(*wanted)
        assert (np.abs(found["estimate"] - estimate) < 0.005 * se).all()
        np.testing.assert_allclose(found["se"], se, rtol=0.01)

    for kind in ("zero", "marginal"):
        for part in (None, "main", "zeros"):
            asked = {"kind": kind, "part": part}
            agree(fit.means("mined", **asked), oracle.means(arms, kind, part, "response"))
            for scale in ("response", "mean_ratio"):
                wanted = oracle.contrasts(arms, [(0, 1)], kind, part, scale)
                agree(fit.contrasts("mined", scale=scale, **asked), wanted)
    agree(fit.means("g", kind="conditional"), oracle.means(own, "conditional", None, "response"))
    r2, icc = oracle.shares()
    assert [*fit.r2(), *fit.icc()] == pytest.approx([*r2, *icc], abs=1e-3)
    for name, row in fit.term_tests("wald").iterrows():
        assert (row["statistic"], row["df"]) == pytest.approx(oracle.wald(name), rel=0.02)
    without = by_brute_force(table, fixed, ["Intercept"])[2]
    found = fit.term_tests().loc["zero: mined", "statistic"]
    assert found == pytest.approx(2 * (loglik - without), abs=0.01)
