"""R's `.rda` and `.rds` files, by the rdata package. This finds the table; `r_columns` reads it."""

import codecs
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import GlmmError
from .r_columns import attribute, pairs, stored
from .settings import Settings
from .stored.columns import Stored

_MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\x00\x00", b"A\n2\n1", b"A\n3\n2")


def is_r_file(content: bytes) -> bool:
    """By its first bytes."""
    return content.startswith(_MARKS)


def read_r_table(content: bytes, settings: Settings) -> dict[str, Stored]:
    """The chosen data frame. Functions, fits and whatever else was saved beside it are not read."""
    try:
        parsed = _parsed(content)
        encoding = _encoding(settings.encoding, parsed.extra.encoding)
        frames = _frames(parsed.object, encoding)
    except (GlmmError, MemoryError):
        raise
    except Exception:
        raise GlmmError(
            "The R file is damaged, or holds a function, a fit or another object that cannot be "
            "read outside R. In R, save the table alone, with saveRDS or write.csv."
        ) from None
    frame = frames[chosen := settings.choose(frames, "data frame")]
    columns: dict[str, Stored] = {}
    try:
        for name, node in zip(_names(frame, encoding), frame.value, strict=True):
            if name in columns:
                raise GlmmError(f"Two columns have one name, {name!r}. Rename one in R.")
            columns[name] = stored(name, node, encoding, settings)
        if len({len(column.values) for column in columns.values()}) > 1:
            raise ValueError("columns of different lengths")
    except (GlmmError, MemoryError):
        raise
    except Exception:
        raise GlmmError(
            f"The data frame {chosen!r} is damaged, or has a column of a kind that only R can "
            "read. In R, save its plain columns with write.csv."
        ) from None
    return columns


def read_r_objects(content: bytes) -> dict[str, Any]:
    """All the objects in a file by name; the one object of an `.rds` file is under "object"."""
    from rdata.conversion import convert

    objects = _objects(_parsed(content).object)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that it does not know
        return {name: convert(node, default_encoding="utf-8") for name, node in objects.items()}


def _parsed(content: bytes) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    lazy = {
        **DEFAULT_ALTREP_MAP,
        b"deferred_string": _as_character,
        b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that an .rds file is not a workspace
        return parse_data(content, extension=".rda", altrep_constructor_dict=lazy)


def _as_character(state: Any) -> Any:
    """R saves as.character(numbers) undone. It gives 15 digits and keeps NA; rdata does neither."""
    from rdata.missing import is_na
    from rdata.parser import DEFAULT_ALTREP_MAP

    numbers, penalty = state.value
    rounded = [float(f"{number:.15g}") for number in np.ma.getdata(numbers.value)]
    state = replace(state, value=(replace(numbers, value=rounded), penalty))
    info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    gaps = np.ma.getmaskarray(numbers.value) | is_na(np.ma.getdata(numbers.value))
    words = {b"nan": b"NaN", b"inf": b"Inf", b"-inf": b"-Inf"}
    for text, is_gap in zip(texts, gaps, strict=True):
        text.value = None if is_gap else words.get(text.value, text.value)
    return info, texts


def _encoding(given: str | None, native: str | None) -> str:
    """That of text which names none: the user's word, or the locale in which R ran."""
    try:
        name = codecs.lookup(given or native or "utf-8").name
    except (LookupError, TypeError):
        if given:
            raise GlmmError(f'There is no encoding {given!r}. Try "cp1252" or "utf-8".') from None
        return "utf-8"
    return "utf-8" if name == "ascii" else name


def _objects(root: Any) -> dict[str, Any]:
    return dict(pairs(root)) if root.info.type.name == "LIST" else {"object": root}


def _frames(root: Any, encoding: str) -> dict[str, Any]:
    """The data frames of a workspace, or of an `.rds` file, which may hold a list of them."""
    objects = _objects(root)
    if root.info.type.name == "VEC" and attribute(root, "class") in ([], ["list"]):
        objects = dict(zip(_names(root, encoding), root.value, strict=True))
    return {
        name: node
        for name, node in objects.items()
        if node.info.type.name == "VEC" and "data.frame" in attribute(node, "class")
    }


def _names(node: Any, encoding: str) -> list[str]:
    """Those of a list's members. One that has none goes by its position."""
    names = attribute(node, "names", encoding) or [None] * len(node.value)
    return [name or str(k) for k, name in enumerate(names)]
