"""A system and a function in floating point: level sets and simulated trajectories."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm
from scipy.spatial import ConvexHull

from exactlyap import limits
from exactlyap.engines.frame import float_matrix
from exactlyap.engines.witnesses import unit_vector
from exactlyap.errors import InputError
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import to_float
from exactlyap.model.system import System
from exactlyap.verifier.facets import Array, padded, unit_rows

_STEPS = 6_000


@dataclass(frozen=True)
class Scene:
    system: System
    exact_pieces: Matrix | None = None

    def __post_init__(self) -> None:
        limits.at_most(len(self.system.modes) * self.system.dimension**2, 2 * 10**7, "matrix entries to draw")
        if not np.abs(self.flows).max() < 1e100:
            raise InputError("the flows are too large to draw in floating point")

    @cached_property
    def flows(self) -> Array:
        return np.array([[list(map(to_float, row)) for row in mode.flow] for mode in self.system.modes])

    @cached_property
    def walls(self) -> Array:
        rows = {cone: np.array([unit_vector(row) for row in cone.matrix]) for cone in self.system.cones}
        return padded([rows[mode.cone] for mode in self.system.modes], self.system.dimension)

    @cached_property
    def pieces(self) -> Array | None:
        """Scaled so that the largest coefficient is 1, which gives a level set of a handy size."""
        return None if self.exact_pieces is None else float_matrix(self.exact_pieces)

    def active(self, points: Array) -> Array:
        """For each mode and point, whether the domain holds it."""
        return (self.walls @ unit_rows(points).T >= -1e-9).all(axis=1)

    def size(self, points: Array) -> Array:
        """V, or the norm if there is no function."""
        if self.pieces is None:
            return np.linalg.norm(points, axis=-1)
        return np.array([(self.pieces @ point).max() for point in points])

    @cached_property
    def polytope(self) -> tuple[Array, list[Array], Array]:
        """The vertices of V ≤ 1, cut off if it is unbounded; the vertices of each face; and how far out to look."""
        assert self.pieces is not None
        d, scales = self.system.dimension, np.abs(self.pieces).max(axis=0).clip(1e-12)
        for cut in (1e-9, 0.25):
            dual = ConvexHull(np.vstack([self.pieces / scales, cut * np.eye(d), -cut * np.eye(d)]))
            vertices = dual.equations[:, :d] / -dual.equations[:, d:]
            if is_bounded := np.abs(vertices).max() < 1e8:
                break
        faces = [np.flatnonzero((dual.simplices == k).any(axis=1)) for k in dual.vertices] if d > 2 else []
        reach = np.abs(vertices).max(axis=0) * (1.25 if is_bounded and cut < 0.1 else 0.9) / scales
        return vertices / scales, faces, reach

    def starts(self, count: int, reach: Array | float = 1.0) -> Array:
        """Points in the domains, with V = 1 where V is positive."""
        d = self.system.dimension
        angles = 0.3 + 2 * np.pi * np.arange(count) / count
        spread = np.column_stack([np.cos(angles), np.sin(angles)]) if d == 2 else np.empty((0, d))
        points = np.vstack([spread, np.random.default_rng(0).normal(size=(8 * count, d))]) * reach
        inner = [unit_vector(cone.shape().inside) for cone in list(self.system.cones)[:count]]
        points = np.vstack([points, *inner])
        points = points[self.active(points).any(axis=0) & (self.size(points) > 1e-12)][:count]
        return points / self.size(points).reshape(-1, 1)

    def trajectory(self, start: Array, turns: float = 8) -> tuple[Array, Array]:
        """Times and points. Of several active modes it takes the one that keeps V highest; in a gap it ends."""
        step = self._step
        points, level, turned = [start], self.size(start[None])[0], 0.0
        for _ in range(_STEPS):
            options = self._propagators[self.active(points[-1][None])[:, 0]] @ points[-1]
            if not len(options):
                break
            sizes = self.size(options)
            points.append(options[sizes.argmax()])
            turned += np.linalg.norm(unit_rows(points[-1]) - unit_rows(points[-2]))
            if turned > 2 * np.pi * turns or not 0.01 * level < sizes.max() < 20 * level:
                break
        return np.arange(len(points)) * step, np.array(points)

    @cached_property
    def _step(self) -> float:
        rates = np.abs(np.linalg.eigvals(self.flows))
        fastest = (
            max(rates.max(), 0.3 * np.abs(np.diagonal(self.flows, 0, 1, 2)).max()) or np.abs(self.flows).max() or 1
        )
        return float(0.01 / fastest)

    @cached_property
    def _propagators(self) -> Array:
        return np.nan_to_num(expm(self.flows * self._step))
