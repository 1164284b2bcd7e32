"""The thesis's importance sampling distribution (4.1), which stays where it was put.

    p1 t(0, D) + p2 N(mode, D) + p3 N(mode, (Z'WZ + D^-1)^-1)

The first part's heavy tails bound the weights. The second has the prior's spread around the
conditional mode, and the third matches the integrand's curvature there.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import splu

from ..arrays import Array, Sparse, summing_matrix
from ..families.measurements.gaussian import Gaussian
from ..families.response import weighted
from ..family_parameters import FamilyParameters
from ..integral.conditional import conditional
from ..mixture import Mixture, log_normal, log_t
from ..problem import Problem


class Proposal:
    """The mixture at the parameters `x`, around the mode of u or (without `at_mode`) around zero.

    It is one distribution over all the effects, as published, or with `by_block` an independent one
    for each block. Results have a row for each of those `count` distributions.
    """

    def __init__(
        self,
        problem: Problem,
        x: Array,
        mixture: Mixture,
        at_mode: bool = True,
        by_block: bool = False,
    ) -> None:
        problem = (problem if at_mode else _with_mode_at_zero(problem, x)).explicit
        normal = conditional(problem, x)
        self.mixture, self.q, self.Z, self.A = (
            mixture,
            problem.effects.q,
            problem.effects.Z,
            normal.A,
        )
        self.centre, self.T = normal.A @ normal.mode, normal.T
        self.W = problem.response_at(x).curvature(normal.eta)
        self.count = normal.blocks.count if by_block else 1
        self.block = np.where(by_block, np.maximum(normal.blocks.of_effect, 0), 0)
        self.over_effects = summing_matrix(self.block, self.count)
        self.over_rows = summing_matrix(np.where(by_block, normal.blocks.of_row, 0), self.count)
        self.sizes = np.bincount(self.block, minlength=self.count)[:, None]
        self.half_log_det = normal.half_log_det.reshape(self.count, -1).sum(1, keepdims=True)

    @property
    def root(self) -> Sparse:
        """Of the third part's covariance. For a few effects only."""
        return sparse.csr_array(self.A @ (self.T @ np.eye(self.q)))

    def transform(self, choice: Array, normal: Array, tail: Array) -> tuple[Array, Array]:
        """Draws (q, m) and their components, from normals and two (count, m) uniforms."""
        zeta, centre = self.mixture.zeta, self.centre[:, None]
        component = np.searchsorted(np.cumsum(self.mixture.shares)[:2], choice, side="right")
        stretch = np.ones(choice.shape)
        stretch[component == 0] = np.sqrt(zeta / special.chdtri(zeta, tail[component == 0]))
        part, wide = component[self.block], self.A @ normal * stretch[self.block]
        draws = np.where(part == 2, self.A @ (self.T @ normal), wide)
        return draws + np.where(part > 0, centre, 0), component

    def log_parts(self, u: Array) -> Array:
        """(3, count, m): the log of each component's share times its density."""
        moved = u - self.centre[:, None]
        (from_zero, from_centre), log_det = self._distances(self.A, u, moved)
        eta = self.Z @ moved
        curved = from_centre + self.over_rows @ (eta * weighted(self.W, eta))
        densities = np.array([
            log_t(from_zero, self.sizes, self.mixture.zeta),
            log_normal(from_centre, self.sizes),
            log_normal(curved, self.sizes) + self.half_log_det,
        ])  # fmt: skip
        with np.errstate(divide="ignore"):
            return densities - log_det + np.log(self.mixture.shares)[:, None, None]

    def log_density(self, u: Array) -> Array:
        """(count, m)"""
        return np.logaddexp.reduce(self.log_parts(u))

    def log_joint(self, problem: Problem, x: Array, u: Array) -> Array:
        """(count, m): log f(y, u) at other parameters, less the constant."""
        terms = problem.response_at(x).at(problem.fixed_eta(x)[:, None] + self.Z @ u)[0]
        (squared,), log_det = self._distances(problem.explicit.factor(x), u)
        return self.over_rows @ terms + log_normal(squared, self.sizes) - log_det

    def _distances(self, A: Sparse, *points: Array) -> tuple[list[Array], Array]:
        """|A^-1 u|^2 and log |det A|, by block."""
        if A.nnz == self.q:  # diagonal
            pivots = A.diagonal()[:, None]
            solved = [u / pivots for u in points]
        else:
            solver = splu(A.tocsc(), permc_spec="NATURAL")
            pivots, solved = solver.U.diagonal()[:, None], [solver.solve(u) for u in points]
        return [self.over_effects @ s**2 for s in solved], self.over_effects @ np.log(
            np.abs(pivots)
        )


def _with_mode_at_zero(problem: Problem, x: Array) -> Problem:
    """A problem with the same curvature at u = 0, and no slope there."""
    eta = problem.fixed_eta(x)
    if problem.family.canonical:
        return replace(problem, y=problem.trials * problem.family.mean(eta))
    W = np.maximum(problem.response_at(x).second_order(eta)[2][:, 0], 0)
    return replace(
        problem,
        family=Gaussian().given(0 * eta),
        family_params=FamilyParameters(),
        y=eta,
        weights=W,
    )
