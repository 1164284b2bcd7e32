"""The page of downloads. Each is made when it is asked for, from all that is then chosen."""

import re
from collections.abc import Callable
from html import escape
from typing import Any, NamedTuple

import traitlets

from ....paper.wording import diagnosis, joined
from ...panel import text
from ...stage import Known
from ..page.markup import heading, notices
from ..page.parts import columns, offer, progress_line, script, ticks
from ..results.page import Page, View
from .code import notebook, python_code
from .files import as_html, as_word, for_print, results_csv
from .methods import methods_paragraphs
from .report import Report


class Download(NamedTuple):
    """A button's words, what it gives, and how that is made."""

    words: str
    what: str
    make: Callable[[View], bytes]


#: By the name of the file.
DOWNLOADS = {
    "report.html": Download(
        "Download the report",
        "one page, with the methods, tables and figures",
        lambda view: as_html(Report.of(view)).encode(),
    ),
    "report.docx": Download(
        "Download it for Word",
        "the same, with tables that you can edit",
        lambda view: as_word(Report.of(view)),
    ),
    "figures.zip": Download(
        "Download the figures for print",
        "each as PDF and PNG, and the tables as LaTeX",
        lambda view: for_print(Report.of(view)),
    ),
    "results.csv": Download(
        "Download the results table",
        "unrounded estimates on the link scale, and not ratios",
        lambda view: results_csv(
            view.findings.fit,
            view.findings.tidy(),
            [diagnosis(d, {}) for d in view.findings.doubts],
        ),
    ),
    "analysis.ipynb": Download(
        "Download the notebook",
        "it holds your whole table, and repeats all of this",
        lambda view: notebook(view).encode(),
    ),
}


class Downloads(Known):
    """The buttons. `code` is what the last one copies."""

    _esm = script(__file__, "downloads.js")
    offered: Any = traitlets.List().tag(sync=True)
    code = traitlets.Unicode().tag(sync=True)


class Export(Page):
    """`settled` gives what is on show, once any checks have ended. `more` are other downloads."""

    def __init__(self, settled: Callable[[], View], more: dict[str, Download]) -> None:
        progress, self._settled, self._made = progress_line(), settled, DOWNLOADS | more
        self.job, self._doubts, self._words, self._tables = progress.job, text(), text(), text()
        self._downloads = Downloads(offered=[[k, d.words, d.what] for k, d in self._made.items()])
        self._downloads.on_msg(self._hear)
        self.controls = {"reported": ticks("predictors to report, with their contrasts")}
        body = columns([self._downloads, self._tables, progress], [self.controls["reported"]], 0)
        body.children[0].layout.flex = "2.5 1 560px"
        super().__init__(self._doubts, body, self._words)

    def _hear(self, _widget: Any, request: dict[str, Any], _buffers: Any) -> None:
        def work() -> None:
            name, buffers = None, []
            try:
                buffers = [self._made[request["key"]].make(self._settled())]
                name = request["key"]
            finally:
                self._downloads.send({"id": request["id"], "name": name}, buffers)

        self.job.start(work)

    def offer(self, view: View) -> None:
        findings, options = view.findings, {}
        for name in findings.predictors:
            options[name] = f"{name}, split by {by}" if (by := findings.by(name)) else name
        tables = dict.fromkeys([view.loaded.title, *(analysis.source for analysis in view.history)])
        words = f"The whole analysis holds the data of {joined(list(tables))}."
        self._tables.value = notices([words]) if len(tables) > 1 else ""
        offer(self.controls["reported"], options, tuple(findings.reported))

    def depends_on(self, view: View) -> Any:
        return view.findings.settings, [(a, a.checks is None) for a in view.history.all]

    def clear(self) -> None:
        self._doubts.value, self._words.value, self._downloads.code = "", "", ""

    def fill(self, view: View) -> None:
        if count := len(view.findings.doubts):
            doubts = f"{count} doubts" if count > 1 else "1 doubt"
            self._doubts.value = notices([f"This fit has {doubts}, which every download states."])
        self._downloads.code = code = python_code(view.findings)
        short = re.sub(r'(?s)(b64decode\(""")\n.*?\n("""\))', r"\1(your data)\2", code, count=1)
        paragraphs = methods_paragraphs(view.findings, view.history)
        self._words.value = (
            f"{heading('Methods')}{''.join(f'<p>{escape(words)}</p>' for words in paragraphs)}"
            f"<details><summary>The code</summary><pre>{escape(short)}</pre></details>"
        )
