"""The sparse and the chain algebra against the dense one, and against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from cases import differences, grouped
from scipy.stats import qmc

from glmm_nb.core import plain
from glmm_nb.core.arrays import numerics, recurrence
from glmm_nb.core.covariance import ar1
from glmm_nb.core.integral import integrand
from glmm_nb.core.integral.conditional import conditional
from glmm_nb.core.integral.points import Sampler
from glmm_nb.core.integral.shift import Shift
from glmm_nb.core.integral.sobol import sobol
from glmm_nb.core.layout import batch
from glmm_nb.core.likelihoods.corrected_laplace import CorrectedLaplace
from glmm_nb.core.likelihoods.laplace import Laplace
from glmm_nb.core.likelihoods.normal import Normal
from glmm_nb.core.methods.fixed_w import FixedW
from glmm_nb.core.methods.pql import Pql
from glmm_nb.model.build import Description, build

TERMS = {
    "(1 | g) + (1 | h)": "sparse",
    "(1 | g) + (1 + x | h) + (1 | k)": "sparse",
    "(1 + x | g) + (1 + x | h)": "sparse",
    "ar1(time)": "series",
    "ar1(time | h)": "series",
}


@pytest.fixture(autouse=True)
def _small_blocks_count_as_large(monkeypatch):
    monkeypatch.setattr(ar1, "_LONG", 2)
    monkeypatch.setattr(batch, "_WIDE", 2)
    monkeypatch.setattr(batch, "_SPARSE_GAIN", 0)
    monkeypatch.setattr(integrand, "_SLAB", 10)
    with numerics():
        yield


def problem_at(terms, family="poisson", **more):
    table = grouped(1, 9, family="poisson").assign(k=lambda t: t.time % 3)
    problem = build(Description(f"y ~ x + {terms}", family, **more), table).problem
    x = problem.start(np.array([-0.2, 0.4]))
    layout = batch.lay_out(problem, merge=False)
    assert {b.kind for b in layout.batches} == {TERMS[terms]}
    return problem, layout, x + np.random.default_rng(3).uniform(0, 0.3, len(x))


def as_dense(problem, layout):
    if problem.effects.form.algebra == "series":
        return problem.explicit, batch.lay_out(problem.explicit, merge=False)
    return problem, replace(layout, batches=[replace(b, kind="dense") for b in layout.batches])


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "gaussian"])
@pytest.mark.parametrize("terms", TERMS)
def test_every_deterministic_method_equals_the_dense_one(terms, family):
    problem, layout, x = problem_at(terms, family, reml=family == "gaussian")
    methods = [Normal] if family == "gaussian" else [Laplace, Pql, lambda *a: FixedW(*a, 0.9 * x)]
    for method in methods:
        ours, dense = method(problem, layout), method(*as_dense(problem, layout))
        assert ours(x).value == pytest.approx(dense(x).value, abs=1e-8)
        np.testing.assert_allclose(ours(x).gradient, dense(x).gradient, atol=1e-6)
        np.testing.assert_allclose(ours.sensitivity(x), dense.sensitivity(x), atol=1e-6)
        np.testing.assert_allclose(ours.mean_and_sd(x), dense.mean_and_sd(x), atol=1e-7)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
@pytest.mark.parametrize("terms", TERMS)
def test_the_monte_carlo_gradient_matches_finite_differences(terms, family):
    problem, layout, x = problem_at(terms, family)
    objective = CorrectedLaplace(problem, layout, Sampler(1).points(layout, 128), 5)
    objective.shifts = [Shift(*np.full((2, b.n_blocks, b.n_top), 0.3)) for b in layout.batches]
    expected = differences(lambda x: objective(x).value, x)
    np.testing.assert_allclose(objective(x, errors=True).gradient, expected, atol=1e-5)


@pytest.mark.parametrize("terms", TERMS)
def test_the_root_is_one_of_the_plain_precision(terms):
    problem, _, x = problem_at(terms)
    normal, q = conditional(problem, x), problem.effects.q
    M = (problem.effects.Z @ problem.explicit.factor(x)).toarray()
    mode, H = plain.mode_and_precision(
        problem.family, problem.y, problem.trials, problem.fixed_eta(x), M
    )
    T = normal.T @ np.eye(q)
    np.testing.assert_allclose(normal.mode, mode, atol=1e-8)
    np.testing.assert_allclose(T @ T.T @ H, np.eye(q), atol=1e-8)
    np.testing.assert_allclose(normal.T.T @ np.eye(q), T.T, atol=1e-12)
    np.testing.assert_allclose(problem.effects.Z @ (normal.A @ np.eye(q)), M, atol=1e-12)


@pytest.mark.parametrize("angle", [0, 1e-9, np.pi / 2, np.pi])
def test_a_chain_holds_at_every_correlation(angle):
    problem, layout, x = problem_at("ar1(time | h)")
    x[-1] = angle
    ours, dense = Laplace(problem, layout)(x), Laplace(*as_dense(problem, layout))(x)
    assert ours.value == pytest.approx(dense.value, abs=1e-9)
    np.testing.assert_allclose(ours.gradient, dense.gradient, atol=1e-6)


@pytest.mark.parametrize(("n", "m"), [(1, 9), (7, 1), (50, 3), (50, 11)])
def test_the_recursion_is_a_triangular_solve(n, m):
    carry, added = (
        np.random.default_rng(0).normal(size=n),
        np.random.default_rng(1).normal(size=(n, m)),
    )
    matrix = np.eye(n) - np.diag(carry[1:], -1)
    np.testing.assert_allclose(matrix @ recurrence(carry, added), added, atol=1e-9)
    np.testing.assert_allclose(matrix.T @ recurrence(carry, added, backward=True), added, atol=1e-9)


@pytest.mark.parametrize(("t", "power"), [(1, 4), (2, 0), (20, 9), (300, 13)])
def test_the_sobol_points_are_scipys(t, power):
    wanted = qmc.Sobol(t, scramble=t > 1, bits=30, rng=np.random.default_rng(5)).random_base2(power)
    np.testing.assert_array_equal(sobol(t, power, np.random.default_rng(5)), wanted.T * 2**30)
