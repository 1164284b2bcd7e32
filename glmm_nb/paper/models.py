"""The content of a table of models, side by side."""

import warnings
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.methods.solve import METHODS
from ..errors import GlmmError, GlmmWarning, collecting
from ..fit import Fit, solved
from ..fitting.solved import Solved
from ..inference.comparison.ranking import rank_fits
from ..inference.prediction.parts import infinite_coefficients
from ..model.random.terms import Located, group_rows
from . import notes
from .content import Cell, Content, Row
from .formats import EXTREME, MISSING, Rounding, degrees, fixed, number, p_value, percent
from .labels import Labels
from .parameters import Line, Section, lines, located
from .terms import grouping
from .wording import diagnosis, is_advice, sentences

_TESTED = ("fixed", "zero", "dispersion")  # the kinds of parameter that get a p-value
_HEADINGS = {"se": Cell("SE"), "t": Cell("t", "symbol"), "df": Cell("df"), "p": Cell("p", "symbol")}

#: What makes lines of different models one row: section, name, and count of that name so far.
Key = tuple[Section, tuple[str, ...], int]


@dataclass(frozen=True)
class Block:
    """One model's columns."""

    fit: Solved
    lines: list[Line]
    tidy: pd.DataFrame  # with `lower` and `upper`, if there are intervals
    is_alone: bool
    digits: int

    @cached_property
    def keyed(self) -> dict[Key, Line]:
        """`a:b` and `b:a` are one row. Two parameters of one model never are."""
        found, seen = {}, Counter[Any]()
        for line in self.lines:
            key = line.section, line.name.parts or (line.name.text,)
            found[*key, seen[key]] = line
            seen[key] += 1
        return found

    @property
    def has_t(self) -> bool:
        """Whether any test has degrees of freedom."""
        return "df" in self.tidy and bool(np.isfinite(self.tidy["df"]).any())

    @cached_property
    def columns(self) -> list[str]:
        """To save room, several models leave out what follows from the rest."""
        has_limits, has_ratios = "lower" in self.tidy, any(line.ratio for line in self.lines)
        shown = {
            "estimate": True,
            "se": not has_limits or (self.is_alone and not has_ratios),
            "interval": has_limits,
            "t": self.has_t and self.is_alone,
            "df": self.has_t,
            "p": self.tidy["kind"].isin(_TESTED).any(),
        }
        return [name for name, is_shown in shown.items() if is_shown]

    @property
    def size(self) -> int:
        """The number of columns. An interval takes two."""
        return len(self.columns) + ("interval" in self.columns)

    @cached_property
    def is_meaningless(self) -> Any:
        """A coefficient that is running off to infinity, or a correlation without a variance."""
        kind, value, se = (self.tidy[name].to_numpy() for name in ("kind", "estimate", "se"))
        is_idle = (kind == "range") | ((kind == "correlation") & (np.abs(value) <= 1 - 1e-7))
        is_idle &= np.isnan(se) & (not self.fit.estimate.singular)
        return is_idle | infinite_coefficients(self.fit)

    def scale(self, section: Section) -> str:
        """The heading of the estimates in a section; empty if the model has none there."""
        line = next((line for line in self.lines if line.section == section), None)
        return "" if line is None else line.ratio.name.capitalize() if line.ratio else "Estimate"

    def headings(self, section: Section) -> list[Cell]:
        """Those at the top of the table, whose first section this is."""
        given = {"estimate": Cell(self.scale(section) or "Estimate")}
        if "interval" in self.columns:
            given["interval"] = Cell(f"{percent(self.tidy.attrs['level'])} CI", span=2)
        return [(_HEADINGS | given)[name] for name in self.columns]

    def cells(self, key: Key) -> list[Cell]:
        """Blank if the model has no such parameter, and a dash if it has no estimate of it."""
        line, blanks = self.keyed.get(key), [Cell()] * self.size
        if line is None:
            return blanks
        if line.position is None or self.is_meaningless[line.position]:
            return [MISSING, *blanks[1:]]
        row = self.tidy.iloc[line.position]
        estimate, se = self._estimate(line.position), row["se"]
        t = row["z"] * (np.sign(line.ratio.multiple) if line.ratio else 1)
        limits = np.array([row.get("lower", np.nan), row.get("upper", np.nan)])
        if line.ratio:
            logs = line.ratio.multiple * np.array([estimate, *limits]) + line.shift
            edge = np.where(np.isinf(logs), np.inf, np.log(EXTREME) + 1)
            estimate, *ends = np.exp(np.clip(logs, -edge, edge)).tolist()
            limits = np.array(ends if line.ratio.multiple > 0 else ends[::-1])
            se = float(se) * abs(float(line.ratio.multiple)) * estimate  # by the delta method
        shown = Rounding(estimate, se, self.digits, bool(line.ratio))
        is_tested = row["kind"] in _TESTED
        has_df = np.isfinite(row.get("df", np.nan))
        cells = {
            "estimate": [number(shown(estimate))],
            "se": [number(shown(se))],
            "interval": shown.interval(*limits),
            "t": [number(fixed(t, 2)) if is_tested else Cell()],
            "df": [degrees(row["df"]) if has_df else Cell()],
            "p": [p_value(row["p_value"]) if is_tested else Cell()],
        }
        return [cell for name in self.columns for cell in cells[name]]

    def _estimate(self, position: int) -> float:
        """Without a standard error, rounding error is told by the parameter's usual size."""
        problem, value = self.fit.problem, float(self.fit.estimate.params[position])
        if np.isfinite(self.tidy["se"].iloc[position]):
            return value
        usual = 0.0
        if position < problem.p:
            usual = float(np.linalg.norm(problem.inverse_root[position]))
        elif problem.family.quadratic and problem.kinds[position] == "family":
            usual = 1e4 * problem.eta_scale**2  # the search for its log stops well short of zero
        return 0.0 if abs(value) < 1e-9 * usual else value


