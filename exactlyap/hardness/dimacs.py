"""DIMACS files, as they are found in the wild."""

from __future__ import annotations

import re

from exactlyap.errors import InputError, located, quoted
from exactlyap.files import PathLike
from exactlyap.formats.text import DASHES, read_text
from exactlyap.hardness.formula import Formula

_HEADER = re.compile(r"p\s+cnf\s+([0-9]{1,9})\s+([0-9]{1,9})", re.IGNORECASE)
_LITERAL = re.compile(r"[+-]?[0-9]{1,9}")


def load_formula(path: PathLike) -> Formula:
    """Read a DIMACS file. Its clauses are read as not-all-equal, not as disjunctions."""
    with located(path):
        return _parse(read_text(path).translate(DASHES))


def _parse(text: str) -> Formula:
    header, header_line, closed = None, 0, False
    clauses: list[list[int]] = [[]]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line[0] in "cC" or (closed and line == "0"):
            continue
        with located(f"line {number}"):
            if closed:
                raise InputError("there is more after the closing '%'")
            if line[0] == "%":
                closed = True
            elif header is None:
                if not (match := _HEADER.fullmatch(line)):
                    raise InputError(f"expected the header 'p cnf VARIABLES CLAUSES', found {quoted(line)}")
                header, header_line = (int(match[1]), int(match[2])), number
            else:
                _read_literals(line, header[0], clauses)
    if header is None:
        raise InputError("it has no header 'p cnf VARIABLES CLAUSES'")
    variables, declared = header
    if not clauses[-1]:
        clauses.pop()
    elif not text.endswith("\n"):
        raise InputError("the last clause has no closing 0: is the file cut off?")
    if len(clauses) == declared + 1 and not clauses[-1]:  # SATLIB's closing 0, without its '%'
        clauses.pop()
    if len(clauses) != declared:
        raise InputError(f"line {header_line}: the header declares {declared} clauses, but the file has {len(clauses)}")
    return Formula(variables, clauses)


def _read_literals(line: str, variables: int, clauses: list[list[int]]) -> None:
    for word in line.split():
        if word in ("c", "C"):
            return
        if not _LITERAL.fullmatch(word):
            raise InputError(f"{quoted(word)} is not a literal")
        if abs(literal := int(word)) > variables:
            raise InputError(f"variable {abs(literal)} is beyond the {variables} that the header declares")
        if literal:
            clauses[-1].append(literal)
        else:
            clauses.append([])
