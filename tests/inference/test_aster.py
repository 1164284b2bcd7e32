"""Aster models and the fixed-W method, against R's aster package."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_fit, data, reference

import glmm_nb as gn
from glmm_nb.core.methods.fixed_w import FixedW
from glmm_nb.fit import solved

ASTER = reference("aster")
GRAPH = gn.AsterGraph({
    "survived": (None, "bernoulli"),
    "flowers": ("survived", "zero_truncated_poisson"),
    "fruits": ("flowers", "poisson"),
})  # fmt: skip


@cache
def fitted(name, method="pql-fixed-w"):
    case = ASTER["cases"][name]
    table, spec = data(case["data"]), case["graph"]
    nodes = zip(spec["nodes"], spec["pred"], spec["families"], strict=True)
    graph = gn.AsterGraph({n: (spec["nodes"][p - 1] if p else None, f) for n, p, f in nodes})
    if len(graph.nodes) == 1:
        return gn.glmm(
            case["fixed"], table, spec["families"][0], random=case["random"], method=method
        )
    if case["data"] == "echinacea":
        table = graph.to_long(table).assign(
            level=lambda t: t.varb.str[:-2], hdct=lambda t: 1 * (t.level == "hdct")
        )
    for column, value in case.get("subset", {}).items():
        table = table[table[column].astype(str) == value]
    table = table.astype({name: "category" for name in ("Year", "BLK") if name in table})
    return gn.aster(case["fixed"], table, graph, random=case.get("random"), method=method)


def as_in_r(name):
    name = re.sub(r"\[(?:T\.)?(.*?)\]", r"\1", name).strip("()")
    return frozenset(name.split(":"))


@pytest.mark.parametrize("name", ASTER["cases"])
def test_against_r(name):
    fit, case = fitted(name), ASTER["cases"][name]
    assert fit.deviance == pytest.approx(case["deviance"], abs=0.01)
    for component, nu in case.get("nu", {}).items():
        assert fit.varcomps[component] == pytest.approx(nu, rel=0.002, abs=0)
        assert fit.se[component] == pytest.approx(
            case["se_nu"][component] or np.nan, rel=0.005, nan_ok=True
        )
    coef, se = case.get("alpha") or case["coefficients"], case.get("se_alpha") or case["se"]
    ours = {as_in_r(name): name for name in fit.coef.index}
    assert len(ours) == len(coef)
    if name in ("echinacea_small", "echinacea_large"):  # formulaic codes `pop` another way
        return
    for term, value in coef.items():
        assert fit.coef[ours[as_in_r(term)]] == pytest.approx(value, abs=0.01 * se[term])
        assert fit.se[ours[as_in_r(term)]] == pytest.approx(se[term], rel=0.005)
    assert list(map(as_in_r, fit.dropped_columns)) == list(map(as_in_r, case["dropped_columns"]))


@pytest.mark.parametrize(
    "row", ASTER["anova"], ids=lambda row: f"{row['null']}-{row['alternative']}"
)
def test_anova(row):
    result = gn.anova(fitted(row["alternative"]), fitted(row["null"])).iloc[1]
    assert result["statistic"] == pytest.approx(row["statistic"], abs=0.02)
    assert result["p_value"] == pytest.approx(row["p_value"], rel=0.01, abs=0)
    assert result["df"] == row["df_fixed"] + row["df_random"]


def test_random_effects_and_their_standard_errors():
    effects, case = fitted("radish").ranef(), ASTER["cases"]["radish"]
    for column, key in (("mode", "b"), ("mode_se", "se_b_delta_method")):
        expected = [value for term in case[key].values() for value in term.values()]
        np.testing.assert_allclose(effects[column], expected, rtol=0.005)


@pytest.mark.parametrize("key", ["oats:fam", "radish_simulated:pop"])
def test_the_descent_test_at_a_zero(key):
    name, component = key.split(":")
    assert -fitted(name).gradient[component] == pytest.approx(
        ASTER["boundary_test"][key]["test_with_half"], rel=0.002
    )


@pytest.mark.parametrize("start", [None, [1.6, 0.15, 0]])
def test_the_small_example_is_not_called_zero(start):
    toy = ASTER["boundary_test"]["toy"]
    table = {key: toy["data_and_reaster_fit"][key] for key in ("y", "x", "group")}
    fit = gn.glmm("y ~ x + (1 | group)", table, "poisson", method="pql-fixed-w", start=start)
    assert fit.varcomps["group"] == pytest.approx(toy["data_and_reaster_fit"]["nu"], rel=0.002)
    x = solved(fit).problem.working(np.array([*gn.glmm("y ~ x", table, "poisson").coef, 0]))
    assert FixedW(solved(fit).problem, solved(fit).objective.layout, x).descent_test(
        x, 2
    ) == pytest.approx(-16, rel=1e-6)


def test_radish_by_laplace_and_monte_carlo():
    laplace, exact = fitted("radish", "laplace"), fitted("radish", "mcla")
    assert (abs(exact.params - laplace.params) < 0.05 * exact.se).all()
    assert laplace.loglik >= fitted("radish").loglik
    assert exact.mcmc_check(steps=60).verdict != "fail"


def test_an_effect_for_each_radish_is_fitted_though_the_start_is_far_off():
    terms = ["0 + fit:Block", "0 + fit:Pop", "0 + fit:C(id)"]
    graph = solved(fitted("radish")).model.description.graph
    fit = gn.aster(fitted("radish").formula, data("radish"), graph, random=terms)
    assert fit.converged
    assert fit.loglik > fitted("radish").loglik


def test_overdispersed_nodes_are_noted():
    assert "at 'Flowers' are overdispersed" in fitted("radish").summary()
    assert "overdispersed" not in fit_plants(plants()).summary()


def test_intervals_stay_within_each_node_s_range():
    limits = fitted("oats").predict(kind="zero", interval=True)[data("oats")["varb"] == "Surv"]
    assert 0 <= limits["lower"].min() < limits["upper"].max() <= 1


def plants(**options):
    return GRAPH.to_long(gn.datasets.simulate_life_histories(**options)).eval(
        "fit = 1 * (varb == 'fruits')"
    )


def fit_plants(table, terms="fit:watered + (0 + fit | block)", **options):
    return gn.aster(f"resp ~ varb + {terms}", table, GRAPH, **options)


def test_monte_carlo_agrees_with_quadrature():
    table = plants(plants=6, blocks=30, block_variance=0.04)
    fit, exact = fit_plants(table, method="mcla"), fit_plants(table, method="quadrature")
    assert (abs(fit.params - exact.params) < 4 * fit.mcse + 1e-4 * fit.se).all()
    assert exact.mcmc_check(steps=100).passed


def test_row_order_is_free_and_results_follow_the_table():
    table = plants()
    shuffled = table.sample(frac=1, random_state=1)
    a, b = fit_plants(table), fit_plants(shuffled)
    assert_same_fit(a, b)
    pd.testing.assert_series_equal(a.predict(), b.predict().sort_index(), rtol=1e-5)
    assert b.simulate().index.equals(shuffled.index)


def test_predicted_fitness_of_a_saturated_model_is_the_sample_mean():
    table = plants()
    predicted = fit_plants(table, "1").predict(table.query("id == 1"), interval=True)
    np.testing.assert_allclose(
        predicted["estimate"], table.groupby("varb", sort=False)["resp"].mean()
    )
    simulated = fit_plants(table, "1").simulate(400).groupby(table["varb"], sort=False).mean()
    np.testing.assert_allclose(predicted["se"], simulated.std(axis=1), rtol=0.12)


def test_marginal_fitness_matches_simulation():
    table = plants()
    fit, fruits = fit_plants(table), table["fit"] == 1
    totals = fit.simulate(500)[fruits].mean()
    assert abs(fit.predict(kind="marginal")[fruits].mean() - totals.mean()) < 4 * totals.sem()
    assert (fit.predict(interval=True)["se"] > 0).all()


def test_a_one_node_graph_is_a_glmm():
    table = data("bacteria").assign(y=lambda t: t.y == "y", varb="a", id=range(220))
    graph = gn.AsterGraph({"a": (None, "bernoulli")})
    assert_same_fit(
        gn.aster("y ~ 1 + (1 | ID)", table, graph, method="laplace"),
        gn.glmm("y ~ 1 + (1 | ID)", table, "bernoulli", method="laplace"),
    )


def test_an_individual_with_a_gap_is_dropped_whole():
    table = plants().astype({"resp": float})
    table.loc[400, "resp"] = np.nan
    fit = fit_plants(table)
    assert fit.dropped_rows == 3
    assert_same_fit(fit, fit_plants(table[table["id"] != table.loc[400, "id"]]))


def test_impossible_data_name_the_individual_and_the_node():
    table = plants()
    dead = table.query("varb == 'survived' and resp == 0")["id"].iloc[0]
    row = table.index[(table["id"] == dead) & (table["varb"] == "flowers")]
    with pytest.raises(
        gn.GlmmError, match=f"Individual '{dead}' has 2 at the node 'flowers'.*must be 0"
    ):
        fit_plants(table.assign(resp=table["resp"].mask(table.index.isin(row), 2)))
    with pytest.raises(
        gn.GlmmError, match=f"Individual '{dead}' has no rows for the node 'flowers'"
    ):
        fit_plants(table.drop(row))
    with pytest.raises(gn.GlmmError, match=f"Individual '{dead}' has 2 rows"):
        fit_plants(pd.concat([table, table.loc[row]]))


def test_directions_of_recession():
    table = plants()
    first = table["block"] == "B01"
    barren = table.assign(resp=table["resp"].mask(first & (table["fit"] == 1), 0), first=1 * first)
    with pytest.raises(gn.GlmmError, match="recession.*'fit:first'"):
        fit_plants(barren, "fit:first")
    # Every survivor has the one flower that it must have: a direction that mixes two nodes.
    lone = table.assign(
        resp=table["resp"].mask(table["varb"] == "flowers", table["resp"].clip(upper=1))
    )
    with pytest.raises(gn.GlmmError, match="recession.*flowers|recession.*Intercept"):
        fit_plants(lone, "1")


@pytest.mark.parametrize(
    ("nodes", "text"),
    [
        ({"a": ("b", "poisson"), "b": ("a", "poisson")}, "never lead back"),
        ({"a": ("aa", "poisson")}, "no node 'aa'"),
        ({"a": (None, "poison")}, "Did you mean 'poisson'"),
        ({"a": (None, "negative_binomial")}, "size"),
        (
            {"a": (None, "normal_location", {"sd": 1}), "b": ("a", "poisson")},
            "cannot be a predecessor",
        ),
    ],
)
def test_bad_graphs(nodes, text):
    with pytest.raises(gn.GlmmError, match=text):
        gn.AsterGraph(nodes)
