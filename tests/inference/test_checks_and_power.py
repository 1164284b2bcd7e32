"""`check` and `power`. Their rates over many data sets are in benchmarks/checks.py."""

import re

import numpy as np
import pandas as pd
import pytest
from cases import data, fitted
from scipy import special, stats

import glmm_nb as gn
from glmm_nb.fit import solved
from glmm_nb.model.designs import with_groups

G = np.arange(320) // 8


def simulated(response, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=320)
    y = response(rng, 1 + 0.4 * x + 0.6 * rng.normal(size=40)[G], x)
    return pd.DataFrame({"y": y, "x": x, "f": np.array(["a", "b"])[G % 2], "g": G})


def advised(fit, advice):
    return eval(re.search(r"Try (fit\.update\(.*\))\.$", advice)[1])


@pytest.mark.parametrize(
    ("check", "family", "response"),
    [
        ("dispersion", "poisson", lambda r, e, x: r.poisson(np.exp(e) * r.gamma(2, 0.5, 320))),
        ("zeros", "poisson", lambda r, e, x: r.poisson(np.exp(e + 1)) * (r.random(320) > 0.2)),
        ("shape", "gaussian", lambda r, e, x: np.exp(e) * r.gamma(3, 1 / 3, 320)),
        ("pattern: x", "poisson", lambda r, e, x: r.poisson(np.exp(e - 0.4 * x**2))),
        ("pattern: x", "gaussian", lambda r, e, x: r.normal(e, np.exp(0.5 * x))),
        ("pattern: f", "gaussian", lambda r, e, x: r.normal(e + x * (G % 2))),
    ],
)
@pytest.mark.slow
def test_a_wrong_model_fails_and_its_advice_leads_to_a_far_better_one(check, family, response):
    fit = gn.glmm("y ~ x + f + (1 | g)", simulated(response), family, method="laplace")
    row = fit.check().loc[check]
    better = advised(fit, row["advice"])
    assert row["verdict"] == "failed"
    assert better.aic < fit.aic - 20
    assert better.check().loc[check, "verdict"] != "failed"


@pytest.mark.parametrize(
    ("formula", "family", "response"),
    [
        ("y", "poisson", lambda r, e, x: r.binomial(6, special.expit(e))),
        ("cbind(y, 6 - y)", "binomial", lambda r, e, x: np.rint(6 * special.expit(e - 1))),
        ("y", "gaussian", lambda r, e, x: e - r.exponential(size=320) ** 2),
        ("y", "gaussian", lambda r, e, x: e + r.standard_t(2, 320)),
        ("y", "gamma", lambda r, e, x: np.exp(e + r.standard_t(3, 320) / 3)),
        ("y", "beta", lambda r, e, x: special.expit(e - 1 + r.standard_t(3, 320) / 3)),
    ],
)
@pytest.mark.filterwarnings("ignore::glmm_nb.GlmmWarning")
def test_every_piece_of_advice_can_be_run(formula, family, response):
    fit = gn.glmm(f"{formula} ~ x + f + (1 | g)", simulated(response), family, method="laplace")
    advice = set(fit.check(n=100).query("verdict != 'passed'")["advice"])
    assert advice
    assert all(advised(fit, text).loglik != fit.loglik for text in advice)


@pytest.mark.slow
def test_true_models_give_p_values_that_are_not_too_small():
    tables = (simulated(lambda r, e, x: r.poisson(np.exp(e - 1)), seed) for seed in range(40))
    fits = (gn.glmm("y ~ x + f + (1 | g)", table, "poisson") for table in tables)
    p = pd.DataFrame(fit.check(n=100)["p_value"] for fit in fits).drop(columns="collinearity")
    assert stats.kstest(p, "uniform", alternative="greater").pvalue.min() > 0.001


def test_a_true_model_with_many_coefficients_passes_by_reml_too():
    rng, (variety, block) = np.random.default_rng(0), np.indices((24, 3)).reshape(2, -1)
    table = pd.DataFrame({"y": rng.normal(size=72), "variety": variety, "block": block})
    checks = gn.glmm("y ~ C(variety) + C(block)", table, "gaussian", reml=True).check(n=100)
    assert checks.loc["dispersion", "verdict"] == "passed"
    assert "dispersion=" not in "".join(checks["advice"]).replace("dispersion='~ C(block)'", "")


