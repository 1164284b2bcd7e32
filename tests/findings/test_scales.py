"""Weights, offsets and transformed responses keep their meaning."""

import re

import numpy as np
import pytest
from cases import assert_same_fit, data
from scipy import special, stats
from studies import laplace, of_trial, trial

import glmm_nb as gn


def shares():
    """Of 20 trials, with less spread than a binomial's."""
    d, rng = trial(), np.random.default_rng(2)
    wins = np.rint(20 * special.expit(d.eta) + rng.normal(0, 0.7, len(d))).clip(1, 19)
    return d.assign(n=20, wins=wins, share=wins / 20)


def test_trials_do_not_stay_on_as_weights():
    fit = laplace("share ~ x + (1 | g)", shares(), "binomial", weights="n")
    wanted = laplace("share ~ x + (1 | g)", shares())
    advice = re.search(r"fit\.update\(.*\)", fit.check(n=100).loc["dispersion", "advice"])[0]
    np.testing.assert_allclose(eval(advice).se, wanted.se)
    for formula, family, other in (
        (None, "gaussian", wanted),
        ("cbind(wins, n - wins) ~ .", "binomial", fit),
    ):
        with pytest.warns(gn.GlmmWarning, match="were the trials"):
            np.testing.assert_allclose(fit.update(formula, family=family).se, other.se, 1e-6)


@pytest.mark.parametrize(
    ("formula", "family"), [("y ~ x + (1 | g)", "gaussian"), ("mass ~ x + (1 | g)", "gamma")]
)
def test_fractional_weights_give_the_spelling_whose_scale_does_not_matter(formula, family):
    table = trial().assign(w=lambda t: t.k / t.k.sum())
    with pytest.warns(gn.GlmmWarning, match="count as 1,.*not lmer's") as caught:
        laplace(formula, table, family, weights="w")
    spelling = re.search('dispersion="(.*?)"', str(caught[0].message))[1]
    fits = [
        laplace(formula, table.assign(w=table.w * k), family, dispersion=spelling) for k in (1, 99)
    ]
    np.testing.assert_allclose(fits[0].varcomps, fits[1].varcomps, 1e-4)
    low, high = fits[0].predict({"w": [1, 2]}, part="dispersion")
    assert high / low == pytest.approx(0.5 if family == "gaussian" else 2)  # a variance; a shape


def test_weights_that_leave_next_to_no_data_are_named():
    table = trial().assign(w=1 / 144)
    with pytest.raises(gn.GlmmError, match="weights count as 1 rows.*lmer"):
        laplace("y ~ x + (1 | g)", table, weights="w", reml=True)
    with pytest.warns(gn.GlmmWarning, match="divide them by their mean"):
        laplace("count ~ x", table, "poisson", weights="w")
    assert "144 rows, weighted to count as 216" in str(laplace("y ~ x", table, weights=[1, 2] * 72))


@pytest.mark.parametrize(
    ("left", "forward"),
    [
        ("log(mass)", np.log),
        ("np.log10(mass + 1)", lambda y: np.log10(y + 1)),
        ("log(mass, base=2)", np.log2),
        ("log1p(mass)", np.log1p),
        ("sqrt(mass)", np.sqrt),
        ("I(1 / mass)", np.reciprocal),
        ("I(mass^0.3)", lambda y: y**0.3),
        ("scale(log(mass))", np.log),
        ("qlogis(mass / 2000)", lambda y: special.logit(y / 2000)),
        ("asin(sqrt(mass / 2000))", lambda y: np.arcsin(np.sqrt(y / 2000))),
        ("I(-log(2000 - mass))", lambda y: -np.log(2000 - y)),
        (
            "I(sign(mass - 9) * log1p(abs(mass - 9) / 4))",
            lambda y: np.sign(y - 9) * np.log1p(abs(y - 9) / 4),
        ),
    ],
)
def test_means_go_back_to_the_response_and_aic_allows_for_the_jacobian(left, forward):
    fit, table = of_trial(f"{left} ~ f"), trial()
    z = forward(table.mass)
    means, centres = fit.means("f"), z.groupby(table.f).mean()
    np.testing.assert_allclose(forward(means["estimate"]), centres)
    sd = np.sqrt(np.mean((z - centres[table.f].to_numpy()) ** 2))
    reach = np.abs(forward(means[["lower", "upper"]].to_numpy().T) - centres.to_numpy()).max(0)
    np.testing.assert_allclose(reach, stats.norm.ppf(0.975) * sd / np.sqrt(48), 1e-5)
    assert re.match("geometric mean of mass|mass, transformed back", means.attrs["quantity"])

    law = stats.norm(centres[table.f], sd)  # the density of the mass itself, by differences
    density = np.abs(law.cdf(forward(table.mass * 1.0001)) - law.cdf(forward(table.mass * 0.9999)))
    slope = np.abs(forward(table.mass * 1.0001) - forward(table.mass * 0.9999))
    density = np.where(density > 1e-9, density, law.pdf(z) * slope) / (2e-4 * table.mass)
    ranked = gn.compare(of_trial("mass ~ f"), fit)
    assert ranked.loc[1, "loglik"] == pytest.approx(np.log(density).sum(), abs=1e-3)
    assert "Jacobian" in str(ranked)


