"""What the workbench shows and exports is what was done, and what code gives."""

import io
import re
import zipfile
from pathlib import Path

import docx
import pytest
from benches import html_of, plots, run, text_of
from studies import trial

import glmm_nb as gn
from glmm_nb.model.build import Description
from glmm_nb.widgets.workbench.export.page import DOWNLOADS
from glmm_nb.widgets.workbench.fits.comparison import verdict
from glmm_nb.widgets.workbench.page.changes import differences

pytestmark = pytest.mark.usefixtures("own_folder", "checks_wait")


def fitted(table, **model):
    return gn.widgets.Workbench(table).set(method="laplace", **model).click("fit")


def report(bench):
    bench.write_report("report.html")
    return text_of(Path("report.html").read_text())


@pytest.mark.parametrize(
    "model",
    [
        {"formula": "count ~ arm + (1 | g)", "family": "poisson", "zeros": "~ arm"},
        {"formula": "log(mass) ~ arm + (1 | g)", "family": "gaussian", "reml": True},
    ],
)
@pytest.mark.parametrize("kind", ["zero", "marginal"])
def test_a_ratio_is_that_of_the_means_beside_it(model, kind):
    findings = fitted(trial(), kind=kind, **model)._view().findings
    means, ratios, *zeros = (answer.frame["estimate"] for answer in findings.effect("arm"))
    assert ratios[0] == pytest.approx(means[1] / means[0])
    assert "F" in findings.tests.frame
    if "zeros" in model:
        odds = zeros[0] / (1 - zeros[0])
        assert zeros[1][0] == pytest.approx(odds[1] / odds[0])
        assert "zero: arm" in findings.tests.frame.index


def test_few_groups_get_small_sample_errors_and_every_export_says_so():
    bench = fitted(trial(), formula="y ~ arm + (1 | g)")
    plain = gn.glmm("y ~ arm + (1 | g)", trial(), "gaussian")
    corrected = plain.with_errors("small-sample")
    assert bench.fit.se.tolist() == pytest.approx(plain.se.tolist())
    assert bench.reported.se.tolist() == pytest.approx(corrected.se.tolist())
    exec(bench.code, scope := {})
    assert scope["reported"].se.tolist() == pytest.approx(corrected.se.tolist())
    for page in (html_of(bench._viewer.pages["Results"]), report(bench)):
        assert "Few groups of “g” inform some estimates" in page
        assert text_of(gn.table(corrected).to_html()) in page
    page = html_of(bench.set(errors="model")._viewer.pages["Results"])
    assert "Use the “small-sample” errors of the Results page" in page
    assert "corrected for small samples" not in report(bench)
    assert "p-values that are too small" in report(bench)


@pytest.mark.parametrize(
    ("model", "doubt"),
    [
        ({"formula": "y ~ x + (1 | g)"}, "x varies within g, with no random slope."),
        (
            {"formula": "count ~ (1 | g)", "zeros": "~ arm"},
            "the tests of arm count rows as replicates",
        ),
        ({"formula": "flat ~ arm + (1 | g)"}, "The variance of g is estimated as zero"),
    ],
)
def test_rows_that_are_taken_for_replicates_are_doubted_in_the_report(model, doubt):
    table = trial().assign(flat=lambda t: t.y - t.groupby("g").y.transform("mean"))
    bench = fitted(table, **model)
    assert doubt in html_of(bench._viewer.pages["Results"])
    assert doubt in report(bench)


def test_many_groups_keep_the_models_own_errors():
    bench = fitted(trial(), formula="y ~ x + (1 | part)")
    assert bench.reported is bench.fit
    assert "small sample" not in report(bench).replace("-", " ")


@pytest.mark.slow
def test_the_methods_tell_the_whole_search_with_the_fits_that_were_removed():
    bench = fitted(trial(), formula="count ~ arm + (1 | g)", family="poisson")
    bench.click("check").click("cure")
    bench.set(zeros="~ arm").click("fit").set(fixed=("arm", "x")).click("fit")
    bench.set(shown=1).click("remove").set(shown=2)
    told = report(bench)
    for words in (
        "We fitted 4 models of this response, and report fit 3.",
        "Fit 1 was count ~ arm + (1 | g) (Poisson family), Laplace; it failed on dispersion",
        "Fit 2 was fit 1 with the negative binomial family, as the check of dispersion suggested;",
        "Fit 3 was fit 2 with extra zeros by arm;",
        "Fit 4 was fit 3 with x;",
        "do not allow for this search",
    ):
        assert words in told
    methods = told[told.index("We modelled") : told.index("Fixed effects")]
    assert not any(word in methods for word in ("Tukey", "Holm", "covariates", "We checked"))


