"""The report on a fit, as text and as HTML."""

import textwrap
from functools import partial
from html import escape

import numpy as np
import pandas as pd

from ..core.families.density import Density
from ..fitting.solved import MODEL, Solved
from ..model.build import OFFSET, VARIANCES, WEIGHTS
from ..model.random.terms import Grouped
from ..model.table import as_text
from .design import covariance_sentences, design_line
from .display import verbatim
from .few_groups import few_groups_notes, very_few_groups_notes
from .labelled import tidy
from .prediction.heterogeneity import heterogeneity_facts
from .remarks import doubts, notes
from .varcorr import GroupingCovariance, by_grouping, has_many_correlations

_VARIANCES = "Variance components (p is one-sided for a variance)"
_HEADINGS = ["Estimate", "Std. error", "Monte Carlo error", "z", "p"]


class Summary:
    """Print it for text; a notebook shows it as tables."""

    def __init__(self, fit: Solved) -> None:
        problem, table = fit.problem, tidy(fit)
        self._title, self._call = _title(fit), _call(fit)
        self._facts = facts(fit)
        sections = {
            "Fixed effects": table.iloc[: problem.p],
            _VARIANCES: table.iloc[problem.omega],
            "Thresholds" if fit.model.levels is not None else "Family parameters": table.iloc[
                problem.xi
            ],
        }
        self._tables = dict[str, pd.DataFrame]()
        for title, rows in sections.items():
            if title == _VARIANCES and has_many_correlations(fit):
                self._tables |= map(_laid_out, by_grouping(fit))
            elif len(rows):
                unused = [] if fit.tuning.m else "Monte Carlo error"
                self._tables[title] = _formatted(rows).drop(columns=unused)
        self._notes = very_few_groups_notes(fit) + notes(fit)
        self._warnings = (*fit.warnings, *doubts(fit), *few_groups_notes(fit))

    def __str__(self) -> str:
        fill = partial(textwrap.fill, width=100, break_on_hyphens=False)
        lines = [self._title, self._call, ""]
        lines += [f"{fill(f'Warning: {text}')}\n" for text in self._warnings]
        lines += [f"{key}: {value}" for key, value in self._facts]
        for title, table in self._tables.items():
            lines += ["", title, table.to_string()]
        return "\n".join([*lines, *([""] if self._notes else []), *map(fill, self._notes)])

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
            parts.append(f"<div style='margin-top:.8em'><b>{escape(title)}</b></div>{html}")
        parts += [f"<div style='margin-top:.4em'>{escape(text)}</div>" for text in self._notes]
        return verbatim("".join(parts), "max-width:60em")


def facts(fit: Solved) -> list[tuple[str, str]]:
    """The family, the data, the groupings, the likelihood and any sample, each in a line."""
    return [
        ("Family", _family(fit)),
        ("Data", _data(fit)),
        *([("Design", line)] if (line := design_line(fit.model)) else []),
        *([("Covariance", " ".join(said))] if (said := covariance_sentences(fit.model)) else []),
        *(heterogeneity_facts(fit) if fit.model.description.variances else []),
        ("Restricted log likelihood" if fit.problem.reml else "Log likelihood", _likelihood(fit)),
        *([("Sample", _sample(fit))] if fit.tuning.m else []),
        *([("Errors", _errors(fit))] if fit.errors != MODEL else []),
    ]


def _errors(fit: Solved) -> str:
    method = fit.uncertainty.method
    return method if fit.clusters else f"small-sample, by {method}"


def _title(fit: Solved) -> str:
    aster, mixed = fit.model.description.graph, fit.problem.effects.q
    if fit.problem.family.quadratic:
        how = "restricted maximum likelihood (REML)" if fit.problem.reml else "maximum likelihood"
        return f"Linear {'mixed model' if mixed else 'model'}, by {how}"
    if not mixed:
        return f"{'Aster model' if aster else 'Generalized linear model'}, by maximum likelihood"
    kind = "Aster model with random effects" if aster else "Generalized linear mixed model"
    nodes = f" with {fit.tuning.nodes} nodes" if fit.tuning.nodes and not fit.tuning.m else ""
    return f"{kind}, by {fit.fitted_by.title}{nodes}"