@pytest.mark.parametrize(("chances", "verdict"), [((0.1, 0.6), "failed"), ((0.3, 0.3), "passed")])
def test_zeros_that_differ_between_levels_are_found(chances, verdict):
    rng, f = np.random.default_rng(0), np.arange(200) % 2
    y = rng.gamma(4, size=200) * (rng.random(200) > np.take(chances, f))
    checks = gn.glmm("y ~ f", {"y": y, "f": f}, "gamma", zeros="~ 1").check(n=100)
    assert checks.loc["pattern: f", "verdict"] == verdict
    assert ("zeros='~ f'" in checks.loc["pattern: f", "advice"]) == (verdict == "failed")


def test_collinearity_is_the_variance_inflation_factor():
    table = simulated(lambda r, e, x: r.poisson(np.exp(e)))
    table["z"] = table.x + 0.1 * np.sin(np.arange(320))
    fit = gn.glmm("y ~ x + z + (1 | g)", table, "poisson", method="laplace")
    row = fit.check(n=100).loc["collinearity"]
    assert row["statistic"] == pytest.approx(1 / (1 - table.x.corr(table.z) ** 2))
    assert advised(fit, row["advice"]).formula == "y ~ x + (1 | g)"
    harmless = fit.update("y ~ I(x + 9) + I((x + 9)^2) + f * I(x + 9)")
    assert harmless.check(n=100).loc["collinearity", "verdict"] == "passed"


def test_the_overdispersion_of_epil_heads_its_summary_and_fails_its_check():
    fit = gn.glmm("y ~ lbase * trt + lage + V4 + (1 | subject)", data("epil"), "poisson")
    for text in (str(fit), fit._repr_html_()):
        assert 0 < text.index("overdispersed") < text.index("Family")
    assert "negative_binomial" in fit.check().loc["dispersion", "advice"]
    assert len(gn.plots.check(fit).data) > 10


@pytest.mark.parametrize(
    ("terms", "words"),
    [("lbase + trt + period", "far too small"), ("lbase + trt", "mostly to the variances")],
)
def test_the_note_survives_a_wild_count_and_names_what_is_harmed(terms, words):
    fit = gn.glmm(f"y ~ {terms} + (1 | subject)", data("epil"), "poisson")
    assert words in " ".join(str(fit).split())
    mended = fit.update(family="negative_binomial")
    widening = (mended.se[fit.coef.index] / fit.se[fit.coef.index]).max()
    assert widening > 1.5 if "period" in terms else widening < 1.05
    assert mended.varcomps["subject"] < 0.9 * fit.varcomps["subject"]


def test_true_poisson_counts_get_no_note_even_if_they_are_rare():
    rng, g = np.random.default_rng(0), np.arange(120) // 4
    for level in np.linspace(-2, 3, 40):
        x = rng.normal(size=120)
        y = rng.poisson(np.exp(level + x + rng.normal(size=30)[g]))
        fit = gn.glmm("y ~ x + (1 | g)", {"y": y, "x": x, "g": g}, "poisson", method="laplace")
        assert "overdispers" not in str(fit)


def test_the_effect_plot_draws_the_means_over_the_data():
    fit = fitted("bacteria")
    line = [t for t in gn.plots.effects(fit, "week", by="trt").data if t.name == "trt drug"][0]
    wanted = fit.means("week", at={"week": list(line.x), "trt": "drug"})["estimate"]
    assert list(line.y) == pytest.approx(wanted.tolist())
    shares = gn.plots.effects(fit, "trt").data[0].y
    assert list(shares) == pytest.approx(
        data("bacteria").y.eq("y").groupby(data("bacteria").trt).mean().tolist()
    )


