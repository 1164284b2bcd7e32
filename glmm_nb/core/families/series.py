"""Infinite sums with one hump, taken over a window of their terms for each row."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array

MOST_TERMS = 2**14
_AT_ONCE = 200_000  # rows times terms


def windows(first: Array, last: Array, step: Array) -> Iterator[tuple[Array, Array]]:
    """Some rows, and for each the places (rows, terms) from `first` to at least `last`.

    A smooth hump loses nothing if only every `step`-th term is taken, and counted `step` times,
    while the step is under two thirds of its standard deviation. Rows that need more than
    `MOST_TERMS` are left out.
    """
    counts = 2 ** (np.ceil(2 * np.log2(np.maximum((last - first) / step + 1, 8))) / 2)
    for count in np.unique(counts[counts <= MOST_TERMS]):
        rows, places = np.flatnonzero(counts == count), np.arange(np.ceil(count))
        for part in np.array_split(rows, -(-len(rows) * len(places) // _AT_ONCE)):
            yield part, first[part, None] + step[part, None] * places


def normalised(logs: Array) -> tuple[Array, Array]:
    """The log of each row's sum, and the terms' shares of it."""
    peak = logs.max(1, keepdims=True)
    terms = np.exp(logs - peak)
    total = terms.sum(1, keepdims=True)
    return (peak + np.log(total))[:, 0], terms / total