def _call(fit: Solved) -> str:
    d, options, family = fit.model.description, fit.options, fit.problem.family
    arguments = {
        "family": None if d.graph else family.name,
        "link": family.link if _is_chosen(family) else None,
        "zeros": d.zeros,
        "dispersion": d.dispersion,
        "reml": d.reml,
        "variances": ... if d.variances == VARIANCES else d.variances,
        "cov": ... if d.cov else None,
        "neighbours": ... if d.neighbours else None,
        "random": list(d.random),
        "varcomps_equal": list(d.varcomps_equal or ()),
        "varcomps_names": list(d.varcomps_names or ()),
        "weights": ... if d.weights == WEIGHTS else d.weights,
        "offset": ... if d.offset == OFFSET else d.offset,
        "method": None if fit.fitted_by.is_closed_form else options.method,
        "m": options.m if fit.tuning.m else None,
        "proposal": options.proposal if fit.tuning.m else None,
    }
    shown = [f"{k}={'...' if v is ... else repr(v)}" for k, v in arguments.items() if v]
    shown += [f"seed={options.seed}"] if fit.tuning.m else []
    by = f", by={fit.clusters.name!r}" if fit.clusters else ""
    errors = "" if fit.errors == MODEL else f".with_errors({fit.errors!r}{by})"
    return f"{'aster' if d.graph else 'glmm'}({', '.join([repr(d.formula), *shown])}){errors}"


def _is_chosen(family: Density) -> bool:
    return bool(family.links) and family.link != family.links[0]


def _family(fit: Solved) -> str:
    family, model = fit.problem.family, fit.model
    success = f"; {model.success!r} is the success" if model.success else ""
    levels = "" if model.levels is None else f"; {' < '.join(map(as_text, model.levels))}"
    zeros = ""
    if family.has_extra_zeros:
        zeros = " and a hurdle at zero" if family.is_hurdle else " and extra zeros"
    name = model.description.graph or family.name
    return f"{name}, with the {family.link} link{zeros}{success}{levels}"


def _data(fit: Solved) -> str:
    width = fit.problem.family.width
    text = f"{fit.nobs:,} rows" + (f" on {fit.nobs // width:,} individuals" if width > 1 else "")
    if not np.isin(weights := fit.problem.weights, (0, 1)).all():
        text += f", weighted to count as {weights.sum():,.6g}"
    if dropped := fit.dropped_rows:
        text += f" ({dropped:,} row{'s' if dropped > 1 else ''} dropped for missing values)"
    groups = {}
    for term in fit.model.random.labelled:
        if isinstance(term, Grouped):
            groups[term.group_name] = f"{len(term.levels):,}"
        else:
            sites = "times" if term.kind.is_series else "places"
            groups[term.group_name] = f"{len(term.levels):,} ({len(term.group):,} {sites})"
    counts = ", ".join(f"{name} {count}" for name, count in groups.items())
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


def _number(value: float, digits: int) -> str:
    return "-" if np.isnan(value) else f"{value:#.{digits}g}".rstrip(".") if value else "0"


def _laid_out(grouping: GroupingCovariance) -> tuple[str, pd.DataFrame]:
    """A title and a table. Its effects are numbered, to head the columns of correlations."""
    title, k = f"Random effects of {grouping.name}", len(grouping.effects)
    columns = {"Std. dev.": [_number(sd, 4) for sd in grouping.sd]}
    columns |= {name.capitalize(): [_number(value, 4)] for name, value in grouping.shape.items()}
    if k == 1:
        return title, pd.DataFrame(columns, grouping.effects)
    for j, column in enumerate(grouping.correlations.T[:-1]):
        shown = ["" if i <= j or np.isnan(r) else f"{r:z.2f}" for i, r in enumerate(column)]
        columns |= {f"cor. {j + 1}": shown} if any(shown) else {}
    if grouping.sd.any():
        shares = ", ".join(f"{share:.1%}" for share in grouping.shares)
        title += f" (principal components: {shares})"
    return title, pd.DataFrame(columns, [f"{j + 1} {e}" for j, e in enumerate(grouping.effects)])


def _formatted(rows: pd.DataFrame) -> pd.DataFrame:
    cells = [
        [
            _number(row.estimate, 5 if abs(row.estimate) >= 1 else 4),
            _number(row.se, 4),
            _number(row.mcse, 2),
            "-" if np.isnan(row.z) else f"{row.z:.2f}",
            "<1e-16" if row.p_value < 1e-16 else _number(row.p_value, 2),
        ]
        for row in rows.itertuples()
    ]
    table = pd.DataFrame(cells, index=list(rows.index), columns=_HEADINGS)
    if "df" in rows and rows["df"].notna().any():
        table.insert(4, "df", [f"{df:.1f}" if df < 1e4 else ">9999" for df in rows["df"]])
        table = table.rename(columns={"z": "t"})
    is_tested = ~rows["kind"].isin(["family", "threshold"])
    return table if is_tested.any() else table.drop(columns=["z", "t", "p"], errors="ignore")
