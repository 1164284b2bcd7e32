"""How a fit is pickled: a versioned record of plain values, from which it is rebuilt.

A pickle names only `restore`, NumPy arrays and built-in types (and a user's own family or an
unusual index), so it outlives changes to our classes and to pandas's and formulaic's. This
module's name and `restore` are therefore permanent, and a change to the record needs a new
`FORMAT` with a migration in `migration.py`. So does a change in what a formula means, since the
model is built again from its formula and table.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.arrays import numerics
from ..core.methods.solve import Options, Tuning
from ..core.mixture import Mixture
from ..errors import GlmmError
from ..model.aster_graph import AsterGraph, entries_of
from ..model.build import Description, build
from ..model.table import is_labels, is_time
from .estimate import Estimate
from .migration import check_format_1, columns_of_format_1, from_format_1

if TYPE_CHECKING:
    from .fit import Fit

FORMAT = 2
#: The record's fields. They are listed here so that renaming one elsewhere fails the tests, and
#: does not change the format.
_DESCRIPTION = (
    "formula", "random", "varcomps_equal", "varcomps_names", "weights", "offset", "node", "id",
)  # fmt: skip
_OPTIONS = ("method", "m", "seed", "pql", "start", "max_iter", "max_radius")
_PROPOSAL = ("p1", "p2", "p3", "zeta")
_TUNING = ("m", "nodes", "centre", "gap")
_ESTIMATE = (
    "params", "vcov", "vcov_root", "mcvcov", "gradient", "hessian", "loglik", "loglik_mcse",
    "converged", "singular", "path",
)  # fmt: skip


def _fields(value: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


def record(fit: Fit) -> dict[str, Any]:
    """Everything about a fit, as plain values. The draws are remade from their seed."""
    description, options, table = fit._model.description, fit._options, fit._model.table
    graph, index = description.graph, table.index
    plain = index.nlevels == 1 and index.inferred_type in ("integer", "string", "floating")
    return {
        "format": FORMAT,
        "description": {
            **_fields(description, _DESCRIPTION),
            "family": entries_of(graph) if graph else description.family,
        },
        "options": {
            **_fields(options, _OPTIONS),
            "proposal": options.proposal and _fields(options.proposal, _PROPOSAL),
        },
        "tuning": _fields(fit._tuning, _TUNING),
        "estimate": _fields(fit._estimate, _ESTIMATE),
        "kept": fit._model.kept,
        "warnings": list(fit.warnings),
        "n_jobs": fit._n_jobs,
        "index": (index.to_numpy() if plain else index, index.name),
        "columns": {name: _pack(table[name]) for name in table},
    }


def _pack(column: pd.Series) -> dict[str, Any]:
    if is_labels(column):
        levels, ordered = column.cat.categories.tolist(), column.cat.ordered
        return {"codes": column.cat.codes.to_numpy(), "levels": levels, "ordered": ordered}
    if isinstance(column.dtype, pd.PeriodDtype):
        return {"periods": column.array.asi8, "frequency": column.array.freqstr}
    if is_time(column):
        zone = getattr(column.dtype, "tz", None)
        return {"times": (column.dt.tz_convert(None) if zone else column).to_numpy(), "zone": zone}
    dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
    return {"values": column.to_numpy(dtype, na_value=0), "missing": column.isna().to_numpy()}


def _unpack(column: dict[str, Any]) -> Any:
    if "codes" in column:
        return pd.Categorical.from_codes(column["codes"], column["levels"], column["ordered"])
    if "periods" in column:
        return pd.PeriodIndex.from_ordinals(column["periods"], freq=column["frequency"]).array
    if "times" in column:
        times, zone = pd.Index(column["times"]), column["zone"]
        return (times.tz_localize("UTC").tz_convert(zone) if zone else times).array
    if column["values"].dtype.kind == "f":
        return np.where(column["missing"], np.nan, column["values"])
    values = pd.array(column["values"])
    values[column["missing"]] = pd.NA
    return values


def restore(stored: dict[str, Any]) -> Fit:
    """Rebuild a fit from its record."""
    from .fit import Fit

    if stored["format"] > FORMAT:
        raise GlmmError("This fit was saved by a later version of glmm-nb. Upgrade to open it.")
    is_old = stored["format"] == 1
    stored = from_format_1(stored) if is_old else stored
    description, options = dict(stored["description"]), dict(stored["options"])
    if isinstance(description["family"], dict):
        description["family"] = AsterGraph(description["family"])
    options["proposal"] = options["proposal"] and Mixture(**options["proposal"])
    labels, name = stored["index"]
    index = labels if isinstance(labels, pd.Index) else pd.Index(labels, name=name)
    table = pd.DataFrame(
        {k: _unpack(column) for k, column in stored["columns"].items()}, index=index
    )
    with numerics():
        model = build(
            Description(**description),
            table,
            columns_of_format_1 if is_old else lambda _: stored["kept"],
        )
    tuning, estimate = Tuning(**stored["tuning"]), Estimate(**stored["estimate"])
    fit = Fit(model, Options(**options), tuning, estimate, stored["warnings"], stored["n_jobs"])
    return check_format_1(fit) if is_old else fit
