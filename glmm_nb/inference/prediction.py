"""Predicted means: for a known group, for a group with no effect, or averaged over groups."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from ..core.arrays import Array, Sparse, numerics
from ..core.families import Poisson
from ..core.families.aster import AsterFamily
from ..core.families.density import Density
from ..core.integral.conditional import conditional
from ..errors import GlmmError, collecting, doubt, listing, warn
from ..fitting.arguments import check_level, choice, normal_limit
from ..fitting.solved import Solved
from ..model.build import OFFSET, as_column, complete_rows, total_offset
from ..model.formulas.matching import conform
from ..model.formulas.syntax import columns_in
from ..model.notes import group_notes
from ..model.redundancy import estimable
from ..model.table import as_frame, take
from .random_effects import delta_variance


class NewRows:
    """The model's matrices for some rows."""

    def __init__(self, fit: Solved, rows: pd.DataFrame) -> None:
        model = fit.model
        self.fit, self.rows, self.problem = fit, rows, fit.problem
        self.X = model.encoding.apply(rows)
        self.Q = self.X[:, model.kept] @ self.problem.inverse_root
        self.offset = total_offset(model.description, model.formula, rows)

    def unknowable(self) -> Array:
        """The rows whose prediction would depend on which redundant columns were dropped."""
        model = self.fit.model
        if model.kept.all():
            return np.zeros(len(self.rows), dtype=bool)
        fitted = model.encoding.apply(take(model.table, model.rows))
        return ~estimable(fitted[self.problem.response.informative], model.kept, self.X)

    def random(self, x: Array) -> tuple[Sparse, Sparse]:
        """Z over the fitted effects, and a root of the rows' marginal covariance."""
        effects, phi = self.problem.effects, x[self.problem.phi]
        pairs = [(sparse.csr_array((len(self.rows), 0)),) * 2] + [
            labelled.extend(
                self.rows, effects.structures[j := term.structure], phi[effects.slices[j]]
            )
            for labelled, term in zip(self.fit.model.random.labelled, effects.terms, strict=True)
        ]
        Z, root = (sparse.hstack(part, format="csr") for part in zip(*pairs, strict=True))
        return Z, root

    def zero(self, x: Array) -> Array:
        """eta with no random effects."""
        return self.offset + self.Q @ x[: self.problem.p]

    def conditional(self, x: Array) -> Array:
        """eta at the conditional modes."""
        return self.zero(x) + self.random(x)[0] @ self.fit.objective.mode_of_u(x)

    def marginal(self, x: Array) -> Array:
        """The mean response, averaged over the random effects."""
        family, eta, root = self.problem.family, self.zero(x), self.random(x)[1]
        if family.width > 1:
            return _simulated_mean(family, eta, root)
        variance = root.power(2).sum(1)
        if isinstance(family, Poisson):
            return np.exp(eta + variance / 2)
        # An even grid: Gauss-Hermite converges slowly for a logistic curve and a large variance.
        z = np.linspace(-9, 9, 181)
        pairs = zip(z, special.softmax(-(z**2) / 2), strict=True)
        return np.asarray(sum(w * family.mean(eta + k * np.sqrt(variance)) for k, w in pairs))

    def effect_variance(self, mixing: Sparse) -> Array:
        """The variance of `mixing @ eta` given the data: fitted effects, and any that are new."""
        normal = conditional(self.problem, self.fit.x)
        Z, root = (mixing @ part for part in self.random(self.fit.x))
        known = Z @ normal.A
        new = np.maximum(root.power(2).sum(1) - known.power(2).sum(1), 0)
        chunks = [
            (known[at : at + 2000] @ normal.T).power(2).sum(1) for at in range(0, len(new), 2000)
        ]
        return new + np.concatenate(chunks)


def _simulated_mean(family: Density, eta: Array, root: Sparse) -> Array:
    """For aster models, whose nodes share effects: 4,096 fixed, stratified draws of each effect."""
    rng, total = np.random.default_rng(0), np.zeros(len(eta))
    for offset in (np.arange(32) + 0.5) / 32:
        z = special.ndtri((np.arange(128) + offset) / 128)
        draws = rng.permuted(np.tile(z, (root.shape[1], 1)), axis=1)
        total += family.mean(eta[:, None] + root @ draws).mean(1) / 32
    return total


