"""Forward-mode automatic differentiation, by truncated Taylor series, which are called jets."""

from .functions import (
    exp,
    expm1,
    log,
    log1mexp,
    log1p,
    log_gamma,
    log_normal_cdf,
    log_rising,
    softplus,
)
from .jet import Jet, where

__all__ = [
    "Jet",
    "exp",
    "expm1",
    "log",
    "log1mexp",
    "log1p",
    "log_gamma",
    "log_normal_cdf",
    "log_rising",
    "softplus",
    "where",
]
