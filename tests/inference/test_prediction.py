"""Random effects, predictions, simulations and residuals."""

import numpy as np
import pandas as pd
import pytest
from cases import data, fitted, grouped
from scipy import integrate, special, stats

import glmm_nb as gn


@pytest.mark.parametrize("method", ["mcla", "quadrature"])
def test_conditional_moments_match_direct_integration(method):
    fit, table = fitted("toenail", method=method), data("toenail")
    eta, u = fit.predict(kind="zero", scale="link"), np.linspace(-25, 25, 20_001)
    for patient in (1, 9, 51):
        rows = table["patientID"] == patient
        chance = special.expit(eta[rows].to_numpy()[:, None] + u)
        log = stats.bernoulli.logpmf(table["outcome"][rows].to_numpy()[:, None], chance).sum(0)
        weight = special.softmax(log - u**2 / (2 * fit.varcomps.iloc[0]))
        expected = [u[weight.argmax()], weight @ u, np.sqrt(weight @ u**2 - (weight @ u) ** 2)]
        row = fit.ranef().set_index("level").loc[str(patient), ["mode", "mean", "sd"]]
        np.testing.assert_allclose(row.astype(float), expected, atol=0.005)


@pytest.mark.parametrize("terms", ["(1 | g) + (1 | h)", "(1 | g/h)"])
def test_second_moments_reproduce_the_variances(terms):
    fit = gn.glmm(f"y ~ x + {terms}", grouped(3, 60, 10, "poisson", sd=1.5), "poisson")
    squares = fit.ranef().eval("mean ** 2 + sd ** 2").groupby(fit.ranef()["group"]).mean()
    np.testing.assert_allclose(squares, fit.varcomps, rtol=0.02)  # true at any maximum


def test_identical_groups_get_identical_effects():
    table = grouped(2, 100, size=2)
    effects = gn.glmm("y ~ 1 + (1 | g)", table, "bernoulli").ranef()
    pattern = table.groupby("g")["y"].agg(["size", "mean"]).assign(mode=effects["mode"])
    assert (pattern.groupby(["size", "mean"])["mode"].nunique() == 1).all()
    assert pattern["mean"].corr(pattern["mode"]) > 0.95


def test_the_three_kinds():
    fit = fitted("cbpp")
    new = pd.DataFrame({"period": [2.0, 2, np.nan], "herd": ["1", "new", "1"]}, index=list("abc"))
    eta, variance, u = fit.coef.iloc[:2].sum(), fit.varcomps["herd"], fit.ranef()["mode"][0]
    expected = pd.Series([eta + u, eta, np.nan], index=new.index, name="estimate")
    pd.testing.assert_series_equal(fit.predict(new, scale="link"), expected)
    assert fit.predict({"period": [2]}, kind="zero")[0] == pytest.approx(special.expit(eta))
    marginal = integrate.quad(
        lambda s: special.expit(eta + s * variance**0.5) * stats.norm.pdf(s), -9, 9
    )[0]
    assert fit.predict({"period": [2]}, kind="marginal")[0] == pytest.approx(marginal)
    assert fit.predict({"period": [2]}, kind="marginal", scale="link")[0] == pytest.approx(
        special.logit(marginal)
    )

    se = np.sqrt(fit.vcov.iloc[:2, :2].sum().sum())
    zero = fit.predict(new, kind="zero", interval=True).iloc[0]
    np.testing.assert_allclose(
        zero[["lower", "upper"]], special.expit(eta + 1.959964 * se * np.array([-1, 1]))
    )
    known, unknown, _ = fit.predict(new, scale="link", interval=True)["se"]
    assert unknown**2 == pytest.approx(se**2 + variance)
    assert fit.ranef()["sd"][0] * 0.9 < known < unknown


def test_errors_name_what_is_missing():
    with pytest.raises(gn.GlmmError, match="'period' has the level '9'"):
        fitted("cbpp").predict({"period": [1, 9], "herd": [1, 1]})
    with pytest.raises(gn.GlmmError, match="'trt' has the level 'Drug'"):
        fitted("bacteria").predict({"trt": ["Drug"], "week": [1]}, kind="zero")
    with pytest.raises(gn.GlmmError, match="grouping column 'herd'"):
        fitted("cbpp").predict({"period": [1]})
    with pytest.raises(gn.GlmmError, match="no column 'week'"):
        fitted("bacteria").predict({"trt": ["drug"]}, kind="zero")


