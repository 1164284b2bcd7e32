"""The Laplace approximation corrected by points: Monte Carlo draws, or quadrature nodes.

For one block, with h(s) = log f(y | A s) - s's / 2 and T T' = C^-1,

    log L = h(mode) - log det(C) / 2 + log mean[ exp(h(mode + T z) - h(mode)) / density(z) ]

The first two terms are Laplace's. The last is small and smooth in theta, since the same z serve
every theta, and it is zero when the integrand is normal.
"""

from copy import copy
from typing import Self

import numpy as np

from ..arrays import Array
from ..integral import gradient, transport
from ..integral.integrand import Integrand, Moments, Sums
from ..integral.louis import Louis
from ..integral.mirror import small_columns
from ..integral.mode import Mode
from ..integral.points import REPLICATES, Points, Sampler
from ..integral.shift import Shift
from ..integral.transport import Transport
from ..integral.weights import Weights
from ..layout.batch import Batch, Layout
from ..layout.stack import repeated, room_in_a_stack
from ..problem import Problem
from ..search.objective import Evaluation, Objective
from ..search.side_by_side import SideBySide
from .approximation import Approximation


class CorrectedLaplace(Approximation):
    """Laplace corrected by `points` over each block's top, and `nodes` over each leaf.

    With `fast`, passes that only guide the search run in single precision where that is safe.
    Values that are reported, those that ask for `errors`, are always in double precision.
    """

    holds_everywhere = True

    def __init__(
        self, problem: Problem, layout: Layout, points: list[Points], nodes: int, fast: bool = False
    ) -> None:
        super().__init__(problem, layout, soft=True)
        self.points, self.nodes = points, nodes
        self.is_monte_carlo = points[0].replicates > 1
        self.centre: Array | None = None  # the x for which the proposal was last tuned
        self.shifts: list[Shift | None] = [None] * len(points)
        self.sampler: Sampler | None = None  # which made the points, if they are its draws
        self.transports: list[Transport | None] = [None] * len(points)
        self.mirrors: list[Array | None] = [None] * len(points)
        self._louis: Louis | None = None
        self._double = self._single = [Sums(batch, np.float64) for batch in layout.batches]
        if fast and problem.family.single_precision and all(map(_is_light, layout.batches)):
            self._single = [Sums(batch, np.float32) for batch in layout.batches]
            self.noise += 2e-6 * float(np.linalg.norm(problem.magnitudes))
            self.difference = 4e-3
        if self.is_monte_carlo:
            self.resolution = 0.04

    @classmethod
    def sampled(
        cls, problem: Problem, layout: Layout, sampler: Sampler, m: int, nodes: int
    ) -> "CorrectedLaplace":
        """The likelihood of the default method, with m draws."""
        objective = cls(problem, layout, sampler.points(layout, m), nodes, fast=True)
        objective.sampler = sampler
        return objective

    @property
    def m(self) -> int:
        """Points a block."""
        return self.points[0].m

    def using(
        self, points: list[Points] | None = None, nodes: int | None = None
    ) -> "CorrectedLaplace":
        """The same, with other points or another number of nodes."""
        other = copy(self)
        other.points, other.nodes = points or self.points, nodes or self.nodes
        return other

    def drawing(self, m: int) -> "CorrectedLaplace":
        """The same, with m new draws."""
        return self.using(self._draws(m))

    def _draws(self, m: int) -> list[Points]:
        assert self.sampler is not None
        m += -m % (2 * REPLICATES)
        rng = np.random.default_rng([self.sampler.seed, m, 1])
        mirrors = [None] * len(self.mirrors) if m % (4 * REPLICATES) else self.mirrors
        drawn = self.sampler.points(self.layout, m, [each is not None for each in mirrors])
        carried = (
            way.carry(points, rng) if way else points
            for way, points in zip(self.transports, drawn, strict=True)
        )
        return [
            points if flipped is None else points.with_mirror_images(flipped)
            for flipped, points in zip(mirrors, carried, strict=True)
        ]

    def thinned(self, replicates: int) -> "CorrectedLaplace":
        """The same, with only the first few of the independent replicates of the draws."""
        kept = self.m // self.points[0].replicates * replicates
        return self.using([points.first(kept) for points in self.points])

    @property
    def most_side_by_side(self) -> int:
        each = [
            points.m * (self.nodes if batch.n_leaves else 1)
            for batch, points in zip(self.layout.batches, self.points, strict=True)
        ]
        return room_in_a_stack(self.problem, self.layout, max(each))

    def side_by_side(self, count: int) -> Objective:
        points = [each.repeated(count) for each in self.points]
        layout, fast = repeated(self.problem, self.layout, count), self._single is not self._double
        return SideBySide(CorrectedLaplace(self.problem, layout, points, self.nodes, fast))

    def tuned(self, x: Array) -> Self:
        """`recentred`, and with mirror images for the columns of A that are small at x."""
        batches, other = self.layout.batches, copy(self)
        if max(batch.n_top for batch in batches) > 2:
            noise_sd = other.noise_sd(x)
            other.mirrors = [small_columns(self.problem, batch, x, noise_sd) for batch in batches]
        return other.recentred(x, redraw=self.is_mirrored or other.is_mirrored)

    @property
    def is_mirrored(self) -> bool:
        """Whether any draws are."""
        return any(each is not None for each in self.mirrors)

    def recentred(self, x: Array, redraw: bool = False) -> Self:
        """The same, with the draws moved to the conditional mean at x."""
        if not self.is_monte_carlo:
            return self
        shifts, other = [Shift.at_centre(mode) for mode in self.modes(x)], copy(self)
        other.centre, other.shifts = x, shifts
        if self.sampler and not self.sampler.mixture:
            other.transports = [other._transport(x, k) for k in range(len(self.points))]  # noqa: SLF001
        if redraw or any(self.transports + other.transports):
            other.points = other._draws(self.m)  # noqa: SLF001
        return other

    def _transport(self, x: Array, k: int) -> Transport | None:
        if self.layout.batches[k].n_top < transport.LARGE:
            return None
        integrand = self.using(nodes=transport.NODES).integrand(x, k, in_double=False)
        return Transport.fitted(integrand, np.random.default_rng(k))

    def integrand(self, x: Array, k: int, in_double: bool = True) -> Integrand:
        """The integrand of the k-th batch at x."""
        sums = (self._double if in_double else self._single)[k]
        mode, shift = self.modes(x)[k], self.shifts[k]
        return Integrand(mode, sums, self.nodes, shift.value(mode) if shift else None)

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        return self.measure(x, errors, in_double=errors)

    def measure(self, x: Array, errors: bool, in_double: bool) -> Evaluation:
        """Evaluate, choosing separately whether to give errors and in which precision."""
        value, total, terms, by_block = self.constant, np.zeros(x.shape), [], []
        in_x = gradient.scores(self.problem, x)
        value_variance, variance, effective = 0.0, np.zeros((x.shape[-1],) * 2), []

        def scores(mode: Mode, moments: Moments, shift: Shift | None) -> Array:
            return in_x(
                mode, gradient.of_average(mode, moments, shift.slope(mode) if shift else None)
            )

        for number, (points, shift) in enumerate(zip(self.points, self.shifts, strict=True)):
            integrand = self.integrand(x, number, in_double)
            mode, batch = integrand.mode, integrand.mode.batch
            count = points.replicates if errors else 1
            parts = [
                (part.log_total, part.squares, scores(mode, part, shift))
                for part in integrand.in_parts(points, count)
            ]
            log_total, squares, score = parts[0]
            if count > 1:  # a gradient is linear in the moments, so the whole's is a mean
                logs, squares, own = (np.array(each) for each in zip(*parts, strict=True))
                share = np.exp(logs - (log_total := np.logaddexp.reduce(logs)))
                score, squares = (share[..., None] * own).sum(0), (share**2 * squares).sum(0)
            if count > 1 and points.share is not None:
                # Replicates and blocks are independent, so linearised errors add in squares.
                error = ((batch.copies * share)[..., None] * (own - score)).reshape(-1, len(x))
                value_variance += _value_variance(batch, points, share.T)
                variance += error.T @ error * count / (count - 1)
            by_block.append(score)
            terms.append(mode.h - mode.C.half_log_det + log_total)
            value = value + batch.total(terms[-1])
            total += batch.total(score)
            effective.append(1 / squares)
        return Evaluation(
            value, total, value_variance, variance, self.layout.by_block(effective), terms, by_block
        )

    def exact_information(self, x: Array, at: Evaluation) -> Array | None:
        if self._louis is None or self._louis.problem is not self.problem:
            self._louis = Louis(self.problem, self.layout, self.is_monte_carlo)
        if not (self._louis.applies and np.isfinite(at.value)):
            return None
        return self._louis.information(x, self.modes(x), at.gradient)

    def block_scores(self, x: Array) -> Array:
        return self.layout.by_block(list(self.evaluate(x, errors=True).scores))

    def monte_carlo_error(self, x: Array) -> float:
        """From the weights alone, with no gradient."""
        variance = 0.0
        for k, points in enumerate(self.points if self.is_monte_carlo else ()):
            logs = self.integrand(x, k, in_double=False).log_weights(points)
            share = Weights(logs).normalised.reshape(len(logs), points.replicates, -1).sum(2)
            variance += _value_variance(self.layout.batches[k], points, share)
        return float(np.sqrt(variance))

    def weight_summary(self, x: Array) -> Array:
        if not self.is_monte_carlo:
            return super().weight_summary(x)
        layout, parts = self.layout, []
        for k, (batch, points) in enumerate(zip(layout.batches, self.points, strict=True)):
            sampled = (batch.split(batch.effects)[0] >= 0).sum(1)
            weights = Weights(self.integrand(x, k).log_weights(points))
            parts.append(np.column_stack([sampled, *weights.summary]))
        sizes = [np.bincount(layout.blocks.of_row), layout.blocks.sizes]
        return np.column_stack([*sizes, layout.by_block(parts)])

    def _moments(self, x: Array, k: int) -> Moments:
        return self.integrand(x, k).moments(self.points[k], 0, self.points[k].m)


def _value_variance(batch: Batch, points: Points, share: Array) -> float:
    """From each replicate's `share` (nb, replicates) of its block's weight."""
    errors, count = batch.copies[:, None] * (share - points.share), points.replicates
    return float((errors**2).sum() * count / (count - 1))


def _is_light(batch: Batch) -> bool:
    """Whether the sums in a log weight are short enough for float32 to hold five decimals.

    Among many relatives, products with matrices are nearly all of a pass, and four must do.
    """
    most = 2_500 if batch.is_wide else 300
    labels = batch.leaf_of_row if batch.n_leaves else batch.block_of_row
    return bool(np.bincount(labels, batch.response.magnitudes()).max() <= most)
