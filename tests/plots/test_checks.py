"""A check's picture shows what its verdict says."""

import numpy as np
import pytest
from studies import clusters, laplace

import glmm_nb as gn


def excess(figure, title):
    """How far the real data lie beyond the grey, over its width; negative if they are within it."""
    k = next(k for k, note in enumerate(figure.layout.annotations) if title in note.text)
    grey, real = (t for t in figure.data if t.xaxis == ("x" if k == 0 else f"x{k + 1}"))
    if len(real.x) == 2 and real.x[0] == real.x[1]:  # a histogram: its central 95%
        edges, counts = np.array(grey.x[:32]), np.array(grey.y[32:][::-1])[::2]
        shares = np.cumsum([0, *counts]) / counts.sum()
        lower, upper = np.interp([0.025, 0.975], shares, [edges[0], *edges[1::2]])
        return max(lower - real.x[0], real.x[0] - upper) / (upper - lower)
    ends = np.array(grey.y, dtype=float)
    lower, upper = (
        (ends[::3], ends[1::3]) if real.mode == "markers" else (ends[: len(real.y)], ends[::-1])
    )
    upper = upper[: len(lower)]
    return (np.maximum(lower - real.y, real.y - upper) / (upper - lower)).max()


def wrong_fit(fault, seed):
    d, rng = clusters(seed, groups=25, size=8)
    eta = 0.6 + 0.5 * d.x + 0.6 * d.u
    if fault == "interaction":
        d["y"] = eta + 0.5 * d.x * (d.f == "a") + rng.normal(0, 0.7, len(d))
        return laplace("y ~ x + f + (1 | g)", d)
    d["y"] = rng.poisson(np.exp(eta)) * (rng.random(len(d)) > 0.15)
    return laplace("y ~ x + f + (1 | g)", d, fault)


@pytest.mark.parametrize(
    "fault", ["interaction", "poisson", pytest.param("negative_binomial", marks=pytest.mark.slow)]
)
def test_a_failed_check_lies_outside_its_simulations(fault):
    failed = 0
    for seed in range(3):
        fit = wrong_fit(fault, seed)
        table, figure = fit.check(), gn.plots.check(fit)
        for name in table.index[table["verdict"] == "failed"]:
            assert excess(figure, f">{name.removeprefix('pattern: ')}: ") > 0, (seed, name)
            failed += 1
    assert failed
