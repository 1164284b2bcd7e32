"""A likelihood at many points in one pass. Its x, value and gradient have a row for each."""

from copy import copy
from typing import Self

import numpy as np

from ..arrays import Array, NotComputable
from .objective import Evaluation, Objective


class SideBySide(Objective):
    """A `rule` that is laid out as a stack. Thresholds out of order spoil only their own row."""

    def __init__(self, rule: Objective) -> None:
        super().__init__(rule.problem)
        self.rule, self.noise = rule, rule.noise

    def __call__(self, x: Array, errors: bool = False) -> Evaluation:
        return self.evaluate(x, errors)  # a failure is no one row's, so it ends the search

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        is_impossible = np.diff(x[:, self.problem.thresholds]).min(1, initial=1) <= 0
        if is_impossible.any():
            x = np.where(is_impossible[:, None], self.problem.start(np.zeros(self.problem.p)), x)
        at = self.rule.evaluate(x, errors)
        if not np.isfinite(at.gradient).all():
            raise NotComputable
        return Evaluation(np.where(is_impossible, -np.inf, at.value), at.gradient)  # type: ignore[arg-type]

    def information(self, x: Array) -> Array:
        return self.rule.information(x)

    def noise_sd(self, x: Array) -> Array:
        return self.rule.noise_sd(x)

    def recentred(self, x: Array) -> Self:
        other = copy(self)
        other.rule = self.rule.recentred(x)
        return other
