"""The parts of a model that can be predicted, and those of their values that have no estimate."""

from typing import Any

import numpy as np
from scipy import linalg

from ...core.arrays import Array, qr_triangle
from ...core.families.density import Density
from ...core.family_parameters import Part, Regression
from ...errors import GlmmError
from ...fitting.arguments import choice
from ...fitting.solved import Solved

SIDES = ("dispersion", "zeros")  # the parts that are a parameter of the family
_FAR, _VERY_FAR = 5, 9  # from a parameter's usual value, in its log
_FLAT = 300  # a standard error of that log which leaves the boundary within 1e-5 in likelihood


def check_part(fit: Solved, part: Any) -> str | None:
    """None for the whole response; or else a part that the model has."""
    if part is None:
        return None
    part, family = choice(part, "part", ("main", "zeros", "dispersion")), fit.problem.family
    if part in SIDES and not family.parameter(part):
        cause = f"The family {family.name!r} has no parameter for its dispersion"
        if part == "zeros":
            cause = "This model was fitted without `zeros`"
        raise GlmmError(f"{cause}, so there is no such part. Leave `part` out.")
    return str(part)


def sides_read(family: Density, part: str | None, scale: str) -> list[str]:
    """Which of `SIDES` a prediction depends on. A truncated mean depends on the dispersion."""
    if part in SIDES:
        return [str(part)]
    wanted = {
        "dispersion": family.without_zeros.mean_reads_dispersion,
        "zeros": part is None and scale != "link",
    }
    return [side for side in SIDES if wanted[side] and family.parameter(side)]


def running_off(fit: Solved, k: int, part: Part | None = None) -> Array:
    """For each row, -1 or 1 if the k-th aux is on its way to that infinity, and otherwise 0.

    That happens in a level with no extra zeros, or with nothing else. The search stops far out,
    where the likelihood is so flat that the standard error is larger than the distance it went.
    A finite maximum can be as far and as flat, but from there the search has no further to go.
    `part` is for rows other than the fitted ones.
    """
    problem = fit.problem
    part, at = part or problem.family_params.parts[k], problem.family_params.slices[k]
    if not isinstance(part, Regression):
        return np.where(problem.free(fit.x)[problem.xi][at], 0.0, -1.0)
    distance = part.aux(fit.x[problem.xi][at], len(part.X_orth))[0] - part.usual
    se = np.linalg.norm(part.X_orth @ fit.uncertainty.working_root[problem.xi][at], axis=1)
    is_far = np.abs(distance) > np.where(np.isnan(se), _VERY_FAR, _FAR)
    toward = np.where(is_far & ~(se < np.abs(distance)), np.sign(distance), 0)
    if toward.any():
        toward[(se < _FLAT) & (toward * _newton_step(fit, part, at) < 0.5)] = 0
    return toward


def _newton_step(fit: Solved, part: Regression, at: slice) -> Array:
    """How far one more of Newton's steps would move each row's aux. NaN if that is unknown.

    Near its boundary the log likelihood is a quadratic in exp(-|aux|). The step is then from a
    half to one outward if the maximum is on the boundary, and less than a half if it is not.
    """
    estimate, xi = fit.estimate, fit.problem.xi
    inside = ~np.isnan(estimate.se)
    step = estimate.vcov[xi][at][:, inside] @ estimate.gradient[inside]
    return np.asarray(part.parameter.sign * part.X_orth @ part.working(step))


def infinite_coefficients(fit: Solved) -> Array:
    """Which parameters are on their way to infinity: those that only such rows could determine."""
    problem, found = fit.problem, np.zeros(len(fit.names), dtype=bool)
    for k, part in enumerate(problem.family_params.parts):
        if isinstance(part, Regression) and (off := running_off(fit, k) != 0).any():
            left = part.X_orth[~off & problem.response.informative]
            free = (
                linalg.null_space(qr_triangle(left), 1e-9) if len(left) else np.eye(len(part.root))
            )
            sizes = np.linalg.norm(part.inverse_root, axis=1)
            moved = np.linalg.norm(part.inverse_root @ free, axis=1) > 1e-6 * sizes
            found[problem.xi][problem.family_params.slices[k]] = moved
    return found
