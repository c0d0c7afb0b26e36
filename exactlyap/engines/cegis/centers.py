"""Better centres than Chebyshev's, which leaves every row only as much slack as the tightest one gets.

The centre of the maximum-volume ellipsoid is the paper's, from Algorithm 2. The analytic centre stands in for it.
"""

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

_SMALLEST_RADIUS = 1e-9  # floats cannot place a point in a thinner region
_MOST_FOR_ELLIPSOID, _MOST_FOR_ANALYTIC = 60, 200  # with more unknowns, the centre costs more than it saves
_REFINEMENT = 4  # of the ball's grid; finer keeps the new centre inside more often, with longer numbers
_NEWTON_STEPS = 60  # a centre that needs more is used as it stands
_NEWTON_DECREMENT = 0.05  # squared; smaller is more central, and takes more steps


def ellipsoid_center(rows: Sequence[StrictRow], ball: Ball, deadline: Deadline) -> Ball:
    """The centre of the maximum-volume inscribed ellipsoid, proposed by Clarabel."""
    return _recentred(rows, ball, _MOST_FOR_ELLIPSOID, lambda walls: inscribed_center(walls, deadline))


def analytic_center(rows: Sequence[StrictRow], ball: Ball) -> Ball:
    """The point with the largest product of slacks, which is nearly as central and far cheaper."""
    return _recentred(rows, ball, _MOST_FOR_ANALYTIC, _newton)


def _recentred(rows: Sequence[StrictRow], ball: Ball, most_unknowns: int, center_of: Callable[[Array], Array]) -> Ball:
    """`center_of` places a point in {u : 1 + a·u > 0}. If that is not exactly inside, the ball stays where it was."""
    n = len(ball.center)
    if ball.radius < _SMALLEST_RADIUS or n > most_unknowns:
        return ball
    walls = np.zeros((len(rows), n + 1))
    for k, row in enumerate(rows):
        indices, values = row.float_row
        walls[k, indices] = values
    walls = np.vstack([walls[:, :n], np.eye(n), -np.eye(n)])
    start = np.array(ball.center, dtype=float) / ball.scale / (1 + float(ball.radius))
    slacks = walls @ start + np.append(np.zeros(len(rows)), np.ones(2 * n))
    if slacks.min() <= 0:
        return ball
    # Clarabel misplaces the centre of a tiny or thin region, so it gets one made round about the known inner point.
    unit = walls / slacks[:, None]
    shape = np.linalg.inv(np.linalg.qr(unit, mode="r"))
    center = (start + shape @ center_of(unit @ shape)) * ball.scale * _REFINEMENT
    if not np.isfinite(center).all():
        return ball
    whole = tuple(mpz(round(value)) for value in center.tolist())
    inside = all(sparse_dot(row.normal, whole) > 0 for row in rows)
    return Ball(whole, ball.scale * _REFINEMENT, ball.radius, ball.warm_start) if inside else ball


def _newton(walls: Array) -> Array:
    point = np.zeros(walls.shape[1])
    for _ in range(_NEWTON_STEPS):
        scaled = walls / (1 + walls @ point)[:, None]
        direction = np.linalg.lstsq(scaled, np.ones(len(walls)), rcond=None)[0]
        change = scaled @ direction
        point += direction / (1 + max(0.0, -change.min()))
        if change @ change < _NEWTON_DECREMENT:
            break
    return point
