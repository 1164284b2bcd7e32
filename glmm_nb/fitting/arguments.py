"""Checks on the arguments of the public functions."""

from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Array
from ..core.methods.method import Options
from ..core.methods.solve import METHODS
from ..core.mixture import Mixture
from ..errors import GlmmError, listing, unknown
from ..model.build import Model

DEFAULT_SEED = 2016
MAX_M = 10_000_000

Seed = int | np.random.Generator | None

_RULES = {
    "variance": "variances cannot be negative",
    "correlation": "correlations must be ones that their term can have together, which rounding "
    "those of a singular fit may spoil",
    "range": "a range must be positive",
    "threshold": "thresholds must rise",
}
_FAMILY_RULE = "a family's parameter must be positive, and within any bounds that it has"


def choice(value: object, what: str, choices: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise unknown(what, value, choices)
    return value


def whole(value: Any, what: str, low: int, high: int) -> int:
    """A whole number in a range; 1e4 will do."""
    if isinstance(value, bool) or not (
        isinstance(value, Real) and low <= float(value) <= high and float(value) % 1 == 0
    ):
        raise GlmmError(f"`{what}` must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(float(value))


def check_level(level: Any) -> float:
    """A confidence level."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise GlmmError(f"`level` must be between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def normal_limit(level: Any) -> float:
    """How many standard errors reach each way for a confidence level: 1.96 for 0.95."""
    return float(special.ndtri((1 + check_level(level)) / 2))


def check_jobs(n_jobs: Any) -> None:
    """A number of workers, as joblib counts them."""
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise GlmmError(f"`n_jobs` must be a number of workers, or -1 for all, not {n_jobs!r}.")


def as_seed(seed: Seed) -> int:
    """An integer that stands for the seed. None gives a fresh one."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    if not isinstance(seed, Integral) or seed < 0:
        raise GlmmError(f"`seed` must be an integer from 0 up or a NumPy generator, not {seed!r}.")
    return int(seed)


def make_options(
    method: Any, m: Any, seed: Seed, proposal: Any, pql: Any, max_iter: Any, max_radius: Any
) -> Options:
    """The options of a fit."""
    if proposal is not None and not isinstance(proposal, Mixture):
        raise GlmmError(f"`proposal` must be a gn.Mixture(p1, p2, p3, zeta), not {proposal!r}.")
    if not (isinstance(max_radius, Real) and float(max_radius) > 0):
        raise GlmmError(f"`max_radius` must be a positive number, not {max_radius!r}.")
    return Options(
        method=choice(method, "method", METHODS),
        m=None if m is None else whole(m, "m", 2, MAX_M),
        seed=as_seed(seed),
        proposal=proposal,
        pql=bool(pql),
        max_iter=whole(max_iter, "max_iter", 1, 1_000_000),
        max_radius=float(max_radius),
    )


def describe_random(
    random: Any, equal: Any, names: Any
) -> tuple[tuple[str, ...], tuple[int, ...] | None, tuple[str, ...] | None]:
    """`random`, `varcomps_equal` and `varcomps_names` as tuples."""
    if equal is not None:
        equal = tuple(whole(k, "varcomps_equal", 1, 1000) for k in as_list(equal))
    if isinstance(random, Mapping):
        if names is None:  # a tied variance takes the name of its first term
            ties = equal or range(len(random))
            first = dict(reversed(list(zip(ties, random, strict=False))))
            names = [first[k] for k in sorted(first)]
        random = list(random.values())
    names = None if names is None else tuple(map(str, as_list(names)))
    return () if random is None else tuple(as_list(random)), equal, names


def as_list(value: Any) -> list[Any]:
    """Several things, or one."""
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def positions(parm: Any, names: list[str]) -> list[int]:
    """Parameters chosen by name or position; None for all."""
    chosen = []
    for item in range(len(names)) if parm is None else as_list(parm):
        if isinstance(item, Integral) and 0 <= int(item) < len(names):
            chosen.append(int(item))
        else:
            chosen.append(names.index(choice(item, "parameter", names)))
    return chosen


def read_params(values: Any, model: Model, what: str, defaults: Array | None = None) -> Array:
    """A full, valid parameter vector, from a sequence or by name."""
    names, problem = model.names, model.problem
    if isinstance(values, pd.Series) and isinstance(values.index, pd.RangeIndex):
        values = values.to_numpy()
    if isinstance(values, Mapping | pd.Series):
        given = {choice(key, "parameter", names): value for key, value in dict(values).items()}
        known = {} if defaults is None else dict(zip(names, defaults, strict=True))
        if lacking := [name for name in names if name not in known | given]:
            raise GlmmError(f"{what} lacks {listing(lacking, 20)}. Give every parameter a value.")
        values = [(known | given).get(name, np.nan) for name in names]
    try:
        params = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        params = np.empty(0)
    may_be_infinite = problem.sd_like & np.isin(np.arange(len(names)), list(problem.constants))
    if params.shape != (len(names),) or not (np.isfinite(params) | may_be_infinite).all():
        raise GlmmError(f"{what} needs {len(names)} finite numbers, for {listing(names, 20)}.")
    with np.errstate(all="ignore"):
        is_wrong = ~np.isfinite(problem.working(params))
    for at in problem.effects.slices:  # a term's working parameters are mixtures of its own
        is_wrong[problem.omega][at] = is_wrong[problem.omega][at].any()
    is_wrong[problem.omega] = is_wrong[problem.omega][problem.effects.order]
    is_variance = problem.kinds == "variance"
    if (is_negative := is_variance & (params < 0)).any():
        is_wrong = is_negative
    elif (is_wrong & ~is_variance).any():
        is_wrong &= ~is_variance
    if is_wrong.any():
        rules = dict.fromkeys(_RULES.get(kind, _FAMILY_RULE) for kind in problem.kinds[is_wrong])
        raise GlmmError(
            f"{what} is outside the parameter space for {listing(np.array(names)[is_wrong], 20)}: "
            f"{'; '.join(rules)}."
        )
    return params
