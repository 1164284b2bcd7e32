"""A stationary first-order autoregression over whole-numbered times, with gaps allowed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ...errors import GlmmError
from ..arrays import Array, Sparse, by_rows, operator, recurrence, transpose
from .base import Shape, Structure
from .form import Form, Term
from .stationary import Sites, Stationary

_LONG = 64  # times in a group, beyond which a recursion is quicker than a matrix


@dataclass(frozen=True)
class Autoregressive(Stationary):
    """Cov(u_s, u_t) = variance * rho ** |s - t|, with `omega = (sd / eta_scale, arccos(rho))`.

    The angle makes rho = 1 a point where the likelihood is even, just like sd = 0.
    """

    eta_scale: float = 1.0
    spelling = "ar1"
    title = "AR(1)"
    shapes = (Shape("correlation", "cor", "autocorrelation", "correlation at lag 1"),)
    is_series = True
    most_sites = 1_000_000
    boundary_sets = ((0,), (1,))
    trial_shapes = ((0.15,), (0.5,), (1.0,), (1.6,), (2.2,), (2.7,), (3.0,))

    @classmethod
    def at_sites(cls, sites: Sites) -> Self:
        times = sites.where[:, 0]
        if ((times - times.min()) % 1).any():
            raise GlmmError(
                f"{sites.name} needs whole-numbered times, or dates that are whole days apart. "
                "Number the time steps, or use spatial(time), which is the same model in "
                "continuous time."
            )
        if (step := np.gcd.reduce(np.diff(times)[np.diff(sites.group) == 0].astype(int))) > 1:
            raise GlmmError(
                f"In {sites.name} the times are all {step} apart or a multiple of it, so the "
                f"correlation one unit apart is never seen. Count in steps of {step} instead: "
                f"ar1(floor({sites.axis} / {step}){sites.within})."
            )
        return cls()

    def start(self) -> Array:
        return np.array([0.8, 1.2])

    def factor(self, omega: Array, where: Array) -> Array:
        innovation, _ = self.steps(omega, np.diff(where[..., 0], axis=1))
        innovations = np.column_stack([np.full(len(where), self.eta_scale * omega[0]), innovation])
        return (
            np.tril(np.cos(omega[1]) ** np.abs(where - transpose(where))) * innovations[:, None, :]
        )

    def steps(self, omega: Array, gaps: Array) -> tuple[Array, Array]:
        """After each gap, u is `innovation` times a standard normal plus `ar` times the last u."""
        rho, sine = np.cos(omega[1]), np.sin(omega[1])
        # Each time adds the variance 1 - rho^(2 gap), written so that it is smooth at rho = 1.
        ratio = -np.expm1(gaps * np.log1p(-min(sine**2, 1 - 1e-16))) / sine**2 if sine else gaps
        return self.eta_scale * omega[0] * sine * np.sqrt(ratio), rho**gaps

    def off_stationary_points(self, omega: Array, noise_sd: Array) -> Array:
        return np.array(
            [
                super().off_stationary_points(omega, noise_sd)[0],
                np.clip(omega[1], 0.15, np.pi - 0.15),
            ]
        )

    def rescaled(self, eta_scale: float) -> Structure:
        return Autoregressive(self.eta_scale * eta_scale)

    def natural(self, omega: Array) -> Array:
        return np.array([(self.eta_scale * omega[0]) ** 2, np.cos(omega[1])])

    def working(self, natural: Array) -> Array:
        return np.array([np.sqrt(natural[0]) / self.eta_scale, np.arccos(natural[1])])

    def check_new_sites(self, omega: Array, where: Array, fitted: Array, name: str) -> None:
        """A negative correlation has no fractional powers."""
        between = where[(where - fitted[0]) % 1 != 0]
        if self.natural(omega)[1] < 0 and len(between):
            raise GlmmError(
                f"The correlation of {name} is negative, so the series has no value between "
                f"two whole times, as at {between[0]:g}. Give whole times (for means, with `at`), "
                'or leave the series out with kind="zero" or "marginal".'
            )

    def neighbours(self, old: Array, new: Array) -> Array:
        """By the Markov property, only the nearest time on each side matters."""
        after = np.searchsorted(old[:, 0], new[:, 0])
        return np.unique(np.clip([after - 1, after], 0, len(old) - 1))

    def compact_form(self, term: Term) -> Form | None:
        return Recursion(self, term) if term.sizes.max() > _LONG else None


class Recursion(Form):
    """Long series, with no dense A: u[i] = innovation[i] s[i] + ar[i] u[i - 1].

    The pattern has `innovation` at (i, i) and `ar` at (i, i - 1). The values are the standard
    deviation of a first effect, and then `innovation` and `ar` for each distinct gap in time.
    """

    algebra = "series"

    def __init__(self, structure: Autoregressive, term: Term) -> None:
        assert term.where is not None
        self.structure, every = structure, np.arange(term.Z.shape[1])
        later = np.delete(every, np.cumsum(term.sizes) - term.sizes)
        gaps = term.where[later, 0] - term.where[later - 1, 0]
        self.gaps, which = np.unique(gaps, return_inverse=True)
        source = np.zeros(len(every), dtype=int)
        source[later] = 1 + which
        lagged = np.array([later, later - 1, 1 + len(self.gaps) + which])
        entries = [np.array([every, every, source]), lagged]
        super().__init__(len(every), entries, padding=1 + 2 * len(self.gaps))

    def values(self, omega: Array) -> Array:
        series = self.structure
        return np.concatenate(
            [series.eta_scale * omega[:1], *series.steps(omega, self.gaps), [0.0]]
        )

    def factor(self, omega: Array) -> Sparse:
        matrix = self.matrix(self.values(omega))
        innovation, ar = matrix.diagonal(), np.append(0, matrix.diagonal(-1))
        return operator(
            self.q,
            lambda s: recurrence(ar, by_rows(innovation, s) * s),
            lambda g: by_rows(innovation, g) * recurrence(ar, g, backward=True),
        )

    def variances(self, omega: Array, Z: Sparse) -> Sparse:
        """Each row of Z has one effect, and all of them have the same variance."""
        return Z.power(2) * self.structure.natural(omega)[0]

    def basis(self) -> list[Sparse]:
        start = self.structure.start()
        A, variance = self.factor(start), self.structure.natural(start)[0]
        diagonal = aslinearoperator(sparse.eye_array(self.q) * variance)
        return [diagonal, A @ A.T - diagonal]
