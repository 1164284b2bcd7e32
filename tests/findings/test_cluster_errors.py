"""Cluster-robust errors. Their coverage is in benchmarks/clusters.py."""

import pickle

import brute_force as brute
import numpy as np
import pandas as pd
import pytest
from cases import data, reference
from scipy import linalg, stats
from studies import clusters, laplace, of_trial, panel, trial

import glmm_nb as gn

PAPER = reference("paper")


@pytest.mark.parametrize("name", [name for name in PAPER if "cluster" in PAPER[name]])
def test_cr2_agrees_with_club_sandwich(name):
    case, wanted = PAPER[name], PAPER[name]["cluster"]
    fit = gn.glmm(case["formula"], data(case["data"]), **case["options"])
    found = fit.with_errors("cluster", by=wanted["by"]).tidy().query("kind == 'fixed'")
    np.testing.assert_allclose(found["se"], wanted["se"], rtol=1e-4)
    np.testing.assert_allclose(found["df"], wanted["df"], rtol=1e-4)
    assert found["estimate"].equals(fit.coef)


def dense_cr2(X, y, V, cluster, L):
    """Errors, their degrees of freedom, and Hotelling's test of L, from whole matrices."""
    M = np.linalg.inv(X.T @ np.linalg.solve(V, X))
    estimator = M @ X.T @ np.linalg.inv(V)
    leaves, moves = np.eye(len(y)) - X @ estimator, []
    for own in (cluster == c for c in np.unique(cluster)):
        D = linalg.cholesky(V[own][:, own])
        B = D @ leaves[own] @ V @ leaves[own].T @ D.T
        moves.append(estimator[:, own] @ D.T @ np.linalg.inv(linalg.sqrtm(B)) @ D @ leaves[own])
    moves = np.array(moves)
    vcov = (moves @ y).T @ (moves @ y)

    def wishart(L):
        P = np.linalg.solve(linalg.cholesky(L @ M @ L.T).T, L) @ moves
        between = np.einsum("csn,dtn->cdst", P @ V, P)
        total = np.einsum("cdst,cdts", between, between) + np.einsum("cdss,cdtt", between, between)
        return len(L) * (len(L) + 1) / total

    q, b, eta = len(L), L @ estimator @ y, wishart(L)
    F = b @ np.linalg.solve(L @ vcov @ L.T, b) * (eta - q + 1) / (eta * q)
    each = [wishart(row[None]) for row in np.eye(len(M))]
    return np.sqrt(np.diag(vcov)), each, stats.f.sf(F, q, eta - q + 1)


@pytest.mark.parametrize("kind", ["slope", "nested", "series", "dispersion", "weights", "none"])
def test_cr2_with_everything_that_a_normal_model_can_have(kind):
    d, rng = panel(0.6, groups=14).sample(110, random_state=0), np.random.default_rng(0)
    d = d.assign(x=rng.normal(size=110), w=rng.integers(0, 4, 110) if kind == "weights" else 1)
    d["y"] += 0.5 * d.x * rng.normal(size=14)[d.g]
    d["school"] = d.g // 2 if kind == "nested" else d.g
    rows = d.loc[d.index.repeat(d.w)]
    g, t, x = (rows[c].to_numpy() for c in ("g", "t", "x"))
    same, lag, one = g[:, None] == g, abs(t[:, None] - t), np.eye(len(g))
    term, covariance = {
        "slope": ("(x || g)", lambda v: same * (v[0] + v[1] * np.outer(x, x)) + v[2] * one),
        "series": ("ar1(t | g)", lambda v: v[0] * same * v[1] ** lag + v[2] * one),
        "dispersion": ("(1 | g)", lambda v: v[0] * same + one * np.exp(v[1] + v[2] * x)),
        "none": ("1", lambda v: v[0] * one),
    }.get(kind, ("(1 | g)", lambda v: v[0] * same + v[1] * one))
    more = {"dispersion": "~ x" if kind == "dispersion" else None, "weights": "w"}
    fit = laplace(f"y ~ trt + x + {term}", d, **more).with_errors("cluster", by="school")
    X, L = np.column_stack([np.ones(len(g)), rows.trt == "b", x]), np.eye(3)[1:]
    V = covariance(fit.params.to_numpy()[3:])
    se, df, p = dense_cr2(X, rows.y.to_numpy(), V, rows.school.to_numpy(), L)
    np.testing.assert_allclose(fit.tidy()[["se", "df"]][:3].T, [se, df], rtol=1e-3)
    assert fit.wald_test(list(L)).p_value == pytest.approx(p, rel=1e-2)


