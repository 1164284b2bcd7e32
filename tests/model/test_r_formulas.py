"""What people write in lme4, glmmTMB, brms and bambi fits as there, or gets its spelling."""

import re

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_fit, data, reference

import glmm_nb as gn

R = reference("r_formulas")
TABLE = (
    data("contraception")
    .head(700)
    .assign(
        k=lambda t: pd.factorize(t["livch"], sort=True)[0] + 1,
        y=lambda t: 1 * (t["use"] == "Y"),
        n=3,
    )
)


def fit(formula, family="binomial", table=TABLE, **options):
    return gn.glmm(formula, table, family, method="laplace", **options)


@pytest.mark.parametrize("terms", R)
def test_the_fit_is_rs(terms):
    result, is_mixed = fit(f"y ~ {terms}"), "district" in terms
    assert result.loglik == pytest.approx(R[terms][0], abs=2e-3 if is_mixed else 1e-5)
    np.testing.assert_allclose(
        result.coef, R[terms][1:], rtol=1e-4, atol=1e-3 if is_mixed else 1e-6
    )
    few = TABLE.iloc[[650, 3, 200]]  # means, knots and levels are remembered, not found again
    np.testing.assert_allclose(result.predict(few), result.predict()[few.index], rtol=1e-7)


@pytest.mark.parametrize(
    ("formula", "cure", "around"),
    [
        ("y ~ s(age)", r"ns\(age, df=4\)", "y ~ {}"),
        ("y ~ hsgp(age, m=10, c=2)", r"ns\(age, df=4\)", "y ~ {}"),
        ("y ~ T(livch, '2')", r"relevel\(livch, '2'\)", "y ~ {}"),
        ("y ~ S(livch)", r"C\(livch, contr.sum\)", "y ~ {}"),
        ("y ~ B(livch, '2')", r"I\(livch == '2'\)", "y ~ {}"),
        ("y ~ mo(k)", r"C\(k, contr.diff\)", "y ~ {}"),
        ("y ~ paste(urban, k)", r"interaction\(urban, k\)", "y ~ {}"),
        ("y ~ 'age'", r"(?<=backticks: )age", "y ~ {}"),
        ("p(y, n) ~ age", r"cbind\(y, n - y\)", "{} ~ age"),
        ("y | trials(n) ~ age", r"cbind\(y, n - y\)", "{} ~ age"),
        ("use['Y'] ~ age", r"I\(use == 'Y'\)", "{} ~ age"),
        ("use[Y] ~ age", r"I\(use == 'Y'\)", "{} ~ age"),
        ("y ~ toep(k | district)", r"toep\(0 \+ factor.*\)", "y ~ {}"),
        ("y ~ rr(0 + urban | district, d=1)", r"\(0 \+ urban \| district\)", "y ~ {}"),
        ("y ~ homdiag(age | district)", r"\(age \|\| district\)", "y ~ {}"),
        ("y ~ ar1(I(7 * k) | district)", r"ar1\(floor.*\)", "y ~ {}"),
    ],
)
def test_the_cure_can_be_pasted(formula, cure, around):
    with pytest.raises(gn.GlmmError, match=cure) as caught:
        fit(formula)
    assert fit(around.format(re.search(cure, str(caught.value))[0])).converged


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        ("y ~ ou(k + 0 | district)", r"spatial\(t \| district\)"),
        ("y ~ exp(k + 0 | district)", r"spatial\(x, y \| district\)"),
        ("y ~ ar1(livch | district)", "must hold numbers"),
        ("y ~ (1 | district * urban)", r"add \(1 \| a:b\)"),
        ("y ~ 1 | district", r"\(1 \| g\)"),
        ("y ~ d$age", "column alone"),
        ("y ~ age:offset(k)", "a term of its own"),
        ("y ~ I(k = 2)", "wrong arguments"),
        ("y ~ I(livch == “1”)", "typographic quotes"),
        ("y ~ poly(age, k, degree=2)", "wrong arguments"),
        ("y ~ relevel(factor(k + 1), 2)", 'write "2"'),
    ],
)
def test_other_refusals_name_a_cure(formula, text):
    with pytest.raises(gn.GlmmError, match=text):
        fit(formula)


def test_groups_by_interaction_and_nesting():
    for groups in ("interaction(district, urban)", "urban %in% district"):
        assert_same_fit(fit(f"y ~ (1 | {groups})"), fit("y ~ (1 | district:urban)"))


def test_a_number_that_r_would_read_as_the_count_of_levels_is_warned_of():
    with pytest.warns(gn.GlmmWarning, match=r"number of levels.*base=4"):
        result = fit("y ~ C(k, contr.treatment(4))")
    assert_same_fit(result, fit("y ~ C(k, contr.treatment(base=4))"))


@pytest.mark.parametrize(
    "family", ['binomial(link="logit")', "binomial('logit')", "stats::binomial(link = logit)"]
)
def test_families_as_r_writes_them(family):
    assert_same_fit(fit("y ~ age", family), fit("y ~ age"))


@pytest.mark.parametrize(
    ("family", "text"),
    [
        ("negative.binomial(2)", 'estimated.*family="negative_binomial"'),
        ("quasibinomial", '"beta_binomial"'),
        ("quasipoisson", '"nbinom1"'),
        ('binomial(link="cauchit")', "'logit', 'probit', 'cloglog'"),
        ("zigamma", '"gamma", zeros='),
        ("zero_inflated_poisson", 'zeros="~ 1"'),
    ],
)
def test_families_that_are_not_here(family, text):
    with pytest.raises(gn.GlmmError, match=text):
        fit("y ~ age", family)


def test_rounded_proportions_get_the_spelling_that_recovers_their_counts():
    table = TABLE.assign(n=7, p=(TABLE["k"] / 7).round(2))
    with pytest.raises(gn.GlmmError, match="rounded") as caught:
        fit("p ~ age", table=table, weights="n")
    cure = re.search(r"cbind\(round.*\)\)", str(caught.value))[0]
    assert_same_fit(fit(f"{cure} ~ age", table=table), fit("cbind(k, 7 - k) ~ age"))


def test_a_column_may_be_named_like_a_contrast_or_a_constant():
    for name in ("contr.dose", "T", "sum", "5L", "Inf", "उम्र"):
        table = TABLE.rename(columns={"age": name})
        assert_same_fit(fit(f"y ~ pmin(99, {name})", table=table), fit("y ~ age"))
