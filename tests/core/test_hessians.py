"""The formulas for the Hessian, against differences of the gradient."""

import numpy as np
import pytest
from cases import differences, grouped

import glmm_nb as gn
from glmm_nb.core.layout import batch
from glmm_nb.core.likelihoods.laplace import Laplace
from glmm_nb.core.likelihoods.small_normal import SmallNormal
from glmm_nb.core.methods.quadrature import quadrature
from glmm_nb.fit import solved

TABLE = grouped(1, 20, family="poisson").assign(
    w=lambda t: 1 + t.time % 3,
    yes=lambda t: 1 * (t.y > 0),
    rating=lambda t: t.y.clip(upper=3),
    amount=lambda t: (t.y + 1) * np.exp(t.time / 20),
)


@pytest.mark.parametrize("terms", ["(1 | g)", "(x | g)", "(1 | g) + (0 + x | g)"])
@pytest.mark.parametrize(
    ("response", "family", "options"),
    [
        ("yes", "bernoulli", {"link": "probit"}),
        ("y", "poisson", {"weights": "w"}),
        ("I(y ^ 2)", "negative_binomial", {}),
        ("rating", "ordinal", {}),
        ("amount", "gamma", {"dispersion": "~ x"}),
    ],
)
def test_louiss_is_the_slope_of_a_fine_quadratures_gradient(terms, response, family, options):
    fit = solved(gn.glmm(f"{response} ~ x + {terms}", TABLE, family, method="laplace", **options))
    exact = quadrature(fit.problem, batch.lay_out(fit.problem, leaves=False), 28)
    x = fit.x + 0.03  # away from the peak, and from any boundary
    wanted = -differences(lambda at: exact(at).gradient, x)
    scale = np.sqrt(np.outer(np.diag(wanted), np.diag(wanted)))
    found = exact.exact_information(x, exact(x))
    np.testing.assert_allclose(found / scale, wanted / scale, atol=1e-3)


@pytest.mark.parametrize("terms", ["(1 | g)", "(x | g)", "(1 | g) + (1 | h)"])
@pytest.mark.parametrize(
    "options",
    [{}, {"reml": True}, {"reml": True, "weights": "w"}, {"reml": True, "variances": "w"}],
)
def test_so_is_a_normal_models(terms, options):
    fit = solved(gn.glmm(f"amount ~ x + {terms}", TABLE, "gaussian", **options))
    likelihood, x = fit.objective, fit.x + 0.02
    wanted = -differences(lambda at: likelihood(at, errors=True).gradient, x)
    found = SmallNormal(fit.problem).at(x).information
    np.testing.assert_allclose(found, wanted, atol=1e-7 * np.abs(wanted).max())


def test_counts_so_large_that_it_would_be_lost_in_rounding_are_left_to_differences():
    rng, g = np.random.default_rng(0), np.arange(30) // 3
    effects = rng.normal(size=10)
    fit = gn.glmm("y ~ (1 | g)", {"y": rng.poisson(1e8 * np.exp(effects[g])), "g": g}, "poisson")
    objective, x = solved(fit).objective, solved(fit).x
    assert objective.exact_information(x, objective(x)) is None
    assert fit.se["Intercept"] == pytest.approx(effects.std() / np.sqrt(10), rel=1e-3)


def test_a_small_batchs_dense_maps_give_what_sparse_ones_do(monkeypatch):
    def fit():
        return gn.glmm("y ~ x + (x | g)", TABLE.query("g < 12"), "poisson", method="quadrature")

    dense = fit()
    monkeypatch.setattr(batch, "_SMALL", 0)
    sparse = fit()
    assert [solved(f).objective.layout.batches[0].is_small for f in (dense, sparse)] == [
        True,
        False,
    ]
    np.testing.assert_allclose(dense.params, sparse.params, rtol=1e-6)
    np.testing.assert_allclose(dense.se, sparse.se, rtol=1e-6)


@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + (x | g) + (1 | h)", {}),
        ("y ~ 0 + (1 | g)", {}),
        ("I(y + 1e6) ~ x + offset(x) + (1 | g / h)", {"weights": "w"}),
        ("y ~ x + (1 | g)", {"variances": "w"}),
        ("y ~ x + (1 | g)", {"dispersion": "~ offset(log(w))"}),
    ],
)
def test_a_small_normal_models_formulas_give_what_its_blocks_do(formula, options, reml):
    rng, (g, h) = np.random.default_rng(0), np.divmod(np.arange(96), 8)
    x, y = rng.normal(size=(2, 96))
    table = {"g": g, "h": h // 2, "x": x, "y": y + g % 3 * (1 + x), "w": 1.0 + h % 3}
    fit = solved(gn.glmm(formula, table, "gaussian", reml=reml, **options))
    objective, x = fit.objective, fit.x + 0.1 * rng.normal(size=len(fit.x))
    quick, whole = objective(x), objective(x, errors=True)
    assert quick.value == pytest.approx(whole.value, abs=1e-7)
    np.testing.assert_allclose(objective.noise_sd(x), Laplace.noise_sd(objective, x))
    np.testing.assert_allclose(quick.gradient, whole.gradient, atol=1e-7)
    np.testing.assert_allclose(
        objective.information(x), objective.average_information(x), atol=1e-7
    )


def test_a_slope_on_a_calendar_year_loses_no_digits_to_cross_products():
    table = TABLE.assign(year=TABLE["time"] + 2000)
    fit = solved(gn.glmm("amount ~ year + (year | g)", table, "gaussian"))
    quick, whole = fit.objective(fit.x + 0.1), fit.objective(fit.x + 0.1, errors=True)
    assert quick.value == pytest.approx(whole.value, abs=1e-11)
