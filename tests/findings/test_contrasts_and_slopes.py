"""Contrasts other than pairs, averages over the data, and slopes. The oracle has every family."""

import numpy as np
import pandas as pd
import pytest
from cases import data, reference
from scipy import stats
from studies import laplace, of_trial, panel, trial

import glmm_nb as gn
from glmm_nb.inference.findings.comparisons import polynomials
from glmm_nb.inference.findings.multiplicity import adjusted

PAPER = reference("paper")


def fit_of(case):
    return gn.glmm(case["formula"], data(case["data"]), **case["options"], progress=False)


def test_polynomial_contrasts_agree_with_emmeans():
    wanted = PAPER["fev"]["poly"]
    found = fit_of(PAPER["fev"]).contrasts(wanted["factor"], coefs="poly")
    assert found["contrast"].tolist() == ["linear", "quadratic", "cubic"]
    for column in ("estimate", "se", "df"):
        np.testing.assert_allclose(found[column], wanted[column], rtol=1e-3)


def test_polynomial_weights_are_those_of_the_printed_tables():
    assert polynomials(2) == [[-1, 1]]
    assert polynomials(6)[:3] == [
        [-5, -3, -1, 1, 3, 5],
        [5, -1, -4, -4, -1, 5],
        [-5, 7, 4, -4, -7, 5],
    ]
    assert len(polynomials(30)) == 6


def test_unevenly_spaced_levels_are_doubted():
    fit = laplace("y ~ C(dose) + (1 | g)", trial().assign(dose=np.tile([0, 1, 10], 48)))
    with pytest.warns(gn.GlmmWarning, match="not evenly spaced"):
        fit.contrasts("dose", coefs="poly")


@pytest.mark.parametrize("name", [name for name in PAPER if "over_data" in PAPER[name]])
def test_averages_over_the_data_agree_with_r(name):
    fit, wanted = fit_of(PAPER[name]), PAPER[name]["over_data"]
    for scale in ("response", "mean_ratio"):
        found = fit.contrasts(wanted["factor"], against=wanted["against"], over="data", scale=scale)
        assert dict(found.iloc[0][["estimate", "se"]]) == pytest.approx(wanted[scale], rel=1e-3)


@pytest.mark.parametrize("kind", ["zero", "marginal", "conditional"])
def test_a_mean_over_the_data_is_the_mean_of_the_predictions(kind):
    fit, d = of_trial("count ~ arm * x + f + (1 | g)", "poisson", zeros="~ arm"), trial()
    found = fit.means("arm", by="f", over="data", kind=kind)
    cells = found[["arm", "f"]].to_dict("records")
    wanted = [fit.predict(d.assign(**cell), kind=kind).mean() for cell in cells]
    np.testing.assert_allclose(found["estimate"], wanted)
    assert "144 observed rows" in found.attrs["caption"]
    everyone = fit.means([], over="data", kind=kind)["estimate"]
    assert everyone.tolist() == pytest.approx([fit.predict(kind=kind).mean()])


def test_a_nested_factor_cannot_be_set_in_every_row():
    fit = of_trial("y ~ arm / dose + x + (1 | g)")
    with pytest.raises(gn.GlmmError, match="nested in the other. Name 'dose' too"):
        fit.means("arm", over="data")
    both = fit.means("dose", by="arm", over="data")
    np.testing.assert_allclose(both["estimate"], fit.means("dose", by="arm")["estimate"])


def test_an_interaction_contrast_is_the_interactions_coefficient():
    fit = of_trial("count ~ arm * f + (1 | g)", "poisson")
    found = fit.contrasts("f", by="arm", against="a", coefs="interaction", adjust="none")
    assert found[["contrast", "arm"]].iloc[0].tolist() == ["b - a", "ctl - trt"]
    wanted = fit.tidy().filter(like=":", axis=0)[["estimate", "se", "p_value"]] * [-1, 1, 1]
    np.testing.assert_allclose(found[[*wanted]], wanted, rtol=1e-5)


