"""Each finding of each generated model is the oracle's, or is refused or warned with its cause."""

import os
import re
import warnings
from collections import Counter
from functools import cached_property, partial
from itertools import combinations, product

import brute_force as brute
import numpy as np
import pandas as pd
import pytest
from findings_oracle import Oracle, cell
from generated_models import CYCLE, DOSES, FIXED, FURTHER, Study
from scipy import stats

import glmm_nb as gn

LEVELS = list("abc")
NEW = {"g": "new", "part": -1, "item": -1, "t": 0, "east": 0.0, "north": 0.0}


def attempt(call):
    """The result, or None if it was refused; and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gn.GlmmWarning)
        try:
            result, said = call(), []
        except gn.GlmmError as error:
            result, said = None, [str(error)]
    return result, said + [str(warning.message) for warning in caught]


class Examination:
    """It puts each question to a fit and to its oracle, and counts the outcomes."""

    def __init__(self, study, fit):
        self.study, self.fit, self.outcomes = study, fit, Counter()
        near = fit.predict(scale="link")
        self.oracle, self.data = (
            Oracle(study, fit.params, fit.vcov, near),
            study.table.query("w > 0"),
        )
        self.usual = {c: np.average(self.data[c], weights=self.data.w) for c in ("x", "age", "o")}
        self.parts = [None, *(["main", "zeros"] if study.zeros else [])]
        self.parts += ["dispersion"] if study.own not in (None, "thresholds") else []

    # Cells, written out from what the study is known to be

    def cell(self, *layers, **held):
        arms = [held.pop("arm")] if "arm" in held else list(DOSES)
        shares = [(a, d, 1 / len(arms) / len(DOSES[a])) for a in arms for d in DOSES[a]]
        layers += (pd.DataFrame(shares, columns=["arm", "dose", "share"]),)
        layers += () if "f" in held else ({"f": LEVELS},)
        taken = {name for layer in layers for name in layer}
        return cell(
            *layers, **{k: v for k, v in (NEW | self.usual | held).items() if k not in taken}
        )

    def group(self, g, **held):
        """It has its own arm and age, and is averaged over its own times or places."""
        rows, axes = self.data[self.data.g == g], self.study.terms[0][2]
        has_sites = self.study.structure in ("series", "places") and not set(axes) & set(held)
        sites = [rows[axes].drop_duplicates()] if has_sites else []
        return self.cell(*sites, g=g, arm=rows.arm.iloc[0], age=rows.age.iloc[0], **held)

    def questions(self):
        """Arguments, and the cells that they ask for."""
        arms, three = [self.cell(arm=arm) for arm in DOSES], ["g01", "g03", "g04"]
        for kind, part in product(("zero", "marginal"), self.parts):
            if kind == "zero" or part in (None, "main"):
                yield "arm", {"kind": kind, "part": part}, arms
        yield "f", {"kind": "marginal", "at": {"x": 1.5}}, [self.cell(f=f, x=1.5) for f in LEVELS]
        own = {"kind": "conditional", "at": {"g": three}}
        yield "g", own, [*map(self.group, three)]
        one = {"kind": "conditional", "at": {"g": "g02"}}
        one["part"] = "main" if self.study.zeros else None
        if self.study.structure == "nested":
            inner = sorted(self.data.query("g == 'g02'").part.unique())
            yield "part", one, [self.group("g02", part=k) for k in inner]
        elif self.study.structure == "series":  # a fitted time, a gap, and two in the future
            one["at"]["t"] = times = [1, 3, 7, 8]
            yield "t", one, [self.group("g02", t=t) for t in times]
        elif self.study.structure == "places":
            one["at"] |= {"east": (places := [0.6, 0.9, 1.1]), "north": 1.5}
            yield "east", one, [self.group("g02", east=k, north=1.5) for k in places]
        else:
            yield "f", one, [self.group("g02", f=f) for f in LEVELS]

    # What may be said, and when

    @cached_property
    def fits_as_well_at_infinity(self):
        """Whether a large coefficient of `zeros` or `dispersion` could go on at next to no loss."""
        params, own = self.fit.params, self.fit.family_params
        large = own[own.index.str.contains(": ") & (own.abs() > 2)]
        moved = (params.mask(params.index == name, 20 * np.sign(v)) for name, v in large.items())
        return any(self.fit.loglik - self.fit.loglik_at(each) < 0.1 for each in moved)

    def causes(self, name, kind, part, scale):
        """The messages that are true of this question; and whether they void its numbers."""
        study, own = self.study, self.fit.family_params
        is_main, on_link = part in (None, "main"), scale in ("link", "ratio")
        sides = {"zeros": study.zeros, "dispersion": study.dispersion}
        moves = {name} | ({"arm"} if name == "g" else set())
        is_truncated = "truncated" in study.name
        has_no_link = is_truncated or study.name == "ordered_beta"
        has_ratio = study.link in ("log", "logit", "cloglog") or "log" in study.written
        extreme = own.index.str.contains(": ") & (own.abs() > 4.5) | np.isinf(own) | (own == 0)
        variances = self.fit.varcomps
        in_step = variances.filter(like="cor(").abs().eq(1).any()
        absent = (variances.eq(0).any() or in_step) and kind == "conditional"
        return {
            "on the boundary": (extreme.any() or self.fits_as_well_at_infinity, True),
            "taken as known": (self.fit.se[variances.index].hasnans, variances.max() > 1e5),
            "is no ratio of odds": (scale == "ratio" and is_main and not has_ratio, True),
            'needs scale="response"': (study.name == "ordinal" and kind == "marginal", True),
            "no finite average": (study.link == "inverse" and kind == "marginal", True),
            "mean has no link": (has_no_link and kind == "marginal", True),
            "exactly the same value": (absent or (not is_main and sides[part] != name), False),
            "compare the main part alone": (
                on_link and part is None
                and (study.zeros in moves or (is_truncated and study.dispersion in moves)),
                False,
            ),
        }  # fmt: skip

    def judge(self, label, call, causes, wanted):
        """The table, if its numbers stand."""
        table, said = attempt(call)
        void = False
        for text in said:
            matches = [cause for cause, (is_true, _) in causes.items() if is_true and cause in text]
            assert matches, f"{label} of {self.study} says, without cause: {text}"
            void |= causes[matches[0]][1]
        self.outcomes["refused" if table is None else "warned" if void else "right"] += 1
        if table is None or void:
            return None
        estimate, se = wanted()
        self.outcomes["numbers"] += 2 * len(estimate)
        context = f"{label} of {self.study}"
        gap = np.abs(table["estimate"] - estimate)
        assert (gap <= 1e-3 * se + 1e-7).all(), f"{context}: {table['estimate']} {estimate}"
        np.testing.assert_allclose(table["se"], se, rtol=5e-3, atol=1e-7, err_msg=context)
        assert ((table["lower"] <= table["estimate"]) & (table["estimate"] <= table["upper"])).all()
        return table

    def means(self, name, arguments, cells):
        kind, part = arguments["kind"], arguments.get("part")
        for scale in ("response", "link"):
            if (scale, kind) == ("link", "marginal") and "truncated" in self.study.name:
                continue  # which has no plain definition; its contrasts say so
            table = self.judge(
                f"means {name} {arguments} {scale}",
                lambda s=scale: self.fit.means(name, **arguments, scale=s),
                self.causes(name, kind, part, scale),
                lambda s=scale: self.oracle.with_error(*self.oracle.means(cells, kind, part, s)),
            )
            if table is not None and scale == "link":
                reach = stats.t.ppf(0.975, table.get("df", np.inf)) * table["se"]
                np.testing.assert_allclose(table["upper"] - table["estimate"], reach, atol=1e-9)

    def contrasts(self, name, arguments, cells):
        kind, part = arguments["kind"], arguments.get("part")
        pairs = list(combinations(range(len(cells)), 2))
        for scale in ("link", "ratio", "response", "mean_ratio"):
            table = self.judge(
                f"contrasts {name} {arguments} {scale}",
                lambda s=scale: self.fit.contrasts(name, **arguments, scale=s, adjust="none"),
                self.causes(name, kind, part, scale),
                lambda s=scale: self.oracle.with_error(
                    *self.oracle.contrasts(cells, pairs, kind, part, s)
                ),
            )
            if table is not None and (table["se"] > 0).all():
                z = table["estimate"] / table["se"]
                z = z * np.log(table["estimate"]) if scale.endswith("ratio") else z
                wanted = 2 * stats.t.sf(z.abs(), table.get("df", np.inf))
                np.testing.assert_allclose(table["p_value"], wanted, rtol=1e-6)

    def predictions(self):
        """For two fitted rows, and one in a new group."""
        rows = self.data.iloc[[0, -1, -1]].assign(share=1.0).reset_index(drop=True)
        rows.loc[2, "g"] = "new"
        cells = [rows.iloc[[k]] for k in range(3)]

        def predicted(part):
            table = self.fit.predict(rows, part=part, interval=True)
            return table.stack(future_stack=True) if table.columns.nlevels > 1 else table

        for part in self.parts:
            self.judge(
                f"predict {part}",
                lambda p=part: predicted(p),
                self.causes("x", "conditional", part, "response"),
                lambda p=part: self._as_written(
                    *self.oracle.means(cells, "conditional", p, "response"), p
                ),
            )

    def _as_written(self, quantity, given, part):
        if self.study.written == "y" or part == "dispersion":
            return self.oracle.with_error(quantity, given)
        return self.oracle.with_error(lambda *at: self.study.modelled(quantity(*at)), given)

    def combinations(self, label, call, name, cells, combine, kind, scales, part=None):
        """`combine` takes the cells' means, and the scale."""
        for scale in scales:
            inner = "link" if scale == "link" else "response"
            self.judge(
                f"{label} {kind} {part} {scale}",
                partial(call, kind=kind, part=part, scale=scale),
                self.causes(name, kind, part, scale) | {"exactly": (label == "interaction", False)},
                partial(
                    self.oracle.combinations, cells, partial(combine, scale), kind, part, inner
                ),
            )

    def weighted_contrasts(self):
        cells = [self.cell(arm=arm, f=f) for arm in DOSES for f in LEVELS]
        steps, trends = np.diff(np.eye(3), axis=0), [[-1, 0, 1], [1, -2, 1]]
        against = [[1, -1, 0], [0, -1, 1]]
        for label, arguments, C in (
            ("poly", {"coefs": "poly"}, np.kron(np.eye(2), trends)),
            ("own", {"coefs": {"w": {"a": 2, "c": -2}}}, np.kron(np.eye(2), [[2, 0, -2]])),
            ("consecutive", {"coefs": "consecutive"}, np.kron(np.eye(2), steps)),
            ("interaction", {"coefs": "interaction", "against": "b"}, np.kron([1, -1], against)),
        ):

            def combine(scale, means, C=C):
                weights = np.transpose(C)
                return np.exp(np.log(means) @ weights) if scale == "mean_ratio" else means @ weights

            call = partial(self.fit.contrasts, "f", by="arm", **arguments)
            scales = ["link", "mean_ratio"] if label == "interaction" else ["response"]
            self.combinations(label, call, "f", cells, combine, "zero", scales)

    def averaged(self, scale, means, count):
        """Over the rows, for each of so many settings. A transformed response goes back last."""
        values = means.reshape(len(means), count, -1)
        if scale == "link" or self.study.written == "y":
            return np.average(values, -1, self.data.w)
        return self.study.back(np.average(self.study.modelled(values), -1, self.data.w))

    def rows(self, *settings):
        """Each observed row as a cell, in each setting."""
        return pd.concat([self.data.assign(**setting) for setting in settings], ignore_index=True)

    def over_the_data(self):
        kind, cells, at = self.study.kind, self.rows({"f": "a"}, {"f": "c"}), {"f": ["a", "c"]}

        def contrast(scale, means):
            first, second = self.averaged(scale, means, 2).T[..., None]
            return first / second if scale == "mean_ratio" else first - second

        means, contrasts = (
            partial(call, "f", at=at, over="data") for call in (self.fit.means, self.fit.contrasts)
        )
        average = partial(self.averaged, count=2)
        self.combinations("means over data", means, "f", cells, average, kind, ["response"])
        scales = ["link", "mean_ratio"]
        self.combinations("contrasts over data", contrasts, "f", cells, contrast, kind, scales)

    def slopes(self):
        kind, h = self.study.kind, 1e-3
        cells = [self.cell(f=f, x=0.7 + move) for move in (h, -h) for f in LEVELS]

        def each(scale, means):
            return (means[:, :3] - means[:, 3:]) / (2 * h)

        def average(scale, means):
            return -np.diff(self.averaged(scale, means, 2)) / (2 * h)

        call = partial(self.fit.slopes, "x", by="f", at={"x": 0.7})
        self.combinations("slopes", call, "x", cells, each, kind, ["link", "response"])
        cells = self.rows({"x": self.data.x + h}, {"x": self.data.x - h})
        call = partial(self.fit.slopes, "x", over="data")
        self.combinations("slopes over data", call, "x", cells, average, kind, ["response"])

    def type_three(self):
        """Each factor's means are equal, averaged over the other's levels or its own doses."""
        table, _ = attempt(lambda: self.fit.term_tests("wald", type=3))
        wanted = {"arm": self.oracle.type_three([self.cell(arm=arm) for arm in DOSES])}
        if self.study.errors == "model" or not (self.study.reml or self.study.clustered):
            wanted["f"] = self.oracle.type_three([self.cell(f=f) for f in LEVELS])
        assert dict(table["statistic"][[*wanted]]) == pytest.approx(wanted, rel=1e-3), self.study
        self.outcomes.update(right=len(wanted), numbers=len(wanted))

    def terms(self):
        table, said = attempt(lambda: self.fit.term_tests("wald"))
        sides = {"zero": self.study.zeros, f"log {self.study.own}": self.study.dispersion}
        others = [f"{side}: {term}" for side, term in sides.items() if term not in (None, "1")]
        assert set(table.index) == {*FIXED[self.study.fixed], *others}
        for name, row in table.iterrows():
            statistic, df = self.oracle.wald(name)
            if np.isnan(row["p_value"]):
                assert any(name in text and "infinity" in text for text in said)
                assert self.causes("", "zero", None, "link")["on the boundary"][0]
            elif df == 1 or not (self.study.reml and self.study.small_sample):
                assert (row["statistic"], row["df"]) == pytest.approx((statistic, df), rel=1e-3)
            self.outcomes["warned" if np.isnan(row["p_value"]) else "right"] += 1

    def shares(self):
        r2, icc = self.oracle.shares()
        assert [*self.fit.r2(), *self.fit.icc()] == pytest.approx([*r2, *icc], abs=1e-3), self.study
        self.outcomes.update(right=2, numbers=2 + len(icc))

    def simulation(self):
        """The population's mean is that of responses drawn in new groups."""
        study, rows, count = (
            self.study,
            self.cell(arm="trt", f="b").iloc[:1].assign(share=1.0),
            3000,
        )
        if study.link in ("inverse", "identity") and study.name == "gamma":
            return
        at = {c: rows[c].iloc[0] for c in ("f", "x", "dose") if c in study.fixed}
        table, _ = attempt(lambda: self.fit.means("arm", at=at | {"arm": "trt"}, kind="marginal"))
        params, rng = self.oracle.params, np.random.default_rng(0)
        eta, value, odds = self.oracle.predictors(params, self.oracle.designs([rows])[0])
        eta = eta + rng.normal(size=count) * self.oracle.kernels(rows, rows)(params).sum() ** 0.5
        shape = self.oracle.shape
        value = value if study.name == "ordinal" else value.clip(1e-6, 1e6)
        y = brute.draw(study.name, study.link, eta, study.trials, value, odds, rng, shape)
        y = y == 0 if study.name == "ordinal" else y / study.trials
        found = (
            study.modelled(table["estimate"][0]) if study.written != "y" else table["estimate"][0]
        )
        assert abs(found - y.mean()) < 4.5 * stats.sem(y), study
        self.outcomes.update(right=1, numbers=1)


