"""How far each predictor's coefficients are blurred by the others.

This is the generalised variance inflation factor of Fox and Monette (1992), taken to the power
1/df so that 10 means the same for every predictor. Interactions are left out, and a predictor's own
terms, such as x and its square, count as one: neither kind of overlap does any harm.
"""

import numpy as np

from ...core.arrays import Array
from ...fitting.solved import Solved
from ...model.formulas.encoding import Encoding

SERIOUS = 10.0


def inflation(fit: Solved) -> dict[tuple[str, tuple[str, ...]], float]:
    """By the argument that holds each predictor's formula, and the columns that it is made from."""
    model, problem = fit.model, fit.problem
    formulas = {"formula": (model.encoding, model.term_of_coefficient, problem.X, model.telling)}
    for predictor in model.family.predictors.values():
        encoding, side = predictor.encoding, predictor.parameter.role
        used = problem.response.informative if side == "zeros" else model.telling
        formulas[side] = encoding, encoding.term_of_column, encoding.apply(model.fitted_rows), used
    return {
        (argument, name): factor
        for argument, (encoding, owner, X, used) in formulas.items()
        for name, factor in _factors(encoding, owner, X[used], problem.weights[used, None]).items()
    }


def _factors(
    encoding: Encoding, owner: Array, X: Array, weights: Array
) -> dict[tuple[str, ...], float]:
    """For one formula; `owner` is each column's term. Empty with fewer than two predictors."""
    places = dict[tuple[str, ...], list[int]]()
    for j, k in enumerate(owner):
        if len(term := encoding.terms[k]) == 1:
            places.setdefault(tuple(sorted(term[0].sources)), []).append(j)
    if len(places) < 2:
        return {}
    X = (X - np.average(X, 0, weights[:, 0])) * np.sqrt(weights)
    bases = {name: _basis(X[:, at]) for name, at in places.items()}
    factors = {}
    for name, columns in bases.items():
        others = _basis(np.hstack([basis for other, basis in bases.items() if other != name]))
        shared = np.linalg.svd(others.T @ columns, compute_uv=False)  # the canonical correlations
        left = np.log(np.maximum(1 - shared**2, 1e-16)).sum()
        factors[name] = float(np.exp(-left / max(columns.shape[1], 1)))
    return factors


def _basis(columns: Array) -> Array:
    basis, values, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-300), False)
    return np.asarray(basis[:, values > 1e-12])
