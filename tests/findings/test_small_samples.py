"""Errors and tests that allow for few groups. Their rates are in benchmarks/few_groups.py."""

import pickle

import brute_force as brute
import numpy as np
import pandas as pd
import pytest
from cases import data, differences, fitted, reference
from scipy import optimize, special, stats
from studies import clusters, laplace, of_trial, panel, trial

import glmm_nb as gn

PAPER = reference("paper")


def few():
    return trial().query("age < 50")


def words(shown):
    return " ".join(str(shown).split())


@pytest.mark.parametrize("name", [name for name in PAPER if "kenward_roger" in PAPER[name]])
def test_kenward_roger_agrees_with_pbkrtest(name):
    case = PAPER[name]
    fit = gn.glmm(case["formula"], data(case["data"]), **case["options"])
    for errors, key in ((fit, "type_3"), (fit.with_errors("small-sample"), "type_3_kenward_roger")):
        wanted = pd.DataFrame({k: np.ravel(v) for k, v in case[key].items()}).set_index("term")
        found = errors.term_tests("wald", type=3).loc[wanted.index]
        outermost = wanted.index.drop(["ARMCD", "AVISIT"], errors="ignore")
        by_default = errors.term_tests().loc[outermost, ["F", "denominator_df"]]
        np.testing.assert_allclose(by_default, wanted.loc[outermost, [*by_default]], rtol=0.005)
        np.testing.assert_allclose(found["F"], wanted["F"], rtol=0.005)
        np.testing.assert_allclose(found["denominator_df"], wanted["denominator_df"], rtol=0.02)
        np.testing.assert_allclose(found["statistic"], found["F"] * found["df"])
    found = errors.tidy().query("kind == 'fixed'")
    np.testing.assert_allclose(found["se"], case["kenward_roger"]["se"], rtol=0.005)
    np.testing.assert_allclose(found["df"], case["kenward_roger"]["df"], rtol=0.02)


def dense_kenward_roger(X, covariance, theta):
    """Standard errors and degrees of freedom, from whole matrices."""
    inverse, slopes = np.linalg.inv(covariance(theta)), differences(covariance, theta, 1e-6)
    Phi = np.linalg.inv(X.T @ inverse @ X)
    P = inverse - inverse @ X @ Phi @ X.T @ inverse
    C = np.linalg.inv(np.einsum("iab,jba->ij", P @ slopes, P @ slopes) / 2)
    moved = slopes @ inverse @ X @ Phi
    adjusted = Phi + 2 * np.einsum("ij,iak,jal->kl", C, moved, P @ moved)
    rates = np.einsum("ak,iak->ki", inverse @ X @ Phi, moved)
    return np.sqrt(np.diag(adjusted)), 2 * np.diag(Phi) ** 2 / np.sum(rates @ C * rates, axis=1)


@pytest.mark.parametrize("kind", ["slope", "crossed", "series", "places", "dispersion", "weights"])
def test_kenward_roger_with_everything_that_a_normal_model_can_have(kind):
    d = panel(0.6, groups=7).sample(80, random_state=0)
    rng = np.random.default_rng(0)
    d = d.assign(x=rng.normal(size=80), w=rng.integers(0, 4, 80) if kind == "weights" else 1)
    d["y"] += 0.5 * d.x * rng.normal(size=7)[d.g] + (kind == "crossed") * rng.normal(size=6)[d.t]
    rows = d.loc[d.index.repeat(d.w)]
    g, t, x = (rows[c].to_numpy() for c in ("g", "t", "x"))
    same, lag, one = g[:, None] == g, abs(t[:, None] - t), np.eye(len(g))

    def slope(v):
        cross = v[2] * np.sqrt(v[0] * v[1])
        return same * (v[0] + cross * (x[:, None] + x) + v[1] * np.outer(x, x)) + v[3] * one

    term, covariance = {
        "slope": ("(x | g)", slope),
        "crossed": ("(1 | g) + (1 | t)", lambda v: v[0] * same + v[1] * (lag == 0) + v[2] * one),
        "series": ("ar1(t | g)", lambda v: v[0] * same * v[1] ** lag + v[2] * one),
        "places": ("spatial(t | g)", lambda v: v[0] * same * np.exp(-lag / v[1]) + v[2] * one),
        "dispersion": ("(1 | g)", lambda v: v[0] * same + one * np.exp(v[1] + v[2] * x)),
        "weights": ("(1 | g)", lambda v: v[0] * same + v[1] * one),
    }[kind]
    more = {"dispersion": "~ x" if kind == "dispersion" else None, "weights": "w", "reml": True}
    fit = laplace(f"y ~ trt + x + {term}", d, **more).with_errors("small-sample")
    X = np.column_stack([np.ones(len(g)), rows.trt == "b", x])
    wanted = dense_kenward_roger(X, covariance, fit.params.to_numpy()[3:])
    np.testing.assert_allclose(fit.tidy()[["se", "df"]][:3].T, wanted, rtol=1e-4)


