"""The variances of combinations of random effects, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import glmm_nb as gn
from glmm_nb.core.arrays import numerics
from glmm_nb.core.integral.combinations import variances
from glmm_nb.core.integral.conditional import conditional
from glmm_nb.fit import solved

N = 1200
NEAR = pd.DataFrame(0.5 ** np.abs(np.subtract.outer(range(150), range(150))))


def study(carry):
    rng, row = np.random.default_rng(0), np.arange(N)
    table = pd.DataFrame({"g": row // 5, "k": rng.integers(150, size=N), "x": rng.normal(size=N)})
    table["run"], table["t"] = np.searchsorted([20, 200, 390], row), np.cumsum(1 + (row % 7 == 0))
    u = np.zeros(N)
    for i in row:
        u[i] = carry * u[i - 1] + rng.normal(0, 0.4)
    effects = u + rng.normal(0, 0.5, N)[table.g] + rng.normal(0, 0.5, N)[table.k] * (1 + table.x)
    return table.assign(y=rng.poisson(np.exp(1 + np.minimum(effects, 3))))


@pytest.mark.parametrize(
    ("terms", "carry", "options", "kind"),
    [
        ("(1 | run/g)", 0, {}, "dense"),
        ("(1 | g) + (1 | k)", 0, {}, "sparse"),
        ("(1 | g) + (1 + x | run)", 0, {}, "dense"),
        ("(1 | k)", 0, {"cov": {"k": NEAR}}, "dense"),
        ("(1 | k) + (1 | g)", 0, {"cov": {"k": NEAR}}, "dense"),
        ("ar1(t | run)", 0.8, {}, "series"),
        ("ar1(t)", -0.9, {}, "series"),
    ],
)
def test_every_kind_of_block(terms, carry, options, kind):
    fit = solved(gn.glmm(f"y ~ x + {terms}", study(carry), "poisson", method="laplace", **options))
    rng, q = np.random.default_rng(1), fit.problem.effects.q
    with numerics():
        normal = conditional(fit.problem, fit.x)
        assert kind in [mode.batch.kind for mode in normal.modes]
        A = normal.A @ np.eye(q)
        ZA = fit.problem.effects.Z @ A
        C = ZA.T @ (np.exp(normal.eta)[:, None] * ZA) + np.eye(q)
        for rows, reach in ((5, q), (300, q), (300, 4)):  # few; many; many that hold neighbours
            Z = np.zeros((rows, q))
            at = (rng.integers(q, size=(rows, 1)) + rng.integers(reach, size=(rows, 3))) % q
            np.put_along_axis(Z[1:], at[1:], rng.normal(size=(rows - 1, 3)), 1)
            for given_data, inner in ((True, np.linalg.inv(C)), (False, np.eye(q))):
                exact = ((Z @ A @ inner) * (Z @ A)).sum(1)
                found = variances(normal, sparse.csr_array(Z), given_data)
                np.testing.assert_allclose(found, exact, rtol=1e-5, atol=1e-12)
