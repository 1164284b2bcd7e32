"""The exact score by Markov chain Monte Carlo (Knudson's design document, 9.3).

The gradient of the log likelihood is the mean, over the random effects given the data, of the
gradient of the complete-data log likelihood. Chains that sample that distribution give it with no
importance weights and no approximation. The normal approximation only shapes the moves.
"""

import numpy as np

from ...progress import tick
from ..arrays import Array, jacobian, summing_matrix
from ..families.response import Response
from ..layout.batch import lay_out
from ..problem import Problem
from .conditional import conditional
from .mode import find_modes

CHAINS = 32
_LEAPS = 4


def chain_scores(
    problem: Problem, x: Array, steps: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """The mean score in x of each chain (CHAINS, parameters), and the acceptance rate.

    Hamiltonian Monte Carlo runs on z, where s = mode + T z. Blocks are accepted separately.
    """
    normal = conditional(problem, x)
    effects, response, p = problem.effects, problem.response_at(x), problem.p
    Z, A, T, count = effects.Z, normal.A, normal.T, normal.blocks.count + 1
    block = normal.blocks.of_effect + 1  # effects that no row touches go in block 0
    over_rows, over_effects = (
        summing_matrix(normal.blocks.of_row + 1, count),
        summing_matrix(block, count),
    )
    Zt, At, Tt, fixed_eta = Z.T.tocsr(), A.T, T.T, problem.fixed_eta(x)[:, None]

    # By parts, v(z)'h'(s) + div v has mean zero for any field v, and may be added to the score.
    # Taking v to be how s moves with each parameter, at a fixed z, cancels most of the noise.
    layout, moves = lay_out(problem), 1e-6 * np.eye(len(x))[p:]
    near = find_modes(problem, layout, x)
    drift = jacobian(
        lambda x: layout.by_effect([mode.s for mode in find_modes(problem, layout, x, near)]),
        x,
        1e-6,
    )
    pairs = [(conditional(problem, x + h), conditional(problem, x - h)) for h in moves]
    dT = [(above.T - below.T) * 5e5 for above, below in pairs]
    dA = [(above.A - below.A) * 5e5 for above, below in pairs[: len(effects.kinds)]]
    divergence = np.array([[5e5 * (b.half_log_det - a.half_log_det).sum()] for a, b in pairs])

    def at(z: Array) -> tuple[Array, Array, Array, Array, Array]:
        s = normal.mode[:, None] + T @ z
        terms, resid = response.at(fixed_eta + Z @ (A @ s))
        g = Zt @ resid
        log_density = over_rows @ terms - over_effects @ s**2 / 2
        return log_density, At @ g - s, s, resid, g

    z = rng.normal(size=(effects.q, CHAINS)) / 2
    log_density, slope, *_ = at(z)
    step, total, accepted = np.full((count, 1), 0.4), np.zeros((len(x), CHAINS)), 0.0
    for number in range(-max(steps // 4, 40), steps):
        tick("chains")
        size_now = (step * rng.uniform(0.5, 1.2, (count, CHAINS)))[block]
        momentum = rng.normal(size=z.shape)
        energy, moved, push = log_density - over_effects @ momentum**2 / 2, z, Tt @ slope
        for _ in range(_LEAPS):
            momentum = momentum + size_now / 2 * push
            moved = moved + size_now * momentum
            proposed, proposed_slope, *_ = at(moved)
            push = Tt @ proposed_slope
            momentum = momentum + size_now / 2 * push
        accept = (
            np.log(rng.random(energy.shape)) < proposed - over_effects @ momentum**2 / 2 - energy
        )
        z = np.where(accept[block], moved, z)
        log_density, slope, s, resid, g = at(z)
        if number < 0:  # tune the step while warming up, and never after
            step = np.minimum(step * np.exp(0.5 * (accept.mean(1, keepdims=True) - 0.85)), 0.6)
            continue
        accepted += accept[1:].mean() / steps
        direct = [problem.X_orth.T @ resid, *((g * (d @ s)).sum(0) for d in dA)]
        if problem.family_params:
            etas = (fixed_eta + Z @ (A @ s)).T
            direct.append(np.transpose([family_score(problem, x, response, eta) for eta in etas]))
        total += np.vstack(direct) + drift.T @ slope
        total[p:] += np.array([(slope * (d @ z)).sum(0) for d in dT]) + divergence
    return total.T / steps, accepted


def family_score(problem: Problem, x: Array, response: Response, eta: Array) -> Array:
    """The gradient of log f(y | eta) in xi."""
    inputs_ = response.weights * np.array(response.split.curve(eta.copy())[2:])
    aux_ = response.family.to_aux(response.y, inputs_)
    return problem.family_params.pull_back(x[problem.xi], aux_, np.arange(len(eta))).sum(0)
