"""What an explorer is made of: views, each of which turns the controls' values into frames."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...core.integral.weights import Weights
from ...plots.axis import number
from ...plots.palette import BLUE
from ...plots.picture import Picture
from ..controls import ends


@dataclass(frozen=True)
class View:
    """One idea, and the names of the controls that bear on it."""

    name: str
    tab: str
    main: tuple[str, ...]  # up to three that still move in a saved page
    beside: tuple[str, ...] = ()  # shown under the big number
    more: tuple[str, ...] = ()  # folded away
    also: tuple[str, ...] = ()  # others that change the picture, from the plot or from code
    process: str | None = None  # the one that Play and Step advance
    pause: int = 120  # milliseconds between steps
    source: str = ""  # for the foot, if the picture is not of the fit

    def uses(self, name: str) -> bool:
        """Whether a change in that control would be seen here."""
        return name in (*self.main, *self.beside, *self.more, *self.also, self.process)


@dataclass(frozen=True)
class Headline:
    """The number that matters, under its `meaning`. A `share` adds a bar, with any `mark`."""

    number: str
    meaning: str
    colour: str
    share: float | None = None
    mark: float | None = None


def worth(weights: Weights) -> Headline:
    """A sample's effective size."""
    ess, m = float(weights.effective_size), len(weights.log)
    meaning = f"Counted as draws of equal weight, these {m:,} are worth"
    return Headline(f"{ess:,.0f} draw{'s' if round(ess) != 1 else ''}", meaning, BLUE, ess / m)


@dataclass(frozen=True)
class Frame:
    """One state of a view. Long work yields several, each with the share `done`."""

    title: str
    picture: Picture
    headlines: list[Headline]
    caption: str
    why: str = ""  # what a newcomer needs to know first
    done: float | None = None

    def spec(self, controls: Mapping[str, Any], now: Any) -> dict[str, Any]:
        """As JSON for the page. `now` has the values of the `controls` that it was drawn for."""
        handles = [
            {
                "name": handle.controls[0],
                "plot": place,
                "x": round(float(np.clip(plot.x.fraction(handle.x), 0, 1)), 4),
                "y": round(float(np.clip(plot.y.fraction(handle.y), 0, 1)), 4),
                "aria": _spoken(handle.controls, handle.label, controls, now),
            }
            | {k: getattr(handle, k) for k in ("across", "up", "label", "colour", "side", "grabs")}
            for place, plot in enumerate(self.picture.plots)
            for handle in plot.handles
        ]
        return {
            "view": now.view,
            "title": self.title,
            "rows": self.picture.spec(),
            "handles": handles,
            "headlines": [asdict(headline) for headline in self.headlines],
            "caption": self.caption,
            "why": self.why,
        }


def _spoken(names: list[str], label: str, controls: Mapping[str, Any], now: Any) -> dict[str, Any]:
    low, high = ends(controls[names[0]])
    return {
        "aria-label": " and ".join(controls[name].description for name in names),
        "aria-valuemin": low,
        "aria-valuemax": high,
        "aria-valuenow": getattr(now, names[0]),
        "aria-valuetext": " ".join([label, *(number(getattr(now, k)) for k in names)]).strip()
        if not any(map(str.isdigit, label))
        else label,
        "data-control": " ".join(names),
    }
