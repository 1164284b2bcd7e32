"""Each finding of each generated model is the oracle's, or is refused or warned with its cause."""

import re
import warnings
from collections import Counter
from itertools import combinations, product

import brute_force as brute
import numpy as np
import pandas as pd
import pytest
from findings_oracle import Oracle, cell
from generated_models import CYCLE, DOSES, FIXED, Study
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

    def causes(self, name, kind, part, scale):
        """The messages that are true of this question; and whether they void its numbers."""
        study, own = self.study, self.fit.family_params
        is_main, on_link = part in (None, "main"), scale in ("link", "ratio")
        sides = {"zeros": study.zeros, "dispersion": study.dispersion}
        moves = {name} | ({"arm"} if name == "g" else set())
        is_truncated = "truncated" in study.name
        has_ratio = study.link in ("log", "logit", "cloglog") or "log" in study.written
        extreme = own.index.str.contains(": ") & (own.abs() > 4.5) | np.isinf(own) | (own == 0)
        variances = self.fit.varcomps
        in_step = variances.filter(like="cor(").abs().eq(1).any()
        absent = (variances.eq(0).any() or in_step) and kind == "conditional"
        return {
            "on the boundary": (extreme.any(), True),
            "taken as known": (self.fit.se[variances.index].hasnans, variances.max() > 1e5),
            "is no ratio of odds": (scale == "ratio" and is_main and not has_ratio, True),
            'needs scale="response"': (study.name == "ordinal" and kind == "marginal", True),
            "no finite average": (study.link == "inverse" and kind == "marginal", True),
            "A truncated mean has no link": (is_truncated and kind == "marginal", True),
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
        estimate, se = self.oracle.with_error(*wanted())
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
                lambda s=scale: self.oracle.means(cells, kind, part, s),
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
                lambda s=scale: self.oracle.contrasts(cells, pairs, kind, part, s),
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
            return quantity, given
        return lambda v, extra: self.study.modelled(quantity(v, extra)), given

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
        value = value if study.name == "ordinal" else value.clip(1e-6, 1e6)
        y = brute.draw(study.name, study.link, eta, study.trials, value, odds, rng) / study.trials
        y = y == 0 if study.name == "ordinal" else y
        found = (
            study.modelled(table["estimate"][0]) if study.written != "y" else table["estimate"][0]
        )
        assert abs(found - y.mean()) < 4.5 * stats.sem(y), study
        self.outcomes.update(right=1, numbers=1)


def examine(seed, method="laplace"):
    study = Study(seed)
    fit, said = attempt(lambda: study.fit(method))
    if fit is not None and study.small_sample:
        fit, said = attempt(lambda: fit.with_errors("small-sample"))
    if fit is None or fit.se[fit.coef.index].isna().any():
        assert re.search("Hessian is singular|clear maximum|separation", " ".join(said)), said
        return Counter({"no fit": 1})
    examination = Examination(study, fit)
    for question in examination.questions():
        examination.means(*question)
        examination.contrasts(*question)
    examination.predictions()
    examination.terms()
    examination.shares()
    examination.simulation()
    return examination.outcomes


@pytest.mark.parametrize("seed", range(0, CYCLE, 74))
def test_some_generated_models(seed):
    outcomes = examine(seed)
    assert outcomes["right"] > outcomes["refused"] + outcomes["warned"]


@pytest.mark.slow
@pytest.mark.parametrize("first", range(CYCLE, 2 * CYCLE, CYCLE // 7))
def test_every_family_with_every_random_part(first):
    outcomes = sum(map(examine, range(first, first + CYCLE // 7)), Counter())
    assert outcomes["no fit"] <= 3
    assert outcomes["right"] > 3 * (outcomes["refused"] + outcomes["warned"])


@pytest.mark.parametrize("scale", ["link", "ratio", "mean_ratio"])
def test_times_that_differ_only_by_rounding_get_no_test(scale):
    fit = Study(278).fit("laplace")
    assert fit.varcomps["cor(ar1(t | g))"] == 1
    at = {"g": "g02", "t": [1, 3, 7, 8]}
    table, said = attempt(lambda: fit.contrasts("t", at=at, kind="conditional", scale=scale))
    assert (table["se"] == 0).all()
    assert table["p_value"].isna().all()
    assert "exactly the same value" in said[0]
