"""How families are named, and the responses and arguments that they refuse."""

import numpy as np
import pandas as pd
import pytest
from cases import grouped

import glmm_nb as gn
from glmm_nb.model.family_names import find_family

TABLE = grouped(family="poisson").assign(
    share=lambda t: (t.time + 1) / 20,
    row=lambda t: range(len(t)),
    grade=lambda t: np.array(["low", "mid", "high"])[t.time % 3],
)


@pytest.mark.parametrize(
    ("spelling", "name", "link"),
    [
        ("nbinom2", "negative_binomial", "log"),
        ("MASS::negative.binomial", "negative_binomial", "log"),
        ("glmmTMB::truncated_nbinom2()", "zero_truncated_negative_binomial", "log"),
        ("Gamma", "gamma", "log"),
        ("Gamma(link = 'inverse')", "gamma", "inverse"),
        ('binomial(link="probit")', "binomial", "probit"),
        ("binomial(cloglog)", "binomial", "cloglog"),
        ("beta_family()", "beta", "logit"),
        ("betabinomial", "beta_binomial", "logit"),
        ("cumulative(probit)", "ordinal", "probit"),
    ],
)
def test_rs_spellings(spelling, name, link):
    family = find_family(spelling)
    assert (family.name, family.link) == (name, link)


@pytest.mark.parametrize(
    ("formula", "family", "options", "words"),
    [
        ("I(share * (row != 4)) ~ x", "beta", {}, 'is 0 in row 4: .*zeros="~ 1"'),
        ("I(pmax(share, row == 7)) ~ x", "beta", {}, "is 1 in row 7: .*ordered_beta"),
        ("I(100 * share) ~ x", "beta", {}, "row 0.*Divide percentages"),
        ("I(share * (row != 4)) ~ x", "gamma", {}, 'is 0 in row 4: .*zeros="~ 1"'),
        ("x ~ 1", "gamma", {}, 'in row \\d+.*"gaussian"'),
        (
            "grade ~ x",
            "ordinal",
            {},
            r"in row 0, and text has no order.*ordered\(grade, levels=c\(",
        ),
        ("x ~ 1", "ordinal", {}, 'levels.*"gaussian"'),
        ("y ~ x", "zero_truncated_poisson", {}, "is 0 in row \\d+.*hurdle"),
        ("share ~ x", "negative_binomial", {}, "whole numbers"),
        ("I(y > 0) ~ x", "beta_binomial", {}, "one trial a row"),
        ("x ~ 1 + (1 | row)", "gaussian", {}, "cannot be told from it"),
        ("I(2 * x) ~ x", "gaussian", {}, "fit the response exactly"),
        ("y ~ x", "poisson", {"dispersion": "~ x"}, "negative_binomial"),
        ("y ~ x", "poisson", {"reml": True}, "gaussian"),
        ("x ~ 1", "gaussian", {"zeros": "~ 1"}, "cannot take `zeros`"),
        ("y ~ x", "poisson", {"zeros": "~ (1 | g)"}, "fixed effects only"),
        ("y ~ x", "poisson", {"zeros": "y ~ x"}, "nothing before the ~"),
        ("y ~ x", "poisson", {"zeros": True}, '"~ 1"'),
        ("y ~ x", "poisson", {"zeros": "~ x + I(2 * x)"}, "repeats"),
        ("y ~ x", "poisson", {"zeros": "~ xx"}, "Did you mean 'x'"),
        ("y ~ x", "poisson(log)", {"link": "sqrt"}, "only one"),
        ("I(pmin(y, 3) * (h > 0)) ~ C(h)", "ordinal", {}, r"separation.*C\(h\) is '0'"),
        ("I(y * (h > 0)) ~ C(h)", "negative_binomial", {}, "separation"),
        ("I(pmin(y, 1 + 9 * h)) ~ C(h)", "zero_truncated_poisson", {"zeros": "~ 1"}, "separation"),
    ],
)
def test_what_cannot_be_fitted_names_its_cause_and_cure(formula, family, options, words):
    with pytest.raises(gn.GlmmError, match=words):
        gn.glmm(formula, TABLE, family, **options)


def test_ordered_levels_keep_their_order_and_their_names():
    order = ["low", "never used", "mid", "high"]
    table = TABLE.assign(grade=pd.Categorical(TABLE["grade"], order, ordered=True))
    fit = gn.glmm("grade ~ 0 + C(h)", table, "ordinal")
    spelt = gn.glmm("ordered(grade, levels=c('low', 'mid', 'high')) ~ C(h)", TABLE, "ordinal")
    pd.testing.assert_series_equal(fit.params, spelt.params)
    assert list(fit.family_params.index) == ["low|mid", "mid|high"]
    assert (
        list(fit.predict().columns)
        == list(fit.simulate()["sim_1"].cat.categories)
        == ["low", "mid", "high"]
    )
    assert fit.dropped_columns == []


def test_a_gap_in_a_column_of_zeros_drops_its_row():
    fit = gn.glmm(
        "y ~ 1", TABLE.assign(x=TABLE.x.where(TABLE.row > 2)), "nbinom1", dispersion="~ x"
    )
    assert fit.dropped_rows == 3


def test_precision_weights_are_an_offset_in_the_dispersion():
    fit = gn.glmm("x ~ 1", TABLE, "gaussian", dispersion="~ offset(-log(share))")
    assert fit.coef.item() == pytest.approx(np.average(TABLE.x, weights=TABLE.share))
