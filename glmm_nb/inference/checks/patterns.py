"""What the residuals might show against a predictor: a curve, an interaction, spread or zeros.

Each is a few columns. For a curve or an interaction they are what the larger model would add, and
their products with the residuals are its score test.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.families.density import Changes
from ...errors import GlmmError, collecting
from ...fitting.solved import Solved
from ...model.formulas.encoding import Encoding
from ...model.formulas.outline import Term
from ...model.formulas.syntax import Names, quote, tokenise
from ...model.redundancy import independent_columns
from ...model.table import is_time
from ..findings.predictors import Predictors
from .cures import Cures, uses

_WIDEST = 12  # columns in one alternative
_MOST_CROSSED = 8  # predictors whose interactions are tried
_FEWEST_ROWS = 6  # for each variance. With fewer, a model of the spread tends to send one to zero
_SPLINE = 4  # degrees of freedom


@dataclass(frozen=True)
class Alternative:
    """One way in which the model may be wrong."""

    predictors: tuple[str, ...]
    of: Literal["mean", "spread", "zeros"]
    columns: Array  # over the rows that count
    finding: str
    changes: Changes


class Patterns:
    """The alternatives to one fit."""

    def __init__(self, fit: Solved, cures: Cures, with_spread: bool) -> None:
        self._fit, self._cures, self._with_spread = fit, cures, with_spread
        self.predictors, self._used = Predictors(fit.model), fit.problem.response.informative
        self._rows = self.predictors.rows.reset_index(drop=True)
        self._X = np.column_stack([np.ones(self._used.sum()), fit.problem.X_orth[self._used]])
        self._X = self._X[:, independent_columns(self._X)]
        self.names = [name for name in self.predictors.fixed if self._rows[name].nunique() > 1]

    def alternatives(self) -> list[Alternative]:
        """Those that the model does not already allow, and that are not too large."""
        found = []
        for k, name in enumerate(self.names):
            found += self._curves(name) + self._spread(name) + self._zeros(name)
            for other in self.names[:k] if len(self.names) <= _MOST_CROSSED else ():
                term = f"{self._written(other)}:{self._written(name)}"
                finding = f"The effect of {name!r} depends on {other!r}."
                found += self._of_mean((other, name), term, f". + {term}", finding)
        return found

    def values(self, name: str) -> pd.Series:
        """A predictor's own."""
        return self._rows[name]

    def _written(self, name: str) -> str:
        """As the formula's first main effect of it is; or else bare."""
        main_effects = [term[0] for term in self._terms(name) if len(term) == 1]
        is_coded = self.predictors.is_factor(name) and self._rows[name].dtype.kind in "iuf"
        return main_effects[0] if main_effects else f"C({quote(name)})" if is_coded else quote(name)

    def _terms(self, name: str) -> list[Term]:
        return [term for term in self._cures.outline.terms if uses(term, name)]

    def _curves(self, name: str) -> list[Alternative]:
        count, x = self._rows[name].nunique(), quote(name)
        if self.predictors.is_factor(name) or count < 3:
            return []
        finding = f"The residuals curve against {name!r}."
        alone = self._terms(name) if len(self._terms(name)) == 1 else []
        gone = "".join(f" - {term[0]}" for term in alone if len(term) == 1)
        found = []
        if not is_time(self._rows[name]):
            linear = "" if self._new(x) is None else f" + {x}"
            found += self._of_mean((name,), f"poly({x}, 2)", f".{linear} + I({x}^2)", finding)
        if count > 3:
            bend = f"ns({x}, {_SPLINE})" if count > 2 * _SPLINE else f"C({x})"
            found += self._of_mean((name,), bend, f".{gone} + {bend}", finding)
        return found

    def _spread(self, name: str) -> list[Alternative]:
        written = self._written(name)
        if not self._with_spread or (columns := self._columns(written)) is None:
            return []
        if len(columns) < _FEWEST_ROWS * (columns.shape[1] + 1):
            return []
        finding = f"The residuals' spread changes with {name!r}."
        changes = self._cures.spread_by(written)
        return [Alternative((name,), "spread", columns - columns.mean(0), finding, changes)]

    def _zeros(self, name: str) -> list[Alternative]:
        """Only if the model has extra zeros, and their formula lacks this predictor."""
        written, in_zeros = self._written(name), self.predictors.of_side.get("zeros", ())
        if (
            not self._cures.given.zeros
            or name in in_zeros
            or (columns := self._columns(written)) is None
        ):
            return []
        finding, changes = (
            f"The chance of a zero changes with {name!r}.",
            self._cures.zeros_by(written),
        )
        return [Alternative((name,), "zeros", columns - columns.mean(0), finding, changes)]

    def _of_mean(
        self, names: tuple[str, ...], terms: str, right: str, finding: str
    ) -> list[Alternative]:
        if (columns := self._new(terms)) is None:
            return []
        return [Alternative(names, "mean", columns, finding, {"formula": f". ~ {right}"})]

    def _columns(self, terms: str) -> Array | None:
        def check_width(count: int) -> None:
            if count > 3 * _WIDEST:
                raise GlmmError("too many columns")

        names = Names(self._rows.columns)
        with suppress(GlmmError), collecting():
            return Encoding.learn(names.resolve(tokenise(terms)), self._rows, names, check_width)[
                1
            ][:, 1:]
        return None

    def _new(self, terms: str) -> Array | None:
        """The part of some terms' columns that the model's own do not span."""
        if (columns := self._columns(terms)) is None:
            return None
        columns = columns - columns.mean(0)
        columns = columns[:, independent_columns(np.hstack([self._X, columns]))[self._X.shape[1] :]]
        if not 0 < columns.shape[1] <= _WIDEST:
            return None
        return np.asarray(np.linalg.qr(columns - self._X @ np.linalg.lstsq(self._X, columns)[0])[0])
