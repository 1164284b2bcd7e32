"""A saved analysis: one zip file, whose format docs/workbench.md describes.

Every key is written out in both directions, so a field can be renamed without touching users'
files. A change to the keys needs a new `FORMAT`, and a step in `read` from the one before.
"""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path
from typing import IO, Any, NamedTuple
from weakref import WeakKeyDictionary

from ....errors import GlmmError, collecting
from ....fit import Fit
from ....fitting import storage
from ....inference.checks.check import Check
from ....model.table import select
from ....progress import tick
from ..data.dataset import Dataset
from ..data.origin import Origin
from ..design.builder import STATE
from ..fits.analysis import Analysis, Request
from . import records
from .tables import read_table_record, table_record

FORMAT, ENDING, _INDEX = 1, ".glmm", "analysis.json"
_parts = WeakKeyDictionary[Origin | Analysis, bytes]()  # neither changes, so each is packed once


class Draft(NamedTuple):
    """A table, and the model that is being built for it."""

    data: Dataset
    model: dict[str, Any]


@dataclass(frozen=True)
class Work:
    """All that a workbench holds. The last draft is the current one; Undo goes to the others."""

    drafts: list[Draft]
    analyses: list[Analysis]
    choices: dict[str, Any]


class Contents(NamedTuple):
    """Enough to tell one saved analysis from another."""

    table: str
    fits: int
    saved: datetime


def write(work: Work, file: IO[bytes]) -> None:
    """A table that no draft uses, and whose fits were all removed, is left out with those fits."""
    used = [draft.data.origin for draft in work.drafts]
    used += [a.request.data.origin for a in work.analyses if not a.is_removed]
    tables = {origin: f"tables/{k}.zip" for k, origin in enumerate(dict.fromkeys(used), 1)}
    analyses = [a for a in work.analyses if a.request.data.origin in tables]

    named = [work.drafts[-1].data.origin, *(a.request.data.origin for a in analyses)]

    def data_entry(data: Dataset) -> dict[str, Any]:
        return {"table": tables[data.origin], "types": data.chosen}

    index = {
        "format": FORMAT,
        "saved": datetime.now(UTC).isoformat(),
        "title": ", ".join(dict.fromkeys(origin.title for origin in named)),
        "drafts": [data_entry(draft.data) | {"model": draft.model} for draft in work.drafts],
        "fits": [data_entry(a.request.data) | _fit_entry(a) for a in analyses],
        "choices": work.choices,
    }
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_INDEX, json.dumps(records.as_json(index), indent=1, allow_nan=False))
        parts: dict[Any, str] = tables | {a: f"fits/{a.number}.zip" for a in analyses}
        for part, name in parts.items():
            if part not in _parts:
                is_table = isinstance(part, Origin)
                _parts[part] = records.to_bytes(
                    table_record(part) if is_table else _fit_record(part)
                )
            archive.writestr(name, _parts[part])


def as_bytes(work: Work) -> bytes:
    """For a download, which may be sent on. It leaves out the tables that only Undo needs."""
    write(replace(work, drafts=work.drafts[-1:]), made := BytesIO())
    return made.getvalue()


def _fit_entry(analysis: Analysis) -> dict[str, Any]:
    checks = [
        {
            "name": c.name,
            "statistic": c.statistic,
            "p_value": c.p_value,
            "verdict": c.verdict,
            "finding": c.finding,
            "changes": c.changes,
        }
        for c in analysis.checks or ()
    ]
    return {
        "number": analysis.number,
        "name": analysis.name,
        "row": analysis.request.row,
        "parent": analysis.parent,
        "cured": analysis.cured,
        "removed": analysis.is_removed,
        "checks": checks or None,
        "wants_checks": analysis.wants_checks,
        "version": analysis.version,
    }


def _fit_record(analysis: Analysis) -> dict[str, Any]:
    """That of a pickled fit, with only the names of the columns, which its table has."""
    record = storage.to_record(analysis.solved)
    return record | {"columns": list(record["columns"]), "index": None}


def is_analysis(content: bytes, name: str) -> bool:
    """By its name, or by its first member, which shows even if it was cut short."""
    return name.endswith(ENDING) or content.startswith(_INDEX.encode(), 30)


@contextmanager
def _opened(source: Path | bytes, name: str) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    """Whatever goes wrong inside is put down to the file."""
    try:
        with zipfile.ZipFile(BytesIO(source) if isinstance(source, bytes) else source) as archive:
            index = records.from_json(archive.read(_INDEX))
            if not (is_later := index["format"] > FORMAT):
                yield archive, index
    except (FileNotFoundError, PermissionError) as error:
        raise GlmmError(
            f"The saved analysis {name!r} cannot be opened: {error.strerror}."
        ) from None
    except MemoryError:
        raise GlmmError(f"The saved analysis {name!r} needs more memory than there is.") from None
    except Exception as error:
        if "later version" not in str(error):
            raise GlmmError(
                f"The saved analysis {name!r} is damaged or cut short, and cannot be opened. It "
                "has been left as it is. Open another copy of it, if you have one, or start afresh."
            ) from error
        is_later = True
    if is_later:
        raise GlmmError(
            f"The analysis {name!r} was saved by a later version of glmm-nb. Upgrade to open it."
        )


def contents(path: Path) -> Contents:
    """Without reading its tables."""
    with _opened(path, path.name) as (_, index):
        count = sum(not fit["removed"] for fit in index["fits"])
        return Contents(str(index["title"]), count, datetime.fromisoformat(index["saved"]))


def read(source: Path | bytes, name: str) -> Work:
    """Nothing is fitted again."""
    with _opened(source, name) as (archive, index), collecting():
        tables: dict[str, Origin] = {}
        datasets: dict[str, Dataset] = {}

        def dataset(entry: dict[str, Any]) -> Dataset:
            tick("opening the analysis")
            if (member := entry["table"]) not in tables:
                tables[member] = read_table_record(
                    records.from_bytes(packed := archive.read(member))
                )
                _parts[tables[member]] = packed
            if (key := repr([member, entry["types"]])) not in datasets:
                datasets[key] = Dataset(tables[member]).retyped(entry["types"])
            return datasets[key]

        drafts = [Draft(dataset(d), {k: d["model"][k] for k in STATE}) for d in index["drafts"]]
        analyses = [
            _analysis(
                fit, dataset(fit), records.from_bytes(archive.read(f"fits/{fit['number']}.zip"))
            )
            for fit in index["fits"]
        ]
        if not drafts:
            raise ValueError("there is no table")
        return Work(drafts, analyses, dict(index["choices"]))


def _analysis(entry: dict[str, Any], data: Dataset, record: dict[str, Any]) -> Analysis:
    table = select(data.numbered(entry["row"]), record["columns"])
    fit = storage.from_record(record | storage.table_record(table))
    keys = ("name", "statistic", "p_value", "verdict", "finding", "changes")
    return Analysis(
        int(entry["number"]),
        Request(data, fit.model.description, fit.method, entry["row"]),
        Fit(replace(fit, source=data.numbered(entry["row"]))),
        parent=entry["parent"],
        cured=entry["cured"],
        name=entry["name"],
        is_removed=entry["removed"],
        checks=entry["checks"] and [Check(*(c[key] for key in keys)) for c in entry["checks"]],
        wants_checks=entry["wants_checks"],
        version=entry["version"],
    )
