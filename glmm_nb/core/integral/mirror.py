"""Which draws to pair with their mirror images, so that the likelihood stays even.

The likelihood is even in each column of A, so its slope vanishes with the column. An average over
draws is not, and keeps a slope of pure noise. Beside a small column, where the curvature vanishes
too, that noise would move the estimate far, and call for many times the draws. It cancels if each
draw is also taken with the signs of those columns' effects changed.
"""

import numpy as np

from ..arrays import Array
from ..layout.batch import Batch
from ..problem import Problem

_SMALL = 0.5  # of the size at which an effect is as large as the data's noise
_FEWEST = 0.05  # of the effects. Mirror images halve the distinct draws of all the others


def small_columns(problem: Problem, batch: Batch, x: Array, noise_sd: Array) -> Array | None:
    """(nb, nt): the sampled effects of A's small columns. None if there is nothing to gain.

    In one or two dimensions the noise is slight. If all are small, antithetic pairs do the same.
    """
    effects, small = problem.effects, []
    if batch.n_top <= 2 or effects.is_related or effects.form.algebra:
        return None
    for structure, at in zip(effects.structures, effects.slices, strict=True):
        for members in structure.boundary_sets if structure.linear else ():
            column = at.start + np.array(members)
            if np.linalg.norm(x[problem.omega][column] / noise_sd[column]) < _SMALL:
                small += list(column)
    if not small:
        return None
    moved = effects.derivatives(x[problem.omega])[batch.source][:, small].any(1)
    flipped = np.bincount(batch.entries[1], moved, len(batch.effects)) > 0
    flipped, is_real = batch.split(flipped)[0], batch.split(batch.effects >= 0)[0]
    return flipped if _FEWEST * is_real.sum() <= flipped.sum() < is_real.sum() else None
