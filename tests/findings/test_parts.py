"""The zeros, the dispersion and the thresholds have findings too, and each table says which."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special
from studies import clusters, laplace, of_trial, trial

import glmm_nb as gn


def inflated():
    return of_trial("count ~ x + (1 | g)", "poisson", zeros="~ arm")


def with_an_empty_level():
    d, rng = clusters()
    present = (rng.random(len(d)) > 0.2) & (d.f != "c")
    d["y"] = np.exp(1 + 0.4 * d.x + 0.5 * d.u) * rng.gamma(4, 0.25, len(d)) * present
    return gn.glmm("y ~ x + (1 | g)", d, "gamma", zeros="~ f")


def test_a_ratio_of_means_is_that_of_the_means():
    fit = inflated()
    means, ratio = fit.means("arm")["estimate"], fit.contrasts("arm", scale="mean_ratio").iloc[0]
    assert ratio["estimate"] == pytest.approx(means[0] / means[1])
    assert ratio["p_value"] < 0.01
    with pytest.warns(gn.GlmmWarning, match='exactly the same value.*part="zeros"'):
        assert np.isnan(fit.contrasts("arm", scale="ratio")["p_value"][0])
    odds = fit.contrasts("arm", against="ctl", scale="ratio", part="zeros")["estimate"][0]
    assert odds == pytest.approx(np.exp(fit.params["zero: arm[T.trt]"]))


def test_a_ratio_of_the_main_part_says_so_and_warns_if_the_zeros_differ_too():
    fit = inflated().update(". ~ . + arm")
    with pytest.warns(gn.GlmmWarning, match="main part alone.*mean_ratio"):
        found = fit.contrasts("arm", scale="ratio")
    pd.testing.assert_frame_equal(found, fit.contrasts("arm", scale="ratio", part="main"))
    assert found.attrs["quantity"] == "ratio of means of count, without the extra zeros"


def test_each_part_is_predicted_from_its_own_columns():
    fit, rows = inflated(), trial()
    chance = fit.predict(rows[["arm"]], part="zeros")
    main = fit.predict(rows[["x", "g"]], part="main")
    np.testing.assert_allclose(main * (1 - chance), fit.predict())
    np.testing.assert_allclose(main, np.exp(fit.predict(scale="link")))
    for part, cause in (("dispersion", "no parameter"), ("zero", "Did you mean 'zeros'")):
        with pytest.raises(gn.GlmmError, match=cause):
            fit.predict(part=part)
    with pytest.raises(gn.GlmmError, match="without `zeros`"):
        of_trial("y ~ f").means("f", part="zeros")


@pytest.mark.parametrize(
    ("family", "part", "label", "has_data"),
    [
        ("poisson", "zeros", "chance of an extra zero", False),
        ("poisson", "main", "mean count, without the extra zeros", False),
        ("zero_truncated_poisson", "zeros", "chance of a zero", True),
        ("zero_truncated_poisson", "main", "mean count, when it is not zero", True),
    ],
)
def test_the_effect_plot_draws_a_part(family, part, label, has_data):
    fit = of_trial("count ~ arm + (1 | g)", family, zeros="~ arm")
    figure = gn.plots.effects(fit, "arm", part=part)
    assert list(figure.data[-1].y) == pytest.approx(
        fit.means("arm", part=part)["estimate"].tolist()
    )
    assert (figure.layout.yaxis.title.text, len(figure.data) > 2) == (label, has_data)


def test_terms_of_the_zeros_and_the_dispersion_are_tested():
    fit = of_trial("count ~ x + (1 | g)", "nbinom2", zeros="~ arm", dispersion="~ 1")
    ratio, wald = (fit.term_tests(method).loc["zero: arm"] for method in ("lrt", "wald"))
    assert ratio["statistic"] == pytest.approx(
        2 * (fit.loglik - fit.update(zeros="~ 1").loglik), 1e-4
    )
    assert wald["p_value"] == pytest.approx(fit.tidy().loc["zero: arm[T.trt]", "p_value"])
    fit = of_trial("y ~ x + (1 | g)", dispersion="~ C(k) + f", reml=True)
    row = fit.term_tests().loc["log residual: f"]
    wanted = gn.anova(fit, fit.update(dispersion="~ C(k)")).iloc[1]
    assert (row["kind"], row["df"]) == ("dispersion", 2)
    assert row["p_value"] == pytest.approx(wanted["p_value"], rel=1e-4)


@pytest.mark.parametrize("method", ["lrt", "wald"])
def test_power_for_the_zeros(method):
    fit = of_trial("count ~ x", "poisson", zeros="~ k")
    truth = {"zero: Intercept": -6, "zero: k": 3.5}
    assert fit.power("zero: k", params=truth, n_sim=3, test_method=method)["power"][0] == 1


def test_power_for_the_zeros_beside_a_dispersion_in_a_study_of_another_size():
    fit = of_trial("I(mass * (count > 0)) ~ (1 | g)", "gamma", zeros="~ k", dispersion="~ x")
    truth = {"zero: Intercept": -6, "zero: k": 3.5}
    assert fit.power("zeros: k", groups={"g": 15}, params=truth, n_sim=2)["power"][0] == 1


def test_collinear_predictors_of_the_zeros_fail_the_check():
    table = trial().assign(twin=lambda t: t.x + np.random.default_rng(3).normal(0, 0.04, len(t)))
    row = laplace("count ~ f + k", table, "poisson", zeros="~ x + twin").check(n=100).iloc[-1]
    assert row["statistic"] == pytest.approx(1 / (1 - table.x.corr(table.twin) ** 2))
    assert row["advice"].endswith("Try fit.update(zeros='~ x').")


def test_a_latent_rating_is_measured_from_the_thresholds_as_in_emmeans():
    fit = of_trial("rating ~ f + (1 | g)", "ordinal")
    means, weights = fit.means("f", scale="link"), -np.ones(3) / 3
    assert means["estimate"][0] == pytest.approx(weights @ fit.family_params)
    assert means["se"][0] == pytest.approx(np.sqrt(weights @ fit.vcov.iloc[-3:, -3:] @ weights))
    assert means["se"].min() > 0.9 * means["se"].max()


def test_an_ordinal_hazard_ratio_is_one():
    fit = of_trial("rating ~ x + (1 | g)", "ordinal", link="cloglog")
    hazards = -np.log1p(-fit.predict({"x": [0, 1]}, kind="zero").iloc[:, 0])
    found = fit.contrasts("x", at={"x": [0, 1]}, against=0, scale="ratio")["estimate"][0]
    assert found == pytest.approx(hazards[1] / hazards[0])
    assert "inverse hazard ratio" in fit.tidy(exponentiate=True).attrs["caption"]


def test_a_group_that_also_sets_the_dispersion_is_still_a_group():
    d, rng = clusters(2, 10, 30)
    d["y"] = np.exp(1 + d.u) * rng.gamma(4, 0.25, len(d))
    fit = laplace("y ~ f + (1 | g)", d, "gamma", dispersion="~ C(g)")
    wanted = np.exp(fit.coef["Intercept"] + fit.varcomps["g"] / 2)
    assert fit.means("f", kind="marginal")["estimate"][0] == pytest.approx(wanted)
    shapes = fit.means("g", part="dispersion")["estimate"]
    assert shapes[1] / shapes[0] == pytest.approx(np.exp(fit.params["log shape: C(g)[T.1]"]))


@pytest.mark.parametrize("method", ["laplace", "mcla"])
def test_only_a_likelihood_that_keeps_rising_is_said_to_run_to_infinity(method):
    """One zero in level a is about what the Poisson explains, and then less, as rows are added."""
    said, rises, errors = [], [], []
    for size in range(136, 166, 4):
        counts = [0] + [5] * (size - 1) + [0, 5] * 20
        d = pd.DataFrame({"y": counts, "f": ["a"] * size + ["b"] * 40})
        d["g"] = np.arange(len(d)) % 5
        fit = gn.glmm("y ~ 1 + (1 | g)", d, "poisson", zeros="~ 0 + f", method=method)
        further = fit.params.copy()
        further["zero: f[a]"] -= 10
        rises.append(fit.loglik_at(further) > fit.loglik - 1e-7)
        said.append("on their way to infinity" in " ".join(str(fit.summary()).split()))
        errors.append(fit.se["zero: f[a]"])
    assert said == rises
    assert any(rises)
    assert any(se > 10 and not up for se, up in zip(errors, rises, strict=True))


def test_a_level_with_nothing_but_zeros_sets_no_other_number():
    fit = with_an_empty_level()
    with pytest.warns(gn.GlmmWarning, match="1 of 3 estimates are on the boundary"):
        levels = fit.means("f", at={"x": 0})
    assert levels["se"].isna().tolist() == [False, False, True]
    with pytest.warns(gn.GlmmWarning, match="chances are averaged"):
        found = fit.means("x", at={"x": 0})["estimate"][0]
    assert found == pytest.approx(levels["estimate"].mean())
    with pytest.warns(gn.GlmmWarning, match="no p-value for 'zero: f'.*infinity"):
        assert np.isnan(fit.term_tests("wald").loc["zero: f", "p_value"])
    assert np.isnan(fit.tidy().loc["zero: f[T.c]", "p_value"])
    assert fit.term_tests().loc["zero: f", "p_value"] < 1e-10
    assert "infinity ('zero: f[T.c]')" in gn.compare(fit)["doubts"][0]
    d = fit._solved.source
    without = gn.glmm(fit.formula, d[d.f != "c"], "gamma", zeros="~ f")
    assert fit.icc()["g"] == pytest.approx(without.icc()["g"], abs=1e-3)


def test_the_icc_has_each_rows_own_beta_noise():
    d, rng = clusters()
    p = special.expit(d.u)
    d["y"] = np.where(d.f == "c", np.round(20 * p), rng.binomial(20, rng.beta(2 * p, 2 * (1 - p))))
    fit = laplace("cbind(y, 20 - y) ~ x + (1 | g)", d, "beta_binomial", dispersion="~ f")
    precision, share = fit.predict(d[d.f != "c"], part="dispersion"), d.y.mean() / 20
    chances = rng.beta(share * precision, (1 - share) * precision, (2000, len(precision)))
    noise = np.pi**2 / 3 + special.logit(chances.clip(1e-300, 1 - 1e-16)).var(0).sum() / len(d)
    assert fit.icc()["g"] == pytest.approx(fit.varcomps["g"] / (fit.varcomps["g"] + noise), 0.02)


def test_a_caption_is_shown_as_text_and_does_not_outlive_its_table():
    table = laplace("`<b>$y$` ~ f", trial().rename(columns={"y": "<b>$y$"})).means("f")
    for shown in (table, table.round(2)):
        assert "mean of <b>$y$" in str(shown)
        assert "mathjax_ignore" in (html := shown._repr_html_())
        assert "&lt;b&gt;$y$" in html
    assert type(other := table[["estimate"]] * 100) is pd.DataFrame
    assert "mean of" not in str(other)
    for kind, shown in ((pd.DataFrame, table), (pd.Series, inflated().r2())):
        assert b"glmm_nb" not in (stored := pickle.dumps(shown))
        again = pickle.loads(stored)
        assert (type(again), again.attrs, again.equals(shown)) == (kind, shown.attrs, True)


def test_a_groups_chance_of_an_extra_zero_is_that_of_its_own_arm():
    table = trial().assign(g=np.arange(144) // 12)
    fit = laplace("count ~ x + (1 | g)", table, "poisson", zeros="~ arm")
    found = fit.means("g", kind="conditional", part="zeros")["estimate"]
    np.testing.assert_allclose(found, fit.predict(part="zeros")[::12])
