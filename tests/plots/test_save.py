"""Saved figures, read back from their files."""

import re
import subprocess
import sys
from functools import cache
from html import unescape
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import plotly.express as px
import plotly.graph_objects as go
import pytest
from browser import chromium
from cases import data, family_fit, fitted, grouped
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Bbox
from plotly.subplots import make_subplots
from pypdf import PdfReader

import glmm_nb as gn
from glmm_nb.plots.paper.reading.ticks import formatted

MM = 72 / 25.4
SVG = "{http://www.w3.org/2000/svg}"
AWKWARD = ["$5 to $10 & 50%", "_a^b \\alpha{}", "<b>x</b> &lt;", "Ærø café βγ μg/m³"]
LONG = "A very long label that goes on and on about the treatment arm"


class Saved:
    """An SVG, as a reader sees it: places on the page are read off the axes' labels."""

    def __init__(self, path):
        self.root = ElementTree.parse(path).getroot()
        self.texts = [text.text for text in self.root.iter(f"{SVG}text")]

    def marks(self, name):
        """The points on the page of each mark whose id starts with `name`."""
        found = []
        for group in self.root.iter(f"{SVG}g"):
            if group.get("id", "").startswith(f"{name}-"):
                uses = [[use.get("x"), use.get("y")] for use in group.iter(f"{SVG}use")]
                paths = [numbers_in(path) for path in group.findall(f"{SVG}path")]
                if "".join(path.get("d", "") for path in group).endswith("z\n"):  # lone markers
                    paths = [[(path.min(axis=0) + path.max(axis=0)) / 2] for path in paths]
                found.append(np.array(uses, dtype=float) if uses else np.vstack(paths))
        return found

    def values(self, name, log=""):
        """The same points, in the units of the only panel's two numeric axes."""
        groups, lines = list(self.root.find(f"{SVG}g")), []
        starts = [k for k, group in enumerate(groups) if group.get("id", "").startswith("ticks-")]
        for axis, (start, ticks) in enumerate(zip(starts, self.marks("ticks"), strict=True)):
            places = ticks[::2, axis]
            labels = [
                next(group.iter(f"{SVG}text")).text for group in groups[start + 1 :][: len(places)]
            ]
            numbers = [float(label.replace("−", "-").replace(",", "")) for label in labels]
            lines.append(np.polyfit(places, np.log10(numbers) if "xy"[axis] in log else numbers, 1))
        slopes, offsets = np.transpose(lines)
        read = [points * slopes + offsets for points in self.marks(name)]
        for points in read:
            for axis in map("xy".index, log):
                points[:, axis] = 10 ** points[:, axis]
        return read


def numbers_in(path):
    return np.array(re.findall(r"-?\d+\.?\d*", path.get("d", "")), dtype=float).reshape(-1, 2)


def pairs(x, y):
    points = np.array([x, y], dtype=float).T
    return points[np.isfinite(points).all(axis=1)]


def assert_near(drawn, expected):
    np.testing.assert_allclose(drawn, expected, rtol=1e-5, atol=1e-5)


@pytest.fixture
def svg(tmp_path):
    def save(figure, **size):
        gn.plots.save(figure, tmp_path / "figure.svg", **size)
        return Saved(tmp_path / "figure.svg")

    return save


@pytest.fixture
def legible(svg, monkeypatch):
    """Save a figure, and check the size and place of the letters that matplotlib was given."""
    pages, savefig = [], Figure.savefig

    def spy(page, *args, **options):
        outlines = []
        for text in (text for text in page.findobj(Text) if text.get_text()):
            font = text.get_fontproperties()
            width, height, descent = text_to_path.get_text_width_height_descent(
                text.get_text(), font, False
            )
            left = -width * {"left": 0, "center": 0.5, "right": 1}[text.get_ha()]
            ink = Bbox.from_bounds(left, -descent, width, height).padded(-0.3)
            x, y = text.get_transform().transform(text.get_position()) * 72 / page.dpi
            turn = Affine2D().rotate_deg(text.get_rotation()).translate(x, y)
            corners = turn.transform(ink.corners()[[0, 1, 3, 2, 0]])
            outlines.append((text.get_text(), font.get_size(), corners))
        pages.append((page.get_size_inches() * 72, outlines))
        savefig(page, *args, **options)

    monkeypatch.setattr(Figure, "savefig", spy)

    def check(figure, **size):
        saved, (page, outlines) = svg(figure, **size), pages.pop()
        assert min(size for _, size, _ in outlines) >= 6
        assert [text for text, _, at in outlines if (at < 0).any() or (at > page).any()] == []
        shapes = [(text, Path(at), Bbox([at.min(0), at.max(0)])) for text, _, at in outlines]
        assert [
            (a, b)
            for (a, first, around), (b, second, about) in combinations(shapes, 2)
            if around.overlaps(about) and first.intersects_path(second)
        ] == []
        return saved

    return check


