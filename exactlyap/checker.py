"""The stand-alone checker of exactlyap certificates: the only code that a reader of a certificate has to trust.

    python -I -S checker.py CERT [--system SYSTEM.json] [--json]

It uses the standard library alone, and does no search. Exit codes: 0 valid, 3 invalid, 2 unreadable.

Start at `check`, near the end. It reads the system and the claim, and hands the proof to one `rule_...` function.
For any proof, audit the sections Reading, Systems, Matrices, What can be proved, and Claims. Then audit these:

    rule            sections
    function        The rule `function`; with a dwell also The dwells of the rule `function`, and The exponential;
                    with a frame also The frame of the rule `function`, and The rule `unstable_flow`
    too_few         The rule `too_few`
    tree            The rule `tree`, Witnesses and rows
    chain           The rule `chain`, Witnesses and rows
    no_convex       The rule `no_convex`, Witnesses and rows
    unstable_flow   The rule `unstable_flow`; with `expands` or `above` also Growth at any size, and Quadratic forms
    escape          The rule `escape`, The rule `unstable_flow`
    orbit           The rule `orbit`, The rule `unstable_flow`
    cycle           The rule `cycle`, The rule `orbit`, The rule `unstable_flow`; with flows also The exponential;
                    with `expands` or `above` also Growth at any size, Quadratic forms, and The rule `words`;
                    with `corners` also The rules `star` and `turn`, and The rule `chain`
    quadratic       The rule `quadratic`, Quadratic forms; with a dwell also The exponential;
                    if it looks ahead also The rule `words`
    star            The rules `star` and `turn`, The rule `chain`
    turn            The rules `star` and `turn`, The rule `chain`
    words           The rule `words`, The rule `function`
    absolute        The rule `absolute`, The rule `function`
    gaps            The rule `gaps`, The rule `function`, and those of the proof within
    invariant       The rule `invariant`
    trajectory      The rule `trajectory`; with flows also Arcs of flows, The exponential, and The rule `unstable_flow`
    largest         The rule `largest`, The rule `invariant`
    response        The rule `response`, The rule `invariant`
    region          The rules `region`, `global` and `local`, The rule `invariant`, The rule `function`
    global          The rules `region`, `global` and `local`, The rule `function`, and those of the proof within
    local           The rules `region`, `global` and `local`, and those of the proof within
    rest            The rules `rest` and `trap`, The rules `region`, `global` and `local`, The rule `trajectory`;
                    with flows also Arcs of flows, The exponential, and The rule `unstable_flow`
    trap            The rules `rest` and `trap`, The rules `region`, `global` and `local`, The rule `trajectory`,
                    The cover, The rule `quadratic`, Quadratic forms; with flows also Arcs of flows, The exponential,
                    and The rule `unstable_flow`

A lower bound within a proof is a proof of its own. "All trajectories" of a system with domains rests on The cover.

The rules stand in the order of docs/certificates.md, which says why each is sound. Each section has its rule first,
and then the steps of that rule's argument. A step that fails raises `Rejected`; nothing is proved by returning False.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from fractions import Fraction
from functools import cache, cached_property
from itertools import groupby
from math import factorial, isqrt, lcm
from operator import mul
from typing import Any, NamedTuple, TypeAlias

FORMATS = (1, 2, 3)
KEYS_OF_QUESTIONS = "disturbances initial safe unsafe output equilibrium"  # a claim names its own last two

MAX_BYTES = 512 * 2**20
MAX_DIMENSION = 10_000
MAX_DENSE_DIMENSION = 40  # for the rules whose numbers grow with it
MAX_MODES = 100_000
MAX_EDGES = 100_000
MAX_PIECES = 1_000_000
MAX_DIGITS = 200_000
MAX_EXPONENT = 1_000
MAX_RAYS = 4_096
MAX_CONFLICT = 1_000
MAX_ORBIT_BITS = 400_000
MAX_PRECISION = 4_096  # bits in an enclosure
MAX_LOOKAHEAD = 32
MAX_SQUARINGS = 256
MAX_WORK = 400_000_000  # rough arithmetic steps, wherever a few bytes could ask for many
PACKED_FROM, PACKED_BYTES = 24, 40  # variables, and bytes in an entry; they change only the speed of a product

Json: TypeAlias = Any  # a part of the file that has not been looked at yet
Number: TypeAlias = int | Fraction  # never a float
Vector: TypeAlias = list[Number]
Sparse: TypeAlias = dict[int, Number]
Terms: TypeAlias = tuple[tuple[int, Number], ...]  # the nonzero entries of a row, with their columns
Matrix: TypeAlias = list[list[int]]
Term: TypeAlias = tuple[Number, Matrix]  # w and M, for the quadratic form w·xᵀMx


class Rejected(Exception):
    """The certificate does not prove its claim."""


class Unreadable(Exception):
    """The file is no certificate at all, or is past a limit."""


def norm(values: Iterable[Number]) -> Number:
    """The 1-norm."""
    return sum(value if value > 0 else -value for value in values)


def require(condition: object, place: str, cause: str) -> None:
    if not condition:
        raise Rejected(f"{place}: {cause}")


def within(count: int, limit: int, place: str, what: str) -> None:
    if count > limit:
        raise Unreadable(f"{place}: too many {what}: the limit is {limit:,}")


def affordable(work: int, place: str) -> None:
    within(work, MAX_WORK, place, "steps of checking")


def words(bits: int) -> int:
    """About the steps that a product of two numbers of this length takes."""
    return 1 + (bits // 200) * isqrt(bits // 200)


def length_of(value: Number) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


class Budget:
    """For a rule whose work adds up over many parts."""

    def __init__(self, place: str) -> None:
        self.place, self.spent = place, 0

    def spend(self, work: int) -> None:
        self.spent += work
        affordable(self.spent, self.place)

    def spend_products(self, count: int, d: int, bits: int) -> None:
        is_packed = d > MAX_DENSE_DIMENSION and bits < 3 * PACKED_BYTES
        self.spend(count * (d**3 * words(bits) // (4 if is_packed else 1) + 100))


# Reading ------------------------------------------------------------------------------------------------------------

NUMERAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]+)|/([0-9]+))?")


def digits(text: str) -> int:
    """int(text), in halves so as to stay below Python's limit on digits."""
    half = len(text) // 2
    return int(text) if len(text) <= 600 else digits(text[:-half]) * 10**half + digits(text[-half:])


def divide(above: Number, below: Number) -> Number:
    """An exact quotient, kept as an int where possible because ints are many times faster."""
    return above // below if above % below == 0 else Fraction(above, below)


def number(value: Json, place: str) -> Number:
    if type(value) is int:
        return value
    if type(value) is str and len(value) <= 600 and value.isascii() and value.removeprefix("-").isdigit():
        return int(value)
    match = NUMERAL.fullmatch(value.strip().replace("\u2212", "-")) if type(value) is str else None
    if not match:
        raise Rejected(f"{place}: expected an exact number")
    within(len(value), MAX_DIGITS, place, "digits")
    sign, before, after, exponent, below = match.groups("")
    power = int(exponent or 0) if len(exponent) < 12 else MAX_EXPONENT + 1
    within(abs(power), MAX_EXPONENT, place, "powers of ten in the exponent")
    divisor = digits(below or "1") * 10 ** (len(after) + max(0, -power))
    require(divisor, place, "division by zero")
    return divide((-1 if sign == "-" else 1) * digits(before + after) * 10 ** max(0, power), divisor)


def nonnegative(value: Json, place: str) -> Number:
    result = number(value, place)
    if result < 0:
        raise Rejected(f"{place}: a multiplier is negative")
    return result


def index(value: Json, size: int, place: str) -> int:
    if type(value) is not int or not 0 <= value < size:
        raise Rejected(f"{place}: expected an index from 0 to {size - 1}")
    return value


def count(value: Json, place: str) -> int:
    result = number(value, place)
    require(type(result) is int and result >= 1, place, "expected a positive whole number")
    within(int(result), MAX_PIECES, place, "of these")
    return int(result)


def items(value: Json, place: str, length: int | None = None) -> list[Json]:
    if type(value) is not list or length not in (None, len(value)):
        raise Rejected(f"{place}: expected a list" + (f" of {length}" if length is not None else ""))
    return value


def fields(value: Json, place: str, required: str, optional: str = "") -> dict[str, Json]:
    """An object with exactly the known keys, in any letter case."""
    require(type(value) is dict, place, "expected an object")
    found = {str(key).lower(): item for key, item in value.items()}
    require(len(found) == len(value), place, "a key appears twice")
    known = (required + " " + optional).split()
    for key in found:
        if key not in known:
            hints = "".join(f"; did you mean {close!r}?" for close in get_close_matches(key[:50], known, 1))
            raise Rejected(f"{place}: unknown key {key[:50]!r}{hints}")
    for key in required.split():
        require(key in found, place, f"the key {key!r} is missing")
    return found


def word(value: Json, key: str) -> str:
    """The text under `key`, which decides what other keys the object may have."""
    found = [item for name, item in value.items() if str(name).lower() == key] if type(value) is dict else []
    return found[0].strip().lower() if found and type(found[0]) is str else ""


def taken(data: dict[str, Json], key: str, place: str) -> tuple[list[Json], dict[str, Json]]:
    """The value under `key`, in a list that is empty if there is none; and the rest of the object."""
    given = [value for name, value in data.items() if str(name).lower() == key]
    require(len(given) <= 1, place, "a key appears twice")
    return given, {name: value for name, value in data.items() if str(name).lower() != key}


def vector(value: Json, size: int, place: str) -> Vector:
    return [number(entry, place) for entry in items(value, place, size)]


def sparse(value: Json, size: int, place: str) -> Sparse:
    """The nonzero entries of a vector."""
    entries = ((k, number(entry, place)) for k, entry in enumerate(items(value, place, size)) if entry != "0")
    return {k: entry for k, entry in entries if entry}


def multipliers(value: Json, size: int, place: str) -> list[tuple[int, Number]]:
    """A sparse nonnegative vector, as pairs of an index and a value."""
    pairs = []
    for pair in items(value, place):
        at, weight = items(pair, place, 2)
        pairs.append((index(at, size, place), nonnegative(weight, place)))
    return pairs


def parse(raw: bytes | bytearray) -> Json:
    def unique(pairs: list[tuple[str, Json]]) -> dict[str, Json]:
        if len(result := dict(pairs)) != len(pairs):
            raise Unreadable("a key appears twice in one object")
        return result

    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeError:
        text = raw.decode("cp1252", "replace")  # no number depends on the code page
    try:
        return json.loads(text, parse_float=str, parse_constant=str, object_pairs_hook=unique)
    except RecursionError:
        raise Unreadable("the file is nested too deeply") from None
    except json.JSONDecodeError as error:
        raise Unreadable(f"line {error.lineno}, column {error.colno}: not JSON, or cut off: {error.msg}") from None
    except ValueError:
        raise Unreadable("an integer is too long: write it as a string") from None


def load(path: str | os.PathLike[str]) -> Json:
    try:
        with open(path, "rb") as file:
            within(os.fstat(file.fileno()).st_size, MAX_BYTES, "the file", "bytes")
            raw = bytearray()
            while chunk := file.read(2**20):
                raw += chunk
                within(len(raw), MAX_BYTES, "the stream", "bytes")  # a pipe does not tell its size
        return parse(raw)
    except OSError as error:
        raise Unreadable(f"cannot read: {error.strerror}") from None


# Systems -------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class Domain:
    """The points with h·x ≥ 0 for each row h, and with zeros outside `support` if that is given."""

    rows: tuple[Terms, ...]
    support: frozenset[int] | None

    def holds(self, x: Sparse) -> bool:
        inside = self.support is None or all(k in self.support for k, value in x.items() if value)
        return inside and all(sum(h * x.get(k, 0) for k, h in row) >= 0 for row in self.rows)

    def axes(self, dimension: int) -> Collection[int]:
        return range(dimension) if self.support is None else self.support

    def has_all_axes(self, dimension: int) -> bool:
        return self.support is None or len(self.support) == dimension

    def is_whole_space(self, dimension: int) -> bool:
        return self.has_all_axes(dimension) and not any(self.rows)


class Entry(NamedTuple):
    row: int
    column: int
    value: int


@dataclass(frozen=True)
class Mode:
    """The matrix A of the flow or the map is `entries` divided by `scale`, so that the entries are integers.

    With offsets, it and the domain act on y = (x, 1, w): the variables, the constant and the disturbances.
    """

    entries: tuple[Entry, ...]
    scale: int
    domain: Domain
    is_map: bool = False
    timing: Timing | None = None  # a mode that has one is the map 0 to every rule that does not look at it

    @cached_property
    def rows(self) -> dict[int, list[tuple[int, int]]]:
        rows: dict[int, list[tuple[int, int]]] = {}
        for row, column, value in self.entries:
            rows.setdefault(row, []).append((column, value))
        return rows

    @cached_property
    def bits(self) -> int:
        return max([self.scale, *(abs(entry.value) for entry in self.entries)]).bit_length()

    def backwards(self, x: Sparse) -> Sparse:
        """-Ax, times `scale`."""
        result: Sparse = {}
        for row, column, value in self.entries:
            result[row] = result.get(row, 0) - value * x.get(column, 0)
        return result

    def velocity(self, x: Vector, weight: Number) -> Vector:
        """weight·Ax."""
        back = self.backwards(dict(enumerate(x)))
        return [divide(-weight * back.get(k, 0), self.scale) for k in range(len(x))]


class Timing(NamedTuple):
    """A jump to reset·exp(flow·t)·x, for any t from `least` to `most`, or with no `most` for any t ≥ `least`."""

    flow: Mode
    reset: Mode
    least: Number
    most: Number | None


IDLE = Mode((), 1, Domain((), frozenset()))  # a flow that is active nowhere


class Edge(NamedTuple):
    source: int
    target: int
    mode: int


class Polyhedron(NamedTuple):
    """The points at which each of `rows` is ≥ 0, and each of `strict` is > 0."""

    rows: tuple[Terms, ...]
    strict: tuple[Terms, ...]


@dataclass(frozen=True)
class System:
    dimension: int
    everywhere: bool  # whether V must be positive everywhere, or only on the domains
    modes: tuple[Mode, ...]
    variables: tuple[str, ...]
    locations: tuple[str, ...]  # in the order in which edges first leave them
    edges: tuple[Edge, ...]
    disturbances: tuple[tuple[Number, Number], ...] = ()  # the least and the most of each
    starts: tuple[list[Polyhedron], ...] = ()  # of each location
    hazards: tuple[list[Polyhedron], ...] = ()  # of each location: beyond each row of `safe`, and then `unsafe`
    in_time: bool = False  # whether only time counts, so that stable means ‖x(t)‖ ≤ K·exp(-rate·t)·‖x(0)‖

    @property
    def width(self) -> int:
        """How many entries of y = (x, 1, w) the modes use."""
        rows = [row for mode in self.modes for row in mode.domain.rows]
        parts = [part for mode in self.modes for part in (mode.timing[:2] if mode.timing else [mode])]
        columns = [k for row in rows for k, _ in row] + [entry.column for part in parts for entry in part.entries]
        return 1 + max([self.dimension - 1, *columns])

    @property
    def intervals(self) -> list[Piece]:
        """w - low and high - w, for each disturbance."""
        d = self.dimension
        ends = ((k, end, sign) for k, pair in enumerate(self.disturbances, d + 1) for end, sign in zip(pair, (1, -1)))
        return [as_piece({k: sign, d: -sign * end}) for k, end, sign in ends]

    @property
    def goal(self) -> str:
        return "polyhedral Lyapunov function" + ("" if self.everywhere else " (positive on the domains)")

    @cached_property
    def time(self) -> str:
        kinds = {mode.is_map for mode in self.modes}
        return "hybrid" if len(kinds) == 2 or self.is_timed else "discrete" if True in kinds else "continuous"

    @cached_property
    def is_timed(self) -> bool:
        return any(mode.timing for mode in self.modes)

    @property
    def has_flows(self) -> bool:
        """Whether it has any with no dwell."""
        return not all(mode.is_map for mode in self.modes)

    @property
    def is_plain(self) -> bool:
        return self.time == "continuous" and len(self.locations) == 1

    @cached_property
    def outgoing(self) -> list[list[Edge]]:
        """The edges that leave each location."""
        edges: list[list[Edge]] = [[] for _ in self.locations]
        for edge in self.edges:
            edges[edge.source].append(edge)
        return edges

    @cached_property
    def domains(self) -> list[list[Domain]]:
        """Of each location, without repeats, in order of first appearance."""
        return [list(dict.fromkeys(self.modes[edge.mode].domain for edge in edges)) for edges in self.outgoing]

    @cached_property
    def edge_set(self) -> frozenset[Edge]:
        return frozenset(self.edges)

    def regions(self, location: int) -> list[Domain]:
        """Where V must be positive."""
        return [Domain((), None)] if self.everywhere else self.domains[location]


def read_system(data: Json) -> System:
    top = fields(data, "system", "modes", f"name source positivity pieces variables edges decay {KEYS_OF_QUESTIONS}")
    positivity = word(top, "positivity") if "positivity" in top else "everywhere"
    require(positivity in ("everywhere", "domains"), "system.positivity", "expected everywhere or domains")
    within(len(items(top["modes"], "system.modes")), MAX_MODES, "system.modes", "modes")
    given = [mode_fields(mode, f"system.modes[{q}]") for q, mode in enumerate(top["modes"])]
    require(given, "system.modes", "there is no mode")
    variables = Variables(top, given[0].get("flow", given[0].get("map")))
    modes = tuple(read_mode(mode, variables, f"system.modes[{q}]") for q, mode in enumerate(given))
    names = [mode.get("name") for mode in given]
    locations, edges = read_graph(top["edges"], modes, names) if "edges" in top else one_location(modes)
    sets = {key: read_sets(top, key, variables, locations) for key in ("initial", "safe", "unsafe")}
    hazards = tuple(beyond + unsafe for beyond, unsafe in zip(sets["safe"], sets["unsafe"]))
    system = System(len(variables.columns), positivity == "everywhere", modes, (*variables.columns,), locations, edges)
    decay = word(top, "decay") if "decay" in top else "time and jumps"
    require(decay in ("time and jumps", "time"), "system.decay", "expected 'time and jumps' or 'time'")
    require(decay != "time" or system.time != "discrete", "system.decay", "with maps alone, no time passes")
    system = replace(system, disturbances=variables.disturbances, starts=sets["initial"], hazards=hazards)
    return replace(system, in_time=decay == "time")


def read_sets(
    top: dict[str, Json], key: str, names: Variables, places: tuple[str, ...]
) -> tuple[list[Polyhedron], ...]:
    """For `safe`, what lies beyond each of its rows."""
    given, place = top.get(key, {}), f"system.{key}"
    table = given if type(given) is dict else dict.fromkeys(places, given)
    require(set(table) <= set(places), place, "it names an unknown location")
    within(
        len(table) * len(str(given)) if given is not table else 0, MAX_BYTES // 50, place, "copies for the locations"
    )

    def form(row: Json) -> Terms:
        require(type(row) is dict, place, "a row is an object from names to numbers")
        terms = names.row(row, place)
        require(all(k <= len(names.columns) for k, _ in terms), place, "a set cannot depend on a disturbance")
        return terms

    def polyhedron(rows: Json) -> Polyhedron:
        marks = [type(row) is dict and len(row) == 1 and type(row.get("strict")) is dict for row in items(rows, place)]
        weak = (form(row) for row, is_strict in zip(rows, marks) if not is_strict)
        return Polyhedron((*weak,), (*(form(row["strict"]) for row, is_strict in zip(rows, marks) if is_strict),))

    def beyond(row: Json) -> Polyhedron:
        return Polyhedron((), (tuple((k, -h) for k, h in form(row)),))

    return tuple(
        list(map(beyond if key == "safe" else polyhedron, items(table.get(name, []), place))) for name in places
    )


def mode_fields(data: Json, place: str) -> dict[str, Json]:
    mode = fields(data, place, "", "flow map domain support name dwell reset")
    require(("flow" in mode) != ("map" in mode), place, "expected either the key 'flow' or the key 'map'")
    if "dwell" in mode or "reset" in mode:
        fields(data, place, "flow dwell", "reset name")
    return mode


def one_location(modes: tuple[Mode, ...]) -> tuple[tuple[str, ...], tuple[Edge, ...]]:
    return ("",), tuple(Edge(0, 0, q) for q in range(len(modes)))


def read_graph(data: Json, modes: tuple[Mode, ...], names: list[Json]) -> tuple[tuple[str, ...], tuple[Edge, ...]]:
    place = "system.edges"
    within(len(items(data, place)), MAX_EDGES, place, "edges")
    places: dict[str, int | None] = {}
    for q, name in enumerate(names):
        if type(name) is str:
            places[name] = None if name in places else q
    named = []
    for k, triple in enumerate(data):
        source, target, mode = items(triple, f"{place}[{k}]", 3)
        require({type(source), type(target)} <= {str, int}, f"{place}[{k}]", "a location is a name or an integer")
        q = index(places.get(mode) if type(mode) is str else mode, len(modes), f"{place}[{k}][2]")
        require(modes[q].is_map or str(source) == str(target), f"{place}[{k}]", "the edge of a flow must be a loop")
        named.append((str(source), str(target), q))
    numbers = {name: k for k, name in enumerate(dict.fromkeys(source for source, _, _ in named))}
    require(all(target in numbers for _, target, _ in named), place, "an edge leads to a location that none leaves")
    require(len({q for _, _, q in named}) == len(modes), place, "a mode is on no edge")
    if len(numbers) == 1:
        return one_location(modes)
    return tuple(numbers), tuple(Edge(numbers[source], numbers[target], q) for source, target, q in named)


def flows_at(system: System, location: int) -> System:
    """The flows of one location alone. The other modes keep their numbers, and are active nowhere.

    A function of the whole system is one of this, and a trajectory of this is one of the whole.
    """
    kept = {edge.mode for edge in system.outgoing[location] if not system.modes[edge.mode].is_map}
    modes = tuple(mode if q in kept else IDLE for q, mode in enumerate(system.modes))
    return System(system.dimension, system.everywhere, modes, system.variables, *one_location(modes))


def middle_block(system: System, data: Json, place: str) -> System:
    """The variables of rank 1 alone. A mode is active nowhere if it has a domain, or feeds a lower rank.

    Under the other modes, those of rank 0 stay at 0, and those of rank 1 then move as they do here.
    """
    ranks = [index(rank, 3, place) for rank in items(data, place, system.dimension)]
    kept = {k: at for at, k in enumerate(k for k, rank in enumerate(ranks) if rank == 1)}
    require(kept, place, "no variable has the rank 1")

    def part(mode: Mode) -> Mode:
        if mode.timing:
            flow, reset = part(mode.timing.flow), part(mode.timing.reset)
            return IDLE if IDLE in (flow, reset) else replace(mode, timing=mode.timing._replace(flow=flow, reset=reset))
        if not mode.domain.is_whole_space(system.dimension) or any(ranks[i] < ranks[j] for i, j, _ in mode.entries):
            return IDLE
        entries = (Entry(kept[i], kept[j], value) for i, j, value in mode.entries if i in kept and j in kept)
        return Mode(tuple(entries), mode.scale, Domain((), None), mode.is_map)

    return replace(system, dimension=len(kept), modes=tuple(map(part, system.modes)))


