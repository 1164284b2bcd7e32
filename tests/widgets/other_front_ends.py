"""A question and an explorer outside JupyterLab. `.ci/front_ends` makes an environment for each."""

import os
import textwrap

import pytest
from browser import (
    chromium,
    command,
    drag,
    keep,
    open_notebook,
    run_notebook,
    server,
    show_view,
    shut_down_kernels,
    wait_for_change,
    wait_for_explorers,
    words,
    write_notebook,
)

CELLS = [
    "import glmm_nb as gn",
    'gn.widgets.Question("Is it?", {"no": "Think.", "yes": "So it is."}, "yes")',
    "gn.widgets.LikelihoodExplorer()",  # whose pictures come from a thread
]


@pytest.fixture
def page():
    with chromium() as page:
        yield page


def use(page, name):
    wait_for_explorers(page, 1)
    page.get_by_label("yes").check()
    assert page.locator(".glmm-reply").inner_text() == "Right. So it is."
    stage = page.locator(".glmm-stage:has(svg)")
    before = words(stage)
    drag(stage.get_by_role("slider").first)
    wait_for_change(stage, before)
    show_view(stage, 2)
    stage.get_by_text("PQL (quickest)").click()
    stage.locator(".glmm-nb-caption").filter(has_text="by PQL").wait_for()
    plot = stage.locator(".glmm-plot")
    assert plot.locator("> svg").bounding_box() == plot.bounding_box()
    keep(page, name)


def test_notebook_7(page, tmp_path):
    write_notebook(tmp_path / "a.ipynb", CELLS)
    options = ["notebook", "--ip=127.0.0.1", "--allow-root", "--expose-app-in-browser"]
    with server(tmp_path, options, os.environ["GLMM_NB_LAB_PYTHON"]) as address:
        run_notebook(page, (*address, "notebooks"), "a.ipynb", 1)
        use(page, "notebook-7")
        command(page, "docmanager:save")
        shut_down_kernels(page)
        open_notebook(page, (*address, "notebooks"), "a.ipynb")
        page.get_by_text("This was saved with the notebook").wait_for()
        assert "model not found" not in page.locator(".jp-Notebook").inner_text()
    assert page.outside == []


def test_marimo(page, tmp_path):
    cells = [f"{CELLS[0]}\nreturn (gn,)", *CELLS[1:]]
    app = "import marimo\napp = marimo.App()\n" + "".join(
        f"@app.cell\ndef _({'gn' * bool(k)}):\n{textwrap.indent(cell, '    ')}\n"
        for k, cell in enumerate(cells)
    )
    (tmp_path / "a.py").write_text(app)
    options = ["marimo", "run", "a.py", "--host=127.0.0.1", "--no-token"]
    with server(tmp_path, options, os.environ["GLMM_NB_LAB_PYTHON"], "--headless") as (address, _):
        page.goto(address)
        use(page, "marimo")
    assert page.outside == []


def test_colabs_versions(page, tmp_path):
    """Colab's own page cannot be had, so this is the classic notebook that its image holds."""
    more = [
        'bench = gn.widgets.Workbench().click("fit")\nbench',
        "print(len(gn.plots.residuals(bench.fit).data) > 0, __import__('ipywidgets').__version__)",
    ]
    write_notebook(tmp_path / "a.ipynb", CELLS + more)
    options = ["notebook", "--ip=127.0.0.1", "--allow-root"]
    with server(tmp_path, options, os.environ["GLMM_NB_COLAB_PYTHON"]) as (address, token):
        page.goto(f"{address}/notebooks/a.ipynb?token={token}")
        page.wait_for_function("window.Jupyter?.notebook?.kernel?.widget_manager")
        page.wait_for_function("Jupyter.notebook.kernel.info_reply.status")
        page.evaluate("Jupyter.notebook.execute_all_cells()")
        page.get_by_text("True 7.7.1").wait_for()
        page.locator(".glmm-nb-bench").get_by_text("Diagnostics").first.wait_for()
        (tmp_path / "mine.csv").write_text("height,plot\n1.5,a\n2.5,b\n")
        page.locator(".glmm-nb-bench").get_by_text("Data", exact=True).first.click()
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Upload a file").click()
        chooser.value.set_files(tmp_path / "mine.csv")
        page.locator(".glmm-nb-preview").get_by_text("height").first.wait_for(state="attached")
        use(page, "colabs-versions")
    assert page.outside == []
