"""The content of a table of means, contrasts, slopes or tests of terms.

These come as DataFrames, without their fit. What they hold is read from their columns and `attrs`.
"""

import ast
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..errors import GlmmError
from .content import Cell, Content, Row
from .formats import MISSING, Rounding, degrees, fixed, number, p_value, percent
from .labels import Labels
from .terms import CODERS, expression, grouping
from .wording import diagnosis, is_advice, sentences, with_labels, with_names

_NUMBERS = ("estimate", "se", "df", "lower", "upper", "p_value")
_PAIR = re.compile(r"(\(.*\)|.*?) ([-/]) (\(.*\)|.*)", re.DOTALL)
_RANDOM = re.compile(r"(?:(.*) in )?\((.*) \| (.*)\)", re.DOTALL)
_SIDE = re.compile(r"(zero|log \w+): (.*)", re.DOTALL)
_P = Cell("p", "symbol")


def findings_content(table: pd.DataFrame, labels: Labels, limits: bool, digits: int) -> Content:
    """`limits` is whether to show the intervals that the table has."""
    attrs = table.attrs
    table = table.reset_index(drop=not any(table.index.names))
    is_tests = {"term", "statistic", "df", "p_value"} <= set(table)
    is_estimates = "quantity" in attrs and "estimate" in table
    if "caption" not in attrs or not (is_tests or is_estimates) or not table.columns.is_unique:
        raise GlmmError(
            "This DataFrame does not say what its numbers are. Give a fit itself, or a table as it "
            "comes from fit.means, contrasts, slopes or term_tests; you may choose and sort its "
            "rows. Any other has pandas's own to_latex and to_html."
        )
    if table.empty:
        raise GlmmError("The table has no rows. Check how they were chosen.")
    if is_estimates:
        stubs, headings, rows = _estimates(table, attrs, labels, limits, digits)
    else:
        stubs, headings, rows = _tests(table, labels, digits)
    for name in attrs.get("names", ()):  # so that one dict of labels serves all of a fit's tables
        labels.get(name)
    for column, levels in attrs.get("levels", {}).items():
        for level in levels:
            labels.level(column, level)
    notes = _notes(attrs, labels, limits)
    if any(cell.text == MISSING.text for row in rows for cell in row[stubs:]):
        notes.append("A dash marks what cannot be estimated.")
    labels.check()
    size = sum(cell.span for cell in headings) - stubs
    return Content([Row(headings, "headings")], [Row(row) for row in rows], stubs, [size], notes)


def _notes(attrs: dict[Any, Any], labels: Labels, limits: bool) -> list[str]:
    """The caption, without its advice, or what it says of columns that are not shown."""
    for column in [*attrs.get("held", ()), *attrs.get("averaged", ())]:
        labels.get(column)
    unshown = ("Their statistic is", *(() if limits else ("Intervals at",)))
    kept = [s for s in sentences(attrs["caption"]) if not (is_advice(s) or s.startswith(unshown))]
    names = {key: labels.peek(key) for key in labels.keys}
    caption = with_names(with_labels(" ".join(kept), labels), names)
    for name in re.findall(r"'(.*?)'", attrs["caption"]):
        labels.get(name)
    doubts = " ".join(diagnosis(text, names) for text in attrs.get("doubts", ()))
    return list(filter(None, [caption, doubts]))


def _estimates(
    table: pd.DataFrame, attrs: dict[Any, Any], labels: Labels, limits: bool, digits: int
) -> tuple[int, list[Cell], list[list[Cell]]]:
    """Any column that is not one of the usual numbers labels the rows."""
    stubs = [column for column in table if column not in _NUMBERS]
    names = [str(column).removesuffix(" (level)") for column in stubs]
    labels.columns = set(names) - {attrs.get("across")}
    is_ratio, heading = str(attrs.get("scale")).endswith("ratio"), "Estimate"
    if is_ratio:
        named = re.match(r"\w+ ratio|ratio of (ratios|(geometric )?means)", attrs["quantity"])
        heading = named[0].capitalize() if named else "Ratio"
    limits = limits and {"lower", "upper"} <= set(table)
    level = attrs.get("level")
    shown = {
        "estimate": Cell(heading),
        "se": "se" in table and not (is_ratio and limits) and Cell("SE"),
        "interval": limits and Cell(f"{percent(level)} CI" if level else "CI", span=2),
        "df": "df" in table and np.isfinite(table["df"]).any() and Cell("df"),
        "p_value": "p_value" in table and _P,
    }
    headings = {name: cell for name, cell in shown.items() if isinstance(cell, Cell)}
    contrasted = ("contrast", attrs.get("across"))
    words = [
        [_contrast(str(value), labels) for value in table[column]]
        if name in contrasted
        else _stub(name, table[column], labels)
        for name, column in zip(names, stubs, strict=True)
    ]
    rows = []
    for k, row in enumerate(_as_floats(table, _NUMBERS)):
        rounded = Rounding(row["estimate"], row["se"], digits, is_ratio)
        cells = {
            "estimate": [number(rounded(row["estimate"]))],
            "se": [number(rounded(row["se"]))],
            "interval": rounded.interval(row["lower"], row["upper"]),
            "df": [degrees(row["df"])],
            "p_value": [p_value(row["p_value"])],
        }
        rows.append([Cell(w[k]) for w in words] + [c for name in headings for c in cells[name]])
    tops = [labels.get(name) or ("Contrast" if name == "contrast" else name) for name in names]
    return len(stubs), [*map(Cell, tops), *headings.values()], rows


