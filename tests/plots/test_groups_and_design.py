"""The panels of groups, the diagram of a design, and the summary's line on it."""

import numpy as np
import pandas as pd
import pytest
from cases import data, grouped

import glmm_nb as gn


def field():
    table = pd.MultiIndex.from_product([[*"ABCDE"], range(4), range(3)]).to_frame(
        False, ["site", "plot", "day"]
    )
    table = table.assign(
        y=np.random.default_rng(0).normal(size=60), unique=table.index // 3, half=table.index // 6
    )
    return table.assign(soil=table["site"] > "B", mown=table["unique"] % 3 == 0)


def fit_of(terms, table=None, **settings):
    return gn.glmm(f"y ~ {terms}", field() if table is None else table, "gaussian", **settings)


def design_line(fit):
    return next((line for line in str(fit).splitlines() if line.startswith("Design")), "")


@pytest.mark.parametrize(
    ("terms", "line"),
    {
        "(day | site)": "",
        "(1 | site/plot)": "Design: site:plot is nested in site",
        "(1 | unique) + (1 | site) + (1 | half)": (
            "Design: unique is nested in half; half is nested in site"
        ),
        "(1 | site) + (1 | plot)": (
            "Design: site is crossed with plot. That takes a label of plot to mean the same group "
            "in every site; if it does not, write site/plot"
        ),
    }.items(),
)
def test_a_summary_says_how_the_groupings_lie(terms, line):
    assert design_line(fit_of(terms)) == line


def test_rows_of_no_weight_do_not_make_a_crossing():
    table = field()
    table.loc[0, "site"] = "E"
    assert "partly crossed" in design_line(fit_of("(1 | site) + (1 | unique)", table))
    fit = fit_of("(1 | site) + (1 | unique)", table, weights=1 * (table.index > 0))
    assert design_line(fit) == "Design: unique is nested in site"


def test_a_predictor_stands_under_the_grouping_that_it_was_given_to():
    figure = gn.plots.design(fit_of("soil + mown + day + (1 | site/plot)"))
    boxes = sorted(figure.layout.annotations[1:], key=lambda box: -box.y)
    assert [box.text for box in boxes] == [
        "<b>whole study</b>",
        "<b>site</b> (5)<br><i>soil</i>",
        "<b>site:plot</b> (20)<br><i>mown</i>",
        "<b>rows</b> (60)<br><i>day</i>",
    ]
    crossed = gn.plots.design(fit_of("(1 | site) + (1 | day)"))
    assert [trace.name for trace in crossed.data][-1] == "crossed"


def test_each_panel_holds_its_own_group_s_rows_and_predictions():
    sleep = data("sleepstudy").sample(frac=1, random_state=0)
    sleep.iloc[:5, sleep.columns.get_loc("Reaction")] = np.nan
    fit = gn.glmm("Reaction ~ Days + (Days | Subject)", sleep, "gaussian")
    rows = sleep.dropna().assign(own=fit.predict(), typical=fit.predict(kind="zero"))
    traces = gn.plots.groups(fit, "Days").data
    for k, (_, group) in enumerate(rows.sort_values("Days").groupby("Subject")):
        dots, typical, own = traces[3 * k : 3 * k + 3]
        assert sorted(dots.y) == sorted(group["Reaction"])
        assert own.y == pytest.approx(group["own"].tolist())
        assert typical.y == pytest.approx(group["typical"].tolist())


def counts(terms, family="poisson", **settings):
    table = grouped(1, 10, family="poisson", sd=1).assign(day=pd.Timestamp("2020-01-01"))
    table["day"] += pd.to_timedelta(table["time"], "D")
    return gn.glmm(f"y ~ {terms}", table, family, method="laplace", **settings)


def life_histories():
    graph = gn.AsterGraph(
        {"survived": (None, "bernoulli"), "flowers": ("survived", "zero_truncated_poisson")}
    )
    table = graph.to_long(gn.datasets.simulate_life_histories(plants=10, block_variance=0.05))
    return gn.aster("resp ~ varb + (1 | block)", table, graph, method="laplace")


@pytest.mark.parametrize(
    ("make", "x"),
    [
        (lambda: counts("x + (1 | g)", zeros="~ 1"), "day"),
        (lambda: counts("x + ar1(time | g)"), "time"),
        (lambda: counts("x + (1 | g/h)", "negative_binomial"), "x"),
        (lambda: gn.glmm("rating ~ temp + (1 | judge)", data("wine"), "ordinal"), "contact"),
        (life_histories, "varb"),
    ],
)
def test_both_draw_any_fit(make, x):
    fit = make()
    figure = gn.plots.groups(fit, x, most=4)
    assert len(figure.data) == 12
    assert all(np.isfinite(np.array(trace.y, dtype=float)).all() for trace in figure.data)
    assert len(gn.plots.design(fit).layout.annotations) >= 4


def test_labels_stay_text_and_bad_names_are_explained():
    table = field().rename(columns={"site": "<b>$a"})
    fit = fit_of("(1 | `<b>$a`)", table)
    for figure in (gn.plots.groups(fit, "day"), gn.plots.design(fit)):
        assert "&lt;b&gt;&#36;a" in "".join(note.text for note in figure.layout.annotations)
    with pytest.raises(gn.GlmmError, match="Did you mean 'day'"):
        gn.plots.groups(fit, "dya")
    with pytest.raises(gn.GlmmError, match="group='site'"):
        gn.plots.groups(fit_of("day"), "day")


def test_panels_follow_the_model_s_categories_and_nesting_in_a_natural_order():
    table = field().assign(cage=lambda t: "C" + t["half"].add(1).astype(str))
    figure = gn.plots.groups(fit_of("C(day) + (1 | cage)", table), "day")
    assert [note.text for note in figure.layout.annotations[2:5]] == [
        f"<b>C{k}</b>" for k in (1, 2, 3)
    ]
    assert figure.layout.xaxis.ticktext == ("0", "1", "2")
    assert len(gn.plots.groups(fit_of("(1 | site/plot)"), "day", group="plot").data) == 3 * 20
