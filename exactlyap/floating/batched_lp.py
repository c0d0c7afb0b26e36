"""Many small LPs over one polytope, or over a few, at once, in floating point. What comes out is only ever a proposal.

Each LP maximises a linear objective over {x : c_j·x ≤ 1 for all j, Hx ≥ 0}, on one facet c_i·x = 1 or on none. One
dual simplex runs on all of them in step, so that NumPy does the loops. The pieces should be of size 1 or so.
"""

from __future__ import annotations

import itertools
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from exactlyap.deadline import NEVER, Deadline
from exactlyap.floating.arrays import Array, Indices, Mask

# A far box makes the first basis dual feasible, and keeps the LPs bounded when V is not positive.
BOX = 1e4
_TOLERANCE = 1e-10  # a smaller violation counts as none; tighter costs rounds that only chase rounding errors
_SMALLEST_PIVOT = 10 * _TOLERANCE  # relative to its row; smaller ones spoil the inverse
_SHAKY_PIVOT = 1e-4  # after a smaller one, an LP inverts each basis afresh, as updates would keep the error
_TIE_BREAK = 1e-14  # added to the duals, so that among those at zero the largest pivot wins
_ROUNDS_PER_DIMENSION, _SPARE_ROUNDS = 20, 60  # an LP that needs more ends with a looser bound
_CACHED_ENTRIES, _SMALLEST_BLOCK = 100_000, 8  # larger blocks of points save calls, and fall out of the cache
_MANY_ROWS = 1_000  # beyond this, single precision is worth its errors
_SINGLE_PRECISION = 1e-6


@dataclass(frozen=True)
class Optima:
    """Rows are numbered: the m pieces, the 2d sides of the box, the walls. On a facet, basis[:, 0] is its piece.

    `value` is an upper bound on the maximum, and −inf where the facet is empty; row `blocking` then shows why.
    """

    value: Array
    point: Array
    basis: Indices
    duals: Array
    blocking: Indices


def maximize(
    pieces: Array,
    objectives: Array,
    walls: Array,
    facets: Indices | None = None,
    enough: float | Array = -np.inf,
    deadline: Deadline = NEVER,
    owners: Indices | None = None,
) -> Optima:
    """`walls` has unit or zero rows, one matrix for each LP. An LP stops early once its value is below `enough`.

    With `owners`, `pieces` is a stack of polytopes, filled up with zero rows, and the LPs are in the order of theirs.
    """
    count, d = objectives.shape
    if owners is None:
        pieces, owners = pieces[None], np.zeros(count, int)
    rows = _with_box(pieces)
    size, basis = rows.shape[1], _first_basis(pieces, owners, objectives, facets)
    result = Optima(np.empty(count), np.empty((count, d)), basis.copy(), np.empty((count, d)), np.full(count, -1))
    live, inverse, floor = np.arange(count), np.linalg.inv(rows[owners[:, None], basis]), np.broadcast_to(enough, count)
    # Among many rows, the search for a violated one is the whole cost. It is in single precision, until that sees none.
    columns = np.ascontiguousarray(rows.transpose(0, 2, 1), np.float32 if size > _MANY_ROWS else float)
    is_shaky = np.zeros(count, bool)
    for rounds_left in range(_ROUNDS_PER_DIMENSION * d + _SPARE_ROUNDS, -1, -1):
        deadline.check()
        each = np.arange(len(live))
        point = np.einsum("bij,bj->bi", inverse, (basis < size).astype(float))
        duals = np.einsum("bi,bij->bj", objectives, inverse)
        value = np.einsum("bi,bi->b", objectives, point)
        entering, normal, excess = _most_violated(rows, columns, owners, walls, point, deadline)
        alpha = np.einsum("bi,bij->bj", normal, inverse)
        usable = alpha > _SMALLEST_PIVOT * np.abs(alpha).max(axis=1, keepdims=True)
        usable[:, 0] &= facets is None
        settled = (excess <= _TOLERANCE * (1 + np.abs(point).max(axis=1))) | (value < floor) | (not rounds_left)
        empty = ~settled & ~usable.any(axis=1)
        done = settled | empty
        if done.any():
            at, going = live[done], ~done
            result.value[at] = np.where(empty, -np.inf, value)[done]
            result.blocking[at] = np.where(empty, entering, -1)[done]
            result.point[at], result.basis[at], result.duals[at] = point[done], basis[done], duals[done]
            if not going.any():
                break
            live, owners, basis, inverse, objectives, walls, floor, duals, alpha, usable, entering = (
                array[going]
                for array in (live, owners, basis, inverse, objectives, walls, floor, duals, alpha, usable, entering)
            )
            each = each[: len(live)]
        ratios = np.where(usable, (np.maximum(duals, 0) + _TIE_BREAK) / np.where(usable, alpha, 1), np.inf)
        leaving = ratios.argmin(axis=1)
        column = inverse[each, :, leaving] / alpha[each, leaving, None]
        inverse -= column[:, :, None] * alpha[:, None, :]
        inverse[each, :, leaving] = column
        basis[each, leaving] = entering
        is_shaky[live] |= alpha[each, leaving] < _SHAKY_PIVOT * np.abs(alpha).max(axis=1)
        if len(shaky := np.flatnonzero(is_shaky[live])):
            with suppress(np.linalg.LinAlgError):
                inverse[shaky] = np.linalg.inv(_picked(rows, owners[shaky], walls[shaky], basis[shaky]))
    return result


