"""Every family and link: against SciPy's densities, finite differences and an even grid."""

from dataclasses import replace

import brute_force as brute
import numpy as np
import pytest
from brute_force import EVERY
from cases import differences, grouped
from scipy import special, stats

from glmm_nb.core import jets
from glmm_nb.core.arrays import numerics
from glmm_nb.core.families import FAMILIES
from glmm_nb.core.families.zeros import ExtraZeros
from glmm_nb.core.integral.points import Sampler
from glmm_nb.core.jets.jet import Jet
from glmm_nb.core.layout.batch import lay_out
from glmm_nb.core.likelihoods.corrected_laplace import CorrectedLaplace
from glmm_nb.core.likelihoods.laplace import Laplace
from glmm_nb.core.likelihoods.normal import Normal
from glmm_nb.core.methods.glm import fit_glm
from glmm_nb.core.methods.pql import Pql
from glmm_nb.core.methods.quadrature import quadrature
from glmm_nb.model.build import Description, build

CANCELLING = ("beta", "ordered_beta", "gamma", "tweedie")
CUTS = np.array([-1.0, 0.3, 2.0])
#: Moderate, and very near and very far from the simpler family.
VALUES = {"com_poisson": (2.5, 0.5, 1.0, 8.0), "tweedie": (2.5, 0.02, 50.0)}
VALUES = dict.fromkeys(brute.FAMILIES, (2.5, 0.02, 4e4)) | VALUES


def make(name, link, zeros, n, value=2.5, odds=-0.7):
    family = FAMILIES[name](link)
    psi = [own.sign * np.log(value) for own in family.parameters] if name != "ordinal" else CUTS
    if name in brute.SHAPES:  # as aux has the values there
        shapes = {"student_t": [-np.log(5)], "tweedie": [np.log(1.5)]}
        psi[1:] = shapes.get(name, [-1.5, -2.0])
    family = ExtraZeros(family) if zeros else family
    return family.given(*(np.full(n, v) for v in [*psi, *[odds] * zeros]))


def rows(name, link, zeros):
    """Responses against etas, from the middle to far in the tails; and the trials."""
    responses = {"beta": [1e-9, 0.3, 0.999], "ordinal": [0, 1, 2, 3], "gaussian": [-3, 0.5, 80]}
    responses |= {"student_t": [-3, 0.5, 80], "tweedie": [0, 1e-6, 0.7, 300]}
    responses |= {"ordered_beta": [0, 1e-9, 0.3, 0.999, 1]}
    y = responses.get(name, [1e-6, 0.7, 300] if name == "gamma" else [0, 1, 7, 30])
    y = [v for v in y if v or "truncated" not in name] + [0] * zeros
    etas = {"cloglog": [-25, -3, 0.2, 2, 5], "probit": [-20, -4, 0.2, 3, 20]}
    eta = etas.get(link, [-25, -6, 0.2, 3, 25] if link == "logit" else [-12, -3, 0.2, 4, 14])
    eta = [-12, -3, 0.2, 1.7, 4] if name == "com_poisson" else eta
    y, eta = np.meshgrid(y, [0.01, 0.6, 40] if name == "gamma" and link != "log" else eta)
    return (
        y.ravel().astype(float),
        eta.ravel(),
        np.full(y.size, 30.0 if link in brute.LAWS and name.endswith("binomial") else 1.0),
    )


@pytest.fixture(autouse=True)
def _numerics():
    with numerics():
        yield


@pytest.mark.parametrize(("name", "link", "zeros"), EVERY)
def test_densities_are_scipys_far_into_the_tails(name, link, zeros):
    y, eta, trials = rows(name, link, zeros)
    for value in VALUES[name]:
        family = make(name, link, zeros, len(y), value)
        ours = family.log_density(eta, y, trials)[0] + family.log_base(y, trials)
        own = CUTS if name == "ordinal" else value
        theirs = brute.log_density(name, link, y, eta, trials, own, -0.7 if zeros else None)
        known = np.isfinite(theirs)  # SciPy's underflows first
        assert np.isfinite(ours).all()
        assert known.mean() > 0.8
        # SciPy takes theta / (theta + mu), and so loses digits when mu / theta is tiny.
        loses = name.endswith("negative_binomial") and value > 1e4
        np.testing.assert_allclose(ours[known], theirs[known], 1e-9, 2e-5 if loses else 1e-8)


