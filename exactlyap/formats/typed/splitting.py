"""A typed mode as plain modes: guards are split into cones, and interval parameters into their vertices."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator, Sequence

from exactlyap import limits
from exactlyap.errors import InputError, InputWarning, located
from exactlyap.exact.linear import SparseRow, opposite
from exactlyap.exact.rational import numeral
from exactlyap.exact.simplex import Row, Simplex, Unbounded
from exactlyap.formats.typed.algebra import Algebra, Undecided
from exactlyap.formats.typed.grids import Grid
from exactlyap.formats.typed.intervals import corners
from exactlyap.formats.typed.polynomials import MOST_FACTORS, Polynomial, Ring
from exactlyap.formats.typed.rows import Part, Typed, Whole
from exactlyap.formats.typed.syntax import Tree
from exactlyap.model.cone import Cone
from exactlyap.model.matrices import Entries

Walls = tuple[SparseRow, ...]

_MOST_CONES_COMPARED = 64


def expand(
    algebra: Algebra, flow: dict[int, Typed] | Whole, domain: Sequence[Typed], support: tuple[int, ...] | None
) -> list[Part]:
    cones: dict[Entries, list[Cone]] = {}
    values: dict[Entries, str] = {}
    strict: dict[str, set[SparseRow]] = {}  # the walls of strict guards, by their places
    cases: list[Walls] = [()]
    for count in itertools.count(1):
        if not cases:
            break
        limits.at_most(count, 2 * limits.CASES, "cases from abs, min and max")
        algebra.assume(case := cases.pop())
        try:
            sides = _right_sides(algebra, flow)
            unions = [_guard(algebra, row, strict) for row in domain]
        except Undecided as split:
            cases += [(*case, opposite(split.form)), (*case, split.form)]
            continue
        parts = [Cone(algebra.ring.dimension, tuple(dict.fromkeys(walls + case)), support) for walls in _all_of(unions)]
        for entries, setting in _corner_flows(algebra, sides):
            cones.setdefault(entries, []).extend(parts)
            values.setdefault(entries, setting)
            limits.at_most(len(cones) * len(parts), limits.MODES, "modes")
    algebra.assume(())
    for place in strict:
        warnings.warn(
            f"{place}: the strict guard is read as closed, so the answer also covers its wall", InputWarning, 2
        )
    open_walls = set().union(*strict.values())
    return [
        Part(rows, cone, values[rows], tuple(wall for wall in cone.rows if wall in open_walls))
        for rows, group in cones.items()
        for cone in _without_redundant(group)
    ]


def _right_sides(algebra: Algebra, flow: dict[int, Typed] | Whole) -> dict[int, tuple[str, Polynomial]]:
    if not isinstance(flow, Whole):
        return {i: (row.place, _form(algebra, row)) for i, row in flow.items()}
    with located(flow.place):
        value, d = algebra.evaluate(flow.tree), algebra.ring.dimension
        is_constant = not any(map(algebra.ring.state_term, value.entries.values()))
        if is_constant and value.is_matrix and (value.height, value.width) == (d, d):
            sides = _row_forms(algebra.ring, value)
        elif flow.must_be_matrix:
            left = "x[k+1]" if algebra.clock else "x'"
            raise InputError(f"after 'name =' must come a {d} by {d} matrix; an equation starts with {left} =")
        elif (value.height, value.width) == (d, 1) or (not is_constant and (value.height, value.width) == (1, d)):
            sides = {i + j: side for (i, j), side in value.entries.items()}
        elif not is_constant and min(value.height, value.width) > 1:
            column = "; ".join(algebra.variables[:8])
            raise InputError(f"a coefficient cannot depend on a variable: a matrix acts on the state as A*[{column}]")
        else:
            raise InputError(f"expected a {d} by {d} matrix, or {d} right sides, found {value.size}")
    return {i: (f"{flow.place}[{i}]", side) for i, side in sides.items()}


def _row_forms(ring: Ring, matrix: Grid) -> dict[int, Polynomial]:
    rows: dict[int, list[tuple[int, Polynomial]]] = {i: [] for i in range(matrix.height)}
    for (i, j), entry in matrix.entries.items():
        rows[i].append((j, entry))
    return {i: ring.form(row) for i, row in rows.items()}


def _form(algebra: Algebra, row: Typed) -> Polynomial:
    with located(row.place):
        if isinstance(row.content, Tree):
            value = algebra.evaluate(row.content)
            is_row = not value.is_single and (value.height, value.width) == (1, algebra.ring.dimension)
            if is_row and not any(map(algebra.ring.state_term, value.entries.values())):
                return _row_forms(algebra.ring, value)[0]
            return algebra.arithmetic.single(value, "a right side")
        return algebra.ring.form((k, algebra.coefficient(tree)) for k, tree in row.content.items())


def _corner_flows(algebra: Algebra, sides: dict[int, tuple[str, Polynomial]]) -> Iterator[tuple[Entries, str]]:
    ring = algebra.ring
    for corner in corners(ring, algebra.intervals, [side for _, side in sides.values()]):
        entries = []
        for i, (place, side) in sorted(sides.items()):
            with located(place):
                entries += [(i, j, value) for j, value in ring.row(side, corner)]
        named = (f"{ring.names[k]} = {numeral(value)}" for k, value in corner.items() if k in algebra.intervals)
        yield tuple(entries), ", ".join(named)


def _guard(algebra: Algebra, row: Typed, strict: dict[str, set[SparseRow]]) -> list[Walls]:
    ring = algebra.ring

    def union(tree: Tree) -> list[Walls]:
        if tree.kind == "or":
            return [walls for part in tree.parts for walls in union(part)]
        if tree.kind == "and":
            return _all_of([union(part) for part in tree.parts])
        if tree.kind != "compare":
            return [_walls_of(ring, algebra.evaluate(tree))]
        values, unions = [algebra.evaluate(part) for part in tree.parts], []
        for left, operator, right in zip(values, tree.operators[1:], values[1:]):
            for difference in _differences(ring, left, right):
                unions.append(_sign_cones(ring, -difference if operator[0] == "<" else difference, operator))
                if operator in ("<", ">"):
                    strict.setdefault(row.place, set()).update(*unions[-1])
        return _all_of(unions)

    if isinstance(row.content, Tree):
        with located(row.place):
            return union(row.content)
    value = _form(algebra, row)
    with located(row.place):
        ring.require_no_interval(value)
        return [(ring.row(value, {}),)]


def _walls_of(ring: Ring, matrix: Grid) -> Walls:
    """A domain given as the matrix H of Hx ≥ 0."""
    if not matrix.is_matrix or any(map(ring.state_term, matrix.entries.values())):
        raise InputError("a guard needs a comparison: >=, <= or ==")
    if matrix.width != ring.dimension:
        raise InputError(f"expected {ring.dimension} entries in each row, one for each variable, found {matrix.width}")
    forms = _row_forms(ring, matrix).values()
    for form in forms:
        ring.require_no_interval(form)
    return tuple(ring.row(form, {}) for form in forms)


def _differences(ring: Ring, left: Grid, right: Grid) -> list[Polynomial]:
    """Vectors are compared entry by entry, and a scalar with each entry."""
    longer = right if left.is_single else left
    fits = left.is_single or right.is_single or (left.height, left.width) == (right.height, right.width)
    if not fits or min(longer.height, longer.width) > 1:
        raise InputError(f"cannot compare {left.size} with {right.size}")

    def entry(side: Grid, at: tuple[int, int]) -> Polynomial:
        return side.entries.get((0, 0) if side.is_single else at, ring.zero)

    return [entry(left, at) - entry(right, at) for at in itertools.product(range(longer.height), range(longer.width))]


def _all_of(unions: list[list[Walls]]) -> list[Walls]:
    """The intersection of unions of cones, as a union of cones."""
    result: list[Walls] = [()]
    for union in unions:
        limits.at_most(len(result) * len(union), limits.CASES, "cones in one domain")
        result = [walls + more for walls in result for more in union]
    return result


def _sign_cones(ring: Ring, value: Polynomial, operator: str) -> list[Walls]:
    """Where a product of linear forms is ≥ 0, or is 0; for a strict operator, the closure of where it is > 0."""
    is_equation, is_strict = operator in ("=", "=="), operator in ("<", ">")
    if not value:
        return [] if is_strict else [()]
    ring.require_no_interval(value)
    degrees = {sum(powers) for powers in value}
    if 0 in degrees:
        raise InputError("the guard has a constant offset, so its domain is not a cone with its tip at the origin")
    if degrees == {1}:
        row = ring.row(value, {})
        return [(row, opposite(row)) if is_equation else (row,)]
    nonlinear = f"the guard is nonlinear ({ring.monomial(max(value, key=sum))}), and not a union of polyhedral cones"
    if len(degrees) > 1 or (factored := ring.factors(value)) is None:
        raise InputError(f"{nonlinear}: a product of up to {MOST_FACTORS} linear factors is read")
    constant, factors = factored
    if any(sum(powers) != 1 for factor, _ in factors for powers in factor):
        raise InputError(f"{nonlinear} with rational walls")
    forms = [(ring.wall(factor), power) for factor, power in factors]
    planes: list[Walls] = [(form, opposite(form)) for form, power in forms if is_equation or power % 2 == 0]
    if is_equation:
        return planes
    odd = [form for form, power in forms if power % 2]
    return ([] if is_strict else planes) + [
        tuple(opposite(form) if flip else form for form, flip in zip(odd, flips))
        for flips in itertools.product((False, True), repeat=len(odd))
        if (sum(flips) % 2 == 0) == (constant > 0)
    ]


def _without_redundant(cones: list[Cone]) -> list[Cone]:
    """Splitting leaves slivers that lie within other parts."""
    kept = list(dict.fromkeys(cones))
    if len(kept) <= _MOST_CONES_COMPARED:
        for cone in kept[::-1]:
            if any(other is not cone and _lies_within(cone, other) for other in kept):
                kept.remove(cone)
    return kept


def _lies_within(inner: Cone, outer: Cone) -> bool:
    lp = Simplex(inner.dimension, [Row(opposite(row)) for row in inner.rows])
    return not any(isinstance(lp.maximize(opposite(row)), Unbounded) for row in outer.rows)
