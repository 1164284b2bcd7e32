"""From a file to a checked fit, its findings and a report, without typing."""

import time
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd

from ...errors import GlmmError
from ...fit import Fit
from ...inference.checks.check import Check
from ...model.table import as_frame
from ..controls import button
from ..files import write_file
from ..panel import Panel, text
from .data.origin import Example, Origin
from .design.pickers import PICKERS
from .desk import Desk
from .export.code import notebook, python_code
from .export.files import as_html, as_word
from .export.page import Download
from .export.report import Report
from .fits.analysis import Analysis, Request
from .page.markup import status
from .page.parts import Manners, line, progress_line, reveal
from .results.page import View
from .saving import archive
from .saving.archive import Work
from .saving.shelf import FOLDER, Shelf
from .viewer import Viewer

_QUICK, _SMALL = 3.0, 2000  # seconds and rows. Beyond both, a fit's checks wait to be asked for.
#: What a control offers depends on those before it, so `set` takes them in this order.
_ORDER = (
    *("saving", "example", "path", "types", "formula", "response", "trials"),
    *(*PICKERS, "family", "shown", "effect"),
)


class Workbench(Panel):
    """Bring a table, build a model, fit it, check it, and take away a report and a notebook.

    `data` is a table to start with. Every fit is kept, in `fits`; `fit` is the one on show.
    The table, the fits and all choices are saved as you go, in a file in `folder`, and the next
    workbench there offers them back. With `folder=None` nothing is saved.

    Controls, for the data: `example`, `path` and `types`. For the model: `response`, `trials`,
    `family`, `link`, `zeros`, `dispersion`, `reml`, `method`, `formula`, and the lists `fixed`,
    `interactions`, `offsets`, `groups`, `nesting` and `slopes`. For the results: `shown`, `name`,
    `intervals`, `errors`, `ratios`, `effect`, `by`, `against`, `kind`, `tests`, `compared`,
    `reported` and `explorer`. For saving: `saving` and `saved`. Buttons: `fit`, `check`, `cure`
    (fit what the first failed check suggests, or show it if it is fitted already), `compare`,
    `edit`, `remove`, `put_back`, `undo`, `restore`, and `delete` followed by `confirm`.
    """

    def __init__(self, data: Any = None, *, folder: str | PathLike[str] | None = FOLDER) -> None:
        if not isinstance(folder, str | PathLike | None):
            raise GlmmError(f"`folder` must be a folder's name, or None, not {folder!r:.60}.")
        table, progress = None if data is None else as_frame(data), progress_line()
        super().__init__(progress.job)  # which only fits, so that nothing else stops a fit
        self._first: Any = None  # the draft that it opened with, which is not worth saving
        self._desk = Desk(self._edited, self._origins, self._open)
        whole = Download(
            "Download the whole analysis",
            "your data and every fit. Upload it to any workbench to go on",
            lambda _: archive.as_bytes(self._all_work()),
        )
        self._viewer = Viewer(
            self._save, self._cure, self._edit, {f"analysis{archive.ENDING}": whole}
        )
        self._shelf = Shelf(None if folder is None else Path(folder), self._work, self._take_up)
        self._news, fit = text(), button("Fit", self._fit, button_style="primary")
        parts = (self._desk, self._viewer, self._shelf)
        self.controls = {"fit": fit} | {k: c for part in parts for k, c in part.controls.items()}
        self._jobs = [
            self._shelf.job,
            *self._desk.jobs[:1],
            self._job,
            *self._viewer.jobs,
            *self._desk.jobs[1:],
        ]

        pages = self._desk.pages | self._viewer.pages
        self._tabs, self._titles = w.Tab(list(pages.values())), list(pages)
        for place, title in enumerate(pages):  # ipywidgets 7 has no `titles`
            self._tabs.set_title(place, title)
        formula = line(self.controls["formula"], self.controls["family"], fit)
        self._building = w.VBox(
            [formula.add_class("glmm-nb-foot"), self._desk.builder.more, self._desk.builder.hint]
        )
        self.children = [
            *(Manners(), self._shelf.box, self._tabs, self._building, self._viewer.foot),
            *(progress, self._viewer.progress, self._news, self._shelf.line),
        ]
        self.add_class("glmm-nb-bench")
        self._tabs.observe(lambda _: self._turned(), "selected_index")
        if table is None:
            self._desk.source.changed("example")
        else:
            self._desk.load(Origin(table))
        self._first = self._desk.drafts
        self._turned()

    # From code

    @property
    def data(self) -> pd.DataFrame:
        """The current table, with the types that were chosen."""
        self._shelf.job.wait()
        self._desk.source.job.wait()
        return self._desk.data.table

    @property
    def fits(self) -> list[Fit]:
        """Every fit so far, oldest first, but for any that were removed."""
        self._settle()
        return [analysis.fit for analysis in self._viewer.history]

    @property
    def fit(self) -> Fit | None:
        """The fit on show, as `glmm` returns it."""
        return self._view().analysis.fit if self.fits else None

    @property
    def reported(self) -> Fit | None:
        """The same, with the errors that the pages report: small-sample ones, if groups are few."""
        return self._view().findings.fit if self.fits else None

    @property
    def code(self) -> str:
        """Python that reproduces it."""
        return python_code(self._view().findings) if self.fits else ""

    def set(self, **values: Any) -> Any:
        """Set controls by name (a menu by value or by label), and wait. An error is raised too."""
        for name in sorted(values, key=lambda name: (*_ORDER, name).index(name)):
            self._settle(clear=True)
            self._assign(name, self._understood(name, values[name]))
            self._desk.builder.chosen(name)
            self._desk.source.job.wait()
            if error := self._desk.source.job.error:
                raise error
        return self.wait()

    def _understood(self, name: str, value: Any) -> Any:
        """A menu's `options` may be given as they are, and a fit's label goes by its number."""
        control = self.controls.get(name)
        if (
            isinstance(control, w.Dropdown)
            and isinstance(value, tuple)
            and value in control.options
        ):
            return value[1]
        if name == "shown" and isinstance(value, str) and value.partition(". ")[0].isdecimal():
            return int(value.partition(". ")[0]) - 1
        return value

    def click(self, name: str) -> Any:
        """Press a button by name, and wait for the result."""
        self._settle(clear=True)
        return super().click(name)

    def wait(self) -> Any:
        """Wait for any work in the background, and raise its error if it had one."""
        self._settle()
        for job in (self._shelf.job, self._job, self._viewer.job):
            if job.error:
                raise job.error
        return self

    def _settle(self, clear: bool = False) -> None:
        for job in self._jobs:
            job.wait()
            if clear and job.error:
                job.show(None)
        self._shelf.keeper.flush()

    def close(self) -> None:
        """Stop any work, and remove the widget."""
        if hasattr(self, "_jobs") and self.comm is not None:
            for job in self._jobs:
                job.stop()
            self._shelf.keeper.flush()
        super().close()

    def write_notebook(self, path: str | PathLike[str]) -> None:
        """Save a notebook that holds the data, and repeats the analysis of the fit on show."""
        write_file(path, notebook(self._view()))

    def write_report(self, path: str | PathLike[str]) -> None:
        """Save that analysis as one HTML file; or for Word, if the name ends in .docx."""
        report = Report.of(self._view())
        write_file(
            path, as_word(report) if str(path).lower().endswith(".docx") else as_html(report)
        )

    def _view(self) -> View:
        self._settle()
        if view := self._viewer.view:
            return view
        raise GlmmError('There is no fit to export yet. Press Fit, or call click("fit").')

    def _in_words(self) -> str:
        """These stay in a saved notebook, long after the model has changed."""
        return "When its cell is run, it offers back any analysis that it saved."

    # The pages

    @property
    def _page(self) -> str:
        return self._titles[self._tabs.selected_index or 0]

    def _turned(self) -> None:
        reveal(self._building, self._page in self._desk.pages)
        reveal(self._shelf.line, self._page != "Explore" or self._shelf.keeper.fault)
        self._viewer.turn_to(self._page)
        self._news.value = ""

    def _edited(self) -> None:
        """The table or the model has changed, and so the last fit's error is out of date."""
        if not self._job.is_running:
            self._job.show(None)
        if getattr(self._viewer, "loaded", None) is not self._desk.data.origin:
            self._viewer.loaded = self._desk.data.origin
            self._viewer.refresh()
        self._save()

    def _edit(self, request: Request) -> None:
        self._desk.edit(request)
        self._tabs.selected_index = self._titles.index("Design")

    def _origins(self) -> list[Origin]:
        return list(dict.fromkeys(a.request.data.origin for a in self._viewer.history.all))

    # Fitting

    def _fit(self) -> None:
        if not self._job.is_running:
            try:
                self._start(self._desk.request())
            except GlmmError as error:
                self._job.show(error)

    def _cure(self, old: Analysis, failed: Check) -> None:
        if self._job.is_running:
            self._news.value = status("A fit is under way. Wait for it, or press Stop.")
            return
        try:
            self._start(old.suggested(failed), old, failed.name)
        except GlmmError as error:
            self._job.show(error)

    def _start(self, request: Request, old: Analysis | None = None, cured: str = "") -> None:
        page, state, history = self._page, self._desk.builder.state, self._viewer.history

        def work() -> None:
            self.controls["fit"].disabled, self._news.value = True, ""
            try:
                self._shelf.changed(at_once=True)
                known = history.find(request)
                analysis = known or self._fitted(request, old, cured)
            finally:
                self.controls["fit"].disabled = False
            is_current = request.data.origin is self._desk.data.origin
            if old and is_current and state == self._desk.builder.state:
                self._desk.edit(request)
            if is_shown := (is_current or bool(old)) and self._page == page:
                self._tabs.selected_index = self._titles.index("Results")
            self._viewer.add(analysis, old, is_shown)
            if not is_shown:
                news = f"{analysis.title}, of {analysis.source}, is ready under “fit on show”."
            else:
                news = f"That model is fit {analysis.number} already." if known and not old else ""
            self._news.value = status(news)

        self._shelf.close()
        self._job.start(work)

    def _fitted(self, request: Request, old: Analysis | None, cured: str) -> Analysis:
        began, history = time.monotonic(), self._viewer.history
        fit = request.fitted()
        is_quick = time.monotonic() - began < _QUICK or fit.nobs < _SMALL
        new = Analysis(history.next_number, request, fit, old.number if old else None, cured)
        new.wants_checks = is_quick and not new.fault
        history.all.append(new)
        self._shelf.changed(at_once=True)
        return new

    # Saving

    def _all_work(self) -> Work:
        return Work(self._desk.drafts, list(self._viewer.history.all), self._viewer.choices)

    def _work(self) -> Work | None:
        """Looking through the examples, or opening a table from code, leaves no file."""
        if self._first is None:
            return None
        work = self._all_work()
        is_idle = all(d in self._first or isinstance(d.data.origin, Example) for d in work.drafts)
        return None if is_idle and not (work.analyses or self._shelf.keeper.path) else work

    def _save(self) -> None:
        if self._first is not None:
            self._shelf.changed()

    def _open(self, content: bytes, name: str) -> bool:
        if is_analysis := archive.is_analysis(content, name):
            self._shelf.take_up(archive.read(content, name))
        return is_analysis

    def _take_up(self, work: Work) -> None:
        if self._job.is_running:
            raise GlmmError("A fit is under way. Wait for it, or press Stop, and then try again.")
        first, self._first = self._first, None  # nothing is saved until all is in place
        try:
            self._desk.restore(work.drafts)
            self._viewer.restore(work.analyses, work.choices)
        finally:
            self._first = first
        self._tabs.selected_index = self._titles.index(
            "Results" if self._viewer.shown else "Design"
        )
