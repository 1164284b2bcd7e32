"""Kenward and Roger's (1997) covariance and F test, for a normal model fitted by REML.

With V the covariance of the responses, V_i its slope in the i-th variance parameter, and
Phi = (X'V^-1 X)^-1,

    P_i = X'V^-1 V_i V^-1 X        Q_ij = X'V^-1 V_i V^-1 V_j V^-1 X
    Phi_A = Phi + 2 Phi [ sum of C_ij (Q_ij - P_i Phi P_j) ] Phi

where C is the inverse of the expected information in those parameters. The term in V's second
derivatives is left out. It is zero but for series and places, and there it would make the answer
depend on how their parameters are written.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Array, Sparse, index_in_group, inverse_root, square_root
from ...core.integral.conditional import marginal_precision
from ...core.layout.blocks import find_blocks
from ...core.problem import Problem
from ...progress import tick
from .base import Uncertainty
from .satterthwaite import Satterthwaite

Product = Callable[[Array], Array]  # an (n, n) matrix, known by its product with columns

MOST_WORK = 200_000_000  # rows, times those of the largest block
_CELLS = 4_000_000  # held at once


@dataclass(frozen=True, eq=False, kw_only=True)
class KenwardRoger(Satterthwaite):
    """For one contrast, their degrees of freedom are Satterthwaite's, before the adjustment."""

    adjustment: Array  # Phi_A - Phi

    def variance(self, loadings: Array) -> Array:
        weights = self.weights(loadings)
        return super().variance(loadings) - (weights @ self.adjustment * weights).sum(-1)

    def joint(self, loadings: Array) -> tuple[float, float]:
        """The multiple of F that has the statistic's mean and variance, in their symbols."""
        q, L = len(loadings), self.weights(loadings)
        moved = np.linalg.solve(
            loadings @ loadings.T - L @ self.adjustment @ L.T, L @ self.changes @ L.T
        )
        A1, A2 = (np.trace(moved, 0, 1, 2) ** 2).sum(), np.einsum("kab,kba", moved, moved)
        least = float(self.df(loadings).min())
        if q == 1 or np.isinf(least):
            return 1.0, least
        if q * A2 * (1 - 1e-9) < A1:  # one stratum of a balanced design, where F is exact
            return 1.0, float(2 * q / A2)
        B, g = (A1 + 6 * A2) / (2 * q), ((q + 1) * A1 - (q + 4) * A2) / ((q + 2) * A2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        rho = ((1 - A2 / q) / (1 - c2 * B)) ** 2 * (1 + c1 * B) / (q * (1 - c3 * B))
        df = 4 + (q + 2) / (q * rho - 1)
        multiplier = df * (1 - A2 / q) / (df - 2)
        # With two or three degrees of freedom F has no such moments, and the match can fail.
        return (float(multiplier), float(df)) if df > 0 and multiplier > 0 else (1.0, least)


def is_affordable(problem: Problem) -> bool:
    """The information takes a solve for each row of the largest block."""
    return bool(len(problem.y) * np.bincount(_blocks(problem)).max() <= MOST_WORK)


def kenward_roger(plain: Uncertainty) -> KenwardRoger:
    """From the covariance of a fit by REML."""
    problem, x = plain.problem, plain.x
    solve, (slopes, repeats) = marginal_precision(problem, x), _slopes_of_V(problem, x)
    solved = solve(problem.X_orth)
    Phi = np.linalg.inv(problem.X_orth.T @ solved)
    if not slopes:  # known variances, beside a series or places whose own is zero
        slopes, repeats = [np.zeros_like], np.zeros((1, 1))
    moved = np.array([slope(solved) for slope in slopes])  # V_i V^-1 X
    again = np.array([solve(columns) for columns in moved])
    P = solved.T @ moved
    information = (
        _traces(problem, solve, slopes)
        + repeats
        - 2 * np.tensordot(moved @ Phi, again, ((1, 2), (1, 2)))
        + np.einsum("iab,jba->ij", Phi @ P, Phi @ P)
    ) / 2
    root = inverse_root(information, 1e-10)  # of C, whose columns are independent directions
    moved, again, P = (np.tensordot(root.T, stack, 1) for stack in (moved, again, P))
    inner = np.tensordot(moved, again, ((0, 1), (0, 1))) - (P @ Phi @ P).sum(0)
    adjustment = Phi @ (inner + inner.T) @ Phi
    adjusted = replace(
        plain.given_the_rest(square_root(Phi + adjustment)),
        method="Kenward and Roger's covariance and degrees of freedom",
    )
    return KenwardRoger(**vars(adjusted), find_changes=(Phi @ P @ Phi).copy, adjustment=adjustment)


def _slopes_of_V(problem: Problem, x: Array) -> tuple[list[Product], Array]:
    """Each V_i; and what the rows that a weight stands for add to the traces, among themselves."""
    effects, Z, n = problem.effects, problem.effects.Z, len(problem.y)
    basis, free = effects.form.basis(), problem.free(x)[problem.omega]

    def through_Z(G: Sparse, v: Array) -> Array:
        return np.asarray(Z @ (G @ (Z.T @ v)))

    def by_differences(j: int, v: Array) -> Array:
        moves = 1e-5 * np.eye(len(free))[j] * [[1], [-1]]
        up, down = (effects.form.factor(x[problem.omega] + move) for move in moves)
        return np.asarray(Z @ (up @ (up.T @ (Z.T @ v)) - down @ (down.T @ (Z.T @ v))) / 2e-5)

    slopes: list[Product] = []
    for structure, at in zip(effects.structures, effects.slices, strict=True):
        if structure.linear:  # any basis will do, and this one holds on the boundary too
            slopes += [partial(through_Z, G) for G in basis[at]]
        else:
            slopes += [partial(by_differences, j) for j in range(at.start, at.stop) if free[j]]
    W, used = problem.response_at(x).curvature(problem.fixed_eta(x)), problem.weights > 0
    in_aux = problem.family_params.pull_back(x[problem.xi], used[None] * 1.0, np.arange(n))
    repeats = in_aux.T * (problem.weights - 1) @ in_aux
    residual = in_aux / np.where(W > 0, W, 1)
    return (
        slopes + [partial(np.multiply, column[:, None]) for column in residual.T],
        np.pad(repeats, (len(slopes), 0)),
    )


def _blocks(problem: Problem) -> Array:
    """Each row's. Those with no random effect are each on their own."""
    alone, blocks = np.diff(problem.effects.Z.indptr) == 0, find_blocks(problem)
    return np.where(alone, blocks.count + np.arange(len(alone)), blocks.of_row)


def _probes(problem: Problem, width: int) -> Iterator[Array]:
    """Columns of the identity. Blocks do not meet in V, so one column serves a row of each."""
    rank = index_in_group(_blocks(problem))
    for start in range(0, count := rank.max() + 1, width):
        tick()
        yield 1.0 * (rank[:, None] == np.arange(start, min(start + width, count)))


def _traces(problem: Problem, solve: Product, slopes: list[Product]) -> Array:
    """tr(V^-1 V_i V^-1 V_j)."""
    total = np.zeros((len(slopes), len(slopes)))
    for probes in _probes(problem, max(1, _CELLS // (len(problem.y) * len(slopes)))):
        solved = solve(probes)
        left = np.array([slope(solved).ravel() for slope in slopes])
        total += left @ np.array([solve(slope(probes)).ravel() for slope in slopes]).T
    return (total + total.T) / 2