def test_what_the_model_makes_zero_gets_no_p_value():
    fit = of_trial("I(1e4 + y) ~ arm + f + x + (1 | g)")
    for call in (
        lambda: fit.contrasts("f", by="arm", coefs="interaction"),
        lambda: fit.slopes("x", by="f", pairs=True),
    ):
        with pytest.warns(gn.GlmmWarning, match="exactly"):
            assert call()["p_value"].isna().all()


def test_dunnett_agrees_with_scipy_on_a_one_way_layout():
    d = trial()[:50].assign(f=np.repeat(list("abcd"), [5, 10, 15, 20]))
    found = laplace("y ~ f", d, reml=True).contrasts("f", against="a", adjust="dunnett")
    control, *others = (rows.y for _, rows in d.groupby("f"))
    wanted = stats.dunnett(*others, control=control, rng=0)
    np.testing.assert_allclose(found["p_value"], wanted.pvalue, atol=1e-3)
    np.testing.assert_allclose(found[["lower", "upper"]].T, wanted.confidence_interval(), atol=0.01)


@pytest.mark.parametrize("df", [4, np.inf])
def test_dunnett_holds_its_size_for_the_times_of_a_series(df):
    rng, C = np.random.default_rng(0), np.eye(7)[1:] - np.eye(7)[0]
    covariance = C @ 0.8 ** abs(np.arange(7)[:, None] - np.arange(7)) @ C.T
    R = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    _, reach = adjusted(np.ones(6), np.full(6, df), "dunnett", 7, 0.95, lambda: R)
    largest = abs(stats.multivariate_t(shape=R, df=df).rvs(100_000, rng)).max(1)
    assert 0.045 < np.mean(largest > reach[0]) < 0.053
    p, _ = adjusted(reach, np.full(6, df), "dunnett", 7, 0.95, lambda: R)
    np.testing.assert_allclose(p, 0.05, rtol=1e-4)


def test_dunnett_among_groups_own_effects_lies_between_none_and_bonferroni():
    fit, asked = of_trial("y ~ x + (1 | g)"), {"against": "g00", "kind": "conditional"}
    none, dunnett, holm = (
        fit.contrasts("g", **asked, adjust=a) for a in ("none", "dunnett", "holm")
    )
    assert ((none["upper"] < dunnett["upper"]) & (dunnett["upper"] < holm["upper"])).all()
    reach = (dunnett["upper"] - dunnett["estimate"]) / dunnett["se"]
    np.testing.assert_allclose(reach, 2.74, atol=0.02)  # Dunnett's table, for eleven and a control


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"coefs": "polly"}, "Did you mean 'poly'"),
        ({"coefs": [1, -1, 0]}, "a dict of named weights"),
        ({"coefs": {"w": [1, -1]}}, "one for each of the 3 levels 'a', 'b', 'c'"),
        ({"coefs": {"w": {"a": 1, "z": -1}}}, "no level of 'f' named 'z'"),
        ({"coefs": {"w": [0, 0, 0]}}, "Every weight"),
        ({"coefs": {"w": [1, np.nan, 0]}}, "a dict of named weights"),
        ({"coefs": {"w": [1, 1, 0]}, "scale": "ratio"}, "give no ratio"),
        ({"coefs": "poly", "against": "a"}, "Give only one"),
        ({"coefs": "poly", "adjust": "tukey"}, "for pairs of means"),
        ({"coefs": "interaction"}, "with `by`"),
        ({"adjust": "dunnett"}, "with `against`"),
        ({"over": "rows"}, "'grid', 'data'"),
    ],
)
def test_contrasts_that_cannot_be_made_are_refused_with_the_cure(arguments, message):
    with pytest.raises(gn.GlmmError, match=message):
        of_trial("count ~ arm * f + (1 | g)", "poisson").contrasts("f", **arguments)


def test_slopes_are_the_coefficients_of_a_nested_coding():
    fit = of_trial("y ~ f * x + (1 | g)", reml=True).with_errors("small-sample")
    found, columns = fit.slopes("x", by="f"), ["estimate", "se", "df", "lower", "upper"]
    wanted = fit.update("y ~ f / x + (1 | g)").tidy(intervals="wald").filter(like=":x", axis=0)
    assert list(found) == list(fit.means("f"))
    np.testing.assert_allclose(found[columns], wanted[columns], rtol=1e-3)
    pairs = fit.slopes("x", by="f", pairs=True)
    assert list(pairs) == list(fit.contrasts("f"))
    assert pairs["se"][0] == pytest.approx(fit.se["f[T.b]:x"], rel=1e-4)


