"""How a fit is stored: a versioned record of plain values, from which it is rebuilt.

The record holds only NumPy arrays and built-in types (and a user's own family or an unusual index),
so it outlives changes to our classes and to pandas's and formulaic's. Every key is written out in
both directions, so a field can be renamed without touching users' files. A change to the keys needs
a new `FORMAT` with a step in `migration.py`. So does a change in what a formula means, since the
model is built again from its formula and table.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array, numerics
from ..core.methods.method import Options, Tuning
from ..core.mixture import Mixture
from ..errors import GlmmError
from ..model.aster_graph import AsterGraph, entries_of
from ..model.build import Description, build
from ..model.random.relations import Relation
from ..model.table import is_labels, is_time
from .clusters import Clusters
from .estimate import Estimate
from .migration import (
    check_format_1,
    columns_of_format_1,
    from_format_1,
    from_format_2,
    from_format_3,
)
from .solved import Solved

FORMAT = 4


def to_record(fit: Solved) -> dict[str, Any]:
    """Everything about a fit, as plain values. Its draws and corrected errors are remade."""
    d, options, tuning, at = fit.model.description, fit.options, fit.tuning, fit.estimate
    mixture = options.proposal
    return {
        "format": FORMAT,
        "description": {
            "formula": d.formula,
            "family": entries_of(d.graph) if d.graph else d.family,
            "random": d.random,
            "varcomps_equal": d.varcomps_equal,
            "varcomps_names": d.varcomps_names,
            "weights": d.weights,
            "offset": d.offset,
            "node": d.node,
            "id": d.id,
            "link": d.link,
            "zeros": d.zeros,
            "dispersion": d.dispersion,
            "reml": d.reml,
            "variances": d.variances,
            "cov": [(each.grouping, each.labels, each.matrix) for each in d.cov],
            "neighbours": [(each.grouping, each.labels, each.matrix) for each in d.neighbours],
        },
        "options": {
            "method": options.method,
            "m": options.m,
            "seed": options.seed,
            "pql": options.pql,
            "start": options.start,
            "max_iter": options.max_iter,
            "max_radius": options.max_radius,
            "proposal": mixture
            and {"p1": mixture.p1, "p2": mixture.p2, "p3": mixture.p3, "zeta": mixture.zeta},
        },
        "tuning": {
            "m": tuning.m,
            "nodes": tuning.nodes,
            "centre": tuning.centre,
            "gap": tuning.gap,
            "mirrored": tuning.mirrored,
        },
        "estimate": {
            "params": at.params,
            "vcov": at.vcov,
            "vcov_root": at.vcov_root,
            "mcvcov": at.mcvcov,
            "gradient": at.gradient,
            "hessian": at.hessian,
            "loglik": at.loglik,
            "loglik_mcse": at.loglik_mcse,
            "converged": at.converged,
            "singular": at.singular,
            "path": at.path,
        },
        "kept": fit.model.kept,
        "warnings": list(fit.warnings),
        "n_jobs": fit.n_jobs,
        "errors": fit.errors,
        "clusters": fit.clusters and {"name": fit.clusters.name, "of_row": fit.clusters.of_row},
        **table_record(fit.model.table),
    }


def table_record(table: pd.DataFrame) -> dict[str, Any]:
    """The part of a fit's record that holds its columns."""
    index = table.index
    plain = index.nlevels == 1 and index.inferred_type in ("integer", "string", "floating")
    return {
        "index": (index.to_numpy() if plain else index, index.name),
        "columns": {name: pack(table[name]) for name in table},
    }


def from_record(record: dict[str, Any]) -> Solved:
    """Rebuild a fit from a record of this format or an earlier one."""
    if record["format"] > FORMAT:
        raise GlmmError("This fit was saved by a later version of glmm-nb. Upgrade to open it.")
    if record["format"] == 1:
        record = from_format_3(from_format_2(from_format_1(record)))
        return check_format_1(_rebuild(record, columns_of_format_1))
    for step in (from_format_2, from_format_3)[record["format"] - 2 :]:
        record = step(record)
    return _rebuild(record, lambda _: record["kept"])


def _rebuild(record: dict[str, Any], keep: Callable[[Array], Array]) -> Solved:
    d, options, tuning, at = (record[k] for k in ("description", "options", "tuning", "estimate"))
    description = Description(
        formula=d["formula"],
        family=AsterGraph(d["family"]) if isinstance(d["family"], dict) else d["family"],
        random=d["random"],
        varcomps_equal=d["varcomps_equal"],
        varcomps_names=d["varcomps_names"],
        weights=d["weights"],
        offset=d["offset"],
        node=d["node"],
        id=d["id"],
        link=d.get("link"),
        zeros=d.get("zeros"),
        dispersion=d.get("dispersion"),
        reml=d.get("reml", False),
        variances=d["variances"],
        cov=tuple(Relation(*each) for each in d["cov"]),
        neighbours=tuple(Relation(*each) for each in d["neighbours"]),
    )
    labels, name = record["index"]
    index = labels if isinstance(labels, pd.Index) else pd.Index(labels, name=name)
    table = pd.DataFrame({k: unpack(column) for k, column in record["columns"].items()}, index)
    with numerics():
        model = build(description, table, keep)
    mixture, clusters = options["proposal"], record["clusters"]
    return Solved(
        model,
        Options(
            method=options["method"],
            m=options["m"],
            seed=options["seed"],
            pql=options["pql"],
            start=options["start"],
            max_iter=options["max_iter"],
            max_radius=options["max_radius"],
            proposal=mixture and Mixture(*(mixture[k] for k in ("p1", "p2", "p3", "zeta"))),
        ),
        Tuning(
            m=tuning["m"],
            nodes=tuning["nodes"],
            centre=tuning["centre"],
            gap=tuning["gap"],
            mirrored=tuning["mirrored"],
        ),
        Estimate(
            params=at["params"],
            vcov=at["vcov"],
            vcov_root=at["vcov_root"],
            mcvcov=at["mcvcov"],
            gradient=at["gradient"],
            hessian=at["hessian"],
            loglik=at["loglik"],
            loglik_mcse=at["loglik_mcse"],
            converged=at["converged"],
            singular=at["singular"],
            path=at["path"],
        ),
        tuple(record["warnings"]),
        record["n_jobs"],
        errors=record["errors"],
        clusters=clusters and Clusters(clusters["name"], clusters["of_row"]),
    )


def pack(column: pd.Series) -> dict[str, Any]:
    """A column of `select`, as plain values."""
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


def unpack(column: dict[str, Any]) -> Any:
    """The inverse of `pack`."""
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
