"""The families for heavy tails, too little spread, and exact zeros and ones. All is simulated."""

import pickle

import brute_force as brute
import numpy as np
import pandas as pd
import pytest
from cases import highest, words
from scipy import special, stats

import glmm_nb as gn

CUTOFF = stats.chi2.ppf(0.95, 1) / 2
FORMULA = "y ~ x + (1 | g)"


def study(family, value, seed=0, shape=(), centre=0.5, groups=30):
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(groups), 10)
    x, link = rng.normal(size=len(g)), brute.FAMILIES[family][0][0]
    eta = centre + 0.3 * x + 0.5 * rng.normal(size=groups)[g]
    y = brute.draw(family, link, eta, 1, value, None, rng, shape)
    return pd.DataFrame({"y": y, "x": x, "g": g})


# Student's t


@pytest.fixture(scope="module")
def heavy():
    rng, g = np.random.default_rng(0), np.repeat(np.arange(40), 12)
    f = rng.choice(["a", "b"], len(g))
    noise = np.where(f == "b", 3.0, 2.0) * rng.standard_t(5, len(g))
    return pd.DataFrame({"g": g, "f": f, "y": 10 + (f == "b") + rng.normal(0, 2, 40)[g] + noise})


@pytest.fixture(scope="module")
def t_fit(heavy):
    return gn.glmm("y ~ f + (1 | g)", heavy, "student_t", dispersion="~ f")


def t_loglik(table):
    """On an even grid. The parameters are the fit's, in its order."""
    y, b = table.y.to_numpy().reshape(40, 12, 1), (table.f == "b").to_numpy().reshape(40, 12, 1)
    z = np.linspace(-6, 6, 121)

    def loglik(p):
        mean, scale = p[0] + p[1] * b + np.sqrt(abs(p[2])) * z, np.exp(p[3] + p[4] * b)
        terms = stats.t.logpdf(y, abs(p[5]), mean, scale).sum(1) + stats.norm.logpdf(z)
        return (special.logsumexp(terms, axis=1) + np.log(0.1)).sum()

    return loglik


def test_dispersion_describes_the_scale_alone(t_fit):
    assert list(t_fit.params.index[3:]) == [
        "log scale: Intercept",
        "log scale: f[T.b]",
        "df",
    ]


def test_the_t_fit_is_the_maximum_of_a_likelihood_written_apart(heavy, t_fit):
    loglik, estimate = t_loglik(heavy), t_fit.params.to_numpy()
    assert t_fit.loglik == pytest.approx(loglik(estimate), abs=0.01)
    assert highest(loglik, estimate) - loglik(estimate) < 0.001


def test_the_profile_of_df_falls_to_the_cutoff_at_its_limits(heavy, t_fit):
    loglik, estimate = t_loglik(heavy), t_fit.params.to_numpy()
    for limit in t_fit.confint("df", method="profile").iloc[0]:
        fall = loglik(estimate) - highest(loglik, estimate, (5, limit))
        assert fall == pytest.approx(CUTOFF, abs=0.03)


def test_its_means_dispersions_and_icc_follow_from_the_parameters(heavy, t_fit):
    a, b, variance, c, d, df = t_fit.params
    for kind in ("zero", "marginal"):
        np.testing.assert_allclose(t_fit.means("f", kind=kind)["estimate"], [a, a + b])
    scales = t_fit.means("f", part="dispersion")["estimate"]
    np.testing.assert_allclose(scales, np.exp([c, c + d]))
    noise = np.exp(2 * (c + d * (heavy.f == "b"))).mean() * df / (df - 2)
    assert t_fit.icc()["g"] == pytest.approx(variance / (variance + noise))


def test_its_simulations_have_its_distribution(heavy):
    fit = gn.glmm("y ~ 1", heavy, "student_t")
    centre, scale, df = fit.params
    simulated = fit.simulate(20, seed=0).to_numpy().ravel()
    assert stats.kstest(simulated, stats.t(df, centre, scale).cdf).pvalue > 0.001


def test_checks_pass_the_true_t_model_and_find_what_another_lacks(t_fit):
    assert not (t_fit.check()["verdict"] == "failed").any()
    lacking = t_fit.update(dispersion=None)
    assert "dispersion='~ f'" in " ".join(lacking.check()["advice"])
    assert gn.anova(lacking, t_fit)["df"].iloc[1] == 1


def test_light_tails_give_the_normal_fit_and_anova_allows_for_that_boundary():
    table = study("gaussian", 1.0).assign(y=lambda t: t.g % 3 + t.x + np.sin(np.arange(len(t))))
    normal, t = (gn.glmm(FORMULA, table, family) for family in ("gaussian", "t_family"))
    assert t.family_params["df"] == np.inf
    assert "tails no heavier than the normal's" in words(t)
    assert t.family_params["scale"] ** 2 == pytest.approx(normal.family_params["residual"], 1e-3)
    test = gn.anova(normal, t).iloc[1]
    assert (test["p_value"], test["null_distribution"]) == (1, "0.5 chi2(0) + 0.5 chi2(1)")
    assert t.confint("df", method="profile")["upper"].item() == np.inf