def test_a_normal_fit_by_maximum_likelihood_gets_the_t_test_of_the_groups_means():
    fit = laplace("y ~ arm + (1 | g)", few()).with_errors("small-sample")
    means = few().groupby(["arm", "g"]).y.mean()
    wanted = stats.ttest_ind(means["trt"], means["ctl"])
    row = fit.tidy(intervals="wald").loc["arm[T.trt]"]
    assert row[["df", "p_value", "lower", "upper"]].tolist() == pytest.approx(
        [6, wanted.pvalue, *wanted.confidence_interval()], rel=2e-3
    )
    plain = laplace("y ~ arm", few()[::9])
    assert "Few rows" in str(plain)
    assert plain.with_errors("small-sample").tidy()["df"].iloc[1] == pytest.approx(9, rel=2e-3)


def test_the_errors_of_counts_are_those_of_the_restricted_likelihood_by_brute_force():
    table, (s, log_weight) = few(), brute.grid(1, 801)
    fit = gn.glmm("count ~ arm + x + (1 | g)", table, "poisson")
    X = np.column_stack([np.ones(96), table.arm == "trt", table.x])
    y, g, beta = table["count"].to_numpy(), np.arange(96) // 12, fit.coef.to_numpy()

    def loglik(v):
        rows = stats.poisson.logpmf(y[:, None], np.exp((X @ v[:3])[:, None] + v[3] * s))
        return special.logsumexp(brute.by_group(rows, g) + log_weight, axis=1).sum()

    def information(sd):
        u = np.zeros(8)
        for _ in range(30):
            mean = np.exp(X @ beta + u[g])
            u += (np.bincount(g, y - mean) - u / sd**2) / (np.bincount(g, mean) + 1 / sd**2)
        return X.T @ np.linalg.solve(np.diag(1 / mean) + sd**2 * (g[:, None] == g), X)

    def hessian(function, v):
        return -differences(lambda w: differences(function, w, 1e-3), v, 1e-3)

    def restricted(v):
        return loglik(v) - np.linalg.slogdet(information(v[3]))[1] / 2

    start = np.append(beta, fit.varcomps**0.5)
    peak = optimize.minimize(lambda v: -restricted(v), start).x
    before, after = hessian(loglik, start), hessian(restricted, peak)
    variances = np.diag(
        np.linalg.inv(before)[:3, :3] - np.linalg.inv(before[:3, :3]) + np.linalg.inv(after[:3, :3])
    )
    rate = differences(lambda sd: np.diag(np.linalg.inv(information(sd[0]))), peak[3:])[0]
    df = 2 * variances**2 / (rate**2 * np.linalg.inv(after)[3, 3])
    found = fit.with_errors("small-sample").tidy()
    np.testing.assert_allclose(found["se"][:3], np.sqrt(variances), rtol=2e-3)
    np.testing.assert_allclose(found["df"][:2], df[:2], rtol=5e-3)


