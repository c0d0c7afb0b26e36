"""Files of pieces: a JSON list of rows, a certificate or an answer, a formula for V, or a table of numbers."""

from __future__ import annotations

import re
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.linear import Matrix, dense, negated
from exactlyap.exact.rational import rational
from exactlyap.files import PathLike
from exactlyap.formats.text import DASHES, parse_tables, read_text
from exactlyap.formats.typed.rows import without_label
from exactlyap.formats.typed.spellings import plain_text, without_comments
from exactlyap.formats.typed.syntax import parse_formula, split_outside_brackets
from exactlyap.model.function import Function
from exactlyap.model.matrices import exact_matrix

_OPENING = re.compile(r"\A\s*(?:\w+\s*=\s*)?(?:(?:\w+\.)?(?:array|matrix)\s*(?=\())?")
_HEADER_LINES = 1_000
_TOO_DEEP = re.compile(rf"(?:[\[(]\s*+){{{limits.NESTING}}}")
_FORMULA = re.compile(r"(?:\A\s*+|^V(?:\([^()\n]*+\))?\s*+=\s*+)max\(", re.MULTILINE)
_LOCATED_FORMULA = re.compile(r"^[ \t]*+V\[([^\n]{1,200}?)\](?:\([^()\n]*+\))?\s*+=\s*+max\(", re.MULTILINE)
# Signs that a table says more than its numbers: a transpose, a factor, LaTeX, a console's headings, Julia's columns.
_EXPRESSION = re.compile(
    r"[\])]\s*+(?:\.?['′’ᵀ^/]|\.[Tt])|[*×\\]|Column|transpose|dtype|64\[|\[\s*+\[[^\],]*+,[^\]]*+\][ \t]*+\["
)


def load_function(path: PathLike, variables: tuple[str, ...], has_edges: bool = False) -> Function:
    text = read_text(path, limits.CERTIFICATE_BYTES)
    if text.lstrip().startswith("{") or re.match(r"\s*\[\s*\{", text):
        return function_in(parse_tables(text, as_json=True), variables, has_edges)
    limits.at_most(len(text), limits.FILE_BYTES, "bytes in the file")
    if "max(" in text and (names := _plain_names(variables)) != variables:
        for old, new in sorted(zip(variables, names), key=lambda pair: -len(pair[0])):
            text = text.replace(old, new) if old != new else text
        function = _function_of(text, names)
        return Function.from_groups(function.groups, variables, function.locations)
    return _function_of(text, variables)


def _plain_names(variables: tuple[str, ...]) -> tuple[str, ...]:
    """A formula would take x[k-1] and (x2 - x1) apart."""
    return tuple(f"variable_{k}_" if name.endswith(("]", ")")) else name for k, name in enumerate(variables))


def _function_of(text: str, variables: tuple[str, ...]) -> Function:
    starts = list(_LOCATED_FORMULA.finditer(text))  # first, as a location's name keeps its dashes
    text = text.translate(DASHES)
    if starts:
        return _located_formulas(text, starts, variables)
    if formula := _FORMULA.search(text):
        return Function(_formula_rows(text[formula.end() :], variables), variables)
    bare = without_comments(text, is_table=True)
    rows = _expression_rows(bare, variables) if _EXPRESSION.search(bare) else _table_rows(bare, variables)
    if not rows:
        raise InputError("it holds no pieces")
    return Function(rows, _header(text, variables)).in_variables(variables)


def function_in(data: Any, variables: tuple[str, ...], has_edges: bool = False) -> Function:
    """Of a parsed list, answer or certificate, or of an object from location to rows."""
    names = _entry(_entry(data, "system"), "variables")
    for key in ("claim", "pieces"):
        if isinstance(data, dict) and not (has_edges and _lists_locations(data)):
            data = next((value for name, value in data.items() if name.lower() == key and value != "found"), data)
    if isinstance(data, dict) and data and all(isinstance(rows, list) for rows in data.values()):
        pieces: Any = {name: _rows_in(rows, variables, f"pieces[{quoted(name)}]") for name, rows in data.items()}
    else:
        pieces = _rows_in(data, variables, "pieces")
    return Function(pieces, names if isinstance(names, list) else variables).in_variables(variables)


