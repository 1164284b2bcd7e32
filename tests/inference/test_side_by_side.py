"""One likelihood at many parameter values in a pass, against the same values one at a time."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import fitted

import glmm_nb as gn
from glmm_nb.core.arrays import numerics
from glmm_nb.core.search.constraints import Constrained
from glmm_nb.fit import solved

MODELS = {
    "twin blocks": ("binary ~ a + (1 | g)", "bernoulli", {}),
    "weights": ("count ~ x + (1 | g)", "poisson", {"weights": "w"}),
    "a slope": ("count ~ x + (x | g)", "poisson", {"m": 256}),
    "nested": ("count ~ x + (1 | g / a)", "poisson", {"method": "quadrature"}),
    "crossed": ("binary ~ x + (1 | g) + (1 | h)", "bernoulli", {"method": "laplace"}),
    "zeros": ("count ~ x + (1 | g)", "negative_binomial", {"zeros": "~ 1"}),
    "dispersion": ("amount ~ x + (1 | g)", "gamma", {"dispersion": "~ a"}),
    "thresholds": ("rating ~ x + (1 | g)", "ordinal", {}),
    "REML": ("score ~ x + (x | g)", "gaussian", {"reml": True}),
    "a pattern": ("score ~ x + cs(0 + C(a) | g)", "gaussian", {}),
    "on the boundary": ("x ~ a + (1 | g)", "gaussian", {}),
}


def fit_of(name):
    rng, (g, h) = np.random.default_rng(0), np.divmod(np.arange(120), 6)
    x = rng.normal(size=(20, 6))
    x = (x - x.mean(1, keepdims=True)).ravel()
    eta = 0.5 + (0.4 + 0.5 * rng.normal(size=20)[g]) * x + 0.8 * rng.normal(size=20)[g]
    table = pd.DataFrame({"g": g, "h": h, "a": h % 2, "x": x, "w": 1 + g % 2}).assign(
        binary=rng.logistic(size=120) < eta,
        count=rng.poisson(np.exp(eta)),
        amount=rng.gamma(3, np.exp(eta) / 3),
        rating=np.digitize(eta + rng.logistic(size=120), [-0.5, 0.5, 1.5]),
        score=eta + rng.normal(size=120),
    )
    formula, family, options = MODELS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gn.GlmmWarning)
        return gn.glmm(formula, table, family, **options)


@pytest.mark.parametrize("name", MODELS)
def test_each_row_is_the_likelihood_at_its_own_point(name):
    fit = solved(fit_of(name))
    objective = fit.objective
    assert objective.most_side_by_side >= 4
    x = fit.x + 0.05 * np.random.default_rng(0).normal(size=(4, len(fit.x)))
    with numerics():
        together = objective.side_by_side(4).recentred(x)(x)
        alone = [objective.recentred(each)(each) for each in x]
    np.testing.assert_allclose(together.value, [at.value for at in alone], atol=objective.noise)
    np.testing.assert_allclose(together.gradient, [at.gradient for at in alone], atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_profiles_are_those_of_single_searches(name, monkeypatch):
    fit = fit_of(name)
    first, last = fit.params.index[[0, -1]]

    def results():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gn.GlmmWarning)
            return (
                fit.confint(method="profile"),
                fit.profile(first),
                fit.surface(first, last, points=5),
            )

    limits, curve, surface = results()
    monkeypatch.setattr(type(solved(fit).objective), "most_side_by_side", 1)
    single_limits, single_curve, single_surface = results()
    np.testing.assert_allclose(limits, single_limits, rtol=0.005, atol=0.002)
    np.testing.assert_allclose(curve.table["loglik"], single_curve.table["loglik"], atol=0.005)
    high = single_surface.loglik > fit.loglik - 8
    np.testing.assert_allclose(surface.loglik[high], single_surface.loglik[high], atol=0.03)


def test_a_small_model_s_intervals_need_no_search_of_their_own(monkeypatch):
    alone, best = [], Constrained.best
    monkeypatch.setattr(Constrained, "best", lambda *a: alone.append(a) or best(*a))
    limits = fitted("cbpp").confint(method="profile")
    assert len(alone) < 3 < limits.size


def test_the_error_from_the_weights_alone_is_that_of_a_whole_pass():
    for fit in (solved(fitted("cbpp")), solved(fitted("salamander"))):
        assert fit.objective.monte_carlo_error(fit.x) == pytest.approx(
            fit.estimate.loglik_mcse, rel=1e-3, abs=1e-5
        )


@pytest.mark.parametrize("seed", range(6))
def test_a_surface_is_on_the_higher_of_a_correlation_s_two_peaks(seed):
    """With five groups it is often 1 or -1. Each cell is searched afresh from both."""
    rng, g = np.random.default_rng(seed), np.arange(20) // 4
    table = pd.DataFrame({"g": g, "x": rng.normal(size=20), "y": rng.normal(size=20)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gn.GlmmWarning)
        fit = gn.glmm("y ~ x + (x | g)", table, "gaussian")
    surface = fit.surface("x", fit.params.index[2], points=5)
    constrained = Constrained(solved(fit).objective, [1, 2], solved(fit).x)
    for (i, j), loglik in np.ndenumerate(surface.loglik):
        values = np.array([surface.x[j], surface.y[i]])
        with numerics():
            ends = [constrained.best(values, np.array([0, 0, 1, 1, r, 1])) for r in (-0.9, 0.9)]
        assert loglik > max(end.loglik for end in ends) - 0.05
