"""Default fits against right answers computed elsewhere, and the honesty of their errors."""

import numpy as np
import pytest
from cases import (
    CBPP,
    GLMM,
    SALAMANDER,
    assert_same_fit,
    data,
    differences,
    fitted,
    grouped,
    need_external,
    reference,
)

import glmm_nb as gn

CASES = [name for name in GLMM if name != "flu"]
INFERENCE = reference("inference")


@pytest.mark.parametrize("name", CASES)
def test_default_fit_is_the_exact_estimate(name):
    fit, case = fitted(name), GLMM[name]
    assert list(fit.params.index) == case["names"]
    assert (abs(fit.params - case["params"]) < 0.04 * np.array(case["se"])).all()
    np.testing.assert_allclose(fit.se, case["se"], rtol=0.03)
    assert fit.loglik == pytest.approx(case["loglik"], abs=0.05)
    assert fit.converged
    assert (fit.mcse <= 0.01 * fit.se).all()
    assert fit.loglik_at(fit.params) == pytest.approx(fit.loglik, abs=1e-8)


@pytest.mark.parametrize("name", CASES)
def test_laplace(name):
    fit, case = fitted(name, method="laplace"), GLMM[name]["laplace"]
    np.testing.assert_allclose(fit.params, case["params"], atol=5e-4)
    assert fit.loglik == pytest.approx(case["loglik"], abs=5e-4)
    assert not fit.mcse.any()


# From lme4 1.1-31 with nAGQ = 0 and tolPwrss = 1e-13. At its default tolerance lme4 stops its inner
# loop early, and gives the values in inference.json, which are up to 0.009 from the maximum.
PQL = {
    "salamander": [0.83153089, 0.25740168, -1.59170573, 0.81581463, 1.09296230, 0.96465104],
    "booth_hobert": [5.6839910, 1.6400552],
}


@pytest.mark.parametrize("name", PQL)
def test_pql(name):
    fit = fitted(name, method="pql")
    np.testing.assert_allclose(fit.params, PQL[name], atol=1e-5)
    assert 0 < fit.loglik - fit.loglik_at(INFERENCE["pql"][name]) < 1e-3


@pytest.mark.parametrize("name", ["booth_hobert", "bacteria", "cbpp", "murder", "toenail"])
def test_quadrature(name):
    fit = fitted(name, method="quadrature")
    np.testing.assert_allclose(fit.params, GLMM[name]["params"], atol=5e-4)
    np.testing.assert_allclose(fit.se, GLMM[name]["se"], rtol=1e-3)


def test_quadrature_declines_large_blocks():
    with pytest.raises(gn.GlmmError, match="20 random effects.*mcla"):
        gn.glmm(SALAMANDER, gn.datasets.simulate_salamander(), "bernoulli", method="quadrature")


@pytest.mark.slow
def test_flu_has_a_flat_ridge():
    need_external()
    with pytest.warns(gn.GlmmWarning) as caught:
        fit = fitted("flu")
    assert "flat along a ridge" in str(caught[-1].message)
    assert fit.loglik_at(GLMM["flu"]["at"]) == pytest.approx(GLMM["flu"]["loglik_at"], abs=0.05)
    assert fit.loglik == pytest.approx(GLMM["flu"]["highest_loglik_found"], abs=0.15)


@pytest.mark.parametrize("name", ["salamander", "bacteria"])
@pytest.mark.slow
def test_monte_carlo_errors_match_the_spread_over_seeds(name):
    case = GLMM[name]
    fits = [gn.glmm(case["formula"], data(case["data"]), "bernoulli", seed=s) for s in range(40)]
    values = np.array([[*fit.params, fit.loglik] for fit in fits])
    ratio = values.std(0, ddof=1) / np.mean([[*fit.mcse, fit.loglik_mcse] for fit in fits], axis=0)
    assert (ratio < 1.5).all()
    assert (ratio > 1 / 1.5).all()
    assert np.sqrt(((values[:, :-1] - case["params"]) ** 2).mean(0)).max() < 0.005


@pytest.mark.parametrize("method", ["mcla", "laplace", "quadrature", "pql", "pql-fixed-w"])
@pytest.mark.parametrize("terms", ["(1 | g)", "(1 + x | g)"])
@pytest.mark.slow
def test_hessian_matches_finite_differences_of_the_likelihood(method, terms):
    fit = gn.glmm(f"y ~ x + {terms}", grouped(4, 50, 12), "bernoulli", method=method)
    theta, step = fit.params.to_numpy(), 0.01 * fit.se.to_numpy()
    hessian = differences(lambda at: differences(fit.loglik_at, at, step), theta, step)
    scale = np.sqrt(np.outer(np.diag(hessian), np.diag(hessian)))
    np.testing.assert_allclose(fit.hessian / scale, hessian / scale, atol=0.01)
    np.testing.assert_allclose(fit.vcov @ -fit.hessian, np.eye(len(theta)), atol=1e-3)
    np.testing.assert_allclose(
        differences(fit.loglik_at, theta, step) * fit.se, fit.gradient * fit.se, atol=1e-3
    )


