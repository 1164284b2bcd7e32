"""Tables for the workbench's tests, and ways to read its pages."""

import html
import json
import re
import threading
from contextlib import contextmanager

import numpy as np
import pandas as pd
from cases import grouped

from glmm_nb.progress import tick
from glmm_nb.widgets.workbench.fits.analysis import Request


def html_of(widget, as_text=True):
    """All that is written in a widget and is not hidden, with its buttons' words."""
    if widget.layout.display == "none":
        return ""
    own = {"HTML": "value", "Button": "description"}.get(type(widget).__name__)
    words = "" if own is None else getattr(widget, own)
    words = html.escape(words) if own == "description" else words
    words = text_of(words) if as_text else words
    return " ".join([words, *(html_of(part, as_text) for part in getattr(widget, "children", ()))])


def text_of(page):
    cells = re.sub(r"</(td|th|div|p)>", " ", re.sub(r"(?s)<(svg|details).*?</\1>", "", page))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", cells)).split())


def plots():
    """Counts with an exposure, in plots whose labels start again in each site."""
    table = grouped(3, family="poisson")
    return table.assign(
        site=table.g // 5,
        plot=table.g % 5,
        hours=1 + table.h,
        kind=np.array(["a", "b"])[table.time % 2],
    )


def split_plot():
    """Simulated: three recipes, with five batches each numbered from 1, baked at four heats."""
    rng, (recipe, batch, heat) = np.random.default_rng(1), np.indices((3, 5, 4)).reshape(3, -1)
    noise = 3 * rng.normal(size=15)[5 * recipe + batch] + 2 * rng.normal(size=60)
    return pd.DataFrame({
        "height": (40 + 2 * recipe + 1.5 * heat + noise).round(1),
        "recipe": np.array(list("ABC"))[recipe],
        "heat": 175 + 10 * heat,
        "batch": batch + 1,
    })  # fmt: skip


def send(bench, name, content):
    """Start an upload."""
    content = content if isinstance(content, bytes) else content.to_csv(index=False).encode()
    file = {"name": name, "content": memoryview(content), "size": len(content), "type": ""}
    bench.controls["upload"].value = (file | {"last_modified": pd.Timestamp(0, tz="UTC")},)
    bench._desk.source.job.wait()


def upload(bench, name, content):
    send(bench, name, content)
    return bench.wait()


def run(notebook):
    """The names that a notebook defines; and as "shown", the value of each cell that is a call."""
    scope, cells = {"shown": []}, json.loads(notebook)["cells"]
    for source in (cell["source"] for cell in cells if cell["cell_type"] == "code"):
        exec(f"shown.append({source})" if source.startswith("gn.table") else source, scope)
    return scope


@contextmanager
def in_mid_fit(bench, monkeypatch):
    """Press Fit, and hold the fit back until the end of the block. It can be stopped."""
    release, fitted = threading.Event(), Request.fitted

    def held(request):
        while not release.wait(0.01):
            tick()
        return fitted(request)

    with monkeypatch.context() as patch:
        patch.setattr(Request, "fitted", held)
        bench.controls["fit"].click()
        try:
            yield
        finally:
            release.set()
            bench.wait()
