"""What to write here, for what people write in lme4, glmmTMB, brms and bambi.

In a template, `{0}` and `{1}` are the user's own arguments, so a cure can be pasted as it is.
"""

from collections.abc import Iterable, Sequence

from ...errors import GlmmError, unknown
from .syntax import Tokens, inside, label_of, parts, quote, show

_SPLINE = "Write ns({0}, df=4), a spline with a fixed number of columns."
_SUCCESSES = 'Write the response as cbind({0}, {1} - {0}), with family="binomial".'
_NEW_COLUMN = "Compute it as a new column first, with {}."
_FUNCTIONS = {
    **dict.fromkeys(("s", "te", "ti", "t2", "rcs", "pspline", "lo", "gp", "hsgp"), _SPLINE),
    **dict.fromkeys(("p", "prop", "proportion"), _SUCCESSES),
    **dict.fromkeys(("B", "binary"), "Write I({0} == {1})."),
    **dict.fromkeys(("T", "fct_relevel"), "Write relevel({0}, {1})."),
    **dict.fromkeys(("paste", "paste0"), "Write interaction({0}, {1})."),
    **dict.fromkeys(("Error", "strata", "cluster", "gr"), "For a group, write (1 | {0})."),
    **dict.fromkeys(("numFactor", "parseNumLevels"), "Write spatial({0}, {1})."),
    "S": "Write C({0}, contr.sum).",
    "mo": "Write C({0}, contr.diff), which has a step between each level and the next.",
    "Q": "Put the column's name in backticks.",
    "weighted": "Write {0} as the response, and pass the weights as `weights`.",
    "cbind": "It can only be the whole response. Among the terms, write {0} + {1}.",
    "offset": "It must be a term of its own: y ~ x + offset({0}).",
    "ar1": "It must be a term of its own: y ~ x + ar1(time | g).",
    "spatial": "It must be a term of its own: y ~ x + spatial(east, north).",
    "car": "It must be a term of its own: y ~ x + car(area).",
    "is.na": "Rows with gaps are dropped. " + _NEW_COLUMN.format(".isna()"),
    "lag": _NEW_COLUMN.format(".shift()"),
    "rank": _NEW_COLUMN.format(".rank()"),
    "ave": _NEW_COLUMN.format('.groupby(...).transform("mean")'),
    **dict.fromkeys(("as.Date", "as.POSIXct"), _NEW_COLUMN.format("pd.to_datetime")),
    **dict.fromkeys(
        ("Surv", "censored", "truncated", "constrained"),
        "Censored and truncated responses cannot be fitted. For times to an event, write "
        'event ~ x + offset(log(time)), with family="poisson".',
    ),
}
_DISTANCE = "Write spatial(x, y | {1}) with the numeric coordinates, or spatial(t | {1}) for times"
_ANY = "Write ({0} | {1}), which allows any covariance"
#: glmmTMB's covariance structures that have no equal here, or need other columns.
STRUCTURES = {
    **dict.fromkeys(("ou", "exp"), _DISTANCE + ": it is the same model."),
    **dict.fromkeys(("gau", "mat"), _DISTANCE + "; its correlation decays exponentially."),
    "rr": _ANY + ".",
    "propto": "Write (1 | g), and give the matrix among the levels of g as `cov`.",
    "equalto": "For each row's known variance, give `variances`.",
    "homdiag": "Write ({0} || {1}) and tie its variances with `varcomps_equal`; for the levels of "
    "a factor f, write (1 | {1}:f).",
}


def _filled(template: str, arguments: Sequence[Tokens]) -> str:
    given = [show(tokens, quote)[:100] for tokens in arguments if tokens]
    return template.format(*given, *["x", '"b"'][len(given) :])


def function_cure(name: str, arguments: Sequence[Tokens], known: Iterable[str]) -> GlmmError:
    """The error for a function that formulas do not have."""
    if name in _FUNCTIONS:
        return GlmmError(f"{name}() cannot be used here. {_filled(_FUNCTIONS[name], arguments)}")
    error = unknown("function", name, [f for f in known if not f.startswith("np.")])
    return GlmmError(f"{error} Compute anything else as a new column.")


def structure_cure(name: str, effects: Tokens, groups: Tokens) -> GlmmError:
    """The error for one of `STRUCTURES`."""
    cure = _filled(STRUCTURES[name], [effects, parts(groups, ",")[0]])
    return GlmmError(f"glmmTMB's structure {name}() is not available. {cure}")


def check_response(tokens: Tokens) -> None:
    """Refuse bambi's `y[level]` and brms's `y | trials(n)`. The tokens are not yet resolved."""
    if len(tokens) == 4 and tokens[1] == "[":
        label = label_of(tokens[2]) if tokens[2][0] in "'\"" else tokens[2]
        raise GlmmError(
            f"To choose the success, write I({tokens[0]} == {label!r}) as the response."
        )
    sides = parts(tokens, "|")
    if len(sides) == 2 and (trials := inside(sides[1], "trials")):
        raise GlmmError(f"trials() cannot be used here. {_filled(_SUCCESSES, [sides[0], trials])}")
