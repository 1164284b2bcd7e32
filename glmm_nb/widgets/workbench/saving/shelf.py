"""The controls for saving: a line that says where the work is kept, and a box of saved analyses."""

from collections.abc import Callable
from html import escape
from pathlib import Path

import ipywidgets as w

from ....errors import GlmmError
from ...controls import button
from ...panel import text
from ..page.markup import notices, quiet
from ..page.parts import Hush, check_box, line, menu, offer, progress_line, reveal
from .archive import Work
from .keeper import Keeper, Saved

FOLDER = "glmm-nb-analyses"


class Shelf:
    """`work` gives what there is to save, if anything. `take_up` replaces it with saved work."""

    def __init__(
        self, folder: Path | None, work: Callable[[], Work | None], take_up: Callable[[Work], None]
    ) -> None:
        progress, self._hush = progress_line(), Hush()
        self._work, self._take_up, self.job = work, take_up, progress.job
        self._shown_folder = folder or Path(FOLDER)
        self.keeper = Keeper(self._shown_folder.expanduser().absolute(), self._tell)
        self._where, self._words, self._saved = text(), text(), list[Saved]()
        c = self.controls = {
            "saving": check_box("save as I go", folder is not None),
            "saved": menu("").add_class("glmm-nb-wide"),
            "restore": button("Restore it", self._restore, button_style="primary"),
            "delete": button("Delete…", lambda: self._ask(True)),
            "confirm": button("Yes, delete it", self._delete),
        }
        c["saved"].tooltip = "saved analyses"
        self._keep_it, close = button("No, keep it", self._describe), button("Close", self.close)
        choices = line(c["saved"], c["restore"], c["delete"], c["confirm"], self._keep_it, close)
        self.box = w.VBox([self._words, choices, progress]).add_class("glmm-nb-box")
        more = button("Saved analyses…", self.open)
        self.line = line(c["saving"], self._where, more).add_class("glmm-nb-small")
        self._hush.observe(c["saved"], self._describe)
        self._hush.observe(c["saving"], self._switched)
        self._tell()
        if folder is not None:
            self.open()
        reveal(self.box, self._saved)

    def changed(self, at_once: bool = False) -> None:
        """The work has."""
        if self.controls["saving"].value and (work := self._work()):
            self.keeper.keep(work)
            if at_once:
                self.keeper.flush()

    def _switched(self) -> None:
        self.keeper.flush()
        self.changed(at_once=True)
        self._tell()

    def _tell(self) -> None:
        keeper, folder = self.keeper, self._shown_folder
        where = folder / keeper.path.name if keeper.path else None
        if not self.controls["saving"].value:
            words = quiet(
                "Nothing is being saved." + (f" {where} is still there." if where else "")
            )
        elif keeper.fault:
            words = notices([
                f"Your work is not being saved: {str(folder)!r} cannot be written to "
                f"({keeper.fault}). To keep it, download the whole analysis on the Export page."
            ])  # fmt: skip
        elif where:
            words = quiet(f"Saved, with your data, in {where}")
        else:
            words = quiet(f"Your data and fits will be saved in the folder {folder}")
        self._where.value = words
        if keeper.path and keeper.path not in [saved.path for saved in self._saved]:
            self._list(self.controls["saved"].value)

    # The box

    def open(self) -> None:
        """List the folder afresh."""
        self.keeper.flush()
        self._list(self.keeper.path.name if self.keeper.path else None)
        reveal(self.box, True)

    def _list(self, chosen: str | None) -> None:
        self._saved = self.keeper.saved()
        options: dict[str, str] = {}
        for saved in self._saved:
            label = self._label(saved)
            options[saved.path.name] = (
                f"{label}, in {saved.path.name}" if label in options.values() else label
            )
        with self._hush:
            offer(
                self.controls["saved"],
                options,
                chosen if chosen in options else next(iter(options), None),
            )
        self._describe()

    def close(self) -> None:
        """Put the box away."""
        reveal(self.box, False)

    def _label(self, saved: Saved) -> str:
        if not (about := saved.contents):
            return f"{saved.path.name} (cannot be opened)"
        fits = {0: "no fit", 1: "1 fit"}.get(about.fits, f"{about.fits} fits")
        mark = " (this workbench)" if saved.path == self.keeper.path else ""
        when = f"{about.saved.astimezone():%d %b %Y at %H:%M %Z}"
        tables = about.table if len(about.table) < 60 else f"{about.table[:56]}…"
        return f"{tables}, {fits}, saved {when}{mark}"

    @property
    def _chosen(self) -> Saved | None:
        return next((s for s in self._saved if s.path.name == self.controls["saved"].value), None)

    def _describe(self) -> None:
        self.job.show(None)
        self._ask(False)
        if not (chosen := self._chosen):
            self._words.value = escape(f"No analysis is saved in {self.keeper.folder}.")
        elif chosen.fault:
            self._words.value = notices([chosen.fault])
        else:
            lead = "" if self.keeper.path else "<b>Go on with a saved analysis?</b> "
            self._words.value = lead + escape(f"This one is kept, with its data, in {chosen.path}")

    def _ask(self, is_asking: bool) -> None:
        c, chosen = self.controls, self._chosen
        if is_asking and chosen:
            caution = " Saving will be turned off." if chosen.path == self.keeper.path else ""
            self._words.value = notices(
                [f"Delete {chosen.path.name!r}, with its data and fits?{caution}"]
            )
        for part in (c["confirm"], self._keep_it):
            reveal(part, chosen and is_asking)
        reveal(c["saved"], chosen)
        reveal(c["delete"], chosen and not is_asking)
        reveal(c["restore"], chosen and chosen.contents and not is_asking)

    def _delete(self) -> None:
        if (chosen := self._chosen) and not self.controls["confirm"].layout.display:
            if chosen.path == self.keeper.path:
                with self._hush:
                    self.controls["saving"].value = False
            try:
                self.keeper.delete(chosen.path)
            except GlmmError as error:
                self.job.show(error)
                return
            self._tell()
            self.open()

    def _restore(self) -> None:
        def work() -> None:
            if not (chosen := self._chosen):
                raise GlmmError(f"No analysis is saved in {self.keeper.folder}.")
            self.take_up(*self.keeper.open(chosen.path))

        self.job.start(work)

    def take_up(self, work: Work, go_on: Callable[[], None] | None = None) -> None:
        """Replace the work in hand, if that is safe in its file. `go_on` is from `Keeper.open`."""
        self.changed(at_once=True)
        current = self._work()
        if (
            current
            and current.analyses
            and (self.keeper.fault or not self.controls["saving"].value)
        ):
            raise GlmmError(
                "This workbench has fits that are not saved, and would lose them. Tick “save as I "
                "go”, or run the cell again for an empty workbench, and open the analysis there."
            )
        self.keeper.switch()
        self._take_up(work)
        if go_on:
            go_on()
        else:
            self.changed(at_once=True)
        self._tell()
        self.close()
