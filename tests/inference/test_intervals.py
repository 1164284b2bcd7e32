"""Profiles, surfaces and bootstraps."""

import re

import joblib
import numpy as np
import pandas as pd
import pytest
from cases import CBPP, data, fitted, reference
from scipy.optimize import minimize

import glmm_nb as gn

LIMITS = reference("inference")["profile_95"]


@pytest.mark.parametrize("name", LIMITS)
def test_profile_limits(name):
    limits = fitted(name).confint(list(LIMITS[name]), method="profile")
    np.testing.assert_allclose(limits, list(LIMITS[name].values()), rtol=0.02)


def test_wald_limits_are_cut_at_zero():
    fit = fitted("cbpp")
    limits = fit.confint(level=0.99)
    assert limits.loc["herd", "lower"] == 0
    np.testing.assert_allclose(limits["upper"], fit.params + 2.5758293 * fit.se)


def test_a_profile_reaches_zero_where_it_equals_the_glm():
    fit = fitted("cbpp")
    table = fit.profile("herd").table
    glm = gn.glmm(CBPP.split("+")[0], data("cbpp"), "binomial")
    assert (table["value"][0], table["loglik"][0]) == pytest.approx((0, glm.loglik), abs=1e-3)
    assert table["loglik"].max() == pytest.approx(fit.loglik)
    assert table["z"].is_monotonic_increasing
    exact = fitted("cbpp", method="quadrature").profile("herd", table["value"]).table
    assert (abs(table["loglik"] - exact["loglik"]) < 4 * table["mcse"] + 1e-3).all()
    assert (table["upper"] > table["lower"]).all()


def test_limits_at_zero_and_infinity():
    fit = gn.glmm(f"{CBPP} + (1 | period)", data("cbpp"), "binomial")
    low, high = fit.confint("period", method="profile").iloc[0]
    assert low == 0
    assert fit.profile("period", [high]).table["z"][0] == pytest.approx(1.96, abs=0.02)
    y = [1, 1, 0, 0, 1, 1, 0, 0]
    with pytest.warns(gn.GlmmWarning, match="ridge"):
        few = gn.glmm("y ~ 1 + (1 | g)", {"y": y, "g": np.arange(8) // 2}, "bernoulli")
    assert few.confint("g", method="profile").iloc[0, 1] == np.inf


def test_a_profile_with_a_large_monte_carlo_error_says_so():
    fit = gn.glmm(
        "y ~ (1 | g)", {"y": [1, 1, 0, 0, 1, 1, 0, 1], "g": np.arange(8) // 2}, "bernoulli"
    )
    with pytest.warns(gn.GlmmWarning, match="Monte Carlo error.*larger m"):
        fit.profile("g", [1000])


def test_a_surface_matches_a_direct_optimisation():
    fit = fitted("cbpp", method="laplace")
    surface = fit.surface("Intercept", "herd", points=4)
    best = minimize(lambda b: -fit.loglik_at([surface.x[1], *b, surface.y[2]]), fit.coef.iloc[1:])
    assert surface.loglik[2, 1] == pytest.approx(-best.fun, abs=0.01)
    assert f"herd from {surface.y[0]:.4g} to" in repr(surface)


def test_bootstrap_intervals_are_near_wald_for_a_well_determined_effect():
    fit = fitted("cbpp", method="laplace")
    limits = fit.confint("Intercept", 0.8, "bootstrap", n_boot=200)
    np.testing.assert_allclose(limits, fit.confint("Intercept", 0.8), atol=0.1)
    assert limits.attrs["failed"] == 0
    assert "replicates" not in limits.attrs["caption"]


@pytest.mark.parametrize("groups", [6, 60])
def test_a_bootstrap_of_few_groups_is_said_to_be_too_short(groups):
    """In a balanced design the t interval is exact, and percentiles come near z's instead."""
    rng, g = np.random.default_rng(0), np.arange(groups).repeat(5)
    table = {"y": rng.normal(rng.normal(size=groups)[g]), "g": g}
    fit = gn.glmm("y ~ 1 + (1 | g)", table, "gaussian", reml=True)
    limits = fit.confint("Intercept", method="bootstrap", n_boot=1000)
    ratio = (np.diff(limits) / np.diff(fit.confint("Intercept"))).item()
    assert ("too short" in limits.attrs.get("caption", "")) == (ratio < 0.85) == (groups == 6)
    in_print = " ".join(str(gn.table(fit, intervals="bootstrap", n_boot=100)).split())
    assert ("bootstrap intervals are too short" in in_print) == (groups == 6)
    assert "with_errors" not in in_print


@pytest.mark.parametrize(("n_boot", "level"), [(2, 0.95), (20, 0.95), (100, 0.99)])
def test_too_few_replicates_say_what_their_interval_holds(n_boot, level):
    fit = fitted("cbpp", method="laplace")
    caption = fit.confint("Intercept", level, "bootstrap", n_boot=n_boot).attrs["caption"]
    uniform = np.random.default_rng(0).random((n_boot, 40_000))
    ends = np.quantile(uniform, [(1 - level) / 2, (1 + level) / 2], axis=0)
    said = float(re.search(r"about ([\d.]+)%", caption)[1]) / 100
    assert said == pytest.approx(np.diff(ends, axis=0).mean(), abs=0.004)
    table = gn.table(fit, intervals="bootstrap", level=level, n_boot=n_boot)
    assert caption.split(" Take")[0] in " ".join(str(table).split())


@pytest.mark.slow
def test_bootstraps_are_the_same_on_any_number_of_workers_and_on_dask():
    from distributed import Client, LocalCluster

    glm, fit = gn.glmm(CBPP.split("+")[0], data("cbpp"), "binomial"), fitted("cbpp")

    def run(n_jobs):
        options = {"method": "bootstrap", "n_boot": 24, "seed": 5, "n_jobs": n_jobs}
        return pd.concat([fit.confint(**options), gn.anova(glm, fit, **options)])

    alone = run(1)
    assert alone["p_value"].iloc[-1] == 1 / 25
    pd.testing.assert_frame_equal(run(2), alone, check_exact=True)
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(run(-1), alone, check_exact=True)


def test_the_bootstrap_follows_rows_in_any_order_and_refuses_weights():
    table = data("cbpp")
    small = gn.glmm(CBPP.replace("C(period)", "size"), table, "binomial", method="laplace")
    formula = CBPP.replace("C(period)", "size + I(size^2)")
    results = [
        gn.anova(
            small, gn.glmm(formula, t, "binomial", method="laplace"), method="bootstrap", n_boot=19
        )["p_value"][1]
        for t in (table, table.sample(frac=1, random_state=0))
    ]
    assert results[0] == results[1]
    with pytest.raises(gn.GlmmError, match="Repeat the rows"):
        gn.glmm(CBPP, table, "binomial", weights="period").confint(method="bootstrap")


def test_failed_replicates_are_counted():
    fit = gn.glmm(
        "y ~ x", {"y": [0, 1, 0, 0, 1, 0, 1, 1], "x": [0, 0, 0, 0, 1, 1, 1, 1]}, "bernoulli"
    )
    with pytest.warns(gn.GlmmWarning, match=r"\d+ of 40 bootstrap replicates failed.*separation"):
        limits = fit.confint(method="bootstrap", n_boot=40)
    assert limits.attrs["failed"] + limits.attrs["replicates"] == 40
    assert limits.attrs["failed"] > 5
