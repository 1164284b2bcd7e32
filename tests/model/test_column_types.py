"""Dates, durations, ordered labels and groups act as what they are, and stay so when stored."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import assert_same_fit, grouped

import glmm_nb as gn

PLAIN = grouped(family="poisson").assign(
    days=lambda t: t.time + 19_783.0, span=lambda t: t.time + 1
)
DATES = pd.to_datetime(PLAIN.days, unit="D")  # from 2024-03-01
TIMES = {
    "datetime64": DATES,
    "seconds": DATES.astype("datetime64[s]"),
    "date objects": DATES.dt.date,
    "zoned": DATES.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "periods": DATES.dt.to_period("D"),
}
SPANS = pd.to_timedelta(PLAIN.span, unit="D")


def fit(formula, table, family="poisson", **options):
    return gn.glmm(formula, table, family, method="laplace", **options)


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize(
    "terms",
    [
        "days * x + (1 | g)",
        "poly(days, 2) + (1 | days)",
        "scale(days) + ar1(days | g)",
        "I(days - min(days)) + (0 + scale(days) | g)",
    ],
)
def test_dates_are_days(kind, terms):
    table = PLAIN.assign(days=TIMES[kind])
    result, want = fit(f"y ~ {terms}", table), fit(f"y ~ {terms}", PLAIN)
    assert_same_fit(result, want)
    for other in (result, pickle.loads(pickle.dumps(result))):
        np.testing.assert_allclose(other.predict(table[::-9]), want.predict()[::-9], rtol=1e-6)


def test_dates_as_labels_in_comparisons_and_in_the_summary():
    table = PLAIN.assign(days=DATES)
    assert fit("y ~ C(days)", table).coef.index[1] == "C(days)[T.2024-03-02]"
    assert_same_fit(fit('y ~ I(days >= "2024-03-09")', table), fit("y ~ I(time >= 8)", PLAIN))
    result = fit("y ~ days", pl.DataFrame({"y": PLAIN.y.tolist(), "days": DATES.dt.date.tolist()}))
    assert "'days' is counted in days since 1970-01-01" in result.summary()
    np.testing.assert_allclose(result.predict({"days": DATES.astype(str)}), result.predict())
    with pytest.raises(gn.GlmmError, match="holds numbers, but the fit had dates"):
        result.predict(PLAIN)
    with pytest.raises(gn.GlmmError, match="holds dates, but the fit had numbers"):
        fit("y ~ days", PLAIN).predict(table)
    with pytest.raises(gn.GlmmError, match="response 'days' holds dates"):
        fit("days ~ x", table)


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("span + (span || g)", {}),
        ("x + offset(log(span))", {}),
        ("C(span)", {}),
        ("x", {"weights": "span"}),
        ("x + spatial(span)", {}),
    ],
)
def test_durations_are_days(terms, options):
    want = fit(f"y ~ {terms}", PLAIN, **options)
    for spans in (SPANS, SPANS.astype(object)):
        assert_same_fit(fit(f"y ~ {terms}", PLAIN.assign(span=spans), **options), want)


def test_durations_as_arrays_and_in_comparisons():
    assert_same_fit(fit("y ~ x", PLAIN, weights=SPANS), fit("y ~ x", PLAIN, weights="span"))
    longer = fit('y ~ I(span > "72 hours")', PLAIN.assign(span=SPANS))
    assert_same_fit(longer, fit("y ~ I(span > 3)", PLAIN))


def test_ordered_labels_keep_their_order_and_their_gaps():
    levels, place = ["none", "low", "unused", "mid", "high", "top"], PLAIN.h + (PLAIN.h > 1)
    table = PLAIN.assign(dose=pd.Categorical.from_codes(place, levels, ordered=True), k=place + 1)
    for terms, same in {
        'I(dose >= "mid")': "I(k >= 4)",
        'I("unused" < dose)': "I(k > 3)",
        "as.numeric(dose)": "k",
        "dose": "C(k)",
        "ar1(dose | g)": "ar1(k | g)",
    }.items():
        result = pickle.loads(pickle.dumps(fit(f"y ~ {terms}", table)))
        assert_same_fit(result, fit(f"y ~ {same}", table))
        as_text = table.astype({"dose": str})[::20]
        np.testing.assert_allclose(result.predict(as_text), result.predict()[::20], rtol=1e-6)
    with pytest.raises(gn.GlmmError, match="have no order"):
        fit('y ~ I(dose > "low")', table.astype({"dose": str}))


@pytest.mark.parametrize("levels", [["Wild", "mutant"], ["mutant", "Wild"], ["Yes", "no"]])
def test_the_chosen_order_of_a_responses_levels_stands(levels):
    table = PLAIN.assign(b=1 * (PLAIN.y > 0), r=lambda t: pd.Categorical.from_codes(t.b, levels))
    want = fit("b ~ x", table, "binomial")
    for response in ("r", f"factor(as.character(r), levels={levels})"):
        result = fit(f"{response} ~ x", table, "binomial")
        assert_same_fit(result, want)
        assert f"{levels[1]!r} is the success" in pickle.loads(pickle.dumps(result)).summary()


NOON = pd.to_datetime(PLAIN.g * 12, unit="h")  # some groups print with a time, and some without
GROUPS = {
    "zeros, then numbers": (PLAIN.g.map("{:03d}".format), PLAIN.g),
    "numbers, then zeros": (PLAIN.g, PLAIN.g.map("{:03d}".format)),
    "integers, then floats": (PLAIN.g, PLAIN.g * 1.0),
    "halves, then their text": (PLAIN.g / 2, (PLAIN.g / 2).astype(str)),
    "times": (NOON, NOON),
    "times, then their text": (NOON, NOON.astype(str)),
    "text, then times": (NOON.astype(str), NOON),
    "zones": (NOON.dt.tz_localize("UTC"), NOON.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
    "durations": (NOON - NOON[0], NOON - NOON[0]),
    "mixed": (PLAIN.g.astype(object).mask(PLAIN.g == 1, "one"), PLAIN.g * 1.0),
    "long ids": (PLAIN.g + 2**60, (PLAIN.g + 2**60).astype(str)),
}


@pytest.mark.parametrize("case", GROUPS)
@pytest.mark.parametrize("terms", ["x + (1 | g)", "C(g)"])
def test_groups_are_matched_by_value(case, terms):
    table = PLAIN.assign(y=PLAIN.y + 1)
    result, even = fit(f"y ~ {terms}", table.assign(g=GROUPS[case][0])), table.g % 2 == 0
    new = table.assign(g=GROUPS[case][1])[even]
    np.testing.assert_allclose(result.predict(new), result.predict()[even])


@pytest.mark.parametrize(
    ("terms", "tame"),
    [
        ("stamp + (1 | g)", "x + (1 | g)"),
        ("stamp * C(h) + (1 | g)", "x * C(h) + (1 | g)"),
        ("stamp + (I(x + 5000) | g)", "x + (x | g)"),
        ("year + I(year^2) + I(year^3) + (1 | g)", "poly(time, 3) + (1 | g)"),
        ("stamp + x + I(2 * stamp) + (1 | g)", "x + (1 | g)"),
    ],
)
def test_a_column_is_not_redundant_because_its_mean_is_large(terms, tame):
    table = PLAIN.assign(stamp=1.7e9 + 30 * PLAIN.x, year=2010 + PLAIN.time / 2)
    result, want, null = (fit(f"y ~ {t}", table) for t in (terms, tame, "(1 | g)"))
    assert len(result.params) == len(want.params)
    assert result.loglik == pytest.approx(want.loglik, abs=1e-4)
    for other in (result, pickle.loads(pickle.dumps(result))):
        got = other.predict(table, kind="zero", interval=True)
        np.testing.assert_allclose(got, want.predict(kind="zero", interval=True), rtol=2e-3)
    tests = [f.wald_test([{name: 1} for name in f.coef.index[1:]]) for f in (result, want)]
    assert tests[0].statistic == pytest.approx(tests[1].statistic, rel=2e-3)
    assert gn.anova(null, result)["statistic"][1] == pytest.approx(
        2 * (want.loglik - null.loglik), abs=1e-3
    )


def test_a_random_slope_too_far_from_zero_gets_its_cure():
    with pytest.raises(gn.GlmmError, match=r"Write scale\(stamp\) there"):
        fit("y ~ stamp + (stamp | g)", PLAIN.assign(stamp=1.7e9 + 30 * PLAIN.x))


def test_a_column_far_from_zero_is_not_taken_for_the_intercept_in_a_test():
    table = PLAIN.assign(stamp=1.7e9 + 30 * PLAIN.x)
    with pytest.raises(gn.GlmmError, match="not nested"):
        gn.anova(fit("y ~ stamp", table), fit("y ~ time + h", table))


@pytest.mark.parametrize("method", ["mcla", "laplace"])
def test_counts_near_a_trillion(method):
    noise = np.random.default_rng(1).normal(0, 0.3, len(PLAIN))
    table = PLAIN.assign(y=np.rint(1e12 * np.exp(0.15 * PLAIN.x + PLAIN.g / 15 + noise)))
    with pytest.warns(gn.GlmmWarning) as caught:
        result = gn.glmm("y ~ x + (1 | g)", table, "poisson", method=method)
    assert any("rounding error in the log likelihood" in str(w.message) for w in caught)
    # So much information fixes each group's effect, as a coefficient for each would.
    want = fit("y ~ x + C(g)", table.assign(y=table.y // 10**7))
    assert result.coef["x"] == pytest.approx(want.coef["x"], abs=1e-5)
