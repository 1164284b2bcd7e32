"""The Hessian of a small linear mixed model, from dense matrices over its effects.

With V = R + Z G Z' and r = y - offset - X beta, let

    K = Z'V^-1 Z        B = Z'V^-1 X        S = X'V^-1 X        g = Z'V^-1 r

Writing G_i and G_ij for the derivatives of G = A A', minus the Hessian in omega is

    g'G_i K G_j g - g'G_ij g / 2 + tr(K G_ij) / 2 - tr(K G_i K G_j) / 2

By REML the traces have K - B S^-1 B' for K. The residual variance needs no formula of its own,
since to scale it and G together only scales V.
"""

import numpy as np

from ..arrays import Array, transpose
from ..problem import Problem

_MOST_WORK, _MOST_CELLS = 4e6, 60_000  # beyond which differences of the gradient cost less
_MOST_PRECISE = 1e5  # an effect's precision over its prior's, beyond which K would lose its digits


def has_formula(problem: Problem) -> bool:
    """Whether `NormalHessian` serves, and pays."""
    effects, parts = problem.effects, problem.family_params
    is_plain = effects.linear and not effects.is_related and len(parts) == len(parts.constants)
    is_small = len(effects.kinds) * effects.q**3 <= _MOST_WORK
    return is_plain and is_small and 0 < len(problem.y) * effects.q <= _MOST_CELLS


class NormalHessian:
    """For one problem."""

    def __init__(self, problem: Problem) -> None:
        effects, form, self.problem = problem.effects, problem.effects.form, problem
        self.columns = np.hstack([effects.Z.toarray(), problem.X_orth])
        self.dA = np.zeros((len(effects.kinds), effects.q, effects.q))
        self.dA[:, form.rows, form.columns] = effects.derivatives(effects.start())[form.source].T

    def information(self, x: Array, gradient: Array) -> Array | None:
        """Minus the Hessian at x, where the gradient is given. None if rounding would spoil it."""
        problem, dA, q, p = self.problem, self.dA, self.problem.effects.q, self.problem.p
        omega, A = problem.omega, np.tensordot(x[problem.omega], self.dA, 1)
        W = problem.weights * np.exp(-problem.family_params.aux(x[problem.xi], len(problem.y))[0])
        columns = np.column_stack([self.columns, problem.y - problem.fixed_eta(x)])
        products = columns.T * W @ columns
        pulled = A.T @ products[:q]
        if (C := pulled[:, :q] @ A + np.eye(q)).max() > _MOST_PRECISE:
            return None
        s = np.linalg.solve(C, pulled)
        products -= pulled.T @ s  # now in the metric V^-1
        K, B, g, S = products[:q, :q], products[:q, q:-1], products[:q, -1], products[q:-1, q:-1]
        traced = K - B @ np.linalg.solve(S, B.T) if problem.reml else K

        dG = dA @ A.T
        dG += transpose(dG)
        moved, dA_g = dG @ g, g @ dA
        KG, KA = traced @ dG, (traced @ dA).reshape(len(dA), -1)
        result = np.zeros((len(x), len(x)))
        result[:p, :p], result[omega, :p] = S, moved @ B
        result[:p, omega] = result[omega, :p].T
        result[omega, omega] = moved @ K @ moved.T - dA_g @ dA_g.T + KA @ dA.reshape(KA.shape).T
        result[omega, omega] -= KG.reshape(KA.shape) @ transpose(KG).reshape(KA.shape).T / 2
        if problem.family_params:
            # The gradient along (0, omega, 2) is r'V^-1 r less a constant. Differentiate that.
            slopes = np.append(2 * gradient[:p], moved @ g + gradient[omega])
            result[-1, :-1] = result[:-1, -1] = (slopes - result[:-1, omega] @ x[omega]) / 2
            noise = products[-1, -1] - s[:, -1] @ s[:, -1]
            result[-1, -1] = (noise - result[-1, omega] @ x[omega]) / 2
        return result
