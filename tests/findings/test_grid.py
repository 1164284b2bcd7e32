"""The grid of means holds only cells that can exist."""

import numpy as np
import pytest
from studies import TIMES, laplace, of_trial, panel, trial

import glmm_nb as gn


def fitted_means(fit, table, *columns):
    return fit.predict().groupby([table[c] for c in columns]).mean().tolist()


@pytest.mark.parametrize("terms", ["arm", "I(arm == 'trt') + age", "arm / dose + offset(age / 9)"])
def test_a_group_keeps_its_own_treatment_and_covariates(terms):
    fit = of_trial(f"y ~ {terms} + (1 | g)")
    means = fit.means("g", kind="conditional")
    assert means["estimate"].tolist() == pytest.approx(fitted_means(fit, trial(), "g"))
    assert "Each group has its own" in str(means)


def test_groups_are_listed_and_compared_within_their_own_arms():
    fit = of_trial("y ~ arm + age + (1 | g)")
    own = {"kind": "conditional"}
    split = fit.means("g", by="arm", **own)
    assert split["estimate"].tolist() == pytest.approx(fitted_means(fit, trial(), "arm", "g"))
    assert fit.means("g", at={"arm": "trt"}, **own)["g"].tolist() == split["g"][6:].tolist()
    assert len(fit.contrasts("g", by="arm", **own)) == 2 * 15
    with pytest.warns(gn.GlmmWarning, match="1 of the 2 levels of 'arm' have no 'g00'"):
        assert len(fit.contrasts("g", by="arm", against="g00", **own)) == 5
    adjusted = fit.means("g", at={"age": 30}, **own)["estimate"]
    rows = trial().drop_duplicates("g").assign(age=30)
    assert adjusted.tolist() == pytest.approx(fit.predict(rows).tolist())


def test_a_group_put_in_the_other_arm_on_purpose_is_said_to_be():
    fit, at = of_trial("y ~ arm + (1 | g)"), {"g": "g00", "arm": "trt"}
    with pytest.warns(gn.GlmmWarning, match="never occurred"):
        found = fit.means("g", at=at, kind="conditional")["estimate"][0]
    assert found == pytest.approx(fit.predict([at]).iloc[0])


@pytest.mark.parametrize("terms", ["(1 | g/part)", "(1 | g) + (1 | part)"])
def test_a_nested_group_is_in_its_own_outer_group(terms):
    table = trial().assign(y=lambda t: t.y + np.random.default_rng(1).normal(0, 2, 36).repeat(4))
    fit = laplace(f"y ~ arm + {terms}", table)
    means = fit.means("part", kind="conditional")
    assert means["estimate"].tolist() == pytest.approx(fitted_means(fit, table, "part"))