@cache
def sleep():
    return gn.glmm("Reaction ~ Days + (1 | Subject)", data("sleepstudy"), "gaussian")


@cache
def awkward():
    table = grouped(groups=14, family="poisson")
    table["arm $x_1$"] = np.array([*AWKWARD, LONG])[table["h"]]
    table["site <i>"] = "Saint-Étienne du Mont " + table["g"].astype(str)
    return gn.glmm("y ~ x + `arm $x_1$` + (1 | `site <i>`)", table, "poisson", method="laplace")


def plain_figure(*traces, **layout):
    traces = traces or [{"x": [1, 2, 4], "y": [3, 1, 7], "mode": "lines"}]
    return go.Figure(list(traces), {"template": {}, **layout})


# The numbers


def test_data_band_and_line_are_where_the_axes_say(svg):
    figure = gn.plots.effects(sleep(), "Days")
    saved = svg(figure)
    assert len(figure.data) == 3
    for k, trace in enumerate(figure.data):
        (drawn,) = saved.values(f"trace{k}")
        assert_near(drawn, pairs(trace.x, trace.y))


def test_log_axes_error_bars_and_gaps(svg):
    table = pd.DataFrame({"a": [2, 9, np.nan, 40], "b": [3, 20, 5, 11]}, index=[1, 3, 20, 50])
    errors = pd.DataFrame({"b": [1, 4, 2, 0.5]}, index=table.index)
    saved = svg(gn.plots.curves(table, log="xy", points=["b"], errors=errors))
    assert_near(saved.values("trace0", "xy")[0], [[1, 2], [3, 9], [50, 40]])
    bars, dots = saved.values("trace1", "xy")
    assert_near(dots, pairs(table.index, table["b"]))
    assert_near(bars[:, 1], [2, 4, 16, 24, 3, 7, 10.5, 11.5])


def test_later_changes_are_drawn_and_hidden_traces_are_not(svg):
    figure = plain_figure().update_layout(title="Changed").update_xaxes(range=[6, 0], title="dose")
    figure.add_hline(y=9, annotation_text="limit")
    figure.add_scatter(x=[2, 5, 8], y=[2, 4, 5], mode="markers", name="added")
    figure.add_scatter(x=[1], y=[500], name="off", visible=False)
    figure.add_box(y=[500], name="folded", visible="legendonly")
    figure.add_annotation(x=20, y=3, text="beyond", showarrow=False)
    before = figure.to_json()
    saved = svg(figure)
    assert [text for text in saved.texts if not text.isdigit()] == [
        "dose",
        "Changed",
        "added",
        "limit",
    ]
    assert_near(saved.values("shape")[0], [[6, 9], [0, 9]])
    assert_near(saved.values("trace1")[0], [[2, 2], [5, 4]])
    assert saved.marks("trace2") == saved.marks("trace3") == []
    assert max(int(text) for text in saved.texts if text.isdigit()) < 10
    assert figure.to_json() == before


def test_lines_are_cut_at_the_panels_edges(svg):
    saved = svg(plain_figure(xaxis_range=[1, 2], yaxis_range=[1, 3]))
    (window,) = saved.root.iter(f"{SVG}rect")
    x, y, width, height = (float(window.get(key)) for key in ("x", "y", "width", "height"))
    assert_near(saved.marks("trace0")[0][:2], [[x, y], [x + width, y + height]])


def test_a_contour_lies_at_its_level(svg):
    x, y = np.linspace(-1, 3, 41), np.linspace(-4, 2, 31)
    z = np.hypot(x - 1, (y[:, None] + 1) / 2)
    levels = {"coloring": "none", "start": 1, "end": 1, "size": 1}
    saved = svg(plain_figure(go.Contour(x=x, y=y, z=z, contours=levels)))
    x, y = saved.values("trace0")[-1].T
    np.testing.assert_allclose(np.hypot(x - 1, (y + 1) / 2), 1, atol=0.005)


