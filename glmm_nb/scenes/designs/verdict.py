"""A learner's formula, held against the one that a design calls for, with the mistake named."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...errors import GlmmError
from ...inference.design import Grouping, by_values
from ...model.random.terms import group_rows
from ...model.table import is_labels, select, take
from .meaning import Meaning, RandomTerm, basis, in_span, meaning, probes_for, shared


@dataclass(frozen=True, eq=False)
class Source:
    """One way in which a design's rows are alike: a group's own level, or its own slope."""

    term: RandomTerm
    slope: str  # a column; "" for the intercept
    cells: Grouping  # the rows that it ties together
    covariate: Array

    @property
    def group(self) -> str:
        """The grouping's name."""
        return self.term.grouping.name


@dataclass(frozen=True)
class Verdict:
    """`mistake` is a name for the first fault that was found, and "" if the formula is right."""

    mistake: str
    message: str
    claim: Meaning | None = None  # None if the formula could not be read
    covered: int = 0  # of the design's sources


class Judge:
    """For one table, and the formula that is right for it."""

    def __init__(self, answer: str, table: pd.DataFrame) -> None:
        self.table, self.truth = table, meaning(answer, table)
        self.sources = [
            self._source(term, slope) for term in self.truth.terms for slope in self._parts(term)
        ]

    def verdict(self, formula: str) -> Verdict:
        """Faults of the fixed part come first, then wrong terms, then missing ones."""
        try:
            claim = meaning(formula, self.table)
        except GlmmError as error:
            return Verdict("unreadable", str(error))
        reading = _Reading(self, claim)
        mistake, message = next(reading.mistakes(), None) or ("", reading.remarks())
        covered = 0 if mistake == "confounded" else len(self.sources) - len(reading.missing)
        return Verdict(mistake, message, claim, covered)

    def values(self, *columns: str) -> Grouping:
        """The rows, grouped by their values in some columns."""
        rows = take(select(self.table, columns), np.arange(len(self.table)))
        return by_values(":".join(columns), group_rows(rows, columns)[0])

    def _parts(self, term: RandomTerm) -> list[str]:
        has_intercept = in_span(np.ones((len(self.table), 1)), term.covariates)
        return ([""] if has_intercept else []) + list(term.slopes)

    def _source(self, term: RandomTerm, slope: str) -> Source:
        """A factor's slopes tie the rows that share a group and a level."""
        ones = np.ones(len(self.table))
        if not slope:
            return Source(term, slope, term.grouping, ones)
        column = select(self.table, [slope])[slope]
        if is_labels(column) or column.nunique() == 2:
            return Source(term, slope, self.values(*term.columns, slope), ones)
        values = column.to_numpy(float)
        return Source(term, slope, term.grouping, values - values.mean())


