"""Numbers as a paper prints them.

An estimate is rounded by its standard error, and not by its own size. So rounding error around
zero prints as 0.00, while a coefficient that is small because of its units keeps its figures.
"""

import math
from dataclasses import dataclass

from .content import Cell

MISSING = Cell("–")
SUPERSCRIPTS = dict(zip("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", strict=True))
_SMALL, _LARGE = 1e-4, 1e7  # beyond these, a power of ten
_FIGURES = 12  # the most that are worth printing
EXTREME = 1e300  # a ratio beyond this, or its reciprocal, is given only as a bound


def _decimals(size: float, figures: int) -> int:
    """How many give a number of this size so many significant figures."""
    return figures - 1 - int(f"{size:.{figures - 1}e}".partition("e")[2])


def fixed(value: float, decimals: int) -> str:
    """With a true minus sign, and none on a zero. Empty for NaN."""
    if not math.isfinite(value):
        return {math.inf: "∞", -math.inf: "−∞"}.get(value, "")
    return f"{value:z.{decimals}f}".replace("-", "−")


def _scientific(value: float, decimals: int) -> str:
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    power = str(int(exponent)).translate(str.maketrans(SUPERSCRIPTS))
    return f"{mantissa.replace('-', '−')} × 10{power}"


@dataclass(frozen=True)
class Rounding:
    """For one row: an estimate, with its standard error and limits."""

    estimate: float
    se: float
    digits: int
    is_ratio: bool = False  # if so, every number is positive, and none may be rounded to zero

    def __call__(self, value: float) -> str:
        if not math.isfinite(value):
            return fixed(value, 0)
        if self.is_ratio and value and not 1 / EXTREME < value < EXTREME:
            return "> 10³⁰⁰" if value > 1 else "< 10⁻³⁰⁰"
        figures, has_se = min(self.digits, 2), 0 < self.se < math.inf
        known = abs(self.estimate) if math.isfinite(self.estimate) else 0
        error = self.se if has_se else known or abs(value) or 1
        if self.is_ratio:
            size = value or 1
            needed = max(_decimals(error, 1), _decimals(size, figures))
        else:
            size, needed = max(known, error), _decimals(error, figures)
        needed = min(needed, _decimals(size, _FIGURES))
        if _SMALL <= size < _LARGE and abs(value) < 100 * _LARGE:
            is_coarse = min(error, size) >= 10 ** (self.digits + 1)  # its decimals would be noise
            return fixed(value, 0 if is_coarse else max(needed, self.digits))
        if abs(value) < 0.5 * 10.0**-needed:
            return "0"
        return _scientific(value, max(self.digits, min(needed - _decimals(value, 1), _FIGURES)))

    def interval(self, lower: float, upper: float) -> list[Cell]:
        """A cell for each limit, so that both can be aligned."""
        if math.isnan(lower) or math.isnan(upper):
            return [Cell(MISSING.text, span=2)]
        return [number(f"[{self(lower)},"), number(f"{self(upper)}]")]


def number(text: str) -> Cell:
    """A dash if there is none."""
    return Cell(text, "number") if text else MISSING


def p_value(p: float) -> Cell:
    """To three decimals, but never 0 or 1."""
    return number("< 0.001" if p < 0.001 else "> 0.999" if p > 0.999 else fixed(p, 3))


def degrees(df: float) -> Cell:
    """Degrees of freedom that were estimated."""
    return number(fixed(df, 1 if df < 1000 else 0))


def percent(level: float) -> str:
    """A confidence level."""
    return f"{100 * level:.10g}%"