@pytest.mark.slow
def test_the_power_of_a_cluster_trial_is_that_of_the_noncentral_t():
    design = {"g": np.arange(80) // 4, "treated": np.arange(80) // 4 % 2}
    truth = {"Intercept": 500, "treated": 100, "g": 100**2, "residual": 80**2}
    found = gn.power(
        "y ~ treated + (1 | g)", design, "gaussian", truth,
        test="treated", reml=True, groups={"g": [12, 40]}, n_sim=150,
    )  # fmt: skip
    for _, row in found.iterrows():
        df, centre = row.g - 2, 100 / np.sqrt((100**2 + 80**2 / 4) * 4 / row.g)
        exact = stats.nct.sf(stats.t.isf(0.025, df), df, centre)
        assert abs(row.power - exact) < 3 * np.sqrt(exact * (1 - exact) / 150)
        assert row.lower < row.power < row.upper


@pytest.mark.slow
def test_power_under_the_null_is_the_size_on_any_number_of_workers():
    fit = fitted("bacteria", method="laplace")
    found = fit.power("week", params={"week": 0}, n_sim=300, alpha=0.2, n_jobs=2).iloc[0]
    assert abs(found.power - 0.2) < 3 * np.sqrt(0.2 * 0.8 / 300)
    few = [fit.power("ID", n_sim=20, n_jobs=n_jobs) for n_jobs in (1, 2)]
    pd.testing.assert_frame_equal(*few)


@pytest.mark.parametrize(
    ("left", "family", "own"),
    [
        ("cbind(y, n - y)", "beta_binomial", {"precision": 9}),
        ("y", "ordinal", {"low|mid": -1, "mid|top": 1}),
        ("y", "zero_truncated_poisson", {}),
        ("y", "beta", {"precision": 9}),
    ],
)
def test_a_design_needs_no_response(left, family, own):
    design = {"g": G[:160], "x": np.arange(160) % 2, "n": np.full(160, 5)}
    truth = ({} if family == "ordinal" else {"Intercept": -0.5}) | {"x": 2, "g": 0.2} | own
    found = gn.power(
        f"{left} ~ x + (1 | g)", design, family, truth, test="x", n_sim=3, method="laplace"
    )
    assert found[["power", "failed"]].iloc[0].tolist() == [1, 0]


def test_copied_groups_keep_the_balance_the_nesting_and_the_crossing():
    table = simulated(lambda r, e, x: r.poisson(np.exp(e)))
    table = table.assign(arm=G >= 30, nest=np.arange(320) // 4, item=np.arange(320) % 8)
    formula = "y ~ arm + scale(x) + (1 | g) + (1 | nest) + (1 | item)"
    model = solved(gn.glmm(formula, table, "poisson", method="laplace")).model
    for size in (12, 100):
        rows = (larger := with_groups(model, {"g": size})).table
        assert rows[["g", "nest", "item"]].nunique().tolist() == [size, 2 * size, 8]
        assert abs(rows.arm.mean() - 0.25) <= 1 / size
        assert larger.problem.X[:, 2] == pytest.approx((rows.x - table.x.mean()) / table.x.std())


def test_failed_fits_are_counted_and_said():
    with pytest.warns(gn.GlmmWarning, match="could not be analysed"):
        found = fitted("cbpp", method="laplace").power("period", groups={"herd": 3}, n_sim=30)
    assert 0 < found["failed"][0] <= 30 * (1 - found["power"][0]) + 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"test": "weak"}, "Did you mean 'week'"),
        ({"test": "week", "groups": {"id": [10]}}, "Did you mean 'ID'"),
        ({"test": "week", "groups": [10]}, "by name"),
        ({"test": "week", "groups": {"ID": 2}}, "cannot be estimated"),
        ({"test": "week", "alpha": 5}, "between 0 and 1"),
        ({"test": "ID", "test_method": "wald"}, "likelihood ratio"),
    ],
)
def test_bad_plans(arguments, message):
    with pytest.raises(gn.GlmmError, match=message):
        fitted("bacteria").power(**arguments)


def test_the_explorers_formula_agrees_with_its_simulation():
    explorer = gn.widgets.PowerExplorer(fitted("bacteria", method="laplace"))
    values = explorer.set(groups=120, effect=1, studies=100).values
    assert abs(values["power"] - values["simulated"]) < 0.15  # three standard errors
    assert values["se"] == pytest.approx(np.std(values["estimates"]), rel=0.21)
    assert explorer.set(effect=0).values["power"] == pytest.approx(0.05)
