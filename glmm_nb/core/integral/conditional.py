"""The random effects given the data, in the model's own order of effects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, matvec, operator, transpose
from ..families.response import weighted
from ..layout.batch import Layout, lay_out
from ..layout.blocks import Blocks
from ..layout.dense import DensePrecision
from ..problem import Problem
from .gradient import mean_of_s
from .integrand import Moments
from .mode import Mode, find_modes


@dataclass(frozen=True)
class Conditional:
    """The normal approximation: s is about `mode + T z` for standard normal z."""

    mode: Array  # (q,)
    T: Sparse  # (q, q), with T T' = C^-1. For a large block, an operator that can only multiply
    A: Sparse  # (q, q)
    eta: Array  # (n,) at the mode
    half_log_det: Array  # of C, for each block
    blocks: Blocks
    modes: list[Mode]  # the same, a batch at a time


def conditional(problem: Problem, x: Array) -> Conditional:
    """The normal approximation at x."""
    layout = lay_out(problem, merge=False)
    modes = find_modes(problem, layout, x)
    s, A = layout.by_effect([mode.s for mode in modes]), problem.factor(x)
    if all(batch.kind == "dense" and not batch.is_wide for batch in layout.batches):
        T = _explicit_root(layout, modes)
    else:
        T = operator(len(s), *(partial(_root_times, modes, way) for way in (False, True)))
    return Conditional(
        mode=s,
        T=T,
        A=A,
        eta=problem.fixed_eta(x) + problem.effects.Z @ (A @ s),
        half_log_det=layout.by_block([mode.C.half_log_det for mode in modes]),
        blocks=layout.blocks,
        modes=modes,
    )


def marginal_precision(problem: Problem, x: Array) -> Callable[[Array], Array]:
    """The product of V^-1 with columns (n, k), where V = W^-1 + Z A A'Z'.

    V is the covariance of a normal response, or of any other's working response. V^-1 v is W times
    what the random effects leave of v.
    """
    normal, Z = conditional(problem, x), problem.effects.Z
    A, T, W = normal.A, normal.T, problem.response_at(x).curvature(normal.eta)

    def solve(v: Array) -> Array:
        s = np.zeros((problem.effects.q, v.shape[1]))
        for _ in range(2):  # the second time for rounding error, where next to nothing is left
            step = T @ (T.T @ (A.T @ (Z.T @ weighted(W, v)) - s))
            v, s = v - Z @ (A @ step), s + step
        return weighted(W, v)

    return solve


def _explicit_root(layout: Layout, modes: list[Mode]) -> Sparse:
    unused, q = np.flatnonzero(layout.blocks.of_effect < 0), len(layout.blocks.of_effect)
    parts = [(unused, unused, np.ones(len(unused)))]
    for mode in modes:
        C, (top, leaf) = mode.C, mode.batch.split(mode.batch.effects)
        assert isinstance(C, DensePrecision)
        for rows, columns, values in (
            (top[:, :, None], top[:, None], C.R),
            (leaf[:, :, None], top[:, None], -C.G @ C.R),
            (leaf, leaf, C.d**-0.5),
        ):
            rows, columns = np.broadcast_arrays(rows, columns)
            keep = (rows >= 0) & (columns >= 0) & (values != 0)
            parts.append((rows[keep], columns[keep], values[keep]))
    rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(q, q))


def _root_times(modes: list[Mode], transposed: bool, v: Array) -> Array:
    """T v or T'v, a batch at a time. The extra last row is what padding reads and writes."""
    given = np.vstack([v.reshape(len(v), -1), np.zeros(v.size // len(v))])
    result = given.copy()
    for mode in modes:
        values, C = given[mode.batch.effects], mode.C
        top, leaf = mode.batch.split(values)
        leaf = leaf / np.sqrt(C.d)[..., None]
        if transposed:
            top = C.whiten(values)
        else:
            top, _, centre = C.unwhiten(top)
            leaf = leaf + centre
        result[mode.batch.effects] = np.append(top, leaf).reshape(values.shape)
    return result[:-1].reshape(v.shape)


def mean_and_variance(mode: Mode, moments: Moments | None) -> tuple[Array, Array]:
    """Of u over a batch's effects: from weighted points, or else by the normal approximation.

    A large block has few draws for its many effects. Their variances are the approximation's, and
    their means are rid of most of their noise by a Newton step, since the true mean score is zero.
    """
    batch, C, A = mode.batch, mode.C, mode.A
    variance = -2 * mode.through_log_det[1][batch.on_diagonal]
    if moments is None:
        return A.times(mode.s), variance
    of, s = moments.of, mean_of_s(mode, moments)
    top, leaf = batch.split(variance)
    if batch.n_leaves:
        leaf[:] = A.leaf_sd**2 * (of["ss"] - of["s"] ** 2)
    if isinstance(C, DensePrecision):
        AR = C.A.top @ C.R
        top[:] = (AR @ of["zz"] @ transpose(AR)).diagonal(0, 1, 2) - matvec(AR, of["z"]) ** 2
    else:
        linear, scale, *_ = batch.response.split
        s = s + C.solve(A.t_times(batch.Zt @ (linear + scale * moments.slopes[0])) - s)
    return A.times(s), variance
