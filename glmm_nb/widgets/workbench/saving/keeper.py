"""Writes a workbench's work to a file of its own, soon after each change."""

import contextvars
import os
import re
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ....errors import GlmmError
from ...job import threads_reach_the_page
from . import archive
from .archive import Contents, Work

_PAUSE = 0.4  # seconds, in which more changes may come
_ABANDONED = 600  # seconds
_MOST_LISTED = 200


class Saved(NamedTuple):
    """A file in the folder. If it cannot be opened it has no `contents`, and `fault` says why."""

    path: Path
    contents: Contents | None
    fault: str = ""


def _stamp(path: Path | None) -> tuple[int, ...] | None:
    with suppress(OSError):
        if path:
            found = path.stat()
            return found.st_ino, found.st_size, found.st_mtime_ns
    return None


class Keeper:
    """It replaces only a file that is still as it last read or wrote it, and else starts another.

    So it never overwrites another workbench's work, or a damaged file. `told` hears of each save.
    """

    def __init__(self, folder: Path, told: Callable[[], None]) -> None:
        self.folder, self._told = folder, told
        self.path: Path | None = None
        self.fault = ""  # why the last save failed
        self._known: tuple[int, ...] | None = None
        self._due: list[Work] = []
        self._writing = threading.RLock()

    def saved(self) -> list[Saved]:
        """The newest first. What a dying kernel half wrote holds data too, and is cleared away."""
        for draft in self.folder.glob(".*.part"):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > _ABANDONED:
                    draft.unlink()
        stamps = {path: _stamp(path) for path in self.folder.glob(f"*{archive.ENDING}")}
        paths = sorted(stamps, key=lambda path: (stamps[path] or (0,))[-1], reverse=True)
        found = []
        for path in paths[:_MOST_LISTED]:
            try:
                found.append(Saved(path, archive.contents(path)))
            except GlmmError as error:
                found.append(Saved(path, None, str(error)))
        return found

    def open(self, path: Path) -> tuple[Work, Callable[[], None]]:
        """A file's work; and what to call, once that is taken up, to go on saving to that file."""
        self.flush()
        stamp = _stamp(path)
        return archive.read(path, path.name), lambda: self.switch(path, stamp)

    def switch(self, path: Path | None = None, stamp: tuple[int, ...] | None = None) -> None:
        """Leave its file as it is, and go on in another, or in a new one."""
        with self._writing:
            self._due.clear()
            self.path, self._known = path, stamp

    def delete(self, path: Path) -> None:
        """Any file in the folder."""
        with self._writing:
            if path == self.path:
                self.switch()
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise GlmmError(f"{path.name!r} cannot be deleted: {error.strerror}.") from None

    def keep(self, work: Work) -> None:
        """Save it in a moment, or whatever has taken its place by then."""
        self._due[:] = [work]
        if not threads_reach_the_page():
            self.flush()
            return
        timer = threading.Timer(_PAUSE, contextvars.copy_context().run, [self.flush])
        timer.start()  # no daemon, so that Python waits for it before it exits

    def flush(self) -> None:
        """Save now whatever is due."""
        with self._writing:
            if not self._due:
                return
            try:
                self._write(self._due.pop())
                self.fault = ""
            except Exception as error:  # the work must go on, and the page say that it is unsaved
                self.fault = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
            self._told()

    def _write(self, work: Work) -> None:
        """Beside the file, and then renamed, so that a dying kernel leaves the old one whole."""
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.folder / f".{secrets.token_hex(8)}.part"
        try:
            with draft.open("xb") as file:
                archive.write(work, file)
                file.flush()
                os.fsync(file.fileno())
            is_own = self.path and _stamp(self.path) == self._known
            path, stamp = self.path if self.path and is_own else self._new_path(work), _stamp(draft)
            draft.replace(path)
            self.path, self._known = path, stamp
        finally:
            draft.unlink(missing_ok=True)

    def _new_path(self, work: Work) -> Path:
        table = re.sub(r"\W+", "-", Path(work.drafts[-1].data.origin.name).stem, flags=re.ASCII)
        name = (
            f"{table[:30].strip('-') or 'table'}-{datetime.now():%Y-%m-%d}-{secrets.token_hex(3)}"
        )
        return self.folder / f"{name}{archive.ENDING}"
