"""The one family of errors and warnings that every layer raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class GlmmError(ValueError):
    """Something in the input cannot be used. The message names the cause and the cure."""


class GlmmWarning(UserWarning):
    """A result that should not be trusted as it stands. The message says what to do."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names, for a message."""
    quoted = [repr(str(name)[:60]) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def unknown(what: str, name: object, choices: Iterable[object]) -> GlmmError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    known = {str(choice).casefold().strip(): str(choice) for choice in choices}
    near = get_close_matches(str(name).casefold()[:200], known, n=1, cutoff=0.62)
    hint = f" Did you mean {known[near[0]]!r}?" if near else ""
    return GlmmError(
        f"There is no {what} {str(name)[:80]!r}.{hint} Choose from {listing(known.values(), 12)}."
    )
