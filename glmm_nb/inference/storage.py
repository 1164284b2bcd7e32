"""How a fit is pickled: a versioned record of plain values, from which it is rebuilt.

A pickle names only `restore`, NumPy arrays and built-in types (and a user's own family or an
unusual index), so it outlives changes to our classes and to pandas's and formulaic's. This
module's name and `restore` are therefore permanent, and a change to the record needs a new
`FORMAT` with a migration in `restore`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.arrays import numerics
from ..core.methods import Options, Tuning
from ..core.mixture import Mixture
from ..errors import GlmmError
from ..model.aster_graph import AsterGraph
from ..model.build import Description, build
from ..model.table import is_labels
from .estimate import Estimate

if TYPE_CHECKING:
    from .fit import Fit

FORMAT = 1


def record(fit: Fit) -> dict[str, Any]:
    """Everything about a fit, as plain values. The draws are remade from their seed."""
    description, options, table = fit._model.description, fit._options, fit._model.table
    graph, index = description.graph, table.index
    plain = index.nlevels == 1 and index.inferred_type in ("integer", "string", "floating")
    return {
        "format": FORMAT,
        "description": {
            **vars(description),
            "family": graph._entries if graph else description.family,
        },
        "options": {**vars(options), "proposal": options.proposal and vars(options.proposal)},
        "tuning": vars(fit._tuning),
        "estimate": vars(fit._estimate),
        "warnings": list(fit.warnings),
        "n_jobs": fit._n_jobs,
        "index": (index.to_numpy() if plain else index, index.name),
        "columns": {name: _pack(table[name]) for name in table},
    }


def _pack(column: pd.Series) -> dict[str, Any]:
    if is_labels(column):
        return {"codes": column.cat.codes.to_numpy(), "levels": column.cat.categories.tolist()}
    dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
    return {"values": column.to_numpy(dtype, na_value=0), "missing": column.isna().to_numpy()}


def _unpack(column: dict[str, Any]) -> Any:
    if "codes" in column:
        return pd.Categorical.from_codes(column["codes"], column["levels"])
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
        model = build(Description(**description), table)
    tuning, estimate = Tuning(**stored["tuning"]), Estimate(**stored["estimate"])
    return Fit(model, Options(**options), tuning, estimate, stored["warnings"], stored["n_jobs"])
