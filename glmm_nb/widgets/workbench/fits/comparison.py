"""Several fits, by AIC and by likelihood ratio tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from ....errors import GlmmError
from ....inference.comparison.anova import compare_fits
from ....inference.comparison.ranking import rank_fits
from ....paper.content import Cell, Content, Row
from ....paper.formats import fixed, number, p_value
from ....paper.table import Table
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


@dataclass(frozen=True)
class Comparison:
    """There are tests only if the fits are nested."""

    analyses: Sequence[Analysis]
    ranking: pd.DataFrame | None
    tests: pd.DataFrame | None
    remark: str  # why one of those is missing
    doubts: list[str]

    @classmethod
    def of(cls, analyses: Sequence[Analysis]) -> "Comparison":
        """Each fit's doubts come with it."""
        fits, ranking, tests, remark = [a.solved for a in analyses], None, None, ""
        doubts = [f"Fit {a.number}: {text}" for a in analyses for text in a.doubts]
        try:
            ranking, more = rank_fits(fits)
            doubts += [text for text in more if "gave a warning" not in text]
            tests, more = compare_fits(fits)
            doubts += [text for text in more if "gave a warning" not in text]
        except GlmmError as error:
            remark = str(error)
        return cls(analyses, ranking, tests, remark, doubts)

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
        if self.tests is not None:
            order = sorted(self.analyses, key=lambda a: len(a.solved.names))
            rows = [
                [
                    Cell(f"{large.number} against {small.number}"),
                    *(number(fixed(row["statistic"], 2)), number(fixed(row["df"], 0))),
                    *(
                        Cell(row["null_distribution"].replace("chi2", "χ²")),
                        p_value(row["p_value"]),
                    ),
                ]
                for (small, large), (_, row) in zip(
                    pairwise(order), self.tests.iloc[1:].iterrows(), strict=True
                )
            ]
            headings = ["Fits", "Statistic", "df", "Null distribution", "p"]
            found.append(plain_table("By likelihood ratio", headings, rows, 1))
        return found


def verdict(new: Analysis, old: Analysis) -> str:
    """A suggested fit against the one that it was to mend, in a sentence."""
    result = Comparison.of([old, new])
    if result.ranking is None:
        return f"Fit {new.number} cannot be compared with fit {old.number} by AIC; see its checks."
    gain = result.ranking.loc[0, "aic"] - result.ranking.loc[1, "aic"]  # with any Jacobians
    word = "better than" if gain > 2 else "worse than" if gain < -2 else "about as good as"
    test = ""
    if result.tests is not None:
        p = p_value(result.tests["p_value"].iloc[1]).text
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
                rank_fits([analysis.solved, other.solved])
                rivals.append(other)
        except GlmmError as error:
            reasons.append(f"Fit {other.number} is left out of the comparison. {error}")
    return rivals, reasons