@pytest.mark.parametrize("family", ["Poisson", "Binomial"])
def test_without_random_effects_they_are_the_bias_reduced_errors_of_gee(family):
    import statsmodels.api as sm

    d = trial().assign(y=lambda t: t["count"] if family == "Poisson" else 1 * (t.y > 0))
    theirs = getattr(sm.families, family)()
    gee = sm.GEE.from_formula("y ~ arm + x", "g", d, family=theirs).fit(cov_type="bias_reduced")
    ours = gn.glmm("y ~ arm + x", d, theirs).with_errors("cluster", by="g")
    np.testing.assert_allclose(ours.se, gee.bse, rtol=1e-4)


def with_a_missing_slope(name, link, has_zeros):
    d, rng = clusters(groups=40, size=10)
    # A normal response has little noise, and with large effects one cluster would rule the fit.
    size, centre = (0.2, 0.8) if name == "gaussian" else (1, 0.8 * (link == "log"))
    eta = centre + size * (0.6 * d.u + d.x * (0.3 + 0.4 * rng.normal(size=40)[d.g]))
    value = {"thresholds": np.array([-1, 0.2, 1]), "residual": 0.1, "alpha": 1.5}
    value |= {"nu": 2, "scale": 1, "phi": 1.5}
    trials = 8 if name in ("binomial", "beta_binomial") else 1
    odds, own = np.full(len(d), -1.0) if has_zeros else None, brute.FAMILIES[name][1]
    d["y"] = brute.draw(name, link, eta.to_numpy(), trials, value.get(own, 8), odds, rng)
    formula = f"{'cbind(y, 8 - y)' if trials > 1 else 'y'} ~ x + (1 | g)"
    return laplace(formula, d, name, link=link, zeros="~ 1" if has_zeros else None), d


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::glmm_nb.GlmmWarning")
@pytest.mark.parametrize(
    "case", [case for case in brute.EVERY if case[1] in ("log", "logit")], ids=str
)
def test_every_family_is_near_the_jackknife_of_whole_refits(case):
    fit, d = with_a_missing_slope(*case)
    chosen = fit.tidy().query("kind in ('fixed', 'threshold')").index
    refits = pd.DataFrame(fit.update(data=d[d.g != g], start=fit.params).params for g in range(40))
    jackknife = ((refits - fit.params) ** 2).sum() ** 0.5
    np.testing.assert_allclose(fit.with_errors("cluster").se[chosen], jackknife[chosen], rtol=0.1)


def test_every_method_gives_much_the_same():
    d = trial()
    wanted = gn.glmm("count ~ arm + x + (1 | g)", d, "poisson").with_errors("cluster").se
    for method in ("quadrature", "laplace", "pql", "pql-fixed-w"):
        fit = gn.glmm("count ~ arm + x + (1 | g)", d, "poisson", method=method)
        np.testing.assert_allclose(fit.with_errors("cluster").se[:3], wanted[:3], rtol=0.05)


def test_weights_are_repeated_rows_and_identical_groups_are_each_counted():
    d = trial().assign(w=np.tile([0, 1, 2], 48))
    d = pd.concat([d, d.assign(g=d.g + " twin")], ignore_index=True)
    weighted = laplace("count ~ x + (1 | g)", d, "poisson", weights="w").with_errors("cluster")
    rows = d.loc[d.index.repeat(d.w)].assign(x=lambda t: t.x + 1e-9 * np.arange(len(t)))
    repeated = laplace("count ~ x + (1 | g)", rows, "poisson").with_errors("cluster")
    columns = ["se", "df"]
    np.testing.assert_allclose(weighted.tidy()[columns], repeated.tidy()[columns], rtol=1e-3)


def test_large_clusters_get_nearly_cr2(monkeypatch):
    fit = of_trial("y ~ arm + x + (1 | g)")
    exact = fit.with_errors("cluster")
    monkeypatch.setattr("glmm_nb.fitting.uncertainty.leverage._MOST_ROWS", 5)
    near = fit.with_errors("cluster")
    assert "CR2" in str(exact)
    assert "Kauermann" in str(near)
    np.testing.assert_allclose(near.se[:3], exact.se[:3], rtol=0.05)


