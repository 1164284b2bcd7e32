"""A fit's description, table and options, with some of them changed."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import GlmmError, collecting, listing, unknown
from ..model.build import (
    OFFSET,
    VARIANCES,
    WEIGHTS,
    Description,
    Model,
    as_column,
    build,
    check_relations_are_used,
    complete_rows,
)
from ..model.family_names import find_family, in_words
from ..model.formulas.outline import Outline, one_sided
from ..model.formulas.syntax import show, tokenise
from ..model.random.relations import read_cov, read_neighbours
from ..model.table import as_frame
from ..model.transformation import find_transformation
from .arguments import check_jobs, describe_random, make_options, read_params
from .fitter import fit_model
from .solved import MODEL, Solved

_OPTIONS = ("method", "m", "seed", "proposal", "pql", "max_iter", "max_radius")
_RANDOM = ("random", "varcomps_equal", "varcomps_names")
_FAMILY = ("family", "link", "zeros", "dispersion", "reml")
_OTHERS = ("data", "weights", "offset", "variances", "cov", "neighbours", "start", "n_jobs")


def update(fit: Solved, formula: str | None, changes: dict[str, Any]) -> Solved:
    """See `Fit.update`."""
    for name in changes:
        if name not in (known := (*_FAMILY, *_OPTIONS, *_RANDOM, *_OTHERS)):
            raise unknown("argument", name, known)
    options = make_options(*(changes.get(name, getattr(fit.options, name)) for name in _OPTIONS))
    check_jobs(n_jobs := changes.get("n_jobs", fit.n_jobs))
    with collecting() as doubts:
        description = changed(fit, formula, changes)
    is_new = changes.get("data") is not None
    source = as_frame(changes["data"]) if is_new else _with_clusters(fit)
    for name, column in (("weights", WEIGHTS), ("offset", OFFSET), ("variances", VARIANCES)):
        if name in changes:
            source, given = as_column(source, changes[name], column)
            description = replace(description, **{name: given})  # type: ignore[arg-type]
        elif is_new and getattr(description, name) == column:
            raise GlmmError(f"This fit's `{name}` was an array, so pass another for the new data.")
    made = build if is_new else partial(_on_the_same_rows, fit)
    model = made(description, source)
    check_relations_are_used(model, changes)
    if "weights" not in changes and _has_lost_its_trials(fit.model, model):
        model = made(replace(description, weights=None), source)
        doubts.append(
            "The `weights` were the trials of a proportion. In this model they would count each "
            "row that many times, so they have been left out. To confirm, write weights=None."
        )
    doubts += _offset_notes(fit.model, model, changes)
    if len(model.table) < len(source):  # it left out rows that it could have used
        source = source.iloc[np.sort(fit.model.rows)]
    if changes.get("start") is not None:
        options = replace(options, start=read_params(changes["start"], model, "`start`"))
    new = fit_model(replace(model, notes=doubts + model.notes), options, n_jobs, source)
    if fit.errors == MODEL:
        return new
    try:
        return new.with_errors(fit.errors, fit.clusters and fit.clusters.name)
    except GlmmError as error:
        return replace(new, warnings=(*new.warnings, f"This fit has the usual errors. {error}"))


def _with_clusters(fit: Solved) -> pd.DataFrame:
    """Its table. A saved fit has kept its clusters, though perhaps not their column."""
    table, clusters = fit.whole_table, fit.clusters
    if not clusters or clusters.name in table:
        return table
    column = np.full(len(table), np.nan)
    column[fit.model.rows] = np.where(clusters.of_row < 0, np.nan, clusters.of_row)
    return table.assign(**{clusters.name: column})


def _has_lost_its_trials(old: Model, new: Model) -> bool:
    """Where every proportion is 0 or 1, trials and repeated rows are the same thing."""
    is_mixed = ((old.problem.y > 0) & (old.problem.y < old.problem.trials)).any()
    return bool(
        old.weights_are_trials and is_mixed and not np.isin(new.problem.weights, (0, 1)).all()
    )


def _scale(model: Model) -> tuple[str, str]:
    """What eta is in: the link, and any transformation. Logs are the same by either road."""
    link, transformation = model.problem.family.link, find_transformation(model)
    if not transformation:
        return link, ""
    same = {("ratio of geometric means", 1.0): "log", ("odds ratio", 1.0): "logit"}
    if link == "identity" and transformation.ratio in same:
        return same[transformation.ratio], ""
    return link, show(model.formula.response)


def _offset_notes(old: Model, new: Model, changes: dict[str, Any]) -> list[str]:
    """An offset that is carried over to another scale no longer means what it did."""
    notes = []
    is_kept = new.problem.offset.any() and np.array_equal(old.problem.offset, new.problem.offset)
    if is_kept and (before := _scale(old)) != (after := _scale(new)):
        notes.append(
            f"The offset was on the {' '.join(before).strip()} scale, and is now added on the "
            f"{' '.join(after).strip()} scale, where it means something else. Rewrite it for "
            "that scale, or make it a predictor."
        )
    if new.description.variances and "variances" not in changes and _scale(old) != _scale(new):
        notes.append(
            "The known `variances` were those of the old response. Give them again for the new one."
        )
    side = new.formula.sides.get("dispersion")
    if side and side.offsets and "dispersion" not in changes:
        was, now = (model.problem.family.parameter("dispersion") for model in (old, new))
        if was and now and was.name != now.name:
            notes.append(
                f"The offset in `dispersion` was added to log {was.name}, and is now added to "
                f"log {now.name}. Check its sign, and give `dispersion` again to confirm."
            )
    return notes


def changed(fit: Solved, formula: str | None, changes: dict[str, Any]) -> Description:
    """The description alone. A new family keeps the link and REML where it has them."""
    old = fit.model.description
    given = {name: in_words(changes[name]) for name in _FAMILY if name in changes}
    for side in ("zeros", "dispersion"):
        if isinstance(text := given.get(side), str) and "." in tokenise(text):
            given[side] = str(
                Outline.read(one_sided(getattr(old, side))).updated(one_sided(text))
            ).strip()
    if old.graph and given:
        raise GlmmError(f"An aster model has no {listing(given)}. Fit it again with gn.aster.")
    if given.get("reml", False) not in (True, False):
        raise GlmmError(f"`reml` must be True or False, not {given['reml']!r}.")
    if "family" in given:
        family, had = find_family(given["family"]), fit.problem.family
        is_chosen = had.link in had.links[1:] and had.link in family.links
        is_free = family.link in family.links[:1] and "(" not in str(given["family"])
        given.setdefault("link", had.link if is_chosen and is_free else None)
    elif "link" in given and isinstance(old.family, str):
        given["family"] = fit.problem.family.name  # the old spelling may name a link
    new = replace(old, **given)
    if new.reml and "reml" not in given:
        new = replace(new, reml=find_family(new.family, new.link).quadratic)
    if any(name in changes for name in _RANDOM):
        terms = describe_random(*(changes.get(name, getattr(old, name)) for name in _RANDOM))
        new = replace(new, **dict(zip(_RANDOM, terms, strict=True)))  # type: ignore[arg-type]
    for name, read in (("cov", read_cov), ("neighbours", read_neighbours)):
        if name in changes:
            new = replace(new, **{name: read(changes[name])})  # type: ignore[arg-type]
    if formula is None:
        return new
    return replace(new, formula=str(Outline.read(old.formula).updated(formula)))


def _on_the_same_rows(fit: Solved, description: Description, source: pd.DataFrame) -> Model:
    """The other rows stay in its table, to be counted, only if it would leave them out too."""
    try:
        model = build(description, source.iloc[np.sort(fit.model.rows)])
    except GlmmError as error:
        if "There is no column" in str(error):
            cause = "For a column that was added since the fit,"
            if fit.source is None:
                cause = "A saved fit keeps only the columns that it used, so"
            raise GlmmError(
                f"{error} {cause} pass the table too: fit.update(..., data=table)."
            ) from None
        raise
    if lost := len(fit.model.rows) - len(model.rows):
        gaps = [name for name in model.table if model.table[name].hasnans]
        raise GlmmError(
            f"{listing(gaps)} is missing in {lost:,} of the fit's rows, so the new model cannot "
            f"use the same rows. Refit both without them: fit.update(data=table.dropna(subset="
            f"{gaps!r})), and update that."
        )
    complete = len(complete_rows(description, source, list(model.table))[1])
    return build(description, source) if complete == len(model.rows) < len(source) else model
