"""A record of plain values and arrays, as a zip of JSON and .npy files. Reading runs nothing."""

import json
import math
import zipfile
from io import BytesIO
from typing import Any

import numpy as np

_INDEX = "record.json"


def to_bytes(record: dict[str, Any]) -> bytes:
    """What JSON lacks is an object of one key: `$array`, `$bytes`, `$tuple` or `$float`."""
    with zipfile.ZipFile(made := BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def stored(value: Any) -> Any:
            if isinstance(value, np.ndarray | bytes):
                is_array = isinstance(value, np.ndarray)
                name = f"{len(archive.filelist)}.{'npy' if is_array else 'bin'}"
                with archive.open(name, "w", force_zip64=True) as file:
                    if isinstance(value, bytes):
                        file.write(value)
                    else:
                        np.save(file, value, allow_pickle=False)
                return {"$array" if is_array else "$bytes": name}
            return as_json(value, stored)

        archive.writestr(_INDEX, json.dumps(stored(record), allow_nan=False))
    return made.getvalue()


def as_json(value: Any, inner: Any = None) -> Any:
    """Without arrays, unless `inner` can store those."""
    inner = inner or as_json
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, dict):
        return {_escaped(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [inner(item) for item in value]
        return {"$tuple": items} if isinstance(value, tuple) else items
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    return value


def _escaped(key: str) -> str:
    """A column may be named like a tag."""
    return f"${key}" if key.startswith("$") else key


def from_json(text: bytes, archive: zipfile.ZipFile | None = None) -> Any:
    """The inverse of `as_json`, with any arrays from their archive."""

    def restored(entry: dict[str, Any]) -> Any:
        match entry:
            case {"$array": name} if archive:
                return np.load(BytesIO(archive.read(name)), allow_pickle=False)
            case {"$bytes": name} if archive:
                return archive.read(name)
            case {"$tuple": items}:
                return tuple(items)
            case {"$float": words}:
                return float(words)
        return {key.removeprefix("$"): item for key, item in entry.items()}

    return json.loads(text, object_hook=restored)


def from_bytes(content: bytes) -> dict[str, Any]:
    """The inverse of `to_bytes`."""
    with zipfile.ZipFile(BytesIO(content)) as archive:
        return dict(from_json(archive.read(_INDEX), archive))
