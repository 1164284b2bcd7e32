"""What a lesson's kernel shows for a deck. `deck.js` wakes the figures when their slide comes."""
# ruff: noqa: SLF001

from html import escape
from typing import Any

import numpy as np
from plotly.basedatatypes import BaseFigure

from ...plots.axis import number
from ...widgets import Exercise, Question, Workbench
from ...widgets.exercises import Feedback
from ...widgets.explorers.explorer import Explorer
from ..running import show_as

# A clicker's keys go to the deck, even when a handle has the focus.
_ON_A_SLIDE = """<style>:root { color-scheme: light; --page-ink: #1a1a1a; --page-paper: #fff; }
body { max-width: none; margin: 0; padding: 0; overflow: hidden; }
body .glmm-stage { font-size: 16px; } .glmm-full { display: none; }
body .glmm-frame { height: 100vh; grid-template-rows: auto auto minmax(0, 1fr) auto auto; }</style>
<script>addEventListener("keydown", (event) => {
  const isControl = event.target.matches("[role=slider], input, select");
  if ((isControl && /^Arrow/.test(event.key)) || !/^(Page|Arrow)/.test(event.key)) return;
  event.preventDefault(), event.stopPropagation();
  parent.postMessage({ turn: /Down|Right/.test(event.key) ? "next" : "prev" }, "*");
}, true)</script>
</html>"""


class Forms:
    """Each method gives HTML. Making one has IPython use them."""

    def __init__(self) -> None:
        self.cell, self.plan = "", dict[str, Any]()
        show_as({
            Explorer: self.explorer,
            Question: self.question,
            Exercise: self.exercise,
            BaseFigure: self.figure,
            Feedback: lambda reply: "" if reply.right is None else reply._repr_html_(),
            Workbench: lambda _: "<p>The workbench fits models, so show it in the notebook.</p>",
        })  # fmt: skip

    def explorer(self, explorer: Explorer) -> str:
        """With what its cell's plan asks for."""
        page = explorer._as_page(self.plan).removesuffix("</html>\n") + _ON_A_SLIDE
        # The frames are full of double quotes, which need no escape between single ones.
        text = page.replace("&", "&amp;").replace("'", "&#39;")
        title = escape(explorer.caption)
        return f"<iframe class='explorer' title='{title}' data-page='{text}'></iframe>"

    def question(self, question: Question) -> str:
        """The choices have letters, for a show of hands. The replies wait for the next click."""
        content = question._face.content
        choices = "".join(f"<li>{escape(option)}</li>" for option in content["options"])
        replies = list(zip("ABCDEFGHIJKLMNOPQRSTUVWXYZ", content["replies"], strict=False))
        shown = "".join(f"<div><b>{letter}</b>{reply}</div>" for letter, reply in replies)
        return (
            f"<div class='question mathjax_ignore'><p>{escape(content['question'])}</p>"
            f"<ol type='A'>{choices}</ol><div class='fragment replies'>{shown}</div></div>"
        )

    def exercise(self, exercise: Exercise) -> str:
        """Its answer, for the next click."""
        values = ", ".join(number(value, 3) for value in np.ravel(exercise._answer)[:8])
        return f"<p class='fragment answer'><b>{values}.</b> {escape(exercise._explanation)}</p>"

    def figure(self, figure: BaseFigure) -> str:
        """As data for plotly.js."""
        return f'<div class="figure" data-figure="{escape(figure.to_json())}"></div>'
