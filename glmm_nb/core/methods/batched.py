"""Batched refits: one small model, fitted to many responses at once.

The data sets are laid side by side as a stack, and one pass gives every gradient. The search is
that of a single fit, with an axis for the data sets. Any that ends in doubt is left for the
ordinary fit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import NUMERICAL_ERRORS, Array, dot, matvec, outer, positive_definite
from ..layout.batch import lay_out
from ..layout.stack import ALL_ROWS, MOST_ROWS, can_be_stacked
from ..likelihoods.stacked import Stack
from ..problem import Problem
from ..search import multistart
from ..search.objective import Evaluation
from ..search.quasi_newton import Iterations, State, begin, bfgs, newton_step, step_length
from .glm import fit_glm
from .method import Options
from .quadrature import work
from .solve import METHODS, method_for

# In one stack. Its cells are rows times parameters, and a multistart has eight times as many.
_CELLS, _WORK, _MOST_SETS = 200_000, 2_000_000, 125
_MOST_WORK = 500_000  # of one data set, beyond which there is little to gain
_NODES = (7, 14, 28, 56, 80)
_ROUNDS = (5, 4, 6, 15)  # of steps. After each, the data sets that are done are set aside
# In standard errors: the distance left to the maximum before the last step; and the error of a
# rule, which is also the distance from zero at which a standard deviation is taken as zero.
_TOLERANCE, _RESOLUTION = 5e-4, 2e-3
_SLIGHT = 2e-3  # a move, as a share of a standard deviation, that leaves the Hessian as it was
_FLAT, _LARGE = 0.01, 6.0  # a curvature, and a standard deviation, that call for the ordinary fit


class Maximum(NamedTuple):
    """One data set's."""

    x: Array
    value: float
    information: Array
    nodes: int  # none for Laplace's approximation
    slopes: Array  # see `Stack.observed`


def stack_size(problem: Problem, options: Options) -> int:
    """How many data sets to fit at once: 1 if the model or the method does not allow it."""
    method, n = METHODS[options.method], len(problem.y)
    if (
        options.start is not None
        or not len(problem.kinds)
        or options != Options(options.method, seed=options.seed)
        or (method.has_fixed_sample or not method.maximises_likelihood)
        or (n > MOST_ROWS or not problem.effects.linear or problem.effects.is_related)
        or not can_be_stacked(problem, layout := lay_out(problem, merge=False))
    ):
        return 1
    top, cost = max(batch.n_top for batch in layout.batches), float(n)
    if _needs_nodes(problem, options) and (
        top > 2 or (cost := work(layout, _NODES[1])) > _MOST_WORK
    ):
        return 1
    most = min(ALL_ROWS / n, _CELLS / n / len(problem.kinds), _WORK / cost, _MOST_SETS)
    return max(int(most), 1)


def _needs_nodes(problem: Problem, options: Options) -> bool:
    method = method_for(problem, options)
    return method.is_exact and not method.is_closed_form


def fit_batched(problem: Problem, options: Options, ys: Array) -> list[Maximum | None]:
    """The maximum for each row of `ys`. A Monte Carlo likelihood gives way to quadrature."""
    layout = lay_out(problem, merge=False)
    ladder = [k for k in _NODES if work(layout, k) <= 8 * _MOST_WORK]
    if not _needs_nodes(problem, options):
        ladder = [0]
    elif not problem.family.concave:  # two small rules may both miss a second mode
        ladder = [ladder[0], *ladder[2:]] if len(ladder) > 2 else ladder
    gamma = fit_glm(problem.observing(ys[0] if problem.family_params else ys.mean(0))).gamma
    x, stack = np.tile(problem.start(gamma), (len(ys), 1)), Stack(problem, layout, ys, ladder[0])
    try:
        state, gap = _climb(stack, begin(stack, x), _TOLERANCE), np.zeros(len(ys))
        for finer in ladder[1:]:
            stack.use(finer)
            coarse, state = state, begin(stack, state.x, state.information)
            gap = np.maximum(np.abs(state.at.value - coarse.at.value), _step(state)[1])
            if ((gap < _RESOLUTION) | _is_wild(problem, state.x, state.information)).all():
                break
            state = _climb(stack, state, _TOLERANCE)
        x, value, information, slopes, is_settled = _finish(stack, state)
        sound = is_settled & (gap < _RESOLUTION) & ~_is_wild(problem, x, information)
        x, signs = _on_the_boundary(problem, x, information)
        information = information * outer(signs, signs)
        sound[sound] = ~_may_have_rivals(stack, x, information, sound)
    except NUMERICAL_ERRORS:
        return [None] * len(ys)
    slopes = slopes * signs[:, x.shape[1] - slopes.shape[1] :, None, None]
    return [
        Maximum(x[k], value[k], information[k], stack.nodes, slopes[k]) if sound[k] else None
        for k in range(len(x))
    ]


