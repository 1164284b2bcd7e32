"""The data files of SPSS, Stata and SAS, with their value labels, by pyreadstat."""

import pickle
import re
import subprocess
import sys
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import GlmmError
from . import readstat_worker
from .settings import Settings
from .sources import too_large
from .stored.clocks import DAY, Clock
from .stored.columns import Stored
from .stored.precision import from_truncated

MAX_CELLS = 50_000_000
_FORMATS = {
    rb"\$FL[23]@\(#\)": ("SPSS", "read_sav"),
    rb"(?s).{0,170}SPSS PORT FILE": ("SPSS", "read_por"),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("Stata", "read_dta"),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", "read_sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS", "read_xport"),
}
# A column's display format is all that marks it as a time. The first pattern that fits counts.
_CLOCKS = {
    "SPSS": {
        "[AEJS]?DATE|DATETIME|YMDHMS": Clock(1, "1582-10-14"),
        "[DM]?TIME": Clock(1),
    },
    "Stata": {
        "%-?tc[Hh]{2}:MM(:SS)?": Clock(0.001),
        "%-?t[cC].*": Clock(0.001, "1960-01-01"),
        "%-?t?d.*": Clock(DAY, "1960-01-01"),
    },
    "SAS": {
        "DATE|WEEKDAT[EX]|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(IS|E|B)8601DA": Clock(DAY, "1960-01-01"),
        "DATETIME|DTDATE|(DATE|MDY)AMPM|(IS|E|B)8601D[TN]": Clock(1, "1960-01-01"),
        "TIME|TIMEAMPM|HHMM|TOD|(IS|E|B)8601TM": Clock(1),
    },
}


def format_of(content: bytes) -> tuple[str, str] | None:
    """The program that wrote a file, and pyreadstat's function for it."""
    if re.match(rb"\x00{12}\xc2\xea\x81\x63", content):
        raise GlmmError(
            "This is a SAS catalog of value labels. Read the .sas7bdat file by its path, and the "
            "catalog beside it will be used."
        )
    return next((kind for mark, kind in _FORMATS.items() if re.match(mark, content)), None)


def read_labelled(content: bytes, path: Path | None, settings: Settings) -> dict[str, Stored]:
    """The file's columns."""
    program, function = format_of(content) or ("", "")
    if function == "read_xport":
        content = _member(content, settings)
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
    table, notes = outcome
    return {name: _stored(table[name], notes[name], program, function) for name in table}


def _stored(column: pd.Series, notes: dict[str, Any], program: str, function: str) -> Stored:
    """A column, with what `readstat_worker.read` noted of it."""
    meanings = {
        code: label
        for code, label in notes["labels"].items()
        if not any(_within(code, **limits) for limits in notes["missing"])
    }
    if notes["type"] == "string":
        return Stored(column, meanings, notes["measure"] == "ordinal")
    # Integers with a gap come as objects.
    numbers = column.to_numpy(np.float32 if notes["type"] == "float" else float, na_value=np.nan)
    for pattern, clock in _CLOCKS[program].items():
        if re.fullmatch(rf"({pattern})\d*\.?\d*", notes["format"]):
            return Stored(pd.Series(numbers), clock=clock)
    if program == "SAS" and 0 < notes["width"] < 8:
        numbers = from_truncated(numbers, notes["width"], hexadecimal=function == "read_xport")
    return Stored(pd.Series(numbers), meanings, notes["measure"] == "ordinal")


def _within(code: Any, lo: Any, hi: Any) -> bool:
    return isinstance(code, str) == isinstance(lo, str) and lo <= code <= hi


def _member(content: bytes, settings: Settings) -> bytes:
    """A transport file of only the chosen table. pyreadstat would take the others for its rows."""
    marks = re.finditer(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD", content)
    starts = [mark.start() for mark in marks if mark.start() % 80 == 0]
    if len(starts) < 2:
        return content
    tables = {}
    for start, end in pairwise([*starts, len(content)]):
        table = content[start:end]
        name = table[168 : 200 if b"MEMBV8" in table[:80] else 176]  # in its third record
        tables[name.decode("latin-1").strip()] = table
    return content[: starts[0]] + tables[settings.choose(tables, "table")]


def _catalog(path: Path) -> str | None:
    """SAS keeps value labels in a file of their own."""
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((str(file) for file in beside if file.is_file()), None)


def _apart(*arguments: Any) -> Any:
    """`readstat_worker.read`, in another process wherever one can be started."""
    if not find_spec("pyreadstat"):
        raise GlmmError(
            "Files of SPSS, Stata and SAS need pyreadstat, which is not installed here, and has no "
            "build for Pyodide. Run `pip install pyreadstat`, or save the table as CSV."
        )
    command = [sys.executable, "-P", readstat_worker.__file__]
    try:
        child = subprocess.run(command, input=pickle.dumps(arguments), capture_output=True)
    except OSError:
        return readstat_worker.read(*arguments)
    if child.returncode == 1:  # Python's own failure, such as a package that only we can see
        return readstat_worker.read(*arguments)
    return "it is damaged" if child.returncode else pickle.loads(child.stdout)
