"""The explorers' numbers and behaviour, without a browser."""

from functools import cache

import numpy as np
import pytest
from cases import CBPP, data, fitted, grouped
from scipy import integrate, special, stats

import glmm_nb as gn
from glmm_nb.scenes.boundary import project

W = gn.widgets
EXPLORERS = [getattr(W, name) for name in W.__all__ if name.endswith("Explorer")]


@cache
def odd_fit(kind):
    if kind == "aster":
        graph = gn.AsterGraph(
            {
                "survived": (None, "bernoulli"),
                "flowers": ("survived", "zero_truncated_poisson"),
                "fruits": ("flowers", "poisson"),
            }
        )
        table = graph.to_long(gn.datasets.simulate_life_histories(plants=10, block_variance=0.05))
        return gn.aster(
            "resp ~ varb + (0 + fit | block)", table.eval("fit = 1 * (varb == 'fruits')"), graph
        )
    if kind == "zero":
        return gn.glmm(f"{CBPP} + (1 | period)", data("cbpp"), "binomial", method="laplace")
    table = grouped(1, 10, family="poisson", sd=2)
    return gn.glmm(f"y ~ x + {kind}", table, "poisson", method="laplace")


KINDS = ["aster", "zero", "(1 + x | g)", "ar1(time | g)", "(1 | g/h)"]
REFITTING = (W.LikelihoodExplorer, W.BoundaryExplorer)  # slow, and built on profiles and refits


@pytest.mark.parametrize(
    ("explorer", "kind"),
    [(e, k) for e in EXPLORERS for k in KINDS[: 3 if e in REFITTING else None]],
)
def test_every_explorer_takes_any_fit_and_every_control_works(explorer, kind):
    widget = explorer(odd_fit(kind)).wait()
    for name, control in widget.controls.items():
        assert control.description
        if explorer in REFITTING and name in (
            "second",
            "parameter",
            "method",
            "case",
            "quadrature",
        ):
            continue  # each starts long work of the kind that has just been done
        if hasattr(control, "options"):
            control.index = len(control.options) - 1
        elif hasattr(control, "min"):
            control.value = (
                getattr(control, "base", 0) ** control.min
                if hasattr(control, "base")
                else control.min
            )
        elif hasattr(control, "value"):
            control.value = not control.value
        assert "nan" not in widget.wait().caption
    assert len(widget.figure.data) > 3


@pytest.mark.parametrize("explorer", EXPLORERS)
def test_without_a_kernel_a_reader_sees_words(explorer):
    widget = explorer().wait()
    bundle = widget._repr_mimebundle_()
    assert widget.caption in bundle["text/plain"]
    assert "VBox" not in bundle["text/plain"] + bundle["text/html"]


def test_errors_appear_in_the_widget():
    widget = W.WeightsExplorer(gn.glmm("y ~ x", grouped(), "bernoulli"))
    assert "no random effects" in widget._job._message.value
    with pytest.raises(gn.GlmmError, match="no random effects"):
        widget.wait()
    with pytest.raises(gn.GlmmError, match="Choose from"):
        W.WeightsExplorer().set(sampler="other")


def test_integral_errors_match_direct_integration():
    fit, table = fitted("toenail"), data("toenail")
    widget = W.IntegralExplorer(fit).set(group=1, variance=9, nodes=1)
    rows = table["patientID"] == 2
    eta, y = fit.predict(kind="zero", scale="link")[rows].to_numpy(), table["outcome"][rows]

    def log_integrand(u):
        return stats.bernoulli.logpmf(y, special.expit(eta + u)).sum() - u**2 / 18

    mode = max(np.linspace(0, 5, 5001), key=log_integrand)
    curvature = (special.expit(eta + mode) * special.expit(-eta - mode)).sum() + 1 / 9
    exact = np.log(integrate.quad(lambda u: np.exp(log_integrand(u)), -20, 20)[0])
    laplace = log_integrand(mode) + np.log(2 * np.pi / curvature) / 2
    assert widget.values["laplace"] == pytest.approx(laplace - exact, abs=2e-4)
    assert widget.values["quadrature"] == widget.values["laplace"]
    assert abs(widget.set(nodes=25).values["quadrature"]) < 1e-6


