"""The best common quadratic function, which gives the other methods coordinates in which a good polytope is round.

It is a semidefinite program, with the S-procedure for the domains. The decay rate multiplies the unknown, so it is
fixed, and corrected over a few rounds.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.float_system import FloatSystem
from exactlyap.exact.rational import Rational
from exactlyap.floating import conic
from exactlyap.floating.arrays import Array, exact_float

# Beyond these sizes the program costs more time than good coordinates save.
_LARGEST_DIMENSION = 12
_MOST_MODES = 64
_MOST_WALLS = 12  # of one domain; each pair of them is an unknown
_ROUNDS = 4  # each costs one program, and brings the rate nearer to the best
_MOST_SQUEEZE = 10  # P ⪰ I over this: more allows a longer step in a round, and a worse conditioned one
_LEAST_DIVISOR = 0.5  # keeps a small eigenvalue of P from making the rate overshoot


class Quadratic(NamedTuple):
    """Coordinates in which ‖x‖ decays as fast as any quadratic function does, or grows as slowly; and that rate."""

    floats: FloatSystem
    rate: Rational


def best_quadratic(floats: FloatSystem) -> Quadratic:
    if not 2 < floats.dimension <= _LARGEST_DIMENSION or not 0 < len(floats.flows) <= _MOST_MODES:
        return Quadratic(floats, 0)
    rate, reached = 0.0, math.inf
    for _ in range(_ROUNDS):
        shape, excess = _best_shape(floats, rate)
        if not np.isfinite(shape).all():
            break
        eigenvalues = np.linalg.eigvalsh(shape)
        if eigenvalues[0] <= 0:
            break
        floats = floats.changed(np.linalg.cholesky(shape).T)
        reached = rate + excess / 2 / eigenvalues[-1 if excess < 0 else 0]
        rate += excess / 2 / eigenvalues[-1 if excess < 0 else 0].clip(_LEAST_DIVISOR)
    # Modes faster than the slowest may do better than the common bound says.
    own = np.linalg.eigvalsh(floats.flows + floats.flows.transpose(0, 2, 1))[:, -1] / 2
    return Quadratic(floats, min(-exact_float(min(r, reached)) * s for r, s in zip(own.tolist(), floats.speeds)))


def _best_shape(floats: FloatSystem, rate: float) -> tuple[Array, float]:
    """P and the least t with AᵀP + PA − 2·rate·P + HᵀUH ⪯ tI for U ≥ 0, P ⪰ I/_MOST_SQUEEZE and trace P = d."""
    from scipy import sparse

    d = floats.dimension
    basis, unit = _symmetric_basis(d), _packed(np.eye(d))
    size = len(basis)
    slopes = [basis @ (flow - rate * np.eye(d)) for flow in floats.flows]
    decrease = np.vstack([np.column_stack([_packed(slope + slope.transpose(0, 2, 1)), -unit]) for slope in slopes])
    domains = sparse.block_diag([sparse.csc_matrix(_packed(_wall_products(walls))) for walls in floats.walls])
    pairs = domains.shape[1]
    blocks = [  # the columns are P and t, then U
        [np.append(unit, 0)[None], sparse.csc_matrix((1, pairs))],
        [sparse.csc_matrix((pairs, size + 1)), -sparse.identity(pairs)],
        [np.column_stack([-_packed(basis), np.zeros(size)]), sparse.csc_matrix((size, pairs))],
        [decrease, domains],
    ]
    matrix = sparse.bmat([[sparse.csc_matrix(block) for block in row] for row in blocks])
    bounds = np.concatenate([[d], np.zeros(pairs), -unit / _MOST_SQUEEZE, np.zeros(len(decrease))])
    cones: list[tuple[conic.ConeKind, int]] = [("zero", 1), ("nonnegative", pairs)]
    cones += [("semidefinite", d)] * (1 + len(floats.flows))
    cost = np.eye(1, matrix.shape[1], size)[0]
    solution = conic.minimize(cost, matrix, bounds, cones, floats.deadline)
    return np.tensordot(solution[:size], basis, 1), float(solution[size])


def _symmetric_basis(d: int) -> Array:
    columns, rows = np.tril_indices(d)
    each = np.arange(len(rows))
    basis = np.zeros((len(rows), d, d))
    basis[each, rows, columns] = basis[each, columns, rows] = 1
    return basis


def _packed(matrices: Array) -> Array:
    """Each symmetric matrix as a column: its upper triangle, scaled to keep inner products."""
    columns, rows = np.tril_indices(matrices.shape[-1])
    return (matrices[..., rows, columns] * np.where(rows == columns, 1, math.sqrt(2))).T


def _wall_products(walls: Array) -> Array:
    """Quadratic forms that are nonnegative on the domain."""
    d = walls.shape[1]
    pairs = itertools.combinations(walls[:_MOST_WALLS], 2)
    return np.reshape([np.outer(g, h) + np.outer(h, g) for g, h in pairs], (-1, d, d))
