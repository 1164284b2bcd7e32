"""What a report holds, before it is set as HTML or for Word."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ....errors import GlmmError
from ....paper.content import Cell
from ....paper.formats import number, p_value
from ....paper.table import Table
from ....paper.wording import diagnosis
from ....plots.axis import number as rounded
from ....plots.checks import check_picture
from ....plots.picture import Picture
from ..fits.comparison import Comparison, plain_table, rivals_of
from ..fits.findings import Answer
from ..page.mouse import for_a_mouse
from ..results.page import View
from .methods import methods_paragraphs

TITLE = "A mixed-model analysis"
_STATISTICS = (
    "For dispersion and zeros, the statistic is the observed over the expected. For shape and "
    "patterns it is a normal deviate, and for collinearity the largest variance inflation factor."
)


class Doubt(NamedTuple):
    """A paragraph that stands out."""

    words: str


class Figure(NamedTuple):
    """`width` is in millimetres, for print."""

    name: str
    description: str
    picture: Picture
    width: int


Block = str | Doubt | Table | Figure


@dataclass(frozen=True)
class Report:
    """The doubts come first."""

    subject: str
    sections: dict[str, list[Block]]

    @classmethod
    def of(cls, view: View) -> "Report":
        """Of the fit on show, with the fits that are ticked for comparison."""
        findings, analysis = view.findings, view.analysis
        origin = analysis.request.data.origin
        source = ". ".join(filter(None, [origin.title, origin.table.attrs.get("credit")]))
        sections: dict[str, list[Block]] = {
            "Doubts": list(map(_doubt, findings.doubts)),
            "Methods": [*methods_paragraphs(findings, view.history)],
            "Estimates": _blocks(findings.estimates),
            "Terms": [*_blocks(findings.tests), *filter(None, [findings.explained])],
        }
        for name in findings.reported:
            blocks = sections[f"The effect of {name}"] = _blocks(*findings.effect(name))
            with suppress(GlmmError):
                words = f"The fitted mean against {name}"
                blocks.insert(0, Figure(f"effect of {name}", words, findings.figure(name), 120))
        sections |= {"Checks": list(_checks(view)), "Other models": list(_others(view))}
        return cls(
            f"{analysis.title}: {analysis.in_full}, fitted to {source.rstrip('.')}.",
            {title: blocks for title, blocks in sections.items() if blocks},
        )

    @property
    def blocks(self) -> list[Block]:
        """Of all the sections."""
        return [block for blocks in self.sections.values() for block in blocks]


def _doubt(words: str) -> Doubt:
    """A report's reader has no controls, and needs no advice."""
    return Doubt(diagnosis(words, {}))


def _blocks(*answers: Answer) -> list[Block]:
    """A table's notes have its doubts."""
    return [
        block
        for answer in answers
        for block in ([answer.table] if answer.table else map(_doubt, answer.doubts))
    ]


def _checks(view: View) -> Iterator[Block]:
    if view.analysis.checks is not None:
        checked = view.analysis.run_checks()
        rows = [
            [Cell(c.name), Cell(f"{c.verdict}. {c.finding}" if c.finding else c.verdict)]
            + [number(rounded(c.statistic)), p_value(c.p_value) if c.p_value >= 0 else Cell()]
            for c in checked.checks
        ]
        yield plain_table(
            "Checks of the model", ["Check", "Verdict", "Statistic", "p"], rows, 2, _STATISTICS
        )
        yield Figure("checks", "The checks", check_picture(checked), 165)


def _others(view: View) -> Iterator[Block]:
    rivals, reasons = rivals_of(view.analysis, view.ticked)
    if rivals:
        result = Comparison.of([view.analysis, *rivals])
        yield f"This report is of fit {view.analysis.number}."
        yield from result.tables()
        yield from (diagnosis(remark, {}) for remark in result.remarks)
        yield from map(_doubt, result.doubts)
    yield from map(for_a_mouse, reasons)
