"""The explorer of likelihood ratio tests on the boundary."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import ipywidgets as w
import numpy as np

from ...errors import listing
from ...fit import Fit, solved
from ...inference.comparison.chibar import chibar_tail
from ...plots.axis import number, percent, shorten
from ...plots.palette import GREY, THINGS
from ...plots.picture import INK
from ...plots.views import boundary as draw
from ...scenes.boundary import EXAMPLE, LEVEL, SIZES, BoundaryScene, Comparison, Tally, project
from ..controls import button, slider
from .explorer import Explorer
from .frames import Frame, Headline, View

_FIRST = 20  # data sets to begin with
_MOST = 1000  # to drag through, unless more are stored or are asked for
_FEW = 100  # fewer say little of a rate
_DRAWN = "An illustration for large samples. The peak is yours to place, and comes from no data."
_SETTINGS = ("case", "method", "truth")

Need = tuple[Comparison, float, int]  # a test, a true size, and how many data sets


class BoundaryExplorer(Explorer):
    """Why a test that a variance is zero needs a mixture of chi-squares, and how well that works.

    The cases remove the fit's last terms. With a `smaller` fit, the one case compares those two.
    Each simulated data set is fitted twice; for the built-in example, that was done beforehand.

    Views: "projection", "quadrant", "simulation", "laplace" and "power".
    Controls: `free` and `free_second` (where the likelihood would peak, in standard errors),
    `correlation` (of those two), `case`, `method`, `truth` (the standard deviation of the effects
    under test), `data_sets`, and the buttons `simulate` and `power`.
    Values: `replicates`, `failed`, `zeros` (their share), `rejected` (rates by law), `observed`,
    `p_value`, `naive_p_value`, `weights`, `picture_weights`, `power` (by truth).
    """

    _example = EXAMPLE
    _views = (
        View("projection", "One variance", ("free",), source=_DRAWN),
        View("quadrant", "Two variances", ("free", "free_second"), ("correlation",), source=_DRAWN),
        View(
            "simulation",
            "Simulate",
            ("data_sets",),
            (),
            ("simulate", *_SETTINGS),
            process="data_sets",
            pause=70,
        ),
        View(
            "laplace",
            "Laplace's distortion",
            ("data_sets",),
            (),
            ("case", "truth"),
            process="data_sets",
            pause=70,
        ),
        View("power", "Power", ("truth",), ("power",), ("case", "method")),
    )

    def __init__(self, fit: Fit | None = None, smaller: Fit | None = None) -> None:
        self._smaller, self._is_example = smaller, fit is None and smaller is None
        super().__init__(fit)

    def _build(self) -> dict[str, Any]:
        smaller = solved(self._smaller) if self._smaller else None
        scene = self._scene = BoundaryScene(self._solved, smaller, self._is_example)
        self._wanted: dict[tuple[str, str], dict[float, int]] = {}  # data sets at each size
        methods = dict.fromkeys(["laplace", self.fit.method, "mcla"])
        sizes = [(f"{size:g}" if size else "0 (null)", size) for size in SIZES]
        return {
            "case": w.Dropdown(description="test of", options=scene.cases),
            "method": w.Dropdown(
                description="refit by",
                options=[(THINGS[m][0], m) for m in methods],
                value=scene.method,
            ),
            "truth": w.SelectionSlider(description="true size", options=sizes),
            "correlation": slider("the estimates' correlation", 0, -0.9, 0.9, 0.1),
            "simulate": button("Simulate 100 more", lambda: self._update("simulate")),
            "power": button("Add 30 data sets each", lambda: self._update("power")),
            "free": slider("where the likelihood would peak", 1.8, -draw.REACH, draw.REACH, 0.02),
            "free_second": slider(
                "the same, for the second variance", -1.5, -draw.REACH, draw.REACH, 0.02
            ),
            "data_sets": w.IntSlider(_FIRST, 0, _MOST, description="data sets"),
        }

    # How many data sets there are to be

    def _counts(self, now: Any) -> dict[float, int]:
        first = dict.fromkeys(SIZES, 0) | {0.0: _FIRST}
        return self._wanted.setdefault((now.case, now.method), first)

    def _adjust(self, changed: str) -> None:
        now, control = self._now(), self.controls["data_sets"]
        counts, stored = self._counts(now), self._scene.stored(now.case, now.method)
        if changed == "data_sets":
            counts[now.truth] = now.data_sets
        counts[now.truth] += 100 if changed == "simulate" else 0
        for size in SIZES:
            counts[size] += 30 if changed == "power" else 0
            if now.view == "power":
                counts[size] = max(counts[size], len(stored.get(size, ())) or 10)
        control.max = max(len(stored.get(now.truth, ())) or _MOST, counts[now.truth])
        control.value = counts[now.truth]

    def _next(self, name: str) -> Any:
        now = self._now()
        ready = len(self._scene.stored(now.case, now.method).get(now.truth, ()))
        return now.data_sets + 1 + (now.data_sets // 12 if now.data_sets < ready else 0)

    def _stops(self, name: str, most: int) -> list[Any]:
        if name != "data_sets":
            return super()._stops(name, most)
        now = self._now()
        ready = len(self._scene.stored(now.case, now.method).get(now.truth, ()))
        counts = max(ready, now.data_sets, _FEW) * np.linspace(0, 1, most) ** 2
        return sorted({now.data_sets, *counts.round().astype(int).tolist()})

    def _stopped(self) -> None:
        now = self._now()
        for test, size, count in self._needs(now):
            self._counts(now)[size] = min(
                self._counts(now)[size], count, len(test.statistics[size])
            )
        with self._quietly():
            self.controls["data_sets"].value = self._counts(now)[now.truth]
        self._redraw()

    def _test(self, now: Any, method: str | None = None) -> Comparison:
        return self._scene.comparison(now.case, method or now.method)

    def _both(self, now: Any) -> list[Comparison]:
        exact = self._scene.method if self._scene.method != "laplace" else "mcla"
        return [self._test(now, exact), self._test(now, "laplace")]

    def _needs(self, now: Any) -> list[Need]:
        if now.view == "laplace":
            return [(test, now.truth, now.data_sets) for test in self._both(now)]
        if now.view == "power":
            return [(self._test(now), size, count) for size, count in self._counts(now).items()]
        return [(self._test(now), now.truth, now.data_sets)] if now.view == "simulation" else []

    def _frames(self, now: Any) -> Iterator[Frame]:
        """Simulate what is missing, a data set for each need in turn, with a frame now and then."""
        needs, draw_view = self._needs(now), getattr(self, f"_draw_{now.view}")
        work, due = [test.simulate(size, count) for test, size, count in needs], 0.0
        while work := [job for job in work if next(job, True) is None]:
            if time.monotonic() > due:
                done = sum(min(len(test.statistics[size]), count) for test, size, count in needs)
                if (share := done / sum(count for _, _, count in needs)) < 1:
                    yield replace(draw_view(now), done=share)
                due = time.monotonic() + 0.3
        yield draw_view(now)

    def _values(self, now: Any) -> dict[str, Any]:
        test, counts = self._test(now), self._counts(now)
        for size, count in counts.items():
            list(test.simulate(size, count))
        tally, tallies = test.tally(now.truth, now.data_sets), self._tallies(now)
        is_pair = len(test.difference.tested) == 2
        return {
            "replicates": len(tally.statistics),
            "failed": tally.failed,
            "zeros": tally.zeros,
            "rejected": tally.rejected,
            "observed": test.observed,
            "p_value": test.law.tail(test.observed),
            "naive_p_value": test.naive.tail(test.observed),
            "weights": test.law.weights,
            "picture_weights": project(now.correlation).weights if is_pair else None,
            "power": {s: t.rejected["mixture"] for s, t in tallies.items() if len(t.statistics)},
        }

    def _tallies(self, now: Any) -> dict[float, Tally]:
        return {size: self._test(now).tally(size, n) for size, n in self._counts(now).items()}

    # The views

    def _own_result(self, now: Any) -> tuple[list[Headline], str]:
        """The test on the fit's own data. For a user's fit, one on a boundary leads."""
        test, whose = self._test(now), "The example's" if self._is_example else "Your fit's"
        added = [name for name in test.large.names if name not in test.small.names]
        tested = listing([shorten(name, 20) for name in added if not name.startswith("cor(")], 2)
        subject = f"{whose} own test, of {tested or 'its added terms'},"
        if not test.on_boundary:
            return [], f"{subject} is on no boundary, so this picture is not about it."
        p = number(test.law.tail(test.observed), 2)
        headline = Headline(f"p = {p}", f"{subject} gives", THINGS["mixture"][1])
        return [] if self._is_example else [headline], (
            f"{subject} has a statistic of {test.observed:.2f}, and p = {p}."
        )

    def _draw_projection(self, now: Any) -> Frame:
        statistic, (lead, result) = max(now.free, 0) ** 2, self._own_result(now)
        story = (
            f"A peak at {now.free:.2f} is allowed, and becomes the estimate."
            if now.free > 0
            else f"A peak at {number(now.free)} is impossible, so the estimate is 0."
        )
        p = number(chibar_tail(statistic, np.full(2, 0.5), 0), 2)
        meaning = f"In this illustration, p = {p}. The statistic, twice the gain over zero, is"
        return Frame(
            "How a variance is tested: drag an imagined likelihood's peak across zero",
            draw.projection(now.free),
            [*lead, Headline(f"{statistic:.2f}", meaning, INK)],
            f"{story} If the true variance is zero, the peak falls on each side equally often, so "
            f"half of all statistics are 0. {result}",
        )

    def _draw_quadrant(self, now: Any) -> Frame:
        point = project(now.correlation, np.array([[now.free], [now.free_second]]))
        statistic, (none, one, both) = float(point.statistics[0]), point.weights
        kept = ("Both variances go", "One variance goes", "Neither variance goes")[
            int((point.projected > 0).sum())
        ]
        p = chibar_tail(statistic, point.weights, 0)
        meaning = f"In this illustration, p = {number(p, 2)}. The statistic is"
        return Frame(
            "Two variances: drag the peak, and it lands on the nearest allowed point",
            draw.quadrant(point, project(now.correlation), now.correlation),
            [Headline(f"{statistic:.2f}", meaning, INK)],
            f"{kept} to zero here. Grey dots are peaks from data in which both truly are zero. "
            f"With correlation {number(now.correlation)}, the p-value blends three χ² laws in "
            f"their shares: {none:.2f} χ²(0) + {one:.2f} χ²(1) + {both:.2f} χ²(2). That is the "
            "mixture test.",
        )

    def _rate(self, rate: float, meaning: str, thing: str, now: Any) -> Headline:
        """Under the null, the bar runs to 10% and is marked at 5%."""
        share, mark = (rate, None) if now.truth else (rate / (2 * LEVEL), 0.5)
        colour = THINGS[thing][1] if now.data_sets >= _FEW else GREY  # too early to tell
        return Headline(f"{rate:.1%}", meaning, colour, share, mark)

    def _rates(self, now: Any, tally: Tally) -> list[Headline]:
        names = {"mixture": "mixture", "naive": "naive"}
        return [
            self._rate(tally.rejected[law], f"The {name} test rejects", law, now)
            for law, name in (names if self._test(now).on_boundary else {"mixture": "χ²"}).items()
        ]

    def _simulated(self, now: Any, tally: Tally) -> str:
        count = len(tally.statistics)
        truth = f"a true effect of size {now.truth:g}" if now.truth else "no real effect"
        return (
            f"{count:,} data set{'s' if count != 1 else ''} so far, simulated with {truth}"
            + (f" ({tally.failed} more could not be fitted)" if tally.failed else "")
            + "."
            + (" That is too few to judge: press Play." if count < _FEW else "")
        )

    def _draw_simulation(self, now: Any) -> Frame:
        test = self._test(now)
        tally, most = test.tally(now.truth, now.data_sets), self.controls["data_sets"].max
        if not test.on_boundary:
            law = " What is tested can go either way from zero, so the plain χ² test applies."
        elif test.law.df == 0:
            law = (
                f" The statistic was exactly 0 in {tally.zeros:.0%}. The mixture test allows for "
                "such zeros, and the naive χ² test does not."
            )
            expected = float(test.law.weights[0])
            error = np.sqrt(expected * (1 - expected) / max(len(tally.statistics), 1))
            if not now.truth and now.data_sets >= _FEW and tally.zeros > expected + 2 * error:
                law += f" It expects only {expected:.0%}, so here it is on the cautious side."
        else:
            law = f" The mixture is {test.law}, and the naive test uses {test.naive}."
        is_rough = now.method == "laplace" and not test.large.problem.family.quadratic
        rough = " These refits use Laplace, which can distort the test." if is_rough else ""
        return Frame(
            "With no real effect, a test should reject 5% of the time. Press Play"
            if not now.truth
            else "Press Play: how often is a real effect found?",
            draw.histogram(test, tally, len(tally.statistics) + tally.failed, most),
            self._rates(now, tally),
            f"{self._simulated(now, tally)}{law}{rough}",
        )

    def _draw_laplace(self, now: Any) -> Frame:
        tests = self._both(now)
        count = min(now.data_sets, *(len(test.statistics[now.truth]) for test in tests))
        exact, laplace = (test.tally(now.truth, count) for test in tests)
        is_distorted = laplace.zeros > exact.zeros + 0.1
        verdict = (
            " Dots on the floor are where Laplace finds no variance at all." if is_distorted else ""
        )
        if tests[0].large.problem.family.quadratic:
            verdict = " With a normal response Laplace is exact, so the two agree."
        zeros = (
            (
                f" The statistic is 0 in {exact.zeros:.0%} of them if fitted exactly, and in "
                f"{laplace.zeros:.0%} by Laplace."
            )
            if tests[0].law.df == 0
            else ""
        )
        x, y = (np.array(test.statistics[now.truth][:count]) for test in tests)
        return Frame(
            "Laplace is a quick approximation to the likelihood. Does it spoil the test?",
            draw.distortion(
                x, y, tests[0].critical["mixture"], count, self.controls["data_sets"].max
            ),
            [
                self._rate(exact.rejected["mixture"], "Fitted exactly, it rejects", "mcla", now),
                self._rate(laplace.rejected["mixture"], "By Laplace, it rejects", "laplace", now),
            ],
            f"Each dot is one data set, tested both ways. {self._simulated(now, exact)}"
            f"{zeros}{verdict}",
        )

    def _draw_power(self, now: Any) -> Frame:
        tallies = self._tallies(now)
        tally, on_boundary = tallies[now.truth], self._test(now).on_boundary
        naive = " The naive test asks for more evidence than it needs, so it can miss real effects."
        return Frame(
            "How often is a real effect found? Drag its size",
            draw.power(tallies, now.truth, on_boundary),
            self._rates(now, tally),
            f"At a true size of {now.truth:g}, the {'mixture ' if on_boundary else ''}test rejects "
            f"{percent(tally.rejected['mixture'])} of {len(tally.statistics):,} simulated data "
            f"sets.{naive * on_boundary} Bars are two standard errors each way.",
        )
