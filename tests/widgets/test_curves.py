"""`CurvesExplorer`, on curves whose values are known."""

import numpy as np
import pandas as pd
import pytest
from browser import chromium, drag, faults, wait_for_change, words

import glmm_nb as gn

X = pd.Index(np.linspace(0, 2, 9), name="x")
SLIDERS = {"slope": [0.1, 1, 10], "level": range(5)}


def line(slope, level):
    return pd.DataFrame({"<b>line</b>": level + slope * X}, X), {"at 2": level + 2 * slope}


def test_it_draws_the_function_at_the_nearest_stops_on_axes_that_hold_still():
    explorer = gn.widgets.CurvesExplorer(line, SLIDERS, start={"slope": 1.2})
    before = explorer.figure.layout.yaxis2.range
    assert explorer.values["numbers"] == {"at 2": 2}
    assert explorer.set(slope=9, level=3).values["numbers"] == {"at 2": 23}
    (drawn,) = (trace for trace in explorer.figure.data if "line" in (trace.name or ""))
    assert "<b>" not in drawn.name
    assert explorer.figure.layout.yaxis2.range == before
    np.testing.assert_allclose(explorer.values["table"].iloc[:, 0], 3 + 10 * X)


def test_the_axis_holds_the_curve_at_every_stop_of_a_short_slider():
    explorer = gn.widgets.CurvesExplorer(lambda k: line(0, 50 * (k == 1)), {"k": range(6)})
    assert explorer.figure.layout.yaxis2.range[1] >= 50


@pytest.mark.parametrize(
    ("stops", "ticks"),
    [
        (np.arange(-3, 8.1, 0.25), ["−2", "0", "2", "4", "6", "8"]),
        (np.arange(1, 20) / 20, ["0.2", "0.4", "0.6", "0.8"]),
        ([1, 2, 4, 8, 15, 30, 60, 99], ["1", "4", "15", "60"]),
    ],
)
def test_an_even_rail_has_round_ticks(stops, ticks):
    explorer = gn.widgets.CurvesExplorer(lambda slope: line(slope, 0), {"slope": stops})
    assert list(explorer.figure.layout.xaxis3.ticktext) == ticks


@pytest.mark.parametrize(
    ("function", "sliders", "more", "message"),
    [
        (line, {}, {}, "one to three names"),
        (line, {"slope": [1], "level": [1, 2]}, {}, "two or more"),
        (line, {"slope": ["a", "b"]}, {}, "finite"),
        (line, SLIDERS, {"start": {"slop": 1}}, "slope"),
        (line, SLIDERS, {"menus": {"slope": ["a", "b"]}}, "no other control"),
        (line, SLIDERS, {"menus": {"kind": "ab"}}, "two or more labels"),
        (line, SLIDERS, {"menus": {"kind": ["a", "b"]}, "start": {"kind": "c"}}, "choice of kind"),
        (lambda slope, level: ..., SLIDERS, {}, "a table of numbers"),
    ],
)
def test_bad_input_is_named(function, sliders, more, message):
    with pytest.raises(gn.GlmmError, match=message):
        gn.widgets.CurvesExplorer(function, sliders, **more)


@pytest.mark.slow
def test_it_moves_in_a_saved_page(tmp_path):
    gn.widgets.CurvesExplorer(line, SLIDERS).write_html(path := tmp_path / "line.html")
    with chromium() as page:
        page.goto(path.as_uri())
        stage = page.locator(".glmm-stage")
        for handle in stage.get_by_role("slider").all():
            before = words(stage)
            drag(handle, steps=1)
            wait_for_change(stage, before)
        assert "<b>line</b>" in stage.text_content()
        assert (faults(stage), page.errors) == ([], [])


def noisy(slope, level, noise, shape, rng):
    curve = level + slope * (X if shape == "line" else X**3)
    return pd.DataFrame({"data": curve + noise * rng.normal(size=9)}, X), {"at 2": curve[-1]}


def with_everything():
    return gn.widgets.CurvesExplorer(
        noisy, SLIDERS | {"noise": [1, 0, 2]}, menus={"shape": ["line", "cubic"]}, new_sample=True
    )


def test_a_sample_stays_put_under_the_sliders_and_the_menu_until_a_new_one_is_asked_for():
    explorer = with_everything().set(noise=1, slope=1)
    assert explorer.figure.layout.yaxis2.range[1] >= 80  # the other choice fits too
    noise = explorer.values["table"]["data"] - X
    explorer.set(shape="cubic", noise=2)
    np.testing.assert_allclose(explorer.values["table"]["data"], X**3 + 2 * noise)
    assert not np.allclose(explorer.click("new_sample").values["table"]["data"], X**3 + 2 * noise)


@pytest.mark.slow
def test_three_sliders_and_a_menu_work_in_a_saved_page(tmp_path):
    with_everything().write_html(path := tmp_path / "noisy.html")
    with chromium() as page:
        page.goto(path.as_uri())
        stage = page.locator(".glmm-stage")
        for handle in stage.get_by_role("slider").all():
            handle.press("End")
        stage.get_by_label("shape").select_option("cubic")
        assert stage.locator(".glmm-number").inner_text() == "84"
        assert (faults(stage), page.errors) == ([], [])