def test_an_offset_in_the_scale_is_twice_one_in_the_variance(heavy):
    table = heavy.assign(o=np.sin(np.arange(len(heavy))) / 4)
    normal = gn.glmm("y ~ f", table, "gaussian", dispersion="~ offset(2 * o)")
    t = gn.glmm("y ~ f", table, "student_t", dispersion="~ offset(o)")
    assert gn.anova(normal, t)["df"].iloc[1] == 1
    with pytest.raises(gn.GlmmError, match="not nested"):
        gn.anova(normal.update(dispersion="~ offset(o)"), t)


def test_with_no_finite_variance_there_is_none_to_share_out():
    fit = gn.glmm(FORMULA, study("student_t", 0.3, shape=[1.2]), "student_t")
    assert fit.family_params["df"] < 2
    assert "centres, or medians" in words(fit)
    for ask in (fit.icc, fit.r2, fit.residuals):
        with pytest.raises(gn.GlmmError, match="no finite variance"):
            ask()
    assert not (fit.check()["verdict"] == "failed").any()


# The others


def test_anova_knows_that_a_nu_of_one_is_the_poisson_and_no_boundary():
    table = study("poisson", None)
    plain, poisson, wider = (
        gn.glmm(formula, table, family)
        for formula, family in (("y ~ x", "poisson"), (FORMULA, "poisson"), (FORMULA, "compois"))
    )
    assert wider.loglik_at([*poisson.params, 1]) == pytest.approx(poisson.loglik, abs=2e-3)
    assert gn.anova(poisson, wider)["null_distribution"].iloc[1] == "chi2(1)"
    assert gn.anova(plain, wider)["null_distribution"].iloc[1] == "0.5 chi2(1) + 0.5 chi2(2)"


@pytest.mark.parametrize("mean", [3e2, 1e5])
def test_large_counts_with_a_nu_of_one_are_poisson(mean):
    table = {"y": np.random.default_rng(0).poisson(mean, 200)}
    fit = gn.glmm("y ~ 1", table, "com_poisson")
    wanted = stats.poisson.logpmf(table["y"], mean).sum()
    assert fit.loglik_at([np.log(mean), 1]) == pytest.approx(wanted, abs=1e-5)
    assert fit.family_params["nu"] == pytest.approx(mean / table["y"].var(), rel=0.02)
    assert fit.simulate(20).var().mean() == pytest.approx(table["y"].var(), rel=0.1)


def test_counts_beyond_the_geometric_send_nu_to_its_end_and_say_so():
    fit = gn.glmm("y ~ x", study("negative_binomial", 0.3), "com_poisson")
    assert fit.family_params["nu"] < 1e-3
    assert "'nu' has run toward an end of its range" in words(fit)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_units_of_an_amount_change_only_its_intercept_and_phi(factor):
    table = study("tweedie", 1.5)
    fit, other = (gn.glmm(FORMULA, table.assign(y=table.y * k), "tweedie") for k in (1, factor))
    same = ["x", "g", "power"]
    assert (np.abs(other.params - fit.params)[same] < 0.01 * fit.se[same]).all()
    np.testing.assert_allclose(other.se[same], fit.se[same], rtol=0.01)
    jacobian = (table.y > 0).sum() * np.log(factor)
    assert other.loglik + jacobian == pytest.approx(fit.loglik, abs=0.01)


def test_the_power_stays_between_1_and_2_in_every_interval():
    table = study("tweedie", 0.5, shape=[1.9], groups=6)
    fit = gn.glmm("y ~ x", table, "tweedie")
    for method in ("wald", "profile"):
        low, high = fit.confint("power", method=method).iloc[0]
        assert np.isnan(low) or 1 <= low < high <= 2
    assert fit.profile("power").table["value"].between(1, 2).all()
    with pytest.raises(gn.GlmmError, match="outside the parameter space"):
        fit.loglik_at({"power": 2.5})


def test_an_amount_with_no_zeros_can_be_the_gamma():
    table = study("gamma", 0.8)
    gamma, fit = (gn.glmm("y ~ x", table, family) for family in ("gamma", "tweedie"))
    assert fit.loglik == pytest.approx(gamma.loglik, abs=0.01)
    assert "'power' is estimated as exactly 2" in words(fit)
    assert gn.anova(gamma, fit)["null_distribution"].iloc[1] == "0.5 chi2(0) + 0.5 chi2(1)"
    assert fit.simulate(5).min(axis=None) > 0


@pytest.mark.parametrize("family", ["tweedie", "ordered_beta"])
def test_a_level_with_only_zeros_is_refused_as_separation(family):
    table = study(family, 2.0).assign(f=lambda t: np.where(t.g < 3, "bare", "grown"))
    with pytest.raises(gn.GlmmError, match="separation.*f is 'bare'"):
        gn.glmm("y ~ f + (1 | g)", table.assign(y=table.y * (table.f == "grown")), family)


