"""The one place that talks to Clarabel, and the ellipsoid that it inscribes in a polytope."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.floating.arrays import Array

ConeKind = Literal["zero", "nonnegative", "second order", "exponential", "semidefinite"]
SparseMatrix: TypeAlias = Any  # SciPy has no types

_ELLIPSOID_TOLERANCE = 1e-4  # a centre need not be exact, and a looser tolerance saves iterations


def minimize(
    cost: Array,
    matrix: Array | SparseMatrix,
    bounds: Array,
    cones: Sequence[tuple[ConeKind, int]],
    deadline: Deadline,
    tolerance: float | None = None,
) -> Array:
    """The last iterate for min cost·x with bounds − matrix·x in the cones."""
    import clarabel
    from scipy import sparse

    makers = {
        "zero": clarabel.ZeroConeT,
        "nonnegative": clarabel.NonnegativeConeT,
        "second order": clarabel.SecondOrderConeT,
        "exponential": lambda size: clarabel.ExponentialConeT(),
        "semidefinite": clarabel.PSDTriangleConeT,
    }
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, deadline.remaining
    if tolerance is not None:
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    quadratic = sparse.csc_matrix((len(cost), len(cost)))
    rows = sparse.csc_matrix(matrix, dtype=float)  # CSR is misread
    solver = clarabel.DefaultSolver(
        quadratic, cost, rows, bounds, [makers[kind](size) for kind, size in cones], settings
    )
    return np.array(solver.solve().x)


def inscribed_center(walls: Array, deadline: Deadline) -> Array:
    """Maximise Σ log L_kk over triangular L and centres u with ‖Lᵀa‖ ≤ 1 + a·u for each row a."""
    count, n = walls.shape
    below, column = np.tril_indices(n)
    entries = len(below)
    first_log = n + entries
    norms = np.zeros((count, n + 1, first_log + n))
    norms[:, 0, :n] = -walls
    norms[:, 1 + column, n + np.arange(entries)] = walls[:, below]
    logs = np.zeros((n, 3, first_log + n))
    logs[np.arange(n), 0, first_log + np.arange(n)] = -1
    logs[np.arange(n), 2, n + np.flatnonzero(below == column)] = -1
    matrix = np.vstack([norms.reshape(-1, first_log + n), logs.reshape(-1, first_log + n)])
    bounds = np.concatenate([np.tile(np.eye(1, n + 1)[0], count), np.tile([0.0, 1.0, 0.0], n)])
    cones: list[tuple[ConeKind, int]] = [("second order", n + 1)] * count
    cones += [("exponential", 3)] * n
    cost = np.append(np.zeros(first_log), -np.ones(n))
    return minimize(cost, matrix, bounds, cones, deadline, _ELLIPSOID_TOLERANCE)[:n]
