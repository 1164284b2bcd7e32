"""Fits stored by earlier releases. Each fixture was written by the release that it is named for."""

import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_fit, data, fitted, grouped

import glmm_nb as gn
from glmm_nb.core.methods.solve import METHODS

STORED = Path(__file__).parent / "stored"
#: Models whose input is now read differently, or nearly so, on `grouped(groups=10)`. Each is the
#: pickled fit, with the estimates and the first predictions that its own release gave.
REREAD = pickle.loads((STORED / "format_1_reread.pickle").read_bytes())


def check(fit, params, predictions):
    assert list(fit.params) == list(params.values())
    np.testing.assert_allclose(fit.predict(interval=True)[:8], predictions, rtol=1e-6)
    assert fit.loglik_at(fit.params) == pytest.approx(fit.loglik, abs=1e-6)


@pytest.mark.parametrize("case", sorted(set(REREAD) - {"lost space", "number and text"}))
def test_a_format_1_fit_is_still_the_model_that_was_fitted(case):
    stored, params, predictions = REREAD[case]
    fit = pickle.loads(stored)
    for opened in (fit, pickle.loads(pickle.dumps(fit))):
        assert list(opened.params.index) == list(params)
        check(opened, params, predictions)


def test_dates_that_were_stored_as_labels_match_dates():
    table = grouped(groups=10).assign(day=lambda t: pd.to_datetime(t.h, unit="D"))
    for case in ("dates", "dated groups"):
        fit = pickle.loads(REREAD[case][0])
        np.testing.assert_allclose(fit.predict(table), fit.predict())


def test_a_fit_that_lost_a_space_keeps_its_numbers_and_says_what_they_are():
    with pytest.warns(gn.GlmmWarning, match="deleted a space inside a label"):
        fit = pickle.loads(REREAD["lost space"][0])
    check(fit, *REREAD["lost space"][1:])
    assert '"low(5 mg)"' in fit.formula


def test_a_miscomputed_term_is_fitted_again_aloud():
    with pytest.warns(gn.GlmmWarning, match="fitted again"):
        fit = pickle.loads(REREAD["number and text"][0])
    want = gn.glmm("y ~ I(h == 1 | h == 2) + (1 | g)", grouped(groups=10), "bernoulli")
    np.testing.assert_allclose(fit.params, want.params)


@pytest.mark.parametrize("name", ["format_2", "format_2_families", "format_3", "format_4"])
def test_fits_stored_in_later_formats_still_open(name):
    for stored, params, predictions in pickle.loads((STORED / f"{name}.pickle").read_bytes()):
        check(pickle.loads(stored), params, predictions)


def test_a_format_2_fit_with_a_runaway_coefficient_gets_the_errors_of_its_covariance():
    fit = pickle.loads((STORED / "format_2_runaway.pickle").read_bytes())
    name = "log theta: Intercept"
    assert fit.wald_test({name: 1}).table["se"].iloc[0] == pytest.approx(fit.se[name])


@pytest.mark.filterwarnings("ignore::glmm_nb.GlmmWarning")
@pytest.mark.parametrize("method", METHODS)
def test_a_fit_survives_pickling(method):
    table = (
        grouped(groups=10)
        .convert_dtypes()
        .assign(x=lambda t: t.x.where(t.time > 0), y=lambda t: t.y > 0)
    )
    fit = gn.glmm(
        "y ~ scale(x) + (1 | g)",
        table.set_index(["h", "time"]),
        "bernoulli",
        method=method,
        m=500,
        weights=1 + table["h"].to_numpy() % 2,
        proposal=gn.Mixture(0.2, 0.3, 0.5),
    )
    again = pickle.loads(pickle.dumps(fit))
    assert str(again) == str(fit)
    assert again.loglik_at([0, 1, 1]) == pytest.approx(fit.loglik_at([0, 1, 1]), abs=1e-7)
    pd.testing.assert_frame_equal(again.predict(interval=True), fit.predict(interval=True))
    pd.testing.assert_frame_equal(again.ranef(), fit.ranef(), atol=1e-6)


def test_a_pickle_names_none_of_our_classes_or_those_of_pandas():
    words = {str(arg) for _, arg, _ in pickletools.genops(pickle.dumps(fitted("bacteria")))}
    assert {w for w in words if w.startswith(("glmm_nb", "pandas", "formulaic"))} == {
        "glmm_nb.inference.storage"
    }


def test_fits_stored_in_format_1_still_open():
    glmm, aster = pickle.loads((STORED / "format_1.pickle").read_bytes())
    assert_same_fit(glmm, fitted("cbpp"), 1e-3)
    for fit in (glmm, aster):
        assert fit.loglik_at(fit.params) == pytest.approx(fit.loglik, abs=1e-6)
        assert len(fit.predict()) == fit.nobs


def test_a_users_family_and_other_objects_of_format_1_still_open():
    old = pickle.loads((STORED / "format_1_objects.pickle").read_bytes())
    assert old["mixture"] == gn.Mixture(0.1, 0.2, 0.7, 4)
    assert old["graph"] == gn.AsterGraph({"a": (None, "bernoulli"), "b": ("a", "poisson")})
    assert type(old["family"]) is gn.Family
    assert str(old["fit"]) == old["summary text"]
    assert_same_fit(old["fit"], gn.glmm(old["fit"].formula, data("cbpp"), old["family"]))


@pytest.mark.parametrize(
    "name",
    [
        "core.families.Family",
        "core.mixture.Mixture",
        "errors.GlmmError",
        "inference.mcmc.McmcCheck",
        "inference.profiles.Profile",
        "inference.profiles.Surface",
        "inference.storage.restore",
        "inference.summary.Summary",
        "inference.wald.WaldTest",
        "model.aster_graph.AsterGraph",
    ],
)
def test_a_path_that_pickles_name_stays_where_it_is(name):
    module, member = f"glmm_nb.{name}".rsplit(".", 1)
    stored = f"c{module}\n{member}\np0\n.".encode()
    assert pickle.dumps(pickle.loads(stored), protocol=0) == stored


def test_such_a_path_opens_before_anything_is_imported():
    code = (
        f"import pickle; print(len(pickle.load(open({str(STORED / 'format_1.pickle')!r}, 'rb'))))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "2"
