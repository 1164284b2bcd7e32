"""An explorer: controls hold its state, a view draws it, and the stage shows that and replies."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict
from math import isclose
from numbers import Real
from os import PathLike
from types import SimpleNamespace
from typing import Any, ClassVar

import ipywidgets as w
import numpy as np

from ...core.arrays import numerics
from ...errors import GlmmError, warn
from ...fit import Fit, solved
from ...plots.axis import number, shorten
from ...plots.picture import Picture
from ...plots.plotly_figure import of_an_explorer
from ...scenes.examples import example
from ..controls import along, describe, ends, labels_of, nearest, nudged, stops
from ..files import write_file
from ..job import Job, Status
from ..panel import Panel
from ..stage import Stage
from ..stage.saved_page import page
from ..stage.still import still
from .frames import Frame, View
from .saving import Plan, saved_views


class Explorer(Panel):
    """A subclass lists its `_views`, makes its controls in `_build`, and draws view v in `_draw_v`.

    A `_draw_` method is given the controls' values as `now`, and depends on nothing else that a
    user can move. That is what lets `write_html` draw it at other values.
    """

    _example = "cbpp"
    _lifts_zeros = False  # whether its scene needs every variance to be above zero
    _views: tuple[View, ...] = ()
    #: Plainer words for the page, where a menu's own labels are public and so cannot change.
    _wording: ClassVar[Mapping[str, str]] = {}

    def __init__(self, fit: Fit | None = None) -> None:
        if fit is not None and not isinstance(fit, Fit):
            raise GlmmError(
                f"{type(self).__name__} takes a fit from gn.glmm, or nothing for an example."
            )
        self.fit = fit or example(self._example)
        self._solved = solved(self.fit)
        self._open(self._about(is_example=fit is None))

    def _about(self, is_example: bool) -> str:
        problem = self._solved.problem
        if is_example:
            return f"Built-in example, {self._example}: {self.fit.formula}"
        variances = np.array(problem.kinds) == "variance"
        is_lifted = self._lifts_zeros and (self._solved.estimate.params[variances] == 0).any()
        words = f"{self.fit.formula}; {problem.family.title}"
        if is_lifted:
            words = f"A variance that the fit puts at 0 is drawn here as a small one. {words}"
        if problem.family.has_extra_zeros:
            words += ", with extra zeros"
        if problem.reml:
            words += ", by REML: its likelihood is the restricted one"
        return words

    def _open(self, source: str) -> None:
        """Make the controls and draw. `source` is the line at the foot."""
        super().__init__(Job(self._report))
        # JupyterLab may deliver a drag on one thread while a cell runs on another.
        self._lock = threading.RLock()
        self._stage, self._frame = Stage(self._respond), Frame("", Picture(), [], "")
        self._source = source
        self._offered: set[str] | None = None  # while a page is saved, the controls that it has
        self._unfinished: list[Any] = []  # stills that were left before there was a whole picture
        self._show_as(self._stage, [self._stage])
        try:
            with numerics():
                self.controls = self._build()
        except GlmmError as error:
            self._job.show(error)
            return
        self.controls["view"] = w.Dropdown(
            options=[(view.tab, view.name) for view in self._views], description="view"
        )
        for name, control in self.controls.items():
            if not isinstance(control, w.Button):
                self._on_change(control, lambda name=name: self._update(name))  # type: ignore[misc]
        self._update("")

    # From code

    @property
    def figure(self) -> Any:
        """The view on show, as a plain plotly figure of its own. It waits for any work to end."""
        self._job.wait()
        return of_an_explorer(self._frame.picture, self._frame.title)

    @property
    def caption(self) -> str:
        """The sentence under the figure."""
        self._job.wait()
        return self._frame.caption

    @property
    def values(self) -> dict[str, Any]:
        """The numbers behind all the views, by name."""
        with self._lock, numerics():
            self._job.wait()
            return self._values(self._now()) if self.controls else {}

    def set(self, **values: Any) -> Any:
        """Set controls by name (a menu by value or by label), and wait. An error is raised too.

        If the view on show makes no use of a control, it gives way to one that does, unless
        `view` is set too.
        """
        with self._lock:
            self._job.stop()
            try:
                with self._quietly(), numerics():
                    for name in sorted(values, key=lambda name: name == "view"):
                        before = getattr(self.controls.get(name), "value", None)
                        self._assign(name, values[name])
                        if self.controls[name].value != before:
                            self._follow(name)
            finally:
                if self.controls:
                    self._redraw()
        return self.wait()

    def _assign(self, name: str, value: Any) -> None:
        super()._assign(name, value)
        self._say_if_beyond(name, value)

    def _say_if_beyond(self, name: str, value: Any) -> None:
        control = self.controls[name]
        is_slider = hasattr(control, "max") or isinstance(control, w.SelectionSlider)
        if is_slider and isinstance(value, Real):
            low, high = sorted(ends(control))
            if not low <= value <= high and not isclose(value, control.value):
                warn(
                    [
                        f"The control {name!r} runs from {number(low)} to {number(high)}, so it "
                        f"stands at {number(control.value)} and not at {number(float(value))}."
                    ],
                    depth=3,
                )

    def write_html(self, path: str | PathLike[str]) -> None:
        """Save the view on show as one file that needs no kernel and no network.

        Its main control still moves, through frames that are all computed now.
        """
        write_file(path, self._as_page())

    def _as_page(self, plan: Plan | None = None) -> str:
        """With the view on show, and whatever else the plan asks for."""
        with self._lock, numerics():
            self.wait()
            return page(saved_views(self, {self._view.name: {}, **(plan or {})}))

    # For subclasses

    def _build(self) -> dict[str, Any]:
        raise NotImplementedError

    def _values(self, now: Any) -> dict[str, Any]:
        raise NotImplementedError

    def _adjust(self, changed: str) -> None:
        """Bring other controls into line with the one that changed; at the start, with ""."""

    def _frames(self, now: Any) -> Iterator[Frame]:
        """The frame for these values; or for long work, several on the way to it."""
        yield getattr(self, f"_draw_{now.view}")(now)

    def _moved(self, now: Any, changes: Mapping[str, Any]) -> Any:
        """The values that would follow from moving a view's main controls."""
        return SimpleNamespace(**(vars(now) | dict(changes)))

    def _stops(self, name: str, most: int) -> list[Any]:
        """The values that a main control takes in a saved page."""
        return stops(self.controls[name], most)

    def _next(self, name: str) -> Any:
        """The value of a process one step on."""
        return nudged(self.controls[name], 1)

    def _stopped(self) -> None:
        """The user has pressed Stop."""

    def _invite(self, control: str, words: str) -> str:
        """Words that ask for a control to be used; none in a saved page that lacks it."""
        return words if self._offered is None or control in self._offered else ""

    def _described(self, name: str) -> str:
        """A parameter's name, in words."""
        is_variance = self._solved.problem.kinds[self._solved.names.index(name)] == "variance"
        return f"{shorten(name)} variance" if is_variance else shorten(name, 36)

    # The loop

    @property
    def _view(self) -> View:
        return self._views[self.controls["view"].index]

    def _now(self) -> Any:
        held = {k: c.value for k, c in self.controls.items() if not isinstance(c, w.Button)}
        return SimpleNamespace(**held)

    def _follow(self, changed: str) -> None:
        """Adjust to a change, in a view that shows it."""
        shows = next((view for view in self._views if view.uses(changed)), None)
        moves = shows is not None and not self._view.uses(changed)
        self._adjust(changed)
        if shows and moves:
            self.controls["view"].value = shows.name
            self._adjust("view")

    def _update(self, changed: str) -> None:
        with self._lock:
            self._job.stop()
            with self._quietly(), numerics():
                self._follow(changed)
            self._redraw()

    def _redraw(self) -> None:
        now, view, controls = self._now(), self._view, self.controls
        shown = {name: controls[name] for name in (*view.beside, *view.more) if name in controls}
        around = {
            "tabs": [view.tab for view in self._views],
            "tab": self._views.index(view),
            "controls": [describe(k, c) for k, c in shown.items() if k in view.beside],
            "more": [describe(k, c) for k, c in shown.items() if k in view.more],
            "process": view.process and {"ended": self._ended(view.process), "pause": view.pause},
            "source": view.source or self._source,
        }
        self._stage.menus = {
            name: [self._wording.get(label, label) for label in labels_of(control)]
            for name, control in shown.items()
            if isinstance(control, w.Dropdown)
        }

        if self._stage.frame.get("tab") != around["tab"]:  # the picture may be slow to follow
            self._stage.frame = self._stage.frame | around | {"handles": []}

        self._stage.wanted = wanted = self._stage.wanted + 1

        def work() -> None:
            try:
                for frame in self._frames(now):
                    spec = frame.spec(controls, now) | {"drawn": wanted - (frame.done is not None)}
                    self._frame, self._stage.frame = frame, around | spec
                    self._job.reached(frame.done)
            except Exception:  # the controls are the way out of an error
                self._stage.frame = self._stage.frame | around
                raise
            while self._unfinished:
                self._unfinished.pop().update(still(self._still()), raw=True)

        self._job.start(work)

    def _ended(self, name: str) -> bool:
        return bool(self.controls[name].value >= ends(self.controls[name])[1])

    def _report(self, status: Status) -> None:
        text = f"Working: {status.text}" if status.kind == "working" else status.text
        self._stage.status = asdict(status) | {"text": text}

    def _respond(self, request: dict[str, Any]) -> None:
        """Do what the user did on the page."""
        name, value = request.get("name", ""), request.get("value")
        control: Any = self.controls.get(name)
        with self._lock, ExitStack() as later:
            for each in self.controls.values():  # the frame goes to the page first
                later.enter_context(each.hold_sync())
            try:
                match request["do"]:
                    case "drag":
                        self._drag(name, request["x"], request["y"])
                    case "nudge":
                        self._move({name: nudged(control, request["steps"])})
                    case "slide":
                        self._move({name: along(control, request["value"])})
                    case "toggle":
                        self._move({name: tuple(sorted({*control.value} ^ {value}))})
                    case "set":
                        setattr(control, "value" if isinstance(value, bool) else "index", value)
                    case "type":
                        control.value = str(value)
                    case "press":
                        control.click()
                    case "step" if name := self._view.process:
                        first = ends(self.controls[name])[0]
                        self._move({name: first if self._ended(name) else self._next(name)})
                    case "stop":
                        self._job.stop()
                        status = self._stage.status
                        self._stopped()
                        self._job.wait()
                        self._stage.status = status
            except Exception as error:  # a traceback here would never reach the notebook
                self._job.show(error)

    def _drag(self, name: str, x: float, y: float) -> None:
        if (found := self._frame.picture.handles().get(name)) is None:
            return  # the view has changed since
        plot, handle = found
        places = ((handle.across, plot.x.value(x)), (handle.up, plot.y.value(y)))
        self._move({k: nearest(self.controls[k], handle.read(at)) for k, at in places if k})

    def _move(self, values: dict[str, Any]) -> None:
        """Change some controls at once, and draw once."""
        changed = [name for name, value in values.items() if self.controls[name].value != value]
        if changed:
            self._job.stop()
            with self._quietly(), numerics():
                for name in changed:
                    self.controls[name].value = values[name]
                    self._follow(name)
            self._redraw()

    def _in_words(self) -> str:
        return str(self._job.error or self._frame.caption)

    def _still(self) -> dict[str, Any]:
        frame, menus = self._stage.frame, self._stage.menus
        return {"frame": frame, "menus": menus} if frame.get("rows") else super()._still()

    def _leave_still(self) -> Any:
        is_early = self._job.is_running
        if (handle := super()._leave_still()) and is_early:
            self._unfinished.append(handle)
