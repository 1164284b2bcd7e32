"""Nothing is lost: not to a restart, another workbench, a wrong file or a stray click."""

import json
import re
import shutil
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from benches import html_of, in_mid_fit, plots, run, send, split_plot, text_of, upload
from studies import trial

import glmm_nb as gn
from glmm_nb.widgets.workbench.saving import archive

pytestmark = pytest.mark.usefixtures("own_folder", "checks_wait")
FOLDER, STORED = Path("glmm-nb-analyses"), Path(__file__).parent / "stored"


def counts(**more):
    bench = upload(gn.widgets.Workbench(**more), "plots.csv", plots())
    return bench.set(response="y", fixed="x", method="laplace").click("fit")


def files():
    return sorted(FOLDER.iterdir()) if FOLDER.exists() else []


def report(bench):
    bench.write_report("report.html")
    return Path("report.html").read_text()


def test_the_next_workbench_offers_back_the_data_the_fits_and_every_choice(monkeypatch):
    bench = counts().set(types={"site": "labels"}, fixed=("x", "site"), groups=("g", "row"))
    bench.set(method="mcla").click("fit").set(
        name="full", effect="site", against="1", kind="marginal"
    )
    bench.click("check").set(formula="y ~ x + log(hou", zeros="~ kind", reported="site")
    again = gn.widgets.Workbench()
    assert "Go on with a saved analysis?" in html_of(again)
    assert again.controls["saved"].label.startswith("plots.csv, 2 fits, saved ")
    assert again.fits == []
    monkeypatch.setattr("glmm_nb.fitting.fitter.solve", None)  # nothing is fitted again
    again.click("restore")
    pd.testing.assert_frame_equal(again.data, bench.data)
    for name in ("formula", "zeros", "types", "name", "shown", "compared", "against", "kind"):
        assert again.controls[name].value == bench.controls[name].value
    for old, new in zip(bench.fits, again.fits, strict=True):
        pd.testing.assert_frame_equal(new.tidy(), old.tidy())
    assert report(again) == report(bench)
    assert len(files()) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {"formula": "count ~ arm + offset(log(k)) + (1 | g/part)",
         "family": "zero_truncated_poisson", "zeros": "~ f"},
        {"formula": "log(mass) ~ arm * poly(x, 2) + (f | g)", "reml": True},
        {"formula": "y ~ arm + ar1(t | g)", "dispersion": "~ arm"},
        {"formula": "y ~ x + spatial(t, age)"},
        {"formula": "ordered(rating) ~ arm + (1 | g)", "family": "ordinal", "link": "cloglog"},
        {"formula": "cbind(rating, 4 - rating) ~ f + (1 | k)", "family": "beta_binomial"},
        {"formula": "I(y > 0) ~ 1", "family": "bernoulli"},
        {"formula": "mass ~ arm + dose + (1 | arm)", "family": "gamma"},
    ],
    ids=lambda model: model["formula"],
)  # fmt: skip
def test_any_kind_of_model_fills_every_page_and_comes_back_the_same(model):
    table = trial().assign(t=np.arange(144) % 6)
    bench = gn.widgets.Workbench(table).set(method="laplace", **model).click("fit")
    assert [job.error for job in bench._jobs if job.error] == []
    assert not re.search(r"\b(fit|gn|pd)\.\w|\w=\S", html_of(bench))
    assert report(gn.widgets.Workbench().click("restore")) == report(bench)
    bench.write_notebook("a.ipynb")
    with warnings.catch_warnings(action="ignore", category=gn.GlmmWarning):
        tables = run(Path("a.ipynb").read_text())["shown"]
    assert all(text_of(table.to_html()) in text_of(report(bench)) for table in tables)


