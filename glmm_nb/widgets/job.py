"""Work in the background that reports how it is going, and a widget that shows that."""

import contextvars
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from html import escape
from typing import TypeVar

import ipywidgets as w

from ..core.arrays import numerics
from ..errors import GlmmError
from ..progress import listening, tick

_PATIENCE = 0.3  # seconds before the progress line appears

Result = TypeVar("Result")


class _Stopped(BaseException):
    """Raised inside the work at its next tick. No handler of ordinary errors may swallow it."""


def notice(text: str, colour: str = "#D55E00", role: str = "alert") -> str:
    """A message with a coloured edge, as HTML."""
    style = f"border-left:4px solid {colour};padding:.2em .7em;line-height:1.45"
    return f"<div role='{role}' style='{style}'>{escape(text)}</div>"


def threads_reach_the_page() -> bool:
    """Pyodide has no threads, and Colab does not deliver what they send."""
    return sys.platform not in ("emscripten", "wasi") and "google.colab" not in sys.modules


def abandonable(work: Callable[[], Result]) -> Result:
    """For work that ticks too rarely: Stop is heard at once, and the work left to end by itself."""
    outcome: Future[Result] = Future()
    left = threading.Event()

    def listen(_: str | None) -> None:
        if left.is_set():
            raise _Stopped

    def run() -> None:
        try:
            with listening(listen):
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    if not threads_reach_the_page() or threading.current_thread() is threading.main_thread():
        return work()
    threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True).start()
    try:
        while not wait([outcome], 0.05).done:
            tick()
    finally:
        left.set()
    return outcome.result()


@dataclass(frozen=True)
class Status:
    """`kind` is "working", "stopped", "error", or "" when there is nothing to say."""

    kind: str = ""
    text: str = ""
    fraction: float = 0.0
    stoppable: bool = False


class Job:
    """Runs one piece of work at a time, and tells `report`. Starting another stops the first."""

    def __init__(self, report: Callable[[Status], None] = lambda _: None) -> None:
        self.error: Exception | None = None
        self._report = report
        self._thread: threading.Thread | None = None
        self._stop, self._shown = threading.Event(), threading.Event()
        self._fraction: float | None = None
        self._starting = threading.RLock()  # one job's work may start another's

    def start(self, work: Callable[[], None]) -> None:
        """Start, and return once there is something to see or the work proves long.

        Without a thread it returns at the end, and interrupting the kernel is what stops it.
        """
        with self._starting:
            self.stop()
            self._stop, self._shown, self._fraction = threading.Event(), threading.Event(), None
            self.show(None)
            is_apart = self._in_background(work)
        if is_apart:
            self._shown.wait(_PATIENCE + 0.2)
        else:
            self._run(work)

    def _in_background(self, work: Callable[[], None]) -> bool:
        if not threads_reach_the_page():
            return False
        # ipykernel 7.0 keeps the address of its output in the context, which a thread would lack.
        self._thread = threading.Thread(
            target=contextvars.copy_context().run, args=(self._run, work), daemon=True
        )
        try:
            self._thread.start()
        except RuntimeError:
            return False
        return True

    @property
    def is_running(self) -> bool:
        """Whether work is under way in the background."""
        return bool(self._thread and self._thread.is_alive())

    def reached(self, fraction: float | None = None) -> None:
        """For the work to call when it has shown something; with the share done, if known."""
        self._fraction = fraction
        self._shown.set()

    def stop(self) -> None:
        """Stop the work, and wait until it has."""
        self._stop.set()
        self.wait()

    def wait(self) -> None:
        """Wait for the work to end. An interrupt stops it."""
        try:
            while self._thread and self._thread.is_alive():
                self._thread.join(0.1)
        except KeyboardInterrupt:
            self._stop.set()
            raise

    def show(self, error: Exception | None) -> None:
        """Show an error, or clear the last one."""
        self.error = error
        text = str(error) if isinstance(error, GlmmError) else f"{type(error).__name__}: {error}"
        self._report(Status("error", text) if error else Status())

    def _run(self, work: Callable[[], None]) -> None:
        began, stop, stage_now = time.monotonic(), self._stop, ""
        due = began + _PATIENCE

        def listen(stage: str | None) -> None:
            nonlocal due, stage_now
            stage_now = stage or stage_now
            if stop.is_set():
                raise _Stopped
            if (now := time.monotonic()) > due:
                due, share = now + 0.2, self._fraction or (now - began) / 3 % 1
                apart = threading.current_thread() is self._thread  # or Stop would not be heard
                self._report(Status("working", f"{now - began:.0f} s  {stage_now}", share, apart))

        try:
            with numerics(), listening(listen):
                work()
            self._report(Status())
        except _Stopped:
            self._report(Status("stopped", "Stopped. What is shown was finished before that."))
        except Exception as error:  # a callback's traceback would never reach the notebook
            self.show(error)
        except KeyboardInterrupt:  # in the foreground
            self._report(Status("stopped", "Interrupted."))
            raise
        finally:
            self._shown.set()


class Progress(w.VBox):
    """A `job`, shown as a progress line with a Stop button, and its errors in place.

    `wording` rewrites an error for the page.
    """

    def __init__(self, wording: Callable[[str], str] = str) -> None:
        self.job, self._wording = Job(self._show), wording
        self.stop = w.Button(description="Stop", tooltip="Stop this computation")
        self._bar = w.FloatProgress(max=1, description="Working", layout={"width": "260px"})
        self._stage, self.message = w.Label(), w.HTML()
        self._line = w.HBox([self.stop, self._bar, self._stage], layout={"display": "none"})
        super().__init__([self._line, self.message])
        self.stop.on_click(lambda _: self.job.stop())

    def _show(self, status: Status) -> None:
        working = status.kind == "working"
        self._line.layout.display = "flex" if working else "none"
        if working:
            self.stop.layout.display = None if status.stoppable else "none"
            self._bar.value, self._stage.value = status.fraction, status.text
        style = {"error": (), "stopped": ("#808080", "status")}.get(status.kind)
        self.message.value = "" if style is None else notice(self._wording(status.text), *style)
