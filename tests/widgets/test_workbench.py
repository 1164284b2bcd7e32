import csv
import io
import threading

import nbformat
import pandas as pd
import pytest
from benches import html_of, plots, run, upload
from cases import assert_same_fit, fitted, grouped

import glmm_nb as gn
from glmm_nb.widgets.workbench.data import source
from glmm_nb.widgets.workbench.export.files import results_csv

pytestmark = pytest.mark.usefixtures("own_folder")


def test_pick_fit_compare_and_reproduce():
    bench = gn.widgets.Workbench()
    bench.set(response="incidence", trials="size", fixed=("period",)).click("fit")
    bench.set(groups=("herd",), explorer="shrinkage").click("fit").click("compare")
    assert bench.fit.formula == "cbind(incidence, size - incidence) ~ period + (1 | herd)"
    assert "0.5 χ²(0) + 0.5 χ²(1)" in html_of(bench)
    assert bench._viewer.explore.stage.children[0].fit is bench.fits[1]
    scope = {}
    exec(bench.code, scope)
    assert_same_fit(scope["fit"], bench.fit, 1e-12)


def test_a_program_can_go_through_a_menus_options():
    bench = gn.widgets.Workbench()
    assert "epil" in bench.controls["example"].options
    families = [
        bench.set(family=f).controls["family"].value for f in bench.controls["family"].options
    ]
    assert families[2:5] == ["beta_binomial", "poisson", "negative_binomial"]


def test_a_failed_fit_or_file_loses_nothing():
    bench = gn.widgets.Workbench().click("fit")
    with pytest.raises(gn.GlmmError, match="Did you mean 'herd'"):
        bench.set(formula="incidence ~ hred").click("fit")
    bench.controls["path"].value = "no such file.csv"
    assert "Did you mean" in html_of(bench)
    assert "cannot be opened" in html_of(bench)
    assert (bench.controls["formula"].value, len(bench.data), len(bench.fits)) == (
        "incidence ~ hred",
        56,
        1,
    )
    assert_same_fit(bench.fit, fitted("cbpp"))


def test_an_ambiguous_file_is_settled_in_place(tmp_path):
    (tmp_path / "a.csv").write_text("y;x\n1;1,250\n0;2,500\n3;3,750\n")
    bench = gn.widgets.Workbench().set(path=str(tmp_path / "a.csv"))
    assert "“decimal mark” set to point or “decimal mark” set to comma" in html_of(bench)
    assert bench.set(decimal=",").data["x"].tolist() == [1.25, 2.5, 3.75]
    assert "decimal=','" in bench.set(family="poisson", formula="y ~ x").click("fit").code


def test_headers_and_cells_are_only_ever_text(tmp_path):
    names = {
        "x": "=a` + open('made', 'w') + `b",
        "g": "<img src=x onerror=alert(1)>",
        "y": "y\"')\nimport os #",
    }
    grouped().assign(g=lambda t: "<script>" + t.g.astype(str)).rename(columns=names).to_csv(
        "it's.csv", index=False
    )
    bench = gn.widgets.Workbench().set(
        path="it's.csv", response=names["y"], fixed=(names["x"],), groups=(names["g"],)
    )
    bench.click("fit").set(explorer="shrinkage")
    scope = {}
    exec(bench.code, scope)
    assert_same_fit(scope["fit"], gn.glmm("y ~ x + (1 | g)", grouped(), "bernoulli"), 0.01)
    assert {path.name for path in tmp_path.iterdir()} == {"it's.csv", "glmm-nb-analyses"}
    bench.write_report("report.html")
    for page in (html_of(bench, as_text=False), (tmp_path / "report.html").read_text()):
        assert "<img" not in page
        assert "<script" not in page
    labels = [row[0] for row in csv.reader(io.StringIO(results_csv(bench.fit).decode("utf-8-sig")))]
    assert labels == ["parameter", "Intercept", "'" + names["x"], names["g"]]


@pytest.mark.slow
def test_a_family_offers_its_own_settings_and_they_reach_the_code():
    bench = gn.widgets.Workbench().set(example="epil").set(family="poisson").click("fit")
    assert bench.controls["dispersion"].layout.display == "none"
    bench.set(family="negative_binomial").click("fit").click("compare")
    assert "0.5 χ²(0) + 0.5 χ²(1)" in html_of(bench)
    bench.set(zeros="~ 1").click("fit")
    assert "zero: Intercept" in bench.fit.params
    for settings in (
        {"example": "wine", "link": "probit"},
        {"example": "sleepstudy", "reml": True},
    ):
        scope = {}
        exec(bench.set(**settings).click("fit").code, scope)
        assert_same_fit(scope["fit"], bench.fit, 1e-12)
        assert [*settings][1] + "=" in bench.code


