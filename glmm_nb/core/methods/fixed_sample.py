"""Monte Carlo likelihood exactly as in Knudson's thesis (2016); numbers are her equations'.

One sample of all the effects is drawn from the mixture (4.1), centred by PQL, and held fixed
while theta moves. It is simple and often poor: the weights collapse as effects are added, and
the sample covers only the parameters near its centre.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import GlmmError, doubt
from ...progress import tick
from ..arrays import Array, outer, summing_matrix
from ..integral.weights import Weights
from ..layout.batch import Layout
from ..likelihoods.approximation import Approximation
from ..likelihoods.laplace import Laplace
from ..mixture import Mixture
from ..problem import Problem
from ..search.boundary import off_the_boundary
from ..search.objective import Evaluation
from ..search.quasi_newton import Iterations
from ..search.solution import Solution, maximise
from .fixed_proposal import Proposal
from .method import Found, Method, Options, Tuning
from .pql import Pql

DEFAULT_M = 10_000  # draws, as in the thesis
_CHUNK = 200_000  # rows times draws at once
_KEPT = 10_000_000  # effects times draws worth keeping; larger samples are made again each pass
_MOST_SCORES = 50_000_000  # numbers that a pass holds, a few for each draw: 400 MB
_LONG = 200_000_000  # rows times draws, beyond which a fit says how long it will take
_PASSES = 8  # in a usual fit


@dataclass(frozen=True)
class Pass:
    """The approximation and its derivatives in (gamma, omega^2), from one pass over the sample."""

    weights: Weights
    value: float  # (3.1)
    gradient: Array  # (3.2)
    hessian: Array  # (3.5)
    gradient_variance: Array  # (3.9), over m


class FixedSample(Approximation):
    """The approximation (3.1), from `m` draws of `proposal`."""

    def __init__(
        self, problem: Problem, layout: Layout, proposal: Proposal, m: int, seed: int
    ) -> None:
        super().__init__(problem, layout)
        self.proposal, self.m, self.seed = proposal, m, seed
        effects = problem.effects
        owner = np.concatenate([np.full(t.Z.shape[1], t.structure) for t in effects.terms])
        self.scale = effects.form.factor(np.ones(len(effects.kinds))).diagonal()  # sd for omega = 1
        self.counts = np.bincount(owner)
        self.squares = summing_matrix(owner, len(self.counts), self.scale**-2)
        self._passed: tuple[bytes, Pass] | None = None

    def _generate(self) -> Iterator[tuple[Array, Array]]:
        rng, q = np.random.default_rng(self.seed), self.proposal.q
        size = max(1, _CHUNK // max(len(self.problem.y), q))
        for start in range(0, self.m, size):
            m = min(size, self.m - start)
            u, _ = self.proposal.transform(
                rng.random((1, m)), rng.normal(size=(q, m)), rng.random((1, m))
            )
            yield u, self.proposal.log_density(u)[0]

    @cached_property
    def _kept(self) -> list[tuple[Array, Array]]:
        return list(self._generate())

    def sample(self) -> Iterator[tuple[Array, Array]]:
        """Chunks of draws (q, m), with their log density."""
        return iter(self._kept) if self.proposal.q * self.m <= _KEPT else self._generate()

    def passed(self, x: Array) -> Pass:
        """One pass at x."""
        if (last := self._passed) and last[0] == x.tobytes():
            return last[1]
        problem, p, X_orth, response = (
            self.problem,
            self.problem.p,
            self.problem.X_orth,
            self.problem.response,
        )
        nu, counts = x[p:, None] ** 2, self.counts[:, None]
        fixed_eta = problem.fixed_eta(x)[:, None]
        constant = problem.constant - np.log(self.scale).sum()
        logs, scores, W, peak = [], [], np.zeros(len(X_orth)), -np.inf
        for u, log_proposal in self.sample():
            tick()
            eta, squares = fixed_eta + problem.effects.Z @ u, self.squares @ u**2
            data, fixed = response.totals(eta, X_orth)
            log_prior = -(counts * np.log(2 * np.pi * nu) + squares / nu).sum(0) / 2
            logs.append(constant + data + log_prior - log_proposal)
            scores.append(np.vstack([fixed, (squares / nu - counts) / (2 * nu)]))
            old, peak = peak, max(peak, logs[-1].max())
            weight = np.exp(logs[-1] - peak)
            W *= np.exp(old - peak)
            W += response.curvatures(eta[:, weight > 1e-18]) @ weight[weight > 1e-18]

        weights = Weights(np.concatenate(logs))
        w, total = weights.normalised, np.exp(weights.log - peak).sum()
        score = np.hstack(scores)[:, w > 0]
        w = w[w > 0]
        gradient = score @ w
        centred = score - gradient[:, None]
        hessian = (centred * w) @ centred.T
        hessian[:p, :p] -= (X_orth.T * (W / total)) @ X_orth
        hessian[p:, p:] -= np.diag(2 * gradient[p:] / nu[:, 0] + self.counts / (2 * nu[:, 0] ** 2))
        value = peak + np.log(total / self.m)
        result = Pass(weights, value, gradient, hessian, (centred * w**2) @ centred.T)
        self._passed = (x.tobytes(), result)
        return result

    def mean_and_sd(self, x: Array) -> tuple[Array, Array]:
        """The weighted mean and standard deviation of each effect."""
        weights, sums, start = self.passed(x).weights.normalised, np.zeros((2, self.proposal.q)), 0
        for u, _ in self.sample():
            sums += np.array([u, u**2]) @ weights[start : start + u.shape[1]]
            start += u.shape[1]
        return sums[0], np.sqrt(np.maximum(sums[1] - sums[0] ** 2, 0))

    def weight_summary(self, x: Array) -> Array:
        q = self.problem.effects.q
        return np.array([[len(self.problem.y), q, q, *self.passed(x).weights.summary]])

    def _chain(self, x: Array) -> Array:
        return np.where(np.arange(len(x)) < self.problem.p, 1, 2 * x)

    def evaluate(self, x: Array, errors: bool) -> Evaluation:
        result, chain = self.passed(x), self._chain(x)
        effective = result.weights.effective_size
        return Evaluation(
            result.value,
            result.gradient * chain,
            max(float(1 / effective - 1 / self.m), 0.0),
            result.gradient_variance * outer(chain, chain),
            effective[None],
        )

    def information(self, x: Array) -> Array:
        """Minus the Hessian (3.5), in x."""
        result, chain, p = self.passed(x), self._chain(x), self.problem.p
        hessian = result.hessian * outer(chain, chain)
        hessian[p:, p:] += np.diag(2 * result.gradient[p:])
        return -hessian


class FixedSampleMethod(Method):
    """PQL gives the centre of the proposal, and a trust region finds the maximum."""

    name = "mcla-fixed"
    title = "Monte Carlo likelihood with one fixed sample"
    is_exact = has_fixed_sample = True
    estimates_family_parameters = False

    def fit(
        self, problem: Problem, layout: Layout, options: Options, x: Array, iterations: Iterations
    ) -> Found:
        if not problem.effects.independent or problem.family.width > 1:
            raise GlmmError(
                'method="mcla-fixed" is the published method, which covers independent random '
                'effects in ordinary GLMMs only. Use the default, method="mcla".'
            )
        if options.warm_start:
            x = maximise(Pql(problem, layout), x, Iterations(stage="pql", steps=iterations.steps)).x
        x = off_the_boundary(Laplace(problem, layout), x)
        tuning = Tuning(m=options.m or DEFAULT_M, centre=problem.natural(x))
        objective = self.likelihood(problem, layout, options, tuning, x)
        _check_cost(objective, x)
        return _by_trust_region(objective, x, iterations), tuning

    def likelihood(
        self, problem: Problem, layout: Layout, options: Options, tuning: Tuning, x: Array
    ) -> FixedSample:
        centre = x if tuning.centre is None else problem.working(tuning.centre)
        at_mode = options.pql or options.start is not None
        proposal = Proposal(problem, centre, options.proposal or Mixture(), at_mode)
        return FixedSample(problem, layout, proposal, tuning.m, options.seed)


def _check_cost(objective: FixedSample, x: Array) -> None:
    """Refuse a sample too large for memory. If it will be slow, time a little of it and say so."""
    problem, m = objective.problem, objective.m
    if m > (most := _MOST_SCORES // (len(x) + 1)):
        raise GlmmError(
            f"m = {m:,} draws of this model would not fit in memory. Use at most m = {most:,}; or "
            'the default, method="mcla", which needs far fewer.'
        )
    if m * (load := max(len(problem.y), problem.effects.q, 50)) > _LONG:
        few = FixedSample(problem, objective.layout, objective.proposal, 1 + 5 * _CHUNK // load, 0)
        began = time.perf_counter()
        few(x)
        minutes = (time.perf_counter() - began) * m / few.m * _PASSES / 60
        doubt(
            f'With m = {m:,}, method="mcla-fixed" will take about {max(minutes, 1):,.0f} min here. '
            'Interrupting is safe. The default, method="mcla", needs far fewer draws.'
        )


def _by_trust_region(
    objective: FixedSample, x: Array, iterations: Iterations
) -> Solution[Approximation]:
    """Maximise by a trust region, as the thesis does."""
    from scipy.optimize import minimize

    if not np.isfinite(objective(x).value):
        raise GlmmError("The likelihood is zero at the starting values. Leave `start` out.")
    iterations.stage = "mcla-fixed"
    iterations.record(x, objective(x).value)
    x = minimize(
        lambda x: -objective(x).value,
        x,
        jac=lambda x: -objective(x).gradient,
        hess=lambda x: np.nan_to_num(objective.information(x)),
        method="trust-exact",
        callback=lambda intermediate_result: iterations.record(
            intermediate_result.x.copy(), -intermediate_result.fun
        ),
        options={
            "maxiter": iterations.max_iter,
            "max_trust_radius": iterations.max_radius,
            "initial_trust_radius": min(1.0, iterations.max_radius / 2),
            "gtol": 1e-6,
        },
    ).x
    x[objective.problem.p :] = np.abs(x[objective.problem.p :])
    at, information = objective(x, errors=True), objective.information(x)
    remaining = abs(at.gradient @ np.linalg.lstsq(information, at.gradient)[0])
    return Solution(objective, x, at, information, bool(remaining < 1e-6), iterations)
