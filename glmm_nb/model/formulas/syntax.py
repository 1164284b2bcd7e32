"""Reading formula text: tokens, splitting at the top level, and telling columns from other words.

A quoted label or a name in backticks is one token from the start, so nothing that is done to a
formula afterwards can reach inside it.
"""

import ast
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from math import prod
from typing import Any

from ...errors import GlmmError, unknown

MAX_LENGTH = 20_000  # characters in a formula
_MAX_DEPTH = 20
NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_WORD = re.compile(r"(?:[\w.]|[^\s\x00-\x7f])+")
TOKEN = re.compile(
    r"""`(?:[^`]|``)*`|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
    rf"|(?a:{NUMBER.pattern})(?!{_WORD.pattern})|{_WORD.pattern}"
    r"|%(?:in|/|\*)?%|\*\*|\|\||&&|::|[=!<>]=|\S",
    re.DOTALL,
)
_ESCAPE = re.compile(r"""\\(?:[abfnrtv\\'"]|[0-3]?[0-7]{1,2}|x\w{2}|u\w{4}|U\w{8}|N\{[\w -]*\})""")
_CLOSER = {"(": ")", "[": "]", "{": "}"}
_CONSTANTS = {word: word for word in ("True", "False", "None", "pi", "np.pi", "Inf")}
_CONSTANTS |= {"TRUE": "True", "FALSE": "False", "NULL": "None"}
#: Words that mean something only as an argument, and only if no column has the name.
_ARGUMENTS = {"T": "True", "F": "False"}
_ARGUMENTS |= {word: word for word in ("Treatment", "Sum", "Helmert", "Diff", "Poly")}
_ARGUMENTS |= {word: f"contr.{word}" for word in ("treatment", "sum", "helmert", "poly", "SAS")}
_PACKAGES = ("base", "stats", "splines", "lme4", "glmmTMB", "mgcv", "dplyr", "forcats", "rms")

Tokens = tuple[str, ...]


def quote(name: str) -> str:
    """A column's name as it must be written in a formula. A backtick inside it is doubled."""
    return name if name.isidentifier() and _WORD.fullmatch(name) else _backticked(name)


def _backticked(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def column_of(token: str) -> str | None:
    """The column that a token of `Names.resolve` stands for."""
    return token[1:-1].replace("``", "`") if token[:1] == "`" else None


def columns_in(tokens: Tokens) -> list[str]:
    """The columns among resolved tokens, once each."""
    return list(dict.fromkeys(name for name in map(column_of, tokens) if name is not None))


def is_word(token: str) -> bool:
    """Whether a token is a bare name, such as a function's."""
    return bool(_WORD.fullmatch(token)) and not NUMBER.fullmatch(token)


def label_of(token: str) -> str:
    """The text between a token's quotes. A backslash that starts no escape stands for itself."""

    def unescape(match: re.Match[str]) -> str:
        with suppress(SyntaxError):
            return str(ast.literal_eval(f'"{match[0]}"'))
        return match[0]

    return _ESCAPE.sub(unescape, token[1:-1])


def tokenise(text: object) -> Tokens:
    """The tokens of a formula, with brackets checked."""
    if not isinstance(text, str):
        raise GlmmError(f'A formula must be text, such as "y ~ x + (1 | g)", not {text!r:.60}.')
    if len(text) > MAX_LENGTH:
        raise GlmmError(f"The formula is longer than the limit of {MAX_LENGTH:,} characters.")
    tokens, expected = list[str](), []
    for token in TOKEN.findall(text):
        if token in _CLOSER:
            expected.append(_CLOSER[token])
        elif token in ("`", '"', "'") or (token in _CLOSER.values() and expected[-1:] != [token]):
            raise GlmmError(f"The formula has an unmatched {token}. Check its brackets and quotes.")
        elif token in _CLOSER.values():
            expected.pop()
        if len(expected) > _MAX_DEPTH:
            raise GlmmError(f"The formula nests brackets beyond the limit of {_MAX_DEPTH} deep.")
        if token == "::" and tokens and tokens[-1] in _PACKAGES:
            tokens.pop()  # splines::ns is ns
        else:
            tokens.append(token)
    if expected:
        raise GlmmError(f"The formula is missing a closing {expected[-1]}.")
    return tuple(tokens)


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


def closing(tokens: Tokens, start: int) -> int:
    """The position of the bracket that closes the one at `start`."""
    depth = 0
    for i, token in enumerate(tokens[start:], start):
        depth += (token in _CLOSER) - (token in _CLOSER.values())
        if depth == 0:
            return i
    return len(tokens)


def inside(tokens: Tokens, *head: str) -> Tokens | None:
    """What stands in the brackets, if the tokens are exactly `head(...)`."""
    start = len(head)
    whole = tokens[: start + 1] == (*head, "(") and closing(tokens, start) == len(tokens) - 1
    return tokens[start + 1 : -1] if whole else None


def operands(tokens: Tokens) -> list[Tokens]:
    """The tokens one by one, except that a call, or anything in braces, stays in one piece."""
    pieces, at = [], 0
    while at < len(tokens):
        call = is_word(tokens[at]) and tokens[at + 1 : at + 2] == ("(",)
        end = closing(tokens, at + call) if call or tokens[at] == "{" else at
        pieces.append(tokens[at : end + 1])
        at = end + 1
    return pieces


def cbind_columns(tokens: Tokens) -> list[Tokens]:
    """The arguments of a response `cbind(...)`, less any names that R would give them; or none."""
    inner = inside(tokens, "cbind")
    return (
        [side[2:] if side[1:2] == ("=",) else side for side in parts(inner, ",")] if inner else []
    )


def unwrapped(tokens: Tokens) -> Tokens:
    """Without any brackets around the whole."""
    while (inner := inside(tokens)) is not None:
        tokens = inner
    return tokens


def count_columns(tokens: Tokens, width: Callable[[Tokens], int]) -> float:
    """An upper bound on the columns that a formula expands to, found without expanding it."""
    if len(pieces := parts(tokens, "+", "-")) > 1:
        return sum(count_columns(piece, width) for piece in pieces)
    if len(pieces := parts(tokens, "*", "/")) > 1:
        return prod(1 + count_columns(piece, width) for piece in pieces) - 1
    if len(pieces := parts(tokens, ":")) > 1:
        return prod(count_columns(piece, width) for piece in pieces)
    if len(pieces := parts(tokens, "**")) > 1:
        power = "".join(pieces[1])
        if inside(pieces[0]) is None or len(pieces) > 2 or power not in tuple("123456"):
            raise GlmmError(
                "Outside I(), ^ crosses terms, as in (a + b + c)^2, and does not raise to a power. "
                "For a square write I(x^2)."
            )
        return min(count_columns(pieces[0], width), 1e9) ** int(power)
    inner = inside(tokens)
    return float(width(tokens)) if inner is None else count_columns(inner, width)


def show(tokens: Tokens, spell: Callable[[str], str] = str, tight: Tokens = ()) -> str:
    """Resolved tokens as text. With `spell=quote`, as text that can be pasted into a formula.

    Like a colon, the signs in `tight` get no spaces.
    """
    text = ""
    for before, token in zip(("(", *tokens), tokens, strict=False):
        named = before[0] == "`" or _WORD.fullmatch(before)
        joined = before in ("(", ":", *tight) or token in (")", ",", ":", *tight)
        joined |= token == "(" and bool(named)
        column = column_of(token)
        text += ("" if joined else " ") + (token if column is None else spell(column))
    return text


class Names:
    """The columns that a model uses, and what its functions learnt from the fitted rows."""

    def __init__(self, available: Collection[str]) -> None:
        self.available = dict.fromkeys(available)
        self.used: list[str] = []
        #: For each call such as `scale(x)`, what it needs to treat new rows as it treated these.
        self.memory: dict[str, dict[str, Any]] = {}

    def resolve(self, tokens: Tokens) -> Tokens:
        """Put every column in backticks, count it as used, and respell R's constants."""
        result = []
        for before, token, after in zip(("", *tokens), tokens, (*tokens[1:], ""), strict=False):
            if (column := column_of(token)) is not None:
                token = self._use(column)
            elif is_word(token) and after not in ("(", "="):
                token = self._word(token, is_argument=before in (",", "="), after=after)
            result.append("**" if token == "^" else token)
        return tuple(result)

    def _word(self, word: str, is_argument: bool, after: str) -> str:
        if word in self.available:
            return self._use(word)
        if after == "$" or after == "[":
            raise GlmmError(
                f"A formula cannot look inside {word!r}. Name the column alone, as in y ~ x, and "
                "pass the table as `data`."
            )
        if word in _CONSTANTS or (is_argument and word.startswith("contr.")):
            return _CONSTANTS.get(word, word)
        if is_argument and word in _ARGUMENTS:
            return _ARGUMENTS[word]
        return word[:-1] if re.fullmatch(r"[0-9]+L", word) else self._use(word)

    def _use(self, name: str) -> str:
        if name not in self.available:
            raise self._unknown(name)
        if name not in self.used:
            self.used.append(name)
        return _backticked(name)

    def _unknown(self, name: str) -> GlmmError:
        if name == ".":
            return GlmmError(
                "R's dot is not supported. Name the columns that you want among "
                f"{' + '.join(map(quote, list(self.available)[:30]))}."
            )
        if name == "NA":
            return GlmmError("A formula cannot make a value missing. Do that in a new column.")
        error = unknown("column", name, self.available)
        if re.search("[\u2018\u2019\u201c\u201d\u2013\u2212\u223c\u02dc]", name):
            return GlmmError(f'{error} Retype typographic quotes, dashes and tildes as ", - and ~.')
        if odd := [c for c in self.available if name in re.split(r"\W+", c) and quote(c) != c]:
            return GlmmError(
                f"{error} A name with spaces or signs needs backticks: {quote(odd[0])}."
            )
        return error
