"""What the optimiser asks of a likelihood: a value, its gradient, and a rough curvature."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import NUMERICAL_ERRORS, Array
from ..problem import Problem


@dataclass(frozen=True)
class Evaluation:
    """A log likelihood and its gradient in x; on request, with their Monte Carlo errors."""

    value: float  # in batched refits, an array of one for each data set
    gradient: Array
    value_variance: float = 0.0
    gradient_variance: Array | None = None
    effective: Array | None = None  # each block's effective sample size
    terms: Sequence[Array] = ()  # of the value: (nb,) for each batch, where a method has them
    scores: Sequence[Array] = ()  # their gradients, (nb, parameters)


class Objective(ABC):
    """A log likelihood, as a function of the working parameters x."""

    #: The step for finite differences of the gradient, in standard errors.
    difference = 1e-5
    #: A standard deviation within this many of its standard errors of zero cannot be told from it.
    resolution = 2e-3
    #: Whether it is exactly even in a standard deviation, as an average over draws is not.
    is_even = False
    is_monte_carlo = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        #: Rounding error in the value, which is a sum of terms as large as y log y.
        self.noise = 1e-9 + 1e-13 * float(problem.magnitudes.sum() + len(problem.y))
        self.difference = max(self.difference, min(self.noise, 1) ** 0.5 / 100)  # for huge counts

    def __call__(self, x: Array, errors: bool = False) -> Evaluation:
        """Evaluate at x. A point too extreme to compute has the value minus infinity."""
        try:
            result = self.evaluate(x, errors)
            if np.isfinite(result.value) and np.isfinite(result.gradient).all():
                return result
        except NUMERICAL_ERRORS:
            pass
        return Evaluation(-np.inf, np.zeros(len(x)))

    @abstractmethod
    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        """The method's own formula."""

    @abstractmethod
    def information(self, x: Array) -> Array:
        """Roughly minus the Hessian."""

    def exact_information(self, x: Array, at: Evaluation) -> Array | None:
        """Minus the Hessian, if a formula gives it and it is positive definite. `at` is at x."""
        return None

    def known_information(self, x: Array) -> Array:
        """Minus the Hessian in the first parameters, as far as a formula gives it exactly."""
        return np.zeros((0, 0))

    @abstractmethod
    def noise_sd(self, x: Array) -> Array:
        """For each entry of omega and xi, the size at which it is as large as the data's noise."""

    def curvature_at_zero(self, x: Array, members: Array, at: Evaluation | None = None) -> Array:
        """The Hessian in a set of parameters that are zero: twice the slope in their variance.

        The slope in a standard deviation is zero there by symmetry, and so says nothing. What
        draws leave of it is taken from `at`, the evaluation at x, if that is given.
        """
        size = self.resolution * self.noise_sd(x)[members - self.problem.p].min() / 4
        moves = size * np.eye(len(x))[members]
        rows = np.array([self(x + h).gradient[members] for h in moves])
        if not self.is_even:
            rows = rows - (at or self(x)).gradient[members]
        return (rows + rows.T) / (2 * size)

    def slope_at_zero(self, x: Array, j: int) -> float:
        """For independent effects and x[j] = 0: the one-sided slope in that variance."""
        curvature = self.curvature_at_zero(x, np.array([j]))[0, 0]
        return float(curvature / 2 / self.problem.natural(np.eye(len(x))[j])[j])

    @property
    def most_side_by_side(self) -> int:
        """At how many points it pays to evaluate in one pass."""
        return 1

    def side_by_side(self, count: int) -> "Objective":
        """The same likelihood for an x of so many rows, to be `recentred` there before use."""
        raise NotImplementedError

    def on(self, problem: Problem) -> Self:
        """The same method and draws, for the same model in other working parameters."""
        other = copy(self)
        other.problem = problem
        return other

    def recentred(self, x: Array) -> Self:
        """The same method, tuned for use near x."""
        return self
