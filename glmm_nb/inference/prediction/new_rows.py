"""A fitted model on any rows: its linear predictor and its means, as functions of x."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse, special

from ...core.arrays import Array, Sparse
from ...core.covariance import Structure
from ...core.families.density import Density
from ...core.integral.combinations import variances
from ...core.integral.conditional import conditional
from ...errors import GlmmError
from ...fitting.solved import Solved
from ...model.build import total_offset
from ...model.random.terms import Grouped, Located
from ...model.redundancy import estimable
from .parts import SIDES, running_off, sides_read


class NewRows:
    """One part of the model, for some rows; or for `n` averages of them, on the link scale.

    The rows need only the columns that this part reads on this scale. Those that are `absent` stand
    in for rows that cannot be coded.
    """

    def __init__(
        self,
        fit: Solved,
        rows: pd.DataFrame,
        part: str | None,
        scale: str,
        average: Sparse | None = None,
        absent: Array | None = None,
    ) -> None:
        self.fit, self.rows, self.problem = fit, rows, fit.problem
        self.part, self.scale, self._absent = part, scale, absent
        self.average = sparse.eye_array(len(rows), format="csr") if average is None else average
        self.n = self.average.shape[0]
        self._sides = {
            parameter.role: (k, fit.model.family.part_on(k, rows))
            for k, parameter in enumerate(self.problem.family.parameters)
            if parameter.role in sides_read(self.problem.family, part, scale)
        }

    def repeated(self, tables: list[pd.DataFrame]) -> "NewRows":
        """The same averages for each of several tables like `rows`, one after another."""
        rows, count = pd.concat(tables, ignore_index=True), len(tables)
        absent = None if self._absent is None else np.tile(self._absent, count)
        average = sparse.block_diag([self.average] * count, "csr")
        return NewRows(self.fit, rows, self.part, self.scale, average, absent)

    @cached_property
    def X(self) -> Array:
        """With the columns that were dropped from the fit."""
        return np.asarray(self.average @ self.fit.model.encoding.apply(self.rows))

    @cached_property
    def X_orth(self) -> Array:
        """For the working coefficients."""
        return (self.X[:, self.fit.model.kept] - self.problem.centre) @ self.problem.inverse_root

    @cached_property
    def offset(self) -> Array:
        """Of eta."""
        model = self.fit.model
        return np.asarray(self.average @ total_offset(model.description, model.formula, self.rows))

    def unknowable(self, combined: Sparse | None = None) -> Array:
        """The rows, or combinations of them, that need a coefficient which the fit lacks."""
        model, bad = self.fit.model, np.zeros(self.n, dtype=bool)
        if self._absent is not None:
            bad = self.average @ self._absent > 1e-9
        bad = bad if combined is None else abs(combined) @ bad > 0
        if model.spanning.all() or self.part in SIDES:
            return bad
        fitted = model.encoding.apply(model.fitted_rows)[model.telling]
        X = self.X if combined is None else combined @ self.X
        return bad | ~estimable(fitted, model.spanning, X)

    # The family parameters

    @cached_property
    def limits(self) -> dict[str, Array]:
        """For each side that is read, (2, n): the shares of rows at minus and plus infinity."""
        shares = {}
        for side, (k, part) in self._sides.items():
            toward = np.broadcast_to(running_off(self.fit, k, part), len(self.rows))
            shares[side] = np.round([self.average @ (toward == end) for end in (-1, 1)], 9)
        return shares

    def mixes_a_limit(self, side: str) -> bool:
        """Whether an average holds rows at an infinity with other rows."""
        return bool((self.limits[side] % 1).any())

    def aux(self, side: str, x: Array) -> Array:
        """(n,) averaged; but beside an infinite log, which would swamp the rest, as values."""
        k, part = self._sides[side]
        aux = part.aux(x[self.problem.xi][self.problem.family_params.slices[k]], len(self.rows))[0]
        if not self.mixes_a_limit(side):
            return np.asarray(self.average @ aux)

        def log_mean(values: Array) -> Array:
            return np.log(np.maximum(self.average @ values, 1e-300))

        if side == "zeros":
            return log_mean(special.expit(aux)) - log_mean(special.expit(-aux))
        return log_mean(np.exp(aux))

    def family(self, x: Array) -> Density:
        """With these rows' values of its own parameters; zero for any that the mean ignores."""
        family = self.problem.family
        if len(self.problem.thresholds):
            return family.given(*self.problem.family_params.aux(x[self.problem.xi], self.n))
        values, parts = [], self.problem.family_params
        for parameter, part, at in zip(family.parameters, parts.parts, parts.slices, strict=True):
            if parameter.role not in SIDES and part.kinds:
                values.append(part.aux(x[self.problem.xi][at], self.n)[0])
            elif parameter.role in self._sides:
                values.append(self.aux(parameter.role, x))
            else:
                values.append(np.zeros(self.n))
        family = family.given(*values)
        return family if "zeros" in self._sides else family.without_zeros

    # The linear predictor

    def _terms(self, x: Array) -> Iterator[tuple[Grouped | Located, Structure, Array]]:
        effects, omega = self.problem.effects, x[self.problem.omega]
        for labelled, term in zip(self.fit.model.random.labelled, effects.terms, strict=True):
            yield (
                labelled,
                effects.structures[term.structure],
                omega[effects.slices[term.structure]],
            )

    def _side_by_side(self, parts: list[Sparse]) -> Sparse:
        return sparse.hstack([sparse.csr_array((len(self.rows), 0)), *parts], format="csr")

    def zero(self, x: Array) -> Array:
        """eta with no random effects."""
        return self.offset + self.X_orth @ x[: self.problem.p]

    def conditional(self, x: Array) -> Array:
        """eta at the conditional modes."""
        Z = self._side_by_side(
            [term.design(self.rows, s, omega) for term, s, omega in self._terms(x)]
        )
        return self.zero(x) + self.average @ (Z @ self.fit.mode_of_u(x))

    def link(self, kind: str, x: Array) -> Array:
        """A prediction of that kind on the link scale, as users see it."""
        family = self.problem.family
        if kind != "marginal":
            eta = self.conditional(x) if kind == "conditional" else self.zero(x)
            return eta + self.problem.centre @ self.problem.inverse_root @ x[: self.problem.p]
        if family.width > 1 or family.takes == "levels":
            raise GlmmError(
                f'A marginal prediction from an {family.name} model needs scale="response".'
            )
        return self.family(x).eta_for(self.marginal(x), self.zero(x))

    # The mean

    def response(self, kind: str, x: Array) -> Array:
        """The same, as `means`."""
        if kind == "marginal":
            return self.marginal(x)
        return self.means(x, self.conditional(x) if kind == "conditional" else self.zero(x))

    def response_slope(self) -> Array:
        """The derivative of `means` in eta, at the conditional modes."""
        x, step = self.fit.x, 1e-5 * self.problem.eta_scale
        at = self.conditional(x)
        return (self.means(x, at + step) - self.means(x, at - step)) / (2 * step)

    def means(self, x: Array, eta: Array) -> Array:
        """(n,) the mean; for an ordinal response, (levels, n) the chance of each level."""
        return self.family(x).prediction(eta)

    def marginal(self, x: Array) -> Array:
        """`means`, averaged over the random effects.

        An average of rows stands for one row, and so has a row's variance. Averaging the effects
        themselves would shrink it, and put the result below all the means that it averages.
        """
        family, eta, terms = self.problem.family, self.zero(x), list(self._terms(x))
        if family.width > 1:
            root = self._side_by_side([term.root(self.rows, s, omega) for term, s, omega in terms])
            return _simulated_mean(family, eta, root)
        return self.family(x).marginal_mean(eta, self.prior_variance(x))

    def prior_variance(self, x: Array) -> Array:
        """(n,) what the random effects add to eta, before any data are seen."""
        parts = (term.variance(self.rows, s, omega) for term, s, omega in self._terms(x))
        return np.maximum(self.average @ sum(parts, np.zeros(len(self.rows))), 0)

    def effect_variance(self, mixing: Sparse) -> Array:
        """The variance of `mixing @ eta` given the data, from the random effects.

        A fitted effect has its conditional variance. A new one has its whole variance, less what
        the fitted ones would tell of it if they were known.
        """
        normal, mixing = conditional(self.problem, self.fit.x), mixing @ self.average
        designs, borrowed, total = [], [], np.zeros(mixing.shape[0])
        for term, structure, omega in self._terms(self.fit.x):
            unseen = sparse.diags_array(1.0 * term.unseen(self.rows))
            designs.append(term.design(self.rows, structure, omega))
            borrowed.append(unseen @ designs[-1])
            total += term.variance(self.rows, structure, omega, mixing @ unseen)
        Z, kriged = (mixing @ self._side_by_side(parts) for parts in (designs, borrowed))
        untold = np.maximum(total - variances(normal, kriged, given_data=False), 0)
        return np.asarray(untold + variances(normal, Z))


def _simulated_mean(family: Density, eta: Array, root: Sparse) -> Array:
    """For aster models, whose nodes share effects: 4,096 fixed, stratified draws of each effect."""
    rng, total = np.random.default_rng(0), np.zeros(len(eta))
    for offset in (np.arange(32) + 0.5) / 32:
        z = special.ndtri((np.arange(128) + offset) / 128)
        draws = rng.permuted(np.tile(z, (root.shape[1], 1)), axis=1)
        total += family.mean(eta[:, None] + root @ draws).mean(1) / 32
    return total
