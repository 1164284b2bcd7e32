import numpy as np
import pytest
from cases import assert_same_fit, differences, grouped, reference
from scipy import special, stats

import glmm_nb as gn
from glmm_nb.core.families import FAMILIES
from glmm_nb.core.integral.weights import Weights

ASTER = reference("aster")


def node(name, **settings):
    return gn.AsterGraph({"a": (None, name, settings)})._family.nodes[0]


@pytest.mark.parametrize("family", ASTER["families"], ids=lambda f: f["name"])
def test_cumulants_are_exact_at_extreme_parameters(family):
    theta, *exact = np.array(family["values"]).T
    subject = node(**{k: v for k, v in family.items() if k != "values"})
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(subject.cumulants(theta)[:3], exact, rtol=1e-9, atol=1e-310)
    inside = np.array([-6.0, -2.2, -0.4])
    third = (subject.cumulants(inside + 1e-5)[2] - subject.cumulants(inside - 1e-5)[2]) / 2e-5
    np.testing.assert_allclose(subject.cumulants(inside)[3], third, rtol=1e-5)


@pytest.mark.parametrize("n", [1, 3])
@pytest.mark.parametrize(
    "subject",
    [
        node("poisson"),
        node("truncated_poisson", truncation=2),
        node("negative_binomial", size=2.5),
        node("zero_truncated_negative_binomial", size=0.4),
    ],
    ids=repr,
)
def test_node_densities_sum_to_one_and_match_their_samples(subject, n):
    y, theta = np.arange(n * subject.support[0], 90), np.array([-0.6])
    c, mean, variance, _ = n * subject.cumulants(theta)[:, 0]
    assert np.exp(y * theta - c + subject.log_base(y, np.full(len(y), n))).sum() == pytest.approx(1)
    draws = subject.sample(np.repeat(theta, 4000), np.full(4000, n), np.random.default_rng(0))
    assert abs(draws.mean() - mean) < 4 * np.sqrt(variance / 4000)


def test_the_radish_graph_cumulant():
    graph = {"a": (None, "bernoulli"), "b": ("a", "zero_truncated_poisson"), "c": ("b", "poisson")}
    family = gn.AsterGraph(graph)._family
    np.testing.assert_allclose(family.origin(), [-np.log(np.e - 1), -1, 0], atol=1e-14)
    for point in ASTER["radish_graph_cumulant"]["points"]:
        phi = np.array(point["phi"], dtype=float)
        assert family.cumulant(phi).sum() == pytest.approx(point["cumulant"], rel=1e-10)
        np.testing.assert_allclose(family.mean(phi), point["gradient"], rtol=1e-10)
        np.testing.assert_allclose(family.covariance(phi)[0], point["hessian"], rtol=1e-10)


def test_derivatives_on_a_branching_forest():
    family = gn.AsterGraph({
        "a": (None, "bernoulli"),
        "b": ("a", "truncated_poisson", {"truncation": 1}),
        "c": ("b", "bernoulli"),
        "d": ("b", "normal_location", {"sd": 0.7}),
        "e": (None, "poisson"),
        "f": ("e", "negative_binomial", {"size": 2}),
    })._family  # fmt: skip
    rng = np.random.default_rng(1)
    phi, adjoint = family.origin() + rng.normal(0, 0.2, 6), rng.normal(size=(6, 6))
    np.testing.assert_allclose(
        family.mean(phi), differences(lambda v: family.cumulant(v).sum(), phi), rtol=1e-6
    )
    np.testing.assert_allclose(family.covariance(phi)[0], differences(family.mean, phi), atol=1e-6)
    expected = differences(lambda v: (adjoint * family.covariance(v)).sum(), phi)
    np.testing.assert_allclose(
        family.curvature_gradient(phi, None, None, adjoint), expected, rtol=1e-6
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_fast_binomial_kernel_is_right_far_out(dtype):
    eta = np.array([-800, -30, -1, 0, 2, 30, 79, 81, 800], dtype=dtype)
    cumulant, mean = FAMILIES["bernoulli"](None).cumulant_and_mean(eta.copy())
    np.testing.assert_allclose(cumulant, np.logaddexp(0, eta), rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(mean, special.expit(eta), rtol=1e-6)


def test_a_family_from_its_cumulant_alone_matches_the_built_in_one():
    class Mine(gn.Family):
        def cumulant(self, eta):
            return np.exp(eta)

        def log_base(self, y, trials):
            return -special.gammaln(y + 1)

    table = grouped(family="poisson")
    fits = [gn.glmm("y ~ x + (1 | g)", table, family) for family in (Mine(), "poisson")]
    assert_same_fit(*fits, 1e-4)


def test_a_normal_family_gives_the_linear_mixed_model():
    table = grouped(groups=12).assign(y=lambda t: t.y * 3 + t.g % 4 + t.x)
    normal = gn.Family(lambda eta: eta**2 / 2, log_base=lambda y, n: stats.norm.logpdf(y))
    fit = gn.glmm("y ~ x + (1 | g) + (1 | h)", table, normal)
    same = [np.equal.outer(table[c].to_numpy(), table[c].to_numpy()) for c in "gh"]
    covariance = np.eye(len(table)) + np.tensordot(fit.varcomps.to_numpy(), same, 1)
    exact = stats.multivariate_normal(fit.coef.iloc[0] + fit.coef.iloc[1] * table.x, covariance)
    assert fit.loglik == pytest.approx(exact.logpdf(table.y), abs=1e-5)


def test_numerical_derivatives_hold_far_from_zero():
    table = grouped().assign(y=lambda t: 5000 + t.time + t.g % 4)
    exact = gn.Family(lambda eta: eta**2 / 2, mean=lambda eta: eta, variance=lambda eta: 1)
    fits = [
        gn.glmm("y ~ x + (1 | g)", table, f, method="laplace")
        for f in (exact, gn.Family(exact.cumulant))
    ]
    np.testing.assert_allclose(fits[0].se, fits[1].se, rtol=0.005)
    with pytest.raises(gn.GlmmError, match="different families"):
        gn.anova(fits[0], gn.glmm("y ~ 1", table, gn.Family(np.exp)))


@pytest.mark.parametrize("mean", [0.5, 300])
def test_a_family_with_a_restricted_domain(mean):
    y = np.random.default_rng(0).exponential(mean, 300)
    fit = gn.glmm("y ~ 1", {"y": y}, gn.Family(lambda eta: -np.log(-eta), support=(0, np.inf)))
    assert fit.coef.iloc[0] == pytest.approx(-1 / y.mean(), rel=1e-6)


@pytest.mark.parametrize("k", [0.2, 0.9])
def test_pareto_k_recovers_a_known_tail(k):
    weights = Weights(np.log(stats.genpareto(k).rvs((40, 4000), random_state=1)))
    assert weights.pareto_k.mean() == pytest.approx(k, abs=0.07)


def test_effective_sample_size():
    weights = Weights(np.log([1.0, 1, 2]) + 900)
    assert (weights.effective_size, weights.largest) == pytest.approx((16 / 6, 0.5))
