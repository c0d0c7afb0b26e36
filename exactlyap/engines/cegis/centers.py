"""Better centres than Chebyshev's, which leaves every row only as much slack as the tightest one gets."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.choices import StrictRow
from exactlyap.engines.cegis.learner import Ball
from exactlyap.exact.linear import sparse_dot
from exactlyap.exact.rational import mpz
from exactlyap.floating.arrays import Array
from exactlyap.floating.conic import inscribed_center

_SMALLEST_RADIUS = 1e-9


def ellipsoid_center(rows: Sequence[StrictRow], ball: Ball, deadline: Deadline) -> Ball:
    """The centre of the maximum-volume inscribed ellipsoid, proposed by Clarabel."""
    return _recentred(rows, ball, 60, lambda walls: inscribed_center(walls, deadline))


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
