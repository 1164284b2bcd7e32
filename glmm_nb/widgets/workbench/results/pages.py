"""The pages that show one fit."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import ipywidgets as w

from ....errors import GlmmError
from ....fitting.solved import MODEL, SMALL_SAMPLE
from ....inference.checks.check import Check
from ....paper.wording import joined
from ....plots.checks import check_picture
from ....plots.palette import BLUE, GREEN, GREY
from ...controls import button
from ...explorers.blocks import BlocksExplorer
from ...explorers.boundary import BoundaryExplorer
from ...explorers.explorer import Explorer
from ...explorers.integral import IntegralExplorer
from ...explorers.likelihood import LikelihoodExplorer
from ...explorers.power import PowerExplorer
from ...explorers.proposal import ProposalExplorer
from ...explorers.shrinkage import ShrinkageExplorer
from ...explorers.weights import WeightsExplorer
from ...panel import discard, text
from ..fits.analysis import Analysis
from ..fits.comparison import Comparison, verdict
from ..fits.findings import AUTO, Answer
from ..page.canvas import Canvas
from ..page.changes import differences
from ..page.markup import check_html, heading, notices, quiet, status, table_html
from ..page.mouse import INTERVALS, TESTS, for_a_mouse
from ..page.parts import check_box, columns, line, menu, offer, reveal, ticks
from .page import Page, View

_ERRORS = {AUTO: "as the groups need", SMALL_SAMPLE: "small-sample", MODEL: "the model's own"}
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


def _html(*answers: Answer) -> str:
    doubts = notices(doubt for answer in answers for doubt in answer.doubts)
    return doubts + "".join(answer.table.to_html() for answer in answers if answer.table)


def _reminder(view: View) -> str:
    """The gravest doubt, for a page with no room for them all."""
    first, *rest = view.findings.doubts or [""]
    more = f" The Results page has {len(rest)} more." if rest else ""
    return notices([first + more]) if first else ""


class Results(Page):
    """The estimates beside the checks. Given a check, `cure` fits what it suggests."""

    def __init__(
        self, cure: Callable[[Analysis, Check], None], run_checks: Callable[[], None]
    ) -> None:
        self._cure, self._first = cure, list[Callable[[], None]]()
        self._top, self._estimates, self._list = text(), text(), w.VBox()
        c = self.controls = {
            "intervals": menu("intervals by", INTERVALS),
            "errors": menu("errors", _ERRORS),
            "ratios": check_box("as ratios", True),
            "check": button("Run the checks", run_checks),
            "cure": button("", self._cure_the_first, button_style="primary"),
        }
        menus = line(c["intervals"], c["errors"], c["ratios"])
        body = columns([menus, self._estimates], [self._list], 0).add_class("glmm-nb-estimates")
        super().__init__(self._top, body)

    def _cure_the_first(self) -> None:
        for cure in self._first[:1]:
            cure()

    def depends_on(self, view: View) -> Any:
        s, analysis = view.findings.settings, view.analysis
        return s.intervals, s.errors, s.ratios, analysis.wants_checks, view.history.next_number

    def clear(self) -> None:
        self._top.value, self._estimates.value, self._first = "", "", []
        self._set_list([])

    def fill(self, view: View) -> None:
        findings, analysis = view.findings, view.analysis
        reveal(self.controls["ratios"], findings.has_ratios)
        self.list_checks(view)
        top = notices(findings.warnings) + status(findings.about_errors, BLUE)
        if findings.name != "fit" and analysis.solved.problem.family.quadratic:
            top += quiet("For variances that are corrected too, tick “by REML” on the Model page.")
        if analysis.parent:
            words = verdict(analysis, view.history[analysis.parent])
            top += status(words, GREEN if "better" in words else GREY)
        self._top.value = top
        self._estimates.value = status(findings.about_ratios, BLUE) + _html(findings.estimates)

    def list_checks(self, view: View) -> None:
        """Each failure with a button for its cure."""
        analysis, offered, self._first = view.analysis, list[Any](), []
        lines = [text(heading("Checks against data simulated from the fit"))]
        for check in analysis.failures:
            lines.append(text(check_html(check)))
            if check.changes and check.changes not in offered:
                cure = partial(self._cure, analysis, check)
                fit = button("", cure) if offered else self.controls["cure"]
                fit.description = fit.tooltip = _offer(view, check)
                is_first_try = not offered and fit.description.startswith("Fit with")
                fit.button_style = "primary" if is_first_try else ""
                lines.append(fit)
                offered.append(check.changes)
                self._first.append(cure)
        if analysis.checks is not None:
            passed = [check for check in analysis.checks if check.verdict == "passed"]
            lines.append(text("<br>".join(map(check_html, passed))))
        elif analysis.refusal:
            lines.append(text(notices([analysis.refusal])))
        else:
            lines.append(
                text(quiet("Running…")) if analysis.wants_checks else self.controls["check"]
            )
        self._set_list(lines)

    def _set_list(self, lines: list[Any]) -> None:
        old, self._list.children = self._list.children, lines
        discard([part for part in old if part not in self.controls.values()])


def _offer(view: View, check: Check) -> str:
    """The words on a cure's button. Two families can each suggest the other."""
    try:
        wanted = view.analysis.suggested(check)
        words = joined(differences(view.analysis.request.model, wanted.model))
    except GlmmError:
        return "Fit what this suggests"  # pressing it will say why not
    if (tried := view.history.find(wanted)) is view.analysis:
        return "This model has what the check would suggest"
    if tried and tried.fault:
        return f"Fit {tried.number} tried {words}, and {tried.fault}"
    if tried:
        worse = ", and was worse" if "worse than" in verdict(tried, view.analysis) else ""
        return f"Back to fit {tried.number}, which tried {words}{worse}"
    return f"Fit with {words}, and compare"


