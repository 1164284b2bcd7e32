"""`PoolingExplorer`, against fits that a user could make."""

import json

import numpy as np
import pytest
from cases import data, grouped
from scipy import stats

import glmm_nb as gn

SLOPES = "Reaction ~ Days + (1 + Days | Subject)"


def normal(formula, table):
    return gn.glmm(formula, table, "gaussian", reml=True)


def test_each_model_has_the_slope_and_interval_of_the_formula_that_it_shows():
    widget, sleep = gn.widgets.PoolingExplorer(), data("sleepstudy")
    for model in (1, 3, 4):
        values = widget.set(model=model).values
        fit = normal(values["formula"], sleep)
        assert values["slope"] == pytest.approx(fit.coef["Days"])
        assert values["interval"] == pytest.approx(fit.confint("Days").iloc[0].tolist(), rel=1e-4)
    modes = fit.ranef()["mode"].to_numpy().reshape(-1, 2)
    assert values["lines"] == pytest.approx(fit.coef.to_numpy() + modes, abs=1e-2)
    own = [np.polyfit(g["Days"], g["Reaction"], 1)[::-1] for _, g in sleep.groupby("Subject")]
    values = widget.set(model=2).values
    assert values["lines"] == pytest.approx(np.array(own))
    limits = stats.ttest_1samp(np.array(own)[:, 1], 0).confidence_interval()
    assert values["interval"] == pytest.approx(tuple(limits))


@pytest.mark.parametrize(("lift", "kept"), [(0, 2), (90, 10), (-45, 5), (0, 1)])
def test_moving_or_deleting_points_is_the_same_as_other_data(lift, kept):
    values = gn.widgets.PoolingExplorer().set(level="330", lift=lift, kept=kept).values
    sleep = data("sleepstudy").copy()
    own = sleep["Subject"].astype(str) == "330"
    sleep["Reaction"] += own * lift * sleep["Days"] / 9
    fit = normal(SLOPES, sleep[~own | (sleep["Days"] < kept)])
    mode = fit.ranef().set_index(["level", "effect"]).loc[("330", "Days"), "mode"]
    assert values["average_slope"] == pytest.approx(fit.coef["Days"], abs=2e-3)
    assert values["pooled_slope"] == pytest.approx(fit.coef["Days"] + mode, abs=1e-2)
    assert np.isnan(values["own_slope"]) == (kept == 1)


def test_a_group_with_no_points_lies_on_the_average():
    values = gn.widgets.PoolingExplorer().set(kept=0).values
    assert values["pooled_slope"] == pytest.approx(values["average_slope"])


def counts():
    table = grouped(1, 10, family="poisson", sd=1).assign(w=lambda t: 1 + t["time"] % 2)
    return table.assign(exposure=1 + table["time"] % 3).sample(frac=1, random_state=0)


CASES = {
    "offset and weights": lambda: gn.glmm(
        "y ~ x + offset(log(exposure)) + (1 | g)", counts(), "poisson", weights="w"
    ),
    "negative binomial": lambda: gn.glmm("y ~ x + (1 | g)", counts(), "negative_binomial"),
    "a series": lambda: gn.glmm("y ~ x + ar1(time | g)", counts(), "poisson", method="laplace"),
    "nested": lambda: gn.glmm("y ~ x + (1 | g/h)", counts(), "poisson", method="laplace"),
    "binary": lambda: gn.glmm("y ~ trt + week + (1 | ID)", data("bacteria"), "bernoulli"),
    "trials": lambda: gn.glmm(
        "cbind(incidence, size - incidence) ~ period + (1 | herd)", data("cbpp"), "binomial"
    ),
    "gamma": lambda: gn.glmm(SLOPES, data("sleepstudy"), "gamma", link="inverse"),
    "two rows each": lambda: normal(
        "Reaction ~ Days + (1 | Subject)", data("sleepstudy").query("Days < 2")
    ),
}


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * (k > 0)) for k, c in enumerate(CASES)]
)
def test_other_fits_keep_their_family_offset_and_weights(case):
    fit = CASES[case]()
    widget = gn.widgets.PoolingExplorer(fit)
    for model in (1, 2, 3, 4):
        frame = widget.set(model=model)._stage.frame
        assert "nan" not in json.dumps(frame, allow_nan=False)
    if case == "two rows each":
        assert "cannot support random slopes" in widget.caption
        with pytest.raises(gn.GlmmError, match="too few rows"):
            widget.set(kept=1)
        return
    assert "nan" not in widget.set(kept=1).caption
    assert len(widget.figure.data) > 3
    if case in ("offset and weights", "negative binomial", "trials"):
        assert widget.set(model=3).values["slope"] == pytest.approx(fit.coef.iloc[1], abs=2e-3)
    if case == "binary":
        assert "have no line of their own" in widget.set(model=2).caption


def test_what_has_no_line_for_each_group_is_refused_with_the_cause():
    wine = gn.glmm("rating ~ temp + (1 | judge)", data("wine"), "ordinal", method="laplace")
    children = gn.glmm("y ~ trt + (1 | ID)", data("bacteria"), "bernoulli", method="laplace")
    for arguments, cause in (
        ((wine,), "an ordinal response"),
        ((children,), "this fit has none"),
        ((children, "trt"), "'trt' is not one"),
        ((children, "weak"), "Did you mean 'week'"),
        ((normal("Reaction ~ Days", data("sleepstudy")),), "has no groups"),
    ):
        with pytest.raises(gn.GlmmError, match=cause):
            gn.widgets.PoolingExplorer(*arguments).wait()
    assert "week" in gn.widgets.PoolingExplorer(children, "week").values["formula"]
