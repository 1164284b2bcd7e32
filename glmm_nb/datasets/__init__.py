"""Example data, with credits, and simulators with a known truth."""

from .collection import catalog, is_available, load, prefetch
from .simulators import simulate_life_histories, simulate_salamander

__all__ = [
    "catalog",
    "is_available",
    "load",
    "prefetch",
    "simulate_life_histories",
    "simulate_salamander",
]
