"""The workbench's first step: choosing a table, and looking at it."""

import warnings
from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets as w
import pandas as pd

from ...errors import GlmmError
from ...scenes import examples
from ...tables.reader import read_table
from ..job import notice
from ..panel import labelled, row, text

OWN = "your own data"


def table_html(table: pd.DataFrame, **options: Any) -> str:
    """A table with every label and cell as text, and cut to a readable size."""
    return str(
        table.to_html(
            border=0, escape=True, max_cols=40, na_rep="", float_format="{:.5g}".format, **options
        )
    )


class Source(w.VBox):
    """Calls `loaded(table, code, example)` with each new table. One that fails changes nothing."""

    def __init__(self, loaded: Callable[[pd.DataFrame, str, str | None], None]) -> None:
        self._loaded = loaded
        self._file: tuple[Any, str] | None = None
        self._preview, self.message = text(), w.HTML()
        guess = ("detect", None)
        self.controls = {
            "example": labelled(w.Dropdown, "example", options=[*examples.MODELS, OWN]),
            "upload": w.FileUpload(description="Upload a file", layout={"width": "auto"}),
            "path": labelled(w.Text, "or a file's path", continuous_update=False),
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
        self._options = w.Accordion([row(controls[3:])], titles=["How to read the file"])
        super().__init__([row(controls[:3]), self._options, self.message, self._preview])
        for name, control in self.controls.items():
            control.observe(lambda _, name=name: self.changed(name), "value")

    def changed(self, name: str) -> None:
        """Load whatever the control `name` now asks for."""
        value = self.controls[name].value
        if name == "example":
            if value != OWN:
                code = (
                    "simulate_salamander()" if value.startswith("simulated") else f"load({value!r})"
                )
                self.show(examples.table(value), f"gn.datasets.{code}", value)
            return
        if name == "upload" and value:
            self._file = (bytes(value[0]["content"]), value[0]["name"])
        elif name == "path" and value:
            self._file = (value, value)
        if self._file:
            self._read(*self._file)

    def _read(self, source: Any, name: str) -> None:
        settings = {key: self.controls[key].value for key in list(self.controls)[3:]}
        settings = {
            key: value for key, value in settings.items() if value is not None and value != ""
        }
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                table = read_table(source, **settings)
        except GlmmError as error:
            self.message.value, self._options.selected_index = notice(f"{name}: {error}"), 0
            return
        arguments = ", ".join(
            [repr(name), *(f"{key}={value!r}" for key, value in settings.items())]
        )
        self.show(table, f"gn.read_table({arguments})", None)
        self.message.value = "".join(notice(str(warning.message)) for warning in caught)

    def show(self, table: pd.DataFrame, code: str, example: str | None) -> None:
        """Make this the current table."""
        if example is None:
            self.controls["example"].value = OWN
        credit, gaps = escape(table.attrs.get("credit", "")), int(table.isna().to_numpy().sum())
        size = f"{len(table):,} rows, {table.shape[1]:,} columns, {gaps:,} missing cells. {credit}"
        self._preview.value, self.message.value = (
            f"{size}{table_html(table.head(5), index=False)}",
            "",
        )
        self._loaded(table, code, example)
