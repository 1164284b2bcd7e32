"""Importance weights, and how to tell whether they can be trusted.

An average of weights is only as good as its largest terms. The effective sample size says how
many equal draws the sample is worth. Pareto k estimates how heavy the weights' tail is: above
0.5 their variance is infinite, and above 0.7 no practical sample is large enough.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array


@dataclass(frozen=True)
class Weights:
    """Log weights of shape (..., m): one sample along the last axis."""

    log: Array

    @cached_property
    def normalised(self) -> Array:
        """Weights that sum to one."""
        return special.softmax(self.log, axis=-1)

    @property
    def effective_size(self) -> Array:
        """1 / sum of squared normalised weights."""
        return 1 / (self.normalised**2).sum(-1)

    @property
    def largest(self) -> Array:
        """The share of the total that the heaviest draw holds."""
        return self.normalised.max(-1)

    @property
    def summary(self) -> list[Array]:
        """m, the effective sample size, Pareto k, and the largest weight."""
        size = self.effective_size
        return [np.full_like(size, self.log.shape[-1]), size, self.pareto_k, self.largest]

    @property
    def pareto_k(self) -> Array:
        """The shape of a generalised Pareto fitted to the largest weights.

        The tail is as in Vehtari et al. (2024), and the estimator is Zhang and Stephens's (2009).
        It is NaN where the weights are too even to have a tail.
        """
        m = self.log.shape[-1]
        n = int(max(2, min(m / 5, 3 * np.sqrt(m))))
        top = np.sort(self.log, axis=-1)[..., -n - 1 :]
        top = np.exp(np.maximum(top - top[..., -1:], -300))
        excess = top[..., 1:] - top[..., :1]
        count = 30 + int(np.sqrt(n))
        with np.errstate(all="ignore"):
            spread = 1 - np.sqrt(count / (np.arange(count) + 0.5))
            rate = 1 / excess[..., -1:] + spread / (3 * excess[..., [max(int(n / 4 + 0.5) - 1, 0)]])
            shape = np.log1p(-rate[..., None] * excess[..., None, :]).mean(-1)
            posterior = special.softmax(n * (np.log(-rate / shape) - shape - 1), axis=-1)
            k = np.log1p(-(posterior * rate).sum(-1, keepdims=True) * excess).mean(-1)
        k = np.where(np.isnan(k) & (self.largest > 0.5), np.inf, k)
        return np.where(excess[..., -1] > 1e-6, (n * k + 5) / (n + 10), np.nan)
