"""System files: JSON or TOML, in rows of numbers or as typed text."""

from __future__ import annotations

import os
import re
from functools import cached_property
from typing import TYPE_CHECKING, Any

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.rational import numeral, rational
from exactlyap.files import PathLike
from exactlyap.formats.syntax import Tree, parse_formula, parse_matrix
from exactlyap.formats.text import known_keys, parse_tables, read_text, tidy
from exactlyap.model.cone import Cone
from exactlyap.model.settings import suggestion
from exactlyap.model.system import Mode, System, default_variables, variable_names

if TYPE_CHECKING:
    from exactlyap.formats.algebra import Algebra

_Row = tuple[str, Tree | dict[int, Tree]]
_PLAIN_NUMBER = re.compile(
    r"\s*[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?:/[0-9]+)?\s*|[+-]?(?i:nan|inf|infinity)"
)
_LEFT_SIDE = re.compile(r"\s*(?:(\w+)\s*['′’]|d(\w+)\s*/\s*dt|(\w+?)_?dot)\s*=(?!=)")


def load(path: PathLike) -> System:
    """Read a system from a JSON or TOML file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a System or the path of a file, found {quoted(path)}")
    with located(path):
        text = read_text(path)
        is_json = text.lstrip().startswith("{") or (str(path).lower().endswith(".json") and "=" not in text)
        return system_from(parse_tables(text, is_json))


def loads(text: str) -> System:
    """Read a system from JSON or TOML text."""
    limits.at_most(len(text), limits.FILE_BYTES, "characters")
    text = tidy(text)
    return system_from(parse_tables(text, text.lstrip().startswith("{")))


def system_from(data: Any) -> System:
    top = known_keys(data, ["modes"], ["name", "source", "positivity", "pieces", "variables", "parameters"])
    if not isinstance(top["modes"], list) or not top["modes"]:
        raise InputError("modes: expected a list of at least one mode ([[modes]] in TOML)")
    limits.at_most(len(top["modes"]), limits.MODES, "modes")
    tables = []
    for q, table in enumerate(top["modes"]):
        with located(f"modes[{q}]"):
            tables.append(known_keys(table, ["flow"], ["domain", "support", "name"]))
    reader = _Reader(_variables(top, tables[0]["flow"]), top.get("parameters", {}))
    modes: list[Mode] = []
    for q, table in enumerate(tables):
        modes += reader.modes(table, f"modes[{q}]")
        limits.at_most(len(modes), limits.MODES, "modes")
    texts = {key: _text(top.get(key), key) for key in ("name", "source")}
    return System(modes, top.get("positivity", "everywhere"), pieces=top.get("pieces"), variables=reader.names, **texts)


def _text(value: Any, place: str) -> str | None:
    if isinstance(value, list | dict):
        raise InputError(f"{place}: expected text, found {quoted(value)}")
    with located(place):
        return None if value is None else numeral(rational(value)) if type(value) is int else str(value)


def _variables(top: dict[str, Any], flow: Any) -> tuple[str, ...]:
    if "variables" in top:
        if names := variable_names(top["variables"]):
            return tuple(map(str, names))
        raise InputError("variables: expected at least one name")
    if isinstance(flow, dict):
        raise InputError("variables: a system whose first flow is a table must list its variables")
    size = len(_lines(flow, "modes[0].flow"))
    if not size:
        raise InputError("modes[0].flow: it has no rows")
    limits.at_most(size, limits.DIMENSION, "variables")
    return default_variables(size)


def _lines(value: Any, place: str) -> list[Any]:
    """The rows of a flow or a domain."""
    if isinstance(value, str):
        with located(place):
            return parse_matrix(value) if "[" in value else [line for line in re.split("[;\n]", value) if line.strip()]
    if not isinstance(value, list):
        raise InputError(f"{place}: expected a list of rows, found {quoted(value)}")
    return value


def _coefficient(value: Any) -> Tree:
    if isinstance(value, Tree):
        if value.kind == "sum" and value.operators == ("-",) and value.parts[0].kind == "number":
            return Tree("number", f"-{value.parts[0].text}")
        return value
    if not isinstance(value, str):
        return Tree("number", str(rational(value)))
    return Tree("number", value) if _PLAIN_NUMBER.fullmatch(value[: 3 * limits.DIGITS]) else parse_formula(value)


class _Reader:
    def __init__(self, names: tuple[str, ...], parameters: Any) -> None:
        self.names, self.columns = names, {name: k for k, name in enumerate(names)}
        if not isinstance(parameters, dict):
            raise InputError(f"parameters: expected a table of names and values, found {quoted(parameters)}")
        self.definitions = {}
        for name, value in parameters.items():
            with located(f"parameters.{quoted(name)[1:-1]}"):
                if isinstance(value, list) and len(value) != 2:
                    raise InputError("an interval is a list of two numbers")
                self.definitions[name] = list(map(_coefficient, value if isinstance(value, list) else [value]))
        if parameters:
            _ = self.algebra  # a bad definition is an error even if nothing uses it

    @cached_property
    def algebra(self) -> Algebra:
        from exactlyap.formats.algebra import Algebra  # SymPy is slow to load, and rows of numbers do without it

        return Algebra(self.names, self.definitions)

    def modes(self, table: dict[str, Any], place: str) -> list[Mode]:
        flow = self._flow(table["flow"], f"{place}.flow")
        lines = _lines(table.get("domain", []), f"{place}.domain")
        domain = [self._row(line, f"{place}.domain[{k}]") for k, line in enumerate(lines)]
        support, name = self._support(table.get("support"), f"{place}.support"), _text(table.get("name"), place)
        rows = [*flow.values(), *domain]
        if all(isinstance(row, dict) and all(tree.kind == "number" for tree in row.values()) for _, row in rows):
            entries = [(i, j, value) for i, row in flow.items() for j, value in _numbers(row)]
            return [Mode.from_entries(entries, Cone(len(self.names), tuple(map(_numbers, domain)), support), name)]
        from exactlyap.formats.typed import Typed, expand

        try:
            typed_flow = {i: Typed(*row) for i, row in flow.items()}
            return expand(self.algebra, typed_flow, [Typed(*row) for row in domain], support, name)
        except InputError as error:
            raise InputError(str(error) if str(error).startswith(place) else f"{place}: {error}") from None

    def _column(self, name: Any, place: str) -> int:
        if not isinstance(name, str) or name not in self.columns:
            raise InputError(f"{place}: {quoted(name)} is not a variable{suggestion(name, self.names)}")
        return self.columns[name]

    def _support(self, names: Any, place: str) -> tuple[int, ...] | None:
        if names is not None and not isinstance(names, list):
            raise InputError(f"{place}: expected a list of variables, found {quoted(names)}")
        return None if names is None else tuple(sorted({self._column(name, place) for name in names}))

    def _flow(self, value: Any, place: str) -> dict[int, _Row]:
        if isinstance(value, dict):
            return {self._column(name, place): self._row(line, f"{place}.{name}") for name, line in value.items()}
        lines, rows = _lines(value, place), {}
        if len(lines) != len(self.names):
            raise InputError(f"{place}: expected {len(self.names)} rows, one for each variable, found {len(lines)}")
        for k, line in enumerate(lines):
            left = _LEFT_SIDE.match(line[:200]) if isinstance(line, str) else None
            i = self._column(left[left.lastindex or 0], f"{place}[{k}]") if left else k
            if i in rows:
                raise InputError(f"{place}[{k}]: a second equation for {self.names[i]}")
            rows[i] = self._row(line[left.end() :] if left else line, f"{place}[{k}]")
        return rows

    def _row(self, line: Any, place: str) -> _Row:
        if isinstance(line, str) and not (type(line) is not str and _PLAIN_NUMBER.fullmatch(line)):
            with located(place):
                return place, parse_formula(line)
        if isinstance(line, dict):
            cells = [(self._column(name, place), f"{place}.{name}", value) for name, value in line.items()]
        elif not isinstance(line, list):
            raise InputError(f"{place}: expected a row such as [0, 1], or a formula, found {quoted(line)}")
        elif len(line) != len(self.names):
            raise InputError(f"{place}: expected {len(self.names)} entries, one for each variable, found {len(line)}")
        else:
            cells = [(k, f"{place}[{k}]", value) for k, value in enumerate(line) if value != "0"]
        row = {}
        for k, cell, value in cells:
            try:
                row[k] = _coefficient(value)
            except InputError as error:
                raise InputError(f"{cell}: {error}") from None
        return place, row


def _numbers(row: _Row) -> SparseRow:
    place, cells = row
    assert isinstance(cells, dict)
    exact = []
    for k, tree in sorted(cells.items()):
        try:
            exact.append((k, rational(tree.text)))
        except InputError as error:
            raise InputError(f"{place}[{k}]: {error}") from None
    return tuple(item for item in exact if item[1])
