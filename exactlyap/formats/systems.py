"""System files: JSON or TOML, in rows of numbers or as typed text."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.rational import numeral, rational
from exactlyap.files import PathLike
from exactlyap.formats import arrays
from exactlyap.formats.equations import Equation, default_spelling
from exactlyap.formats.parameters import read_parameters, warn_of_unused
from exactlyap.formats.rows import Part, RowReader, Whole, flow_lines, plain_numbers
from exactlyap.formats.syntax import Tree
from exactlyap.formats.text import decoded, known_keys, parse_tables, read_bytes, tidy
from exactlyap.model.cone import Cone
from exactlyap.model.graph import read_graph
from exactlyap.model.mode import Mode, Origin
from exactlyap.model.system import System, default_variables, variable_names

if TYPE_CHECKING:
    from exactlyap.formats.algebra import Algebra

_OPTIONAL_KEYS = ("name", "source", "positivity", "pieces", "variables", "parameters", "edges")


def load(path: PathLike, *, parameters: Mapping[str, Any] | None = None) -> System:
    """Read a system from a JSON, TOML, .mat or .npz file. `parameters` replace those of the file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a System or the path of a file, found {quoted(path)}")
    with located(path):
        raw = read_bytes(path)
        if arrays.holds_arrays(raw, path):
            read_parameters({}, parameters or {})
            return arrays.system_of(bytes(raw), path)
        text = decoded(raw, path)
        is_json = text.lstrip().startswith("{") or (str(path).lower().endswith(".json") and "=" not in text)
        return system_from(parse_tables(text, is_json), parameters)


def loads(text: str, *, parameters: Mapping[str, Any] | None = None) -> System:
    """Read a system from JSON or TOML text."""
    if not isinstance(text, str):
        raise InputError(f"expected the text of a system file, found {quoted(text)}")
    limits.at_most(len(text), limits.FILE_BYTES, "characters")
    text = tidy(text)
    return system_from(parse_tables(text, text.lstrip().startswith("{")), parameters)


def system_from(data: Any, replacements: Mapping[str, Any] | None = None) -> System:
    top = known_keys(data, ["modes"], _OPTIONAL_KEYS)
    tables = _mode_tables(top["modes"])
    definitions = read_parameters(top.get("parameters", {}), replacements or {})
    reader = _ModeReader(_variables(top, tables[0][_kind(tables[0])], definitions), definitions)
    modes: list[Mode] = []
    names = [_text(table.get("name"), f"modes[{q}]") for q, table in enumerate(tables)]
    graph = read_graph(top.get("edges"), names, ["map" in table for table in tables])
    places = []  # of each table's parts
    for q, (table, name) in enumerate(zip(tables, names)):
        parts = reader.parts(table, f"modes[{q}]")
        places.append(range(len(modes), len(modes) + len(parts)))
        modes += [Mode.from_entries(p.entries, p.cone, name, Origin(q, p.values), is_map="map" in table) for p in parts]
        limits.at_most(len(modes), limits.MODES, "modes")
    if not modes:
        raise InputError("modes: every domain is empty")
    if definitions:
        warn_of_unused(definitions, reader.algebra.used, [*_OPTIONAL_KEYS, *(replacements or ())])
    texts: dict[str, Any] = {key: _text(top.get(key), key) for key in ("name", "source")}
    positivity = top.get("positivity", "everywhere")
    edges = None
    if len(graph.locations) > 1:
        limits.at_most(sum(len(places[edge.mode]) for edge in graph.edges), limits.EDGES, "edges")
        edges = [(source, target, part) for source, target, q in graph.named_edges() for part in places[q]]
    return System(modes, positivity, edges=edges, pieces=top.get("pieces"), variables=reader.rows.variables, **texts)


