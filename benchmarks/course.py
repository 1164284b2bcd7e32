"""Each notebook's time and peak memory on one core.

python benchmarks/course.py
"""

import os
import time

import nbformat
from nbclient import NotebookClient

from glmm_nb.classroom.course import course_notebooks

PEAK = "import re; print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"


def notebooks():
    print("| notebook | seconds | peak MB |\n| --- | --- | --- |")
    for path in course_notebooks():
        notebook = nbformat.read(path, 4)
        notebook.cells.append(nbformat.v4.new_code_cell(PEAK))
        start = time.perf_counter()
        NotebookClient(notebook, store_widget_state=False).execute()
        peak = int(notebook.cells[-1].outputs[-1].text) / 1024
        print(f"| {path.stem} | {time.perf_counter() - start:.0f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # kernels inherit it
    notebooks()
