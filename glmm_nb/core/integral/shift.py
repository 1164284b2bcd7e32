"""Moving the draws from the conditional mode to the conditional mean.

Each effect's density is a little skewed, and over many effects that adds up: most draws around the
mode would get no weight. The first-order correction is computed once, at a `centre`, and then fades
with each effect's variance, so that the likelihood stays exact where the variances are zero.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .gradient import skew
from .mode import Mode


@dataclass(frozen=True)
class Shift:
    """What is added to z for one batch. Both arrays are (nb, nt)."""

    size: Array  # at the centre
    variance: Array  # of each effect, at the centre

    @classmethod
    def at_centre(cls, mode: Mode) -> "Shift | None":
        """None if it is not worth having. In one or two dimensions the proposal is wide enough."""
        if mode.batch.n_top <= 2 and not mode.response.family.concave:
            return None  # beside a second mode, the skew at the mode misleads
        size = skew(mode)
        if mode.batch.n_top <= 2:
            size = np.where((size**2).sum(1, keepdims=True) > 0.6, size, 0)
        return cls(size, _variances(mode) + 1e-100) if size.any() else None

    def value(self, mode: Mode) -> Array:
        """The shift at the parameters of `mode`."""
        now = _variances(mode)
        return self.size * 2 * now / (now + self.variance)

    def slope(self, mode: Mode) -> Array:
        """Its derivative in each effect's variance."""
        return self.size * 2 * self.variance / np.square(_variances(mode) + self.variance)


def _variances(mode: Mode) -> Array:
    batch = mode.batch
    return batch.split(np.bincount(batch.entries[0], mode.A.sd_entries**2, len(mode.s)))[0]