class Diagnostics(Page):
    """The checks' figure, the health of the sample, and the whole summary."""

    def __init__(self) -> None:
        self._figure, self._words = Canvas(), text()
        super().__init__(self._figure, self._words)

    def depends_on(self, view: View) -> Any:
        return view.findings.settings.errors

    def clear(self) -> None:
        self._figure.draw(None)
        self._words.value = ""

    def fill(self, view: View) -> None:
        analysis, words = view.analysis, quiet("The Results page has a button to run the checks.")
        if analysis.checks is not None:
            self._figure.draw(
                check_picture(analysis.run_checks(), 6, 110), "The checks of the model"
            )
            words = quiet("Where a check is passed, the blue lies among the grey.")
        worst = analysis.fit.diagnostics.nsmallest(5, "ess")
        blocks = heading("The blocks with the smallest effective sample sizes") + table_html(worst)
        summary = view.findings.fit._repr_html_()
        self._words.value = (
            f"{words}<details><summary>The summary as Python prints it, and the health of the "
            f"sample</summary>{summary}{blocks if len(worst) else ''}</details>"
        )


class Effects(Page):
    """One predictor's effect: the figure, the means and their contrasts."""

    def __init__(self) -> None:
        self._doubt, self._figure, self._tables = text(), Canvas(), text()
        self.controls = {
            "effect": menu("effect of"),
            "by": menu("split by"),
            "against": menu("compare"),
            "kind": menu("means for", {"zero": "a typical group", "marginal": "the population"}),
        }
        body = columns([self._figure], [self._tables], 1).add_class("glmm-nb-effects")
        super().__init__(line(*self.controls.values()), self._doubt, body)

    def offer(self, view: View) -> None:
        findings, c = view.findings, self.controls
        names = findings.predictors
        name = c["effect"].value if c["effect"].value in names else next(iter(names), None)
        offer(c["effect"], {each: each for each in names}, name)
        offer(c["by"], {None: "nothing"} | {n: n for n in names}, name and findings.by(name))
        levels = list(findings.levels(name))[:200] if name else []
        usual = "all pairs" if 2 < len(levels) <= 8 else "each with the first"
        chosen = findings.settings.against.get(name or "")
        options = {None: usual} | {level: f"each with {level}" for level in levels}
        offer(c["against"], options, chosen if chosen in levels else None)
        reveal(c["against"], levels)

    def depends_on(self, view: View) -> Any:
        return view.findings.settings.errors, *(c.value for c in self.controls.values())

    def clear(self) -> None:
        self._doubt.value, self._tables.value = "", ""
        self._figure.draw(None)

    def fill(self, view: View) -> None:
        self._doubt.value = _reminder(view)
        if (name := self.controls["effect"].value) not in view.findings.predictors:
            self._tables.value = "This model has no predictors."
            return
        self._tables.value = _html(*view.findings.effect(name))
        try:
            sheet = view.findings.figure(name, 240)
            self._figure.draw(sheet, f"The fitted mean against {name}, over the data")
        except GlmmError as error:
            self._doubt.value += notices([str(error)])


class Terms(Page):
    """Tests of whole terms, and the variance explained."""

    def __init__(self) -> None:
        self._words, self.controls = text(), {"tests": menu("tests", TESTS)}
        super().__init__(line(self.controls["tests"]), self._words)

    def depends_on(self, view: View) -> Any:
        return view.findings.settings.errors, view.findings.settings.tests

    def clear(self) -> None:
        self._words.value = ""

    def fill(self, view: View) -> None:
        self._words.value = _reminder(view)
        tests, explained = view.findings.tests, view.findings.explained
        self._words.value += _html(tests) or quiet("This model has no term for these to test.")
        if explained:
            self._words.value += heading("How much is explained?") + escape(explained)


class Compare(Page):
    """The fits that are ticked. Exports hold them too."""

    def __init__(self, refresh: Callable[[], None]) -> None:
        self._words = text()
        self.controls = {
            "compared": ticks("fits to compare, here and in the report").add_class("glmm-nb-short"),
            "compare": button("Compare", refresh),  # for programs. The page follows each tick
        }
        super().__init__(line(self.controls["compared"]), self._words)

    def depends_on(self, view: View) -> Any:
        return [(analysis, analysis.name, analysis.checks is None) for analysis in view.ticked]

    def clear(self) -> None:
        self._words.value = ""

    def fill(self, view: View) -> None:
        if len(view.ticked) < 2:
            self._words.value = quiet("Tick two or more fits to compare.")
            return
        result = Comparison.of(view.ticked)
        tables = "".join(table.to_html() for table in result.tables())
        remark = "".join(status(for_a_mouse(remark)) for remark in result.remarks)
        self._words.value = remark + tables + notices(result.doubts)


class Explore(Page):
    """Any explorer, on the fit. It needs all the room, so its menu stands under the page."""

    is_headed = False

    def __init__(self) -> None:
        self.stage = w.VBox()
        self.controls = {"explorer": menu("explorer", {k: k for k in ("none", *_EXPLORERS)})}
        self._invitation = text(quiet("To see how the fit works, choose an explorer below."))
        super().__init__(self._invitation, self.stage)

    def key(self, view: View) -> Any:
        return view.analysis, self.controls["explorer"].value

    def clear(self) -> None:
        old, self.stage.children = self.stage.children, []
        discard(old)

    def fill(self, view: View) -> None:
        kind = _EXPLORERS.get(self.controls["explorer"].value)
        self.stage.children = [kind(view.analysis.fit)] if kind else []
        reveal(self._invitation, not kind)
