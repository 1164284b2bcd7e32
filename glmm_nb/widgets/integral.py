"""The explorer of one group's integral."""

from collections.abc import Iterator
from typing import Any

import ipywidgets as w

from ..plots import sampling
from ..scenes.integral import TIMES, IntegralScene
from .explorer import Explorer, Frame, labelled, log_slider, recentre


class IntegralExplorer(Explorer):
    """One group's integrand, and the errors of Laplace, quadrature and Monte Carlo.

    It opens on the full-sized group where Laplace does worst. Other effects stay at their modes.

    Controls: `group`, `variance`, `size` (a multiple of the group's rows), `nodes`, `draws`.
    Values: `laplace`, `quadrature`, `mcla` (errors in the log of the integral), `rows`.
    """

    _example = "toenail"

    def _build(self) -> dict[str, Any]:
        scene = self._scene = IntegralScene(self.fit)
        return {
            "variance": log_slider("variance", scene.fitted_variance(scene.hardest), 2, 1),
            "size": labelled(
                w.SelectionSlider, "group size", options=[(f"× {t:g}", t) for t in TIMES], value=1
            ),
            "nodes": labelled(w.IntSlider, "nodes", value=5, min=1, max=25),
            "draws": labelled(w.SelectionSlider, "draws", options=[16, 32, 64, 128, 256], value=64),
            "group": labelled(w.Dropdown, "group", options=scene.choices, value=scene.hardest),
        }

    def _adjust(self, changed: str) -> None:
        fitted = self._scene.fitted_variance(self.controls["group"].value)
        if changed == "group" and abs(fitted / self._fitted - 1) > 1e-9:
            recentre(self.controls["variance"], fitted, 2, 1)
        self._fitted: float = fitted

    def _frames(self, now: Any) -> Iterator[Frame]:
        view = self._scene.view(now.group, now.variance, now.size, now.nodes, now.draws)
        errors = view.errors
        caption = (
            f"With variance {now.variance:.3g} and {view.rows:g} row{'s' * (view.rows != 1)}, "
            f"Laplace's curve has {'too little' if errors['laplace'] < 0 else 'too much'} area: "
            f"the log of the integral is off by {errors['laplace']:+.2g}. Quadrature with "
            f"{now.nodes} node{'s' * (now.nodes > 1)} is off by {errors['quadrature']:+.2g}, and "
            f"{now.draws} Monte Carlo draws by {errors['mcla']:+.2g}."
        )
        yield Frame(sampling.integral(view), caption, {**errors, "rows": view.rows})