def _lists_locations(table: dict[str, Any]) -> bool:
    """A location may be named "pieces" or "claim". An answer or a certificate holds other things than rows."""
    are_rows = (isinstance(rows, list) and rows and isinstance(rows[0], list | dict) for rows in table.values())
    return len(table) > 1 and all(are_rows)


def _located_formulas(text: str, starts: list[re.Match[str]], variables: tuple[str, ...]) -> Function:
    limits.at_most(len(starts), limits.LOCATIONS, "locations")
    _require_whole_print(text)
    pieces = {}
    for start, end in zip(starts, [*(start.start() for start in starts[1:]), len(text)]):
        with located(f"V[{start[1]}]"):
            if start[1] in pieces:
                raise InputError("the location appears twice")
            pieces[start[1]] = _formula_rows(text[start.end() : end], variables)
    return Function(pieces, variables)


def _require_whole_print(text: str) -> None:
    if re.search(r"\.\.\. [\d,]+ more", text):
        raise InputError("some pieces were left out of this print: use the certificate, or the output of `show`")


def _entry(table: Any, key: str) -> Any:
    return next((v for name, v in table.items() if name.lower() == key), None) if isinstance(table, dict) else None


def _header(text: str, variables: tuple[str, ...]) -> tuple[str, ...]:
    """The order of the columns, from a line above the first number. NumPy writes a header as a comment."""
    for line in text.split("\n", _HEADER_LINES)[:_HEADER_LINES]:
        cells, *comment = re.split("[#%]", line, maxsplit=1)
        if names := _named_columns(cells, variables):
            return names
        if re.search(r"(?<!\w)\d", cells):
            break
        if comment and (names := _named_columns(comment[0].rpartition(":")[2], variables)):
            return names
    return variables


def _named_columns(line: str, variables: tuple[str, ...]) -> tuple[str, ...] | None:
    """The variables in the order in which the line lists them all, in any letter case."""
    words = re.sub(r"[\[\](),;\"'#%]", " ", line).split()
    by_lower_case = {name.lower(): name for name in variables}
    names = tuple(word if word in variables else by_lower_case.get(word.lower(), "") for word in words)
    return names if sorted(names) == sorted(variables) else None


def _formula_rows(text: str, variables: tuple[str, ...]) -> Matrix:
    """The arguments of max(...), as `solve` prints them."""
    from exactlyap.formats.typed.algebra import Algebra, Undecided

    body, *after = split_outside_brackets(f"({text}", "\n")
    if not body.rstrip(" \t;.").endswith(")") or body.count("(") != body.count(")"):
        raise InputError("expected V(...) = max(...) and nothing more on its line: is it cut off?")
    if any(re.match(r"\s*[-+*/]", line) for line in after):
        raise InputError("there is arithmetic after max(...): put it inside")
    _require_whole_print(body)
    algebra, rows = Algebra(variables, {}), []
    for k, form in enumerate(split_outside_brackets(body.rstrip(" \t;.")[1:-1], ",")):
        with located(f"pieces[{k}]"):
            tree = parse_formula(plain_text(form))
            is_pair = (tree.kind, tree.text, len(tree.parts)) == ("call", "abs", 1)
            try:
                value = algebra.arithmetic.single(algebra.evaluate(tree.parts[0] if is_pair else tree), "a piece")
            except Undecided:
                raise InputError("a piece must be linear, or the abs of a linear form") from None
            *row, offset = dense(algebra.ring.row(value, {}), len(variables) + 1)
            if offset:
                raise InputError("a piece must be linear, with no constant offset")
        rows += [tuple(row), negated(row)] if is_pair else [tuple(row)]
        limits.at_most(len(rows), limits.PIECES, "pieces")
    return Function(rows, variables).pieces


