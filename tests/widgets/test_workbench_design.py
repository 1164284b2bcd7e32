"""The data before the model: types, the design, and words that a mouse can follow."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from benches import html_of, plots, run, split_plot, upload
from cases import assert_same_fit
from scipy import stats

import glmm_nb as gn
from glmm_nb.widgets.workbench.page.mouse import for_a_mouse

pytestmark = pytest.mark.usefixtures("own_folder", "checks_wait")
CODE = re.compile(r"\b(fit|gn|pd)\.\w|\w=|`\w+`")


def design(bench):
    return bench._desk.pages["Design"]


def press(bench, words):
    buttons = [b for line in design(bench)._remarks.children for b in getattr(line, "children", ())]
    next(button for button in buttons if button.description == words).click()
    return bench.wait()


def test_a_split_plot_is_ticked_without_a_random_treatment_and_has_the_classical_tests():
    cakes = split_plot()
    bench = gn.widgets.Workbench(cakes).set(types={"heat": "labels"}, response="height")
    bench.set(fixed=("recipe", "heat"), interactions=(("heat", "recipe"),), groups="batch")
    assert "recipe and heat vary within batch, with no random slopes" in html_of(design(bench))
    press(bench, "batch starts again from 1 in each recipe")
    formula = "height ~ recipe + heat + recipe:heat + (1 | recipe:batch)"
    assert bench.controls["formula"].value == formula
    assert "recipe varies only between the 15 groups of recipe:batch" in html_of(design(bench))
    notes = [note["text"] for note in design(bench)._diagram.spec["layout"]["annotations"]]
    assert "<b>recipe:batch</b> (15): <i>recipe</i>" in notes

    bench.set(family="gaussian", reml=True).click("fit")
    batches = cakes.groupby(["recipe", "batch"])["height"].mean()
    whole = stats.f_oneway(*(batches[recipe] for recipe in "ABC"))
    row = f"recipe {whole.statistic:.2f} 2 12.0 {whole.pvalue:.3f}"
    assert f"Term F df Denominator df p {row}" in html_of(bench._viewer.pages["Terms"])


@pytest.mark.parametrize(
    ("groups", "nesting", "random"),
    [
        (("recipe", "batch"), ("batch", "recipe"), "(1 | recipe:batch)"),
        (("batch",), ("recipe", "batch"), "(1 | batch) + (1 | batch:recipe)"),
    ],
)
def test_a_treatment_in_a_nesting_has_no_effect_of_its_own(groups, nesting, random):
    bench = gn.widgets.Workbench(split_plot()).set(response="height", fixed="recipe", groups=groups)
    assert ("both a fixed effect and a grouping" in html_of(bench)) == ("recipe" in groups)
    formula = bench.set(nesting=(nesting,)).controls["formula"]
    assert formula.value == f"height ~ recipe + {random}"
    assert bench.controls["groups"].value == ("batch",)
    assert bench.set(nesting=()).controls["formula"].value == "height ~ recipe + (1 | batch)"
    assert bench.set(nesting=(nesting,)).set(groups=()).controls["formula"].value.endswith("recipe")


def test_a_missing_slope_is_named_and_its_button_adds_it():
    bench = gn.widgets.Workbench(gn.datasets.load("sleepstudy"))
    bench.set(response="Reaction", fixed="Days", groups="Subject")
    bars = design(bench)._raw.spec["data"][-1]["y"][::3]
    np.testing.assert_allclose(bars, sorted(bench.data.groupby("Subject")["Reaction"].mean()))
    press(bench, "Add the slope of Days")
    assert bench.controls["formula"].value == "Reaction ~ Days + (1 + Days | Subject)"
    assert "no random slope" not in html_of(bench)


def test_one_stray_word_leaves_counts_counts_and_is_taken_as_missing_on_request(tmp_path):
    table = plots().astype({"y": object})
    table.loc[4, "y"] = "dead"
    bench = upload(gn.widgets.Workbench(), "a.csv", table).set(response="y", fixed="x")
    assert bench.controls["family"].value == "poisson"
    with pytest.raises(gn.GlmmError, match="'dead'"):
        bench.click("fit")
    assert "make its type “number” on the Data page" in html_of(bench)
    press(bench, "Take 'dead' as missing")
    assert "must hold numbers" not in html_of(bench)
    assert_same_fit(bench.click("fit").fit, gn.glmm("y ~ x", plots().drop(index=4), "poisson"))
    assert "In y, text ('dead'; 1 cell) was taken as missing." in html_of(bench)


def test_a_labelled_rating_takes_the_order_of_its_codes(tmp_path):
    import pyreadstat

    wine, words = gn.datasets.load("wine"), ["none", "faint", "some", "bitter", "awful"]
    wine["rating"] = pd.factorize(wine["rating"], sort=True)[0] + 1.0
    labels = {"rating": dict(enumerate(words, 1))}
    pyreadstat.write_sav(wine[["rating", "temp"]], "w.sav", variable_value_labels=labels)
    bench = gn.widgets.Workbench().set(path="w.sav", response="rating", fixed="temp").click("fit")
    direct = gn.glmm("rating ~ temp", wine, "ordinal").params
    np.testing.assert_allclose(bench.fit.params, direct, atol=1e-6)
    assert " < ".join(words) in html_of(bench)


@pytest.mark.parametrize(
    ("types", "expected"),
    [
        ({"site": "labels"}, "y ~ C(site)"),
        ({"kind": ["labels", "b", "a"]}, "y ~ relevel(kind, 'b')"),
        ({"dose": "number"}, "y ~ as.numeric(dose)"),
        (
            {"dose": ["labels", "mid", "low", "high"]},
            "y ~ C(I((h + 2) %% 3 + (h %% 3 == 0) * -1.5))",
        ),
    ],
)
def test_types_reach_the_fit_and_the_exported_code(types, expected):
    table = plots().assign(
        dose=lambda t: pd.Categorical.from_codes(t.h % 3, ["low", "mid", "high"])
    )
    bench = gn.widgets.Workbench(table).set(response="y", fixed=tuple(types), types=types)
    assert_same_fit(bench.click("fit").fit, gn.glmm(expected, table, "poisson"))
    exec(bench.code, scope := {})
    assert_same_fit(scope["fit"], bench.fit, 1e-12)


def test_fits_with_other_types_are_told_apart_and_exported_together():
    bench = gn.widgets.Workbench(plots()).set(response="y", fixed="site").click("fit")
    bench.set(types={"site": "labels"}).click("fit").write_notebook("a.ipynb")
    assert bench.controls["shown"].label == "2. as 1, with site as labels"
    scope = run(Path("a.ipynb").read_text())
    assert_same_fit(scope["fit_1"], bench.fits[0], 1e-12)
    assert_same_fit(scope["fit"], bench.fits[1], 1e-12)
    with pytest.raises(gn.GlmmError, match="'kind' cannot be 'number'"):
        bench.set(types={"kind": "number"})
    assert bench.controls["types"].value == {"site": ["labels"]}


def test_the_lists_for_zeros_and_their_formula_keep_each_others_terms():
    bench = gn.widgets.Workbench(plots()).set(response="y", fixed=("x", "kind"))
    zeros, ticks = bench.controls["zeros"], bench.controls["zeros_terms"]
    for change, formula, ticked in (
        ({"zeros_terms": "1"}, "~ 1", ("1",)),
        ({"zeros_terms": ("1", "kind")}, "~ kind", ("kind",)),
        ({"zeros": "~ kind + log(hours)"}, "~ kind + log(hours)", ("kind", "log(hours)")),
        ({"zeros_terms": ()}, "", ()),
    ):
        bench.set(**change)
        assert (zeros.value, ticks.value) == (formula, ticked)


def test_a_workbook_offers_its_sheets_and_the_next_file_is_not_held_to_one(tmp_path):
    with pd.ExcelWriter("a.xlsx") as book:
        plots().to_excel(book, sheet_name="spring", index=False)
        split_plot().to_excel(book, sheet_name="autumn", index=False)
    bench = gn.widgets.Workbench().set(path="a.xlsx")
    assert not CODE.search(html_of(bench))
    bench._desk.source._sheets.value = "autumn"
    assert len(bench.data) == 60
    plots().to_excel("b.xlsx", index=False)
    assert len(bench.set(path="b.xlsx").data) == len(plots())


@pytest.mark.parametrize(
    ("model", "cure"),
    [
        ({"response": "y", "family": "zero_truncated_poisson"}, "under “extra zeros”"),
        ({"response": "x", "family": "poisson"}, "the family “gamma” or “normal”"),
        ({"response": "y", "family": "bernoulli"}, "“out of (trials)”"),
        (
            {"formula": "y ~ (1 | g)", "family": "nbinom1", "method": "pql-fixed-w"},
            "“exact, by Monte Carlo”",
        ),
        ({"formula": ""}, "Pick one on the Design page"),
    ],
)
def test_an_error_names_a_control_and_goes_when_the_model_changes(model, cure):
    bench = gn.widgets.Workbench(plots().assign(x=lambda t: t.x.abs())).set(**model)
    bench.controls["fit"].click()
    bench._job.wait()
    assert cure in html_of(bench)
    assert not CODE.search(html_of(bench))
    bench.controls["formula"].value = "y ~ kind"
    assert cure not in html_of(bench)


def test_no_message_of_the_reader_is_left_with_an_argument_in_it():
    seen = 0
    for path in (Path(gn.__file__).parent / "tables").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and ast.unparse(call.func) in ("GlmmError", "doubt"):
                parts = getattr(call.args[0], "values", call.args[:1])
                words = "".join(p.value if isinstance(p, ast.Constant) else "1" for p in parts)
                if "=" in words:
                    seen += 1
                    assert "=" not in for_a_mouse(words)
                    assert "“" in for_a_mouse(words), words
    assert seen > 15
    assert for_a_mouse("There is no column 'skip=2'.") == "There is no column 'skip=2'."