@pytest.mark.parametrize(("name", "link", "zeros"), EVERY)
def test_each_derivative_matches_differences_of_the_one_before(name, link, zeros):
    y, eta, trials = rows(name, link, zeros)
    step = 1e-5 * np.minimum(np.abs(eta), 1)

    def check(exact, above, below, step):
        above, below, exact = np.broadcast_arrays(above, below, exact)
        rounding = 1e-13 * (np.abs(above) + scale) / step
        assert (
            np.abs((above - below) / (2 * step) - exact) <= 1e-6 * np.abs(exact) + rounding
        ).all()

    for value in VALUES[name]:
        family = make(name, link, zeros, len(y), value)
        jet = family.expand(eta, y, trials, 3, partials=True)
        scale = 100 + (value + 1 / value) * (name in CANCELLING) * 10  # of terms that cancel
        above, below = (family.expand(eta + h, y, trials, 2).series for h in (step, -step))
        for k in range(3):
            check(jet.series[k + 1], above[k], below[k], step)
        inputs_ = np.array(
            [[jet.partials[j][k] + 0 * y for j in sorted(jet.partials)] for k in range(3)]
        )
        for j, move in enumerate(1e-5 * np.eye(len(family.aux))):
            above, below = (
                family.given(*(np.array(family.aux) + h[:, None])).expand(eta, y, trials, 2).series
                for h in (move, -move)
            )
            for k in range(3):
                check(family.to_aux(y, inputs_[k])[j], above[k], below[k], 1e-5)


