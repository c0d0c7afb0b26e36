"""A typed guard, or its opposite, as a union of polyhedra."""

from __future__ import annotations

import itertools
import math

from exactlyap import limits
from exactlyap.errors import InputError
from exactlyap.exact.linear import SparseRow, opposite
from exactlyap.formats.typed.algebra import Algebra
from exactlyap.formats.typed.grids import Grid
from exactlyap.formats.typed.polynomials import MOST_FACTORS, Polynomial, Ring
from exactlyap.formats.typed.syntax import Tree

Walls = tuple[tuple[SparseRow, bool], ...]  # each form is ≥ 0, or if it is marked > 0

_OPPOSITES = {">=": ["<"], "<=": [">"], ">": ["<="], "<": [">="], "==": ["<", ">"], "=": ["<", ">"]}


def closed(*rows: SparseRow) -> Walls:
    return tuple((row, False) for row in rows)


def union_of(algebra: Algebra, tree: Tree, is_exact: bool, is_negated: bool = False) -> list[Walls]:
    """Unless it `is_exact`, a strict product takes in the planes of its squared factors."""
    ring = algebra.ring
    if tree.kind in ("or", "and"):
        unions = [union_of(algebra, part, is_exact, is_negated) for part in tree.parts]
        return _any_of(unions) if (tree.kind == "or") != is_negated else all_of(unions)
    if tree.kind != "compare":
        value = algebra.evaluate(tree)
        if not value.is_matrix or any(map(ring.state_term, value.entries.values())):
            raise InputError("a guard needs a comparison: >=, <= or ==")
        return [closed(*_walls_of(ring, value))]
    values, unions = [algebra.evaluate(part) for part in tree.parts], []
    for left, written, right in zip(values, tree.operators[1:], values[1:]):
        for difference, operator in itertools.product(
            _differences(ring, left, right), _OPPOSITES[written] if is_negated else [written]
        ):
            unions.append(_by_sign(ring, -difference if operator[0] == "<" else difference, operator, is_exact))
    return _any_of(unions) if is_negated else all_of(unions)


def require_plain_set(algebra: Algebra, tree: Tree, is_unsafe: bool) -> None:
    """That a vector is too large could be meant of each entry, or of some."""
    if tree.kind in ("or", "and"):
        for part in tree.parts:
            require_plain_set(algebra, part, is_unsafe)
    elif tree.kind != "compare":
        raise InputError("a guard needs a comparison: >=, <= or ==")
    elif len(tree.parts) == 2 and tree.operators[1][0] != "=":
        large = tree.parts[tree.operators[1][0] == "<"]
        if not is_unsafe and (large.kind, large.text) != ("call", "abs"):
            return
        value = algebra.evaluate(large)
        if not value.is_single and any(map(algebra.ring.state_term, value.entries.values())):
            raise InputError(
                "it could be about every entry of the vector, or about some entry: "
                "write a guard for each, joined by 'and' or by 'or'"
            )


def without_convex_abs(tree: Tree) -> Tree:
    """abs(u) <= c as u <= c and -u <= c, which needs no cases."""
    if tree.kind in ("or", "and"):
        return Tree(tree.kind, "", tuple(map(without_convex_abs, tree.parts)))
    if tree.kind != "compare" or len(tree.parts) != 2 or tree.operators[1] in ("=", "=="):
        return tree
    small, large = tree.parts if tree.operators[1][0] == "<" else tree.parts[::-1]
    if small.kind != "call" or small.text != "abs" or len(small.parts) != 1:
        return tree
    operators = ("", tree.operators[1].replace(">", "<"))
    sides = (Tree("compare", "", (Tree("sum", "", small.parts, (sign,)), large), operators) for sign in "+-")
    return Tree("and", "", tuple(sides))


def row_forms(ring: Ring, matrix: Grid) -> dict[int, Polynomial]:
    rows: dict[int, list[tuple[int, Polynomial]]] = {i: [] for i in range(matrix.height)}
    for (i, j), entry in matrix.entries.items():
        rows[i].append((j, entry))
    return {i: ring.form(row) for i, row in rows.items()}


def _walls_of(ring: Ring, matrix: Grid) -> list[SparseRow]:
    """A domain given as the matrix H of Hx ≥ 0."""
    if matrix.width != ring.dimension:
        raise InputError(f"expected {ring.dimension} entries in each row, one for each variable, found {matrix.width}")
    forms = row_forms(ring, matrix).values()
    for form in forms:
        ring.require_no_interval(form)
    return [ring.row(form, {}) for form in forms]


def _differences(ring: Ring, left: Grid, right: Grid) -> list[Polynomial]:
    """Vectors are compared entry by entry, and a scalar with each entry."""
    longer = right if left.is_single else left
    fits = left.is_single or right.is_single or (left.height, left.width) == (right.height, right.width)
    if not fits or min(longer.height, longer.width) > 1:
        raise InputError(f"cannot compare {left.size} with {right.size}")
    return [left.spread(at, ring.zero) - right.spread(at, ring.zero) for at in longer.places]


def _any_of(unions: list[list[Walls]]) -> list[Walls]:
    return [walls for union in unions for walls in union]


def all_of(unions: list[list[Walls]]) -> list[Walls]:
    """The intersection of unions, as a union."""
    result: list[Walls] = [()]
    for union in unions:
        limits.at_most(len(result) * len(union), limits.CASES, "cones in one domain")
        result = [walls + more for walls in result for more in union]
    return result


def _by_sign(ring: Ring, value: Polynomial, operator: str, is_exact: bool) -> list[Walls]:
    """Where a product of forms is ≥ 0, > 0 or 0."""
    is_equation, is_strict = operator in ("=", "=="), operator in ("<", ">")
    if value.is_ground:
        holds = not value if is_equation else value.LC > 0 if is_strict else value.LC >= 0
        return [()] if holds else []
    ring.require_no_interval(value)
    degrees = {sum(powers) for powers in value}
    if max(degrees) == 1:
        row = ring.row(value, {})
        return [closed(row, opposite(row)) if is_equation else ((row, is_strict),)]
    nonlinear = f"the guard is nonlinear ({ring.monomial(max(value, key=sum))}), and not a union of polyhedra"
    if (factored := ring.factors(value)) is None:
        raise InputError(f"{nonlinear}: a product of up to {MOST_FACTORS} linear factors is read")
    constant, factors = factored
    if any(sum(powers) > 1 for factor, _ in factors for powers in factor):
        raise InputError(f"{nonlinear} with rational walls")
    forms = [(ring.wall(factor), power) for factor, power in factors]
    planes = [closed(form, opposite(form)) for form, power in forms if is_equation or power % 2 == 0]
    if is_equation:
        return planes
    signed = [(form, power) for form, power in forms if power % 2 or (is_strict and is_exact)]
    return ([] if is_strict else planes) + [
        tuple((form if sign > 0 else opposite(form), is_strict) for (form, _), sign in zip(signed, signs))
        for signs in itertools.product((1, -1), repeat=len(signed))
        if constant * math.prod(sign**power for (_, power), sign in zip(signed, signs)) > 0
    ]
