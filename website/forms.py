"""What a lesson's kernel shows for the site: its widgets and figures as plain HTML."""

import json
from copy import copy
from html import escape
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from plotly.basedatatypes import BaseFigure

from glmm_nb.classroom.running import show_as
from glmm_nb.widgets import Exercise, Question, Workbench
from glmm_nb.widgets.exercises import Feedback
from glmm_nb.widgets.explorers.explorer import Explorer

# The page around a saved explorer is light, and fits the frame to the height that it is told.
_IN_A_FRAME = """<style>:root { color-scheme: light; --page-ink: #1a1a1a; --page-paper: #fff; }
body { margin: 0; padding: 0; }</style>
<script>new ResizeObserver(() => parent.postMessage({ height: document.body.scrollHeight }, "*"))
.observe(document.body)</script>
</html>"""


class Forms:
    """For the notebook `name`. Each method gives HTML."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name, self.numbers, self.has_plotly = folder, name, count(1), False
        self.cell, self.plan = "explorer", dict[str, Any]()  # the cell's id, and what it saves

    def explorer(self, explorer: Explorer) -> str:
        """Saved beside the page, with what the cell's `plan` asks for."""
        path = self.folder / f"{self.name}-{self.cell}.html"
        saved = explorer._as_page(self.plan).removesuffix("</html>\n")  # noqa: SLF001
        path.write_text(saved + _IN_A_FRAME, encoding="utf-8")
        frame = (
            f'<iframe class="glmm-explorer" src="{path.name}" loading="lazy" allow="fullscreen" '
            f'title="{escape(explorer.caption or type(explorer).__name__)}"></iframe>'
        )
        if len(explorer.controls["view"].options) == 1:
            return frame
        return f'{frame}<p class="glmm-aside">In the notebook it has more controls.</p>'

    def exercise(self, exercise: Exercise) -> str:
        """A box for the answer. `site.js` judges it as `Exercise.check` does."""
        given = vars(exercise)
        rules = {name: given[f"_{name}"] for name in ("hint", "explanation", "rtol", "atol")}
        rules["answer"] = np.ravel(given["_answer"]).tolist()
        rules["mistakes"] = [(np.ravel(value).tolist(), why) for value, why in given["_mistakes"]]
        size = len(rules["answer"])
        wanted = "Your answer" if size == 1 else f"Your {size} numbers, with spaces between"
        text = escape(json.dumps(rules, allow_nan=False))
        return (
            f'<form class="glmm-exercise" data-rules="{text}">'
            f'<label>{wanted} <input autocomplete="off"></label> <button>Check</button>'
            '<div role="status"></div></form>'
        )

    def question(self, question: Question) -> str:
        """Radio buttons. The style sheet shows the reply under the one that is chosen."""
        (words, choices, reply), group, items = question.children, next(self.numbers), []
        for option in choices.options:
            question.set(choice=option)
            items.append(
                f'<label><input type="radio" name="question-{group}"> {escape(option)}</label>'
                f'<div class="glmm-reply">{reply.value}</div>'
            )
        legend = f"<legend>{words.value}</legend>"
        return f'<fieldset class="glmm-question">{legend}{"".join(items)}</fieldset>'

    def figure(self, figure: BaseFigure) -> str:
        """Drawn by the copy of plotly.js that lies among the lessons."""
        address = "../plotly.min.js" if self.folder.name == "workshop" else "plotly.min.js"
        library, self.has_plotly = not self.has_plotly and address, True
        figure = copy(figure).update_layout(dragmode=False)  # or a swipe would zoom, and not scroll
        html = figure.to_html(
            config={"displayModeBar": False, "responsive": True},
            include_plotlyjs=library,
            full_html=False,
            default_height=figure.layout.height or 400,
        )
        panels = "wide" * ("xaxis2" in figure.to_dict()["layout"])
        return f'<div class="glmm-figure {panels}">{html}</div>'

    def feedback(self, feedback: Feedback) -> str:
        """Nothing for an exercise that has no answer yet."""
        return "" if feedback.right is None else feedback._repr_html_()  # noqa: SLF001

    def workbench(self, _: Workbench) -> str:
        """It has no form without a kernel."""
        return '<p class="glmm-needs">The workbench fits models, so it needs the notebook.</p>'


def install(folder: str, name: str) -> Forms:
    """Have IPython show these forms."""
    forms = Forms(Path(folder), name)
    shown: dict[type, Any] = {
        Explorer: forms.explorer,
        Exercise: forms.exercise,
        Question: forms.question,
        BaseFigure: forms.figure,
        Feedback: forms.feedback,
        Workbench: forms.workbench,
    }
    show_as(shown)
    return forms
