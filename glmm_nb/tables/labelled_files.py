"""The data files of SPSS, Stata and SAS, with their value labels, by pyreadstat."""

import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import GlmmError, doubt, listing
from . import readstat_worker
from .cells import codes_in
from .settings import Settings
from .sources import too_large

MAX_CELLS = 50_000_000
_FORMATS = {
    rb"\$FL[23]@\(#\)": ("SPSS", "read_sav"),
    rb"(?s).{0,170}SPSS PORT FILE": ("SPSS", "read_por"),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("Stata", "read_dta"),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", "read_sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS", "read_xport"),
}


def format_of(content: bytes) -> tuple[str, str] | None:
    """The program that wrote a file, and pyreadstat's function for it."""
    if re.match(rb"\x00{12}\xc2\xea\x81\x63", content):
        raise GlmmError(
            "This is a SAS catalog of value labels. Read the .sas7bdat file by its path, and the "
            "catalog beside it will be used."
        )
    return next((kind for mark, kind in _FORMATS.items() if re.match(mark, content)), None)


def read_labelled(content: bytes, path: Path | None, settings: Settings) -> pd.DataFrame:
    """The table. A column whose values all have labels becomes a categorical, in their order."""
    program, function = format_of(content) or ("", "")
    catalog = _catalog(path) if path and function == "read_sas7bdat" else None
    outcome = _apart(function, content, settings.encoding, catalog, MAX_CELLS)
    if isinstance(outcome, MemoryError):
        raise too_large(f"fits in memory, or than the limit of {MAX_CELLS:,} cells")
    if isinstance(outcome, str):
        is_text = re.search("encoding|character|codec", outcome)
        cure = 'name its code page, as in encoding="cp1252"' if is_text else "copy it again"
        raise GlmmError(
            f"This {program} file could not be read ({outcome[:100]}). Save it as CSV from "
            f"{program}, or {cure}."
        )
    table, labels, measures = outcome
    for name, meanings in labels.items():
        if name in table and name not in settings.text:
            table[name] = table[name].mask(table[name].isin(codes_in(settings.missing or ())))
            table[name] = _labelled(table[name], meanings, measures.get(name))
    return table


def _catalog(path: Path) -> str | None:
    """SAS keeps value labels in a file of their own."""
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((str(file) for file in beside if file.is_file()), None)


def _apart(*arguments: Any) -> Any:
    """`readstat_worker.read`, in another process wherever one can be started."""
    command = [sys.executable, "-P", readstat_worker.__file__]
    try:
        child = subprocess.run(command, input=pickle.dumps(arguments), capture_output=True)
    except OSError:
        return readstat_worker.read(*arguments)
    if child.returncode == 1:  # Python's own failure, such as a package that only we can see
        return readstat_worker.read(*arguments)
    return "it is damaged" if child.returncode else pickle.loads(child.stdout)


def _labelled(column: pd.Series, meanings: dict[Any, str], measure: str | None) -> Any:
    seen = sorted(set(column.dropna().unique().tolist()) - {""})
    named = [code for code in seen if code in meanings]
    if named != seen or not seen:
        if named:
            pairs = [f"{str(code).removesuffix('.0')} = {meanings[code]}" for code in named]
            doubt(
                f"Only some values of {column.name!r} have labels ({listing(pairs, 4)}), so it "
                "was left as its codes. If any of those mean missing, pass na_values=[...]."
            )
        return column
    # An answer that nobody gave still holds its place in the order.
    codes = sorted(c for c in meanings if isinstance(c, str) == isinstance(seen[0], str))
    codes = [code for code in codes if seen[0] <= code <= seen[-1]]
    texts = [str(meanings[code]) for code in codes]
    levels = [
        text if texts.count(text) == 1 else f"{text} ({str(code).removesuffix('.0')})"
        for code, text in zip(codes, texts, strict=True)
    ]
    positions = pd.Index(codes).get_indexer(column)
    return pd.Categorical.from_codes(positions, levels, ordered=measure == "ordinal")