@pytest.mark.parametrize(
    ("formula", "family"), [("count", "poisson"), ("rating", "ordinal"), ("y", "gaussian")]
)
def test_everything_follows_and_the_estimates_stay(formula, family):
    usual = gn.glmm(f"{formula} ~ arm + x + (1 | g)", few(), family, reml=family == "gaussian")
    fit = pickle.loads(pickle.dumps(usual.with_errors("small-sample")))
    row = fit.tidy(intervals="wald").loc["arm[T.trt]"]
    assert 4 < row["df"] < 9
    assert row["se"] == fit.se["arm[T.trt]"] > 0.999 * usual.se["arm[T.trt]"]
    assert row["upper"] - row["estimate"] == pytest.approx(
        stats.t.ppf(0.975, row["df"]) * row["se"]
    )
    contrast = fit.contrasts("arm", against="ctl").iloc[0]
    ends = ["se", "df", "lower", "upper", "p_value"]
    assert contrast[ends].tolist() == pytest.approx(row[ends].tolist(), rel=1e-5)
    for p in (fit.term_tests().loc["arm", "p_value"], fit.wald_test("arm[T.trt] = 0").p_value):
        assert p == pytest.approx(row["p_value"])
    means = fit.means("arm", at={"x": 0})[["lower", "upper"]].to_numpy()
    predicted = fit.predict({"arm": ["ctl", "trt"], "x": [0, 0]}, kind="zero", interval=True)
    np.testing.assert_allclose(means[:, 0], predicted["lower"].to_numpy().ravel())
    assert fit.params.equals(usual.params)
    assert fit.se["g"] == pytest.approx(usual.se["g"])
    assert "small-sample" in str(fit.update(". ~ . - x")).split("\n")[1]
    assert str(fit.with_errors("model")) == str(usual)
    assert "small-sample errors" in fit.power("arm", n_sim=2).attrs["caption"]


def test_a_summary_says_at_its_top_which_coefficients_few_groups_inform():
    fit = laplace("count ~ arm + x + (1 | g)", few(), "poisson")
    for text in (words(fit), fit._repr_html_().replace("&#x27;", "'")):
        assert text.index("Few groups of 'g' inform 'arm[T.trt]' (about 6") < text.index("Family")
    for table in (
        fit.means("arm"),
        fit.contrasts("arm"),
        fit.term_tests(),
        gn.anova(fit, fit.update(". ~ . - arm")),
    ):
        assert 'with_errors("small-sample")' in table.attrs["caption"]
    quiet = fit.with_errors("small-sample"), fit.update(". ~ . - arm"), fitted("bacteria")
    of_x = gn.anova(fit, fit.update(". ~ . - x"))
    assert not any("Few groups" in str(shown) for shown in (*quiet, of_x))


@pytest.mark.parametrize(
    ("formula", "flagged"),
    [
        ("x ~ arm + (1 | g)", "'arm[T.trt]'"),  # where the variance is zero
        ("y ~ x + (x | g)", "'x'"),
        ("y ~ 1 + (1 | g)", "'Intercept'"),
        ("y ~ arm + x + (1 | part) + (1 | g)", "'arm[T.trt]'"),
    ],
)
def test_few_groups_are_seen_in_other_designs(formula, flagged):
    assert f"of 'g' inform {flagged} (" in words(laplace(formula, few()))


@pytest.mark.parametrize("seed", range(3))
def test_degrees_of_freedom_hold_when_groups_differ_a_million_times_more_than_rows(seed):
    d, rng = clusters(seed)
    fit = gn.glmm(
        "y ~ (1 | g)", d.assign(y=1e6 * d.u + rng.normal(size=120)), "gaussian", reml=True
    )
    for each in (fit, fit.with_errors("small-sample")):
        assert each.tidy()["df"].iloc[0] == pytest.approx(19, rel=0.002)


def test_with_very_few_groups_the_summary_points_to_the_bootstrap():
    six, twelve = (laplace("y ~ arm + (1 | g)", d, reml=True) for d in (few()[:72], trial()))
    assert 'term_tests("bootstrap")' in str(six.with_errors("small-sample"))
    assert "bootstrap" not in str(
        twelve.with_errors("small-sample").update(data=trial().assign(g=trial().part))
    )


def test_the_default_for_reml_is_f_beside_the_tests_of_the_random_terms():
    fit = of_trial("y ~ arm * f + (1 | g)", reml=True)
    tests, wald = fit.term_tests(), fit.term_tests("wald")
    pd.testing.assert_frame_equal(tests[:3], wald[:3])
    assert tests["denominator_df"][:3].tolist() == pytest.approx([10, 128, 128], rel=1e-3)
    assert tests["p_value"]["(1 | g)"] == fit.term_tests("lrt")["p_value"]["(1 | g)"]


