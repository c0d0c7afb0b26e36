"""The demands of `lmi` at any size: L-BFGS lowers a soft maximum of their eigenvalues by changing the coordinates.

An iteration costs a few d by d factorisations, where one of an interior-point method costs about d⁶. The demands are
convex in the forms, so a point at which the descent stalls is near the best.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.floating.arrays import Array, padded
from exactlyap.floating.lmi import Demand

_MEMORY = 30  # of L-BFGS; more takes fewer iterations, each a little longer
_PULL = 0.3  # towards the first form; without it, soft rounds make forms thinner than later ones can undo
_CLEAR_FLOOR = 3  # in units of the softness; the pull may account for less
_NEAR = 4  # a condition number
_STALLED = 1e-4  # a gain in one iteration, in units of the softness


class Descent(NamedTuple):
    """`excess` is the soft maximum, which is below 0 only if all demands are met. `floor` is what softness leaves."""

    changes: Array
    weights: list[Array]
    excess: float
    floor: float
    slope: float  # of the excess, under a shift of the demands
    is_near: bool  # to the start; if not, the demands have other sizes by now
    has_stalled: bool
    sharpness: float

    @property
    def is_hopeless(self) -> bool:
        return self.is_near and self.floor * self.sharpness > _CLEAR_FLOOR


class _Objective:
    """In coordinates where the start is I. Each demand is divided by its size, and each wall by its length."""

    def __init__(self, demands: Sequence[Demand], drift: Array, sharpness: float) -> None:
        self.matrices = np.array([demand.matrix for demand in demands])
        self.shape, self.drift, self.undone = drift.shape, drift, np.linalg.inv(drift)
        self.sources, self.targets = np.array([(demand.source, demand.target) for demand in demands]).T
        self.levels = np.array([demand.level for demand in demands])
        self.is_map, self.sharpness = self.levels[:, None, None] > 0, sharpness
        self.times = np.array([demand.time for demand in demands])
        speeds = np.array([demand.speed for demand in demands])
        self.sizes = np.where(
            self.levels, max(1, np.linalg.norm(self.matrices[self.levels > 0], 2, (1, 2)).max(initial=0) ** 2), speeds
        )
        self.owners, self.first, self.second = np.reshape(
            [(k, r, s) for k, demand in enumerate(demands) for r, s in demand.pairs], (-1, 3)
        ).T.astype(int)
        walls = padded([demand.walls[: self.second.max(initial=-1) + 1] for demand in demands], self.shape[1])
        lengths = np.linalg.norm(walls, axis=2)
        self.walls = walls / np.where(lengths > 0, lengths, 1)[:, :, None]
        self.units = self.sizes[self.owners] / lengths[self.owners, self.first] / lengths[self.owners, self.second]
        self.excess = self.floor = self.slope = 0.0

    def split(self, unknowns: Array) -> list[Array]:
        steps, weights = np.split(unknowns, [np.prod(self.shape)])
        return [np.eye(self.shape[1]) + steps.reshape(self.shape), weights]

    def __call__(self, unknowns: Array) -> tuple[float, Array]:
        """The soft maximum and its gradient, in units of the softness."""
        changes, weights = self.split(unknowns)
        backs = np.linalg.inv(changes)
        moved, walls = changes[self.targets] @ self.matrices @ backs[self.sources], self.walls @ backs[self.sources]
        couplings = np.zeros((len(walls), walls.shape[1], walls.shape[1]))
        couplings[self.owners, self.first, self.second] = couplings[self.owners, self.second, self.first] = weights
        pulled = np.where(self.is_map, _turned(moved) @ moved - np.eye(self.shape[1]), moved + _turned(moved))
        on_walls = _turned(walls) @ couplings @ walls
        values, axes = np.linalg.eigh(pulled / self.sizes[:, None, None] + on_walls)
        top = values.max()
        shares = np.exp(self.sharpness * (values - top))
        total = shares.sum()
        duals = axes * (shares / total)[:, None] @ _turned(axes)

        by_matrix = 2 * np.where(self.is_map, moved @ duals, duals) / self.sizes[:, None, None]
        by_change = np.zeros(self.shape)
        np.add.at(by_change, self.targets, by_matrix @ _turned(moved))
        np.add.at(by_change, self.sources, -_turned(moved) @ by_matrix - 2 * on_walls @ duals)
        by_weight = 2 * (walls @ duals @ _turned(walls))[self.owners, self.first, self.second]

        gains = np.einsum("kij,kij->k", by_matrix, moved) + 2 * np.einsum("kij,kij->k", on_walls, duals)
        self.slope = float(np.where(self.levels, self.times * gains, np.trace(by_matrix, 0, 1, 2)).sum())
        self.floor = float((shares * values).sum() / total)
        self.excess = float(top + np.log(total) / self.sharpness)

        far, near = changes @ self.drift, self.undone @ backs
        stretch, squeeze = (far**2).sum(), (near**2).sum()
        by_change += 2 * _PULL / self.sharpness * (far @ _turned(far) / stretch - _turned(near) @ near / squeeze)
        gradient = np.append(by_change @ _turned(backs), by_weight)
        return self.sharpness * self.excess + _PULL * float(np.log(stretch * squeeze)), self.sharpness * gradient


def _turned(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def descend(
    demands: Sequence[Demand],
    origin: Array,
    changes: Array,
    weights: list[Array],
    sharpness: float,
    steps: int,
    deadline: Deadline,
) -> Descent:
    """From V = ‖change·x‖² at each location. The soft maximum is within a few times 1/sharpness of the largest."""
    from scipy.optimize import fmin_l_bfgs_b

    backs = np.linalg.inv(changes)
    objective = _Objective(
        [demand.moved(changes, backs) for demand in demands], changes @ np.linalg.inv(origin), sharpness
    )
    unit = min(0.1, sharpness**-0.5)  # L-BFGS tries a step of length 1 first

    def scaled(unknowns: Array) -> tuple[float, Array]:
        deadline.check()
        value, gradient = objective(unknowns * unit)
        return value - first, gradient * unit

    start = np.append(np.zeros(changes.shape), np.concatenate(weights) / objective.units)
    first = objective(start)[0]
    bounds = [(None, None)] * changes.size + [(0, None)] * len(objective.units) if len(objective.units) else None
    accuracy = _STALLED / np.finfo(float).eps
    end, _, notes = fmin_l_bfgs_b(scaled, start / unit, bounds=bounds, m=_MEMORY, factr=accuracy, maxiter=steps)
    objective(end * unit)
    excess, (step, found) = objective.excess, objective.split(end * unit)
    weights = np.split(found * objective.units, np.cumsum([len(own) for own in weights])[:-1])
    is_near = np.linalg.norm(step, 2, (1, 2)).max() * np.linalg.norm(np.linalg.inv(step), 2, (1, 2)).max() < _NEAR
    return Descent(
        step @ changes, weights, excess, objective.floor, objective.slope, is_near, notes["nit"] < steps, sharpness
    )