@pytest.mark.parametrize("left", ["log(mass)", "log10(mass)", "I(-2 * log(mass))"])
def test_a_logged_response_has_ratios_of_geometric_means(left):
    fit = of_trial(f"{left} ~ f + (1 | g)")
    geometric = trial().groupby("f").mass.apply(stats.gmean)
    for scale in ("ratio", "mean_ratio"):
        found = fit.contrasts("f", against="a", scale=scale)
        np.testing.assert_allclose(found["estimate"], geometric[1:] / geometric["a"])
        np.testing.assert_allclose(
            found["p_value"], fit.contrasts("f", against="a")["p_value"], 1e-5
        )
    assert list(gn.plots.effects(fit, "f").data[-1].y) == pytest.approx(geometric.tolist())


@pytest.mark.parametrize("left", ["I(y / 100)", "scale(y)", "I(y^2)", "abs(y)"])
def test_a_change_of_units_or_one_with_no_inverse_is_left_and_named(left):
    means = of_trial(f"{left} ~ f").means("f")
    np.testing.assert_allclose(
        means["estimate"], of_trial(f"{left} ~ f").predict({"f": list("abc")})
    )
    assert means.attrs["quantity"].startswith(f"mean of {left[:3]}")


def test_what_cannot_be_taken_back_or_compared_is_said():
    with pytest.warns(gn.GlmmWarning, match="cannot be transformed back"):
        assert np.isnan(of_trial("sqrt(mass) ~ x").means("x", at={"x": -50})["estimate"][0])
    with pytest.raises(gn.GlmmError, match="zero or negative"):
        of_trial("y ~ x").contrasts("x", at={"x": [-9, 9]}, scale="mean_ratio")
    for other in ("I(y^2)", "round(y)", "x"):
        with pytest.raises(gn.GlmmError, match="different responses"):
            gn.compare(of_trial("y ~ f"), of_trial(f"{other} ~ f"))
    with pytest.raises(gn.GlmmError, match="reml=False"):
        gn.compare(*(of_trial(f"{left} ~ f", reml=True) for left in ("mass", "log(mass)")))


def test_an_offset_that_moves_to_another_scale_is_said_to():
    fit = of_trial("mass ~ x + offset(log(age))", "gamma")
    assert_same_fit(
        fit.update("log(.) ~ .", family="gaussian"), of_trial("log(mass) ~ x + offset(log(age))")
    )
    with pytest.warns(gn.GlmmWarning, match="offset was on the log scale.*identity scale"):
        fit.update(family="gaussian")
    with pytest.warns(gn.GlmmWarning, match="log residual.*log shape"):
        of_trial("mass ~ x", dispersion="~ offset(-log(k))").update(family="gamma")


def test_cbind_may_name_its_columns():
    named, plain = (
        laplace(f"cbind({a}wins, {b}n - wins) ~ x + (1 | g)", shares(), "binomial")
        for a, b in (("ok=", "bad = "), ("", ""))
    )
    assert_same_fit(named, plain)
    assert "I(wins / (wins + (n - wins)))" in named.check(n=100).loc["dispersion", "advice"]
    truth = dict(named.params)
    assert (
        gn.power(
            named.formula, shares().drop(columns="wins"), "binomial", truth, test="x", n_sim=3
        )["power"][0]
        == 1
    )


def test_known_differences_in_precision_tell_an_effect_for_each_row_from_the_residual():
    """As lmer gives with weights = 1 / variance, once its check on the rows is off."""
    more = {"dispersion": "~ offset(log(variance))", "reml": True}
    fit = laplace("log_rr ~ latitude + (1 | trial)", data("bcg"), **more)
    assert (fit.varcomps["trial"], fit.loglik) == pytest.approx((0.0183, -12.405), abs=1e-3)
