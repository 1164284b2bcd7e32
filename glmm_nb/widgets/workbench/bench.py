"""From a file to a fit, its diagnostics and its code, without typing."""

from dataclasses import dataclass
from typing import Any

import ipywidgets as w
import pandas as pd

from ...core.families import FAMILIES
from ...core.methods.solve import METHODS, Options
from ...errors import GlmmError
from ...fit import Fit, solved
from ...fitting.arguments import DEFAULT_SEED
from ...fitting.fitter import fit_model
from ...inference.comparison.anova import compare_fits
from ...model.build import Description, build
from ...model.family_names import takes_zeros
from ...model.formulas.syntax import quote
from ...model.table import as_frame
from ...plots.results import residual_sheet
from ...scenes.examples import MODELS
from ..controls import button
from ..explorers.blocks import BlocksExplorer
from ..explorers.boundary import BoundaryExplorer
from ..explorers.explorer import Explorer
from ..explorers.integral import IntegralExplorer
from ..explorers.likelihood import LikelihoodExplorer
from ..explorers.proposal import ProposalExplorer
from ..explorers.shrinkage import ShrinkageExplorer
from ..explorers.weights import WeightsExplorer
from ..job import Progress, notice
from ..panel import Panel, labelled, row, text
from .canvas import Canvas
from .export import Export, arguments, python_code
from .source import Source, table_html

_EXPLORERS: dict[str, type[Explorer]] = {
    "shrinkage": ShrinkageExplorer,
    "blocks": BlocksExplorer,
    "integral": IntegralExplorer,
    "proposal": ProposalExplorer,
    "weights": WeightsExplorer,
    "likelihood": LikelihoodExplorer,
    "boundary tests": BoundaryExplorer,
}
_PICKERS = ("response", "trials", "fixed", "groups")
_MODEL = (
    ("response", "trials", "family", "link", "method", "zeros", "dispersion", "reml"),
    ("fixed", "groups", "formula", "fit"),
)
_PLAIN = ("bernoulli", "binomial", "poisson")  # families that a fit's label leaves unsaid


@dataclass(frozen=True)
class _Kept:
    fit: Fit
    code: str
    residuals: dict[str, Any]

    @property
    def label(self) -> str:
        """What tells it from other fits of the same formula."""
        given = arguments(self.fit).items()
        return ", ".join(
            v if k in ("family", "link", "method") else k for k, v in given if v not in _PLAIN
        )


