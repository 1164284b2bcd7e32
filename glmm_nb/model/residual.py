"""Normal models that estimate no residual variance: it is known, or a random term stands for it.

With `dispersion="~ 0"` the rows keep a variance of next to nothing, so that one engine serves.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse.linalg import splu

from ..core.arrays import Array
from ..core.covariance.form import Term
from ..errors import GlmmError
from .random.part import RandomPart, assemble
from .random.terms import group_rows
from .table import as_numbers

#: Of the variance that least squares leaves. Less would let rounding error into the gradient.
NEXT_TO_NOTHING = 1e-8


def known_variances(rows: pd.DataFrame, name: str, index: pd.Index) -> Array:
    """The column that `variances` names. `index` labels the rows, for the message."""
    values = as_numbers(rows[name])
    if (bad := values <= 0).any():
        raise GlmmError(
            f"The known variance {name.strip('()')!r} is {values[bad][0]:g} in row "
            f"{index[bad][0]!s}, and each must be above zero. Give the square of each standard "
            "error; or set that one to missing, to drop its row."
        )
    return values


def with_residual_terms(random: RandomPart, rows: pd.DataFrame, weights: Array) -> RandomPart:
    """Mark the terms that have an effect for each row. Between them they must cover every row."""
    if not np.isin(weights, (0, 1)).all():
        raise GlmmError(
            'With dispersion="~ 0" a row has no noise of its own, so `weights` cannot repeat it. '
            "Leave them out; or repeat whole groups, under new labels."
        )
    used, covered, components = weights > 0, weights == 0, []
    for component in random.components:
        if all(_has_an_effect_a_row(term, used) for term in component.terms):
            component = replace(
                component, terms=[replace(t, is_residual=True) for t in component.terms]
            )
            for term in component.terms:
                covered = covered | (np.diff(term.Z.indptr) > 0)
        components.append(component)
    if not covered.all():
        raise GlmmError(
            'With dispersion="~ 0" the model has no residual, so it needs a term with an effect '
            f"for each row, such as us(0 + visit | subject).{_repeated(random, rows, used)} For "
            "a residual variance beside the random terms, leave `dispersion` out."
        )
    return replace(assemble(len(used), components), names=random.names)


def _has_an_effect_a_row(term: Term, used: Array) -> bool:
    """Whether the rows that it touches can take any values at all."""
    Z = term.Z[used & (np.diff(term.Z.indptr) > 0)]
    most = np.bincount(Z.indices).max(initial=0)
    if most <= 1 or np.diff(Z.indptr).max() == 1 or most > term.sizes.max():
        return bool(most == 1)
    try:
        pivots = np.abs(splu((Z @ Z.T).tocsc()).U.diagonal())
    except RuntimeError:
        return False
    return bool(pivots.min() > 1e-10 * pivots.max())


def _repeated(random: RandomPart, rows: pd.DataFrame, used: Array) -> str:
    """If repeated rows are all that stands in the way, the first one's group."""
    for labelled, term in zip(random.labelled, random.effects.terms, strict=True):
        signature = term.Z @ np.random.default_rng(0).random(term.Z.shape[1])
        twice = pd.Series(signature[used]).duplicated().to_numpy()
        has_several_effects = term.sizes.max() > 1
        if labelled.groups and twice.any() and (twice.mean() < 0.2 or has_several_effects):
            group, levels = group_rows(rows, labelled.groups)
            label, name = ":".join(levels[group[used][twice][0]]), ":".join(labelled.groups)
            return (
                f" Here the group {label!r} of {name!r} has two rows for one effect: drop or "
                "average such repeats. If its labels start afresh in each arm or site, group by "
                f"both, as in arm:{name}."
            )
    return ""
