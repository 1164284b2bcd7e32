"""Scrambled Sobol points: those of `scipy.stats.qmc.Sobol`, to the bit.

Importing `scipy.stats` takes half a second, which is ten times a small fit. So the few lines that
make the points are here, and only SciPy's table of Joe and Kuo's direction numbers is read.
"""

from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from ..arrays import Array

BITS = 30
MAX_DIMENSIONS = 2_000  # in more, so few points are no more even than random ones


def sobol(nt: int, power: int, rng: np.random.Generator) -> Array:
    """(nt, 2^power) whole numbers below 2^BITS. One dimension is left as an even grid."""
    if nt > MAX_DIMENSIONS:
        return rng.integers(2**BITS, size=(nt, 2**power), dtype=np.int32)
    if _table() is None:
        from scipy.stats import qmc

        net = qmc.Sobol(nt, scramble=nt > 1, bits=BITS, rng=rng).random_base2(power)
        return (net.T * 2**BITS).astype(np.int32)
    (rng,), places = rng.spawn(1), np.arange(BITS)[::-1]
    directions, net = _directions(nt, power), np.zeros((nt, 1), np.int32)
    if nt > 1:  # a random shift, and a random triangular mixing of each direction's digits
        shift = rng.integers(2, size=(nt, BITS), dtype=np.uint32) @ 2 ** places[::-1]
        mixing = np.tril(rng.integers(2, size=(nt, BITS, BITS), dtype=np.uint32), -1) + np.eye(BITS)
        digits = mixing @ (directions[:, None] >> places[:, None] & 1) % 2
        directions, net = (2**places @ digits).astype(np.int32), shift[:, None].astype(np.int32)
    for direction in directions.T:  # in Gray's order, each doubling reflects what came before
        net = np.hstack([net, net[:, ::-1] ^ direction[:, None]])
    return net


@cache
def _table() -> tuple[Array, Array] | None:
    """Each dimension's primitive polynomial and first numbers. None if SciPy has moved them."""
    try:
        with (files("scipy") / "stats" / "_sobol_direction_numbers.npz").open("rb") as file:
            table = np.load(file)
            return table["poly"][:MAX_DIMENSIONS].copy(), table["vinit"][:MAX_DIMENSIONS].copy()
    except (OSError, KeyError):
        return None


@lru_cache(maxsize=32)
def _directions(nt: int, count: int) -> Array:
    """(nt, count), by Bratley and Fox's recurrence."""
    table = _table()
    assert table is not None
    result = [[1] * count]
    for polynomial, first in zip(table[0][1:nt].tolist(), table[1][1:nt].tolist(), strict=True):
        degree = polynomial.bit_length() - 1
        numbers = first[:degree]
        while len(numbers) < count:
            new = numbers[-degree]
            for k in range(1, degree + 1):
                new ^= (polynomial >> (degree - k) & 1) * numbers[-k] << k
            numbers.append(new)
        result.append(numbers[:count])
    return np.array(result, np.int32).reshape(nt, count) << BITS - 1 - np.arange(
        count, dtype=np.int32
    )
