"""What all the widgets share: named controls that can be driven from code."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any

import ipywidgets as w
import traitlets
from IPython.display import display

from ..errors import GlmmError
from ..fitting.arguments import choice
from .controls import menu_of
from .job import Job
from .stage.still import still

_VIEW = "application/vnd.jupyter.widget-view+json"


def labelled(kind: Callable[..., Any], description: str, **settings: Any) -> Any:
    """A control with room for its label, two to a row at 800 pixels."""
    layout = {"width": "calc(50% - 12px)", "min_width": "270px"} | settings.pop("layout", {})
    return kind(
        description=description, style={"description_width": "100px"}, layout=layout, **settings
    )


def text(html: str = "") -> w.HTML:
    """A place for prose and tables."""
    return w.HTML(html).add_class("glmm-nb-text")


def row(children: Sequence[Any]) -> w.Box:
    """Controls that wrap to the width."""
    return w.Box(list(children)).add_class("glmm-nb-controls")


class Panel(w.VBox):
    """A widget that can be driven from code, and that leaves a still behind without a kernel."""

    def __init__(self, job: Job | None = None) -> None:
        super().__init__()
        self.add_class("glmm-nb")
        self.controls: dict[str, Any] = {}
        self._job, self._muted = job or Job(), False
        self._face: Any = None
        self._built: tuple[Any, ...] = ()

    def set(self, **values: Any) -> Any:
        """Set controls by name (a menu by value or by label), and wait. An error is raised too."""
        for name, value in values.items():
            self._assign(name, value)
        return self.wait()

    def _assign(self, name: str, value: Any) -> None:
        control = self.controls[choice(name, "control", self.controls)]
        if isinstance(control, w.SelectMultiple) and isinstance(value, str | int):
            value = (value,)
        value, menu = str(value) if isinstance(control, w.Text) else value, menu_of(control)
        try:
            if isinstance(value, str) and value in menu and value not in menu.values():
                control.label = value
            else:
                control.value = value
        except traitlets.TraitError:
            raise GlmmError(
                f"The control {name!r} cannot be {value!r}. {_allowed(control)}"
            ) from None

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
            discard([self.children, self.layout, self.controls, self._face])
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

    def _show_as(self, face: Any, children: Sequence[Any]) -> None:
        """Alone it is displayed as one anywidget, since some front ends draw no boxes."""
        self._face, self._built, self.children = face, tuple(children), children

    def _displayed(self) -> Any:
        """Its face, unless a program has given it other children."""
        if self._face is None or tuple(self.children) != self._built:
            return self
        if self._face.layout is not self.layout:
            before, self._face.layout = self._face.layout, self.layout
            before.close()
        return self._face

    def _still(self) -> dict[str, Any]:
        return {"words": f"{type(self).__name__}. {self._in_words()}"}

    def _display_(self) -> Any:
        """For marimo, which draws none of ipywidgets' own."""
        shown = self._displayed()
        return f"This {type(self).__name__} needs Jupyter." if shown is self else shown

    def _bundle(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Data and metadata. Colab needs the latter, which anywidget makes."""
        data: dict[str, Any] = {"text/plain": repr(self)}
        data["text/html"] = f"<p class='tex2jax_ignore mathjax_ignore'>{escape(repr(self))}</p>"
        if self.comm is None:
            return data, {}
        shown = self._displayed()
        data[_VIEW] = {"model_id": shown.model_id, "version_major": 2, "version_minor": 0}
        return data, {} if shown is self else shown._repr_mimebundle_()[1]  # noqa: SLF001

    def _repr_mimebundle_(self, **_: Any) -> Any:
        data, metadata = self._bundle()
        return (data, metadata) if metadata else data

    def _ipython_display_(self, **_: Any) -> None:
        data, metadata = self._bundle()
        display(data, metadata=metadata, raw=True)
        self._leave_still()

    def _leave_still(self) -> Any:
        return display(still(self._still()), raw=True, display_id=True)


def discard(widgets: Any) -> None:
    """Close some widgets and all that is inside them."""
    for part in _parts(widgets):
        part.close()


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


def _allowed(control: Any) -> str:
    labels = list(menu_of(control))
    return f"Choose from {labels[:12]}." if labels else ""
