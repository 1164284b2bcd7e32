"""Keeping users' labels as text in a notebook, where `$...$` in any HTML would be typeset."""

import re
from typing import Any

import pandas as pd

_MATHEMATICS = re.compile(r"\$|\\[(\[]|\\begin")


def verbatim(html: str, style: str = "") -> str:
    """HTML that MathJax leaves alone."""
    return f"<div class='tex2jax_ignore mathjax_ignore' style='{style}'>{html}</div>"


class _Verbatim(pd.DataFrame):
    """A DataFrame that shows itself so, as do those made from it. It pickles as a plain one."""

    @property
    def _constructor(self) -> type:
        return _Verbatim

    def _repr_html_(self) -> str | None:
        html = super()._repr_html_()
        return html and verbatim(html)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pd.DataFrame, (pd.DataFrame(self),)


def as_written(table: pd.DataFrame) -> pd.DataFrame:
    """The table, guarded if any of its text could be taken for mathematics."""
    words = [*table.index, *table.columns]
    for _, column in table.items():
        words += list(column.unique()) if column.dtype.kind == "O" else []
    return _Verbatim(table) if _MATHEMATICS.search(" ".join(map(str, words))) else table