def _finish(stack: Stack, state: State, tries: int = 3) -> list[Array]:
    """Take the Hessian and a Newton step: x, its value, `Stack.observed`, and which are settled.

    Beside a small standard deviation, a short step changes the Hessian much. That is taken again.
    """
    problem, (information, slopes) = stack.problem, stack.observed(state.x, state.at.gradient)
    step, distance = _step(replace(state, information=positive_definite(information)))
    x, is_near = state.x + step, distance < _RESOLUTION
    inside, is_moving = _on_the_boundary(problem, x, information)[0], np.zeros(len(x), dtype=bool)
    for members, _ in problem.boundary_sets:
        size, move = (np.linalg.norm(each[:, members], axis=1) for each in (inside, step))
        is_moving |= is_near & (size > 0) & (move > _SLIGHT * size)
    result = [x, state.at.value + distance**2 / 2, information, slopes, is_near & ~is_moving]
    if tries and is_moving.any():
        some = stack.take(is_moving)
        again = _finish(some, begin(some, x[is_moving], information[is_moving]), tries - 1)
        for whole, part in zip(result, again, strict=True):
            whole[is_moving] = part
    return result


def _climb(stack: Stack, state: State, tolerance: float) -> State:
    """`bfgs`, on fewer and fewer data sets."""
    x, information, gradient = state.x.copy(), state.information.copy(), state.at.gradient.copy()
    value, rows = np.array(state.at.value), np.arange(len(x))
    for steps in _ROUNDS:
        is_left = (_step(state)[1] > tolerance) & (
            np.abs(state.x[:, stack.problem.sd_like]) <= _LARGE
        ).all(1)
        if not is_left.any():
            break
        if is_left.mean() < 0.7:
            stack, rows = stack.take(is_left), rows[is_left]
            state = State(x[rows], Evaluation(value[rows], gradient[rows]), information[rows])  # type: ignore[arg-type]
        free = np.ones(x.shape[1], dtype=bool)
        state = bfgs(stack, state, free, tolerance, Iterations(steps, largest=_LARGE))
        x[rows], information[rows] = state.x, state.information
        value[rows], gradient[rows] = state.at.value, state.at.gradient
    return State(x, Evaluation(value, gradient), information)  # type: ignore[arg-type]


def _on_the_boundary(problem: Problem, x: Array, information: Array) -> tuple[Array, Array]:
    """x, with zero for what is next to it; and the signs by which it was then multiplied.

    The likelihood is even in a standard deviation, so a search may end at either sign.
    """
    x, signs = x.copy(), np.ones(x.shape)
    for members, _ in problem.boundary_sets:
        size = dot(x[:, members], matvec(information[:, members][:, :, members], x[:, members]))
        x[:, members] *= (size > _RESOLUTION**2)[:, None]
        signs[:, members] = np.where(x[:, members[:1]] < 0, -1, 1)
    return x * signs + 0.0, signs


def _may_have_rivals(stack: Stack, x: Array, information: Array, sound: Array) -> Array:
    """For each sound data set: whether multistart finds another maximum that could be higher."""
    problem, x = stack.problem, x[sound]
    is_doubtful = multistart.is_weakly_known(problem, x, information[sound])
    if not is_doubtful.any():
        return is_doubtful
    starts = np.array([multistart.scattered(problem, each) for each in x[is_doubtful]])
    ys = stack.ys[sound][is_doubtful].repeat(starts.shape[1], axis=0)
    nodes = 0 if problem.family.concave else min(stack.nodes, multistart.SCREENING_NODES)
    cheap = Stack(problem, stack.alone, ys, nodes)
    ends = _climb(cheap, begin(cheap, starts.reshape(len(ys), -1)), multistart.NEAR)
    heights = np.reshape(ends.at.value, starts.shape[:2])
    gains, is_peak = (
        heights - heights[:, :1],
        _step(ends)[1].reshape(heights.shape) <= multistart.NEAR,
    )
    # By an approximation, a peak that is a little lower may yet be the higher.
    is_near = (gains > -multistart.HOPELESS) & (gains < -0.05) & is_peak & bool(stack.nodes)
    is_doubtful[is_doubtful] = (
        (gains > 1e-3 + multistart.NEAR**2 * bool(stack.nodes)) | is_near
    ).any(1)
    return is_doubtful


def _step(state: State) -> tuple[Array, Array]:
    """Newton's steps, and their lengths in standard errors."""
    gradient = state.at.gradient
    step = newton_step(state.information, gradient, np.ones(gradient.shape[1], dtype=bool))
    return step, step_length(step, gradient)


def _is_wild(problem: Problem, x: Array, information: Array) -> Array:
    """Separated data, a ridge and a saddle all have a direction with next to no curvature."""
    large = np.abs(x[:, problem.sd_like]).max(1, initial=0) > _LARGE
    return np.asarray(large | (np.linalg.eigvalsh(information)[:, 0] < _FLAT))
