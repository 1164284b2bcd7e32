"""Set-up shared by the tests, the notebooks and the doctests."""

import os
from pathlib import Path

import nbformat
import pytest

EXTERNAL = Path(__file__).parent.parent / "shared" / "data" / "external"
COURSE = Path(__file__).parent / "tests" / "course"
#: The notebooks of the usual run. The others run with the slow tests.
FIRST = ("00_", "01_", "02_", "workbench")
# A second import of the workshop's steps, in the search for doctests, would list each one twice.
collect_ignore = [str(COURSE / "checks"), str(COURSE / "workshop_steps.py")]

# Notebook kernels inherit these. No test may download, so the cache is the local copy or nothing.
os.environ["GLMM_NB_DATA"] = str(EXTERNAL / "original")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def checks_after(item):
    """For a notebook's cell, one more for nbval to run: the checks of the text around it."""
    import prose

    name = item.path.stem
    if item.path.suffix != ".ipynb" or item.cell.id not in prose.parts(name):
        return []
    module = f"__import__('sys').path.append({str(COURSE)!r}) or __import__('prose')"
    cell = nbformat.v4.new_code_cell(f"({module}).run({name!r}, {item.cell.id!r}, globals())")
    return [
        type(item).from_parent(
            item.parent,
            name=f"Checks after {item.cell.id}",
            cell_num=item.cell_num,
            cell=cell,
            options=item.options,
        )
    ]


@pytest.fixture
def own_folder(tmp_path, monkeypatch):
    """A workbench saves its analysis in the current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def checks_wait(monkeypatch):
    """A workbench's checks take seconds. With this they wait for their button, as on large fits."""
    for limit in ("_QUICK", "_SMALL"):
        monkeypatch.setattr(f"glmm_nb.widgets.workbench.bench.{limit}", 0)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items[:] = [each for item in items for each in (item, *checks_after(item))]
    items.sort(key=lambda item: item.path.parent.name != "widgets")  # the slowest first
    for item in items:
        if item.path.name.startswith("case_study"):
            reason = "the data in ../shared/data/external are absent"
            item.add_marker(pytest.mark.skipif(not EXTERNAL.is_dir(), reason=reason))
        if item.path.suffix == ".ipynb" and not item.path.name.startswith(FIRST):
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI everything is installed, so a skip there hides a fault."""
    report = yield
    if report.skipped and os.environ.get("GLMM_NB_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Skipped, which CI forbids: {report.longrepr}"
    return report
