"""Profile limits of a correlated term, against a dense normal likelihood that is written apart."""

import numpy as np
import pytest
from scipy import optimize, stats

import glmm_nb as gn
from glmm_nb.core.search.constraints import Point
from glmm_nb.inference.profiles import walk

CORRELATION, CUT = "cor(Intercept, x | g)", stats.chi2.ppf(0.95, 1)
G, X = np.divmod(np.arange(40), 4)


def response(seed, sds):
    rng = np.random.default_rng(seed)
    intercepts, slopes = rng.normal(size=(2, 10)) * np.reshape(sds, (2, 1))
    return 1 + intercepts[G] + (0.5 + slopes[G]) * X + rng.normal(size=40)


def loglik(y, a, b, c, noise):
    """The slope is a z, and the intercept at X = 0 is b z + c z'. The design is balanced."""
    design = np.column_stack([np.ones(4), X[:4]])
    root = design @ [[b, c], [a, 0]]
    V, groups = root @ root.T + np.exp(np.clip(noise, -5, 5)) * np.eye(4), y.reshape(10, 4)
    r = groups - design @ np.linalg.lstsq(design, groups.mean(0))[0]
    return -(10 * np.linalg.slogdet(2 * np.pi * V)[1] + np.sum(r.T * np.linalg.solve(V, r.T))) / 2


def profile(y, shift, name, value):
    """With x = X + shift, the intercept at x = 0 is (b - shift a) z + c z'."""

    def entries(u, v):
        if name == "x | g":
            return np.sqrt(value), u, v
        if name == CORRELATION:  # `along` is b - shift a
            along = np.sign(value * u) * abs(v - shift * u)
            return u, along + shift * u, along * np.sqrt(1 / value**2 - 1)
        c = np.sqrt(value) * np.sin(v / (1 + shift))
        along = -np.sqrt(value - c**2)
        return ((u - along) / shift, u, c) if shift else (u, along, c)

    starts = np.random.default_rng(0).normal(size=(8, 3)) * [0.7, 0.7, 0.1]
    ends = (optimize.minimize(lambda p: -loglik(y, *entries(*p[:2]), p[2]), at) for at in starts)
    return -min(end.fun for end in ends)


def misses(y, shift):
    fit = gn.glmm("y ~ x + (x | g)", {"y": y, "x": X + shift, "g": G}, "gaussian")
    limits = fit.confint(["g", "x | g", CORRELATION], method="profile")
    inside = [(k, v) for k, pair in limits.iterrows() for v in pair if abs(v) not in (0, 1)]
    assert len(inside) >= 2
    ratios = {(k, v): 2 * (fit.loglik - profile(y, shift, k, v)) for k, v in inside}
    return {key: ratio for key, ratio in ratios.items() if abs(ratio - CUT) > 0.06}


@pytest.mark.parametrize("shift", [0, 2000])
def test_a_covariate_may_be_a_calendar_year(shift):
    assert misses(response(0, [1.5, 1]), shift) == {}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(singular|boundary)")
@pytest.mark.parametrize("shift", [0, 30, 2000])
@pytest.mark.parametrize("seed", range(8))
def test_weakly_known_variances(seed, shift):
    assert misses(response(seed, [[1, 0.5], [0, 0], [0, 0.5], [1, 0]][seed % 4]), shift) == {}


def test_a_limit_does_not_stop_at_a_lower_peak():
    y = np.array([
        -0.59, 2.55, 0.78, 2.71, 2.43, -0.01, 1.22, 1.6, -1.64, 1.58, 2.12, 2.18, 0.01, 1.65,
        4.15, 5.26, 2.22, 3.82, 5.49, 6.24, 3.33, 2.71, 2.72, 2.65, -2.41, -0.24, 1.63, 2.45,
        0.03, -1.4, 0.49, -3.74, 2.64, -0.35, 1.7, 0.19, 1.01, 1.92, 4.47, 4.27,
    ])  # fmt: skip
    assert misses(y, 0) == {}


@pytest.mark.parametrize(("family", "method"), [("poisson", "mcla"), ("bernoulli", "laplace")])
def test_a_slope_s_variance_has_the_same_limits_from_any_origin(family, method):
    rng, (g, x) = np.random.default_rng(1), np.divmod(np.arange(200), 10)
    eta = rng.normal(size=20)[g] + 0.25 * rng.normal(size=20)[g] * (x - 4.5)
    y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.logistic(size=200) < eta
    near, far = (
        gn.glmm("y ~ x + (x | g)", {"y": y, "x": x + shift, "g": g}, family, method=method)
        for shift in (0, 2000)
    )
    np.testing.assert_allclose(
        *(fit.confint("x | g", method="profile") for fit in (near, far)), rtol=0.01
    )


def test_a_limit_at_a_jump_is_doubted(monkeypatch):
    """A true profile has none, so the searches beyond it must have failed."""
    fit = gn.glmm("y ~ x + (1 | g)", {"y": response(0, [1, 0]), "x": X, "g": G}, "gaussian")
    real, edge = walk.best_of_each, fit.params["x"] + fit.se["x"]

    def failing(groups):
        return [Point(p.params, p.loglik - 5 * (p.params[1] > edge), True) for p in real(groups)]

    monkeypatch.setattr(walk, "best_of_each", failing)
    with pytest.warns(gn.GlmmWarning, match="may be too short"):
        fit.confint("x", method="profile")