def _as_floats(table: pd.DataFrame, columns: tuple[str, ...]) -> list[dict[Any, float]]:
    """A record a row, with NaN for a column that is absent."""
    try:
        return list(table.reindex(columns=list(columns)).astype(float).to_dict("records"))
    except (TypeError, ValueError):
        raise GlmmError(
            "Some of the table's numbers have been turned into text. Give the table as it came, "
            "and choose the decimals with `digits`."
        ) from None


def _stub(name: str, column: pd.Series, labels: Labels) -> list[str]:
    values = column.astype(object).tolist()
    if column.dtype.kind == "f":  # values of a covariate, to as few figures as tell them apart
        seen = column.dropna().unique()
        figures = next(n for n in range(4, 18) if len({f"{v:.{n}g}" for v in seen}) == len(seen))
        values = [v if v % 1 == 0 else float(f"{v:.{figures}g}") for v in values]
    texts = [labels.level(name, value) for value in values]
    return [re.sub(r"^-(?=[\d.]+$)", "−", text) for text in texts]


def _contrast(text: str, labels: Labels) -> str:
    """As `contrasts` writes them: "a - b", or "(a, x) / (b, x)". Any other is the user's name."""
    if (whole := labels.get(text)) is not None or not (pair := _PAIR.fullmatch(text)):
        return text if whole is None else whole

    def side(words: str) -> str:
        if (label := labels.level(None, words)) != words or words[:1] + words[-1:] != "()":
            return label
        if (label := labels.level(None, words[1:-1])) != words[1:-1]:
            return f"({label})"
        pieces = re.split(r"(, | [-/] )", words[1:-1])
        pieces[::2] = [labels.level(None, piece) for piece in pieces[::2]]
        return f"({''.join(pieces)})"

    return f"{side(pair[1])} {pair[2].replace('-', '−')} {side(pair[3])}"


def _tests(
    table: pd.DataFrame, labels: Labels, digits: int
) -> tuple[int, list[Cell], list[list[Cell]]]:
    """A row has an F, or else another statistic, whose null distribution may need naming."""
    records = _as_floats(table, ("statistic", "df", "p_value", "F", "denominator_df"))
    nulls = [str(null) for null in table.get("null_distribution", [""] * len(table))]
    has_F = [not np.isnan(row["F"]) for row in records]
    others = [null for null, is_F in zip(nulls, has_F, strict=True) if not is_F]
    is_plain = all(re.fullmatch(r"(chi2\(\d+\))?", null) for null in others)

    def statistic(value: float) -> Cell:
        return number(Rounding(value, 1, digits)(value))

    columns: list[tuple[Cell, Callable[[int], Cell]]] = []
    if any(has_F):
        columns += [
            (Cell("F", "symbol"), lambda k: statistic(records[k]["F"]) if has_F[k] else Cell())
        ]
    if others:
        heading = Cell("χ²" if is_plain and any(others) else "Statistic")
        columns += [(heading, lambda k: Cell() if has_F[k] else statistic(records[k]["statistic"]))]
    columns += [(Cell("df"), lambda k: number(fixed(records[k]["df"], 0)))]
    if any(has_F):
        heading = Cell("Denominator df")
        columns += [
            (heading, lambda k: degrees(records[k]["denominator_df"]) if has_F[k] else Cell())
        ]
    if not is_plain:
        columns += [
            (Cell("Null distribution"), lambda k: Cell("" if has_F[k] else _null(nulls[k])))
        ]
    columns += [(_P, lambda k: p_value(records[k]["p_value"]))]
    kinds = table.get("kind", ["fixed"] * len(table))
    rows = [
        [Cell(_tested(str(term), kind, labels)), *(cell(k) for _, cell in columns)]
        for k, (term, kind) in enumerate(zip(table["term"], kinds, strict=True))
    ]
    return 1, [Cell("Term"), *(heading for heading, _ in columns)], rows


def _null(text: str) -> str:
    return text.replace("chi2", "χ²")


def _tested(name: str, kind: str, labels: Labels) -> str:
    """A term of any of the model's formulas, from its name in `term_tests`."""
    if (whole := labels.get(name)) is not None:
        return whole
    if kind == "random":
        if not (bar := _RANDOM.fullmatch(name)):
            return f"{name}: random effects"
        effects = (bar[1] or bar[2]).removeprefix("0 + ")
        what = "intercept" if effects == "1" else f"effect of {_term(effects, labels)}"
        return f"{grouping(tuple(bar[3].split(':')), labels)}: random {what}"
    if kind != "fixed" and (side := _SIDE.fullmatch(name)):
        return f"{'Zeros' if kind == 'zero' else 'Dispersion'}: {_term(side[2], labels)}"
    return _term(name, labels)


def _term(name: str, labels: Labels) -> str:
    if (whole := labels.get(name)) is not None:
        return whole
    return " × ".join(_variable(part, labels) for part in re.split(r":(?![^(]*\))", name))


def _variable(name: str, labels: Labels) -> str:
    """A column's name need not be valid Python, so only what reads back unchanged is parsed."""
    if (whole := labels.get(name)) is not None:
        return whole
    with suppress(SyntaxError, ValueError):
        tree = ast.parse(name, mode="eval").body
        if isinstance(tree, ast.Call) and ast.unparse(tree) == name:
            return expression(tree, labels)
    coded = re.fullmatch(rf"(?:{'|'.join(map(re.escape, CODERS))})\((.*?)(?:, .*)?\)", name)
    return labels.name(coded[1]) if coded else name
