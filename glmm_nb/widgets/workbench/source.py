"""The workbench's first step: choosing a table, and looking at it."""

from collections.abc import Callable
from html import escape
from pathlib import Path

import ipywidgets as w

from ...errors import GlmmError, collecting
from ...scenes import examples
from ...tables.reader import read_table
from ...tables.sources import content_of, path_of
from ..job import Progress, abandonable, notice
from ..panel import labelled, row, text
from .builder import THIRD
from .markup import table_html
from .origin import Example, File, Origin

OWN = "your own data"


class Source(w.VBox):
    """Calls `loaded` with each new table. One that fails, or is stopped, changes nothing."""

    def __init__(self, loaded: Callable[[Origin], None]) -> None:
        progress = Progress()
        self._loaded, self.job = loaded, progress.job
        self._file: tuple[bytes | str, str] | None = None
        self._preview, self.message = text(), w.HTML()
        guess = ("detect", None)
        self.controls = {
            "example": labelled(
                w.Dropdown, "example", options=[*examples.MODELS, OWN], layout=THIRD
            ),
            "upload": w.FileUpload(description="Upload a file", layout={"width": "auto"}),
            "path": labelled(w.Text, "or a file's path", continuous_update=False, layout=THIRD),
            "sep": labelled(
                w.Dropdown,
                "sep",
                options=[
                    guess,
                    ("comma", ","),
                    ("semicolon", ";"),
                    ("tab", "\t"),
                    ("spaces", " "),
                    ("bar", "|"),
                ],
            ),
            "decimal": labelled(
                w.Dropdown, "decimal", options=[guess, ("point", "."), ("comma", ",")]
            ),
            "header": labelled(w.Dropdown, "header", options=[guess, ("yes", True), ("no", False)]),
            "skip": labelled(
                w.Dropdown, "skip", options=[guess, *((str(k), k) for k in range(21))]
            ),
            "encoding": labelled(w.Text, "encoding", placeholder="detect", continuous_update=False),
            "sheet": labelled(w.Text, "sheet", placeholder="the only one", continuous_update=False),
        }
        controls = list(self.controls.values())
        self._options = row(controls[3:])
        self._open = w.ToggleButton(description="How to read it", layout={"width": "auto"})
        self._open.observe(lambda _: self._fold(), "value")
        for control in controls[3:]:
            control.layout.width, control.layout.min_width = THIRD["width"], THIRD["min_width"]
        super().__init__(
            [row([*controls[:3], self._open]), self._options, progress, self.message, self._preview]
        )
        self._preview.add_class("glmm-nb-preview")
        self._fold()
        for name, control in self.controls.items():
            control.observe(lambda _, name=name: self.changed(name), "value")

    def _fold(self) -> None:
        self._options.layout.display = None if self._open.value else "none"

    def changed(self, name: str) -> None:
        """Load whatever the control `name` now asks for."""
        value = self.controls[name].value
        if name == "example":
            if value != OWN:
                self.job.stop()
                self.show(Example(examples.table(value), value))
            return
        if name == "upload" and value:
            if isinstance(value, dict):  # in ipywidgets 7
                value = [file | {"name": key} for key, file in value.items()]
            self._file = (bytes(value[0]["content"]), value[0]["name"])
        elif name == "path" and value:
            self._file = (value, str(path_of(value)))
        if file := self._file:
            self.job.start(lambda: self._read(*file))

    def _read(self, source: bytes | str, name: str) -> None:
        given = {key: self.controls[key].value for key in list(self.controls)[3:]}
        settings = {key: value for key, value in given.items() if value not in (None, "")}
        try:
            with collecting() as doubts:
                content = abandonable(lambda: content_of(source))
                table = abandonable(lambda: read_table(source, **settings))
        except GlmmError as error:
            self.message.value = notice(f"{name}: {error}")
            self._open.value |= any(f"{key}=" in str(error) for key in given)
            return
        assert isinstance(content, bytes)
        self.show(
            File(
                table, Path(name).name, content, settings, name if isinstance(source, str) else None
            )
        )
        self.message.value = "".join(map(notice, doubts))

    def show(self, origin: Origin) -> None:
        """Make this the current table."""
        table = origin.table
        if not isinstance(origin, Example):
            self.controls["example"].value = OWN
        credit, gaps = escape(table.attrs.get("credit", "")), int(table.isna().to_numpy().sum())
        size = f"{len(table):,} rows, {table.shape[1]:,} columns, {gaps:,} missing cells. {credit}"
        self._loaded(origin)
        self._preview.value = f"{size}{table_html(table.head(5), index=False)}"
        self.message.value = ""
