"""A study as a map, with the groups that it has and that a formula claims; and its null studies."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...inference.design import by_values
from ...scenes.designs.meaning import RandomTerm
from ...scenes.designs.nulls import LEVEL, MOST
from ...scenes.designs.studies import Study
from ..axis import Axis, bare, shares, shorten
from ..palette import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from ..picture import INK, Picture, Plot

_GAP = 0.7  # between tiles, in dots
_TERM_COLOURS = (GREEN, PURPLE)


def _ticks(picture: Picture, study: Study, ticked: tuple[int, ...]) -> None:
    plot = picture.plot(bare(0, len(study.offered)), bare(), height=2)
    items = [
        {"value": k, "text": term, "label": term, "filled": k in ticked, "on": k in ticked}
        for k, term in enumerate(study.offered)
    ]
    plot.switches(np.arange(len(items)) + 0.5, 0.5, INK, "terms", items)


def structure(study: Study, ticked: tuple[int, ...], claim: list[RandomTerm], row: int) -> Picture:
    """The true groups beside the claimed ones. Those that hold the chosen row are shaded."""
    picture = Picture()
    _ticks(picture, study, ticked)
    x, y = _places(study)
    up = bare(y.min() - 0.9 - 0.12 * np.ptp(y), y.max() + 0.8)
    for add, title, terms in (
        (picture.plot, "the study", study.judge.truth.terms),
        (picture.beside, "what your formula claims", claim),
    ):
        plot = add(bare(-1.1, x.max() + 1.1, title), up)
        _map(plot, study, terms, row)
    rail = picture.track(bare(-2, len(x) + 3), "row", row + 1, f"row {row + 1}", INK)
    treatment = study.judge.values(study.treatment)
    for k, colour in enumerate((BLUE, ORANGE)):
        level = study.table[study.treatment][treatment.of_row == k].iloc[0]
        rail.label(len(x) * (0.72 + 0.18 * k), 0.9, f"● {level}", colour, "on")
    return picture


def _places(study: Study) -> tuple[Array, Array]:
    across, down = study.cells
    return across + _GAP * (across // study.tile[0]), -down - _GAP * (down // study.tile[1])


def _map(plot: Plot, study: Study, terms: list[RandomTerm], row: int) -> None:
    (x, y), truth = _places(study), study.judge.truth.terms
    ties = np.zeros(len(x))
    tiles = by_values(
        "", study.cells[0] // study.tile[0] * len(x) + study.cells[1] // study.tile[1]
    )
    for k, term in enumerate(sorted(terms, key=lambda term: term.grouping.count)):
        twin = [j for j, true in enumerate(truth) if true.grouping.is_same(term.grouping)]
        colour = _TERM_COLOURS[twin[0]] if twin else RED
        room = 0.62 if tiles.count > 1 and tiles.is_within(term.grouping) else 0.4
        name = shorten(term.grouping.name, 14) + (", with slopes" if term.slopes else "")
        plot.label(plot.x.value((k + 0.5) / len(terms)), plot.y.low, name, colour, "on")
        group, (left, right, low, high) = _pieces(study, term.grouping.of_row, room)
        in_group = group == term.grouping.of_row[row]
        plot.boxes(left[in_group], right[in_group], low[in_group], high[in_group], colour, 0.3)
        corners = ([left, right, right, left, left], [low, low, high, high, low])
        xs, ys = (np.column_stack([*ends, np.nan * low]).ravel() for ends in corners)
        opacity = 0.7 if tiles.count > 1 else 0.25  # crossed outlines would make a thicket
        plot.line(xs, ys, colour, 1.5, opacity=opacity, name=term.grouping.name)
        if term.slopes:  # a slope of its own in each group
            tilt = (high - low) * 0.45 * np.sin(1 + 2.4 * group)
            plot.segments(
                left,
                (low + high) / 2 - tilt,
                right,
                (low + high) / 2 + tilt,
                colour,
                3 * opacity + 0.5,
            )
        is_shared = term.grouping.of_row == term.grouping.of_row[row]
        ties += is_shared
        if term.slopes:
            ties += is_shared & (term.covariates == term.covariates[row]).all(1)
    treatment = study.judge.values(study.treatment).of_row
    radius = np.minimum(3.2 + 1.5 * ties, 7)
    for k, colour in enumerate((BLUE, ORANGE)):
        plot.dots(x[treatment == k], y[treatment == k], colour, radius[treatment == k])
    plot.dots(x[row], y[row], INK, 7.5)


def _pieces(study: Study, of_row: Array, room: float) -> tuple[Array, Array]:
    """A group that lies in several places has a box in each. Their groups, and (4, boxes) edges."""
    (x, y), (across, down) = _places(study), study.cells
    grid = np.zeros(study.shape, int)
    grid[across, down] = of_row
    groups, edges = [], []
    for group in range(of_row.max() + 1):
        piece = ndimage.label(grid == group)[0][across, down]
        for k in range(1, piece.max() + 1):
            xs, ys = x[piece == k], y[piece == k]
            groups.append(group)
            edges.append([xs.min() - room, xs.max() + room, ys.min() - room, ys.max() + room])
    return np.array(groups), np.transpose(edges)


def nulls(study: Study, ticked: tuple[int, ...], p_values: Array, count: int) -> Picture:
    """Each study's p-value, and the running share of false findings."""
    picture = Picture()
    _ticks(picture, study, ticked)
    number, is_false = np.arange(1, len(p_values) + 1), p_values < LEVEL
    is_fine = p_values >= LEVEL
    plot = picture.plot(bare(0, MOST), Axis("p-value", 0, 1, ticks={0: "0", 0.5: "0.5", 1: "1"}))
    plot.boxes(0, MOST, 0, LEVEL, RED, 0.15)
    plot.dots(number[is_fine], p_values[is_fine], GREY, 2, opacity=0.6, name="nothing found")
    plot.dots(number[is_false], p_values[is_false], RED, 2.6, name="false findings")
    plot = picture.plot(Axis("studies run", 0, MOST), shares("false findings", 0.6), share=1.4)
    plot.level(LEVEL, GREEN, 2.5)
    plot.label(MOST, LEVEL + 0.06, "the promised 5%", GREEN, "left")
    rate = np.cumsum(is_false) / np.maximum(np.cumsum(is_false | is_fine), 1)
    if len(rate):
        plot.line(number[9::10], rate[9::10], RED, 3, name="share so far")
    height = rate[-1] if len(rate) else LEVEL
    plot.handle(count, height, f"{count:,} studies", INK, across="studies", grabs=True)
    return picture
