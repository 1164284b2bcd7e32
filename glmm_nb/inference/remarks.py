"""What a summary says beyond the fit's own warnings: doubts at its top, and notes under it."""

import re
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..core.families.density import Parameter
from ..errors import listing, warn
from ..fitting.solved import Solved
from ..fitting.uncertainty.sandwich import Sandwich
from ..model.formulas.syntax import columns_in
from ..model.identifiability import absorbed_groups
from ..model.table import as_text, is_time
from .overdispersion import overdispersion_notes
from .prediction.parts import infinite_coefficients, running_off
from .simulation import has_no_variance
from .varcorr import has_many_correlations

_VANISHED = 9  # an aux this far below its usual value has, in effect, reached its boundary
_SINGULAR = (
    "The data cannot show all of that term's variation. Keep the term if the design calls for it."
)
_doubts = WeakKeyDictionary[Solved, list[str]]()  # every table of findings asks for them


def doubts(fit: Solved) -> list[str]:
    """The model was fitted rightly, but is probably not the one to fit."""
    if fit not in _doubts:
        found = overdispersion_notes(fit) + absorbed_groups(fit.problem, fit.model.random)
        _doubts[fit] = found + lone_cluster_notes(fit)
    return list(_doubts[fit])


def with_doubts(
    table: pd.DataFrame, fit: Solved, messages: list[str], depth: int = 3
) -> pd.DataFrame:
    """Warn of the table's `messages`. It keeps those, and what else `gn.table` needs of the fit."""
    model = fit.model
    encodings = [model.encoding, *(side.encoding for side in model.family.predictors.values())]
    variables = (v for e in encodings for v in e.variables.values())
    levels = {
        v.sources[0]: [*map(as_text, v.levels)]
        for v in variables
        if v.levels is not None and v.sources
    }
    outcomes = [model.success] if model.levels is None else model.levels
    for name in columns_in(model.formula.response)[:1]:
        levels[name] = [as_text(level) for level in outcomes if level is not None]
    names = [*model.table, *fit.names, *(name for e in encodings for name in e.term_names)]
    table.attrs |= {"names": names, "levels": levels}
    table.attrs["doubts"] = list(dict.fromkeys([*messages, *fit.warnings, *doubts(fit)]))
    warn([text for text in messages if text not in fit.warnings], depth)
    return table


def lone_cluster_notes(fit: Solved) -> list[str]:
    """Where cluster-robust errors could not be had."""
    if not (isinstance(errors := fit.uncertainty, Sandwich) and errors.lone.any()):
        return []
    return [
        f"The estimate of {listing(np.array(fit.names)[errors.lone], 4)} rests in part on a single "
        "cluster, and one cluster cannot show how clusters differ. For that part the model's own "
        "error stands in, and is not robust."
    ]


def notes(fit: Solved) -> list[str]:
    """What is unusual, without being a reason for doubt. In order of importance."""
    problem, given = fit.problem, fit.model.description
    found = _boundary_notes(fit) + _family_notes(fit) + runaway_notes(fit) + _time_notes(fit)
    if re.fullmatch(r"\W*Gamma\W*", str(given.family)) and not given.link:
        found.append('The link is the log. R\'s Gamma takes link="inverse" unless told otherwise.')
    if fit.model.aliased:
        found.append(
            "Dropped as redundant, given the columns before them: "
            f"{listing(fit.model.aliased, 30)}."
        )
    if len(problem.effects.kinds):
        if not fit.fitted_by.is_exact:
            found.append(
                "This method approximates the likelihood, which biases variances when each group "
                'holds little information. method="mcla" shows by how much.'
            )
        found.append(
            "fit.varcorr() gives the random effects' table, and fit.tidy() their standard errors."
            if has_many_correlations(fit)
            else "A z test of a variance is rough. Prefer the likelihood ratio test, gn.anova, and "
            'confint(method="profile").'
        )
    return found


def runaway_notes(fit: Solved) -> list[str]:
    """A formula for `zeros` or `dispersion` that has reached the boundary in some of the rows."""
    found, is_infinite = [], infinite_coefficients(fit)
    for k, predictor in fit.model.family.predictors.items():
        if not (toward := running_off(fit, k)).any():
            continue
        parameter, at = predictor.parameter, fit.problem.family_params.slices[k]
        names = np.array(fit.names[fit.problem.xi][at])
        chosen = is_infinite[fit.problem.xi][at]
        rest = ", or nothing else" if parameter.role == "zeros" and (toward > 0).any() else ""
        lack = _lack(parameter) + rest
        found.append(
            f"In {np.count_nonzero(toward):,} of {len(toward):,} rows the data show {lack}. "
            "That is the boundary, so some coefficients are on their way to infinity "
            f"({listing(names[chosen] if chosen.any() else names, 4)}), and their values and "
            "standard errors mean nothing. The rest of the fit stands."
        )
    return found