def models_content(
    fits: list[Fit],
    names: list[str] | None,
    exponentiate: list[bool],
    labels: Labels,
    intervals: dict[str, Any] | None,
    digits: int,
) -> tuple[Content, list[str]]:
    """`intervals` has the arguments of `confint`. Also returns the warnings that those gave."""
    records = [solved(fit) for fit in fits]
    labels.columns = {str(column) for fit in records for column in fit.model.table}
    is_mixed = any(fit.problem.effects.q for fit in records)
    every = [lines(f, labels, e, is_mixed) for f, e in zip(records, exponentiate, strict=True)]
    methods = [
        [*notes.method(fit, labels), *notes.scales(fit, fit_lines, labels)]
        for fit, fit_lines in zip(records, every, strict=True)
    ]
    counts = [_counts(fit, labels) for fit in records]
    for column in sorted(labels.columns):
        labels.get(column)
    labels.check()  # before the intervals, which may take minutes

    blocks, doubts, raised = [], [], []
    for fit, record, fit_lines, method in zip(fits, records, every, methods, strict=True):
        tidy, more = _tidy(fit, intervals)
        blocks.append(block := Block(record, fit_lines, tidy, len(fits) == 1, digits))
        method += notes.inference(record, tidy.attrs, block.has_t, labels)
        if "se" in block.columns and any(line.ratio for line in fit_lines):
            method.append("The standard error of a ratio is by the delta method.")
        cautions = [c for c in sentences(tidy.attrs.get("caption", "")) if not is_advice(c)]
        doubts.append(notes.doubts(record, fit_lines, labels, more + cautions))
        raised += more

    likelihoods, reason = _likelihoods(records)
    facts = [count | likelihood for count, likelihood in zip(counts, likelihoods, strict=True)]
    keys = _keys(blocks)
    body = _estimates(blocks, keys) + _facts(blocks, facts, last=list(likelihoods[0]))
    head = [Row([Cell(), *(c for b in blocks for c in b.headings(keys[0][0]))], "headings")]
    if names or len(fits) > 1:
        names = names or _default_names(records, labels)
        spanning = [Cell(name, span=b.size) for name, b in zip(names, blocks, strict=True)]
        head.insert(0, Row([Cell(), *spanning], "names"))
    found = notes.merged(methods, names or []) + notes.merged(doubts, names or [])
    has_dash = any(cell.text == MISSING.text for row in body for cell in row.cells[1:])
    last = " ".join(
        filter(None, [reason, "A dash marks what cannot be estimated." if has_dash else ""])
    )
    return Content(
        head, body, 1, [b.size for b in blocks], found + ([last] if last else [])
    ), raised


