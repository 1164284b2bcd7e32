"""Warnings about input that can be fitted, but is probably not what was meant."""

from collections.abc import Iterable

import pandas as pd

from ..errors import listing
from .encoding import Encoding
from .table import is_labels


def label_notes(rows: pd.DataFrame) -> list[str]:
    """Warnings about labels that are probably typing errors."""
    notes = []
    for name in rows:
        if not is_labels(rows[name]):
            continue
        levels = [level for level in rows[name].cat.categories if isinstance(level, str)]
        seen: dict[str, str] = {}
        for level in levels:
            if (twin := seen.setdefault("".join(level.split()).casefold(), level)) != level:
                notes.append(
                    f"In the column {name!r}, the labels {twin!r} and {level!r} differ only in "
                    "case or spaces, and were kept apart. If they mean the same, clean the column "
                    "with .str.strip().str.lower()."
                )
                break
    return notes


def mistaken_labels(encoding: Encoding, rows: pd.DataFrame) -> list[str]:
    """Fixed factors that look like dates, or like numbers spoilt by a stray word."""
    notes = []
    for name, levels in encoding.labels.items():
        text = levels.astype(str)
        words = levels[pd.to_numeric(text, errors="coerce").isna()]
        rare = len(levels) >= 8 or rows[name].isin(words).sum() <= max(2, len(rows) / 50)
        if len(levels) > 5 and text.str.match(r"\d{4}-\d\d-\d\d").all():
            notes.append(
                f"The dates in {name!r} were taken as {len(levels)} labels. For a trend, make a "
                "column of days since the first."
            )
        elif rare and 0 < len(words) <= len(levels) / 4:
            notes.append(
                f"The column {name!r} was taken as {len(levels)} labels because it holds "
                f"{listing(words, 3)} among its numbers. If it is numeric, correct those cells."
            )
    return notes


def flag_notes(encodings: Iterable[Encoding]) -> list[str]:
    """Booleans that R would have coded as two columns."""
    return [
        f"{flag!r} is true or false and was taken as 1 or 0, so in one term its false rows have no "
        f"effect of their own. For an effect at each value, as in R, write C({flag}); to confirm, "
        f"I(1 * {flag})."
        for flag in dict.fromkeys(flag for encoding in encodings for flag in encoding.lone_flags)
    ]
