"""The list of methods, and the two ways in: to fit, and to remake the likelihood of a fit."""

import numpy as np

from ...errors import GlmmError
from ..arrays import Array
from ..likelihoods.approximation import Approximation
from ..problem import Problem
from ..search.quasi_newton import Iterations
from .fixed_sample import FixedSampleMethod
from .fixed_w import FixedWMethod
from .laplace import ClosedForm, LaplaceMethod
from .mcla import MclaMethod
from .method import Found, Method, Options, Tuning
from .pql import PqlMethod
from .quadrature import QuadratureMethod

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        MclaMethod(),
        FixedSampleMethod(),
        QuadratureMethod(),
        LaplaceMethod(),
        PqlMethod(),
        FixedWMethod(),
    )
}


def method_for(problem: Problem, options: Options) -> Method:
    """The one that was asked for, unless the likelihood has a closed form."""
    if problem.family.quadratic or not problem.effects.q:
        return ClosedForm()
    return METHODS[options.method]


def solve(problem: Problem, options: Options, gamma: Array) -> Found:
    """Fit by the chosen method, starting from the GLM's coefficients `gamma`."""
    asked = METHODS[options.method]
    layout = asked.layout(problem)
    if problem.family_params and problem.effects.q and not asked.estimates_family_parameters:
        raise GlmmError(
            f"method={asked.name!r} cannot estimate a family's own parameters, which this model "
            'has. Use the default, method="mcla"; or "laplace".'
        )
    x = problem.start(gamma)
    if options.start is not None:
        x = problem.working(options.start)
    elif not options.pql and problem.effects.q:
        x = problem.working(np.where(problem.kinds == "fixed", 0, problem.natural(x)))
        x = problem.working(np.where(problem.kinds == "variance", 1, problem.natural(x)))
    iterations = Iterations(options.max_iter, options.max_radius, stage=asked.name)
    return method_for(problem, options).fit(problem, layout, options, x, iterations)


def objective_for(problem: Problem, options: Options, tuning: Tuning, x: Array) -> Approximation:
    """The likelihood that a fit with these options, this tuning and the estimate x maximised."""
    layout = METHODS[options.method].layout(problem)
    return method_for(problem, options).likelihood(problem, layout, options, tuning, x)
