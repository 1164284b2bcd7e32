"""The covariance of the random effects. `base` has the interface, and each structure has a file."""

from .ar1 import Autoregressive
from .base import Structure
from .leroux import Leroux
from .patterned import Patterned
from .patterns import CompoundSymmetry, FirstOrder, Toeplitz
from .scalar import Scalar
from .spatial import Spatial
from .stationary import Stationary
from .unstructured import Unstructured

__all__ = ["PATTERNS", "STATIONARY", "Leroux", "Scalar", "Stationary", "Structure", "Unstructured"]

#: Those that a formula names by a function, as in ar1(time | g).
STATIONARY: dict[str, type[Stationary]] = {
    structure.spelling: structure for structure in (Autoregressive, Spatial)
}
#: Likewise, patterns among a group's effects, and whether those all have one variance.
PATTERNS: dict[str, tuple[type[Patterned], bool]] = {
    "cs": (CompoundSymmetry, False),
    "homcs": (CompoundSymmetry, True),
    "toep": (Toeplitz, False),
    "homtoep": (Toeplitz, True),
    "hetar1": (FirstOrder, False),
}
