"""Typed text as plain modes and polyhedra: abs, min, max and sat split into cases, intervals into their ends."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from exactlyap import limits
from exactlyap.errors import InputError, InputWarning, located
from exactlyap.exact.linear import SparseRow, dense, difference, opposite, sparse
from exactlyap.exact.rational import ONE
from exactlyap.exact.simplex import Infeasible, Row, Simplex, Unbounded
from exactlyap.formats.typed.algebra import Algebra, Calls, Undecided
from exactlyap.formats.typed.guards import (
    Walls,
    all_of,
    closed,
    require_plain_set,
    row_forms,
    union_of,
    without_convex_abs,
)
from exactlyap.formats.typed.intervals import corners
from exactlyap.formats.typed.polynomials import Polynomial, exact
from exactlyap.formats.typed.rows import Part, Typed, Whole
from exactlyap.formats.typed.syntax import Tree
from exactlyap.model.cone import Cone
from exactlyap.model.enclosure import Bounding
from exactlyap.model.matrices import Entries
from exactlyap.model.outputs import Case, Output
from exactlyap.model.polyhedra import Polyhedron

T = TypeVar("T")
_Case = tuple[SparseRow, ...]
_Sides = dict[int, tuple[str, Polynomial]]

_MOST_CONES_COMPARED = 64


def _cases(algebra: Algebra, evaluate: Callable[[], T]) -> Iterator[tuple[_Case, T]]:
    """With offsets, a case with no interior is dropped. The others are closed, so they still cover the space."""
    d = algebra.ring.dimension
    space = Simplex(algebra.ring.moving + 1, [Row([(d, -1)], -1)])
    waiting: list[tuple[_Case, _Case, Calls, Simplex]] = [((), (), {}, space)]
    count = 1
    while waiting:
        signs, case, calls, inside = waiting.pop()
        algebra.assume(signs, calls)
        try:
            value = evaluate()
            yield _needed_walls(case, d), value
        except Undecided as split:
            sides = {wall: inside.copy() for wall in (opposite(split.form), split.form)}
            for wall, side in list(sides.items()):
                side.add(Row(opposite(wall), -1))
                if not Cone(d, (*signs, wall)).is_linear and isinstance(side.maximize(), Infeasible):
                    del sides[wall]
            limits.at_most(count := count + len(sides) - 1, limits.CASES, "cases from abs, min, max and sat")
            for wall, side in sides.items():  # a wall with nothing beyond it is not needed
                own = ((*case, wall), side) if len(sides) > 1 else (case, inside)
                waiting.append(((*signs, wall), own[0], algebra.calls or {}, own[1]))
    algebra.assume(())


def _needed_walls(case: _Case, d: int) -> _Case:
    """In a deep network, later walls make most of the earlier ones needless."""
    if len(case) <= 2 * d or Cone(d, case).is_linear:
        return case
    kept = list(case)
    for wall in case:
        others = [other for other in kept if other is not wall]
        kept = others if _lies_within(Cone(d, tuple(others)), Cone(d, (wall,))) else kept
    return tuple(kept)


def expand(
    algebra: Algebra,
    flow: dict[int, Typed] | Whole,
    domain: Sequence[Typed],
    support: tuple[int, ...] | None,
    is_exact: bool,
    bounding: Bounding,
) -> list[Part]:
    """Only if it `is_exact` do the parts, less their open walls, always make up just the domain that is written."""
    groups: dict[Entries, list[Part]] = {}
    strict: dict[str, None] = {}  # the places of strict guards
    d, is_blurred = algebra.ring.dimension, False

    def evaluate() -> tuple[_Sides, list[list[Walls]], list[list[Walls]]]:
        sides, exact = _right_sides(algebra, flow), [_guard(algebra, row, True) for row in domain]
        has_strict = any(is_strict for union in exact for walls in union for _, is_strict in walls)
        return sides, exact, [_guard(algebra, row, False) for row in domain] if has_strict and not is_exact else exact

    for case, (sides, exact_unions, unions) in _cases(algebra, evaluate):
        is_blurred = is_blurred or unions != exact_unions
        for row, union in zip(domain, unions):
            if any(is_strict for walls in union for _, is_strict in walls):
                strict[row.place] = None
        parts = []
        for walls in all_of(unions):
            cone = Cone(d, tuple(dict.fromkeys([*(wall for wall, _ in walls), *case])), support)
            if cone.is_linear or not _is_empty(cone):
                parts.append(Part((), cone, "", tuple(dict.fromkeys(wall for wall, is_strict in walls if is_strict))))
        for entries, setting in _corner_flows(algebra, sides, bounding):
            group = groups.setdefault(entries, [])
            group += [part._replace(entries=entries, values=group[0].values if group else setting) for part in parts]
            limits.at_most(len(groups) * len(parts), limits.MODES, "modes")
    for place in strict:
        warnings.warn(
            f"{place}: the strict guard is read as closed, so the answer also covers its wall", InputWarning, 2
        )
    kept = [part for group in groups.values() for part in _without_redundant(group, is_exact)]
    if strict and not is_exact:
        is_blurred = is_blurred or kept != [
            part for group in groups.values() for part in _without_redundant(group, True)
        ]
    return [part._replace(is_blurred=is_blurred) for part in kept]


def polyhedra_of(algebra: Algebra, guard: Tree, place: str, key: str) -> list[Polyhedron]:
    """Exactly where a guard of that key holds, or for `safe` where it fails."""
    plain, found = without_convex_abs(guard), []
    algebra.clock = None

    def evaluate() -> list[Walls]:
        require_plain_set(algebra, plain, key == "unsafe")
        return union_of(algebra, plain, True, key == "safe")

    with located(place):
        for case, union in _cases(algebra, evaluate):
            for walls in union:
                weak, strict = (tuple(wall for wall, mark in walls if mark == wanted) for wanted in (False, True))
                found.append(Polyhedron(case) & Polyhedron(weak, strict))
    return found


def cases_of(algebra: Algebra, row: Typed) -> Output:
    """If it is the largest of its forms, as abs and max give, then they need no walls."""
    algebra.clock, d = None, algebra.ring.dimension
    cases = [Case(form, walls) for walls, form in _cases(algebra, lambda: wall_of(algebra, row))]
    limits.at_most(len(cases), limits.OUTPUT_CASES, f"cases in {row.place}")
    forms, width = list(dict.fromkeys(case.value for case in cases)), algebra.ring.moving + 1

    def is_largest(case: Case) -> bool:
        leads = (sparse(difference(dense(case.value, width), dense(form, width))) for form in forms)
        return _lies_within(Cone(d, case.where), Cone(d, tuple(leads)))

    return tuple(map(Case, forms) if all(map(is_largest, cases)) else cases)


def _is_empty(cone: Cone) -> bool:
    return Polyhedron(tuple(cone.all_rows)).is_empty(cone.dimension)


def _right_sides(algebra: Algebra, flow: dict[int, Typed] | Whole) -> _Sides:
    if not isinstance(flow, Whole):
        return {i: (row.place, _form(algebra, row)) for i, row in flow.items()}
    with located(flow.place):
        value, d = algebra.evaluate(flow.tree), algebra.ring.dimension
        is_constant = not any(map(algebra.ring.state_term, value.entries.values()))
        if is_constant and value.is_matrix and (value.height, value.width) == (d, d):
            sides = row_forms(algebra.ring, value)
        elif flow.must_be_matrix:
            left = "x[k+1]" if algebra.clock else "x'"
            raise InputError(f"after 'name =' must come a {d} by {d} matrix; an equation starts with {left} =")
        elif flow.is_bare and d == 1 and is_constant and any(value.entries.values()):
            raise InputError(
                "one constant could be the 1 by 1 matrix or the right side: write [[a]] for the matrix, "
                'or ["a"] for the right side'
            )
        elif (value.height, value.width) == (d, 1) or (not is_constant and (value.height, value.width) == (1, d)):
            sides = {i + j: side for (i, j), side in value.entries.items()}
        elif not is_constant and min(value.height, value.width) > 1:
            column = "; ".join(algebra.variables[:8])
            raise InputError(f"a coefficient cannot depend on a variable: a matrix acts on the state as A*[{column}]")
        else:
            raise InputError(f"expected a {d} by {d} matrix, or {d} right sides, found {value.size}")
    return {i: (f"{flow.place}[{i}]", side) for i, side in sides.items()}


def _form(algebra: Algebra, row: Typed) -> Polynomial:
    with located(row.place):
        if isinstance(row.content, Tree):
            value = algebra.evaluate(row.content)
            is_row = not value.is_single and (value.height, value.width) == (1, algebra.ring.dimension)
            if is_row and not any(map(algebra.ring.state_term, value.entries.values())):
                return row_forms(algebra.ring, value)[0]
            return algebra.arithmetic.single(value, "a right side")
        return algebra.ring.form((k, algebra.coefficient(tree)) for k, tree in row.content.items())


def _corner_flows(algebra: Algebra, sides: _Sides, bounding: Bounding) -> Iterator[tuple[Entries, str]]:
    sides, added = _without_added(algebra, sides)
    rows = sorted(sides)
    for numerators, point, divisor, values in corners(
        algebra.ring, algebra.intervals, [sides[i][1] for i in rows], bounding
    ):
        entries = list(added)
        for i, side in zip(rows, numerators):
            with located(sides[i][0]):
                entries += [(i, j, value / divisor) for j, value in algebra.ring.row(side, point)]
        yield tuple(entries), values


def _without_added(algebra: Algebra, sides: _Sides) -> tuple[_Sides, Entries]:
    """An interval that only adds to the right sides is a disturbance. Its terms become entries of a new column."""
    ring, entries = algebra.ring, []
    in_divisors = set().union(*map(ring.intervals_in, ring.divisors.values()))
    for k in algebra.intervals.keys() - in_divisors:
        terms = [(i, sum(powers), c) for i, (_, side) in sides.items() for powers, c in side.items() if powers[k]]
        if terms and all(degree == 1 for _, degree, _ in terms):
            column = algebra.added.setdefault(k, ring.moving + 1 + len(algebra.added))
            entries += [(i, column, exact(c)) for i, _, c in terms]
            sides = sides | {i: (sides[i][0], sides[i][1] - ring.generators[k] * c) for i, _, c in terms}
    return sides, tuple(entries)


def _guard(algebra: Algebra, row: Typed, is_exact: bool) -> list[Walls]:
    if not isinstance(row.content, Tree):
        return [closed(wall_of(algebra, row))]
    with located(row.place):
        return union_of(algebra, row.content, is_exact)


def wall_of(algebra: Algebra, row: Typed) -> SparseRow:
    value = _form(algebra, row)
    with located(row.place):
        algebra.ring.require_no_interval(value)
        return algebra.ring.row(value, {})


def _without_redundant(parts: list[Part], is_exact: bool) -> list[Part]:
    """Splitting leaves slivers that lie within other parts."""
    kept: list[Part] = []
    known = set()
    for part in parts:
        if (key := (part.cone, part.open_walls if is_exact else ())) not in known:
            known.add(key)
            kept.append(part)
    if len(kept) <= _MOST_CONES_COMPARED:
        for part in kept[::-1]:
            others = (other for other in kept if not is_exact or set(other.open_walls) <= set(part.open_walls))
            if any(other is not part and _lies_within(part.cone, other.cone) for other in others):
                kept.remove(part)
    return kept


def _lies_within(inner: Cone, outer: Cone) -> bool:
    width, d = max(inner.width, outer.width), inner.dimension
    lp = Simplex(width, [Row(opposite(row)) for row in (*inner.rows, *[((d, ONE),)] * (width > d))])
    return not any(isinstance(lp.maximize(opposite(row)), Unbounded) for row in outer.rows)
