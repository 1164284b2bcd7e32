"""The default method: Monte Carlo likelihood approximation (MCLA), with a sample that grows.

1. Maximise on a small pilot sample, and measure its Monte Carlo error.
2. Grow the sample to the size that this error calls for, and search again: a step or two.
3. Take the Hessian. If the real standard errors call for more draws, go back to step 2.

Blocks of one or two effects have a formula for the Hessian, and a pilot that is usually enough.
Their error is therefore first measured at the end of step 3.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array, outer, positive_definite
from ..integral.points import Sampler
from ..layout.batch import Layout, lay_out
from ..likelihoods.approximation import Approximation
from ..likelihoods.corrected_laplace import CorrectedLaplace
from ..problem import Problem
from ..search.boundary import bfgs_with_boundary
from ..search.objective import Evaluation
from ..search.quasi_newton import Iterations, State, begin, bfgs, is_well_inside
from ..search.solution import Solution, finish, predicted_maximum
from .local import LocalSearch, warm_start
from .method import Found, Options, Tuning
from .quadrature import NODES, quadrature_error
from .sample_size import (
    MAX_DEFAULT_M,
    check_memory,
    draws_needed,
    error_ratio,
    expected_of,
    for_hessian,
    pilot_size,
)

# Distances from the maximum, in standard errors. The first two also bound the quadrature error.
_ROUGHLY = 0.1  # near enough to judge how large a sample is needed
_CLOSELY = 0.002  # well inside the Monte Carlo error
_BY_NEWTON = 0.005  # one true Newton step from here leaves a few millionths
_FAR = 0.3  # after so long a move, the leaves may need more nodes

_MAX_NODES, _REFERENCE_NODES = 56, 80
_FEW_DRAWS = 32  # a rule's error is nearly the same for any draws, so these few measure it


class MclaMethod(LocalSearch):
    """Maximise the Monte Carlo likelihood, with the user's m draws or with as many as it takes."""

    name = "mcla"
    title = "Monte Carlo likelihood"
    is_exact = True
    trial_sizes = (512, 1024)

    def layout(self, problem: Problem) -> Layout:
        return lay_out(problem, leaves=_leaves_pay)

    def nearest_maximum(
        self, problem: Problem, layout: Layout, options: Options, x: Array, iterations: Iterations
    ) -> Found:
        start = warm_start(problem, layout, options, x, iterations)
        check_memory(layout, options.m or 0)
        sampler = Sampler(options.seed, options.proposal)
        fitting = _Fitting(problem, layout, start, sampler, options.m, iterations)
        fitting.maximise_on_the_pilot()
        solution = fitting.solve()
        while solution.converged and fitting.wanted() > fitting.objective.m:
            solution = fitting.solve()
        objective = solution.objective
        assert objective.centre is not None
        centre, mirrored = problem.natural(objective.centre), objective.is_mirrored
        tuning = Tuning(objective.m, objective.nodes, centre, mirrored=mirrored)
        return fitting.with_other_errors(solution), tuning

    def likelihood(
        self, problem: Problem, layout: Layout, options: Options, tuning: Tuning, x: Array
    ) -> Approximation:
        sampler = Sampler(options.seed, options.proposal)
        sampled = CorrectedLaplace.sampled(problem, layout, sampler, tuning.m, tuning.nodes)
        centre = x if tuning.centre is None else problem.working(tuning.centre)
        return sampled.tuned(centre) if tuning.mirrored else sampled.recentred(centre)


def _leaves_pay(nt: Array, nl: Array) -> bool:
    """A leaf's quadrature costs several evaluations a draw.

    In a small crossed block it removes only half of the dimensions, so sampling all is cheaper.
    """
    return not all(
        2 <= leaf <= 1.5 * top and 6 <= top <= 16 for top, leaf in zip(nt, nl, strict=True)
    )


