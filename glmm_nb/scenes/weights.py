"""The importance weights of three samplers, from the published one to the default."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special
from scipy.sparse.linalg import splu

from ..core.arrays import Array
from ..core.families.response import weighted
from ..core.integral.conditional import conditional
from ..core.integral.points import REPLICATES, Sampler
from ..core.integral.weights import Weights
from ..core.likelihoods.corrected_laplace import CorrectedLaplace
from ..core.likelihoods.laplace import Laplace
from ..core.methods.fixed_proposal import Proposal
from ..core.methods.solve import METHODS
from ..core.mixture import Mixture
from ..core.problem import Problem
from ..errors import GlmmError
from ..fitting.solved import Solved
from ..progress import tick
from .examples import by_method, with_spread


@dataclass(frozen=True)
class Run:
    """One sample at one theta: a block's weights, and the running log likelihood."""

    weights: Weights
    suits: Array  # for each draw, the value of the parameter that it suits best
    blocks: int
    worst: float  # the smallest effective sample size of any block
    draws: Array
    estimate: Array
    error: Array


class WeightsScene:
    """Samples for one fit. Each is kept, so that only theta changes as it is walked."""

    def __init__(self, fit: Solved) -> None:
        self.fit, self.problem, self.centre = fit, fit.problem.explicit, with_spread(fit)
        self.layout = METHODS["mcla"].layout(self.problem)
        self.laplace = Laplace(self.problem, self.layout)
        most = max(128, 4_000_000 // self.problem.effects.q)
        self.sizes = [m for m in (128, 256, 512, 1024, 2048, 4096) if m <= most]
        self.block = int(self.layout.blocks.sizes.argmax())
        self._yardsticks: tuple[bytes, dict[str, float]] = (b"", {})
        self._samples: dict[tuple[Any, ...], Any] = {}
        self.run = lru_cache(maxsize=16)(self._run)

    def _pace(self, j: int) -> tuple[Callable[..., Any], Callable[..., Any], float, float]:
        """A scale on which the parameter has no edge, its inverse, the estimate, and a step."""
        value, kind = self.problem.natural(self.centre)[j], self.problem.kinds[j]
        se = np.nan_to_num(self.fit.estimate.se[j], nan=abs(value) + 1e-12)
        if kind == "fixed":
            return np.positive, np.positive, value, se
        if kind == "correlation":
            return np.arctanh, np.tanh, np.arctanh(value * (1 - 1e-9)), min(se, 0.5)
        return np.log, np.exp, np.log(value), min(se / value, 1)

    def value_at(self, j: int, distance: float) -> float:
        """The j-th parameter, moved from its estimate by about `distance` standard errors."""
        _, back, start, step = self._pace(j)
        return float(back(start + distance * step))

    def distance_to(self, j: int, value: float) -> float:
        """The inverse of `value_at`."""
        forward, _, start, step = self._pace(j)
        return float((forward(value) - start) / step)

    def drawn_at(self, j: int) -> float:
        """Where the fixed samples were drawn."""
        return float(self.problem.natural(self._pql)[j])

    def walked(self, j: int, distance: float) -> Array:
        """Natural parameters, with the j-th moved about `distance` standard errors."""
        params = self.problem.natural(self.centre)
        params[j] = self.value_at(j, distance)
        if not np.isfinite(self.problem.working(params)).all():
            raise GlmmError("These correlations cannot occur together. Drag the handle back.")
        return params

    def _run(self, sampler: str, m: int, seed: int, j: int, distance: float) -> Run:
        """`sampler` is "published", "by block" or "default"."""
        x = self.problem.working(self.walked(j, distance))
        if sampler == "default":
            return self._moving(m, seed, x, j)
        sample = self._kept((sampler, seed), lambda: self._sample(sampler == "by block", seed))
        logs = sample.at(x, m)
        if (j, m) not in sample.suits:
            shown = (sample.proposal.block == self.block) | (len(logs) == 1)
            sample.suits[j, m] = self._suits(j, self._pql, sample.draws(m), shown)
        weights, block = Weights(logs), self.block if len(logs) > 1 else 0
        ends = np.unique(np.linspace(0, m, 65).astype(int))[1:]
        totals = np.logaddexp.accumulate(weights.log, axis=1)[:, ends - 1]
        squares = np.exp(np.logaddexp.accumulate(2 * weights.log, axis=1)[:, ends - 1] - 2 * totals)
        return Run(
            Weights(weights.log[block]),
            sample.suits[j, m],
            len(logs),
            float(weights.effective_size.min()),
            ends,
            self.problem.constant + (totals - np.log(ends)).sum(0),
            np.sqrt(np.maximum(squares - 1 / ends, 0).sum(0)),
        )

    def _suits(self, j: int, x: Array, u: Array, shown: Array) -> Array:
        """For each draw of the `shown` effects, one scoring step from x as if it were data.

        For a variance, that is the draw's own mean square.
        """
        problem, effects, params = self.problem, self.problem.effects, self.problem.natural(x)
        if j < problem.p:
            rows = np.flatnonzero(_touched(problem, shown))
            response, column = problem.response_at(x).take(rows), problem.X[rows, j]
            Z, base = effects.Z[rows], problem.fixed_eta(x)[rows]
            information = column @ weighted(response.curvature(base + Z @ np.median(u, 1)), column)
            pieces = np.array_split(u, 1 + u.shape[1] * len(rows) // 1_000_000, axis=1)
            etas = (base[:, None] + Z @ piece for piece in pieces)
            score = np.hstack([response.totals(eta, column[:, None])[1][0] for eta in etas])
            return np.asarray(params[j] + score / (information or 1))
        step = 1e-4 * (params[j] if problem.kinds[j] != "correlation" else 1 - abs(params[j]))
        near = [problem.working(params + side * step * np.eye(len(x))[j]) for side in (-1, 1)]
        roots = [effects.form.factor(at[problem.omega])[shown][:, shown] for at in near]
        if problem.kinds[j] == "variance":
            low, high = (root.power(2).sum(1) for root in roots)
            scaled = high > low * (1 + 1e-5)
            squares = u[shown][scaled] ** 2 / high[scaled, None]
            return np.asarray(params[j] * squares.sum(0) / max(scaled.sum(), 1))
        low, high = ((splu(root.tocsc()).solve(u[shown]) ** 2).sum(0) / 2 for root in roots)
        score = (low - high - np.median(low - high)) / (2 * step)
        spread = np.subtract(*np.quantile(score, [0.84, 0.16])) / 2
        return np.asarray(params[j] + score / (spread**2 or 1))

    def _kept(self, key: tuple[Any, ...], make: Any) -> Any:
        if key not in self._samples:
            self._samples = dict(list(self._samples.items())[-5:]) | {key: make()}
        return self._samples[key]

    @cached_property
    def _pql(self) -> Array:
        return with_spread(by_method(self.fit, "pql"))

    def _sample(self, by_block: bool, seed: int) -> "_FixedSample":
        return _FixedSample(
            self.problem, Proposal(self.problem, self._pql, Mixture(), by_block=by_block), seed
        )

    def _moving(self, m: int, seed: int, x: Array, j: int | None = None) -> Run:
        def make() -> CorrectedLaplace:
            points = Sampler(seed).points(self.layout, m)
            return CorrectedLaplace(
                self.problem, self.layout, points, max(self.fit.tuning.nodes, 7), fast=True
            ).recentred(self.centre)

        objective = self._kept(("default", m, seed), make)
        runs = np.arange(1, REPLICATES + 1)
        estimate, variance, worst = (
            np.full(REPLICATES, self.problem.constant),
            np.zeros(REPLICATES),
            np.inf,
        )
        for k, (batch, points) in enumerate(
            zip(self.layout.batches, objective.points, strict=True)
        ):
            integrand = objective.integrand(x, k, in_double=False)
            logs, mode = integrand.log_weights(points), integrand.mode
            # The sampler's own normal, which is not Laplace's where a log density can bend up.
            estimate += batch.copies @ (mode.h - mode.C.half_log_det)
            worst = min(worst, Weights(logs).effective_size.min())
            # Sobol points are not independent, but whole runs of them are.
            totals = special.logsumexp(
                logs.reshape(batch.n_blocks, REPLICATES, -1), axis=2
            ) - np.log(points.share)
            ratio = np.exp(totals - totals.max(1, keepdims=True))
            mean = ratio.cumsum(1) / runs
            estimate += batch.copies @ (np.log(mean) + totals.max(1, keepdims=True))
            variance += (
                batch.copies**2
                @ ((ratio**2).cumsum(1) / runs / mean**2 - 1)
                / np.maximum(runs - 1, 1)
            )
            if self.layout.twin[self.block] in batch.blocks:
                b = int(np.flatnonzero(batch.blocks == self.layout.twin[self.block])[0])
                shown, z = logs[b], points.z[b]
                top = batch.split(batch.effects)[0][b]
        suits = np.empty(0) if j is None else self._suits(j, x, *self._as_effects(x, top, z, seed))
        return Run(
            Weights(shown), suits, self.layout.blocks.count, float(worst),
            (runs * m // REPLICATES)[1:], estimate[1:], np.sqrt(np.maximum(variance, 0))[1:],
        )  # fmt: skip

    def _as_effects(self, x: Array, top: Array, z: Array, seed: int) -> tuple[Array, Array]:
        """Standardised draws of a block's `top` as effects (q, m), and which are in that block.

        The sampler integrates the block's other effects out. To place its dots, they are drawn.
        """
        normal = conditional(self.problem, x)
        shown = normal.blocks.of_effect == normal.blocks.of_effect[top.max()]
        noise = np.zeros((len(shown), z.shape[1]))
        noise[shown] = np.random.default_rng(seed).normal(size=(shown.sum(), z.shape[1]))
        noise[top[top >= 0]] = z[top >= 0]
        return normal.A @ (normal.mode[:, None] + normal.T @ noise), shown

    def yardsticks(self, params: Array) -> dict[str, float]:
        """The log likelihood by Laplace, and by a separate sample from the default sampler."""
        if self._yardsticks[0] != params.tobytes():
            x = self.problem.working(params)
            best = self._moving(min(1024, self.sizes[-1]), 2**32, x)
            values = {"laplace": self.laplace(x).value, "mcla": float(best.estimate[-1])}
            self._yardsticks = (params.tobytes(), values)
        return self._yardsticks[1]


def _touched(problem: Problem, effects: Array) -> Array:
    """The rows that depend on some effects, with the rest of their individuals' rows."""
    width = problem.family.width
    return np.repeat((abs(problem.effects.Z) @ effects > 0).reshape(-1, width).any(1), width)


class _FixedSample:
    """Draws in chunks, so that a larger m extends the same sample and reuses its weights."""

    def __init__(self, problem: Problem, proposal: Proposal, seed: int) -> None:
        self.problem, self.proposal, self.rng = problem, proposal, np.random.default_rng(seed)
        self.size = 128 if len(problem.y) < 10_000 else 16
        self.chunks: list[tuple[Array, Array]] = []
        self.suits: dict[tuple[int, int], Array] = {}
        self.x = np.empty(0)
        self.logs: list[Array] = []

    def at(self, x: Array, m: int) -> Array:
        """The log weights of the first m draws, a row a block."""
        proposal, count = self.proposal, m // self.size
        if not np.array_equal(x, self.x):
            self.x, self.logs = x, []
        for k in range(len(self.logs), count):
            tick()
            if k == len(self.chunks):
                choice, tail = self.rng.random((2, proposal.count, self.size))
                u, _ = proposal.transform(
                    choice, self.rng.normal(size=(proposal.q, self.size)), tail
                )
                self.chunks.append((u, proposal.log_density(u)))
            u, density = self.chunks[k]
            self.logs.append(proposal.log_joint(self.problem, x, u) - density)
        return np.hstack(self.logs[:count])

    def draws(self, m: int) -> Array:
        """(q, m), once `at` has made them."""
        return np.hstack([u for u, _ in self.chunks[: m // self.size]])
