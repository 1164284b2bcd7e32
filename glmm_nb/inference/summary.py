"""The report on a fit, as text and as HTML."""

import textwrap
from html import escape

import numpy as np
import pandas as pd

from ..core.covariance import Unstructured
from ..errors import listing
from ..fitting.solved import Solved
from ..model.build import OFFSET, WEIGHTS
from ..model.random_terms import Grouped
from ..model.table import is_time
from .display import verbatim
from .labelled import tidy
from .simulation import overdispersion

_METHODS = {
    "mcla": "Monte Carlo likelihood",
    "mcla-fixed": "Monte Carlo likelihood with one fixed sample",
    "quadrature": "adaptive Gauss-Hermite quadrature",
    "laplace": "the Laplace approximation",
    "pql": "penalised quasi-likelihood",
    "pql-fixed-w": "penalised quasi-likelihood with W held fixed",
}
_HEADINGS = ["Estimate", "Std. error", "Monte Carlo error", "z", "p"]


class Summary:
    """Print it for text; a notebook shows it as tables."""

    def __init__(self, fit: Solved) -> None:
        model, table = fit.model, tidy(fit)
        fixed = table["kind"] == "fixed"
        self._title, self._call = _title(fit), _call(fit)
        self._facts = [
            ("Family", _family(fit)),
            ("Data", _data(fit)),
            ("Log likelihood", _likelihood(fit)),
            *([("Sample", _sample(fit))] if fit.tuning.m else []),
        ]
        sections = {
            "Fixed effects": table[fixed],
            "Variance components (p is one-sided for a variance)": table[~fixed],
        }
        self._tables = {
            title: _formatted(rows).drop(columns=[] if fit.tuning.m else "Monte Carlo error")
            for title, rows in sections.items()
            if len(rows)
        }
        self._notes = _boundary_notes(fit)
        self._notes += _dispersion_notes(fit) + _time_notes(fit)
        if model.aliased:
            self._notes.append(
                "Dropped as redundant, given the columns before them: "
                f"{listing(model.aliased, 30)}."
            )
        if not fixed.all() and fit.method in ("laplace", "pql", "pql-fixed-w"):
            self._notes.append(
                "This method approximates the likelihood, which biases variances when each group "
                'holds little information. method="mcla" shows by how much.'
            )
        if not fixed.all():
            self._notes.append(
                "A z test of a variance is rough. Prefer the likelihood ratio test, gn.anova, and "
                'confint(method="profile").'
            )
        self._warnings = fit.warnings

    def __str__(self) -> str:
        lines = [self._title, self._call, "", *(f"{key}: {value}" for key, value in self._facts)]
        for title, table in self._tables.items():
            lines += ["", title, table.to_string()]
        remarks = [f"Warning: {text}" for text in self._warnings] + self._notes
        wrapped = [textwrap.fill(text, 100, break_on_hyphens=False) for text in remarks]
        return "\n".join([*lines, *([""] if wrapped else []), *wrapped])

    __repr__ = __str__

    def __contains__(self, text: str) -> bool:
        return text in str(self)

    def _repr_html_(self) -> str:
        flag = "border-left:4px solid #D55E00;padding:.2em .7em;margin:.4em 0"
        parts = [
            f"<div><b>{escape(self._title)}</b></div>",
            "<div style='margin:.3em 0'><code "
            f"style='white-space:pre-wrap'>{escape(self._call)}</code></div>",
            *(
                f"<div style='{flag}'><b>Warning.</b> {escape(text)}</div>"
                for text in self._warnings
            ),
            *(f"<div><b>{key}:</b> {escape(value)}</div>" for key, value in self._facts),
        ]
        for title, table in self._tables.items():
            html = table.to_html(border=0).replace("<table", "<table style='margin:.2em 0'", 1)
            parts.append(f"<div style='margin-top:.8em'><b>{title}</b></div>{html}")
        parts += [f"<div style='margin-top:.4em'>{escape(text)}</div>" for text in self._notes]
        return verbatim("".join(parts), "max-width:60em")


def _title(fit: Solved) -> str:
    aster, mixed = fit.model.description.graph, fit.problem.effects.q
    if not mixed:
        return f"{'Aster model' if aster else 'Generalized linear model'}, by maximum likelihood"
    kind = "Aster model with random effects" if aster else "Generalized linear mixed model"
    nodes = f" with {fit.tuning.nodes} nodes" if fit.method == "quadrature" else ""
    return f"{kind}, by {_METHODS[fit.method]}{nodes}"


