"""An aster graph as one more exponential family, whose c'' has a block for each individual.

Rows come individual by individual, each in the order of the nodes. The linear predictor is the
unconditional canonical parameter; from the last node back to the first,

    theta_j = eta_j + sum of c_k(theta_k) over the successors k of j

gives the conditional ones. Each node adds an innovation y_j - y_pred xi_j, uncorrelated with the
others, and b_j = d theta_j / d eta says how it reaches the nodes that follow. So
W = sum of mu_pred v_j b_j b_j', and the third cumulants come from the same decomposition.
"""

from collections.abc import Sequence

import numpy as np

from ...errors import GlmmError
from ..arrays import Array, matvec, transpose
from .aster_nodes import Node
from .density import HUGE, finite
from .exponential import Exponential


class AsterFamily(Exponential):
    """`predecessors[j]` is less than j, or -1 for a node that hangs from the root."""

    name = title = "aster"
    link = "unconditional canonical"

    def __init__(self, predecessors: Sequence[int], nodes: Sequence[Node]) -> None:
        self.predecessors, self.nodes = tuple(predecessors), tuple(nodes)
        self.width = len(nodes)

    def _by_node(self, rows: Array) -> Array:
        return rows.reshape(-1, self.width, *rows.shape[1:]).swapaxes(0, 1).copy()

    def _by_row(self, nodes: Array) -> Array:
        return nodes.swapaxes(0, 1).reshape(-1, *nodes.shape[2:])

    def _conditional(self, eta: Array, count: int = 2) -> tuple[Array, Array, Array]:
        """theta (nodes, ...), its cumulants (2 or 4, nodes, ...), and each predecessor's mean."""
        theta = self._by_node(eta)
        cumulants, before = np.empty((count, *theta.shape)), np.ones(theta.shape)
        for j, i in reversed(list(enumerate(self.predecessors))):
            cumulants[:, j] = (self.nodes[j].first_two if count == 2 else self.nodes[j].cumulants)(
                theta[j]
            )
            if i >= 0:
                theta[i] += cumulants[0, j]
        for j, i in enumerate(self.predecessors):
            if i >= 0:
                before[j] = before[i] * cumulants[1, i]
        return theta, cumulants, before

    def origin(self) -> Array:
        """(nodes,) the eta at which every node has its default theta."""
        eta = np.array([node.origin for node in self.nodes])
        for node, i in zip(self.nodes, self.predecessors, strict=True):
            if i >= 0:
                eta[i] -= node.cumulants(np.array([node.origin]))[0, 0]
        return eta

    def cumulant(self, eta: Array) -> Array:
        """Each individual's c(eta), held in the rows of the nodes that hang from the root."""
        return self.cumulant_and_mean(eta)[0]

    def mean(self, eta: Array) -> Array:
        _, cumulants, before = self._conditional(eta)
        return self._by_row(before * cumulants[1])

    def variance(self, eta: Array) -> Array:
        return self.covariance(eta).diagonal(0, 1, 2).ravel()

    def covariance(self, eta: Array) -> Array:
        """(individuals, nodes, nodes)"""
        return self._innovations(eta)[3]

    def cumulant_and_mean(self, eta: Array) -> Sequence[Array]:
        _, (c, xi), before = self._conditional(eta)
        c[np.array(self.predecessors) >= 0] = 0
        return finite(self._by_row(c), self._by_row(before * xi), outside=HUGE)

    def _innovations(self, eta: Array) -> tuple[Array, Array, Array, Array]:
        """Cumulants (4, N, nodes), predecessors' means, b (N, nodes, nodes) by rows, and W."""
        _, cumulants, before = self._conditional(eta, 4)
        cumulants, before = transpose(cumulants), before.T
        b = np.tile(np.eye(self.width), (len(before), 1, 1))
        for j, i in reversed(list(enumerate(self.predecessors))):
            if i >= 0:
                b[:, i] += cumulants[1, :, j, None] * b[:, j]
        return cumulants, before, b, transpose(b) @ (b * (before * cumulants[2])[..., None])

    def curvature(self, eta: Array, y: Array, trials: Array) -> Array:
        return self.covariance(eta).reshape(-1, self.width)

    def curvature_gradient(self, eta: Array, y: Array, trials: Array, adjoint: Array) -> Array:
        (_, _, v, third), before, b, W = self._innovations(eta)
        adjoint = adjoint.reshape(W.shape)
        moved = b @ (adjoint + transpose(adjoint)) / 2
        has_predecessor = np.array(self.predecessors)[:, None] >= 0
        with_predecessor = np.where(has_predecessor, W[:, self.predecessors], 0)
        direct, shared = (moved * b).sum(-1), (moved * with_predecessor).sum(-1)
        result = matvec(transpose(b), before * third * direct + 2 * v * shared)
        return (result + matvec(transpose(with_predecessor), v * direct)).ravel()

    def tree(self) -> list[tuple[int, float, float]]:
        return [(i, *node.support) for i, node in zip(self.predecessors, self.nodes, strict=True)]

    def bounds(self) -> Array:
        """(2, nodes): the least and the most that each node's unconditional mean can be."""
        bounds = np.array([node.support for node in self.nodes]).T
        for j, i in enumerate(self.predecessors):
            if i >= 0:
                bounds[:, j] *= bounds[:, i] if self.nodes[j].discrete else 1
        return bounds

    def sample_sizes(self, y: Array) -> Array:
        """For each row, the value of its predecessor."""
        by_node = np.vstack([self._by_node(y), np.ones(len(y) // self.width)])
        return self._by_row(by_node[list(self.predecessors)])

    def count_residuals(self, y: Array, eta: Array) -> list[Array]:
        """For each unbounded count node, Pearson residuals given its predecessor; else empty."""
        (_, mean, variance, _), residuals = self._conditional(eta, 4)[1], []
        for j, (node, value, n) in enumerate(
            zip(self.nodes, self._by_node(y), self._by_node(self.sample_sizes(y)), strict=True)
        ):
            rows = (n > 0) & (node.discrete and np.isinf(node.support[1]))
            residuals.append((value - n * mean[j])[rows] / np.sqrt(n * variance[j])[rows])
        return residuals

    def log_base(self, y: Array, trials: Array) -> Array:
        values, sizes = self._by_node(y), self._by_node(self.sample_sizes(y))
        result = np.zeros(values.shape)
        for j, node in enumerate(self.nodes):
            alive = sizes[j] > 0
            result[j, alive] = node.log_base(values[j, alive], sizes[j, alive])
        return self._by_row(result)

    def sample(self, eta: Array, trials: Array, rng: np.random.Generator) -> Array:
        theta, cumulants, before = self._conditional(eta)
        if not (np.abs(before * cumulants[1]) < 1e12).all():
            raise GlmmError(
                "The random effects drawn push a node's mean beyond any count, or outside its "
                "family's range. This model cannot be simulated with variances so large."
            )
        y = np.zeros((self.width + 1, theta.shape[1]))
        y[-1] = 1  # the root
        for j, i in enumerate(self.predecessors):
            if (alive := y[i] > 0).any():
                y[j, alive] = self.nodes[j].sample(theta[j, alive], y[i, alive], rng)
        return self._by_row(y[:-1])
