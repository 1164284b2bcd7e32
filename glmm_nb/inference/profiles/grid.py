"""The profile of two parameters on a grid. Each cell's search starts from a neighbour's end."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...core.search.constraints import Constrained, Point, Search, best_of_each
from ...fitting.solved import Solved
from ...progress import tick

_ROUGHLY = 0.1  # standard errors from its maximum, at which a search ends
_APART = 0.5  # between two neighbours' correlations, which may then be on different peaks

Cell = tuple[int, int]  # its row and column


def on_grid(fit: Solved, held: list[int], x: Array, y: Array) -> Array:
    """With a row for each of `y`. It spreads from the estimate along one row, then up and down."""
    constrained, params = Constrained(fit.objective, held, fit.x), fit.estimate.params
    j, i = (int(np.abs(axis - params[k]).argmin()) for axis, k in zip((x, y), held, strict=True))
    points = {(i, j): constrained.best(np.array([x[j], y[i]]), params, _ROUGHLY)}

    def climb(moves: list[tuple[Cell, Cell]]) -> list[Cell]:
        """Search each cell from its neighbour. It gives the cells that are new, or higher."""
        searches = [
            Search(constrained, np.array([x[column], y[row]]), points[neighbour].params)
            for (row, column), neighbour in moves
        ]
        raised = {}
        for (cell, _), end in zip(moves, best_of_each(searches, _ROUGHLY), strict=True):
            if cell not in points or end.loglik > points[cell].loglik + _ROUGHLY**2:
                points[cell] = raised[cell] = end
        tick("surface")
        return list(raised)

    for ring in _rings(j, len(x)):
        climb([((i, k), (i, last)) for k, last in ring])
    for ring in _rings(i, len(y)):
        climb([((k, column), (last, column)) for k, last in ring for column in range(len(x))])
    correlations, changed = (
        np.setdiff1d(np.flatnonzero(fit.problem.kinds == "correlation"), held),
        list(points),
    )
    while moves := [move for cell in changed for move in _rivals(points, cell, correlations)]:
        changed = climb(moves)
    return np.reshape([points[cell].loglik for cell in sorted(points)], (len(y), len(x)))


def _rings(centre: int, count: int) -> Iterator[list[tuple[int, int]]]:
    """The places at each distance from the centre, each with its neighbour on the way there."""
    for distance in range(1, max(centre + 1, count - centre)):
        places = ((centre + side * distance, side) for side in (-1, 1))
        yield [(k, k - side) for k, side in places if 0 <= k < count]


def _rivals(
    points: dict[Cell, Point], cell: Cell, correlations: Array
) -> Iterator[tuple[Cell, Cell]]:
    """The moves from a cell to those neighbours whose correlations are far from its own."""
    (row, column), own = cell, points[cell].params
    for other in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
        if other in points and (np.abs(points[other].params - own)[correlations] > _APART).any():
            yield other, cell
