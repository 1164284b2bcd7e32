"""The summary, storage, progress and the public surface."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from cases import data, fitted, grouped
from scipy import stats

import glmm_nb as gn
from glmm_nb import progress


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


def test_changing_the_table_or_a_result_does_not_change_the_fit():
    table = grouped()
    fit = gn.glmm("y ~ x + (1 | g)", table, "bernoulli")
    before, params = fit.predict(), fit.params
    table.loc[:, "x"], params.iloc[0] = 0.0, 9
    pd.testing.assert_series_equal(fit.predict(), before)
    assert fit.params.iloc[0] != 9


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
