"""The tables of a system file as a `System`."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, InputWarning, NotKept, located, quoted
from exactlyap.exact.rational import numeral, rational
from exactlyap.formats.mode_keys import ModeReader
from exactlyap.formats.set_keys import SetReader, moved
from exactlyap.formats.text import Numeral, known_keys
from exactlyap.formats.typed.equations import Equation, default_spelling
from exactlyap.formats.typed.history import History, Lifting, Reread, Room, Unfixed
from exactlyap.formats.typed.parameters import read_parameters, warn_of_unused
from exactlyap.formats.typed.rows import Law, Part, RowReader, Whole, coefficient, read_law
from exactlyap.formats.typed.syntax import Tree
from exactlyap.model.cone import Cone
from exactlyap.model.enclosure import Bounding, Enclosure
from exactlyap.model.graph import read_graph
from exactlyap.model.matrices import nesting
from exactlyap.model.mode import Mode, Origin
from exactlyap.model.motions import Map
from exactlyap.model.polyhedra import SET_KEYS, column
from exactlyap.model.quotient import read_directions
from exactlyap.model.system import IN_BOTH, IN_TIME, System, default_variables, variable_names

_QUESTION_KEYS = ("disturbances", *SET_KEYS, "output", "equilibrium")
_OPTIONAL_KEYS = (*"name source positivity pieces variables parameters edges modulo decay".split(), *_QUESTION_KEYS)
_MODE_KEYS = ("flow", "map", "domain", "support", "name", "dwell", "reset", "offset", "inputs")
_MOVE_IT_UP = "in TOML a key belongs to the table above it, so move it to the top of the file"


class SystemReader:
    def __init__(self, data: Any, replacements: Mapping[str, Any], discrete: bool, is_certified: bool) -> None:
        self.top = top = known_keys(data, ["modes"], _OPTIONAL_KEYS)
        self.replaced, self.is_certified = list(replacements), is_certified
        self.tables = _mode_tables(top["modes"])
        self.laws, self.notes = _laws(self.tables, discrete)
        self.names = [_text(table.get("name"), f"modes[{q}]") for q, table in enumerate(self.tables)]
        jumps = [law.is_map or "dwell" in table for law, table in zip(self.laws, self.tables)]
        self.graph = read_graph(_edges(top, any(jumps)), self.names, jumps)
        _refuse_misplaced(top.get("parameters"))
        self.definitions = read_parameters(top.get("parameters", {}), replacements)
        self.notes += _fixed_intervals(top.get("parameters", {}), self.definitions, replacements)
        self.disturbances = _disturbance_ends(top.get("disturbances", {}))
        self.variables = _variables(top, self.laws[0], self.definitions)
        self.history, self.room = History(_leads(self.laws, self.variables)), Room()
        self.lifting: Lifting | None = None  # the same for an outer and an inner system
        self.decay, self.time = _text(top.get("decay", IN_BOTH if is_certified else None), "decay"), ""  # likewise

    def system(self) -> System:
        """If the text stands for two, this has the modes of the outer one."""
        try:
            system = self._settled(bounding := Bounding())
        except NotKept:
            if bounding.causes:
                raise InputError(
                    f"modulo: {next(iter(bounding.causes))}, and the outer system that encloses it does not keep "
                    'these directions: write rational numbers, or for expm(A*h) flow = "A" with dwell = ["h", "h"]'
                ) from None
            raise
        assert system
        if not bounding.causes:
            return system
        cause = next(iter(bounding.causes))
        if system.has_offsets or self.top.keys() & set(_QUESTION_KEYS):
            raise InputError(
                f"{cause}, and that is read only where there is no offset, set or disturbance: write rational numbers, "
                "and give each use of an interval a parameter of its own"
            )
        self.decay, self.time = system.decay, system.time
        return system.asking(enclosure=Enclosure(cause, bounding.can_tighten, self._side))

    def _side(self, bounding: Bounding) -> System | None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            system = self._settled(bounding)
        kind = "inner" if bounding.is_inner else "outer"
        if system is None or system.time != self.time:  # its rates would mean something else
            return None
        return system.asking(name=f"an {kind} system of {system.name or 'a typed one'}")

    def _settled(self, bounding: Bounding) -> System | None:
        while True:
            try:
                with suppress(Reread):
                    return self._read(bounding)
            except Unfixed as open_delay:
                raise InputError(f"parameters.{open_delay.name}: it is a delay, so only maps may use it") from None

    def is_delay(self, name: str) -> bool:
        """Known once the system has been read."""
        return name in self.history.delays

    def _read(self, bounding: Bounding) -> System | None:
        top, inputs = self.top, list(self.disturbances)
        reader = ModeReader(self.variables, self.definitions, self.laws, inputs, self.history, self.room)
        reader.bounding = bounding
        reader.minds_strict_guards = bool(top.keys() & set(_QUESTION_KEYS))
        if not any(groups := self._parts(reader)):
            if bounding.is_inner:
                return None
            raise InputError("modes: every domain is empty")
        sets = SetReader(reader.rows, lambda: reader.algebra, self.graph.locations)
        question = {key: sets.read(top[key], key) for key in SET_KEYS if key in top}
        question["output"] = sets.output(top["output"]) if "output" in top else None
        equilibrium = reader.numbers(top.get("equilibrium"), "equilibrium")
        modulo = read_directions(reader.matrix(top["modulo"], "modulo"), len(self.variables)) if "modulo" in top else ()
        disturbances = reader.disturbances(self.disturbances)
        self._mind_unused(reader)
        variables, notes = self.variables, self.notes + reader.notes
        if lifting := self._lifting(groups):
            groups = [[_lifted(part, lifting) for part in parts] for parts in groups]
            question = {key: moved(value, lifting.row) for key, value in question.items()}
            equilibrium = equilibrium and lifting.constant(column(equilibrium, len(variables), "equilibrium"))
            variables, notes = lifting.variables, notes + [lifting.note()] * bool(lifting.past)
        modes, edges = self._modes(groups, len(variables), bounding.is_inner)
        texts: dict[str, Any] = {key: _text(top.get(key), key) for key in ("name", "source")}
        system = System(
            modes,
            top.get("positivity", "everywhere"),
            edges=edges,
            pieces=top.get("pieces"),
            variables=variables,
            notes=notes,
            equilibrium=equilibrium,
            disturbances=disturbances,
            modulo=[lifting.constant(line) if lifting else line for line in modulo] or None,
            decay=self.decay,
            **texts,
            **question,
        )
        if lifting:
            system = system.asking(modulo=modulo, delayed=len(lifting.past))
        if not self.is_certified:
            _warn_of_idle_disturbances(system)
        if reader.doubts and not self.is_certified:
            is_saved = "positivity" in top and _as_written(self.tables) == _as_written(system.to_dict()["modes"])
            if not is_saved:
                raise InputError(reader.doubts[0])
        return system

    def _parts(self, reader: ModeReader) -> list[list[Part]]:
        groups, count = [], 0
        for q, (table, law) in enumerate(zip(self.tables, self.laws)):
            groups.append(reader.timed(reader.parts(law, table, f"modes[{q}]"), law, table, f"modes[{q}]"))
            count += len(groups[-1])
            limits.at_most(count, limits.MODES, "modes")
        return groups

    def _lifting(self, groups: list[list[Part]]) -> Lifting | None:
        if self.lifting or not self.history.lags:
            return self.lifting
        self.lifting = lifting = Lifting(self.variables, len(self.disturbances), self.history.lags, _columns_in(groups))
        if lifting.past and "initial" in self.top:
            raise InputError(
                "initial: the delayed values could equal the start, be 0, or be anywhere in this set: leave it out "
                "for a start at rest, or add a variable for each delayed value and say where that starts"
            )
        is_uneven = len({self.history.leads.get(k, 0) for k in range(len(self.variables))}) > 1
        if is_uneven and (key := next((key for key in ("safe", "unsafe", "output") if key in self.top), None)):
            raise InputError(f"{key}: it needs all left sides at one step: shift the index of an equation")
        return lifting

    def _modes(
        self, groups: list[list[Part]], dimension: int, is_inner: bool
    ) -> tuple[list[Mode], list[tuple[str, str, int]] | None]:
        """Each part of a file's mode is a mode, with its own copy of each edge."""
        has_edges, graph = len(self.graph.locations) > 1, self.graph
        modes: list[Mode] = []
        places = []
        for q, (parts, law, table, name) in enumerate(zip(groups, self.laws, self.tables, self.names)):
            is_void = (has_edges or is_inner) and not parts  # then it stays, with its edges and its kind of time
            parts = [Part((), Cone(dimension, (), ()))] if is_void else parts
            motion = Map if is_void and "dwell" in table else law.motion  # its edges need not be loops
            places.append(range(len(modes), len(modes) + len(parts)))
            for part in parts:
                origin = Origin(q, part.values, part.open_walls, part.is_blurred, is_void)
                label = ", ".join(filter(None, (name, part.delays))) or name
                mode = Mode.of(motion.summed(dimension, part.entries), part.cone, label, origin)
                with located(f"modes[{q}]"):
                    modes.append(mode.timed(part.dwell, part.reset))
        if "edges" not in self.top:
            return modes, None
        limits.at_most(sum(len(places[edge.mode]) for edge in graph.edges), limits.EDGES, "edges after splitting")
        return modes, [(a or "any", b or "any", part) for a, b, q in graph.named_edges() for part in places[q]]

    def _mind_unused(self, reader: ModeReader) -> None:
        for name in self.definitions:
            if name in reader.algebra.used:
                continue
            if name.lower() in ("flow", "map", "domain", "dwell", "reset"):
                raise InputError(
                    f"parameters.{name}: no mode uses it, and it could be meant as a key of one: "
                    "move it into that mode, or rename it"
                )
            is_misplaced = name.lower() == "modulo" or (name.lower() in SET_KEYS and self.top.keys() & set(SET_KEYS))
            if is_misplaced:
                raise InputError(
                    f"parameters.{name}: nothing uses it, and it could be a key of the system; {_MOVE_IT_UP}"
                )
        if self.definitions:
            warn_of_unused(self.definitions, reader.algebra.used, [*_OPTIONAL_KEYS, *self.replaced])


