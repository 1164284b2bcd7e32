"""A family's parameters: their names, their formulas, and the scale that they start from."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.families.density import Density, Parameter
from ..core.families.links import CHANCES
from ..core.family_parameters import Constant, FamilyParameters, Known, Part, Regression, Thresholds
from ..errors import GlmmError, listing
from .formulas.encoding import Encoding
from .formulas.evaluation import evaluate
from .formulas.formula import Formula, Side
from .formulas.syntax import Names
from .redundancy import independent_columns
from .response import Outcome
from .table import as_text


@dataclass(frozen=True)
class Predictor:
    """How a formula for `dispersion` or `zeros` makes its columns."""

    side: Side
    encoding: Encoding
    parameter: Parameter


@dataclass(frozen=True)
class FamilyPart:
    """The parameters for the core, and their labels."""

    params: FamilyParameters = field(default_factory=FamilyParameters)
    names: list[str] = field(default_factory=list)
    predictors: dict[int, Predictor] = field(default_factory=dict)  # by position in `params.parts`

    def on(self, rows: pd.DataFrame, source: Array) -> FamilyParameters:
        """The same parameters, for rows that are copies of the fitted ones in `source`."""
        return FamilyParameters([
            Known(part.values[source]) if isinstance(part, Known) else self.part_on(k, rows)
            for k, part in enumerate(self.params.parts)
        ])  # fmt: skip

    def part_on(self, k: int, rows: pd.DataFrame) -> Part:
        """One of `params.parts`, for other rows."""
        if not isinstance(part := self.params.parts[k], Regression):
            return part
        side, encoding = self.predictors[k].side, self.predictors[k].encoding
        return part.on(encoding.apply(rows), side_offset(side, rows, encoding.names))

    def with_formula(self, k: int, predictor: Predictor, rows: pd.DataFrame) -> "FamilyPart":
        """With another formula for the k-th part, which had one."""
        parts, names, X = list(self.params.parts), list(self.names), predictor.encoding.apply(rows)
        parts[k], names[self.params.slices[k]] = _regression(parts[k].usual, predictor, X, rows)
        predictors = self.predictors | {k: predictor}
        if not isinstance(parts[k], Regression):
            del predictors[k]
        return FamilyPart(FamilyParameters(parts), names, predictors)


def side_offset(side: Side, rows: pd.DataFrame, names: Names) -> Array:
    """The sum of a formula's offsets."""
    return sum((evaluate(tokens, rows, names) for tokens in side.offsets), np.zeros(len(rows)))


def rough_fit(family: Density, outcome: Outcome, X: Array, offset: Array) -> tuple[Array, float]:
    """eta by least squares; and `Problem.eta_scale`, from what that leaves of the response."""
    if (pointed := family.link_of(outcome.y)) is None:
        return np.zeros(len(X)), 1.0
    known = np.isfinite(pointed) & (outcome.weights > 0)
    columns = X / np.maximum(np.abs(X).max(0, initial=0), 1e-300)
    eta = offset + columns @ np.linalg.lstsq(columns[known], (pointed - offset)[known])[0]
    eta_scale = float(np.sqrt(np.mean((pointed - eta)[known] ** 2)))
    if not eta_scale > 1e-13 * np.abs(pointed[known]).max():
        raise GlmmError(
            "The fixed effects fit the response exactly, so there is no variation left to "
            "estimate. Remove any predictor that was computed from the response, or add rows."
        )
    if family.positive_eta:
        middle = float(np.median(pointed[known]))
        return np.where(eta > 0, eta, middle), min(eta_scale, middle / 4)
    return eta, eta_scale if family.link == "identity" else min(eta_scale, 1.0)


def build_family(
    family: Density, outcome: Outcome, formula: Formula, rows: pd.DataFrame, eta: Array
) -> FamilyPart:
    """Thresholds, or the family's parameter; then the zeros'. `eta` is that of `rough_fit`."""
    if "dispersion" in formula.sides and not family.parameter("dispersion"):
        raise GlmmError(
            f"The family {family.name!r} has no parameter for `dispersion` to describe. For counts "
            'use family="negative_binomial", and for successes "beta_binomial"; or leave it out.'
        )
    if outcome.levels is not None:
        shares = (
            np.bincount(outcome.y.astype(int), outcome.weights).cumsum() / outcome.weights.sum()
        )
        names = [f"{a}|{b}" for a, b in pairwise(map(as_text, outcome.levels))]
        return FamilyPart(
            FamilyParameters([Thresholds(CHANCES[family.link].of(shares[:-1]))]), names
        )

    parts, names, predictors = list[Part](), [], {}
    seen = outcome.weights * outcome.trials > 0
    usuals = family.usual(outcome.y[seen], outcome.trials[seen], eta[seen])
    for parameter, usual in zip(family.parameters, usuals, strict=True):
        argument = parameter.role
        if (side := formula.sides.get(argument)) is None:
            parts.append(Constant(parameter, usual))
            names.append(parameter.name)
            continue
        encoding, X = Encoding.learn(side.fixed, rows, formula.names)
        informative = seen if argument == "zeros" else seen & _shows_spread(family, outcome.y)
        kept = independent_columns(X[informative], encoding.is_far)
        columns = np.array(encoding.columns, dtype=object)
        if not kept.any():
            raise GlmmError(
                f'The formula for `{argument}` has no terms. Write "~ 1" for one value in every '
                f"row, or {argument}=None for no formula."
            )
        if not kept.all() and independent_columns(X[seen], encoding.is_far).all():
            ends = " or ".join(f"{end:g}" for end in np.unique(outcome.y[seen & ~informative]))
            raise GlmmError(
                f"The formula for `{argument}` has no row to estimate {listing(columns[~kept])} "
                f"from. A response of exactly {ends} says nothing of the spread, and some level "
                "has no other. Merge that level with another, or remove the term."
            )
        if not kept.all():
            raise GlmmError(
                f"In the formula for `{argument}`, {listing(columns[~kept])} is constant, repeats "
                "the terms before it, or has no row to estimate it from. Remove it."
            )
        predictor = Predictor(side, encoding, parameter)
        part, coefficients = _regression(usual, predictor, X, rows)
        if isinstance(part, Regression):
            predictors[len(parts)] = predictor
        parts.append(part)
        names += coefficients
    return FamilyPart(FamilyParameters(parts), names, predictors)


def known_part(variances: Array) -> FamilyPart:
    """For a normal response whose variance in each row is given."""
    return FamilyPart(FamilyParameters([Known(np.log(variances))]))


def _regression(
    usual: float, predictor: Predictor, X: Array, rows: pd.DataFrame
) -> tuple[Part, list[str]]:
    """A formula's part, and its coefficients' names. A lone intercept can reach the boundary."""
    side, encoding, parameter = predictor.side, predictor.encoding, predictor.parameter
    kind = "zero" if parameter.role == "zeros" else "dispersion"
    names = [parameter.prefix + name for name in encoding.columns]
    if encoding.columns == ["Intercept"] and not side.offsets:
        return Constant(parameter, usual, kind), names
    return Regression(parameter, usual, kind, X, side_offset(side, rows, encoding.names)), names


def reaches_eta(family: Density, y: Array) -> Array:
    """The rows whose density depends on eta: all but the zeros of a hurdle model."""
    return y != 0 if family.is_hurdle else np.ones(len(y), dtype=bool)


def _shows_spread(family: Density, y: Array) -> Array:
    """The rows whose density depends on the dispersion."""
    return reaches_eta(family, y) & (family.atoms_show_spread | ~np.isin(y, family.atoms))
