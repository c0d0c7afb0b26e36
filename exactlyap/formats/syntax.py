"""Typed formulas and matrix literals as syntax trees. Nothing here evaluates anything."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from exactlyap import limits
from exactlyap.errors import InputError, quoted
from exactlyap.formats.text import DASHES

_SPELLINGS = DASHES | str.maketrans(
    {"≥": ">=", "⩾": ">=", "≧": ">=", "≤": "<=", "⩽": "<=", "≦": "<=", "≠": "!=", "\u2212": "-", "∧": "&"}
    | {"×": "*", "·": "*", "⋅": "*", "∗": "*", "²": "^2", "³": "^3", "√": "sqrt", "′": "'", "’": "'"}
)
_TOKEN = re.compile(
    r"(?P<space>(?:[^\S\n]|\.\.\.[^\S\n]*(?:%[^\n]*)?\n|[%#][^\n]*)+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*)"
    r"|(?P<mark>\*\*|//|>=|<=|==|!=|~=|&&|\|\|(?=\s)|[-+*/^()\[\]<>=,;&|'\n])"
)
COMPARISONS = (">=", "<=", "==", "=", ">", "<")
_WRAPPERS = ("array", "asarray", "matrix", "Matrix")
_ELEMENT_TYPES = ("Float64", "Float32", "Int", "Int64", "Rational", "float", "float64", "int", "int64", "object")


class Token(NamedTuple):
    kind: str
    text: str
    after_space: bool


@dataclass(frozen=True)
class Tree:
    """A `number`, `name` or `call` has its `text`. A `sum`, `product` or `compare` has an operator before each part."""

    kind: str
    text: str = ""
    parts: tuple[Tree, ...] = ()
    operators: tuple[str, ...] = ()


def parse_formula(text: str) -> Tree:
    parser = _Parser(text.replace("\n", " ") if "%" not in text and "#" not in text else text.strip())
    tree = parser.formula()
    parser.expect("")
    return tree


def parse_matrix(text: str) -> list[list[Tree]]:
    """The rows of a MATLAB, Julia or NumPy literal."""
    return _Parser(text).literal()


def _tokens(text: str) -> list[Token]:
    limits.at_most(len(text), limits.EXPRESSION_LENGTH, "characters in one expression")
    text = text.translate(_SPELLINGS)
    tokens, at, spaced = [], 0, False
    while at < len(text):
        if not (match := _TOKEN.match(text, at)):
            raise InputError(f"unexpected character {quoted(text[at])}")
        if match.lastgroup != "space":
            tokens.append(Token(match.lastgroup or "", match[0], spaced))
        at, spaced = match.end(), match.lastgroup == "space"
    return [*tokens, Token("end", "", True), Token("end", "", True)]


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens, self.at, self.depth = _tokens(text), 0, 0
        self.spaces_separate = False
        self.is_python = False

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def accept(self, *texts: str) -> str | None:
        if self.next.text not in texts:
            return None
        self.at += self.next.kind != "end"
        return self.tokens[self.at - 1].text

    def expect(self, text: str) -> None:
        if self.accept(text) is None:
            raise self.surprise(repr(text) if text else "an operator or the end")

    def surprise(self, wanted: str) -> InputError:
        if self.next.text in ("!=", "~="):
            return InputError("'!=' describes no closed cone")
        return InputError(f"expected {wanted}, found {quoted(self.next.text) if self.next.text else 'the end'}")

    def nested(self, rule: Callable[[], Tree], spaces_separate: bool = False) -> Tree:
        self.depth += 1
        limits.at_most(self.depth, limits.NESTING, "levels of nesting")
        outer, self.spaces_separate = self.spaces_separate, spaces_separate
        tree = rule()
        self.depth, self.spaces_separate = self.depth - 1, outer
        return tree

    def joined(self, kind: str, rule: Callable[[], Tree], *operators: str) -> Tree:
        parts, between = [rule()], [operators[0]]
        while self.next.text in operators and not self.starts_entry():
            between.append(self.accept(*operators) or "")
            parts.append(rule())
        return parts[0] if len(parts) == 1 else Tree(kind, "", tuple(parts), tuple(between))

    def starts_entry(self) -> bool:
        """In a matrix, [1 -2] has two entries and [1 - 2] has one."""
        signed = self.next.text in ("+", "-") and not self.tokens[self.at + 1].after_space
        return self.spaces_separate and self.next.after_space and signed

    def formula(self) -> Tree:
        return self.joined("or", lambda: self.joined("and", self.comparison, "and", "&&", "&"), "or", "||")

    def comparison(self) -> Tree:
        return self.joined("compare", self.sum, *COMPARISONS)

    def sum(self) -> Tree:
        return self.joined("sum", self.product, "+", "-")

    def product(self) -> Tree:
        parts, operators = [self.signed()], ["*"]
        while True:
            if self.tokens[self.at - 1].kind == "number" and self.juxtaposed():
                if operators[-1] != "*":
                    raise InputError("a/b c could mean a/(b*c) or (a/b)*c: write the '*' or add parentheses")
                operator: str | None = "*"
            elif not (operator := self.accept("*", "/", "//")):
                return parts[0] if len(parts) == 1 else Tree("product", "", tuple(parts), tuple(operators))
            if operator == "//" and (self.is_python or operators[-1] != "*"):
                raise InputError("'//' means different things in Python and Julia here: write '/'")
            operators.append(operator or "")
            parts.append(self.signed())

    def juxtaposed(self) -> bool:
        opens = self.next.text == "(" or (self.next.kind == "name" and self.next.text not in ("and", "or"))
        return opens and not (self.spaces_separate and self.next.after_space)

    def signed(self) -> Tree:
        if sign := self.accept("+", "-"):
            return Tree("sum", "", (self.nested(self.signed, self.spaces_separate),), (sign,))
        base = self.atom()
        if not (operator := self.accept("**", "^")):
            return base
        bare = self.next.text != "("
        exponent = self.nested(self.signed, self.spaces_separate)
        if operator == "^" and bare and "power" in (exponent.kind, *(part.kind for part in exponent.parts[:1])):
            raise InputError("a^b^c means different things in MATLAB and Julia: add parentheses")
        return Tree("power", "", (base, exponent))

    def atom(self) -> Tree:
        token = self.next
        if self.accept("("):
            tree = self.nested(self.formula)
            self.expect(")")
            return tree
        if self.accept("|"):
            tree = self.nested(self.sum)
            self.expect("|")
            return Tree("call", "abs", (tree,))
        if token.kind not in ("number", "name"):
            raise self.surprise("a number or a name")
        self.at += 1
        if token.kind == "number" or (self.spaces_separate and self.next.after_space) or not self.accept("("):
            return Tree(token.kind, token.text)
        arguments = [self.nested(self.sum)]
        while self.accept(","):
            arguments.append(self.nested(self.sum))
        self.expect(")")
        return Tree("call", token.text, tuple(arguments))

    def skip(self, *texts: str) -> None:
        while self.accept(*texts):
            pass

    def literal(self) -> list[list[Tree]]:
        self.skip("\n")
        if self.next.kind == "name" and self.tokens[self.at + 1].text == "=":
            self.at += 2
        if self.next.text.rpartition(".")[2] in _WRAPPERS:
            self.at, self.is_python = self.at + 1, True
            self.expect("(")
            self.skip("\n")
        self.accept(*_ELEMENT_TYPES)
        self.expect("[")
        self.skip("\n")
        rows = self.bracketed_rows() if self.next.text == "[" else self.plain_rows()
        if self.is_python:
            self.skip(",", "\n")
            if self.accept("dtype"):
                self.expect("=")
                kind = self.next.text.rpartition(".")[2]
                if kind not in _ELEMENT_TYPES or kind.startswith("int"):
                    raise InputError("a dtype that could round the entries is not read: leave it out")
                self.at += 1
            self.expect(")")
        if self.accept("'") and len({len(row) for row in rows}) == 1:
            rows = [list(column) for column in zip(*rows)]
        self.skip(";", "\n")
        if self.next.kind != "end":
            raise self.surprise("nothing after the matrix (put any factor inside it)")
        return rows

    def bracketed_rows(self) -> list[list[Tree]]:
        rows: list[list[Tree]] = []
        while not self.accept("]"):
            self.expect("[")
            start = self.at
            row = self.entries("\n")
            self.expect("]")
            if self.next.text == "[" and any(token.text == "," for token in self.tokens[start : self.at]):
                raise InputError(
                    "[[a, b] [c, d]] lists columns in Julia: put a comma between rows, or write [a c; b d]"
                )
            rows.append(row)
            self.skip(",", ";", "\n")
        return rows

    def plain_rows(self) -> list[list[Tree]]:
        rows = []
        while not self.accept("]"):
            if row := self.entries():
                rows.append(row)
            if self.next.text != "]" and not self.accept(";", "\n"):
                raise self.surprise("']'")
        return rows

    def entries(self, *ignored: str) -> list[Tree]:
        row = []
        self.skip(*ignored)
        while self.next.text not in ("]", ";", "\n", ""):
            row.append(self.nested(self.sum, not self.is_python))
            if not self.next.after_space and self.next.text not in (",", "]", ";", "\n"):
                raise self.surprise("a comma or a space between entries")
            self.skip(*ignored)
            self.accept(",")
            self.skip(*ignored)
        return row
