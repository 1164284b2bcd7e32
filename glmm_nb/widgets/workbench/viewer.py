"""The fits that were made, the one on show, and the pages that show it."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import ipywidgets as w

from ...errors import GlmmError
from ...inference.checks.check import Check
from ...progress import tick
from ..controls import button
from .data.origin import Origin
from .export.page import Download, Export
from .fits.analysis import Analysis, Request
from .fits.findings import Findings, Settings
from .fits.history import History
from .page.parts import Hush, field, line, menu, offer, progress_line, reveal
from .results.page import Page, View
from .results.pages import Compare, Diagnostics, Effects, Explore, Results, Terms

_MENUS = ("intervals", "errors", "ratios", "tests", "kind")


class Viewer:
    """A fit's value in its controls is one less than its number.

    Calls `changed` after each change. `cure` fits what a check suggests, and `edit` takes up a
    fit's model. `downloads` are more for the Export page.
    """

    def __init__(
        self,
        changed: Callable[[], None],
        cure: Callable[[Analysis, Check], None],
        edit: Callable[[Request], None],
        downloads: dict[str, Download],
    ) -> None:
        self._changed, self._hush, self._lock = changed, Hush(), threading.RLock()
        self.history, self._settings = History(), Settings()
        self.loaded: Origin
        self.page, self.progress = "Results", progress_line()
        self.job, self._removed = self.progress.job, list[Analysis]()
        self._results, self.explore = Results(cure, self._check), Explore()
        export = Export(self._settled, downloads)
        self.pages: dict[str, Page] = {
            "Results": self._results,
            "Diagnostics": Diagnostics(),
            "Effects": Effects(),
            "Terms": Terms(),
            "Compare": Compare(self.refresh),
            "Explore": self.explore,
            "Export": export,
        }
        self.jobs = [self.job, export.job]
        c = self.controls = {
            "shown": menu("fit on show").add_class("glmm-nb-wide"),
            "name": field(w.Text, "", placeholder="name it", continuous_update=False),
            "remove": button("Remove", self._remove),
            "put_back": button("", self._put_back),
            "edit": button(
                "Edit its model", lambda: edit(self.shown.request) if self.shown else None
            ),
        }
        c["name"].layout.width = "130px"
        self.foot = line(*c.values(), self.explore.controls["explorer"]).add_class("glmm-nb-foot")
        for page in self.pages.values():
            c |= page.controls
        for name in ("shown", "effect", "compared", "explorer"):
            self._hush.observe(c[name], self.refresh)
        for name in (*_MENUS, "by", "against", "reported", "name"):
            self._hush.observe(c[name], lambda name=name: self._choose(name))  # type: ignore[misc]
        self.progress.stop.on_click(lambda _: self._give_up_checks())

    # The state

    @property
    def shown(self) -> Analysis | None:
        """The fit on show."""
        return next((a for a in self.history if a.number - 1 == self.controls["shown"].value), None)

    @property
    def view(self) -> View | None:
        """It, with all that is chosen."""
        with self._lock:
            ticked = [a for a in self.history if a.number - 1 in self.controls["compared"].value]
            if not (shown := self.shown):
                return None
            return View(Findings(shown, self._settings), self.history, ticked, self.loaded)

    def _settled(self) -> View:
        while self.job.is_running:
            tick("finishing the pages")
            time.sleep(0.05)
        if view := self.view:
            return view
        raise GlmmError("There is no fit to export yet. Press Fit.")

    @property
    def choices(self) -> dict[str, Any]:
        """For a saved analysis."""
        c, shown = self.controls, self.shown
        return asdict(self._settings) | {
            "shown": shown and shown.number,
            "compared": [value + 1 for value in c["compared"].value],
            "effect": c["effect"].value,
        }

    def restore(self, analyses: list[Analysis], choices: dict[str, Any]) -> None:
        """Replace all the fits, and the `choices`."""
        self.job.stop()
        with self._lock, self._hush:
            c, self.history, self._removed = self.controls, History(analyses), []
            self._settings = Settings(**{name: choices[name] for name in asdict(Settings())})
            for name in _MENUS:
                c[name].value = choices[name]
            c["explorer"].value = "none"
            offer(c["effect"], {choices["effect"]: ""}, choices["effect"])
            self._list(choices["shown"], choices["compared"])
        self.refresh()

    def add(self, analysis: Analysis, beside: Analysis | None, is_shown: bool) -> None:
        """List a fit, and tick it for comparison with another: by default the one before."""
        with self._lock, self._hush:
            if analysis not in self.history.all:
                self.history.all.append(analysis)
            analysis.is_removed = False
            others = [
                a for a in self.history if a in self.history.search(analysis) and a is not analysis
            ]
            pair = [a.number for a in (*([beside] if beside else others[-1:]), analysis)]
            shown, ticked = self.shown, self.choices["compared"]
            if is_shown or not shown:
                shown, ticked = analysis, pair
            self._list(shown.number, ticked)
        self.refresh()

    def _list(self, shown: int | None, ticked: list[int]) -> None:
        c, labels = self.controls, {a.number - 1: self.history.label(a) for a in self.history}
        value = shown - 1 if shown and shown - 1 in labels else max(labels, default=None)
        offer(c["shown"], labels, value)
        offer(c["compared"], labels, tuple(sorted(k - 1 for k in ticked if k - 1 in labels)))

    # What the user does

    def _choose(self, name: str) -> None:
        with self._lock, self._hush:
            value, effect, shown = (
                self.controls[name].value,
                self.controls["effect"].value,
                self.shown,
            )
            if name == "name" and shown:
                shown.name = " ".join(value.split())[:56]
                self._list(shown.number, self.choices["compared"])
            elif name == "reported":
                ticks = {each: each in value for _, each in self.controls[name].options}
                self._settings = replace(
                    self._settings, reported={**self._settings.reported, **ticks}
                )
            elif name in _MENUS:
                self._settings = replace(self._settings, **{name: value})
            elif effect:
                chosen: Any = {**getattr(self._settings, name), effect: value}
                self._settings = replace(self._settings, **{name: chosen})
        self.refresh()

    def _remove(self) -> None:
        with self._lock, self._hush:
            if shown := self.shown:
                shown.is_removed = True
                self._removed.append(shown)
                self._list(None, self.choices["compared"])
        self.refresh()

    def _put_back(self) -> None:
        if self._removed:
            self.add(self._removed[-1], None, is_shown=True)

    def _check(self) -> None:
        if shown := self.shown:
            shown.wants_checks = shown.checks is None
            self.refresh()

    def _give_up_checks(self) -> None:
        if (view := self.view) and view.analysis.wants_checks:
            view.analysis.wants_checks = False
            self._results.list_checks(view)

    # Showing

    def turn_to(self, page: str) -> None:
        """The page that is open. It is filled before the others."""
        self.page, c, shown = page, self.controls, self.shown
        self._removed = [analysis for analysis in self._removed if analysis.is_removed]
        c["put_back"].description = (
            f"Put back fit {self._removed[-1].number}" if self._removed else ""
        )
        reveal(self.foot, page in self.pages and (shown or self._removed))
        for name in ("name", "edit", "remove"):
            reveal(c[name], shown and page != "Explore")
        reveal(c["put_back"], self._removed and page != "Explore")
        reveal(c["explorer"], page == "Explore")

    def refresh(self) -> None:
        """Blank what is out of date at once, and fill it in the background."""
        with self._lock:
            self.job.stop()
            with self._hush:
                view = self.view
                self.controls["name"].value = view.analysis.name if view else ""
                for page in self.pages.values():
                    if view:
                        page.offer(view)
                    page.prepare(view)
            self.turn_to(self.page)
            self._changed()
            if view:
                self.job.start(lambda: self._fill(view))
            else:
                self.job.show(None)

    def _fill(self, view: View) -> None:
        """A page that fails does not hold up the others."""
        if view.analysis.wants_checks:
            self._results.complete(view)
            with suppress(GlmmError):  # the Results page will give it
                view.analysis.run_checks()
            self._changed()
        refusals = []
        for name in sorted(self.pages, key=lambda name: name != self.page):
            tick(f"the {name} page")
            try:
                self.pages[name].complete(view)
            except Exception as error:
                refusals.append(error)
        if refusals:
            raise refusals[0]
