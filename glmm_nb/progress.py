"""Progress bars that appear only on long work, and a way to stop that work from outside.

The numerical code calls `tick()` between chunks and knows nothing else. Whoever started the
work decides, with `listening` or `progress_bar`, what a tick does.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

PATIENCE = 1.5  # seconds of work before a bar appears
_LOG_PAUSE = 10.0  # seconds, at least, between two lines of a log

Listener = Callable[[str | None], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def tick(stage: str | None = None) -> None:
    """Report that work goes on; with `stage`, that one step of that stage is done."""
    if listener := _listener.get():
        listener(stage)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send ticks to `listener`, which may raise an exception to stop the work."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def progress_bar(
    label: str, show: bool | None = None, total: int | None = None
) -> Iterator[Callable[[], None]]:
    """Show a bar at once (`show=True`), never (False), or once the work proves long (None).

    With a `total`, call the yielded function after each item. Without, stages are counted.
    Inside another bar or a widget, that one goes on listening and no second bar appears.
    A file or a pipe cannot redraw a bar: it gets a few plain lines, and only if `show` is True.
    """
    if show is False or _listener.get() is not None or not (show or _can_redraw()):
        yield tick
        return
    due = time.monotonic() + (0 if show else PATIENCE)
    bar: Any = None
    done = 0

    def listen(stage: str | None, items: int = 0) -> None:
        nonlocal bar, done
        done += items if total else stage is not None
        if bar is None and time.monotonic() >= due:
            bar = _bar(label, total, done) if _can_redraw() else _Lines(label, total, done)
        if bar is not None and (items or not total):
            if stage:
                bar.set_postfix_str(stage, refresh=False)
            bar.update(done - bar.n)

    try:
        with listening(listen):
            yield lambda: listen(None, 1)
    finally:
        if bar is not None:
            bar.close()


def _can_redraw() -> bool:
    """Whether a bar would go to a notebook or a terminal."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return True
    with suppress(AttributeError, ValueError):  # there is no stderr, or it is closed
        return sys.stderr.isatty()
    return False


def _bar(label: str, total: int | None, done: int) -> Any:
    from tqdm.auto import tqdm

    return tqdm(desc=label, total=total, initial=done, leave=False, miniters=0, unit=" steps")


class _Lines:
    """In place of a bar, for a log. Each pause is as long as the work so far, so lines are few."""

    def __init__(self, label: str, total: int | None, done: int) -> None:
        self.label, self.total, self.n, self.stage = label, total, done, ""
        self.start = time.monotonic()
        self._write()

    def set_postfix_str(self, stage: str, refresh: bool) -> None:
        self.stage = stage

    def update(self, steps: int) -> None:
        self.n += steps
        if time.monotonic() >= self.due:
            self._write()

    def close(self) -> None:
        if self.n != self.written:
            self._write()

    def _write(self) -> None:
        elapsed = time.monotonic() - self.start
        self.written, self.due = self.n, self.start + elapsed + max(elapsed, _LOG_PAUSE)
        count = f"{self.n} of {self.total}" if self.total else str(self.n)
        stage = f" ({self.stage})" if self.stage else ""
        with suppress(AttributeError, OSError, ValueError):  # a lost log must not lose the work
            sys.stderr.write(f"{self.label}: {count} steps in {elapsed:.0f} s{stage}\n")
            sys.stderr.flush()
