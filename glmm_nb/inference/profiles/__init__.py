"""Profile likelihoods: hold one or two parameters, and maximise over the rest."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array, numerics
from ...errors import GlmmError, GlmmWarning
from ...fitting.arguments import check_level, positions, read_params, whole
from ...fitting.health import LOGLIK_LIMIT
from ...fitting.solved import Solved
from ...progress import progress_bar
from ..display import as_written, verbatim
from ..labelled import path
from .grid import on_grid
from .walk import Walk, error_at


@dataclass(frozen=True)
class Profile:
    """The profile likelihood of one parameter.

    `table` has a row for each `value`: `loglik` with its Monte Carlo error `mcse`, the band
    `lower` to `upper` of two such errors, and the signed root `z`. `params` has the re-optimised
    parameters, row for row.
    """

    name: str
    estimate: float
    maximum: float
    table: pd.DataFrame
    params: pd.DataFrame

    def __repr__(self) -> str:
        return f"Profile likelihood of {self.name}\n{self.table}"

    def _repr_html_(self) -> str:
        return verbatim(self.table.rename_axis(columns=self.name).to_html())


def profile(fit: Solved, name: str, values: Any, level: float, progress: bool | None) -> Profile:
    """See `Fit.profile`."""
    j = _one(fit, name)
    with numerics(), progress_bar("Profiling", progress):
        walk = Walk(fit, j)
        if values is None:
            low, high = walk.span(check_level(level))
            grid = np.linspace(low, high, 17)
            grid = grid[np.abs(grid - walk.centre) > (high - low) / 50]
            lines = np.unique([*grid, walk.centre, *([0.0] if walk.kind == "variance" else [])])
        else:
            lines = np.array([walk.to_line(value) for value in _checked(values, walk, name)])
        points = walk.along(lines)
        mcse = np.array([error_at(fit, point) for point in points])
        walk.warn()
    value, loglik = (
        np.array([walk.from_line(t) for t in lines]),
        np.array([p.loglik for p in points]),
    )
    z = np.sign(lines - walk.centre) * np.sqrt(2 * np.maximum(fit.loglik - loglik, 0))
    columns = {"value": value, "loglik": loglik, "mcse": mcse}
    table = pd.DataFrame(
        {**columns, "lower": loglik - 2 * mcse, "upper": loglik + 2 * mcse, "z": z}
    )
    params = pd.DataFrame([point.params for point in points], columns=fit.names)
    return Profile(
        fit.names[j], float(fit.estimate.params[j]), fit.loglik, table, as_written(params)
    )


def _one(fit: Solved, name: Any) -> int:
    if len(chosen := positions(name, fit.names)) != 1:
        raise GlmmError("Name one parameter. For two together, use fit.surface(first, second).")
    return chosen[0]


def _checked(values: Any, walk: Walk, name: str) -> Array:
    low, high = walk.bounds
    numbers = pd.to_numeric(pd.Series(np.ravel(values)), errors="coerce").to_numpy(float)
    valid = np.isfinite(numbers) & (numbers >= low) & (numbers <= high)
    if not len(numbers) or not valid.all() or any(map(walk.is_open_at, numbers)):
        raise GlmmError(f"The values of {name!r} must be finite numbers from {low:g} to {high:g}.")
    return numbers


def loglik_at(fit: Solved, params: Any) -> float:
    """See `Fit.loglik_at`."""
    values = read_params(params, fit.model, "`params`", fit.estimate.params)
    with numerics():
        at = fit.objective(fit.problem.working(values), errors=True)
    if (error := np.sqrt(at.value_variance)) > max(LOGLIK_LIMIT, 2 * fit.estimate.loglik_mcse):
        warnings.warn(
            f"The log likelihood has a Monte Carlo error of {error:.2g} this far from the "
            "estimate. Fit again with a larger m if you need it there.",
            GlmmWarning,
            stacklevel=3,
        )
    return float(at.value)


@dataclass(frozen=True)
class Surface:
    """The profile likelihood of two parameters: `loglik[i, j]` is at `y[i]` and `x[j]`."""

    names: tuple[str, str]
    x: Array
    y: Array
    loglik: Array
    maximum: float
    path: pd.DataFrame  # the optimiser's steps in these two parameters

    def __repr__(self) -> str:
        ranges = ", and ".join(
            f"{name} from {values[0]:.4g} to {values[-1]:.4g}"
            for name, values in zip(self.names, (self.x, self.y), strict=True)
        )
        return (
            f"Profile likelihood of {ranges}.\n"
            f"Its {len(self.y)} by {len(self.x)} values are in .loglik; the maximum is "
            f"{self.maximum:.2f}."
        )


def surface(fit: Solved, first: str, second: str, points: int, progress: bool | None) -> Surface:
    """See `Fit.surface`."""
    held, points = [_one(fit, first), _one(fit, second)], whole(points, "points", 3, 200)
    if held[0] == held[1]:
        raise GlmmError("A surface needs two different parameters. For one, use fit.profile(name).")
    with numerics(), progress_bar("Profiling", progress):
        walks = [Walk(fit, j) for j in held]
        x, y = (
            np.array([walk.from_line(t) for t in np.linspace(*walk.span(0.99), points)])
            for walk in walks
        )
        loglik = on_grid(fit, held, x, y)
    names = (fit.names[held[0]], fit.names[held[1]])
    return Surface(names, x, y, loglik, fit.loglik, path(fit).iloc[:, held])
