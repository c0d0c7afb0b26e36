"""Typed formulas and matrices as syntax trees. Nothing here evaluates anything."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from exactlyap import limits
from exactlyap.errors import InputError, quoted
from exactlyap.formats.typed.spellings import BESIDE, NUMBER

_TOKEN = re.compile(
    r"(?P<space>[^\S\n]+)"
    rf"|(?P<number>{NUMBER})"
    r"|(?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*)"
    rf"|(?P<mark>{BESIDE}|\*\*|//|>=|<=|==|!=|~=|&&|\|\|(?=\s)|[-+*/^@()\[\]<>=,;&|'\n])"
)
COMPARISONS = (">=", "<=", "==", "=", ">", "<")
JUXTAPOSED = ""  # the operator in 2x
_WRAPPERS = ("array", "asarray", "matrix", "Matrix", "block")
_ELEMENT_TYPES = ("Float64", "Float32", "Int", "Int64", "Rational", "float", "float64", "int", "int64", "object")


class Token(NamedTuple):
    kind: str
    text: str
    after_space: bool


@dataclass(frozen=True)
class Tree:
    """A `number`, `name` or `call` has its `text`. A `sum`, `product` or `compare` has an operator before each part.

    The parts of a `matrix` are `row`s, and those of an `interval` are its ends. An `array` is NumPy's, around one part.
    An `index` is a name, its `text`, with one part in square brackets: x[k].
    A `matrix` that was written as a list of rows, or as a flat tuple, has the text `rows` or `tuple`.
    """

    kind: str
    text: str = ""
    parts: tuple[Tree, ...] = ()
    operators: tuple[str, ...] = ()


def parse_formula(text: str) -> Tree:
    """`text` has been through `spellings.plain_text`."""
    parser = _Parser(text)
    tree = parser.formula()
    parser.expect("")
    return tree


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """The parts between the matches of a pattern, without the blank ones."""
    parts, depth, start = [], 0, 0
    for match in re.finditer(rf"[\[\]()]|{separator}", text):
        if match[0] in "[(":
            depth += 1
        elif match[0] in "])":
            depth -= 1
        elif depth <= 0:
            parts.append(text[start : match.start()])
            start = match.end()
    return [part for part in (*parts, text[start:]) if part.strip()]


def matrix_tree(rows: Iterable[Iterable[Tree]], text: str = "") -> Tree:
    return Tree("matrix", text, tuple(Tree("row", "", tuple(row)) for row in rows))


def as_number(tree: Tree) -> Tree | None:
    if tree.kind == "sum" and tree.operators == ("-",) and tree.parts[0].kind == "number":
        return Tree("number", f"-{tree.parts[0].text}")
    return tree if tree.kind == "number" else None


def rows_of_numbers(tree: Tree) -> list[list[Tree]] | None:
    """The entries of a matrix that needs no arithmetic, and so no SymPy."""
    tree = tree.parts[0] if tree.kind == "array" else tree
    if tree.kind != "matrix":
        return None
    rows = [[number for entry in row.parts if (number := as_number(entry))] for row in tree.parts]
    return rows if all(len(numbers) == len(row.parts) for numbers, row in zip(rows, tree.parts)) else None


def entry_in_brackets(name: str) -> InputError:
    return InputError(f"{name[:40]}[1] is the first entry in Julia and the second in Python: write the variable's name")


def _tokens(text: str) -> list[Token]:
    """A line end is a token only directly within square brackets, where it may end a row."""
    tokens, brackets, at, spaced = [], list[str](), 0, False
    while at < len(text):
        if not (match := _TOKEN.match(text, at)):
            if text[at : at + 2] in (".*", "./", ".^"):
                raise InputError(f"{quoted(text[at : at + 2])} works entry by entry, and is not read: write them out")
            raise InputError(f"unexpected character {quoted(text[at])}")
        is_space = match.lastgroup == "space" or (match[0] == "\n" and brackets[-1:] != ["["])
        if not is_space:
            tokens.append(Token(match.lastgroup or "", match[0], spaced))
        if match[0] in "[(":
            brackets.append(match[0])
        elif match[0] in "])" and brackets:
            brackets.pop()
        at, spaced = match.end(), is_space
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

    def skip(self, *texts: str) -> None:
        while self.accept(*texts):
            pass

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

    @property
    def is_attached(self) -> bool:
        """Whether the next token can belong to the last one, as a space in a matrix would part them."""
        return not (self.spaces_separate and self.next.after_space)

    def formula(self) -> Tree:
        return self.joined("or", lambda: self.joined("and", self.comparison, "and", "&&", "&"), "or", "||")

    def comparison(self) -> Tree:
        return self.joined("compare", self.sum, *COMPARISONS)

    def sum(self) -> Tree:
        return self.joined("sum", self.product, "+", "-")

    def product(self) -> Tree:
        parts, operators = [self.signed()], ["*"]
        while True:
            operator = JUXTAPOSED if self.accept(BESIDE) or self.is_juxtaposed() else self.accept("*", "@", "/", "//")
            if operator is None:
                return parts[0] if len(parts) == 1 else Tree("product", "", tuple(parts), tuple(operators))
            after_division = operators[-1] in ("/", "//")
            if operator == JUXTAPOSED and after_division:
                raise InputError("a/b c could mean a/(b*c) or (a/b)*c: write the '*' or add parentheses")
            if operator == "//" and (self.is_python or after_division):
                raise InputError("'//' means different things in Python and Julia here: write '/'")
            operators.append(operator)
            parts.append(self.signed())

    def is_juxtaposed(self) -> bool:
        last = self.tokens[self.at - 1]
        opens = self.next.text == "(" or (self.next.kind == "name" and self.next.text not in ("and", "or"))
        return (last.kind == "number" or last.text == ")") and opens and self.is_attached

    def signed(self) -> Tree:
        if sign := self.accept("+", "-"):
            return Tree("sum", "", (self.nested(self.signed, self.spaces_separate),), (sign,))
        base = self.atom()
        if self.is_attached and self.accept("'"):
            base = Tree("transpose", "", (base,))
        if not (operator := self.accept("**", "^")):
            return base
        bare = self.next.text != "("
        exponent = self.nested(self.signed, self.spaces_separate)
        if operator == "^" and bare and "power" in (exponent.kind, *(part.kind for part in exponent.parts[:1])):
            raise InputError("a^b^c could mean (a^b)^c, as in MATLAB, or a^(b^c), as in Julia: add parentheses")
        return Tree("power", "bare" if bare else "", (base, exponent))

    def atom(self) -> Tree:
        token = self.next
        if token.text in _ELEMENT_TYPES and self.tokens[self.at + 1].text == "[":
            self.at += 1
        if self.accept("["):
            return self.nested(self.matrix)
        if self.accept("("):
            parts = self.listed(self.formula)
            return parts[0] if len(parts) == 1 and self.tokens[self.at - 2].text != "," else _sequence(parts)
        if self.accept("|"):
            tree = self.nested(self.sum)
            self.expect("|")
            return Tree("call", "abs", (tree,))
        if token.kind not in ("number", "name"):
            raise self.surprise("a number or a name")
        self.at += 1
        if token.kind == "name" and self.next.text == "[" and not self.next.after_space:
            return self.indexed(token.text)
        if token.kind == "number" or not self.is_attached or not self.accept("("):
            return Tree(token.kind, token.text)
        if token.text.rpartition(".")[2] in _WRAPPERS:
            return self.wrapped(token.text)
        call = Tree("call", token.text, tuple(self.listed(self.sum)))
        return Tree("array", "", (call,)) if token.text.startswith(("np.", "numpy.")) else call

    def indexed(self, name: str) -> Tree:
        self.expect("[")
        if self.next.kind != "name":
            raise entry_in_brackets(name)
        step = self.nested(self.sum)
        if not self.accept("]"):
            raise entry_in_brackets(name)
        return Tree("index", name, (step,))

    def listed(self, rule: Callable[[], Tree]) -> list[Tree]:
        """Up to the closing parenthesis."""
        parts = [self.nested(rule)]
        while self.accept(",") and self.next.text != ")":
            parts.append(self.nested(rule))
        self.expect(")")
        return parts

    def wrapped(self, wrapper: str) -> Tree:
        outer, self.is_python = self.is_python, True
        tree = self.nested(self.sum)
        self.is_python = outer
        if self.accept(",") and self.accept("dtype"):
            self.expect("=")
            kind = self.next.text.rpartition(".")[2]
            if kind not in _ELEMENT_TYPES or kind.startswith("int"):
                raise InputError("a dtype that could round the entries is not read: leave it out")
            self.at += 1
        self.expect(")")
        return tree if wrapper.lower().endswith("matrix") else Tree("array", "", (tree,))

    def matrix(self) -> Tree:
        self.skip("\n")
        if self.is_list_of_rows():
            return matrix_tree(self.bracketed_rows(), "rows")
        rows = []
        while not self.accept("]"):
            if row := self.entries("\n") if self.is_python else self.entries():
                rows.append(row)
            if self.next.text != "]" and not self.accept(";", "\n"):
                raise self.surprise("']'")
        entries = [entry for row in rows for entry in row]
        is_tuples = entries and all(entry.kind == "matrix" and entry.text == "tuple" for entry in entries)
        return _sequence(entries) if is_tuples else matrix_tree(rows)

    def is_list_of_rows(self) -> bool:
        """[[1, 2], [3, 4]] lists rows, where [[1; 2] B] joins blocks."""
        if self.next.text != "[":
            return False
        depth = 0
        for at in range(self.at, len(self.tokens)):
            text = self.tokens[at].text
            if depth == 0 and text not in ("[", ",", ";", "\n"):
                return text in ("]", "")
            if depth == 1 and text == ";":
                return False
            depth += (text == "[") - (text == "]")
        return True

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


def _sequence(parts: Sequence[Tree]) -> Tree:
    """A Python tuple: of rows, or of entries."""
    if all(part.kind == "matrix" and len(part.parts) == 1 for part in parts):
        return matrix_tree((part.parts[0].parts for part in parts), "rows")
    return matrix_tree([parts], "tuple")
