"""Where progress is shown: as a bar in a terminal or a notebook, and in a log only if asked."""

import io
from contextlib import redirect_stderr
from types import SimpleNamespace

import nbformat
import pytest
from cases import grouped
from nbclient import NotebookClient
from tqdm import tqdm

import glmm_nb as gn
from glmm_nb import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def written(monkeypatch):
    """What a fit writes to a stream, if all work counts as long."""
    monkeypatch.setattr("tqdm.auto.tqdm", tqdm)  # its choice depends on what else was imported

    def fit(stream, patience=0, **options):
        monkeypatch.setattr(progress, "PATIENCE", patience)
        with redirect_stderr(stream):
            gn.glmm("y ~ x + (1 | g)", grouped(), "bernoulli", method="laplace", **options)
        return stream.getvalue()

    return fit


def test_a_log_gets_nothing_by_default(written):
    assert written(io.StringIO()) == ""


def test_a_terminal_gets_a_bar_on_long_work_or_if_asked(written):
    assert "\rFitting" in written(Terminal())
    assert "\rFitting" in written(Terminal(), patience=1e9, progress=True)
    assert written(Terminal(), patience=1e9) == ""
    assert written(Terminal(), progress=False) == ""


def test_a_log_gets_plain_lines_if_asked(written):
    text = written(io.StringIO(), progress=True)
    assert text.startswith("Fitting: ")
    assert text.endswith("\n")
    assert "\r" not in text


def test_an_hour_of_work_writes_eleven_lines(monkeypatch, capsys):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress.progress_bar("Bootstrap", True, 3600) as advance:
        progress.tick()
        for _ in range(3600):
            clock.now += 1
            advance()
    seconds = [0, 10, 20, 40, 80, 160, 320, 640, 1280, 2560, 3600]
    lines = [f"Bootstrap: {k} of 3600 steps in {k} s\n" for k in seconds]
    assert capsys.readouterr().err == "".join(lines)


@pytest.mark.parametrize("show", [None, True])
def test_work_goes_on_in_silence_without_a_stderr(show, capsys, monkeypatch):
    (closed := io.StringIO()).close()
    monkeypatch.setattr(progress, "PATIENCE", 0)
    for stream in (None, closed):
        with redirect_stderr(stream), progress.progress_bar("Fitting", show):
            progress.tick("climb")
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(("shell", "shown"), [({"kernel": object()}, True), ({}, False)])
def test_a_kernel_gets_a_bar_but_ipython_in_a_pipe_does_not(shell, shown, written, monkeypatch):
    monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(**shell))
    assert ("\rFitting" in written(io.StringIO())) is shown


@pytest.mark.slow
def test_a_real_kernel_shows_a_widget():
    code = (
        "from glmm_nb import progress\n"
        "progress.PATIENCE = 0\n"
        "with progress.progress_bar('Fitting'):\n"
        "    progress.tick('climb')"
    )
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    (output,) = NotebookClient(book, timeout=120).execute().cells[0].outputs
    assert "application/vnd.jupyter.widget-view+json" in output.data
    assert "Fitting" in output.data["text/plain"]
