"""What every page of results has: a heading that names the fit and its table, and a way to fill."""

from html import escape
from typing import Any, NamedTuple

import ipywidgets as w

from ....plots.palette import ORANGE
from ...panel import text
from ..data.origin import Origin
from ..fits.analysis import Analysis
from ..fits.findings import Findings
from ..fits.history import History
from ..page.markup import quiet, status
from ..page.parts import reveal

_NO_FIT = "There is no fit yet. Build a model on the Design page, and press Fit."


class View(NamedTuple):
    """What is on show, at one moment."""

    findings: Findings
    history: History
    ticked: list[Analysis]  # for comparison
    loaded: Origin  # the table on the Data page

    @property
    def analysis(self) -> Analysis:
        """The fit."""
        return self.findings.analysis


class Page(w.VBox):
    """`prepare` is quick, and blanks what is out of date. `complete` may take a while."""

    controls: dict[str, Any] = {}
    is_headed = True

    def __init__(self, *parts: Any) -> None:
        self._heading, self._body = text(), w.VBox(list(parts))
        self._filled: Any = None
        super().__init__([self._heading, self._body])
        self.prepare(None)

    def prepare(self, view: View | None) -> None:
        """So what a Stop leaves undone is blank, and never another fit's."""
        reveal(self._body, view)
        self._heading.value = self._title(view) if view else quiet(_NO_FIT)
        if view is None or self._filled != self.key(view):
            self._filled = None
            self.clear()

    def complete(self, view: View) -> None:
        """Fill it, unless it is full."""
        if self._filled != (key := self.key(view)):
            self._filled = None
            self.fill(view)
            self._filled = key

    def _title(self, view: View) -> str:
        analysis, other = view.analysis, ""
        if analysis.request.data.origin is not view.loaded:
            words = f"This fit is of {analysis.source}. The Data page now has {view.loaded.title}."
            other = status(words, ORANGE)
        title = f"<b>{escape(analysis.title)}, of {escape(analysis.source)}:</b> "
        return (f"<div>{title}{escape(analysis.in_full)}</div>" if self.is_headed else "") + other

    def key(self, view: View) -> Any:
        """It is filled again when this changes."""
        return view.analysis, view.analysis.checks is None, self.depends_on(view)

    def depends_on(self, view: View) -> Any:
        """What else than the fit and its checks."""
        return None

    def offer(self, view: View) -> None:
        """Bring its own controls into line with a fit."""

    def clear(self) -> None:
        """Show nothing."""
        raise NotImplementedError

    def fill(self, view: View) -> None:
        """Show the fit."""
        raise NotImplementedError
