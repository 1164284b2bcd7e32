"""Fitting a model that is already built: for the first time, or again with another response."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import NUMERICAL_ERRORS, Array, NotComputable, numerics
from ..core.methods.batched import fit_batched, stack_size
from ..core.methods.glm import GlmFit, fit_glm
from ..core.methods.method import Options, Tuning
from ..core.methods.solve import solve
from ..errors import GlmmError
from ..model.build import Model
from ..model.identifiability import check_recession, check_restricted, separable
from ..model.submodel import has_every_level, with_levels_of
from ..model.table import take
from .estimate import from_batched, to_natural
from .health import find_problems
from .solved import Solved
from .uncertainty.base import Uncertainty
from .uncertainty.satterthwaite import with_known_slopes

_FEWEST = 3  # data sets that are worth fitting together


def fit_model(
    model: Model, options: Options, n_jobs: int | None = None, source: pd.DataFrame | None = None
) -> Solved:
    """The fit. Its warnings are recorded on it, and not raised."""
    with numerics():
        check_restricted(model.problem, model.random)
        glm = fit_glm(model.problem)
        if not model.problem.family.continuous or model.problem.family.without_zeros.atoms:
            _check_separation(model, glm)
        try:
            solution, tuning = solve(model.problem, options, glm.gamma)
            if not np.isfinite(solution.at.value):
                raise NotComputable
            estimate = to_natural(solution)
            problems = find_problems(solution, estimate, options, tuning, model.names)
        except NUMERICAL_ERRORS:
            raise GlmmError(
                "The likelihood could not be computed near the starting values: the linear "
                "predictor is too extreme. Check the offset and the weights, try another `start`, "
                "or simplify the model." + "".join(f" Note too: {note}" for note in model.notes)
            ) from None
    warnings = (*model.notes, *problems)
    return Solved(model, options, tuning, estimate, warnings, n_jobs, solution.objective, source)


def _check_separation(model: Model, glm: GlmFit) -> None:
    problem, rows = separable(model.problem) or (model.problem, np.arange(len(model.rows)))
    if (glm if problem is model.problem else fit_glm(problem)).suspect:
        names, table = model.fixed_names + model.family.names, take(model.table, model.rows[rows])
        check_recession(problem, names[: problem.p], model.encoding, table, model.notes)


def refit(model: Model, options: Options, y: Array) -> Solved:
    """The same model and method for a simulated response, given in the problem's row order."""
    observed = with_levels_of(model, y)
    return fit_model(
        observed, options if observed.levels is model.levels else replace(options, start=None)
    )


def refit_each(
    model: Model, options: Options, ys: Sequence[Array], seeds: Sequence[int]
) -> Iterator[Solved | GlmmError]:
    """`refit` for each response, or the reason that it failed. Small models are fitted together."""
    with numerics():
        most = stack_size(model.problem, options) if len(ys) >= _FEWEST else 1
    for part in np.array_split(np.arange(len(ys)), -(-len(ys) // most)) if ys else []:
        together = {k: ys[k] for k in part if has_every_level(model, ys[k])}
        fits: dict[int, Solved] = {}
        if len(together) >= _FEWEST:
            with numerics(), suppress(GlmmError):
                fits = _fit_together(model, options, together)
        for k in part:
            try:
                yield fits.get(k) or refit(model, replace(options, seed=seeds[k]), ys[k])
            except GlmmError as error:
                yield error


def _fit_together(model: Model, options: Options, ys: dict[int, Array]) -> dict[int, Solved]:
    """Those of the numbered responses that end in no doubt."""
    maxima = zip(ys, fit_batched(model.problem, options, np.array([*ys.values()])), strict=True)
    if not (sound := {k: maximum for k, maximum in maxima if maximum}):
        return {}
    fits, estimates, notes = {}, from_batched(model.problem, [*sound.values()]), tuple(model.notes)
    for (k, maximum), (estimate, root) in zip(sound.items(), estimates, strict=True):
        observed = replace(model, problem=model.problem.observing(ys[k]))
        errors = Uncertainty(observed.problem, maximum.x, estimate.vcov, estimate.vcov_root, root)
        if model.problem.reml:
            errors = with_known_slopes(errors, maximum.slopes)
        options = Options("quadrature" if maximum.nodes else "laplace")
        tuning = Tuning(nodes=maximum.nodes)
        fits[k] = Solved(observed, options, tuning, estimate, notes, by_model=errors)
    return fits
