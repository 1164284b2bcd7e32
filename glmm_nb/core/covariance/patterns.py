"""Three patterns of correlation among a group's effects. `patterned.py` has what they share."""

import numpy as np

from ...errors import GlmmError
from ..arrays import Array
from .base import Structure
from .patterned import Patterned


class CompoundSymmetry(Patterned):
    """One correlation. The angle shares the variance between the effects' mean and the rest."""

    title = "compound symmetry"
    has_order = False

    @property
    def lowest(self) -> float:  # type: ignore[override]
        """Where the effects add up to zero."""
        return -1 / (self.k - 1)

    def titles(self) -> dict[str, str]:
        return {"cor": "correlation"}

    def which(self) -> Array:
        return np.minimum(self.lags, 1) - 1

    def root(self, angles: Array) -> Array:
        k, half = self.k, angles[0] / 2
        return np.cos(half) / k**0.5 + np.sin(half) * (k / (k - 1)) ** 0.5 * (np.eye(k) - 1 / k)

    def correlations(self, angles: Array) -> Array:
        return 1 - (1 - self.lowest) * np.sin(angles / 2) ** 2

    def angles(self, correlations: Array) -> Array:
        share = (1 - correlations) / (1 - self.lowest)
        return 2 * np.arcsin(np.sqrt(np.where(np.abs(share - 1) < 1e-12, 1, share)))


class FirstOrder(Patterned):
    """rho to the power of the lag, where rho is the angle's cosine."""

    title = "first-order autoregression"

    def titles(self) -> dict[str, str]:
        return {"cor": "correlation at lag 1"}

    def which(self) -> Array:
        return (self.lags == 1) - 1

    def root(self, angles: Array) -> Array:
        innovations = np.append(1, np.full(self.k - 1, np.sin(angles[0])))
        return np.asarray(np.tril(np.cos(angles[0]) ** self.lags) * innovations)

    def correlations(self, angles: Array) -> Array:
        return np.cos(angles)

    def angles(self, correlations: Array) -> Array:
        return np.arccos(correlations)


class Toeplitz(Patterned):
    """A correlation for each lag. The angles' cosines are the partial autocorrelations.

    Any values of those make a correlation matrix, by Durbin and Levinson's recursion.
    """

    title = "Toeplitz"

    def titles(self) -> dict[str, str]:
        return {f"cor{lag}": f"correlation at lag {lag}" for lag in range(1, self.k)}

    def which(self) -> Array:
        return self.lags - 1

    def root(self, angles: Array) -> Array:
        root, weights = np.diag(np.append(1, np.sin(angles).cumprod())), np.empty(0)
        for t, partial in enumerate(np.cos(angles), 1):
            weights = np.append(partial, weights - partial * weights[::-1])  # on those before
            root[t] += weights @ root[:t]
        return root

    def correlations(self, angles: Array) -> Array:
        return np.clip(self.root(angles)[1:, 0], -1, 1)

    def angles(self, correlations: Array) -> Array:
        partials, weights, left = [], np.empty(0), 1.0
        for t, correlation in enumerate(correlations):
            gap = correlation - weights @ correlations[:t]
            partial = gap / left if left > 1e-12 else 0.0 if abs(gap) < 1e-6 else np.nan
            partials.append(
                partial := np.sign(partial) if abs(abs(partial) - 1) < 1e-9 else partial
            )
            weights = np.append(partial, weights - partial * weights[::-1])
            left *= 1 - partial**2
        return np.arccos(partials)

    def for_constraints(self, held: list[int]) -> Structure:
        lags = [j - self.size + 1 for j in held if j >= self.size]
        if lags in ([], [1]):
            return self
        if len(lags) > 1:
            raise GlmmError(f"Two correlations of {self.spelling}() cannot be held together.")
        return _Held(self, lags[0])


class _Held(Toeplitz):
    """For a profile at one lag: the angles' cosines are the correlations themselves."""

    def __init__(self, whole: Toeplitz, lag: int) -> None:
        super().__init__(whole.spelling, np.resize(whole.scales, whole.k), whole.size == 1)
        self.lag = lag

    def root(self, angles: Array) -> Array:
        return np.linalg.cholesky(np.append(1 + 1e-11, np.cos(angles))[self.lags])

    def correlations(self, angles: Array) -> Array:
        return np.cos(angles)

    def angles(self, correlations: Array) -> Array:
        return np.arccos(correlations)

    def made_possible(self, omega: Array) -> Array:
        """The other correlations move toward an autoregression at this lag, which always is."""
        given, lags = np.cos(omega[self.size :]), np.arange(1, self.k)
        safe = np.where(lags % self.lag, 0, given[self.lag - 1] ** (lags // self.lag))
        floor = 0.02 * np.linalg.eigvalsh(np.append(1, safe)[self.lags])[0]
        for share in (0, 0.003, 0.01, 0.03, 0.1, 0.3, 1):
            moved = given + share * (safe - given)
            if np.linalg.eigvalsh(np.append(1, moved)[self.lags])[0] >= floor:
                break
        return np.append(omega[: self.size], np.arccos(moved))
