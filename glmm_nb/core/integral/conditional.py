"""The random effects given the data, in the model's own order of effects."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, apply, flip
from ..layout.batch import lay_out
from ..layout.blocks import Blocks
from ..problem import Problem
from .integrand import Moments
from .mode import Mode, find_modes


@dataclass(frozen=True)
class Conditional:
    """The normal approximation: s is about `mode + T z` for standard normal z."""

    mode: Array  # (q,)
    T: Sparse  # (q, q), with T T' = H^-1
    A: Sparse  # (q, q)
    eta: Array  # (n,) at the mode
    half_log_det: float  # of H
    blocks: Blocks


def conditional(problem: Problem, x: Array) -> Conditional:
    """The normal approximation at x."""
    layout, q = lay_out(problem, merge=False), problem.effects.q
    modes = find_modes(problem, layout, x)
    unused = np.flatnonzero(layout.blocks.of_effect < 0)
    parts = [(unused, unused, np.ones(len(unused)))]
    for mode in modes:
        H, (top, leaf) = mode.H, mode.batch.split(mode.batch.effects)
        for rows, columns, values in (
            (top[:, :, None], top[:, None], H.R),
            (leaf[:, :, None], top[:, None], -H.G @ H.R),
            (leaf, leaf, H.d**-0.5),
        ):
            rows, columns = np.broadcast_arrays(rows, columns)
            keep = (rows >= 0) & (columns >= 0) & (values != 0)
            parts.append((rows[keep], columns[keep], values[keep]))
    rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
    s, A = layout.by_effect([mode.s for mode in modes]), problem.factor(x)
    return Conditional(
        mode=s,
        T=sparse.csr_array((values, (rows, columns)), shape=(q, q)),
        A=A,
        eta=problem.base(x) + problem.effects.Z @ (A @ s),
        half_log_det=float(sum(mode.H.half_log_det.sum() for mode in modes)),
        blocks=layout.blocks,
    )


def mean_and_variance(mode: Mode, moments: Moments | None) -> tuple[Array, Array]:
    """Of u over a batch's effects: from weighted points, or else by the normal approximation."""
    H, A, (top, leaf) = mode.H, mode.A, mode.batch.split(mode.s)
    z, zz = np.zeros_like(top), np.eye(mode.batch.t)
    leaf_variance = 1 / H.d + ((H.G @ H.R) ** 2).sum(-1)
    if moments:
        z, zz = moments.of["z"], moments.of["zz"]
        if mode.batch.J:
            leaf, leaf_variance = moments.of["s"], moments.of["ss"] - moments.of["s"] ** 2
    AR = A.top @ H.R
    top_variance = (AR @ zz @ flip(AR)).diagonal(0, 1, 2) - apply(AR, z) ** 2
    return (
        A.times(np.concatenate([(top + apply(H.R, z)).ravel(), leaf.ravel()])),
        np.concatenate([top_variance.ravel(), (A.leaf**2 * leaf_variance).ravel()]),
    )
