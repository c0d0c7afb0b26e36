"""What a user would try first, in floating point: eigenvalues, and one LMI. It shares no formula with the engines."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import expm

import exactlyap as el
from exactlyap.deadline import Deadline
from exactlyap.errors import OutOfTime
from exactlyap.floating import conic

LARGEST_LMI = 50  # variables; beyond them one iteration of Clarabel takes over half a minute
_DWELL_TIMES = 3


class Move(NamedTuple):
    source: int
    target: int
    matrix: Any
    walls: Any
    is_flow: bool


def _moves(system: el.System, rate: float | None) -> Iterator[Move]:
    """A dwell is sampled. One with no end is its least time, and a flow along which V falls (Geromel and Colaneri)."""
    d = system.dimension
    shift, divisor = (0, rate or 1) if system.time == "discrete" else (rate or 0, 1)
    for source, target, q in system.graph.edges:
        mode = system.modes[q]
        walls, matrix = np.array(mode.domain, float).reshape(-1, d), np.array(mode.matrix, float)
        if mode.map:
            yield Move(source, target, matrix / divisor, walls, False)
            continue
        flow, reset = matrix + shift * np.eye(d), np.array(mode.reset or np.eye(d), float)
        if not isinstance(mode.dwell, tuple):
            yield Move(source, source, flow, walls, True)
        if mode.dwell is not None:
            ends = np.array(mode.dwell, float).reshape(-1)
            for time in np.unique(np.linspace(ends[0], ends[-1], _DWELL_TIMES)):
                yield Move(source, target, reset @ expm(flow * time), walls, False)


def has_growing_eigenvalue(system: el.System) -> bool:
    """Of one step, or of two jumps in turn. With a domain, the leading eigenvector must lie in it."""
    moves = list(_moves(system, None))
    pairs = itertools.combinations([move for move in moves if not move.is_flow and not len(move.walls)], 2)
    closed = (
        a._replace(target=a.source, matrix=b.matrix @ a.matrix)
        for a, b in pairs
        if (a.source, a.target) == (b.target, b.source)
    )
    for move in (move for move in (*moves, *closed) if move.source == move.target):
        values, vectors = np.linalg.eig(move.matrix)
        paces = values.real if move.is_flow else np.abs(values) - 1
        value, sides = values[paces.argmax()], move.walls @ vectors[:, paces.argmax()].real
        if paces.max() > 0 and (
            not len(sides) or (value.real > 0 and not value.imag and sides.min() * sides.max() > 0)
        ):
            return True
    return False


def has_quadratic(system: el.System, seconds: float, rate: float | None = None) -> bool:
    """A form for each location that beats the rate, with the S-procedure, as the eigenvalues of the answer confirm."""
    d, count, moves = system.dimension, len(system.locations), list(_moves(system, rate))
    columns, rows = np.tril_indices(d)
    each, weights, size = np.arange(len(rows)), np.where(rows == columns, 1, math.sqrt(2)), len(rows)
    pack = sparse.csr_matrix((weights, (each, rows * d + columns)), (size, d * d))
    upper = sparse.csr_matrix((1 / weights, (rows * d + columns, each)), (d * d, size))
    unpack = upper.maximum(sparse.csr_matrix((1 / weights, (columns * d + rows, each)), (d * d, size)))
    pairs = [(k, np.outer(g, h)) for k, move in enumerate(moves) for g, h in itertools.combinations(move.walls, 2)]
    unknowns, identity = count * size + len(pairs), sparse.identity(d)
    forms = [sparse.eye(size, unknowns, k * size) for k in range(count)]
    rises = [-form for form in forms]
    for k, (source, target, matrix, _, is_flow) in enumerate(moves):
        if is_flow:
            rise = pack @ (sparse.kron(matrix.T, identity) + sparse.kron(identity, matrix.T)) @ unpack @ forms[source]
        else:
            rise = pack @ sparse.kron(matrix.T, matrix.T) @ unpack @ forms[target] - forms[source]
        for at, (owner, product) in enumerate(pairs, count * size):
            if owner == k:
                rise += sparse.csr_matrix(pack @ (product + product.T).reshape(-1, 1)) @ sparse.eye(1, unknowns, at)
        rises.append(rise)
    matrix = sparse.vstack([*rises, -sparse.eye(len(pairs), unknowns, count * size)])
    bounds = np.append(np.tile(-pack @ np.eye(d).ravel(), len(rises)), np.zeros(len(pairs)))
    cones: list[tuple[conic.ConeKind, int]] = [("semidefinite", d)] * len(rises)
    try:
        found = conic.minimize(
            np.zeros(unknowns), matrix, bounds, [*cones, ("nonnegative", len(pairs))], Deadline(seconds)
        )
    except OutOfTime:
        return False
    found = np.nan_to_num(found)
    found[count * size :] = found[count * size :].clip(0)
    return all(np.linalg.eigvalsh((unpack @ (rise @ found)).reshape(d, d))[-1] < 0 for rise in rises)
