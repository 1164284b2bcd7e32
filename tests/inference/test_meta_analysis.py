"""Known variances. The figures for the BCG trials are metafor's; the other data are simulated."""

import numpy as np
import pandas as pd
import pytest
from cases import data, normal_loglik, structure_fit, words
from scipy import stats

import glmm_nb as gn

POOLED = "y ~ 1 + (1 | study)"


def studies(seed=0, count=20, sd=0.4):
    rng = np.random.default_rng(seed)
    v, x = rng.uniform(0.01, 0.2, count), rng.normal(size=count)
    y = 0.3 + rng.normal(0, np.sqrt(sd**2 + v))
    return pd.DataFrame(
        {"y": y, "v": v, "x": x, "study": range(count), "lab": np.arange(count) // 2}
    )


def meta(formula=POOLED, table=None, **options):
    table = studies() if table is None else table
    return gn.glmm(formula, table, "gaussian", **{"variances": "v", "reml": True} | options)


def test_heterogeneity_is_metafors():
    fit = structure_fit("bcg_reml")
    pooled = fit.update(". ~ . - latitude")
    assert [pooled.icc()["trial"], fit.icc()["trial"]] == pytest.approx(
        [0.92221, 0.68391], abs=1e-4
    )
    assert "I² = 92.2%; Q = 152.2 on 12 df" in words(pooled)
    assert "left by the predictors: I² = 68.4%; Q = 30.73 on 11 df, p = 0.0012" in words(fit)
    reach = stats.t.ppf(0.975, 11) * np.hypot(0.313243**0.5, 0.179782)
    limits = pooled.prediction_interval()[["lower", "upper"]].iloc[0]
    assert limits.tolist() == pytest.approx([-0.714532 - reach, -0.714532 + reach], abs=1e-3)
    assert f"95% prediction interval: {limits['lower']:.4g} to {limits['upper']:.4g}" in words(
        pooled
    )
    assert len(fit.prediction_interval()) == len(data("bcg"))


def test_each_studys_effect_is_shrunk_by_its_own_variance():
    fit, table = meta(), studies()
    share = fit.varcomps["study"] / (fit.varcomps["study"] + table.v)
    np.testing.assert_allclose(fit.ranef()["mode"], share * (table.y - fit.coef.iloc[0]), atol=1e-9)
    np.testing.assert_allclose(fit.ranef()["sd"], np.sqrt(share * table.v))
    spread = fit.simulate(4000).var(axis=1)
    np.testing.assert_allclose(spread, fit.varcomps["study"] + table.v, rtol=0.1)


def test_a_prediction_at_new_values_needs_neither_a_variance_nor_a_study():
    fit, new = meta("y ~ x + (1 | study)"), {"x": [0.0, 2.0, np.nan]}
    found, mean = fit.prediction_interval(new), fit.predict(new, kind="zero", interval=True)
    np.testing.assert_allclose(found["sd"] ** 2, mean["se"] ** 2 + fit.varcomps["study"])
    reach = stats.t.ppf(0.975, 20 - 2 - 1) * found["sd"]
    np.testing.assert_allclose(found["upper"], mean["estimate"] + reach)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The variance between studies is estimated as zero")
def test_the_prediction_interval_holds_a_new_study_as_often_as_it_says():
    covered = []
    for seed in range(300):
        low, high = meta(table=studies(seed)).prediction_interval()[["lower", "upper"]].iloc[0]
        covered.append(np.diff(stats.norm.cdf([low, high], 0.3, 0.4)))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_three_levels_have_the_dense_likelihood_and_count_their_labs():
    table = studies(count=40).assign(y=lambda t: t.y + np.sin(t.lab))
    fit = meta("y ~ x + (1 | lab) + (1 | study)", table)
    lab, study = fit.varcomps
    V = lab * np.equal.outer(*[table.lab.to_numpy()] * 2) + np.diag(study + table.v)
    X = np.column_stack([np.ones(40), table.x])
    assert fit.loglik == pytest.approx(normal_loglik(table.y.to_numpy(), X, V, True), abs=1e-8)
    assert "18 degrees of freedom" in " ".join(repr(fit.prediction_interval({"x": [0]})).split())


def test_with_no_random_term_it_is_the_common_effect_and_z_is_exact():
    table = studies()
    fit, w = meta("y ~ 1"), 1 / table.v
    assert [fit.coef.iloc[0], fit.se.iloc[0]] == pytest.approx(
        [w @ table.y / w.sum(), w.sum() ** -0.5]
    )
    assert fit.with_errors("small-sample").tidy()["df"].iloc[0] == np.inf
    assert gn.anova(fit, meta())["null_distribution"].iloc[1] == "0.5 chi2(0) + 0.5 chi2(1)"
    assert "Few rows" not in words(meta("y ~ 1", reml=False))
    assert "fit.update" not in " ".join(fit.check()["advice"])
    with pytest.raises(gn.GlmmError, match="a random term"):
        fit.prediction_interval()


def test_predictions_means_and_tables_tell_one_story():
    fit = meta("y ~ x + (1 | study)")
    limits = fit.predict({"x": [1]}, kind="zero", interval=True), fit.means("x", at={"x": 1})
    np.testing.assert_allclose(*(each[["lower", "upper"]] for each in limits), rtol=1e-6)
    text = " ".join(str(gn.table(fit, exponentiate=True)).split())
    assert f"{np.exp(fit.coef['Intercept']):.2f}" in text
    assert f"I² = {fit.icc().sum():.1%}" in text


def test_studies_that_agree_put_the_variance_on_its_boundary():
    fit = meta(table=studies().assign(y=lambda t: 0.2 * t.y))
    assert fit.icc()["study"] == 0
    with pytest.warns(gn.GlmmWarning, match="may be too short"):
        fit.prediction_interval()


def one_large_study(first=0.64):
    """With 0.64 the variance between studies is just above zero, and with 0.63 it is zero."""
    se = np.array([0.5, 0.42, 0.33, 0.25, 0.15, 0.06, 0.35, 0.4])
    y = [first, 0.25, -0.33, -0.57, -0.13, -0.29, -0.16, -0.04]
    return pd.DataFrame({"y": y, "v": se**2, "study": range(8)})


@pytest.mark.parametrize("first", [0.63, 0.64])
def test_one_large_study_leaves_t_with_the_degrees_of_freedom_of_all(first):
    fit = meta(table=(table := one_large_study(first)))
    assert (fit.varcomps["study"] == 0) == (first == 0.63)
    S1, S2, S3 = (((table.v + fit.varcomps["study"]) ** -k).sum() for k in (1, 2, 3))
    information = (S2 - 2 * S3 / S1 + (S2 / S1) ** 2) / 2
    inflated = 1 / S1 + 2 * (S3 - S2**2 / S1) / S1**2 / information
    corrected = fit.with_errors("small-sample")
    for each, variance in ((fit, 1 / S1), (corrected, inflated)):
        reach = each.confint("Intercept")["upper"].item() - fit.coef.item()
        assert reach == pytest.approx(stats.t.ppf(0.975, 7) * variance**0.5, rel=1e-4)
    assert "most of the weight" in words(fit)
    assert "most of the weight" not in words(corrected) + words(meta())
    by_ml = meta(table=table, reml=False).with_errors("small-sample")
    assert by_ml.tidy()["df"].iloc[0] == 7
    assert "reml=True" in words(by_ml)


@pytest.mark.parametrize("errors", ["model", "small-sample"])
def test_degrees_of_freedom_lie_between_the_labs_and_the_studies(errors):
    for seed in range(6):
        table = studies(seed, 12, sd=0.1)
        table.loc[0, "v"] = 0.001
        fit = meta("y ~ C(lab % 3) + (1 | lab) + (1 | study)", table).with_errors(errors)
        assert fit.tidy()["df"].iloc[:3].between(6 - 3, 12 - 3).all()
        assert 6 - 3 <= fit.term_tests("wald")["denominator_df"].item() <= 12 - 3
    two_levels = meta("y ~ C(lab % 3) + (1 | study)", table).with_errors(errors)
    assert two_levels.term_tests("wald")["denominator_df"].item() == 12 - 3


@pytest.mark.parametrize("errors", ["model", "small-sample"])
def test_related_studies_have_the_degrees_of_freedom_of_their_clades(errors):
    """The same covariance can be written with three labs, which leave two."""
    table = studies(count=30, sd=0.1).assign(lab=lambda t: t.study // 10, y=lambda t: t.y + t.lab)
    clades = pd.DataFrame(1.0 * np.equal.outer(*[table.lab.to_numpy()] * 2))
    fits = meta(table=table, cov={"study": clades}), meta("y ~ 1 + (1 | lab)", table)
    related, grouped = (fit.with_errors(errors).tidy()["df"].iloc[0] for fit in fits)
    assert related == pytest.approx(grouped, abs=0.05)
    assert grouped == pytest.approx(2, abs=0.05)


def test_the_studies_of_one_series_are_not_counted_as_independent():
    table = studies(count=30, sd=0.1).assign(y=lambda t: t.y + np.sin(t.study / 6))
    assert 1 <= meta("y ~ 1 + ar1(study)", table).tidy()["df"].iloc[0] < 5


def test_a_series_of_no_variance_has_the_errors_of_the_common_effect():
    table = studies().assign(y=lambda t: 0.1 * t.y)
    fit = meta("y ~ 1 + ar1(study)", table)
    assert "exactly zero" in words(fit)
    corrected = fit.with_errors("small-sample").tidy().iloc[0]
    assert [corrected["se"], corrected["df"]] == pytest.approx([(1 / table.v).sum() ** -0.5, 19])


def test_a_study_of_no_weight_is_not_counted():
    table = studies().assign(w=lambda t: 1 * (t.study > 4))
    fits = meta(table=table, weights="w"), meta(table=table[5:])
    for limits in (lambda f: f.confint("Intercept"), lambda f: f.prediction_interval()):
        np.testing.assert_allclose(*map(limits, fits), rtol=1e-5)


@pytest.mark.slow
def test_small_sample_intervals_cover_beside_one_large_study():
    covered, table = [], one_large_study()
    for seed in range(300):
        y = np.random.default_rng(seed).normal(0, np.sqrt(table.v + 0.2**2))
        limits = meta(table=table.assign(y=y)).with_errors("small-sample").confint("Intercept")
        covered.append(limits["lower"].item() < 0 < limits["upper"].item())
    assert np.mean(covered) > 0.95 - 2 * np.sqrt(0.95 * 0.05 / 300)


@pytest.mark.parametrize("reml", [True, False])
def test_the_common_effect_can_be_simulated_though_it_has_no_variance_to_estimate(reml):
    table = studies().assign(y=lambda t: t.y - t.y.mean() + 0.1)
    common, random = (meta(formula, table, reml=reml) for formula in ("y ~ 1", POOLED))
    se, z = common.se.item(), common.coef.item() / common.se.item()
    limits = common.confint(method="bootstrap", level=0.8, n_boot=400)
    np.testing.assert_allclose(limits, common.confint(level=0.8), atol=0.3 * se)
    found = common.power("Intercept", n_sim=200)
    wanted = stats.norm.sf(1.96 - z) + stats.norm.sf(1.96 + z)
    assert found["power"].item() == pytest.approx(wanted, abs=3 * 0.5 / 200**0.5)
    assert gn.anova(common, random, method="bootstrap", n_boot=19)["p_value"].iloc[1] == 1 / 20
    assert random.term_tests("bootstrap", n_boot=19)["p_value"].item() == 1 / 20


@pytest.mark.parametrize("name", ["se", "sei", "SE_logRR", "std.error", "Standard error"])
def test_a_column_named_as_standard_errors_is_queried(name):
    with pytest.warns(gn.GlmmWarning, match="sounds like standard errors"):
        meta(table=studies().rename(columns={"v": name}), variances=name)


@pytest.mark.parametrize("name", ["se2", "se_squared", "vi", "case", "sd_variance"])
def test_other_names_are_not(name):
    assert not meta(table=studies().rename(columns={"v": name}), variances=name).warnings


def test_variances_may_be_an_array_and_a_missing_one_drops_its_row():
    table = studies()
    values = table.v.where(table.study > 0).to_numpy()
    fit = meta(variances=values)
    assert (fit.dropped_rows, fit.loglik) == (1, pytest.approx(meta(table=table[1:]).loglik))
    assert fit.update(". ~ . + x").nobs == 19
    with pytest.raises(gn.GlmmError, match="pass another for the new data"):
        fit.update(data=table)
    with pytest.warns(gn.GlmmWarning, match="those of the old response"):
        fit.update("log(. + 5) ~ .")


def test_power_keeps_each_copied_studys_variance():
    truth, table = {"Intercept": 0.2, "study": 0.05}, studies().assign(v=0.15)
    wanted = stats.nct.sf(stats.t.ppf(0.975, 39), 39, 0.2 / np.sqrt(0.2 / 40))
    arguments = {"test": "Intercept", "groups": {"study": 40}, "n_sim": 100}
    found = gn.power(POOLED, table, "gaussian", truth, variances="v", reml=True, **arguments)
    assert found["lower"].item() < wanted < found["upper"].item()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variances": [0.1] * 19 + [0]}, "is 0 in row 19, and each must be above zero"),
        ({"variances": "x"}, "each must be above zero"),
        ({"variances": "w"}, "no column 'w'"),
        ({"variances": None}, "For a meta-analysis, give each row's known variance"),
        ({"dispersion": "~ x"}, "leave `dispersion` out"),
        ({"link": "log", "reml": False}, "identity link only"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(gn.GlmmError, match=message):
        meta(**options)


def test_fits_with_other_variances_are_not_tested_against_each_other():
    with pytest.raises(gn.GlmmError, match="different known `variances`"):
        gn.anova(meta("y ~ 1"), meta(variances=2 * studies().v))


@pytest.mark.parametrize("weights", ["1 / v", "1 / v / (1 / v).mean()", "10 + study"])
def test_weights_beside_variances_are_said_to_weight_twice(weights):
    with pytest.warns(gn.GlmmWarning, match="already weights each study"):
        meta(table=studies().eval(f"w = {weights}"), weights="w")


def test_too_few_outer_groups_are_named_as_such():
    with pytest.raises(gn.GlmmError, match="or groups of them.*a fixed factor"):
        meta("y ~ 1 + (1 | lab/study)", studies().eval("lab = lab % 2")).prediction_interval()


@pytest.mark.parametrize("method", ["wald", "lrt"])
def test_a_factor_with_no_intercept_says_what_its_test_is(method):
    table = studies().assign(f=lambda t: (t.study % 3).astype(str))
    for fixed, df in (("f", 2), ("0 + f", 3)):
        tests = meta(f"y ~ {fixed} + (1 | study)", table).term_tests(method)
        assert tests.loc["f", "df"] == df
        assert ("not that they are equal" in tests.attrs["caption"]) == (df == 3)


def test_the_checks_say_that_they_cannot_see_an_outlying_group():
    checks = meta("y ~ 1 + (1 | lab/study)").check()
    assert "caterpillar" in repr(checks)
    assert "caterpillar" in checks._repr_html_()
    assert "caterpillar" not in repr(checks.iloc[:1]) + repr(meta("y ~ 1").check())
