"""A family and a structure that are new to the package: each is one file and one list entry."""

import pickle

import numpy as np
import pandas as pd
import pytest
from extensions.student_t import StudentT
from extensions.toeplitz import Toeplitz
from scipy import linalg, optimize, special, stats

import glmm_nb as gn
from glmm_nb.core.covariance import STATIONARY
from glmm_nb.core.families import FAMILIES

CUTOFF = stats.chi2.ppf(0.95, 1) / 2
SERIES = "homtoep(time | g)"


@pytest.fixture(scope="module", autouse=True)
def listed():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(FAMILIES, "student_t", StudentT)
        patch.setitem(STATIONARY, "homtoep", Toeplitz)
        yield


def highest(loglik, start, held=None):
    """By SciPy, with `held` a position and its value."""

    def minus(free):
        return -loglik(np.insert(free, *held) if held else free)

    free = np.delete(start, held[0]) if held else start
    return -optimize.minimize(minus, free, method="BFGS").fun


# Student's t


@pytest.fixture(scope="module")
def heavy():
    rng, g = np.random.default_rng(0), np.repeat(np.arange(40), 12)
    f = rng.choice(["a", "b"], len(g))
    noise = np.where(f == "b", 3.0, 2.0) * rng.standard_t(5, len(g))
    return pd.DataFrame({"g": g, "f": f, "y": 10 + (f == "b") + rng.normal(0, 2, 40)[g] + noise})


@pytest.fixture(scope="module")
def t_fit(heavy, listed):
    return gn.glmm("y ~ f + (1 | g)", heavy, "student_t", dispersion="~ f")


def t_loglik(table):
    """On an even grid. The parameters are the fit's, in its order."""
    y, b = table.y.to_numpy().reshape(40, 12, 1), (table.f == "b").to_numpy().reshape(40, 12, 1)
    z = np.linspace(-6, 6, 121)

    def loglik(p):
        mean, scale = p[0] + p[1] * b + np.sqrt(abs(p[2])) * z, np.exp((p[3] + p[4] * b) / 2)
        terms = stats.t.logpdf(y, abs(p[5]), mean, scale).sum(1) + stats.norm.logpdf(z)
        return (special.logsumexp(terms, axis=1) + np.log(0.1)).sum()

    return loglik


