"""What every fitting method answers: how it fits, which likelihood it maximises, and its name."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..arrays import Array
from ..layout.batch import Layout, lay_out
from ..likelihoods.approximation import Approximation
from ..mixture import Mixture
from ..problem import Problem
from ..search.quasi_newton import Iterations
from ..search.solution import Solution


@dataclass(frozen=True)
class Options:
    """What the user chose: the arguments of `glmm` with these names."""

    method: str = "mcla"
    m: int | None = None  # the Monte Carlo sample size
    seed: int = 0
    proposal: Mixture | None = None
    pql: bool = True  # whether to start from a quick approximate fit, by PQL or Laplace
    start: Array | None = None  # in natural parameters
    max_iter: int = 200
    max_radius: float = 1000.0  # the longest step in x

    @property
    def warm_start(self) -> bool:
        """Whether a quick approximate fit should supply the starting values."""
        return self.pql and self.start is None


@dataclass(frozen=True)
class Tuning:
    """What a method chose for itself. With the `Options`, it is enough to remake the likelihood."""

    m: int = 0
    nodes: int = 0  # of Gauss-Hermite quadrature, in each dimension
    centre: Array | None = None  # the natural parameters for which the proposal was tuned
    gap: float = 0.0  # how much the next larger number of nodes would change a quadrature
    mirrored: bool = False  # whether the draws have mirror images, for small columns of A


Found = tuple[Solution[Approximation], Tuning]


class Method(ABC):
    """A way to estimate the parameters. To add one, subclass this and list it in `METHODS`."""

    name: str  # as in `glmm(method=...)`
    title: str  # to follow "fitted by"
    is_exact = False  # whether it has no error but that of Monte Carlo or quadrature
    maximises_likelihood = True  # or an approximation to it, which PQL does not
    has_fixed_sample = False  # one that covers only the parameters near its centre
    estimates_family_parameters = True
    is_closed_form = False  # whether the model leaves it no integral to approximate

    def layout(self, problem: Problem) -> Layout:
        """The problem, cut into the batches of blocks that suit this method."""
        return lay_out(problem)

    @abstractmethod
    def fit(
        self, problem: Problem, layout: Layout, options: Options, x: Array, iterations: Iterations
    ) -> Found:
        """The estimate, from the starting values x."""

    @abstractmethod
    def likelihood(
        self, problem: Problem, layout: Layout, options: Options, tuning: Tuning, x: Array
    ) -> Approximation:
        """The function that `fit` maximised when it gave this tuning and the estimate x."""
