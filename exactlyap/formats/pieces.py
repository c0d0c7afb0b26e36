"""Files of pieces: a JSON list of rows, a certificate or an answer, or text with one row a line."""

from __future__ import annotations

import re
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import rational
from exactlyap.files import PathLike
from exactlyap.formats.text import DASHES, parse_tables, read_text
from exactlyap.model.matrices import exact_matrix

_OPENING = re.compile(r"\A\s*(?:\w+\s*=\s*)?(?:(?:\w+\.)?(?:array|matrix)\s*(?=\())?")
_TOO_DEEP = re.compile(rf"(?:[\[(]\s*+){{{limits.NESTING}}}")


def load_pieces(path: PathLike, variables: tuple[str, ...]) -> Matrix:
    with located(path):
        text = read_text(path, limits.CERTIFICATE_BYTES)
        if text.lstrip().startswith("{") or re.match(r"\s*\[\s*\{", text):
            rows = _rows_in(parse_tables(text, as_json=True), variables)
        else:
            limits.at_most(len(text), limits.FILE_BYTES, "bytes in the file")
            rows = _text_rows(text, variables)
        if not rows:
            raise InputError("it holds no pieces")
        return rows


def _rows_in(data: Any, variables: tuple[str, ...]) -> Matrix:
    for key in ("claim", "pieces"):
        if isinstance(data, dict):
            data = next((value for name, value in data.items() if name.lower() == key and value != "found"), data)
    if not isinstance(data, list):
        raise InputError("it holds no function: expected a list of rows under 'pieces'")
    limits.at_most(len(data), limits.PIECES, "pieces")
    for k, row in enumerate(data):
        if isinstance(row, dict):
            if unknown := [name for name in row if name not in variables]:
                raise InputError(f"pieces[{k}]: {quoted(unknown[0])} is not a variable")
            data[k] = [row.get(name, 0) for name in variables]
    return exact_matrix(data, "pieces", len(variables))


def _text_rows(text: str, variables: tuple[str, ...]) -> Matrix:
    """Brackets delimit rows where they nest, even across lines. Otherwise a line does, or MATLAB's semicolon."""
    # A spreadsheet's #DIV/0! is no comment.
    text = re.sub(r"(?:#(?!(?:DIV/0|[A-Z]+)[!?]|N/A)|%).*", "", text.translate(DASHES))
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
                if rows or cells != list(variables):  # a header that names the variables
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
