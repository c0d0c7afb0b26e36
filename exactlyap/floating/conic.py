"""The one place that talks to Clarabel, and the ellipsoid that it inscribes in a polytope."""

from __future__ import annotations

import base64
import json
import os
import pickle
import sys
import threading
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.errors import Undecidable
from exactlyap.floating.arrays import Array
from exactlyap.processes import Child, python_command

ConeKind = Literal["zero", "nonnegative", "second order", "exponential", "semidefinite"]
SparseMatrix: TypeAlias = Any  # SciPy has no types

_ELLIPSOID_TOLERANCE = 1e-4  # a centre need not be exact, and a looser tolerance saves iterations
_MOST_WORK_IN_PROCESS = 1e8  # in cubes of the cones' numbers of entries: about a tenth of a second for each iteration


def minimize(
    cost: Array,
    matrix: Array | SparseMatrix,
    bounds: Array,
    cones: Sequence[tuple[ConeKind, int]],
    deadline: Deadline,
    tolerance: float | None = None,
) -> Array:
    """The last iterate for min cost·x with bounds − matrix·x in the cones.

    Clarabel sees the clock and Ctrl-C only between iterations, so a large program runs in a process that can be killed.
    """
    problem = (cost, matrix, bounds, cones, deadline.remaining, tolerance)
    if sum((size * (size + 1) / 2) ** 3 for kind, size in cones if kind == "semidefinite") <= _MOST_WORK_IN_PROCESS:
        return _solve(*problem)
    with Child("Clarabel", python_command(__name__)) as child:
        if child.read_line(deadline):
            child.write_line(base64.b64encode(pickle.dumps(problem)).decode())
            if line := child.read_line(deadline):
                return np.array(json.loads(line))
        raise Undecidable(f"Clarabel stopped without an answer ({child.last_words()})")


def _serve() -> None:
    """An empty line says that this process has loaded, so that writing to it does not block."""
    print(flush=True)
    problem = pickle.loads(base64.b64decode(sys.stdin.readline()))

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    print(json.dumps(_solve(*problem).tolist()), flush=True)


def _solve(
    cost: Array,
    matrix: Array | SparseMatrix,
    bounds: Array,
    cones: Sequence[tuple[ConeKind, int]],
    seconds: float,
    tolerance: float | None,
) -> Array:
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
    settings.verbose, settings.time_limit = False, seconds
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


if __name__ == "__main__":
    _serve()