class Workbench(Panel):
    """Choose or upload a table, build a model, fit it, look at it, and take the code away.

    `data` is a table to start with. Every fit is kept, in `fits`; `fit` is the one on show.

    Controls: `example`, `path`, `response`, `trials`, `family`, `link`, `fixed`, `groups`,
    `formula`, `zeros`, `dispersion`, `reml`, `method`, `shown`, `explorer`, `compared`, and the
    buttons `fit` and `compare`.
    """

    def __init__(self, data: Any = None) -> None:
        progress = Progress()
        super().__init__(progress.job)
        self._kept: list[_Kept] = []
        self._source, self._export = Source(self._loaded), Export()
        self._summary, self._health, self._comparison = text("Press Fit."), text(), text()
        self._residuals, self._stage = Canvas(), w.VBox()
        wide = {"layout": {"width": "calc(100% - 6px)"}}
        c = self.controls = self._source.controls | {
            "response": labelled(w.Dropdown, "response"),
            "family": labelled(w.Dropdown, "family", options=list(FAMILIES)),
            "link": labelled(w.Dropdown, "link"),
            "zeros": labelled(w.Text, "extra zeros", placeholder="none, or such as ~ 1"),
            "dispersion": labelled(w.Text, "dispersion", placeholder="constant, or such as ~ x"),
            "reml": labelled(w.Checkbox, "by REML"),
            "trials": labelled(w.Dropdown, "out of (trials)"),
            "method": labelled(w.Dropdown, "method", options=METHODS),
            "fixed": labelled(
                w.SelectMultiple, "fixed effects", tooltip="Hold Ctrl or Cmd to pick several"
            ),
            "groups": labelled(
                w.SelectMultiple, "groups", tooltip="Hold Ctrl or Cmd to pick several"
            ),
            "formula": labelled(w.Text, "formula", **wide),
            "fit": button("Fit", self._fit, button_style="primary"),
            "shown": labelled(w.Dropdown, "fit on show", **wide),
            "explorer": labelled(w.Dropdown, "explorer", options=["none", *_EXPLORERS]),
            "compared": labelled(w.SelectMultiple, "fits", **wide),
            "compare": button("Compare by likelihood ratio", self._compare),
        }
        pages = {
            "Summary": self._summary,
            "Diagnostics": w.VBox([self._health, self._residuals]),
            "Explore": w.VBox([c["explorer"], self._stage]),
            "Compare": w.VBox([row([c["compared"], c["compare"]]), self._comparison]),
            "Export": self._export,
        }
        model = [row([c[name] for name in names]) for names in _MODEL]
        self.children = [
            text("<b>1. Data</b>"), self._source,
            text("<b>2. Model</b>: pick columns, or type the formula"), *model, progress,
            text("<b>3. Results</b>"), c["shown"], w.Tab(list(pages.values()), titles=list(pages)),
        ]  # fmt: skip
        for name in _PICKERS:
            self._on_change(c[name], self._write_formula)
        c["family"].observe(lambda _: self._offer(), "value")
        self._offer()
        self._on_change(c["shown"], self._show)
        self._on_change(c["explorer"], self._explore)
        if data is None:
            self._source.changed("example")
        else:
            self._source.show(as_frame(data), "...  # the table that you gave the workbench", None)

    @property
    def data(self) -> pd.DataFrame:
        """The current table."""
        return self._data

    @property
    def fits(self) -> list[Fit]:
        """Every fit so far, oldest first."""
        self._job.wait()
        return [kept.fit for kept in self._kept]

    @property
    def fit(self) -> Fit | None:
        """The fit on show."""
        return self.fits[self.controls["shown"].value] if self.fits else None

    @property
    def code(self) -> str:
        """Python that reproduces it."""
        return self._kept[self.controls["shown"].value].code if self.fits else ""

    def _loaded(self, table: pd.DataFrame, code: str, example: str | None) -> None:
        same = hasattr(self, "_data") and list(table.columns) == list(self._data.columns)
        self._data: pd.DataFrame = table
        self._data_code, c = code, self.controls
        if same:  # read again with other settings, or a corrected file: keep the model
            return
        with self._quietly():
            for name in _PICKERS:
                single = isinstance(c[name], w.Dropdown)
                c[name].options = [("", None)] * single + [
                    (column, column) for column in table.columns
                ]
                c[name].value = None if single else ()
            c["zeros"].value, c["dispersion"].value, c["reml"].value = "", "", False
            c["formula"].value, c["family"].value = MODELS.get(example or "", ("", "bernoulli"))

    def _offer(self) -> None:
        """Show only the settings that the family has."""
        c, family = self.controls, FAMILIES[self.controls["family"].value](None)
        link = c["link"].value if c["link"].options == family.links else family.link
        c["link"].options, c["link"].value = family.links, link
        has = {
            "zeros": takes_zeros(family),
            "dispersion": family.parameters,
            "reml": family.quadratic,
        }
        for name, offered in has.items():
            c[name].layout.display = None if offered else "none"

    def _description(self) -> Description:
        c = self.controls
        given = {k: c[k].value for k in ("zeros", "dispersion", "reml") if not c[k].layout.display}
        given = {name: value for name, value in given.items() if value and str(value).strip()}
        return Description(c["formula"].value, c["family"].value, link=c["link"].value, **given)

    def _write_formula(self) -> None:
        response, trials, fixed, groups = (self.controls[name].value for name in _PICKERS)
        left = quote(response) if response is not None else ""
        if trials is not None:
            left = f"cbind({left}, {quote(trials)} - {left})"
            if self.controls["family"].value != "beta_binomial":
                self.controls["family"].value = "binomial"
        terms = [*map(quote, fixed), *(f"(1 | {quote(group)})" for group in groups)]
        self.controls["formula"].value = f"{left} ~ {' + '.join(terms) or 1}"

    def _fit(self) -> None:
        c, data, source = self.controls, self._data, self._data_code
        description = self._description()
        options = Options(c["method"].value, seed=DEFAULT_SEED)

        def work() -> None:
            fit = Fit(fit_model(build(description, data), options))
            self._kept.append(_Kept(fit, python_code(fit, source), residual_sheet(fit).spec()))
            names = [
                (f"{k + 1}. {kept.fit.formula} ({kept.label})", k)
                for k, kept in enumerate(self._kept)
            ]
            with self._quietly():
                c["shown"].options = c["compared"].options = names
                c["shown"].value, c["compared"].value = (
                    len(names) - 1,
                    tuple(range(len(names)))[-2:],
                )
            self._show()

        self._job.start(work)

    def _show(self) -> None:
        kept = self._kept[self.controls["shown"].value]
        worst = kept.fit.diagnostics.nsmallest(5, "ess")
        self._summary.value = kept.fit._repr_html_()
        self._health.value = "".join(map(notice, kept.fit.warnings)) + (
            f"The blocks with the smallest effective sample sizes:{table_html(worst)}"
            if len(worst)
            else ""
        )
        self._residuals.spec, self._residuals.description = kept.residuals, "Quantile residuals"
        self._export.show(kept.fit, kept.code)
        self._explore()

    def _explore(self) -> None:
        for old in self._stage.children:
            old.close()
        kind, shown = _EXPLORERS.get(self.controls["explorer"].value), self.controls["shown"].value
        self._stage.children = [kind(self._kept[shown].fit)] if kind and self._kept else []

    def _compare(self) -> None:
        fits = [self._kept[k].fit for k in self.controls["compared"].value]

        def work() -> None:
            try:
                if len(fits) < 2:
                    raise GlmmError(
                        "Pick two or more fits to compare: hold Ctrl or Cmd, or use Shift and the "
                        "arrows."
                    )
                table, doubts = compare_fits([solved(fit) for fit in fits])
                self._comparison.value = "".join(map(notice, doubts)) + table_html(
                    table, index=False
                )
            except GlmmError as error:
                self._comparison.value = notice(str(error))

        self._job.start(work)

    def _in_words(self) -> str:
        return f"The model is {self.controls['formula'].value or 'not yet chosen'}."
