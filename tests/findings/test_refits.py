"""A refit, or a simulated study, is the one that was asked for."""

import subprocess
import sys

import numpy as np
import pytest
from cases import assert_same_fit
from studies import clusters, laplace, of_trial, trial

import glmm_nb as gn

ROWS = np.arange(24)


def school_power(room, groups, terms="(1 | school) + (1 | room)"):
    design = {"school": ROWS // 6, "room": room, "x": np.tile([-1.0, 0, 1], 8)}
    truth, more = [0, 0.14, 0.5, 0.5, 1], {"test": "x", "n_sim": 2, "test_method": "wald"}
    return gn.power(f"y ~ x + {terms}", design, "gaussian", truth, groups=groups, **more)


@pytest.mark.parametrize("rooms", [36, 48, 60])
def test_each_number_of_groups_is_a_total_in_either_order(rooms):
    for groups in ({"school": 24, "room": rooms}, {"room": rooms, "school": 24}):
        caption = school_power(ROWS // 3, groups).attrs["caption"]
        assert f"{3 * rooms} rows (groups: school 24, room {rooms})" in caption


def test_reused_labels_and_impossible_studies():
    found = school_power(ROWS // 3 % 2, {"school": 10, "room": 3}, "(1 | school/room)")
    assert "90 rows (groups: school 10, school:room 30)" in found.attrs["caption"]
    with pytest.raises(gn.GlmmError, match="needs one or more of those nested"):
        school_power(ROWS // 3, {"school": 24, "room": 12})
    with pytest.raises(gn.GlmmError, match="two groupings coincide"):
        school_power(ROWS // 3, {"school": 24, "room": 24})
    with pytest.raises(gn.GlmmError, match="no groups to copy"):
        of_trial("y ~ x").power("x", groups={"g": [20]})
    with pytest.raises(gn.GlmmError, match="also has 'g' as a predictor"):
        of_trial("y ~ x + (1 | g)", dispersion="~ g").power("x", groups={"g": [20]})


@pytest.mark.parametrize("method", ["wald", "lrt"])
def test_a_study_in_which_nobody_picks_the_top_rating_is_fitted_without_it(method):
    truth, design = {"x": 3, "1|2": -1, "2|3": 1, "3|4": 9}, {"x": np.linspace(-1, 1, 100)}
    found = gn.power("y ~ x", design, "ordinal", truth, test="x", n_sim=6, test_method=method)
    assert found[["power", "failed"]].iloc[0].tolist() == [1, 0]


def test_a_bootstrap_keeps_the_replicates_that_lack_a_rare_rating():
    table = trial().assign(rating=lambda t: t.rating.mask(t.index == 0, 5))
    limits = laplace("rating ~ x", table, "ordinal", start=[0, -1, 0, 1, 4]).confint(
        method="bootstrap", n_boot=20
    )
    assert (limits.attrs["failed"], limits.loc["4|5", "upper"]) == (0, np.inf)
    assert np.isfinite(limits.drop("4|5")).all(axis=None)


def test_no_zeros_as_glmmtmb_writes_it():
    fit, plain = (of_trial("count ~ x", "poisson", zeros=zeros) for zeros in ("~ 1", None))
    assert_same_fit(fit.update(zeros="~ 0"), plain)
    assert_same_fit(of_trial("count ~ x", "poisson", zeros="~0"), plain)


def test_a_column_added_since_the_fit_needs_the_table():
    fit = laplace("y ~ x + (1 | g)", table := trial())
    table["x2"] = table.x**2
    with pytest.raises(gn.GlmmError, match=r"added since the fit.*data=table"):
        fit.update(". ~ . + x2")


def test_a_fit_can_be_updated_again_after_losing_a_column_with_gaps():
    table = trial().assign(z=lambda t: t.age.mask(t.index.isin([3, 40])))
    again = laplace("y ~ x + z + (1 | g)", table).update(". ~ . - z").update(". ~ . + f")
    assert_same_fit(again.update(". ~ . + k"), laplace("y ~ x + f + k + (1 | g)", table.dropna()))


def test_a_family_of_ones_own_without_a_constant_can_be_bootstrapped():
    d, rng = clusters()
    family = gn.Family(lambda eta: eta**2 / 2, sample=lambda eta, trials, rng: rng.normal(eta))
    fit = gn.glmm("y ~ x + (1 | g)", d.assign(y=d.x + d.u + rng.normal(size=len(d))), family)
    lower, upper = fit.confint("x", method="bootstrap", n_boot=40).iloc[0]
    assert upper - lower == pytest.approx(4 * fit.se["x"], rel=0.4)


def test_a_factor_that_is_both_fixed_and_a_grouping_is_named():
    cause = "already give each group of 'arm' an intercept"
    with pytest.raises(gn.GlmmError, match=cause):
        of_trial("y ~ arm + f + (1 | arm/g)", reml=True)
    assert "a slope of 'x'" in " ".join(str(of_trial("y ~ f:x + (0 + x | f)")).split())
    fit = of_trial("y ~ arm + f + (1 | arm/g)")
    assert cause in " ".join(str(fit).split())
    with pytest.raises(gn.GlmmError, match=cause):
        fit.with_errors("small-sample")


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "levels"), [(100_000, 500), (199_000, 1000)])
def test_a_fixed_part_within_the_limits_fits_or_is_refused_for_want_of_memory(rows, levels):
    pytest.importorskip("resource")
    script = f"""
import resource
resource.setrlimit(resource.RLIMIT_AS, (2_048_000_000,) * 2)
import numpy as np, glmm_nb as gn
data = dict(y=np.random.default_rng(0).poisson(2, {rows}), f=np.arange({rows}) % {levels})
try:
    print(gn.glmm("y ~ C(f)", data, "poisson").converged)
except gn.GlmmError as error:
    print(error)
"""
    said = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=300)
    assert said.startswith(("True", "There is not enough memory"))


def test_a_term_inside_an_interaction_has_the_power_of_its_type_two_test():
    fit = of_trial("y ~ arm / dose + (1 | g)", reml=True)
    assert fit.power("arm", params={"arm[T.trt]": 9}, n_sim=3)["power"][0] == 1
    with pytest.raises(gn.GlmmError, match='part of an interaction.*test_method="wald"'):
        fit.power("arm", test_method="lrt")


def test_a_dot_stands_for_the_old_formula_of_the_zeros():
    fit = of_trial("count ~ x", "poisson", zeros="~ arm").update(zeros="~ . + k")
    assert_same_fit(fit, of_trial("count ~ x", "poisson", zeros="~ arm + k"))


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_too_little_spread_is_never_sent_to_a_family_that_only_adds_more(family):
    d, rng = clusters(groups=40)
    d["y"] = np.rint(np.exp(2.5 + 0.3 * d.u) + np.exp(0.5 * d.x) * rng.normal(size=240))
    advice = laplace("y ~ x + (1 | g)", d, family).check(n=100)["advice"]
    assert "com_poisson" in advice["dispersion"]
    assert not advice.str.contains("binom").any()


def test_an_effect_with_no_monte_carlo_error_at_all_does_not_stop_the_fit():
    """In a Poisson model, comparisons within groups do not depend on the draws."""
    formula, epil = "y ~ C(period) * trt + (1 | subject)", gn.datasets.load("epil")
    fit, exact = (gn.glmm(formula, epil, "poisson", method=m) for m in ("mcla", "quadrature"))
    np.testing.assert_allclose(fit.params, exact.params, atol=1e-3)
