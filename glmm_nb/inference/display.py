"""How tables show themselves: under a caption that says what they hold, and with labels as text.

In a notebook, `$...$` in any HTML would be typeset.
"""

import re
import textwrap
from html import escape
from typing import Any

import pandas as pd

_MATHEMATICS = re.compile(r"\$|\\[(\[]|\\begin")
_CAPTION = "max-width:65em;font-size:90%;margin:-.5em 0 1.2em"


def verbatim(html: str, style: str = "") -> str:
    """HTML that MathJax leaves alone."""
    return f"<div class='tex2jax_ignore mathjax_ignore' style='{style}'>{html}</div>"


def _as_plain(kind: type, table: Any) -> tuple[Any, ...]:
    """For pickle: the table as pandas's own, with its `attrs`."""
    return object.__new__, (kind,), table.__getstate__()


class _Verbatim(pd.DataFrame):
    """A DataFrame that shows itself so, as do those made from it. It pickles as a plain one."""

    @property
    def _constructor(self) -> type:
        return _Verbatim

    def _repr_html_(self) -> str | None:
        html = super()._repr_html_()
        return html and verbatim(html)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _as_plain(pd.DataFrame, self)


class _Wordy(_Verbatim):
    """Its cells hold sentences, which pandas would cut short."""

    @property
    def _constructor(self) -> type:
        return _Wordy

    def __repr__(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return str(super().__repr__())

    def _repr_html_(self) -> str | None:
        with pd.option_context("display.max_colwidth", None):
            return super()._repr_html_()


def as_written(table: pd.DataFrame) -> pd.DataFrame:
    """The table, guarded if any of its text could be taken for mathematics."""
    words = [*table.index, *table.columns]
    for _, column in table.items():
        words += list(column.unique()) if column.dtype.kind == "O" else []
    return _Verbatim(table) if _MATHEMATICS.search(" ".join(map(str, words))) else table


def _with_caption(text: str, caption: str) -> str:
    return f"{text}\n\n{textwrap.fill(caption, 100, break_on_hyphens=False)}".rstrip()


class _CaptionedTable(_Verbatim):
    """It shows `attrs["caption"]`. A table made from it may hold anything, and so does not."""

    @property
    def _constructor(self) -> Any:
        return lambda *arguments, **named: as_written(pd.DataFrame(*arguments, **named))

    def round(self, *arguments: Any, **named: Any) -> pd.DataFrame:
        result = type(self)(super().round(*arguments, **named))
        result.attrs = self.attrs
        return result

    def __repr__(self) -> str:
        return _with_caption(super().__repr__(), self.attrs.get("caption", ""))

    def _repr_html_(self) -> str | None:
        caption = escape(self.attrs.get("caption", ""))
        html = pd.DataFrame._repr_html_(self)  # noqa: SLF001
        return html and verbatim(f"{html}<div style='{_CAPTION}'>{caption}</div>")


class _WordyCaptioned(_Wordy, _CaptionedTable):
    """Both at once."""


def in_full(table: pd.DataFrame, caption: str = "") -> pd.DataFrame:
    """The table, shown with all the text of its cells."""
    if not caption:
        return _Wordy(table)
    result = _WordyCaptioned(table)
    result.attrs = {"caption": caption}
    return result


class _CaptionedSeries(pd.Series):
    """Likewise."""

    def __repr__(self) -> str:
        return _with_caption(super().__repr__(), self.attrs.get("caption", ""))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _as_plain(pd.Series, self)


def captioned(table: Any, caption: str, **attrs: Any) -> Any:
    """A DataFrame or a Series, with these `attrs`."""
    result = (_CaptionedSeries if isinstance(table, pd.Series) else _CaptionedTable)(table)
    result.attrs = attrs | {"caption": caption}
    return result
