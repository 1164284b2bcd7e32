"""The fast likelihood against the plain one, against quadrature, and against finite differences."""

import tracemalloc

import numpy as np
import pytest
from cases import SALAMANDER, differences, grouped
from scipy import integrate, stats

import glmm_nb as gn
from glmm_nb.core import plain
from glmm_nb.core.arrays import numerics
from glmm_nb.core.integral import integrand
from glmm_nb.core.integral.points import Sampler, default_mixture, draw
from glmm_nb.core.integral.shift import Shift
from glmm_nb.core.layout.batch import lay_out
from glmm_nb.core.likelihoods.corrected_laplace import CorrectedLaplace
from glmm_nb.core.likelihoods.laplace import Laplace
from glmm_nb.core.methods.fixed_w import FixedW
from glmm_nb.core.methods.pql import Pql
from glmm_nb.core.methods.quadrature import quadrature
from glmm_nb.model.build import Description, build

TERMS = [
    "(1 | g)",
    "(1 | g) + (1 | h)",
    "(1 | g/h)",
    "(x || g)",
    "(1 + x | g) + (1 | h)",
    "(0 + I(x * (h > 1)) | g) + (1 | h)",
    "ar1(time | g)",
    "spatial(time, h) + (1 | g)",
]


@pytest.fixture(autouse=True)
def _numerics():
    with numerics():
        yield


def problem_at(terms, family="bernoulli"):
    problem = build(Description(f"y ~ x + {terms}", family), grouped(1, 9, family=family)).problem
    x = np.concatenate([[-0.2, 0.4], problem.effects.start()])
    return problem, x + np.random.default_rng(3).uniform(0, 0.3, len(x))


