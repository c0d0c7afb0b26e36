"""A typed mode as plain modes: guards are split into cones, and interval parameters into their vertices."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from exactlyap import limits
from exactlyap.errors import InputError, InputWarning, located
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.simplex import Row, Simplex, Unbounded
from exactlyap.formats.algebra import Algebra, Polynomial, Undecided, opposite
from exactlyap.formats.syntax import Tree
from exactlyap.model.cone import Cone
from exactlyap.model.system import Mode

Walls = tuple[SparseRow, ...]

_MOST_CONES_COMPARED = 64
_LARGEST_GUARD = 4, 200  # the degree and the number of terms of a product to factor


class Typed(NamedTuple):
    """One row as the user gave it: a formula, or the coefficient of each variable."""

    place: str
    content: Tree | dict[int, Tree]


def expand(
    algebra: Algebra, flow: dict[int, Typed], domain: Sequence[Typed], support: tuple[int, ...] | None, name: str | None
) -> list[Mode]:
    cones: dict[tuple[tuple[int, SparseRow], ...], list[Cone]] = {}
    strict: dict[str, None] = {}
    cases: list[Walls] = [()]
    for count in itertools.count(1):
        if not cases:
            break
        limits.at_most(count, 2 * limits.CASES, "cases from abs, min and max")
        algebra.signs = set(case := cases.pop())
        try:
            sides = {i: _value(algebra, row) for i, row in flow.items()}
            unions = [_guard(algebra, row, strict) for row in domain]
        except Undecided as split:
            cases += [(*case, opposite(split.form)), (*case, split.form)]
            continue
        parts = [Cone(algebra.dimension, tuple(dict.fromkeys(walls + case)), support) for walls in _all_of(unions)]
        for rows in _vertex_flows(algebra, flow, sides):
            cones.setdefault(rows, []).extend(parts)
            limits.at_most(len(cones) * len(parts), limits.MODES, "modes")
    algebra.signs = set()
    for place in strict:
        warnings.warn(
            f"{place}: the strict guard is read as closed, so the proof also covers its wall", InputWarning, 2
        )
    return [
        Mode.from_entries(((i, j, value) for i, row in rows for j, value in row), cone, name)
        for rows, group in cones.items()
        for cone in _without_redundant(group)
    ]


def _value(algebra: Algebra, row: Typed) -> Polynomial:
    with located(row.place):
        if isinstance(row.content, Tree):
            return algebra.evaluate(row.content)
        terms = (algebra.evaluate(tree, fixed=True) * algebra.ring.gens[k] for k, tree in row.content.items())
        return sum(terms, algebra.ring.zero)


def _vertex_flows(
    algebra: Algebra, flow: dict[int, Typed], sides: dict[int, Polynomial]
) -> Iterator[tuple[tuple[int, SparseRow], ...]]:
    used = sorted({k for side in sides.values() for k in algebra.parameters_in(side)})
    limits.at_most(len(used), limits.INTERVAL_PARAMETERS, "interval parameters in one mode")
    for ends in itertools.product(*(algebra.intervals[k] for k in used)):
        rows = []
        for i, side in sorted(sides.items()):
            with located(flow[i].place):
                rows.append((i, algebra.row(side, dict(zip(used, ends)))))
        yield tuple(rows)


def _guard(algebra: Algebra, row: Typed, strict: dict[str, None]) -> list[Walls]:
    def union(tree: Tree) -> list[Walls]:
        if tree.kind == "or":
            return [walls for part in tree.parts for walls in union(part)]
        if tree.kind == "and":
            return _all_of([union(part) for part in tree.parts])
        if tree.kind != "compare":
            raise InputError("a guard needs a comparison: >=, <= or ==")
        if {"<", ">"} & set(tree.operators):
            strict[row.place] = None
        values = [algebra.evaluate(part) for part in tree.parts]
        return _all_of(
            [
                _sign_cones(algebra, right - left if operator[0] == "<" else left - right, operator[0] == "=")
                for left, operator, right in zip(values, tree.operators[1:], values[1:])
            ]
        )

    value = None if isinstance(row.content, Tree) else _value(algebra, row)
    with located(row.place):
        if isinstance(row.content, Tree):
            return union(row.content)
        algebra.require_no_interval(value)
        return [(algebra.row(value, {}),)]


def _all_of(unions: list[list[Walls]]) -> list[Walls]:
    """The intersection of unions of cones, as a union of cones."""
    result: list[Walls] = [()]
    for union in unions:
        limits.at_most(len(result) * len(union), limits.CASES, "cones in one domain")
        result = [walls + more for walls in result for more in union]
    return result


def _sign_cones(algebra: Algebra, value: Polynomial, is_equation: bool) -> list[Walls]:
    """Where a product of linear forms is ≥ 0, or is 0."""
    if not value:
        return [()]
    algebra.require_no_interval(value)
    degrees = {sum(powers) for powers in value}
    if 0 in degrees:
        raise InputError("the guard has a constant offset, so its domain is not a cone with its tip at the origin")
    if degrees == {1}:
        row = algebra.row(value, {})
        return [(row, opposite(row)) if is_equation else (row,)]
    nonlinear = f"the guard is nonlinear ({algebra.monomial(max(value, key=sum))}), and not a union of polyhedral cones"
    used = sum(any(column) for column in zip(*value))
    if len(degrees) > 1 or max(degrees) > _LARGEST_GUARD[0] or len(value) > _LARGEST_GUARD[1] or used > 20:
        raise InputError(f"{nonlinear}: a product of up to {_LARGEST_GUARD[0]} linear factors is read")
    ring = algebra.ring.clone(symbols=tuple(s for s, column in zip(algebra.ring.symbols, zip(*value)) if any(column)))
    constant, factors = value.set_ring(ring).factor_list()
    if any(sum(powers) != 1 for factor, _ in factors for powers in factor):
        raise InputError(f"{nonlinear} with rational walls")
    forms = [(algebra.wall(factor.set_ring(algebra.ring)), power) for factor, power in factors]
    planes: list[Walls] = [(form, opposite(form)) for form, power in forms if is_equation or power % 2 == 0]
    if is_equation:
        return planes
    odd = [form for form, power in forms if power % 2]
    return planes + [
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