class _Fitting:
    """One fit as it goes: the `objective` with its draws and nodes so far, and the `state`."""

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        start: State,
        sampler: Sampler,
        m: int | None,
        iterations: Iterations,
    ) -> None:
        self.state, self.m, self.iterations = start, m, iterations
        self.is_newton = False  # whether the formula for the Hessian has served
        pilot = min(pilot_size(layout), m or MAX_DEFAULT_M)
        self.objective = CorrectedLaplace.sampled(problem, layout, sampler, pilot, NODES[0])
        #: What the next rule for the leaves would change.
        self.missed = Evaluation(0.0, np.zeros(len(start.x)))

    def maximise_on_the_pilot(self) -> None:
        """Step 1."""
        x, free = self.state.x, self.objective.problem.free(self.state.x)
        self.objective = self.objective.tuned(x)
        self.iterations.stage = f"mcla, m = {self.objective.m}"
        self.add_nodes(self.state, _ROUGHLY)
        start = begin(self.objective, x, self.state.information)
        if (exact := self.objective.exact_information(x, start.at)) is not None:
            start, self.is_newton = replace(start, information=exact), True
        self.state = bfgs(self.objective, start, free, _ROUGHLY, self.iterations)
        self.objective = self.objective.tuned(self.state.x)
        self.add_nodes(self.state, _CLOSELY)
        if exact is None or (self.m or 0) > self.objective.m or any(self.objective.shifts):
            self.measure(self.state.x)

    def solve(self) -> Solution[CorrectedLaplace]:
        """Steps 2 and 3."""
        optimum, lighter, tolerance = self.grow_and_maximise()
        while self.is_far(optimum) and self.add_nodes(optimum, _CLOSELY):
            self.measure(optimum.x)
            optimum, lighter, tolerance = self.grow_and_maximise()
        solution = finish(self.objective, optimum, tolerance, self.iterations, lighter)
        self.state = State(solution.x, solution.at, solution.information)
        return solution

    def grow_and_maximise(self) -> tuple[State, CorrectedLaplace | None, float]:
        """Draw until the error at `state` is small enough, and go from there to the maximum.

        It also gives what the Hessian may be taken from, and how near the maximum the search came.
        """
        while (wanted := self.wanted()) > self.objective.m:
            self.grow(wanted)
        start = State(self.state.x, self.state.at, positive_definite(self.state.information))
        ratio = error_ratio(self.objective.problem, self.state)
        lighter, tolerance = for_hessian(self.objective, ratio) if ratio else None, _CLOSELY
        if (lighter or self.is_newton) and is_well_inside(self.objective.problem, start):
            # The last Newton step leaves about a fifth of the square of the distance.
            tolerance = float(np.clip(np.sqrt(ratio), _CLOSELY, _ROUGHLY / 2))
            tolerance = _BY_NEWTON if self.is_newton else tolerance
        return (
            bfgs_with_boundary(self.objective, start, tolerance, self.iterations),
            lighter,
            tolerance,
        )

    def grow(self, m: int) -> None:
        """Take m draws. If they should be enough, their errors can wait until the end."""
        expected = expected_of(self.objective, self.state.at, m)
        self.objective, self.state = self.objective.drawing(m), replace(self.state, at=expected)
        self.iterations.stage = f"mcla, m = {self.objective.m}"
        if self.wanted() > self.objective.m:
            self.measure(self.state.x)
        else:
            at = self.objective(x := predicted_maximum(self.objective.problem, self.state))
            at = replace(expected, value=at.value, gradient=at.gradient)
            self.state = replace(self.state, x=x, at=at)

    def wanted(self) -> int:
        """The number of draws."""
        return self.m or draws_needed(self.objective, self.state)

    def measure(self, x: Array) -> None:
        """Stand at x, and take the Monte Carlo errors there."""
        at = self.objective.measure(x, errors=True, in_double=False)
        self.state = State(x, at, self.state.information)

    def is_far(self, optimum: State) -> bool:
        """Whether the search went far from where the nodes were chosen."""
        move = optimum.x - self.state.x
        return bool(move @ optimum.information @ move > _FAR**2)

    def add_nodes(self, state: State, tolerance: float) -> bool:
        """Add nodes for the leaves until more change nothing. True if any were added."""
        objective, x, free = self.objective, state.x, self.objective.problem.free(state.x)
        if not any(batch.n_leaves for batch in objective.layout.batches):
            return False
        few = objective.using([points.first(_FEW_DRAWS) for points in objective.points])
        nodes, at = objective.nodes, few(x)
        # Two small rules may agree because both miss a second mode. A large one reaches it.
        reference = (
            None if objective.problem.family.concave else few.using(nodes=_REFERENCE_NODES)(x)
        )
        for more in NODES[NODES.index(nodes) + 1 :]:
            finer = reference or few.using(nodes=more)(x)
            if (
                quadrature_error(replace(state, at=at), finer, free) <= tolerance
                or more > _MAX_NODES
            ):
                break
            nodes, at = more, few.using(nodes=more)(x) if reference else finer
        self.objective = objective.using(nodes=nodes)
        self.missed = Evaluation(finer.value - at.value, finer.gradient - at.gradient)
        return nodes > objective.nodes

    def with_other_errors(self, solution: Solution[CorrectedLaplace]) -> Solution[CorrectedLaplace]:
        """Count the leaves' quadrature error, and the optimiser's, as Monte Carlo error too."""
        at, missed = solution.at, self.missed
        if at.gradient_variance is None:
            return solution
        left = at.gradient if solution.converged else np.zeros(len(at.gradient))
        variance = at.gradient_variance + outer(missed.gradient, missed.gradient)
        at = replace(
            at,
            value_variance=at.value_variance + missed.value**2,
            gradient_variance=variance + outer(left, left),
        )
        return replace(solution, at=at)
