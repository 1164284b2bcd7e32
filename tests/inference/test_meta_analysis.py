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
