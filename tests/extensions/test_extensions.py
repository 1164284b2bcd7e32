"""A structure that is new to the package is one file and one list entry."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import highest
from extensions.toeplitz import Toeplitz
from scipy import linalg, stats

import glmm_nb as gn
from glmm_nb.core.covariance import STATIONARY

CUTOFF = stats.chi2.ppf(0.95, 1) / 2
SERIES = "toep3(time | g)"


@pytest.fixture(scope="module", autouse=True)
def listed():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(STATIONARY, "toep3", Toeplitz)
        yield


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


def test_it_is_named_in_tables_and_is_stored(series_fit):
    assert "correlation at lag 2" in str(gn.table(series_fit))
    assert f"groups: {SERIES} 120 (360 times)" in " ".join(str(series_fit.summary()).split())
    assert series_fit.varcorr()["lag 2"].iloc[0] == series_fit.params.iloc[4]
    assert str(pickle.loads(pickle.dumps(series_fit))) == str(series_fit)


def test_a_test_against_an_intercept_is_left_to_the_bootstrap(visits, series_fit):
    """Both correlations are 1 under the null, at a corner of their space."""
    with pytest.raises(gn.GlmmError, match="cannot be told apart under the null"):
        gn.anova(gn.glmm("y ~ f + (1 | g)", visits, "gaussian"), series_fit)


def test_a_shape_that_the_times_cannot_show_is_named_with_its_cause(visits):
    table = visits[visits.time != np.where(visits.g < 60, 0, 2)]  # no group has lag 2
    with pytest.raises(gn.GlmmError, match=r"'cor2\(.*too few distinct distances"):
        gn.glmm(f"y ~ {SERIES}", table, "gaussian")


def test_a_shape_of_an_unknown_kind_is_refused_when_it_is_written():
    with pytest.raises(TypeError, match='"correlation" or "range"'):
        type("Matern", (Toeplitz,), {"shapes": (Toeplitz.shapes[0]._replace(kind="positive"),)})
