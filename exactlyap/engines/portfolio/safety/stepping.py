"""Many points at once, each one move further, in floating point."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.safety.layout import Layout, Move
from exactlyap.exact.linear import negated
from exactlyap.exact.rational import Vector, primitive
from exactlyap.floating.arrays import Array, Indices, Mask
from exactlyap.floating.sampler import exponentials

NEAR = 1e-9  # a point this far beyond a wall counts as on it
_STILL = 1e-7  # of the fastest eigenvalue; a slower one counts as 0
_CREEPING = 0.02  # likewise for one that grows
_STIFF = 10  # Euler steps in a tick
_TURN, _DECAY = 0.2, 0.25  # in one tick: the angle of the fastest rotation, and the decay of the slowest part
_PARTS, _LEVELS = 32, 8  # in the search for a crossing, a tick is divided into parts, and so on


class Timescales(NamedTuple):
    tick: float  # of a simulation
    euler: float  # the Euler step that shrinks the most
    decay: float  # the slowest rate
    speed: float  # the size of the largest eigenvalue
    damping: float = _DECAY  # the least ratio of a rate to the size of its eigenvalue

    @property
    def is_stiff(self) -> bool:
        return self.tick > _STIFF * self.euler


def timescales(matrix: Array, still: float = _STILL) -> Timescales:
    """Of a flow, in a chart."""
    values = np.linalg.eigvals(matrix[:-1, : len(matrix) - 1])
    size = float(np.abs(matrix).max()) or 1.0
    least = np.where((values.real > 0) & (np.abs(values.imag) < values.real), _CREEPING, still)
    moving = values[np.abs(values) > least * max(size, np.abs(values).max())]
    if not len(moving):
        return Timescales(_DECAY / size, 1 / size, _DECAY * size, 0.0)
    tick = min(_TURN / max(np.abs(moving.imag).max(), 1e-300), _DECAY / np.abs(moving).min())
    decays = np.where(moving.real < -_STILL * np.abs(moving), -moving.real, _DECAY * np.abs(moving))
    euler = float((decays / np.abs(moving) ** 2).min())
    return Timescales(tick, euler, float(decays.min()), np.abs(moving).max(), float((decays / np.abs(moving)).min()))


class Glide:
    """One flow. It stops at its own walls, on the equations that guard the maps beside it, and on `marks`."""

    def __init__(self, move: Move, marks: Sequence[Vector]) -> None:
        self.move, n = move, move.matrix.shape[1]
        self.matrix = np.vstack([move.matrix, np.zeros((n - len(move.matrix), n))])
        self.scales = timescales(move.matrix)
        maps = (other for other in move.layout.moves if other.source == move.source and other.motion.jump)
        walls = ({primitive(other.walls[k]) for k in other.guards} for other in maps)
        planes = dict.fromkeys(max(wall, negated(wall)) for own in walls for wall in own if negated(wall) in own)
        self.stops: tuple[Vector, ...] = (*(move.walls[k] for k in move.guards), *planes, *marks)
        self.shadows = move.layout.shadows(self.stops)
        self._steps: dict[float, tuple[Array, Array, Array]] = {}

    def _step(self, time: float) -> tuple[Array, Array, Array]:
        """Its matrix; and times on the way, with the stops then as forms in u. A fast part may cross and return."""
        if time not in self._steps:
            early = min(30, math.ceil(2 * math.log2(max(1, 4 * time * self.scales.speed))))
            times = time * np.unique(np.append(0.5 ** (np.arange(early) / 2), [0.5, 1]))
            matrices = exponentials(self.matrix, times)
            self._steps[time] = matrices[-1].T, times, (self.shadows @ matrices).reshape(-1, len(self.matrix)).T
        return self._steps[time]

    def advance(self, points: Array, time: float) -> tuple[Array, Array, Indices]:
        """Where they end, after what time, and at which of the stops; -1 if at none."""
        signs = np.ones((len(points), len(self.stops)))
        values, own = points @ self.shadows.T, len(self.move.guards)
        signs[:, own:] = np.sign(values[:, own:]) * (np.abs(values[:, own:]) > 10 * NEAR)
        floor = np.minimum(values * signs, 0) - NEAR / 100
        step, probes, forms = self._step(time)
        ends, times, stops = points @ step, np.full(len(points), time), np.full(len(points), -1)
        on_the_way = (points @ forms).reshape(len(points), len(probes), len(self.stops))
        is_out = np.asarray((on_the_way * signs[:, None] < floor[:, None]).any(axis=2))
        if len(hit := np.flatnonzero(is_out.any(axis=1))):
            here, spent, signs, floor = points[hit], np.zeros(len(hit)), signs[hit], floor[hit]
            latest = probes[is_out[hit].argmax(axis=1)]
            for parts, steps, forms in self._ladder:
                values = (here @ forms).reshape(len(hit), len(parts), -1) * signs[:, None]
                is_fine = (values >= floor[:, None]).all(axis=2) & (spent[:, None] + parts <= latest[:, None])
                best = is_fine.cumprod(axis=1).sum(axis=1).clip(1) - 1
                here, spent = (here[:, None] @ steps[best])[:, 0], spent + parts[best]
            slopes = here @ self.matrix.T @ self.shadows.T * signs
            room = np.where(slopes < 0, here @ self.shadows.T * signs - floor, np.inf)
            ends[hit], times[hit], stops[hit] = here, spent, room.argmin(axis=1)
        return ends, times, stops

    @cached_property
    def _ladder(self) -> list[tuple[Array, Array, Array]]:
        """For finding a crossing: ever finer rows of times from 0, as `_step` has them."""
        rungs: list[tuple[Array, Array, Array]] = []
        for level in range(1, _LEVELS + 1):
            times = max(self.scales.tick, self.scales.euler) * np.arange(_PARTS + 1) / _PARTS**level
            matrices = exponentials(self.matrix, times)
            rungs.append(
                (times, matrices.transpose(0, 2, 1), (self.shadows @ matrices).reshape(-1, len(self.matrix)).T)
            )
        return rungs


class Stepper:
    def __init__(self, layout: Layout, minds_hazards: bool = False) -> None:
        """With `minds_hazards`, a flow stops on the walls of each hazard that it could pass through within a tick."""
        self.layout, self.glides = layout, dict[int, Glide]()
        for move in (move for move in layout.moves if move.motion.flow):
            narrow = (hazard for hazard in layout.hazards(move.source) if minds_hazards and hazard.walls[1:])
            self.glides[move.number] = Glide(move, [wall for hazard in narrow for wall in layout.forms(hazard)])
        self.sources = np.array([move.source for move in layout.moves])
        self.targets = np.array([move.target for move in layout.moves])
        walls = layout.all_shadows
        self._walls = walls.reshape(-1, walls.shape[2]).T
        slopes = np.zeros(walls.shape)
        for k, glide in self.glides.items():
            slopes[k] = walls[k] @ glide.matrix * glide.scales.tick
        self._slopes = slopes.reshape(-1, walls.shape[2]).T

    def allowed(self, points: Array, cells: Indices) -> Mask:
        """For each u and each move, whether it may act. A flow may not if it would leave its domain at once."""
        shape = len(points), *self.layout.all_shadows.shape[:2]
        values = (points @ self._walls).reshape(shape)
        is_inside = values >= -NEAR
        if self.glides:
            is_inside &= (values > NEAR) | ((points @ self._slopes).reshape(shape) >= -NEAR)
        return is_inside.all(axis=2) & (self.sources == cells[:, None])

    def advance(self, points: Array, moves: Indices, time: float | None, share: float = 1) -> tuple[Array, ...]:
        """The next (z, 1), with the times and the stops of flows. With no `time`, they take that share of a tick."""
        ends = np.einsum("bij,bj->bi", self.layout.all_matrices[moves], points)
        times, stops = np.zeros(len(points)), np.full(len(points), -1.0)
        for k in self.glides.keys() & set(moves.tolist()):
            glide, own = self.glides[k], moves == k
            there, times[own], stops[own] = glide.advance(points[own], time or share * glide.scales.tick)
            ends[own] = there[:, : ends.shape[1]]
        return ends, times, stops