def _call(fit: Solved) -> str:
    d, options = fit.model.description, fit.options
    arguments = {
        "family": None if d.graph else fit.problem.family.name,
        "random": list(d.random),
        "varcomps_equal": list(d.varcomps_equal or ()),
        "varcomps_names": list(d.varcomps_names or ()),
        "weights": ... if d.weights == WEIGHTS else d.weights,
        "offset": ... if d.offset == OFFSET else d.offset,
        "method": options.method if fit.problem.effects.q else None,
        "m": options.m if fit.tuning.m else None,
        "proposal": options.proposal if fit.tuning.m else None,
    }
    shown = [f"{k}={'...' if v is ... else repr(v)}" for k, v in arguments.items() if v]
    shown += [f"seed={options.seed}"] if fit.tuning.m else []
    return f"{'aster' if d.graph else 'glmm'}({', '.join([repr(d.formula), *shown])})"


def _family(fit: Solved) -> str:
    family, model = fit.problem.family, fit.model
    success = f"; {model.success!r} is the success" if model.success else ""
    return f"{model.description.graph or family.name}, with the {family.link} link{success}"


def _data(fit: Solved) -> str:
    width = fit.problem.family.width
    text = f"{fit.nobs:,} rows" + (f" on {fit.nobs // width:,} individuals" if width > 1 else "")
    if dropped := fit.dropped_rows:
        text += f" ({dropped:,} row{'s' * (dropped > 1)} dropped for missing values)"
    groups = {
        term.group_name: len(term.levels) if isinstance(term, Grouped) else len(term.group)
        for term in fit.model.random.labelled
    }
    counts = ", ".join(f"{name} {count:,}" for name, count in groups.items())
    return f"{text}; groups: {counts}" if groups else text


def _likelihood(fit: Solved) -> str:
    error = f" (Monte Carlo error {fit.estimate.loglik_mcse:.2g})" if fit.tuning.m else ""
    return f"{fit.loglik:.3f}{error}; AIC {fit.aic:.1f}, BIC {fit.bic:.1f}"


def _sample(fit: Solved) -> str:
    table = fit.diagnostics
    blocks = f"in each of {len(table):,} blocks; at worst," if len(table) > 1 else "in one block;"
    k = table["pareto_k"].max()
    return (
        f"{fit.tuning.m:,} draws {blocks} effective sample size {table['ess'].min():,.0f}, "
        f"largest weight {table['max_weight'].max():.2%}"
        + ("" if np.isnan(k) else f", Pareto k {k:.2f}")
    )


def _formatted(rows: pd.DataFrame) -> pd.DataFrame:
    def number(value: float, digits: int) -> str:
        return "-" if np.isnan(value) else f"{value:#.{digits}g}".rstrip(".") if value else "0"

    cells = [
        [
            number(row.estimate, 5 if abs(row.estimate) >= 1 else 4),
            number(row.se, 4),
            number(row.mcse, 2),
            "-" if np.isnan(row.z) else f"{row.z:.2f}",
            "<1e-16" if row.p_value < 1e-16 else number(row.p_value, 2),
        ]
        for row in rows.itertuples()
    ]
    return pd.DataFrame(cells, index=list(rows.index), columns=_HEADINGS)


def _dispersion_notes(fit: Solved) -> list[str]:
    """Counts that vary far more than the family allows make every standard error too small."""
    return [
        f"The counts{f' at {node!r}' if node else ''} are overdispersed: they vary {ratio:.3g} "
        "times as much as the model allows, so the standard errors are too small. Add a random "
        f"effect for each {'individual' if node else 'row'}."
        for node, ratio in overdispersion(fit).items()
    ]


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
    for name, kind, value, se in zip(fit.names, problem.kinds, at.params, at.se, strict=True):
        if kind == "variance" and value == 0:
            notes.append(
                f"The variance {name!r} is estimated as exactly zero, on the boundary: its groups "
                "differ no more than chance would make them. It has no standard error; a profile "
                "interval gives its upper limit."
            )
        elif kind == "correlation" and abs(value) > 1 - 1e-7 and np.isnan(se):
            notes.append(
                f"The fit is singular: the correlation {name!r} is {value:+.0f}, on the boundary, "
                "and has no standard error. The data support fewer random effects than the model "
                "has."
            )
        elif kind in ("correlation", "range") and np.isnan(se) and not fit.estimate.singular:
            cause = "its variance is zero"
            if kind == "range":
                cause += ", or it is far below the distances between sites or far beyond them"
            notes.append(f"The value of {name!r} means nothing here: {cause}.")
    for structure, own in zip(problem.effects.structures, problem.effects.slices, strict=True):
        if (
            isinstance(structure, Unstructured)
            and not notes
            and not problem.free(fit.x)[problem.phi][own].all()
        ):
            notes.append(
                "The fit is singular: one of a group's correlated effects is an exact combination "
                "of the others. The data support fewer random effects than the model has."
            )
    return notes
