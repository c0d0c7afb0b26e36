"""The `parameters` of a system file, and the values that a caller puts in their place."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from exactlyap.errors import InputError, InputWarning, located, quoted
from exactlyap.exact.rational import numeral
from exactlyap.formats.typed.rows import coefficient, without_label
from exactlyap.formats.typed.spellings import plain_text
from exactlyap.formats.typed.syntax import Tree, matrix_tree, split_outside_brackets
from exactlyap.model.matrices import exact_matrix, nesting
from exactlyap.model.settings import suggestion


def read_parameters(table: Any, replacements: Mapping[str, Any]) -> dict[str, Tree]:
    definitions = {}
    for name, value in replaced(table, replacements).items():
        with located(place := f"parameters.{quoted(name)[1:-1]}"):
            definitions[name] = _definition(value, place)
    return definitions


def replaced(table: Any, replacements: Mapping[str, Any]) -> dict[str, Any]:
    """The table as a file with these values would have it."""
    if not isinstance(table, dict):
        raise InputError(f"parameters: expected a table of names and values, found {quoted(table)}")
    if not isinstance(replacements, Mapping):
        raise InputError(f"parameters: expected a dict of names and values, found {quoted(replacements)}")
    values = dict(table)
    for name, value in replacements.items():
        if name not in table:
            known = f"; it has {', '.join(list(table)[:8])}" if table else "; it has none"
            raise InputError(f"there is no parameter {quoted(name)} to set{suggestion(name, table) or known}")
        values[name] = _replacement(value, table[name], name)
    return values


def _replacement(value: Any, old: Any, name: str) -> Any:
    """[1, 2] is an interval, unless it replaces a matrix."""
    was_matrix = nesting(old) > 1 or (isinstance(old, str) and bool(re.search(r"\[|\\begin|\d\s+-?\d", old)))
    if isinstance(value, str):
        inner = re.fullmatch(r"\s*\[([^\[\];]*)\]\s*", value)
        ends = split_outside_brackets(inner[1], ",") if inner else []
        return [end.strip(" \"'") for end in ends] if len(ends) == 2 and not was_matrix else value
    if nesting(value) == 1 and not was_matrix:
        return list(value)
    if nesting(value) == 0:
        return value
    rows = exact_matrix([value] if nesting(value) == 1 else value, f"parameters.{name}")
    return [list(map(numeral, row)) for row in rows]


def _definition(value: Any, place: str) -> Tree:
    if isinstance(value, str):
        return coefficient(without_label(plain_text(value, place)))
    if not isinstance(value, list):
        return coefficient(value)
    if value and all(isinstance(row, list) for row in value):
        return matrix_tree(map(coefficient, row) for row in value)
    if len(value) != 2:
        raise InputError('an interval is a list of two numbers; a row is written "[1 2 3]", and a column "[1; 2; 3]"')
    return Tree("interval", "", tuple(map(coefficient, value)))


def warn_of_unused(definitions: Mapping[str, Tree], used: Collection[str], suspects: Collection[str]) -> None:
    """An answer would seem to cover an interval that nothing uses, or a key that slipped under [parameters]."""
    for name, tree in definitions.items():
        if name not in used and (tree.kind == "interval" or name in suspects):
            warnings.warn(f"parameters.{name}: no mode uses it, so it has no effect", InputWarning, 2)