def _lack(parameter: Parameter) -> str:
    if parameter.role == "zeros":
        return "no extra zeros"
    if parameter.lack:
        return parameter.lack
    if parameter.limit:
        return f"no more variation than {parameter.limit} allows"
    return "no variation beyond what the rest of the model can fit"


def _family_notes(fit: Solved) -> list[str]:
    """The family parameters on their boundary in all rows."""
    problem, found = fit.problem, []
    by_row, free = problem.family_at(fit.x).aux, problem.free(fit.x)[problem.xi]
    for k, parameter in enumerate(problem.family.parameters):
        at = problem.family_params.slices[k]
        names, values = fit.names[problem.xi][at], fit.estimate.params[problem.xi][at]
        vanished = by_row[k] < problem.family_params.parts[k].usual - _VANISHED
        if not free[at].all():
            ends = {0: "exactly zero", np.inf: "infinite", -np.inf: "minus infinity"}
            value = ends.get(values[0], f"exactly {values[0]:g}")
            found.append(
                f"{names[0]!r} is estimated as {value}, on the boundary: the data show "
                f"{_lack(parameter)}, so this is that simpler model's fit. It has no standard "
                "error; a profile interval gives its other limit."
            )
        elif (
            parameter.is_residual_variance
            and vanished.all()
            and np.isnan(fit.estimate.se[problem.xi][at]).all()
        ):
            found.append(
                "The residual variance is next to zero, its boundary: the random effects account "
                "for nearly all of the variation."
            )
        elif _has_run_off(fit, k):
            found.append(
                f"{names[0]!r} has run toward an end of its range, where the likelihood is flat in "
                "it. It has no standard error; a profile interval gives its other limit."
            )
    if has_no_variance(fit):
        found.append(
            "The tails are so heavy that the response has no finite variance. What are called its "
            "means are centres, or medians."
        )
    return found


def _has_run_off(fit: Solved, k: int) -> bool:
    problem = fit.problem
    j = problem.xi.start + problem.family_params.slices[k].start
    is_alone = j in problem.constants and problem.constants[j] is problem.family_params.parts[k]
    return is_alone and not fit.estimate.singular and bool(np.isnan(fit.estimate.se[j]))


def _time_notes(fit: Solved) -> list[str]:
    """The units of dates and durations, wherever they have a slope."""
    model, units = fit.model, {"M": "days since 1970-01-01", "m": "days"}
    slopes = [getattr(term, "encoding", None) for term in model.random.labelled]
    variables = [v for e in (model.encoding, *slopes) if e for v in e.variables.values()]
    return [
        f"{name!r} is counted in {units.get(model.table[name].dtype.kind, 'periods since 1970')}."
        for name in dict.fromkeys(variable.name for variable in variables)
        if name in model.table and is_time(model.table[name])
    ]


def _boundary_notes(fit: Solved) -> list[str]:
    problem, at, notes = fit.problem, fit.estimate, []
    is_at_an_end = np.isclose(problem.bounds, at.params[:, None], 0, 1e-3)
    for j, (name, kind, value) in enumerate(zip(fit.names, problem.kinds, at.params, strict=True)):
        se = at.se[j]
        if kind == "variance" and value == 0:
            notes.append(
                f"The variance {name!r} is estimated as exactly zero, on the boundary: its groups "
                "differ no more than chance would make them. It has no standard error; a profile "
                "interval gives its upper limit."
            )
        elif kind == "correlation" and abs(value) > 1 - 1e-7 and np.isnan(se):
            notes.append(
                f"The fit is singular: the correlation {name!r} is {value:+.0f}, on the boundary, "
                f"and has no standard error. {_SINGULAR}"
            )
        elif kind == "correlation" and is_at_an_end[j].any() and np.isnan(se):
            notes.append(
                f"{name!r} is estimated as {value:.3g}, on the boundary: no model of this kind "
                "goes further. It has no standard error; a profile interval gives its other limit."
            )
        elif kind in ("correlation", "range") and np.isnan(se) and not fit.estimate.singular:
            cause = "its variance is zero"
            if kind == "range":
                cause += ", or it is far below the distances between sites or far beyond them"
            notes.append(f"The value of {name!r} means nothing here: {cause}.")
    if not notes and (
        groups := fit.model.random.singular_groups(problem.free(fit.x)[problem.omega])
    ):
        notes.append(
            f"The fit is singular: one of the correlated effects of {listing(groups)} is an exact "
            f"combination of the others. {_SINGULAR}"
        )
    return notes
