"""Fits whose covariance is singular, or nearly: where a search could crawl, or draw too much."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_fit, grouped
from scipy import special

import glmm_nb as gn
from glmm_nb.core.covariance.unstructured import Unstructured
from glmm_nb.core.methods.mcla import MclaMethod
from glmm_nb.core.search import solution
from glmm_nb.fit import solved


def experiment(seed, subjects=40, items=32):
    """Simulated: each subject answers each item, in one of four conditions."""
    rng = np.random.default_rng(seed)
    subj, item = np.divmod(np.arange(subjects * items), items)
    a, b = np.array(np.divmod((subj + item) % 4, 2)) - 0.5
    X = np.column_stack([np.ones(len(a)), a, b, a * b])
    u = rng.normal(size=(subjects, 4)) * [0.8, 0.4, 0.3, 0.2]
    v = rng.normal(size=(items, 2)) * [0.6, 0.3]
    eta = X @ [0.5, 0.5, 0.3, 0.2] + (X * u[subj]).sum(1) + (X[:, :2] * v[item]).sum(1)
    y = 1 * (rng.random(len(a)) < special.expit(eta))
    return pd.DataFrame({"y": y, "a": a, "b": b, "subj": subj, "item": item})


@pytest.fixture(scope="module")
def slight():
    """Nothing in these data varies by `noise`."""
    table = experiment(0, 12, 12).assign(noise=np.random.default_rng(0).normal(size=144))
    return gn.glmm("y ~ a + (1 | subj) + (0 + noise | subj) + (1 | item)", table, "bernoulli")


def test_with_mirror_images_the_monte_carlo_likelihood_is_even(slight):
    fit = solved(slight)
    small = fit.problem.sd_like & (fit.x < 0.2)
    assert fit.tuning.mirrored
    assert 0 < small.sum() < 3
    x = np.where(small, 0, fit.x)
    plain = replace(fit, tuning=replace(fit.tuning, mirrored=False), maximised=None)
    ours, theirs = (each.objective(x, errors=True) for each in (fit, plain))
    assert np.abs(ours.gradient[small]).max() < 1e-9 < 1e-4 < np.abs(theirs.gradient[small]).max()
    assert abs(ours.value - theirs.value) < 4 * np.sqrt(ours.value_variance + theirs.value_variance)


def test_a_stored_fit_remakes_its_mirror_images(slight):
    again = pickle.loads(pickle.dumps(slight))
    assert again.loglik_at(again.params) == pytest.approx(slight.loglik, abs=1e-6)


def test_a_lower_rank_leaves_out_only_the_negligible_part():
    structure = Unstructured(np.random.default_rng(0).normal(size=(20, 3)))
    omega = np.array([0.7, 0.1, 0.1, 0.01, 0.1, 0.12])  # the last two columns are nearly parallel
    lower = structure.of_lower_rank(omega, 0.05)
    assert abs(lower[-1]) < 1e-12
    np.testing.assert_allclose(
        structure.natural(lower)[:3], structure.natural(omega)[:3], atol=2e-4
    )
    assert structure.of_lower_rank(omega, 0.001) is omega


def test_a_search_that_stalls_starts_again_by_itself(monkeypatch):
    arguments = "y ~ x + (1 | g)", grouped(), "bernoulli"
    best, search, stalls = gn.glmm(*arguments, method="laplace"), solution.bfgs_with_boundary, [1]

    def stalling(objective, state, tolerance, iterations):
        if stalls[0] <= 0:
            return search(objective, state, tolerance, iterations)
        stalls[0] -= 1
        return replace(search(objective, state, 2, iterations), converged=False)

    monkeypatch.setattr(solution, "bfgs_with_boundary", stalling)
    assert_same_fit(gn.glmm(*arguments, method="laplace"), best)
    stalls[0] = 10
    with pytest.warns(gn.GlmmWarning, match="More steps would not help") as caught:
        gn.glmm(*arguments, method="laplace")
    assert "max_iter" not in str(caught[0].message)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 5, 9])
def test_subjects_by_items_takes_one_climb_and_a_modest_sample(seed, monkeypatch):
    """On these seeds the estimate lies in a curved valley, or beside a small column."""
    climbs, climb = [], MclaMethod.nearest_maximum
    monkeypatch.setattr(MclaMethod, "nearest_maximum", lambda *a: climbs.append(1) or climb(*a))
    fit = gn.glmm("y ~ a * b + (a * b | subj) + (a | item)", experiment(seed), "bernoulli")
    assert len(climbs) == 1
    assert solved(fit).tuning.m <= 4096
    assert np.isfinite(fit.se[fit.coef.index]).all()


@pytest.fixture(scope="module")
def rank_two():
    """The subjects' slope for b is their intercept plus their slope for a."""
    table, rng = experiment(0, 12, 16), np.random.default_rng(0)
    u = rng.normal(size=(12, 2))[table.subj]
    noise = rng.normal(0, 0.5, len(table))
    noise -= (noise * table.b).groupby(table.subj).transform("mean") * 4 * table.b
    y = u[:, 0] + u[:, 1] * table.a + u.sum(1) * table.b + noise + rng.normal(size=16)[table.item]
    return gn.glmm("y ~ a + b + (a + b | subj) + (1 | item)", table.assign(y=y), "gaussian")


def test_a_singular_term_is_named(rank_two):
    assert "correlated effects of 'subj' is an exact" in " ".join(str(rank_two.summary()).split())


@pytest.mark.parametrize(
    ("change", "named", "rule"),
    [
        ({"item": -1}, "item", "negative"),
        ({"cor(a, b | subj)": -0.99}, "cor(a, b | subj)", "together"),
    ],
)
def test_impossible_parameters_are_named_and_no_others(rank_two, change, named, rule):
    with pytest.raises(gn.GlmmError, match=rule) as error:
        rank_two.loglik_at(dict(rank_two.params) | change)
    assert repr(named) in str(error.value)
    assert "'residual'" not in str(error.value)
    assert "'subj'" not in str(error.value)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 5])
def test_a_search_ends_where_noise_favours_a_negative_sign(seed):
    fit = gn.glmm("y ~ a * b + (a * b | subj) + (a * b | item)", experiment(seed), "bernoulli")
    assert len(fit.path) < 60
    assert fit.loglik_at(fit.params) == pytest.approx(fit.loglik, abs=3 * fit.loglik_mcse)
