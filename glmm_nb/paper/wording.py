"""Warnings and captions, reworded from advice to an analyst into notes for a reader."""

import re
from collections.abc import Mapping

from .labels import Labels

QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""  # as `repr` writes a name
_SENTENCE = re.compile(rf"(?:{QUOTED}|.)+?(?:\.(?= |$)|$)")
_ADVICE = re.compile(
    r"(?:Add|Check|Choose|Compare|Counts of|Drop|Fit|For|Give|If|Keep|Leave|Make|Prefer|Refit"
    r"|Remove|Simplify|Stay|To|Use|Write|They are not lmer's|The first failure)\b"
    r"|.*(?:\b(?:fit|gn)\.\w|\w=\S)"
)
_HINT = re.compile(r"; a profile interval gives[^.]*|, often because[^.]*")
#: Where a caption names a column: "the mean of y,", "Held at x = 2, z = 3.", "Averaged over f."
_BEFORE = r"(\b(?:of|at|over|own|new|higher|latent|in|with) |[,:] |\()"
_AFTER = r"(?=[.,)]|$| =| on the| before| for | of the | set to | [-+*/] )"


def sentences(text: str) -> list[str]:
    """A full stop inside a quoted name ends none."""
    return [sentence.strip() for sentence in _SENTENCE.findall(text)]


def is_advice(sentence: str) -> bool:
    """Whether it says what to do, or holds code."""
    return bool(_ADVICE.match(re.sub(QUOTED, "''", sentence)))


def diagnosis(warning: str, names: Mapping[str, str]) -> str:
    """What is wrong, without the cure. Quoted names become those that the table uses."""
    first, *rest = sentences(warning)
    kept = " ".join([first, *(sentence for sentence in rest if not is_advice(sentence))])
    return with_names(_HINT.sub("", kept), names)


def with_names(text: str, names: Mapping[str, str]) -> str:
    """`errors.listing` cuts a name at 60 characters, so those are looked up too."""
    quoted = {repr(cut): label for name, label in names.items() for cut in (name[:60], name)}
    return re.sub(QUOTED, lambda match: f"“{quoted.get(match[0], match[0][1:-1])}”", text)


def with_labels(caption: str, labels: Labels) -> str:
    """Labels for the columns that a caption names without quotes, and for an outcome's level."""
    if not labels.keys:
        return caption
    keys = "|".join(map(re.escape, labels.keys))
    labels.columns |= {*re.findall(r"\bof ([^=,.]+) = ", caption)}
    caption = re.sub(
        rf"(?<=\bof )([^=,.]+) = ({keys}){_AFTER}",
        lambda match: f"{match[1]} = {labels.level(match[1], match[2])}",
        caption,
    )
    return re.sub(  # a number there is a number, even if some level is called the same
        rf"{_BEFORE}(?![-\d.]+{_AFTER})({keys}){_AFTER}",
        lambda match: match[1] + labels.name(match[2]),
        caption,
    )


def joined(items: list[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
