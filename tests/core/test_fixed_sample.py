"""The published method, by sections 9.1 and 9.2 of the design document."""

import numpy as np
import pytest
from cases import SALAMANDER, data, differences, fitted
from scipy import special, stats

import glmm_nb as gn
from glmm_nb.core.methods import fixed_sample
from glmm_nb.fit import solved

pytestmark = pytest.mark.filterwarnings("ignore::glmm_nb.GlmmWarning")


def test_booth_and_hobert_pieces_match_a_plain_rewrite():
    table, mixture = data("booth_hobert"), gn.Mixture(0.2, 0.3, 0.5, zeta=4)
    fit = fitted("booth_hobert", method="mcla-fixed", m=500, proposal=mixture)
    pql = fitted("booth_hobert", method="pql")
    u = np.hstack([chunk[0] for chunk in solved(fit).objective.sample()]).T
    y, x, group = table["y"].to_numpy(), table["x1"].to_numpy(), table["z1"].to_numpy() - 1

    centre, D = pql.ranef()["mode"].to_numpy(), pql.varcomps.iloc[0] * np.eye(10)
    chance = special.expit(pql.coef.iloc[0] * x + centre[group])
    matched = np.linalg.inv(np.diag(np.bincount(group, chance * (1 - chance))) + np.linalg.inv(D))
    proposal = (
        0.2 * stats.multivariate_t(np.zeros(10), D, df=4).pdf(u)
        + 0.3 * stats.multivariate_normal(centre, D).pdf(u)
        + 0.5 * stats.multivariate_normal(centre, matched).pdf(u)
    )
    np.testing.assert_allclose(
        solved(fit).objective.proposal.log_density(u.T)[0], np.log(proposal), atol=1e-5
    )

    def log_joint(theta):
        of_data = stats.bernoulli.logpmf(y, special.expit(theta[0] * x + u[:, group])).sum(1)
        return of_data + stats.norm.logpdf(u, scale=np.sqrt(theta[1])).sum(1)

    def value(theta):
        return np.log(np.mean(np.exp(log_joint(theta)) / proposal))

    assert fit.loglik_at([5.0, 1.2]) == pytest.approx(value([5.0, 1.2]), abs=1e-5)
    theta = fit.params.to_numpy()
    np.testing.assert_allclose(differences(value, theta), 0, atol=1e-4)
    hessian = differences(lambda at: differences(value, at, 1e-3), theta, 1e-3)
    np.testing.assert_allclose(fit.hessian, hessian, rtol=1e-3)

    ratio, scores = np.exp(log_joint(theta)) / proposal, differences(log_joint, theta)
    V = (scores * ratio**2) @ scores.T / 500 / ratio.mean() ** 2
    sandwich = np.linalg.inv(hessian) @ V @ np.linalg.inv(hessian) / 500
    np.testing.assert_allclose(fit.mcvcov, sandwich, rtol=5e-3)


def test_a_large_sample_finds_the_exact_answer():
    table = gn.datasets.load("bacteria").query("ID < 'X09'")
    exact = gn.glmm("y ~ week + (1 | ID)", table, "bernoulli", method="quadrature")
    fit = gn.glmm("y ~ week + (1 | ID)", table, "bernoulli", method="mcla-fixed", m=100_000)
    assert (abs(fit.params - exact.params) < 4 * fit.mcse).all()
    assert abs(fit.loglik - exact.loglik) < 4 * fit.loglik_mcse


def test_radish_flowers_warn_that_the_curvature_is_wrong():
    fit = fitted("radish_flowers", method="mcla-fixed")
    assert fit.se["Intercept"] < 0.05  # the thesis has 0.007; the right value is 0.324
    assert any("sliver" in warning for warning in fit.warnings)
    assert "sliver" in str(fit.summary())


def published(**options):
    table = gn.datasets.simulate_salamander(groups=2)
    return gn.glmm(SALAMANDER, table, "bernoulli", method="mcla-fixed", m=1000, **options)


def test_without_pql_the_sample_is_centred_at_zero_with_variance_one():
    with pytest.warns(gn.GlmmWarning, match="collapsed"):
        fit = published(pql=False)
    np.testing.assert_allclose(solved(fit).objective.proposal.centre, 0, atol=1e-9)
    np.testing.assert_allclose(fit.path.iloc[0, :6].astype(float), [0, 0, 0, 0, 1, 1], atol=1e-9)


def test_start_max_iter_and_max_radius():
    start = [1, 0, -1, 1, 2, 0.5]
    with pytest.warns(gn.GlmmWarning, match="did not converge"):
        fit = published(start=start, max_iter=2, max_radius=0.01)
    assert not fit.converged
    assert "pql" not in set(fit.path["stage"])
    np.testing.assert_allclose(fit.params, start, atol=0.06)
    np.testing.assert_allclose(solved(fit).objective.proposal.A.diagonal()[[0, -1]] ** 2, [2, 0.5])


def test_a_sample_too_large_to_keep_is_made_again_identically(monkeypatch):
    kept = published()
    monkeypatch.setattr(fixed_sample, "_KEPT", 0)
    assert published().loglik == kept.loglik
