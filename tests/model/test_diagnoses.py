"""Input that must get a message naming the cause, and seeded searches for anything else."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import grouped

import glmm_nb as gn
from glmm_nb.model.formulas.encoding import Encoding

TABLE = grouped().assign(
    f=lambda t: np.array(["a", "b", "c"])[t.h % 3],
    empty=np.nan,
    endless=lambda t: t.x.where(t.index != 5, np.inf),
    one="same",
    row=lambda t: t.index,
    copy=lambda t: t.g + 100,
    between=lambda t: t.g % 2,
    tell=lambda t: (t.y == 1) & (t.h == 0),
)


@pytest.mark.parametrize(
    ("formula", "family", "text"),
    [
        ("y ~ tiem + (1 | g)", "bernoulli", "no column 'tiem'. Did you mean 'time'"),
        ("y ~ x + (1 | G)", "bernoulli", "Did you mean 'g'"),
        ("y ~ lgo(x)", "bernoulli", "no function 'lgo'. Did you mean 'log'"),
        ("I(h - 1) ~ x", "poisson", "negative"),
        ("I(h / 2) ~ x", "poisson", "whole numbers"),
        ("f ~ x", "poisson", "'f' must hold numbers"),
        ("f ~ x", "bernoulli", "3 labels"),
        ("h ~ x", "bernoulli", "must be 0 or 1"),
        ("I(h / 5) ~ x", "binomial", "trials in `weights`"),
        ("cbind(h, 3 - h) ~ x", "binomial", "more successes than trials"),
        ("cbind(h, 5 - h) ~ x", "poisson", 'family="binomial"'),
        ("one ~ x", "bernoulli", "'one' is constant"),
        ("I(0 * h + 3) ~ x", "poisson", "constant"),
        ("y ~ empty", "bernoulli", "'empty' is all missing"),
        ("y ~ endless", "bernoulli", "'endless' holds infinite values, first in row 5"),
        ("y ~ log(h)", "bernoulli", r"'log\(h\)' is infinite or undefined"),
        ("y ~ offset(log(x))", "poisson", "infinite or undefined"),
        ("y ~ log(f)", "bernoulli", "numeric"),
        ("y ~ x + (1 | one)", "bernoulli", "'one' has only one level"),
        ("y ~ x + (1 | row)", "bernoulli", "'row' has a single binary row"),
        ("y ~ (1 | g) + (1 | copy)", "bernoulli", "cannot identify 'copy'"),
        ("y ~ (1 + between | g)", "bernoulli", "cannot identify"),
        (
            "y ~ x + f + tell + (1 | g)",
            "bernoulli",
            r"separation \(a direction of recession\) in 'tell':",
        ),
        ("I(x > 0) ~ x + h", "bernoulli", "separation.*'x'"),
        ("I(time * (f != 'b')) ~ f + x", "poisson", r"separation.* in 'f\[T.b\]':"),
        ("I(time * (f != 'a')) ~ f + x", "poisson", "all the same where f is 'a'\\."),
        ("I(time * (f != 'a' | between)) ~ f * C(between)", "poisson", r"f is 'a' and C.* is '0'"),
        ("y ~ I(0 < x < 1)", "bernoulli", "comparisons with &"),
        ("y ~ sqrt(time, h)", "bernoulli", "too many arguments"),
        ("y ~ relevel(f, 'd')", "bernoulli", "no level 'd'. Choose from 'a'"),
        ("y ~ .", "bernoulli", "Name the columns"),
        ("y ~ x + y", "poisson", "also a predictor"),
        ("y ~ x^2", "bernoulli", r"I\(x\^2\)"),
        ("y ~ x | g", "bernoulli", "misplaced bar"),
        ("y ~ (1 | g + h)", "bernoulli", "cannot follow a bar"),
        ("y ~ (1 | g", "bernoulli", "missing a closing"),
        ("y ~ x +", "bernoulli", "no term beside it"),
        ("~ x", "bernoulli", "needs a response"),
        ("y ~ x h", "bernoulli", "not a valid formula"),
        ("y ~ 0", "bernoulli", "no parameters"),
        ("y ~ ar1(x)", "bernoulli", "whole-numbered"),
        ("y ~ ar1(I(2 * time))", "bernoulli", "steps of 2"),
        ("y ~ x", "poison", "Did you mean 'poisson'"),
        ("y ~ x" + " + x" * 6000, "bernoulli", "limit of 20,000"),
        ("y ~ " + "*".join(["x", "h"] * 15), "bernoulli", "limits of 2,000"),
        ("y ~ C(row):C(g)", "bernoulli", "limits of 2,000"),
        ("y ~ poly(x, 100000000)", "bernoulli", "limits of 2,000"),
        ("y ~ I(x + 9**9**9**9)", "bernoulli", "infinite"),
    ],
    ids=lambda value: value[:30],
)
def test_diagnosis(formula, family, text):
    with pytest.raises(gn.GlmmError, match=text):
        gn.glmm(formula, TABLE, family)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"method": "lapalce"}, "Did you mean 'laplace'"),
        ({"m": 10**12}, "10,000,000"),
        ({"m": 10**7}, "would not fit in memory"),
        ({"m": 10**7, "method": "mcla-fixed", "formula": "y ~ x + f + (1 | g)"}, "in memory"),
        ({"m": 0}, "`m`"),
        ({"seed": -1}, "`seed`"),
        ({"weights": "x"}, "negative"),
        ({"weights": [1, 2]}, "one a row"),
        ({"offset": "f"}, "must hold numbers"),
        ({"start": [0, 0]}, "3 finite numbers"),
        ({"start": [0, 0, -1]}, "cannot be negative"),
        ({"varcomps_equal": [2]}, "counting from 1"),
        ({"varcomps_names": ["a", "b"]}, "1 different names"),
        ({"random": ["(1 | h)"]}, "belong in the main formula"),
        ({"random": ["0 + h:time"]}, "not clear which"),
        ({"proposal": (0.2, 0.3, 0.5)}, "gn.Mixture"),
        ({"data": "data.csv"}, "read_table"),
        ({"data": TABLE.head(0)}, "0 complete rows"),
        ({"data": {"y": [1], "x": [1, 2]}}, "equally long"),
        ({"data": TABLE.rename(columns={"h": "x"})}, "more than one column named 'x'"),
    ],
)
def test_bad_arguments(options, text):
    with pytest.raises(gn.GlmmError, match=text):
        gn.glmm(**{"formula": "y ~ x + (1 | g)", "data": TABLE, "family": "bernoulli", **options})


@pytest.mark.parametrize(
    ("shares", "text"),
    [
        ((0.5, 0.5, 0.5), "sum to 1"),
        ((0, 0.5, 0.5), "p1 must be above 0"),
        ((1.5, -0.5, 0), "from 0 to 1"),
        ((1, 0, 0, 0), "zeta"),
    ],
)
def test_bad_mixtures(shares, text):
    with pytest.raises(gn.GlmmError, match=text):
        gn.Mixture(*shares)


def test_near_duplicate_labels_and_stray_words_are_warned_of():
    with pytest.warns(gn.GlmmWarning, match="'A ' and 'a' differ only in case or spaces"):
        gn.glmm("y ~ (1 | f)", TABLE.assign(f=TABLE.f.mask(TABLE.h == 3, "A ")), "bernoulli")
    with pytest.warns(gn.GlmmWarning, match="holds 'n.d.' among its numbers"):
        gn.glmm(
            "h ~ time",
            TABLE.assign(time=TABLE.time.astype(str).mask(TABLE.time == 3, "n.d.")),
            "poisson",
        )


@pytest.mark.parametrize(
    ("terms", "text"),
    [
        ("0 + flag", r"C\(flag\)"),
        ("flag:time", r"C\(flag\)"),
        ("(0 + I(x > 0) | g)", "true or false"),
        ("date", "dates in 'date'"),
        ("dose", "holds '<1'"),
    ],
)
def test_columns_that_are_probably_misread_are_warned_of(terms, text):
    table = TABLE.assign(
        flag=TABLE.x > 0,
        date=pd.to_datetime(TABLE.h, unit="D").astype(str),
        dose=TABLE.h.astype(str).mask(TABLE.index == 4, "<1"),
    )
    with pytest.warns(gn.GlmmWarning, match=text):
        gn.glmm(f"I(time + 1) ~ {terms}", table, "poisson")
    assert not gn.glmm("y ~ flag * time", table, "bernoulli").warnings


@pytest.mark.parametrize(
    ("family", "text"),
    [
        (gn.Family(math.exp), "whole arrays"),
        (gn.Family(np.exp, mean=np.square), "derivatives"),
        (gn.Family(lambda eta: np.logaddexp(0, eta)), "outside what the family can produce"),
    ],
)
def test_mistakes_in_a_family(family, text):
    with pytest.raises(gn.GlmmError, match=text):
        gn.glmm("time ~ x + (1 | g)", TABLE, family)


def test_separation_names_every_guilty_level():
    with pytest.raises(gn.GlmmError, match="and 18 more"):  # 26 children always test positive
        gn.glmm("y ~ 0 + ID", gn.datasets.load("bacteria"), "bernoulli")


def test_a_long_published_fit_says_how_long_before_it_starts():
    with pytest.raises(gn.GlmmWarning, match=r"will take about \d+ min"):  # warnings are errors
        gn.glmm("y ~ x + (1 | g)", TABLE, "bernoulli", method="mcla-fixed", m=10**7)


def test_too_many_correlated_effects_are_refused_before_their_columns_are_made(monkeypatch):
    sizes, materialise = [], Encoding._materialise
    monkeypatch.setattr(
        Encoding, "_materialise", lambda e, values, n: sizes.append(n) or materialise(e, values, n)
    )
    with pytest.raises(gn.GlmmError, match="206 effects a group; it needs from 1 to 12"):
        gn.glmm("y ~ (C(row) | g)", TABLE, "bernoulli")
    assert sizes == [len(TABLE), 1]  # the intercept, and one row of the term


@pytest.mark.parametrize("twin", ["a.", "'a", "ａ", "a\u200b", "(a)", "a?"])
def test_labels_that_differ_by_stray_marks_are_warned_of(twin):
    with pytest.warns(gn.GlmmWarning, match="differ only in punctuation or character width"):
        gn.glmm("time ~ f", TABLE.assign(f=TABLE.f.mask(TABLE.h == 3, twin)), "poisson")


@pytest.mark.parametrize(
    "labels", ["A A+ A-", "1.1 11 1-1", "<5 >5 5", "+/+ +/- -/-", "-1 1 .1", "1-11 11-1 111"]
)
def test_marks_that_carry_meaning_are_not(labels):
    table = TABLE.assign(f=np.array(labels.split())[TABLE.h % 3])
    assert not gn.glmm("time ~ (1 | f)", table, "poisson").warnings


@pytest.mark.parametrize(
    ("change", "options", "text"),
    [
        ({"x": TABLE.x.where(TABLE.h < 2)}, {}, "Only 75 of the table's 206 rows.*in 'x'"),
        ({}, {"weights": 1 * (TABLE.index < 70)}, "Only 70 .* weight of zero"),
        ({"x": TABLE.x.where(TABLE.h > 0), "f": TABLE.h > 0}, {}, "'f' has only one level"),
        ({"f": "a"}, {}, "'f' has only one level"),
    ],
)
def test_losing_most_rows_or_a_whole_factor_is_warned_of(change, options, text):
    with pytest.warns(gn.GlmmWarning, match=text):
        gn.glmm("time ~ x + f", TABLE.assign(**change), "poisson", **options)


def test_overdispersion_is_noted():
    ticks = gn.datasets.load("grouseticks")
    fits = [gn.glmm(f"TICKS ~ HEIGHT{more}", ticks, "poisson") for more in ("", " + (1 | INDEX)")]
    assert ["overdispers" in fit.summary() for fit in fits] == [True, False]


def test_extreme_fitted_values_are_not_mistaken_for_separation():
    x = np.array([-300, -200, -1, -0.5, 0.5, 1, 200, 300])
    assert gn.glmm("y ~ x", {"y": [0, 0, 0, 1, 0, 1, 1, 1], "x": x}, "bernoulli").converged


def test_formulas_and_headers_run_no_code(tmp_path):
    code = f"open({str(tmp_path / 'made')!r}, 'w')"
    for text in (
        code,
        f"I(x + {code})",
        f"{{{code}}}",
        f"offset({code})",
        "I(x.__class__)",
        "np.save('a', x)",
        "(lambda: 1)()",
    ):
        for formula in (f"y ~ {text}", f"{text} ~ x", f"y ~ ({text} | g)"):
            with pytest.raises(gn.GlmmError):
                gn.glmm(formula, TABLE, "bernoulli")
    header = f"a` + {code} + `b"
    fit = gn.glmm(
        f"y ~ `{header.replace('`', '``')}`", TABLE.rename(columns={"x": header}), "bernoulli"
    )
    assert fit.coef.index[1] == header
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::glmm_nb.GlmmWarning")
@pytest.mark.slow
def test_arbitrary_formula_text_raises_only_our_error():
    rng, fitted = np.random.default_rng(0), 0
    atoms = [
        "x",
        "f",
        "h",
        "g",
        "1",
        "0",
        "2",
        "(1 | g)",
        "log(time + 1)",
        "C(h)",
        "'a'",
        "TRUE",
        "I(x^2)",
    ]
    signs = [
        *'++++::**-/^|~(),`"{}[].=%\\$é\n',
        "||",
        "I(",
        "C(",
        "offset(",
        "cbind(",
        "ar1(",
        "spatial(",
        "poly(",
        "scale(",
    ]
    for _ in range(800):
        words = [
            rng.choice(signs if k % 2 != (rng.random() < 0.1) else atoms)
            for k in range(rng.choice([1, 3, 5, 7]))
        ]
        text = " ".join(words)
        text += ")" * (text.count("(") - text.count(")"))
        formula, random = [
            (f"y ~ {text}", None),
            (f"{text} ~ x", None),
            ("y ~ x", text),
            (f"y ~ ({text} | g)", None),
        ][rng.integers(4)]
        try:
            gn.glmm(formula, TABLE.head(40), "poisson", random=random, method="laplace", max_iter=2)
            fitted += 1
        except gn.GlmmError:
            pass
    assert fitted > 50


@pytest.mark.parametrize(
    "seed", [*range(15), *(pytest.param(k, marks=pytest.mark.slow) for k in range(15, 60))]
)
def test_small_random_designs_agree_with_quadrature_or_say_why_not(seed):
    rng = np.random.default_rng(seed)
    n, family = rng.integers(6, 80), ["bernoulli", "binomial", "poisson"][seed % 3]
    g, h, x = rng.integers(rng.integers(2, 15), size=n), rng.integers(3, size=n), rng.normal(size=n)
    eta = rng.normal() + x * rng.normal() / 2 + rng.choice([0, 0.5, 2]) * rng.normal(size=15)[g]
    trials = rng.integers(1, 9, n) if family == "binomial" else 1
    y = (
        rng.poisson(np.exp(eta))
        if family == "poisson"
        else rng.binomial(trials, 1 / (1 + np.exp(-eta)))
    )
    table = pd.DataFrame(
        {"y": y, "n": trials, "x": x * 10.0 ** rng.integers(-4, 5), "g": g, "h": h}
    )
    terms = rng.choice(["(1 | g)", "(1 | g/h)", "(x || g)", "(x | g)"])
    formula = f"{'cbind(y, n - y)' if family == 'binomial' else 'y'} ~ x + {terms}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gn.GlmmWarning)
        try:
            fit = gn.glmm(formula, table, family)
        except gn.GlmmError as error:
            if not any(
                c in str(error) for c in ("separation", "constant", "identify", "one level")
            ):
                raise
            return
        exact = gn.glmm(formula, table, family, method="quadrature")
    assert str(fit.summary())
    if not fit.warnings and not exact.warnings:
        assert fit.loglik == pytest.approx(exact.loglik, abs=0.005 + 4 * fit.loglik_mcse)
        assert (abs(fit.coef - exact.coef) < 0.05 * exact.se.iloc[:2]).all()
    else:
        assert fit.loglik == pytest.approx(exact.loglik, abs=0.5)