def examine(seed, method="laplace", every=1, structure=None):
    """With `every`, only one in so many of the questions about means, in turn by the seed."""
    study = Study(seed, structure=structure)
    fit, said = attempt(lambda: study.fit(method))
    if (plain := fit) is not None and study.errors != "model":
        fit, said = attempt(lambda: plain.with_errors(study.errors))
    if fit is None or fit.se[fit.coef.index].isna().any():
        assert re.search("Hessian is singular|clear maximum|separation", " ".join(said)), said
        return Counter({"no fit": 1})
    examination = Examination(study, fit)
    for question in list(examination.questions())[seed // 7 % every :: every]:
        examination.means(*question)
        examination.contrasts(*question)
    examination.predictions()
    dear = examination.weighted_contrasts, examination.over_the_data, examination.slopes
    for ask in dear[seed // 9 % (2 * every - 1) :: 2 * every - 1]:
        ask()
    examination.type_three()
    # What a type II test adjusts for is set by the model's own covariance.
    (Examination(study, plain) if study.clustered else examination).terms()
    examination.shares()
    examination.simulation()
    return examination.outcomes


@pytest.mark.parametrize("seed", range(0, CYCLE, 74))
def test_some_generated_models(seed):
    outcomes = examine(seed, every=2)
    assert outcomes["right"] > outcomes["refused"] + outcomes["warned"]


@pytest.mark.slow
@pytest.mark.parametrize("first", range(CYCLE, 2 * CYCLE, CYCLE // 7))
def test_every_family_with_every_random_part(first):
    every = 1 if os.environ.get("GLMM_NB_WHOLE_ORACLE") else 5
    outcomes = sum((examine(s, every=every) for s in range(first, first + CYCLE // 7)), Counter())
    assert outcomes["no fit"] <= 3
    assert outcomes["right"] > 3 * (outcomes["refused"] + outcomes["warned"])


@pytest.mark.slow
@pytest.mark.parametrize("structure", FURTHER)
def test_patterns_relatives_and_areas_with_a_quarter_of_the_families_each(structure):
    seeds = range(list(FURTHER).index(structure), len(brute.EVERY), len(FURTHER))
    every = 1 if os.environ.get("GLMM_NB_WHOLE_ORACLE") else 3
    outcomes = sum((examine(s, every=every, structure=structure) for s in seeds), Counter())
    assert outcomes["no fit"] <= 1
    assert outcomes["right"] > 3 * (outcomes["refused"] + outcomes["warned"])


@pytest.mark.parametrize("scale", ["link", "ratio", "mean_ratio"])
def test_times_that_differ_only_by_rounding_get_no_test(scale):
    fit = Study(278, ("ordinal", "cloglog", False)).fit("laplace")
    assert fit.varcomps["cor(ar1(t | g))"] == 1
    at = {"g": "g02", "t": [1, 3, 7, 8]}
    table, said = attempt(lambda: fit.contrasts("t", at=at, kind="conditional", scale=scale))
    assert (table["se"] == 0).all()
    assert table["p_value"].isna().all()
    assert "exactly the same value" in said[0]