def test_reused_labels_bring_their_outer_group_along():
    table = trial().assign(part=np.arange(144) // 4 % 3)[:-4]
    table["y"] += np.random.default_rng(1).normal(0, 2, 35).repeat(4)
    fit = laplace("y ~ 1 + (1 | g/part)", table)
    means = fit.means("part", kind="conditional")
    assert list(means)[:2] == ["part", "g"]
    assert means["estimate"].tolist() == pytest.approx(fitted_means(fit, table, "g", "part"))
    with pytest.raises(gn.GlmmError, match="by='g'"):
        gn.plots.effects(fit, "part", kind="conditional")


@pytest.mark.parametrize("terms", ["arm / dose", "arm + dose", "dose + arm", "arm / C(step)"])
def test_an_outer_factor_is_averaged_over_its_own_levels(terms):
    table = trial().assign(dose=lambda t: t.dose.mask(t.age > 60, "trt3"))
    table["step"] = table.dose.str[-1].astype(int)
    fit, cells = laplace(f"y ~ {terms} + (1 | g)", table), table.groupby(["arm", "dose"]).y.mean()
    arms = cells.groupby("arm").mean()
    assert fit.means("arm")["estimate"].tolist() == pytest.approx(arms.tolist())
    assert fit.means([])["estimate"][0] == pytest.approx(arms.mean())
    inner = "step" if "step" in terms else "dose"
    assert fit.means(inner, by="arm")["estimate"].tolist() == pytest.approx(cells.tolist())
    assert fit.contrasts(inner, by="arm")["arm"].tolist() == ["ctl", "trt", "trt", "trt"]
    assert (
        len(gn.plots.effects(fit, inner, by="arm").layout.xaxis.ticktext) == table[inner].nunique()
    )


@pytest.mark.parametrize(
    "terms", ["interaction(f, k)", "C(interaction(k, f))", "f * I(k == 1)", "f * dummy(k, 2)"]
)
def test_a_number_that_is_read_as_a_label_is_averaged_as_one(terms):
    wanted = of_trial("y ~ f * factor(k) + (1 | g)").means("f")["estimate"]
    np.testing.assert_allclose(
        of_trial(f"y ~ {terms} + (1 | g)").means("f")["estimate"], wanted, 1e-5
    )


def test_an_empty_cell_of_an_interaction_is_not_estimable():
    table = trial().query("f != 'c' or k != 2")
    with pytest.warns(gn.GlmmWarning, match="1 of 3 means are not estimable"):
        found = laplace("y ~ interaction(f, k)", table).means("f")["estimate"]
    wanted = table.groupby(["f", "k"]).y.mean().unstack().mean(axis=1, skipna=False)
    np.testing.assert_allclose(found, wanted)


@pytest.mark.parametrize("terms", ["arm + dose", "dose + arm"])
def test_a_factor_with_another_nested_in_it_has_no_test_in_either_order(terms):
    fit = of_trial(f"y ~ {terms} + (1 | f)", reml=True)
    with pytest.warns(gn.GlmmWarning, match="no p-value for 'arm'. The other terms"):
        tests = fit.term_tests("wald")
    within = of_trial("y ~ arm / dose + (1 | f)", reml=True).term_tests("wald").loc["arm:dose"]
    assert np.isnan(tests.loc["arm", "p_value"])
    assert tests.loc["dose", ["df", "F"]].tolist() == pytest.approx([2, within["F"]])


# Series and places


def covariance(fit):
    variance, rho = fit.varcomps
    return variance * rho ** np.abs(np.subtract.outer(range(TIMES), range(TIMES)))


@pytest.mark.parametrize("term", ["ar1(t | g)", "(1 | g:t)"])
def test_a_population_mean_over_times_is_among_those_at_each_time(term):
    fit = laplace(f"count ~ trt + C(t) + {term}", panel(0.9), "poisson")
    each = fit.means("t", by="trt", kind="marginal")
    wanted = np.exp(np.log(each["estimate"]).groupby(each["trt"]).mean())
    np.testing.assert_allclose(fit.means("trt", kind="marginal")["estimate"], wanted)
    np.testing.assert_allclose(
        wanted / fit.means("trt")["estimate"].to_numpy(), np.exp(fit.varcomps.iloc[0] / 2)
    )


def test_a_contrast_of_two_times_has_the_error_of_their_difference():
    fit = laplace("y ~ trt + ar1(t | g)", panel(0.9))
    given = np.linalg.inv(
        np.linalg.inv(covariance(fit)) + 3 * np.eye(TIMES) / fit.params["residual"]
    )
    found = fit.contrasts("t", at={"t": [1, 2], "g": [0], "trt": "b"}, kind="conditional")
    assert found["se"][0] == pytest.approx(np.sqrt(given[1:3, 1:3] @ [1, -1] @ [1, -1]), rel=0.05)
    with pytest.warns(gn.GlmmWarning, match="No group of 'g'"):
        new = fit.contrasts("t", at={"t": [1, 2], "g": [99]}, kind="conditional")
    assert new["se"][0] == pytest.approx(np.sqrt(covariance(fit)[:2, :2] @ [1, -1] @ [1, -1]))


def test_a_series_with_negative_correlation_has_means_but_no_time_between():
    table = panel(-0.7)
    fit = laplace("y ~ 1 + ar1(t | g)", table)
    found = fit.means("g", kind="conditional")["estimate"]
    assert found.tolist() == pytest.approx(fitted_means(fit, table, "g"))
    trend = fit.update(". ~ . + t")
    assert np.isfinite(trend.predict({"t": [2.5]}, kind="marginal")).all()
    for call in (
        lambda: trend.predict({"t": [2.5, 3.5], "g": [0, 0]}),
        lambda: trend.means("g", kind="conditional"),
    ):
        with pytest.raises(gn.GlmmError, match="negative.*whole times"):
            call()


@pytest.mark.parametrize("term", ["ar1(t | g)", "spatial(t | g)"])
def test_an_intercept_is_a_series_at_its_boundary(term):
    small, large = (laplace(f"y ~ {t}", panel(0.5)) for t in ("(1 | g)", term))
    row = gn.anova(small, large).iloc[1]
    assert row["null_distribution"] == "0.5 chi2(0) + 0.5 chi2(1)"
    assert row["statistic"] == pytest.approx(2 * (large.loglik - small.loglik))
    with pytest.raises(gn.GlmmError, match="no meaning under the null"):
        gn.anova(small, large.update(". ~ . + (1 | g)"))
    with pytest.raises(gn.GlmmError, match="not nested"):
        gn.anova(laplace("y ~ (1 | t)", panel(0.5)), large)


@pytest.mark.slow
def test_that_test_holds_its_size():
    p = []
    for seed in range(300):
        table = panel(1, seed)
        fits = (laplace(f"y ~ {term}", table) for term in ("(1 | g)", "ar1(t | g)"))
        p.append(gn.anova(*fits)["p_value"][1])
    assert abs(np.mean(np.array(p) < 0.1) - 0.1) < 3 * np.sqrt(0.1 * 0.9 / 300)


def test_a_factor_in_glmmtmbs_series_counts_its_levels():
    table = panel(0.7)
    table["week"] = np.array([0, 1, 3, 6, 12, 24])[table.t]
    wanted = laplace("y ~ ar1(t | g)", table).loglik
    assert laplace(
        "y ~ ar1(week + 0 | g)", table.astype({"week": "category"})
    ).loglik == pytest.approx(wanted)
    with pytest.warns(gn.GlmmWarning, match="alphabetical order.*'w0', 'w1', 'w12'"):
        laplace("y ~ ar1(week + 0 | g)", table.assign(week="w" + table.week.astype(str)))


def test_a_mean_that_is_no_level_asks_for_values():
    fit = laplace("y ~ factor(t %% 3) + trt", panel(0.5))
    with pytest.raises(gn.GlmmError, match="'t' stand at their means, so give values.*`at`"):
        fit.means("trt")
