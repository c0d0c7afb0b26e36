"""Numbers, rows and lists as Coq reads them. A user's text only ever stands in a comment."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence

from exactlyap import checker
from exactlyap.exact.checker_numbers import as_mpq
from exactlyap.exact.linear import SparseRow, dense
from exactlyap.exact.rational import Integer, Rational, numeral

Weights = Sequence[tuple[int, Rational]]

_LONGEST_LIST = 100  # items; Coq's parser recurses along a list
_WIDTH = 116


def exact_row(terms: Iterable[tuple[int, checker.Number]], scale: int = 1) -> SparseRow:
    return tuple(sorted((k, as_mpq(value) / scale) for k, value in terms if value))


def number(value: Rational) -> str:
    return f"({numeral(value)})%Q"


def row(terms: SparseRow, width: int = 0) -> str:
    return listed(map(numeral, dense(terms, max(width, terms[-1][0] + 1 if terms else 0))))


def rows(matrix: Iterable[SparseRow], width: int = 0) -> str:
    return f"{listed(row(own, width) for own in matrix)}%Q"


def listed(items: Iterable[str]) -> str:
    return f"[{'; '.join(items)}]"


def whole(value: Integer) -> str:
    """Coq reads long numbers much faster in base 16."""
    text = str(abs(value)) if abs(value) < 10**6 else hex(abs(int(value)))
    return f"(-{text})" if value < 0 else text


def weights(pairs: Weights, scale: Integer) -> str:
    """Whole once they are scaled."""
    kept = [(k, value) for k, value in pairs if value]
    return "".join(f"(W {k} {whole((value * scale).numerator)} " for k, value in kept) + "No" + ")" * len(kept)


def comment(text: str, indent: str = "") -> str:
    """Coq looks for comments and strings within a comment, so nothing there may open or close one."""
    text = (
        re.sub(r"[^\n !#-~]", lambda found: f"<U+{ord(found[0]):04X}>", text).replace("(*", "( *").replace("*)", "* )")
    )
    lines = []
    for line in text.split("\n"):
        margin = " " * (len(line) - len(line.lstrip()))
        lines += textwrap.wrap(line, _WIDTH, subsequent_indent=margin and margin + "  ", break_on_hyphens=False) or [""]
    return f"{indent}(* " + f"\n{indent}   ".join(lines).replace(f"\n{indent}   \n", "\n\n") + " *)"


class Script:
    """Definitions, in the order in which they were made."""

    def __init__(self, prefix: str) -> None:
        self.lines: list[str] = []
        self._prefix, self._count = prefix, 0

    def define(self, kind: str, term: str, name: str = "") -> str:
        self._count += not name
        name = name or f"{self._prefix}_{self._count}"
        self.lines.append(f"Definition {name} : {kind} := {term}.")
        return name

    def many(self, kind: str, items: Iterable[str], name: str = "") -> str:
        """The name of a list of any length."""
        rest, kind = list(items), f"list ({kind})" if " " in kind else f"list {kind}"
        if len(rest) <= _LONGEST_LIST:
            return self.define(kind, "[" + ";".join(f"\n  {item}" for item in rest) + "]", name)
        inner = kind.removeprefix("list ")
        parts = [self.many(inner, rest[k : k + _LONGEST_LIST]) for k in range(0, len(rest), _LONGEST_LIST)]
        return self.define(kind, f"concat {self.many(kind, parts)}", name)
