"""Means, contrasts, tests of terms, R², `update` and `compare`."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_fit, data, family_fit, fitted, grouped, reference
from scipy import special, stats

import glmm_nb as gn

ANSWERS = reference("answers")


@cache
def answered(name):
    case = ANSWERS[name]
    return gn.glmm(case["formula"], data(case["data"]), case["family"], method="laplace")


def trial(seed=0, family="poisson"):
    table = grouped(seed, family=family)
    return table.assign(
        a=np.array(["low", "mid", "top"])[table.time % 3],
        b=np.array(["p", "q"])[table.g % 2],
        c=table.h > 2,
        hours=1.0 + table.time % 4,
    )


def laplace(formula, table, family="poisson", **more):
    return gn.glmm(formula, table, family, method="laplace", **more)


@pytest.mark.parametrize("name", ANSWERS)
def test_everything_agrees_with_r(name):
    case, fit = ANSWERS[name], answered(name)
    means = fit.means(case["factor"], by=case["by"], scale="link")
    pairs = fit.contrasts(case["factor"], by=case["by"]).rename(columns={"p_value": "p_tukey"})
    for table, wanted in (
        (means, case["means_on_link_scale"]),
        (pairs, case["pairs_on_link_scale"]),
    ):
        for column in set(wanted) - {"level", "contrast"}:
            assert table[column].tolist() == pytest.approx(wanted[column], abs=0.003)
    for method, key in (("wald", "wald_type_2"), ("lrt", "drop1")):
        tests = fit.term_tests(method).query("kind == 'fixed'")
        assert tests["statistic"].tolist() == pytest.approx(
            np.ravel(case[key]["statistic"]), abs=0.1
        )
        assert tests["df"].tolist() == np.ravel(case[key]["df"]).tolist()
    if case["r2"]:
        wanted = [case["r2"]["R2_marginal"], case["r2"]["R2_conditional"], case["icc"]]
        assert [*fit.r2(), *fit.icc()] == pytest.approx(wanted, abs=0.005)


def test_means_average_the_whole_grid_with_covariates_at_their_means():
    table = trial()
    fit = laplace("y ~ a * b + x + C(h) + offset(log(hours)) + (1 | g)", table)
    grid = pd.DataFrame(product(["low", "mid", "top"], "pq", range(5)), columns=["a", "b", "h"])
    eta = fit.predict(grid.assign(x=table.x.mean(), hours=2), kind="zero", scale="link")
    means = fit.means("a", at={"hours": 2})
    assert means["estimate"].tolist() == pytest.approx(np.exp(eta.groupby(grid.a).mean()).tolist())
    assert means.attrs["held"] == {"x": pytest.approx(table.x.mean()), "hours": 2}
    assert means.attrs["averaged"] == ["b", "h"]


def test_twenty_factors_need_no_grid_of_a_million():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({f"f{k}": rng.choice(["no", "yes"], 400) for k in range(22)})
    fit = gn.glmm(f"y ~ {' + '.join(table)}", table.assign(y=rng.poisson(2, 400)), "poisson")
    wanted = fit.coef.iloc[0] + fit.coef.iloc[2:].sum() / 2
    assert fit.means("f0", scale="link")["estimate"][0] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("family", "more"),
    [
        ("bernoulli", {"link": "cloglog"}),
        ("poisson", {"zeros": "~ b"}),
        ("zero_truncated_poisson", {"zeros": "~ 1"}),
        ("ordinal", {}),
    ],
)
@pytest.mark.slow
def test_population_means_are_those_of_simulated_responses(family, more):
    table = trial(1, "bernoulli" if family == "bernoulli" else "poisson")
    table["y"] = table.y.clip(upper=3) if family == "ordinal" else table.y
    fit = laplace("y ~ b + (1 | g) + (1 | h)", table, family, **more)
    means, simulated = fit.means("b", kind="marginal"), fit.simulate(3000)
    for _, row in means.iterrows():
        rows = simulated[table.b == row.b]
        draws = (rows == row.y if family == "ordinal" else rows).mean()
        assert abs(draws.mean() - row.estimate) < 4 * draws.sem()
        assert row.lower < row.estimate < row.upper


def test_a_population_mean_with_a_slope_and_its_error():
    fit = laplace("y ~ x + (1 + x | g)", grouped(2, 100, 15), "bernoulli")
    z = np.random.default_rng(0).normal(size=200_000)

    def mean(params):
        b0, b1, v0, v1, r = params
        return special.expit(
            b0 + 2 * b1 + z * np.sqrt(v0 + 4 * v1 + 4 * r * np.sqrt(v0 * v1))
        ).mean()

    slope = np.array([mean(fit.params + h) - mean(fit.params - h) for h in 1e-5 * np.eye(5)]) / 2e-5
    found = fit.means("x", at={"x": 2}, kind="marginal").iloc[0]
    assert found.estimate == pytest.approx(mean(fit.params), abs=0.003)
    assert found.se == pytest.approx(np.sqrt(slope @ fit.vcov @ slope), rel=0.02)


def test_an_empty_cell_is_marked_and_so_is_all_that_needs_it():
    table = trial().query("a != 'top' or b != 'q'")
    fit = laplace("y ~ a * b + c + (1 | g)", table)
    with pytest.warns(gn.GlmmWarning, match="1 of 6 means are not estimable.*b q, a top"):
        assert fit.means("a", by="b")["estimate"].isna().tolist() == [False] * 5 + [True]
    with pytest.warns(gn.GlmmWarning, match="not estimable"):
        assert fit.contrasts("a")["p_value"].isna().tolist() == [False, True, True]
    assert fit.contrasts("c")["estimate"][0] == pytest.approx(-fit.coef["c"])  # it cancels


def test_ratios_controls_and_adjustments():
    fit = answered("cbpp")
    plain = fit.contrasts("period", against=1, adjust="none")
    assert plain["contrast"].tolist() == ["2 - 1", "3 - 1", "4 - 1"]
    assert plain["p_value"].tolist() == pytest.approx(fit.tidy()["p_value"].iloc[1:4].tolist())
    ratios = fit.contrasts("C(period)", against="1", scale="ratio")
    assert ratios["estimate"].tolist() == pytest.approx(np.exp(fit.coef.iloc[1:]).tolist())
    ordered = np.sort(plain["p_value"]) * [3, 2, 1]
    assert np.sort(ratios["p_value"]) == pytest.approx(np.maximum.accumulate(ordered))
    means, gaps = fit.means("period"), fit.contrasts("period", scale="response")
    assert gaps["estimate"][0] == pytest.approx(means["estimate"][0] - means["estimate"][1])
    pairs = fit.contrasts("period")
    assert ((pairs["lower"] > 0) == (pairs["p_value"] < 0.05)).all()


def test_reml_contrasts_of_a_balanced_layout_are_tukeys_own():
    rng = np.random.default_rng(0)
    block, arm = np.indices((6, 4)).reshape(2, -1)
    y = 0.5 * arm + 2 * rng.normal(size=6)[block] + rng.normal(size=24)
    fit = gn.glmm(
        "y ~ C(arm) + (1 | block)", {"y": y, "arm": arm, "block": block}, "gaussian", reml=True
    )
    cells = y.reshape(6, 4)
    error = ((cells - cells.mean(0) - cells.mean(1)[:, None] + y.mean()) ** 2).sum() / 15
    q = abs(cells[:, 0].mean() - cells[:, 3].mean()) / np.sqrt(error / 6)
    row = fit.contrasts("arm").iloc[2]
    assert (row.df, row.p_value) == pytest.approx(
        (15, stats.studentized_range.sf(q, 4, 15)), rel=1e-3
    )
    F = 6 * cells.mean(0).var(ddof=1) / error
    assert fit.term_tests("wald")["p_value"].iloc[0] == pytest.approx(
        stats.f.sf(F, 3, 15), rel=1e-3
    )


def test_a_groups_own_mean_is_its_prediction():
    fit = fitted("cbpp")
    means = fit.means("herd", at={"period": 2}, kind="conditional")
    wanted = fit.predict(means[["herd"]].assign(period=2), interval=True)
    pd.testing.assert_frame_equal(means[wanted.columns], wanted)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.means("tret"), "Did you mean 'trt'"),
        (lambda f: f.means("ID"), 'kind="conditional"'),
        (lambda f: f.means("trt", by="trt"), "named twice"),
        (lambda f: f.means("trt", at={"trt": "none"}), "never saw"),
        (lambda f: f.means("trt", at=[1]), "values by name"),
        (lambda f: f.contrasts("trt", against="plcebo"), "Did you mean 'placebo'"),
        (lambda f: f.contrasts("week", at={"week": 2}), "nothing to compare"),
        (lambda f: f.update(link="probit").contrasts("trt", scale="ratio"), "no ratio"),
        (lambda f: f.update(famly="poisson"), "Did you mean 'family'"),
        (lambda f: f.update(". + week"), "needs one ~"),
        (lambda f: f.term_tests("score"), "Choose from"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gn.GlmmError, match=message):
        call(answered("bacteria"))


@pytest.mark.parametrize(
    ("terms", "smaller"),
    [
        ("0 + a + b + (1 | g/h)", {"a": "0 + b + (1 | g/h)", "(1 | g:h)": "0 + a + b + (1 | g)"}),
        ("x + (1 + x | g)", {"x in (1 + x | g)": "x + (1 | g)"}),
        ("x + (1 + x || g)", {"(0 + x | g)": "x + (1 | g)", "(1 | g)": "x + (0 + x | g)"}),
    ],
)
def test_each_term_test_is_the_anova_of_the_model_without_it(terms, smaller):
    table = grouped(4, 60, 10, "poisson", 2).pipe(
        lambda t: t.assign(a=(t.time % 3).map(str), b=(t.g % 2).map(str))
    )
    fit = laplace(f"y ~ {terms}", table)
    tests = fit.term_tests()
    for name, rest in smaller.items():
        row = gn.anova(laplace(f"y ~ {rest}", table), fit).iloc[1]
        assert tests.loc[name, "null_distribution"] == row["null_distribution"]
        assert tests.loc[name, "statistic"] == pytest.approx(row["statistic"], abs=1e-4)


def test_terms_without_a_mixture_are_bounded_or_left_blank():
    tests = laplace("y ~ x + (1 + a | g)", trial(3)).term_tests()
    assert tests["null_distribution"].iloc[1] == "at most 0.5 chi2(4) + 0.5 chi2(5)"
    with pytest.warns(gn.GlmmWarning, match="no p-value for 'ar1"):
        assert np.isnan(laplace("y ~ ar1(time | g)", trial()).term_tests()["p_value"].iloc[0])


def test_a_reml_fit_tests_fixed_terms_by_maximum_likelihood():
    fit = gn.glmm("Reaction ~ Days + (Days | Subject)", data("sleepstudy"), "gaussian", reml=True)
    assert fit.term_tests("lrt")["statistic"].tolist() == pytest.approx([23.537, 42.837], abs=0.002)
    v0, v1, r, noise = fit.params.iloc[2:]
    days = data("sleepstudy")["Days"]
    groups = (v0 + 2 * r * np.sqrt(v0 * v1) * days + v1 * days**2).mean()
    assert fit.icc()["Subject"] == pytest.approx(groups / (groups + noise))


@pytest.mark.parametrize("family", ["poisson", "beta"])
def test_icc_is_near_the_groups_share_of_the_variance_of_the_linked_response(family):
    rng, g = np.random.default_rng(0), np.arange(6000) // 10
    mean = np.exp(4 + 0.3 * rng.normal(size=600)[g])
    share = mean / (mean + 100)
    y = rng.beta(20 * share, 20 * (1 - share)) if family == "beta" else rng.poisson(mean)
    linked = special.logit(y) if family == "beta" else np.log(y)
    wanted = gn.glmm("y ~ (1 | g)", {"y": linked, "g": g}, "gaussian").icc()["g"]
    assert laplace("y ~ (1 | g)", {"y": y, "g": g}, family).icc()["g"] == pytest.approx(
        wanted, abs=0.03
    )


def test_icc_of_counts_follows_nakagawas_lognormal_formula():
    fit = laplace("y ~ (1 | subject)", data("epil"), "negative_binomial")
    intercept, variance, theta = fit.params
    noise = np.log(1 + np.exp(-intercept - variance / 2) + 1 / theta)
    assert fit.icc()["subject"] == pytest.approx(variance / (variance + noise))


@pytest.mark.parametrize("name", list(reference("families")))
@pytest.mark.slow
def test_every_family_has_every_finding(name):
    fit = family_fit(name, method="laplace")
    first = gn.inference.findings.predictors.Predictors(gn.fit.solved(fit).model).fixed[0]
    for kind in ("zero", "marginal"):
        assert fit.means(first, kind=kind).notna().all(axis=None)
        assert gn.plots.effects(fit, first, kind=kind).data
    assert 0 <= fit.r2()["marginal"] <= fit.r2()["conditional"] < 1
    assert fit.term_tests("wald")["p_value"].between(0, 1).all()
    assert fit.check(n=100)["p_value"].dropna().between(0, 1).all()


def test_tidy_exponentiates_only_the_coefficients():
    fit = fitted("cbpp")
    plain, ratios = (fit.tidy(intervals="wald", exponentiate=flag) for flag in (False, True))
    ends = ["estimate", "lower", "upper"]
    pd.testing.assert_frame_equal(plain[["lower", "upper"]], fit.confint(), check_names=False)
    pd.testing.assert_frame_equal(ratios[ends].iloc[:4], np.exp(plain[ends].iloc[:4]))
    pd.testing.assert_series_equal(ratios.loc["herd"], plain.loc["herd"])
    assert ratios["p_value"].equals(plain["p_value"])


@pytest.mark.parametrize(
    ("change", "formula"),
    [
        (". ~ . - x", "y ~ a + b + a:b + offset(log(hours)) + (1 | g/h)"),
        ("~ . - a:b + c", "y ~ a + b + x + c + offset(log(hours)) + (1 | g/h)"),
        (".~.-(1|g:h)-offset(log(hours))", "y ~ a * b + x + (1 | g)"),
        (". ~ . - us(1 | g:h)", "y ~ a * b + x + offset(log(hours)) + (1 | g)"),
        (". ~ . - (1 | interaction(g, h))", "y ~ a * b + x + offset(log(hours)) + (1 | g)"),
        (". ~ . - (1 | h:g)", "y ~ a * b + x + offset(log(hours)) + (1 | g)"),
        (". ~ . + (1 | h:g)", "y ~ a * b + x + offset(log(hours)) + (1 | g/h)"),
        (". ~ . - (1 | g)", "y ~ a * b + x + offset(log(hours)) + (1 | g:h)"),
        (". ~ . - a * b - 1", "y ~ 0 + x + offset(log(hours)) + (1 | g/h)"),
        ("pmin(., 3) ~ x + (x | g)", "pmin(y, 3) ~ x + (x | g)"),
        (". ~ (. - a * b) * c - (1 | g/h)", "y ~ x + c + x:c + offset(log(hours))"),
    ],
)
def test_update_reads_formulas_as_r_does(change, formula):
    fit = laplace("y ~ a * b + x + offset(log(hours)) + (1 | g/h)", trial()).update(change)
    assert fit.formula == formula
    assert_same_fit(fit, laplace(formula, trial()))


def test_a_random_term_that_is_not_found_gets_advice_that_leads_to_it():
    fit = laplace("y ~ x + (1 | g/h)", trial())
    with pytest.warns(gn.GlmmWarning, match=r"'\(1 \| g\)', '\(1 \| g:h\)'. To drop part"):
        fit.update(". ~ . - (1 | h)")
    with pytest.raises(gn.GlmmError, match="Did you mean 'g:h'"):
        fit.confint("h:g")
    with pytest.raises(gn.GlmmError, match=r"Did you mean '\(1 \| g:h\)'"):
        fit.power("(1|h:g)")
    with pytest.raises(gn.GlmmError, match="each random term its own brackets"):
        fit.update(". ~ . - ((1 | g) + (1 | g:h))")
    with pytest.raises(gn.GlmmError, match=r"\(x \| g\) includes \(1 \| g\)"):
        fit.update(". ~ . + (x | g)")


def test_update_keeps_the_rows_the_options_and_the_old_values():
    table = trial()
    table.loc[:4, "x"], table.loc[9, "hours"] = np.nan, np.nan
    fit = gn.glmm("y ~ x + (1 | g)", table, "poisson", seed=3, m=64, offset=table.h / 9)
    table["y"] = 0
    assert_same_fit(fit.update(), fit, 1e-12)
    assert fit.update().dropped_rows == 5
    smaller = pickle.loads(pickle.dumps(fit.update(". ~ . - x")))
    assert (smaller.nobs, smaller.m, len(gn.anova(smaller, fit))) == (fit.nobs, 64, 2)
    with pytest.raises(gn.GlmmError, match="'hours' is missing in 1 of the fit's rows"):
        fit.update(". ~ . + hours")
    with pytest.raises(gn.GlmmError, match="data=table"):
        smaller.update(". ~ . + b")
    with pytest.warns(gn.GlmmWarning, match="no term 'b'"):
        fit.update(". ~ . - b")


def test_compare_ranks_what_anova_cannot_and_refuses_what_has_other_units():
    poisson = laplace("y ~ lbase + (1 | subject)", data("epil"))
    fits = [poisson, poisson.update(". ~ base + (1 | subject)"), poisson.update(family="nb1")]
    table = gn.compare(*fits)
    assert table["aic"].tolist() == sorted(fit.aic for fit in fits)
    assert table.loc[0, "weight"] / table.loc[1, "weight"] == pytest.approx(
        np.exp((fits[1].aic - fits[0].aic) / 2)
    )
    assert ["overdispers" in table.loc[k, "doubts"] for k in (0, 2)] == [True, False]
    for other, message in (
        (poisson.update(family="gaussian"), "different units"),
        (poisson.update(data=data("epil")[4:]), "different rows"),
        (poisson.update(method="quadrature"), "different kinds"),
    ):
        with pytest.raises(gn.GlmmError, match=message):
            gn.compare(poisson, other)