def test_bars_stack_and_histograms_count(svg):
    bars = [go.Bar(x=[1, 3], y=[2, 5]), go.Bar(x=[1, 3], y=[4, 1])]
    corners = svg(plain_figure(*bars, barmode="stack")).values("trace1")[0]
    assert_near(corners[[0, 2, 5, 7]], [[0.2, 2], [1.8, 6], [2.2, 5], [3.8, 6]])
    values = np.random.default_rng(0).gamma(2, size=50)
    counted = go.Histogram(x=values, xbins={"start": 0, "end": 4, "size": 1})
    corners = svg(plain_figure(counted)).values("trace0")[0]
    assert_near(corners[2::5], pairs([1, 2, 3, 4], np.histogram(values, range(5))[0]))


@pytest.mark.slow
def test_categories_dates_and_a_colour_bar(legible):
    days = pd.to_datetime(["2020-01-01", "2021-01-01", "2024-01-01"])
    table = pd.DataFrame({"day": days, "arm": ["b", "a", "b"], "dose": [100, 150, 500]})
    saved = legible(px.scatter(table, x="day", y="arm", color="dose"))
    assert {"2020", "2024", "100", "500", "dose"} <= set(saved.texts)
    assert saved.texts.index("b") < saved.texts.index("a")
    (dots,), (years, arms, _) = saved.marks("trace0"), saved.marks("ticks")
    assert_near(dots, pairs(years[::2, 0][[0, 1, 4]], arms[::2, 1][[0, 1, 0]]))


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        (0.256, ".0%", "26%"),
        (-1234.5, ",.2f", "−1,234.50"),
        (0.00002, "~g", "0.00002"),
        (200, "~g", "200"),
        (3e7, "~g", "3e+7"),
        (15000, ".2s", "15k"),
        (-0.001, ".1f", "0.0"),
    ],
)
def test_number_formats(value, form, text):
    assert formatted(value, form) == text


# The text


def test_labels_stay_text_in_svg_and_pdf(legible, tmp_path):
    figure = gn.plots.curves(pd.DataFrame(np.eye(4), columns=AWKWARD), y="$y_1$ (%)")
    figure.update_layout(title="a < b & <x>").update_xaxes(title="$\\frac{")
    expected = [*AWKWARD, "$y_1$ (%)", "a < b & <x>", "$\\frac{"]
    assert set(expected) <= set(legible(figure).texts)
    gn.plots.save(figure, tmp_path / "figure.pdf")
    (page,) = PdfReader(tmp_path / "figure.pdf").pages
    assert [text for text in expected if text not in page.extract_text()] == []
    for font in page["/Resources"]["/Font"].values():
        assert (
            "/FontFile2" in font.get_object()["/DescendantFonts"][0].get_object()["/FontDescriptor"]
        )


def test_plotlys_markup_is_set(legible):
    saved = legible(plain_figure(title="m<sup>p</sup> CO<sub>q</sub><br>&plusmn; &#36;\x00z"))
    assert saved.texts[-5:] == ["m", "p", "CO", "q", "± $ z"]
    m, p, co, q, second = (
        float(text.get("y") or re.search(r"translate\(\S+ ([^)]+)", text.get("transform"))[1])
        for text in list(saved.root.iter(f"{SVG}text"))[-5:]
    )
    assert p < m == co < q < second


@pytest.mark.slow
def test_long_labels_are_wrapped_whole(legible):
    words = [f"word{k}" for k in range(25)]
    long = " ".join(words)
    figure = plain_figure(go.Bar(x=[long, "b"], y=[1, 2], name=long, showlegend=True), title=long)
    figure.update_yaxes(title=long).update_xaxes(title="_".join(words))
    text = " ".join(legible(figure).texts)
    assert [re.findall(r"word\d+", text).count(word) for word in words] == [5] * 25


def test_many_panels_are_legible_in_a_column(legible):
    saved = legible(gn.plots.groups(sleep(), "Days"))
    assert set(data("sleepstudy")["Subject"].astype(str)) <= set(saved.texts)


@pytest.mark.slow
def test_a_character_in_no_font_is_named(tmp_path):
    with pytest.warns(gn.GlmmWarning, match="No font .* has .*u0378.*SVG") as caught:
        gn.plots.save(plain_figure(title="a\u0378"), tmp_path / "figure.pdf")
    assert [warning.filename for warning in caught] == [__file__]
    assert (tmp_path / "figure.pdf").exists()


@pytest.mark.slow
def test_another_font_supplies_what_the_usual_ones_lack(tmp_path):
    gn.plots.save(plain_figure(title="a \u29e3 b"), tmp_path / "figure.pdf")  # not in DejaVu Sans
    (page,) = PdfReader(tmp_path / "figure.pdf").pages
    fonts = [font.get_object()["/BaseFont"] for font in page["/Resources"]["/Font"].values()]
    assert "\u29e3" in page.extract_text()
    assert not any("LastResort" in font for font in fonts)


