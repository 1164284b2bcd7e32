"""A search among values at which the likelihood cannot be computed."""

import numpy as np
import pytest

import glmm_nb as gn
from glmm_nb.core.arrays import NotComputable
from glmm_nb.core.likelihoods.laplace import Laplace
from glmm_nb.fit import solved

HERDS = "cbind(incidence, size - incidence) ~ C(period) + (1 | herd)", gn.datasets.load("cbpp")


def fit_with_a_wall(monkeypatch, gap):
    """The wall is at a multiple of the best standard deviation, and the search starts below it."""
    best, evaluate, tries = gn.glmm(*HERDS, "binomial", method="laplace"), Laplace.evaluate, []

    def walled(likelihood, x, errors):
        if abs(x[-1]) > gap * solved(best).x[-1]:
            tries.append(x)
            raise NotComputable
        return evaluate(likelihood, x, errors)

    monkeypatch.setattr(Laplace, "evaluate", walled)
    start = best.params * [1, 1, 1, 1, 0.1]
    return best, gn.glmm(*HERDS, "binomial", method="laplace", start=start), len(tries)


def test_a_maximum_just_inside_is_found(monkeypatch):
    best, found, _ = fit_with_a_wall(monkeypatch, 1.02)
    np.testing.assert_allclose(found.params, best.params, atol=1e-3)


def test_one_beyond_it_is_soon_given_up_with_the_cause(monkeypatch):
    with pytest.warns(gn.GlmmWarning):
        _, found, tries = fit_with_a_wall(monkeypatch, 0.7)
    assert "rises toward values at which it cannot be computed" in found.warnings[0]
    assert tries < 40