def _fixed_intervals(table: dict[str, Any], definitions: dict[str, Tree], replaced: Iterable[str]) -> list[str]:
    """An answer for one value is easily taken for one about all values up to it."""
    return [
        f"{name} varies in the file, but is set to one fixed value here; for a range, set {name}=[low, high]"
        for name in replaced
        if isinstance(table[name], list) and nesting(table[name]) == 1 and definitions[name].kind != "interval"
    ]


def _refuse_misplaced(parameters: Any) -> None:
    for name, value in parameters.items() if isinstance(parameters, dict) else ():
        if name.strip().lower() == "decay" and value in (IN_TIME, IN_BOTH) and "time" not in parameters:
            raise InputError(f"parameters.{name}: it is a key of the system, not a parameter; {_MOVE_IT_UP}")


def _leads(laws: list[Law], variables: tuple[str, ...]) -> dict[int, int]:
    if not any(law.leads for law in laws):
        return {}
    first, *others = map(RowReader(variables, ()).leads, laws)
    for law, leads in zip(laws[1:], others):
        if leads != first:
            raise InputError(f"{law.place}: its left sides are at other steps than those of {laws[0].place}")
    return first


def _columns_in(groups: list[list[Part]]) -> Iterator[int]:
    for part in (part for parts in groups for part in parts):
        yield from (j for _, j, _ in part.entries)
        yield from (j for row in part.cone.rows for j, _ in row)


