"""The importance weights of three samplers, from the published one to the default."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..core.arrays import Array
from ..core.draws import REPLICATES, default_mixture, log_parts
from ..core.likelihood import Integrated, Laplace
from ..core.mcla import Sampler
from ..core.methods import layout_for
from ..core.mixture import Mixture
from ..core.problem import Problem
from ..core.proposal import Proposal
from ..core.weights import Weights
from ..errors import GlmmError
from ..inference.fit import Fit
from ..progress import tick
from .examples import by_method, with_spread


@dataclass(frozen=True)
class Run:
    """One sample at one theta: a block's weights, and the running log likelihood."""

    weights: Weights
    component: Array
    blocks: int
    worst: float  # the smallest effective sample size of any block
    draws: Array
    estimate: Array
    error: Array


class WeightsScene:
    """Samples for one fit. Each is kept, so that only theta changes as it is walked."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.problem, self.centre = fit, fit._problem, with_spread(fit)
        self.layout = layout_for(self.problem, "mcla")
        self.laplace = Laplace(self.problem, self.layout)
        most = max(128, 4_000_000 // self.problem.effects.q)
        self.sizes = [m for m in (128, 256, 512, 1024, 2048, 4096) if m <= most]
        self.block = int(self.layout.blocks.sizes.argmax())
        self._yardsticks: tuple[bytes, dict[str, float]] = (b"", {})
        self._samples: dict[tuple[Any, ...], Any] = {}

    def walked(self, j: int, distance: float) -> Array:
        """Natural parameters, with the j-th moved about `distance` standard errors."""
        params, kind = self.problem.natural(self.centre), self.problem.kinds[j]
        se = np.nan_to_num(self.fit.se.iloc[j], nan=abs(params[j]) + 1e-12)
        if kind == "fixed":
            params[j] += distance * se
        elif kind == "correlation":
            params[j] = np.tanh(np.arctanh(params[j] * (1 - 1e-9)) + distance * min(se, 0.5))
        else:  # on the log scale, to stay positive
            params[j] *= np.exp(distance * min(se / params[j], 1))
        if not np.isfinite(self.problem.working(params)).all():
            raise GlmmError("These correlations cannot occur together. Move the slider back.")
        return params

    def run(self, sampler: str, m: int, seed: int, params: Array) -> Run:
        """`sampler` is "published", "by block" or "default"."""
        x = self.problem.working(params)
        if sampler == "default":
            return self._moving(m, seed, x)
        sample = self._kept((sampler, seed), lambda: self._sample(sampler == "by block", seed))
        logs, components = sample.at(x, m)
        weights, block = Weights(logs), self.block if len(logs) > 1 else 0
        ends = np.unique(np.linspace(0, m, 65).astype(int))[1:]
        totals = np.logaddexp.accumulate(weights.log, axis=1)[:, ends - 1]
        squares = np.exp(np.logaddexp.accumulate(2 * weights.log, axis=1)[:, ends - 1] - 2 * totals)
        return Run(
            Weights(weights.log[block]),
            components[block],
            len(logs),
            float(weights.effective_size.min()),
            ends,
            self.problem.constant + (totals - np.log(ends)).sum(0),
            np.sqrt(np.maximum(squares - 1 / ends, 0).sum(0)),
        )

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

    def _moving(self, m: int, seed: int, x: Array) -> Run:
        def make() -> Integrated:
            points = Sampler(seed).points(self.layout, m)
            return Integrated(
                self.problem, self.layout, points, max(self.fit._tuning.nodes, 7), fast=True
            ).recentred(self.centre)

        objective = self._kept(("default", m, seed), make)
        runs = np.arange(1, REPLICATES + 1)
        estimate, variance, worst = (
            np.full(REPLICATES, self.laplace(x).value),
            np.zeros(REPLICATES),
            np.inf,
        )
        for k, (batch, points) in enumerate(
            zip(self.layout.batches, objective.points, strict=True)
        ):
            logs = objective.integrand(x, k, exact=False).log_weights(points)
            worst = min(worst, Weights(logs).effective_size.min())
            # Sobol points are not independent, but whole runs of them are.
            totals = special.logsumexp(logs.reshape(batch.B, REPLICATES, -1), axis=2) - np.log(
                points.share
            )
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
                shown, t = logs[b], batch.t
                # A draw belongs to each component with the chance that it came from there.
                chance = special.softmax(
                    log_parts((points.z[b] ** 2).sum(0), t, default_mixture(t)), axis=0
                )
                component = (np.random.default_rng(seed).random(m) > chance.cumsum(0)[:2]).sum(0)
        return Run(
            Weights(shown), component, self.layout.blocks.count, float(worst),
            (runs * m // REPLICATES)[1:], estimate[1:], np.sqrt(np.maximum(variance, 0))[1:],
        )  # fmt: skip

    def yardsticks(self, params: Array) -> dict[str, float]:
        """The log likelihood by Laplace, and by a separate sample from the default sampler."""
        if self._yardsticks[0] != params.tobytes():
            x = self.problem.working(params)
            best = self._moving(min(1024, self.sizes[-1]), 2**32, x)
            values = {"laplace": self.laplace(x).value, "mcla": float(best.estimate[-1])}
            self._yardsticks = (params.tobytes(), values)
        return self._yardsticks[1]


class _FixedSample:
    """Draws in chunks, so that a larger m extends the same sample and reuses its weights."""

    def __init__(self, problem: Problem, proposal: Proposal, seed: int) -> None:
        self.problem, self.proposal, self.rng = problem, proposal, np.random.default_rng(seed)
        self.size = 128 if len(problem.y) < 10_000 else 16
        self.chunks: list[tuple[Array, Array, Array]] = []
        self.x = np.empty(0)
        self.logs: list[Array] = []

    def at(self, x: Array, m: int) -> tuple[Array, Array]:
        """The log weights and the components of the first m draws, a row a block."""
        proposal, count = self.proposal, m // self.size
        if not np.array_equal(x, self.x):
            self.x, self.logs = x, []
        for k in range(len(self.logs), count):
            tick()
            if k == len(self.chunks):
                choice, tail = self.rng.random((2, proposal.count, self.size))
                u, component = proposal.transform(
                    choice, self.rng.normal(size=(proposal.q, self.size)), tail
                )
                self.chunks.append((u, proposal.log_density(u), component))
            u, density, _ = self.chunks[k]
            self.logs.append(proposal.log_joint(self.problem, x, u) - density)
        return np.hstack(self.logs[:count]), np.hstack([c for _, _, c in self.chunks[:count]])
