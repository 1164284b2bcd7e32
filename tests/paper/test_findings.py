"""Tables of means, contrasts and tests of terms."""

import numpy as np
import pandas as pd
import pytest
from paper_tables import FORMATS, agree, bacteria, balanced, fit, read, sleep
from studies import laplace, trial

import glmm_nb as gn


@pytest.mark.parametrize("form", FORMATS)
def test_means_contrasts_and_tests_in_every_format(form):
    means = bacteria().means("trt", level=0.9)
    shown = read(gn.table(means, labels={"trt": "Arm", "drug": "Active", "week": "Week"}), form)
    assert shown.rows[0] == ["Arm", "Estimate", "SE", "90% CI"]
    for label, (_, row) in zip(["Active", "drug+", "placebo"], means.iterrows(), strict=True):
        agree(shown.row(label), list(row[1:]))
    assert "for a typical group. Held at Week = 4.455." in shown.notes

    ratios = bacteria().contrasts("trt", scale="ratio")
    shown = read(gn.table(ratios, labels={"drug+": "Plus"}), form)
    assert shown.rows[0] == ["Contrast", "Odds ratio", "95% CI", "p"]
    agree(shown.row("Plus / placebo"), list(ratios.drop(columns="se").iloc[2, 1:]))
    assert "adjusted by Tukey" in shown.notes

    tests = bacteria().term_tests("wald")
    shown = read(gn.table(tests, labels={"trt": "Arm"}), form)
    assert shown.rows[0] == ["Term", "χ²", "df", "p"]
    agree(shown.row("Arm × week"), list(tests.loc["trt:week", ["statistic", "df", "p_value"]]))


def test_f_tests_show_f_and_a_boundary_test_its_null_distribution():
    tests = sleep("C(Days) + (1 | Subject)", reml=True).term_tests()
    shown = read(gn.table(tests, labels={"Subject": "Person"}))
    assert shown.rows[0][1:] == ["F", "Statistic", "df", "Denominator df", "Null distribution", "p"]
    agree(shown.row("Days"), list(tests.iloc[0][["F", "df", "denominator_df", "p_value"]]))
    statistic, df, null, p = shown.row("Person: random intercept")
    agree([statistic, df, p], list(tests.iloc[1][["statistic", "df", "p_value"]]))
    assert null == "0.5 χ²(0) + 0.5 χ²(1)"
    assert "Satterthwaite" in shown.notes
    assert "df times F" not in shown.notes


def test_degrees_of_freedom_and_values_of_covariates_are_shown():
    means = sleep(reml=True).means("Days", at={"Days": [1 / 3, 2]})
    shown = read(gn.table(means))
    assert shown.rows[0] == ["Days", "Estimate", "SE", "95% CI", "df"]
    agree(shown.row("0.3333"), list(means.iloc[0][["estimate", "se", "lower", "upper", "df"]]))
    shown = read(gn.table(means[1:], intervals=None))
    agree(shown.row("2"), list(means.iloc[1][["estimate", "se", "df"]]))
    assert "Intervals at" not in shown.notes


def test_the_overall_mean_needs_no_label():
    means = sleep().means([])
    for form in ("html", "markdown", "latex"):
        agree(read(gn.table(means), form).rows[1], list(means.iloc[0]))


def test_levels_that_look_like_contrasts_are_labelled_whole():
    rows = balanced().replace({"f": {"a": "1 - 5", "b": "6, 7", "c": "(x)", "d": "d"}})
    contrasts = gn.glmm("z ~ f", rows, "gaussian").contrasts("f", against="1 - 5")
    shown = read(gn.table(contrasts, labels={"1 - 5": "Low", "6, 7": "Mid", ("f", "(x)"): "X"}))
    assert sorted(shown.labels[1:]) == ["Mid − (Low)", "X − (Low)", "d − (Low)"]


def test_the_words_come_from_the_attrs_and_advice_is_left_out():
    table = pd.DataFrame({"g": ["a", "b"], "estimate": [0.5, np.nan], "se": [0.1, np.nan]})
    table.attrs = {"quantity": "slope", "caption": 'Slopes, by a new way. Use fit.other("x").'}
    table.attrs["doubts"] = ["The fit of 'g' is poor. Fit again."]
    shown = read(gn.table(table, labels={"g": "Group"}))
    assert shown.rows[1:] == [["a", "0.50", "0.10"], ["b", "–", "–"]]
    assert shown.notes.startswith("Slopes, by a new way. The fit of “Group” is poor. A dash")


@pytest.mark.slow
def test_few_groups_are_noted_and_a_response_is_labelled():
    means = fit("y ~ x + (x | g)", "balanced", "gaussian").means("x")
    notes = read(gn.table(means, labels={"y": "Yield", "g": "Plot"})).notes
    assert "mean of Yield" in notes
    assert "Few groups of “Plot”" in notes
    assert "with_errors" not in notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exponentiate": True}, 'scale="ratio"'),
        ({"intervals": "profile"}, "is for fits"),
        ({"level": 0.8}, "Give it to fit.means"),
        ({"names": ["a"]}, "Use `title`"),
        ({"labels": {"placebos": "None"}}, "Did you mean 'placebo'"),
    ],
)
def test_what_would_need_the_fit_is_refused(options, message):
    with pytest.raises(gn.GlmmError, match=message):
        gn.table(bacteria().contrasts("trt"), **options)


def test_a_table_without_rows_or_numbers_is_refused():
    means = bacteria().means("trt")
    with pytest.raises(gn.GlmmError, match="no rows"):
        gn.table(means[:0])
    with pytest.raises(gn.GlmmError, match="turned into text"):
        gn.table(means.assign(estimate="a lot"))


def test_one_dict_of_labels_serves_every_table_of_a_fit():
    d = trial().assign(f=lambda t: t.f.map({"a": "1", "b": "2", "c": "3"}))
    found = laplace("count ~ arm * f + x + (1 | g)", d, "poisson").with_errors("cluster")
    labels = {"count": "Eggs", "arm": "Arm", "1": "First", "x": "Rain", "g": "Site"}

    def text(table, **more):
        return " ".join(str(gn.table(table, labels=labels, **more)).split())

    model = text(found, exponentiate=True)
    assert "Arm (trt vs ctl) × f (2 vs First)" in model
    assert "An interaction is a ratio of ratios" in model
    assert "12 clusters of “Site”" in model
    assert "with Arm set to each level" in text(found.contrasts("arm", over="data"))
    assert "slopes in Rain of the log of the mean of Eggs" in text(found.slopes("x", by="arm"))
    across = text(found.contrasts("arm", by="f", coefs="interaction", scale="ratio"))
    assert "Ratio of ratios" in across
    assert "ctl / trt First / 2" in across
    weights = "on “First”, “2”, “3” are, for “linear” (-1, 0, 1); for “quadratic” (1, -2, 1)."
    assert weights in text(found.contrasts("f", coefs="poly"))
    assert "Arm × f" in text(found.term_tests("wald", type=3))


def test_a_table_of_findings_carries_its_fits_doubts():
    overdispersed = laplace("count ~ arm + x + (1 | g)", trial(), "poisson")
    for table in (overdispersed.means("arm"), overdispersed.term_tests("wald")):
        assert "The counts are overdispersed" in " ".join(str(gn.table(table)).split())
