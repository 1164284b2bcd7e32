"""Likelihood ratio tests, Wald tests and the Markov chain check."""

import numpy as np
import pandas as pd
import pytest
from cases import CBPP, GLMM, SALAMANDER, data, fitted, grouped, reference
from scipy import stats

import glmm_nb as gn
from glmm_nb.fit import solved
from glmm_nb.inference.comparison.anova import null_distribution
from glmm_nb.inference.comparison.chibar import chibar_weights, simulated_weights
from glmm_nb.inference.comparison.nesting import compare

LOGLIKS = reference("inference")["salamander_logliks"]


def test_the_four_cases_on_the_salamanders():
    formulas = [*LOGLIKS, "Mate ~ 1 + (1 | Female)"]
    full, female, no_cross, glm, least = (
        gn.glmm(f, data("salamander"), "bernoulli") for f in formulas
    )
    for small, law in ((no_cross, "chi2(3)"), (female, "0.5 chi2(0) + 0.5 chi2(1)"), (glm, None)):
        row = gn.anova(full, small).iloc[1]
        assert row["statistic"] == pytest.approx(
            2 * (LOGLIKS[SALAMANDER] - LOGLIKS[small.formula]), abs=0.1
        )
        assert 0 < row["statistic_mcse"] < 0.06
        assert row["null_distribution"] == (law or "0.25 chi2(0) + 0.5 chi2(1) + 0.25 chi2(2)")
    row = gn.anova(least, full).iloc[1]
    assert row["null_distribution"] == "0.5 chi2(3) + 0.5 chi2(4)"
    assert row["p_value"] == pytest.approx(stats.chi2.sf(row["statistic"], [3, 4]).mean(), rel=1e-9)
    assert gn.anova(female, full, glm)["model"].tolist() == [
        glm.formula,
        female.formula,
        full.formula,
    ]
    assert gn.anova(full, fitted("salamander_equal"))["null_distribution"][1] == "chi2(1)"
    assert (
        gn.anova(glm, fitted("salamander_equal"))["null_distribution"][1]
        == "0.5 chi2(0) + 0.5 chi2(1)"
    )


@pytest.mark.parametrize("rho", [-0.8, 0, 0.5])
def test_weights_for_two_variances(rho):
    covariance = np.array([[4, 6 * rho], [6 * rho, 9]])
    none = np.arccos(rho) / (2 * np.pi)
    np.testing.assert_allclose(chibar_weights(covariance), [none, 0.5, 0.5 - none])
    np.testing.assert_allclose(simulated_weights(covariance), [none, 0.5, 0.5 - none], atol=0.012)


def test_weights_for_more_variances():
    for k in (1, 3, 5):
        np.testing.assert_allclose(
            chibar_weights(np.eye(k)), stats.binom.pmf(range(k + 1), k, 0.5), atol=0.012
        )
    covariance = np.array([[1, 0.6, -0.3], [0.6, 2, 0.2], [-0.3, 0.2, 1]])
    np.testing.assert_allclose(
        chibar_weights(covariance), simulated_weights(covariance), atol=0.012
    )


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
def test_expected_information_matches_simulated_scores(family):
    table = grouped(2, 60, family=family)
    null, full = (
        gn.glmm(f, table, family, method="laplace") for f in ("y ~ x", "y ~ x + (1 | g/h)")
    )
    covariance = null_distribution(solved(null), compare(solved(null), solved(full))).covariance
    mean = null.predict().to_numpy()[:, None]
    rng, shape = np.random.default_rng(0), (len(table), 20_000)
    r = (rng.poisson(mean, shape) if family == "poisson" else rng.random(shape) < mean) - mean
    scores = [
        (pd.DataFrame(r).groupby([table[c] for c in by]).sum() ** 2).sum() / 2 for by in ("g", "gh")
    ]
    simulated = np.linalg.inv(np.cov([*scores, r.sum(0), table.x @ r]))
    assert covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]) == pytest.approx(
        simulated[0, 1] / np.sqrt(simulated[0, 0] * simulated[1, 1]), abs=0.03
    )


def test_an_added_variance_at_zero_gives_p_one_and_spoils_later_tests():
    both = gn.glmm(f"{CBPP} + (1 | period)", data("cbpp"), "binomial")
    assert gn.anova(both, fitted("cbpp")).iloc[1][["statistic", "p_value"]].tolist() == [0, 1]
    more = gn.glmm(f"{CBPP} + (1 | period) + size", data("cbpp"), "binomial")
    with pytest.warns(gn.GlmmWarning, match="not under test.*bootstrap"):
        gn.anova(both, more)


