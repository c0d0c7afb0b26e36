"""A system in floating point, for the methods that only propose."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.exact.rational import mpq
from exactlyap.floating import batched_lp
from exactlyap.floating.arrays import Array, Indices, Mask, exact_float, float_matrix, padded, scaled_floats, unit_rows
from exactlyap.floating.batched_lp import Optima
from exactlyap.model.cone import Cone
from exactlyap.model.system import System

# Floors on a squared axis of a polytope, against its longest. Lower makes it rounder, in worse conditioned coordinates.
_THINNEST = 1e-12
_THINNEST_UNBOUNDED = 1e-2  # with too few pieces to bound it
_PROJECTION_SWEEPS = 3  # over the walls; more give shorter pieces


@dataclass(frozen=True)
class FloatSystem:
    """Each flow is scaled to norm 1, which changes no answer. Modes that are active nowhere are left out."""

    flows: Array
    walls: Array
    regions: Array
    modes: list[int]  # their numbers in the system
    speeds: list[mpq]  # flows[k] is about the exact flow over speeds[k]
    coordinates: Array  # these coordinates as a function of the system's
    deadline: Deadline

    @staticmethod
    def of(system: System, deadline: Deadline) -> FloatSystem:
        d = system.dimension

        distinct = {mode: q for q, mode in enumerate(system.modes) if mode.cone.rays(deadline) != ()}
        flows = np.reshape([float_matrix(mode.matrix) for mode in distinct], (-1, d, d))
        norms = np.array([np.linalg.norm(flow, 2) or 1 for flow in flows])
        speeds = [exact_float(n) * max((abs(v) for _, _, v in m.entries), default=1) for n, m in zip(norms, distinct)]
        domains = padded([unit_walls(mode.cone) for mode in distinct] or [np.empty((0, d))], d)
        regions = padded([unit_walls(cone) for cone in system.regions], d)
        return FloatSystem(
            flows / norms[:, None, None], domains, regions, list(distinct.values()), speeds, np.eye(d), deadline
        )

    @property
    def dimension(self) -> int:
        return int(self.flows.shape[1])

    @property
    def unrestricted(self) -> Indices:
        """The indices of the modes that are allowed everywhere."""
        return np.flatnonzero(~self.walls.any(axis=(1, 2)))

    def changed(self, change: Array) -> FloatSystem:
        """In the coordinates z = change·x. A piece c becomes c·change⁻¹."""
        back = np.linalg.inv(change)
        walls, regions = unit_rows(self.walls @ back), unit_rows(self.regions @ back)
        flows = change @ self.flows @ back
        return replace(self, flows=flows, walls=walls, regions=regions, coordinates=change @ self.coordinates)

    def rounded_by(self, pieces: Array) -> tuple[FloatSystem, Array]:
        """The system and the pieces in coordinates where the polytope is round and the longest piece is 1."""
        sizes, axes = np.linalg.eigh(pieces.T @ pieces)
        thinnest = _THINNEST if len(pieces) > self.dimension else _THINNEST_UNBOUNDED
        change = (axes * np.sqrt(np.maximum(sizes, sizes[-1] * thinnest))).T
        change *= np.linalg.norm(pieces @ np.linalg.inv(change), axis=1).max()
        return self.changed(change), pieces @ np.linalg.inv(change)

    def rates(self, pieces: Array, which: Indices | None = None, enough: float = -np.inf) -> Optima:
        """The worst V'/V on each facet in `which`, under the first mode, then under the second, and so on."""
        which = np.arange(len(pieces)) if which is None else which
        slopes = (pieces[which] @ self.flows).reshape(-1, self.dimension)
        walls = np.repeat(self.walls, len(which), axis=0)
        return batched_lp.maximize(pieces, slopes, walls, np.tile(which, len(self.flows)), enough, self.deadline)

    def has_facet(self, pieces: Array, which: Indices | None = None) -> Mask:
        """Whether each piece in `which` is maximal anywhere."""
        which = np.arange(len(pieces)) if which is None else which
        slopes = np.roll(pieces[which], 1, axis=1) * np.arange(1, self.dimension + 1)  # any objective would do
        walls = np.empty((len(which), 0, 0))
        return np.isfinite(batched_lp.maximize(pieces, slopes, walls, which, deadline=self.deadline).value)

    def is_positive(self, pieces: Array) -> bool:
        d = self.dimension
        axes = np.tile(np.vstack([np.eye(d), -np.eye(d)]), (len(self.regions), 1))
        walls = np.repeat(self.regions, 2 * d, axis=0)
        far = batched_lp.BOX / 4
        return bool(batched_lp.maximize(pieces, axes, walls, None, far, self.deadline).value.max() < far)


def shortened(pieces: Array, walls: Array) -> Array:
    """Each piece less what points out of its domain. Adding a multiple of a wall only raises it within the domain."""
    multipliers = np.zeros(walls.shape[:2])
    for _, k in itertools.product(range(_PROJECTION_SWEEPS), range(walls.shape[1])):
        change = np.maximum(-np.einsum("ki,ki->k", pieces, walls[:, k]), -multipliers[:, k])
        pieces = pieces + change[:, None] * walls[:, k]
        multipliers[:, k] += change
    return pieces


def unit_walls(cone: Cone) -> Array:
    return unit_rows(np.reshape([scaled_floats(row) for row in cone.matrix], (-1, cone.dimension)))
