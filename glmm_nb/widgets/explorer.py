"""What the widgets share: controls above a figure, a sentence below it, and one state."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from html import escape
from math import log10
from types import SimpleNamespace
from typing import Any

import ipywidgets as w
import traitlets

from ..core.arrays import numerics
from ..errors import GlmmError
from ..inference.arguments import choice
from ..inference.fit import Fit
from ..plots.sheet import Sheet
from ..scenes.examples import example
from .canvas import Canvas
from .job import Job


def labelled(kind: Callable[..., Any], description: str, **settings: Any) -> Any:
    """A control with room for its label, two to a row at 800 pixels."""
    layout = {"width": "calc(50% - 12px)", "min_width": "270px"} | settings.pop("layout", {})
    return kind(
        description=description, style={"description_width": "100px"}, layout=layout, **settings
    )


def button(description: str, action: Callable[[], None], **settings: Any) -> w.Button:
    """A button as wide as its words."""
    result = w.Button(description=description, layout={"width": "auto"}, **settings)
    result.on_click(lambda _: action())
    return result


def text(html: str = "") -> w.HTML:
    """A place for prose and tables."""
    return w.HTML(html).add_class("glmm-nb-text")


def row(children: Sequence[Any]) -> w.Box:
    """Controls that wrap to the width."""
    return w.Box(list(children)).add_class("glmm-nb-controls")


class Panel(w.VBox):
    """A widget that can be driven from code, and that leaves words behind without a kernel."""

    def __init__(self) -> None:
        super().__init__()
        self.add_class("glmm-nb")
        self.controls: dict[str, Any] = {}
        self._job, self._muted = Job(), False

    def set(self, **values: Any) -> Any:
        """Set controls by name (a menu by value or by label), and wait. An error is raised too."""
        for name, value in values.items():
            control = self.controls[choice(name, "control", self.controls)]
            if isinstance(control, w.SelectMultiple) and isinstance(value, str | int):
                value = (value,)
            value = str(value) if isinstance(control, w.Text) else value
            menu = _menu(control)
            try:
                if isinstance(value, str) and value in menu and value not in menu.values():
                    control.label = value
                else:
                    control.value = value
            except traitlets.TraitError:
                raise GlmmError(
                    f"The control {name!r} cannot be {value!r}. {_allowed(control)}"
                ) from None
        return self.wait()

    def click(self, name: str) -> Any:
        """Press a button by name, and wait for the result."""
        buttons = [key for key, control in self.controls.items() if isinstance(control, w.Button)]
        self.controls[choice(name, "button", buttons)].click()
        return self.wait()

    def wait(self) -> Any:
        """Wait for any work in the background, and raise its error if it had one."""
        self._job.wait()
        if self._job.error:
            raise self._job.error
        return self

    def close(self) -> None:
        """Stop any work, and remove the widget."""
        if hasattr(self, "_job") and self.comm is not None:
            self._job.stop()
            for part in _parts([self.children, self.layout, self._job, self.controls]):
                part.close()
        super().close()

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Change controls without setting off an update for each."""
        before, self._muted = self._muted, True
        try:
            yield
        finally:
            self._muted = before

    def _on_change(self, control: Any, action: Callable[[], None]) -> None:
        control.observe(lambda _: None if self._muted else action(), "value")

    def _in_words(self) -> str:
        return ""

    def __repr__(self) -> str:
        purpose = (type(self).__doc__ or "").split("\n")[0]
        return f"{type(self).__name__}. {purpose} {self._in_words()} (Run the notebook to use it.)"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return super()._repr_mimebundle_(**options) | {
            "text/plain": repr(self),
            "text/html": f"<p>{escape(repr(self))}</p>",
        }


def _parts(value: Any) -> Iterator[w.Widget]:
    """Every widget inside, with its layout and its style: each is a model in the page."""
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _parts(item)
    elif isinstance(value, Panel):
        yield value  # it closes its own
    elif isinstance(value, w.Widget):
        yield from _parts([getattr(value, key, None) for key in ("children", "layout", "style")])
        yield value


