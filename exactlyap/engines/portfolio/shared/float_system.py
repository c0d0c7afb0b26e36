"""The one floating-point form of a system, made from its steps, for the methods that only propose."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.exact.linear import Matrix, product
from exactlyap.exact.rational import Rational, mpq
from exactlyap.floating import batched_lp
from exactlyap.floating.arrays import (
    Array,
    Indices,
    as_floats,
    exact_float,
    padded,
    scaled_floats,
    unit_rows,
)
from exactlyap.model.cone import Cone
from exactlyap.model.motions import Flow, Motion
from exactlyap.model.steps import Step
from exactlyap.model.system import System

# Floors on a squared axis of a polytope, against its longest. Lower makes it rounder, in worse conditioned coordinates.
_THINNEST = 1e-12
_THINNEST_UNBOUNDED = 1e-2  # with too few pieces to bound it


class Sample(NamedTuple):
    """A matrix that stands for a step: its own, or what a flow does in some `time`."""

    step: Step[Motion]
    matrix: Array
    time: float = 0.0
    duration: Rational = 0  # that time, where it is exact


@dataclass(frozen=True)
class FloatSystem:
    """Sample k acts by `matrices[k]` on the point z of `sources[k]`. Steps that are active nowhere are left out."""

    samples: list[Sample]
    sources: Indices
    targets: Indices
    matrices: Array
    walls: Array
    regions: Array  # of the first location
    coordinates: Array  # z at each location, as a function of x
    deadline: Deadline
    stretches: Array  # a map that is stretched k times has k times its gap to 1
    stages: list[list[Array]]  # at each location, the rows of the coordinates that are 0 after one step, two, ...

    @staticmethod
    def of(system: System, deadline: Deadline, samples: Iterable[Sample]) -> FloatSystem:
        d, locations = system.dimension, len(system.locations)
        kept = [sample for sample in samples if sample.step.cone.rays(deadline) != ()]
        walls = {cone: _unit_walls(cone) for cone in {*(sample.step.cone for sample in kept), *system.regions}}
        return FloatSystem(
            kept,
            np.array([sample.step.source for sample in kept], int),
            np.array([sample.step.target for sample in kept], int),
            np.reshape([sample.matrix for sample in kept], (-1, d, d)),
            padded([walls[sample.step.cone] for sample in kept], d),
            padded([walls[cone] for cone in system.regions], d),
            np.tile(np.eye(d), (locations, 1, 1)),
            deadline,
            np.ones(len(kept)),
            [[]] * locations,
        )

    @staticmethod
    def free(system: System, deadline: Deadline, samples: Iterable[Sample]) -> FloatSystem:
        """As if no step had a domain."""
        anywhere = Cone(system.dimension)
        return FloatSystem.of(system, deadline, (s._replace(step=replace(s.step, cone=anywhere)) for s in samples))

    @staticmethod
    def of_flows(system: System, deadline: Deadline) -> FloatSystem:
        """Each distinct flow, scaled to norm 1, which changes no answer."""
        distinct = {(step.cone, step.motion): step for step in system.steps.flows}.values()
        return FloatSystem.of(system, deadline, (Sample(step, unit_flow(step.motion)) for step in distinct))

    @property
    def dimension(self) -> int:
        return int(self.matrices.shape[2])

    @cached_property
    def modes(self) -> list[int]:
        return [sample.step.mode for sample in self.samples]

    @cached_property
    def speeds(self) -> list[mpq]:
        """Of flows: each is about its sample times this."""
        pairs = ((sample.step.motion.parts[0].largest, np.abs(sample.matrix).max()) for sample in self.samples)
        return [exact / exact_float(scaled) if exact else mpq(1) for exact, scaled in pairs]

    @property
    def has_walls(self) -> bool:
        return bool(self.walls.any())

    @property
    def unrestricted(self) -> Indices:
        """The samples that are allowed everywhere."""
        return np.flatnonzero(~self.walls.any(axis=(1, 2)))

    @property
    def stretch(self) -> float:
        return float(self.stretches.max(initial=1))

    def changed(self, change: Array, back: Array | None = None) -> FloatSystem:
        """In the coordinates change·z of each location. A piece c becomes c·back."""
        back = np.linalg.inv(change) if back is None else back
        matrices = change[self.targets] @ self.matrices @ back[self.sources]
        walls, regions = unit_rows(self.walls @ back[self.sources]), unit_rows(self.regions @ back[0])
        return replace(self, matrices=matrices, walls=walls, regions=regions, coordinates=change @ self.coordinates)

    def rounded_by(self, pieces: Array) -> tuple[FloatSystem, Array]:
        """The system and the pieces in coordinates where the polytope is round and the longest piece is 1."""
        sizes, axes = np.linalg.eigh(pieces.T @ pieces)
        thinnest = _THINNEST if len(pieces) > self.dimension else _THINNEST_UNBOUNDED
        change = (axes * np.sqrt(np.maximum(sizes, sizes[-1] * thinnest))).T
        change *= np.linalg.norm(pieces @ np.linalg.inv(change), axis=1).max()
        return self.changed(change[None]), pieces @ np.linalg.inv(change)

    def is_positive(self, pieces: Array) -> bool:
        d = self.dimension
        axes = np.tile(np.vstack([np.eye(d), -np.eye(d)]), (len(self.regions), 1))
        walls = np.repeat(self.regions, 2 * d, axis=0)
        far = batched_lp.BOX / 4
        return bool(batched_lp.maximize(pieces, axes, walls, None, far, self.deadline).value.max() < far)


def unit_flow(flow: Flow) -> Array:
    matrix = flow.floats(flow.largest or 1)
    return matrix / (np.linalg.norm(matrix, 2) or 1)


def in_floats(step: Step[Motion], change: Matrix | None, back: Matrix | None) -> tuple[Array, Array]:
    """The matrix and the walls in other coordinates. The walls keep the scale and the order that the checker has."""
    matrix, walls = step.motion.parts[0], tuple(filter(any, step.cone.matrix))
    if change and back:
        matrix, walls = matrix.in_coordinates(change, back), product(walls, back)
    return matrix.floats(), as_floats(walls, matrix.dimension)


def _unit_walls(cone: Cone) -> Array:
    return unit_rows(np.reshape([scaled_floats(row) for row in cone.matrix], (-1, cone.dimension)))