def _lifted(part: Part, lifting: Lifting) -> Part:
    walls = tuple(map(lifting.row, part.open_walls))
    return part._replace(entries=lifting.entries(part.entries), cone=lifting.cone(part.cone), open_walls=walls)


def _disturbance_ends(table: Any) -> dict[str, list[Tree]]:
    if not isinstance(table, dict):
        raise InputError(f"disturbances: expected a table such as w = [-1, 1], found {quoted(table)}")
    limits.at_most(len(table), limits.DISTURBANCES, "disturbances")
    found = {}
    for name, ends in table.items():
        with located(f"disturbances.{quoted(name)[1:-1]}"):
            if name.strip().lower() in _OPTIONAL_KEYS:
                raise InputError(f"it is a key of the system, not a disturbance; {_MOVE_IT_UP}")
            if not isinstance(ends, list) or len(ends) != 2:
                raise InputError(f"expected an interval [least, most], found {quoted(ends)}")
            found[name] = list(map(coefficient, ends))
    return found


def _warn_of_idle_disturbances(system: System) -> None:
    rows = (row for mode in system.modes for row in (*mode.cone.rows, *mode.motion.parts[0].rows.values()))
    used = {k for row in rows for k, _ in row} if system.disturbances else set()
    for k, disturbance in enumerate(system.disturbances, system.dimension + 1):
        if k not in used:
            warnings.warn(
                f"disturbances.{disturbance.name[:40]}: no mode uses it, so it has no effect", InputWarning, 2
            )


def _as_written(value: Any) -> Any:
    """For telling a saved file from a typed one. Its numbers are in quotes, and older ones leave zero rows out."""
    if isinstance(value, dict):
        return {key: _as_written(item) for key, item in value.items() if item != {}}
    return list(map(_as_written, value)) if isinstance(value, list) else (type(value), value)


def _mode_tables(given: Any) -> list[dict[str, Any]]:
    if isinstance(given, dict):  # MATLAB writes a list of one struct so, and so does [modes] in TOML
        given = [given]
    if not isinstance(given, list) or not given:
        raise InputError("modes: expected a list of at least one mode ([[modes]] in TOML)")
    limits.at_most(len(given), limits.MODES, "modes")
    tables = []
    for q, table in enumerate(given):
        with located(f"modes[{q}]"):
            tables.append(_mode_table(table))
    return tables


