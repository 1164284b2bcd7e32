"""From pointer to repaint, for a handle in each view, in real JupyterLab under Chromium.

python benchmarks/explorers.py

The clock starts at the pointer's event, and stops after the first paint that follows a change in
the picture. The yardstick is a plain ipywidgets slider whose kernel only copies it to a label.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from browser import BUILT_IN, chromium, lab, run_notebook, show_view, write_notebook

NAMES = BUILT_IN
PLAIN = """import ipywidgets as w
slider, label = w.IntSlider(layout={"width": "600px"}), w.Label("0").add_class("copy")
slider.observe(lambda change: setattr(label, "value", str(change.new)), "value")
w.VBox([slider, label])"""
WATCH = """element => {
    let began = null;
    window.times = [];
    window.watcher?.disconnect();
    window.addEventListener("pointermove", event => (began = event.timeStamp), true);
    window.watcher = new MutationObserver(() => {
        const start = began;
        began = null;
        const record = () => times.push(performance.now() - start);
        if (start) requestAnimationFrame(() => setTimeout(record));
    });
    watcher.observe(element, { subtree: true, childList: true, characterData: true });
}"""


def delays(handle, area, watched):
    """Milliseconds for each of 24 moves to and fro, leaving out those that change nothing."""
    page = handle.page
    handle.hover()
    box = area.bounding_box()
    page.mouse.down()
    watched.evaluate(WATCH)
    for k in range(24):
        share = 0.2 + 0.6 * (k * 0.382 % 1)
        page.mouse.move(box["x"] + share * box["width"], box["y"] + share * 0.7 * box["height"])
        page.wait_for_timeout(250)
    page.mouse.up()
    return page.evaluate("times")


def main():
    with (
        tempfile.TemporaryDirectory() as home,
        chromium() as page,
        lab(home, folder := Path(home, "course")) as address,
    ):
        cells = [f"gn.widgets.{name}().wait()" for name in NAMES]
        write_notebook(folder / "all.ipynb", ["import glmm_nb as gn", PLAIN, *cells])
        run_notebook(page, address, "all.ipynb", explorers=len(NAMES))
        parts = (page.locator(name) for name in (".noUi-handle", ".noUi-base", ".copy"))
        plain = np.median(delays(*parts))
        print(f"A plain slider takes {plain:.0f} ms.\n")
        print("| explorer | median milliseconds, by view | slowest view ÷ plain slider |")
        print("| --- | --- | --- |")
        for k, name in enumerate(NAMES):
            stage, medians = page.locator(".glmm-stage").nth(k), {}
            for view, tab in enumerate(stage.get_by_role("tab").all_inner_texts()):
                show_view(stage, view)
                plot = stage.locator(".glmm-plot")
                times = delays(plot.get_by_role("slider").first, plot, plot.locator("svg").first)
                medians[tab] = np.median(times)
            listed = ", ".join(f"{tab} {value:.0f}" for tab, value in medians.items())
            print(f"| {name} | {listed} | {max(medians.values()) / plain:.1f} |", flush=True)


if __name__ == "__main__":
    main()
