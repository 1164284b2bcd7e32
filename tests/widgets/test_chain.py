"""`ChainExplorer`, against quadrature and the theory of normal targets."""

import numpy as np
import pytest
from cases import data, fitted

import glmm_nb as gn


def test_the_chain_settles_on_the_effect_s_exact_distribution():
    fit = fitted("toenail", method="quadrature")
    widget = gn.widgets.ChainExplorer(fit).set(effect="patientID 4", size=5)
    exact, values = fit.ranef().set_index("level").loc["4"], widget.values
    assert [values["mean"], values["sd"]] == pytest.approx(exact[["mean", "sd"]].tolist(), abs=0.01)
    chains = np.array([widget.click("redraw").values["states"][50:] for _ in range(20)])
    assert chains.mean() == pytest.approx(exact["mean"], abs=0.06 * exact["sd"])
    assert chains.std() == pytest.approx(exact["sd"], rel=0.05)


def test_a_normal_target_behaves_as_theory_says():
    fit = gn.glmm("Reaction ~ Days + (1 | Subject)", data("sleepstudy"), "gaussian")
    widget = gn.widgets.ChainExplorer(fit)
    for ratio, advice in ((0.3, "Too small"), (2.4, "A good size"), (20, "Too large")):
        widget.set(size=ratio * widget.values["sd"])
        rate = np.mean([widget.click("redraw").values["acceptance"] for _ in range(10)])
        assert rate == pytest.approx(2 / np.pi * np.arctan(2 / ratio), abs=0.02)
        assert advice in widget.caption
    worth = widget.set(block=16).values["worth"]
    assert worth["importance sampling"] == pytest.approx(1000, rel=0.15)  # its proposal is exact
    assert worth["one at a time"] == pytest.approx(233, rel=0.15)  # Gelman, Roberts and Gilks
    assert worth["all at once"] == pytest.approx(331 / 16, rel=0.15)
    assert "Importance sampling leads" in widget.caption
