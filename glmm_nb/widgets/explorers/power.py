"""The explorer of power."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import ipywidgets as w
import numpy as np

from ...inference.findings.power import binomial_limits
from ...inference.findings.quantities import coefficient_ratio
from ...model.designs import groupings
from ...plots.axis import number, percent, shorten
from ...plots.palette import BLUE, GREEN, PURPLE
from ...plots.views import power as draw
from ...scenes.power import PowerScene, Studies, coefficients
from ..controls import button, rerange, slider, stops
from .explorer import Explorer
from .frames import Frame, Headline, View

_FIRST, _MOST = 20, 1000  # studies
_MENUS = ("coefficient", "grouping")


class PowerExplorer(Explorer):
    """How likely a new study is to find an effect, by its size and the number of groups.

    The test is Wald's, of one coefficient at the 5% level. A large-sample formula answers at once,
    and simulated studies check it. `fit.power` is the one to report.

    Views: "curve" and "studies".
    Controls: `effect` (the true coefficient), `groups`, `studies` (how many to simulate),
    `coefficient`, `grouping`, and the button `simulate`.
    Values: `power` and `se` (by the formula), `curve` (power by the number of groups), `simulated`
    (the share of studies that found the effect; NaN with none), `estimates`, `failed`.
    """

    _example = "bacteria"
    _views = (
        View(
            "curve", "How many groups?", ("groups", "effect"), ("simulate",), _MENUS, ("studies",)
        ),
        View(
            "studies",
            "Study by study",
            ("studies",),
            (),
            _MENUS,
            ("groups", "effect", "simulate"),
            "studies",
            60,
        ),
    )

    def _build(self) -> dict[str, Any]:
        names, self._scenes = coefficients(self._solved), dict[tuple[str, str], PowerScene]()
        return {
            "effect": slider("true effect", 0, 0, 1),
            "groups": w.SelectionSlider(description="number of groups", options=[1]),
            "studies": w.IntSlider(0, 0, draw.SHOWN, description="simulated studies"),
            "coefficient": w.Dropdown(description="coefficient", options=names),
            "grouping": w.Dropdown(
                description="more groups of", options=groupings(self._solved.model)
            ),
            "simulate": button("Simulate 100 studies here", lambda: self._update("simulate")),
        }

    def _scene(self, now: Any) -> PowerScene:
        if (key := (now.coefficient, now.grouping)) not in self._scenes:
            self._scenes[key] = PowerScene(self._solved, *key)
        return self._scenes[key]

    def _adjust(self, changed: str) -> None:
        now, c = self._now(), self.controls
        scene = self._scene(now)
        if changed in ("", *_MENUS):
            rerange(c["effect"], float(f"{scene.estimate:.2g}"), *sorted(scene.effects[[0, -1]]))
            c["effect"].step *= 10
            c["groups"].options, c["groups"].value = scene.sizes, scene.fitted
        count = now.studies
        if changed == "simulate":
            count = min(count + 100, _MOST)
        elif changed != "studies":
            done = len(scene.studies(c["effect"].value, c["groups"].value).found)
            count = max(done, _FIRST if now.view == "studies" else 0)
        c["studies"].max = max(count, draw.SHOWN)
        c["studies"].value = count

    def _next(self, name: str) -> Any:
        return self._now().studies + 1

    def _stops(self, name: str, most: int) -> list[Any]:
        return (
            self._scene(self._now()).sizes if name == "groups" else stops(self.controls[name], most)
        )

    def _moved(self, now: Any, changes: Any) -> Any:
        return super()._moved(
            now, {"studies": 0} | dict(changes)
        )  # a saved curve simulates nothing

    def _stopped(self) -> None:
        with self._quietly():
            self.controls["studies"].value = len(self._studies(self._now()).found)
        self._redraw()

    def _studies(self, now: Any) -> Studies:
        count = now.studies if now.view == "studies" else None
        return self._scene(now).studies(now.effect, now.groups, count)

    def _frames(self, now: Any) -> Iterator[Frame]:
        draw_view, due = getattr(self, f"_draw_{now.view}"), 0.0
        for _ in self._scene(now).simulate(now.effect, now.groups, now.studies):
            done = len(self._studies(now).found) / now.studies
            if done < 1 and time.monotonic() > due:
                yield replace(draw_view(now), done=done)
                due = time.monotonic() + 0.2
        yield draw_view(now)

    def _values(self, now: Any) -> dict[str, Any]:
        scene, studies = self._scene(now), self._studies(now)
        return {
            "power": scene.power(now.effect, now.groups),
            "se": float(scene.error(now.effect, now.groups)),
            "curve": {size: scene.power(now.effect, size) for size in scene.sizes},
            "simulated": float(studies.found.mean()) if len(studies.found) else np.nan,
            "estimates": studies.estimate,
            "failed": int(np.isnan(studies.estimate).sum()),
        }

    def _effect(self, now: Any) -> str:
        names = self._solved.names
        has_baseline = "Intercept" in names or self._solved.model.levels is not None
        compares = has_baseline and now.coefficient != "Intercept" and ":" not in now.coefficient
        ratio = compares and coefficient_ratio(self._solved)
        as_ratio = f" ({ratio}: {number(np.exp(min(now.effect, 99)), 2)})" if ratio else ""
        return f"{shorten(now.coefficient, 24)} is truly {number(now.effect, 2)}{as_ratio}"

    def _simulated(self, studies: Studies, colour: str) -> list[Headline]:
        if not (count := len(studies.found)):
            return []
        share = float(studies.found.mean())
        meaning = f"Of {count:,} simulated stud{'y' if count == 1 else 'ies'}, it was found in"
        return [Headline(percent(share), meaning, colour, share, draw.TARGET)]

    def _draw_curve(self, now: Any) -> Frame:
        scene, studies = self._scene(now), self._studies(now)
        power = scene.power(now.effect, now.groups)
        enough = [size for size in scene.sizes if scene.power(now.effect, size) >= draw.TARGET]
        need = "no size here reaches 80%"
        if enough[:1] == scene.sizes[:1]:
            need = f"even the smallest size here, {enough[0]:,} groups, passes 80%"
        elif enough:
            need = f"the first size here to reach 80% is {enough[0]:,} groups"
        check = "With few groups the formula is too hopeful. Simulated studies can check it."
        if count := len(studies.found):
            low, high = binomial_limits(studies.found.sum(), count)
            check = f"The simulation (blue) puts it between {low:.0%} and {high:.0%} here."
        return Frame(
            "Power is the chance that a study finds a real effect. Drag the groups, or the effect",
            draw.curve(scene, now.effect, now.groups),
            [
                Headline(
                    percent(power),
                    "By a large-sample formula, the power is",
                    PURPLE,
                    power,
                    draw.TARGET,
                ),
                *self._simulated(studies, BLUE),
            ],
            f"If {self._effect(now)}, {need}. {check}",
        )

    def _draw_studies(self, now: Any) -> Frame:
        scene, studies = self._scene(now), self._studies(now)
        story = ""
        if not now.effect:
            story = " With no effect, every finding is false. There should be 5% of them."
        elif studies.found.sum() >= 3:
            told = np.abs(studies.estimate[studies.found]).mean() / abs(now.effect)
            story = f" Those that found it report it as {told:.1f} times its true size, on average."
        if failed := int(np.isnan(studies.estimate).sum()):
            story += f" {failed} could not be fitted."
        return Frame(
            "Each line is one simulated study, green if it finds the effect. Press Play",
            draw.intervals(scene, now.effect, now.groups, studies),
            self._simulated(studies, GREEN) or [Headline("0", "Studies so far:", GREEN)],
            f"Here {self._effect(now)}, and a study has {now.groups:,} groups. It finds the effect "
            f"if its interval leaves out zero.{story}",
        )
