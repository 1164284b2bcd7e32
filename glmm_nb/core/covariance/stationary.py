"""Effects at times or places, with one variance, whose correlation depends only on distance."""

from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, jacobian
from .base import Structure
from .written_out import MAX_PLACES


class Sites(NamedTuple):
    """A term's distinct times or places, in order within each group; and its text, for messages."""

    group: Array  # (q,)
    where: Array  # (q, axes)
    name: str  # the whole term
    axis: str  # the first coordinate, safe to put in arithmetic
    within: str  # " | g", or nothing


class Stationary(Structure):
    """The natural parameters are a variance, and then the `shapes`.

    To add one, subclass this in a new file, and list it in `STATIONARY`. Give it a `spelling`, a
    `title`, `shapes` and `trial_shapes`, and write `at_sites`, `start`, `factor`, `natural`,
    `working` and `rescaled`. `spatial.py` is the shortest example.
    """

    is_series = False  # whether its sites are times, on one axis, and not places
    most_sites = MAX_PLACES  # in a group

    def __init_subclass__(cls) -> None:
        if not cls.trial_shapes or {s.kind for s in cls.shapes} - {"correlation", "range"}:
            raise TypeError(
                f'{cls.__name__} needs `trial_shapes`, and shapes of kind "correlation" or "range".'
            )
        cls.kinds = ("variance", *(shape.kind for shape in cls.shapes))

    @classmethod
    @abstractmethod
    def at_sites(cls, sites: Sites) -> Self:
        """The structure for these sites. It refuses any that it cannot describe."""

    def check_new_sites(self, omega: Array, where: Array, fitted: Array, name: str) -> None:
        """Refuse new sites `where` if they have no covariance with the `fitted` ones."""

    def neighbours(self, old: Array, new: Array) -> Array:
        """The fitted sites, by position in `old`, that tell all that is known of the `new` ones."""
        return np.arange(len(old))

    def at_distance(self, omega: Array, distance: Array) -> Array:
        """The covariance of two effects that are so far apart."""
        distinct, which = np.unique(distance, return_inverse=True)
        pairs = np.column_stack([0 * distinct, distinct])[..., None]
        return self.covariance(omega, pairs)[which, 0, 1]

    def basis(self, where: Array) -> list[Array]:
        """The diagonal; then what a lone shape adds to it, or the derivative in each of several.

        Those span all its covariances only if they are linear in the shapes. If not, `anova` may
        be unable to show that another structure is a special case, and then refuses.
        """
        covariance = self.covariance(start := self.start(), where)
        diagonal = covariance * np.eye(where.shape[1])
        if len(self.shapes) == 1:
            return [diagonal, covariance - diagonal]
        natural = self.natural(start)
        slopes = jacobian(lambda v: self.covariance(self.working(v), where).ravel(), natural, 1e-4)
        return [diagonal, *slopes.T[1:].reshape(-1, *covariance.shape)]