def _expression_rows(text: str, variables: tuple[str, ...]) -> Matrix:
    from exactlyap.formats.typed.algebra import Algebra, Undecided

    algebra = Algebra(["x1"], {})
    try:
        value = algebra.evaluate(parse_formula(without_label(plain_text(text))))
    except Undecided:
        raise InputError("an entry must be a constant") from None
    if value.width != len(variables):
        raise InputError(f"expected {len(variables)} numbers in each row, one for each variable, found {value.size}")
    numbers = {at: algebra.ring.constant(entry, "an entry") for at, entry in value.entries.items()}
    return tuple(tuple(numbers.get((i, j), 0) for j in range(value.width)) for i in range(value.height))


def _rows_in(data: Any, variables: tuple[str, ...], place: str) -> Matrix:
    if not isinstance(data, list):
        raise InputError("it holds no function: expected a list of rows under 'pieces'")
    if not data:
        raise InputError("it holds no pieces")
    limits.at_most(len(data), limits.PIECES, "pieces")
    for k, row in enumerate(data):
        if isinstance(row, dict):
            if unknown := [name for name in row if name not in variables]:
                raise InputError(f"{place}[{k}]: {quoted(unknown[0])} is not a variable")
            data[k] = [row.get(name, 0) for name in variables]
    return exact_matrix(data, place, len(variables))


def _table_rows(text: str, variables: tuple[str, ...]) -> Matrix:
    """Brackets delimit rows where they nest, even across lines. Otherwise a line does, or MATLAB's semicolon."""
    if split := re.search(r'"-?\d+,\d+"', text):
        raise InputError(f"is the comma in {split[0][:40]} a decimal comma? Write decimal points, and no quotes")
    if len(variables) > 1 and (bracketed := re.search(r"\(([\d.]+)\)", text)):
        raise InputError(f"{quoted(bracketed[0])} could be positive, or negative as in a spreadsheet: write its sign")
    if _TOO_DEEP.search(text):
        raise InputError(f"it is nested too deeply: the limit is {limits.NESTING} levels")
    if text.count("[") != text.count("]") or text.count("(") != text.count(")"):
        raise InputError("its brackets do not match: is it cut off?")
    text = _OPENING.sub(lambda match: "\n" * match[0].count("\n"), text)
    is_nested = re.match(r"\s*\(?\s*\[\s*[\[(]", text)
    rows, number = list[tuple[Any, ...]](), 1
    for chunk in re.split(r"(?<=[\])])" if is_nested else r"(?<=[\])\n])", text):
        line = number + chunk[: len(chunk) - len(chunk.lstrip(" \t\n,;[("))].count("\n")
        number += chunk.count("\n")
        with located(f"line {line}"):
            for cells in _cells(chunk, len(variables)):
                if rows or line > _HEADER_LINES or not _named_columns(" ".join(cells), variables):
                    rows.append(_row(cells, len(variables)))
        limits.at_most(len(rows), limits.PIECES, "pieces")
    return tuple(rows)


def _cells(chunk: str, width: int) -> list[list[str]]:
    chunk = re.sub(r"[\[\]()\"']", " ", chunk).replace("//", "/").strip(" \t\n,;")
    if re.search(r",\s*,", chunk):
        raise InputError("an entry is empty")
    if re.search(r"\d,\d", chunk) and re.search(r"[\d.][ \t]+[-+.\d]|;", chunk) and chunk.count(";") in (0, width - 1):
        groups = [part.split() for part in chunk.split(";")]
        if sum(map(len, groups)) == width and all(cell.count(",") < 2 for group in groups for cell in group):
            raise InputError(f"is the comma in {quoted(chunk)} a decimal comma? Write decimal points, and ', ' between")
    parts = [cells for part in chunk.split(";") if (cells := part.replace(",", " ").split())]
    is_spreadsheet = width > 1 and len(parts) > 1 and all(len(cells) == 1 for cells in parts)
    return [[cells[0] for cells in parts]] if is_spreadsheet else parts


def _row(cells: list[str], width: int) -> tuple[Any, ...]:
    row = tuple(map(rational, cells))
    if len(row) != width:
        raise InputError(f"expected {width} numbers, one for each variable, found {len(row)}")
    return row
