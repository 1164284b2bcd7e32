"""Where an axis's ticks go, and what they say."""

import re
from html import escape
from typing import Any

import numpy as np
from matplotlib import dates

from ....core.arrays import Array
from .scales import Scale
from .spec import cannot_draw, each

_MOST = 1000
_PREFIXES = dict(zip(range(-4, 5), [*"pnµm", "", *"kMGT"], strict=True))


def ticks(scale: Scale, count: int) -> list[tuple[float, str]]:
    """Each one's number and markup, in order along the axis: about `count`, unless they are set."""
    settings = scale.settings
    count = min(count, settings.get("nticks") or count)
    if "tickvals" in settings and settings.get("tickmode", "array") == "array":
        values = scale.numbers(list(settings["tickvals"]))
        given = each(settings.get("ticktext", ()), len(values))
    else:
        values = _values(scale, max(count, 2))
        given = [None] * len(values)
    kept = [k for k in np.argsort(scale.share(values)) if scale.holds(values[k])]
    before, after = settings.get("tickprefix", ""), settings.get("ticksuffix", "")
    aliases = {str(old): new for old, new in settings.get("labelalias", {}).items()}
    return [
        (
            float(values[k]),
            f"{before}{aliases.get(text, text)}{after}" if given[k] is None else str(given[k]),
        )
        for k, text in zip(kept, _texts(scale, values[kept]), strict=True)
    ]


def round_step(rough: float) -> float:
    """The least of 1, 2 or 5 times a power of ten that is at least `rough`."""
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    return float(steps[steps >= rough * (1 - 1e-9)][0])


def formatted(value: float, form: str) -> str:
    """By one of d3's number formats, which plotly uses."""
    parts = re.fullmatch(r"([+ ]?)(\$?)(,?)(?:\.(\d+))?(~?)([efgrsd%]?)", form)
    if not parts:
        raise cannot_draw(f"numbers in the format {form!r}", 'Use one such as ".2f" or ".0%"')
    sign, currency, comma, digits, trim, kind = parts.groups()
    size, suffix = abs(value), ""
    digits = int(digits or (6 if kind else 12))
    if kind == "s":
        power = int(np.clip(np.floor(np.log10(size or 1) / 3), -4, 4))
        size, suffix = size / 1000.0**power, _PREFIXES[power]
    if kind in ("e", "f", "%", "d"):
        text = format(size, f"{comma}.0f" if kind == "d" else f"{comma}.{digits}{kind}")
    else:
        size = float(f"{size:.{max(digits, 1)}g}")
        power = int(np.floor(np.log10(size or 1)))
        is_fixed = kind in ("r", "s") or -7 < power < digits
        decimals = max(digits - 1 - (power if is_fixed else 0), 0)
        text = format(size, f"{comma}.{decimals}{'f' if is_fixed else 'e'}")
    if trim or not kind:
        text = re.sub(r"(\.\d*?[1-9])0*(?!\d)|\.0+(?!\d)", r"\1", text)
    sign = "−" if value < 0 and re.search("[1-9]", text) else sign
    return sign + currency + re.sub(r"(e[+-])0", r"\1", text).replace("-", "−") + suffix


def _values(scale: Scale, count: int) -> Array:
    low, high = sorted((scale.low, scale.high))
    step = None if scale.settings.get("tickmode") == "auto" else scale.settings.get("dtick")
    if scale.kind == "category":
        return np.arange(0.0, len(scale.categories), int(step or 1))
    if scale.kind == "date":
        locator = dates.AutoDateLocator(minticks=2, maxticks=max(count, 6))
        return np.asarray(locator.tick_values(*dates.num2date([low, high])))
    is_number = isinstance(step, int | float) and step > 0 and (high - low) / step < _MOST
    start = float(scale.settings.get("tick0", 0)) if is_number else 0
    if scale.kind == "linear":
        if is_number:
            return _multiples(low, high, step, start)
        return _round_values(low, high, count)
    if is_number:
        return 10 ** _multiples(low, high, step, start)
    if high - low > count / 2.5 and high - low >= 2 and step not in ("D1", "D2"):
        return 10 ** _multiples(low, high, np.ceil((high - low) / count))
    decades = 10 ** np.arange(np.floor(low), np.ceil(high) + 1)
    values = np.outer(decades, range(1, 10) if step == "D1" else [1, 2, 5]).ravel()
    return values if scale.holds(values).sum() > 2 else _round_values(10**low, 10**high, count)


def _round_values(low: float, high: float, count: int) -> Array:
    """At least two, which a scale needs."""
    while len(values := _multiples(low, high, round_step((high - low) / count))) < 2 and count < 9:
        count += 1
    return values


def _multiples(low: float, high: float, step: Any, start: float = 0) -> Array:
    first, last = np.ceil((low - start) / step - 1e-9), np.floor((high - start) / step + 1e-9)
    values = start + step * np.arange(first, last + 1)
    return np.asarray(np.where(np.abs(values) < 1e-9 * step, 0.0, values))


def _texts(scale: Scale, values: Array) -> list[str]:
    form = scale.settings.get("tickformat")
    if not len(values):
        return []
    if scale.kind == "category":
        names = list(scale.categories)
        return [names[round(v)] if 0 <= round(v) < len(names) else "" for v in values]
    if scale.kind == "date":
        times = dates.num2date(values)
        if not form:
            form = "%Y-%m-%d %H:%M:%S"
            for part, unused in (
                ("second", 0),
                ("minute", 0),
                ("hour", 0),
                ("day", 1),
                ("month", 1),
            ):
                if any(getattr(time, part) != unused for time in times):
                    break
                form = form[:-3]
            form = form + ":%M" if form.endswith("%H") else form
        return [escape(time.strftime(form)) for time in times]
    if form:
        return [formatted(value, form) for value in values]
    sizes = np.abs(values[values != 0])
    least, most = (
        sizes.min(initial=np.inf) if scale.kind == "log" else sizes.max(initial=0),
        sizes.max(initial=0),
    )
    if most and (most >= 1e6 or least < 1e-4) and scale.settings.get("exponentformat") != "none":
        return [_power(value) for value in values]
    decimals = [
        len(np.format_float_positional(float(f"{v:.13g}")).partition(".")[2]) for v in values
    ]
    if scale.kind == "linear":
        decimals = [max(decimals)] * len(values)
    comma = "," if most >= 10_000 else ""
    return [formatted(v, f"{comma}.{places}f") for v, places in zip(values, decimals, strict=True)]


def _power(value: float) -> str:
    if not value:
        return "0"
    front, power = f"{value:.11e}".split("e")
    front = front.rstrip("0").rstrip(".")
    front = front[:-1] if front.lstrip("-") == "1" else f"{front}×"
    return f"{front}10<sup>{int(power)}</sup>".replace("-", "−")
