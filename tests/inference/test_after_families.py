"""Everything after the fit, for families with parameters of their own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import data, family_fit, grouped
from scipy import special, stats

import glmm_nb as gn
from glmm_nb.fit import solved
from glmm_nb.inference.comparison.anova import null_distribution
from glmm_nb.inference.comparison.nesting import compare

SOME = [
    "epil_nb",
    "streams_zinb",
    "streams_hurdle",
    "cbpp_beta_binomial",
    "sleepstudy_gamma",
    "wine_ordinal",
]
SLEEP = "Reaction ~ Days + (1 | Subject)"


@pytest.mark.parametrize("name", SOME)
def test_a_stored_fit_is_the_same_fit(name):
    fit = family_fit(name)
    again = pickle.loads(pickle.dumps(fit))
    assert fit.__reduce__()[1][0]["format"] == 4
    assert str(again) == str(fit)
    assert again.loglik_at(fit.params) == pytest.approx(fit.loglik, abs=1e-6)
    pd.testing.assert_frame_equal(
        again.predict(interval=True), fit.predict(interval=True), rtol=1e-4
    )
    assert all(label in fit._repr_html_() for label in fit.family_params.index)


@pytest.mark.parametrize("name", SOME)
def test_marginal_predictions_are_the_means_of_simulations(name):
    fit, count = family_fit(name), 400
    draws, predicted = fit.simulate(count, progress=False), fit.predict(kind="marginal")
    if name == "wine_ordinal":
        assert list(predicted.columns) == [1, 2, 3, 4, 5]
        np.testing.assert_allclose(predicted.sum(axis=1), 1)
        draws, predicted = draws == 2, predicted[2]
    elif name == "cbpp_beta_binomial":
        predicted *= data("cbpp")["size"]
    assert draws.mean(axis=None) == pytest.approx(predicted.mean(), abs=4 * draws.mean().sem())
    assert np.corrcoef(draws.mean(axis=1), predicted)[0, 1] > 0.97


@pytest.mark.parametrize("name", SOME)
def test_residuals_effects_and_plots(name):
    fit = family_fit(name)
    assert fit.residuals("quantile").std() == pytest.approx(1, abs=0.15)
    assert fit.residuals("pearson").std() == pytest.approx(1, abs=0.2)
    assert (fit.residuals("deviance") * fit.residuals("response") >= 0).all()
    assert fit.ranef().notna().all(axis=None)
    limits = fit.predict(interval=True)
    assert ((limits["lower"] < limits["estimate"]) & (limits["estimate"] < limits["upper"])).all(
        axis=None
    )
    for plot in (gn.plots.residuals, gn.plots.coefficients, gn.plots.caterpillar):
        assert plot(fit).data


def test_deviance_residuals_have_their_closed_form():
    fit, y = family_fit("epil_nb"), data("epil")["y"]
    mu, theta = fit.predict(), fit.family_params["theta"]
    gain = special.xlogy(y, y / mu) - (y + theta) * np.log((y + theta) / (mu + theta))
    np.testing.assert_allclose(fit.residuals("deviance") ** 2, 2 * gain, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        ("epil_nb", "theta"),
        ("wine_ordinal", "2|3"),
        ("streams_zinb", "log theta: DOY"),
        ("sleepstudy_gamma", "shape"),
    ],
)
@pytest.mark.slow
def test_a_profile_limit_is_where_an_independent_climb_falls_by_the_cut_off(name, parameter):
    fit = family_fit(name, method="laplace")
    limit = fit.confint(parameter, method="profile").iloc[0, 1]
    table = fit.profile(parameter, [limit]).params.iloc[0]
    assert table[parameter] == limit
    assert fit.loglik - fit.loglik_at(table) == pytest.approx(1.9207, abs=0.01)
    for other in table.index.drop(parameter):  # no other parameter can do better
        for move in (-0.1, 0.1):
            moved = table + move * fit.se * (table.index == other)
            assert fit.loglik_at(moved) < fit.loglik_at(table) + 1e-3


def test_the_markov_chains_see_a_wrong_family_parameter():
    fit = family_fit("epil_nb")
    assert fit.mcmc_check(steps=40).passed
    assert fit.mcmc_check({"theta": 9}, steps=40).verdict == "fail"
    assert gn.glmm(SLEEP, data("sleepstudy"), "gaussian", reml=True).mcmc_check(steps=20).passed


@pytest.mark.slow
def test_a_bootstrap_of_a_normal_model_is_near_its_profile():
    fit = gn.glmm(SLEEP, data("sleepstudy"), "gaussian")
    limits = [
        fit.confint("residual", method=m, n_boot=150, progress=False)
        for m in ("bootstrap", "profile")
    ]
    np.testing.assert_allclose(*limits, rtol=0.1)


def counts(family, **options):
    table = grouped(family="poisson").assign(y=lambda t: t.y * (t.time % 4))
    return gn.glmm(options.pop("formula", "y ~ x"), table, family, **options)


@pytest.mark.parametrize(
    ("small", "large", "law"),
    [
        ({"family": "poisson"}, {"family": "negative_binomial"}, "0.5 chi2(0) + 0.5 chi2(1)"),
        (
            {"family": "poisson", "formula": "y ~ 1"},
            {"family": "nbinom1"},
            "0.5 chi2(1) + 0.5 chi2(2)",
        ),
        ({"family": "nbinom1"}, {"family": "nbinom1", "zeros": "~ 1"}, "0.5 chi2(0) + 0.5 chi2(1)"),
        ({"family": "nbinom1"}, {"family": "nbinom1", "dispersion": "~ x"}, "chi2(1)"),
        ({"family": "poisson", "zeros": "~ 1"}, {"family": "poisson", "zeros": "~ x"}, "chi2(1)"),
        (
            {"family": "zero_truncated_poisson", "zeros": "~ x"},
            {"family": "zero_truncated_negative_binomial", "zeros": "~ x"},
            "0.5 chi2(0) + 0.5 chi2(1)",
        ),
    ],
)
def test_anova_knows_each_familys_boundary(small, large, law):
    assert gn.anova(counts(**large), counts(**small))["null_distribution"].iloc[1] == law


def test_binomial_lies_on_the_boundary_of_beta_binomial():
    fits = [
        gn.glmm("cbind(incidence, size - incidence) ~ 1", data("cbpp"), f)
        for f in ("binomial", "beta_binomial")
    ]
    row = gn.anova(*fits).iloc[1]
    assert row["p_value"] == pytest.approx(stats.chi2.sf(row["statistic"], 1) / 2)
    assert row["model"].endswith("; beta_binomial")


def test_two_boundaries_at_once_have_the_weights_of_their_scores_correlation():
    """For Poisson counts of one mean, the scores of overdispersion and extra zeros are known."""
    y = np.random.default_rng(0).poisson(2, 300) * (np.arange(300) % 8 > 0)
    small, large = (
        gn.glmm("y ~ 1", {"y": y}, "poisson"),
        gn.glmm("y ~ 1", {"y": y}, "negative_binomial", zeros="~ 1"),
    )
    mu = y.mean()
    correlation = np.sqrt(mu**2 / 2 / (np.exp(mu) - 1 - mu))
    law = null_distribution(solved(small), compare(solved(small), solved(large)))
    assert law.weights[2] == pytest.approx(np.arccos(correlation) / (2 * np.pi), abs=0.02)


@pytest.mark.parametrize(
    ("small", "large", "words"),
    [
        (
            {"family": "poisson"},
            {"family": "poisson", "zeros": "~ x"},
            "mean nothing under the null",
        ),
        (
            {"family": "nbinom1"},
            {"family": "negative_binomial", "zeros": "~ 1"},
            "different families",
        ),
        (
            {"family": "poisson"},
            {"family": "zero_truncated_poisson", "zeros": "~ 1"},
            "different families",
        ),
        (
            {"family": "poisson", "zeros": "~ x"},
            {"family": "poisson", "zeros": "~ h + g"},
            "formula for `zeros`",
        ),
        (
            {"family": "gaussian", "reml": True, "formula": "y ~ 1"},
            {"family": "gaussian", "reml": True},
            "fixed effects are the same",
        ),
        ({"family": "gaussian", "formula": "y ~ 1"}, {"family": "gaussian", "reml": True}, "REML"),
        (
            {"family": "gaussian", "formula": "y ~ 1"},
            {"family": "gaussian", "link": "log"},
            "different families",
        ),
    ],
)
def test_anova_refuses_what_has_no_such_law(small, large, words):
    with pytest.raises(gn.GlmmError, match=words):
        gn.anova(counts(**small), counts(**large))


def test_reml_fits_compare_in_their_random_parts():
    fits = [
        gn.glmm(f, data("sleepstudy"), "gaussian", reml=True)
        for f in (SLEEP, "Reaction ~ Days + (Days | Subject)")
    ]
    assert gn.anova(*fits)["null_distribution"].iloc[1] == "0.5 chi2(1) + 0.5 chi2(2)"


def test_new_rows_bring_their_own_zeros_and_dispersion():
    fit, table = family_fit("streams_hurdle"), data("stream_salamanders")
    pd.testing.assert_series_equal(fit.predict(table.tail(9)), fit.predict().tail(9))
    with pytest.raises(gn.GlmmError, match="DOY"):
        family_fit("streams_zinb").predict(table[["mined", "site"]])