def _mode_table(given: Any) -> dict[str, Any]:
    for written in given if isinstance(given, dict) else ():
        key = str(written).strip().lower()
        if key in _OPTIONAL_KEYS and key not in _MODE_KEYS:
            raise InputError(f"unknown key {key!r}: it is a key of the system, not of a mode; {_MOVE_IT_UP}")
    table = known_keys(given, [], _MODE_KEYS)
    if "flow" in table and "map" in table:
        raise InputError("it has both 'flow' and 'map': make them two modes")
    if "flow" not in table and "map" not in table:
        raise InputError("the key 'flow' is missing, or 'map' for a step in discrete time")
    return table


def _laws(tables: list[dict[str, Any]], discrete: bool) -> tuple[list[Law], list[str]]:
    """With a note if some `flow` is read as a map."""
    keys = ["map" if "map" in table else "flow" for table in tables]
    laws = [read_law(table[key], f"modes[{q}].{key}", key == "map") for q, (table, key) in enumerate(zip(tables, keys))]
    overruled = [law.place for law, key in zip(laws, keys) if law.is_map and key == "flow"]
    for law in laws:
        if discrete and not law.is_map:
            raise InputError(
                f"{law.place}: --discrete does not turn a flow into a map: write the key 'map', or leave --discrete out"
            )
        if overruled and not law.is_map and not law.has_left_sides:
            raise InputError(
                f"{law.place}: it could be a flow or a map, as {overruled[0]} holds next values: "
                "use the key 'map' for every map"
            )
    if not overruled:
        return laws, []
    others = f", and so are {len(overruled) - 1:,} more" if overruled[1:] else ""
    return laws, [f"{overruled[0]} has next values on its left sides, so it is read as a map{others}"]


def _edges(top: dict[str, Any], has_jumps: bool) -> Any:
    given, parameters = top.get("edges"), top.get("parameters")
    is_astray = isinstance(parameters, dict) and any(str(key).lower() == "edges" for key in parameters)
    if given is None and is_astray and has_jumps:
        raise InputError(f"parameters.edges: 'edges' is a key of the system, not a parameter; {_MOVE_IT_UP}")
    if not isinstance(given, list):
        return given
    if given and not any(isinstance(item, list | dict) for item in given):  # MATLAB writes one edge flat
        given = [given]
    limits.at_most(len(given), limits.EDGES, "edges")
    return [
        [_edge_item(item, f"edges[{k}]") for item in edge] if isinstance(edge, list) else edge
        for k, edge in enumerate(given)
    ]


def _edge_item(item: Any, place: str) -> Any:
    """A number without quotes is an integer, and no name. Programs that only have floats write 1.0."""
    if not isinstance(item, Numeral):
        return item
    if not (whole := re.fullmatch(r"(-?[0-9]{1,18})(?:\.0+)?", item)):
        raise InputError(f"{place}: expected a name or an integer, found the number {quoted(item)}")
    return int(whole[1])


def _text(value: Any, place: str) -> str | None:
    if isinstance(value, list | dict):
        raise InputError(f"{place}: expected text, found {quoted(value)}")
    with located(place):
        return None if value is None else numeral(rational(value)) if type(value) is int else str(value)


def _variables(top: dict[str, Any], first: Law, definitions: dict[str, Tree]) -> tuple[str, ...]:
    """Those that are listed, or else those on the left sides of the first mode, or else x1, x2, ..."""
    if "variables" in top:
        if names := variable_names(top["variables"]):
            return tuple(map(str, names))
        raise InputError("variables: expected at least one name")
    lines = first.lines
    if isinstance(lines, dict):
        raise InputError(f"variables: a system whose first {first.motion.key} is a table must list its variables")
    if isinstance(lines, Whole):
        size, left = _size_of(lines, definitions), [lines.left]
    else:
        size, left = len(lines), [line.variable if isinstance(line, Equation) else "" for line in lines]
    if first.is_one_text and any(left) and not all(left):
        raise InputError(
            f"{first.place}[{left.index('')}]: it could be an equation of its own, or the rest of the one before: "
            "give it a left side, or end the line before with ..."
        )
    if not size:
        raise InputError(f"{first.place}: it has no rows")
    limits.at_most(size, limits.DIMENSION, "variables")
    default = default_variables(size)
    is_named = all(left) and len(set(left)) == size and set(map(default_spelling, left)) != set(default)
    return tuple(left) if is_named else default


def _size_of(flow: Whole, definitions: dict[str, Tree]) -> int:
    from exactlyap.formats.typed.algebra import Algebra

    algebra = Algebra((), definitions)
    with located(flow.place):
        value = algebra.evaluate(flow.tree)
    return value.width if value.height == 1 else value.height
