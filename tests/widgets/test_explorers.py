"""The explorers' numbers and behaviour, without a browser."""

import json
import threading
from functools import cache

import ipywidgets
import numpy as np
import pytest
from browser import OF_A_FIT
from cases import CBPP, data, family_fit, fitted, grouped
from scipy import integrate, optimize, special, stats

import glmm_nb as gn
from glmm_nb.core.arrays import numerics
from glmm_nb.fit import solved
from glmm_nb.progress import tick
from glmm_nb.scenes.boundary import EXAMPLE, BoundaryScene, Comparison, project, read_stored
from glmm_nb.scenes.examples import example

W = gn.widgets
EXPLORERS = [getattr(W, name) for name in OF_A_FIT if name != "PoolingExplorer"]  # see its own file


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
    if kind == "ordinal":
        return family_fit("wine_ordinal", method="laplace")
    if kind == "normal":
        return gn.glmm("Reaction ~ Days + (1 | Subject)", data("sleepstudy"), "gaussian", reml=True)
    if kind == "inverse":
        return gn.glmm("Reaction ~ Days + (1 | Subject)", data("sleepstudy"), "gamma", link=kind)
    table = grouped(1, 10, family="poisson", sd=2)
    if kind == "extra zeros":  # theta is infinite
        table["y"] *= table["time"] % 3 > 0
        return gn.glmm("y ~ x + (1 | g)", table, "negative_binomial", zeros="~ 1", method="laplace")
    return gn.glmm(f"y ~ x + {kind}", table, "poisson", method="laplace")


KINDS = ["aster", "zero", "(1 + x | g)", "ar1(time | g)", "(1 | g/h)"]
FAMILY_KINDS = ["ordinal", "normal", "inverse", "extra zeros"]
REFITTING = (W.LikelihoodExplorer, W.BoundaryExplorer)  # slow, and built on profiles and refits


def do(widget, action, **request):
    """Act as the page does, and give the frame that it would be sent."""
    widget._respond({"do": action, **request})
    return json.loads(json.dumps(widget.wait()._stage.frame, allow_nan=False))


def axes(frame):
    return [(plot["x"], plot["y"]) for row in frame["rows"] for plot in row["plots"]]


@pytest.mark.parametrize(
    ("explorer", "kind"),
    [
        pytest.param(e, k, marks=[] if k == KINDS[0] else pytest.mark.slow)
        for e in EXPLORERS
        for k in KINDS[: 3 if e in REFITTING else None]
    ]
    + [pytest.param(e, k, marks=pytest.mark.slow) for e in EXPLORERS for k in FAMILY_KINDS],
)
def test_every_view_takes_any_fit_and_every_handle_moves(explorer, kind, monkeypatch):
    monkeypatch.setattr("glmm_nb.widgets.explorers.power._FIRST", 2)  # studies, each a refit
    widget = explorer(odd_fit(kind))
    if explorer is W.BoundaryExplorer:
        widget.set(data_sets=2)
    names = set(widget.values)
    for number, view in enumerate(widget._views):
        if view.name in ("laplace", "power") and explorer is W.BoundaryExplorer and kind != "zero":
            continue  # many refits of the kind that has just been done
        frame = do(widget, "set", name="view", value=number)
        assert frame["handles"]
        for handle in frame["handles"]:
            for place in (0.03,) if handle["name"] in ("data_sets", "studies") else (0, 1, 0.3):
                moved = do(widget, "drag", name=handle["name"], x=place, y=place)
                assert axes(moved) == axes(frame)
                assert "nan" not in str([moved["caption"], moved["headlines"]])
        if view.process:
            assert do(widget, "step") != moved
        assert len(widget.figure.data) > 3
        assert set(widget.values) == names