def test_a_share_that_never_reaches_an_end_has_that_threshold_at_infinity():
    table = study("ordered_beta", 6.0)
    fit = gn.glmm(FORMULA, table.query("y < 1"), "ordbeta")
    assert fit.family_params["upper threshold"] == np.inf
    assert "no exact ones" in words(fit)
    assert fit.simulate(20).max(axis=None) < 1
    assert np.isfinite(fit.confint("upper threshold", method="profile")["lower"].item())
    assert pickle.loads(pickle.dumps(fit)).loglik_at(fit.params) == pytest.approx(fit.loglik)
    beta, both = (gn.glmm(FORMULA, table.query("0 < y < 1"), f) for f in ("beta", "ordered_beta"))
    np.testing.assert_allclose(both.params[:4], beta.params, atol=2e-3)
    np.testing.assert_allclose([*both.r2(), *both.icc()], [*beta.r2(), *beta.icc()], atol=2e-3)


@pytest.mark.parametrize(
    ("family", "value", "end", "stored"),
    [
        ("ordered_beta", 6.0, 1, 0.7 + 0.2 + 0.1),
        ("ordered_beta", 6.0, 0, 0.1 + 0.2 - 0.3),
        ("tweedie", 1.5, 0, 0.1 + 0.2 - 0.3),
    ],
)
def test_an_end_that_is_missed_by_rounding_is_named_and_its_cure_works(family, value, end, stored):
    table = study(family, value, groups=10)
    slipped = table.assign(y=table.y.mask(table.y == end, stored))
    with pytest.warns(gn.GlmmWarning) as caught:
        gn.glmm("y ~ x", slipped, family)
    assert f"In {(table.y == end).sum()} of 100 rows" in str(caught[0].message)
    assert f"not exactly {end}" in str(caught[0].message)
    cured, right = (gn.glmm("y ~ x", each, family) for each in (slipped.round(10), table))
    assert cured.loglik == pytest.approx(right.loglik, abs=1e-3)


@pytest.mark.parametrize(
    ("family", "options", "ends"),
    [("ordered_beta", {}, "0 or 1"), ("gamma", {"zeros": "~ 1"}, "0")],
)
def test_a_level_with_nothing_but_ends_has_no_dispersion(family, options, ends):
    table = study("ordered_beta", 6.0).assign(f=lambda t: np.where(t.g < 5, "a", "b"))
    table.loc[table.f == "a", "y"] = 0.0
    with pytest.raises(gn.GlmmError, match=f"exactly {ends} says nothing of the spread"):
        gn.glmm(FORMULA, table, family, dispersion="~ f", **options)


def test_tiny_values_among_others_are_no_rounding_error():
    y = np.random.default_rng(0).gamma(0.1, size=300)
    assert y.min() < 1e-14
    assert not gn.glmm("y ~ 1", {"y": y}, "gamma").warnings


def test_a_share_just_over_one_is_shown_in_full():
    with pytest.raises(gn.GlmmError, match=r"is 1\.0000000000000002 in row 2.*Round it"):
        gn.glmm("y ~ 1", {"y": [0.2, 0.5, 1 + 2**-52, 0.7]}, "ordered_beta")


def test_likelihoods_compare_only_if_the_same_values_have_a_probability():
    table = study("tweedie", 1.5)
    fit = gn.glmm(FORMULA, table, "tweedie")
    assert len(gn.compare(fit, fit.update(family="gamma", zeros="~ 1"))) == 2
    with pytest.raises(gn.GlmmError, match="different units"):
        gn.compare(fit, fit.update(family="gaussian", link="identity"))


@pytest.mark.parametrize(
    ("truth", "value", "shape", "fitted"),
    [
        ("com_poisson", 3.0, (), "poisson"),
        ("com_poisson", 3.0, (), "negative_binomial"),
        ("student_t", 1.0, [3], "gaussian"),
        ("tweedie", 2.0, (), "gaussian"),
        ("ordered_beta", 4.0, [-0.5, 1.5], "gaussian"),
    ],
)
def test_the_checks_advise_each_family_where_it_fits(truth, value, shape, fitted):
    fit = gn.glmm(FORMULA, study(truth, value, shape=shape, centre=0.8), fitted)
    assert f"family={truth!r}" in " ".join(fit.check()["advice"])
    assert not (fit.update(family=truth).check()["verdict"] == "failed").any()


@pytest.mark.parametrize("far", [[40], [-25, -15, 9]])
def test_a_few_wild_outliers_are_heavy_tails_whichever_side_they_are_on(far):
    table = study("gaussian", 1.0, centre=50)
    table.loc[: 10 * len(far) - 1 : 10, "y"] += far
    advice = gn.glmm(FORMULA, table, "gaussian").check().loc["shape", "advice"]
    assert advice == "The residuals' tails are too heavy. Try fit.update(family='student_t')."


@pytest.mark.parametrize(("family", "cure"), [("beta", "ordered_beta"), ("gamma", "tweedie")])
def test_a_family_that_refuses_a_zero_names_one_that_takes_it(family, cure):
    with pytest.raises(gn.GlmmError, match=f'family="{cure}"'):
        gn.glmm(FORMULA, study(cure, 2.0), family)
