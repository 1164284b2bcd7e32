"""Input as people give it. Each case must equal the same model written plainly."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import CBPP, assert_same_fit, data, grouped

import glmm_nb as gn

TABLE = grouped().assign(f=lambda t: np.array(["a", "b", "c"])[t.h % 3])


def fit(formula="y ~ x + f + (1 | g)", table=TABLE, family="bernoulli", **options):
    return gn.glmm(formula, table, family, method="laplace", **options)


@pytest.mark.parametrize(
    "random", [["0 + g"], "~0 + g", ["~ 0+C(g)"], ["g"], ["-1 + factor(g)"], {"g": "0 + g"}]
)
@pytest.mark.parametrize("convert", [int, float, str, lambda g: g / 7])
def test_ids_of_any_type_are_groups(random, convert):
    result = fit("y ~ x + f", TABLE.assign(g=TABLE.g.map(convert)), random=random)
    assert_same_fit(result, fit())
    assert list(result.varcomps.index) == ["g"]


@pytest.mark.parametrize(
    ("bars", "listed"),
    [
        ("(x || g)", ["0 + g", "0 + x:g"]),
        ("(1 | g) + (0 + x | g)", ["0 + g", "0 + C(g):x"]),
        ("(1 | g/f)", ["0 + g", "0 + C(g):f"]),
        ("(1 | h) + (1 | g:f)", ["0 + h", "0 + f:C(g)"]),
    ],
)
def test_the_two_syntaxes_agree(bars, listed):
    assert_same_fit(fit(f"y ~ x + {bars}"), fit("y ~ x", random=listed))


def test_shared_variances_and_their_names():
    tied = fit(
        "y ~ x + (1 | g) + (0 + x | g) + (1 | h)",
        varcomps_equal=[1, 2, 1],
        varcomps_names=["both", "slope"],
    )
    assert list(tied.varcomps.index) == ["both", "slope"]
    assert_same_fit(tied, fit("y ~ x", random=["0 + g + h", "0 + x:g"]))
    free = fit("y ~ x + (1 | g) + (0 + x | g) + (1 | h)")
    assert tied.loglik == pytest.approx(free.loglik_at([*tied.params, tied.params["both"]]))


def test_whole_numbers_beside_a_group_are_a_slope_with_a_warning():
    with pytest.warns(gn.GlmmWarning, match=r"C\(time\)"):
        result = fit("y ~ x", random="0 + f:time")
    assert_same_fit(result, fit("y ~ x + (0 + time | f)"))


@pytest.mark.parametrize(
    ("labels", "success"),
    [
        ([False, True], "True"),
        (["no", "Yes"], "Yes"),
        ([0.0, 1.0], None),
        (pd.Categorical(["ill", "fine"], ["ill", "fine"]), "fine"),
    ],
)
def test_binary_responses(labels, success):
    result = fit(table=TABLE.assign(y=pd.Series(labels).iloc[TABLE.y].array))
    assert_same_fit(result, fit())
    assert (f"{success!r} is the success" in str(result)) == bool(success)


def test_binomial_three_ways():
    table = data("cbpp")
    counts = fit(CBPP, table.astype(float), "binomial")
    assert list(counts.coef.index)[1] == "C(period)[T.2]"
    assert_same_fit(
        counts, fit("incidence / size ~ C(period) + (1 | herd)", table, "binomial", weights="size")
    )
    rows = table.loc[table.index.repeat(table["size"])]
    single = fit(
        "y ~ C(period) + (1 | herd)",
        rows.assign(y=rows.groupby(level=0).cumcount() < rows["incidence"]),
    )
    np.testing.assert_allclose(single.params, counts.params, atol=1e-5)


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
def test_weights_repeat_rows(family):
    repeated = TABLE.loc[TABLE.index.repeat(TABLE.h)]
    weighted = fit(family=family, weights=TABLE.h.sample(frac=1, random_state=0))
    assert_same_fit(weighted, fit(table=repeated, family=family))


def test_missing_values_are_dropped_once_and_counted():
    table = TABLE.astype({"y": float, "g": float}).set_axis([f"r{k // 2}" for k in TABLE.index])
    table.loc[table.g == 3, "x"] = np.nan
    for row, column in enumerate("ygf"):
        table.iloc[row, table.columns.get_loc(column)] = None
    result = fit("y ~ scale(x) + f + (1 | g)", table.assign(unused=np.nan))
    assert_same_fit(result, fit("y ~ scale(x) + f + (1 | g)", table.dropna()))
    assert result.dropped_rows == len(table) - len(table.dropna())
    assert "g 29" in str(result)
    predicted = result.predict(table)
    assert predicted.index.equals(table.index)
    assert predicted.isna().tolist() == table[["x", "f", "g"]].isna().any(axis=1).tolist()
    assert result.predict().index.equals(table.dropna().index)


@pytest.mark.parametrize(
    "table",
    [
        TABLE.convert_dtypes(),
        TABLE.astype(object),
        TABLE.astype(
            {"y": "boolean", "g": "category", "f": pd.CategoricalDtype(["unused", "a", "b", "c"])}
        ),
        TABLE.astype({"y": "uint8", "g": "int8"}).set_axis([0] * len(TABLE)),
        TABLE.assign(g=pd.to_datetime(TABLE.g, unit="D")),
        pl.DataFrame(TABLE.to_dict("list")),
        pl.DataFrame(TABLE.to_dict("list")).with_columns(
            pl.col("f").cast(pl.Enum(["a", "b", "c"]))
        ),
        {name: column.to_numpy() for name, column in TABLE.items()},
    ],
    ids=range(8),
)
def test_kinds_of_table(table):
    result = fit(table=table)
    assert_same_fit(result, fit())
    np.testing.assert_allclose(result.predict(table), fit().predict(), atol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "Sepal.Length",
        "âge",
        "C",
        "scale",
        "log",
        "pi",
        "class",
        "`dose (mg)`",
        "`a ~ b | c`",
        "`2nd``s`",
    ],
)
def test_column_names(name):
    plain = name[1:-1].replace("``", "`") if name[0] == "`" else name
    table = TABLE.rename(columns={"x": plain})
    result = fit(f"y ~ {name} + C(f) + (1 | g)", table)
    assert_same_fit(result, fit())
    assert plain in result.coef.index
    assert fit(f"y ~ scale({name}) + f + (1 | g)", table).loglik == pytest.approx(result.loglik)


def test_r_habits():
    table = TABLE.assign(square=TABLE.time**2, root=np.sqrt(TABLE.time), level=TABLE.h.astype(str))
    habit = fit("y ~ I(time^2) + sqrt(time) + factor(h) + (1|g)", table, "bernoulli.glmm")
    assert_same_fit(habit, fit("y ~ square + root + level + (1 | g)", table))
    assert_same_fit(
        fit("y ~ (x + h + time)^2 - 1"), fit("y ~ 0 + x + h + time + x:h + x:time + h:time")
    )
    assert_same_fit(fit("y ~ log(time + 1, 2)"), fit("y ~ log2(time + 1)"))
    assert_same_fit(fit("y ~ as.factor(h)"), fit("y ~ C(h)"))
    assert fit("y ~ C(f, contr.treatment('b'))").coef.iloc[0] == pytest.approx(
        fit("y ~ 0 + f").coef.iloc[1]
    )


def test_wild_units():
    table = TABLE.assign(year=2000 + TABLE.time, income=5e9 + 1e8 * TABLE.x)
    wild = gn.glmm(
        "y ~ income + year + I(year^2) + (1 | g) + (0 + I(x * 1e7) | g)", table, "bernoulli"
    )
    tame = gn.glmm("y ~ x + time + I(time^2) + (x || g)", table, "bernoulli")
    assert wild.loglik == pytest.approx(tame.loglik, abs=1e-4)
    np.testing.assert_allclose(
        wild.tidy()["z"].iloc[[1, 3, 4, 5]], tame.tidy()["z"].iloc[[1, 3, 4, 5]], rtol=5e-3
    )
    np.testing.assert_allclose(wild.predict(interval=True), tame.predict(interval=True), rtol=5e-3)


@pytest.mark.parametrize("method", ["mcla", "laplace", "pql", "quadrature", "pql-fixed-w"])
def test_counts_in_the_millions_in_groups_of_one(method):
    logs = np.random.default_rng(0).normal(16, 1.5, 40)
    result = gn.glmm(
        "y ~ (1 | g)", {"y": np.rint(np.exp(logs)), "g": range(40)}, "poisson", method=method
    )
    np.testing.assert_allclose(result.params, [logs.mean(), logs.var()], rtol=1e-4)
    np.testing.assert_allclose(result.se, [logs.std() / 40**0.5, logs.var() / 20**0.5], rtol=5e-3)


def test_redundant_columns_are_dropped_and_named():
    result = fit("y ~ x + twice + one + f + (1 | g)", TABLE.assign(twice=2 * TABLE.x, one=1))
    assert_same_fit(result, fit())
    assert result.dropped_columns == ["twice", "one"]
    assert "'twice', 'one'" in str(result)


def test_no_fixed_effects_at_all():
    result = gn.glmm("y ~ 0 + (1 | g)", TABLE, "bernoulli")
    assert result.loglik == pytest.approx(
        gn.glmm("y ~ (1 | g)", TABLE, "bernoulli").loglik_at([0, *result.params]), abs=0.01
    )
    assert (result.predict(kind="zero") == 0.5).all()
