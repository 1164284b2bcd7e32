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