def test_offsets_and_learnt_transforms_carry_over():
    table = grouped(family="poisson").assign(t=lambda t: 1.0 + t.h, logt=lambda t: np.log(t.t))
    new = table.head(3).assign(t=lambda t: 2 * t.t, logt=lambda t: np.log(t.t))
    for term, offset in ((" + offset(log(t))", None), ("", "logt"), ("", table["logt"].to_numpy())):
        fit = gn.glmm(
            f"y ~ scale(x) + poly(time, 2) + (1 | g){term}", table, "poisson", offset=offset
        )
        given = {"offset": new["logt"]} if isinstance(offset, np.ndarray) else {}
        np.testing.assert_allclose(fit.predict(new, **given), 2 * fit.predict().head(3))
    with pytest.raises(gn.GlmmError, match="pass offset="):
        fit.predict(new)


def test_simulations_have_the_marginal_mean():
    fit = fitted("cbpp")
    draws = fit.simulate(4000, seed=1)
    assert (
        abs(draws.mean(axis=1) - fit.predict(kind="marginal") * data("cbpp")["size"])
        < 4 * draws.sem(axis=1)
    ).all()
    assert fit.simulate(2, seed=1).equals(draws.iloc[:, :2])
    assert not fit.simulate(1, params={"Intercept": -50}).any().any()


def test_residuals():
    table = data("cbpp")
    fit = gn.glmm("cbind(incidence, size - incidence) ~ C(period)", table, "binomial")
    y, n, chance = table["incidence"], table["size"], fit.predict()
    np.testing.assert_allclose(fit.residuals("response"), y / n - chance)
    np.testing.assert_allclose(
        fit.residuals(), (y - n * chance) / np.sqrt(n * chance * (1 - chance))
    )
    assert (fit.residuals("deviance") ** 2).sum() == pytest.approx(
        2 * (stats.binom.logpmf(y, n, y / n).sum() - fit.loglik)
    )


def test_quantile_residuals_are_normal_only_under_the_right_model():
    rng = np.random.default_rng(0)
    table = {"y": rng.poisson(np.exp(1 + rng.normal(size=600))), "row": range(600)}
    right, wrong = (
        gn.glmm(f, table, "poisson").residuals("quantile") for f in ("y ~ (1 | row)", "y ~ 1")
    )
    assert stats.kstest(right, "norm").pvalue > 0.01
    assert stats.kstest(wrong, "norm").pvalue < 1e-6


CELLS = grouped(family="poisson").assign(
    f=lambda t: np.array(["a", "b", "c"])[t.h % 3], k=lambda t: np.where(t.time % 2, "lo", "up")
)


@pytest.mark.parametrize("order", ["abc", "cab"])
def test_a_cell_that_no_row_had_is_not_guessed(order):
    table = CELLS.assign(f=pd.Categorical(CELLS.f, list(order))).query("f != 'c' or k != 'up'")
    fit = gn.glmm("y ~ f * k + (1 | g)", table, "poisson", method="laplace")
    new = pd.DataFrame({"f": list("abcc"), "k": ["up", "lo", "lo", "up"]})
    with pytest.warns(gn.GlmmWarning, match=r"NaN for 1 of 4 rows \(the first is row 3\)"):
        predicted = fit.predict(new, kind="zero", interval=True)
    assert predicted.isna().sum(axis=1).tolist() == [0, 0, 0, 4]
    assert fit.predict().notna().all()


def test_nor_is_a_row_that_breaks_a_relation_among_the_columns():
    fit = gn.glmm("y ~ x + inches + one", CELLS.assign(inches=CELLS.x / 2.54, one=1), "poisson")
    new = {"x": [254, 2.54, 2.54], "inches": [100, 1.001, 1], "one": [1, 1, 2]}
    with pytest.warns(gn.GlmmWarning, match="not estimable"):
        assert fit.predict(new).isna().tolist() == [False, True, True]


def test_groups_that_fail_to_match_are_warned_of():
    table = CELLS.assign(g="plot " + CELLS.g.astype(str))
    fit = gn.glmm("y ~ x + (1 | g)", table, "poisson", method="laplace")
    with pytest.warns(gn.GlmmWarning, match="No group of 'g' in the new data"):
        np.testing.assert_allclose(fit.predict(CELLS), fit.predict(kind="zero"))
    with pytest.warns(gn.GlmmWarning, match="'Plot 2' of 'g' was taken as new.*'plot 2'"):
        fit.predict({"x": [0, 0], "g": ["plot 1", "Plot 2"]})
    assert fit.predict({"x": [0, 0], "g": ["plot 1", "plot 99"]}).notna().all()


def test_a_spline_goes_on_beyond_its_range_with_a_warning():
    fit = gn.glmm("y ~ bs(time, df=3)", CELLS, "poisson")  # which is a cubic
    with pytest.warns(gn.GlmmWarning, match="from 0 to 17"):
        beyond = fit.predict({"time": [18]})
    assert beyond[0] == pytest.approx(
        gn.glmm("y ~ poly(time, 3)", CELLS, "poisson").predict({"time": [18]})[0]
    )