def test_dispersion_describes_the_scale_alone(t_fit):
    assert list(t_fit.params.index[3:]) == [
        "log squared scale: Intercept",
        "log squared scale: f[T.b]",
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
    squared_scales = t_fit.means("f", part="dispersion")["estimate"]
    np.testing.assert_allclose(squared_scales, np.exp([c, c + d]))
    noise = np.exp(c + d * (heavy.f == "b")).mean() * df / (df - 2)
    assert t_fit.icc()["g"] == pytest.approx(variance / (variance + noise))


def test_its_simulations_have_its_distribution(heavy):
    fit = gn.glmm("y ~ 1", heavy, "student_t")
    centre, squared_scale, df = fit.params
    simulated = fit.simulate(20, seed=0).to_numpy().ravel()
    assert stats.kstest(simulated, stats.t(df, centre, np.sqrt(squared_scale)).cdf).pvalue > 0.001


def test_checks_pass_the_true_t_model_and_find_what_another_lacks(t_fit):
    assert not (t_fit.check()["verdict"] == "failed").any()
    lacking = t_fit.update(dispersion=None)
    assert "dispersion='~ f'" in " ".join(lacking.check()["advice"])
    assert gn.anova(lacking, t_fit)["df"].iloc[1] == 1


# Toeplitz


@pytest.fixture(scope="module")
def visits():
    rng, groups = np.random.default_rng(0), 120
    u = rng.multivariate_normal(np.zeros(3), 2 * linalg.toeplitz([1, 0.2, 0.6]), groups)
    g, time, _ = np.indices((groups, 3, 2)).reshape(3, -1)
    f = np.where(g % 2, "b", "a")
    y = 1.0 * (f == "b") + u[g, time] + rng.normal(size=len(g))
    counts = rng.poisson(np.exp(1 + u[g, time] / 2))
    return pd.DataFrame({"g": g, "time": time, "f": f, "y": y, "counts": counts})


@pytest.fixture(scope="module")
def series_fit(visits, listed):
    return gn.glmm(f"y ~ f + {SERIES}", visits, "gaussian")


def covariance_of(p):
    return np.kron(p[2] * linalg.toeplitz([1, p[3], p[4]]), np.ones((2, 2))) + p[5] * np.eye(6)


def series_loglik(table):
    y, b = table.y.to_numpy().reshape(-1, 6), (table.f == "b").to_numpy().reshape(-1, 6)

    def loglik(p):
        if np.linalg.eigvalsh(V := covariance_of(p)).min() <= 0:
            return -1e10
        return stats.multivariate_normal.logpdf(y - p[0] - p[1] * b, cov=V).sum()

    return loglik


def test_the_toeplitz_fit_is_the_maximum_of_a_dense_likelihood(visits, series_fit):
    assert list(series_fit.params.index[2:5]) == [SERIES, f"cor1({SERIES})", f"cor2({SERIES})"]
    loglik, estimate = series_loglik(visits), series_fit.params.to_numpy()
    assert series_fit.loglik == pytest.approx(loglik(estimate), abs=1e-6)
    assert highest(loglik, estimate) - loglik(estimate) < 1e-5


@pytest.mark.parametrize("j", [2, 3, 4])
def test_the_profile_of_each_of_its_parameters_falls_to_the_cutoff(visits, series_fit, j):
    loglik, estimate = series_loglik(visits), series_fit.params.to_numpy()
    for limit in series_fit.confint(j, method="profile").iloc[0]:
        fall = loglik(estimate) - highest(loglik, estimate, (j, limit))
        assert fall == pytest.approx(CUTOFF, abs=0.01)


def test_its_means_have_the_errors_of_generalized_least_squares(series_fit):
    p, means = series_fit.params.to_numpy(), series_fit.means("f")
    np.testing.assert_allclose(means["estimate"], [p[0], p[0] + p[1]])
    np.testing.assert_allclose(means["se"], (60 * linalg.inv(covariance_of(p)).sum()) ** -0.5, 1e-4)


def test_its_simulations_have_its_covariance(series_fit):
    simulated = series_fit.simulate(200, seed=0).sub(series_fit.predict(kind="zero"), axis=0)
    found = np.cov(simulated.to_numpy().T.reshape(-1, 6).T)
    np.testing.assert_allclose(found, covariance_of(series_fit.params.to_numpy()), atol=0.11)


def test_checks_pass_it_and_anova_knows_that_it_holds_an_autoregression(visits, series_fit):
    assert not (series_fit.check()["verdict"] == "failed").any()
    smaller = gn.glmm("y ~ f + ar1(time | g)", visits, "gaussian")
    test = gn.anova(smaller, series_fit).iloc[1]
    wanted = stats.chi2.sf(2 * (series_fit.loglik - smaller.loglik), 1)
    assert test["p_value"] == pytest.approx(wanted)


def test_with_counts_the_default_method_agrees_with_quadrature(visits):
    formula = f"counts ~ {SERIES}"
    fit, exact = (gn.glmm(formula, visits, "poisson", method=m) for m in ("mcla", "quadrature"))
    assert (np.abs(fit.params - exact.params) < 0.04 * exact.se).all()
    marginal = np.exp(fit.params.iloc[0] + fit.params.iloc[1] / 2)
    np.testing.assert_allclose(fit.predict(kind="marginal"), marginal)


def test_both_are_named_in_tables_and_are_stored(t_fit, series_fit):
    assert "Student's t distribution" in str(gn.table(t_fit)).replace("\n", " ")
    assert "correlation at lag 2" in str(gn.table(series_fit))
    assert f"groups: {SERIES} 120 (360 times)" in " ".join(str(series_fit.summary()).split())
    assert series_fit.varcorr()["lag 2"].iloc[0] == series_fit.params.iloc[4]
    for fit in (t_fit, series_fit):
        assert str(pickle.loads(pickle.dumps(fit)).summary()) == str(fit.summary())


def test_a_test_against_an_intercept_is_left_to_the_bootstrap(visits, series_fit):
    """Both correlations are 1 under the null, at a corner of their space."""
    with pytest.raises(gn.GlmmError, match="cannot be told apart under the null"):
        gn.anova(gn.glmm("y ~ f + (1 | g)", visits, "gaussian"), series_fit)


def test_a_shape_that_the_times_cannot_show_is_named_with_its_cause(visits):
    table = visits[visits.time != np.where(visits.g < 60, 0, 2)]  # no group has lag 2
    with pytest.raises(gn.GlmmError, match=r"'cor2\(.*too few distinct distances"):
        gn.glmm(f"y ~ {SERIES}", table, "gaussian")


def test_a_new_family_refuses_the_ends_of_its_support_by_row(heavy, monkeypatch):
    monkeypatch.setattr(StudentT, "support", (heavy.y.min(), np.inf))
    with pytest.raises(gn.GlmmError, match=f"in row {heavy.y.idxmin()}: .* strictly between"):
        gn.glmm("y ~ 1", heavy, "student_t")


def test_a_shape_of_an_unknown_kind_is_refused_when_it_is_written():
    with pytest.raises(TypeError, match='"correlation" or "range"'):
        type("Matern", (Toeplitz,), {"shapes": (Toeplitz.shapes[0]._replace(kind="positive"),)})
