"""Patterns among a group's effects, and residual covariances, against dense algebra. Simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import highest, normal_loglik, words
from scipy import linalg, stats

import glmm_nb as gn

K, CUTOFF = 4, stats.chi2.ppf(0.95, 1) / 2
LAGS = np.abs(np.subtract.outer(range(K), range(K)))
PATTERNS = ["cs", "homcs", "toep", "homtoep", "hetar1"]


def visits(seed=0, groups=40, correlations=(0.6, 0.4, 0.3), kept=0.85):
    rng, sd = np.random.default_rng(seed), np.array([1, 1.3, 1.6, 2])
    R = linalg.toeplitz([1, *correlations])
    g, t = np.indices((groups, K)).reshape(2, -1)
    u = (rng.multivariate_normal(np.zeros(K), R, groups) * sd).ravel()
    table = pd.DataFrame({"g": g, "t": t, "arm": g % 2, "y": 5 + 0.5 * (g % 2) + u})
    table = table.assign(visit="v" + table.t.astype(str), n=rng.poisson(np.exp(1 + u / 3)))
    return table[rng.random(len(g)) < kept].reset_index(drop=True)


def repeated(kind, table=None, term="0 + visit", **options):
    formula = f"y ~ arm + {kind}({term} | g)" if kind.isalnum() else f"y ~ arm + {kind}"
    options = {"dispersion": "~ 0", "reml": True, "progress": False} | options
    return gn.glmm(formula, visits() if table is None else table, "gaussian", **options)


def covariance(kind, values):
    count = 1 if kind.startswith("hom") else K
    sd, rest = np.sqrt(np.resize(np.abs(values[:count]), K)), values[count:]
    if kind == "us":
        R = np.eye(K)
        R[np.triu_indices(K, 1)] = R.T[np.triu_indices(K, 1)] = rest
    else:
        R = rest[0] ** LAGS if kind == "hetar1" else np.append(1, np.resize(rest, K - 1))[LAGS]
    return R * np.outer(sd, sd)


def dense(kind, table, reml=True):
    g, t = table.g.to_numpy(), table.t.to_numpy()
    X = np.column_stack([np.ones(len(g)), table.arm])

    def loglik(values):
        if np.linalg.eigvalsh(within := covariance(kind, values))[0] < -1e-9:
            return -1e10
        return normal_loglik(
            table.y.to_numpy(), X, np.equal.outer(g, g) * within[np.ix_(t, t)], reml
        )

    return loglik


@pytest.mark.parametrize("kind", [*PATTERNS, "us"])
def test_the_fit_is_the_maximum_of_the_dense_likelihood(kind):
    table = visits(groups=25)
    fit, loglik = repeated(kind, table), dense(kind, table)
    assert fit.family_params.empty
    assert fit.loglik == pytest.approx(loglik(fit.varcomps.to_numpy()), abs=1e-4)
    assert highest(loglik, fit.varcomps.to_numpy()) - fit.loglik < 1e-4
    within = covariance(kind, fit.varcomps.to_numpy())
    np.testing.assert_allclose(fit.varcorr()["sd"], np.sqrt(np.diag(within)))
    wanted = within[0, 1:] / np.sqrt(within[0, 0] * np.diag(within)[1:])
    np.testing.assert_allclose(fit.varcorr()["cor: visit[v0]"][1:], wanted)


@pytest.mark.slow
@pytest.mark.parametrize("kind", PATTERNS)
def test_small_studies_with_any_correlation_reach_the_maximum_or_warn(kind):
    shapes = [(0, 0, 0), (0.95, 0.92, 0.9), (-0.3, -0.3, -0.3), (-0.7, 0.5, -0.3)]
    silent = 0
    for seed in range(16):
        table = visits(seed, 12, shapes[seed % 4])
        with warnings.catch_warnings(action="ignore"):
            fit = repeated(kind, table)
        if not fit.warnings:
            silent += 1
            assert highest(dense(kind, table), fit.varcomps.to_numpy()) - fit.loglik < 1e-3
    assert silent >= 14


@pytest.mark.parametrize(("kind", "j"), [("cs", 1), ("cs", 4), ("homtoep", 2), ("toep", 6)])
def test_profiles_fall_to_the_cutoff_at_their_limits(kind, j):
    table = visits(groups=16, correlations=(0.85, 0.75, 0.7))
    fit, loglik = repeated(kind, table), dense(kind, table)
    for limit in fit.confint(2 + j, method="profile").iloc[0]:
        start = fit.profile(2 + j, [limit]).params.iloc[0, 2:].to_numpy()
        assert fit.loglik - highest(loglik, start, (j, limit)) == pytest.approx(CUTOFF, abs=0.01)


def test_complete_data_give_the_t_test_at_each_visit():
    table = visits(kept=1)
    fit = repeated("us", table).update(". ~ . + arm * visit").with_errors("small-sample")
    last = fit.contrasts("arm", by="visit").iloc[-1]
    test = stats.ttest_ind(*(rows.y for _, rows in table.query("t == 3").groupby("arm")))
    assert (last["p_value"], last["df"]) == pytest.approx((test.pvalue, 38), rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "groups", "is_said"),
    [("us", 16, True), ("us", 40, True), ("us", 60, False), ("cs", 16, False)],
)
def test_a_small_trial_is_told_that_a_free_covariance_is_much_for_it(kind, groups, is_said):
    fit = repeated(kind, visits(groups=groups)).with_errors("small-sample")
    assert (f"{groups} groups of 'g' are few for a covariance of 10" in words(fit)) == is_said


def test_groups_of_no_weight_do_not_count_toward_a_trials_size():
    table = visits(groups=80).assign(w=lambda rows: 1.0 * (rows.g < 16))
    with pytest.warns(gn.GlmmWarning, match="weight of zero"):
        fit = repeated("us", table, weights="w")
    assert "16 groups of 'g' are few for a covariance" in words(fit.with_errors("small-sample"))


def test_a_small_trial_that_treats_a_few_whole_sites_is_told_of_both():
    table = visits(groups=30).assign(site=lambda rows: rows.g // 5, arm=lambda rows: rows.site % 2)
    said = words(repeated("(1 | site) + us(0 + visit | g)", table).with_errors("small-sample"))
    assert "30 groups of 'g' are few" in said
    assert "With so few groups of 'site'" in said


def test_compound_symmetry_is_a_random_intercept_that_may_be_negative():
    fit, plain = repeated("homcs"), repeated("(1 | g)", dispersion=None)
    assert fit.loglik == pytest.approx(plain.loglik, abs=1e-5)
    assert fit.varcomps.iloc[1] == pytest.approx(plain.icc()["g"], abs=1e-4)
    for kind in ("small-sample", "cluster"):
        ours, theirs = (f.with_errors(kind).tidy()[["se", "df"]][:2] for f in (fit, plain))
        np.testing.assert_allclose(ours, theirs, rtol=1e-3)
    assert repeated("homcs", visits(correlations=[-0.25] * 3)).varcomps.iloc[1] < -0.1


def test_the_term_is_the_residual_for_residuals_shares_and_checks():
    table, fit = visits(), repeated("hetar1")
    gaps = table.y - fit.predict(kind="zero")
    np.testing.assert_allclose(fit.residuals("response"), gaps)
    np.testing.assert_allclose(fit.residuals(), gaps / np.sqrt(fit.varcomps.to_numpy()[table.t]))
    fixed = fit.predict(kind="zero").var()
    share = fixed / (fixed + fit.varcomps.to_numpy()[table.t].mean())
    assert fit.r2().tolist() == pytest.approx([share, share])
    assert fit.icc().empty
    assert list(fit.term_tests().index) == ["arm"]
    assert not (fit.check()["verdict"] == "failed").any()
    assert repeated("homcs").update(". ~ . + visit").check().loc["pattern: visit", "p_value"] < 0.05


def test_a_missed_visit_is_predicted_from_the_groups_others():
    table = visits(kept=1)
    fit, own = repeated("toep", table[1:]), table[:K]
    V = covariance("toep", fit.varcomps.to_numpy())
    weights = np.linalg.solve(V[1:, 1:], V[1:, 0])
    wanted = fit.coef.iloc[0] + weights @ (own.y[1:] - fit.coef.iloc[0])
    found = fit.predict(own, interval=True)
    np.testing.assert_allclose(found["estimate"], [wanted, *own.y[1:]], atol=1e-5)
    assert 1 < found["se"][0] ** 2 / (V[0, 0] - weights @ V[1:, 0]) < 1.1


@pytest.mark.parametrize(
    ("small", "large", "law"),
    [
        ("homcs", "cs", "chi2(3)"),
        ("cs", "toep", "chi2(2)"),
        ("hetar1", "toep", "chi2(2)"),
        ("homtoep", "toep", "chi2(3)"),
        ("toep", "us", "chi2(3)"),
        ("diag", "hetar1", "chi2(1)"),
        ("(1 | g:visit)", "homtoep", "chi2(3)"),
        ("ar1(t | g)", "hetar1", "chi2(3)"),
        ("ar1(t | g)", "homtoep", "chi2(2)"),
        ("hetar1", "hetar1(0 + visit | g) + (1 | g)", "0.5 chi2(0) + 0.5 chi2(1)"),
        ("homtoep", "cs", None),
        ("homcs", "hetar1", None),
        ("cs", "hetar1", None),
    ],
)
def test_anova_knows_which_pattern_holds_which(small, large, law):
    if law is None:
        with pytest.raises(gn.GlmmError, match="not nested"):
            gn.anova(repeated(small), repeated(large))
    else:
        assert gn.anova(repeated(small), repeated(large))["null_distribution"].iloc[1] == law


def test_with_counts_an_intercept_is_a_correlation_of_one_and_quadrature_agrees():
    table = visits().query("t < 3")
    plain, small, large = (
        gn.glmm(f"n ~ arm{term}", table, "poisson")
        for term in ("", " + (1 | g)", " + cs(0 + visit | g)")
    )
    exact = large.update(method="quadrature")
    assert (np.abs(large.params - exact.params) < 0.04 * exact.se).all()
    assert gn.anova(small, large)["null_distribution"].iloc[1] == "0.5 chi2(2) + 0.5 chi2(3)"
    with pytest.raises(gn.GlmmError, match="no meaning under the null"):
        gn.anova(plain, large)


@pytest.mark.slow
@pytest.mark.parametrize("kind", PATTERNS)
@pytest.mark.parametrize("sd", [0, 0.7])
def test_counts_with_no_effects_or_only_an_intercept_end_on_the_boundary_quietly(kind, sd):
    for seed in range(4):
        table, rng = visits(seed, kept=1), np.random.default_rng(seed)
        table["n"] = rng.poisson(np.exp(1 + sd * rng.normal(size=40)[table.g]))
        fit = gn.glmm(f"n ~ arm + {kind}(0 + visit | g)", table, "poisson", progress=False)
        assert fit.se[:2].notna().all()
        assert fit.loglik > fit.update("n ~ arm + (1 | g)").loglik - 0.05


def test_the_lowest_correlation_of_compound_symmetry_has_no_standard_error():
    table = visits(kept=1).assign(y=lambda t: t.y - t.groupby("g").y.transform("mean"))
    table = pd.concat([table.assign(y=table.y + step) for step in (-0.5, 0.5)])
    fit = repeated("homcs", table, dispersion=None)
    assert fit.varcomps.iloc[1] == pytest.approx(-1 / 3, abs=1e-4)
    assert np.isnan(fit.se[fit.varcomps.index[1]])
    assert "on the boundary: no model of this kind goes further" in words(fit)


def test_a_singular_residual_covariance_is_a_warning():
    table = visits(kept=1)
    table.loc[table.t == 3, "y"] = table.y[table.t == 2].to_numpy()
    with pytest.warns(gn.GlmmWarning) as caught:
        repeated("us", table)
    assert any("residual covariance is singular" in str(each.message) for each in caught)


def test_tables_name_the_pattern():
    text = " ".join(str(gn.table(repeated("homtoep"))).split())
    assert "g: correlation at lag 2 (Toeplitz)" in text
    assert "The effects of g are the residuals." in text


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("us", {"dispersion": None}, 'repeated measures, write dispersion="~ 0"'),
        ("homcs", {"dispersion": None}, 'write dispersion="~ 0"'),
        ("(1 | g)", {}, "needs a term with an effect for each row"),
        ("cs", {"weights": "n"}, "`weights` cannot repeat it"),
        ("toep", {"term": "0 + t"}, r"write toep\(0 \+ factor\(t\) \| g\)"),
        ("hetar1", {"term": "visit"}, r"write hetar1\(0 \+ visit \| g\)"),
        ("cs(visit)", {}, "needs its effects and groups"),
        ("cs", {"table": pd.concat([visits(), visits()[9:10]])}, "group '2' of 'g' has two rows"),
        ("toep", {"table": visits().query("t != g % 2 * 3")}, "'cor3.*no group has both"),
    ],
)
def test_bad_input_is_named(kind, options, message):
    with pytest.raises(gn.GlmmError, match=message):
        repeated(kind, **options)


def test_the_checks_do_not_call_a_residual_covariance_a_grouping():
    assert "within their groups" not in repr(repeated("hetar1").check(n=100))


def test_labels_that_start_afresh_in_each_arm_are_named_and_the_cure_works():
    table = visits().assign(g=lambda t: t.g // 2)
    with pytest.raises(gn.GlmmError, match="start afresh.*arm:g"):
        repeated("us", table)
    cured = repeated("us(0 + visit | arm:g)", table)
    assert cured.loglik == pytest.approx(repeated("us").loglik)
    assert "fit." not in str(gn.table(cured)).split("Linear mixed model")[1]


@pytest.mark.parametrize("is_missing", [False, True])
def test_a_visit_that_nobody_came_to_is_a_warning(is_missing):
    table = visits().assign(visit=lambda t: pd.Categorical(t.visit, ordered=True))
    table = table.assign(y=table.y.where(table.t != 1)) if is_missing else table.query("t != 1")
    with pytest.warns(gn.GlmmWarning, match="'v1' has no rows"):
        repeated("hetar1", table)


def test_the_workbench_describes_a_residual_covariance_and_a_change_of_pattern(
    own_folder, checks_wait
):
    bench = gn.widgets.Workbench(visits(), folder=None)
    for kind in ("us", "hetar1"):
        bench.set(formula=f"y ~ arm + {kind}(0 + visit | g)", family="gaussian", dispersion="~ 0")
        bench.click("fit").write_report(f"{kind}.html")
    assert "had an unstructured covariance within each g" in (own_folder / "us.html").read_text(
        "utf-8"
    )
    change = "fit 1 with hetar1(0 + visit | g) in place of us(0 + visit | g)"
    assert change in (own_folder / "hetar1.html").read_text("utf-8")
    with pytest.raises(gn.GlmmError, match="neighbours"):
        bench.set(formula="y ~ car(g)", dispersion="").click("fit")


def test_visits_that_text_puts_out_of_order_are_a_warning():
    table = visits().assign(visit=lambda t: "week " + (4 * t.t + 2).astype(str))
    with pytest.warns(gn.GlmmWarning, match="alphabetical order"):
        repeated("toep", table)
    order = table.sort_values("t").visit.unique()
    fit = repeated("toep", table.assign(visit=pd.Categorical(table.visit, order)))
    assert fit.loglik == pytest.approx(repeated("toep").loglik, abs=1e-5)


def test_kenward_and_roger_with_dropouts_against_their_formulas():
    table = visits(groups=16)
    fit = repeated("us", table)
    g, t = table.g.to_numpy(), table.t.to_numpy()
    X, same = np.column_stack([np.ones(len(g)), table.arm]), g[:, None] == g
    inverse = np.linalg.inv(covariance("us", fit.params.to_numpy()[2:])[np.ix_(t, t)] * same)
    pairs = (np.outer(t == a, t == b) for a, b in zip(*np.triu_indices(K), strict=True))
    slopes, solved = [(each | each.T) * same for each in pairs], inverse @ X
    Phi = np.linalg.inv(X.T @ solved)
    left = inverse - solved @ Phi @ solved.T
    C = np.linalg.inv([[np.trace(left @ a @ left @ b) / 2 for a in slopes] for b in slopes])
    inner = np.array([[solved.T @ a @ left @ b @ solved for a in slopes] for b in slopes])
    adjusted = Phi + 2 * Phi @ np.tensordot(C, inner) @ Phi
    moves = np.array([(Phi @ solved.T @ a @ solved @ Phi)[1, 1] for a in slopes])
    found = fit.with_errors("small-sample").tidy().loc["arm"]
    expected = adjusted[1, 1] ** 0.5, 2 * Phi[1, 1] ** 2 / (moves @ C @ moves)
    assert (found["se"], found["df"]) == pytest.approx(expected, rel=1e-3)
