"""The engine needs nothing of a family but `Density`. This one is not an `Exponential`."""

from dataclasses import replace

import numpy as np
import pytest
from cases import differences, grouped
from scipy import integrate, special, stats

from glmm_nb.core.arrays import numerics
from glmm_nb.core.families import Density
from glmm_nb.core.integral.points import Sampler
from glmm_nb.core.layout.batch import lay_out
from glmm_nb.core.methods.glm import fit_glm
from glmm_nb.core.methods.integrated import Integrated
from glmm_nb.core.methods.laplace import Laplace
from glmm_nb.core.methods.quadrature import quadrature
from glmm_nb.core.methods.solve import METHODS, Options, solve
from glmm_nb.model.build import Description, build


class NegativeBinomial(Density):
    """Its own parameter is theta."""

    name, link = "negative binomial", "log"

    def log_density(self, eta, y, trials):
        (theta,) = self.psi
        share = special.expit(eta - np.log(theta))
        return y * eta - (y + theta) * np.logaddexp(eta, np.log(theta)), y - (y + theta) * share

    def curvature(self, eta, y, trials):
        (theta,) = self.psi
        share = special.expit(eta - np.log(theta))
        return (y + theta) * share * (1 - share)

    def log_base(self, y, trials):
        (theta,) = self.psi
        return theta * np.log(theta) - np.log(y + theta) - special.betaln(y + 1, theta)

    def mean(self, eta):
        return np.exp(eta)

    def variance(self, eta):
        return np.exp(eta) + np.exp(2 * eta) / self.psi[0]

    def sample(self, eta, trials, rng):
        return rng.negative_binomial(self.psi[0], special.expit(np.log(self.psi[0]) - eta))


def problem_with(terms):
    """Weights and theta differ from row to row."""
    table = grouped(1, 9, family="poisson")
    problem = build(Description(f"y ~ x + {terms}", "poisson"), table).problem
    family = NegativeBinomial().given(0.5 + table["h"].to_numpy())
    problem = replace(problem, family=family, weights=1 + table["time"].to_numpy() % 3 / 2)
    return problem, np.concatenate([[0.2, 0.4], 0.1 + problem.effects.start()])


def test_the_likelihood_matches_direct_integration():
    problem, x = problem_with("(1 | g)")
    base, (theta,), total = problem.base(x), problem.family.psi, 0
    for rows in problem.effects.Z.toarray().T > 0:

        def density(s, rows=rows):
            logs = stats.nbinom.logpmf(problem.y, theta, theta / (theta + np.exp(base + x[2] * s)))
            return np.exp(logs[rows] @ problem.weights[rows]) * stats.norm.pdf(s)

        total += np.log(integrate.quad(density, -8, 8, epsabs=0, epsrel=1e-10)[0])
    assert quadrature(problem, lay_out(problem), 40)(x).value == pytest.approx(total, abs=1e-8)


@pytest.mark.parametrize("terms", ["(1 | g) + (1 | h)", "(1 + x | g)"])
def test_gradients_match_finite_differences(terms):
    problem, x = problem_with(terms)
    layout = lay_out(problem)
    points = Sampler(1).points(layout, 64)
    for objective in (Laplace(problem, layout), Integrated(problem, layout, points, 5)):
        expected = differences(lambda x, f=objective: f(x).value, x)
        np.testing.assert_allclose(objective(x).gradient, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_fits_it(method):
    problem, _ = problem_with("(1 | g)")
    with numerics():
        found, exact = (
            solve(problem, Options(name), fit_glm(problem).gamma)[0]
            for name in (method, "quadrature")
        )
    assert found.converged
    distance = np.abs(found.x - exact.x) / np.sqrt(np.diag(np.linalg.inv(exact.information)))
    assert distance.max() < (0.02 if method == "mcla" else 0.5)


def test_blocks_are_twins_only_if_their_own_parameters_agree():
    table = {"y": [1, 4] * 3, "g": [0, 0, 1, 1, 2, 2]}
    problem = build(Description("y ~ 1 + (1 | g)", "poisson"), table).problem
    family = NegativeBinomial().given(np.array([1.0, 1, 2, 2, 1, 1]))
    assert lay_out(replace(problem, family=family)).twin.tolist() == [0, 1, 0]