def test_a_bootstrap_of_each_term_is_that_of_anova():
    fit = laplace("count ~ arm + (1 | g)", few(), "poisson")
    tests = fit.term_tests("bootstrap", n_boot=39, seed=1)
    wanted = gn.anova(fit.update(". ~ . - arm"), fit, method="bootstrap", n_boot=39, seed=1)
    assert tests["p_value"].tolist() == [wanted["p_value"][1], 1 / 40]
    with pytest.raises(gn.GlmmError, match="`n_boot` must be"):
        fit.term_tests("bootstrap", n_boot=0)


def test_what_has_no_small_sample_errors_says_why():
    with pytest.raises(gn.GlmmError, match="Did you mean 'small-sample'"):
        of_trial("y ~ x").with_errors("small sample")
    with pytest.warns(gn.GlmmWarning, match="did not converge"):
        stopped = laplace("count ~ x + (1 | g)", trial(), "poisson", max_iter=1)
    with pytest.raises(gn.GlmmError, match="clear maximum"):
        stopped.with_errors("small-sample")


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson", "ordinal"])
def test_a_treatment_of_eight_groups_is_tested_at_its_size(family):
    rng, g, p = np.random.default_rng(0), np.arange(96) // 12, []
    for _ in range(600):
        eta = 1 + 0.7 * rng.normal(size=8)[g]
        y = brute.draw(
            family,
            {"gaussian": "identity", "poisson": "log"}.get(family, "logit"),
            eta,
            1,
            np.array([0, 1.5]) if family == "ordinal" else 1,
            None,
            rng,
        )
        fit = laplace("y ~ arm + (1 | g)", {"y": y, "arm": g % 2, "g": g}, family)
        p.append([f.wald_test("arm = 0").p_value for f in (fit, fit.with_errors("small-sample"))])
    by_z, by_t = np.mean(np.array(p) < 0.05, axis=0)
    assert abs(by_t - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 600) < by_z - 0.05


@pytest.mark.slow
def test_the_default_test_of_many_varieties_by_reml_holds_its_size():
    rng, block, p = np.random.default_rng(3), np.arange(72) // 4, []
    for _ in range(300):
        variety = [f"v{k}" for _ in range(3) for k in rng.permutation(24)]
        y = rng.normal(0, 0.25, 18)[block] + rng.normal(0, 0.29, 72)
        d = {"y": y, "variety": variety, "rep": block // 6, "block": block}
        fit = laplace("y ~ variety + C(rep) + (1 | block)", d, reml=True)
        p.append(fit.term_tests().loc["variety", "p_value"])
    assert abs(np.mean(np.array(p) < 0.05) - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 300)


def test_a_contrast_in_which_the_groups_effects_cancel_is_the_same_for_any_kind():
    usual = laplace("rating ~ arm + (1 | g)", few(), "ordinal")
    for fit in (usual, usual.with_errors("small-sample")):
        pd.testing.assert_frame_equal(
            fit.contrasts("arm", kind="conditional"), fit.contrasts("arm")
        )
    assert "Few groups" in usual.contrasts("arm", kind="conditional").attrs["caption"]
    assert "variances as known" in fit.means("g", kind="conditional").attrs["caption"]
    assert "Few groups" in usual.update(". ~ . - arm + f").means("f").attrs["caption"]


def test_power_says_when_its_test_does_not_hold_its_size():
    fit = laplace("count ~ arm + x + (1 | g)", few(), "poisson")
    captions = [fit.power(test, n_sim=3).attrs["caption"] for test in ("arm", "x")]
    assert ['test_method="small-sample"' in text for text in captions] == [True, False]


@pytest.mark.parametrize("errors", ["model", "small-sample"])
def test_under_one_degree_of_freedom_is_called_a_failure_and_its_cure_works(errors):
    g, failures = np.repeat(range(8), [200, 3, 3, 3, 4, 4, 4, 5]), 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        table = {"y": rng.normal(rng.normal(0, 0.2, 8)[g]), "g": g}
        fit = gn.glmm("y ~ 1 + (1 | g)", table, "gaussian", reml=True).with_errors(errors)
        is_said = "Under one degree of freedom" in str(fit.summary())
        assert is_said == (fit.tidy()["df"].iloc[0] < 0.99)
        if is_said and (failures := failures + 1) < 4:
            assert fit.confint("Intercept", method="profile").abs().max(axis=None) < 1.5
    assert failures