def test_a_table_of_every_type_comes_back():
    table = pd.DataFrame({
        "y": [1.5, np.nan, 2.5, np.inf],
        "$tuple": pd.array([1, None, 3, 2**60], dtype="Int64"),
        "text": ["a", None, "<b>", "é"],
        "dose": pd.Categorical(["hi", "lo", None, "lo"], ["lo", "hi", "unused"], ordered=True),
        "flag": [True, False, True, True],
        "day": pd.date_range("2024-03-30", periods=4, tz="Europe/Oslo"),
        "lag": pd.to_timedelta([1, 2, None, 4], "h"),
        "month": pd.period_range("2024-01", periods=4, freq="M"),
    }, index=pd.Index(list("wxyz"), name="id"))  # fmt: skip
    table.insert(2, "flag", np.float32([1, 2, 3, 4]), allow_duplicates=True)
    gn.widgets.Workbench(table).set(formula="y ~ dose", types={"$tuple": "labels"})
    again = gn.widgets.Workbench().click("restore")
    assert again.controls["types"].value == {"$tuple": ["labels"]}
    pd.testing.assert_frame_equal(again.set(types={}).data, table, check_freq=False)


def test_the_file_holds_only_json_arrays_and_the_upload():
    counts()
    with zipfile.ZipFile(files()[0]) as saved:
        assert saved.namelist() == ["analysis.json", "tables/1.zip", "fits/1.zip"]
        assert json.loads(saved.read("analysis.json"))["format"] == archive.FORMAT
        for part in (zipfile.ZipFile(saved.open(name)) for name in saved.namelist()[1:]):
            json.loads(part.read("record.json"), parse_constant=pytest.fail)
            for name in set(part.namelist()) - {"record.json"}:
                if name.endswith(".bin"):
                    assert part.read(name) == plots().to_csv(index=False).encode()
                else:
                    assert np.load(part.open(name), allow_pickle=False).dtype != object


def test_an_analysis_of_format_1_opens_whole():
    """The stored file was saved by the release that brought this format. Never write it again."""
    bench = gn.widgets.Workbench().set(path=str(STORED / "format_1.glmm"))
    expected = json.loads((STORED / "format_1.json").read_text())
    assert {name: bench.controls[name].value for name in expected["controls"]} == expected[
        "controls"
    ]
    for fit, old in zip(bench.fits, expected["fits"], strict=True):
        assert (fit.formula, fit.params.to_dict(), fit.loglik) == tuple(old)
        assert fit.loglik_at(fit.params) == pytest.approx(fit.loglik, abs=0.01)
    assert "We fitted 3 models of this response" in report(bench)
    assert bench._viewer.history[3].fit.formula.endswith("(1 | row)")
    assert len(bench.click("undo").data) == expected["earlier_rows"]


