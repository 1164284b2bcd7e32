"""Saving what a widget makes."""

from os import PathLike
from pathlib import Path

from ..errors import GlmmError


def write_file(path: str | PathLike[str], content: str | bytes) -> None:
    """Text as UTF-8."""
    data = content.encode() if isinstance(content, str) else content
    try:
        Path(path).expanduser().write_bytes(data)
    except (OSError, TypeError) as error:
        raise GlmmError(
            f"The file cannot be written to {path!r}: {getattr(error, 'strerror', error)}. "
            "Name a file in a folder that exists."
        ) from None