def test_every_picker_writes_its_term_and_takes_it_back():
    bench = gn.widgets.Workbench(plots()).set(response="y", fixed=("x", "kind"))
    formula = bench.controls["formula"]
    bench.set(groups=("site", "plot"), offsets="log(hours)", interactions=(("kind", "x"),))
    bench.set(nesting=(("plot", "site"),), slopes=(("x", "site"),))
    assert formula.value == (
        "y ~ x + kind + x:kind + offset(log(hours)) + (1 | site:plot) + (1 + x | site)"
    )
    bench.set(interactions=(), offsets=(), nesting=(), slopes=())
    assert formula.value == "y ~ x + kind + (1 | plot) + (1 | site)"


def test_pickers_and_the_typed_formula_keep_each_others_terms():
    typed = "y ~ x * kind + I(x^2) + h + offset(log(hours)) + (1 | site/plot) + ar1(time | g)"
    bench = gn.widgets.Workbench(plots()).set(formula=typed)
    c = bench.controls
    assert (c["response"].value, c["family"].value) == ("y", "poisson")
    assert c["fixed"].value == ("x", "kind", "I(x^2)", "h")
    assert (c["groups"].value, c["nesting"].value) == (("site", "plot"), (("plot", "site"),))
    bench.set(fixed=("x", "kind", "I(x^2)"))
    assert c["formula"].value == typed.replace(" + h ", " ")
    bench.set(response="h", interactions=())
    assert c["formula"].value == (
        "h ~ x + kind + I(x^2) + offset(log(hours)) + (1 | site/plot) + ar1(time | g)"
    )
    bench.set(formula="y ~ x + log(hou").set(fixed=())
    assert c["formula"].value == "y ~ x + log(hou"
    assert "Finish or clear the typed formula" in html_of(bench)


@pytest.mark.parametrize(
    ("values", "family"),
    [
        (["no", "yes"], "bernoulli"),
        ([0, 1], "bernoulli"),
        ([0, 1, 2, 7], "poisson"),
        ([1, 2, 3, 4, 5], "ordinal"),
        ([0.2, 0.5, 0.9], "beta"),
        ([0.5, 0.6, 0.7, 0.8, 1.1, 30.5], "gamma"),
        ([165, 170, 181], "gaussian"),
        ([-1.5, 0.2, 3], "gaussian"),
    ],
)
def test_the_family_follows_the_response(values, family):
    bench = gn.widgets.Workbench({"y": values * 4}).set(response="y")
    assert bench.controls["family"].value == family


def test_a_chosen_family_stays_while_it_can_give_the_response():
    bench = gn.widgets.Workbench(plots()).set(family="nbinom1").set(response="y")
    assert bench.controls["family"].value == "nbinom1"
    assert bench.set(response="kind").controls["family"].value == "bernoulli"


def test_a_new_upload_keeps_a_formula_that_still_applies():
    formula = "y ~ x + offset(log(hours)) + (1 | g)"
    bench = gn.widgets.Workbench(plots()).set(formula=formula, family="nbinom1")
    upload(
        bench, "more.csv", plots().drop(columns="site").assign(new=1).to_csv(index=False).encode()
    )
    assert [bench.controls[k].value for k in ("formula", "family")] == [formula, "nbinom1"]
    assert bench.controls["offsets"].value == ("log(hours)",)
    upload(bench, "less.csv", plots().drop(columns="x").to_csv(index=False).encode())
    assert bench.controls["formula"].value == ""


def test_an_effect_for_each_row_can_be_ticked_and_exported():
    bench = upload(
        gn.widgets.Workbench(), "e.csv", gn.datasets.load("epil").to_csv(index=False).encode()
    )
    bench.set(response="y", fixed="lbase", groups=("subject", "row"), method="laplace").click("fit")
    assert list(bench.fit.varcomps.index) == ["subject", "row"]
    exec(bench.code, scope := {})
    assert_same_fit(scope["fit"], bench.fit, 1e-12)


