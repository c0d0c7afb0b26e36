"""A system and a function in floating point: level sets and simulated trajectories."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm, matrix_balance
from scipy.spatial import ConvexHull

from exactlyap import limits
from exactlyap.errors import InputError
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import to_float
from exactlyap.floating.arrays import Array, Mask, float_matrix, padded, unit_rows, unit_vector
from exactlyap.model.system import Positivity, System

ROUNDING = 1e-12  # a smaller V, at a point of ordinary size, counts as 0
_ON_WALL = 1e-9  # a point this far outside a domain still counts as in it
_MOST_ENTRIES = 2 * 10**7  # of all the matrices that are held at once
_LARGEST = 1e100  # beyond it, squares and products overflow

_FAR = 1e4  # a level set that reaches this many units counts as unbounded; much more would make its dual flat
_WINDOW = 3.6  # units shown of an unbounded level set
_MARGIN = 1.25  # around a bounded one
_BARE_REACH = 1.6  # units shown if there is no function
_SAMPLES = 200  # directions that measure the part of a level set in the domains
_UNEVEN = 3  # in the plane, axes whose scales differ by less than this factor get the same one

_STEPS = 6_000
_STRIDE = 0.01  # the share of its length that a point moves in one step
_LONGEST_STRIDE = 0.025  # over twice that, so that a step just doubled is not halved again
_SHRUNK, _GROWN = 0.01, 20  # a trajectory ends once it has changed by such a factor
_STIFFEST = 1e12  # a rate this far below the fastest is taken for a rounded zero


@dataclass(frozen=True)
class Polytope:
    """V ≤ 1 within a box. `faces` holds the vertices of each face on V = 1, and `cuts` those of each on the box."""

    vertices: Array
    faces: list[Array]
    cuts: list[Array]


@dataclass(frozen=True)
class Trajectory:
    times: Array
    points: Array
    ends_in_gap: bool


@dataclass(frozen=True)
class Scene:
    system: System
    exact_pieces: Matrix | None = None

    def __post_init__(self) -> None:
        limits.at_most(len(self.system.modes) * self.system.dimension**2, _MOST_ENTRIES, "matrix entries to draw")
        if not np.abs(self.flows).max() < _LARGEST:
            raise InputError("the flows are too large to draw in floating point")

    @cached_property
    def flows(self) -> Array:
        return np.array([[list(map(to_float, row)) for row in mode.matrix] for mode in self.system.modes])

    @cached_property
    def walls(self) -> Array:
        """For points measured in `units`, so that one tolerance suits every axis."""
        rows = {cone: np.array([unit_vector(row) for row in cone.matrix]) for cone in self.system.cones}
        return unit_rows(padded([rows[mode.cone] for mode in self.system.modes], self.system.dimension) * self.units)

    @cached_property
    def pieces(self) -> Array | None:
        """Scaled so that the largest coefficient is 1, which gives a level set of a handy size."""
        return None if self.exact_pieces is None else float_matrix(self.exact_pieces)

    def active(self, points: Array) -> Mask:
        """For each mode and point, whether the domain holds it."""
        return np.min(self.walls @ unit_rows(points / self.units).T, axis=1, initial=0) >= -_ON_WALL

    def size(self, points: Array) -> Array:
        """V, or the norm if there is no function."""
        if self.pieces is None:
            return np.linalg.norm(points, axis=-1)
        return np.array([(self.pieces @ point).max() for point in points])

    @cached_property
    def units(self) -> Array:
        """A natural length along each axis: from the pieces, or else one that balances the flows."""
        if self.pieces is not None:
            largest = np.abs(self.pieces).max(axis=0)
            return 1 / np.where(largest > 1 / _LARGEST, largest, 1)
        scales = matrix_balance(np.abs(self.flows).max(axis=0), permute=False, separate=True)[1][0]
        return (scales / scales.min()).clip(max=_LARGEST)

    @cached_property
    def reach(self) -> Array:
        """How far out to look along each axis."""
        reach = _BARE_REACH * self.units if self.pieces is None else self._level_set_reach()
        if len(reach) == 2 and reach.max() < _UNEVEN * reach.min():
            return np.full(2, reach.max())
        return reach

    def _level_set_reach(self) -> Array:
        points = self.polytope(_FAR * self.units).vertices
        if self.system.positivity is Positivity.DOMAINS:
            points = np.vstack([points[self.active(points).any(axis=0)], self.starts(_SAMPLES, self.units)])
        extent = np.abs(points / self.units).max(axis=0, initial=1 / self.system.dimension)
        is_bounded = extent.max() < _FAR / 2
        return self.units * (_MARGIN * extent if is_bounded else _WINDOW)

    def polytope(self, box: Array) -> Polytope:
        """By duality. The sides of the box keep the dual solid, whatever the pieces are."""
        assert self.pieces is not None
        d = self.system.dimension
        sides = np.diag((self.units / box).clip(1 / _FAR, d))
        # Q12 lets Qhull merge the facets that nearly equal pieces give.
        dual = ConvexHull(np.vstack([self.pieces * self.units, sides, -sides]), qhull_options="Q12")
        vertices = dual.equations[:, :d] / -dual.equations[:, d:] * self.units
        faces: list[Array] = []
        cuts: list[Array] = []
        for row in dual.vertices if d > 2 else ():
            group = faces if row < len(self.pieces) else cuts
            group.append(vertices[(dual.simplices == row).any(axis=1)])
        return Polytope(vertices, faces, cuts)

    def starts(self, count: int, reach: Array | float = 1.0) -> Array:
        """Points in the domains, with V = 1 where V is positive."""
        d = self.system.dimension
        angles = 0.3 + 2 * np.pi * np.arange(count) / count
        spread = np.column_stack([np.cos(angles), np.sin(angles)]) if d == 2 else np.empty((0, d))
        points = np.vstack([spread, np.random.default_rng(0).normal(size=(8 * count, d))]) * reach
        inner = [unit_vector(cone.shape().inside) for cone in list(self.system.cones)[:count]]
        points = np.vstack([points, *inner])
        points = points[self.active(points).any(axis=0) & (self.size(points) > ROUNDING)][:count]
        return points / self.size(points).reshape(-1, 1)

    def trajectory(self, start: Array, turns: float = 8) -> Trajectory:
        """Of several active modes it takes the one that keeps V highest. Its steps lengthen as fast motion dies out."""
        times, points = [0.0], [start]
        first_size, first_length = self.size(start[None])[0], np.linalg.norm(start / self.units)
        modes = self.active(start[None])[:, 0]
        gear, turned = 0, 0.0
        for _ in range(_STEPS):
            if not modes.any():
                break
            options = self._propagators[gear, modes] @ points[-1]
            sizes = self.size(options)
            point, size = options[sizes.argmax()], sizes.max()
            before, after = points[-1] / self.units, point / self.units
            length = np.linalg.norm(after)
            stride = np.linalg.norm(after - before) / length
            if gear and stride > _LONGEST_STRIDE:
                gear -= 1
                continue
            modes = self.active(point[None])[:, 0]
            if not modes.any():
                break
            times.append(times[-1] + self._steps[gear])
            points.append(point)
            if stride < _STRIDE:
                gear = min(gear + 1, len(self._steps) - 1)
            turned += np.linalg.norm(unit_rows(after) - unit_rows(before))
            # V alone cannot tell, as a rejected one may vanish far from the origin.
            has_shrunk = length < _SHRUNK * first_length and (size < _SHRUNK * first_size or first_size <= 0)
            has_grown = length > _GROWN * first_length and not _SHRUNK * first_size < size < first_size
            if has_shrunk or has_grown or turned > 2 * np.pi * turns:
                break
        return Trajectory(np.array(times), np.array(points), ends_in_gap=not modes.any())

    @cached_property
    def _steps(self) -> Array:
        """Lengths of time that double, from one that suits the fastest rate to one that suits the slowest."""
        rates = np.abs(np.linalg.eigvals(self.flows))
        diagonal = np.abs(np.diagonal(self.flows, 0, 1, 2)).max()
        fastest = max(rates.max(), 0.3 * diagonal) or np.abs(self.flows).max() or 1
        slowest = rates[rates > fastest / _STIFFEST].min(initial=fastest)
        count = min(1 + round(np.log2(fastest / slowest)), _MOST_ENTRIES // self.flows.size)
        return _STRIDE / fastest * 2.0 ** np.arange(count)

    @cached_property
    def _propagators(self) -> Array:
        """For each length of step and each mode."""
        return np.nan_to_num([expm(self.flows * step) for step in self._steps])
