"""Small pieces of HTML. Users' words stay text."""

from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd

from ....inference.checks.check import Check
from ....plots.palette import GREEN, GREY, ORANGE, RED
from ...job import notice
from .mouse import for_a_mouse

_VERDICTS = {"passed": ("✓", GREEN), "doubtful": ("?", ORANGE), "failed": ("✗", RED)}


def table_html(table: pd.DataFrame, **options: Any) -> str:
    """A table with every label and cell as text, and cut to a readable size."""
    return str(
        table.to_html(
            border=0,
            escape=True,
            max_cols=40,
            na_rep="",
            float_format="{:.5g}".format,
            classes="glmm-nb-plain",
            **options,
        )
    )


def check_html(check: Check) -> str:
    """One line: the verdict in a sign, a colour and a word; then any finding."""
    sign, colour = _VERDICTS[check.verdict]
    detail = (
        f"p = {check.p_value:.2g}" if check.p_value >= 0 else f"inflation {check.statistic:.2g}"
    )
    return (
        f"<b style='color:{colour}'>{sign}</b> <b>{escape(check.name)}</b> {check.verdict} "
        f"({detail}). {escape(for_a_mouse(check.finding))}"
    )


def notices(texts: Iterable[str]) -> str:
    """Doubts, each with a coloured edge."""
    return "".join(notice(for_a_mouse(text)) for text in dict.fromkeys(texts))


def status(words: str, colour: str = GREY) -> str:
    """News that is no warning; or nothing."""
    return notice(words, colour, "status") if words else ""


def heading(words: str) -> str:
    """Over a table."""
    return f"<div class='glmm-nb-heading'>{escape(words)}</div>"


def quiet(words: str) -> str:
    """In a lighter colour."""
    return f"<div class='glmm-nb-quiet'>{escape(words)}</div>"