@pytest.mark.slow
def test_doubts_follow_a_fit_into_the_comparison_and_every_export(tmp_path):
    bench = gn.widgets.Workbench().set(example="epil", family="poisson", method="laplace")
    bench.click("fit").write_report(tmp_path / "a.html")
    bench.write_notebook(tmp_path / "a.ipynb")
    nbformat.validate(nbformat.read(tmp_path / "a.ipynb", 4))
    texts = [bench.code, *(path.read_text() for path in tmp_path.glob("a.*"))]
    assert all("The check of dispersion failed" in text for text in texts)
    bench.click("cure")
    assert bench.controls["family"].value == "negative_binomial"
    assert "Fit 1: The counts are overdispersed" in html_of(bench._viewer.pages["Compare"])
    assert "overdispers" not in bench.code


@pytest.mark.slow
def test_advice_that_leads_back_to_a_fit_shows_it_and_makes_no_copy():
    model = {"formula": "y ~ lbase + trt + (1 | subject)", "family": "negative_binomial"}
    bench = gn.widgets.Workbench().set(example="epil", method="laplace", **model).click("fit")
    button = bench.controls["cure"]
    assert button.description == "Fit with the linear negative binomial family, and compare"
    bench.click("cure")
    assert button.description == "Back to fit 1, which tried the negative binomial family"
    first, second = bench.click("cure").fits
    assert bench.fit is first
    assert bench.controls["family"].value == "negative_binomial"
    assert second.aic > first.aic + 2
    assert button.description.endswith(
        "2, which tried the linear negative binomial family, and was worse"
    )
    assert bench.click("cure").fit is second
    # The same model of another table has not been tried.
    other = gn.widgets.Workbench(bench.data).set(method="laplace", **model).click("fit")
    other.set(example="epil", **model | {"family": "nbinom1"}).click("fit")
    assert (
        other.controls["cure"].description == "Fit with the negative binomial family, and compare"
    )


@pytest.mark.slow
@pytest.mark.parametrize("example", ["cbpp", "sleepstudy", "wine", "elections", "toenail"])
def test_every_kind_of_example_exports_a_notebook_that_runs(example, tmp_path):
    bench = gn.widgets.Workbench().set(example=example, method="laplace").click("fit")
    bench.set(kind="marginal", tests="lrt").write_notebook(tmp_path / "a.ipynb")
    assert_same_fit(run((tmp_path / "a.ipynb").read_text())["fit"], bench.fit, 1e-12)
    bench.write_report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "<svg" in page
    assert not any(word in page for word in ("<script", "http", "nan"))


@pytest.mark.slow
def test_a_table_in_memory_travels_with_its_types(tmp_path):
    table = plots().assign(
        day=lambda t: pd.Timestamp("2024-03-01", tz="Europe/Oslo") + pd.to_timedelta(t.time, "D"),
        dose=lambda t: pd.Categorical.from_codes(t.h % 3, ["low", "mid", "high"], ordered=True),
        lag=lambda t: pd.to_timedelta(t.h, "h"),
        flag=lambda t: (t.g % 2 == 0).astype("boolean").mask(t.index == 3),
        tiny=lambda t: t.x * 1e-20,
    )
    bench = gn.widgets.Workbench(table).set(formula="y ~ tiny + day + dose + flag + (1 | g)")
    bench.set(method="laplace").click("fit").write_notebook(tmp_path / "a.ipynb")
    again = run((tmp_path / "a.ipynb").read_text())["fit"]
    pd.testing.assert_series_equal(again.params, bench.fit.params)


def test_a_path_may_be_pasted_in_quotes(tmp_path):
    plots().to_csv(path := tmp_path / "my counts.csv", index=False)
    for pasted in (f'"{path}"', f" '{path}' ", f"\u202a{path}", path.as_uri()):
        assert len(gn.widgets.Workbench().set(path=pasted).data) == len(plots())
    assert "Upload the file" in html_of(gn.widgets.Workbench().set(path='"C:\\Data\\counts.csv"'))


def test_a_long_read_can_be_stopped_and_changes_nothing(monkeypatch):
    bench, release = gn.widgets.Workbench(), threading.Event()
    monkeypatch.setattr(source, "read_table", lambda *_: release.wait() and plots())
    file = {"name": "big.csv", "content": memoryview(b"x"), "size": 1, "type": ""}
    bench.controls["upload"].value = (file | {"last_modified": pd.Timestamp(0, tz="UTC")},)
    bench._desk.source.job.stop()
    release.set()
    assert "Stopped" in html_of(bench)
    assert len(bench.data) == 56
