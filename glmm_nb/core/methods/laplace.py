"""Maximising the Laplace approximation, which for some models is the likelihood itself."""

from ..arrays import Array
from ..layout.batch import Layout
from ..likelihoods.approximation import Approximation
from ..likelihoods.laplace import Laplace
from ..likelihoods.normal import Normal
from ..problem import Problem
from ..search.quasi_newton import Iterations
from ..search.solution import maximise
from .local import LocalSearch
from .method import Found, Options, Tuning


class LaplaceMethod(LocalSearch):
    """As glmmTMB, and as `glmer` with a canonical link."""

    name = "laplace"
    title = "the Laplace approximation"

    def nearest_maximum(
        self, problem: Problem, layout: Layout, options: Options, x: Array, iterations: Iterations
    ) -> Found:
        return maximise(_laplace(problem, layout), x, iterations), Tuning()

    def likelihood(
        self, problem: Problem, layout: Layout, options: Options, tuning: Tuning, x: Array
    ) -> Approximation:
        return _laplace(problem, layout)

    def screening_likelihood(self, problem: Problem, layout: Layout, seed: int) -> Approximation:
        return _laplace(problem, layout)


class ClosedForm(LaplaceMethod):
    """For a linear mixed model, or one with no random effects: no integral needs approximating."""

    title = "maximum likelihood"
    is_exact = is_closed_form = True


def _laplace(problem: Problem, layout: Layout) -> Laplace:
    return (Normal if problem.family.quadratic else Laplace)(problem, layout)
