"""What every method gives the optimiser: a value, its gradient, and a rough curvature."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .batch import Layout
from .mode import Mode, ModeNotFound, find_mode
from .precision import Factor
from .problem import Problem, weighted


@dataclass(frozen=True)
class Evaluation:
    """A log likelihood and its gradient in x; on request, with their Monte Carlo errors."""

    value: float
    gradient: Array
    value_variance: float = 0.0
    gradient_variance: Array | None = None
    effective: Array | None = None  # each block's effective sample size


class Objective(ABC):
    """An approximation to the log likelihood, as a function of the working parameters x."""

    #: The step for finite differences of the gradient, in standard errors.
    difference = 1e-5
    #: A standard deviation within this many of its standard errors of zero cannot be told from it.
    resolution = 2e-3

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.problem, self.layout = problem, layout
        #: Rounding error in the value, which is a sum of terms as large as y log y.
        self.noise = 1e-9 + 1e-13 * float(np.abs(problem.response.y).sum() + len(problem.y))
        self.difference = max(self.difference, min(self.noise, 1) ** 0.5 / 100)  # for huge counts
        self._last: tuple[Array, list[Mode]] | None = None

    def __call__(self, x: Array, errors: bool = False) -> Evaluation:
        """Evaluate at x. A point too extreme to compute has the value minus infinity."""
        try:
            result = self.evaluate(x, errors)
            if np.isfinite(result.value) and np.isfinite(result.gradient).all():
                return result
        except (ModeNotFound, np.linalg.LinAlgError):
            pass
        return Evaluation(-np.inf, np.zeros(len(x)))

    @abstractmethod
    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        """The method's own formula."""

    def modes(self, x: Array) -> list[Mode]:
        """The conditional modes of every batch. The last ones found start the next search."""
        last = self._last
        if last is not None and np.array_equal(last[0], x):
            return last[1]
        base, values = self.problem.base(x), self.problem.effects.values(x[self.problem.p :])
        modes = [
            find_mode(batch, base[batch.rows], Factor.of(batch, values), last and last[1][i])
            for i, batch in enumerate(self.layout.batches)
        ]
        self._last = (x.copy(), modes)
        return modes

    def derivatives(self, x: Array) -> Array:
        """The derivatives of the entries of A."""
        return self.problem.effects.derivatives(x[self.problem.p :])

    def sensitivity(self, x: Array) -> Array:
        """V'PV, where P = W - W Z A H^-1 A'Z'W is the precision of the working response.

        V holds the columns of Q and, for each entry of phi, the derivative of Var(eta) times r.
        """
        p, derivatives = self.problem.p, self.derivatives(x)
        total = np.zeros((len(x), len(x)))
        for mode in self.modes(x):
            batch, A = mode.batch, mode.A
            V = np.empty((len(batch.rows), len(x)))
            V[:, :p] = batch.Q
            for j, column in enumerate(derivatives.T):
                dA = Factor.of(batch, column)
                V[:, p + j] = batch.Z @ (dA.times(mode.s) + A.times(dA.T.times(mode.g)))
            pulls = batch.Zt @ weighted(mode.W, V)
            solved = np.array([mode.H.solve(A.T.times(pull)) for pull in pulls.T])
            # As a sum of two squares, which stays positive when the data pin the effects down.
            rest = V - batch.Z @ np.array([A.times(s) for s in solved]).T
            total += (rest * batch.copies[batch.block_of_row, None]).T @ weighted(mode.W, rest)
            total += (solved * batch.copies[batch.block_of_effect]) @ solved.T
        return total

    def information(self, x: Array) -> Array:
        """The average information of linear mixed models: cheap, and near enough to steer by."""
        total, p = self.sensitivity(x), self.problem.p
        total[p:, p:] /= 2
        total[:p, p:] /= 2
        total[p:, :p] /= 2
        return total

    def unit(self, x: Array) -> Array:
        """For each entry of phi, the size at which its effects start to rival the data's noise."""
        squares, counts = np.zeros((2, len(x) - self.problem.p))
        derivatives = self.derivatives(x)
        for mode in self.modes(x):
            H, batch = mode.H, mode.batch
            top = H.K[: batch.B * batch.t**2].reshape(-1, batch.t, batch.t).diagonal(0, 1, 2)
            k = np.concatenate([top.ravel()[batch.top_entries // batch.t], H.k.ravel()])
            moved = derivatives[batch.source] ** 2
            squares += k @ moved
            counts += (moved > 0).sum(0)
        return np.minimum(np.sqrt((counts + 1e-12) / (squares + 1e-12)), 1.0)

    def curvature_at_zero(self, x: Array, members: Array) -> Array:
        """The Hessian in a set of parameters that are zero: twice the slope in their variance.

        The slope in a standard deviation is zero there by symmetry, and so says nothing.
        """
        size = self.resolution * self.unit(x)[members - self.problem.p].min() / 4
        moves = size * np.eye(len(x))[members]
        rows = np.array([(self(x + h).gradient - self(x - h).gradient)[members] for h in moves])
        return (rows + rows.T) / (4 * size)

    def slope_at_zero(self, x: Array, j: int) -> float:
        """For independent effects and x[j] = 0: the one-sided slope in that variance."""
        curvature = self.curvature_at_zero(x, np.array([j]))[0, 0]
        return float(curvature / 2 / self.problem.natural(np.eye(len(x))[j])[j])

    def on(self, problem: Problem) -> "Objective":
        """The same method and draws, for the same model in other working parameters."""
        other = copy(self)
        other.problem, other._last = problem, None
        return other

    def recentred(self, x: Array) -> "Objective":
        """The same method, tuned for use near x."""
        return self