@pytest.mark.parametrize("damage", ["cut short", "a changed byte", "empty", "later"])
def test_a_file_that_cannot_be_opened_says_why_and_is_not_overwritten(damage, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(archive, "FORMAT", archive.FORMAT + (damage == "later"))
        writer = counts()
    (path,), words = files(), "a later version" if damage == "later" else "damaged or cut short"
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= damage == "a changed byte"
    content = bytes(content[: {"cut short": -300, "empty": 0}.get(damage)])
    path.write_bytes(content)
    bench = gn.widgets.Workbench()
    with pytest.raises(gn.GlmmError, match=words):
        bench.click("restore")
    assert words in html_of(bench)
    assert words in html_of(upload(gn.widgets.Workbench(folder=None), path.name, content))
    bench.click("fit")
    writer.set(fixed=())
    assert path.read_bytes() == content
    assert len(files()) == 3


def test_two_workbenches_do_not_overwrite_each_other_even_from_one_file():
    first = counts()
    second = gn.widgets.Workbench().click("restore").set(fixed="kind").click("fit")
    first.set(fixed="time").click("fit")
    second.set(name="mine")
    saved = [archive.read(path, path.name).analyses for path in files()]
    assert {tuple(a.fit.formula for a in fits) for fits in saved} == {
        ("y ~ x", "y ~ kind"),
        ("y ~ x", "y ~ time"),
    }


def test_saving_can_be_turned_off_and_the_file_deleted():
    gn.widgets.Workbench(plots()).set(example="epil")
    assert "Nothing is being saved" in html_of(counts(folder=None))
    assert files() == []
    bench = counts()
    assert f"Saved, with your data, in {files()[0]}" in html_of(bench)
    assert len(bench.click("confirm").click("delete") and files()) == 1
    bench.click("confirm").set(fixed=()).click("fit")
    assert (files(), bench.controls["saving"].value, len(bench.fits)) == ([], False, 2)
    assert len(bench.set(saving=True) and files()) == 1


def test_a_folder_that_cannot_be_written_to_is_reported_and_the_download_takes_its_place():
    FOLDER.write_text("a file is in the way")
    bench = counts()
    assert "Your work is not being saved: 'glmm-nb-analyses' cannot be written" in html_of(bench)
    whole = archive.as_bytes(bench._all_work())
    assert "has fits that are not saved" in html_of(upload(bench, "analysis.glmm", whole))
    FOLDER.unlink()
    assert upload(gn.widgets.Workbench(), "a (1).zip", whole).fit.loglik == bench.fit.loglik
    shutil.rmtree(FOLDER)
    assert "not being saved" not in html_of(bench.set(fixed=()))


def test_no_menu_stops_a_fit_and_a_second_press_makes_no_second_fit(monkeypatch):
    bench = counts().set(fixed=("x", "kind"))
    with in_mid_fit(bench, monkeypatch):
        for name, value in {"tests": "lrt", "kind": "marginal", "ratios": False}.items():
            bench.controls[name].value = value
        for name in ("fit", "compare", "check"):
            bench.controls[name].click()
    assert [fit.formula for fit in bench.click("fit").fits] == ["y ~ x", "y ~ x + kind"]
    assert "That model is fit 2 already." in html_of(bench)


def test_an_upload_in_mid_fit_keeps_the_fit_under_its_own_files_name(monkeypatch):
    bench = upload(gn.widgets.Workbench(), "plots.csv", plots()).set(response="y", fixed="x")
    with in_mid_fit(bench, monkeypatch):
        send(bench, "cakes.csv", split_plot())
    assert bench._page == "Data"
    assert "Fit 1, of plots.csv, is ready" in html_of(bench)
    for page in bench._viewer.pages.values():
        assert "This fit is of plots.csv. The Data page now has cakes.csv." in html_of(page)
    assert bench.fit.nobs == len(bench.click("edit").data) == len(plots())
    assert bench.controls["formula"].value == "y ~ x"


def test_a_corrected_file_is_another_version_and_the_same_file_is_not():
    bench = upload(counts(), "plots.csv", plots()[1:]).click("fit")
    assert bench.controls["shown"].label == "2. y, Poisson, in plots.csv (version 2)"
    assert "We also fitted one model of it to other data (plots.csv)." in report(bench)
    assert upload(bench, "plots.csv", plots()).click("fit").fit is bench.fits[0]


def test_a_wrong_upload_can_be_undone_even_on_the_next_day():
    bench = counts().set(types={"site": "labels"}, family="nbinom1", zeros="~ 1", groups="g")
    assert upload(bench, "cakes.csv", split_plot()).controls["formula"].value == ""
    assert len(archive.read(archive.as_bytes(bench._all_work()), "download").drafts) == 1
    for each in (gn.widgets.Workbench().click("restore"), bench):
        assert each.controls["undo"].description == "Undo: back to plots.csv"
        c = each.click("undo").controls
        assert [c[k].value for k in ("formula", "family", "zeros", "groups", "types")] == [
            *("y ~ x + (1 | g)", "nbinom1", "~ 1", ("g",), {"site": ["labels"]})
        ]


def test_fits_can_be_named_removed_and_put_back_and_no_two_labels_are_alike():
    bench = counts().set(zeros="~ 1").click("fit").set(zeros="~ kind").click("fit")
    assert [label for label, _ in bench.controls["shown"].options] == [
        "1. y, Poisson, in plots.csv",
        "2. as 1, with extra zeros",
        "3. as 2, with extra zeros by kind",
    ]
    first, second, third = bench.fits
    assert bench.set(shown=1, name="<b>plain").controls["shown"].label == "2. <b>plain"
    assert "<b>plain" not in html_of(bench, as_text=False)
    assert (bench.click("remove").fits, bench.fit) == ([first, third], third)
    assert bench.set(shown="1. y ~ x (laplace)").fit is first
    assert bench.click("put_back").fit is second
    assert bench.click("remove").click("remove").click("remove").fit is None
    assert "There is no fit yet" in html_of(bench)
