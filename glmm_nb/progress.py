"""Progress bars that appear only on long work, and a way to stop that work from outside.

The numerical code calls `tick()` between chunks and knows nothing else. Whoever started the
work decides, with `listening` or `progress_bar`, what a tick does.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

PATIENCE = 1.5  # seconds of work before a bar appears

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
    """
    if show is False or _listener.get() is not None:
        yield tick
        return
    due = time.monotonic() + (0 if show else PATIENCE)
    bar: Any = None
    done = 0

    def listen(stage: str | None, items: int = 0) -> None:
        nonlocal bar, done
        done += items if total else stage is not None
        if bar is None and time.monotonic() >= due:
            from tqdm.auto import tqdm

            bar = tqdm(
                desc=label, total=total, initial=done, leave=False, miniters=0, unit=" steps"
            )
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
