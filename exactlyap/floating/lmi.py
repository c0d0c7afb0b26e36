"""Quadratic functions xᵀPx that fall along flows and maps, as one semidefinite program."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.floating import conic
from exactlyap.floating.arrays import Array

_Block = tuple[int, int, Array]  # with its first row and column
_TINY = 1e-300
_MOST_WALLS = 12  # of one domain; each pair of them is an unknown


@dataclass(frozen=True)
class Demand:
    """That V falls along a flow, within some walls. What `pulled` gives must be below `level` times V."""

    source: int
    target: int
    matrix: Array
    walls: Array
    time: float = 0.0  # that a map takes
    level = 0

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations(range(min(len(self.walls), _MOST_WALLS)), 2))

    def wall_products(self) -> Array:
        """Forms that are nonnegative on the domain: (g·x)(h·x) for each of `pairs`, twice."""
        products = [np.outer(self.walls[r], self.walls[s]) for r, s in self.pairs]
        return _twice_symmetric(np.reshape(products, (-1, *self.matrix.shape)))

    def pulled(self, forms: Array) -> Array:
        return _twice_symmetric(forms @ self.matrix)

    def pace(self, worst: float) -> tuple[float, float]:
        """The decay rate and the growth factor of √V, if what `pulled` gives is at most `worst` times V."""
        return -worst / 2, 0.0

    def reach(self, worst: float) -> float:
        """The largest shift after which the demand is still met."""
        return -worst / 2

    def shifted(self, rate: float) -> Demand:
        """So that a trajectory gains exp(rate·t). The weights of the walls keep their meaning."""
        return replace(self, matrix=self.matrix + rate * np.eye(len(self.matrix)))

    def form_with(self, rise: Array) -> Array:
        """The form whose `pulled`, less `level` times itself, is `rise`."""
        from scipy.linalg import solve_sylvester  # SciPy's solvers for Lyapunov's equations warn where it is singular

        return np.asarray(solve_sylvester(self.matrix.T, self.matrix, rise))

    def slowest(self) -> float:
        """The largest factor by which `pulled` multiplies a form along an eigenvector."""
        return float(2 * np.linalg.eigvals(self.matrix).real.max())

    @property
    def speed(self) -> float:
        """By which the matrix can be divided with no change to the demand."""
        return float(np.linalg.norm(self.matrix, 2)) or 1.0

    def moved(self, changes: Array, backs: Array) -> Demand:
        back = backs[self.source]
        return replace(self, matrix=changes[self.target] @ self.matrix @ back, walls=self.walls @ back)


class MapDemand(Demand):
    level, speed = 1, 1.0

    def pulled(self, forms: Array) -> Array:
        return self.matrix.T @ forms @ self.matrix

    def pace(self, worst: float) -> tuple[float, float]:
        return math.inf, math.sqrt(max(worst, 0))

    def reach(self, worst: float) -> float:
        if not self.time:
            return math.inf if worst < 1 else -math.inf
        return -math.log(max(worst, _TINY)) / 2 / self.time

    def shifted(self, rate: float) -> Demand:
        gain = math.exp(rate * self.time)
        return replace(self, matrix=self.matrix * gain, walls=self.walls * gain)

    def form_with(self, rise: Array) -> Array:
        """By Cayley's transform."""
        identity = np.eye(len(self.matrix))
        back = np.linalg.inv(self.matrix + identity)
        return Demand(0, 0, identity - 2 * back, self.walls).form_with(2 * back.T @ rise @ back)

    def slowest(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.matrix)).max() ** 2)


class Solution(NamedTuple):
    forms: Array
    weights: list[Array]  # for each demand, those of its wall products
    excess: float


def best_forms(demands: Sequence[Demand], locations: int, deadline: Deadline, floor: float | None = None) -> Solution:
    """Forms with the mean eigenvalue 1, and the least t with (the rise of V) + (weighted wall products) ⪯ tI.

    Each form is ⪰ floor·I, or without a floor ⪰ −tI.
    """
    d = len(demands[0].matrix)
    basis, unit = _symmetric_basis(d), _packed(np.eye(d))[:, None]
    size, own, counts = len(basis), _packed(basis), [len(demand.pairs) for demand in demands]
    forms, pairs = locations * size, sum(counts)  # the columns are the forms, t, and the weights
    blocks: list[_Block] = []
    for k in range(locations):
        row = 1 + pairs + k * size
        blocks += [(0, k * size, unit.T), (row, k * size, -own), (row, forms, -unit * (floor is None))]
    for k, (demand, first) in enumerate(zip(demands, itertools.accumulate(counts, initial=0))):
        deadline.check()
        row, column = 1 + pairs + forms + k * size, forms + 1 + first
        blocks += [(1 + first, column, -np.eye(counts[k])), (row, column, _packed(demand.wall_products()))]
        blocks += [(row, demand.target * size, _packed(demand.pulled(basis))), (row, forms, -unit)]
        blocks += [(row, demand.source * size, -own)] * demand.level
    matrix = _assembled(blocks, (1 + pairs + forms + size * len(demands), forms + 1 + pairs))
    floors = -np.tile(unit[:, 0], locations) * (floor or 0)
    bounds = np.concatenate([[d * locations], np.zeros(pairs), floors, np.zeros(size * len(demands))])
    cones: list[tuple[conic.ConeKind, int]] = [("zero", 1), ("nonnegative", pairs)]
    cones += [("semidefinite", d)] * (locations + len(demands))
    solution = conic.minimize(np.eye(1, matrix.shape[1], forms)[0], matrix, bounds, cones, deadline)
    weights = np.split(solution[forms + 1 :], np.cumsum(counts)[:-1])
    return Solution(np.tensordot(solution[:forms].reshape(locations, size), basis, 1), weights, float(solution[forms]))


def keeping(demand: Demand, form: Array, deadline: Deadline) -> tuple[float, Array] | None:
    """A factor and weights with (what `pulled` gives) ≻ factor·form + (weighted wall products), if there are any."""
    speed, unit, count = demand.speed, np.eye(len(form)), len(demand.pairs)
    terms, rise = np.array([unit, form, *demand.wall_products()]), demand.pulled(form) / speed
    signed = np.eye(2 + count)[2 - demand.level :]  # the factor of a map is not negative
    matrix = np.vstack([np.eye(1, 2 + count), -signed, _packed(terms)])
    bounds = np.concatenate([[1], np.zeros(len(signed)), _packed(rise)])
    cones: list[tuple[conic.ConeKind, int]] = [("nonnegative", 1 + len(signed)), ("semidefinite", len(form))]
    found = conic.minimize(-np.eye(1, 2 + count)[0], matrix, bounds, cones, deadline)
    found[2 - demand.level :] = np.maximum(found[2 - demand.level :], 0)
    least = np.linalg.eigvalsh(rise - np.tensordot(found[1:], terms[1:], 1)).min()
    return (float(found[1] * speed), found[2:] * speed) if least > 1e-10 * (1 + np.abs(found).max()) else None


def _assembled(blocks: list[_Block], shape: tuple[int, int]) -> conic.SparseMatrix:
    """Blocks that overlap add up."""
    from scipy import sparse

    parts = [(top + i, left + j, block[i, j]) for top, left, block in blocks for i, j in [block.nonzero()]]
    rows, columns, values = map(np.concatenate, zip(*parts))
    matrix = sparse.csc_matrix((values, (rows, columns)), shape)
    matrix.eliminate_zeros()
    return matrix


def _twice_symmetric(matrices: Array) -> Array:
    return matrices + matrices.swapaxes(-1, -2)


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
