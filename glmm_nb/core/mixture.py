"""The shares of the three-part importance sampling distribution."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy import special

from ..errors import GlmmError
from .arrays import Array


@dataclass(frozen=True)
class Mixture:
    """The proposal: a heavy-tailed t, a wide normal, and a normal matched to the curvature.

    Parameters
    ----------
    p1 : the share of the multivariate t. It must be positive: its tails bound the weights.
    p2 : the share of the wide normal.
    p3 : the share of the matched normal. The three sum to one.
    zeta : the degrees of freedom of the t.

    Examples
    --------
    >>> Mixture(0.1, 0.2, 0.7, zeta=4)
    Mixture(p1=0.1, p2=0.2, p3=0.7, zeta=4)
    """

    p1: float = 1 / 3
    p2: float = 1 / 3
    p3: float = 1 / 3
    zeta: float = 5

    def __post_init__(self) -> None:
        shares = (self.p1, self.p2, self.p3)
        if not all(isinstance(p, Real) and 0 <= float(p) <= 1 for p in shares):
            raise GlmmError(f"The shares p1, p2 and p3 must each be from 0 to 1, not {shares}.")
        if abs(sum(shares) - 1) > 1e-6:
            raise GlmmError(
                f"The shares p1, p2 and p3 must sum to 1, but {shares} sum to {sum(shares):.6g}. "
                "Give all three, as in Mixture(0.1, 0.2, 0.7)."
            )
        if self.p1 == 0:
            raise GlmmError(
                "The share p1 must be above 0: the t component's heavy tails are what keeps the "
                "Monte Carlo error finite. A small share such as 0.05 is enough."
            )
        if not (isinstance(self.zeta, Real) and 1 <= self.zeta <= 1e6):
            raise GlmmError(
                f"zeta, the t's degrees of freedom, must be from 1 to a million, not {self.zeta!r}."
            )

    @property
    def shares(self) -> Array:
        """(p1, p2, p3), as an array."""
        shares = np.array([self.p1, self.p2, self.p3], dtype=float)
        return shares / shares.sum()


def log_normal(squared: Array, q: int | Array) -> Array:
    """The standard normal log density in q dimensions, at a squared distance from the centre."""
    return -(squared + q * np.log(2 * np.pi)) / 2


def log_t(squared: Array, q: int | Array, zeta: float) -> Array:
    """The same for the multivariate t."""
    constant = special.gammaln((zeta + q) / 2) - special.gammaln(zeta / 2)
    return constant - q / 2 * np.log(zeta * np.pi) - (zeta + q) / 2 * np.log1p(squared / zeta)