def _menu(control: Any) -> dict[str, Any]:
    """A control's choices by their labels."""
    options = getattr(control, "options", ())
    pairs = options.items() if isinstance(options, Mapping) else options
    pairs = (pair if isinstance(pair, tuple) else (pair, pair) for pair in pairs)
    return {str(label): value for label, value in pairs}


def _allowed(control: Any) -> str:
    labels = list(_menu(control))
    return f"Choose from {labels[:12]}." if labels else ""


@dataclass(frozen=True)
class Frame:
    """One state of an explorer. Long work yields several, each with the share `done`."""

    sheet: Sheet
    caption: str
    values: dict[str, Any] = field(default_factory=dict)
    done: float | None = None


class Explorer(Panel):
    """A subclass makes its controls in `_build`, and draws their values in `_frames`."""

    _example = "cbpp"

    def __init__(self, fit: Fit | None = None) -> None:
        if fit is not None and not isinstance(fit, Fit):
            raise GlmmError(
                f"{type(self).__name__} takes a fit from gn.glmm, or nothing for an example."
            )
        super().__init__()
        self.fit = fit or self._example_fit()
        self._canvas, self._caption = Canvas(), text().add_class("glmm-nb-caption")
        self._frame = Frame(Sheet(), "")
        source = f"Built-in example, {self._example}: " if fit is None else ""
        heading = text(f"{source}<code>{escape(self.fit.formula)}</code>")
        try:
            with numerics():
                self.controls = self._build()
        except GlmmError as error:
            self._job.show(error)
        self.children = [
            heading,
            row(list(self.controls.values())),
            self._canvas,
            self._caption,
            self._job,
        ]
        for name, control in self.controls.items():
            if not isinstance(control, w.Button):
                self._on_change(control, lambda name=name: self._update(name))  # type: ignore[misc]
        if self.controls:
            self._update("")

    @property
    def figure(self) -> Any:
        """What is drawn, as a plain plotly figure of its own. It waits for any work to end."""
        self._job.wait()
        return self._frame.sheet.figure()

    @property
    def caption(self) -> str:
        """The sentence under the figure."""
        self._job.wait()
        return self._frame.caption

    @property
    def values(self) -> dict[str, Any]:
        """The numbers in that sentence, by name."""
        self._job.wait()
        return dict(self._frame.values)

    def _example_fit(self) -> Fit:
        return example(self._example)

    def _build(self) -> dict[str, Any]:
        raise NotImplementedError

    def _described(self, name: str) -> str:
        """A parameter's name, for the start of a sentence."""
        is_variance = self.fit._problem.kinds[self.fit._names.index(name)] == "variance"
        return f"Variance of {name}" if is_variance else name

    def _adjust(self, changed: str) -> None:
        """Bring other controls into line with the one that changed."""

    def _frames(self, settings: Any) -> Iterator[Frame]:
        raise NotImplementedError

    def _update(self, changed: str) -> None:
        self._job.stop()
        with self._quietly():
            self._adjust(changed)
        settings = {k: c.value for k, c in self.controls.items() if not isinstance(c, w.Button)}

        def work() -> None:
            for frame in self._frames(SimpleNamespace(**settings)):
                self._frame = frame
                with self._canvas.hold_sync():
                    self._canvas.spec = self._frame.sheet.spec()
                    self._canvas.description = self._frame.caption
                self._caption.value = f"<div aria-live='polite'>{escape(self._frame.caption)}</div>"
                self._job.reached(self._frame.done)

        self._job.start(work)

    def _in_words(self) -> str:
        return str(self._job.error or self._frame.caption)


def log_slider(description: str, centre: float, below: float, above: float) -> Any:
    """A slider over powers of ten around `centre`."""
    slider = labelled(w.FloatLogSlider, description, step=0.1, readout_format=".3g")
    recentre(slider, centre, below, above)
    return slider


def recentre(slider: Any, centre: float, below: float, above: float) -> None:
    """Give a `log_slider` a new centre."""
    slider.min, slider.max = -300, 300
    slider.value = centre
    slider.min, slider.max = log10(centre) - below, log10(centre) + above
