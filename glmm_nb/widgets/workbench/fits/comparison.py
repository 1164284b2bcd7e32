"""Several fits, by AIC and by likelihood ratio tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ....errors import GlmmError
from ....inference.comparison.anova import compare_fits
from ....inference.comparison.ranking import rank_fits
from ....paper.content import Cell, Content, Row
from ....paper.formats import fixed, number, p_value
from ....paper.table import Table
from ....paper.wording import diagnosis
from ....progress import tick
from .analysis import Analysis


def plain_table(
    title: str, headings: list[str], rows: list[list[Cell]], stubs: int, *notes: str
) -> Table:
    """Set as `gn.table` sets its own. The first `stubs` columns are words."""
    head = [
        Row([Cell(words, "symbol" if words == "p" else "words") for words in headings], "headings")
    ]
    body = [Row(cells) for cells in rows]
    return Table(
        Content(head, body, stubs, [len(headings) - stubs], [n for n in notes if n], title)
    )


class Test(NamedTuple):
    """Of one fit against another in which it is nested. `row` is that of `anova`."""

    small: Analysis
    large: Analysis
    row: pd.Series
    caption: str


@dataclass(frozen=True)
class Comparison:
    """`remarks` say why a fit, or a table, is missing."""

    analyses: Sequence[Analysis]  # those that are ranked
    ranking: pd.DataFrame | None
    tests: list[Test]
    remarks: list[str]
    doubts: list[str]

    @classmethod
    def of(cls, analyses: Sequence[Analysis]) -> "Comparison":
        """Each fit's doubts come with it."""
        sound = [a for a in analyses if not a.fault]
        remarks = [f"Fit {a.number} is left out, since it {a.fault}." for a in analyses if a.fault]
        doubts = [f"Fit {a.number}: {text}" for a in sound for text in a.doubts]
        if len(sound) < 2:
            return cls(sound, None, [], remarks, doubts)
        try:
            ranking, more = rank_fits([a.solved for a in sound])
        except GlmmError as error:
            return cls(sound, None, [], [*remarks, str(error)], doubts)
        tests, refusals = _nested_tests(sound, more)
        if len(sound) == 2:
            remarks += refusals
        elif refusals:
            remarks.append(
                "Each fit is tested only against the nearest ones that are nested in it."
            )
        doubts += dict.fromkeys(text for text in more if "gave a warning" not in text)
        return cls(sound, ranking, tests, remarks, doubts)

    def tables(self) -> list[Table]:
        """Those that there are."""
        found = []
        if self.ranking is not None:
            are_mixed = len({a.request.data.origin for a in self.analyses}) > 1
            rows = []
            for k, row in self.ranking.iterrows():
                fit = self.analyses[k]
                model = f"{fit.name}: {fit.in_full}" if fit.name else fit.in_full
                numbers = [fixed(row[name], 1) for name in ("loglik", "aic", "delta_aic")]
                numbers = [str(len(fit.solved.names)), *numbers, fixed(row["weight"], 2)]
                model += f", in {fit.source}" if are_mixed else ""
                rows.append([Cell(f"{fit.number}. {model}"), *map(number, numbers)])
            headings = ["Fit", "Parameters", "Log likelihood", "AIC", "ΔAIC", "Weight"]
            caption = self.ranking.attrs.get("caption", "")
            found.append(plain_table("By AIC, best first", headings, rows, 1, caption))
        if self.tests:
            rows = [
                [
                    Cell(f"{large.number} against {small.number}"),
                    *(number(fixed(row["statistic"], 2)), number(fixed(row["df"], 0))),
                    *(
                        Cell(row["null_distribution"].replace("chi2", "χ²")),
                        p_value(row["p_value"]),
                    ),
                ]
                for small, large, row, _ in self.tests
            ]
            notes = dict.fromkeys(diagnosis(t.caption, {}) for t in self.tests if t.caption)
            headings = ["Fits", "Statistic", "df", "Null distribution", "p"]
            found.append(plain_table("By likelihood ratio", headings, rows, 1, *notes))
        return found


def _nested_tests(analyses: Sequence[Analysis], doubts: list[str]) -> tuple[list[Test], list[str]]:
    """Each against those nested in it, with none between; and why any others were refused."""
    order = sorted(analyses, key=lambda analysis: len(analysis.solved.names))
    tests, refusals, inside = [], [], {analysis: set[Analysis]() for analysis in order}
    for k, large in enumerate(order):
        for small in (other for other in reversed(order[:k]) if other not in inside[large]):
            tick()
            try:
                table, more = compare_fits([small.solved, large.solved])
            except GlmmError as error:
                refusals.append(str(error))
                continue
            tests.append(Test(small, large, table.iloc[1], table.attrs.get("caption", "")))
            inside[large] |= {small, *inside[small]}
            doubts += more
    return tests, refusals


def verdict(new: Analysis, old: Analysis) -> str:
    """A suggested fit against the one that it was to mend, in a sentence."""
    if new.fault:
        return (
            f"Fit {new.number} {new.fault}, so it is no improvement. Go back to fit {old.number}."
        )
    result = Comparison.of([old, new])
    if result.ranking is None:
        return f"Fit {new.number} cannot be compared with fit {old.number} by AIC; see its checks."
    gain = result.ranking.loc[0, "aic"] - result.ranking.loc[1, "aic"]  # with any Jacobians
    word = "better than" if gain > 2 else "worse than" if gain < -2 else "about as good as"
    test = ""
    if result.tests:
        p = p_value(result.tests[0].row["p_value"]).text
        test = f"; likelihood ratio p {p if p[0] in '<>' else f'= {p}'}"
    change = f"{'lower' if gain > 0 else 'higher'} by {abs(gain):.1f}"
    return f"Fit {new.number} is {word} fit {old.number}: its AIC is {change}{test}."


def rivals_of(analysis: Analysis, ticked: Sequence[Analysis]) -> tuple[list[Analysis], list[str]]:
    """The ticked fits that can be compared with one; and why each of the others cannot."""
    rivals, reasons = [], []
    for other in ticked:
        try:
            if other.request.data.origin is not analysis.request.data.origin:
                raise GlmmError(f"It is of another table, {other.source}.")
            if other is not analysis:
                if faulty := next((a for a in (other, analysis) if a.fault), None):
                    raise GlmmError(f"Fit {faulty.number} {faulty.fault}.")
                rank_fits([analysis.solved, other.solved])
                rivals.append(other)
        except GlmmError as error:
            reasons.append(f"Fit {other.number} is left out of the comparison. {error}")
    return rivals, reasons
