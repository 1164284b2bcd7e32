"""The profile of two parameters on a grid. Each cell's search starts from a neighbour's end."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from ...core.arrays import Array
from ...core.search.constraints import Constrained, Point, Search, best_of_each
from ...fitting.solved import Solved
from ...progress import tick
from .walk import other_starts

_ROUGHLY = 0.1  # standard errors from its maximum, at which a search ends
_APART = 0.5  # between two neighbours' correlations, which may then be on different peaks

Cell = tuple[int, int]  # its row and column


def on_grid(fit: Solved, held: list[int], x: Array, y: Array) -> Array:
    """With a row for each of `y`. It spreads from the estimate along one row, then up and down."""
    constrained, params = Constrained(fit.objective, held, fit.x), fit.estimate.params
    j, i = (int(np.abs(axis - params[k]).argmin()) for axis, k in zip((x, y), held, strict=True))
    correlations = np.setdiff1d(np.flatnonzero(fit.problem.kinds == "correlation"), held)
    others = other_starts(fit)
    points = {(i, j): constrained.best(np.array([x[j], y[i]]), params, _ROUGHLY)}

    def climb(moves: list[tuple[Cell, Cell]], widely: bool = False) -> list[Cell]:
        """Search each cell from its neighbour. It gives the cells that are new, or higher."""
        starts = [(np.array([x[to[1]], y[to[0]]]), points[at].params) for to, at in moves]
        searches = [
            constrained.searches(*start, others) if widely else [Search(constrained, *start)]
            for start in starts
        ]
        raised = {}
        for (cell, _), end in zip(moves, best_of_each(searches, _ROUGHLY), strict=True):
            if cell not in points or end.loglik > points[cell].loglik + _ROUGHLY**2:
                points[cell] = raised[cell] = end
        tick("surface")
        return list(raised)

    def are_apart(one: Cell, other: Cell) -> bool:
        return bool(
            (np.abs(points[one].params - points[other].params)[correlations] > _APART).any()
        )

    for ring in _rings(j, len(x)):
        climb([((i, k), (i, last)) for k, last in ring])
    for ring in _rings(i, len(y)):
        climb([((k, column), (last, column)) for k, last in ring for column in range(len(x))])
    raised = climb([move for move in _moves(points, points) if are_apart(*move)])
    if others or "correlation" in fit.problem.kinds[held]:  # look for other peaks in nine places
        rows, columns = ({0, len(axis) // 2, len(axis) - 1} for axis in (y, x))
        raised += climb([(cell, cell) for cell in product(rows, columns)], widely=True)
    while raised:
        raised = climb(_moves(points, raised))
    return np.reshape([points[cell].loglik for cell in sorted(points)], (len(y), len(x)))


def _rings(centre: int, count: int) -> Iterator[list[tuple[int, int]]]:
    """The places at each distance from the centre, each with its neighbour on the way there."""
    for distance in range(1, max(centre + 1, count - centre)):
        places = ((centre + side * distance, side) for side in (-1, 1))
        yield [(k, k - side) for k, side in places if 0 <= k < count]


def _moves(points: dict[Cell, Point], cells: Iterable[Cell]) -> list[tuple[Cell, Cell]]:
    """To each neighbour of these cells, from the cell."""
    return [
        (other, (row, column))
        for row, column in cells
        for other in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1))
        if other in points
    ]