@pytest.mark.parametrize("method", ["mcla", "laplace", "pql", "pql-fixed-w"])
def test_a_variance_on_the_boundary_is_exactly_zero(method):
    fit = gn.glmm(INFERENCE["boundary"]["formula"], data("cbpp"), "binomial", method=method)
    assert fit.varcomps["period"] == 0
    assert np.isnan(fit.se["period"])
    np.testing.assert_allclose(
        fit.params.iloc[:-1], fitted("cbpp", method=method).params, atol=0.003
    )
    assert "'period' is estimated as exactly zero" in str(fit.summary())
    slope = (fit.loglik_at({"period": 1e-5}) - fit.loglik) / 1e-5
    assert fit.gradient["period"] == pytest.approx(slope, rel=0.05)
    assert slope < 0


@pytest.mark.parametrize("method", ["mcla", "laplace", "quadrature", "pql-fixed-w"])
def test_a_start_at_zero_is_left(method):
    fit = gn.glmm(CBPP, data("cbpp"), "binomial", method=method, start=[0, 0, 0, 0, 0])
    assert_same_fit(fit, fitted("cbpp", method=method), 1e-3)


def test_row_order_labels_and_units_change_nothing():
    table = gn.datasets.simulate_salamander(1).assign(x=np.sin(np.arange(360)))
    other = table.sample(frac=1, random_state=0).assign(
        x=lambda t: t.x * 1e6,
        Female=lambda t: t.Female.str[::-1],
        Male=lambda t: -t.Male.str[1:].astype(int),
    )
    a, b = (gn.glmm(f"{SALAMANDER} + x", t, "bernoulli") for t in (table, other))
    scale = np.where(a.params.index == "x", 1e6, 1)
    assert (abs(a.params - b.params * scale) < 4 * np.hypot(a.mcse, b.mcse * scale)).all()
    np.testing.assert_allclose(a.se, b.se * scale, rtol=0.03)


def test_seeds():
    table = data("cbpp")
    values = [
        gn.glmm(CBPP, table, "binomial", seed=s).loglik for s in (1, 1, 2, np.random.default_rng(1))
    ]
    assert values[0] == values[1]
    assert len(set(values)) == 3


def test_three_levels_with_a_large_variance_match_nested_quadrature():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(40), 10)
    family = np.repeat(np.arange(400), rng.integers(1, 4, 400))
    eta = 0.5 + rng.normal(size=40)[cluster][family] + np.sqrt(5) * rng.normal(size=400)[family]
    y = rng.random(len(eta)) < 1 / (1 + np.exp(-eta))
    fit = gn.glmm("y ~ 1 + (1 | c/f)", {"y": y, "c": cluster[family], "f": family}, "bernoulli")
    grid = np.linspace(-6, 6, 49)
    weight = np.exp(-(grid**2) / 2) / np.exp(-(grid**2) / 2).sum()

    def nested(theta):
        eta = theta[0] + np.sqrt(theta[1]) * grid[:, None] + np.sqrt(theta[2]) * grid
        terms = np.bincount(family, y)[:, None, None] * eta - np.bincount(family)[
            :, None, None
        ] * np.logaddexp(0, eta)
        return np.log((np.exp(terms) @ weight).reshape(40, 10, -1).prod(1) @ weight).sum()

    assert abs(fit.loglik - nested(fit.params.to_numpy())) < 4 * fit.loglik_mcse
    assert (abs(fit.vcov @ differences(nested, fit.params.to_numpy())) < 4 * fit.mcse).all()


@pytest.mark.parametrize(
    ("options", "text"),
    [({"m": 32}, "above the target"), ({"max_iter": 1, "method": "laplace"}, "did not converge")],
)
def test_trouble_is_warned_of_and_stands_in_the_summary(options, text):
    with pytest.warns(gn.GlmmWarning) as caught:
        fit = gn.glmm(SALAMANDER, gn.datasets.simulate_salamander(), "bernoulli", **options)
    assert any(text in str(warning.message) for warning in caught)
    assert text in " ".join(str(fit.summary()).split())
    assert text in fit._repr_html_()


def test_a_singular_hessian_is_warned_of():
    with pytest.warns(gn.GlmmWarning) as caught:
        fit = gn.glmm(
            CBPP,
            data("cbpp"),
            "binomial",
            method="laplace",
            start=[-1, -1, -1, -1, 400],
            max_iter=1,
        )
    assert any("Hessian is singular" in str(warning.message) for warning in caught)
    assert fit.se.isna().all()


def test_a_block_beyond_reach_stops_at_the_cap_and_warns(monkeypatch):
    monkeypatch.setattr("glmm_nb.core.methods.sample_size.MAX_DEFAULT_M", 64)
    with pytest.warns(gn.GlmmWarning, match="cap"):
        fit = gn.glmm(SALAMANDER, gn.datasets.simulate_salamander(), "bernoulli")
    assert fit.m == 64
