"""Type III hypotheses: each term's effect, averaged equally over the factors that it meets.

They must not depend on the coding, so they are made without one. Every term is given a column for
each combination of its factors' levels, which is too many. A term's hypothesis is then all that
can be estimated of it and the terms that contain it, less what concerns those alone (Goodnight
1980). Where every combination occurs, that tests its coefficients under sum-to-zero coding.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg

from ...core.arrays import Array, qr_triangle
from ...model.build import Model
from ...model.formulas.encoding import Encoding, Variable
from ...model.formulas.evaluation import value_of
from ...model.formulas.values import Basis, check_size, numbers, plain
from ...model.redundancy import independent_columns
from .removals import Hypothesis, hypotheses

_ROUNDING = 1e-6  # in matrices whose entries are of order one


def type_three_hypotheses(model: Model) -> list[Hypothesis]:
    """For the terms of `hypotheses`, in their order."""
    problem, every, rows = model.problem, np.eye(len(model.names)), model.fitted_rows
    fixed = _by_term(model.encoding, rows, model.telling, model.kept)
    weights = [tested @ every[: problem.p] for tested in fixed]
    for part, predictor in model.family.predictors.items():
        side = _by_term(predictor.encoding, rows, problem.response.informative, slice(None))
        weights += [
            tested @ every[problem.xi][problem.family_params.slices[part]] for tested in side
        ]
    pairs = zip(hypotheses(model), weights, strict=True)
    return [replace(term, tested=tested, outer=tested[:0]) for term, tested in pairs]


def covariates_at_zero(model: Model) -> list[str]:
    """Those that interact with another term, which is therefore tested where they are zero."""
    encodings = [model.encoding, *(side.encoding for side in model.family.predictors.values())]
    found = [
        variable.name
        for encoding in encodings
        for term in encoding.terms
        for variable in term
        if not _is_factor(variable)
        and any(
            other and _names(other) <= _names(term) - {variable.name} for other in encoding.terms
        )
    ]
    return list(dict.fromkeys(found))


def _is_factor(variable: Variable) -> bool:
    return variable.levels is not None or variable.is_flag


def _names(term: list[Variable]) -> set[str]:
    return {variable.name for variable in term}


def _contains(outer: list[Variable], term: list[Variable]) -> bool:
    """Whether it is that term, crossed with more factors."""
    more = [variable for variable in outer if variable.name not in _names(term)]
    return _names(term) < _names(outer) and all(map(_is_factor, more))


def _by_term(
    encoding: Encoding, rows: pd.DataFrame, used: Array, kept: Array | slice
) -> list[Array]:
    """For each term but the intercept, weights over the coefficients that were `kept`."""
    if not any(terms := encoding.terms):
        return []
    parts = [_all_columns(encoding, term, rows, used) for term in terms]
    owner = np.repeat(np.arange(len(terms)), [part.shape[1] for part in parts])
    small = qr_triangle(np.hstack([*parts, encoding.apply(rows)[used][:, kept]]))
    full, coded = small[:, : len(owner)], small[:, len(owner) :]

    # The fit, and each way in which the columns are too many, in terms of an independent set.
    basis = independent_columns(full, encoding.is_far)
    solved = np.zeros((len(owner), small.shape[1]))
    solved[basis] = linalg.lstsq(full[:, basis], small, cond=1e-16)[0]
    redundancies = (np.eye(len(owner)) - solved[:, : len(owner)])[:, ~basis]
    to_full = solved[:, len(owner) :]

    found = []
    for k, term in enumerate(terms):
        if term:
            outer = np.array([_contains(other, term) for other in terms])[owner]
            theirs = _estimable(redundancies, outer)
            ours = _estimable(redundancies, outer | (owner == k))
            tested = ours @ _null_space(theirs.T @ ours)
            found.append(_independent(tested.T @ to_full, np.linalg.norm(coded, axis=0)))
    return found


def _all_columns(
    encoding: Encoding, term: list[Variable], rows: pd.DataFrame, used: Array
) -> Array:
    """The product of its covariates, in each combination of its factors' levels that occurs."""
    cell, product = np.zeros(used.sum(), dtype=int), np.ones((used.sum(), 1))
    for variable in term:
        value = value_of(variable.tree, rows, encoding.names)
        if _is_factor(variable):
            cell = pd.factorize(cell * len(rows) + pd.factorize(plain(value))[0][used])[0]
        else:
            columns = value.columns.values() if isinstance(value, Basis) else [numbers(value)]
            product = _products(product, np.column_stack([*columns])[used])
    check_size((cell.max() + 1) * product.shape[1], len(cell), "Use type=2.")
    sizes = np.linalg.norm(product, axis=0)
    return _products(np.eye(cell.max() + 1)[cell], product / np.where(sizes > 0, sizes, 1))


def _products(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)


def _null_space(matrix: Array) -> Array:
    """Orthonormal columns. The tolerance is absolute, since the whole matrix may be rounding."""
    _, sizes, directions = np.linalg.svd(matrix)
    return np.asarray(directions[(sizes > _ROUNDING).sum() :].T)


def _estimable(redundancies: Array, chosen: Array) -> Array:
    """(columns, d): the combinations of the chosen columns' coefficients that the data can give."""
    return np.asarray(np.eye(len(chosen))[:, chosen] @ _null_space(redundancies[chosen].T))


def _independent(weights: Array, sizes: Array) -> Array:
    """Without rounding error, or rows that a coding with too few contrasts has made redundant."""
    scaled = np.where(np.abs(weights) > 1e-9 * sizes, weights, 0) / sizes
    if not len(weights) or np.linalg.matrix_rank(scaled, 1e-9) == len(weights):
        return np.asarray(scaled * sizes)
    return np.asarray(linalg.orth(scaled.T, 1e-9).T * sizes)