class _Reading:
    """One formula before one judge."""

    def __init__(self, judge: Judge, claim: Meaning) -> None:
        self.judge, self.claim, self.truth = judge, claim, judge.truth
        self.rows = len(judge.table)
        # Fixed effects that the design does not ask about can stand in for a random term.
        others = [not {*names} & {*self.truth.predictors} for names in claim.sources]
        self.nuisance = basis(claim.X[:, others])
        self.probes = self._beyond_nuisance(probes_for(self.rows))

    def _beyond_nuisance(self, values: Array) -> Array:
        return np.asarray(values - self.nuisance @ (self.nuisance.T @ values))

    def _vector(self, product: Array) -> Array:
        """What the nuisance leaves of a matrix times the probes, as one column."""
        left = self._beyond_nuisance(product)
        is_gone = np.linalg.norm(left) < 1e-8 * np.linalg.norm(self.probes)
        return (0 * left if is_gone else left).reshape(-1, 1)

    def _allowed(self, terms: list[RandomTerm]) -> Array:
        """The covariances that some terms allow, with the residual's if the design leaves one."""
        has_residual = all(term.grouping.count < self.rows for term in self.truth.terms)
        products = [product for term in terms for product in term.covariances(self.probes)]
        residual = self.probes if has_residual else np.zeros_like(self.probes)
        return np.hstack([self._vector(p) for p in (residual, *products)])

    def _needed(self, source: Source) -> Array:
        z = source.covariate
        return self._vector(shared(source.cells, z, z, self.probes))

    @cached_property
    def missing(self) -> list[Source]:
        allowed = self._allowed(self.claim.terms)
        return [s for s in self.judge.sources if not in_span(self._needed(s), allowed)]

    def mistakes(self) -> Iterator[tuple[str, str]]:
        yield from self._of_the_fixed_part()
        for term in self.claim.terms:
            yield from self._of_a_term(term)
        for source in sorted(self.missing, key=lambda source: bool(source.slope)):
            yield self._missing_slope(source) if source.slope else self._missing_group(source)
        products = [p.ravel() for t in self.claim.terms for p in t.covariances(self.probes)]
        if products and basis(np.column_stack(products)).shape[1] < len(products):
            yield (
                "said twice",
                "Two of the random terms describe the same variation, or one repeats a fixed "
                "effect, so the data cannot tell them apart. Remove one.",
            )

    def _of_the_fixed_part(self) -> Iterator[tuple[str, str]]:
        claim, truth = self.claim, self.truth
        if claim.response != truth.response:
            yield "response", f"The response, to the left of the ~, should be {truth.response}."
        for column, names in zip(truth.X.T, truth.sources, strict=True):
            term = ":".join(names) or "an intercept"
            is_there = in_span(column[:, None], claim.X)
            if not is_there and names and names in claim.sources:
                yield (
                    "fixed effect in another form",
                    f"{term} is there, but not in the form that is needed. Numbers that stand "
                    "for categories go in C(...), and otherwise give one straight line.",
                )
            elif not is_there:
                yield (
                    "fixed effect missing",
                    f"The study asks about {term}, so add it as a fixed effect.",
                )
            elif names and in_span(column[:, None], self.nuisance):
                extra = ", ".join(n for n in claim.predictors if n not in truth.predictors)
                yield (
                    "confounded",
                    f"Fixed effects for {extra} can mimic any effect of {term}, which leaves "
                    f"nothing to test. Make {extra} random.",
                )
        if not in_span((claim.offset - truth.offset)[:, None], np.ones((self.rows, 1))):
            yield (
                "offset",
                "The offset is not the study's. If counts were made over different times or areas, "
                "add offset(log(...)) of that column; otherwise have none.",
            )

    def _of_a_term(self, term: RandomTerm) -> Iterator[tuple[str, str]]:
        grouping, name = term.grouping, term.grouping.name
        is_called_for = any(grouping.is_same(s.term.grouping) for s in self.judge.sources)
        for predictor in self.truth.predictors:
            if not is_called_for and grouping.is_same(self.judge.values(predictor)):
                yield (
                    "treatment as a group",
                    f"The study asks about {predictor}, whose values are not a sample of groups. "
                    "So it is a fixed effect, and does not go after a bar.",
                )
        if not is_called_for and grouping.count == self.rows:
            yield (
                "one row a group",
                f"Each {name} has one row, so its effect cannot be told from that row's own noise, "
                "which the model has already. Remove that term.",
            )
        for source in self.missing:
            outer = [column for column in source.term.columns if column not in term.columns]
            is_inner = {*term.columns} < {*source.term.columns}
            is_labelled = is_inner and not {*outer} & {*self.truth.predictors}
            if is_labelled and not is_called_for and not source.slope:
                within = ":".join(outer)
                yield (
                    "reused labels",
                    f"Reused labels: each {within} has its own {name} with the same label, and "
                    f"(1 | {name}) takes them for one. That makes {grouping.count} groups where "
                    f"there are {source.cells.count}. Write {within}:{name} after the bar.",
                )
        for slope in term.slopes:
            if grouping.is_within(self.judge.values(slope)):
                yield (
                    "slope that cannot vary",
                    f"Each {name} has only one value of {slope}, so it has no slope of its own to "
                    f"show. Take {slope} out from before that bar.",
                )

    def _missing_group(self, source: Source) -> tuple[str, str]:
        name, cells = source.group, source.cells
        given = [p for p in self.truth.predictors if cells.is_within(self.judge.values(p))]
        coarser = [s.cells for s in self.judge.sources if s.cells.count < cells.count]
        for predictor in given:
            values = self.judge.values(predictor)
            if any(cells.is_within(c) and c.is_within(values) for c in coarser):
                continue  # its replicates are those larger groups
            inner = [t.grouping for t in self.claim.terms if t.grouping.is_within(cells)]
            counted = min((grouping.count for grouping in inner), default=self.rows)
            if counted > cells.count:
                return (
                    "pseudoreplication",
                    f"Pseudoreplication: each {name} has one value of {predictor}, so there are "
                    f"{cells.count} replicates, and this formula counts {counted:,}. Give each "
                    f"{name} a random intercept.",
                )
        return (
            "grouping missing",
            f"A grouping is missing: the rows of one {name} have something in common, and this "
            f"formula does not allow for it. Give each {name} a random intercept.",
        )

    def _missing_slope(self, source: Source) -> tuple[str, str]:
        name, slope = source.group, source.slope
        same_groups = [t for t in self.claim.terms if t.grouping.is_same(source.term.grouping)]
        if any(slope in term.slopes for term in same_groups):
            return (
                "correlation missing",
                f"The slope is there, but may not be correlated with the intercept. That claim "
                f"depends on how {slope} happens to be coded. Put both before a single bar: "
                f"(1 + {slope} | {name}).",
            )
        return (
            "slope missing",
            f"A slope is missing: {slope} varies within each {name}, and this formula says that it "
            f"has the very same effect in every one. Let the effect of {slope} vary by {name}.",
        )

    def remarks(self) -> str:
        """On a formula that is right."""
        true = self._allowed(self.truth.terms)
        spare = [
            term.grouping.name
            for term in self.claim.terms
            if not in_span(self._allowed([term]), true)
        ]
        as_fixed = [s.group for s in self.judge.sources if not self._needed(s).any()]
        words = []
        if spare:
            words.append(
                f"The term for {spare[0]} allows for more than is needed here, which is safe."
            )
        if as_fixed:
            words.append(f"Fixed effects for {as_fixed[0]} do the work of a random intercept here.")
        return " ".join(words)
