"""Random slopes, time and distance."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import data, grouped, reference

import glmm_nb as gn
from glmm_nb.core.covariance import Unstructured
from glmm_nb.core.covariance.ar1 import Autoregressive
from glmm_nb.core.covariance.spatial import Spatial

CASES = reference("correlated")
POLIO = "cases ~ I(month / 1000) + cos(2 * pi * month / 12) + sin(2 * pi * month / 12) + ar1(month)"


@cache
def contraception(method="mcla", term="(1 + urban | district)"):
    formula = CASES["contraception"]["formula"].replace("(1 + urban | district)", term)
    return gn.glmm(formula, data("contraception"), "bernoulli", method=method)


def assert_three_figures(values, expected):
    unit = 10 ** (np.floor(np.log10(np.abs(expected))) - 2)
    assert (np.abs(np.asarray(values) - expected) <= unit / 2).all()


@pytest.mark.parametrize("method", ["mcla", "quadrature"])
def test_contraception(method):
    fit, case = contraception(method), CASES["contraception"]
    assert list(fit.coef.index) == list(case["coef"])
    assert list(fit.varcomps.index) == [
        "district",
        "urban[T.Y] | district",
        "cor(Intercept, urban[T.Y] | district)",
    ]
    exact = [*case["coef"].values(), *case["variances"], case["correlation"]]
    assert (abs(fit.params - exact) < 0.05 * fit.se).all()
    assert fit.loglik == pytest.approx(case["loglik"], abs=0.1)


def test_polio():
    fit, case = gn.glmm(POLIO, data("polio"), "poisson"), CASES["polio"]
    exact = [*case["coef"], case["variance"], case["lag_one_correlation"]]
    assert (abs(fit.params - exact) < 0.05 * fit.se).all()
    assert fit.loglik == pytest.approx(case["loglik"], abs=0.1)


def test_the_three_laplace_fits():
    case = CASES["contraception"]["laplace"]
    assert_three_figures(
        contraception("laplace").varcomps, [*case["variances"], case["correlation"]]
    )
    case, fit = (
        CASES["polio"]["laplace"],
        gn.glmm(POLIO, data("polio"), "poisson", method="laplace"),
    )
    assert_three_figures(fit.params, [*case["coef"], case["variance"], case["lag_one_correlation"]])
    formula, case = "counts ~ offset(log(seconds)) + spatial(x, y)", CASES["rongelap"]["laplace"]
    fit = gn.glmm(formula, data("rongelap"), "poisson", method="laplace")
    assert_three_figures(fit.params, [case["intercept"], case["variance"], case["range"]])
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-3)


def test_factors_give_the_stated_covariances():
    where = np.array([0.0, 1, 4, 6])[None, :, None]
    lag = np.abs(where[0] - where[0].T)
    for rho in (-0.6, 0.0, 0.8, 1.0):
        phi = Autoregressive().working(np.array([2.0, rho]))
        np.testing.assert_allclose(
            Autoregressive().covariance(phi, where)[0], 2 * rho**lag, atol=1e-12
        )
    phi = Spatial(0.5).working(np.array([2.0, 3.0]))
    np.testing.assert_allclose(
        Spatial(0.5).covariance(phi, where)[0], 2 * np.exp(-lag / 3), atol=1e-9
    )
    structure = Unstructured(np.random.default_rng(0).normal(5, 1, (20, 3)))
    for natural in ([1, 4, 9, 0.5, -0.2, 0.1], [1, 4, 9, 1, -1, -1]):
        np.testing.assert_allclose(
            structure.natural(structure.working(np.array(natural))), natural, atol=1e-9
        )
    assert np.isnan(structure.working(np.array([1, 1, 1, 0.9, 0.9, -0.9]))).all()


def test_the_same_model_in_other_words():
    slopes, cells = contraception("laplace"), contraception("laplace", "(0 + urban | district)")
    assert cells.loglik == pytest.approx(slopes.loglik, abs=1e-6)
    table = grouped(4, 50, 12).assign(year=lambda t: 2000 + 10 * t.x)
    a, b = (
        gn.glmm(f"y ~ {x} + (1 + {x} | g)", table, "bernoulli", method="laplace")
        for x in ("x", "year")
    )
    assert a.loglik == pytest.approx(b.loglik, abs=1e-6)
    walks = 1 + np.sin(table.time / 6 + table.g)
    table["y"] = np.rint(np.exp(1 + walks))
    ar1, line = (
        gn.glmm(f"y ~ x + {t}(time | g)", table, "poisson", method="laplace")
        for t in ("ar1", "spatial")
    )
    assert ar1.varcomps.iloc[1] == pytest.approx(np.exp(-1 / line.varcomps.iloc[1]), abs=1e-4)


@pytest.mark.parametrize("method", ["mcla", "laplace", "pql", "quadrature"])
def test_singular_fits_are_reached_and_reported(method):
    g, x = np.repeat(np.arange(8), 3), np.tile([0, 1, 2], 8)
    table = pd.DataFrame({"g": g, "x": x, "y": np.rint(30 * np.exp((g - 3.5) * 0.1 * (1 + x)))})
    fit = gn.glmm("y ~ x + (1 + x | g)", table, "poisson", method=method)
    assert fit.varcomps.iloc[2] == 1
    assert fit.se.isna().tolist() == [False] * 4 + [True]
    assert "The fit is singular" in str(fit)
    low, high = fit.confint(4, method="profile").iloc[0]
    assert (0 < low < 1, high) == (True, 1)
    assert fit.predict(interval=True).notna().all().all()

    flat = table.assign(y=20 + 5 * x + g % 2)
    for term in ("(1 + x | g)", "ar1(x | g)"):
        fit = gn.glmm(f"y ~ x + {term}", flat, "poisson", method=method)
        assert fit.varcomps.iloc[0] == 0
        assert "exactly zero" in str(fit)
        assert fit.loglik == pytest.approx(gn.glmm("y ~ x", flat, "poisson").loglik, abs=1e-5)


def test_a_range_that_runs_off_is_reported_and_spares_the_other_errors():
    table = grouped(4, 50, 12)
    fit, limit = (
        gn.glmm(f"y ~ x + {t}", table, "bernoulli", method="laplace")
        for t in ("spatial(time | g)", "(1 | g)")
    )
    assert "far beyond them" in " ".join(str(fit).split())
    np.testing.assert_allclose(fit.se.iloc[:3], limit.se, rtol=1e-3)


def test_null_distributions():
    full, intercept = contraception(), contraception(term="(1 | district)")
    assert gn.anova(full, intercept)["null_distribution"][1] == "0.5 chi2(1) + 0.5 chi2(2)"
    cells = contraception(term="(0 + urban | district)")
    assert gn.anova(cells, intercept)["null_distribution"][1] == "0.5 chi2(1) + 0.5 chi2(2)"
    assert (
        gn.anova(full, contraception(term="(urban || district)"))["null_distribution"][1]
        == "chi2(1)"
    )
    two, three = (
        contraception("laplace", f"(1 + urban{more} | district)") for more in ("", " + age")
    )
    assert gn.anova(two, three)["null_distribution"][1] == "0.5 chi2(2) + 0.5 chi2(3)"
    bounded = gn.anova(full, contraception(term="1"))
    assert bounded["null_distribution"][1] == "at most 0.5 chi2(2) + 0.5 chi2(3)"
    assert "upper bound" in str(bounded)


@pytest.mark.slow
def test_a_parameter_that_vanishes_under_the_null_needs_the_bootstrap():
    table = grouped(1, 12, family="poisson", sd=2)
    glm, iid, ar1, spatial = (
        gn.glmm(f"y ~ x + {term}", table, "poisson", method="laplace")
        for term in ("1", "(1 | g:time)", "ar1(time | g)", "spatial(time | g)")
    )
    assert gn.anova(iid, ar1)["null_distribution"][1] == "chi2(1)"
    for pair in ((glm, ar1), (glm, spatial), (iid, spatial)):
        with pytest.raises(gn.GlmmError, match="bootstrap"):
            gn.anova(*pair)
    assert gn.anova(glm, ar1, method="bootstrap", n_boot=19)["p_value"][1] == 0.05


def test_profile_of_a_correlation_matches_a_direct_optimisation():
    from scipy.optimize import minimize

    fit = gn.glmm("y ~ x + (1 + x | g)", grouped(4, 50, 12), "bernoulli", method="laplace")
    for j, value in ((4, 0.6), (3, 0.05)):
        bounds = np.delete([(-9, 9), (-9, 9), (0, 9), (0, 9), (-1, 1)], j, axis=0)
        best = minimize(
            lambda v, j=j, at=value: -fit.loglik_at(np.insert(v, j, at)),
            np.delete(fit.params, j),
            bounds=bounds,
        )
        assert fit.profile(fit.params.index[j], [value]).table["loglik"][0] == pytest.approx(
            -best.fun, abs=2e-3
        )


@pytest.mark.parametrize("method", ["laplace", "mcla"])
def test_a_correlation_is_unbounded_when_a_variance_may_be_zero(method):
    table = data("contraception").query("district <= 20")
    slopes, intercepts = (
        gn.glmm(f"use ~ age + urban + ({e} | district)", table, "bernoulli", method=method)
        for e in ("urban", "1")
    )
    profile = slopes.profile(slopes.params.index[-1], [-1, -0.5, 0, 1]).table
    assert (profile["loglik"] > intercepts.loglik - 0.01).all()
    assert slopes.confint(5, method="profile").iloc[0].tolist() == [-1, 1]


def test_a_variance_is_zero_only_if_it_is_zero_at_every_correlation():
    g, t = np.indices((10, 6)).reshape(2, -1)
    table = {"y": 25 + 3 * (-1) ** (g + t), "g": g, "t": t}
    fit = gn.glmm("y ~ ar1(t | g)", table, "poisson", method="laplace")
    assert fit.varcomps.iloc[1] == pytest.approx(-1)
    assert fit.loglik > gn.glmm("y ~ 1", table, "poisson").loglik + 1


def test_forecasts_decay_and_simulations_have_the_fitted_correlation():
    rng, u = np.random.default_rng(0), [0.0]
    for _ in range(79):
        u.append(0.7 * u[-1] + 0.5 * rng.normal())
    table = pd.DataFrame({"t": np.arange(80), "y": rng.poisson(np.exp(7 + np.array(u)))}).drop(
        [10, 11]
    )
    fit = gn.glmm("y ~ ar1(t)", table, "poisson", method="laplace")
    (variance, rho), last = fit.varcomps, fit.ranef()["mode"].iloc[-1]
    ahead = fit.predict({"t": [79, 80, 82, 500]}, scale="link", interval=True)
    np.testing.assert_allclose(
        ahead["estimate"] - fit.coef.iloc[0], last * rho ** np.array([0, 1, 3, 421]), atol=1e-8
    )
    assert ahead["se"].iloc[-1] ** 2 == pytest.approx(variance + fit.se.iloc[0] ** 2, rel=1e-4)
    logs = np.log(fit.simulate(3000))
    assert np.corrcoef(logs.loc[9], logs.loc[12])[0, 1] == pytest.approx(rho**3, abs=0.06)


def test_the_published_method_says_that_it_cannot():
    with pytest.raises(gn.GlmmError, match="independent random effects"):
        contraception("mcla-fixed")
