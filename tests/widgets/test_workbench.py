import csv
import io

import pytest
from cases import assert_same_fit, fitted, grouped

import glmm_nb as gn
from glmm_nb.widgets.workbench.export import results_csv


def html_of(widget):
    own = widget.value if type(widget).__name__ == "HTML" else ""
    return own + "".join(map(html_of, getattr(widget, "children", ())))


def test_pick_fit_compare_and_reproduce():
    bench = gn.widgets.Workbench()
    bench.set(response="incidence", trials="size", fixed=("period",)).click("fit")
    bench.set(groups=("herd",), explorer="shrinkage").click("fit").click("compare")
    assert bench.fit.formula == "cbind(incidence, size - incidence) ~ period + (1 | herd)"
    assert "0.5 chi2(0) + 0.5 chi2(1)" in html_of(bench)
    assert bench._stage.children[0].fit is bench.fits[1]
    scope = {}
    exec(bench.code, scope)
    assert_same_fit(scope["fit"], bench.fit, 1e-12)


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
    assert "decimal=" in html_of(bench)
    assert bench.set(decimal=",").data["x"].tolist() == [1.25, 2.5, 3.75]
    assert "decimal=','" in bench.set(family="poisson", formula="y ~ x").click("fit").code


def test_headers_and_cells_are_only_ever_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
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
    assert [path.name for path in tmp_path.iterdir()] == ["it's.csv"]
    assert "<img" not in html_of(bench)
    assert "<script" not in html_of(bench)
    labels = [row[0] for row in csv.reader(io.StringIO(results_csv(bench.fit).decode("utf-8-sig")))]
    assert labels == ["parameter", "Intercept", "'" + names["x"], names["g"]]


def test_a_family_offers_its_own_settings_and_they_reach_the_code():
    bench = gn.widgets.Workbench().set(example="epil").set(family="poisson").click("fit")
    assert bench.controls["dispersion"].layout.display == "none"
    bench.set(family="negative_binomial").click("fit").click("compare")
    assert "0.5 chi2(0) + 0.5 chi2(1)" in html_of(bench)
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
