"""Set-up shared by the tests, the notebooks and the doctests."""

import os
from pathlib import Path

import pytest

EXTERNAL = Path(__file__).parent.parent / "shared" / "data" / "external"

# Notebook kernels inherit these. No test may download, so the cache is the local copy or nothing.
os.environ["GLMM_NB_DATA"] = str(EXTERNAL / "original")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.parent.name != "widgets")  # the slowest first
    for item in items:
        if item.path.name.startswith("case_study"):
            reason = "the data in ../shared/data/external are absent"
            item.add_marker(pytest.mark.skipif(not EXTERNAL.is_dir(), reason=reason))
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI everything is installed, so a skip there hides a fault."""
    report = yield
    if report.skipped and os.environ.get("GLMM_NB_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Skipped, which CI forbids: {report.longrepr}"
    return report
