"""The grammar of an expression, such as the inside of `I(...)`, with R's order of operations.

The tree is made of Python's `ast` nodes because they print themselves, which gives coefficients
their names. It is never compiled or run: `evaluation.py` walks it.
"""

import ast
from typing import NoReturn

from ...errors import GlmmError
from .cures import function_cure
from .functions import FUNCTIONS
from .syntax import NUMBER, Tokens, closing, column_of, is_word, label_of, parts, show

_MAX_OPERATORS = 170  # each is a level of recursion
_MAX_RANGE = 2_000  # numbers in 1:n

_OR, _AND, _NOT, _COMPARE, _ADD, _MULTIPLY, _SPECIAL, _RANGE, _SIGN, _POWER = range(10)
_BINARY: dict[str, tuple[int, type[ast.AST]]] = {
    "|": (_OR, ast.BitOr), "||": (_OR, ast.BitOr),
    "&": (_AND, ast.BitAnd), "&&": (_AND, ast.BitAnd),
    "==": (_COMPARE, ast.Eq), "!=": (_COMPARE, ast.NotEq),
    "<": (_COMPARE, ast.Lt), "<=": (_COMPARE, ast.LtE),
    ">": (_COMPARE, ast.Gt), ">=": (_COMPARE, ast.GtE),
    "+": (_ADD, ast.Add), "-": (_ADD, ast.Sub),
    "*": (_MULTIPLY, ast.Mult), "/": (_MULTIPLY, ast.Div), "%": (_MULTIPLY, ast.Mod),
    "%%": (_SPECIAL, ast.Mod), "%/%": (_SPECIAL, ast.FloorDiv), "%in%": (_SPECIAL, ast.In),
    ":": (_RANGE, ast.Slice), "**": (_POWER, ast.Pow),
}  # fmt: skip
_UNARY: dict[str, tuple[int, type[ast.unaryop]]] = {
    "!": (_NOT, ast.Invert), "~": (_SIGN, ast.Invert),
    "-": (_SIGN, ast.USub), "+": (_SIGN, ast.UAdd),
}  # fmt: skip
_LITERALS = {"True": True, "False": False, "None": None}


def parse_expression(tokens: Tokens) -> ast.expr:
    """The tree of some resolved tokens. A column is a `Name` in the context `Load`."""
    parser = _Parser(tokens)
    if sum(token in _BINARY or token in _UNARY for token in tokens) > _MAX_OPERATORS:
        parser.refuse()
    tree = parser.expression()
    parser.expect("")
    return tree


def _word(name: str) -> ast.Name:
    """A function or a constant. Its context keeps it apart from a column of the same name."""
    return ast.Name(name, ast.Store())


class _Parser:
    """Precedence climbing: `expression(n)` reads as far as operators bind at least as tightly."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.at = tokens, 0

    def refuse(self, cure: str = "Compute it as a new column first.") -> NoReturn:
        raise GlmmError(
            f"{show(self.tokens)[:200]!r} cannot be used in a formula, which may hold only "
            f"columns, numbers, arithmetic and functions such as log() and I(). {cure}"
        )

    def peek(self, ahead: int = 0) -> str:
        return "".join(self.tokens[self.at + ahead : self.at + ahead + 1])

    def take(self) -> str:
        self.at += 1
        return self.peek(-1)

    def expect(self, token: str) -> None:
        if self.peek() == "=":
            self.refuse("To compare two values, write ==.")
        if self.take() != token:
            self.refuse()

    def expression(self, weakest: int = _OR) -> ast.expr:
        tree, last = self.operand(), None
        while self.peek() in _BINARY and _BINARY[self.peek()][0] >= weakest:
            strength, kind = _BINARY[self.take()]
            if strength == last == _COMPARE:
                self.refuse("Join two comparisons with &, as in I(x > 0 & x < 1).")
            right, last = self.expression(_SIGN if kind is ast.Pow else strength + 1), strength
            if kind is ast.Slice:
                tree = self.range(tree, right)
            elif isinstance(operator := kind(), ast.cmpop):
                tree = ast.Compare(tree, [operator], [right])
            elif isinstance(operator, ast.operator):
                tree = ast.BinOp(tree, operator, right)
        return tree

    def range(self, first: ast.expr, last: ast.expr) -> ast.expr:
        low, high = (getattr(end, "value", None) for end in (first, last))
        if not (isinstance(low, int) and isinstance(high, int) and abs(high - low) < _MAX_RANGE):
            self.refuse("Inside a function, write interaction(a, b) for a:b.")
        step = 1 if high >= low else -1
        numbers: list[ast.expr] = [ast.Constant(k) for k in range(low, high + step, step)]
        return ast.Call(_word("c"), numbers, [])

    def operand(self) -> ast.expr:
        token = self.take()
        if token in _UNARY:
            strength, kind = _UNARY[token]
            return ast.UnaryOp(kind(), self.expression(strength))
        if token in ("(", "[", "{"):
            items, named = self.arguments({"(": ")", "[": "]", "{": "}"}[token])
            if named:
                self.refuse("To compare two values, write ==.")
            if token == "[":
                return ast.List(items, ast.Load())
            alone = len(items) == 1 and self.peek(-2) != ","
            return items[0] if alone else ast.Tuple(items, ast.Load())
        if (column := column_of(token)) is not None:
            return ast.Name(column, ast.Load())
        if token[:1] in ("'", '"'):
            return ast.Constant(label_of(token))
        if NUMBER.fullmatch(token):
            return ast.Constant(int(token) if token.isdigit() and len(token) < 20 else float(token))
        if token in _LITERALS:
            return ast.Constant(_LITERALS[token])
        if not is_word(token):
            self.refuse()
        return self.call(token) if self.peek() == "(" else _word(token)

    def call(self, name: str) -> ast.expr:
        if name not in FUNCTIONS:
            given = self.tokens[self.at + 1 : closing(self.tokens, self.at)]
            raise function_cure(name, parts(given, ","), FUNCTIONS)
        self.take()
        return ast.Call(_word("factor" if name == "as.factor" else name), *self.arguments(")"))

    def arguments(self, closer: str) -> tuple[list[ast.expr], list[ast.keyword]]:
        values, named = [], []
        while self.peek() != closer:
            if self.peek(1) == "=" and is_word(self.peek()):
                name, _ = self.take(), self.take()
                named.append(ast.keyword(name, self.expression()))
            else:
                values.append(self.expression())
            if self.peek() != closer:
                self.expect(",")
        self.take()
        return values, named
