"""A solution in users' parameters: estimates, their two kinds of error, and the curvature."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, inverse_root, jacobian, outer, transpose
from ..core.likelihoods.approximation import Approximation
from ..core.methods.batched import Maximum
from ..core.problem import Problem
from ..core.search.solution import Solution


@dataclass(frozen=True)
class Estimate:
    """Plain arrays in natural parameters. A parameter on the boundary has NaN for its errors."""

    params: Array
    vcov: Array
    vcov_root: Array  # its product with its transpose is vcov, and it keeps twice the digits
    mcvcov: Array
    gradient: Array
    hessian: Array
    loglik: float
    loglik_mcse: float
    converged: bool
    singular: bool
    path: list[tuple[str, Array, float]]  # stage, parameters, log likelihood

    @property
    def se(self) -> Array:
        """Standard errors."""
        return np.sqrt(np.diag(self.vcov))

    @property
    def mcse(self) -> Array:
        """Monte Carlo errors."""
        return np.sqrt(np.abs(np.diag(self.mcvcov)))


def interior(problem: Problem, x: Array, free: Array) -> Array:
    """Which natural parameters can move both ways from x, and mean something there."""
    return _interior(problem, x, free, problem.natural(x), problem.jacobian(x))


def _interior(problem: Problem, x: Array, free: Array, params: Array, jac: Array) -> Array:
    moves = (jac[:, free] != 0).any(1)
    # A slope on a covariate far from zero has a correlation next to 1 without any boundary.
    extreme = (problem.kinds == "correlation") & (np.abs(params) > 1 - 1e-7)
    for structure, at in zip(problem.effects.structures, problem.effects.slices, strict=True):
        if structure.linear and free[problem.omega][at].all():
            extreme[problem.omega] &= (problem.effects.order < at.start) | (
                problem.effects.order >= at.stop
            )
    extreme[problem.omega] |= problem.effects.on_edge(x[problem.omega])[problem.effects.order]
    return moves & ~extreme & ~((problem.kinds == "variance") & (params == 0))


def _uncoupled(information: Array, p: int) -> Array:
    """For a normal model, as in lme4: beta and the variances share no expected information.

    So beta's covariance is that of least squares, and the variances' is that of their profile.
    """
    result, cross = np.zeros_like(information), information[..., :p, p:]
    result[..., :p, :p] = fixed = information[..., :p, :p]
    result[..., p:, p:] = information[..., p:, p:] - transpose(cross) @ np.linalg.solve(
        fixed, cross
    )
    return result


def _bend(problem: Problem, x: Array, slope: Array) -> Array:
    """What the curvature of `natural` adds to the Hessian in x. At a peak, next to nothing."""
    bend, omega, xi = np.zeros((len(x), len(x))), problem.omega, problem.xi
    bend[omega, omega] = jacobian(
        lambda v: slope[omega] @ jacobian(problem.effects.natural, v, 1e-4), x[omega], 1e-4
    )
    bend[xi, xi] = jacobian(lambda v: slope[xi] @ problem.family_params.jacobian(v), x[xi], 1e-7)
    return bend


def to_natural(solution: Solution[Approximation]) -> Estimate:
    """Change variables, by the chain rule and the delta method."""
    objective, x, at = solution.objective, solution.x, solution.at
    problem, size = objective.problem, len(x)
    p, free = problem.p, problem.free(x)
    # A range or a residual variance whose log has run off is on the boundary too, in effect.
    logs = [*(p + problem.effects.order[problem.effects.kinds == "range"])]
    logs += [j for j, constant in problem.constants.items() if not constant.vanishes]
    free[logs] &= np.abs(np.diag(solution.information))[logs] > 1e-3
    free[problem.omega] &= ~problem.effects.on_edge(x[problem.omega])
    params, jac = problem.natural(x), problem.jacobian(x)
    inside = _interior(problem, x, free, params, jac)
    block, jac = np.ix_(free, free), jac[:, free]
    information = solution.information[block]
    if problem.family.quadratic:
        information = _uncoupled(information, p)

    # Correlation form, so that a large eigenvalue in one direction cannot hide a zero in another.
    scale = np.sqrt(np.abs(np.diag(information))) + 1e-150
    values = np.linalg.eigvalsh(np.nan_to_num(information / outer(scale, scale)))
    singular = bool(values.min(initial=1) < 1e-14 or not np.isfinite(at.value))
    working_root = np.full(information.shape, np.nan) if singular else inverse_root(information)
    root = jac @ working_root
    influence, vcov, mcvcov = root @ working_root.T, root @ root.T, np.zeros((size, size))
    if at.gradient_variance is not None and at.gradient_variance.any():
        mcvcov = influence @ at.gradient_variance[block] @ influence.T
        mcvcov[~inside], mcvcov[:, ~inside] = 0, 0
    vcov[~inside], vcov[:, ~inside], root[~inside] = np.nan, np.nan, np.nan

    gradient, hessian = np.full(size, np.nan), np.full((size, size), np.nan)
    if inside.sum() == free.sum():
        norms = np.linalg.norm(jac[inside], axis=1)
        back = np.linalg.pinv(jac[inside] / norms[:, None], 1e-300) / norms
        gradient[inside] = at.gradient[free] @ back
        if not (np.abs(at.gradient[free] / (x[free] + 1e-100)) < 1e-6 * scale**2)[p:].all():
            information = information + _bend(problem, x, np.nan_to_num(gradient))[block]
        hessian[np.ix_(inside, inside)] = -back.T @ information @ back
    if problem.effects.independent and np.isfinite(at.value):
        zeros = np.flatnonzero(~free & (problem.kinds == "variance"))
        gradient[zeros] = [objective.slope_at_zero(x, int(j)) for j in zeros]

    return Estimate(
        params=params,
        vcov=(vcov + vcov.T) / 2,
        vcov_root=root,
        mcvcov=(mcvcov + mcvcov.T) / 2,
        gradient=gradient,
        hessian=(hessian + hessian.T) / 2,
        loglik=float(at.value),
        loglik_mcse=float(np.sqrt(at.value_variance)),
        converged=solution.converged,
        singular=singular,
        path=[(stage, problem.natural(at), float(v)) for stage, at, v in solution.iterations.steps],
    )


def from_batched(problem: Problem, maxima: list[Maximum]) -> Iterator[tuple[Estimate, Array]]:
    """For simulated data sets: no path, gradient or Hessian, which only a user would ask for.

    With each comes a root of the covariance of the working parameters.
    """
    free = np.array([problem.free(each.x) for each in maxima])
    size = free.shape[1]
    information = np.where(outer(free, free), [each.information for each in maxima], np.eye(size))
    if problem.family.quadratic:
        information = _uncoupled(information, problem.p)
    working_roots = transpose(np.linalg.inv(np.linalg.cholesky(information)))
    none, unknown = np.zeros((size, size)), np.full((size, size), np.nan)
    for maximum, is_free, working_root in zip(maxima, free, working_roots, strict=True):
        root = problem.jacobian(maximum.x) @ (working_root := working_root[:, is_free])
        if not is_free.all():
            root[~interior(problem, maximum.x, is_free)] = np.nan
        estimate = Estimate(
            params=problem.natural(maximum.x),
            vcov=root @ root.T,
            vcov_root=root,
            mcvcov=none,
            gradient=unknown[0],
            hessian=unknown,
            loglik=float(maximum.value),
            loglik_mcse=0.0,
            converged=True,
            singular=False,
            path=[],
        )
        yield estimate, working_root
