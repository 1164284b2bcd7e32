"""Fits by the families with links or parameters of their own, against other tools' answers."""

import pickle
from functools import partial

import brute_force as brute
import numpy as np
import pytest
from cases import data, differences, family_fit, fitted, grouped, reference
from designs import Design
from scipy import stats

import glmm_nb as gn

CASES, GAUSSIAN = reference("families"), reference("gaussian")
#: Seeds of `Design`, with any family other than the seed's own.
TWO_PEAKS = dict.fromkeys([3, 17, 19, 27, 280, 294]) | {375: ("binomial", "logit", True)}
SLEEP = "Reaction ~ Days + (1 + Days | Subject)"


@pytest.mark.parametrize("name", CASES)
def test_the_exact_fit(name):
    fit, case = family_fit(name), CASES[name]
    se = np.array(case["se"], dtype=float)
    inside = ~np.isnan(se)
    assert list(fit.params.index) == case["names"]
    assert (np.abs(fit.params - case["params"]) <= np.where(inside, 0.04 * se, 0)).all()
    np.testing.assert_allclose(fit.se, se, rtol=0.03)
    assert fit.loglik == pytest.approx(case["loglik"], abs=0.05)
    assert [*fit.coef.index, *fit.varcomps.index, *fit.family_params.index] == case["names"]


@pytest.mark.parametrize("name", CASES)
def test_laplace_uses_the_observed_curvature(name):
    expected = CASES[name]["laplace"]["loglik"]
    assert family_fit(name, method="laplace").loglik == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("name", ["grouseticks_nb", "streams_zinb", "wine_ordinal"])
def test_quadrature(name):
    fit = family_fit(name, method="quadrature")
    assert fit.loglik == pytest.approx(CASES[name]["loglik"], abs=1e-3)


@pytest.mark.parametrize("how", ["ml", "reml"])
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name == "insteval")) for name in GAUSSIAN],
)
def test_normal_models_match_lme4(name, how):
    case, expected = GAUSSIAN[name], GAUSSIAN[name][how]
    fit = gn.glmm(
        case["formula"], data(case["data"]), "gaussian", reml=how == "reml", progress=False
    )
    assert fit.loglik == pytest.approx(expected["loglik"], abs=0.002)
    np.testing.assert_allclose(fit.se[: len(fit.coef)], expected["se"], rtol=0.02)
    variances = [*fit.varcomps, *fit.family_params]
    np.testing.assert_allclose(variances, list(expected["variances"].values()), rtol=0.005)
    assert (fit.m, fit.loglik_mcse, fit.mcse.max()) == (0, 0, 0)
    assert ("df" in fit.tidy()) == (how == "reml")
    if "satterthwaite_df" in expected:
        np.testing.assert_allclose(fit.tidy()["df"].dropna(), expected["satterthwaite_df"], 0.02)


def test_reml_without_random_effects_gives_the_t_and_f_tests_of_least_squares():
    table = data("sleepstudy").query("Days < 3 and Subject < 334")
    fit = gn.glmm("Reaction ~ C(Days)", table, "gaussian", reml=True)
    test = fit.wald_test([[0, 1, 0], [0, 0, 1]])
    exact = stats.f_oneway(*(day["Reaction"] for _, day in table.groupby("Days")))
    assert (test.p_value, test.denominator_df) == pytest.approx(
        (exact.pvalue, len(table) - 3), 1e-4
    )
    line, exact = (
        gn.glmm("Reaction ~ Days", table, "gaussian", reml=True),
        stats.linregress(table.Days, table.Reaction),
    )
    assert line.tidy().loc["Days", "p_value"] == pytest.approx(exact.pvalue, rel=1e-4)
    reach = stats.t.ppf(0.975, len(table) - 2) * exact.stderr
    assert line.confint("Days").iloc[0].tolist() == pytest.approx(
        [exact.slope - reach, exact.slope + reach], 1e-4
    )


@pytest.mark.slow
def test_crossed_ratings_fit_without_a_warning():
    formula = "ordered(resp, levels=c('no', 'perhaps', 'yes')) ~ Anger + Gender + btype + situ"
    fit = gn.glmm(
        f"{formula} + (1 | id) + (1 | item)", data("verbagg_ordinal"), "ordinal", progress=False
    )
    assert list(fit.family_params.index) == ["no|perhaps", "perhaps|yes"]
    assert fit.mcmc_check(steps=40, progress=False).passed


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_two_ordered_levels_are_a_binary_model(link):
    table = grouped()
    ratings = gn.glmm("y ~ x + (1 | g)", table, "ordinal", link=link)
    binary = gn.glmm("I(1 - y) ~ x + (1 | g)", table, "bernoulli", link=link)
    assert ratings.loglik == pytest.approx(binary.loglik, abs=1e-3)
    np.testing.assert_allclose(
        ratings.params, binary.params.iloc[[1, 2, 0]] * [-1, 1, 1], atol=1e-3
    )
    for kind in ("conditional", "marginal"):
        ours, theirs = (fit.predict(kind=kind, interval=True) for fit in (ratings, binary))
        np.testing.assert_allclose(ours["estimate", 0], theirs["estimate"], atol=1e-3)
        np.testing.assert_allclose(ours["se", 0], theirs["se"], atol=1e-3)


