"""Finding room for text that lies over the data, which is more crowded in print than on screen."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from .canvas import Box, Canvas
from .notes import Note, is_on_axis
from .panels import Panel
from .reading.marks import Area, Dots, Stroke

_MOST_MOVED = 200  # among more labels than this, none is moved aside
_DETOUR = 10  # points; how far a label goes to get off a line
_VEIL = (1, 1, 1, 0.65)  # over a line that it cannot get off


def _effort(move: tuple[int, int]) -> float:
    """Text is wide, so a move up or down frees it sooner than one across."""
    return float(np.hypot(1.4 * move[0], move[1]))


_MOVES = sorted(((x, y) for x in range(-24, 25, 2) for y in range(-24, 25)), key=_effort)


def paint_notes(canvas: Canvas, notes: list[Note]) -> None:
    """Each is wrapped to its room, and moved a little if it would cover other text or a line."""
    if len(notes) > _MOST_MOVED:
        for note in notes:
            note.paint(canvas, _inside(canvas, note, note.box()))
        return
    inks = {panel: _ink(panel) for panel in {note.panel for note in notes}}
    for note in notes:
        note = replace(note, label=note.label.wrapped(_room(canvas, note, notes)))
        box = _free_box(canvas, note, inks[note.panel])
        if _covers_ink(note, box, inks[note.panel]):
            canvas.paint(Area(*box.outline(), _VEIL))
        note.paint(canvas, box)


def _room(canvas: Canvas, note: Note, notes: list[Note]) -> float:
    """The width that it has within its panel, and between its neighbours in a row."""
    if note.angle:
        return (note.panel.box.height if note.panel else canvas.height) - 4
    whole = note.panel.box.width if note.panel else canvas.width - 4
    beside = [
        abs(other.x - note.x) - 2
        for other in notes
        if other.anchor == note.anchor and abs(other.y - note.y) < 1 and abs(other.x - note.x) > 24
    ]
    if note.panel and note.anchor[0] != 0.5:
        box = note.panel.box
        whole = max(note.x - box.left if note.anchor[0] else box.right - note.x, 0.45 * whole)
    longest_word = note.label.wrapped(1, split_words=False).width
    return max(min([whole, *beside]) - 2 * note.border, min(longest_word, 45))


def _inside(canvas: Canvas, note: Note, box: Box) -> Box:
    """On the page; and for a note in a panel, between the panel's sides and above its foot."""
    left, right = 1.0, canvas.width - 1
    if note.panel and is_on_axis(note.settings, "x") and box.width <= note.panel.box.width:
        left, right = note.panel.box.left + 0.5, min(note.panel.box.right + 2, right)
    foot = canvas.height - 1
    if note.panel and note.anchor[1] and note.y <= note.panel.box.bottom:
        foot = note.panel.box.bottom
    top = max(min(box.top, foot - box.height), 1)
    return replace(box, left=max(min(box.left, right - box.width), left), top=top)


def _free_box(canvas: Canvas, note: Note, ink: Array) -> Box:
    """The nearest to its own that covers no text; or one nearby that covers no `ink` either."""
    wanted, found = _inside(canvas, note, note.box()), None
    near = [box for box in canvas.taken if box.meets(wanted, 25)]
    ink = ink[_are_under(ink, wanted, 25)]
    for move in _MOVES:
        if found and _effort(move) > _DETOUR:
            break
        box = _inside(
            canvas, note, replace(wanted, left=wanted.left + move[0], top=wanted.top + move[1])
        )
        if not any(box.meets(other, -0.6) for other in near):
            if not _covers_ink(note, box, ink):
                return box
            found = found or box
    return found or wanted


def _covers_ink(note: Note, box: Box, ink: Array) -> bool:
    """A note that is centred on its point, or has a ground of its own, is meant to."""
    is_meant = note.anchor == (0.5, 0.5) or "bgcolor" in note.settings
    return not is_meant and bool(_are_under(ink, box, -0.5).any())


def _are_under(points: Array, box: Box, margin: float) -> Array:
    offsets = np.abs(points - box.at(0.5, 0.5))
    return np.asarray((offsets < [box.width / 2 + margin, box.height / 2 + margin]).all(axis=1))


def _ink(panel: Panel | None) -> Array:
    """Points, shape (n, 2), along a panel's foot, its bold lines and the rims of its large dots."""
    if panel is None:
        return np.zeros((0, 2))
    box = panel.box
    points = [_along(np.array([[box.left, box.bottom], [box.right, box.bottom]]))]
    for mark in (mark for drawing in panel.drawings.values() for mark in drawing.marks):
        if isinstance(mark, Stroke) and mark.width * mark.colour[3] > 0.5:
            points.append(_along(np.column_stack(panel.at(mark.x, mark.y))))
        elif isinstance(mark, Dots):
            large = mark.sizes > 4.5
            centres = np.column_stack(panel.at(mark.x[large], mark.y[large]))
            for side in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                points.append(centres + np.outer(mark.sizes[large] / 2 + 0.7, side))
    return np.vstack(points)


def _along(corners: Array) -> Array:
    """Points about two apart on a broken line."""
    steps = np.diff(corners, axis=0)
    counts = np.nan_to_num(np.ceil(np.hypot(*steps.T) / 2)).clip(0, 200).astype(int)
    which = np.repeat(np.arange(len(steps)), counts)
    shares = (np.arange(len(which)) - (np.cumsum(counts) - counts)[which]) / counts[which]
    return np.asarray(corners[which] + shares[:, None] * steps[which])
