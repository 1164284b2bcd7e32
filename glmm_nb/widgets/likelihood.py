"""The explorer of the likelihood function."""

from collections.abc import Iterator
from typing import Any

import ipywidgets as w

from ..plots import inferring
from ..plots.sheet import THINGS
from ..scenes.likelihood import LikelihoodScene
from .explorer import Explorer, Frame, labelled


class LikelihoodExplorer(Explorer):
    """Slices and profiles by each method, Wald and profile intervals, and the optimiser's path.

    Controls: `level`, `step`, `parameter`, `second` (for the contours; "" for none), and the check
    boxes `slice`, `wald`, `absolute` and one for each other method, such as `laplace`.
    Values: the intervals `profile` and `wald`, and `estimates` by method.
    """

    _example = "bacteria"

    def _build(self) -> dict[str, Any]:
        scene, names = LikelihoodScene(self.fit), self.fit._names
        self._scene, last = scene, len(self.fit.path) - 1
        boxes = {"wald": "Wald parabola", "slice": "slice"}
        boxes |= {method: THINGS[method][0] for method in scene.methods[1:]} | {
            "absolute": "true heights"
        }
        return {
            "level": labelled(
                w.FloatSlider,
                "level",
                value=0.95,
                min=0.5,
                max=0.99,
                step=0.01,
                readout_format=".0%",
            ),
            "step": labelled(w.IntSlider, "optimiser step", value=last, max=last),
            "parameter": labelled(w.Dropdown, "parameter", options=names, value=names[-1]),
            "second": labelled(
                w.Dropdown,
                "contours with",
                options=[("nothing", ""), *((n, n) for n in names)],
                value=names[0],
            ),
            **{
                key: w.Checkbox(
                    key in ("wald", "laplace"),
                    description=label,
                    indent=False,
                    layout={"width": "auto"},
                )
                for key, label in boxes.items()
            },
        }

    def _adjust(self, changed: str) -> None:
        second = self.controls["second"].value
        self.controls["step"].disabled = second in ("", self.controls["parameter"].value)

    def _frames(self, now: Any) -> Iterator[Frame]:
        scene, j = self._scene, self.fit._names.index(now.parameter)
        k = self.fit._names.index(now.second) if now.second not in ("", now.parameter) else None
        kinds = [scene.own, *(kind for kind in ("slice", *scene.methods[1:]) if vars(now)[kind])]
        missing = [kind for kind in kinds if (j, kind) not in scene.curves]
        for done, kind in enumerate(missing, 1):
            scene.add_curve(j, kind)
            yield self._picture(now, j, k, kinds, done / (len(missing) + 2))
        if k is not None and (j, k) not in scene.surfaces:
            scene.add_surface(j, k)
        yield self._picture(now, j, k, kinds, 1)

    def _picture(self, now: Any, j: int, k: int | None, kinds: list[str], done: float) -> Frame:
        scene = self._scene
        curves = {kind: scene.curves[j, kind] for kind in kinds if (j, kind) in scene.curves}
        estimates = {kind: curve.estimate for kind, curve in curves.items() if kind != "slice"}
        curves |= {"wald": scene.parabola(j)} if now.wald else {}
        limits, surface = (
            scene.intervals(j, now.level),
            None if k is None else scene.surfaces.get((j, k)),
        )
        peaks = ", ".join(f"{value:.3g} by {THINGS[kind][0]}" for kind, value in estimates.items())
        wald = (
            "there is no Wald interval"
            if self.fit.se.isna().iloc[j]
            else "the Wald interval from {:.3g} to {:.3g}".format(*limits["wald"])
        )
        caption = (
            f"{self._described(now.parameter)} is estimated as {peaks}. At {now.level:.0%}, the "
            f"profile interval runs from {limits['profile'][0]:.3g} to "
            f"{limits['profile'][1]:.3g}, and {wald}."
        )
        if surface:
            stage, _, value = self.fit._estimate.path[now.step]
            caption += f" After step {now.step} ({stage}), the log likelihood was {value:.3f}."
        sheet = inferring.likelihood(
            self._described(now.parameter),
            curves,
            scene.own,
            limits,
            now.level,
            now.absolute,
            surface,
            now.step,
        )
        return Frame(
            sheet,
            f"{caption} {curves[scene.own].doubt}".strip(),
            {**limits, "estimates": estimates},
            done,
        )
