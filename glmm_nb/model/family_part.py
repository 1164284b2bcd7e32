"""A family's own parameters: their names, their formulas, and the scale that they start from."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.families.density import Density
from ..core.families.links import CHANCES
from ..core.families.zeros import ExtraZeros
from ..core.own import Own, Part, Regression, Single, Thresholds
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


@dataclass(frozen=True)
class FamilyPart:
    """The parameters for the core, and their labels."""

    own: Own = field(default_factory=Own)
    names: list[str] = field(default_factory=list)
    predictors: dict[int, Predictor] = field(default_factory=dict)  # by position in `own.parts`

    def on(self, rows: pd.DataFrame) -> Own:
        """The same parameters, for other rows."""
        parts = list(self.own.parts)
        for k, predictor in self.predictors.items():
            if isinstance(part := parts[k], Regression):
                X = predictor.encoding.apply(rows)
                parts[k] = part.on(X, side_offset(predictor.side, rows, predictor.encoding.names))
        return Own(parts)


def side_offset(side: Side, rows: pd.DataFrame, names: Names) -> Array:
    """The sum of a formula's offsets."""
    return sum((evaluate(tokens, rows, names) for tokens in side.offsets), np.zeros(len(rows)))


def rough_fit(family: Density, outcome: Outcome, X: Array, offset: Array) -> tuple[Array, float]:
    """eta by least squares, and the `Problem.unit`: what it leaves of a continuous response."""
    if (pointed := family.pointed_to(outcome.y)) is None:
        return np.zeros(len(X)), 1.0
    known = np.isfinite(pointed) & (outcome.weights > 0)
    columns = X / np.maximum(np.abs(X).max(0, initial=0), 1e-300)
    eta = offset + columns @ np.linalg.lstsq(columns[known], (pointed - offset)[known])[0]
    unit = float(np.sqrt(np.mean((pointed - eta)[known] ** 2)))
    if not unit > 1e-13 * np.abs(pointed[known]).max():
        raise GlmmError(
            "The fixed effects fit the response exactly, so there is no variation left to "
            "estimate. Remove any predictor that was computed from the response, or add rows."
        )
    if family.positive_eta:
        middle = float(np.median(pointed[known]))
        return np.where(eta > 0, eta, middle), min(unit, middle / 4)
    return eta, unit if family.link == "identity" else min(unit, 1.0)


def build_family(
    family: Density, outcome: Outcome, formula: Formula, rows: pd.DataFrame, eta: Array
) -> FamilyPart:
    """Thresholds, or the family's parameter; then the zeros'. `eta` is that of `rough_fit`."""
    if "dispersion" in formula.sides and all(own.name == "zero" for own in family.parameters):
        raise GlmmError(
            f"The family {family.name!r} has no parameter for `dispersion` to describe. For counts "
            'use family="negative_binomial", and for successes "beta_binomial"; or leave it out.'
        )
    if outcome.levels is not None:
        shares = (
            np.bincount(outcome.y.astype(int), outcome.weights).cumsum() / outcome.weights.sum()
        )
        names = [f"{a}|{b}" for a, b in pairwise(map(as_text, outcome.levels))]
        return FamilyPart(Own([Thresholds(CHANCES[family.link].of(shares[:-1]))]), names)

    parts, names, predictors = list[Part](), [], {}
    seen = outcome.weights * outcome.trials > 0
    usuals = family.usual(outcome.y[seen], outcome.trials[seen], eta[seen])
    for parameter, usual in zip(family.parameters, usuals, strict=True):
        is_zero = parameter.name == "zero"
        argument, kind = ("zeros", "zero") if is_zero else ("dispersion", "dispersion")
        if (side := formula.sides.get(argument)) is None:
            parts.append(Single(parameter, usual))
            names.append(parameter.name)
            continue
        encoding, X = Encoding.learn(side.fixed, rows, formula.names)
        informative = seen if is_zero else seen & reaches_eta(family, outcome.y)
        kept = independent_columns(X[informative], encoding.is_far)
        columns = np.array(encoding.columns, dtype=object)
        if not kept.any():
            raise GlmmError(
                f'The formula for `{argument}` has no terms. Write "~ 1", or leave it out.'
            )
        if not kept.all():
            raise GlmmError(
                f"In the formula for `{argument}`, {listing(columns[~kept])} is constant, repeats "
                "the terms before it, or has no row to estimate it from. Remove it."
            )
        names += [f"{'zero' if is_zero else f'log {parameter.name}'}: {name}" for name in columns]
        if encoding.columns == ["Intercept"] and not side.offsets:
            parts.append(Single(parameter, usual, kind))
        else:
            predictors[len(parts)] = Predictor(side, encoding)
            parts.append(
                Regression(parameter, usual, kind, X, side_offset(side, rows, formula.names))
            )
    return FamilyPart(Own(parts), names, predictors)


def reaches_eta(family: Density, y: Array) -> Array:
    """The rows whose density depends on eta: all but the zeros of a hurdle model."""
    return (y != 0) | (not (isinstance(family, ExtraZeros) and family.is_hurdle))
