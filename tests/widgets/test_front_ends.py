"""Widgets where threads are missing or mute, and what they leave behind."""

import contextvars
import sys
import threading
import types

import anywidget
import ipywidgets as w
import pytest
from browser import OF_A_FIT

import glmm_nb as gn
from glmm_nb import cli
from glmm_nb.widgets.job import Job


def refuse(_):
    raise RuntimeError("can't start new thread")


@pytest.mark.parametrize("place", ["colab", "pyodide", "no threads"])
def test_work_is_done_in_the_foreground(place, monkeypatch):
    if place == "colab":
        monkeypatch.setitem(sys.modules, "google.colab", types.ModuleType("google.colab"))
    elif place == "pyodide":
        monkeypatch.setattr("glmm_nb.widgets.job.sys", types.SimpleNamespace(platform="emscripten"))
    else:
        monkeypatch.setattr(threading.Thread, "start", refuse)
    threads = []
    Job().start(lambda: threads.append(threading.current_thread()))
    assert threads == [threading.current_thread()]
    explorer = gn.widgets.ShrinkageExplorer()
    before = explorer.caption
    assert explorer.set(variance=0.05).caption != before


def test_background_work_sees_the_kernels_context():
    parent, seen, job = contextvars.ContextVar("shell_parent"), [], Job()
    parent.set("the cell")
    job.start(lambda: seen.append((parent.get(), threading.current_thread().daemon)))
    job.wait()
    assert seen == [("the cell", True)]


def explorer_in_a_workbench():
    bench = gn.widgets.Workbench(folder=None)
    return bench.click("fit").set(explorer="shrinkage").set(explorer="integral")


@pytest.mark.parametrize(
    "make",
    [
        *(getattr(gn.widgets, name) for name in OF_A_FIT),
        explorer_in_a_workbench,
        lambda: gn.widgets.Question("Well?", {"yes": "", "no": ""}, "no"),
    ],
)
def test_closing_leaves_no_model_behind(make):
    made = []
    w.Widget.on_widget_constructed(made.append)
    try:
        make().close()
    finally:
        w.Widget.on_widget_constructed(None)
    assert len(made) > 5
    assert [type(widget).__name__ for widget in made if widget.comm is not None] == []


@pytest.mark.parametrize(
    "make", [gn.widgets.ShrinkageExplorer, lambda: gn.widgets.Question("?", {"a": ""}, "a")]
)
def test_it_displays_as_one_anywidget_with_colabs_metadata(make, monkeypatch):
    output = types.SimpleNamespace(
        enable_custom_widget_manager=lambda: None,
        _widgets=types.SimpleNamespace(_installed_url="the manager"),
    )
    monkeypatch.setitem(sys.modules, "google.colab.output", output)
    widget, view = make(), "application/vnd.jupyter.widget-view+json"
    data, metadata = widget._repr_mimebundle_()
    assert isinstance(widget._display_(), anywidget.AnyWidget)
    assert data[view]["model_id"] == widget._display_().model_id
    assert "the manager" in str(metadata[view])
    widget.children += (w.Label("of a program's own"),)
    assert widget._repr_mimebundle_()[view]["model_id"] == widget.model_id


def test_without_pyreadstat_its_files_are_refused_with_the_cure(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(gn.GlmmError, match="pip install pyreadstat"):
        gn.read_table(b"$FL2@(#) SPSS DATA FILE" + bytes(200))


def test_the_lab_is_not_opened_on_widgets_that_it_cannot_show(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(cli, "version", lambda _: "7.7.1")
    with pytest.raises(SystemExit):
        cli.main(["lab", str(tmp_path)])
    assert "pip install -U ipywidgets" in capsys.readouterr().err
