"""From a file to a checked fit, its findings and a report, without typing."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd

from ...core.methods.solve import Options
from ...errors import GlmmError, collecting
from ...fit import Fit
from ...fitting.arguments import DEFAULT_SEED
from ...fitting.fitter import fit_model
from ...inference.checks.check import Check, check
from ...inference.comparison.ranking import rank_fits
from ...model.build import Description, build
from ...model.table import as_frame
from ...progress import tick
from ..controls import button
from ..explorers.blocks import BlocksExplorer
from ..explorers.boundary import BoundaryExplorer
from ..explorers.explorer import Explorer
from ..explorers.integral import IntegralExplorer
from ..explorers.likelihood import LikelihoodExplorer
from ..explorers.power import PowerExplorer
from ..explorers.proposal import ProposalExplorer
from ..explorers.shrinkage import ShrinkageExplorer
from ..explorers.weights import WeightsExplorer
from ..files import write_text
from ..job import Progress, notice
from ..panel import Panel, labelled, text
from . import sections
from .analysis import Analysis, Comparison, Settings
from .builder import Builder
from .export.code import notebook, python_code
from .export.page import Export
from .export.report import report
from .origin import Example, Origin
from .pages import Diagnostics, Effects, Results, Terms
from .pickers import PICKERS
from .source import Source

_EXPLORERS: dict[str, type[Explorer]] = {
    "shrinkage": ShrinkageExplorer,
    "blocks": BlocksExplorer,
    "integral": IntegralExplorer,
    "proposal": ProposalExplorer,
    "weights": WeightsExplorer,
    "likelihood": LikelihoodExplorer,
    "boundary tests": BoundaryExplorer,
    "power": PowerExplorer,
}
_QUICK = 3.0  # seconds. The checks of a slower fit wait to be asked for.
#: What a control offers depends on those before it, so `set` takes them in this order.
_ORDER = ("example", "path", "formula", "response", "trials", *PICKERS, "family", "shown", "effect")


class Workbench(Panel):
    """Bring a table, build a model, fit it, check it, and take away a report and a notebook.

    `data` is a table to start with. Every fit is kept, in `fits`; `fit` is the one on show.

    Controls, for the model: `example`, `path`, `response`, `trials`, `family`, `link`, `zeros`,
    `dispersion`, `reml`, `method`, `formula`, and the lists `fixed`, `interactions`, `offsets`,
    `groups`, `nesting` and `slopes`. For the results: `shown`, `intervals`, `effect`, `by`, `kind`,
    `tests`, `compared` and `explorer`. Buttons: `fit`, `check`, `cure` (fit what the first failed
    check suggests, or show it if it is fitted already) and `compare`.
    """

    def __init__(self, data: Any = None) -> None:
        progress = Progress()
        super().__init__(progress.job)
        self._kept: list[Analysis] = []
        fit = button("Fit", self._fit, button_style="primary")
        self._builder, self._source = Builder(fit), Source(self._loaded)
        self._results = Results(self._cure, self._tried, self._check)
        self._diagnostics = Diagnostics()
        self._effects, self._terms, self._export = Effects(), Terms(), Export(self._save)
        self._comparison, self._stage = text(), w.VBox()
        self._invitation = text(
            "See how the fit works: after pressing Fit, choose an explorer below."
        )
        wide = {"width": "auto", "flex": "1"}
        c = self.controls = {
            "fit": fit,
            "shown": labelled(w.Dropdown, "fit on show", layout=wide),
            "explorer": labelled(
                w.Dropdown, "explorer", options=["none", *_EXPLORERS], layout={"width": "270px"}
            ),
            "compared": labelled(w.SelectMultiple, "fits", rows=4, layout=wide).add_class(
                "glmm-nb-ticks"
            ),
            "compare": button("Compare", self._compare),
        }
        for part in (self._source, self._builder, self._results, self._effects, self._terms):
            c |= part.controls
        pages = {
            "Model": w.VBox([self._source, self._builder]),
            "Results": self._results,
            "Diagnostics": self._diagnostics,
            "Effects": self._effects,
            "Terms": self._terms,
            "Compare": w.VBox([w.HBox([c["compared"], c["compare"]]), self._comparison]),
            "Explore": w.VBox([self._invitation, self._stage]),
            "Export": self._export,
        }
        self._tabs, self._titles = w.Tab(list(pages.values())), list(pages)
        for place, title in enumerate(pages):  # ipywidgets 7 has no `titles`
            self._tabs.set_title(place, title)
        self._which = w.HBox([c["shown"], c["explorer"]])
        self.children = [self._tabs, self._which, progress]
        self.add_class("glmm-nb-bench")
        self._tabs.observe(lambda _: self._turned(), "selected_index")
        self._turned()
        for name in ("intervals", "tests", "kind", "by"):
            self._on_change(c[name], self._refresh)
        self._on_change(c["effect"], self._follow_effect)
        self._on_change(c["shown"], lambda: self._job.start(self._show))
        self._on_change(c["explorer"], self._explore)
        if data is None:
            self._source.changed("example")
        else:
            self._source.show(Origin(as_frame(data)))

    # From code

    @property
    def data(self) -> pd.DataFrame:
        """The current table."""
        self._source.job.wait()
        return self._origin.table

    @property
    def fits(self) -> list[Fit]:
        """Every fit so far, oldest first."""
        self._job.wait()
        return [analysis.fit for analysis in self._kept]

    @property
    def fit(self) -> Fit | None:
        """The fit on show."""
        return self._shown.fit if self.fits else None

    @property
    def code(self) -> str:
        """Python that reproduces it."""
        return python_code(self._shown) if self.fits else ""

    def set(self, **values: Any) -> Any:
        """Set controls by name (a menu by value or by label), and wait. An error is raised too."""
        for name in sorted(values, key=lambda name: (*_ORDER, name).index(name)):
            self._source.job.wait()
            self._job.wait()
            self._assign(name, values[name])
            self._builder.chosen(name)
        return self.wait()

    def click(self, name: str) -> Any:
        """Press a button by name, and wait for the result."""
        self._source.job.wait()
        return super().click(name)

    def wait(self) -> Any:
        """Wait for any work in the background, and raise its error if it had one."""
        self._source.job.wait()
        return super().wait()

    def close(self) -> None:
        """Stop any work, and remove the widget."""
        if hasattr(self, "_source"):
            self._source.job.stop()
        super().close()

    def write_notebook(self, path: str | PathLike[str]) -> None:
        """Save a notebook that holds the data, and repeats the analysis of the fit on show."""
        write_text(path, self._exported(notebook))

    def write_report(self, path: str | PathLike[str]) -> None:
        """Save that analysis as one HTML file."""
        write_text(path, self._exported(report))

    # The state

    @property
    def _shown(self) -> Analysis:
        return self._kept[self.controls["shown"].value]

    def _settings(self) -> Settings:
        return Settings(**{f.name: self.controls[f.name].value for f in fields(Settings)})

    def _rivals(self) -> list[Analysis]:
        """The other fits that are picked for comparison, if the one on show can join them."""
        shown, rivals = self._shown, []
        for other in (self._kept[k] for k in self.controls["compared"].value):
            if other is not shown and other.origin is shown.origin:
                with suppress(GlmmError):
                    rank_fits([shown.solved, other.solved])
                    rivals.append(other)
        return rivals

    def _exported(self, make: Callable[[Analysis, list[Analysis], Settings], str]) -> str:
        if not self.fits:
            raise GlmmError('There is no fit to export yet. Press Fit, or call click("fit").')
        return make(self._shown, self._rivals(), self._settings())

    def _loaded(self, origin: Origin) -> None:
        self._origin = origin
        self._builder.load(origin.table, origin.name if isinstance(origin, Example) else None)

    def _turned(self) -> None:
        page = self._titles[self._tabs.selected_index or 0]
        self._which.layout.display = None if self._kept and page != "Model" else "none"
        self.controls["explorer"].layout.display = None if page == "Explore" else "none"

    # Fitting

    def _fit(self) -> None:
        description, method = self._builder.description(), self.controls["method"].value
        origin = self._origin
        self._job.start(
            lambda: self._add(description, method, origin, self._builder.row_column(description))
        )

    def _tried(self, failed: Check) -> Analysis | None:
        return self._shown.tried(failed, self._kept)

    def _cure(self, failed: Check) -> None:
        def work() -> None:
            old = self._shown
            if tried := self._tried(failed):
                self._turn_to(tried, old)
            else:
                self._add(old.suggested(failed), old.fit.method, old.origin, old.row, old)

        self._job.start(work)

    def _add(
        self,
        description: Description,
        method: str,
        origin: Origin,
        row: str | None,
        parent: Analysis | None = None,
    ) -> None:
        table, began = origin.table, time.monotonic()
        table = table.assign(**{row: range(len(table))}) if row else table
        fit = Fit(
            fit_model(build(description, table), Options(method, seed=DEFAULT_SEED), None, table)
        )
        is_quick = time.monotonic() - began < _QUICK or fit.nobs < 2000
        self._kept.append(Analysis(len(self._kept) + 1, fit, origin, row, parent=parent))
        self._turn_to(self._kept[-1], parent, with_checks=is_quick)

    def _turn_to(self, new: Analysis, old: Analysis | None, with_checks: bool = False) -> None:
        """Show a fit's results, beside `old` if a check of that one led here."""
        if old and new.origin is self._origin:
            self._builder.show(new.solved.model.description)
        c, place = self.controls, new.number - 1
        with self._quietly():
            c["shown"].options = c["compared"].options = [
                (a.label, a.number - 1) for a in self._kept
            ]
            c["shown"].value = place
            c["compared"].value = (old.number - 1, place) if old else tuple(range(place + 1))[-2:]
        self._comparison.value, self._tabs.selected_index = "", 1
        self._show(with_checks)

    def _check(self) -> None:
        if self._kept:
            self._job.start(lambda: self._fill(with_checks=True))

    # Showing

    def _show(self, with_checks: bool = False) -> None:
        with self._quietly():
            self._effects.offer(self._shown)
        self._explore()
        self._fill(with_checks)

    def _follow_effect(self) -> None:
        if self._kept:
            with self._quietly():
                self._effects.follow(self._shown)
            self._refresh()

    def _refresh(self) -> None:
        if self._kept:
            self._job.start(self._fill)

    def _fill(self, with_checks: bool = False) -> None:
        """Every page. What a Stop leaves undone is blank, and never another fit's."""
        shown, settings, refusal = self._shown, self._settings(), None
        for page in (self._effects, self._terms, self._export):
            page.clear()
        self._diagnostics.show(shown)
        self._results.show(shown, settings)
        if with_checks and shown.checked is None:
            try:
                tick("checking the model")
                with collecting():
                    shown.checked = check(shown.solved)
            except GlmmError as error:
                refusal = error
            self._results.show(shown, settings)
            self._diagnostics.show(shown)
        if shown.parent or self._comparison.value:
            self._show_comparison()
        tick("means, tests and the report")
        self._effects.show(shown, settings)
        self._terms.show(shown, settings)
        self._export.show(shown, self._rivals(), settings)
        if refusal:
            self._results.say(str(refusal))

    def _explore(self) -> None:
        for old in self._stage.children:
            old.close()
        kind = _EXPLORERS.get(self.controls["explorer"].value)
        self._stage.children = [kind(self._shown.fit)] if kind and self._kept else []
        self._invitation.layout.display = "none" if self._stage.children else None

    def _compare(self) -> None:
        def work() -> None:
            self._show_comparison()
            if self._kept:
                self._fill()

        self._job.start(work)

    def _show_comparison(self) -> None:
        chosen = [self._kept[k] for k in self.controls["compared"].value]
        if len(chosen) < 2:
            self._comparison.value = notice("Pick two or more fits to compare.")
        else:
            self._comparison.value = sections.comparison(Comparison.of(chosen))

    def _save(self) -> None:
        def work() -> None:
            paths = (Path(f"analysis{f'-{k}' * (k > 1)}.ipynb") for k in count(1))
            path = next(path for path in paths if not path.exists())
            write_text(path, notebook(self._shown, self._rivals(), self._settings()))
            self._export.saved.value = f"Saved as {path}."

        self._job.start(work)

    def _in_words(self) -> str:
        return f"The model is {self.controls['formula'].value or 'not yet chosen'}."
