"""The Data page: choosing a table, and looking at its columns."""

import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import ipywidgets as w

from ....errors import GlmmError, collecting
from ....scenes import examples
from ....tables.reader import read_table
from ....tables.sources import content_of, path_of
from ...controls import button
from ...job import abandonable
from ...panel import text
from ..page.markup import heading, notices, quiet, table_html
from ..page.mouse import READING
from ..page.parts import Hush, field, line, menu, offer, progress_line, reveal
from .columns import MOST_COLUMNS, ColumnTypes
from .dataset import Dataset
from .origin import Example, File, Origin
from .upload import Upload

OWN = "your own data"
_MENUS: dict[str, dict[Any, str]] = {
    "sep": {",": "comma", ";": "semicolon", "\t": "tab", " ": "spaces", "|": "bar"},
    "decimal": {".": "point", ",": "comma"},
    "header": {True: "yes", False: "no"},
    "skip": {k: str(k) for k in range(21)},
}
_BLANKS = {
    "encoding": "detect",
    "sheet": "the only one",
    "na_values": "such as -99, n/a",
    "text": "",
}
_LISTS = ("na_values", "text")


class Source(w.VBox):
    """Calls `loaded` with each new table. One that fails, or is stopped, changes nothing.

    `opened` is offered each file first, and says whether it took it for a saved analysis.
    """

    def __init__(
        self,
        loaded: Callable[[Origin], None],
        opened: Callable[[bytes, str], bool],
        undo: Callable[[], None],
    ) -> None:
        progress, self._hush = progress_line(), Hush()
        self._loaded, self._opened, self.job = loaded, opened, progress.job
        self._file: tuple[bytes | str, str] | None = None
        self._about, self._preview, self.message = text(), text(), text()
        self._sheets = menu("sheet to read")
        self._origin: Origin | None = None
        self._doubts: list[str] = []  # about the reading of that table
        c: dict[str, Any] = {
            "example": menu("or an example", {name: name for name in [*examples.MODELS, OWN]}),
            "upload": w.FileUpload(),  # for programs. The page has an `Upload`
            "path": field(w.Text, "or a file's path", continuous_update=False),
        }
        c |= {k: menu(READING[k], {None: "detect"} | options) for k, options in _MENUS.items()}
        for name, blank in _BLANKS.items():
            c[name] = field(w.Text, READING[name], placeholder=blank, continuous_update=False)
        for name, control in c.items():
            self._hush.observe(control, lambda name=name: self.changed(name))  # type: ignore[misc]
        self.controls = c | {"types": ColumnTypes(), "undo": button("", undo)}
        self._options = line(*(c[name] for name in READING)).add_class("glmm-nb-box")
        self._open = w.ToggleButton(description="How to read it")
        self._open.observe(lambda change: reveal(self._options, change["new"]), "value")
        self._hush.observe(self._sheets, lambda: setattr(c["sheet"], "value", self._sheets.value))
        first = line(Upload(self._take), c["path"], c["example"], self._open, self.controls["undo"])
        super().__init__([
            *(first, self._options, progress, self.message, line(self._sheets)),
            *(self._about, self.controls["types"], self._preview.add_class("glmm-nb-preview")),
        ])  # fmt: skip
        for part in (self._options, self._sheets, self.controls["undo"]):
            reveal(part, False)

    def changed(self, name: str) -> None:
        """Load whatever the control `name` now asks for."""
        value = self.controls[name].value
        if name == "example":
            if value != OWN:
                self.job.stop()
                self._loaded(Example(examples.table(value), value))
        elif name == "upload" and value:
            if isinstance(value, dict):  # in ipywidgets 7
                value = [file | {"name": key} for key, file in value.items()]
            self._take(bytes(value[0]["content"]), value[0]["name"])
        elif name == "path" and value:
            self._take(value, str(path_of(value)))
        elif name in READING and (file := self._file):
            self.job.start(lambda: self._read(*file))

    def _take(self, source: bytes | str, name: str) -> None:
        """A new file. The sheet that was chosen was the last file's, and stays only if it fits."""
        had_file, self._file = self._file is not None, (source, name)
        reveal(self._sheets, False)
        if not isinstance(source, str):
            with self._hush:
                self.controls["path"].value = ""
        self.job.start(lambda: self._read(source, name, may_drop_sheet=had_file))

    def _settings(self) -> dict[str, Any]:
        given = {key: self.controls[key].value for key in READING}
        given = {key: value for key, value in given.items() if value not in (None, "")}
        return given | {k: [v.strip() for v in given[k].split(",")] for k in _LISTS if k in given}

    def _read(self, source: bytes | str, name: str, may_drop_sheet: bool = False) -> None:
        settings, self.message.value = self._settings(), ""
        try:
            with collecting() as doubts:
                content = abandonable(lambda: content_of(source))
                assert isinstance(content, bytes)
                if self._opened(content, Path(name).name):
                    return
                table = abandonable(lambda: read_table(source, **settings))
        except GlmmError as error:
            if may_drop_sheet and "sheet" in settings:
                with self._hush:
                    self.controls["sheet"].value = ""
                self._read(source, name)
            else:
                self._refuse(name, error)
            return
        path = name if isinstance(source, str) else None
        self._loaded(File(table, Path(name).name, content, settings, path))
        self._doubts, self.message.value = doubts, notices(doubts)
        self._open.value |= _names_a_setting(" ".join(doubts).replace("na_values=", ""))

    def forget_about(self, names: Collection[str]) -> None:
        """A doubt about a column's type ends when the user gives it one."""
        settled = tuple(f"The column {name!r} " for name in names)
        self.message.value = notices(d for d in self._doubts if not d.startswith(settled))

    def _refuse(self, name: str, error: GlmmError) -> None:
        kept = f"The table below is still {self._origin.title}." if self._origin else ""
        self.message.value = notices([f"{name}: {error}"]) + quiet(kept)
        if error.choices:
            with self._hush:
                offer(self._sheets, {"": ""} | {sheet: sheet for sheet in error.choices}, "")
            reveal(self._sheets, True)
        else:
            self._open.value |= _names_a_setting(str(error))

    def show(self, data: Dataset, earlier: Origin | None) -> None:
        """The current table, and the one that can be gone back to."""
        origin, table, c = data.origin, data.table, self.controls
        if origin is not self._origin:
            self._follow(origin)
        c["undo"].description = f"Undo: back to {earlier.title}" if earlier else ""
        reveal(c["undo"], earlier)
        gaps = int(table.isna().to_numpy().sum())
        size = f"{len(table):,} rows, {table.shape[1]:,} columns, {gaps:,} missing "
        size += "cell" if gaps == 1 else "cells"
        more = f"The first {MOST_COLUMNS} are listed. " if table.shape[1] > MOST_COLUMNS else ""
        self._about.value = heading(f"{origin.title}: {size}") + quiet(
            more + table.attrs.get("credit", "")
        )
        c["types"].show(data)
        rows = table_html(table.head(5), index=False)
        self._preview.value = f"<details><summary>The first rows</summary>{rows}</details>"

    def _follow(self, origin: Origin) -> None:
        """Bring the controls into line with a table, which may not have come by them."""
        self._origin, self._doubts, self.message.value, c = origin, [], "", self.controls
        with self._hush:
            c["example"].value = origin.name if origin.name in examples.MODELS else OWN
            if not isinstance(origin, File):
                self._file, c["path"].value = None, ""
                reveal(self._sheets, False)
                return
            if self._file is None or Path(self._file[1]).name != origin.name:
                self._file, c["path"].value = (origin.content, origin.name), ""
                reveal(self._sheets, False)
            for name in READING:
                value = origin.settings.get(name, None if name in _MENUS else "")
                c[name].value = ", ".join(value) if isinstance(value, list) else value


def _names_a_setting(message: str) -> bool:
    return bool(re.search(rf"\b({'|'.join(READING)})=", message))