def test_the_choice_outlives_a_pickle_and_an_update_though_the_column_does_not():
    d = trial().assign(school=lambda t: t.age // 8)
    fit = laplace("count ~ arm + x + (1 | g)", d, "poisson").with_errors("cluster", by="school")
    opened = pickle.loads(pickle.dumps(fit))
    np.testing.assert_allclose(opened.tidy()[["se", "df"]], fit.tidy()[["se", "df"]], rtol=1e-6)
    wanted = laplace("count ~ x + (1 | g)", d, "poisson").with_errors("cluster", by="school").se
    for each in (fit, opened):
        np.testing.assert_allclose(each.update(". ~ . - arm").se, wanted, rtol=1e-3)
    assert ".with_errors('cluster', by='school')" in str(opened)
    assert opened.with_errors("model").se.equals(fit.with_errors("model").se)


def test_with_fewer_clusters_than_parameters_a_mean_keeps_its_degrees_of_freedom():
    d = trial().assign(school=lambda t: t.age // 16)
    fit = laplace("y ~ f * x + (1 | g)", d).with_errors("cluster", by="school")
    mean = fit.means("f", at={"x": 0}).iloc[0]
    assert mean[["se", "df"]].tolist() == pytest.approx(fit.tidy().iloc[0][["se", "df"]], rel=1e-5)
    with pytest.raises(gn.GlmmError, match="4 clusters are too few"):
        fit.wald_test([{name: 1} for name in fit.coef.index[1:]])


def test_an_arm_of_one_cluster_keeps_the_models_error_and_says_so():
    d = trial().assign(treated=lambda t: 1 * (t.g == "g00"))
    fit = laplace("y ~ treated + x + (1 | g)", d)
    with pytest.warns(gn.GlmmWarning, match="'treated' rests in part on a single cluster"):
        robust = fit.with_errors("cluster")
    assert robust.se["treated"] == pytest.approx(fit.se["treated"], rel=0.05)
    assert "single cluster" in " ".join(str(robust).split())


def test_a_coefficient_at_infinity_still_has_no_test():
    d, rng = clusters(groups=20, size=15)
    d["y"] = (1 + rng.poisson(np.exp(1.5 + 0.3 * d.u))) * ((d.f == "a") | (d.z < 0.5))
    fit = laplace("y ~ x + (1 | g)", d, "poisson", zeros="~ 0 + f").with_errors("cluster")
    assert fit.tidy()["p_value"].filter(like="zero").isna().tolist() == [True, False, False]


def test_power_uses_them():
    fit = of_trial("y ~ arm + x + (1 | g)").with_errors("cluster")
    table = fit.power("x", params={"x": 1}, n_sim=3, progress=False)
    assert "cluster-robust" in table.attrs["caption"]
    assert table["power"][0] == 1
    assert "not cluster-robust" in fit.term_tests().attrs["caption"]


@pytest.mark.parametrize(
    ("formula", "by", "message"),
    [
        ("y ~ x + (1 | g)", "part", "not independent in this model"),
        ("y ~ x + (1 | g) + (1 | f)", "g", "Crossed groupings"),
        ("y ~ x + (1 | g) + (1 | f)", None, "No grouping of this model holds all"),
        ("y ~ x + (1 | g)", "arm", "has only 2"),
        ("y ~ x + (1 | g)", "gg", "There is no column 'gg'"),
        ("y ~ x + (1 | g)", ["g", "f"], "must name one column"),
        ("y ~ x + (1 | g)", "gap", "missing in 1 of the fitted rows"),
    ],
)
def test_clusters_that_will_not_do_are_refused_with_the_cause(formula, by, message):
    fit = laplace(formula, trial().assign(gap=lambda t: t.age.where(t.index > 0)))
    with pytest.raises(gn.GlmmError, match=message):
        fit.with_errors("cluster", by=by)


def test_with_every_row_a_cluster_they_are_hc2():
    d = trial()[:40].assign(row=range(40))
    fit = laplace("y ~ f", d).with_errors("cluster", by="row")
    X = np.column_stack([np.ones(40), d.f == "b", d.f == "c"])
    se, df, p = dense_cr2(X, d.y.to_numpy(), np.eye(40), d.row.to_numpy(), np.eye(3)[1:])
    np.testing.assert_allclose(fit.tidy()[["se", "df"]][:3].T, [se, df], rtol=1e-5)
    assert fit.term_tests("wald")["p_value"]["f"] == pytest.approx(p, rel=1e-5)
