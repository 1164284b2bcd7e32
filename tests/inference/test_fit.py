"""The summary, storage, progress and the public surface."""

import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from cases import CBPP, assert_same_fit, data, fitted, grouped
from scipy import stats

import glmm_nb as gn
from glmm_nb import progress
from glmm_nb.core.methods.solve import METHODS


def test_the_summary_has_everything():
    table = data("bacteria").assign(week=lambda t: t.week.where(t.index > 1))
    fit = gn.glmm("y ~ week + (1 | ID)", table, "bernoulli")
    for text in (str(fit.summary()), fit._repr_html_().replace("&#x27;", "'")):
        for part in (
            "y ~ week + (1 | ID)",
            "logit",
            "'y' is the success",
            "218 rows",
            "2 rows dropped",
            "ID 50",
            "Monte Carlo error",
            "one-sided",
            "gn.anova",
            "effective sample size",
            f"{fit.se['ID']:.4g}",
        ):
            assert part in text
    np.testing.assert_allclose(
        fit.tidy()["p_value"], stats.norm.sf(abs(fit.params / fit.se)) * [2, 2, 1]
    )
    assert (fit.aic, fit.bic) == pytest.approx(
        (6 - 2 * fit.loglik, 3 * np.log(218) - 2 * fit.loglik)
    )
    assert (len(fit.diagnostics), fit.diagnostics["rows"].sum()) == (50, 218)
    np.testing.assert_allclose(fit.path.iloc[-1, :4].astype(float), [*fit.params, fit.loglik])


def test_labels_stay_text_in_html():
    evil = "<img src=x onerror=alert(1)>"
    table = grouped().assign(f=lambda t: np.where(t.h > 2, evil, "&")).rename(columns={"g": evil})
    fit = gn.glmm(f"y ~ f + (1 | `{evil}`)", table, "bernoulli")
    for shown in (fit, fit.profile(evil, [1]), fit.wald_test({evil: 1}), fit.mcmc_check(steps=20)):
        assert "<img" not in shown._repr_html_()
        assert "&lt;img" in shown._repr_html_()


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
    glmm, aster = pickle.loads((Path(__file__).parent / "stored" / "format_1.pickle").read_bytes())
    assert_same_fit(glmm, fitted("cbpp"), 1e-3)
    for fit in (glmm, aster):
        assert fit.loglik_at(fit.params) == pytest.approx(fit.loglik, abs=1e-6)
        assert len(fit.predict()) == fit.nobs


def test_changing_the_table_or_a_result_does_not_change_the_fit():
    table = grouped()
    fit = gn.glmm("y ~ x + (1 | g)", table, "bernoulli")
    before, params = fit.predict(), fit.params
    table.loc[:, "x"], params.iloc[0] = 0.0, 9
    pd.testing.assert_series_equal(fit.predict(), before)
    assert fit.params.iloc[0] != 9


def test_a_progress_bar_appears_only_on_long_work(capsys, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 1e9)
    gn.glmm(CBPP, data("cbpp"), "binomial")
    monkeypatch.setattr(progress, "PATIENCE", 0)
    gn.glmm(CBPP, data("cbpp"), "binomial", progress=False)
    assert not capsys.readouterr().err
    gn.glmm(CBPP, data("cbpp"), "binomial")
    assert "Fitting" in capsys.readouterr().err


def test_an_interrupt_leaves_everything_usable():
    fit, threads, seen = fitted("cbpp"), threadpoolctl.threadpool_info(), []

    def interrupt(stage):
        seen.append(
            {
                pool["num_threads"]
                for pool in threadpoolctl.threadpool_info()
                if pool["user_api"] == "blas"
            }
        )
        if len(seen) == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), progress.listening(interrupt):
        fit.profile("herd")
    assert seen[-1] == {1}
    assert threadpoolctl.threadpool_info() == threads
    assert fit.loglik_at(fit.params) == pytest.approx(fit.loglik, abs=1e-8)


def test_importing_loads_no_drawing_library():
    code = (
        "import sys, glmm_nb; print({'plotly', 'ipywidgets', 'joblib', 'pooch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
