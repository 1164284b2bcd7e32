"""The user's words for columns, levels and terms."""

from collections.abc import Mapping
from typing import Any

from ..errors import GlmmError, unknown
from ..model.table import as_text


class Labels:
    """It remembers every name that it is asked about, so that a key that fits none is an error."""

    def __init__(self, given: Any) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise GlmmError(
                f'`labels` must be a dict, such as {{"trt": "Treatment"}}, not {given!r:.60}. For '
                "the models' headings use `names`."
            )
        self._names: dict[str, str] = {}
        self._levels: dict[tuple[str, str], str] = {}
        self._seen_names: dict[str, None] = {}
        self._seen_levels: dict[tuple[str, str], None] = {}
        self.columns: set[str] = set()  # a key that names one of these is not taken for a level
        for key, label in (given or {}).items():
            if not isinstance(label, str):
                raise GlmmError(
                    f"The label for {key!r:.60} must be text, not {label!r:.60}. A level of one "
                    'column is named by a pair, as in {("trt", "drug"): "Active"}.'
                )
            if isinstance(key, tuple) and len(key) == 2:
                self._levels[as_text(key[0]), as_text(key[1])] = label
            else:
                self._names[as_text(key)] = label

    def get(self, name: str) -> str | None:
        """The label of a column, a term or a parameter, if it was given one."""
        self._seen_names[name] = None
        return self._names.get(name)

    def name(self, name: str) -> str:
        """The label, or else the name itself."""
        label = self.get(name)
        return name if label is None else label

    def peek(self, name: str) -> str:
        """As `name`, without counting it as one that the table has."""
        return self._names.get(name, name)

    def level(self, column: str | None, level: Any) -> str:
        """Likewise for a level. `column` is None if it is not known."""
        text = as_text(level)
        if column is None:
            column = next((c for c, v in self._levels if v == text and c not in self.columns), "")
        self._seen_levels[column, text] = None
        usual = text if text in self.columns else self.name(text)
        return self._levels.get((column, text), usual if usual.strip() else "blank")

    @property
    def keys(self) -> list[str]:
        """Every name and level that was given a label, the longest first."""
        return sorted({*self._names, *(v for _, v in self._levels)}, key=len, reverse=True)

    def check(self) -> None:
        """Once the table is made, refuse a key that named nothing in it."""
        for key in self._names:
            if key not in self._seen_names:
                raise unknown("column, level or term to label named", key, self._seen_names)
        for column, level in self._levels:
            if (column, level) not in self._seen_levels:
                if levels := [v for c, v in self._seen_levels if c in (column, "")]:
                    raise unknown(f"level of {column!r} to label named", level, levels)
                raise unknown("factor to label named", column, (c for c, _ in self._seen_levels))