def test_labels_without_room_are_reported(svg):
    crowded = plain_figure(go.Bar(x=[f"n{k}" for k in range(12)], y=np.ones(12)))
    with pytest.warns(gn.GlmmWarning, match="only 6 of its 12 labels.*`width`"):
        svg(crowded, width=30)
    with pytest.warns(gn.GlmmWarning, match="runs off the page"):
        svg(plain_figure().add_annotation(x=2, y=3, text="a<br>" * 20), height=30)


# The file


@pytest.mark.parametrize(
    ("size", "millimetres"),
    [
        ({}, [85]),
        ({"width": 120, "height": "5 cm"}, [120, 50]),
        ({"width": "7in", "height": "144pt"}, [177.8, 50.8]),
    ],
)
def test_the_page_has_the_size_asked_for(size, millimetres, tmp_path):
    gn.plots.save(plain_figure(), str(tmp_path / "figure.PDF"), **size)
    box = PdfReader(tmp_path / "figure.PDF").pages[0].mediabox
    assert_near(np.array([box.width, box.height], float)[: len(millimetres)] / MM, millimetres)


def test_a_png_is_white_and_fine_whatever_matplotlibs_settings(tmp_path):
    theirs = {"savefig.transparent": True, "savefig.bbox": "tight", "text.usetex": True}
    with matplotlib.rc_context(theirs):
        before = matplotlib.rcParams.copy()
        gn.plots.save(plain_figure(), tmp_path / "figure.png", width="1.5in", height="1in")
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    picture = imread(tmp_path / "figure.png")
    assert picture.shape[:2] == (600, 900)
    assert (picture[0] == 1).all()
    assert picture[..., :3].min() < 0.2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"path": "figure.jpg"}, r"does not end in \.pdf, \.svg or \.png"),
        ({"path": "absent/figure.pdf"}, "no folder 'absent'"),
        ({"path": None}, "must be a file's name"),
        ({"figure": "figure.pdf"}, "must be a plotly figure, not a str"),
        ({"width": 800}, "millimetres, not pixels"),
        ({"width": 7}, 'write "7in"'),
        ({"width": "800px"}, "mm, cm, in or pt"),
        ({"width": "90in"}, "from 20 to 600 mm"),
        ({"height": -50}, "positive number"),
        ({"height": np.nan}, "positive number"),
        ({"height": True}, "positive number"),
        ({"figure": plain_figure(title="a<br>" * 9), "height": 25}, "larger `height`"),
        ({"figure": plain_figure(go.Violin(y=[1, 2]))}, "trace of type 'violin'"),
        ({"figure": plain_figure(go.Scatter(y=[1], stackgroup="a"))}, "`stackgroup`"),
        (
            {"figure": plain_figure(shapes=[{"type": "path", "path": "M0,0"}])},
            "shape of type 'path'",
        ),
        ({"figure": plain_figure(yaxis={"type": "log", "range": [1, 500]})}, "powers of ten"),
    ],
)
def test_bad_input_is_explained_and_loses_nothing(change, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (old := tmp_path / "figure.pdf").write_text("old")
    with pytest.raises(gn.GlmmError, match=message):
        gn.plots.save(**{"figure": plain_figure(), "path": "figure.pdf"} | change)
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "old"


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    def fill_up(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (old := tmp_path / "figure.svg").write_text("old")
    monkeypatch.setattr(type(old), "write_bytes", fill_up)
    with pytest.raises(gn.GlmmError, match="No space left"):
        gn.plots.save(plain_figure(), old)
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "old"


def test_without_matplotlib_the_error_gives_the_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(gn.GlmmError, match="Run: pip install matplotlib"):
        gn.plots.save(plain_figure(), tmp_path / "figure.pdf")


@pytest.mark.slow
def test_matplotlib_is_imported_late_and_pyplot_never(tmp_path):
    script = f"""
import sys, pandas, glmm_nb as gn
figure = gn.plots.curves(pandas.Series([1, 2]))
assert "matplotlib" not in sys.modules
gn.plots.save(figure, {str(tmp_path / "figure.pdf")!r})
assert "matplotlib.pyplot" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


# Every kind of figure


def assert_every_trace_is_drawn(figure, saved):
    drawn = {group.get("id", "").split("-")[0] for group in saved.root.iter(f"{SVG}g")}
    assert {f"trace{k}" for k, trace in enumerate(figure.data) if len(trace.x)} <= drawn


@pytest.mark.slow
def test_every_function_with_awkward_labels(legible):
    fit, x = awkward(), "arm $x_1$"
    nodes = {"survived": (None, "bernoulli"), AWKWARD[0]: ("survived", "zero_truncated_poisson")}
    calls = {
        "aster_graph": [gn.AsterGraph(nodes | {LONG: ("survived", "poisson")})],
        "caterpillar": [fit],
        "check": [fit],
        "coefficients": [{AWKWARD[1]: fit, LONG: fit}],
        "curves": [pd.DataFrame(np.eye(5), [*AWKWARD, LONG], [*AWKWARD, LONG])],
        "design": [fit],
        "effects": [fit, x],
        "groups": [fit, x],
        "profile": [fit],
        "residuals": [fit],
        "surface": [fit.surface("x", "Intercept", points=4)],
        "zero_test": [fitted("cbpp", method="laplace"), "herd"],
    }
    assert {*calls, "save"} == set(gn.plots.__all__)
    for name, arguments in calls.items():
        figure = getattr(gn.plots, name)(*arguments)
        assert_every_trace_is_drawn(figure, legible(figure))
    legible(gn.plots.effects(fit, "x", by=x), width=170, height=70)


@pytest.mark.slow
def test_an_ordinal_responses_figures(legible):
    fit = family_fit("wine_ordinal", method="laplace")
    for figure in (gn.plots.effects(fit, "temp", by="contact"), gn.plots.groups(fit, "temp")):
        saved = legible(figure)
        assert_every_trace_is_drawn(figure, saved)
        assert {"cold", "warm", "1", "5"} <= set(saved.texts)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [n for n in gn.widgets.__all__ if n.endswith("Explorer") and n != "CurvesExplorer"]
)
def test_every_view_of_every_explorer(name, legible):
    explorer = getattr(gn.widgets, name)()
    with pytest.raises(gn.GlmmError, match=r"explorer's `\.figure`"):
        gn.plots.save(explorer, "figure.pdf")
    for view in explorer._views:
        figure = explorer.set(view=view.name).figure
        words = "".join(legible(figure).texts).replace(" ", "")
        for note in figure.layout.annotations:
            assert unescape(re.sub("</?b>| ", "", note.text)) in words


@pytest.mark.slow
def test_plotlys_own_kinds_of_figure(legible):
    table = grouped().astype({"h": str, "y": str})
    second = make_subplots(specs=[[{"secondary_y": True}]]).add_scatter(y=[1, 3], fill="tozeroy")
    for figure, words in (
        (px.scatter(table, "x", "time", facet_col="y", facet_row="h"), {"y=1", "h=4"}),
        (px.imshow(np.array([[1.25, 2], [3, 4]]), text_auto=".2f"), {"1.25", "4.00"}),
        (px.bar(x=["a", "b"], y=[0.31, -0.2], text_auto=".0%"), {"31%", "−20%"}),
        (plain_figure(go.Contour(z=np.eye(3), colorbar_title="height")), {"height"}),
        (second.add_scatter(y=[100, 900], secondary_y=True), {"3.0", "800"}),
    ):
        assert words <= set(legible(figure).texts)


@pytest.fixture(scope="module")
def page():
    with chromium() as opened:
        yield opened


@pytest.mark.slow
def test_a_browser_shows_the_svg_as_the_png(page, tmp_path):
    figure, blue = gn.plots.effects(sleep(), "Days"), []
    for name in ("figure.svg", "figure.png"):
        gn.plots.save(figure, tmp_path / name)
        (tmp_path / "page.html").write_text(f'<img src="{name}" width="600">')
        page.goto((tmp_path / "page.html").as_uri())
        page.screenshot(path=tmp_path / "shown.png")
        shown = imread(tmp_path / "shown.png")
        blue.append(shown[..., 2] - shown[..., 0] > 0.08)
    assert (blue[0] & blue[1]).sum() > 0.9 * (blue[0] | blue[1]).sum() > 10_000


@pytest.mark.slow
def test_automatic_bins_are_those_that_plotly_shows(svg):
    rng = np.random.default_rng(0)
    samples = [
        rng.gamma(2, size=300),
        rng.poisson(4, 80),
        rng.poisson(90, 500),
        rng.normal(size=60).round(1),
    ]
    shown = [
        (0.0, 0.5, 18),
        (0.5, 1.0, 11),
        (59.5, 2.0, 33),
        (-2.0, 0.5, 10),
    ]  # by plotly.js: start, size, count
    for values, (start, size, count) in zip(samples, shown, strict=True):
        edges = start + size * np.arange(count + 1)
        corners = svg(plain_figure(go.Histogram(x=values))).values("trace0")[0]
        assert_near(corners[2::5], pairs(edges[1:], np.histogram(values, edges)[0]))