@dataclass(frozen=True)
class Peaks:
    """`support` has the rows, and after them the walls, that bound each value or that have no common point."""

    value: Array
    point: Array
    support: list[list[int]]
    is_far: Mask  # whether that also takes the box, so that the LP may be unbounded or feasible


def maximize_in(rows: Array, constant: int, objectives: Array, walls: Array, deadline: Deadline = NEVER) -> Peaks:
    """Over the points at which the `rows` and each LP's own `walls` are ≥ 0, and the entry `constant` is 1."""
    count, d = objectives.shape
    one = np.eye(d)[constant]
    pieces = np.vstack([one, one - rows])
    found = maximize(pieces, objectives, walls, np.zeros(count, int), deadline=deadline)
    places, duals = np.column_stack([found.basis, found.blocking]), np.column_stack([found.duals, np.zeros(count)])
    if len(empty := np.flatnonzero(found.blocking >= 0)):
        picked = basis_rows(pieces, walls[empty], places[empty])
        duals[empty, :-1] = -np.einsum("bi,bij->bj", picked[:, -1], np.linalg.pinv(picked[:, :-1]))
        duals[empty, -1] = 1
    is_box = (places >= len(pieces)) & (places < len(pieces) + 2 * d)
    is_far = (is_box & (duals > _TOLERANCE * BOX)).any(axis=1)
    numbers = np.where(is_box | (places < 0), -1, places - 1 - 2 * d * (places >= len(pieces)))
    support = [[k for k in own if k >= 0] for own in numbers[:, 1:].tolist()]
    return Peaks(found.value, found.point, support, is_far)


def polished_duals(rows: Array, objectives: Array, most_negative: float) -> Array:
    """The multipliers of each LP's basis `rows`, solved afresh, as many pivots leave errors in the inverse.

    A nearly singular basis magnifies rounding errors. Below `most_negative`, least squares does without that row.
    """
    columns, duals = rows.transpose(0, 2, 1).copy(), np.full(objectives.shape, np.nan)
    is_regular = np.linalg.slogdet(rows)[0] != 0
    duals[is_regular] = np.linalg.solve(columns[is_regular], objectives[is_regular, :, None])[:, :, 0]
    for _ in range(rows.shape[1]):
        if not len(left := np.flatnonzero(duals.min(axis=1) < most_negative)):
            break
        columns[left, :, duals[left].argmin(axis=1)] = 0
        duals[left] = (np.linalg.pinv(columns[left]) @ objectives[left, :, None])[:, :, 0]
    return duals


def basis_rows(pieces: Array, walls: Array, basis: Indices) -> Array:
    """For LPs over one polytope."""
    return _picked(_with_box(pieces[None]), np.zeros(len(basis), int), walls, basis)


def _picked(rows: Array, owners: Indices, walls: Array, basis: Indices) -> Array:
    size, picked = rows.shape[1], rows[owners[:, None], basis.clip(0, rows.shape[1] - 1)]
    which, place = np.nonzero(basis >= size)
    if len(which):
        picked[which, place] = -walls[which, basis[which, place] - size]
    return picked


def _with_box(pieces: Array) -> Array:
    count, _, d = pieces.shape
    return np.concatenate(
        [pieces, np.broadcast_to(np.vstack([np.eye(d), -np.eye(d)]) / BOX, (count, 2 * d, d))], axis=1
    )


def _first_basis(pieces: Array, owners: Indices, objectives: Array, facets: Indices | None) -> Indices:
    count, d = objectives.shape
    if facets is None:
        return pieces.shape[1] + np.arange(d) + d * (objectives < 0)
    each, own = np.arange(count), pieces[owners, facets]
    axis = np.abs(own).argmax(axis=1)
    reduced = objectives - own * (objectives[each, axis] / own[each, axis])[:, None]
    basis = pieces.shape[1] + np.arange(d) + d * (reduced < 0)
    basis[each, axis] = basis[:, 0]
    basis[:, 0] = facets
    return basis


def _most_violated(
    rows: Array, columns: Array, owners: Indices, walls: Array, point: Array, deadline: Deadline
) -> tuple[Indices, Array, Array]:
    size, coarse = rows.shape[1], point.astype(columns.dtype)
    cuts = [*range(0, len(point), max(_SMALLEST_BLOCK, _CACHED_ENTRIES // size)), len(point)]
    if len(rows) > 1:
        cuts = sorted({*cuts, *(np.flatnonzero(np.diff(owners)) + 1).tolist()})
    entering = np.empty(len(point), int)
    for a, b in itertools.pairwise(cuts):
        deadline.check()
        entering[a:b] = (coarse[a:b] @ columns[owners[a]]).argmax(axis=1)
    if columns.dtype != point.dtype:
        unsure = np.flatnonzero(np.einsum("bi,bi->b", rows[owners, entering], point) < 1 + _SINGLE_PRECISION)
        for own in filter(len, np.split(unsure, np.searchsorted(unsure, cuts))):
            deadline.check()
            entering[own] = (point[own] @ rows[owners[own[0]]].T).argmax(axis=1)
    normal = rows[owners, entering]
    excess = np.einsum("bi,bi->b", normal, point) - 1
    if walls.shape[1]:
        each = np.arange(len(point))
        outside = -np.einsum("bhi,bi->bh", walls, point)
        wall = outside.argmax(axis=1)
        worse = outside[each, wall] > excess
        entering = np.where(worse, size + wall, entering)
        normal = np.where(worse[:, None], -walls[each, wall], normal)
        excess = np.where(worse, outside[each, wall], excess)
    return entering, normal, excess
