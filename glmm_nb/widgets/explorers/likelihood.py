"""The explorer of the likelihood function."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import ipywidgets as w
import numpy as np

from ...plots.axis import number, percent
from ...plots.palette import THINGS
from ...plots.picture import INK
from ...plots.views import likelihood as draw
from ...scenes.examples import usual_parameter
from ...scenes.landscape import MOST_STEPS, Climb, Landscape
from ...scenes.likelihood import LikelihoodScene, cutoff
from ..controls import rerange, slider
from .explorer import Explorer
from .frames import Frame, Headline, View

_METHODS = {"mcla": "near exact", "laplace": "quick", "pql": "quickest", "quadrature": "exact"}
_PAIR = ("parameter", "second")


class LikelihoodExplorer(Explorer):
    """The likelihood as a hill: slices and profiles, intervals, each method's version, the climb.

    Views: "hill", "interval", "methods" and "climb".
    Controls: `parameter`, `second` (for the contours; "" for none), the point `at` and `at_second`,
    `level`, the optimiser's `start`, `start_second` and `step`, and the check boxes `wald`,
    `slice`, `absolute` and one for each other method, such as `laplace`.
    Values: the intervals `profile` and `wald`, and `estimates` by method.
    """

    _example = "bacteria"
    _views = (
        View("hill", "The hill", ("at", "at_second"), (), _PAIR),
        View("interval", "Interval", ("level",), ("wald",), ("parameter",)),
        View("methods", "Methods", ("at",), tuple(_METHODS), ("slice", "absolute", "parameter")),
        View("climb", "The climb", ("step",), (), _PAIR, ("start", "start_second"), "step", 650),
    )

    def _build(self) -> dict[str, Any]:
        scene, fit = LikelihoodScene(self._solved), self._solved
        names = [
            name for name, at in zip(fit.names, fit.estimate.params, strict=True) if np.isfinite(at)
        ]
        self._scene, self._lands = scene, dict[tuple[str, str], Landscape]()
        self._first_start: tuple[float, float] = (0, 0)
        boxes = {"wald": "Wald's parabola", "slice": "slice: all else held"}
        boxes |= {m: f"{THINGS[m][0]} ({_METHODS[m]})" for m in scene.methods[1:]}
        boxes |= {"absolute": "true heights"}
        others = [("nothing", ""), *((name, name) for name in names)]
        return {
            "level": slider("confidence level", 0.95, 0.5, 0.99, 0.01),
            "step": w.IntSlider(description="optimiser's step"),
            "parameter": w.Dropdown(
                description="parameter", options=names, value=usual_parameter(fit)
            ),
            "second": w.Dropdown(description="contours with", options=others, value=names[0]),
            **{
                key: w.Checkbox(key in ("wald", "laplace"), description=label)
                for key, label in boxes.items()
            },
            "at": slider("the point, across", 0, -1, 1),
            "at_second": slider("the point, up", 0, -1, 1),
            "start": slider("the start, across", 0, -1, 1),
            "start_second": slider("the start, up", 0, -1, 1),
        }

    def _land(self, now: Any) -> Landscape:
        key, names = (now.parameter, now.second), self._solved.names
        if key not in self._lands:
            k = None if now.second in ("", now.parameter) else names.index(now.second)
            self._lands[key] = Landscape(self._solved, names.index(now.parameter), k)
        return self._lands[key]

    def _adjust(self, changed: str) -> None:
        c, land = self.controls, self._land(now := self._now())
        if changed in ("", *_PAIR):
            for suffix, k, fraction in (("", 0, 0.72), ("_second", -1, 0.3)):
                axis = land.axes[k]
                rerange(c[f"at{suffix}"], axis[int(fraction * len(axis))], axis[0], axis[-1])
                start = np.clip(land.own_climb.points[0, k], axis[0], axis[-1])
                rerange(c[f"start{suffix}"], start, axis[0], axis[-1])
            self._first_start = (c["start"].value, c["start_second"].value)
            c["step"].max = len(land.own_climb.fall) - 1
            c["step"].value = c["step"].max
        elif changed in ("start", "start_second"):  # the climb waits until a step is asked for
            c["step"].value, c["step"].max = 0, MOST_STEPS
        elif changed == "step" and (climb := self._climb(now)):
            c["step"].max = len(climb.fall) - 1

    def _stops(self, name: str, most: int) -> list[Any]:
        if name == "step" and (climb := self._climb(self._moved(self._now(), {"step": 1}))):
            return list(range(len(climb.fall)))
        return super()._stops(name, most)

    def _climb(self, now: Any) -> Climb | None:
        land, start = self._land(now), (now.start, now.start_second)
        if start == self._first_start:
            return land.own_climb
        return land.climb(start[: len(land.held)]) if now.step else None

    def _kinds(self, now: Any) -> list[str]:
        scene = self._scene
        return [
            scene.method,
            *(kind for kind in (*scene.methods[1:], "slice") if vars(now)[kind]),
        ]

    def _curve(self, now: Any, kind: str) -> int:
        """Compute a curve if it is new, and give the parameter's position."""
        j = self._solved.names.index(now.parameter)
        if (j, kind) not in self._scene.curves:
            self._scene.add_curve(j, kind)
        return j

    def _values(self, now: Any) -> dict[str, Any]:
        scene, j = self._scene, self._curve(now, self._scene.method)
        estimates = {kind: scene.estimate(j, kind) for kind in self._kinds(now) if kind != "slice"}
        return {**scene.intervals(j, now.level), "estimates": estimates}

    def _frames(self, now: Any) -> Iterator[Frame]:
        if now.view != "methods":
            yield from super()._frames(now)
            return
        kinds, j = self._kinds(now), self._solved.names.index(now.parameter)
        for k, kind in enumerate(kinds[:-1], 1):  # each new curve is shown as it comes
            if (j, kind) not in self._scene.curves:
                yield replace(self._draw_methods(now, kinds[:k]), done=k / len(kinds))
        yield self._draw_methods(now, kinds)

    def _axes(self, now: Any) -> list[str]:
        return [self._described(self._solved.names[j]) for j in self._land(now).held]

    def _draw_hill(self, now: Any) -> Frame:
        land, names, method = self._land(now), self._axes(now), self._scene.method
        best, point = float(land.profile(now.at)[0]), (now.at, now.at_second)
        profile = Headline(
            f"{best:.1f}", "Moved to the ridge, it would be below by", THINGS[method][1]
        )
        rest = (
            " The other parameters are at their best throughout."
            if len(self._solved.names) > len(names)
            else ""
        )
        if len(names) == 1:
            return Frame(
                "The higher the curve, the better the fit. Drag along it",
                draw.hill(land, names, point, method),
                [replace(profile, meaning="Here, the log likelihood is below its peak by")],
                f"With {names[0]} at {number(now.at)}, the log likelihood is {best:.1f} below its "
                f"peak at {number(land.estimate[0])}.{rest}",
            )
        fall = float(land.fall(*point)[0, 0])
        return Frame(
            "The likelihood is a hill, seen here from above. Drag the point over it",
            draw.hill(land, names, point, method),
            [
                Headline(f"{fall:.1f}", "Your point is below the peak by", INK),
                profile,
            ],
            f"The slice holds {names[1]} at {number(now.at_second)}. The profile lets it take its "
            f"best value, so is never lower: with {names[0]} at {number(now.at)}, it is "
            f"{fall - best:.1f} higher.{rest}",
            f"How plausible is each value of {names[0]}? That depends on {names[1]} too. A slice "
            "holds that still. The profile is fairer: it follows the ridge.",
        )

    def _draw_interval(self, now: Any) -> Frame:
        scene, j = self._scene, self._curve(now, self._scene.method)
        limits, name = scene.intervals(j, now.level), self._described(now.parameter)
        has_wald = not self.fit.se.isna().iloc[j]
        profile, wald = (" to ".join(map(number, limits[kind])) for kind in ("profile", "wald"))
        centre, (low, high) = self._solved.estimate.params[j], limits["wald"]
        cut = "" if np.isclose(centre - low, high - centre, atol=0) else ", cut at the edge"
        remark = (
            f"Wald's usual estimate ± so many standard errors assumes a parabola, and gives "
            f"{wald}{cut}."
            if has_wald
            else "There is no Wald interval."
        )
        parabola = scene.parabola(j) if now.wald and has_wald else None
        return Frame(
            "Drag the cut-off: the values that stay above it make the interval",
            draw.interval(
                name, scene.smooth(j, scene.method), parabola, limits, now.level, scene.method
            ),
            [
                Headline(
                    profile,
                    f"The {percent(now.level)} profile interval:",
                    THINGS[scene.method][1],
                )
            ],
            f"The estimate of {name} is {number(scene.estimate(j, scene.method))}. Values whose "
            f"log likelihood is within {cutoff(now.level):.2f} of the peak run from {profile}. "
            f"{remark} "
            f"{scene.curves[j, scene.method].doubt}".strip(),
        )

    def _draw_methods(self, now: Any, kinds: list[str]) -> Frame:
        scene, name = self._scene, self._described(now.parameter)
        curves = {kind: scene.smooth(self._curve(now, kind), kind) for kind in kinds}
        profile = curves[scene.method]
        at = float(np.clip(now.at, *profile.values[[0, -1]]))
        falls = {k: c.maximum - np.interp(at, c.values, c.loglik) for k, c in curves.items()}
        words = {kind: "the slice" if kind == "slice" else THINGS[kind][0] for kind in kinds}
        furthest = max(kinds, key=lambda kind: abs(curves[kind].estimate - profile.estimate))
        headlines = [
            Headline(
                number(curves[kind].estimate),
                f"The estimate by {words[kind]}:",
                THINGS[kind][1],
            )
            for kind in dict.fromkeys([scene.method, furthest])
        ]
        drops = ", ".join(f"{falls[kind]:.1f} by {words[kind]}" for kind in kinds)
        story = (
            "With a normal response the integral is known, so Laplace is exact too."
            if self._solved.problem.family.quadratic
            else "Monte Carlo and quadrature give the real likelihood. Laplace and PQL only "
            "approximate it, and can peak in the wrong place."
        )
        return Frame(
            "Do quick approximations move the peak? Drag the line"
            + max(
                (self._invite(m, ", or tick another method") for m in scene.methods[1:]), default=""
            ),
            draw.methods(name, curves, scene.method, at, now.absolute),
            headlines,
            f"{story} At {name} = {number(at)}, the drop from the peak is {drops}. "
            f"{profile.doubt}".strip(),
        )

    def _draw_climb(self, now: Any) -> Frame:
        land, names, climb = self._land(now), self._axes(now), self._climb(now)
        start = (now.start, now.start_second)
        if climb is None:
            point = start
            fall = float((land.fall(*start)[0] if len(names) == 2 else land.profile(now.start))[0])
        else:
            point, fall = climb.points[now.step], float(climb.fall[now.step])
        whose = (
            "This is the climb that made the fit."
            if climb is land.own_climb
            else "Each step jumps to the top of a parabola fitted underfoot."
        )
        if (
            climb is land.own_climb
            and self._solved.estimate.path[now.step][0] == "laplace" != self.fit.method
        ):
            whose += " Its first steps, like this one, use Laplace."
        where = " and ".join(
            f"{name} is {number(value)}" for name, value in zip(names, point, strict=False)
        )
        return Frame(
            "Press Play to watch the optimiser climb"
            + self._invite("start", ". Then drop the start somewhere else"),
            draw.climbing(land, names, start, climb, now.step, self._scene.method),
            [
                Headline(
                    f"{abs(fall):.2f}",
                    f"After step {now.step}, it is {'below' if fall > -0.005 else 'above'} the "
                    "peak by",
                    INK,
                )
            ],
            f"The likelihood is a hill, seen from above. After step {now.step}, {where}. {whose}",
        )
