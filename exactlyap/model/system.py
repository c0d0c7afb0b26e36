"""Hybrid systems: linear, or with offsets and disturbances."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence, Sized
from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import cached_property
from typing import Any

from exactlyap import limits
from exactlyap.errors import InputError, InputWarning, located, quoted
from exactlyap.exact.linear import Matrix, SparseRow, dense, identity, negated, opposite, product, sparse
from exactlyap.exact.rational import ZERO, Rational, Vector, mpq, numeral
from exactlyap.files import PathLike, readable_json, write_text
from exactlyap.model.cone import Cone
from exactlyap.model.enclosure import Enclosure
from exactlyap.model.gauges import DecayRate, gauge_of
from exactlyap.model.graph import Graph, read_graph
from exactlyap.model.matrices import nesting, require_one_order
from exactlyap.model.mode import Mode, numerals
from exactlyap.model.motions import Flow, Map, Motion
from exactlyap.model.notation import counted
from exactlyap.model.outputs import Bound, Case, Output, read_output
from exactlyap.model.polyhedra import (
    CONSTANT,
    SET_KEYS,
    Disturbance,
    Polyhedron,
    Sets,
    Union,
    box,
    column,
    read_disturbances,
    read_sets,
)
from exactlyap.model.quotient import Quotient, read_directions
from exactlyap.model.runs import Group, unrolled
from exactlyap.model.settings import choice, whole_number
from exactlyap.model.steps import Step, Steps

IN_BOTH, IN_TIME = "time and jumps", "time"  # what a trajectory must decay in
_LARGEST_DENSE_DIMENSION = 16


class Positivity(StrEnum):
    """Where V must be positive: on all of R^d, or only on the union of the domains."""

    EVERYWHERE = "everywhere"
    DOMAINS = "domains"


@dataclass(frozen=True, init=False, repr=False)
class System:
    """Modes of one dimension, on the edges of a graph. Their domains may overlap, be flat or leave gaps."""

    modes: tuple[Mode, ...]
    graph: Graph
    positivity: Positivity
    disturbances: tuple[Disturbance, ...]
    starts: Sets
    hazards: Sets  # where `safe` fails or `unsafe` holds; first what single rows of `safe` leave out
    given_sets: dict[str, Sets] = field(compare=False)
    bounds: tuple[Bound, ...] = field(compare=False)  # that the hazards stand for, in a search for a peak
    output: Output | None = field(compare=False)
    equilibrium: Vector | None = field(compare=False)
    pieces: int | None = field(compare=False)
    variables: tuple[str, ...] = field(compare=False)
    name: str | None = field(compare=False)
    source: str | None = field(compare=False)
    notes: tuple[str, ...] = field(compare=False)  # how it was read, for every answer about it
    decay: str
    modulo: Matrix = field(compare=False)  # in the variables as they were given; these are already the differences
    delayed: int = field(compare=False)  # how many of those hold delayed values
    enclosure: Enclosure[System] | None = field(compare=False)  # then these are the modes of an outer system

    def __init__(
        self,
        modes: Iterable[Any],
        positivity: Positivity | str = Positivity.EVERYWHERE,
        *,
        edges: Iterable[Any] | None = None,
        pieces: int | None = None,
        variables: Iterable[str] | None = None,
        name: str | None = None,
        source: str | None = None,
        discrete: bool | None = None,
        notes: Iterable[str] = (),
        disturbances: Any = None,
        initial: Any = None,
        safe: Any = None,
        unsafe: Any = None,
        output: Any = None,
        equilibrium: Any = None,
        modulo: Any = None,
        decay: str | None = None,
    ) -> None:
        modes = as_modes(modes, discrete)
        size = modes[0].dimension
        limits.at_most(size, limits.DIMENSION, "variables")
        for k, mode in enumerate(modes):
            if mode.dimension != size:
                raise InputError(f"modes[{k}]: its dimension is {mode.dimension}, but that of modes[0] is {size}")
        names = default_variables(size) if variables is None else variable_names(variables)
        if len(names) != size:
            raise InputError(f"variables: expected {size} names, found {len(names)}")
        require_one_order([() if variables is None else names, *(order for mode in modes for order in mode.labels)])
        graph = read_graph(edges, [mode.name for mode in modes], [mode.motion.jump is not None for mode in modes])
        has_sets = any(own is not None for own in (initial, safe, unsafe, output, equilibrium))
        if any(mode.run for mode in modes):
            graph = _counting_steps(graph, modes, has_sets, edges is not None)
        if modulo is not None:
            modulo = read_directions(modulo, size)
            modes, names = _in_differences(modes, Quotient(modulo, names), has_sets)
            size = len(names)
            notes = (*notes, f"here x stands for the differences {', '.join(names[:8])}{', ...' * (size > 8)}")
        shared: dict[Cone, Cone] = {}  # equal domains share one object, and so what is worked out about it
        self.__dict__.update(
            modes=tuple(mode.changed(cone=shared.setdefault(mode.cone, mode.cone)) for mode in modes),
            graph=graph,
            decay=_decay(decay, modes),
            modulo=modulo or (),
            delayed=0,
            enclosure=None,
            notes=tuple(notes),
            positivity=Positivity(choice(positivity, list(Positivity), "positivity")),
            pieces=None if pieces is None else whole_number(pieces, "pieces", 1, limits.PIECES),
            variables=names,
            name=None if name is None else str(name),
            source=None if source is None else str(source),
            disturbances=() if disturbances is None else read_disturbances(disturbances, names),
            output=None if output is None else read_output(output, size),
            equilibrium=None if equilibrium is None else tuple(column(equilibrium, size, "equilibrium")),
        )
        if (widest := max(mode.width for mode in modes)) > self.width:
            count = counted(widest - size - 1, "disturbance")
            raise InputError(f"disturbances: the modes have inputs for {count}: give an interval for each, by name")
        self._take_sets(initial=initial, safe=safe, unsafe=unsafe)

    def _take_sets(self, **given: Any) -> None:
        sets = {key: read_sets(given[key], key, self.dimension, self.locations) for key in SET_KEYS}
        unions = (dict.fromkeys(first + second) for first, second in zip(sets["safe"], sets["unsafe"]))
        hazards = tuple(tuple(sorted(union, key=lambda part: not part.is_open_half)) for union in unions)
        self.__dict__.update(given_sets=sets, starts=sets["initial"], hazards=hazards, bounds=())
        if any(hazards) or self.output or not all(mode.is_linear for mode in self.modes):
            self._take_as_affine(needs_start=any(hazards))
        elif any(self.starts):
            self._require_free_constant()

    def _take_as_affine(self, needs_start: bool) -> None:
        self._require_free_constant()
        nowhere = Cone(self.dimension, (((self.dimension, -1),),))
        modes = tuple(m.changed(cone=nowhere) if m.origin and m.origin.is_void else m for m in self.modes)
        self.__dict__.update(modes=modes, starts=self._origins if needs_start and not any(self.starts) else self.starts)

    def _require_free_constant(self) -> None:
        if CONSTANT in self.variables:
            raise InputError(f"variables: {CONSTANT!r} stands for the constant term: give the variable another name")

    @property
    def _origins(self) -> Sets:
        return ((box(*[(ZERO,) * self.dimension] * 2),),) * len(self.locations)

    @property
    def starts_by_default(self) -> bool:
        return not any(self.given_sets["initial"]) and self.starts == self._origins

    def asking(self, **changes: Any) -> System:
        """With other values in some fields, which are taken as they are."""
        system = object.__new__(System)
        system.__dict__.update({own.name: getattr(self, own.name) for own in fields(self)} | changes)
        return system

    def with_sets(self, **given: Any) -> System:
        """With these for `initial`, `safe` or `unsafe`, and the others as they are."""
        if given:
            self.require_exact("a question about sets")
        system = self.asking()
        system._take_sets(**{key: self._listed(sets) for key, sets in self.given_sets.items()} | given)
        return system

    def with_bounds(self, given: Iterable[Bound]) -> System:
        """With one hazard for each, in place of `safe` and `unsafe`."""
        self.require_exact("a question about sets")
        bounds, d = tuple(given), self.dimension
        excesses = ((case, dense(self.highest(case), d + 1), bound) for case, bound in bounds)
        hazards = tuple(Polyhedron(case.where, (sparse((*form[:d], form[d] - b)),)) for case, form, b in excesses)
        system = self.asking(bounds=bounds, hazards=(hazards,) * len(self.locations))
        system._take_as_affine(needs_start=True)
        return system

    def at_worst(self, form: Sequence[Rational]) -> Vector:
        """The least that a form in y can be, as a form in (x, 1)."""
        d = self.dimension
        return *form[:d], form[d] + sum(min(c * w.low, c * w.high) for c, w in zip(form[d + 1 :], self.disturbances))

    def highest(self, case: Case) -> SparseRow:
        """Its value at the worst disturbance, as a form in (x, 1)."""
        return sparse(negated(self.at_worst(negated(dense(case.value, self.width)))))

    def _listed(self, sets: Sets, item: Callable[[Union], list[Any]] = list) -> Any:
        """As files have them, without the locations that have none."""
        items = {name: found for name, union in zip(self.locations, sets) if (found := item(union))}
        return (items or None) if len(self.locations) > 1 else items.get(self.locations[0])

    @property
    def width(self) -> int:
        """Of y = (x, 1, w)."""
        return self.dimension + 1 + len(self.disturbances)

    @cached_property
    def has_offsets(self) -> bool:
        """Constant terms, or disturbances that a mode uses."""
        return not all(mode.is_linear for mode in self.modes)

    @property
    def needs_equilibrium(self) -> bool:
        """Whether stability is about another point than the origin, or may hold only near it."""
        return self.has_offsets or any(self.equilibrium or ())

    @property
    def has_demands(self) -> bool:
        return any(self.hazards)

    @property
    def dimension(self) -> int:
        return self.modes[0].dimension

    @property
    def locations(self) -> tuple[str, ...]:
        return self.graph.locations

    @property
    def edges(self) -> list[tuple[str, str, int]] | None:
        """As the constructor takes them. None if there is one location."""
        return self.graph.named_edges() if len(self.locations) > 1 else None

    @cached_property
    def steps(self) -> Steps:
        edges = ((edge, self.modes[edge.mode]) for edge in self.graph.edges)
        return Steps(Step(k, *edge, mode.cone, mode.motion) for k, (edge, mode) in enumerate(edges))

    @cached_property
    def time(self) -> str:
        return "continuous" if not self.steps.jumps else "discrete" if self.steps.maps == list(self.steps) else "hybrid"

    @property
    def gauge(self) -> DecayRate:
        return gauge_of(self.time)

    @property
    def is_timed(self) -> bool:
        return bool(self.steps.dwells)

    @property
    def counts_only_time(self) -> bool:
        return self.decay == IN_TIME

    @property
    def outer(self) -> System:
        """What proofs of stability are about. Mostly that is the system itself."""
        return next(self.enclosure.systems(is_inner=False)) if self.enclosure else self

    @property
    def inner(self) -> System | None:
        """What proofs of instability are about."""
        return next(self.enclosure.systems(is_inner=True), None) if self.enclosure else self

    def require_exact(self, what: str) -> None:
        if self.enclosure:
            raise InputError(
                f"{self.enclosure.cause}, so the text stands for an outer and an inner system, and {what} takes only "
                "one: keep the typed file for decide, rate, margin, solve and verify, or in Python take `system.outer` "
                "or `system.inner`"
            )

    @property
    def has_domains(self) -> bool:
        return not all(cone.is_whole_space for cone in self.cones)

    @property
    def has_interval_maps(self) -> bool:
        origins = (self.modes[step.mode].origin for step in self.steps.jumps)
        return any(origin and origin.values for origin in origins)

    @property
    def hides_paths(self) -> bool:
        """Whether a map with an interval might reach a domain that none of its ends, which are the modes, reaches."""
        return self.has_domains and self.has_interval_maps

    @property
    def largest(self) -> mpq:
        """The size of the largest entry of any matrix."""
        return max(part.largest for mode in self.modes for part in mode.motion.parts)

    @property
    def is_plain(self) -> bool:
        """Whether it is of the paper's kind: flows, at one location."""
        return self.time == "continuous" and len(self.locations) == 1

    @cached_property
    def outgoing(self) -> list[Steps]:
        """The steps that leave each location."""
        groups: list[list[Step[Motion]]] = [[] for _ in self.locations]
        for step in self.steps:
            groups[step.source].append(step)
        return list(map(Steps, groups))

    @property
    def fewest_pieces(self) -> int:
        """What positivity alone demands."""
        return self.dimension + 1 if self.positivity is Positivity.EVERYWHERE else 1

    @cached_property
    def cones(self) -> dict[Cone, list[int]]:
        """Each distinct domain, with the modes that have it."""
        groups: dict[Cone, list[int]] = {}
        for q, mode in enumerate(self.modes):
            groups.setdefault(mode.cone, []).append(q)
        return groups

    @cached_property
    def cones_at(self) -> list[dict[Cone, list[Step[Motion]]]]:
        """For each location, each distinct domain with the steps that have it."""
        groups: list[dict[Cone, list[Step[Motion]]]] = [{} for _ in self.locations]
        for step in self.steps:
            groups[step.source].setdefault(step.cone, []).append(step)
        return groups

    @property
    def regions(self) -> list[Cone]:
        return self.regions_at(0)

    def regions_at(self, location: int) -> list[Cone]:
        """Cones whose union is where condition (1) applies."""
        return [Cone(self.dimension)] if self.positivity is Positivity.EVERYWHERE else list(self.cones_at[location])

    def steps_at(self, point: Sequence[Rational], location: int = 0) -> list[Step[Motion]]:
        return [step for cone, steps in self.cones_at[location].items() if cone.holds(point) for step in steps]

    def modes_at(self, point: Sequence[Rational], location: int = 0) -> list[int]:
        return [step.mode for step in self.steps_at(point, location)]

    def with_modes(self, modes: Iterable[Mode]) -> System:
        """The same graph, with other modes in the places of these."""
        return System(modes, self.positivity, edges=self.edges, variables=self.variables, decay=self.decay)

    def in_coordinates(self, change: Matrix, back: Matrix, tidied: Callable[[Matrix], Iterable[Vector]]) -> System:
        """In z = change·x, where x = back·z. The walls of each domain are `tidied`."""
        walls = {cone: tidied(product(cone.matrix, back)) for cone in self.cones}
        cones = {cone: Cone(self.dimension, tuple(map(sparse, rows))) for cone, rows in walls.items()}
        return self.with_modes(m.changed(m.motion.in_coordinates(change, back), cones[m.cone]) for m in self.modes)

    def shifted(self, rate: Rational) -> System:
        """Its functions are those of this system that beat `rate`: a decay rate, or for maps alone a factor."""
        shift = self.gauge.shift(rate)
        return self.with_modes(mode.changed(mode.motion.shifted(*shift, mode.cone.axes)) for mode in self.modes)

    def flows_at(self, location: int) -> System:
        """The plain system of one location's flows. The other modes keep their places, and are active nowhere."""
        kept = {step.mode for step in self.outgoing[location].flows}
        idle = Mode.of(Flow(self.dimension, ()), Cone(self.dimension, (), ()))
        modes = [mode if q in kept else idle for q, mode in enumerate(self.modes)]
        return System(modes, self.positivity, variables=self.variables)

    def walk(self, edges: Iterable[int]) -> tuple[Matrix, list[Vector]]:
        """The product of the maps of a path, and the walls of the points that can take it."""
        total, walls = identity(self.dimension), list[Vector]()
        for edge in edges:
            mode = self.modes[self.steps[edge].mode]
            walls += product(mode.domain, total)
            total = product(mode.matrix, total)
        return total, walls

    def by_location(self, values: Sequence[Any]) -> Any:
        """As files have them: the one value, or an object from each location to its own."""
        return dict(zip(self.locations, values)) if len(self.locations) > 1 else values[0]

    def split(self, pieces: Matrix) -> list[Matrix]:
        """The pieces of each location, from `stacked` ones."""
        if len(self.locations) == 1:
            return [pieces]
        m, groups = self.count(pieces), []
        for start in range(0, len(pieces), m):
            end = start + m
            while end > start + 1 and pieces[end - 1] == pieces[end - 2]:
                end -= 1
            groups.append(pieces[start:end])
        return groups

    def count(self, pieces: Sized) -> int:
        """The m of `stacked` pieces: the most that one location has."""
        return len(pieces) // len(self.locations)

    def to_dict(self, with_sets: bool = True) -> dict[str, Any]:
        """The system in the schema of its files, with exact numbers as strings."""
        self.require_exact("a file of rows of numbers")
        is_sparse = self.dimension > _LARGEST_DENSE_DIMENSION or any(c.support is not None for c in self.cones)
        sets = self._sets_dict() if with_sets else {}
        is_sparse = is_sparse or self.has_offsets
        named = self.variables != default_variables(self.dimension) or any(sets.values())
        is_implied = any(mode.dwells_from_zero for mode in self.modes)  # though not in a certificate
        data = {
            "name": self.name,
            "source": self.source,
            "positivity": str(self.positivity),
            "decay": self.decay if self.counts_only_time or (with_sets and is_implied) else None,
            "pieces": self.pieces,
            "variables": list(self.variables) if named or is_sparse else None,
            **sets,
            "edges": [list(edge) for edge in self.edges or ()] or None,
            "modes": [self._mode_dict(mode, is_sparse) for mode in self.modes],
        }
        return {key: value for key, value in data.items() if value is not None}

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names in y."""
        return *self.variables, CONSTANT, *(disturbance.name for disturbance in self.disturbances)

    def _table(self, row: SparseRow) -> dict[str, str]:
        return {self.columns[k]: numeral(value) for k, value in row}

    def _sets_dict(self) -> dict[str, Any]:
        def tables(part: Polyhedron) -> list[Any]:
            return [*map(self._table, part.rows), *({"strict": self._table(row)} for row in part.strict)]

        def rows_that_hold(union: Union) -> list[Any]:
            return [self._table(opposite(part.strict[0])) for part in union if part.is_open_half]

        return {
            "disturbances": {name: numerals((low, high)) for name, low, high in self.disturbances} or None,
            "initial": None if self.starts_by_default else self._listed(self.starts, lambda own: [*map(tables, own)]),
            "safe": self._listed(self.hazards, rows_that_hold),
            "unsafe": self._listed(self.hazards, lambda union: [tables(p) for p in union if not p.is_open_half]),
            "output": self.output
            and [{"value": self._table(v), "where": [*map(self._table, w)]} for v, w in self.output],
            "equilibrium": self.equilibrium and numerals(self.equilibrium),
        }

    def _mode_dict(self, mode: Mode, is_sparse: bool) -> dict[str, Any]:
        def row(entries: SparseRow) -> Any:
            return self._table(entries) if is_sparse else [numeral(value) for value in dense(entries, self.dimension)]

        def matrix(part: Flow | Map) -> Any:
            if not is_sparse:
                return numerals(part.matrix)
            listed = sorted({*part.rows, *mode.cone.axes}) if part.jump else part.rows  # no row could mean "stays"
            return {self.variables[i]: row(part.rows.get(i, ())) for i in listed}

        first, *resets = mode.motion.parts
        data: dict[str, Any] = {"name": str(mode.name)} if mode.name else {}
        data[first.key] = matrix(first)
        if mode.cone.support is not None:
            data["support"] = [self.variables[k] for k in mode.cone.support]
        if mode.cone.rows:
            data["domain"] = [row(entries) for entries in mode.cone.rows]
        if mode.dwell is not None:
            data["dwell"] = numerals(mode.dwell)
        return data | {"reset": matrix(resets[0])} if resets else data

    def save(self, path: PathLike) -> None:
        """Write the system as JSON."""
        if not self.enclosure and (self.hides_paths or (self.has_interval_maps and self.has_demands)):
            warnings.warn(f"{path}: it gets only the ends of a map's interval, a smaller system", InputWarning, 2)
        write_text(path, readable_json(self.to_dict()) + "\n")

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        sizes = f"{len(self.modes)} modes" + (f", {len(self.locations)} locations" if self.edges else "")
        return f"<System{name}: dimension {self.dimension}, {sizes}, positivity {self.positivity}>"


def _in_differences(
    modes: Sequence[Mode], quotient: Quotient, has_sets: bool
) -> tuple[tuple[Mode, ...], tuple[str, ...]]:
    if has_sets:
        raise InputError("modulo: it goes with no set, `output` or `equilibrium`; `safe` and `peak` do without it")
    changed = []
    for q, mode in enumerate(modes):
        with located(f"modes[{mode.origin.mode if mode.origin else q}]"):
            changed.append(quotient.mode(mode))
    return tuple(changed), quotient.variables


def _decay(given: str | None, modes: Sequence[Mode]) -> str:
    """Without jumps, the two mean the same."""
    if given is None:
        return IN_TIME if any(mode.dwells_from_zero for mode in modes) else IN_BOTH
    if choice(given, (IN_BOTH, IN_TIME), "decay") == IN_BOTH or not any(mode.motion.jump for mode in modes):
        return IN_BOTH
    if not any(mode.motion.flow for mode in modes):
        raise InputError('decay: with maps alone no time passes, so "time" would claim no decay: leave the key out')
    if not all(mode.is_linear for mode in modes):
        raise InputError('decay: "time" goes with no offset and no disturbance')
    return IN_TIME


def _counting_steps(graph: Graph, modes: Sequence[Mode], has_sets: bool, has_edges: bool) -> Graph:
    """A trajectory of the new graph may start in the middle of a run. That changes nothing about stability."""
    if any(mode.motion.flow for mode in modes):
        raise InputError("modes: a dwell in steps goes only with maps; beside flows, use 'edges' to count the steps")
    if has_sets or not all(mode.is_linear for mode in modes):
        raise InputError("modes: a dwell in steps goes with no offset, set or output: use 'edges' to count the steps")
    groups: dict[tuple[int, bool], Group] = {}
    names = Counter(mode.name for mode in modes)
    for q, mode in enumerate(modes):
        number = mode.origin.mode if mode.origin and mode.run else q
        label = mode.name if mode.name and mode.name.isidentifier() and names[mode.name] == 1 else f"modes[{number}]"
        groups.setdefault((number, not mode.run), Group(label, mode.run, [])).parts.append(q)
    return read_graph(unrolled(graph, list(groups.values()), has_edges), [None] * len(modes), [True] * len(modes))


def stacked(groups: Sequence[Matrix]) -> Matrix:
    """The form in which engines hold a function: m rows for each location in turn, its last repeated to fill them."""
    m = max(map(len, groups))
    return tuple(piece for group in groups for piece in (*group, *group[-1:] * (m - len(group))))


def as_modes(given: Any, discrete: bool | None) -> tuple[Mode, ...]:
    """Modes, matrices or state-space models, or just one of them."""
    if isinstance(given, Mode) or nesting(given) == 2:
        given = [given]
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | dict)
    modes = list(given) if is_list else []
    if not modes:
        raise InputError(f"modes: expected a list of at least one Mode or matrix, found {quoted(given)}")
    limits.at_most(len(modes), limits.MODES, "modes")
    for k, mode in enumerate(modes):
        if not isinstance(mode, Mode):
            with located(f"modes[{k}]"):
                modes[k] = Mode(map=mode) if discrete else Mode(mode)
        elif discrete and mode.motion.flow:
            raise InputError(f"modes[{k}]: discrete=True does not turn a flow into a map: write Mode(map=...)")
    return tuple(modes)


def default_variables(dimension: int) -> tuple[str, ...]:
    return tuple(f"x{k + 1}" for k in range(dimension))


def variable_names(names: Any) -> tuple[str, ...]:
    if isinstance(names, str | dict) or not isinstance(names, Iterable):
        raise InputError(f"variables: expected a list of names, found {quoted(names)}")
    names = tuple(str(name) if getattr(name, "is_Symbol", False) else name for name in names)
    limits.at_most(len(names), limits.DIMENSION, "variables")
    seen = set()
    for k, name in enumerate(names):
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"variables[{k}]: {quoted(name)} is not a name")
        if name in seen:
            raise InputError(f"variables[{k}]: {quoted(name)} appears twice")
        seen.add(name)
    return names
