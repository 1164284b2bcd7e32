"""Tables of fits: each number is the fit's own, under a label that says what it is."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import data
from paper_tables import FORMATS, agree, bacteria, balanced, fit, read, sleep
from scipy import stats

import glmm_nb as gn

BACTERIA = {
    "trt (drug+ vs drug)": "trt[T.drug+]",
    "trt (placebo vs drug)": "trt[T.placebo]",
    "week": "week",
    "trt (placebo vs drug) × week": "trt[T.placebo]:week",
}


def wald(model, name, level=0.95):
    """The estimate, its limits and its p-value."""
    estimate = model.params[name]
    p = 2 * stats.norm.sf(abs(estimate / model.se[name]))
    return [estimate, *model.confint(name, level).iloc[0], p]


def ratio(model, name):
    *logs, p = wald(model, name)
    return [*np.exp(logs), p]


@pytest.mark.parametrize("form", FORMATS)
def test_models_side_by_side_in_every_format(form):
    small, large = bacteria("trt + (1 | ID)"), bacteria()
    shown = read(gn.table(small, large, exponentiate=True), form)
    assert shown.rows[:2] == [["Model 1", "Model 2"], ["Odds ratio", "95% CI", "p"] * 2]
    for label, name in (BACTERIA | {"Intercept: baseline odds": "Intercept"}).items():
        having = [model for model in (small, large) if name in model.coef]
        agree(shown.row(label), [value for model in having for value in ratio(model, name)])
    assert shown.row("Random effects") == ["Estimate", "Estimate"]
    agree(shown.row("ID: variance of intercept"), wald(small, "ID")[:3] + wald(large, "ID")[:3])
    agree(shown.row("Observations") + shown.row("Groups: ID"), [220, 220, 50, 50])
    agree(shown.row("Log likelihood"), [small.loglik, large.loglik])
    agree(shown.row("AIC"), [small.aic, large.aic])
    assert "maximum likelihood with the Laplace approximation" in shown.notes
    assert "biases variances" in shown.notes


@pytest.mark.parametrize("form", FORMATS)
def test_small_sample_errors_have_t_and_df(form):
    model = sleep(reml=True).with_errors("small-sample")
    shown = read(gn.table(model, level=0.9), form)
    assert shown.rows[0] == ["Estimate", "SE", "90% CI", "t", "df", "p"]
    b, se = model.coef["Days"], model.se["Days"]
    reach, p = stats.t.ppf(0.95, 17) * se, 2 * stats.t.sf(b / se, 17)
    agree(shown.row("Days"), [b, se, b - reach, b + reach, b / se, 17, p])
    for label, name in {
        "Subject: variance of Days slope": "Days | Subject",
        "Subject: correlation of intercept and Days slope": "cor(Intercept, Days | Subject)",
        "Residual variance": "residual",
    }.items():
        estimate, *limits, _ = wald(model, name, 0.9)
        agree(shown.row(label), [estimate, model.se[name], *limits])
    agree(shown.row("Restricted log likelihood"), [model.loglik])
    assert "AIC" not in shown.labels
    assert all(words in shown.notes for words in ("(REML)", "t tests", "small-sample, by Kenward"))


@pytest.mark.parametrize("form", FORMATS)
def test_zero_is_zero_and_extreme_coefficients_keep_their_figures(form):
    flat = fit("y ~ x", "balanced", "gaussian")
    assert read(gn.table(flat), form).row("x")[0] == "0.00"
    model = fit("z ~ large + small", "balanced", "gaussian")
    shown = read(gn.table(model, intervals=None), form)
    for name in ("large", "small"):
        assert shown.row(name)[0].index("×") >= 5
        agree(shown.row(name), [model.coef[name], model.se[name], wald(model, name)[-1]])


@pytest.mark.slow
def test_each_coding_is_named_for_what_its_coefficient_is():
    means = balanced().groupby("f")["z"].mean()
    a, b, c, d = means
    for term, label, value in [
        ("f", "f (c vs a)", c - a),
        ("relevel(f, 'c')", "f (d vs c)", d - c),
        ("C(f, contr.treatment('b'))", "f (a vs b)", a - b),
        ("C(f, contr.SAS)", "f (b vs d)", b - d),
        ("C(f, contr.sum)", "f (b vs mean of levels)", b - means.mean()),
        ("C(f, contr.diff)", "f (c vs b)", c - b),
        ("C(f, contr.diff(backward=False))", "f (b vs c)", b - c),
        ("C(f, contr.helmert)", "f (Helmert contrast for c)", (c - (a + b) / 2) / 3),
        ("ordered(f)", "f (quadratic contrast)", (a - b - c + d) / 2),
        ("factor(f, labels=c('p', 'q', 'r', 's'))", "f (s vs p)", d - a),
        ("0 + f", "f (c)", c),
    ]:
        table = gn.table(fit(f"z ~ {term}", "balanced", "gaussian"), digits=4)
        agree(read(table).row(label)[:1], [value])


def test_computed_variables_are_named_with_their_columns_labels():
    terms = "flag + I(y^2) + scale(large) + poly(small, 2) + log(w + 1)"
    labels = {"y": "Age", "large": "Mass", "small": "Dose", "w": "Visits"}
    shown = read(gn.table(fit(f"z ~ {terms}", "balanced", "gaussian"), labels=labels))
    assert shown.labels[3:9] == [
        "flag (true vs false)",
        "Age²",
        "Mass (standardized)",
        "Dose (orthogonal polynomial, degree 1)",
        "Dose (orthogonal polynomial, degree 2)",
        "log(Visits + 1)",
    ]


def test_rows_are_shared_only_by_the_same_comparison():
    models = [bacteria(t) for t in ("trt * week", "week * C(trt)", "relevel(trt, 'placebo')")]
    shown = read(gn.table(*models))
    assert len(shown.row("trt (placebo vs drug) × week")) == len(shown.row("week")) == 6
    assert len(shown.row("trt (drug+ vs drug)")) == 6
    agree(shown.row("trt (drug+ vs placebo)"), wald(models[2], models[2].coef.index[2]))


def test_the_notes_describe_every_model_before_what_some_share():
    notes = read(gn.table(sleep(), bacteria(), bacteria("trt"))).notes
    assert notes.index("Model 3: Generalized linear model") < notes.index("Model 1 and Model 2:")


def test_labels_rename_columns_levels_terms_and_parameters():
    labels = {"trt": "Arm", "drug": "Active", ("trt", "drug+"): "Plus", "ID": "Child"}
    labels |= {"trt:week": "Trend", "trt[T.placebo]": "Placebo", "y": "Test", ("y", "y"): "yes"}
    shown = read(gn.table(bacteria(), labels=labels))
    assert shown.labels[3:7] == [
        "Arm (Plus vs Active)",
        "Placebo",
        "week",
        "Trend (Plus vs Active)",
    ]
    assert {"Child: variance of intercept", "Groups: Child"} < set(shown.labels)
    assert "model of Test = yes" in shown.notes


def test_two_parameters_with_one_label_keep_a_row_each():
    shown = read(gn.table(bacteria(), labels={"trt[T.drug+]": "Same", "week": "Same"}))
    rows = [row[1:2] for row in shown.rows if row[0] == "Same"]
    agree(rows[0] + rows[1], list(bacteria().coef[["trt[T.drug+]", "week"]]))


def test_levels_that_stand_in_for_an_intercept_are_not_called_ratios():
    model = bacteria("0 + trt + week")
    shown = read(gn.table(model, exponentiate=True, labels={"trt[drug]": "Active"}))
    agree(shown.row("Active: baseline odds"), ratio(model, "trt[drug]"))
    agree(shown.row("trt (placebo): baseline odds"), ratio(model, "trt[placebo]"))
    agree(shown.row("week"), ratio(model, "week"))


@pytest.mark.parametrize(("link", "heading"), [("logit", "Odds"), ("cloglog", "Hazard")])
def test_an_ordinal_model_has_the_ratios_of_contrasts_and_plain_thresholds(link, heading):
    model = fit("rating ~ temp", "wine", "ordinal", link=link)
    shown = read(gn.table(model, exponentiate=True, labels={1: "mild"}))
    assert shown.rows[0][0] == f"{heading} ratio"
    contrast = model.contrasts("temp", against="cold", scale="ratio").iloc[0]
    agree(
        shown.row("temp (warm vs cold)"), list(contrast[["estimate", "lower", "upper", "p_value"]])
    )
    assert shown.row("Thresholds") == ["Estimate"]
    agree(shown.row("mild | 2"), wald(model, "1|2")[:3])


def test_a_logged_response_has_ratios_of_geometric_means_whatever_its_base():
    logs = np.log(balanced()["z"]).groupby(balanced()["f"]).mean()
    for response in ("log(z)", "log10(z)", "I(3 - log2(z))"):
        model = fit(f"{response} ~ f", "balanced", "gaussian")
        shown = read(gn.table(model, exponentiate=True))
        assert shown.rows[0][0] == "Ratio of geometric means"
        agree(shown.row("Intercept: baseline geometric mean")[:1], [np.exp(logs["a"])])
        reach = stats.norm.ppf(0.975) * fit("log(z) ~ f", "balanced", "gaussian").se["f[T.b]"]
        expected = np.exp(logs["b"] - logs["a"] + np.array([0, -reach, reach]))
        agree(shown.row("f (b vs a)")[:2], list(expected))


def test_zeros_and_dispersion_have_sections_and_scales_of_their_own():
    terms, sides = "y ~ trt + offset(log(base))", {"zeros": "~ lage", "dispersion": "~ lbase"}
    model = fit(terms, "epil", "negative_binomial", **sides)
    shown = read(gn.table(model, exponentiate=True))
    assert (shown.rows[0][0], shown.row("Extra zeros")) == ("Rate ratio", ["Odds ratio"])
    agree(shown.row("Intercept: baseline rate"), ratio(model, "Intercept"))
    agree(shown.row("lage", "Extra zeros"), ratio(model, "zero: lage"))
    assert shown.row(section := "Log of θ (variance μ + μ²/θ)") == ["Estimate"]
    agree(shown.row("lbase", section), wald(model, "log theta: lbase"))
    assert "The offset is log(base)." in shown.notes
    assert "rate ratios of y, without the extra zeros" in shown.notes


@pytest.mark.parametrize(
    ("formula", "family", "zeros"),
    [
        ("cbind(w, 2 - w) ~ x", "binomial", None),
        ("cbind(w, 2 - w) ~ x", "beta_binomial", None),
        ("w ~ x", "poisson", "~ 1"),
        ("w ~ x", "nbinom1", None),
        ("w ~ x", "negative_binomial", None),
        ("w ~ x", "zero_truncated_poisson", "~ x"),
        ("I(w + 1) ~ x", "zero_truncated_negative_binomial", None),
        ("z ~ x", "gamma", None),
        ("I(z / 20) ~ x", "beta", None),
    ],
)
@pytest.mark.slow
def test_every_family_lists_every_parameter(formula, family, zeros):
    model = fit(formula, "balanced", family, zeros=zeros)
    shown = read(gn.table(model))
    rows = [row for row in shown.rows[1 : shown.labels.index("Data and fit")] if row[1:]]
    assert len(rows) == len(model.params)
    for row, value in zip(rows, model.params, strict=True):
        if np.isfinite(value):
            agree(row[1:2], [value])
        else:
            assert row[1] == ("∞" if value > 0 else "−∞")
            assert "on the boundary" in shown.notes
    agree(read(gn.table(model, exponentiate=True)).row("x"), ratio(model, "x"))


def test_a_coefficient_on_its_way_to_infinity_has_no_number():
    model = fit("w ~ 1", "balanced", "poisson", zeros="~ I(w > 0)")
    shown = read(gn.table(model))
    assert shown.row("w > 0 (true vs false)", "Extra zeros") == ["–"]
    assert "on their way to infinity" in shown.notes


def test_boundaries_redundant_columns_and_few_groups_are_noted_without_code():
    shown = read(gn.table(fit("y ~ x + twice + (x | g)", "balanced", "gaussian")))
    assert shown.row("twice") == shown.row("g: correlation of intercept and x slope") == ["–"]
    assert shown.row("g: variance of intercept") == ["0.00", "–", "–"]
    for words in ("exactly zero, on the boundary", "Few groups of “g”", "redundant", "A dash"):
        assert words in shown.notes
    assert not any(code in shown.notes for code in ("fit.", "gn.", '="', "Use "))


def test_a_fit_s_warnings_and_overdispersion_are_noted():
    assert "did not converge" in read(gn.table(bacteria(max_iter=1))).notes
    notes = read(gn.table(fit("y ~ trt", "epil", "poisson"))).notes
    assert "The counts are overdispersed" in notes
    assert "family=" not in notes


def test_weights_and_missing_rows_are_counted():
    rows = balanced().assign(x=lambda rows: rows["x"].where(rows.index > 2))
    rows.loc[rows["g"] == 7, "w"] = 0
    shown = read(gn.table(gn.glmm("z ~ x + (1 | g)", rows, "gaussian", weights="w")))
    used = rows.dropna().query("w > 0")
    agree(shown.row("Observations") + shown.row("Groups: g"), [len(used), 7])
    assert f"count as {used['w'].sum()}. 3 rows were left out" in shown.notes


@pytest.mark.slow
def test_nested_series_spatial_and_shared_variances_are_named():
    rows = data("sleepstudy").query("Subject < 335").assign(half=lambda rows: rows["Days"] // 5)
    nested = ["Subject: variance of intercept", "Subject × half: variance of intercept"]
    series, places = (f"{kind} over Days within Subject" for kind in ("AR(1)", "Spatial field"))
    for terms, options, expected in [
        ("(1 | Subject/half)", {}, nested),
        ("ar1(Days | Subject)", {}, [f"{series}: variance", f"{series}: correlation at lag 1"]),
        ("spatial(Days | Subject)", {}, [f"{places}: variance", f"{places}: range"]),
        (
            "(1 | Subject) + (1 | Days)",
            {"varcomps_equal": [1, 1]},
            ["Subject and Days: shared variance"],
        ),
        ("(1 | Subject)", {"varcomps_names": ["People"]}, ["People: variance"]),
    ]:
        model = gn.glmm(f"Reaction ~ Days + {terms}", rows, "gaussian", **options)
        shown = read(gn.table(model))
        agree([shown.row(label)[0] for label in expected], list(model.varcomps))


@pytest.mark.slow
def test_variances_and_correlations_of_several_terms_are_not_mixed_up():
    model = sleep("Days + (Days | Subject) + (1 | Days)")
    shown = read(gn.table(model))
    labels = ["Days: variance of intercept", "Subject: correlation of intercept and Days slope"]
    names = ["Days", "cor(Intercept, Days | Subject)"]
    values = model.varcomps.rename({"var(Days)": "Days"})[names]
    agree([shown.row(label)[0] for label in labels], list(values))


@pytest.mark.slow
def test_an_aster_fit_counts_individuals_and_has_no_ratios():
    nodes = {"survived": (None, "bernoulli"), "flowers": ("survived", "zero_truncated_poisson")}
    rows = gn.AsterGraph(nodes).to_long(plants := gn.datasets.simulate_life_histories())
    model = gn.aster("resp ~ varb + watered", rows, gn.AsterGraph(nodes), random=["0 + block"])
    shown = read(gn.table(model))
    agree(shown.row("watered")[:2], [model.coef["watered"], model.se["watered"]])
    agree(shown.row("Individuals"), [len(plants)])
    assert "unconditional canonical scale" in shown.notes
    with pytest.raises(gn.GlmmError, match="no ratio"):
        gn.table(model, exponentiate=True)


def test_models_of_different_families_keep_their_own_headings():
    shown = read(gn.table(bacteria(), sleep(), exponentiate=[True, False]))
    assert shown.rows[:2] == [
        ["y", "Reaction"],
        ["Odds ratio", "95% CI", "p", "Estimate", "95% CI", "p"],
    ]
    agree(shown.row("Intercept"), wald(sleep(), "Intercept"))
    agree(shown.row("Intercept: baseline odds"), ratio(bacteria(), "Intercept"))


@pytest.mark.slow
def test_likelihoods_are_left_out_where_they_cannot_be_compared():
    logged = fit("log(z) ~ f", "balanced", "gaussian")
    fewer = gn.glmm("z ~ f", balanced()[1:], "gaussian")
    plain = fit("z ~ f", "balanced", "gaussian")
    for models, reason in [
        ((sleep(reml=True), sleep("1 + (1 | Subject)", reml=True)), "fixed effects are the same"),
        ((sleep(reml=True), sleep()), "by REML and some are not"),
        ((plain, fewer), "different rows"),
        ((plain, fit("y ~ x", "balanced", "gaussian")), "different responses"),
        ((plain, logged), "transformed differently"),
        ((bacteria(method="pql"),), "PQL does not maximise"),
    ]:
        shown = read(gn.table(*models))
        assert not [label for label in shown.labels if "likelihood" in label or label == "AIC"]
        assert reason in shown.notes


@pytest.mark.slow
def test_profile_and_bootstrap_intervals_are_those_of_confint():
    model = fit("z ~ x", "balanced", "gaussian")
    for method, words in [("profile", "profile likelihood"), ("bootstrap", "(20 replicates)")]:
        shown = read(gn.table(model, intervals=method, n_boot=20, seed=3))
        limits = model.confint(method=method, n_boot=20, seed=3)
        agree([shown.row("x")[2], shown.row("Residual variance")[2]], limits[1:].to_numpy().ravel())
        assert words in shown.notes


@pytest.mark.slow
def test_a_doubt_about_the_intervals_is_raised_and_noted():
    model = bacteria("1 + (1 | ID)", max_iter=1, pql=False, start=(-3, 9), max_radius=0.1)
    with pytest.warns(gn.GlmmWarning, match="profile of"):
        table = gn.table(model, intervals="profile")
    assert "profile of “ID”" in read(table).notes


def test_the_monte_carlo_error_is_noted():
    model = bacteria("week + (1 | ID)", method="mcla")
    notes = read(gn.table(model)).notes
    assert f"Monte Carlo likelihood ({model.m:,} draws, seed 2016)" in notes
    bound = float(notes.split("errors are at most ")[1].split("%")[0])
    assert 0 <= bound - 100 * (model.mcse / model.se).max() < 0.1


def test_a_pickled_fit_gives_the_same_table_and_a_table_pickles():
    for model in (bacteria(), sleep(reml=True).with_errors("small-sample")):
        table = gn.table(model)
        assert repr(gn.table(pickle.loads(pickle.dumps(model)))) == repr(table)
        assert pickle.loads(pickle.dumps(table)).to_latex() == table.to_latex()


@pytest.mark.slow
def test_fits_stored_by_earlier_versions_make_tables():
    for name in ("format_2", "format_2_families", "format_3"):
        path = Path(__file__).parents[1] / "fitting" / "stored" / f"{name}.pickle"
        for stored, params, _ in pickle.loads(path.read_bytes()):
            shown = read(gn.table(pickle.loads(stored)))
            agree(shown.rows[2][1:2], list(params.values())[:1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": {"weak": "Week"}}, "Did you mean 'week'"),
        ({"labels": {"Placebo": "None"}}, "Did you mean 'placebo'"),
        ({"labels": {("trt", "placeb"): "None"}}, "level of 'trt'.*Did you mean 'placebo'"),
        ({"labels": {("tr", "drug"): "None"}}, "Did you mean 'trt'"),
        ({"labels": {"trt": {"drug": "Active"}}}, "named by a pair"),
        ({"labels": ["a"]}, "must be a dict"),
        ({"names": ["a", "b"]}, "1 in all"),
        ({"intervals": "profil"}, "Did you mean 'profile'"),
        ({"intervals": True}, "Choose from 'wald'"),
        ({"exponentiate": "yes"}, "True or False"),
        ({"exponentiate": [True, False]}, "one for each model"),
        ({"level": 95}, "such as 0.95"),
        ({"digits": -1}, "whole number"),
        ({"title": 3}, "must be text"),
    ],
)
def test_a_bad_option_is_refused_with_its_cure(options, message):
    with pytest.raises(gn.GlmmError, match=message):
        gn.table(bacteria(), **options)


def test_what_is_not_a_fit_or_has_no_ratio_is_refused():
    model = bacteria()
    for given, message in [
        ((), "Give a fit"),
        (([model],), r"gn.table\(\*fits\)"),
        (({"a": model},), "names=list"),
        ((model, True), "by its name"),
        ((model, model.means("trt")), "stands alone"),
        ((pd.DataFrame({"estimate": [1.0]}),), "does not say what its numbers are"),
        ((model.tidy(exponentiate=True),), "Give a fit itself"),
    ]:
        with pytest.raises(gn.GlmmError, match=message):
            gn.table(*given)
    for other, link in [(sleep(), "identity"), (bacteria("week", link="probit"), "probit")]:
        with pytest.raises(gn.GlmmError, match=f"With the {link} link.*no ratio"):
            gn.table(model, other, exponentiate=True)