def test_a_curve_has_a_slope_at_each_value():
    fit = of_trial("y ~ log(age) + x + I(x**2) + (1 | g)")
    found, b = fit.slopes("x", at={"x": [-1, 2]}), fit.coef.to_numpy()
    np.testing.assert_allclose(found["estimate"], b[2] + 2 * b[3] * found["x"], rtol=1e-6)
    change = fit.slopes("x", at={"x": [-1, 2]}, pairs=True)["estimate"]
    assert change.tolist() == pytest.approx([-6 * b[3]])
    average = fit.slopes("age", over="data")["estimate"]
    assert average.tolist() == pytest.approx([b[1] * (1 / trial().age).mean()])


def test_a_spline_has_slopes_up_to_its_ends():
    fit, d, h = of_trial("y ~ bs(x, df=4) + (1 | g)"), trial(), 1e-6
    inward = np.where(d.x < 0, h, -h)
    wanted = (fit.predict(d.assign(x=d.x + inward)) - fit.predict()) / inward
    assert fit.slopes("x", over="data")["estimate"][0] == pytest.approx(wanted.mean(), rel=1e-3)


def test_each_groups_own_slope_holds_its_random_effect():
    fit = gn.glmm("Reaction ~ Days + (Days | Subject)", data("sleepstudy"), "gaussian")
    found, own = fit.slopes("Days", by="Subject", kind="conditional"), fit.ranef()
    own = own[own["effect"] == "Days"]
    np.testing.assert_allclose(found["estimate"], fit.coef["Days"] + own["mode"], rtol=1e-6)
    assert (found["se"] / own["sd"].to_numpy()).between(1, 1.2).all()


def test_a_date_has_a_slope_for_each_day():
    d = trial().assign(day=lambda t: pd.Timestamp("2020") + pd.to_timedelta(t.index % 9, "D"))
    fit = laplace("y ~ day + (1 | g)", d)
    found = fit.slopes("day").iloc[0]
    assert [found.estimate, found.se] == pytest.approx([fit.coef["day"], fit.se["day"]], rel=1e-3)


def test_the_trend_under_a_series_has_a_slope_and_the_series_has_none():
    fit = laplace("count ~ t + ar1(t | g)", panel(0.6, groups=8), "poisson")
    for kind in ("zero", "marginal"):
        assert fit.slopes("t", kind=kind)["estimate"][0] == pytest.approx(fit.coef["t"], rel=1e-5)
    with pytest.raises(gn.GlmmError, match="too rough"):
        fit.slopes("t", kind="conditional")


def test_slopes_say_what_they_cannot_be():
    fit = of_trial("count ~ f + I(age > 40) + x + (1 | g)", "poisson", zeros="~ x")
    with pytest.raises(gn.GlmmError, match="read as labels"):
        fit.slopes("f")
    with pytest.raises(gn.GlmmError, match="jumps"):
        fit.slopes("age", at={"age": 40})
    with pytest.warns(gn.GlmmWarning, match="exactly zero"):
        fit.slopes("age")
    with pytest.warns(gn.GlmmWarning, match="main part alone"):
        fit.slopes("x")


@pytest.mark.parametrize("means", [3, 7, 40])
def test_tukeys_adjustment_is_that_of_the_studentized_range(means):
    df, t = (a.ravel() for a in np.meshgrid([1.5, 4.2, 30, 900, np.inf], [0, 0.8, 2.5, 5]))
    p, reach = adjusted(t, df, "tukey", means, 0.95, None)
    law = stats.studentized_range(means, df)
    np.testing.assert_allclose(p, law.sf(np.sqrt(2) * t), rtol=1e-6, atol=1e-10)
    for few in (np.nan, 1e-4):
        assert not (adjusted(t, few + 0 * t, "tukey", means, 0.95, None)[1] < 1e3).any()
    np.testing.assert_allclose(law.cdf(np.sqrt(2) * reach), 0.95, atol=1e-7)
