"""The hyperplane between the core and a polyhedron that leaves the core the most room."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.safety.chart import Chart
from exactlyap.engines.portfolio.safety.stepping import NEAR
from exactlyap.errors import Undecidable
from exactlyap.exact.rational import Vector, mpq, primitive, simplest_near
from exactlyap.floating.arrays import Array, Indices, Mask, exact_float
from exactlyap.floating.highs import HighsModel

_NEW_POINTS, _MOST_ROUNDS = 6, 60
_HEAVIEST = 1e4
_SNAP = mpq(1, 10**9)  # a multiplier becomes the simplest fraction within this share, as timers need exact ones


class Separation(NamedTuple):
    """Minus the sum of the walls with these weights is at least `margin` on the core, under every disturbance.

    With a negative margin, the core's hull meets the polyhedron: at `point`, a mixture of the `parts`.
    """

    weights: Array
    margin: float
    point: Array
    parts: Indices  # the chief one first


def separate(points: Array, walls: Array, strict: int, deadline: Deadline) -> Separation:
    """The last `strict` walls are strict, so a hyperplane that uses one of them needs no margin."""
    size = points.shape[1]
    values = walls[:, :size] @ points.T
    nearest = int(values[-1].argmax())
    point = np.append(points[nearest], np.sign(walls[-1, size:]))
    if (walls[:-1] @ point).min(initial=0) >= -NEAR and (strict or len(walls) == 1):
        return Separation(np.eye(len(walls))[-1], -float(walls[-1] @ point), point, np.array([nearest]))
    is_strict = np.arange(len(walls)) >= len(walls) - strict
    found = _best(points, walls, values, np.ones(len(walls), bool), deadline)
    if strict and found.margin <= NEAR:  # then a sum of the other walls is of no use, and the point is the farthest in
        return _best(points, walls, values, is_strict, deadline)
    return found


def _best(points: Array, walls: Array, values: Array, shared: Mask, deadline: Deadline) -> Separation:
    """The `shared` weights add up to 1, and the others cost a little.

    The unknowns are the weights, the size of each disturbance's coefficient, and the margin.
    """
    count, size = len(walls), points.shape[1]
    p = walls.shape[1] - size
    cost = np.concatenate([10 * NEAR * ~shared, np.zeros(p), [-1]])
    most = np.append(np.full(count, _HEAVIEST), np.full(p + 1, np.inf))
    model = HighsModel(cost, np.append(np.zeros(count + p), -np.inf), most, deadline)
    model.tighten()
    model.add_rows(np.append(1.0 * shared, np.zeros(p + 1))[None], 1, 1)
    for sign in (1, -1):
        model.add_rows(np.hstack([sign * walls[:, size:].T, -np.eye(p), np.zeros((p, 1))]), -np.inf, 0)
    used = np.zeros(0, int)
    fresh = np.unique([*values.argmax(axis=1), values.min(axis=0).argmax(), values.sum(axis=0).argmax()])
    for _ in range(_MOST_ROUNDS):
        model.add_rows(np.hstack([values[:, fresh].T.clip(-1e9, 1e9), np.ones((len(fresh), p + 1))]), -np.inf, 0)
        used = np.append(used, fresh)
        if (solution := model.solve()) is None and (solution := model.solve()) is None:  # the second starts afresh
            raise Undecidable("floating point could not separate the simulated states from a region")
        weights = np.maximum(solution[:count], 0)
        room = -(weights @ values) - np.abs(weights @ walls[:, size:]).sum()
        fresh = np.argpartition(room, min(_NEW_POINTS, len(room) - 1))[:_NEW_POINTS]
        fresh = np.setdiff1d(fresh[room[fresh] < solution[-1] - 1e-11 - 0.02 * abs(solution[-1])], used)
        if not len(fresh):
            break
    duals = np.abs(model.row_duals())
    shares, v = duals[1 + 2 * p :], (duals[1 : 1 + p] - duals[1 + p : 1 + 2 * p]).clip(-1, 1)
    order = np.argsort(-shares)[: max(1, (shares > NEAR).sum())]
    point = np.append(shares[order] @ points[used[order]] / shares[order].sum(), v)
    return Separation(weights, float(room.min()), point, used[order])


def exact_cut(chart: Chart, walls: Sequence[Vector], weights: Array) -> tuple[Vector, list[int]]:
    """The form in (x, 1) that the weights give, with each disturbance at its worst; and the walls that it uses."""
    system, chief = chart.system, int(weights.argmax())
    used = [k for k, weight in enumerate(weights) if weight > 1e-12 * weights[chief]]
    factors = {}
    for k in used:
        share = exact_float(weights[k] / weights[chief]) * chart.shadow(walls[chief])[1] / chart.shadow(walls[k])[1]
        factors[k] = simplest_near(share, _SNAP * share)
    for j in range(system.dimension + 1, system.width):  # a disturbance that all but cancels is made to cancel
        terms = {k: factor * walls[k][j] for k, factor in factors.items() if walls[k][j]}
        largest = max(terms, key=lambda k: abs(terms[k]), default=0)
        if terms and abs(rest := sum(terms.values())) < 100 * _SNAP * abs(terms[largest]):
            factors[largest] -= mpq(rest) / walls[largest][j]
    total = [-sum(factor * walls[k][j] for k, factor in factors.items()) for j in range(system.width)]
    return primitive(system.at_worst(total)), used