@pytest.mark.parametrize("explorer", [e for e in EXPLORERS if e not in REFITTING])
@pytest.mark.parametrize("kind", ["aster", "(1 + x | g)", "ar1(time | g)"])
@pytest.mark.slow
def test_every_control_works_at_its_far_end(explorer, kind):
    widget = explorer(odd_fit(kind))
    for name, control in widget.controls.items():
        assert control.description
        if isinstance(control, ipywidgets.Button):
            widget.click(name)
        elif isinstance(control, ipywidgets.SelectMultiple):
            widget.set(**{name: control.options[:2]})
        elif hasattr(control, "options"):
            control.index = len(control.options) - 1
        else:
            with pytest.warns(gn.GlmmWarning, match=f"{name!r} runs from"):
                widget.set(**{name: -1e9 if not hasattr(control, "base") else 1e-99})
        assert "nan" not in widget.wait().caption


RELEASED = {
    "Integral": ("group variance size nodes draws", "laplace quadrature mcla rows"),
    "Proposal": ("p1 p2 p3 zeta m centre effect second", "ess max_weight shares"),
    "Weights": (
        "distance parameter sampler m redraw",
        "ess pareto_k max_weight worst_ess estimate mcse near_exact laplace value",
    ),
    "Likelihood": (
        "level step parameter second slice wald absolute laplace pql quadrature",
        "profile wald estimates",
    ),
    "Boundary": (
        "case truth method correlation simulate power",
        "replicates failed zeros rejected observed p_value naive_p_value weights picture_weights "
        "power",
    ),
    "Shrinkage": ("variance term reset", "levels pooled unpooled shrinkage"),
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_names_are_there_and_each_control_has_a_view(name):
    widget, (controls, values) = getattr(W, f"{name}Explorer")(), map(str.split, RELEASED[name])
    assert set(controls) <= set(widget.controls)
    assert set(values) <= set(widget.values)
    for control in set(widget.controls) - {"view"}:
        assert any(view.uses(control) for view in widget._views), control


def test_setting_a_control_shows_a_view_that_uses_it_unless_one_is_named():
    widget = W.ProposalExplorer()
    assert widget.set(p3=0.9).controls["view"].value == "mixture"
    assert widget.set(view="normal", zeta=3).controls["view"].value == "normal"
    widget.controls["m"].value = 100
    assert widget.controls["view"].value == "mixture"


def test_a_handle_lands_where_it_is_put_and_answers_keys():
    widget = W.WeightsExplorer(fitted("cbpp"))
    (handle,) = do(widget, "drag", name="distance", x=0.25, y=0.9)["handles"]
    assert (handle["x"], widget.controls["distance"].value) == (0.25, -3)
    do(widget, "nudge", name="distance", steps=2)
    assert widget.controls["distance"].value == -2.5
    assert widget.set(value=0.1).values["value"] == pytest.approx(0.1)


@pytest.mark.parametrize("explorer", EXPLORERS)
def test_without_a_kernel_a_reader_sees_words(explorer):
    widget = explorer().wait()
    bundle = widget._repr_mimebundle_()
    assert widget.caption in bundle["text/plain"]
    assert "VBox" not in bundle["text/plain"] + bundle["text/html"]


def test_errors_appear_in_the_widget():
    widget = W.WeightsExplorer(gn.glmm("y ~ x", grouped(), "bernoulli"))
    assert "no random effects" in widget._stage.status["text"]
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
    figure = widget.click("redraw").set(view="estimate").figure
    assert sum(trace.name == "earlier samples" for trace in figure.data) == 2


@pytest.mark.parametrize("parameter", ["herd", "Intercept"])
def test_the_heavy_dots_are_those_nearest_theta(parameter):
    widget, middles = W.WeightsExplorer(fitted("cbpp")).set(parameter=parameter), []
    for distance in (-2, 2):
        (dots,) = (t for t in widget.set(distance=distance).figure.data if t.name == "draws")
        middles.append(np.average(dots.x, weights=np.square(dots.marker.size)))
    assert middles[0] < fitted("cbpp").params[parameter] < middles[1]


@pytest.mark.parametrize("seed", range(8))
def test_the_first_picture_of_weights_makes_its_point_with_any_sample(seed):
    widget = W.WeightsExplorer()
    for _ in range(seed):
        widget.click("redraw")
    assert widget.values["ess"] > 100
    assert widget.set(distance=-4).values["ess"] < 10
    assert widget.set(sampler="default").values["ess"] > 500


def test_one_normal_is_worth_what_theory_says():
    widget = W.ProposalExplorer(fitted("cbpp"))
    target = widget._scene.target(0)
    assert widget.values["normal_ess"] < 50
    assert widget.click("snap").values["normal_ess"] > 180
    # For a normal target, a proposal twice as wide keeps sqrt(2 * 4 - 1) / 4 of its draws.
    wide = widget.set(location=target.mean, width=2 * target.sd).values["normal_ess"]
    assert wide / 200 == pytest.approx(7**0.5 / 4, abs=0.06)


def test_flipping_an_outcome_is_the_same_as_other_data():
    fit, table = fitted("toenail"), data("toenail")
    widget = W.IntegralExplorer(fit).set(group="patientID 279", variance=16)
    lopsided = widget.values["laplace"]
    do(widget, "toggle", name="flipped", value=5)
    eta = fit.predict(kind="zero", scale="link")[table["patientID"] == 279].to_numpy()
    u = np.linspace(-20, 30, 50_001)
    chance = special.expit(eta[:, None] + u)
    log = stats.bernoulli.logpmf(1 * (np.arange(7) != 5)[:, None], chance).sum(0) - u**2 / 32
    curvature = (chance * (1 - chance)).sum(0)[log.argmax()] + 1 / 16
    error = log.max() + np.log(2 * np.pi / curvature) / 2 - np.log(np.trapezoid(np.exp(log), u))
    assert widget.values["laplace"] == pytest.approx(error, abs=3e-4)
    assert abs(error) < abs(lopsided) / 2


def test_the_hill_matches_direct_maximisation_and_the_climb_reaches_its_top():
    fit = gn.glmm("y ~ week + (1 | ID)", data("bacteria"), "bernoulli", method="quadrature")
    widget = W.LikelihoodExplorer(fit)
    for variance, intercept in ((0.5, 2.0), (3.3, 2.2), (2.2, 3.9)):
        best = optimize.minimize_scalar(
            lambda b, v=variance, a=intercept: -fit.loglik_at([a, b, v])
        )
        land = widget._land(widget.set(at=variance, at_second=intercept)._now())
        assert land.fall(variance, intercept)[0, 0] == pytest.approx(
            fit.loglik + best.fun, abs=0.02
        )
    profile = fit.profile("ID", [3.3]).table["loglik"][0]
    assert land.profile(3.3)[0] == pytest.approx(fit.loglik - profile, abs=0.01)

    assert widget.set(start=4.5, start_second=1.8).controls["step"].value == 0
    while not do(widget, "step")["process"]["ended"]:
        pass
    climb = widget._climb(widget._now())
    assert climb.fall[0] > 3 > 1e-3 > climb.fall[-1]
    np.testing.assert_allclose(climb.points[[0, -1]], [[4.5, 1.8], fit.params.iloc[[2, 0]]], 0.02)


def test_dragging_the_cut_off_sets_the_level():
    widget = W.LikelihoodExplorer(fitted("cbpp")).set(view="interval")
    plot, _ = widget._frame.picture.handles()["level"]
    do(widget, "drag", name="level", x=0.5, y=float(plot.y.fraction(-stats.chi2.ppf(0.8, 1) / 2)))
    assert widget.controls["level"].value == 0.8


def test_a_moved_group_is_pulled_as_real_data_with_that_estimate_would_be():
    widget = W.ShrinkageExplorer(fitted("cbpp"))
    values = widget.values
    k = values["levels"].index(widget.controls["level"].value)
    assert values["pulled"] == values["pooled"][k]
    nudged = widget.set(raw=values["unpooled"][k] + 1e-6).values["pulled"]
    assert nudged == pytest.approx(values["pooled"][k], abs=1e-5)
    assert widget.set(raw=0).values["pulled"] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_blocks_are_the_engines(kind):
    fit = odd_fit(kind)
    sizes = W.BlocksExplorer(fit).values["sizes"]
    assert sorted(sizes) == sorted(solved(fit).objective.layout.blocks.sizes)


def test_a_crossing_merges_two_blocks_and_a_cut_splits_a_chain():
    widget = W.BlocksExplorer()
    assert widget.values["sizes"].tolist() == [6] * 4
    assert sorted(widget.set(second=4).values["sizes"]) == [6, 6, 12]
    assert widget.click("keep").set(second=11).values["largest"] == 18
    assert widget.click("reset").set(cut=[2]).values["blocks"] == 4  # a ring holds together
    assert widget.set(cut=[8]).values["blocks"] == 5
    assert widget.set(rows=0).values["blocks"] == 24


def test_the_stored_simulation_is_what_the_engine_gives():
    scene = BoundaryScene(solved(example(EXAMPLE)), None)
    for method, size, numbers in (
        ("mcla", 0, [0, 1, 2, 3999]),
        ("mcla", 0.375, [7]),
        ("laplace", 0.75, [199]),
    ):
        test, stored = scene.comparison("one variance", method), read_stored(method)[size]
        with numerics():
            again = test.refitted(size, numbers)
        np.testing.assert_allclose(again, [stored[k] for k in numbers], rtol=2e-3, atol=0.02)


def test_the_boundary_example_shows_five_against_two_and_a_half_percent():
    widget, steps = W.BoundaryExplorer().set(view="simulation"), 0
    while not do(widget, "step")["process"]["ended"]:
        steps += 1
    assert steps * widget._view.pause < 6000
    values = widget.values
    for rate, truth in (
        (values["zeros"], 0.5),
        *zip(values["rejected"].values(), (0.05, 0.025), strict=True),
    ):
        assert abs(rate - truth) < 3 * np.sqrt(truth * (1 - truth) / values["replicates"])
    assert widget.set(method="laplace", data_sets=4000).values["rejected"]["mixture"] < 0.01


def test_users_text_stays_text_in_a_saved_page(tmp_path):
    name = "</script><img src=x>$a$"
    fit = gn.glmm(f"y ~ (1 | `{name}`)", grouped().rename(columns={"g": name}), "bernoulli")
    widget = W.WeightsExplorer(fit).set(m=128)
    before = widget._stage.frame
    widget.write_html(tmp_path / "a.html")
    html = (tmp_path / "a.html").read_text()
    assert (html.count("</script>"), html.count("<img")) == (2, 0)
    assert widget._stage.frame == before
    assert "<img" not in widget.figure.to_json()
    with pytest.raises(gn.GlmmError, match="folder that exists"):
        widget.write_html(tmp_path / "absent" / "a.html")


def test_likelihood_intervals_are_the_fit_s():
    fit = fitted("cbpp")
    values = W.LikelihoodExplorer(fit).set(level=0.9, quadrature=True).values
    np.testing.assert_allclose(
        values["profile"], fit.confint("herd", 0.9, "profile").iloc[0], rtol=0.005
    )
    assert values["estimates"]["quadrature"] == pytest.approx(0.41929, abs=1e-4)


@pytest.mark.slow
def test_boundary_simulation_stops_and_keeps_its_replicates(monkeypatch):
    widget = W.BoundaryExplorer(fitted("cbpp")).set(method="laplace", view="simulation")
    refitted, is_held = Comparison.refitted, threading.Event()

    def held_at_the_third_lot(self, size, numbers):
        """So Stop comes midway, however fast the machine is."""
        while numbers[0] >= 40:
            is_held.set()
            tick()
        return refitted(self, size, numbers)

    with monkeypatch.context() as patch:
        patch.setattr("glmm_nb.scenes.boundary.stack_size", lambda *_: 10)
        patch.setattr(Comparison, "refitted", held_at_the_third_lot)
        widget.controls["simulate"].click()
        assert is_held.wait(60)
        do(widget, "stop")
    stopped = widget.set(correlation=0.5).values["replicates"]
    assert stopped == 40
    values = widget.click("simulate").values
    assert values["replicates"] + values["failed"] >= stopped + 100
    assert 0.45 < values["zeros"] < 0.85
    assert values["rejected"]["naive"] <= values["rejected"]["mixture"] < 0.1
    assert widget.set(truth=1.0).click("simulate").values["power"][1.0] > 0.8


@pytest.mark.parametrize(
    ("case", "weights"), [("two variances", 3), ("a fixed effect", 1), ("both at once", 2)]
)
@pytest.mark.slow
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