def test_proposal_shares_sum_to_one_and_the_sample_responds():
    widget = W.ProposalExplorer(fitted("cbpp"))
    for name, value in (("p1", 1), ("p2", 0.99), ("p3", 0.5), ("p1", 0.01), ("p3", 0.99)):
        widget.set(**{name: value})
        assert sum(widget.controls[key].value for key in ("p1", "p2", "p3")) == pytest.approx(1)
    assert widget.set(centre="estimate").values["ess"] > 480
    assert widget.set(centre="none").values["ess"] < 250
    curves = {t.name: t for t in widget.set(centre="pql").figure.data if t.mode == "lines"}
    for name in ("conditional density", "whole mixture"):
        assert np.trapezoid(curves[name].y, curves[name].x) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("sampler", ["published", "by block", "default"])
def test_each_sampler_estimates_the_likelihood_and_its_draws_stay_fixed(sampler):
    exact = fitted("cbpp", method="quadrature")
    widget = W.WeightsExplorer(fitted("cbpp")).set(sampler=sampler, m=4096)
    before, moved = widget.values, widget.set(distance=1).values
    assert (
        abs(moved["estimate"] - exact.loglik_at({"herd": moved["value"]}))
        < 4 * moved["mcse"] + 1e-3
    )
    assert widget.set(distance=0).values == pytest.approx(before, abs=0.01, nan_ok=True)
    assert widget.click("redraw").values["estimate"] != before["estimate"]
    assert sum(t.name == "earlier samples" for t in widget.click("redraw").figure.data) == 4


def test_likelihood_intervals_are_the_fit_s():
    fit = fitted("cbpp")
    values = W.LikelihoodExplorer(fit).set(level=0.9, quadrature=True).values
    np.testing.assert_allclose(
        values["profile"], fit.confint("herd", 0.9, "profile").iloc[0], rtol=0.005
    )
    assert values["estimates"]["quadrature"] == pytest.approx(0.41929, abs=1e-4)


def test_boundary_simulation_stops_and_keeps_its_replicates():
    widget = W.BoundaryExplorer(fitted("cbpp")).wait()
    widget.controls["simulate"].click()
    widget._job.stop_button.click()
    stopped = widget.set(correlation=0.5).values["replicates"]
    assert 20 <= stopped < 120
    values = widget.click("simulate").values
    assert values["replicates"] + values["failed"] >= stopped + 100
    assert 0.45 < values["zeros"] < 0.85
    assert values["rejected"]["naive"] <= values["rejected"]["mixture"] < 0.1
    assert widget.set(truth=1.0).click("simulate").values["power"][1.0] > 0.8


@pytest.mark.parametrize(
    ("case", "weights"), [("two variances", 3), ("a fixed effect", 1), ("both at once", 2)]
)
def test_boundary_cases(case, weights):
    assert len(W.BoundaryExplorer().set(case=case).values["weights"]) == weights


@pytest.mark.parametrize("rho", [-0.7, 0.6])
def test_the_drawn_projection_is_the_nearest_point(rho):
    from scipy.optimize import nnls

    picture, root = project(rho), np.linalg.inv(np.linalg.cholesky([[1, rho], [rho, 1]]))
    np.testing.assert_allclose(
        picture.projected.T, [nnls(root, root @ z)[0] for z in picture.free.T], atol=1e-12
    )


def test_shrinkage_runs_from_full_pooling_to_none():
    fit = fitted("cbpp")
    widget = W.ShrinkageExplorer(fit)
    modes = fit.ranef().set_index("level")["mode"][widget.values["levels"]]
    np.testing.assert_allclose(widget.values["pooled"], modes, atol=1e-6)
    np.testing.assert_allclose(
        widget.set(variance=100).values["pooled"], widget.values["unpooled"], atol=0.01
    )
    np.testing.assert_allclose(widget.set(variance=0.002).values["pooled"], 0, atol=0.02)
    always = data("bacteria").groupby("ID")["y"].agg(lambda y: y.nunique() == 1).sum()
    assert np.isinf(W.ShrinkageExplorer(fitted("bacteria")).values["unpooled"]).sum() == always


def test_exercises_and_questions_answer_back():
    exercise = W.Exercise([1, 2], hint="Hint.", mistakes=[([2, 1], "Reversed.")])
    assert exercise.check(np.array([1.001, 2]))
    replies = [repr(exercise.check(value)) for value in (..., [2, 1], [0, 0], 1, "a")]
    assert [
        "Replace" in replies[0],
        "Reversed" in replies[1],
        *("Hint" in r for r in replies[2:]),
    ] == [True] * 5
    question = W.Question("Which?", {"a": "No <b>.", "b": "Yes."}, answer="b")
    assert "Not yet. No &lt;b&gt;." in question.set(choice="a").children[-1].value
    assert "Right." in question.set(choice="b").children[-1].value
