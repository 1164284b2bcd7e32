"""Standard deviations and correlations, laid out by grouping."""

from functools import cache

import numpy as np
import pytest
from studies import clusters, laplace, of_trial, panel

import glmm_nb as gn

EFFECTS = ["Intercept", "x", "z", "x:z"]


@cache
def maximal():
    d, rng = clusters(groups=30, size=12)
    u = rng.normal(size=(30, 4)) @ rng.normal(size=(4, 4))
    y = (np.column_stack([d.x**0, d.x, d.z, d.x * d.z]) * u[d.g]).sum(1) + rng.normal(size=len(d))
    d = d.assign(y=y + rng.normal(size=12)[d.index % 12], item=d.index % 12)
    return laplace("y ~ x + (1 | item) + (x * z | `<g>`)", d.rename(columns={"g": "<g>"}))


def test_it_holds_the_fits_own_variances_and_the_shares_of_their_eigenvalues():
    fit, R = maximal(), np.eye(4)
    table, values = fit.varcorr().loc["<g>"], fit.varcomps
    sd = np.sqrt(values[["<g>", *(f"{effect} | <g>" for effect in EFFECTS[1:])]].to_numpy())
    for j, i in zip(*np.triu_indices(4, 1), strict=True):
        R[i, j] = R[j, i] = values[f"cor({EFFECTS[j]}, {EFFECTS[i]} | <g>)"]
        assert table.loc[EFFECTS[i], f"cor: {EFFECTS[j]}"] == R[i, j]
    np.testing.assert_allclose(table["sd"], sd)
    sizes = np.linalg.svd(R * np.outer(sd, sd))[1]
    np.testing.assert_allclose(table["share"], sizes / sizes.sum(), atol=1e-9)
    others = fit.varcorr()["sd"][["item", "residual"]] ** 2
    np.testing.assert_allclose(others, fit.params[["item", "residual"]])


def test_a_summary_of_many_correlated_effects_prints_a_row_an_effect():
    summary, table = maximal().summary(), maximal().varcorr().loc["<g>"]
    assert "cor(" not in summary
    (row,) = (line.split() for line in str(summary).splitlines() if line.startswith("4 x:z"))
    assert [*map(float, row[2:])] == pytest.approx(table.iloc[3, :4].tolist(), abs=0.005)
    assert f"{table['share'].iloc[0]:.1%}" in summary
    assert "<g>" not in summary._repr_html_()


def test_effects_with_no_correlation_show_none():
    table = of_trial("count ~ x + (x || g)", "poisson").varcorr()
    assert list(table) == ["sd", "component", "share"]
    assert sorted(table["share"]) == pytest.approx(sorted(table.sd**2 / (table.sd**2).sum()))


def test_a_series_has_its_autocorrelation_and_a_plain_model_has_nothing():
    fit = laplace("y ~ ar1(t | g)", panel(0.6, groups=8))
    assert fit.varcorr().iloc[0]["autocorrelation"] == fit.varcomps["cor(ar1(t | g))"]
    with pytest.raises(gn.GlmmError, match="no random effects"):
        of_trial("y ~ x").varcorr()
