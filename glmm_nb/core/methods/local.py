"""What "laplace", "quadrature" and "mcla" share: a local search, a warm start and multistart."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import GlmmError
from ..arrays import NUMERICAL_ERRORS, Array
from ..integral.points import Sampler
from ..layout.batch import Layout
from ..likelihoods.approximation import Approximation
from ..likelihoods.corrected_laplace import CorrectedLaplace
from ..likelihoods.laplace import Laplace
from ..problem import Problem
from ..search.multistart import SCREENING_NODES, may_be_multimodal, other_maxima
from ..search.objective import Evaluation
from ..search.quasi_newton import RUNAWAY, Iterations, State, begin, bfgs
from ..search.solution import Solution
from .method import Found, Method, Options

_NEGLIGIBLE = 1e-3  # a gain in log likelihood
_RESTARTS = 2
_SCREENING_M = 64  # draws with which to look for other maxima
# A warm start ends after so many steps, this many standard errors from Laplace's maximum, or at a
# standard deviation so large that the approximation is useless.
_WARM_STEPS, _WARM_DISTANCE, _WARM_LARGEST = 12, 0.3, 2.0


class LocalSearch(Method):
    """It finds the nearest maximum. Where there may be others, multistart looks for them."""

    #: Sample sizes with which to try another maximum, in turn until a search converges. One far
    #: draw on an integrand's second mode can take all the weight, and lead a search away.
    trial_sizes: tuple[int | None, ...] = (None,)

    @abstractmethod
    def nearest_maximum(
        self, problem: Problem, layout: Layout, options: Options, x: Array, iterations: Iterations
    ) -> Found:
        """One search, from x."""

    def fit(
        self, problem: Problem, layout: Layout, options: Options, x: Array, iterations: Iterations
    ) -> Found:
        best = self.nearest_maximum(problem, layout, options, x, iterations)
        for _ in range(_RESTARTS):
            if not _has_stalled(best[0]):
                break
            best = self._restarted(problem, layout, replace(options, pql=False), best)
        if options.start is None and may_be_multimodal(best[0]):
            return self._multistart(problem, layout, replace(options, pql=False), best)
        return best

    def screening_likelihood(self, problem: Problem, layout: Layout, seed: int) -> Approximation:
        """A cheap one. Laplace's would jump where an integrand's two modes change places."""
        if problem.family.concave:
            return Laplace(problem, layout)
        return CorrectedLaplace(
            problem, layout, Sampler(seed).points(layout, _SCREENING_M), nodes=SCREENING_NODES
        )

    def _restarted(self, problem: Problem, layout: Layout, options: Options, best: Found) -> Found:
        """Search again from where it stopped, with a fresh curvature and a fresh proposal."""
        with suppress(GlmmError, *NUMERICAL_ERRORS):
            again = self.nearest_maximum(problem, layout, options, best[0].x, best[0].iterations)
            if not _falls_short(again[0].at, best[0].at):
                return again
        return best

    def _multistart(self, problem: Problem, layout: Layout, options: Options, best: Found) -> Found:
        """Try each other maximum on a small sample, and in earnest if it promises to be higher."""
        for start in other_maxima(
            self.screening_likelihood(problem, layout, options.seed), best[0].x
        ):
            with suppress(GlmmError, *NUMERICAL_ERRORS):
                trial = self._trial(problem, layout, options, start)
                if trial[0].iterations.is_stuck and best[0].iterations.is_stuck:
                    break
                if trial[0].at.value <= best[0].at.value + _NEGLIGIBLE:
                    continue
                full = self.nearest_maximum(
                    problem, layout, options, trial[0].x, trial[0].iterations
                )
                if _is_higher(full[0], best[0].at):
                    best = full
                elif _is_higher(trial[0], best[0].at):
                    # The full search went astray. If its `m` was the user's, it stands, and warns.
                    best = full if options.m else trial
        return best

    def _trial(self, problem: Problem, layout: Layout, options: Options, start: Array) -> Found:
        for m in self.trial_sizes:
            iterations = Iterations(options.max_iter, options.max_radius, stage=self.name)
            found = self.nearest_maximum(problem, layout, replace(options, m=m), start, iterations)
            if found[0].converged or iterations.is_stuck:
                break
        return found


def _has_stalled(solution: Solution[Approximation]) -> bool:
    """Whether it stopped short with steps to spare, and for no cause that would stop it again."""
    problem, x, iterations = solution.objective.problem, solution.x, solution.iterations
    if solution.converged or iterations.is_spent or iterations.is_stuck:
        return False
    return bool(np.isfinite(solution.at.value) and (np.abs(x[problem.sd_like]) < RUNAWAY).all())


def _falls_short(at: Evaluation, of: Evaluation) -> bool:
    error = np.sqrt(at.value_variance + of.value_variance)
    return bool(of.value - at.value > _NEGLIGIBLE + 3 * error)


def _is_higher(solution: Solution[Approximation], than: Evaluation) -> bool:
    return solution.converged and _falls_short(than, solution.at)


def warm_start(
    problem: Problem, layout: Layout, options: Options, x: Array, iterations: Iterations
) -> State:
    """A few cheap steps on the Laplace approximation, unless the options forbid them."""
    laplace = Laplace(problem, layout, soft=True)
    laplace.enough = 1e-6
    state = begin(laplace, x)
    if not np.isfinite(state.at.value):
        raise GlmmError("The likelihood is zero at the starting values. Try another `start`.")
    steps = _WARM_STEPS if options.warm_start else 0
    early = Iterations(steps, iterations.max_radius, "laplace", _WARM_LARGEST, iterations.steps)
    early.record(x, state.at.value)
    return bfgs(laplace, state, problem.free(x), _WARM_DISTANCE, early)
