"""Data sets fitted side by side, against the same ones fitted singly."""

from dataclasses import replace

import numpy as np
import pytest
from cases import grouped

import glmm_nb as gn
from glmm_nb.core.layout.batch import lay_out
from glmm_nb.core.likelihoods.stacked import Stack
from glmm_nb.core.methods.batched import stack_size
from glmm_nb.core.methods.method import Options
from glmm_nb.core.methods.solve import METHODS
from glmm_nb.core.search.quasi_newton import Iterations, begin, bfgs
from glmm_nb.fit import solved
from glmm_nb.fitting.fitter import refit, refit_each


def responses(fit, count, scale=1.0):
    x, rng = fit.x * np.where(fit.problem.sd_like, scale, 1), np.random.default_rng(0)
    return [fit.problem.simulate(x, rng) for _ in range(count)]


@pytest.mark.parametrize("scale", [0, 1, 2.5])
@pytest.mark.parametrize(
    ("terms", "family", "method", "weights"),
    [
        ("(1 | g)", "bernoulli", "quadrature", None),
        ("(1 | g)", "poisson", "quadrature", "w"),
        ("offset(x / 2) + (1 | g) + (0 + x | g)", "poisson", "quadrature", None),
        ("(1 | g / h)", "poisson", "laplace", "w"),
        ("(1 | g) + (1 | h)", "poisson", "laplace", None),
    ],
)
def test_each_data_set_gets_the_fit_that_it_would_alone(terms, family, method, weights, scale):
    table = grouped(2, 14, family=family).assign(w=lambda rows: 1 + rows.time % 3)
    fit = solved(gn.glmm(f"y ~ x + {terms}", table, family, method=method, weights=weights))
    ys, options = responses(fit, 8, scale), Options(method)
    fits = list(refit_each(fit.model, options, ys, range(8)))
    assert sum(not each.estimate.path for each in fits) >= 5  # those were fitted together
    for y, each in zip(ys, fits, strict=True):
        ours, alone = each.estimate, refit(fit.model, options, y).estimate
        np.testing.assert_array_equal(ours.params == 0, alone.params == 0)
        assert np.nanmax(np.abs(ours.params - alone.params) / alone.se) < 3e-3
        np.testing.assert_allclose(ours.se, alone.se, rtol=0.01)
        assert ours.loglik == pytest.approx(alone.loglik, abs=1e-3)


def simulated(family, options):
    """A table whose response is of that family, with a true slope that varies."""
    table = grouped(3, 12).assign(w=lambda t: 1 + t.time % 3, v=lambda t: 0.2 + t.time / 20, n=9)
    rng = np.random.default_rng(0)
    eta = 0.5 + 0.3 * table.x + rng.normal(0, 0.7, 12)[table.g]
    eta += table.x * rng.normal(0, 0.4, 12)[table.g]
    counts, chance = rng.negative_binomial(3, 3 / (3 + np.exp(eta + 1))), 1 / (1 + np.exp(-eta))
    y = {
        "gaussian": rng.normal(eta),
        "gamma": rng.gamma(3, np.exp(eta)),
        "beta": rng.beta(8 * chance, 8 - 8 * chance),
        "student_t": eta + rng.standard_t(3, len(eta)),
        "ordinal": np.digitize(rng.logistic(eta), [-1, 0.5, 2]),
    }.get(family, counts)
    return table.assign(y=y * (rng.random(len(y)) > 0.3) if "zeros" in options else y)


def compare_with_single_fits(terms, family, options, scale, count=8):
    fit = solved(gn.glmm(f"y ~ x + {terms}", simulated(family, options), family, **options))
    ys = responses(fit, count, scale)
    fits = list(refit_each(fit.model, Options(fit.method), ys, range(count)))
    assert sum(not each.estimate.path for each in fits) >= count / 2
    for y, each in zip(ys, fits, strict=True):
        alone = refit(fit.model, Options(fit.method), y)
        ours, theirs = each.estimate, alone.estimate
        np.testing.assert_array_equal(np.isnan(ours.se), np.isnan(theirs.se))
        known = np.isfinite(theirs.se)
        np.testing.assert_array_equal(ours.params[~known], theirs.params[~known])
        assert (np.abs(ours.params[known] - theirs.params[known]) < 3e-3 * theirs.se[known]).all()
        np.testing.assert_allclose(ours.se, theirs.se, rtol=0.01)
        assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-3)
        df = [f.uncertainty.parameter_df for f in (each, alone)]
        np.testing.assert_allclose(*df, rtol=0.01)


