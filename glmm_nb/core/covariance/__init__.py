"""Covariance structures. To add one, subclass `Structure` in a file of its own."""

from .ar1 import Autoregressive
from .base import Structure
from .scalar import Scalar
from .spatial import Spatial
from .unstructured import Unstructured

__all__ = ["Autoregressive", "Scalar", "Spatial", "Structure", "Unstructured"]