class Variables:
    """Rows and matrices are lists with an item for each variable, or tables by name.

    A row that is a table may also name the constant, as "1", and the disturbances.
    """

    def __init__(self, system: dict[str, Json], first_matrix: Json) -> None:
        names = items(system["variables"], "system.variables") if "variables" in system else None
        size = len(items(first_matrix, "system.modes[0]") if names is None else names)
        within(size, MAX_DIMENSION, "system", "variables")
        names = names or [f"x{k + 1}" for k in range(size)]
        self.columns = {name: k for k, name in enumerate(names) if type(name) is str}
        require(len(self.columns) == size > 0, "system.variables", "expected distinct names, at least one")
        table, place = system.get("disturbances", {}), "system.disturbances"
        require(type(table) is dict, place, "expected an object")
        require(not table.keys() & {"1", *self.columns}, place, "a name is taken")
        within(len(table), MAX_DIMENSION, place, "disturbances")
        self.disturbances = tuple((low, high) for low, high in (vector(ends, 2, place) for ends in table.values()))
        require(all(low <= high for low, high in self.disturbances), place, "an interval is empty")
        self.all_columns = {name: k for k, name in enumerate(["1", *table], size)} | self.columns

    def column(self, name: Json, place: str, in_row: bool = False) -> int:
        columns = self.all_columns if in_row else self.columns
        require(type(name) is str and name in columns, place, "a name is not among the variables")
        return columns[name]

    def numbered(self, value: Json, place: str, in_row: bool = False) -> Iterable[tuple[int, Json]]:
        if type(value) is dict:
            return [(self.column(name, place, in_row), item) for name, item in value.items()]
        return enumerate(items(value, place, len(self.columns)))

    def row(self, value: Json, place: str) -> Terms:
        entries = ((k, number(item, place)) for k, item in self.numbered(value, place, in_row=True))
        return tuple(sorted((k, entry) for k, entry in entries if entry))


def read_mode(mode: dict[str, Json], variables: Variables, place: str) -> Mode:
    if "dwell" in mode:
        return Mode((), 1, Domain((), None), True, read_timing(mode, variables, place))
    lines = variables.numbered(mode["map"] if "map" in mode else mode["flow"], place)
    matrix = {(i, j): a for i, line in lines for j, a in variables.row(line, place)}
    support = frozenset(variables.column(name, place) for name in items(mode.get("support", []), place))
    rows = tuple(variables.row(line, place) for line in items(mode.get("domain", []), place))
    return mode_of(matrix, Domain(rows, support if "support" in mode else None), "map" in mode)


def read_timing(mode: dict[str, Json], variables: Variables, place: str) -> Timing:
    flow = read_mode({"flow": mode["flow"]}, variables, place)
    reset = read_mode({"map": mode["reset"]}, variables, place) if "reset" in mode else no_reset(len(variables.columns))
    if type(mode["dwell"]) is list:
        least, most = vector(mode["dwell"], 2, f"{place}.dwell")
        require(0 <= least <= most and most, f"{place}.dwell", "expected 0 <= least <= most, not both 0")
        return Timing(flow, reset, least, most)
    least = number(mode["dwell"], f"{place}.dwell")
    require(least > 0, f"{place}.dwell", "must be positive")
    return Timing(flow, reset, least, None)


@cache
def no_reset(d: int) -> Mode:
    return mode_of({(k, k): 1 for k in range(d)}, Domain((), None), True)


