"""Whether one model is a special case of another, and what separates them.

Names are never compared. Fixed effects are nested if one column span holds the other. Random
effects are nested if every covariance of eta that the smaller model allows, the larger allows too.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Sparse
from ..core.covariance import Spatial, Unstructured
from ..core.problem import Problem
from ..errors import GlmmError, listing
from ..fitting.solved import Solved

_EXACT = ("mcla", "mcla-fixed", "quadrature")


@dataclass(frozen=True)
class Difference:
    """What the larger model adds. Designs are columns of Z, in the smaller model's row order."""

    interior: int  # parameters that can move both ways from the null
    tested: list[Sparse]  # one for each variance that is zero under the null
    nuisance: list[Sparse]  # one for each that is not
    X: Array
    irregular: str  # why no chi-bar-square applies, if none does


def check_comparable(a: Solved, b: Solved) -> None:
    """Refuse fits whose likelihoods are not of the same data in the same sense."""
    pa, pb, graphs = a.problem, b.problem, [fit.model.description.graph for fit in (a, b)]
    if repr(graphs[0]) != repr(graphs[1]) or not pa.family.same_as(pb.family):
        raise GlmmError(
            f"The fits have different families, {graphs[0] or pa.family.name} and "
            f"{graphs[1] or pb.family.name}, so neither is a special case of the other."
        )
    order = alignment(a, b)
    if not (np.array_equal(pa.y, pb.y[order]) and np.array_equal(pa.trials, pb.trials[order])):
        raise GlmmError(
            "The fits have different responses. Fit both to the same response and rows."
        )
    if not np.array_equal(pa.weights, pb.weights[order]):
        raise GlmmError("The fits have different weights. Give both the same.")


def check_same_likelihood(fits: list[Solved]) -> None:
    """Refuse a mix of approximations. A model without random effects is always exact."""
    methods = [fit.method for fit in fits if fit.problem.effects.q]
    if len({"exact" if method in _EXACT else method for method in methods}) > 1:
        raise GlmmError(
            f"The fits use different kinds of likelihood ({listing(dict.fromkeys(methods))}), so "
            "their difference would mix the approximation's error with the evidence. Use one "
            "method for all."
        )


def alignment(a: Solved, b: Solved) -> Array:
    """For each row of a's problem, the same row of b's."""
    first, second = (fit.model.table.index[fit.model.rows] for fit in (a, b))
    if len(first) == len(second):
        if first.is_unique and second.is_unique and first.isin(second).all():
            if not first.equals(second) and np.array_equal(a.problem.y, b.problem.y):
                return np.arange(len(first))  # the same table, numbered afresh
            return np.asarray(second.get_indexer(first))
        if np.array_equal(a.model.rows, b.model.rows) or np.array_equal(a.problem.y, b.problem.y):
            return np.arange(len(first))
    raise GlmmError(
        f"The fits use different rows ({len(first):,} and {len(second):,} of them), often because "
        "a column in one model has missing values. Drop those rows from the table, and fit both "
        "again."
    )


def _blur(problem: Problem) -> float:
    """The rounding error in Q."""
    return 1e-15 * float((np.abs(problem.X).max(0) @ np.abs(problem.inverse_root)).max(initial=0))


def _coordinates(basis: Array, columns: Array, blur: float = 0) -> tuple[Array, Array]:
    """The columns in terms of the basis, and which of them it does not span."""
    scale, size = np.linalg.norm(basis, axis=0), np.linalg.norm(columns, axis=0) + 1e-300
    solved = np.linalg.lstsq(basis / scale, columns / size)[0]
    outside = np.linalg.norm(basis / scale @ solved - columns / size, axis=0) > 1e-6 + blur
    return np.where(np.abs(solved) > 1e-7, solved, 0) * size / scale[:, None], outside


def compare(small: Solved, large: Solved) -> Difference:
    """Verify that `small` is nested in `large`, and describe the difference."""
    check_comparable(small, large)
    null, full, order = small.problem, large.problem, alignment(small, large)

    def not_nested(reason: str) -> GlmmError:
        return GlmmError(
            f"{small.formula!r} and {large.formula!r} are not nested: {reason}. A likelihood ratio "
            "test does not apply; compare their `aic` instead."
        )

    # By Q and not X: a column that is far from zero lies close to the intercept, yet is not it.
    if (outside := _coordinates(full.Q[order], null.Q, _blur(null) + _blur(full))[1]).any():
        raise not_nested(
            f"the second cannot express {listing(np.array(small.model.fixed_names)[outside])}"
        )
    shift = null.offset - full.offset[order]
    if np.abs(shift).max() > 1e-9 and _coordinates(full.Q[order], shift[:, None])[1].any():
        raise not_nested("their offsets differ")

    # An arbitrary covariance of the smaller model, in the larger's basis.
    effects, Z = full.effects, full.effects.Z[order]
    solved, outside = _coordinates(effects.signatures(order), null.effects.signatures())
    if outside.any():
        lacking = np.array(small.names[null.p :])[outside[null.effects.order]]
        raise not_nested(f"the second cannot express the random term {listing(lacking)}")
    generic = null.effects.kinds[np.argsort(null.effects.order)] == "variance"
    entries, touched = solved @ generic, np.abs(solved).sum(1) > 0

    tested, nuisance, irregular = [], [], ""
    for j, (structure, at) in enumerate(zip(effects.structures, effects.slices, strict=True)):
        spans = [
            span
            for term, span in zip(effects.terms, effects.spans, strict=True)
            if term.structure == j
        ]
        design = sparse.hstack([Z[:, span] for span in spans], format="csr")
        name = large.names[full.p + np.argsort(effects.order)[at.start]]
        if isinstance(structure, Unstructured):
            values, directions = structure.principal_axes(entries[at])
            groups = sparse.eye_array(design.shape[1] // structure.size)
            designs = [design @ sparse.kron(groups, d[:, None], "csr") for d in directions]
        else:
            values, designs = entries[at][:1], [design]
        if values.min() < 0:
            raise not_nested(f"the first would need a negative variance for {name!r}")
        tested += [d for d, value in zip(designs, values, strict=True) if value == 0]
        nuisance += [d for d, value in zip(designs, values, strict=True) if value > 0]
        if (values == 0).sum() > 1:
            irregular = f"several correlated effects are added at once in the term of {name!r}"
        elif structure.shapes and values[0] == 0:
            irregular = f"the {structure.kinds[1]} of {name!r} has no meaning under the null"
        elif isinstance(structure, Spatial) and not touched[at][1]:
            irregular = (
                f"the range of {name!r} is zero under the null, where the likelihood is flat in it"
            )

    added = len(large.names) - len(small.names)
    if added == 0:
        raise GlmmError(
            f"{small.formula!r} and {large.formula!r} are the same model, so there is nothing to "
            "test."
        )
    return Difference(added - len(tested), tested, nuisance, full.Q[order], irregular)
