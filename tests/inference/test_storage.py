"""Fits stored by earlier releases. Each fixture was written by the release that it is named for."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import grouped

import glmm_nb as gn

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


def test_fits_stored_in_format_2_still_open():
    for stored, params, predictions in pickle.loads((STORED / "format_2.pickle").read_bytes()):
        check(pickle.loads(stored), params, predictions)