def test_a_hurdle_is_two_models_side_by_side():
    table = grouped(family="poisson").assign(amount=lambda t: t.y * (1.1 + np.sin(t.time)))
    zeros = gn.glmm("I(y == 0) ~ x", table, "bernoulli")
    for column, family in (("y", "zero_truncated_poisson"), ("amount", "gamma")):
        both = gn.glmm(f"{column} ~ x + (1 | g)", table, family, zeros="~ x")
        rest = gn.glmm(f"{column} ~ x + (1 | g)", table.query("y > 0"), family)
        assert both.loglik == pytest.approx(zeros.loglik + rest.loglik, abs=1e-3)
        np.testing.assert_allclose(both.params, [*rest.params, *zeros.params], atol=2e-3)
        expected = (1 - zeros.predict()) * rest.predict(table, kind="zero")
        np.testing.assert_allclose(both.predict(kind="zero"), expected, rtol=2e-3)


@pytest.mark.parametrize(
    ("family", "link"),
    [("gaussian", "identity"), ("gaussian", "log"), ("gamma", "inverse"), ("gamma", "identity")],
)
def test_the_units_of_the_response_change_nothing(family, link):
    table = data("sleepstudy")
    small, large = (
        gn.glmm(
            SLEEP, table.assign(Reaction=table.Reaction * k), family, link=link, method="laplace"
        )
        for k in (1e-8, 1e8)
    )
    assert small.loglik - large.loglik == pytest.approx(len(table) * np.log(1e16), abs=1e-5)
    np.testing.assert_allclose(
        (small.params / small.se)[1:], (large.params / large.se)[1:], atol=1e-3
    )


def test_the_origin_of_a_covariate_moves_only_the_thresholds():
    table = data("wine").assign(year=lambda t: 2000 + (t.temp == "warm"))
    far, near = (
        gn.glmm("rating ~ year + contact + (1 | judge)", table, "ordinal"),
        family_fit("wine_ordinal"),
    )
    np.testing.assert_allclose(
        far.family_params - 2000 * far.coef["year"], near.family_params, atol=1e-4
    )
    np.testing.assert_allclose(far.predict(), near.predict(), atol=1e-5)
    np.testing.assert_allclose(
        near.predict(kind="zero", scale="link").iloc[[0, -1]], [0, near.coef.sum()], atol=1e-9
    )


def test_a_family_on_its_boundary_is_the_simpler_fit_said_plainly():
    table = grouped().assign(
        y=lambda t: np.random.default_rng(0).binomial(4, 0.2 + 0.2 * (t.g % 3))
    )
    simple = gn.glmm("y ~ x + (1 | g)", table, "poisson")
    for family, zeros, value, words in (
        ("negative_binomial", None, np.inf, "'theta' is estimated as infinite"),
        ("nbinom1", None, 0, "'alpha' is estimated as exactly zero"),
        ("poisson", "~ 1", -np.inf, "no extra zeros"),
    ):
        fit = gn.glmm("y ~ x + (1 | g)", table, family, zeros=zeros)
        assert fit.family_params.tolist() == [value]
        assert words in " ".join(str(fit).split())
        np.testing.assert_allclose(fit.params[:3], simple.params, atol=1e-4)
        np.testing.assert_allclose(fit.se, [*simple.se, np.nan], rtol=1e-3)
        assert gn.anova(simple, fit)["p_value"].iloc[1] == 1
        limits = fit.confint(3, method="profile").iloc[0]
        assert value in limits.tolist()
        other = limits[limits != value].item()
        assert 1.92 <= fit.loglik - fit.loglik_at({fit.params.index[3]: other}) < 3
        again = pickle.loads(pickle.dumps(fit))
        assert again.loglik_at(again.params) == pytest.approx(simple.loglik, abs=1e-4)
        assert len(gn.plots.profile(fit, fit.params.index[3]).data) > 1
    fit = gn.glmm("y ~ x + (1 | g)", table, "poisson", zeros="~ x")
    assert fit.loglik == pytest.approx(simple.loglik, abs=1e-3)
    assert "no extra zeros" in " ".join(str(fit).split())


def test_a_link_that_cuts_off_the_effects_says_so():
    rng, g = np.random.default_rng(0), np.repeat(np.arange(20), 6)
    table = {"y": rng.gamma(8, np.linspace(0.05, 3, 20)[g] / 8), "g": g}
    with pytest.warns(gn.GlmmWarning, match="negative mean"):
        fit = gn.glmm("y ~ 1 + (1 | g)", table, "gamma", link="identity", method="laplace")
    assert (fit.simulate(20) > 0).all(axis=None)


