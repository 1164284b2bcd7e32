"""The one family of errors and warnings that every layer raises."""

import re
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path


class GlmmError(ValueError):
    """Something in the input cannot be used. The message names the cause and the cure."""

    choices: tuple[str, ...] = ()  # the tables in a file, if the cure is to choose one

    def _render_traceback_(self) -> list[str]:
        """For IPython: the user's own lines and the message, which our frames would bury."""
        frames = traceback.extract_tb(self.__traceback__)
        theirs = [f for f in frames if not {"glmm_nb", "IPython"} & {*Path(f.filename).parts}]
        lines = [f"In line {frame.lineno}: {frame.line}" for frame in theirs]
        return [*lines, f"\x1b[31m{type(self).__name__}\x1b[39m: {self}"]


class GlmmWarning(UserWarning):
    """A result that should not be trusted as it stands. The message says what to do."""


_doubts: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


def doubt(message: str) -> None:
    """Say that something was guessed, or is probably not what was meant."""
    found = _doubts.get()
    if found is None:
        warnings.warn(message, GlmmWarning, stacklevel=2)
    elif message not in found:
        found.append(message)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Keep the doubts raised inside, once each, for the caller to report."""
    token = _doubts.set(found := list[str]())
    try:
        yield found
    finally:
        _doubts.reset(token)


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """Raise doubts as warnings, at the user's line: `depth` calls above the caller.

    Inside `collecting`, as in a widget, they are kept like any others.
    """
    for message in messages:
        if _doubts.get() is None:
            warnings.warn(message, GlmmWarning, stacklevel=2 + depth)
        else:
            doubt(message)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names, for a message."""
    quoted = [repr(str(name)[:60]) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def unknown(what: str, name: object, choices: Iterable[object]) -> GlmmError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    known = {str(choice).casefold().strip(): str(choice) for choice in choices}
    given = str(name).casefold()[:200]
    words = sorted(re.findall(r"\w+", given))  # lme4 writes b:a for the inner grouping of a/b
    reordered = [k for k in known if ":" in given and sorted(re.findall(r"\w+", k)) == words]
    near = reordered or get_close_matches(given, known, n=1, cutoff=0.62)
    hint = f" Did you mean {known[near[0]]!r}?" if near else ""
    return GlmmError(
        f"There is no {what} {str(name)[:80]!r}.{hint} Choose from {listing(known.values(), 12)}."
    )