def test_the_report_holds_each_predictor_as_it_was_left_and_the_notebook_repeats_it():
    bench = fitted(trial(), formula="y ~ arm + f + x + (1 | g)", reml=True)
    bench.set(effect="f", by="arm", against="b").set(effect="arm").set(reported=("arm", "f"))
    fit, page = gn.glmm("y ~ arm + f + x + (1 | g)", trial(), "gaussian", reml=True), report(bench)
    for name, asked in (("f", {"by": "arm", "against": "b"}), ("arm", {"against": "ctl"})):
        table = gn.table(fit.contrasts(name, scale="response", **asked))
        assert text_of(table.to_html()) in page
    assert "The effect of x" not in page
    assert "adjusted by Holm's method (against one level)." in page
    bench.write_notebook("a.ipynb")
    tables = run(Path("a.ipynb").read_text())["shown"]
    assert len(tables) == 6
    assert all(text_of(table.to_html()) in page for table in tables)


def test_every_nested_pair_is_tested_and_a_broken_fit_is_never_called_better():
    table = trial().assign(y=lambda t: t.y.mask(t.f == "c", 1.0))
    bench = fitted(table, formula="y ~ f").set(fixed=("f", "x")).click("fit")
    bench.set(fixed=("f", "k")).click("fit").set(fixed="f", dispersion="~ f").click("fit")
    assert "Also, from the Model page: dispersion ~ f; Laplace" in html_of(bench._desk.builder.more)
    page = html_of(bench.set(compared=(0, 1, 2, 3))._viewer.pages["Compare"])
    assert re.findall(r"\d against \d", page) == ["2 against 1", "3 against 1"]
    assert "Fit 4 is left out, since it" in page
    first, *_, broken = bench._viewer.history
    assert "no improvement. Go back to fit 1." in verdict(broken, first)
    assert f"Fit 4 was fit 1 with a spread by f; it {broken.fault}." in report(bench.set(shown=0))


def test_a_fresh_tick_on_compare_reaches_the_report_or_says_why_not():
    bench = fitted(plots(), formula="y ~ 1").set(fixed="x").click("fit")
    bench.set(fixed=("x", "kind")).click("fit").set(response="hours").click("fit").set(shown=2)
    bench.controls["compared"].value = (0, 2, 3)
    assert "3 against 1" in report(bench)
    assert "2. y ~ x (" not in report(bench)
    assert "Fit 4 is left out of the comparison. The fits have different responses." in report(
        bench
    )


@pytest.mark.slow
def test_word_and_print_hold_the_reports_tables_and_figures():
    bench = fitted(trial(), formula="y ~ arm + (1 | g)", reml=True)
    bench.click("check").write_report("report.docx")
    document = docx.Document("report.docx")
    assert (len(document.tables), len(document.inline_shapes)) == (5, 2)
    difference = f"{bench.fit.params['arm[T.trt]']:.2f}".replace("-", "−")
    assert [cell.text for cell in document.tables[3].rows[1].cells[:2]] == ["trt − ctl", difference]
    assert any("restricted maximum likelihood" in p.text for p in document.paragraphs)
    with zipfile.ZipFile(io.BytesIO(DOWNLOADS["figures.zip"].make(bench._view()))) as files:
        assert files.read("figure-1-effect-of-arm.pdf").startswith(b"%PDF")
        assert files.read("tables.tex").count(rb"\begin{table}") == 5


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (
            "I(sign(y - 23.75) * log1p(abs(y - 23.75) / 4)) ~ x + f",
            "a transformation for heavy tails",
        ),
        ("I(-log(90.5 - y)) ~ x + f", "a transformation for a long left tail"),
        ("log(y + 2.5) ~ x + f", "the log of the shifted response"),
        ("y ~ f + ns(x, 4)", "a smooth curve in x"),
        ("y ~ x + f + I(x^2)", "a curve in x"),
        ("y ~ x * f", "x × f"),
        ("y ~ x", "no f"),
    ],
)
def test_a_cure_is_named_in_words(formula, words):
    old, new = (Description(text, "gaussian") for text in ("y ~ x + f", formula))
    assert differences(old, new) == [words]