@pytest.mark.parametrize(
    "terms", ["(1 | g) + (1 | h)", "(1 | g/h)", "ar1(time | g)", "spatial(h, 0 * h)"]
)
@pytest.mark.parametrize(
    ("family", "zeros"), [("nbinom1", "~ 1"), ("ordinal", None), ("beta", None)]
)
@pytest.mark.slow
def test_any_random_structure_passes_the_markov_chains_check(terms, family, zeros):
    table, rng = grouped(3, 12), np.random.default_rng(0)
    eta = 0.8 + 0.5 * table.x + np.sin(table.g) + 0.5 * np.cos(2 * table.h)
    link, value = brute.FAMILIES[family][0][0], [-0.5, 1, 2] if family == "ordinal" else 3
    table["y"] = brute.draw(family, link, eta.to_numpy(), 1, value, zeros and -1, rng)
    fit = gn.glmm(f"y ~ x + {terms}", table, family, zeros=zeros, progress=False)
    assert fit.mcmc_check(steps=25, progress=False).verdict != "fail"


@pytest.mark.slow
@pytest.mark.parametrize("seed", TWO_PEAKS)
def test_small_designs_whose_likelihood_or_integrand_has_two_peaks(seed):
    design = Design(seed, TWO_PEAKS[seed])
    fit = design.fit()
    assert fit.loglik == pytest.approx(design.loglik(design.from_fit(fit)), abs=0.02)
    assert fit.loglik > design.best() - 0.02


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::glmm_nb.GlmmWarning")
@pytest.mark.parametrize("m", [None, 256, 512])
def test_a_higher_peak_is_not_lost_silently_when_a_climb_to_it_fails(m):
    design = Design(375, TWO_PEAKS[375])
    fit = design.fit(m=m)
    higher = design.loglik(np.array([2.69, 0.86, 3.64, 1.67, 0, -1.36]))  # found by `best`
    if m and not fit.converged:
        assert "did not converge" in fit.warnings[0]
        return
    assert fit.loglik > higher - 0.02
    assert pickle.loads(pickle.dumps(fit)).loglik_at(fit.params) == pytest.approx(fit.loglik)


def test_a_climb_that_is_cut_short_does_not_blame_the_cap_on_draws():
    with pytest.warns(gn.GlmmWarning):
        fit = fitted("salamander").update(max_iter=1, pql=False)
    assert any("larger m" in text for text in fit.warnings)
    assert not any("cap" in text for text in fit.warnings)


@pytest.mark.parametrize("seed", range(0, 2 * len(brute.EVERY), 2))
@pytest.mark.slow
def test_every_family_fits_a_handful_of_groups(seed):
    design = Design(seed)
    rows = design.g < 6
    design.y, design.X, design.g, design.h = (
        a[rows] for a in (design.y, design.X, design.g, design.h)
    )
    fit = design.fit(start=design.fit(method="quadrature").params)
    assert fit.loglik == pytest.approx(design.loglik(design.from_fit(fit)), abs=0.02)
    assert "Log likelihood" in str(fit)


def test_methods_that_cannot_estimate_a_familys_parameter_name_one_that_can():
    for method in ("mcla-fixed", "pql-fixed-w"):
        with pytest.raises(gn.GlmmError, match='method="mcla"'):
            family_fit("epil_nb", method=method)


@pytest.mark.parametrize("pql", [True, False])
@pytest.mark.slow
def test_the_thesiss_method_takes_another_link(pql):
    fit = partial(
        gn.glmm,
        "y ~ x + (1 | g)",
        grouped(groups=4, size=15, sd=2),
        "bernoulli",
        link="probit",
        progress=False,
    )
    with pytest.warns(gn.GlmmWarning):  # as it does for the logit
        fixed = fit(method="mcla-fixed", m=60_000, pql=pql)
    assert fixed.loglik == pytest.approx(fit().loglik_at(fixed.params), abs=4 * fixed.loglik_mcse)


@pytest.mark.parametrize("seed", range(4))
def test_a_residual_variance_of_zero_is_an_ordinary_result(seed):
    """A smooth series leaves nothing to the residual, and is then a plain autoregression."""
    y = np.random.default_rng(seed).normal(size=80).cumsum().cumsum()
    fit = gn.glmm("y ~ 1 + ar1(t)", {"y": y, "t": range(80)}, "gaussian", progress=False)
    assert "residual variance is next to zero" in " ".join(str(fit).split())
    assert fit.se.isna().tolist() == [False, False, False, True]
    lags = np.abs(np.subtract.outer(range(80), range(80)))

    def loglik(at):
        return stats.multivariate_normal(np.full(80, at[0]), at[1] * at[2] ** lags).logpdf(y)

    assert fit.loglik == pytest.approx(loglik(fit.params.to_numpy()), abs=1e-3)
    at, step = fit.params.to_numpy()[:3], 1e-3 * fit.se.to_numpy()[:3]
    hessian = differences(lambda v: differences(loglik, v, step), at, step)
    np.testing.assert_allclose(fit.se[:3], np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=0.02)
