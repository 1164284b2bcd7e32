"""Results as HTML, for the workbench's pages and for its report. Users' words stay text."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ...inference.checks.check import Check
from ...model.table import as_text
from ...plots.picture import number
from ...plots.sheet import GREEN, ORANGE, RED
from ..job import notice

_VERDICTS = {"passed": ("✓", GREEN), "doubtful": ("?", ORANGE), "failed": ("✗", RED)}
_HEADINGS = {
    "se": "std. error",
    "p_value": "p",
    "delta_aic": "ΔAIC",
    "aic": "AIC",
    "loglik": "log likelihood",
    "null_distribution": "compared with",
    "denominator_df": "error df",
}


def table_html(table: pd.DataFrame, **options: Any) -> str:
    """A table with every label and cell as text, and cut to a readable size."""
    return str(
        table.to_html(
            border=0, escape=True, max_cols=40, na_rep="", float_format="{:.5g}".format, **options
        )
    )


def figure(value: float, digits: int = 3) -> str:
    """A number, or a dash for none."""
    return "–" if np.isnan(value) else number(value, digits)


def p_text(p: float) -> str:
    """A p-value as it is reported."""
    return "<0.0001" if p < 1e-4 else figure(p, 2)


def _limits(table: pd.DataFrame) -> list[str]:
    pairs = zip(table["lower"], table["upper"], strict=True)
    return [f"{figure(lower)} to {figure(upper)}" for lower, upper in pairs]


def report_table(table: pd.DataFrame, estimate: str = "estimate") -> str:
    """With rounded numbers, and the two limits as one interval."""
    cells = {}
    for name, column in table.items():
        if name == "lower":
            cells["95% interval"] = _limits(table)
        elif name == "p_value":
            cells["p"] = list(map(p_text, column))
        elif name in ("aic", "delta_aic", "loglik"):
            cells[_HEADINGS[name]] = [f"{value:.1f}".replace("-", "−") for value in column]
        elif name == "weight":
            cells[name] = [f"{value:.2f}" for value in column]
        elif name != "upper":
            heading = estimate if name == "estimate" else _HEADINGS.get(name, name)
            cells[heading] = [figure(v) if isinstance(v, float) else as_text(v) for v in column]
    return table_html(pd.DataFrame(cells), index=False, max_rows=200)


def estimates_html(tidy: pd.DataFrame, ratio: str) -> str:
    """The coefficients, with their exponentials if those are a `ratio`; then the rest."""
    is_fixed, named = tidy["kind"] == "fixed", tidy.reset_index()
    fixed = named[is_fixed.to_numpy()][["parameter", "estimate", "lower", "upper", "p_value"]]
    if ratio:
        with np.errstate(over="ignore"):
            ratios = np.exp(fixed[["estimate", "lower", "upper"]])
        words = [
            f"{figure(r)} ({ends})"
            for r, ends in zip(ratios["estimate"], _limits(ratios), strict=True)
        ]
        is_base = fixed["parameter"] == "Intercept"
        fixed.insert(4, f"{ratio} (95%)", np.where(is_base, "", words) if words else [])
        words = [
            f"{figure(v)} ({ends})"
            for v, ends in zip(fixed["estimate"], _limits(fixed), strict=True)
        ]
        fixed = fixed.drop(columns=["lower", "upper"]).assign(estimate=words)
        fixed = fixed.rename(columns={"estimate": "estimate (95%)"})
    others = named[~is_fixed.to_numpy()][["parameter", "kind", "estimate", "lower", "upper"]]
    return "".join(report_table(part) for part in (fixed, others) if len(part))


def check_html(check: Check) -> str:
    """One line: the verdict in a sign, a colour and a word; then any finding."""
    sign, colour = _VERDICTS[check.verdict]
    detail = (
        f"inflation {check.statistic:.2g}"
        if np.isnan(check.p_value)
        else f"p = {check.p_value:.2g}"
    )
    return (
        f"<b style='color:{colour}'>{sign}</b> <b>{escape(check.name)}</b> {check.verdict} "
        f"({detail}). {escape(check.finding)}"
    )


def notices(texts: Sequence[str]) -> str:
    """Doubts, each with a coloured edge."""
    return "".join(map(notice, texts))


def heading(words: str) -> str:
    """Over a table."""
    return f"<div class='glmm-nb-heading'>{escape(words)}</div>"
