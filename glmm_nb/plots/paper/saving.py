"""`save`: its arguments, and the writing of the file."""

import os
import re
import shutil
from numbers import Real
from pathlib import Path
from typing import Any
from uuid import uuid4

from ...errors import GlmmError, collecting, warn
from .reading.spec import COLUMN, MM, read

_ENDINGS = (".pdf", ".svg", ".png")
_MILLIMETRES = {"mm": 1, "cm": 10, "in": 25.4, "pt": 25.4 / 72}
_SMALLEST, _LARGEST = 20, 600  # mm
_LARGEST_BARE = 300  # a larger number with no unit is probably in pixels


def save(
    figure: Any,
    path: str | os.PathLike[str],
    *,
    width: float | str | None = None,
    height: float | str | None = None,
) -> None:
    """Save a figure for print, as PDF, SVG or PNG. It needs matplotlib, and no browser.

    The file has a white background and text of at least 6 points, which in PDF and SVG can be
    searched and edited. A PNG has 600 dots to the inch, or fewer if it is larger than A3.

    Parameters
    ----------
    figure : a plotly figure
        From a function of `gn.plots`, or an explorer's `figure`. Later changes to it, such as
        `update_layout(title=...)`, `update_xaxes(range=...)` or `add_hline(...)`, are drawn too.
    path : str or path
        Its ending, ".pdf", ".svg" or ".png", chooses the format. A file of that name is replaced,
        but only once the new one is complete.
    width, height : float or str, optional
        Millimetres, or a length with its unit: "170mm", "17cm", "7in" or "240pt". The width is by
        default 85 mm, a journal's column, and the height whatever suits the figure.

    Raises
    ------
    GlmmError
        If the figure holds something that cannot be drawn, or does not fit the size. Scatter, bar,
        histogram, contour and heatmap traces can be drawn, as can annotations, and shapes that are
        lines, rectangles or circles.

    Warns
    -----
    GlmmWarning
        If no installed font has one of the characters, some labels have no room, or the figure
        needs more than a page's height.

    Notes
    -----
    The page is laid out afresh. Long labels are wrapped or turned, and a grid of titled panels has
    fewer columns if it needs them. The legend lists the named traces, under the panels unless it
    was placed inside or above them. Two pixels of a plotly font make one point, so
    `update_layout(font_size=18)` gives text of 9 points. The panels' titles are annotations, and
    `update_annotations(visible=False, selector=0)` removes the first.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import glmm_nb as gn
    >>> sleep = gn.datasets.load("sleepstudy")
    >>> fit = gn.glmm("Reaction ~ Days + (1 | Subject)", sleep, "gaussian")
    >>> figure = gn.plots.effects(fit, "Days").update_yaxes(title="Reaction time (ms)")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gn.plots.save(figure, pathlib.Path(folder, "days.pdf"), width=120)
    """
    spec, target = read(figure), _target(path)
    across = COLUMN if width is None else _points(width, "width")
    down = None if height is None else _points(height, "height")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise GlmmError("Saving a figure needs matplotlib. Run: pip install matplotlib") from None
    from .page import render

    with collecting() as doubts:
        content = render(spec, target.suffix.lower()[1:], across, down)
    _write(target, content)
    warn(doubts)


def _target(path: Any) -> Path:
    try:
        target = Path(os.path.expanduser(os.fsdecode(path)))
    except TypeError:
        raise GlmmError(
            f'`path` must be a file\'s name, such as "figure.pdf", not a {type(path).__name__}.'
        ) from None
    if target.suffix.lower() not in _ENDINGS:
        raise GlmmError(
            f"The name {target.name!r} does not end in .pdf, .svg or .png. "
            "Give it one of those endings, which chooses the format."
        )
    if not os.path.isdir(target.parent):
        raise GlmmError(
            f"There is no folder {str(target.parent)!r}. Make it, or choose one that exists."
        )
    return target


def _points(length: Any, what: str) -> float:
    """A width or a height, from the user's units."""
    parts = isinstance(length, str) and re.fullmatch(
        r"(\d+\.?\d*|\.\d+)\s*(mm|cm|in|pt|)(?:(?<=in)ch(?:es)?)?", length.strip().lower()
    )
    if parts:
        number, unit = float(parts[1]), parts[2]
    elif isinstance(length, Real) and not isinstance(length, bool) and 0 < float(length) < 1e300:
        number, unit = float(length), ""
    else:
        raise GlmmError(
            f"`{what}` must be a positive number of millimetres, or a length in mm, cm, in or pt "
            f'such as "7in", not {length!r}.'
        )
    if not unit and number < _SMALLEST:
        raise GlmmError(
            f"`{what}` is in millimetres, and {number:g} mm is too small for a figure. "
            f'For another unit, write "{number:g}in" or "{number:g}cm".'
        )
    if not unit and number > _LARGEST_BARE:
        raise GlmmError(
            f"`{what}` is in millimetres, not pixels, and {number:g} mm is larger than a page. "
            f"A journal's column is about 85 wide, and its page 170. For a poster, write the unit, "
            f'up to "{_LARGEST}mm".'
        )
    millimetres = number * _MILLIMETRES[unit or "mm"]
    if not _SMALLEST <= millimetres <= _LARGEST:
        raise GlmmError(f"`{what}` must be from {_SMALLEST} to {_LARGEST} mm, not {length!r}.")
    return millimetres * MM


def _write(target: Path, content: bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves the old file whole."""
    try:
        real = Path(os.path.realpath(target))  # a link keeps pointing at the figure
        draft = real.with_name(f".{uuid4().hex}.part")
        try:
            draft.write_bytes(content)
            if real.exists():
                real.open("ab").close()  # renaming alone would replace a file that is read-only
                shutil.copymode(real, draft)
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise GlmmError(
            f"The figure cannot be written to {str(target)!r}: "
            f"{getattr(error, 'strerror', None) or error}. "
            "Close any program that has the file open, or choose another name or folder."
        ) from None