def _tidy(fit: Fit, intervals: dict[str, Any] | None) -> tuple[pd.DataFrame, list[str]]:
    """The fit's numbers, and the doubts about its intervals."""
    table = pd.DataFrame(fit.tidy())
    table.attrs = {}
    if intervals is None:
        return table, []
    with warnings.catch_warnings(record=True) as caught, collecting() as doubts:
        warnings.simplefilter("always", GlmmWarning)
        limits = fit.confint(**intervals)
    table[["lower", "upper"]], table.attrs = limits.to_numpy(), limits.attrs
    return table, doubts + [str(w.message) for w in caught if w.category is GlmmWarning]


def _default_names(fits: list[Solved], labels: Labels) -> list[str]:
    responses = [notes.response(fit, labels) for fit in fits]
    if len(set(responses)) == len(fits):
        return responses
    return [f"Model {k + 1}" for k in range(len(fits))]


def _keys(blocks: list[Block]) -> list[Key]:
    """By section; then intercepts, main effects and interactions, each as they first appear."""
    orders = {key: len(line.name.parts) for block in blocks for key, line in block.keyed.items()}
    return sorted(orders, key=lambda key: (key[0], orders[key]))


def _estimates(blocks: list[Block], keys: list[Key]) -> list[Row]:
    """Under a heading such as "Odds ratio", each later section says what its own numbers are."""
    rows, first = [], keys[0][0]
    for k, key in enumerate(keys):
        if not k or key[0] != keys[k - 1][0]:
            cells = [Cell(key[0].title)]
            for block in blocks:
                differs = k and any(line.ratio for line in block.lines)
                is_new = differs and {block.scale(key[0]), block.scale(first)} != {"Estimate"}
                cells += [Cell(block.scale(key[0]) if is_new else "")] + [Cell()] * (block.size - 1)
            rows.append(Row(cells, "section"))
        name = next(block.keyed[key].name for block in blocks if key in block.keyed)
        rows.append(Row([Cell(name.text), *(cell for b in blocks for cell in b.cells(key))]))
    return rows


def _counts(fit: Solved, labels: Labels) -> dict[str, str]:
    """Of rows and groups, leaving out those that have no weight."""
    counts, used = {"Observations": fit.nobs}, fit.problem.response.informative
    if (width := fit.problem.family.width) > 1:
        counts["Individuals"] = fit.nobs // width
    for term in fit.model.random.labelled:
        if term.groups:
            groups = group_rows(fit.model.fitted_rows, term.groups)[0][used]
            counts[f"Groups: {grouping(term.groups, labels)}"] = len(np.unique(groups))
        if isinstance(term, Located):
            what = "Times" if term.kind.is_series else "Places"
            counts[f"{what}: {located(term, labels)}"] = len(term.group)
    return {name: f"{count:,}" for name, count in counts.items()}


def _likelihoods(fits: list[Solved]) -> tuple[list[dict[str, str]], str]:
    """Only where `compare` would compare them as they stand; or else the reason why not."""
    reason = ""
    if not all(fit.fitted_by.maximises_likelihood for fit in fits):
        reason = "PQL does not maximise the likelihood."
    elif len(fits) > 1:
        try:
            if rank_fits(fits)[0].attrs["caption"]:
                reason = "The responses are transformed differently."
        except GlmmError as error:
            reason = diagnosis(sentences(str(error))[0], {k: m.title for k, m in METHODS.items()})
    if reason:
        return [{} for _ in fits], f"Log likelihoods and AIC are not given. {reason}"
    if fits[0].problem.reml:  # its AIC would be set beside those of other fixed effects
        return [{"Restricted log likelihood": fixed(fit.loglik, 1)} for fit in fits], ""
    return [{"Log likelihood": fixed(f.loglik, 1), "AIC": fixed(f.aic, 1)} for f in fits], ""


def _facts(blocks: list[Block], facts: list[dict[str, str]], last: list[str]) -> list[Row]:
    """Under each model's estimates."""
    names = sorted(
        dict.fromkeys(name for fit_facts in facts for name in fit_facts), key=last.__contains__
    )
    title = Cell("Data and fit" if last else "Data")
    rows = [Row([title] + [Cell()] * sum(block.size for block in blocks), "section")]
    for name in names:
        cells = [Cell(name)]
        for block, fit_facts in zip(blocks, facts, strict=True):
            cells += [number(fit_facts[name]) if name in fit_facts else Cell()] + [Cell()] * (
                block.size - 1
            )
        rows.append(Row(cells))
    return rows
