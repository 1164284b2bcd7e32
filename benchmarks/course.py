"""Each notebook's time and peak memory on one core, and each slider's step in the kernel.

python benchmarks/course.py
"""

import os
import time
from pathlib import Path

import nbformat
import numpy as np
from nbclient import NotebookClient

import glmm_nb as gn

PEAK = "import re; print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"


def notebooks():
    print("| notebook | seconds | peak MB |\n| --- | --- | --- |")
    for path in sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb")):
        notebook = nbformat.read(path, 4)
        notebook.cells.append(nbformat.v4.new_code_cell(PEAK))
        start = time.perf_counter()
        NotebookClient(notebook, store_widget_state=False).execute()
        peak = int(notebook.cells[-1].outputs[-1].text) / 1024
        print(f"| {path.stem} | {time.perf_counter() - start:.0f} | {peak:.0f} |", flush=True)


def sliders():
    print("\n| explorer | milliseconds a step, by slider: median (slowest) |\n| --- | --- |")
    for name in (name for name in gn.widgets.__all__ if name.endswith("Explorer")):
        widget, medians = getattr(gn.widgets, name)().wait(), []
        for key, control in widget.controls.items():
            if "Slider" in type(control).__name__:
                start, times = control.value, []
                for value in _positions(control):
                    began = time.perf_counter()
                    widget.set(**{key: value})
                    times.append(time.perf_counter() - began)
                medians.append(f"{key} {1000 * np.median(times):.0f} ({1000 * max(times):.0f})")
                widget.set(**{key: start})
        print(f"| {name} | {', '.join(medians)} |", flush=True)


def _positions(control):
    if hasattr(control, "options"):
        values = [option[1] if isinstance(option, tuple) else option for option in control.options]
    elif hasattr(control, "base"):
        values = np.logspace(control.min, control.max, 15)
    else:
        values = np.unique(
            np.linspace(control.min, control.max, 15).astype(type(control.value))
        ).tolist()
    return [value for value in values if value != control.value]


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # kernels inherit it
    notebooks()
    sliders()
