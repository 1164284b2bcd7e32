"""Numbers that were kept in fewer than eight bytes.

Stata's default type holds 0.1 as 0.100000001490116, and SAS, given a length of 4, as
0.099999964237213. Each is read as the shortest decimal that would be stored in the same way.
"""

from collections.abc import Collection

import numpy as np

from ...core.arrays import Array


def spelt(number: float) -> str:
    """The shortest text that gives the number back."""
    return str(number + 0).removesuffix(".0")  # -0.0 + 0 has no sign


def from_single(numbers: Array) -> Array:
    """The decimals behind numbers in single precision. Whole numbers stay as they are."""
    decimals = numbers.astype(float)
    pending = np.flatnonzero(np.isfinite(decimals) & (decimals != np.rint(decimals)))
    for digits in range(6, 10):  # any six survive single precision, and nine always suffice
        stored = decimals[pending]
        scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(stored))))
        near = np.rint(stored * scale) / scale
        inexact = scale > 1e22  # no longer a power of ten; text is exact, but slow
        near[inexact] = stored[inexact].astype(np.float32).astype(str).astype(float)
        fits = as_single(near) == stored
        decimals[pending[fits]], pending = near[fits], pending[~fits]
    return decimals


def from_truncated(numbers: Array, width: int, hexadecimal: bool) -> Array:
    """The decimals behind numbers cut to `width` bytes: IEEE doubles, or IBM's in base 16."""
    distinct, rows = np.unique(numbers, return_inverse=True)
    sizes, exponent = np.abs(distinct), np.frexp(distinct)[1]
    last_bit = 4 * -(-exponent // 4) - (8 * width - 8) if hexadecimal else exponent - 8 * width + 11
    limits = sizes + np.ldexp(1.0, last_bit)
    pending = np.flatnonzero(np.isfinite(sizes) & (sizes != np.rint(sizes)))
    for digits in range(15):
        near = np.array([float(f"{x:.{digits}e}") for x in (sizes[pending] + limits[pending]) / 2])
        fits = (sizes[pending] <= near) & (near < limits[pending])
        sizes[pending[fits]], pending = near[fits], pending[~fits]
    return np.copysign(sizes, distinct)[rows]


def as_single(numbers: Collection[float] | Array) -> Array:
    """Rounded to single precision."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(numbers, float).astype(np.float32).astype(float)


def was_single(numbers: Array) -> bool:
    """Whether doubles could all have come from single precision, as from a converted Stata file."""
    return np.array_equal(as_single(numbers), numbers, equal_nan=True)