@pytest.mark.parametrize("scale", [0, 1])
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("(1 | g)", {"reml": True}),
        ("(x | g)", {"reml": True}),
        ("(1 | g) + (1 | h)", {"reml": True, "dispersion": "~ x"}),
        ("(1 | g / h)", {"weights": "w"}),
        ("(1 | g)", {"reml": True, "variances": "v"}),
    ],
)
def test_normal_models_get_the_fits_and_degrees_of_freedom_that_they_would_alone(
    terms, options, scale
):
    compare_with_single_fits(terms, "gaussian", options, scale, count=6)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0, 1])
@pytest.mark.parametrize("method", ["laplace", "quadrature"])
@pytest.mark.parametrize(
    ("terms", "family", "options"),
    [
        ("(x | g)", "poisson", {}),
        ("(1 | g)", "negative_binomial", {}),
        ("(1 | g)", "nbinom1", {"dispersion": "~ x"}),
        ("(1 | g)", "poisson", {"zeros": "1"}),
        ("(1 | g)", "ordinal", {}),
        ("(x | g)", "gamma", {"weights": "w"}),
        ("(1 | g / h)", "gamma", {}),
        ("(1 | g)", "beta", {}),
        ("(1 | g)", "student_t", {}),
    ],
)
def test_so_do_families_with_parameters_and_correlated_terms(terms, family, options, method, scale):
    compare_with_single_fits(terms, family, options | {"method": method}, scale)


@pytest.mark.parametrize("terms", ["(1 | g)", "(1 | g) + (1 | h)"])
def test_each_data_set_takes_the_steps_that_it_would_alone(terms):
    """They differ in how many steps they need, and in which must be shortened."""
    table = grouped(2, 14, family="poisson")
    fit = solved(gn.glmm(f"y ~ x + {terms}", table, "poisson", method="laplace"))
    ys = np.array(responses(fit, 3, 0) + responses(fit, 3, 3))
    x, free = fit.problem.start(np.zeros(2)), np.ones(len(fit.x), dtype=bool)

    def path(objective, start):
        iterations = Iterations()
        assert bfgs(objective, begin(objective, start), free, 1e-3, iterations).converged
        return np.array([x for _, x, _ in iterations.steps])

    together, lengths = (
        path(Stack(fit.problem, lay_out(fit.problem, merge=False), ys), np.tile(x, (len(ys), 1))),
        set(),
    )
    for k, y in enumerate(ys):
        problem, laplace = replace(fit.problem, y=y), METHODS["laplace"]
        objective = laplace.likelihood(problem, laplace.layout(problem), fit.options, fit.tuning, x)
        alone = path(objective, x)
        lengths.add(len(alone))
        np.testing.assert_allclose(together[: len(alone), k], alone, atol=1e-6)
        assert (together[len(alone) - 1 :, k] == together[-1, k]).all()
    assert len(lengths) > 1


def test_a_separated_data_set_fails_by_itself():
    table = grouped(2, 14)
    fit = solved(gn.glmm("y ~ x + (1 | g)", table, "bernoulli"))
    ys = responses(fit, 5)
    ys[2] = 1.0 * (table.x > 0).to_numpy()
    fits = list(refit_each(fit.model, Options(), ys, range(5)))
    assert [isinstance(each, gn.GlmmError) for each in fits] == [False, False, True, False, False]


def test_a_choice_of_the_users_is_kept_in_each_refit():
    problem = solved(gn.glmm("y ~ x + (1 | g)", grouped(), "bernoulli")).problem
    assert stack_size(problem, Options()) > 3
    assert stack_size(problem, Options(m=64)) == stack_size(problem, Options("pql")) == 1