def monte_carlo(problem, m=64, nodes=5, fast=False, **layout):
    layout = lay_out(problem, **layout)
    return CorrectedLaplace(problem, layout, Sampler(1).points(layout, m), nodes, fast)


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
@pytest.mark.parametrize("terms", TERMS)
def test_every_gradient_matches_finite_differences(terms, family):
    problem, x = problem_at(terms, family)
    layout = lay_out(problem)
    shifted = monte_carlo(problem)
    shifted.shifts = [
        Shift(*np.full((2, batch.n_blocks, batch.n_top), 0.3)) for batch in layout.batches
    ]
    objectives = [Laplace(problem, layout), Pql(problem, layout), FixedW(problem, layout, 0.9 * x)]
    for objective in [*objectives, shifted, monte_carlo(problem, leaves=False)]:
        expected = differences(lambda x, f=objective: f(x).value, x)
        np.testing.assert_allclose(objective(x).gradient, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("terms", TERMS)
def test_fast_equals_plain(terms):
    problem, x = problem_at(terms)
    M = (problem.effects.Z @ problem.effects.form.factor(x[2:])).toarray()
    y, ones, base = problem.y, problem.trials, problem.fixed_eta(x)
    laplace = plain.log_likelihood(problem.family, y, ones, base, M, np.zeros((M.shape[1], 1)), 0)
    assert Laplace(problem, lay_out(problem))(x).value == pytest.approx(laplace, abs=1e-9)

    fast, total = monte_carlo(problem, leaves=False, merge=False), 0
    for batch, points in zip(fast.layout.batches, fast.points, strict=True):
        for b, effects in enumerate(batch.split(batch.effects)[0]):
            rows = batch.rows[batch.block_of_row == b]
            block = M[rows][:, effects] * (effects >= 0)
            total += plain.log_likelihood(
                problem.family,
                y[rows],
                ones[rows],
                base[rows],
                block,
                points.z[b],
                points.log_weight[b],
            )
    assert fast(x).value == pytest.approx(total, abs=1e-9)


def test_quadrature_matches_direct_integration():
    problem, x = problem_at("(1 | g)", "poisson")
    base, total = problem.fixed_eta(x), 0
    for column in problem.effects.Z.toarray().T > 0:

        def density(s, rows=column):
            mean = np.exp(base[rows] + x[2] * s)
            return stats.poisson.pmf(problem.y[rows], mean).prod() * stats.norm.pdf(s)

        total += np.log(integrate.quad(density, -8, 8, epsabs=0, epsrel=1e-10)[0])
    assert quadrature(problem, lay_out(problem), 40)(x).value == pytest.approx(total, abs=1e-8)


def test_leaves_give_the_same_integral_as_a_product_rule():
    problem, x = problem_at("(x || g)")
    with_leaves = quadrature(problem, lay_out(problem), 40)(x)
    without = quadrature(problem, lay_out(problem, leaves=False), 40)(x)
    assert with_leaves.value == pytest.approx(without.value, abs=1e-7)
    np.testing.assert_allclose(with_leaves.gradient, without.gradient, atol=1e-6)


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
@pytest.mark.parametrize("terms", TERMS[:3])
def test_single_precision_changes_little(terms, family):
    problem, x = problem_at(terms, family)
    double, single = monte_carlo(problem, 256)(x), monte_carlo(problem, 256, fast=True)(x)
    np.testing.assert_allclose(single.gradient, double.gradient, atol=1e-4)


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
@pytest.mark.parametrize("terms", TERMS[:3])
def test_chunks_change_nothing(terms, family, monkeypatch):
    problem, x = problem_at(terms, family)
    cut, counts = integrand.Integrand.chunks, []

    def counted(self, start, stop):
        counts.append(len(pieces := cut(self, start, stop)))
        return pieces

    def evaluate(chunk, errors):
        counts.clear()
        monkeypatch.setattr(integrand, "_CHUNK", chunk)
        # A chunk may always hold 32 points, and for errors each run of draws is cut on its own.
        return monte_carlo(problem, 2048)(x, errors=errors)

    monkeypatch.setattr(integrand.Integrand, "chunks", counted)
    whole = evaluate(10**9, errors=False)
    assert set(counts) == {1}
    by_runs = evaluate(10**9, errors=True)
    assert set(counts) == {1}
    chunked = evaluate(1, errors=True)
    assert min(counts) >= 3
    assert chunked.value == pytest.approx(whole.value, abs=1e-10)
    np.testing.assert_allclose(chunked.gradient, whole.gradient, atol=1e-9)
    np.testing.assert_allclose(chunked.effective, whole.effective, rtol=1e-9)
    np.testing.assert_allclose(
        chunked.gradient_variance, by_runs.gradient_variance, rtol=1e-6, atol=1e-18
    )


def test_identical_blocks_are_computed_once():
    table = grouped(2, 200, size=2)
    problem = build(Description("y ~ 1 + (1 | g)", "bernoulli"), table).problem
    merged, apart, x = lay_out(problem), lay_out(problem, merge=False), np.array([0.2, 1.3])
    patterns = table.groupby("g")["y"].agg(["size", "sum"]).drop_duplicates()
    assert sum(batch.n_blocks for batch in merged.batches) == len(patterns)
    np.testing.assert_allclose(
        Laplace(problem, merged)(x).gradient, Laplace(problem, apart)(x).gradient
    )


def test_the_salamander_design_has_six_blocks_of_twenty():
    problem = build(Description(SALAMANDER, "bernoulli"), gn.datasets.simulate_salamander()).problem
    assert lay_out(problem).blocks.sizes.tolist() == [20] * 6


def test_zero_variance_gives_the_glm_exactly():
    problem, x = problem_at("(1 | g) + (1 | h)")
    objective = monte_carlo(problem).recentred(x.copy())
    x[2:] = 0
    glm = stats.bernoulli.logpmf(problem.y, problem.family.mean(problem.fixed_eta(x))).sum()
    assert objective(x).value == pytest.approx(glm, abs=1e-6)


@pytest.mark.parametrize("t", [1, 2, 7, 40])
@pytest.mark.parametrize("mixture", [None, gn.Mixture(0.6, 0.1, 0.3, zeta=3)])
def test_draws_follow_the_density_that_weights_them(t, mixture):
    points = draw(1, t, 2**15, mixture or default_mixture(t), np.random.default_rng(0))
    squared = (points.z[0].astype(float) ** 2).sum(0)
    weights = np.exp(points.log_weight[0] - squared / 2)
    assert weights @ squared == pytest.approx(t, rel=0.01)
    assert weights @ (squared < t) == pytest.approx(stats.chi2.cdf(t, t), abs=0.01)


def test_memory_of_a_pass_does_not_grow_with_the_draws():
    problem, x = problem_at("(1 | g) + (1 | h)")
    peaks = []
    for m in (2048, 32_768):
        objective = monte_carlo(problem, m)
        tracemalloc.start()
        objective(x)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
