"""Good coordinates and first polytopes: the best common quadratic function, and eigenbases."""

from __future__ import annotations

import itertools
import math

import numpy as np

from exactlyap.engines.portfolio.float_system import FloatSystem
from exactlyap.floating.arrays import Array, unit_rows

_LARGEST_SDP = 12, 64  # the dimension and the number of modes
_MOST_CORNERS = 2_000


def quadratic_coordinates(floats: FloatSystem) -> FloatSystem:
    """Coordinates in which ‖x‖ decays as fast as any quadratic function does, or grows as slowly."""
    if not 2 < floats.dimension <= _LARGEST_SDP[0] or len(floats.flows) > _LARGEST_SDP[1]:
        return floats
    rate = 0.0
    for _ in range(4):
        shape, excess = _best_quadratic(floats, rate)
        if not np.isfinite(shape).all() or np.linalg.eigvalsh(shape)[0] <= 0:
            break
        floats = floats.changed(np.linalg.cholesky(shape).T)
        rate += excess / 2 / np.linalg.eigvalsh(shape)[-1 if excess < 0 else 0].clip(0.5)
    return floats


def _best_quadratic(floats: FloatSystem, rate: float) -> tuple[Array, float]:
    """Minimise t with AᵀP + PA − 2·rate·P + HᵀUH ⪯ tI for U ≥ 0, P ⪰ I/10 and trace P = d."""
    import clarabel
    from scipy import sparse

    d = floats.dimension
    columns, rows = np.tril_indices(d)
    size, weights = len(rows), np.where(rows == columns, 1, math.sqrt(2))
    basis = np.zeros((size, d, d))
    basis[np.arange(size), rows, columns] = basis[np.arange(size), columns, rows] = 1

    def packed(matrices: Array) -> Array:
        return (matrices[..., rows, columns] * weights).T

    unit = packed(np.eye(d))
    slopes = [basis @ (flow - rate * np.eye(d)) for flow in floats.flows]
    main = np.vstack([np.column_stack([packed(slope + slope.transpose(0, 2, 1)), -unit]) for slope in slopes])
    products = [
        packed(
            np.reshape([np.outer(g, h) + np.outer(h, g) for g, h in itertools.combinations(walls[:12], 2)], (-1, d, d))
        )
        for walls in floats.walls
    ]
    extra = sparse.block_diag([sparse.csc_matrix(block) for block in products])
    blocks = [
        [np.append(rows == columns, 0)[None], sparse.csc_matrix((1, extra.shape[1]))],
        [sparse.csc_matrix((extra.shape[1], size + 1)), -sparse.identity(extra.shape[1])],
        [np.column_stack([-packed(basis), np.zeros(size)]), sparse.csc_matrix((size, extra.shape[1]))],
        [main, extra],
    ]
    matrix = sparse.csc_matrix(
        sparse.bmat([[sparse.csc_matrix(block) for block in row] for row in blocks]), dtype=float
    )
    bounds = np.concatenate([[d], np.zeros(extra.shape[1]), -unit / 10, np.zeros(len(main))])
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(extra.shape[1])]
    cones += [clarabel.PSDTriangleConeT(d)] * (1 + len(floats.flows))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, floats.deadline.remaining
    n = matrix.shape[1]
    solution = clarabel.DefaultSolver(sparse.csc_matrix((n, n)), np.eye(1, n, size)[0], matrix, bounds, cones, settings)
    x = np.array(solution.solve().x)
    return np.tensordot(x[:size], basis, 1), float(x[size])


def eigen_pieces(flow: Array, generator: np.random.Generator | None = None) -> Array | None:
    """A function of this flow alone: two pieces for each real eigenvalue, and a polygon for each complex pair."""
    d = len(flow)
    values, vectors = np.linalg.eig(flow.T)
    if values.real.max() >= 0:
        return None
    pieces, done = [], np.zeros(d, bool)
    for k, value in enumerate(values):
        if done[k] or value.imag < -1e-7:
            continue
        if abs(value.imag) <= 1e-7:  # a repeated eigenvalue gets an orthogonal basis, which eig does not give
            cluster = np.abs(values - value) <= 1e-6 * abs(value) + 1e-12
            done |= cluster
            basis = np.linalg.svd(flow.T - value.real * np.eye(d))[2][d - cluster.sum() :]
            pieces += [basis, -basis]
        else:
            corners = 2 * math.ceil(0.55 * np.pi / math.atan2(-value.real, value.imag))
            if corners > _MOST_CORNERS:
                return None
            phases = np.exp(2j * np.pi * np.arange(max(corners, 4)) / max(corners, 4))
            phases *= np.exp(2j * np.pi * generator.random()) if generator else 1
            polygon = (phases[:, None] * vectors[:, k]).real
            pieces.append(polygon / np.linalg.norm(polygon, axis=1).max())
    stacked = np.vstack(pieces)
    return stacked if np.linalg.cond(unit_rows(stacked)) < 1e6 else None
