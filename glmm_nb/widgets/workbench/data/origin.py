"""Where a table came from, as Python that makes it again."""

import base64
import gzip
import json
import textwrap
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ....model.table import as_text, is_labels, is_time, select

_MOST_INLINE = 1_000_000  # bytes of an upload that copied code still holds


def _packed(content: bytes) -> str:
    text = base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()
    lines = "\n".join(text[at : at + 4000] for at in range(0, len(text), 4000))
    unpacked = f'gzip.decompress(base64.b64decode("""\n{lines}\n"""))'
    return f"import base64\nimport gzip\n\ncontent = {unpacked}\n"


def comment(text: str) -> str:
    """Words as lines that Python ignores, whatever they hold."""
    safe = "".join(c if c.isprintable() else " " for c in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(safe, 97))


@dataclass(frozen=True, eq=False)
class Origin:
    """This one is a table that the workbench was given. `name` is for reports."""

    table: pd.DataFrame
    name: str = "a table in memory"
    version: int = field(default=1, kw_only=True)  # among different tables of that name

    @property
    def title(self) -> str:
        """What tells it from a workbench's other tables."""
        return self.name if self.version == 1 else f"{self.name} (version {self.version})"

    def is_same(self, other: "Origin") -> bool:
        """Whether it is the other, loaded again."""
        return (type(self), self.name) == (type(other), other.name) and bool(
            self.table.equals(other.table)
        )

    @property
    def size(self) -> int:
        """Roughly, the bytes that `embedded` holds before they are packed."""
        return 8 * int(self.table.size)

    @property
    def code(self) -> str:
        """Statements that define `data` on this computer."""
        if self.size <= _MOST_INLINE:
            return self.embedded
        return "data = ...  # the table that you gave the workbench\n"

    @cached_property
    def embedded(self) -> str:
        """Statements that define it anywhere."""
        table = self.table.loc[:, ~self.table.columns.duplicated()]
        values, types = {}, []
        for name, column in select(table, table.columns).items():
            values[name], remade = _as_json(column, f"data[{name!r}]")
            types += [f"data[{name!r}] = {remade}\n"] if remade else []
        return (
            f"import json\n{_packed(json.dumps(values).encode())}\nimport pandas as pd\n\n"
            f"data = pd.DataFrame(json.loads(content))\n{''.join(types)}"
        )


def _as_json(column: pd.Series, at: str) -> tuple[list[Any], str]:
    """A column's values, and the expression that restores its type if JSON loses it."""
    if is_labels(column):
        levels = [
            v if isinstance(v, bool | int | float | str) else as_text(v)
            for v in column.cat.categories.tolist()
        ]
        remade = f"pd.Categorical.from_codes({at}, {levels!r}, ordered={column.cat.ordered})"
        return column.cat.codes.tolist(), remade
    values = column.astype(object).where(column.notna(), None).tolist()
    if not is_time(column):
        return values, ""
    remade = f"{at}.astype({str(column.dtype)!r})"
    if zone := getattr(column.dtype, "tz", None):
        remade = f"pd.to_datetime({at}, utc=True, format='ISO8601').dt.tz_convert({str(zone)!r})"
    return [None if value is None else str(value) for value in values], remade


@dataclass(frozen=True, eq=False)
class Example(Origin):
    """One of the package's own."""

    @property
    def size(self) -> int:
        return 0

    @cached_property
    def embedded(self) -> str:
        if self.name.startswith("simulated"):
            return "data = gn.datasets.simulate_salamander()\n"
        return f"data = gn.datasets.load({self.name!r})\n"


@dataclass(frozen=True, eq=False)
class File(Origin):
    """An upload, or with a `path`, a file on this computer."""

    content: bytes = b""
    settings: dict[str, Any] = field(default_factory=dict)
    path: str | None = None

    @property
    def title(self) -> str:
        sheet = self.settings.get("sheet")
        return f"{super().title}, sheet {sheet}" if sheet else super().title

    @property
    def size(self) -> int:
        return len(self.content)

    def _reading(self, source: str) -> str:
        settings = (f"{key}={value!r}" for key, value in self.settings.items())
        return f"gn.read_table({', '.join([source, *settings])})"

    @property
    def code(self) -> str:
        if self.path is None and self.size <= _MOST_INLINE:
            return self.embedded
        note = comment("Put the uploaded file beside this code.") if self.path is None else ""
        return f"{note}data = {self._reading(repr(self.path or self.name))}\n"

    @cached_property
    def embedded(self) -> str:
        instead = f"# With the file at hand, this is {self._reading(repr(self.name))}.\n"
        return f"{_packed(self.content)}{instead}data = {self._reading('content')}\n"
