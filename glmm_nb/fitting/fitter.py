"""Fitting a model that is already built: for the first time, or again with another response."""

from dataclasses import replace

import numpy as np

from ..core.arrays import TOO_EXTREME, Array, NotComputable, numerics
from ..core.methods.glm import fit_glm
from ..core.methods.solve import Options, solve
from ..errors import GlmmError
from ..model.build import Model
from ..model.identifiability import check_recession
from ..model.table import take
from .estimate import to_natural
from .health import find_problems
from .solved import Solved


def fit_model(model: Model, options: Options, n_jobs: int | None = None) -> Solved:
    """The fit. Its warnings are recorded on it, and not raised."""
    with numerics():
        glm = fit_glm(model.problem)
        if glm.suspect:
            rows = take(model.table, model.rows)
            check_recession(model.problem, model.fixed_names, model.encoding, rows, model.notes)
        try:
            solution, tuning = solve(model.problem, options, glm.gamma)
            if not np.isfinite(solution.at.value):
                raise NotComputable
            estimate = to_natural(solution)
            problems = find_problems(solution, estimate, options, tuning, model.names)
        except TOO_EXTREME:
            raise GlmmError(
                "The likelihood could not be computed near the starting values: the linear "
                "predictor is too extreme. Check the offset and the weights, try another `start`, "
                "or simplify the model." + "".join(f" Note too: {note}" for note in model.notes)
            ) from None
    warnings = (*model.notes, *problems)
    return Solved(model, options, tuning, estimate, warnings, n_jobs, solution.objective)


def refit(model: Model, options: Options, y: Array) -> Solved:
    """The same model and method for a simulated response, given in the problem's row order."""
    return fit_model(replace(model, problem=replace(model.problem, y=y)), options)