@pytest.mark.parametrize("t", [-60, -20, -7.0, -6.8, 0, 9])
def test_the_rising_factorial_holds_down_to_its_boundary(t):
    y = np.array([0.0, 1, 2, 40, 3000])
    share = [special.expit(t + np.log(np.arange(1, n))) for n in y]
    expected = [
        [np.sum(f(p)) for p in share]
        for f in (
            lambda p: -np.log1p(-p),
            lambda p: p,
            lambda p: p * (1 - p),
            lambda p: p * (1 - p) * (1 - 2 * p),
        )
    ]
    ours = jets.log_rising(Jet.variable(np.full(5, t), 3), y).series
    np.testing.assert_allclose(ours, expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("phi", [0.05, 1.0, 4.0])
def test_the_tweedie_passes_smoothly_from_its_series_to_the_gamma(phi):
    y, log_alpha = (a.ravel() for a in np.meshgrid([0.2, 1.0, 3.0], [-7.5, -9, -10.5, -13, -60]))
    family = FAMILIES["tweedie"](None).given(np.full(len(y), np.log(phi)), log_alpha)
    jet = family.expand(0 * y + 0.3, y, y, 1, partials=True)
    gain = jet.value - np.log(y) - stats.gamma.logpdf(y, 1 / phi, scale=phi * np.exp(0.3))
    assert np.abs(gain[-3:]).max() < 1e-12
    rates = (np.array([gain, jet.partials[1][0]]) / np.exp(log_alpha)).reshape(2, 5, 3)[:, :4]
    np.testing.assert_allclose(rates, np.broadcast_to(rates[0, 3], rates.shape), 0.02, 0.01)


@pytest.mark.parametrize("x", [-1e3, -45, -30])
def test_the_normal_tail_beyond_where_its_area_underflows(x):
    value, slope, second = jets.log_normal_cdf(Jet.variable(np.array([x]), 2)).series
    assert value == pytest.approx(special.log_ndtr(x), rel=1e-13)
    assert slope == pytest.approx(-x - 1 / x + 2 / x**3 - 10 / x**5, rel=1e-9)
    assert second == pytest.approx(-1 + 1 / x**2 - 6 / x**4, rel=1e-6)


@pytest.mark.parametrize(("name", "link", "zeros"), EVERY)
def test_samples_follow_the_density_and_its_moments(name, link, zeros):
    n, rng = 40_000, np.random.default_rng(0)
    family, eta = make(name, link, zeros, n), np.full(n, 0.4)
    trials = np.full(n, 6.0 if family.has_trials else 1.0)
    ours = family.sample(eta, trials, rng)
    own = CUTS if name == "ordinal" else 2.5
    theirs = brute.draw(name, link, eta[:5000], trials[:5000], own, -0.7 if zeros else None, rng)
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-4
    variance = family.response_variance(eta, trials)[0]
    assert ours.mean() == pytest.approx(
        trials[0] * family.mean(eta)[0], abs=4.5 * (variance / n) ** 0.5
    )
    assert ours.var() == pytest.approx(variance, abs=4.5 * stats.sem((ours - ours.mean()) ** 2))


def problem_of(name, link, zeros, terms, **options):
    """With weights, and a point away from the maximum."""
    table, rng = grouped(1, 9), np.random.default_rng(2)
    eta = 2 + 0.1 * table.x if name == "gamma" else 0.3 + 0.4 * table.x
    own = CUTS if name == "ordinal" else 2.5
    y = brute.draw(name, link, eta.to_numpy(), 6, own, -0.7 if zeros else None, rng)
    left = "cbind(y, 6 - y)" if FAMILIES[name](link).has_trials else "y"
    description = Description(
        f"{left} ~ x + {terms}", name, weights="w", link=link, zeros=zeros or None, **options
    )
    problem = build(description, table.assign(y=y, w=1 + table.time % 3 / 2)).problem
    x = problem.start(fit_glm(problem).gamma)
    x[problem.omega] *= 0.3 if problem.family.positive_eta else 1
    return problem, x + rng.uniform(0, 0.1, len(x))


@pytest.mark.parametrize(("name", "link", "zeros"), EVERY)
def test_the_likelihood_matches_an_even_grid(name, link, zeros):
    problem, x = problem_of(name, link, zeros and "~ 1", "(1 | g)")
    params, (s, log_weight) = problem.natural(x), brute.grid(1, 2001)
    eta = (problem.X @ params[: problem.p])[:, None] + np.sqrt(params[problem.p]) * s
    own = params[problem.xi]
    value = own if name == "ordinal" or not len(own) else own[0]
    y, trials = problem.y[:, None], problem.trials[:, None]
    odds, shape = own[-1] if zeros else None, own[1 : 1 + len(brute.SHAPES.get(name, ()))]
    logs = brute.log_density(name, link, y, eta, trials, value, odds, shape)
    groups = brute.by_group(problem.weights[:, None] * logs, problem.effects.Z.indices)
    exact = special.logsumexp(groups + log_weight, axis=1).sum()
    assert quadrature(problem, lay_out(problem), 56)(x).value == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(("name", "link", "zeros"), EVERY)
def test_every_methods_gradient_matches_finite_differences(name, link, zeros):
    has_spread = FAMILIES[name](link).parameters
    problem, x = problem_of(
        name,
        link,
        zeros and "~ x",
        "(1 + x | g) + (1 | h:g)",
        dispersion="~ x" if has_spread and link == "log" else None,
    )
    layout = lay_out(problem)
    sampled = CorrectedLaplace(problem, layout, Sampler(1).points(layout, 32), 3).recentred(x)
    direction = np.random.default_rng(1).normal(size=len(x))
    for objective in (Laplace(problem, layout), Pql(problem, layout), sampled):
        (expected,) = differences(lambda t, f=objective: f(x + t * direction).value, np.zeros(1))
        assert objective(x).gradient @ direction == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("terms", ["(1 + x | g) + (1 | h)", "ar1(time | g)", "spatial(time, h)"])
@pytest.mark.parametrize("reml", [False, True])
def test_the_normal_likelihood_is_the_textbooks(terms, reml):
    problem, x = problem_of("gaussian", "identity", False, terms, dispersion="~ x", reml=reml)
    problem = replace(problem, weights=np.ones(len(problem.y)))
    objective, X, params = Normal(problem, lay_out(problem)), problem.X, problem.natural(x)
    root = (problem.effects.Z @ problem.factor(x)).toarray()
    V = root @ root.T + np.diag(np.exp(X @ params[problem.xi]))
    exact = stats.multivariate_normal(X @ params[:2], V).logpdf(problem.y)
    exact += reml * (np.log(2 * np.pi) - np.linalg.slogdet(X.T @ np.linalg.solve(V, X))[1] / 2)
    assert objective(x).value == pytest.approx(exact, abs=1e-8)
    expected = differences(lambda x: objective(x).value, x)
    np.testing.assert_allclose(objective(x).gradient, expected, rtol=1e-5, atol=1e-5)


def test_blocks_are_twins_only_if_their_zeros_and_dispersion_agree():
    table = {"y": [0, 4] * 3, "g": [0, 0, 1, 1, 2, 2], "z": [1, 1, 2, 2, 1, 1]}
    for argument in ("zeros", "dispersion"):
        description = Description("y ~ 1 + (1 | g)", "nbinom1", **{argument: "~ z"})
        assert lay_out(build(description, table).problem).twin.tolist() == [0, 1, 0]
