"""Unit vectors spread evenly over the sphere, by letting random ones repel each other."""

from __future__ import annotations

import numpy as np

from exactlyap.floating.arrays import Array, unit_rows

_FEW_POINTS = 200  # a round costs the square of the count, and many random points are fairly even already
_ROUNDS_FOR_FEW, _ROUNDS_FOR_MANY = 100, 10
_SHARPNESS = 4  # larger makes a point feel only its nearest neighbours
_STEP = 0.3  # larger spreads them sooner, and overshoots
_LEAST_PUSH = 1e-9  # keeps a point with no neighbour near it from dividing by zero


def sphere_points(count: int, dimension: int, generator: np.random.Generator) -> Array:
    if dimension == 2:
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    points = unit_rows(generator.normal(size=(count, dimension)))
    if count >= 2 * dimension:
        points[: 2 * dimension] = np.vstack([np.eye(dimension), -np.eye(dimension)])
    for _ in range(_ROUNDS_FOR_FEW if count < _FEW_POINTS else _ROUNDS_FOR_MANY):
        push = np.exp(_SHARPNESS * (points @ points.T - 1))
        np.fill_diagonal(push, 0)
        points = unit_rows(points - _STEP * push @ points / push.sum(axis=1, keepdims=True).clip(_LEAST_PUSH))
    return points
