"""The covariance of the random effects. `base` has the interface, and each structure has a file."""

from .ar1 import Autoregressive
from .base import Structure
from .scalar import Scalar
from .spatial import Spatial
from .stationary import Stationary
from .unstructured import Unstructured

__all__ = ["STATIONARY", "Scalar", "Stationary", "Structure", "Unstructured"]

#: Those that a formula names by a function, as in ar1(time | g).
STATIONARY: dict[str, type[Stationary]] = {
    structure.spelling: structure for structure in (Autoregressive, Spatial)
}
