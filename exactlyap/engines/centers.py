"""Better centres than Chebyshev's, which leaves every row only as much slack as the tightest one gets."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.balls import Ball
from exactlyap.engines.choices import StrictRow
from exactlyap.exact.linear import sparse_dot
from exactlyap.exact.rational import mpz
from exactlyap.verifier.facets import Array

_SMALLEST_RADIUS = 1e-9


def ellipsoid_center(rows: Sequence[StrictRow], ball: Ball, deadline: Deadline) -> Ball:
    """The centre of the maximum-volume inscribed ellipsoid, proposed by Clarabel."""
    return _recentred(rows, ball, 60, lambda walls: _inscribe(walls, deadline))


def analytic_center(rows: Sequence[StrictRow], ball: Ball) -> Ball:
    """The point with the largest product of slacks, which is nearly as central and far cheaper."""
    return _recentred(rows, ball, 200, _newton)


def _recentred(rows: Sequence[StrictRow], ball: Ball, most_unknowns: int, center_of: Callable[[Array], Array]) -> Ball:
    """`center_of` places a point in {u : 1 + a·u > 0}. If that is not exactly inside, the ball stays where it was."""
    n = len(ball.center)
    if ball.radius < _SMALLEST_RADIUS or n > most_unknowns:
        return ball
    walls = np.zeros((len(rows), n + 1))
    for k, row in enumerate(rows):
        walls[k, row.float_row[0]] = row.float_row[1]
    walls = np.vstack([walls[:, :n], np.eye(n), -np.eye(n)])
    start = np.array(ball.center, dtype=float) / ball.scale / (1 + float(ball.radius))
    slacks = walls @ start + np.append(np.zeros(len(rows)), np.ones(2 * n))
    if slacks.min() <= 0:
        return ball
    # Clarabel misplaces the centre of a tiny or thin region, so it gets one made round about the known inner point.
    unit = walls / slacks[:, None]
    shape = np.linalg.inv(np.linalg.qr(unit, mode="r"))
    if not np.isfinite(center := (start + shape @ center_of(unit @ shape)) * ball.scale * 4).all():
        return ball
    whole = tuple(mpz(round(value)) for value in center.tolist())
    inside = all(sparse_dot(row.normal, whole) > 0 for row in rows)
    return Ball(whole, ball.scale * 4, ball.radius, ball.state) if inside else ball


def _newton(walls: Array) -> Array:
    point = np.zeros(walls.shape[1])
    for _ in range(60):
        scaled = walls / (1 + walls @ point)[:, None]
        direction = np.linalg.lstsq(scaled, np.ones(len(walls)), rcond=None)[0]
        change = scaled @ direction
        point += direction / (1 + max(0.0, -change.min()))
        if change @ change < 0.05:
            break
    return point


def _inscribe(walls: Array, deadline: Deadline) -> Array:
    """Maximise Σ log L_kk over triangular L and centres u with ‖Lᵀa‖ ≤ 1 + a·u for each row a."""
    import clarabel
    from scipy import sparse

    count, n = walls.shape
    below, column = np.tril_indices(n)
    entries = len(below)
    first_log = n + entries
    cones = np.zeros((count, n + 1, first_log + n))
    cones[:, 0, :n] = -walls
    cones[:, 1 + column, n + np.arange(entries)] = walls[:, below]
    logs = np.zeros((n, 3, first_log + n))
    logs[np.arange(n), 0, first_log + np.arange(n)] = -1
    logs[np.arange(n), 2, n + np.flatnonzero(below == column)] = -1
    matrix = sparse.csc_matrix(np.vstack([cones.reshape(-1, first_log + n), logs.reshape(-1, first_log + n)]))
    bounds = np.concatenate([np.tile(np.eye(1, n + 1)[0], count), np.tile([0.0, 1.0, 0.0], n)])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, deadline.remaining
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-4
    kinds = [clarabel.SecondOrderConeT(n + 1)] * count + [clarabel.ExponentialConeT()] * n
    cost = np.append(np.zeros(first_log), -np.ones(n))
    solver = clarabel.DefaultSolver(sparse.csc_matrix((len(cost), len(cost))), cost, matrix, bounds, kinds, settings)
    return np.array(solver.solve().x[:n])
