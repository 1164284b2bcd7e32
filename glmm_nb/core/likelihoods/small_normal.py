"""A small linear mixed model's derivatives, from dense matrices over its effects.

With V = R + Z G Z' and r = y - offset - X beta, let

    K = Z'V^-1 Z        B = Z'V^-1 X        S = X'V^-1 X        g = Z'V^-1 r

Writing G_i and G_ij for the derivatives of G = A A', the gradient and -Hessian in omega are

    g'G_i g / 2 - tr(K G_i) / 2
    g'G_i K G_j g - g'G_ij g / 2 + tr(K G_ij) / 2 - tr(K G_i K G_j) / 2

By REML the traces have K - B S^-1 B' for K. The residual variance needs no formula of its own,
since to scale it and G together only scales V. The rows are read once, for their cross products.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, transpose
from ..problem import Problem
from ..search.objective import Evaluation

_MOST_WORK, _MOST_CELLS = 4e6, 60_000  # beyond which differences of the gradient cost less
_MOST_EFFECTS = 80  # beyond which the blocks give a value for less
# An effect's precision over its prior's, beyond which a Hessian, and a value, would lose digits.
_MOST_PRECISE, _PRECISE = 1e5, 1e3


def is_small(problem: Problem) -> bool:
    """Whether `SmallNormal` serves, and pays."""
    effects, parts = problem.effects, problem.family_params
    is_plain = effects.linear and not effects.is_related and len(parts) == len(parts.constants)
    is_cheap = len(effects.kinds) * effects.q**3 <= _MOST_WORK
    return is_plain and is_cheap and 0 < len(problem.y) * effects.q <= _MOST_CELLS


class SmallNormal:
    """For one problem: what no parameter changes, with the residual variance where xi is zero."""

    def __init__(self, problem: Problem) -> None:
        effects, form, self.problem = problem.effects, problem.effects.form, problem
        (aux,) = problem.family_params.aux(np.zeros(len(problem.family_params)), len(problem.y))
        X, y = problem.X_orth, problem.y - problem.offset
        self.origin = X.T @ y / (len(y) * problem.eta_scale**2)  # so that few digits cancel
        columns = np.column_stack([effects.Z.toarray(), X, y - X @ self.origin])
        self.products = columns.T * (problem.weights * np.exp(-aux)) @ columns
        self.count, self.log_det = problem.weights.sum(), problem.weights @ aux  # of R
        self.dA = np.zeros((len(effects.kinds), effects.q, effects.q))
        self.dA[:, form.rows, form.columns] = effects.derivatives(effects.start())[form.source].T
        self._last: Expansion | None = None

    def noise_sd(self, x: Array) -> Array:
        """As `Objective.noise_sd`."""
        xi, moved = x[self.problem.xi], self.dA**2
        sums = moved.sum(2) @ self.products.diagonal()[: self.dA.shape[1]] * np.exp(-xi.sum())
        sizes = np.sqrt(((moved > 0).sum((1, 2)) + 1e-12) / (sums + 1e-12))
        return np.append(np.minimum(sizes, 1.0), np.ones(len(xi)))

    def at(self, x: Array) -> "Expansion":
        """The latest is kept."""
        if self._last is None or not np.array_equal(self._last.x, x):
            self._last = Expansion(self, x.copy())
        return self._last


class Expansion:
    """The log likelihood about x, less its constants."""

    def __init__(self, model: SmallNormal, x: Array) -> None:
        problem, self.model, self.x = model.problem, model, x
        q, self.p, self.omega = problem.effects.q, problem.p, problem.omega
        self.xi, self.has_xi = x[problem.xi].sum(), bool(problem.family_params)
        A = (x[self.omega] @ model.dA.reshape(-1, q * q)).reshape(q, q)
        products = model.products * np.exp(-self.xi)
        pulled = A.T @ products[:q]
        C = pulled[:, :q] @ A + np.eye(q)
        self.has_hessian = bool(C.max() <= _MOST_PRECISE)
        # A covariate far from zero makes large terms in C, which cancel.
        largest_term = (np.sqrt(products.diagonal()[:q]) @ np.abs(A)).max() ** 2
        self.has_value = bool(largest_term <= _PRECISE) and q <= _MOST_EFFECTS
        if not self.has_hessian:
            return
        root, self.half_log_det = _whitening(C)
        whitened = root @ pulled
        products -= whitened.T @ whitened  # now in the metric V^-1
        to_r = np.append(model.origin - x[: self.p], 1)
        with_r = products[:, q:] @ to_r
        self.K, self.B, self.S = products[:q, :q], products[:q, q:-1], products[q:-1, q:-1]
        self.g, self.score, self.squares = with_r[:q], with_r[q:-1], with_r[q:] @ to_r
        self.traced, self.count = self.K, model.count
        if problem.reml and self.p:
            root, half_log_det = _whitening(self.S)
            taken = self.B @ root.T
            self.traced, self.count = self.K - taken @ taken.T, model.count - self.p
            self.half_log_det += half_log_det
        self.dG = model.dA @ A.T
        self.dG += transpose(self.dG)
        self.moved = self.dG @ self.g

    @cached_property
    def evaluation(self) -> Evaluation:
        """If it `has_value`."""
        traces = self.dG.reshape(len(self.dG), -1) @ self.traced.ravel()
        in_omega = (self.moved @ self.g - traces) / 2
        in_xi = (self.squares - self.count - self.x[self.omega] @ in_omega) / 2
        of_rows = self.squares + self.model.log_det + self.model.count * self.xi
        gradient = np.concatenate([self.score, in_omega, [in_xi] * self.has_xi])
        return Evaluation(-of_rows / 2 - self.half_log_det, gradient)

    @cached_property
    def sensitivity(self) -> Array:
        """As `Approximation.sensitivity`."""
        p, omega, result = self.p, self.omega, np.zeros((len(self.x),) * 2)
        result[:p, :p], result[omega, :p] = self.S, self.moved @ self.B
        result[:p, omega], result[omega, omega] = (
            result[omega, :p].T,
            self.moved @ self.K @ self.moved.T,
        )
        if self.has_xi:
            in_omega = self.moved @ self.g
            self._fill_xi(result, in_omega, self.squares - in_omega @ self.x[omega] / 2)
        return result

    @cached_property
    def information(self) -> Array:
        """Minus the Hessian, if it `has_hessian`."""
        dA, omega, result = self.model.dA, self.omega, self.sensitivity.copy()
        dA_g, KG = self.g @ dA, self.traced @ self.dG
        KA = (self.traced @ dA).reshape(len(dA), -1)
        result[omega, omega] += KA @ dA.reshape(KA.shape).T - dA_g @ dA_g.T
        result[omega, omega] -= KG.reshape(KA.shape) @ transpose(KG).reshape(KA.shape).T / 2
        if self.has_xi:
            in_omega = self.moved @ self.g + self.evaluation.gradient[omega]
            in_xi = self.squares - (self.moved @ self.g) @ self.x[omega] / 2
            self._fill_xi(result, in_omega / 2, in_xi / 2)
        return result

    def _fill_xi(self, matrix: Array, in_omega: Array, in_xi: float) -> None:
        """Its last row and column, given its product with the direction that scales V."""
        half, omega = self.x[self.omega] / 2, self.omega
        matrix[-1, :-1] = matrix[:-1, -1] = (
            np.append(self.score, in_omega) - matrix[:-1, omega] @ half
        )
        matrix[-1, -1] = in_xi - matrix[-1, omega] @ half


def _whitening(matrix: Array) -> tuple[Array, float]:
    """The inverse of its Cholesky factor, and half its log determinant."""
    lower = np.linalg.cholesky(matrix)
    return lapack.dtrtri(lower, lower=True)[0], float(np.log(lower.diagonal()).sum())