def predict(
    fit: Solved, newdata: Any, kind: str, scale: str, interval: bool, level: float, offset: Any
) -> Any:
    """See `Fit.predict`."""
    kind = choice(kind, "kind of prediction", ("conditional", "zero", "marginal"))
    scale, level = choice(scale, "scale", ("response", "link")), check_level(level)
    if interval not in (True, False, "confidence"):
        raise GlmmError(
            "`interval` must be True or False, and gives limits for the mean. For the spread of "
            "new responses, use fit.simulate."
        )
    table, positions = _table(fit, newdata, kind, offset)
    values = np.full((len(table), 4), np.nan)
    if len(positions):
        with numerics(), collecting() as doubts:
            new = NewRows(fit, conform(take(table, positions), fit.model.table))
            values[positions] = _predict(new, kind, scale, interval, level)
            values[positions[_unknowable(new, scale, table.index[positions])]] = np.nan
        if kind == "conditional" and newdata is not None:
            doubts += group_notes(fit.model.random.labelled, new.rows)
        warn([text for text in doubts if text not in fit.warnings], depth=2)
    result = pd.DataFrame(values, index=table.index, columns=["estimate", "se", "lower", "upper"])
    result = result.iloc[np.sort(positions)] if newdata is None else result
    return result if interval else result["estimate"]


def _unknowable(new: NewRows, scale: str, index: pd.Index) -> Array:
    """The rows to give no number for, said aloud. An aster mean depends on every node."""
    bad, width = new.unknowable(), new.problem.family.width
    if scale == "response":
        bad = np.repeat(bad.reshape(-1, width).any(1), width)
    if bad.any():
        doubt(
            f"The prediction is NaN for {bad.sum()} of {len(bad)} rows (the first is row "
            f"{index[bad][0]!s}), because it is not estimable: it needs the coefficient of "
            f"{listing(new.fit.model.aliased, 4)}, which the fitted rows could not give. "
            "Usually no row had that combination of levels. Leave out those rows, or the term."
        )
    return bad


def _predict(new: NewRows, kind: str, scale: str, interval: bool, level: float) -> Array:
    fit, family, n = new.fit, new.problem.family, len(new.rows)
    width, mixing = family.width, sparse.eye_array(n, format="csr")
    # Intervals are made on the link scale, to stay in range. An aster mean has no link of its own.
    on_link = width == 1 or scale == "link"
    function: Callable[[Array], Array] = new.conditional if kind == "conditional" else new.zero
    if kind == "marginal" and width > 1:
        if on_link:
            raise GlmmError('A marginal prediction from an aster model needs scale="response".')
        function = new.marginal
    elif kind == "marginal":

        def function(x: Array) -> Array:
            return family.eta_for(new.marginal(x), new.zero(x))

    elif not on_link and isinstance(family, AsterFamily):
        blocks = family.covariance(function(fit.x))
        mixing = sparse.bsr_array(
            (blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))
        ).tocsr()
        function = partial(_mean_of, family, function)

    estimate, variance = function(fit.x), np.full(n, np.nan)
    if interval:
        variance = delta_variance(fit, function)
        if kind == "conditional" and new.problem.effects.q:
            variance += new.effect_variance(mixing)
    se = np.sqrt(variance)
    reach = normal_limit(level) * se
    lower, upper = estimate - reach, estimate + reach
    if on_link and scale == "response":
        se, (estimate, lower, upper) = (
            se * family.mean_slope(estimate),
            map(family.mean, (estimate, lower, upper)),
        )
    elif not on_link and isinstance(family, AsterFamily):
        lower, upper = np.clip([lower, upper], *np.tile(family.bounds(), n // width))
    return np.column_stack([estimate, se, lower, upper])


def _mean_of(family: Density, eta: Callable[[Array], Array], x: Array) -> Array:
    return family.mean(eta(x))


def _table(fit: Solved, newdata: Any, kind: str, offset: Any) -> tuple[pd.DataFrame, Array]:
    """The columns that this kind of prediction needs, and the positions of the complete rows."""
    model, description = fit.model, fit.model.description
    if offset is not None and (newdata is None or not description.offset):
        raise GlmmError(
            "`offset` is for new data, when the fit was given one by its own `offset` argument. An "
            "offset(...) in the formula is read from the columns of the new data."
        )
    if newdata is None:
        return model.table, model.rows
    frame, columns = as_frame(newdata), model.formula.predictors
    if offset is not None:
        frame, name = as_column(frame, offset, OFFSET)
        frame[description.offset] = frame[choice(name, "column", frame.columns)]
    if description.offset == OFFSET and OFFSET not in frame:
        raise GlmmError(
            "This fit's offset was an array, so new data need theirs: pass offset=... ."
        )
    fixed = set(columns_in(sum(model.formula.offsets, model.formula.fixed)))
    groups = {name for term in model.random.labelled for name in term.groups} - fixed
    groups -= {description.id, description.node}
    groups -= {name for bar in model.formula.bars for name in columns_in(bar.effects)}
    if kind != "conditional":  # groups are not needed, nor for "zero" is the rest of a random term
        columns = [name for name in columns if name in fixed or kind == "marginal"]
        frame = frame.assign(**dict.fromkeys(groups, "any"))
    elif absent := [name for name in columns if name in groups and name not in frame]:
        raise GlmmError(
            f"The new data lack the grouping column {listing(absent)}. Add it, or predict without "
            'groups: kind="zero" or kind="marginal".'
        )
    return complete_rows(description, frame, columns)
