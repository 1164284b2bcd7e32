"""Terms whose groups are not independent: relatives by a known matrix, and areas on a map."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array, Sparse
from ...core.covariance import Structure
from ...core.covariance.form import Term
from ...errors import GlmmError, listing
from .relations import MAX_LINKED, Relation, check_semidefinite, no_neighbours
from .terms import Grouped, Level, group_rows, spread

_AT_ONCE = 500  # combinations of rows


@dataclass(frozen=True, kw_only=True)
class Related(Grouped):
    """Only the levels that have data are fitted. The matrix's others follow from those.

    A level that the matrix lacks is unrelated to all, and has the fitted levels' mean variance.
    """

    relation: Relation
    places: Array  # of `levels` in it
    between: Sparse  # a factor of their matrix

    @cached_property
    def others(self) -> Array:
        """The places of the levels that have no data."""
        return np.setdiff1d(np.arange(len(self.relation.labels)), self.places)

    @property
    def known_levels(self) -> list[Level]:
        labels = (self.relation.labels[k] for k in self.others)
        return [*self.levels, *(tuple(text.split(":", len(self.groups) - 1)) for text in labels)]

    def term(self, structure: int, group: Array, covariates: Array) -> Term:
        return replace(super().term(structure, group, covariates), root=self.between)

    @cached_property
    def _inverse(self) -> Array:
        fitted = self.relation.matrix[np.ix_(self.places, self.places)]
        values, vectors = np.linalg.eigh(fitted)
        keep = values > max(1e-10 * values[-1], -10 * values[0])
        return np.asarray(vectors[:, keep] / values[keep] @ vectors[:, keep].T)

    def regression(self, places: Array) -> tuple[Array, Array]:
        """Of some levels' effects on the fitted ones; and the part of the diagonal that is left."""
        shared = self.relation.matrix[np.ix_(places, self.places)]
        weights = shared @ self._inverse
        left = np.diag(self.relation.matrix)[places] - (weights * shared).sum(1)
        return weights, np.maximum(left, 0)

    def design(self, rows: pd.DataFrame, structure: Structure, omega: Array) -> Sparse:
        """A level without data borrows from its relatives."""
        Z, (group, levels) = super().design(rows, structure, omega), group_rows(rows, self.groups)
        places = np.where(self.unseen(rows), self.relation.places(levels)[group], -1)
        if not (wanted := np.unique(places[places >= 0])).size:
            return Z
        k, covariates = len(self.effects), self.covariates(rows) * (places >= 0)[:, None]
        own = spread(covariates, np.searchsorted(wanted, places) * k, len(wanted) * k)
        return Z + own @ sparse.kron(self.regression(wanted)[0], sparse.eye_array(k), "csr")

    def _variances(self, places: Array) -> Array:
        diagonal = np.diag(self.relation.matrix)
        return np.where(places < 0, diagonal[self.places].mean(), diagonal[places])

    def root(self, rows: pd.DataFrame, structure: Structure, omega: Array) -> Sparse:
        """Right only for rows that share a level or are taken singly."""
        group, levels = group_rows(rows, self.groups)
        sd = np.sqrt(self._variances(self.relation.places(levels)))[group]
        return sparse.diags_array(sd) @ super().root(rows, structure, omega)

    def variance(
        self, rows: pd.DataFrame, structure: Structure, omega: Array, mixing: Sparse | None = None
    ) -> Array:
        total = super().variance(rows, structure, omega, mixing)
        if mixing is None:
            return total
        places, k = self.relation.places(group_rows(rows, self.groups)[1]), len(self.effects)
        listed, weights = np.flatnonzero(places >= 0), mixing @ super().root(rows, structure, omega)
        weights = sparse.csr_array(weights)
        several = np.flatnonzero((weights != 0).sum(1) > 1)
        if len(several):  # which add the covariances between their levels
            across = self.relation.matrix[np.ix_(places[listed], places[listed])]
            np.fill_diagonal(across, 0)
            for at in np.array_split(several, -(-len(several) // _AT_ONCE)):
                for part in (weights[at][:, listed * k + j] for j in range(k)):
                    total[at] += (part * (part @ across)).sum(1)
        return total


def related(term: Grouped, relation: Relation) -> Related:
    """The term, with this matrix among its levels."""
    places, name = relation.places(term.levels), relation.grouping
    if (places < 0).any():
        lacking = [":".join(level) for level, k in zip(term.levels, places, strict=True) if k < 0]
        raise GlmmError(
            f"The matrix of {name!r} in `cov` lacks {len(lacking):,} of the data's levels: "
            f"{listing(lacking, 5)}. It has {listing(relation.labels, 3)}. Spell them alike, add "
            "those levels to the matrix or its pedigree, or drop their rows."
        )
    matrix = relation.matrix[np.ix_(places, places)]
    sets = _linked_sets(matrix)
    if (most := max(map(len, sets))) > MAX_LINKED:
        raise GlmmError(
            f"{most:,} levels of {name!r} have data and are linked by its matrix in `cov`. The "
            f"limit is {MAX_LINKED:,}. Fit a subset, or group by a parent, as in a sire model."
        )
    factors = [_factor(name, matrix[np.ix_(members, members)]) for members in sets]
    given = {field.name: getattr(term, field.name) for field in fields(Grouped)}
    return Related(**given, relation=relation, places=places, between=_scattered(factors, sets))


def _linked_sets(matrix: Array) -> list[Array]:
    """Levels in different sets are independent, and so make different integrals."""
    labels = connected_components(sparse.csr_array(matrix != 0), directed=False)[1]
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _scattered(blocks: list[Array], sets: list[Array]) -> Sparse:
    """The matrix that has each block in its set's rows and columns."""
    order = np.argsort(np.concatenate(sets))
    whole = sparse.block_diag([sparse.coo_array(block) for block in blocks], format="csr")
    return sparse.csr_array(whole)[order][:, order]


def _factor(name: str, matrix: Array) -> Array:
    """Cholesky's, which is half zeros; or for a singular matrix, its principal components."""
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        check_semidefinite(name, matrix)
        values, vectors = np.linalg.eigh(matrix)
        factor = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
        factor[:, values[::-1] < 1e-12 * values[-1]] = 0
    return np.where(np.abs(factor) > 1e-14 * np.abs(factor).max(), factor, 0)


@dataclass(frozen=True, kw_only=True)
class Areas(Grouped):
    """Every area of the map has an effect, with data or not, since its neighbours' depend on it."""

    between: Sparse  # the eigenvectors of D - W
    eigenvalues: Array

    @property
    def group_name(self) -> str:
        return self.name

    def term(self, structure: int, group: Array, covariates: Array) -> Term:
        plain = super().term(structure, group, covariates)
        return replace(plain, root=self.between, where=self.eigenvalues[:, None])

    def root(self, rows: pd.DataFrame, structure: Structure, omega: Array) -> Sparse:
        """Right for areas off the map, which have its mean variance, and for any taken singly."""
        (group, levels), fitted = group_rows(rows, self.groups), self._fitted_group(rows)
        spectrum = structure.covariance(omega, self.eigenvalues[:, None, None]).ravel()
        variances = self.between.power(2) @ spectrum
        sd = np.sqrt(np.where(fitted < 0, variances.mean(), variances[fitted]))
        return spread(sd[:, None], group, len(levels))


def areas(name: str, groups: tuple[str, ...], levels: list[Level], map_: Relation) -> Areas:
    """The data's `levels`, and after them the map's others."""
    if ((places := map_.places(levels)) < 0).any():
        lacking = [":".join(level) for level, k in zip(levels, places, strict=True) if k < 0]
        raise no_neighbours(map_.grouping, lacking)
    others = np.setdiff1d(np.arange(len(map_.labels)), places)
    levels = levels + [tuple(map_.labels[k].split(":", len(groups) - 1)) for k in others]
    order = np.append(places, others)
    W = 1.0 * map_.matrix[np.ix_(order, order)]
    sets, laplacian, eigenvalues, vectors = _linked_sets(W), np.diag(W.sum(1)) - W, 0 * W[0], []
    for members in sets:
        values, own = linalg.eigh(laplacian[np.ix_(members, members)], driver="evd")
        eigenvalues[members] = np.append(0, values[1:])
        vectors.append(own)
    between = _scattered(vectors, sets)
    return Areas(groups, levels, ["Intercept"], name=name, between=between, eigenvalues=eigenvalues)
