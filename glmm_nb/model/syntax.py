"""Reading formula text: tokens, splitting at the top level, and hiding column names.

formulaic runs the expressions in a formula as Python. So a column's name never reaches it: each is
swapped for a plain alias first, and swapped back in the names of the coefficients.
"""

import re
from collections.abc import Callable, Collection
from math import prod

from ..errors import GlmmError, unknown

MAX_LENGTH = 20_000  # characters in a formula
_MAX_DEPTH = 20
_TOKEN = re.compile(
    r"""`(?:[^`]|``)*`|"[^"]*"|'[^']*'|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"""
    r"""|[\w.\u0300-\u036f]+|\*\*|\|\||[=!<>]=|\S"""
)
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_CLOSER = {"(": ")", "[": "]", "{": "}"}
_CONSTANTS = {"True": "True", "TRUE": "True", "False": "False", "FALSE": "False", "None": "None"}
_CONSTANTS |= {"pi": "pi", "np.pi": "np.pi"}
_R_WORDS = {
    ".": "R's dot is not supported. Name the columns, as in y ~ a + b.",
    "in": "R's %in% is not supported. Write a/b for nesting, or I((f == 'a') | (f == 'b')).",
}
ALIAS = re.compile(r"zq_column_(\d+)_")

Tokens = tuple[str, ...]


def quote(name: str) -> str:
    """A column's name as it must be written in a formula. A backtick inside it is doubled."""
    return name if name.isidentifier() else "`" + name.replace("`", "``") + "`"


def tokenise(text: object) -> Tokens:
    """The tokens of a formula, with brackets checked."""
    if not isinstance(text, str):
        raise GlmmError(f'A formula must be text, such as "y ~ x + (1 | g)", not {text!r:.60}.')
    if len(text) > MAX_LENGTH:
        raise GlmmError(f"The formula is longer than the limit of {MAX_LENGTH:,} characters.")
    tokens, expected = tuple(_TOKEN.findall(text)), []
    for token in tokens:
        if token in _CLOSER:
            expected.append(_CLOSER[token])
        elif token in ("`", '"', "'") or (token in _CLOSER.values() and expected[-1:] != [token]):
            raise GlmmError(f"The formula has an unmatched {token}. Check its brackets and quotes.")
        elif token in _CLOSER.values():
            expected.pop()
        if len(expected) > _MAX_DEPTH:
            raise GlmmError(f"The formula nests brackets beyond the limit of {_MAX_DEPTH} deep.")
    if expected:
        raise GlmmError(f"The formula is missing a closing {expected[-1]}.")
    return tokens


def split(tokens: Tokens, *separators: str) -> list[tuple[str, Tokens]]:
    """Cut at the separators outside brackets: each part, after the separator before it."""
    parts, depth, before, start = [], 0, "", 0
    for i, token in enumerate(tokens):
        depth += (token in _CLOSER) - (token in _CLOSER.values())
        if depth == 0 and token in separators:
            parts.append((before, tokens[start:i]))
            before, start = token, i + 1
    return [*parts, (before, tokens[start:])]


def parts(tokens: Tokens, *separators: str) -> list[Tokens]:
    """The parts alone."""
    return [part for _, part in split(tokens, *separators)]


def inside(tokens: Tokens, *head: str) -> Tokens | None:
    """What stands in the brackets, if the tokens are exactly `head(...)`."""
    start, depth = len(head), 0
    if tokens[: start + 1] != (*head, "("):
        return None
    for i, token in enumerate(tokens[start:], start):
        depth += (token == "(") - (token == ")")
        if depth == 0:
            return tokens[start + 1 : -1] if i == len(tokens) - 1 else None
    return None


def count_columns(tokens: Tokens, width: Callable[[Tokens], int]) -> float:
    """An upper bound on the columns that a formula expands to, found without expanding it."""
    if len(pieces := parts(tokens, "+", "-")) > 1:
        return sum(count_columns(piece, width) for piece in pieces)
    if len(pieces := parts(tokens, "*", "/")) > 1:
        return prod(1 + count_columns(piece, width) for piece in pieces) - 1
    if len(pieces := parts(tokens, ":")) > 1:
        return prod(count_columns(piece, width) for piece in pieces)
    if len(pieces := parts(tokens, "**", "^")) > 1:
        power = "".join(pieces[1])
        if inside(pieces[0]) is None or len(pieces) > 2 or power not in tuple("123456"):
            raise GlmmError(
                "Outside I(), ^ crosses terms, as in (a + b + c)^2, and does not raise to a power. "
                "For a square write I(x^2)."
            )
        return min(count_columns(pieces[0], width), 1e9) ** int(power)
    inner = inside(tokens)
    return float(width(tokens)) if inner is None else count_columns(inner, width)


class Names:
    """The columns that a model uses, and their aliases."""

    def __init__(self, available: Collection[str]) -> None:
        self.available = set(available)
        self._choices = list(available)
        self.used: list[str] = []
        self.flags: set[str] = set()  # the columns that hold booleans, once the table is read

    def alias(self, name: str) -> str:
        """The alias of a column, which from now on counts as used."""
        if name not in self.used:
            if name not in self.available:
                raise self._unknown(name)
            self.used.append(name)
        return f"zq_column_{self.used.index(name)}_"

    def _unknown(self, name: str) -> GlmmError:
        if name in _R_WORDS:
            return GlmmError(_R_WORDS[name])
        error = unknown("column", name, self._choices)
        if odd := [c for c in self._choices if name in re.split(r"\W+", c) and quote(c) != c]:
            return GlmmError(
                f"{error} A name with spaces or signs needs backticks: {quote(odd[0])}."
            )
        return error

    def column(self, token: str) -> str | None:
        """The column that an alias stands for."""
        match = ALIAS.fullmatch(token)
        return self.used[int(match[1])] if match else None

    def hide(self, tokens: Tokens) -> Tokens:
        """Swap column names for aliases, and R's spellings for Python's."""
        result = []
        for token, following in zip(tokens, (*tokens[1:], ""), strict=False):
            if token[0] == "`":
                token = self.alias(token[1:-1].replace("``", "`"))
            elif ALIAS.search(token):
                raise GlmmError(f"The name {token!r} is reserved. Rename that column.")
            elif _NUMBER.fullmatch(token) or following in ("(", "="):
                pass
            elif token in _CONSTANTS and token not in self.available:
                token = _CONSTANTS[token]
            elif re.match(r"[\w.]", token) and not token.startswith("contr."):
                token = self.alias(token)
            result.append("**" if token == "^" else token)
        return tuple(result)

    def show(self, text: str | Tokens) -> str:
        """Swap the aliases back."""
        if not isinstance(text, str):
            text = re.sub(r"(?<=\() | (?=[),])|(?<=\w) (?=\()| (?=:)|(?<=:) ", "", " ".join(text))
        return ALIAS.sub(lambda m: dict(enumerate(self.used)).get(int(m[1]), m[0]), text)