def test_nesting_is_decided_by_spans():
    table = grouped().assign(z=lambda t: 3 - 2 * t.x, school=lambda t: "s" + t.g.astype(str))
    small = gn.glmm("y ~ z + (1 | school)", table.sample(frac=1, random_state=0), "bernoulli")
    large = gn.glmm("y ~ x + I(x^2) + (1 | g)", table, "binomial", method="quadrature")
    assert gn.anova(small, large)["null_distribution"][1] == "chi2(1)"
    known_slope = gn.glmm("y ~ offset(0.7 * x) + (1 | g)", table, "bernoulli")
    assert gn.anova(known_slope, large)["df"][1] == 2


@pytest.mark.parametrize(
    ("formula", "options", "text"),
    [
        ("y ~ time + h + (1 | g)", {}, "not nested.*'x'"),
        ("y ~ x + time + (1 | h)", {}, "not nested.*random term 'g'"),
        ("y ~ x + time + offset(h / 9) + (1 | g)", {}, "offsets differ"),
        ("y ~ I(2 * x) + (1 | g)", {}, "same model"),
        ("y ~ x + gap + (1 | g)", {}, "different rows"),
        ("I(1 - y) ~ x + h + (1 | g)", {}, "different responses"),
        ("y ~ x + h + (1 | g)", {"family": "poisson"}, "different families"),
        ("y ~ x + h + (1 | g)", {"weights": "time"}, "different weights"),
        ("y ~ x + h + (1 | g)", {"method": "laplace"}, "kinds of likelihood"),
    ],
)
def test_refusals(formula, options, text):
    table = grouped().assign(gap=lambda t: t.time.where(t.time > 0))
    small = gn.glmm("y ~ x + (1 | g)", table, "bernoulli")
    with pytest.raises(gn.GlmmError, match=text):
        gn.anova(small, gn.glmm(formula, table, **{"family": "bernoulli", **options}))


def test_wald_tests():
    fit = fitted("salamander")
    V, test = fit.vcov.to_numpy(), fit.wald_test("Cross[R/R] = Cross[W/W]")
    z = (fit.params.iloc[0] - fit.params.iloc[3]) / np.sqrt(V[0, 0] + V[3, 3] - 2 * V[0, 3])
    assert test.p_value == pytest.approx(2 * stats.norm.sf(abs(z)))
    for same in ([1, 0, 0, -1], {"Cross[R/R]": 2, "Cross[W/W]": -2}, "2*Cross[R/R] - 2 Cross[W/W]"):
        assert fit.wald_test(same).statistic == pytest.approx(z**2)
    tied = gn.anova(fit, fitted("salamander_equal"))["p_value"][1]
    assert fit.wald_test("Female = Male").p_value == pytest.approx(tied, abs=0.1)
    joint = fit.wald_test(["Female = 1", "Male - 1"])
    d = fit.varcomps.to_numpy() - 1
    assert (joint.statistic, joint.df) == pytest.approx((d @ np.linalg.solve(V[4:, 4:], d), 2))
    for bad, text in (
        ("Femal = Male", "Did you mean 'Female'"),
        (["Male", "2 Male"], "follows"),
        ([1], "6 numbers"),
    ):
        with pytest.raises(gn.GlmmError, match=text):
            fit.wald_test(bad)


def test_mcmc_check_passes_the_exact_estimate_and_fails_approximations():
    assert fitted("salamander").mcmc_check().passed
    assert fitted("salamander", method="pql").mcmc_check().verdict == "fail"
    check = fitted("salamander", method="laplace").mcmc_check()
    exact = (GLMM["salamander"]["params"] - fitted("salamander", method="laplace").params) / GLMM[
        "salamander"
    ]["se"]
    np.testing.assert_allclose(check.table["distance"], exact, atol=0.12)
    assert fitted("radish_flowers").mcmc_check().passed


def test_mcmc_score_matches_quadrature():
    fit = fitted("bacteria", method="quadrature")
    at = fit.params.to_numpy() * 1.2
    exact = [(fit.loglik_at(at + h) - fit.loglik_at(at - h)) / 2e-5 for h in 1e-5 * np.eye(5)]
    table = fit.mcmc_check(at).table
    assert (abs(table["score"] - exact) < 4 * table["mcse"]).all()


def test_mcmc_check_fails_a_false_zero():
    glm = gn.glmm(CBPP.split("+")[0], data("cbpp"), "binomial")
    assert fitted("cbpp").mcmc_check([*glm.coef, 0]).verdict == "fail"