def mode_of(matrix: dict[tuple[int, int], Number], domain: Domain, is_map: bool) -> Mode:
    scale = lcm(*{a.denominator for a in matrix.values()})
    entries = (Entry(i, j, a.numerator * (scale // a.denominator)) for (i, j), a in matrix.items() if a)
    return Mode(tuple(sorted(entries)), scale, domain, is_map)


def require_same_system(system: System, given: System, parts: list[str]) -> None:
    require(meaning(given, parts) == meaning(system, parts), "system", "it is not the given system")
    moved = {own for own, other in zip(system.variables, given.variables) if own != other} & set(given.variables)
    require(not moved, "system.variables", "they are in another order than in the given system")


def direction_of(row: Terms) -> Terms:
    """The same for all its positive multiples."""
    return tuple((k, divide(h, norm([row[0][1]]))) for k, h in row)


def meaning(system: System, parts: list[str]) -> object:
    """What is left of a system when the order of modes, edges and rows, and the scale of walls, are ignored."""

    def walls(rows: tuple[Terms, ...]) -> frozenset[Terms]:
        return frozenset(map(direction_of, filter(None, rows)))

    def sets(unions: tuple[list[Polyhedron], ...]) -> object:
        placed = ((name, part) for name, union in zip(system.locations, unions) for part in union)
        return {(name, walls(part.rows), walls(part.strict), () in part.strict) for name, part in placed}

    ends: list[set[tuple[str, str]]] = [set() for _ in system.modes]
    for source, target, q in system.edges:
        ends[q].add((system.locations[source], system.locations[target]))
    modes: dict[object, set[tuple[str, str]]] = {}
    for mode, own in zip(system.modes, ends):
        key = mode.entries, mode.scale, mode.is_map, mode.timing, mode.domain.support, walls(mode.domain.rows)
        modes.setdefault(key, set()).update(own)
    question = {"disturbances": system.disturbances, "starts": sets(system.starts), "hazards": sets(system.hazards)}
    return system.dimension, modes, [question.get(part) for part in parts] or system.everywhere


# Matrices ------------------------------------------------------------------------------------------------------------


class Piece(NamedTuple):
    """The row is `entries` divided by `scale`, so that the entries are integers. Zeros are left out."""

    entries: dict[int, int]
    scale: int


def as_piece(row: Sparse) -> Piece:
    scale = lcm(*{value.denominator for value in row.values()})
    return Piece({k: value.numerator * (scale // value.denominator) for k, value in row.items()}, scale)


def as_terms(form: Piece) -> Terms:
    return tuple((k, divide(value, form.scale)) for k, value in form.entries.items() if value)


def by_location(system: System, data: Json, place: str) -> list[tuple[Json, str]]:
    """An item for each location, with its place: the item itself, or with several locations an object of them."""
    if len(system.locations) == 1:
        return [(data, place)]
    require(type(data) is dict and set(data) == set(system.locations), place, "expected an item for each location")
    return [(data[name], f"{place}[{name[:50]!r}]") for name in system.locations]


def identity(d: int) -> Matrix:
    return shifted([[0] * d for _ in range(d)], 1)


def transposed(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix)]


def times(left: Matrix, right: Matrix) -> Matrix:
    """With many short numbers, it is quicker to pack each row of `right` into one integer, a field for each entry."""
    size = (row_norm(left) * row_norm(right)).bit_length() // 8 + 1 if len(right) >= PACKED_FROM else 0  # in bytes
    if not 0 < size <= PACKED_BYTES:
        columns = transposed(right)
        return [[sum(map(mul, row, column)) for column in columns] for row in left]
    half, starts = 1 << 8 * size - 1, range(0, size * len(right[0]), size)  # each entry is smaller than `half`
    packed = [sum(value << 8 * at for value, at in zip(row, starts)) for row in right]
    offset = sum(half << 8 * at for at in starts)
    sums = (int(sum(map(mul, row, packed)) + offset).to_bytes(starts.stop, "little") for row in left)
    return [[int.from_bytes(raw[at : at + size], "little") - half for at in starts] for raw in sums]


def shifted(matrix: Matrix, amount: int) -> Matrix:
    """matrix + amount·I."""
    return [[value + amount * (i == j) for j, value in enumerate(row)] for i, row in enumerate(matrix)]


def row_norm(matrix: Matrix) -> int:
    return max(sum(map(abs, row)) for row in matrix)


def dense(mode: Mode, d: int) -> Matrix:
    """The mode's matrix, times its scale."""
    matrix = [[0] * d for _ in range(d)]
    for row, column, value in mode.entries:
        matrix[row][column] = value
    return matrix


def read_matrix(data: Json, d: int, place: str) -> Matrix:
    rows = [vector(row, d, place) for row in items(data, place, d)]
    require(all(type(value) is int for row in rows for value in row), place, "expected integers")
    return [list(map(int, row)) for row in rows]


def read_bits(data: Json, place: str) -> int:
    bits = count(data, place)
    within(bits, MAX_PRECISION, place, "bits")
    return bits


def all_walls(domain: Domain, d: int) -> list[Terms]:
    """The rows that are not zero, and the support as pairs of rows."""
    zeros = [((k, sign),) for k in sorted(set(range(d)) - set(domain.axes(d))) for sign in (1, -1)]
    return [*filter(None, domain.rows), *zeros]


def pulled_back(form: Piece, matrix: Matrix, scale: int) -> Piece:
    """c·Px as a form in x, where P is the matrix divided by the scale."""
    row = [form.entries.get(i, 0) for i in range(len(matrix))]
    return Piece({j: sum(map(mul, row, column)) for j, column in enumerate(zip(*matrix))}, form.scale * scale)


# What can be proved --------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class Instability:
    """Some endless trajectory under these modes does not tend to 0."""

    modes: tuple[int, ...]
    cause: str


@dataclass(frozen=True)
class Proved:
    """What an accepted certificate shows. Nothing else in the file has been checked."""

    status: str
    rule: str
    statement: str
    time: str
    stability: str = "undecided"
    # Of a function:
    pieces: list[list[Sparse]] | None = None  # of each location
    locations: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    decay_rate: Number | None = None
    growth_factor: Number | None = None
    overshoot: Number | None = None
    lower_bound: int | None = None
    is_timed: bool = False
    in_time: bool = False  # whether the bound has no decay for the jumps
    is_covered: bool | None = None  # whether no trajectory can leave the domains
    # Of a refutation:
    max_pieces: int | None = None
    epsilon: Number | None = None
    rate: Number | None = None
    is_rate_limit: bool = False  # whether some trajectory does not beat `rate`, so that no function of any kind does
    instability: Instability | None = None
    # Of safety:
    cells: list[tuple[int, list[Vector]]] | None = None  # each with its location; a row [c, b] means c·x ≤ b
    states: list[list[int]] | None = None  # of a trajectory: numerators, then their denominator; after a flow, nearly
    bounds: list[Bound] | None = None
    equilibrium: Vector | None = None


class Bound(NamedTuple):
    """On a form in y, at the states that meet all the rows [c, b] of `where`."""

    value: Vector
    where: list[Vector]
    bound: Number


class Size(NamedTuple):
    """The functions that a claim rules out: those with at most m pieces, and only ε-robust ones if there is an ε."""

    m: int
    epsilon: Number | None


def named(modes: Iterable[int]) -> str:
    names = [f"modes[{q}]" for q in modes]
    return " and ".join(names) if len(names) <= 2 else ", ".join(names[:8]) + ", ..." * (len(names) > 8)


def along_a_ray(modes: Iterable[int]) -> Instability:
    used = tuple(sorted(set(modes)))
    how = named(used) if len(used) == 1 else f"a mixture of {named(used)}"
    return Instability(used, f"under {how}, a trajectory keeps to one ray and does not tend to 0")


def by_converse_theorem(system: System, modes: Iterable[int]) -> Instability | None:
    """Modes that may switch freely, and are stable together, do have a polyhedral function."""
    used = tuple(sorted(set(modes)))
    if not all(system.modes[q].domain.is_whole_space(system.dimension) for q in used):
        return None
    if len(used) == 1:
        return Instability(used, f"{named(used)} is unstable alone")
    cause = f"under some switching among {named(used)}, a trajectory does not tend to 0, by the converse theorem"
    return Instability(used, cause)


# The rule `function` -------------------------------------------------------------------------------------------------


def rule_function(system: System, claim: dict[str, Json], data: Json, is_covered: bool, version: int) -> Proved:
    """Positivity, decrease and contraction give ‖x(t)‖∞ ≤ K·exp(-rate·t)·factor^k·‖x(0)‖∞ after k jumps."""
    keys = " decrease" * system.has_flows + " jumps" * (system.time != "continuous") + " dwells bits" * system.is_timed
    proof = fields(data, "proof", f"rule mu positivity{keys}", "lower_bound frame")
    require(word(proof, "rule") == "function", "proof.rule", "a function is proved by the rule 'function'")
    rows, mu = read_pieces(system, claim["pieces"], "claim.pieces"), number(proof["mu"], "proof.mu")
    rate, factor = read_speeds(system, claim)
    require(mu > 0, "proof.mu", "must be positive")

    inner, pieces, may_miss = system, [[as_piece(row) for row in group] for group in rows], version > 1
    stretch: Number = 1
    if "frame" in proof:
        inner, pieces, stretch = in_frame(system, pieces, proof["frame"], "proof.frame")
    require_positivity(inner, pieces, mu, proof["positivity"], may_miss)
    if rate is not None:
        require_decrease(inner, pieces, mu, rate, proof["decrease"], may_miss)
    if factor is not None:
        require_contraction(inner, pieces, mu, factor, proof["jumps"])
    if system.is_timed:
        require_dwells(inner, pieces, mu, factor or 0, proof, version)
    bound = proved_lower_bound(system, claim, proof)

    overshoot = max(1, divide(max(norm(row.values()) for group in rows for row in group) * stretch, mu))
    outside = " outside the dwells" * (system.is_timed and system.has_flows)
    statement = f"the {sum(map(len, rows))} pieces form a {system.goal} with {speeds_text(claim, outside)}"
    if bound and bound > 1:
        statement += f", and every such function has at least {bound} pieces{' at some location' * (len(rows) > 1)}"
    statement += f"; {bound_text(system, overshoot, is_covered, has_rate=False)}"
    found = Proved("found", "function", statement, system.time, "stable", rows, system.locations, system.variables)
    rate = None if system.is_timed else rate  # it does not hold during the dwells
    return replace(
        found,
        is_timed=system.is_timed,
        in_time=factor == 1,
        decay_rate=rate,
        growth_factor=factor,
        overshoot=overshoot,
        lower_bound=bound,
        is_covered=is_covered,
    )


def read_pieces(system: System, data: Json, place: str) -> list[list[Sparse]]:
    groups = by_location(system, data, place)
    within(sum(len(items(group, here)) for group, here in groups), MAX_PIECES, place, "pieces")
    require(all(group for group, _ in groups), place, "there is no piece")
    return [[sparse(row, system.dimension, f"{here}[{i}]") for i, row in enumerate(group)] for group, here in groups]


def read_speeds(system: System, claim: dict[str, Json]) -> tuple[Number | None, Number | None]:
    """The decay rate of the flows, and the growth factor of the maps."""
    require(("decay_rate" in claim) == system.has_flows, "claim", "flows need a 'decay_rate', and only they")
    require(
        ("growth_factor" in claim) == (system.time != "continuous"),
        "claim",
        "maps need a 'growth_factor', and only they",
    )
    rate = number(claim["decay_rate"], "claim.decay_rate") if "decay_rate" in claim else None
    factor = number(claim["growth_factor"], "claim.growth_factor") if "growth_factor" in claim else None
    require(rate is None or rate > 0, "claim.decay_rate", "must be positive")
    is_tie = factor == 1 and system.in_time and not system.is_timed
    require(factor is None or 0 <= factor < 1 or is_tie, "claim.growth_factor", "must be at least 0, and below 1")
    return rate, factor


def speeds_text(claim: dict[str, Json], after_first: str = "") -> str:
    keys = [key for key in ("decay_rate", "growth_factor") if key in claim]
    first, *rest = (f"{key.replace('_', ' ')} {str(claim[key]).strip()}" for key in keys)
    return " and ".join([first + after_first, *rest])


def bound_text(system: System, overshoot: Number, is_covered: bool, has_rate: bool = True) -> str:
    bound = {
        "continuous": "|x(t)| <= K exp(-rate t) |x(0)|",
        "discrete": "|x[k]| <= K factor^k |x[0]|",
        "hybrid": "|x(t)| <= K exp(-rate t) factor^k |x(0)| after k jumps,",
    }[system.time]
    if system.is_timed:
        bound = "|x(t)| <= K exp(-rate t) factor^k |x(0)| after k jumps and outside the dwells,"
        bound = bound if has_rate else "|x(t)| <= K factor^k |x(0)| after k jumps and outside the dwells,"
    proviso = "" if is_covered else " while it stays in the domains" + " of its location" * (len(system.locations) > 1)
    return (
        f"in {system.time} time, every trajectory obeys {bound} in the maximum norm{proviso}, "
        f"with K = {rounded_up(overshoot)}"
    )


def require_positivity(system: System, groups: list[list[Piece]], mu: Number, data: Json, may_miss: bool) -> None:
    """V(x) ≥ μ‖x‖∞, from a·s·x_k ≤ Σ w_j c_j·x + miss·‖x‖∞ for each axis k and sign s."""
    lines, at = items(data, "proof.positivity"), 0
    for pieces, domain in ((group, region) for k, group in enumerate(groups) for region in system.regions(k)):
        for axis in sorted(domain.axes(system.dimension)):
            for sign in (1, -1):
                require(at < len(lines), "proof.positivity", "an axis or a domain is missing")
                place = f"proof.positivity[{at}]"
                given_a, given_weights, walls = items(lines[at], place, 3)
                a, weights = number(given_a, place), multipliers(given_weights, len(pieces), place)
                total = combination(pieces, weights, domain, system.dimension)
                total[axis] -= a * sign
                a -= remainder(total, walls, 1, domain, may_miss, place)
                require(a > 0 and mu * sum(w for _, w in weights) <= a, place, "the bound is weaker than mu")
                at += 1
    require(at == len(lines), "proof.positivity", "there are more lines than axes")


def line_keys(
    system: System, groups: list[list[Piece]], of_maps: bool, lines: Json, place: str
) -> Iterator[tuple[Edge, int]]:
    """What each line is about: location by location, each edge of that kind, and each piece of the edge's target."""
    edges = [edge for own in system.outgoing for edge in own if system.modes[edge.mode].is_map == of_maps]
    items(lines, f"{place} (a line for each mode and piece)", sum(len(groups[edge.target]) for edge in edges))
    return ((edge, i) for edge in edges for i in range(len(groups[edge.target])))


def require_decrease(
    system: System, groups: list[list[Piece]], mu: Number, rate: Number, lines: Json, may_miss: bool
) -> None:
    """Where c_i is maximal, a·c_i·Ax + b·V(x) ≤ miss·‖x‖∞ ≤ miss·V(x)/μ, with b - miss/μ ≥ rate·a.

    If a = 0, c_i is maximal nowhere in the domain but at 0.
    """
    for at, (edge, i) in enumerate(line_keys(system, groups, False, lines, "proof.decrease")):
        mode, pieces, place = system.modes[edge.mode], groups[edge.source], f"proof.decrease[{at}]"
        given_a, given_b, given_weights, walls = items(lines[at], place, 4)
        a, b = nonnegative(given_a, place), number(given_b, place)
        # total = -a·Aᵀc_i - b·c_i - Σ y_j (c_i - c_j), times the mode's scale.
        weights = [(j, y * mode.scale) for j, y in multipliers(given_weights, len(pieces), place)]
        own_weight = -b * mode.scale - sum(y for _, y in weights)
        total = combination(pieces, [(i, own_weight), *weights], mode.domain, system.dimension)
        subtract_image(total, a, pieces[i], mode)
        miss = remainder(total, walls, mode.scale, mode.domain, may_miss, place)
        if miss:
            b -= Fraction(miss * mu.denominator, mode.scale * mu.numerator)
        require(b > 0 and b * rate.denominator >= a * rate.numerator, place, "the decay is slower than claimed")


def require_contraction(system: System, groups: list[list[Piece]], mu: Number, factor: Number, lines: Json) -> None:
    """On the domain, a·c_j·Rx ≤ Σ w_i c_i·x + miss·‖x‖∞ ≤ (Σ w_i + miss/μ)·V(x) ≤ a·factor·V(x).

    Here c_j is a piece of the target, and V is the source's. If V is even, the line of -c_j at -x serves c_j at x.
    """
    mirrors = [mirror_images(group) for group in groups]
    is_even = [None not in images for images in mirrors]
    for at, (edge, j) in enumerate(line_keys(system, groups, True, lines, "proof.jumps")):
        mode, pieces, place = system.modes[edge.mode], groups[edge.source], f"proof.jumps[{at}]"
        if lines[at] is None:
            mirror = mirrors[edge.target][j]
            require(mirror is not None and lines[at - j + mirror] is not None, place, "its mirror image has no line")
            require(is_even[edge.source] and mode.domain.is_whole_space(system.dimension), place, "it needs a line")
            continue
        given_a, given_weights, walls = items(lines[at], place, 3)
        a = number(given_a, place)
        weights = [(i, w * mode.scale) for i, w in multipliers(given_weights, len(pieces), place)]
        total = combination(pieces, weights, mode.domain, system.dimension)
        subtract_image(total, a, groups[edge.target][j], mode)
        miss = remainder(total, walls, mode.scale, mode.domain, True, place)
        bound = sum(w for _, w in weights) * mu.numerator + miss * mu.denominator
        allowed = a * mode.scale * mu.numerator * factor.numerator
        require(a > 0 and bound * factor.denominator <= allowed, place, "the growth is larger than claimed")


def mirror_images(pieces: list[Piece]) -> list[int | None]:
    """For each piece c, a place of -c among them."""
    places = {(tuple(piece.entries.items()), piece.scale): i for i, piece in enumerate(pieces)}
    return [places.get((tuple((k, -value) for k, value in piece.entries.items()), piece.scale)) for piece in pieces]


def combination(pieces: list[Piece], weights: list[tuple[int, Number]], domain: Domain, dimension: int) -> Vector:
    """Σ w_j c_j, on the axes of the domain."""
    total: Vector = [0] * dimension
    for j, weight in weights:
        entries, scale = pieces[j]
        factor = weight if scale == 1 else divide(weight, scale)
        for k, value in entries.items() if domain.support is None else ((k, entries.get(k, 0)) for k in domain.support):
            total[k] += factor * value
    return total


def subtract_image(total: Vector, weight: Number, piece: Piece, mode: Mode) -> None:
    """Take weight·Aᵀc, times the mode's scale, from the total."""
    entries, rows = piece.entries, mode.rows
    weight = weight if piece.scale == 1 else divide(weight, piece.scale)
    for row in entries if len(entries) <= len(rows) else rows:
        factor = weight * entries.get(row, 0)
        for column, value in rows.get(row, ()):
            total[column] -= factor * value


def remainder(total: Vector, weights: Json, scale: int, domain: Domain, may_miss: bool, place: str) -> Number:
    """‖total - scale·Hᵀz‖₁ on the support, for the given z ≥ 0. On the domain, total·x ≥ -that·‖x‖∞."""
    for at, z in multipliers(weights, len(domain.rows), place):
        for k, h in domain.rows[at]:
            total[k] -= scale * z * h
    left = total if domain.support is None else [total[k] for k in domain.support]
    if not any(left):
        return 0
    require(may_miss, place, "the multipliers do not add up")
    return norm(left)


def proved_lower_bound(system: System, claim: dict[str, Json], proof: dict[str, Json]) -> int | None:
    bound = count(claim["lower_bound"], "claim.lower_bound") if "lower_bound" in claim else None
    require(("lower_bound" in proof) == ((bound or 1) > 1), "proof.lower_bound", "it must match claim.lower_bound")
    if bound and bound > 1:
        refute(system, Size(bound - 1, None), proof["lower_bound"], "proof.lower_bound")
    return bound


def rounded_up(value: Number) -> str:
    whole = -(-value.numerator // value.denominator)
    return str(whole) if whole < 10**30 else f"2^{whole.bit_length()}"


# The frame of the rule `function` ------------------------------------------------------------------------------------


def in_frame(
    system: System, groups: list[list[Piece]], data: Json, place: str
) -> tuple[System, list[list[Piece]], int]:
    """The system and the pieces in the coordinates z with x = Sz, and the ‖S‖∞ with which ‖x‖∞ ≤ ‖S‖∞·‖z‖∞."""
    d, budget = system.dimension, Budget(place)
    within(d, MAX_DENSE_DIMENSION, place, "variables for a frame")
    back = read_matrix(data, d, place)
    polynomial, adjugate = characteristic(back, place)
    change, divisor = adjugate[-1], -polynomial[-1]  # S⁻¹, by Cayley and Hamilton
    require(divisor, place, "it is singular")
    length = row_norm(change).bit_length() + row_norm(back).bit_length()

    def form(row: Piece) -> Piece:
        budget.spend(d * d * words(length + length_of(norm(row.entries.values()))))
        return pulled_back(row, back, 1)

    def moved(mode: Mode) -> Mode:
        if mode.timing:
            timing = mode.timing._replace(flow=moved(mode.timing.flow), reset=moved(mode.timing.reset))
            return replace(mode, timing=timing)
        budget.spend_products(20, d, length + mode.bits)
        rows = enumerate(times(change, times(dense(mode, d), back)))
        matrix = {(i, j): divide(value, divisor * mode.scale) for i, row in rows for j, value in enumerate(row)}
        walls = (as_terms(form(as_piece(dict(wall)))) for wall in all_walls(mode.domain, d))
        return mode_of(matrix, Domain(tuple(walls), None), mode.is_map)

    inner = replace(system, modes=tuple(map(moved, system.modes)))
    return inner, [list(map(form, group)) for group in groups], row_norm(back)


# The cover -----------------------------------------------------------------------------------------------------------


def covers_space(system: System, remarks: Json) -> bool:
    """Whether the domains are known to leave no gap. A bad remark only leaves that unknown."""
    is_free = [any(domain.is_whole_space(system.dimension) for domain in own) for own in system.domains]
    if all(is_free):
        return True
    if not system.everywhere or type(remarks) is not dict or "cover" not in remarks:
        return False
    try:
        budget = Budget("remarks.cover")
        for location, (steps, place) in enumerate(by_location(system, remarks["cover"], "remarks.cover")):
            if not is_free[location]:
                require_cover(system, location, steps, budget, place)
    except (Rejected, Unreadable):
        return False
    return True


def require_cover(system: System, location: int, steps: Json, budget: Budget, place: str) -> None:
    """No open cone avoids all the location's domains. They are closed, so they then cover the space.

    A cell is a list of rows that are all > 0. A step either names a mode, and leaves what lies beyond each wall of
    its domain to later steps; or gives multipliers under which the cell's rows cancel, so that it is empty.
    With offsets, the first cell has the constant as a row.
    """
    cells: list[list[Terms]] = [[((system.dimension, 1),)] if system.width > system.dimension else []]
    modes = {edge.mode for edge in system.outgoing[location]}
    for step in items(steps, place):
        require(cells, place, "there are more steps than cells")
        cell = cells.pop()
        if type(step) is int:
            require(step in modes, place, "the location has no such mode")
            domain = system.modes[step].domain
            require(domain.has_all_axes(system.dimension), place, "a domain is flat")
            walls = [row for row in domain.rows if row]
            budget.spend(10 * len(walls) * (len(cell) + len(walls) + system.dimension))
            for k, wall in enumerate(walls):
                cells.append([*cell, *walls[:k], tuple((j, -h) for j, h in wall)])
        else:
            weights = multipliers(step, len(cell), place)
            budget.spend(10 * len(weights) * system.dimension)
            total: Sparse = {}
            for at, y in weights:
                for j, h in cell[at]:
                    total[j] = total.get(j, 0) + y * h
            require(any(y for _, y in weights) and not any(total.values()), place, "a cell is not shown to be empty")
    require(not cells, place, "a cell is left over")


# The rule `too_few` --------------------------------------------------------------------------------------------------


def rule_too_few(system: System, size: Size, data: Json, place: str) -> None:
    """Up to d linear forms are all nonpositive along some direction."""
    fields(data, place, "rule")
    require(system.everywhere and size.m <= system.dimension, place, "needs positivity everywhere and m <= d")


# Witnesses and rows --------------------------------------------------------------------------------------------------


class Row(NamedTuple):
    """A linear form in the pieces, times `weight`. It is a sum of terms normal·c, each for a location and a piece.

    It says that `piece` is good at the point, or that it is above the piece `below` there.
    """

    weight: Number
    point: int
    piece: int
    below: int | None
    terms: list[tuple[int, int, Sparse]]


class Witnesses:
    """Points, each at a location, at which every Lyapunov function must have a good maximal piece."""

    def __init__(self, system: System, data: Json, place: str, locations: Json = None) -> None:
        self.system = system
        self.points: list[Sparse] = []
        self.images: dict[tuple[int, int], Sparse] = {}  # -Ax, for each point and mode that a row has used
        walls = max(sum(4 + sum(map(len, domain.rows)) for domain in own) for own in system.domains)
        affordable(len(items(data, place)) * walls, place)
        numbers = [0] * len(data) if locations is None else items(locations, f"{place} (their locations)", len(data))
        self.locations = [index(location, len(system.locations), place) for location in numbers]
        for p, given in enumerate(data):
            x = sparse(given, system.dimension, f"{place}[{p}]")
            applies = any(domain.holds(x) for domain in system.regions(self.locations[p]))
            require(x, f"{place}[{p}]", "the origin is no witness")
            require(applies, f"{place}[{p}]", "the point lies in no domain")
            self.points.append(x)

    def rows(self, data: Json, m: int, place: str) -> list[Row]:
        return [self.row(line, m, place) for line in items(data, place)]

    def row(self, line: Json, m: int, place: str) -> Row:
        lengths = {"positive": 4, "decrease": 5, "above": 5, "jump": 7}
        require(items(line, place)[1:2] in [[kind] for kind in lengths], place, "unknown kind of row")
        kind = line[1]
        items(line, place, lengths[kind])
        weight, p, piece = number(line[0], place), index(line[2], len(self.points), place), index(line[3], m, place)
        require(weight > 0, place, "a multiplier is not positive")
        x, here = self.points[p], self.locations[p]
        if kind == "positive":
            return Row(weight, p, piece, None, [(here, piece, x)])
        if kind == "above":
            below = index(line[4], m, place)
            require(below != piece, place, "a piece is not above itself")
            return Row(weight, p, piece, below, [(here, piece, x), (here, below, {k: -v for k, v in x.items()})])
        q = index(line[4], len(self.system.modes), place)
        mode = self.system.modes[q]
        target = index(line[5], len(self.system.locations), place) if kind == "jump" else here
        is_edge = Edge(here, target, q) in self.system.edge_set and mode.is_map == (kind == "jump")
        require(is_edge, place, f"the location of point {p} has no such edge")
        if (p, q) not in self.images:
            require(mode.domain.holds(x), place, f"point {p} is not in the domain of mode {q}")
            self.images[p, q] = {k: value for k, value in mode.backwards(x).items() if value}
        terms = [(target, index(line[6], m, place) if kind == "jump" else piece, self.images[p, q])]
        if kind == "jump":
            terms.append((here, piece, {k: mode.scale * value for k, value in x.items()}))
        return Row(divide(weight, mode.scale), p, piece, None, terms)


def residual(rows: Iterable[Row]) -> Number:
    """The 1-norm of the sum of the rows, as a linear form in the stacked pieces."""
    total: dict[tuple[int, int, int], Number] = {}
    for row in rows:
        for location, piece, normal in row.terms:
            for k, value in normal.items():
                total[location, piece, k] = total.get((location, piece, k), 0) + row.weight * value
    return norm(total.values())


# The rule `tree` -----------------------------------------------------------------------------------------------------


class Choice(NamedTuple):
    """At the point, `winner` is above `piece`. If they are the same, it is good (and, by `maximum`, alone on top)."""

    point: int
    piece: int
    winner: int


Conflict: TypeAlias = tuple[Choice, ...]  # no function makes all of these choices


def rule_tree(system: System, size: Size, data: Json, place: str) -> None:
    """Each node shows a conflict. The last one has no choice in it, so there is no function at all."""
    proof = fields(data, place, "rule branching points nodes", "delta locations")
    require(word(proof, "branching") in ("clause", "maximum"), f"{place}.branching", "expected clause or maximum")
    by_clause = word(proof, "branching") == "clause"
    delta = nonnegative(proof.get("delta", 0), f"{place}.delta")
    if delta:
        require(system.is_plain, place, "delta needs flows at one location")
        require(by_clause, place, "delta needs clause branching")
        is_small = delta**2 * (6 * size.m - 5) <= (size.epsilon or 0) ** 2
        require(is_small, f"{place}.delta", "too large for epsilon, which is 0 unless the claim is robust")
    witnesses = Witnesses(system, proof["points"], f"{place}.points", proof.get("locations"))
    conflicts: list[Conflict] = []
    for at, node in enumerate(items(proof["nodes"], f"{place}.nodes")):
        here = f"{place}.nodes[{at}]"
        if type(node) is list:
            conflicts.append(leaf_conflict(witnesses.rows(node, size.m, here), by_clause, delta, here))
        else:
            conflicts.append(split_conflict(node, conflicts, witnesses.locations, size.m, by_clause, here))
    require(conflicts and not conflicts[-1], f"{place}.nodes", "the last node does not close the tree")


def leaf_conflict(rows: list[Row], by_clause: bool, delta: Number, place: str) -> Conflict:
    """The rows cannot all be positive, or not by the slack δ. The conflict is the choices that would make them so."""
    require(rows, place, "the leaf has no row")
    left = residual(rows)
    if left:
        slack = delta * sum(row.weight * length_below(row) for row in rows) if delta else 0
        require(slack > (1 - delta) * left, place, "the multipliers do not add up")
    choices = set()
    for row in rows:
        piece = row.below if by_clause and row.below is not None else row.piece
        choices.add(Choice(row.point, piece, row.piece))
    return tuple(choices)


def length_below(row: Row) -> Fraction:
    """A lower bound on the Euclidean length of the row's form, without its weight."""
    square = sum(value * value for _, _, normal in row.terms for value in normal.values())
    return Fraction(isqrt(square.numerator * square.denominator << 128), square.denominator << 64)


def split_conflict(
    data: Json, earlier: list[Conflict], locations: list[int], m: int, by_clause: bool, place: str
) -> Conflict:
    """Every function makes one of m choices at the point, and each leads to the conflict of an earlier node."""
    node = fields(data, place, "point piece children" if by_clause else "point children")
    point = index(node["point"], len(locations), place)
    named = {index(node["piece"], m, place)} if by_clause else set()
    conflict: set[Choice] = set()
    winners = set()
    for pair in items(node["children"], place):
        winner, child = items(pair, place, 2)
        winners.add(index(winner, m, place))
        made_here = Choice(point, node["piece"] if by_clause else winner, winner)
        conflict |= set(earlier[index(child, len(earlier), place)]) - {made_here}
        within(len(conflict), MAX_CONFLICT, place, "choices in one conflict")
    for choice in conflict:
        if locations[choice.point] == locations[point]:
            named.update((choice.piece, choice.winner))
    # Pieces of this location that no choice names can be swapped, so one of them stands for all.
    require(len(winners) == m or winners > named, place, "a branch is missing")
    return tuple(conflict)


# The rule `chain` ----------------------------------------------------------------------------------------------------


class Ray(NamedTuple):
    x: int
    y: int

    def along(self, other: Ray) -> int:
        return self.x * other.x + self.y * other.y

    def across(self, other: Ray) -> int:
        """Positive if the other ray lies counter-clockwise from this one."""
        return self.x * other.y - self.y * other.x


class Slope(NamedTuple):
    """The fraction above/below, with below ≥ 0. A zero there stands for ±∞."""

    above: int
    below: int


def rule_chain(system: System, size: Size, data: Json, place: str) -> None:
    """However m pieces share out the rays, V would come back larger after one turn."""
    proof = fields(data, place, "rule points groups")
    require(system.dimension == 2 and system.everywhere, place, "needs the plane and positivity everywhere")
    rays = read_rays(system, proof["points"], place)
    require_one_turn(rays, f"{place}.points")

    n, bits = len(rays), 64 + 2 * max(abs(value) for ray in rays for value in ray).bit_length()
    longest = max((abs(entry.value).bit_length() for mode in system.modes for entry in mode.entries), default=0)
    affordable(n * n * (len(system.modes) + 8) * (1 + (bits + longest) // 200) ** 2, place)
    demands = [demands_at(system, ray) for ray in rays]
    ratios = [list(arc_ratios(rays, demands, first, 1 << bits)) for first in range(n)]

    affordable(len(items(proof["groups"], place)) * min(size.m, n) * (n + sum(map(len, ratios))), place)
    groups = read_groups(proof["groups"], ratios, bits, f"{place}.groups")
    for at, group in enumerate(groups):
        require_growth(ratios, group, size.m, bits, f"{place}.groups[{at}]")


def read_rays(system: System, data: Json, place: str) -> list[Ray]:
    within(len(items(data, place)), MAX_RAYS, place, "rays")
    points = Witnesses(system, data, f"{place}.points").points
    require(all(type(value) is int for x in points for value in x.values()), place, "rays must be integers")
    return [as_ray(x) for x in points]


def as_ray(x: Sparse) -> Ray:
    return Ray(int(x.get(0, 0)), int(x.get(1, 0)))


def require_one_turn(rays: list[Ray], place: str) -> None:
    """Every step turns the same way by less than a half turn, and one step passes from x < 0 to x > 0."""
    steps = list(zip(rays, rays[1:] + rays[:1]))
    is_one_way = all(u.across(v) > 0 for u, v in steps) or all(u.across(v) < 0 for u, v in steps)
    laps = sum(u < (0, 0) < v for u, v in steps)
    require(is_one_way and laps == 1, place, "the rays do not go once round the origin")


def demands_at(system: System, ray: Ray) -> list[Ray]:
    """A piece c is good at the ray if c·g > 0 for each of these g."""
    x: Sparse = dict(enumerate(ray))
    return [ray, *(as_ray(mode.backwards(x)) for mode in system.modes if mode.domain.holds(x))]


def arc_ratios(rays: list[Ray], demands: list[list[Ray]], first: int, one: int) -> Iterator[int]:
    """ρ(first, last) times `one`, rounded down, for last = first, first + 1, ... as long as some piece is good.

    With x the first ray and x⊥ its quarter turn, the pieces with c·x = 1 are c = (x + t·x⊥)/|x|².
    """
    x = rays[first]
    low, high = Slope(-1, 0), Slope(1, 0)  # the good pieces have low < t < high
    for last in range(first, first + len(rays)):
        for demand in demands[last % len(rays)]:
            along, across = x.along(demand), x.across(demand)  # we need along + t·across > 0
            if across > 0 and -along * low.below > low.above * across:
                low = Slope(-along, across)
            elif across < 0 and along * high.below < high.above * -across:
                high = Slope(along, -across)
            elif across == 0 and along <= 0:
                return
        if low.below and high.below and low.above * high.below >= high.above * low.below:
            return
        following = rays[(last + 1) % len(rays)]
        along, across = x.along(following), x.across(following)
        t = Slope(0, 1)  # the t that makes c·following least
        if across:
            t = low if across > 0 else high
        yield max(0, one * (along * t.below + t.above * across) // (t.below * x.along(x))) if t.below else 0


def read_groups(data: Json, ratios: list[list[int]], bits: int, place: str) -> list[Sparse]:
    """Every split has an arc that holds the last ray. Each ray at which the next arc can start must be in a group."""
    n = len(ratios)
    starts = max(first + len(ratios[first]) - n + 1 for first in range(n))
    groups = [dict(multipliers(group, n, place)) for group in items(data, place)]
    require(all(groups), place, "a group is empty")
    require(set(range(starts)) <= {start for group in groups for start in group}, place, "a start is missing")
    require(
        all(weight < 1 << 2 * bits for group in groups for weight in group.values()), place, "a weight is too large"
    )
    return groups


def require_growth(ratios: list[list[int]], group: Sparse, m: int, bits: int, place: str) -> None:
    """From the group's rays, with V at their weights, up to m arcs reach each a turn later only with more."""
    n = len(ratios)
    end = n + max(group) + 1
    at_start = {start: int(weight * (1 << bits)) << bits for start, weight in group.items()}
    least, fresh = dict(at_start), at_start  # least[e] bounds V at ray e from below, over the splits so far
    for _ in range(min(m, end)):
        reached = after_one_more_arc(ratios, fresh, end, bits)
        fresh = {e: value for e, value in reached.items() if e not in least or value < least[e]}
        least |= fresh
    for start, value in at_start.items():
        is_ruled_out = start + n not in least or least[start + n] > value
        require(is_ruled_out, place, f"some split into {m} arcs is not ruled out")


def after_one_more_arc(ratios: list[list[int]], values: dict[int, int], end: int, bits: int) -> dict[int, int]:
    """The least V at each ray before `end`, rounded down."""
    least: list[int | None] = [None] * end
    for first, value in values.items():
        for e, ratio in enumerate(ratios[first % len(ratios)][: end - first - 1], first + 1):
            known, product = least[e], value * ratio
            if known is None or product < known:
                least[e] = product
    return {e: value >> bits for e, value in enumerate(least) if value is not None}


# The rule `no_convex` ------------------------------------------------------------------------------------------------


def rule_no_convex(system: System, data: Json, place: str) -> Instability | None:
    """Piece p is maximal, maybe with ties, and good at point p. These demands contradict each other."""
    proof = fields(data, place, "rule points rows")
    witnesses = Witnesses(system, proof["points"], f"{place}.points")
    rows = witnesses.rows(proof["rows"], len(witnesses.points), f"{place}.rows")
    require(all(row.piece == row.point for row in rows), f"{place}.rows", "a row is not about its point's own piece")
    require(any(row.below is None for row in rows), f"{place}.rows", "no row is strict")
    require(not residual(rows), f"{place}.rows", "the multipliers do not add up")
    modes = [q for _, q in witnesses.images]
    if all(row.below is None for row in rows):  # then each point's rows cancel alone: Σ y_q A_q x = y·x
        return along_a_ray(modes)
    return by_converse_theorem(system, modes)


# The rule `unstable_flow` --------------------------------------------------------------------------------------------


class Mixture(NamedTuple):
    """Σ w_q A_q is `matrix` divided by `scale`. Its modes are active where all the `walls` hold."""

    matrix: Matrix
    scale: int
    weights: list[tuple[int, Number]]
    walls: list[Terms]


class Characteristic(NamedTuple):
    """The coefficients of det(tI - M) and of adj(tI - M), highest power first."""

    polynomial: list[int]
    adjugate: list[Matrix]


def rule_unstable_flow(system: System, data: Json, place: str) -> Instability:
    """A mixture of modes has a trajectory that does not tend to 0, and stays in their domains."""
    proof = fields(data, place, "rule weights", "expands above")
    require(len(proof) <= 3, place, "it has two kinds of proof")
    weights = read_weights(system, proof["weights"], f"{place}.weights")
    if "above" in proof:
        require_flow_above(system, weights, proof["above"], f"{place}.above")
    elif "expands" in proof:
        require_flow_expands(system, weights, proof["expands"], f"{place}.expands")
    else:
        within(system.dimension, MAX_DENSE_DIMENSION, place, "variables for this rule")
        mixture = mixed(system, weights, place)
        require(not any(mixture.walls), place, "a mode is not allowed everywhere")
        require(not is_hurwitz(characteristic(mixture.matrix, place).polynomial), place, "the mixture is Hurwitz")
    used, total = tuple(sorted({q for q, _ in weights})), sum(w for _, w in weights)
    if len(used) == 1:
        return Instability(used, f"{named(used)} is unstable alone")
    terms = [f"{float(Fraction(w, total)):.4g}*modes[{q}]" for q, w in weights[:8]]
    terms += ["..."] * (len(weights) > 8)
    return Instability(used, f"a mixture of its flows, about {' + '.join(terms)}, is not Hurwitz")


def read_weights(system: System, data: Json, place: str) -> list[tuple[int, Number]]:
    weights = multipliers(data, len(system.modes), place)
    require(weights and all(w > 0 for _, w in weights), place, "expected positive weights")
    return weights


def mixed(system: System, weights: list[tuple[int, Number]], place: str) -> Mixture:
    d = system.dimension
    scale = lcm(*(system.modes[q].scale * w.denominator for q, w in weights))
    matrix, walls = [[0] * d for _ in range(d)], list[Terms]()
    for q, w in weights:
        mode = system.modes[q]
        require(mode.domain.has_all_axes(d), place, "is flat")
        walls += mode.domain.rows
        factor = int(divide(w * scale, mode.scale))
        for row, column, value in mode.entries:
            matrix[row][column] += value * factor
    return Mixture(matrix, scale, weights, walls)


def characteristic(matrix: Matrix, place: str) -> Characteristic:
    """By the recursion of Faddeev and LeVerrier."""
    d, size = len(matrix), 1 + max(abs(value) for row in matrix for value in row).bit_length() // 30
    affordable(d**5 * size * isqrt(size) // 3, place)
    polynomial, adjugate, term = [1], [], [[0] * d for _ in matrix]
    for k in range(1, d + 1):
        adjugate.append(shifted(term, polynomial[-1]))
        term = times(matrix, adjugate[-1])
        polynomial.append(-sum(term[i][i] for i in range(d)) // k)
    return Characteristic(polynomial, adjugate)


def is_hurwitz(coefficients: list[int]) -> bool:
    """Routh's test, for a polynomial with a positive leading coefficient."""
    upper: Vector = [*coefficients[0::2]]
    lower: Vector = [*coefficients[1::2]]
    while lower:
        if lower[0] <= 0:
            return False
        ratio = Fraction(upper[0], lower[0])
        padded: Vector = [*lower[1:], 0]
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], padded)]
    return True


# The rule `escape` ---------------------------------------------------------------------------------------------------


class Weight(NamedTuple):
    """The weight of a mode lies within `radius` of `center`."""

    number: int
    mode: Mode
    center: Number
    radius: Number


class Box(NamedTuple):
    """The points x = center + Σ z_j side_j, and the weights center_q + z_q·radius_q, for z in [-1, 1]^d."""

    center: Vector
    sides: list[Vector]
    weights: list[Weight]

    def least(self, row: Iterable[tuple[int, Number]]) -> Number:
        """The least value of a linear form on the box."""
        center, *sides = (sum(h * point[k] for k, h in row) for point in (self.center, *self.sides))
        return center - norm(sides)


def rule_escape(system: System, data: Json, place: str) -> Instability:
    """Some x ≠ 0 in all the given domains has Σ w_q A_q x = x with w ≥ 0, so no piece is good there."""
    box, d = read_box(system, data, place), system.dimension
    keeps_a_sign = any(box.least([(k, sign)]) > 0 for k in range(d) for sign in (1, -1))
    require(keeps_a_sign, place, "the box may hold the origin")
    for weight in box.weights:
        require(all(box.least(row) >= 0 for row in all_walls(weight.mode.domain, d)), place, "the box leaves a domain")
    require_solution_in(box, place)
    return along_a_ray(weight.number for weight in box.weights)


def read_box(system: System, data: Json, place: str) -> Box:
    proof, d = fields(data, place, "rule points weights"), system.dimension
    within(d, MAX_DENSE_DIMENSION, place, "variables for this rule")
    points = [vector(point, d, f"{place}.points") for point in items(proof["points"], f"{place}.points")]
    weights = []
    for line in items(proof["weights"], f"{place}.weights"):
        q, center, radius = items(line, f"{place}.weights", 3)
        mode = system.modes[index(q, len(system.modes), place)]
        weights.append(Weight(q, mode, number(center, place), nonnegative(radius, place)))
    require(points, place, "the box has no center")
    require(all(w.center >= w.radius for w in weights), place, "a weight may be negative")
    require(len(points) - 1 + sum(w.radius > 0 for w in weights) == d, place, f"expected a box with {d} sides")
    return Box(points[0], points[1:], weights)


def require_solution_in(box: Box, place: str) -> None:
    """Σ w_q A_q x - x = F + Jz + Q(z), with Q bilinear.

    If z → -J⁻¹(F + Q(z)) keeps z in [-1, 1]^d, it has a fixed point (Brouwer), and that is a solution.
    """

    def residue(x: Vector) -> Vector:
        """Σ w_q A_q x - x, at the central weights."""
        velocities = [w.mode.velocity(x, w.center) for w in box.weights]
        return [sum(velocity[k] for velocity in velocities) - x[k] for k in range(len(x))]

    varying = [w for w in box.weights if w.radius]
    linear = [residue(side) for side in box.sides] + [w.mode.velocity(box.center, w.radius) for w in varying]
    others = [residue(box.center)] + [w.mode.velocity(side, w.radius) for w in varying for side in box.sides]
    scale = lcm(*(value.denominator for column in linear + others for value in column))
    jacobian = [[int(value * scale) for value in row] for row in zip(*linear)]
    rest = [[int(value * scale) for value in row] for row in zip(*others)]  # F and each term of Q, as columns
    polynomial, adjugate = characteristic(jacobian, place)
    determinant, inverse_times_determinant = abs(polynomial[-1]), adjugate[-1]  # both up to their sign
    keeps_box = all(norm(row) < determinant for row in times(inverse_times_determinant, rest))
    require(keeps_box, place, "the box is not shown to hold a solution")


# The rule `orbit` ----------------------------------------------------------------------------------------------------


class Step(NamedTuple):
    """A linear step is `matrix` divided by `scale`. It may be taken within the `walls`."""

    matrix: Matrix
    scale: int
    walls: list[Terms]
    modes: list[int]


class Range(NamedTuple):
    low: int
    high: int


def rule_orbit(system: System, data: Json, place: str) -> Instability | None:
    """Steps x → x - Σ h_q A_q x, which each raise V, take some point v to μv with 0 ≤ μ ≤ 1."""
    proof = fields(data, place, "rule steps points interval")
    steps, bits = read_steps(system, proof["steps"], f"{place}.steps")
    low, high = vector(proof["interval"], 2, f"{place}.interval")
    require(0 <= low <= high <= 1, f"{place}.interval", "must lie within [0, 1]")
    require_eigenray(steps, bits, low, high, proof["points"], place)
    return by_converse_theorem(system, (q for step in steps for q in step.modes))


def multiplied(steps: list[Step], bits: int, place: str) -> tuple[Matrix, int]:
    """The product of the steps, the first applied first, as a matrix and its scale."""
    d = len(steps[0].matrix)
    each = 1 + bits // len(steps) // 200
    affordable(sum(d + len(step.walls) for step in steps) * d**2 * (2 + each * (bits // 1000)), place)
    product, scale = identity(d), 1
    for step in steps:
        product, scale = times(step.matrix, product), scale * step.scale
    return product, scale


def require_eigenray(steps: list[Step], bits: int, low: Number, high: Number, points: Json, place: str) -> None:
    """Some v ≠ 0 can take all the steps, and comes back as μv with 0 ≤ low ≤ μ ≤ high."""
    product, scale = multiplied(steps, bits, place)
    d, below = len(product), lcm(low.denominator, high.denominator)
    length = below.bit_length() + int(high).bit_length()
    affordable(d**4 * (length // 100) * (bits + length) // 1000 + d**3 * words(bits + length), place)
    eigenvalue = Range(int(low * below) * scale, int(high * below) * scale)  # of `product`, times `below`
    given = vector(items(points, f"{place}.points", 1)[0], d, f"{place}.points")
    require(all(type(value) is int for value in given), f"{place}.points", "the seed must be integers")
    seed = list(map(int, given))
    if low == high and all(below * sum(map(mul, row, seed)) == eigenvalue.low * v for row, v in zip(product, seed)):
        box = [Range(value, value) for value in seed]
    else:
        polynomial, adjugate = characteristic(product, place)
        require_root(polynomial, eigenvalue, below, f"{place}.interval")
        box = eigenvector_box(adjugate, seed, eigenvalue, below)
    require(any(side.low > 0 or side.high < 0 for side in box), place, "the eigenvector may be zero")
    require_within_domains(box, steps, place)


def read_steps(system: System, data: Json, place: str) -> tuple[list[Step], int]:
    """The steps with their repeats written out, and a bound on the bits in their product."""
    within(system.dimension, MAX_DENSE_DIMENSION, place, "variables for this rule")
    steps: list[Step] = []
    bits = 0
    for at, given in enumerate(items(data, place)):
        here = f"{place}[{at}]"
        repeats = count(items(given, here, 2)[0], here)
        mixture = mixed(system, read_weights(system, given[1], here), here)
        matrix = shifted([[-value for value in row] for row in mixture.matrix], mixture.scale)
        largest = max(mixture.scale, *(abs(value) for row in matrix for value in row))
        bits += repeats * (system.dimension * largest).bit_length()
        within(bits, MAX_ORBIT_BITS, here, "bits in the product of the steps")
        steps += [Step(matrix, mixture.scale, mixture.walls, sorted({q for q, _ in mixture.weights}))] * repeats
    require(steps, place, "there is no step")
    return steps, bits


def require_root(polynomial: list[int], interval: Range, below: int, place: str) -> None:
    at_low, at_high = (enclose(polynomial, Range(end, end), below).low for end in interval)
    require(at_low * at_high <= 0, place, "the characteristic polynomial keeps its sign")


def enclose(coefficients: list[int], t: Range, below: int) -> Range:
    """Bounds on below^degree · p(t / below), for t ≥ 0 in the range, by Horner's rule."""
    least = most = 0
    for k, coefficient in enumerate(coefficients):
        least = least * (t.low if least >= 0 else t.high) + coefficient * below**k
        most = most * (t.high if most >= 0 else t.low) + coefficient * below**k
    return Range(least, most)


def eigenvector_box(adjugate: list[Matrix], seed: list[int], eigenvalue: Range, below: int) -> list[Range]:
    """A box about a positive multiple of v = adj(μI - P)·seed, which has Pv = μv. It is rounded outwards."""
    box = [enclose([sum(map(mul, term[k], seed)) for term in adjugate], eigenvalue, below) for k in range(len(seed))]
    excess = max(0, max(abs(end) for side in box for end in side).bit_length() - below.bit_length() - 256)
    return [Range(side.low >> excess, -(-side.high >> excess)) for side in box]


def require_within_domains(box: list[Range], steps: list[Step], place: str) -> None:
    if not any(step.walls for step in steps):
        return
    so_far = identity(len(box))
    for at, step in enumerate(steps):
        for wall in step.walls:
            whole = lcm(*(h.denominator for _, h in wall))
            pulled_back = [sum(int(h * whole) * so_far[k][j] for k, h in wall) for j in range(len(box))]
            least = sum(value * (side.low if value >= 0 else side.high) for value, side in zip(pulled_back, box))
            require(least >= 0, place, f"step {at} may start outside its domain")
        so_far = times(step.matrix, so_far)


# The rule `cycle` ----------------------------------------------------------------------------------------------------


def rule_cycle(system: System, data: Json, place: str) -> Instability:
    """A closed path can be taken for ever by some x, which does not tend to 0."""
    proof = fields(data, place, "rule edges", "points interval durations bits squarings expands above corners")
    edges = read_cycle(system, proof["edges"], f"{place}.edges")
    if {"durations", "bits", "squarings"} & set(proof):
        keys = "rule edges durations bits " + ("expands" if "expands" in proof else "squarings")
        return timed_cycle(system, edges, fields(data, place, keys), place)
    require(len(proof) <= 3 or not KEYS_OF_FORMAT_3 & set(proof), place, "it has two kinds of proof")
    modes = [edge.mode for edge in edges]
    if "corners" in proof:
        require_corners_reached(system, edges, proof["corners"], f"{place}.corners")
        used = tuple(sorted(set(modes)))
        return Instability(used, f"under {named(used)}, a trajectory comes back to its ray for ever, and no shorter")
    for q in modes:
        require(system.modes[q].is_map, place, f"modes[{q}] is no map")
    how = "has a spectral radius of at least 1"
    if "above" in proof:
        require_cycle_above(system, edges, proof["above"], f"{place}.above")
    elif "expands" in proof:
        require_cycle_expands(system, edges, proof["expands"], f"{place}.expands")
    elif "points" in proof or "interval" in proof:
        steps, bits = map_steps(system, edges, f"{place}.edges")
        low, high = vector(proof.get("interval"), 2, f"{place}.interval")
        require(1 <= low <= high, f"{place}.interval", "must lie at or above 1")
        require_eigenray(steps, bits, low, high, proof.get("points"), place)
        how = "takes some point to a multiple of itself that is no shorter"
    else:
        steps, bits = map_steps(system, edges, f"{place}.edges")
        require(not any(step.walls for step in steps), place, "a mode is not allowed everywhere")
        product, scale = multiplied(steps, bits, place)
        affordable(len(product) ** 3 * words(len(product) ** 2 * bits // 8), place)
        require(not is_schur(characteristic(product, place).polynomial, scale), place, "the cycle shrinks")
    cycle = f"the map {named(modes)}" if len(modes) == 1 else f"a cycle of {len(modes):,} steps, {runs_text(modes)},"
    return Instability(tuple(sorted(set(modes))), f"{cycle} can repeat for ever, and {how}")


def read_cycle(system: System, data: Json, place: str) -> list[Edge]:
    edges = [system.edges[index(at, len(system.edges), place)] for at in items(data, place)]
    require(edges, place, "there is no edge")
    require(all(a.target == b.source for a, b in zip(edges, edges[1:] + edges[:1])), place, "it is no closed path")
    return edges


def map_steps(system: System, edges: list[Edge], place: str) -> tuple[list[Step], int]:
    """The maps of the edges, and a bound on the bits in their product."""
    d = system.dimension
    within(d, MAX_DENSE_DIMENSION, place, "variables for this rule")
    steps, lengths = {}, {}
    for q in {edge.mode for edge in edges}:
        mode = system.modes[q]
        steps[q] = Step(dense(mode, d), mode.scale, all_walls(mode.domain, d), [q])
        lengths[q] = d.bit_length() + mode.bits
    bits = sum(lengths[edge.mode] for edge in edges)
    within(bits, MAX_ORBIT_BITS, place, "bits in the product of the steps")
    return [steps[edge.mode] for edge in edges], bits


def is_schur(polynomial: list[int], scale: int) -> bool:
    """Whether every root has |z| < scale. z = scale·(1 + s)/(1 - s) takes that disc to the left half-plane."""
    turned, power = polynomial[:1], [1]  # by Horner's rule, times (1 - s)^degree; highest power first
    for coefficient in polynomial[1:]:
        power = [a - b for a, b in zip([0, *power], [*power, 0])]
        turned = [scale * (a + b) + coefficient * p for a, b, p in zip([0, *turned], [*turned, 0], power)]
    return turned[0] > 0 and is_hurwitz(turned)


def runs_text(modes: list[int]) -> str:
    runs = [(q, len(list(run))) for q, run in groupby(modes)]
    parts = [f"modes[{q}]" + f" {length} times" * (length > 1) for q, length in runs[:8]]
    return " then ".join(parts) + " and so on" * (len(runs) > 8)


def timed_cycle(system: System, edges: list[Edge], proof: dict[str, Json], place: str) -> Instability:
    """Each flow runs for its duration."""
    d, bits, budget = system.dimension, read_bits(proof["bits"], f"{place}.bits"), Budget(place)
    durations = vector(proof["durations"], len(edges), f"{place}.durations")
    budget.spend_products(len(edges), d, bits)
    product = Enclosure(identity(d), 0, 0)
    for edge, duration in zip(edges, durations):
        mode = system.modes[edge.mode]
        require(mode.domain.is_whole_space(d), place, f"modes[{edge.mode}] is not allowed everywhere")
        product = step_enclosure(mode, duration, d, bits, budget).after(product, bits)
    if "expands" in proof:
        require_product_expands(product, 1, [], proof["expands"], budget)
    else:
        require_large_trace(product, index(proof["squarings"], MAX_SQUARINGS, f"{place}.squarings"), bits, budget)
    parts = [
        f"modes[{edge.mode}]" + (f" for {str(given).strip()}" if duration else "")
        for edge, duration, given in zip(edges[:8], durations, proof["durations"])
    ]
    signal = " then ".join(parts) + " and so on" * (len(edges) > 8)
    return Instability(tuple(sorted({edge.mode for edge in edges})), f"a trajectory grows under {signal}, repeated")


def require_large_trace(product: Enclosure, squarings: int, bits: int, budget: Budget) -> None:
    """If a power of the product has |trace| > d, an eigenvalue has |z| > 1."""
    d = len(product.matrix)
    within(d, MAX_DENSE_DIMENSION, budget.place, "variables for this rule")
    budget.spend_products(squarings, d, bits)
    for _ in range(squarings):
        product = product.after(product, bits)
    least = abs(sum(product.matrix[k][k] for k in range(d))) - d * product.error
    grows = least > 0 and least.bit_length() - 1 + product.exponent >= d.bit_length()
    require(grows, budget.place, "the cycle is not shown to grow")


# Growth at any size --------------------------------------------------------------------------------------------------


def require_flow_above(system: System, weights: list[tuple[int, Number]], data: Json, place: str) -> None:
    """If Av ≥ 0 and the flows keep the order of points, the trajectory from v stays at or above v."""
    start, budget = read_start_in_orthant(system, data, place), Budget(place)
    total: Vector = [0] * system.dimension
    for q, weight in weights:
        mode = system.modes[q]
        for k, value in ordered_image(system, mode, start, budget).items():
            total[k] += divide(weight * value, mode.scale)
    require(min(total) >= 0, place, "a variable falls")


def require_cycle_above(system: System, edges: list[Edge], data: Json, place: str) -> None:
    """If Pv ≥ v and the maps keep the order of points, each round from v ends at or above v."""
    start, budget = read_start_in_orthant(system, data, place), Budget(place)
    point, scale = start, 1
    for edge in edges:
        mode = system.modes[edge.mode]
        point, scale = ordered_image(system, mode, point, budget), scale * mode.scale
        within(scale.bit_length(), MAX_ORBIT_BITS, place, "bits in the product of the steps")
    require(all(point.get(k, 0) >= scale * value for k, value in start.items()), place, "a variable falls")


def read_start_in_orthant(system: System, data: Json, place: str) -> Sparse:
    start = sparse(data, system.dimension, place)
    require(start and min(start.values(), default=0) >= 0, place, "expected numbers ≥ 0, not all 0")
    return dict(as_piece(start).entries.items())


def ordered_image(system: System, mode: Mode, x: Sparse, budget: Budget) -> Sparse:
    """Ax times the scale, for a mode that keeps the order of points, and whose domain holds every x ≥ 0."""
    walls = all_walls(mode.domain, system.dimension)
    length = mode.bits + max(map(length_of, x.values()), default=0)
    budget.spend(10 * (len(mode.entries) + sum(map(len, walls)) + system.dimension) * words(length))
    couplings = (value for row, column, value in mode.entries if mode.is_map or row != column)
    require(all(value > 0 for value in couplings), budget.place, "a matrix has a negative entry")
    require(all(h > 0 for wall in walls for _, h in wall), budget.place, "a domain does not hold the orthant")
    return {k: -value for k, value in mode.backwards(x).items()}


class Expansion(NamedTuple):
    """V = xᵀQx, which is positive at the start. If V never falls from there, x does not tend to 0 (Chetaev)."""

    form: Matrix
    level: Number
    start: Piece
    bits: int
    lead: Piece  # Q·start


def read_expansion(data: Json, d: int, place: str) -> Expansion:
    given = fields(data, place, "form level start bits")
    form, start = read_form(given["form"], d, f"{place}.form"), as_piece(sparse(given["start"], d, f"{place}.start"))
    lead = pulled_back(start, form, 1)
    require(inner_product(lead, start) > 0, f"{place}.start", "the form is not positive there")
    level, bits = number(given["level"], f"{place}.level"), read_bits(given["bits"], f"{place}.bits")
    return Expansion(form, level, start, bits, lead)


def inner_product(first: Piece, second: Piece) -> Number:
    return divide(sum(h * second.entries.get(k, 0) for k, h in first.entries.items()), first.scale * second.scale)


def require_flow_expands(system: System, weights: list[tuple[int, Number]], data: Json, place: str) -> None:
    """V' > 2·level·V."""
    d, budget = system.dimension, Budget(place)
    expansion, mixture = read_expansion(data, d, place), mixed(system, weights, place)
    require(expansion.level >= 0, f"{place}.level", "must be at least 0")
    budget.spend_products(1, d, row_norm(expansion.form).bit_length() + row_norm(mixture.matrix).bit_length())
    rise = (Fraction(1, mixture.scale), times(expansion.form, mixture.matrix))
    require_definite([rise, (-expansion.level, expansion.form)], expansion.bits, budget, place, "V may fall")
    require_in_cone(expansion, [as_piece(dict(wall)) for wall in mixture.walls if wall], budget)


def require_cycle_expands(system: System, edges: list[Edge], data: Json, place: str) -> None:
    budget, walls = Budget(place), list[Piece]()
    d, first = system.dimension, system.modes[edges[0].mode]
    budget.spend(40 * d * d)
    walls += (as_piece(dict(wall)) for wall in all_walls(first.domain, d))
    path = Word(0, 0, 1, dense(first, d), first.scale, len(walls))
    for edge in edges[1:]:
        path = extended(system, path, edge, walls, budget)
    require_product_expands(Enclosure(path.matrix, 0, 0), path.scale, walls, data, budget)


def require_product_expands(product: Enclosure, scale: int, walls: list[Piece], data: Json, budget: Budget) -> None:
    """V(Px) > level²·V(x), where P is the product divided by the scale. With walls, the product must be exact."""
    expansion = read_expansion(data, len(product.matrix), budget.place)
    require(expansion.level >= 1, f"{budget.place}.level", "must be at least 1")
    terms = [*image_below(expansion.form, product, budget), (-((expansion.level * scale) ** 2), expansion.form)]
    require_definite(terms, expansion.bits, budget, budget.place, "V may fall")
    if walls:
        require_in_cone(expansion, [*walls, pulled_back(expansion.lead, product.matrix, scale)], budget)


def require_in_cone(expansion: Expansion, walls: list[Piece], budget: Budget) -> None:
    """(lead·x)(g·x) > (g·start)·V(x)/2 for each wall g. At the start, that shows g·start > 0.

    So wherever V > 0, lead·x is not 0 and each g·x has its sign. That sign is + at the start, and a flow cannot change
    it. Nor can a product P, if lead·Px is among the walls.
    """
    form, _, start, bits, lead = expansion
    for wall in walls:
        terms = [outer(lead, wall, budget, len(form)), (Fraction(-inner_product(wall, start), 2), form)]
        require_definite(terms, bits, budget, budget.place, "the trajectory may leave a domain")


# The exponential -----------------------------------------------------------------------------------------------------


class Enclosure(NamedTuple):
    """The matrices (M + E)·2^exponent for which each row of E has a 1-norm of at most `error`."""

    matrix: Matrix
    error: int
    exponent: int

    def after(self, first: Enclosure, bits: int) -> Enclosure:
        """The products self·first, cut to about that many bits."""
        matrix = times(self.matrix, first.matrix)
        error = row_norm(self.matrix) * first.error + self.error * row_norm(first.matrix) + self.error * first.error
        cut = max(0, max(row_norm(matrix), error).bit_length() - bits)
        shortened = [[value >> cut for value in row] for row in matrix]
        return Enclosure(shortened, (error >> cut) + 1 + len(matrix), self.exponent + first.exponent + cut)


def step_enclosure(mode: Mode, duration: Number, d: int, bits: int, budget: Budget) -> Enclosure:
    if mode.timing:
        flow, reset, least, most = mode.timing
        require(least <= duration and (most is None or duration <= most), budget.place, "a time is outside its dwell")
        return step_enclosure(reset, 0, d, bits, budget).after(exponential(flow, duration, d, bits, budget), bits)
    require(duration == 0 if mode.is_map else duration > 0, budget.place, "a flow takes some time, and a map none")
    budget.spend_products(2, d, bits + mode.bits)
    return exact_enclosure(mode, d, bits) if mode.is_map else exponential(mode, duration, d, bits, budget)


def exact_enclosure(mode: Mode, d: int, bits: int) -> Enclosure:
    shift = bits + mode.scale.bit_length()
    return Enclosure([[(value << shift) // mode.scale for value in row] for row in dense(mode, d)], d, -shift)


def exponential(mode: Mode, time: Number, d: int, bits: int, budget: Budget) -> Enclosure:
    """exp(At), as exp(B) squared s times, where B = At/2^s has a norm of at most 1/2.

    In units of 2^-bits, each term of the series is rounded by less than d and inherits at most half the error of the
    one before, so it is within 2d. Once 2^n·n! ≥ 2^bits, the terms after the n-th add up to at most 1.
    """
    above = [[value * time.numerator for value in row] for row in dense(mode, d)]
    below = mode.scale * time.denominator
    halvings = (2 * row_norm(above) // below).bit_length()
    within(halvings, MAX_SQUARINGS, budget.place, "squarings for one exponential")
    terms = next(n for n in range(1, bits + 1) if factorial(n) << n >> bits)
    budget.spend_products(terms + halvings, d, bits + below.bit_length() + halvings)
    term = total = shifted([[0] * d for _ in range(d)], 1 << bits)
    for n in range(1, terms + 1):
        term = [[value // (n * below << halvings) for value in row] for row in times(term, above)]
        total = [[a + b for a, b in zip(*rows)] for rows in zip(total, term)]
    result = Enclosure(total, 2 * d * terms + 1, -bits)
    for _ in range(halvings):
        result = result.after(result, bits)
    return result


# The dwells of the rule `function` -----------------------------------------------------------------------------------


class Dweller:
    """Bounds on u·exp(At)·x against the V of an edge's source, for one flow A."""

    def __init__(self, flow: Mode, pieces: list[Piece], mu: Number, d: int, bits: int, budget: Budget) -> None:
        self.flow, self.pieces, self.mu, self.d, self.budget = flow, pieces, mu, d, budget
        self.exponential = cache(lambda time: exponential(flow, time, d, bits, budget))
        # The logarithmic norm ν, or 0: ‖exp(As)‖∞ ≤ exp(νs) ≤ 1/(1 - νs).
        rows = dense(flow, d)
        self.growth = Fraction(max(0, *(norm(row) - abs(row[k]) + row[k] for k, row in enumerate(rows))), flow.scale)

    def moved(self, form: Piece, time: Number) -> tuple[Piece, Number]:
        """u·exp(At), and a bound on the 1-norm of its error."""
        matrix, error, exponent = self.exponential(time)
        within(abs(exponent), MAX_ORBIT_BITS, self.budget.place, "bits in an exponential")
        length = (
            abs(exponent)
            + self.flow.bits
            + length_of(time)
            + length_of(self.mu)
            + length_of(norm(form.entries.values()))
        )
        self.budget.spend(40 * self.d**2 * (1 + (length + form.scale.bit_length()) // 400) ** 2)
        above, below = 1 << max(exponent, 0), 1 << max(-exponent, 0)
        image = pulled_back(form, [[value * above for value in row] for row in matrix], below)
        return image, Fraction(norm(form.entries.values()) * error * above, image.scale)

    def bound(self, form: Piece, time: Number, line: Json, place: str) -> Number:
        """A b with u·exp(At)·x ≤ b·V(x), from Σ w_i c_i ≈ a·u·exp(At)."""
        given_a, given_weights = items(line, place, 2)
        a, weights = number(given_a, place), multipliers(given_weights, len(self.pieces), place)
        require(a > 0, place, "a multiplier is not positive")
        image, error = self.moved(form, time)
        length = length_of(a) + sum(w.denominator.bit_length() + self.pieces[j].scale.bit_length() for j, w in weights)
        self.budget.spend(len(weights) * self.d * (1 + length // 400) ** 2)
        total = combination(self.pieces, weights, self.flow.domain, self.d)
        miss = Fraction(norm(value * image.scale - a * image.entries[k] for k, value in enumerate(total)), image.scale)
        return (sum(w for _, w in weights) + (miss + a * error) / self.mu) / a

    def require_throughout(
        self, form: Piece, start: Number, end: Number, factor: Number, data: Json, place: str
    ) -> None:
        """Between two times h apart, f(t) = u·exp(At)·x exceeds the larger end by at most (h²/8)·max |f''|."""
        samples = [items(sample, place, 2) for sample in items(data, place)]
        times = [number(time, place) for time, _ in samples]
        require(times and times[0] == start and times[-1] == end, place, "the times do not span the dwell")
        bounds = [self.bound(form, time, line, place) for time, (_, line) in zip(times, samples)]
        require(max(bounds) <= factor, place, "the growth is larger than claimed")
        matrix = dense(self.flow, self.d)
        curvature = pulled_back(pulled_back(form, matrix, self.flow.scale), matrix, self.flow.scale)
        for k in range(len(times) - 1):
            h, (image, error) = times[k + 1] - times[k], self.moved(curvature, times[k])
            steepest = Fraction(norm(image.entries.values()), image.scale) + error
            require(
                h > 0 and (not steepest or self.growth * h < 1), place, "two times are out of order, or too far apart"
            )
            bend = steepest and h * h * steepest / (8 * (1 - self.growth * h) * self.mu)
            require(max(bounds[k : k + 2]) + bend <= factor, place, "between two times, the growth may be larger")


def require_dwells(
    system: System, groups: list[list[Piece]], mu: Number, factor: Number, proof: dict[str, Json], version: int
) -> None:
    """V(R·exp(At)·x) ≤ factor·V(x) for each t of each dwell. If V falls over a `tail` of the flow, no end is needed."""
    d, bits, budget = system.dimension, read_bits(proof["bits"], "proof.bits"), Budget("proof.dwells")
    within(d, MAX_DENSE_DIMENSION, "proof.dwells", "variables for this rule")
    mirrors = [mirror_images(group) for group in groups]
    timed = [(edge, timing) for edge in system.edges if (timing := system.modes[edge.mode].timing)]
    for at, ((edge, timing), given) in enumerate(zip(timed, items(proof["dwells"], "proof.dwells", len(timed)))):
        place, end, sources = f"proof.dwells[{at}]", timing.most, groups[edge.source]
        has_tail = end is None or (version > 2 and "tail" in fields(given, place, "samples", "tail returns"))
        entry = fields(given, place, "samples" + " tail returns" * has_tail)
        dweller = Dweller(timing.flow, sources, mu, d, bits, budget)
        if end is None or has_tail:
            tail = number(entry["tail"], f"{place}.tail")
            require(tail > 0, f"{place}.tail", "must be positive")
            for piece, line in zip(sources, items(entry["returns"], f"{place}.returns", len(sources))):
                require(
                    dweller.bound(piece, tail, line, f"{place}.returns") <= factor,
                    place,
                    "V does not fall over the tail",
                )
            end = timing.least + tail
        samples, is_even = (
            items(entry["samples"], f"{place}.samples", len(groups[edge.target])),
            None not in mirrors[edge.source],
        )
        for j, (piece, mirror) in enumerate(zip(groups[edge.target], mirrors[edge.target])):
            if samples[j] is None:
                require(
                    is_even and mirror is not None and samples[mirror] is not None, place, "a piece needs its samples"
                )
                continue
            form = pulled_back(piece, dense(timing.reset, d), timing.reset.scale)
            dweller.require_throughout(form, timing.least, end, factor, samples[j], f"{place}.samples[{j}]")


# The rule `quadratic` ------------------------------------------------------------------------------------------------


def rule_quadratic(system: System, rate: Number, factor: Number, data: Json, place: str) -> Number:
    """V = xᵀPx has V ≥ μ‖x‖², V' ≤ -2·rate·V and V(Rx) ≤ factor²·V(x). Returns the overshoot."""
    proof = fields(data, place, "rule forms mu walls" + " dwells bits" * system.is_timed, "lookahead bits")
    d, budget = system.dimension, Budget(place)
    bits = read_bits(proof["bits"], f"{place}.bits") if "bits" in proof else 0
    tail: Number = 1
    if "lookahead" in proof:
        system, tail = looking_ahead(system, count(proof["lookahead"], f"{place}.lookahead"), factor, budget)
    forms = [read_form(form, d, here) for form, here in by_location(system, proof["forms"], f"{place}.forms")]
    mu = number(proof["mu"], f"{place}.mu")
    require(mu > 0, f"{place}.mu", "must be positive")
    for form in forms:
        require_definite([(1, form), (-mu, identity(d))], bits, budget, f"{place}.forms", "a form is not above mu")
    for at, (edge, pairs) in enumerate(zip(system.edges, items(proof["walls"], f"{place}.walls", len(system.edges)))):
        mode, own, here = system.modes[edge.mode], forms[edge.source], f"{place}.walls[{at}]"
        matrix, scale = dense(mode, d), mode.scale
        budget.spend_products(1 + mode.is_map, d, mode.bits + row_norm(forms[edge.target]).bit_length())
        pulled = times(forms[edge.target], matrix)
        terms: list[Term]
        if mode.is_map:
            terms = [(factor**2, own), (Fraction(-1, scale**2), times(transposed(matrix), pulled))]
        else:
            terms = [(-2 * rate, own), (Fraction(-2, scale), pulled)]
        terms += wall_products(all_walls(mode.domain, d), pairs, d, budget, here)
        require_definite(terms, bits, budget, here, "V is not shown to fall as claimed")
    timed = [(edge, timing) for edge in system.edges if (timing := system.modes[edge.mode].timing)]
    for at, ((edge, timing), given) in enumerate(zip(timed, items(proof.get("dwells", []), place, len(timed)))):
        ends = forms[edge.source], forms[edge.target]
        require_dwell_shrinks(timing, ends, factor, given, bits, budget, f"{place}.dwells[{at}]")
    largest = max(sum(norm(row) for row in form) for form in forms)
    return Fraction(isqrt(int(Fraction(largest * 10**6, mu))) + 1, 1000) * tail


def require_dwell_shrinks(
    timing: Timing, forms: tuple[Matrix, Matrix], factor: Number, data: Json, bits: int, budget: Budget, place: str
) -> None:
    """In the norms √V of the source and the target, F(t) = R·exp(At) has a norm of at most `factor` throughout.

    F'' = F·A². So between two times h apart, the largest ‖F‖ exceeds the ends by at most (h²/8)·‖A²‖ times itself.
    """
    (flow, reset, least, most), (own, target), d = timing, forms, len(forms[0])
    entry = fields(data, place, "parts bend" + " tail" * (most is None), "tail")

    def require_norm(step: Enclosure, form: Matrix, bound: Number, cause: str) -> None:
        negative = [[-value for value in row] for row in form]
        require(bound > 0, place, cause)
        require_definite([(bound**2, own), *image_below(negative, step, budget)], bits, budget, place, cause)

    flowed = cache(lambda time: exponential(flow, time, d, bits, budget))
    if most is None or "tail" in entry:
        tail = number(entry["tail"], f"{place}.tail")
        require(tail > 0, f"{place}.tail", "must be positive")
        require_norm(flowed(tail), own, 1, "V does not fall over the tail")
        most = least + tail
    parts, bend = count(entry["parts"], f"{place}.parts"), number(entry["bend"], f"{place}.bend")
    h = Fraction(most - least, parts)
    step = exact_enclosure(reset, d, bits).after(flowed(least), bits)
    require_norm(step, target, factor * (1 - h * h * bend / 8), "the growth is larger than claimed")
    if h:
        budget.spend_products(1 + parts, d, bits + flow.bits)
        square = Enclosure(times(dense(flow, d), dense(flow, d)), 0, 0)
        require_norm(square, own, bend * flow.scale**2, "the flow bends more than claimed")
        for _ in range(parts):
            step = step.after(flowed(h), bits)
            require_norm(step, target, factor * (1 - h * h * bend / 8), "the growth is larger than claimed")


def looking_ahead(system: System, steps: int, factor: Number, budget: Budget) -> tuple[System, Number]:
    """The same maps, with a location for each path of that many edges that the point takes next.

    A trajectory is one of this system but for its last steps, if it ends. Those cost the factor that is returned.
    """
    require(
        system.time == "discrete" and factor > 0, budget.place, "looking ahead needs maps alone, and a factor above 0"
    )
    within(steps, MAX_LOOKAHEAD, budget.place, "steps of looking ahead")
    within(system.dimension, MAX_DENSE_DIMENSION, budget.place, "variables for looking ahead")
    d, leaving = system.dimension, [list[int]() for _ in system.locations]
    for at, edge in enumerate(system.edges):
        leaving[edge.source].append(at)
    paths: list[tuple[int, ...]] = [(at,) for at in range(len(system.edges))]
    for _ in range(steps):
        within(sum(len(leaving[system.edges[path[-1]].target]) for path in paths), MAX_EDGES, budget.place, "paths")
        numbers = {path: k for k, path in enumerate(paths)}
        paths = [(*path, at) for path in paths for at in leaving[system.edges[path[-1]].target]]
    modes, edges = list[Mode](), list[Edge]()
    for path in paths:
        walk, walls = Word(0, 0, 0, identity(d), 1, 0), list[Piece]()
        for at in path:
            walk = extended(system, walk, system.edges[at], walls, budget)
        rows = tuple(map(as_terms, walls))
        modes.append(replace(system.modes[system.edges[path[0]].mode], domain=Domain(rows, None)))
        edges.append(Edge(numbers[path[:-1]], numbers[path[1:]], len(edges)))
    names = tuple(",".join(map(str, path)) for path in numbers)
    largest = max(Fraction(row_norm(dense(mode, d)), mode.scale) for mode in system.modes)
    budget.spend(words((steps + 1) * (length_of(largest) + length_of(factor))) * 100)
    longest = max(Fraction(1), largest / factor)
    return replace(system, modes=tuple(modes), locations=names, edges=tuple(edges)), longest**steps


def wall_products(walls: list[Terms], data: Json, d: int, budget: Budget, place: str) -> Iterator[Term]:
    """Terms -w·(g·x)(h·x), which are ≤ 0 on the domain."""
    for line in items(data, place):
        first, second, weight = items(line, place, 3)
        g, h = (as_piece(dict(walls[index(at, len(walls), place)])) for at in (first, second))
        unit, product = outer(g, h, budget, d)
        yield -nonnegative(weight, place) * unit, product


# Quadratic forms -----------------------------------------------------------------------------------------------------


def read_form(data: Json, d: int, place: str) -> Matrix:
    form = read_matrix(data, d, place)
    require(form == transposed(form), place, "it is not symmetric")
    return form


def outer(g: Piece, h: Piece, budget: Budget, d: int) -> Term:
    """(g·x)(h·x)."""
    budget.spend(d * d * (40 + length_of(norm(g.entries.values()) + norm(h.entries.values()))))
    product = [[g.entries.get(i, 0) * h.entries.get(j, 0) for j in range(d)] for i in range(d)]
    return Fraction(1, g.scale * h.scale), product


def image_below(form: Matrix, step: Enclosure, budget: Budget) -> list[Term]:
    """Terms that add up to at most (Px)ᵀQ(Px), for each P in the enclosure.

    The error adds (Ex)ᵀQ(2Mx + Ex), where ‖Ex‖₁ ≤ d·error·‖x‖∞, and ‖x‖∞ ≤ ‖x‖₂.
    """
    (matrix, error, exponent), d = step, len(form)
    within(abs(exponent), MAX_ORBIT_BITS, budget.place, "bits in an exponential")
    budget.spend_products(2, d, row_norm(form).bit_length() + row_norm(matrix).bit_length())
    unit, slack = Fraction(4) ** exponent, d * error * row_norm(form) * (2 * row_norm(matrix) + error)
    return [(unit, times(transposed(matrix), times(form, matrix))), (-unit * slack, identity(d))]


def require_definite(terms: list[Term], bits: int, budget: Budget, place: str, cause: str) -> None:
    """Σ w·xᵀMx > 0 for all x ≠ 0. With `bits`, the test works on short numbers, and may fail on a thin form."""
    d, length = len(terms[0][1]), sum(size.bit_length() for size in {weight.denominator for weight, _ in terms})
    length += max(weight.numerator.bit_length() + row_norm(matrix).bit_length() for weight, matrix in terms)
    budget.spend(
        2_000
        + len(terms) * d * d * words(length)
        + d**3 * (words(bits) // 2 + 1 if bits else 2 * words(d * length // 2)) // 6
    )
    scale = lcm(*(weight.denominator for weight, _ in terms))
    whole = [(int(weight * scale), matrix) for weight, matrix in terms]
    rows = [[sum(w * (m[i][j] + m[j][i]) for w, m in whole) for j in range(i, d)] for i in range(d)]
    require(all(pivot > 0 for pivot in (rounded_pivots(rows, bits) if bits else leading_minors(rows))), place, cause)


def leading_minors(rows: Matrix) -> Iterator[int]:
    """By Bareiss's elimination, up to one that is not positive. Each row starts at the diagonal."""
    previous = 1
    while rows and previous > 0:
        first, *rows = rows
        yield first[0]
        rows = [
            [(first[0] * value - first[i] * above) // previous for value, above in zip(row, first[i:])]
            for i, row in enumerate(rows, 1)
        ]
        previous = first[0]


def rounded_pivots(rows: Matrix, bits: int) -> Iterator[int]:
    """Cholesky's elimination in whole numbers. If all that it yields is positive, the matrix M is definite.

    Let N be M times a positive number, so that no diagonal entry is above 4^bits. The loop makes an L with
    N = LLᵀ + E. Off the diagonal, E holds what rounding down leaves, from 0 to below L_jj ≤ 2^bits. On the diagonal
    it is at least d·2^bits. So E is diagonally dominant, and definite.
    """
    d, largest = len(rows), max(1, *(row[0] for row in rows))
    lower: Matrix = []
    for i in range(d):
        row: list[int] = []
        for j, earlier in enumerate(lower):
            row.append(((rows[j][i - j] << 2 * bits) // largest - sum(map(mul, row, earlier))) // earlier[j])
        pivot = (rows[i][0] << 2 * bits) // largest - sum(map(mul, row, row)) - (d << bits)
        yield pivot
        lower.append([*row, isqrt(max(1, pivot))])


# The rules `star` and `turn` -----------------------------------------------------------------------------------------


class Sector(NamedTuple):
    """Between two corners of a polygon V = 1 that follow each other."""

    start: Ray
    end: Ray

    def slope(self, velocity: Ray) -> Fraction:
        """V' in the sector."""
        edge = Ray(self.end.x - self.start.x, self.end.y - self.start.y)
        return Fraction(velocity.across(edge), self.start.across(self.end))

    def misses(self, domain: Domain) -> bool:
        """Whether a wall keeps the domain out of the sector's interior."""
        return any(all(sum(h * corner[k] for k, h in wall) <= 0 for corner in self) for wall in all_walls(domain, 2))


def read_sectors(system: System, data: Json, pairs: int, rate: Number, place: str) -> list[Sector]:
    """`pairs` is the work at each corner, in pairs of modes."""
    require(system.dimension == 2 and system.is_plain, place, "needs flows in the plane, at one location")
    corners = [sparse(point, 2, place) for point in items(data, place)]
    require(all(type(value) is int for x in corners for value in x.values()), place, "corners must be integers")
    rays, walls = list(map(as_ray, corners)), max(len(mode.domain.rows) for mode in system.modes)
    length = max(mode.bits for mode in system.modes) + max(
        (abs(v).bit_length() for ray in rays for v in ray), default=0
    )
    length += length_of(rate) + max(
        (length_of(h) for m in system.modes for row in m.domain.rows for _, h in row), default=0
    )
    affordable(20 * len(rays) * pairs * (walls + 4) * (1 + length // 300) ** 2, place)
    require_one_turn(rays, place)
    return list(map(Sector, rays, rays[1:] + rays[:1]))


def heading(mode: Mode, ray: Ray) -> Ray:
    """Ax, times the mode's scale."""
    back = as_ray(mode.backwards(dict(enumerate(ray))))
    return Ray(-back.x, -back.y)


def rule_star(system: System, rate: Number, factor: Number, data: Json, place: str) -> Number:
    """V falls inside each sector, and along each corner's ray. Returns the overshoot."""
    points = fields(data, place, "rule points")["points"]
    sectors = read_sectors(system, points, len(system.modes) * (1 + len(system.modes) // 8), rate, f"{place}.points")
    for at, sector in enumerate(sectors):
        for q, mode in enumerate(system.modes):
            if not sector.misses(mode.domain):
                falls = all(sector.slope(heading(mode, corner)) <= -rate * mode.scale for corner in sector)
                require(falls, f"{place}.points[{at}]", f"V does not fall as claimed under modes[{q}]")
        require_inward(system, sector.start, rate, f"{place}.points[{at}]")
    steepest = max(abs(sector.slope(Ray(1, 0))) + abs(sector.slope(Ray(0, 1))) for sector in sectors)
    farthest: int = max(max(abs(sector.start.x), abs(sector.start.y)) for sector in sectors)
    return max(Fraction(1), steepest * farthest)


def require_inward(system: System, x: Ray, rate: Number, place: str) -> None:
    """Each mixture of the active flows that is parallel to x has x' = sx with s ≤ -rate.

    The extreme ones are single flows, and pairs that cross the ray in opposite directions.
    """
    active = [(heading(mode, x), mode.scale) for mode in system.modes if mode.domain.holds(dict(enumerate(x)))]
    parts = [  # of (A + rate·I)x, each times a positive number
        (x.across(v) * rate.denominator, x.along(v) * rate.denominator + rate.numerator * scale * x.along(x))
        for v, scale in active
    ]
    singles = all(outward <= 0 for across, outward in parts if not across)
    pairs = all(a * other - b * outward <= 0 for a, outward in parts if a > 0 for b, other in parts if b < 0)
    require(singles and pairs, place, "a motion along the ray is too slow to decay")


def rule_turn(system: System, data: Json, place: str) -> Instability:
    """Each sector's mode carries a trajectory across it, and V does not fall on the way."""
    proof = fields(data, place, "rule points modes")
    sectors = read_sectors(system, proof["points"], 1, 0, f"{place}.points")
    modes = [index(q, len(system.modes), place) for q in items(proof["modes"], f"{place}.modes", len(sectors))]
    for at, (sector, q) in enumerate(zip(sectors, modes)):
        require_crossing(system.modes[q], sector, f"{place}.points[{at}]")
    used = tuple(sorted(set(modes)))
    return Instability(used, f"under {named(used)}, a trajectory circles the origin for ever and does not shrink")


def require_crossing(mode: Mode, sector: Sector, place: str) -> None:
    """The flow carries the first corner to the ray of the second, and no nearer to 0 than that corner."""
    require(all(mode.domain.holds(dict(enumerate(x))) for x in sector), place, "the sector leaves the domain")
    require(turns_across(mode, sector), place, "the flow does not cross the whole sector")
    require(all(sector.slope(heading(mode, x)) >= 0 for x in sector), place, "V falls")


def require_corners_reached(system: System, edges: list[Edge], data: Json, place: str) -> None:
    """Each edge, a flow or a map, carries its corner to the ray of the next, and no nearer to 0 than that corner."""
    require(system.dimension == 2, place, "needs the plane")
    corners, budget = [vector(point, 2, place) for point in items(data, place, len(edges))], Budget(place)
    require(all(type(value) is int for x in corners for value in x), place, "corners must be integers")
    rays = [Ray(int(x), int(y)) for x, y in corners]
    for at, (edge, u, v) in enumerate(zip(edges, rays, rays[1:] + rays[:1])):
        mode, here = system.modes[edge.mode], f"{place}[{at}]"
        lengths = [
            mode.bits + norm((*u, *v)).numerator.bit_length(),
            *(length_of(h) for row in mode.domain.rows for _, h in row),
        ]
        budget.spend(100 * len(lengths) * words(4 * max(lengths)))
        if mode.is_map:
            image = heading(mode, u)
            require(mode.domain.holds(dict(enumerate(u))), here, "the corner is outside the domain")
            require(not image.across(v), here, "the image is on another ray")
            require(image.along(v) >= mode.scale * v.along(v) > 0, here, "the image falls short")
        else:
            require_crossing(mode, Sector(u, v), here)


def turns_across(mode: Mode, sector: Sector) -> bool:
    """At x = s·start + t·end, x × Ax is a·s² + b·st + c·t². It must have the sector's own sign for all s, t ≥ 0."""
    u, v = sector
    side, at_u, at_v = u.across(v), heading(mode, u), heading(mode, v)
    a, b, c = side * u.across(at_u), side * (u.across(at_v) + v.across(at_u)), side * v.across(at_v)
    return a > 0 and c > 0 and (b >= 0 or b * b < 4 * a * c)


# The rule `words` ----------------------------------------------------------------------------------------------------


class Word(NamedTuple):
    """A path of `length` maps from `start` to `end`, whose product is `matrix` divided by `scale`.

    The points that can take it meet the first `walls` of the list that the walk keeps.
    """

    start: int
    end: int
    length: int
    matrix: Matrix
    scale: int
    walls: int


def rule_words(system: System, rate: Number, factor: Number, data: Json, place: str) -> Number:
    """Every trajectory soon reaches a leaf of the tree, with V down by factor^length. Returns the overshoot."""
    proof, d, budget = fields(data, place, "rule pieces mu positivity nodes"), system.dimension, Budget(place)
    require(system.time == "discrete" and factor > 0, place, "needs maps alone, and a growth factor above 0")
    within(d, MAX_DENSE_DIMENSION, place, "variables for this rule")
    rows, mu = read_pieces(system, proof["pieces"], f"{place}.pieces"), number(proof["mu"], f"{place}.mu")
    require(mu > 0, f"{place}.mu", "must be positive")
    groups = [[as_piece(row) for row in group] for group in rows]
    require_positivity(replace(system, everywhere=True), groups, mu, proof["positivity"], True)

    roots = [Word(k, k, 0, identity(d), 1, 0) for k in range(len(groups))]
    waiting = [(root, edge) for root in roots for edge in system.outgoing[root.end]][::-1]
    walls: list[Piece] = []
    longest = 1000  # of ‖product‖∞ / factor^length over the paths that are no leaves, in thousandths
    denominator = common_scale(system, groups, budget)
    for at, node in enumerate(items(proof["nodes"], f"{place}.nodes")):
        require(waiting, f"{place}.nodes", "there are more nodes than paths")
        path = extended(system, *waiting.pop(), walls, budget)
        bits = path.length * length_of(factor) + path.scale.bit_length() + row_norm(path.matrix).bit_length()
        within(bits, MAX_ORBIT_BITS, place, "bits in the product of the steps")
        budget.spend(d * (bits // 500) ** 2)
        above, below = factor.numerator**path.length, factor.denominator**path.length
        if node is None:
            longest = max(longest, -(-1000 * row_norm(path.matrix) * below // (path.scale * above)))
            waiting += [(path, edge) for edge in reversed(system.outgoing[path.end])]
            within(len(waiting), MAX_PIECES, place, "paths")
        else:
            here = f"{place}.nodes[{at}]"
            for bound, a in leaf_bounds(path, groups, walls, mu, denominator * path.scale, node, budget, here):
                require(a > 0 and bound * below <= a * above, here, "the growth is larger than claimed")
    require(not waiting, f"{place}.nodes", "a path is left over")
    return max(1, divide(max(norm(row.values()) for group in rows for row in group), mu)) * Fraction(longest, 1000)


def extended(system: System, path: Word, edge: Edge, walls: list[Piece], budget: Budget) -> Word:
    """The path and then the edge. `walls` becomes its own: those of each step's domain, as forms in the first point."""
    mode, d = system.modes[edge.mode], system.dimension
    longest = max([mode.bits, *(length_of(h) for row in mode.domain.rows for _, h in row)])
    length = longest + max(row_norm(path.matrix), path.scale).bit_length()
    budget.spend(d * d * (d + len(mode.domain.rows) + 10) * (1 + length // 1000) * (1 + longest // 1000))
    del walls[path.walls :]
    walls += (pulled_back(as_piece(dict(wall)), path.matrix, path.scale) for wall in all_walls(mode.domain, d))
    product = times(dense(mode, d), path.matrix)
    return Word(path.start, edge.target, path.length + 1, product, path.scale * mode.scale, len(walls))


def common_scale(system: System, groups: list[list[Piece]], budget: Budget) -> int:
    """A multiple of the denominators of all pieces and walls."""
    scales = {piece.scale for group in groups for piece in group}
    scales |= {h.denominator for mode in system.modes for row in mode.domain.rows for _, h in row}
    within(sum(scale.bit_length() for scale in scales), MAX_ORBIT_BITS, budget.place, "bits in the denominators")
    return lcm(*scales)


def leaf_bounds(
    path: Word,
    groups: list[list[Piece]],
    walls: list[Piece],
    mu: Number,
    scale: int,
    lines: Json,
    budget: Budget,
    place: str,
) -> Iterator[tuple[Number, Number]]:
    """For each piece c at the path's end, b and a with a·c·Px ≤ b·V(x), by a line as for one map.

    `scale` is a multiple of those of all the forms.
    """
    pieces, targets, d = groups[path.start], groups[path.end], len(path.matrix)
    for target, line in zip(targets, items(lines, place, len(targets))):
        given_a, given_weights, given_walls = items(line, place, 3)
        a, weights = number(given_a, place), multipliers(given_weights, len(pieces), place)
        terms = [(-a, pulled_back(target, path.matrix, path.scale)), *((w, pieces[i]) for i, w in weights)]
        terms += [(-z, walls[r]) for r, z in multipliers(given_walls, len(walls), place)]
        budget.spend((len(terms) + d) * (d + 10) * words(scale.bit_length() + length_of(mu)))
        total: Vector = [0] * d
        for weight, form in terms:
            weight *= scale // form.scale
            for k, value in form.entries.items():
                total[k] += weight * value
        yield sum(w for _, w in weights) * scale * mu.numerator + norm(total) * mu.denominator, a * scale * mu.numerator


# The rule `absolute` -------------------------------------------------------------------------------------------------


def rule_absolute(system: System, rate: Number, factor: Number, data: Json, place: str) -> Number:
    """V = max c·|x| with every c ≥ 0 falls as claimed, whatever the domains. Returns the overshoot.

    Entry by entry, |Rx| ≤ M|x| or |x|' ≤ M|x|, where M has the sizes of the entries, but a flow's own diagonal.
    """
    proof, d, budget = fields(data, place, "rule pieces lines"), system.dimension, Budget(place)
    rows = read_pieces(system, proof["pieces"], f"{place}.pieces")
    require(all(value > 0 for group in rows for row in group for value in row.values()), place, "a piece is negative")
    mu = min(max(row.get(k, 0) for row in group) for group in rows for k in range(d))
    require(mu, f"{place}.pieces", "V is 0 on an axis")
    groups = [[as_piece(row) for row in group] for group in rows]
    for at, (edge, lines) in enumerate(zip(system.edges, items(proof["lines"], f"{place}.lines", len(system.edges)))):
        mode, targets, here = system.modes[edge.mode], groups[edge.target], f"{place}.lines[{at}]"
        sizes = (Entry(i, j, value if i == j and not mode.is_map else abs(value)) for i, j, value in mode.entries)
        majorant = replace(mode, entries=tuple(sizes))
        for i, line in enumerate(items(lines, here, len(targets))):
            given_a, given_weights = items(line, here, 2)
            a, weights = number(given_a, here), multipliers(given_weights, len(groups[edge.source]), here)
            require(a > 0, here, "a multiplier is not positive")
            if mode.is_map:
                require(sum(w for _, w in weights) <= a * factor, here, "the growth is larger than claimed")
            else:  # where c_i is maximal, Σ w_j (c_j - c_i)·|x| ≤ 0
                weights.append((i, -a * rate - sum(w for _, w in weights)))
            require_above_image(groups[edge.source], weights, a, targets[i], majorant, d, budget)
    return divide(max(norm(row.values()) for group in rows for row in group), mu)


def require_above_image(
    pieces: list[Piece], weights: list[tuple[int, Number]], a: Number, target: Piece, mode: Mode, d: int, budget: Budget
) -> None:
    """Σ w_j c_j ≥ a·Mᵀc in every entry. Both sides are multiplied by a `unit` that makes them whole."""
    scales = {a.denominator * target.scale, *(w.denominator * pieces[j].scale for j, w in weights)}
    within(sum(scale.bit_length() for scale in scales), MAX_ORBIT_BITS, budget.place, "bits in the denominators")
    unit = lcm(*scales)
    budget.spend((len(mode.entries) + d * (1 + len(weights))) * words(unit.bit_length() + mode.bits))
    total = combination(pieces, [(j, int(w * unit) * mode.scale) for j, w in weights], Domain((), None), d)
    subtract_image(total, int(a * unit), target, mode)
    require(min(total) >= 0, budget.place, "the weights do not cover the image of a piece")


# The rule `gaps` -----------------------------------------------------------------------------------------------------


def rule_gaps(system: System, data: Json) -> Proved:
    """For dwells from 0. From x = Rx, y(t) = R·exp(At)·x is a mixture of x and of values of z = y + lead·y'.

    So if a convex V has V(z) ≤ factor·V(x) throughout, then V(y(t)) ≤ (factor + (1 - factor)·exp(-t/lead))·V(x).
    """
    proof, d, budget = fields(data, "proof", "rule lead modes claim proof"), system.dimension, Budget("proof")
    require(system.in_time, "system.decay", "this rule shows decay in time alone, so it needs 'time'")
    lead, timings = number(proof["lead"], "proof.lead"), [mode.timing for mode in system.modes if mode.timing]
    require(lead > 0, "proof.lead", "must be positive")
    longest = [timing.most for timing in timings if timing.most is not None]
    require(len(longest) == len(system.modes), "system", "each mode needs a dwell with an upper end")
    modes = list(system.modes)
    for q in {index(given, len(modes), "proof.modes") for given in items(proof["modes"], "proof.modes")}:
        flow, reset, least, _ = timings[q]
        require(not least, "proof.modes", "the dwell of one does not start at 0")
        homes = {edge.source for edge in system.edges if edge.mode == q}
        require(all(a == b for a, b, p in system.edges if p == q), "proof.modes", "an edge of one is not a loop")
        for earlier in (timings[p].reset for _, b, p in system.edges if b in homes):
            budget.spend_products(20, d, reset.bits + earlier.bits + flow.bits + length_of(lead))
            kept = [[value * reset.scale for value in row] for row in dense(earlier, d)]
            require(times(dense(reset, d), dense(earlier, d)) == kept, "proof.modes", "a reset moves a fresh sample")
        slopes = times(dense(reset, d), dense(flow, d))
        led = {
            (i, j): divide(value * flow.scale + lead * slopes[i][j], reset.scale * flow.scale)
            for i, row in enumerate(dense(reset, d))
            for j, value in enumerate(row)
        }
        modes[q] = replace(modes[q], timing=timings[q]._replace(reset=mode_of(led, reset.domain, True)))
    proved = convex_proof(replace(system, modes=tuple(modes), in_time=False), proof)
    rate = divide(1 - (proved.growth_factor or 0), max(longest) + lead)
    overshoot = (proved.overshoot or 1) * max(1, *(divide(row_norm(dense(t.reset, d)), t.reset.scale) for t in timings))
    stable = Proved("stable", "gaps", in_time_text(rate, overshoot), system.time, "stable", is_timed=True, in_time=True)
    return replace(stable, decay_rate=rate, overshoot=overshoot, is_covered=True)


def in_time_text(rate: Number, overshoot: Number) -> str:
    return (
        f"only time counts, and the system has decay rate {brief(rate)}; every trajectory obeys "
        f"|x(t)| <= K exp(-rate t) |x(0)| outside the dwells, in the maximum norm, with K = {rounded_up(overshoot)}"
    )


# The rule `invariant` ------------------------------------------------------------------------------------------------


class Cell(NamedTuple):
    """The points of a location at which each form is ≥ 0."""

    location: int
    forms: list[Piece]


def rule_invariant(system: System, claim: dict[str, Json], data: Json) -> Proved:
    cells = read_cells(system, claim)
    require_invariant(system, cells, fields(data, "proof", "rule starts cells"))
    return Proved("safe", "invariant", "", system.time, cells=cells)


def read_cells(system: System, claim: dict[str, Json]) -> list[tuple[int, list[Vector]]]:
    place, size = "claim.cells", system.dimension + 1
    given = [fields(cell, place, "rows", "location") for cell in items(claim.get("cells"), place)]
    locations = [index(cell.get("location", 0), len(system.locations), place) for cell in given]
    return [(k, [vector(row, size, place) for row in items(cell["rows"], place)]) for k, cell in zip(locations, given)]


def require_one_cell_each(system: System, cells: list[tuple[int, list[Vector]]]) -> None:
    is_convex = [location for location, _ in cells] == list(range(len(system.locations)))
    require(is_convex, "claim.cells", "expected one cell for each location, in their order")


def require_invariant(system: System, given: list[tuple[int, list[Vector]]], proof: dict[str, Json]) -> None:
    """The cells hold every start, no step leads out of them, and they meet no hazard."""
    d, budget, intervals = system.dimension, Budget("proof"), system.intervals
    cells = [Cell(location, list(map(slack_of, rows))) for location, rows in given]
    starts = [(location, start) for location, union in enumerate(system.starts) for start in union]
    for at, ((location, start), tree) in enumerate(zip(starts, items(proof["starts"], "proof.starts", len(starts)))):
        known = as_forms([*start.rows, *start.strict])
        require_image_inside(known, no_reset(d), location, cells, tree, d, budget, f"proof.starts[{at}]")

    for at, (cell, entry) in enumerate(zip(cells, items(proof["cells"], "proof.cells", len(cells)))):
        place, edges = f"proof.cells[{at}]", system.outgoing[cell.location]
        parts = fields(entry, place, "steps hazards")
        for edge, step in zip(edges, items(parts["steps"], f"{place}.steps", len(edges))):
            mode, here = system.modes[edge.mode], f"{place}.steps, for modes[{edge.mode}]"
            known = [*cell.forms, *as_forms(all_walls(mode.domain, d)), *intervals]
            if mode.is_map:
                require_image_inside(known, mode, edge.target, cells, step, d, budget, here)
            else:
                require_flow_inside(known, mode, cell, step, d, budget, here)
        require_clear(system, cell, parts["hazards"], budget, f"{place}.hazards")


def require_clear(system: System, cell: Cell, lines: Json, budget: Budget, place: str) -> None:
    hazards = system.hazards[cell.location]
    for hazard, line in zip(hazards, items(lines, place, len(hazards))):
        weak = [*cell.forms, *as_forms(hazard.rows)]
        require_empty(weak, as_forms(hazard.strict), line, system.dimension, budget, place)


def slack_of(row: Vector) -> Piece:
    """b - c·x, for the row [c, b]."""
    return as_piece({k: value if k == len(row) - 1 else -value for k, value in enumerate(row) if value})


def as_forms(rows: Iterable[Terms]) -> list[Piece]:
    return [as_piece(dict(row)) for row in rows]


def minus(form: Piece) -> Piece:
    return Piece({k: -value for k, value in form.entries.items()}, form.scale)


def at_worst(system: System, form: Sparse) -> Sparse:
    """The least that a form in y can be, as a form in (x, 1)."""
    d = system.dimension
    least = sum(min(h * end for end in system.disturbances[k - d - 1]) for k, h in form.items() if k > d)
    return {k: h for k, h in form.items() if k < d} | {d: form.get(d, 0) + least}


def under(mode: Mode, form: Piece, d: int) -> Piece:
    """The next value of a form under a map, or its derivative along a flow."""
    total = {d: form.entries.get(d, 0) * mode.scale * mode.is_map}
    for row, factor in form.entries.items():
        for column, value in mode.rows.get(row, ()):
            total[column] = total.get(column, 0) + factor * value
    return Piece(total, form.scale * mode.scale)


def require_image_inside(
    known: list[Piece], mode: Mode, target: int, cells: list[Cell], tree: Json, d: int, budget: Budget, place: str
) -> None:
    """Where the known forms are ≥ 0, the map leads into a cell of the target. A split may share that among cells."""
    waiting = [(known, tree)]
    while waiting:
        known, node = waiting.pop()
        budget.spend(len(known) + len(mode.entries))
        if type(node) is list:
            require_empty(known, [], node, d, budget, place)
            continue
        if "split" in fields(node, place, "", "split sides cell lines"):
            parts = fields(node, place, "split sides")
            side = under(mode, slack_of(vector(parts["split"], d + 1, place)), d)
            waiting += zip([[*known, side], [*known, minus(side)]], items(parts["sides"], place, 2))
            continue
        parts = fields(node, place, "cell lines")
        cell = cells[index(parts["cell"], len(cells), place)]
        require(cell.location == target, place, "the cell is at another location")
        for form, line in zip(cell.forms, items(parts["lines"], place, len(cell.forms))):
            require_empty(known, [minus(under(mode, form, d))], line, d, budget, place, len(mode.entries))


def require_flow_inside(
    known: list[Piece], mode: Mode, cell: Cell, lines: Json, d: int, budget: Budget, place: str
) -> None:
    """On no face does the flow point outwards. The same multipliers bound its speed just outside (Gronwall).

    A face that is a wall of the domain needs no line, as the flow does not act beyond it.
    """
    budget.spend(sum(map(len, mode.domain.rows)) + len(cell.forms) * d)
    walls = set(map(direction_of, mode.domain.rows))
    for form, line in zip(cell.forms, items(lines, place, len(cell.forms))):
        if line is None:
            require(direction_of(as_terms(form)) in walls, place, "a face that is no wall needs a line")
            continue
        require_empty([*known, minus(form)], [minus(under(mode, form, d))], line, d, budget, place, len(mode.entries))


def require_empty(
    weak: list[Piece], strict: list[Piece], line: Json, d: int, budget: Budget, place: str, work: int = 0
) -> None:
    """No point has all the weak forms ≥ 0 and all the strict ones > 0, as a sum of them is a constant ≤ 0 (Motzkin)."""
    forms = weak + strict
    weights = multipliers(line, len(forms), place)
    scales = {y.denominator * forms[at].scale for at, y in weights}
    length = sum(scale.bit_length() for scale in scales) + max((length_of(y) for _, y in weights), default=0)
    sizes = [value.bit_length() for at, _ in weights for value in forms[at].entries.values()]
    budget.spend(len(forms) // 20 + (work + len(sizes)) * words(length + max(sizes, default=0)))
    unit, total = lcm(*scales), dict[int, int]()
    for at, y in weights:
        factor = y.numerator * (unit // (y.denominator * forms[at].scale))
        for k, value in forms[at].entries.items():
            total[k] = total.get(k, 0) + factor * value
    constant, is_strict = total.pop(d, 0), any(y for at, y in weights if at >= len(weak))
    require(not any(total.values()), place, "the multipliers do not add up")
    require(constant <= 0 if is_strict else constant < 0, place, "the line leaves room for a point")


# The rule `largest` --------------------------------------------------------------------------------------------------


def rule_largest(system: System, claim: dict[str, Json], data: Json) -> Proved:
    """An invariant, each of whose rows says just that some path of maps cannot lead beyond a row of `safe`."""
    d, budget, place = system.dimension, Budget("proof.paths"), "proof.paths"
    cells, proof = read_cells(system, claim), fields(data, "proof", "rule starts cells paths")
    is_free = all(mode.is_map and mode.domain.is_whole_space(d) for mode in system.modes)
    require(is_free, "system", "the largest invariant needs maps with no domains")
    require_one_cell_each(system, cells)
    require_invariant(system, cells, proof)
    for (first, rows), paths in zip(cells, items(proof["paths"], place, len(cells))):
        for row, path in zip(rows, items(paths, place, len(rows))):
            path = fields(path, place, "edges hazard")
            edges = [system.edges[index(at, len(system.edges), place)] for at in items(path["edges"], place)]
            places = [first, *(edge.target for edge in edges)]
            require([edge.source for edge in edges] == places[:-1], place, "the edges do not form a path")
            hazard = system.hazards[places[-1]][index(path["hazard"], len(system.hazards[places[-1]]), place)]
            require(len(hazard.strict) == 1 and not hazard.rows, place, "the hazard is not what one row leaves out")
            form = minus(as_piece(dict(hazard.strict[0])))
            for mode in (system.modes[edge.mode] for edge in reversed(edges)):
                budget.spend((len(mode.entries) + 50 * d) * words(form.scale.bit_length() + mode.bits))
                form = as_piece(at_worst(system, dict(as_terms(under(mode, form, d)))))
            same = direction_of(tuple(sorted(as_terms(form)))) == direction_of(as_terms(slack_of(row)))
            require(same, place, "a row is not the one that its path gives")
    return Proved("largest", "largest", "", system.time, cells=cells)


# The rule `response` -------------------------------------------------------------------------------------------------


class Limits(NamedTuple):
    """The least and the most of some entries of y, times `scale`."""

    ends: dict[int, tuple[int, int]]
    scale: int

    def most(self, form: Iterable[tuple[int, Number]], place: str) -> Number:
        """Times `scale`."""
        terms = [(self.ends.get(k), value) for k, value in form if value]
        require(all(ends for ends, _ in terms), place, "a variable that matters has no range")
        return sum(value * ends[value > 0] for ends, value in terms if ends)


def rule_response(system: System, claim: dict[str, Json], data: Json) -> Proved:
    """While the state has been within the box, it is strictly within each row. The box's own sides are among them."""
    d, budget, proof = system.dimension, Budget("proof"), fields(data, "proof", "rule box rows starts curves hazards")
    require(
        len(system.edges) == 1 and system.is_plain and "cells" not in claim,
        "proof",
        "it is for one flow, with no cells",
    )
    box, rows = read_limits(system, proof["box"], budget, "proof.box")
    rows += [vector(row, d + 1, "proof.rows") for row in items(proof["rows"], "proof.rows")]
    starts = []
    for start, entry in zip(system.starts[0], items(proof["starts"], "proof.starts", len(system.starts[0]))):
        parts, known = fields(entry, "proof.starts", "box tree"), as_forms([*start.rows, *start.strict])
        limits, sides = read_limits(system, parts["box"], budget, "proof.starts")
        cell = Cell(0, list(map(slack_of, sides)))
        require_image_inside(known, no_reset(d), 0, [cell], parts["tree"], d, budget, "proof.starts")
        starts.append((limits, [*start.rows, *start.strict]))
    for at, (row, curve) in enumerate(zip(rows, items(proof["curves"], "proof.curves", len(rows)))):
        require_response(system.modes[0], row, box, starts, curve, budget, f"proof.curves[{at}]")
    require_clear(system, Cell(0, list(map(slack_of, rows))), proof["hazards"], budget, "proof.hazards")
    return Proved("safe", "response", "", system.time)


def read_limits(system: System, data: Json, budget: Budget, place: str) -> tuple[Limits, list[Vector]]:
    """With the constant and the disturbances; and the upper and the lower side of each variable that has a range."""
    d = system.dimension
    ranges = {k: vector(ends, 2, place) for k, ends in enumerate(items(data, place, d)) if ends is not None}
    budget.spend(100 * d * len(ranges))
    sides: list[Vector] = [
        [*(s * (j == k) for j in range(d)), s * ends[s > 0]] for k, ends in ranges.items() for s in (1, -1)
    ]
    ranges |= dict(enumerate([[1, 1], *map(list, system.disturbances)], d))
    budget.spend(len(ranges) * words(sum(length_of(end) for ends in ranges.values() for end in ends)))
    scale = lcm(*(end.denominator for ends in ranges.values() for end in ends))
    return Limits({k: (int(low * scale), int(high * scale)) for k, (low, high) in ranges.items()}, scale), sides


def require_response(
    flow: Mode,
    row: Vector,
    box: Limits,
    starts: list[tuple[Limits, list[Terms]]],
    data: Json,
    budget: Budget,
    place: str,
) -> None:
    """For any curve p from c, c·x(T) is p(s)·x(T - s) plus the integral up to s of p·My - p'·x.

    That is used with s = T, where x is a start, or else with the curve's end. Each part is a Bézier curve, and so a
    mixture of its points. So are the integrand and its integral, and the most of a form is convex in it.
    """
    curve, d = fields(data, place, "scale parts"), len(row) - 1
    scale = number(curve["scale"], place)
    require(scale > 0 and items(curve["parts"], place), place, "expected a positive scale, and at least one part")
    *last, bound = (value * scale for value in row)
    total: Number = 0
    for given in curve["parts"]:
        part = fields(given, place, "time points", "weights")
        time, points = number(part["time"], place), [last, *(vector(p, d, place) for p in items(part["points"], place))]
        require(time > 0, place, "a part takes some time")
        n, below, last = len(points), time.denominator * flow.scale, points[-1]
        length = sum(length_of(value) for value in (time, total, bound, *(norm(p) for p in points))) // n + flow.bits
        budget.spend(
            n * (len(flow.entries) + (1 + len(starts)) * (10 * d + 100)) * words(length + box.scale.bit_length())
        )
        weights = items(part.get("weights", [[[]] * len(starts)] * (n + 1)), place, n + 1)
        for j, lines in enumerate(weights):
            before, here, after = (points[min(max(k, 0), n - 1)] for k in (j - 1, j, j + 1))
            for (limits, walls), line in zip(starts, items(lines, place, len(starts))):
                form = dict(enumerate(j * a + (n - j) * b for a, b in zip(before, here)))
                for at, y in multipliers(line, len(walls), place):
                    budget.spend(100 * len(walls[at]) * words(length + length_of(y)))
                    form |= {k: form.get(k, 0) + n * y * h for k, h in walls[at]}
                at_start = Fraction(limits.most(form.items(), place), n * limits.scale)
                require(at_start + total < bound, place, "the bound is not shown to hold at first")
            if j < n:
                slopes = (j * (b - a) + (n - 1 - j) * (c - b) for a, b, c in zip(before, here, after))
                form = {k: -below * slope for k, slope in enumerate(slopes)}
                for i, k, value in flow.entries:
                    form[k] = form.get(k, 0) + time.numerator * value * here[i]
                total += Fraction(box.most(form.items(), place), n * below * box.scale)
    at_end = Fraction(box.most(enumerate(last), place), box.scale)
    require(at_end + total < bound, place, "the bound is not shown to hold in the end")


# The rule `trajectory` -----------------------------------------------------------------------------------------------


class Zone(NamedTuple):
    """The true (x, 1) is a positive multiple of `center` plus shares from -1 to 1 of the vectors in `spread`.

    Their last entry is 0. Until a flow has acted there are none, and the state is exact.
    """

    center: list[int]
    spread: Matrix

    def bounds(self, form: list[int]) -> tuple[int, int]:
        value, doubt = sum(map(mul, form, self.center)), norm([sum(map(mul, form, part)) for part in self.spread])
        return value - int(doubt), value + int(doubt)

    def lowest(self, form: list[int]) -> int:
        return self.bounds(form)[0]

    def mapped(self, matrix: Matrix) -> Zone:
        center, *spread = ([sum(map(mul, row, part)) for row in matrix] for part in (self.center, *self.spread))
        return Zone(center, spread)


def rule_trajectory(system: System, claim: dict[str, Json], data: Json) -> Proved:
    """From a start, steps that are each allowed lead to a hazard."""
    zone, location, states = followed(system, fields(data, "proof", "rule start steps", "location bits"))
    require(any(is_inside(zone, part) for part in system.hazards[location]), "proof.steps", "they end in no hazard")
    return Proved("unsafe", "trajectory", "", system.time, states=states)


def followed(system: System, proof: dict[str, Json]) -> tuple[Zone, int, Matrix]:
    """Where the steps end, and all the states on the way."""
    d, budget = system.dimension, Budget("proof")
    within(d, MAX_DENSE_DIMENSION, "proof", "variables for this rule")
    location = index(proof.get("location", 0), len(system.locations), "proof.location")
    zone = Zone(in_integers([*vector(proof["start"], d, "proof.start"), 1]), [])
    require(any(is_inside(zone, part) for part in system.starts[location]), "proof.start", "it is not in `initial`")
    states = [zone.center]
    for at, given in enumerate(items(proof["steps"], "proof.steps")):
        place = f"proof.steps[{at}]"
        step = fields(given, place, "edge", "disturbance duration halvings until")
        edge = system.edges[index(step["edge"], len(system.edges), f"{place}.edge")]
        require(edge.source == location, place, "the edge leaves another location")
        zone = after_step(system, system.modes[edge.mode], zone, step, proof.get("bits"), budget, place)
        location = edge.target
        states.append(zone.center)
    return zone, location, states


def after_step(
    system: System, mode: Mode, zone: Zone, step: dict[str, Json], bits: Json, budget: Budget, place: str
) -> Zone:
    d, w = system.dimension, vector(step.get("disturbance", []), len(system.disturbances), f"{place}.disturbance")
    is_allowed = all(low <= value <= high for value, (low, high) in zip(w, system.disturbances))
    require(is_allowed, place, "a disturbance is outside its interval")
    lengths = [mode.bits, *(length_of(h) for row in mode.domain.rows for _, h in row)]
    size = (len(mode.domain.rows) + 3 * d) * (d + len(w)) * (1 + len(zone.spread))
    length = max(map(abs, zone.center)).bit_length()
    budget.spend(size * (1 + length // 1000) * (1 + (d * max(lengths) + sum(map(length_of, w))) // 200))
    budget.spend(d * length)  # for writing the state down
    within(length, MAX_ORBIT_BITS, place, "bits in a state")
    walls = [in_integers(at_disturbance(wall, w, d)) for wall in all_walls(mode.domain, d)]
    require(all(zone.lowest(wall) >= 0 for wall in walls), place, "the state is not in the domain")
    if not mode.is_map:
        return after_arc(lifted(mode, w, d), walls, zone, step, read_bits(bits, "proof.bits"), budget, place)
    fields(step, place, "edge", "disturbance")
    return zone.mapped(dense(lifted(mode, w, d), d + 1))


def lifted(mode: Mode, w: Vector, d: int) -> Mode:
    """The flow or the map of (x, 1), at that disturbance."""
    rows = [at_disturbance(mode.rows.get(i, []), w, d) for i in range(d)] + [[0] * d + [mode.scale * mode.is_map]]
    matrix = {(i, j): divide(value, mode.scale) for i, row in enumerate(rows) for j, value in enumerate(row)}
    return mode_of(matrix, mode.domain, mode.is_map)


def in_integers(row: Vector) -> list[int]:
    """Integers in the same proportions."""
    return list(as_piece(dict(enumerate(row))).entries.values())


def at_disturbance(terms: Iterable[tuple[int, Number]], w: Vector, d: int) -> Vector:
    """A form in (x, 1, w) as one in (x, 1)."""
    row: Vector = [0] * (d + 1)
    for k, value in terms:
        row[min(k, d)] += value * w[k - d - 1] if k > d else value
    return row


def is_inside(zone: Zone, part: Polyhedron) -> bool:
    def lowest(row: Terms) -> int:
        return zone.lowest(in_integers(at_disturbance(row, [], len(zone.center) - 1)))

    return all(lowest(row) >= 0 for row in part.rows) and all(lowest(row) > 0 for row in part.strict)


# Arcs of flows -------------------------------------------------------------------------------------------------------


def after_arc(flow: Mode, walls: Matrix, start: Zone, data: Json, bits: int, budget: Budget, place: str) -> Zone:
    """Where the flow on (x, 1) leads in the duration, or `until` a form is 0. Each wall is ≥ 0 all the way."""
    step, n = fields(data, place, "edge duration", "disturbance halvings until"), len(start.center)
    time, halvings = number(step["duration"], place), index(step.get("halvings", 0), MAX_SQUARINGS, place)
    require(time > 0, place, "a flow takes some time")
    budget.spend((1_000 + 4 * n * n * (3 + len(walls) * n) * words(2 * bits)) << halvings)
    part = Fraction(time, 1 << halvings)
    jets_of_walls = list(derivatives(flow, walls, part, budget, place)) if walls else []
    powers = [exponential(flow, part, n, bits, budget)]
    for _ in range(halvings):
        powers.append(powers[-1].after(powers[-1], bits))
    balls = [as_ball(start)]
    end = powers.pop().after(balls[0], bits)
    for power in reversed(powers):
        balls = [ball for first in balls for ball in (first, power.after(first, bits))]
    zones = [start, *(as_zone(ball, start, flow, place) for ball in [*balls[1:], end])]
    for jets in jets_of_walls:
        stays = all(keeps_sign(jets, first, last) for first, last in zip(zones, zones[1:]))
        require(stays, place, "the arc is not shown to stay in the domain")
    if "until" not in step:
        return zones[-1]

    given_row, given_time = items(step["until"], f"{place}.until", 2)
    *normal, bound = vector(given_row, n, f"{place}.until")
    form, window = in_integers([*(-value for value in normal), bound]), number(given_time, f"{place}.until")
    reach = Fraction(row_norm(dense(flow, n)), flow.scale) * window
    require(0 < 2 * reach <= 1, place, "the time for the crossing is not short and positive")
    later = as_zone(exponential(flow, window, n, bits, budget).after(end, bits), start, flow, place)
    require(zones[-1].lowest(form) >= 0 > later.bounds(form)[1], place, "the form is not shown to reach 0")
    error = end.error + int(2 * reach * (row_norm(end.matrix) + end.error)) + 1  # as e^u - 1 ≤ 2u
    around = as_zone(end._replace(error=error), start, flow, place)
    others = [wall for wall in walls if direction_of(nonzero(wall)) != direction_of(nonzero(form))]
    require(all(around.lowest(wall) >= 0 for wall in others), place, "the crossing is not shown to be in the domain")
    pivot = max(flow.rows, key=lambda k: abs(form[k]))  # on the plane, the other variables fix this one
    onto = [[abs(form[pivot]) * (i == j) for j in range(n)] for i in range(n)]
    onto[pivot] = [0 if j == pivot else -value if form[pivot] > 0 else value for j, value in enumerate(form)]
    return around.mapped(onto)


def nonzero(form: list[int]) -> Terms:
    return tuple((k, value) for k, value in enumerate(form) if value)


def as_ball(zone: Zone) -> Enclosure:
    radius = max((sum(map(abs, column)) for column in zip(*zone.spread)), default=0)
    return Enclosure([[value] for value in zone.center], radius, 0)


def as_zone(ball: Enclosure, start: Zone, flow: Mode, place: str) -> Zone:
    """A box. What the flow does not move, such as the constant, is as well known as at the start."""
    within(abs(ball.exponent), MAX_ORBIT_BITS, place, "bits in an exponential")
    n, up, down = len(start.center), max(ball.exponent, 0), max(-ball.exponent, 0)
    center = [ball.matrix[k][0] << up if k in flow.rows else start.center[k] << down for k in range(n)]
    radii = [ball.error << up if k in flow.rows else sum(abs(v[k]) for v in start.spread) << down for k in range(n)]
    return Zone(center, [[radius * (j == k) for j in range(n)] for k, radius in enumerate(radii) if radius])


def derivatives(flow: Mode, walls: Matrix, h: Number, budget: Budget, place: str) -> Iterator[Matrix]:
    """For each wall f, the forms of (2h)^k·f^(k) for k from 0 to 2n, times one positive number.

    They serve only if the characteristic polynomial of 2hA, after its leading 1, has coefficients of 1-norm ≤ 1.
    """
    n, divisor = len(walls[0]), flow.scale * h.denominator
    matrix = [[2 * h.numerator * value for value in row] for row in dense(flow, n)]
    length = 2 * n * (row_norm(matrix) + divisor).bit_length() + row_norm(walls).bit_length()
    budget.spend((n + len(walls)) * n**3 * words(length))
    sizes = (Fraction(abs(value), divisor**k) for k, value in enumerate(characteristic(matrix, place).polynomial))
    require(sum(sizes) <= 2, place, "the parts of the arc are too long")
    for wall in walls:
        jets = [wall]
        for _ in range(2 * n):
            jets += times(jets[-1:], matrix)
        yield [[value * divisor ** (2 * n - k) for value in form] for k, form in enumerate(jets)]


def keeps_sign(jets: Matrix, first: Zone, last: Zone) -> bool:
    """Whether f ≥ 0 between two times h apart, given that it is at the first.

    It is if it is ≥ 0 at both ends, and at one of them at least h²/2 times the largest |f''|. By Cayley and Hamilton,
    that is at most a quarter of the largest of the next n scaled derivatives there. Or else f' ≥ 0, by the same test.
    """
    n = len(first.center)

    def is_high(k: int, end: Zone) -> bool:
        return 4 * end.lowest(jets[k]) >= max(abs(size) for f in jets[k + 2 : k + 2 + n] for size in end.bounds(f))

    def holds(k: int) -> bool:
        is_above = is_high(k, last) or (last.lowest(jets[k]) >= 0 and is_high(k, first))
        return is_above or (k + 1 < n and first.lowest(jets[k + 1]) >= 0 and holds(k + 1))

    return holds(0)


# The rules `region`, `global` and `local` ----------------------------------------------------------------------------


def rule_region(system: System, claim: dict[str, Json], data: Json, point: Vector) -> Proved:
    """Let z = s·(x - point), where s grows from 1 as the speeds say. Then z stays in cells, which are bounded."""
    d, proof = system.dimension, fields(data, "proof", "rule radii starts cells")
    cells, (rate, factor) = read_cells(system, claim), read_speeds(system, claim)
    require(factor != 0, "claim.growth_factor", "must be positive for a region")
    require_one_cell_each(system, cells)
    affordable(10 * d * sum(len(rows) for _, rows in cells) * words(sum(map(length_of, point))), "claim.cells")
    moved = [(k, [[*row[:d], row[d] - sum(map(mul, row, point))] for row in rows]) for k, rows in cells]
    require(all(row[d] > 0 for _, rows in moved for row in rows), "claim.cells", "the equilibrium is not well inside")
    radii = vector(proof["radii"], d, "proof.radii")
    require_invariant(magnified(centred(system, point), rate or 0, factor or 1, radii), moved, proof)
    statement = (
        f"it is exponentially stable, and every trajectory from `initial` tends to it, with {speeds_text(claim)}"
    )
    return Proved(
        "converges", "region", statement, system.time, "stable", decay_rate=rate, growth_factor=factor, cells=cells
    )


def rule_global(system: System, claim: dict[str, Json], data: Json, point: Vector) -> Proved:
    """Each step is a mixture of steps of a linear system, and that has a function which also falls under mixtures."""
    fields(claim, "claim", "status equilibrium balance")
    proof, linear = fields(data, "proof", "rule claim proof"), rescaled(centred(system, point), 0)
    proved = convex_proof(linear, proof)
    statement = (
        f"every trajectory tends to it, with {speeds_text(fields(proof['claim'], '', *CLAIM_KEYS[proved.status]))}, "
        f"and an overshoot of at most {rounded_up(proved.overshoot or 1)} in the maximum norm"
    )
    return replace(
        proved, status="converges", rule="global", statement=statement, pieces=None, lower_bound=None, is_covered=None
    )


def rule_local(system: System, claim: dict[str, Json], data: Json, point: Vector) -> Proved:
    """Near the point, the trajectories of a linear system are the system's own, and that one is unstable."""
    proof = fields(data, "proof", "rule proof")["proof"]
    if (found := refute(nearby(centred(system, point)), None, proof, "proof.proof")) is None:
        raise Rejected("proof.proof: it does not prove instability")
    instability = replace(found, cause=f"near it, and with the equilibrium as 0, {found.cause}")
    statement = f"it is not asymptotically stable: {instability.cause}"
    return Proved("strays", "local", statement, system.time, "unstable", instability=instability)


def require_still(system: System, point: Vector, weights: list[tuple[int, Number]], place: str) -> None:
    """These modes hold the point, and a mixture of them does not move it. Only flows can mix."""
    d, modes, total = system.dimension, centred(system, point).modes, dict[int, Number]()
    require(any(y for _, y in weights), place, "it names no mode")
    affordable(100 * sum(len(modes[q].entries) * words(modes[q].bits + length_of(y)) for q, y in weights), place)
    for mode, y in ((modes[q], y) for q, y in weights):
        require(not mode.is_map or len(weights) == 1, place, "a map does not mix")
        require(all(dict(wall).get(d, 0) >= 0 for wall in mode.domain.rows), place, "a domain does not hold the point")
        total |= {i: total.get(i, 0) + divide(y * value, mode.scale) for i, j, value in mode.entries if j == d}
    require(not any(total.values()), place, "the point is moved")


def centred(system: System, point: Vector) -> System:
    """In x - point. Supports become walls."""
    d = system.dimension
    size = sum(len(mode.entries) + d * len(all_walls(mode.domain, d)) + d for mode in system.modes)
    size += d * sum(len(part.rows) + len(part.strict) for union in system.starts for part in union)
    affordable(100 * size * words(sum(map(length_of, point))), "claim.equilibrium")

    def moved(row: Iterable[tuple[int, Number]], less: Number = 0) -> Terms:
        form = dict(row)
        form[d] = sum(h * (point[k] if k < d else 1) for k, h in form.items()) - less
        return tuple((k, h) for k, h in form.items() if h)

    def moved_mode(mode: Mode) -> Mode:
        rows = (moved(mode.rows.get(i, ()), mode.is_map * mode.scale * point[i]) for i in range(d))
        matrix = {(i, j): divide(value, mode.scale) for i, row in enumerate(rows) for j, value in row}
        return mode_of(matrix, Domain(tuple(map(moved, all_walls(mode.domain, d))), None), mode.is_map)

    starts = tuple([Polyhedron(*(tuple(map(moved, rows)) for rows in part)) for part in own] for own in system.starts)
    return replace(system, modes=tuple(map(moved_mode, system.modes)), starts=starts, disturbances=(), everywhere=True)


def rescaled(system: System, least: int) -> System:
    """Modes whose mixtures do all that the system does if its constant is any s ≥ least.

    At one point, the s that a domain allows form an interval. Its ends are `least`, or lie on walls.
    """
    d, budget = system.dimension, Budget("system")

    def with_constant(mode: Mode, s: Sparse, more: list[Terms]) -> Mode:
        def put(row: Iterable[tuple[int, Number]]) -> Terms:
            form = dict(row)
            factor = form.pop(d, 0)
            budget.spend(100 * d * words(mode.bits + length_of(factor) + length_of(norm(s.values()))))
            return tuple((k, h) for k in range(d + 1) if (h := form.get(k, 0) + factor * s.get(k, 0)))

        matrix = {(i, j): divide(value, mode.scale) for i, row in mode.rows.items() for j, value in put(row)}
        walls = filter(None, [*map(put, mode.domain.rows), *more])
        return mode_of(matrix, Domain(tuple(dict.fromkeys(map(direction_of, walls))), None), mode.is_map)

    def ends(mode: Mode) -> list[Mode]:
        constants = [dict(wall).get(d, 0) for wall in mode.domain.rows]
        found, pushes = [], tuple(entry for entry in mode.entries if entry.column == d)
        if min(constants, default=0) >= 0:  # then s can be as large as it likes
            cone = Domain(tuple(wall for wall, h in zip(mode.domain.rows, constants) if not h), None)
            if not pushes:
                return [replace(mode, domain=cone)]
            require(least and not mode.is_map, "system", "a mode that acts at the equilibrium moves it")
            found.append(replace(mode, entries=pushes, domain=cone))
        for wall, h in zip(mode.domain.rows, constants):
            s = {k: divide(-value, h) for k, value in wall if k < d} if h else {}
            found += [with_constant(mode, s, [(*s.items(), *[(d, -least)] * least)])] if s else []
        return [with_constant(mode, {d: least}, []), *found]

    alike: dict[
        tuple[int, int, object], list[Mode]
    ] = {}  # a mode with all the walls of another, and more, adds nothing
    for (source, target, _), end in ((edge, end) for edge in system.edges for end in ends(system.modes[edge.mode])):
        kept, walls = alike.setdefault((source, target, replace(end, domain=IDLE.domain)), []), {*end.domain.rows}
        budget.spend(100 * d * (1 + len(kept)) * (d + len(walls)))
        if not any(walls >= {*other.domain.rows} for other in kept):
            kept[:] = [*(other for other in kept if not walls <= {*other.domain.rows}), end]
    steps = [(key, mode) for key, kept in alike.items() for mode in kept]
    edges = (Edge(key[0], key[1], q) for q, (key, _) in enumerate(steps))
    return replace(system, modes=tuple(mode for _, mode in steps), edges=tuple(edges))


def magnified(system: System, rate: Number, factor: Number, radii: Vector) -> System:
    """What z = s·x does, if s grows at the rate, and each jump divides it by the factor. z must keep to the radii."""
    d, ends = system.dimension, rescaled(system, 1)
    affordable(200 * d * d * len(ends.modes) * words(length_of(rate) + length_of(factor)), "claim")

    def grown(mode: Mode) -> Mode:
        matrix = {(i, j): divide(value, mode.scale * (factor if mode.is_map else 1)) for i, j, value in mode.entries}
        matrix |= {(k, k): matrix.get((k, k), 0) + rate for k in range(d) if not mode.is_map}
        return mode_of(matrix, mode.domain, mode.is_map)

    beyond = [Polyhedron((), (((k, sign), (d, -radius)),)) for k, radius in enumerate(radii) for sign in (1, -1)]
    return replace(ends, modes=tuple(map(grown, ends.modes)), hazards=(beyond,) * len(system.locations))


def nearby(system: System) -> System:
    """The modes that hold the origin and keep it still, with their walls through it. The others act nowhere else."""
    d = system.dimension

    def kept(mode: Mode) -> Mode:
        constants = [dict(wall).get(d, 0) for wall in mode.domain.rows]
        if min(constants, default=0) < 0 or any(entry.column == d for entry in mode.entries):
            return replace(IDLE, is_map=mode.is_map)
        return replace(mode, domain=Domain(tuple(wall for wall, h in zip(mode.domain.rows, constants) if not h), None))

    return replace(system, modes=tuple(map(kept, system.modes)), starts=(), hazards=())


# The rules `rest` and `trap` -----------------------------------------------------------------------------------------


def rule_rest(system: System, claim: dict[str, Json], data: Json, point: Vector) -> Proved:
    """A trajectory comes to another point, which the loop `stays` then keeps still."""
    d, proof = system.dimension, fields(data, "proof", "rule start steps stays", "location bits")
    zone, location, states = followed(system, proof)
    edge = system.edges[index(proof["stays"], len(system.edges), "proof.stays")]
    require(edge.source == edge.target == location, "proof.stays", "it is no loop at the last location")
    require(not any(map(any, zone.spread)), "proof.steps", "their end is not known exactly")
    end = [divide(value, zone.center[d]) for value in zone.center[:d]]
    require(end != point, "proof.steps", "they end at the equilibrium")
    require_still(system, end, [(edge.mode, 1)], "proof.stays")
    return Proved("strays", "rest", "comes to rest elsewhere", system.time, "unstable", states=states)


def rule_trap(system: System, claim: dict[str, Json], data: Json, point: Vector) -> Proved:
    """A trajectory comes to where a quadratic form Q in (x, 1) is ≥ 0. No step leads out, and Q(equilibrium) < 0."""
    d, budget = system.dimension, Budget("proof")
    proof = fields(data, "proof", "rule start steps form modes cover", "location bits")
    zone, _, states = followed(system, proof)
    form, center = read_form(proof["form"], d + 1, "proof.form"), in_integers([*point, 1])
    budget.spend_products(4, d + 1, row_norm([*form, center, zone.center, *zone.spread]).bit_length())
    require(
        times(times([center], form), transposed([center]))[0][0] < 0,
        "proof.form",
        "it is not negative at the equilibrium",
    )
    parts = [zone.center, *zone.spread]
    products = [value for row in times(times(parts, form), transposed(parts)) for value in row]
    require(products[0] >= norm(products[1:]), "proof.steps", "they do not end in the trap")
    for q, (mode, entry) in enumerate(zip(system.modes, items(proof["modes"], "proof.modes", len(system.modes)))):
        place, step = f"proof.modes[{q}]", lifted(mode, [], d)
        factor, pairs = items(entry, place, 2)
        matrix = dense(step, d + 1)
        budget.spend_products(2, d + 1, step.bits + row_norm(form).bit_length())
        terms: list[Term]
        if mode.is_map:
            image = times(transposed(matrix), times(form, matrix))
            terms = [(Fraction(1, step.scale**2), image), (-nonnegative(factor, place), form)]
        else:
            terms = [(Fraction(2, step.scale), times(form, matrix)), (-number(factor, place), form)]
        terms += wall_products([*all_walls(mode.domain, d), ((d, 1),)], pairs, d + 1, budget, place)
        require_definite(terms, 0, budget, place, "the mode is not shown to keep the trap")
    for location, (steps, place) in enumerate(by_location(system, proof["cover"], "proof.cover")):
        require_cover(system, location, steps, budget, place)
    return Proved("strays", "trap", "goes on for ever, and keeps away from it", system.time, "unstable", states=states)


# Claims --------------------------------------------------------------------------------------------------------------

RULES_FOR_M_PIECES = {"too_few": rule_too_few, "tree": rule_tree, "chain": rule_chain}
RULES_FOR_ANY_PIECES: dict[str, Callable[[System, Json, str], Instability | None]] = {
    "no_convex": rule_no_convex,
    "unstable_flow": rule_unstable_flow,
    "escape": rule_escape,
    "orbit": rule_orbit,
    "cycle": rule_cycle,
    "turn": rule_turn,
}
RULES_FOR_STABILITY = {"quadratic": rule_quadratic, "star": rule_star, "words": rule_words, "absolute": rule_absolute}
RULES_FOR_FLOWS = (
    "chain",
    "no_convex",
    "unstable_flow",
    "escape",
    "orbit",
    "turn",
)  # they see one location, and no map
RULES_FOR_SETS: dict[str, dict[str, Callable[[System, dict[str, Json], Json], Proved]]] = {  # by the status
    "safe": {"invariant": rule_invariant, "response": rule_response},
    "unsafe": {"trajectory": rule_trajectory},
    "at-most": {"invariant": rule_invariant, "response": rule_response},
    "at-least": {"trajectory": rule_trajectory},
    "largest": {"largest": rule_largest},
}
RULES_FOR_EQUILIBRIA: dict[str, dict[str, Callable[[System, dict[str, Json], Json, Vector], Proved]]] = {
    "converges": {"region": rule_region, "global": rule_global},
    "strays": {"local": rule_local, "rest": rule_rest, "trap": rule_trap},
}
KEYS_OF_FORMAT_3 = {"expands", "above", "corners", "ranks", "frame", "lines"}
CLAIM_KEYS = {  # for each status, those that are required and those that may be there
    "found": ("status pieces", "decay_rate growth_factor lower_bound"),
    "stable": ("status", "decay_rate growth_factor"),
    "bounded": ("status rate", "pieces decay_rate growth_factor"),
    "none": ("status max_pieces", "rate"),
    "none-robust": ("status max_pieces epsilon", "rate"),
    "none-convex": ("status", "rate"),
    "safe": ("status", "cells"),
    "unsafe": ("status", ""),
    "at-most": ("status bounds", "cells"),
    "at-least": ("status bounds", ""),
    "largest": ("status cells", ""),
    "converges": ("status equilibrium balance", "cells decay_rate growth_factor"),
    "strays": ("status equilibrium balance", ""),
}


def check(data: Json, about: Json = None) -> Proved:
    """Prove a parsed certificate's claim, or raise Rejected or Unreadable. `about` is a system it must be about."""
    try:
        top = fields(data, "certificate", "format system claim proof", "remarks")
    except Rejected as error:
        raise Unreadable(str(error)) from None
    version = top["format"]
    if type(version) is not int or version not in FORMATS:
        raise Unreadable(f"format: expected 1, 2 or 3, as this checker reads formats up to {FORMATS[-1]} only")
    system = read_system(top["system"])
    require(system.is_plain or version > 1, "format", "maps and locations need format 2")
    given, status = system if about is None else read_system(about), word(top["claim"], "status")
    parts = asked_about(status, word(top["proof"], "rule"))
    require(version > 2 or not (parts or needs_format_3(top["proof"])), "format", "this proof needs format 3")
    require(version > 2 or not system.in_time, "format", "`decay` needs format 3")
    if status in RULES_FOR_SETS and status != "largest":
        system, given = map(with_origin_by_default, (system, given))
    if about is not None:
        require_same_system(system, given, parts)
        system = replace(system, variables=given.variables, in_time=given.in_time)
    require(status in CLAIM_KEYS, "claim.status", f"expected one of {', '.join(CLAIM_KEYS)}")
    required, optional = CLAIM_KEYS[status]
    claim = fields(top["claim"], "claim", required, optional if status == "found" or version > 1 else "")
    if parts:
        rules = RULES_FOR_SETS.get(status) or RULES_FOR_EQUILIBRIA[status]
        require(word(top["proof"], "rule") in rules, "proof", "it names no rule that can prove this claim")
        require(not system.is_timed, "system", "this claim is not defined with a dwell")
        proved = (check_sets if status in RULES_FOR_SETS else check_equilibrium)(system, status, claim, top["proof"])
        return replace(proved, status=status, locations=system.locations, variables=system.variables)
    require(system.width == system.dimension, "system", "this claim is not defined with offsets or disturbances")
    if status in ("found", "stable", "bounded"):
        is_covered = covers_space(system, top.get("remarks"))
        if status == "bounded":
            return check_bound(system, claim, top["proof"], is_covered, version)
        if status == "stable":
            return check_stability(system, claim, top["proof"], is_covered)
        return rule_function(system, claim, top["proof"], is_covered, version)
    return check_refutation(system, status, claim, top["proof"], given.modes == system.modes)


def needs_format_3(proof: Json) -> bool:
    keys = {str(key).lower() for key in proof} if type(proof) is dict else set()
    return bool(keys & KEYS_OF_FORMAT_3) or {"forms", "bits"} <= keys


def asked_about(status: str, rule: str) -> list[str]:
    """The parts of a system that a claim depends on. None are named if it is about a linear system."""
    if status in RULES_FOR_EQUILIBRIA:
        return ["modes", *["starts"] * (rule not in ("global", "local"))]
    return ["disturbances", "starts", *["hazards"] * (not status.startswith("at-"))] * (status in RULES_FOR_SETS)


def with_origin_by_default(system: System) -> System:
    origin = Polyhedron(tuple(((k, sign),) for k in range(system.dimension) for sign in (1, -1)), ())
    return system if any(system.starts) else replace(system, starts=([origin],) * len(system.locations))


def check_sets(system: System, status: str, claim: dict[str, Json], proof: Json) -> Proved:
    bounds = read_bounds(system, claim["bounds"]) if "bounds" in claim else None
    system = with_hazards(system, status, bounds)
    require(any(system.hazards), "system", "it needs `safe` or `unsafe`, or the claim a bound")
    proved = RULES_FOR_SETS[status][word(proof, "rule")](system, claim, proof)
    offence, always = (
        "leaves `safe` or enters `unsafe`",
        "whatever the disturbances; a trajectory ends where no mode acts",
    )
    said = (" and " if status == "at-most" else " or ").join(bound_text_of(system, b, status) for b in bounds or ())
    steps = f"after {len(proved.states or ()) - 1} steps"
    statement = {
        "safe": f"is safe for all time: no trajectory from `initial` {offence}, {always}",
        "unsafe": f"is unsafe: a trajectory from `initial` {offence}, {steps}",
        "at-most": f"has {said} for all time, on every trajectory from `initial`, {always}",
        "at-least": f"has a trajectory from `initial` on which {said}, {steps}",
        "largest": f"never {offence} from any state of the cells, whatever the disturbances and the switching, and "
        f"can do so from every other state{'; the cells hold `initial`' * any(system.starts)}",
    }[status]
    return replace(proved, statement=f"the {system.time}-time system {statement}", bounds=bounds)


def with_hazards(system: System, status: str, bounds: list[Bound] | None) -> System:
    """Those of the claim's bounds, if it has any."""
    if bounds is None:
        return system
    hazards = [beyond_bound(system, bound, status == "at-most") for bound in bounds]
    return replace(system, hazards=(hazards,) * len(system.locations))


def read_bounds(system: System, data: Json) -> list[Bound]:
    d, place, bounds = system.dimension, "claim.bounds", []
    for entry in (fields(given, place, "value bound", "where") for given in items(data, place)):
        value = vector(entry["value"], d + 1 + len(system.disturbances), place)
        where = [vector(row, d + 1, place) for row in items(entry.get("where", []), place)]
        bounds.append(Bound(value, where, number(entry["bound"], place)))
    return bounds


def beyond_bound(system: System, bound: Bound, is_strict: bool) -> Polyhedron:
    """The states at which some disturbance takes the value above the bound, or if it is not strict, up to it."""
    room = at_worst(system, {k: (k == system.dimension) * bound.bound - h for k, h in enumerate(bound.value)})
    walls, excess = tuple(as_terms(slack_of(row)) for row in bound.where), as_terms(minus(as_piece(room)))
    return Polyhedron(walls, (excess,)) if is_strict else Polyhedron((*walls, excess), ())


def bound_text_of(system: System, bound: Bound, status: str) -> str:
    def sum_of(row: Vector) -> str:
        names = [*(f"*{name}" for name in system.variables), "", *(f"*w[{k}]" for k in range(len(row)))]
        return " + ".join(brief(h) + name for h, name in zip(row, names) if h) or "0"

    where = " and ".join(f"{sum_of(row[:-1])} <= {brief(row[-1])}" for row in bound.where)
    relation = "<=" if status == "at-most" else ">="
    return f"{sum_of(bound.value)} {relation} {brief(bound.bound)}" + (where and f" (where {where})")


def brief(value: Number) -> str:
    return str(value) if length_of(value) < 2_000 else "(a long number)"


def check_equilibrium(system: System, status: str, claim: dict[str, Json], proof: Json) -> Proved:
    within(system.dimension, MAX_DENSE_DIMENSION, "claim", "variables for this claim")
    require(system.width <= system.dimension + 1, "system", "with a disturbance, there is no equilibrium")
    require(not system.in_time, "system.decay", "this claim is not defined where only time counts")
    point, rule = vector(claim["equilibrium"], system.dimension, "claim.equilibrium"), word(proof, "rule")
    require_still(system, point, multipliers(claim["balance"], len(system.modes), "claim.balance"), "claim.balance")
    start = "a trajectory from `initial`" if any(system.starts) else "some trajectory"
    starts = system.starts if any(system.starts) else ([Polyhedron((), ())],) * len(system.locations)
    proved = RULES_FOR_EQUILIBRIA[status][rule](replace(system, starts=starts, disturbances=()), claim, proof, point)
    statement = f"{start} {proved.statement}" if proved.states else proved.statement
    statement += "; a trajectory ends where no mode acts" * (status == "converges")
    subject = f"of the equilibrium ({', '.join(map(brief, point))}) of the {system.time}-time system"
    return replace(proved, statement=f"{subject}: {statement}", equilibrium=point)


def check_stability(system: System, claim: dict[str, Json], proof: Json, is_covered: bool) -> Proved:
    if word(proof, "rule") == "gaps":
        fields(claim, "claim", "status", "rate")
        return rule_gaps(system, proof)
    rule, (rate, factor) = word(proof, "rule"), read_speeds(system, claim)
    serves = rule == "quadratic" if system.is_timed else rule in RULES_FOR_STABILITY
    require(serves, "proof", "it names no rule that can prove this claim")
    overshoot = RULES_FOR_STABILITY[rule](system, rate or 0, factor or 0, proof, "proof")
    speeds = speeds_text(claim, " outside the dwells" * (system.is_timed and system.has_flows))
    statement = f"the system is stable with {speeds}; {bound_text(system, overshoot, is_covered, has_rate=False)}"
    stable = Proved("stable", rule, statement, system.time, "stable", is_timed=system.is_timed, is_covered=is_covered)
    rate = None if system.is_timed else rate  # it does not hold during the dwells
    return replace(stable, decay_rate=rate, growth_factor=factor, overshoot=overshoot, in_time=factor == 1)


def convex_proof(system: System, outer: dict[str, Json]) -> Proved:
    """The `claim` and `proof` within another proof. Unless there are only flows, their V must be convex."""
    status, rule = word(outer["claim"], "status"), word(outer["proof"], "rule")
    is_convex = rule == "function" or (rule == "quadratic" and not taken(outer["proof"], "lookahead", "proof")[0])
    require(is_convex or system.time == "continuous", "proof.proof", "with maps, V must be convex")
    require(status in ("found", "stable"), "proof.claim", "expected a claim of stability")
    claim = fields(outer["claim"], "proof.claim", *CLAIM_KEYS[status])
    if status == "found":
        return rule_function(system, claim, outer["proof"], True, 3)
    return check_stability(system, claim, outer["proof"], True)


def check_bound(system: System, claim: dict[str, Json], proof: Json, is_covered: bool, version: int) -> Proved:
    """The system that is `faster` by the rate is stable. So this one obeys a bound, which need not decay."""
    rate = read_rate(system, claim["rate"])
    if "pieces" in claim:
        proved = rule_function(faster(system, rate), claim, proof, is_covered, version)
    else:
        proved = check_stability(faster(system, rate), claim, proof, is_covered)
    if proved.rule == "gaps":
        decay = rate + (proved.decay_rate or 0)
        statement = in_time_text(decay, proved.overshoot or 1)
        stability = "stable" if decay > 0 else "undecided"
        return replace(proved, status="bounded", statement=statement, stability=stability, decay_rate=decay)
    if system.time == "discrete":
        factor = rate * (proved.growth_factor or 0)
        proved, is_stable = replace(proved, growth_factor=factor), factor < 1
    else:
        decay = rate if system.is_timed else rate + (proved.decay_rate or 0)
        proved, is_stable = replace(proved, decay_rate=decay), decay > 0 or rate >= 0
    joint, shift = " times " if system.time == "discrete" else " plus ", str(claim["rate"]).strip()
    statement = f"the system has {speeds_text(claim, joint + shift)}"
    if system.is_timed:
        statement = f"the system has decay rate {shift} and growth factor {str(claim['growth_factor']).strip()}"
    statement += f"; {bound_text(system, proved.overshoot or 1, is_covered)}"
    return replace(proved, status="bounded", statement=statement, stability="stable" if is_stable else "undecided")


def read_rate(system: System, data: Json) -> Number:
    rate = number(data, "claim.rate")
    require(rate > 0 or system.time != "discrete", "claim.rate", "a growth factor must be positive")
    return rate


def check_refutation(system: System, status: str, claim: dict[str, Json], proof: Json, same_numbering: bool) -> Proved:
    m = count(claim["max_pieces"], "claim.max_pieces") if "max_pieces" in claim else None
    epsilon = number(claim["epsilon"], "claim.epsilon") if "epsilon" in claim else None
    require(epsilon is None or 0 < epsilon < 1, "claim.epsilon", "must lie strictly between 0 and 1")
    rate = read_rate(system, claim["rate"]) if "rate" in claim else None
    require(rate is None or epsilon is None, "claim.rate", "robustness is not defined together with a rate")
    refuted = system if rate is None else faster(system, rate)
    instability = refute(refuted, None if m is None else Size(m, epsilon), proof, "proof")
    is_rate_limit = rate is not None and instability is not None
    if instability and rate is not None:  # what is unstable then is another system, which may be the faster one
        is_worse = rate >= 1 if system.time == "discrete" else rate <= 0
        change = "each map divided by the factor" if system.time == "discrete" else "the rate added to each flow"
        instability = replace(instability, cause=f"with {change}, {instability.cause}") if is_worse else None
    if instability and not same_numbering:
        instability = replace(instability, cause=f"{instability.cause} (as the certificate numbers its modes)")
    robust = f"{str(claim['epsilon']).strip()}-robust " if epsilon else ""
    size = f"at most {m}" if m else "any number of"
    beaten = "growth factor below" if system.time == "discrete" else "decay rate above"
    speed = f" of a {beaten} {str(claim['rate']).strip()}" if rate is not None else ""
    speed += " (with the time in dwells)" * (rate is not None and system.is_timed)
    statement = f"the {system.time}-time system has no {robust}{system.goal}{speed} with {size} pieces"
    statement += " at each location; " if m and len(system.locations) > 1 else "; "
    statement += "some trajectory does not beat that; " * is_rate_limit
    statement += f"it is unstable: {instability.cause}" if instability else "that does not decide its stability"
    stability = "unstable" if instability else "undecided"
    return Proved(
        status,
        word(proof, "rule"),
        statement,
        system.time,
        stability,
        max_pieces=m,
        epsilon=epsilon,
        rate=rate,
        is_rate_limit=is_rate_limit,
        is_timed=system.is_timed,
        instability=instability,
    )


def faster(system: System, rate: Number) -> System:
    """With R/rate for each map R if there are only maps, and else with A + rate·I for each flow A.

    The functions of that system are those of this one that beat `rate`.
    """
    length = 1 + (rate.numerator * rate.denominator).bit_length() // 30
    sizes = (len(mode.entries) + len(mode.domain.axes(system.dimension)) for mode in system.modes)
    affordable(200 * length * sum(sizes), "claim.rate")
    affordable(
        200 * length * sum(len(m.timing.flow.entries) + system.dimension for m in system.modes if m.timing),
        "claim.rate",
    )

    def moved(mode: Mode) -> Mode:
        if mode.timing:
            return replace(mode, timing=mode.timing._replace(flow=moved(mode.timing.flow)))
        divisor = mode.scale * rate if system.time == "discrete" else mode.scale
        matrix = {(row, column): divide(value, divisor) for row, column, value in mode.entries}
        for k in () if mode.is_map else mode.domain.axes(system.dimension):
            matrix[k, k] = matrix.get((k, k), 0) + rate
        return mode_of(matrix, mode.domain, mode.is_map)

    return replace(system, modes=tuple(map(moved, system.modes)))


def discounted(system: System, discount: Number) -> System:
    """With each map divided by the discount. If a map does not raise V, it then lowers V, and jumps count again."""
    require(discount > 1, "proof.discount", "must be above 1")
    affordable(200 * words(length_of(discount)) * sum(len(mode.entries) for mode in system.modes), "proof.discount")

    def lowered(mode: Mode) -> Mode:
        matrix = {(i, j): divide(value, mode.scale * discount) for i, j, value in mode.entries}
        return mode_of(matrix, mode.domain, True) if mode.is_map and not mode.timing else mode

    return replace(system, modes=tuple(map(lowered, system.modes)), in_time=False)


def refute(system: System, size: Size | None, proof: Json, place: str) -> Instability | None:
    """No function of that size exists; with no size, none at all."""
    rule = word(proof, "rule")
    if system.in_time and rule in ("tree", "cycle"):  # the other rules see no map
        given, proof = taken(proof, "discount", place)
        if given:
            found = refute(discounted(system, number(given[0], f"{place}.discount")), size, proof, place)
            return found and replace(found, cause=f"with each map divided by {str(given[0]).strip()}, {found.cause}")
        require(taken(proof, "durations", place)[0], place, "where only time counts, this proof needs a `discount`")
    if rule in RULES_FOR_FLOWS:
        given, proof = taken(proof, "location", place)
        system = flows_at(system, index(given[0] if given else 0, len(system.locations), f"{place}.location"))
    if rule in ("unstable_flow", "cycle"):
        given, proof = taken(proof, "ranks", place)
        system = middle_block(system, given[0], f"{place}.ranks") if given else system
    if rule in RULES_FOR_ANY_PIECES:
        return RULES_FOR_ANY_PIECES[rule](system, proof, place)
    if rule not in RULES_FOR_M_PIECES or size is None:
        raise Rejected(f"{place}: it names no rule that can prove this claim")
    RULES_FOR_M_PIECES[rule](system, size, proof, place)
    return None


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Check an exactlyap certificate with the standard library alone.")
    parser.add_argument("certificate")
    parser.add_argument("--system", help="a JSON system in rows of numbers that the certificate must be about")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options = parser.parse_args(arguments)
    path, about = options.system, None
    try:
        if path is not None:
            try:
                read_system(about := load(path))
            except Rejected as error:
                raise Unreadable(error) from None
        path = options.certificate
        proved = check(load(path), about)
        status, text, stability = "valid", proved.statement, proved.stability
    except Rejected as error:
        status, text, stability = "invalid", str(error), "undecided"
    except (Unreadable, MemoryError) as error:
        print(f"error: {path}: {str(error) or 'out of memory'}", file=sys.stderr)
        return 2
    answer = {"status": status, "certified": status == "valid", "proved" if status == "valid" else "reason": text}
    answer["stability"] = stability
    print(json.dumps(answer) if options.json else f"{status}: {text}".encode("ascii", "backslashreplace").decode())
    return 0 if status == "valid" else 3


if __name__ == "__main__":
    sys.exit(main())
