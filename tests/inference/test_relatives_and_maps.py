"""Known matrices and maps, against dense algebra and gene dropping. The data are simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import differences, highest, normal_loglik, words
from scipy import stats

import glmm_nb as gn
from glmm_nb.core.arrays import numerics
from glmm_nb.core.layout.batch import Batch
from glmm_nb.fit import solved
from glmm_nb.scenes.shrinkage import terms

ANIMAL = "y ~ x + (1 | id)"


def pedigree(count=60, founders=10):
    rng = np.random.default_rng(0)
    parents = [(0, 0) if k < founders else 1 + rng.choice(k, 2) for k in range(count)]
    return pd.DataFrame([(k + 1, *pair) for k, pair in enumerate(parents)], columns=[*"isd"])


def records(K, first=20, each=2, seed=0):
    """Of the levels from `first` on."""
    rng = np.random.default_rng(seed)
    u = rng.multivariate_normal(np.zeros(len(K)), K, method="eigh")
    at = np.repeat(np.arange(first, len(K)), each)
    x = rng.normal(size=len(at))
    table = pd.DataFrame({"id": K.index[at], "x": x, "y": 1 + x + u[at] + rng.normal(size=len(at))})
    return table.assign(n=rng.poisson(np.exp(1 + u[at] / 2)), pen=rng.integers(5, size=len(at)))


A = gn.relationship(pedigree())


def grid_map(rows=6, columns=7):
    areas = np.array([f"a{k}" for k in range(rows * columns)]).reshape(rows, columns)
    sides = [(areas[1:], areas[:-1]), (areas[:, 1:], areas[:, :-1])]
    return pd.DataFrame(np.hstack([[a.ravel(), b.ravel()] for a, b in sides]).T, columns=["a", "b"])


def adjacency(pairs):
    both = pd.concat([pairs, pairs.rename(columns={"a": "b", "b": "a"})], ignore_index=True)
    return pd.crosstab(both.a, both.b)


def leroux(W, rho):
    precision = rho * (np.diag(W.sum()) - W) + (1 - rho) * np.eye(len(W))
    return pd.DataFrame(np.linalg.inv(precision), W.index, W.index)


def design(table):
    return np.column_stack([np.ones(len(table)), table.x])


# Pedigrees


def test_relationships_are_twice_the_chance_that_dropped_genes_match():
    rng, genes, count = np.random.default_rng(0), {}, 20_000
    for child, *parents in pedigree(25, 5).itertuples(index=False):
        genes[child] = [
            np.where(rng.random(count) < 0.5, *genes[p]) if p else np.full(count, 2 * child + k)
            for k, p in enumerate(parents)
        ]
    genes = np.array([*genes.values()])
    wanted = [[2 * np.mean(a[:, None] == b) for b in genes] for a in genes]
    np.testing.assert_allclose(gn.relationship(pedigree(25, 5)), wanted, atol=0.02)


def test_a_pedigree_may_be_in_any_order_and_leave_out_its_founders():
    table = pedigree()[10:].sample(frac=1, random_state=0).astype({"s": float})
    found = gn.relationship(table)
    np.testing.assert_allclose(found, A.loc[found.index, found.columns])
    text = gn.relationship(pedigree().astype(str).replace("0", None))
    np.testing.assert_array_equal(text, A)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("a", "b", None), ("b", "c", None), ("c", None, "a")], "'a' is its own ancestor"),
        ([("a", "a", None)], "'a' is its own ancestor"),
        ([("a", "b", "c"), ("a", "b", "d")], "'a' twice, with different parents"),
        ([("a", "b", "c"), (None, "b", "d")], "Row 1 of the pedigree has no individual"),
        ([("a", "b")], "three columns"),
        ([(k, 0, 0) for k in range(1, 10_002)], "the limit is 10,000"),
    ],
)
def test_a_bad_pedigree_is_named(rows, message):
    with pytest.raises(gn.GlmmError, match=message):
        gn.relationship(pd.DataFrame(rows))


def test_a_word_or_a_column_that_was_taken_for_a_parent_is_a_warning():
    with pytest.warns(gn.GlmmWarning, match="'unknown' is both sire and dam"):
        gn.relationship(pedigree().replace(0, "unknown"))
    with pytest.warns(gn.GlmmWarning, match="'sex', 'sire' were taken as the sire and the dam"):
        gn.relationship({"id": [1, 2], "sex": ["m", "f"], "sire": [0, 0], "dam": [0, 0]})


# Known matrices

MARKERS = np.random.default_rng(1).normal(size=(60, 8))
SINGULAR = pd.DataFrame(MARKERS @ MARKERS.T / 8, A.index, A.index)
CLONES = pd.DataFrame(np.kron(np.eye(15), np.ones((4, 4))), A.index, A.index)


@pytest.mark.parametrize("K", [A, SINGULAR, SINGULAR.round(5), CLONES])
def test_every_level_is_predicted_as_hendersons_equations_say(K):
    table = records(SINGULAR if K.equals(SINGULAR.round(5)) else K)
    shuffled = K.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    fit = gn.glmm(ANIMAL, table, "gaussian", cov={"id": shuffled}, reml=True)
    y, X, own = table.y.to_numpy(), design(table), K.loc[table.id, table.id].to_numpy()

    def loglik(v):
        return normal_loglik(y, X, v[0] * own + v[1] * np.eye(len(y)), reml=True)

    genetic, residual = fit.params[2:]
    assert fit.loglik == pytest.approx(loglik([genetic, residual]), abs=1e-3)
    assert highest(loglik, np.array([genetic, residual])) - fit.loglik < 1e-3
    shared, V = genetic * K[table.id].to_numpy(), genetic * own + residual * np.eye(len(y))
    found = fit.ranef().set_index("level").loc[K.index.astype(str)]
    np.testing.assert_allclose(
        found["mean"], shared @ np.linalg.solve(V, y - X @ fit.coef), atol=1e-3
    )
    left = genetic * np.diag(K) - np.diag(shared @ np.linalg.solve(V, shared.T))
    np.testing.assert_allclose(found["sd"] ** 2, left, atol=1e-3)
    new = fit.predict({"id": K.index, "x": 0.0}, interval=True)
    np.testing.assert_allclose(new["estimate"], fit.coef.iloc[0] + found["mode"], atol=1e-9)
    assert (new["se"] ** 2 > left - 1e-3).all()
    genetic *= np.diag(own).mean()
    assert fit.icc()["id"] == pytest.approx(genetic / (genetic + residual), abs=1e-4)


def test_a_contrast_of_two_relatives_without_data_allows_for_what_they_share():
    K = gn.relationship(pd.concat([pedigree(), pd.DataFrame({"i": [61, 62], "s": 3, "d": 4})]))
    fit = gn.glmm(ANIMAL, records(A), "gaussian", cov={"id": K})
    found = fit.contrasts("id", at={"id": [61, 62]}, kind="conditional")
    assert found["estimate"].item() == pytest.approx(0, abs=1e-9)
    assert found["se"].item() ** 2 == pytest.approx(fit.varcomps["id"])  # Mendelian sampling, twice


def test_correlated_slopes_have_the_kronecker_product():
    table = records(A, each=5).assign(y=lambda t: t.y + t.x * records(A, each=5, seed=1).n / 4)
    fit = gn.glmm("y ~ x + (x | id)", table, "gaussian", cov={"id": A})
    a, b, correlation, residual = fit.params[2:]
    X, cross = design(table), correlation * np.sqrt(a * b)
    V = A.loc[table.id, table.id].to_numpy() * (X @ [[a, cross], [cross, b]] @ X.T)
    wanted = normal_loglik(table.y.to_numpy(), X, V + residual * np.eye(len(X)))
    assert fit.loglik == pytest.approx(wanted, abs=1e-8)
    assert len(fit.ranef()) == 2 * len(A)
    assert fit.term_tests()["null_distribution"].iloc[1] == "0.5 chi2(1) + 0.5 chi2(2)"


def test_clones_are_a_grouping_and_small_families_are_integrated_apart():
    table = records(CLONES).assign(clone=lambda t: (t.id - 1) // 4)
    fit, plain = (
        gn.glmm(f"n ~ x + (1 | {g})", table, "poisson", cov=cov)
        for g, cov in (("id", {"id": CLONES}), ("clone", None))
    )
    assert (np.abs(fit.params.to_numpy() - plain.params) < 0.04 * plain.se).all()
    assert fit.loglik == pytest.approx(plain.loglik, abs=0.03)
    assert len(fit.diagnostics) == 10


def test_one_binary_row_an_animal_is_enough_and_markov_chains_agree():
    K = gn.relationship(pedigree(150))
    fit = gn.glmm("I(y > 1) ~ x + (1 | id)", records(K, 0, 1), "bernoulli", cov={"id": K})
    assert fit.mcmc_check(steps=60, progress=False).verdict != "fail"


@pytest.mark.parametrize("term", ["(1 | id)", "(1 | id) + (1 | pen)", "(x | id) + (1 | pen)"])
def test_the_algebra_of_a_wide_block_is_the_plain_one(term, monkeypatch):
    K = gn.relationship(pedigree(130))
    options = {"cov": {"id": K}, "m": 64, "max_iter": 1, "progress": False}
    with pytest.warns(gn.GlmmWarning):
        stored = pickle.dumps(gn.glmm(f"n ~ x + {term}", records(K, 5), "poisson", **options))
    found = []
    for is_wide in (True, False):
        monkeypatch.setattr(Batch, "is_wide", is_wide)
        fit = solved(pickle.loads(stored))
        with numerics():
            found.append(fit.objective(fit.x, errors=True))
    assert found[0].value == pytest.approx(found[1].value, abs=1e-4)
    np.testing.assert_allclose(found[0].gradient, found[1].gradient, atol=1e-3)
    with numerics():
        slopes = differences(lambda x: fit.objective(x, errors=True).value, fit.x)
    np.testing.assert_allclose(found[0].gradient, slopes, atol=1e-3)


def test_simulated_relatives_covary_by_the_matrix():
    table = records(A, 50, 1)
    fit = gn.glmm(ANIMAL, records(A, 50, 4), "gaussian", cov={"id": A})
    draws = fit.simulate(6000, params={"id": 1, "residual": 1e-6}).to_numpy()[::4]
    np.testing.assert_allclose(np.cov(draws), A.loc[table.id, table.id], atol=0.1)


def test_tests_updates_and_power_keep_the_matrix():
    table = records(A).assign(own=lambda t: t.id)
    fit = gn.glmm(ANIMAL, table, "gaussian", cov={"id": A})
    both, plain = fit.update(". ~ . + (1 | own)"), fit.update(cov=None)
    assert gn.anova(fit, both)["null_distribution"].iloc[1] == "0.5 chi2(0) + 0.5 chi2(1)"
    with pytest.raises(gn.GlmmError, match="not nested"):
        gn.anova(fit, plain)
    assert fit.update("y ~ x").update(ANIMAL).loglik == pytest.approx(fit.loglik)
    assert "covary by a known matrix, which also has 20 without data" in words(fit)
    assert gn.power(ANIMAL, table, "gaussian", fit.params, test="x", cov={"id": A}, n_sim=5).power[
        0
    ]
    with pytest.raises(gn.GlmmError, match="nothing says how new levels of 'id' would be related"):
        fit.power("x", groups={"id": 80})
    with pytest.raises(gn.GlmmError, match="links nearly all the rows"):
        fit.with_errors("cluster")
    with pytest.raises(gn.GlmmError, match="one random effect at a time"):
        terms(solved(fit))
    assert terms(solved(both))[1] == ["own"]


@pytest.mark.parametrize("method", ["pql-fixed-w", "laplace", "mcla"])
def test_an_aster_model_with_a_matrix_of_pairs_is_one_grouped_by_pair(method):
    rng, plants = np.random.default_rng(0), np.arange(400)
    family, good = plants % 40, rng.normal(0, 0.4, 20)[plants % 40 // 2]
    alive = 1 * (rng.random(400) < 0.7)
    wide = pd.DataFrame({"alive": alive, "seeds": alive * rng.poisson(np.exp(1 + good))})
    graph = gn.AsterGraph({"alive": (None, "bernoulli"), "seeds": ("alive", "poisson")})
    table = graph.to_long(wide.assign(family=family, pair=family // 2))
    table["fit"] = 1 * (table.varb == "seeds")
    K = pd.DataFrame(np.kron(np.eye(20), np.ones((2, 2))))
    fit, plain = (
        gn.aster(f"resp ~ varb + (0 + fit | {g})", table, graph, cov=cov, method=method)
        for g, cov in (("family", {"family": K}), ("pair", None))
    )
    assert (np.abs(fit.params.to_numpy() - plain.params) < 0.04 * plain.se).all()
    np.testing.assert_allclose(fit.predict(), plain.predict(), rtol=2e-3)
    np.testing.assert_allclose(fit.predict(kind="marginal"), plain.predict(kind="marginal"), 0.01)


def changed(K, row, column, value, both=False):
    K = K.astype(float)
    K.iloc[row, column] = value
    if both:
        K.iloc[column, row] = value
    return K


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        ({"id": changed(A, 3, 5, 0.7)}, "not symmetric: '4' with '6' is 0.7 one way and 0 the"),
        ({"id": changed(A, 3, 5, 2, both=True)}, "not positive semidefinite"),
        ({"id": changed(A, 3, 3, 0)}, "gives '4' a variance of zero or less"),
        ({"id": changed(A, 3, 5, np.nan)}, "no finite number for '4' with '6'"),
        ({"id": A.iloc[:58, :58]}, "lacks 2 of the data's levels: '59', '60'"),
        ({"id": A.reset_index()}, "same levels as its index and its columns"),
        ({"id": A.rename(index={2: 1}, columns={2: 1})}, "lists '1' twice"),
        ({"id": A.to_numpy()}, "must be a DataFrame"),
        ({"animal": A}, r"no term such as \(1 \| animal\)"),
        (A, "must say which grouping it is for"),
    ],
)
def test_a_bad_matrix_is_named(cov, message):
    with pytest.raises(gn.GlmmError, match=message):
        gn.glmm(ANIMAL, records(A), "gaussian", cov=cov)


def test_too_many_linked_levels_are_refused():
    K, table = pd.DataFrame(0.5 + np.eye(2001) / 2), {"y": np.arange(2001.0), "id": range(2001)}
    with pytest.raises(gn.GlmmError, match="2,001 levels.*limit is 2,000"):
        gn.glmm("y ~ (1 | id)", table, "gaussian", cov={"id": K})


# Maps

PAIRS = grid_map()
W = adjacency(PAIRS)
AREAS = records(2 * leroux(W, 0.9), first=4, each=4)
ON_A_MAP = "y ~ x + car(id)"


@pytest.mark.parametrize("given", [PAIRS, W, W.stack()[lambda s: s > 0].index.to_frame()])
def test_areas_have_lerouxs_covariance_however_the_map_is_given(given):
    fit = gn.glmm(ON_A_MAP, AREAS, "gaussian", neighbours={"id": given})
    y, X = AREAS.y.to_numpy(), design(AREAS)

    def loglik(v):
        own = leroux(W, min(v[1], 0.9999)).loc[AREAS.id, AREAS.id].to_numpy()
        return normal_loglik(y, X, v[0] * own + v[2] * np.eye(len(y)))

    estimate = fit.params.to_numpy()[2:]
    assert list(fit.varcomps.index) == ["car(id)", "rho(car(id))"]
    assert fit.loglik == pytest.approx(loglik(estimate), abs=1e-8)
    assert highest(loglik, estimate) - fit.loglik < 1e-5
    G = estimate[0] * leroux(W, estimate[1])
    V = G.loc[AREAS.id, AREAS.id] + estimate[2] * np.eye(len(y))
    wanted = G[AREAS.id].to_numpy() @ np.linalg.solve(V, y - X @ fit.coef)
    np.testing.assert_allclose(fit.ranef().set_index("level")["mode"][W.index], wanted, atol=1e-8)
    low = fit.confint(3, method="profile")["lower"].item()
    fall = fit.loglik - highest(loglik, estimate, (1, low))
    excess = fall - stats.chi2.ppf(0.95, 1) / 2
    assert abs(excess) < 0.01 if low else excess < 0


def test_independent_areas_are_the_boundary_of_rho():
    chequered = AREAS.assign(y=lambda t: t.x + t.y / 5 + (t.id.str[1:].astype(int) % 2))
    fit = gn.glmm(ON_A_MAP, chequered, "gaussian", neighbours={"id": PAIRS})
    test = gn.anova(fit.update("y ~ x + (1 | id)"), fit).iloc[1]
    assert (test["p_value"], test["null_distribution"]) == (1, "0.5 chi2(0) + 0.5 chi2(1)")
    assert fit.varcomps.iloc[1] == 0
    assert "'rho(car(id))' is estimated as 0, on the boundary" in words(fit)
    low, high = fit.confint(3, method="profile").iloc[0]
    assert low == 0 < high < 1


def test_a_smooth_trend_sends_rho_to_one_by_reml():
    smooth = AREAS.assign(y=lambda t: t.y / 5 + t.id.str[1:].astype(int) // 7)
    fit = gn.glmm(ON_A_MAP, smooth, "gaussian", neighbours={"id": PAIRS}, reml=True)
    assert fit.varcomps.iloc[1] == pytest.approx(1, abs=1e-5)
    assert np.isnan(fit.se.iloc[3])
    assert "on the boundary" in words(fit)
    assert np.isfinite(fit.se["x"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (changed(W, 0, 9, 1), "'a17' as a neighbour of 'a0' one way only"),
        (W.stack()[lambda s: s > 0].index.to_frame()[1:], "one way only"),
        (W.reindex(index=[*W, "isle"], columns=[*W, "isle"], fill_value=0), "'isle' no neighbours"),
        (PAIRS.query("a != 'a41'"), "gives 'a41' no neighbours"),
        (changed(W, 0, 0, 1), "'a0' its own neighbour"),
        (W / 2, "only 0 and 1"),
        (PAIRS.assign(c=1), "a table of two columns"),
        (PAIRS.where(PAIRS != "a8"), "a missing area"),
        (grid_map(3, 667), "2,001 areas, and the limit is 2,000"),
    ],
)
def test_a_bad_map_is_named(given, message):
    with pytest.raises(gn.GlmmError, match=message):
        gn.glmm(ON_A_MAP, AREAS, "gaussian", neighbours={"id": given})


def test_a_map_and_its_term_need_each_other_and_no_second_intercept():
    with pytest.raises(gn.GlmmError, match="has independent variation of its own"):
        gn.glmm(f"{ON_A_MAP} + (1 | id)", AREAS, "gaussian", neighbours={"id": PAIRS})
    with pytest.raises(gn.GlmmError, match="needs to know which areas are neighbours"):
        gn.glmm(ON_A_MAP, AREAS, "gaussian")
    with pytest.raises(gn.GlmmError, match=r"no term such as car\(id\)"):
        gn.glmm(ANIMAL, AREAS, "gaussian", neighbours={"id": PAIRS})
