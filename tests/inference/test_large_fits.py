"""Exact fits of large blocks, against a filter on a grid and against Markov chains."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import glmm_nb as gn
from glmm_nb.core.integral import transport
from glmm_nb.fit import solved

CROSSED = "y ~ x + (1 | a) + (1 | b)"


def series(times, seed=0):
    rng = np.random.default_rng(seed)
    u = signal.lfilter([0.45], [1, -0.8], rng.normal(size=times))
    return pd.DataFrame({"y": rng.poisson(np.exp(0.7 + u)), "t": np.arange(times)})


def filtered(y, mean, variance, correlation):
    """The log likelihood, by carrying the density of the effect along on an even grid."""
    grid = np.linspace(-7, 7, 281) * variance**0.5
    step = stats.norm(correlation * grid, (variance * (1 - correlation**2)) ** 0.5)
    kernel, density = (
        step.pdf(grid[:, None]) * (grid[1] - grid[0]),
        special.softmax(-(grid**2) / variance / 2),
    )
    total = 0.0
    for chance in stats.poisson.pmf(np.asarray(y)[:, None], np.exp(mean + grid)):
        total += np.log(chance @ density)
        density = kernel @ (chance * density) / (chance @ density)
    return total


def crossed(levels, rows, seed=0):
    rng = np.random.default_rng(seed)
    a, b, c = rng.integers(levels, size=(3, rows))
    x, effects = rng.normal(size=rows), 1.1 * rng.normal(size=(2, levels))
    y = rng.random(rows) < special.expit(x - 0.5 + effects[0, a] + effects[1, b])
    return pd.DataFrame({"y": 1 * y, "x": x, "a": a, "b": b, "c": c % 7})


@pytest.mark.slow
def test_a_long_series_is_fitted_exactly_with_an_honest_error():
    data = series(600)
    fits = [gn.glmm("y ~ 1 + ar1(t)", data, "poisson", seed=seed) for seed in range(6)]
    assert all(solved(fit).objective.transports[0] and not fit.warnings for fit in fits)
    gaps = [(fit.loglik - filtered(data.y, *fit.params)) / fit.loglik_mcse for fit in fits]
    assert np.sqrt(np.mean(np.square(gaps))) < 2
    fit = fits[0]
    score = [
        (filtered(data.y, *fit.params + h) - filtered(data.y, *fit.params - h)) / 2e-4
        for h in 1e-4 * np.eye(3)
    ]
    assert (np.abs(fit.vcov @ score) < 0.025 * fit.se).all()


def test_moving_the_draws_evens_out_their_weights(monkeypatch):
    def share():
        fit = gn.glmm("y ~ 1 + ar1(t)", series(1000), "poisson", m=256)
        return fit.diagnostics.ess.iloc[0] / 256

    moved = share()
    monkeypatch.setattr(transport, "LARGE", np.inf)
    with pytest.warns(gn.GlmmWarning):
        assert moved > 0.6 > 0.25 > share()


def test_a_stored_fit_moves_its_draws_in_the_same_way():
    fit = gn.glmm("y ~ 1 + ar1(t)", series(400), "poisson")
    again = solved(pickle.loads(pickle.dumps(fit)))
    assert again.objective(again.x, errors=True).value == pytest.approx(fit.loglik, abs=1e-3)


@pytest.mark.slow
def test_markov_chains_confirm_a_crossed_fit_that_laplace_misses():
    data = crossed(400, 2000)
    fit = gn.glmm(CROSSED, data, "bernoulli", progress=False)
    assert solved(fit).objective.transports[0]
    assert not fit.warnings
    assert fit.mcmc_check(steps=60, progress=False).verdict == "pass"
    rough = gn.glmm(CROSSED, data, "bernoulli", method="laplace")
    assert rough.mcmc_check(steps=60, progress=False).verdict == "fail"


@pytest.mark.slow
def test_a_variance_reaches_zero_in_a_block_whose_draws_are_moved():
    zeros = 0
    for seed in range(4):
        data = crossed(400, 2000, seed)
        fit = gn.glmm(CROSSED + " + (1 | c)", data, "bernoulli", progress=False)
        without = gn.glmm(CROSSED, data, "bernoulli", progress=False)
        error = np.hypot(fit.loglik_mcse, without.loglik_mcse)
        assert not fit.warnings
        assert fit.loglik > without.loglik - 4 * error
        if fit.params["c"] == 0:
            zeros += 1
            assert fit.loglik == pytest.approx(without.loglik, abs=4 * error)
    assert zeros


def test_past_the_limits_a_model_is_refused_at_once():
    with pytest.raises(gn.GlmmError, match="too interconnected.*5,000"):
        gn.glmm(CROSSED, crossed(6000, 40_000), "bernoulli")