def _mode_tables(given: Any) -> list[dict[str, Any]]:
    if isinstance(given, dict):  # MATLAB writes a list of one struct so, and so does [modes] in TOML
        given = [given]
    if not isinstance(given, list) or not given:
        raise InputError("modes: expected a list of at least one mode ([[modes]] in TOML)")
    limits.at_most(len(given), limits.MODES, "modes")
    tables = []
    for q, table in enumerate(given):
        with located(f"modes[{q}]"):
            tables.append(known_keys(table, [], ["flow", "map", "domain", "support", "name"]))
            if ("flow" in tables[-1]) == ("map" in tables[-1]):
                raise InputError("expected either the key 'flow' or the key 'map'")
    return tables


def _kind(table: dict[str, Any]) -> str:
    return "map" if "map" in table else "flow"


def _text(value: Any, place: str) -> str | None:
    if isinstance(value, list | dict):
        raise InputError(f"{place}: expected text, found {quoted(value)}")
    with located(place):
        return None if value is None else numeral(rational(value)) if type(value) is int else str(value)


def _variables(top: dict[str, Any], flow: Any, definitions: dict[str, Tree]) -> tuple[str, ...]:
    """Those that are listed, or else those on the left sides of the first flow, or else x1, x2, ..."""
    if "variables" in top:
        if names := variable_names(top["variables"]):
            return tuple(map(str, names))
        raise InputError("variables: expected at least one name")
    if isinstance(flow, dict):
        raise InputError("variables: a system whose first flow is a table must list its variables")
    lines = flow_lines(flow, "modes[0].flow")
    if isinstance(lines, Whole):
        size, left = _size_of(lines, definitions), [lines.left]
    else:
        size, left = len(lines), [line.variable if isinstance(line, Equation) else "" for line in lines]
    if isinstance(flow, str) and any(left) and not all(left):
        raise InputError(
            f"modes[0].flow[{left.index('')}]: it could be an equation of its own, or the rest of the one before: "
            "give it a left side, or end the line before with ..."
        )
    if not size:
        raise InputError("modes[0].flow: it has no rows")
    limits.at_most(size, limits.DIMENSION, "variables")
    default = default_variables(size)
    is_named = all(left) and len(set(left)) == size and set(map(default_spelling, left)) != set(default)
    return tuple(left) if is_named else default


def _size_of(flow: Whole, definitions: dict[str, Tree]) -> int:
    from exactlyap.formats.algebra import Algebra

    algebra = Algebra((), definitions)
    with located(flow.place):
        value = algebra.evaluate(flow.tree)
    return value.width if value.height == 1 else value.height


class _ModeReader:
    def __init__(self, variables: tuple[str, ...], definitions: dict[str, Tree]) -> None:
        self.rows, self.definitions = RowReader(variables, list(definitions)), definitions
        if definitions:
            _ = self.algebra  # so that a bad definition is reported at its own place

    @cached_property
    def algebra(self) -> Algebra:
        from exactlyap.formats.algebra import Algebra  # SymPy is slow to load, and rows of numbers do without it

        return Algebra(self.rows.variables, self.definitions)

    def parts(self, table: dict[str, Any], place: str) -> list[Part]:
        flow = self.rows.flow(table[_kind(table)], f"{place}.{_kind(table)}")
        domain = self.rows.domain(table.get("domain", []), f"{place}.domain")
        support = self.rows.support(table.get("support"), f"{place}.support")
        if not isinstance(flow, Whole):
            rows = {i: numbers for i, row in flow.items() if (numbers := plain_numbers(row)) is not None}
            walls = tuple(numbers for row in domain if (numbers := plain_numbers(row)) is not None)
            if (len(rows), len(walls)) == (len(flow), len(domain)):
                entries = tuple((i, j, value) for i, row in rows.items() for j, value in row)
                return [Part(entries, Cone(len(self.rows.variables), walls, support))]
        from exactlyap.formats.typed import expand

        try:
            return expand(self.algebra, flow, domain, support)
        except InputError as error:
            raise InputError(str(error) if str(error).startswith(place) else f"{place}: {error}") from None
