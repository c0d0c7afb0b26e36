"""Which mode may follow which: locations, and edges that each carry a mode."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.model.settings import suggestion, whole_number

ONLY_LOCATION = ""  # the name of a system's location if it has just one


class Edge(NamedTuple):
    """Places in `System.locations` and `System.modes`."""

    source: int
    target: int
    mode: int


class Graph(NamedTuple):
    """The locations stand in the order in which edges first leave them."""

    locations: tuple[str, ...]
    edges: tuple[Edge, ...]

    def named_edges(self) -> list[tuple[str, str, int]]:
        return [(self.locations[source], self.locations[target], mode) for source, target, mode in self.edges]


def read_graph(given: Any, names: Sequence[str | None], are_maps: Sequence[bool]) -> Graph:
    """From triples of two locations and a mode. With none given, or with one location, each mode is a loop."""
    loops = Graph((ONLY_LOCATION,), tuple(Edge(0, 0, q) for q in range(len(names))))
    if given is None:
        return loops
    triples = _listed(given, "edges", "a list of [from, to, mode]")
    limits.at_most(len(triples), limits.EDGES, "edges")
    places: dict[str, list[int]] = {}
    for q, name in enumerate(names):
        if name is not None:
            places.setdefault(name, []).append(q)
    named = [_read_edge(triple, f"edges[{k}]", places, are_maps) for k, triple in enumerate(triples)]
    numbers = {name: k for k, name in enumerate(dict.fromkeys(source for source, _, _ in named))}
    limits.at_most(len(numbers), limits.LOCATIONS, "locations")
    for k, (_, target, _) in enumerate(named):
        if target not in numbers:
            raise InputError(
                f"edges[{k}]: it leads to an unknown location: no edge leaves {quoted(target)}"
                + suggestion(target, numbers)
            )
    if unused := sorted(set(range(len(names))) - {q for _, _, q in named}):
        name = names[unused[0]]
        raise InputError(f"modes[{unused[0]}]: {quoted(name) if name else 'it'} is on no edge: add one, or remove it")
    if len(numbers) == 1:
        return loops
    return Graph(tuple(numbers), tuple(dict.fromkeys(Edge(numbers[a], numbers[b], q) for a, b, q in named)))


def location_name(value: Any) -> str:
    """A location is a name or an integer, and 1 is the same as "1"."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(whole_number(value, "location", -(10**18), 10**18))
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise InputError(f"a location is a name or an integer, found {quoted(value)}")
    return str(value)


def _read_edge(given: Any, place: str, places: dict[str, list[int]], are_maps: Sequence[bool]) -> tuple[str, str, int]:
    triple = _listed(given, place, "[from, to, mode]")
    if len(triple) != 3:
        raise InputError(f"{place}: expected [from, to, mode], found {quoted(given)}")
    with located(place):
        source, target = map(location_name, triple[:2])
        q = _mode_number(triple[2], places, len(are_maps))
        if source != target and not are_maps[q]:
            raise InputError(
                f"modes[{q}] is a flow, so its edge must be a loop, but it leads from {quoted(source)} to "
                f"{quoted(target)}: only a map or a flow with a dwell changes the location"
            )
    return source, target, q


def _mode_number(given: Any, places: dict[str, list[int]], count: int) -> int:
    if isinstance(given, str):
        if given not in places:
            hint = suggestion(given, places) or ": give a mode's name, or its place as an integer from 0"
            raise InputError(f"unknown mode {quoted(given)}{hint}")
        if len(places[given]) > 1:
            raise InputError(f"several modes are named {quoted(given)}: give each its own name, or give its place")
        return places[given][0]
    if not isinstance(given, numbers.Integral) or isinstance(given, bool) or not 0 <= int(given) < count:
        raise InputError(f"unknown mode {quoted(given)}: the modes are counted from 0 to {count - 1}")
    return int(given)


def _listed(given: Any, place: str, expected: str) -> list[Any]:
    if isinstance(given, str | bytes | Mapping | Set) or not isinstance(given, Iterable):
        raise InputError(f"{place}: expected {expected}, found {quoted(given)}")
    return list(given)
