"""The likelihood with some natural parameters held fixed, for profiles.

A natural parameter is usually not one of the working ones: a correlation depends on several. So
for each that is held, one working parameter (the *pivot*) is solved for from the others, and the
optimiser moves only the rest.
"""

import numpy as np
from scipy.linalg import qr

from .arrays import Array
from .mode import ModeNotFound
from .objective import Evaluation, Objective


class Constrained(Objective):
    """`inner`, where the natural parameters `held` equal `values`; near the point `x`."""

    def __init__(self, inner: Objective, held: list[int], values: Array, x: Array) -> None:
        super().__init__(inner.problem, inner.layout)
        self.inner, self.held, self.noise = inner, held, inner.noise
        self._rooted = self.problem.kinds[held] == "variance"  # nearly linear as a square root
        self._target = self._scaled(values)
        self._x = self._project(x)
        normals = self._normals(self._x)
        self.pivots = qr(normals / np.linalg.norm(normals, axis=1)[:, None], pivoting=True)[2]
        self.pivots = self.pivots[: len(held)]
        self.free = ~np.isin(np.arange(len(x)), self.pivots)

    def _scaled(self, values: Array) -> Array:
        return np.where(self._rooted, np.sqrt(np.abs(values)), values)

    def _normals(self, x: Array) -> Array:
        roots = self._scaled(self.problem.natural(x)[self.held])
        return self.problem.jacobian(x)[self.held] / np.where(self._rooted, 2 * roots, 1)[:, None]

    def _project(self, x: Array, moving: Array | slice = slice(None)) -> Array:
        """Newton's method for the constraints, changing only the entries `moving`."""
        x, p = x.copy(), self.problem.p
        for _ in range(60):
            miss = self._target - self._scaled(self.problem.natural(x)[self.held])
            normals = self._normals(x)[:, moving]
            norms = np.linalg.norm(normals, axis=1)
            step = np.zeros(len(x))
            step[moving] = np.linalg.lstsq(normals / norms[:, None], miss / norms)[0]
            if not self._rooted.all():  # a correlation levels off: long steps would overshoot
                step[p:] /= max(1, 2 * np.linalg.norm(step[p:]) / (np.linalg.norm(x[p:]) + 1e-12))
            x += step
            if np.abs(step).max() < 1e-9 * (1 + np.abs(x).max()):
                return x
        raise ModeNotFound

    def complete(self, x: Array) -> Array:
        """x with its pivots solved for."""
        self._x = self._project(np.where(self.free, x, self._x), self.pivots)
        return self._x

    def _tangents(self, x: Array) -> Array:
        """The derivative of `complete`."""
        normals, tangents = self._normals(x), np.diag(self.free.astype(float))
        tangents[self.pivots] = -np.linalg.solve(normals[:, self.pivots], normals * self.free)
        return tangents

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        x = self.complete(x)
        at = self.inner.evaluate(x, errors)
        return Evaluation(at.value, at.gradient @ self._tangents(x))

    def information(self, x: Array) -> Array:
        x = self.complete(x)
        tangents = self._tangents(x)
        return tangents.T @ self.inner.information(x) @ tangents + np.diag(1.0 * ~self.free)

    def unit(self, x: Array) -> Array:
        return self.inner.unit(self.complete(x))

    @property
    def start(self) -> Array:
        """A point that meets the constraints."""
        return self._x
