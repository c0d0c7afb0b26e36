"""Sets of states, and what a question about safety is made of.

With offsets, every row is a form in y = (x, 1, w): the d variables, then the constant, then the disturbances.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.farkas import common_point
from exactlyap.exact.linear import SparseRow, dense, negated, opposite, sparse, sparse_dot
from exactlyap.exact.rational import ONE, Rational, numeral
from exactlyap.exact.simplex import Row
from exactlyap.model.cone import Cone
from exactlyap.model.graph import location_name
from exactlyap.model.matrices import exact_matrix, exact_vector, nesting
from exactlyap.model.settings import suggestion

CONSTANT = "1"  # its name in a sparse row
SET_KEYS = ("initial", "safe", "unsafe")


class Disturbance(NamedTuple):
    name: str
    low: Rational
    high: Rational


@dataclass(frozen=True)
class Polyhedron:
    """The points at which each of `rows` is ≥ 0, and each of `strict` is > 0."""

    rows: tuple[SparseRow, ...] = ()
    strict: tuple[SparseRow, ...] = ()

    def __and__(self, other: Polyhedron) -> Polyhedron:
        return Polyhedron(
            *(tuple(dict.fromkeys(rows)) for rows in (self.rows + other.rows, self.strict + other.strict))
        )

    @property
    def walls(self) -> tuple[SparseRow, ...]:
        return self.rows + self.strict

    @property
    def is_open_half(self) -> bool:
        """Whether it is what one closed row leaves out."""
        return not self.rows and len(self.strict) == 1

    def holds(self, y: Sequence[Rational]) -> bool:
        return all(sparse_dot(r, y) >= 0 for r in self.rows) and all(sparse_dot(r, y) > 0 for r in self.strict)

    def is_empty(self, d: int) -> bool:
        return common_point(self.rows, (*self.strict, ((d, ONE),))) is None

    def constraints(self, d: int) -> list[Row]:
        """Of its closure, for the simplex."""
        return [Row(((k, -h) for k, h in wall if k < d), dict(wall).get(d, 0)) for wall in self.walls]

    def cone(self, d: int) -> Cone:
        """Over its closure, in (x, 1)."""
        return Cone(d + 1, (*self.walls, ((d, ONE),)))

    def outside(self) -> list[Polyhedron]:
        """The rest of the space, as a union."""
        beyond = [Polyhedron(strict=(opposite(row),)) for row in self.rows]
        return beyond + [Polyhedron((opposite(row),)) for row in self.strict]


Union: TypeAlias = tuple[Polyhedron, ...]
Sets: TypeAlias = tuple[Union, ...]  # one for each location


def disturbance_rows(d: int, disturbances: Iterable[Disturbance]) -> list[SparseRow]:
    """w - low ≥ 0 and high - w ≥ 0, for each in turn."""
    ends = ((k, sign, end) for k, w in enumerate(disturbances, d + 1) for sign, end in ((ONE, w.low), (-ONE, w.high)))
    return [(*([(d, -sign * end)] if end else []), (k, sign)) for k, sign, end in ends]


def read_disturbances(given: Any, variables: Sequence[str]) -> tuple[Disturbance, ...]:
    if not isinstance(given, Mapping):
        raise InputError(f"disturbances: expected a table such as w = [-1, 1], found {quoted(given)}")
    found = []
    for name, interval in given.items():
        if not isinstance(name, str) or not name.strip() or not name.isprintable() or name in (CONSTANT, *variables):
            raise InputError(f"disturbances: {quoted(name)} is no name, or is that of a variable")
        ends = exact_vector(interval, place := f"disturbances.{name[:40]}")
        if len(ends) != 2 or ends[0] > ends[1]:
            raise InputError(f"{place}: expected [least, most], found [{', '.join(map(numeral, ends[:4]))}]")
        found.append(Disturbance(name, *ends))
    return tuple(found)


def is_inequalities(given: Any) -> bool:
    """Whether it is the A and b of Ax ≤ b, as a pair or by name."""
    if isinstance(given, Mapping):
        return set(given) == {"A", "b"} and nesting(given["A"]) == 2
    return isinstance(given, tuple) and len(given) == 2 and nesting(given[0]) == 2 and nesting(given[1]) < 2


def inequalities(given: Any, d: int) -> tuple[SparseRow, ...]:
    left, right = (given["A"], given["b"]) if isinstance(given, Mapping) else given
    rows = exact_matrix(left, "A", d)
    bounds = column(right, len(rows), "b")
    return tuple(sparse((*negated(row), bound)) for row, bound in zip(rows, bounds))


def column(given: Any, size: int, place: str) -> Sequence[Rational]:
    """A vector, flat or with one column."""
    if nesting(given) == 2:
        values: Sequence[Rational] = [row[0] for row in exact_matrix(given, place, 1)]
    else:
        values = exact_vector(given if nesting(given) else [given], place)
    if len(values) != size:
        raise InputError(f"{place}: expected {size} numbers, found {len(values)}")
    return values


def by_location(given: Any, locations: Sequence[str], key: str) -> dict[int, Any]:
    """One item serves every location. A table serves those that it names."""
    if not isinstance(given, Mapping) or (is_inequalities(given) and not set(given) <= set(locations)):
        return dict.fromkeys(range(len(locations)), given)
    if len(locations) == 1:
        raise InputError(f"{key}: a table goes by location, and the system has only one: give a list of guards")
    found = {}
    for written, item in given.items():
        with located(key):
            name = location_name(written)
        if name not in locations:
            raise InputError(f"{key}: unknown location {quoted(name)}{suggestion(name, locations)}")
        found[locations.index(name)] = item
    return found


def place_in(key: str, location: str, given: Any) -> str:
    return f"{key}.{location[:40]}" if location and isinstance(given, Mapping) else key


def read_sets(given: Any, key: str, d: int, locations: Sequence[str]) -> Sets:
    """For `safe`, it is what lies outside. Polyhedra that have been read already are taken as they are."""
    sets: list[Union] = [()] * len(locations)
    for k, item in by_location(given, locations, key).items() if given is not None else ():
        with located(place_in(key, locations[k], given)):
            if is_inequalities(item):
                inside = Polyhedron(inequalities(item, d))
                item = inside.outside() if key == "safe" else [inside]
            elif not isinstance(item, list) or not all(isinstance(part, Polyhedron) for part in item):
                raise InputError(
                    f"expected a pair (A, b), for A x <= b; typed guards go to loads() or to safe(system, {key}=[...])"
                )
            sets[k] = tuple(part for part in dict.fromkeys(item) if not part.is_empty(d))
            if not sets[k] and key != "safe":
                raise InputError("it is empty: no state meets all its guards at once; for a union, write 'or'")
    if given is not None and not any(sets):
        raise InputError(f"{key}: it " + ("holds everywhere, so it demands nothing" if key == "safe" else "is empty"))
    return tuple(sets)


def box(center: Sequence[Rational], radii: Sequence[Rational]) -> Polyhedron:
    d, sides = len(center), ((k, sign) for k in range(len(center)) for sign in (ONE, -ONE))
    return Polyhedron(tuple(sparse(dense([(k, s), (d, radii[k] - s * center[k])], d + 1)) for k, s in sides))
