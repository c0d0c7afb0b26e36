"""Points at which condition (1) is imposed, and the choice of the next one.

The verifier's own counterexample is a vertex of the candidate, and a run of those creeps towards a limit for ever.
So the points come from a fixed pool of short integer vectors where possible, far from those already in use.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.sampling import sample_points
from exactlyap.exact.linear import IntegerRow, Matrix, negated, sparse, sparse_dot
from exactlyap.exact.rational import Rational, Vector, integers, mpq, mpz, nearest_integer, primitive
from exactlyap.exact.simplex import Optimal, Row, Simplex, unit_box
from exactlyap.floating.arrays import Array, Indices, unit_rows, unit_vector
from exactlyap.model.cone import Cone
from exactlyap.model.result import Counterexample
from exactlyap.model.system import System
from exactlyap.verifier.evidence import violation_at

# A row as a certificate spells it: its kind, a point, a piece, and then a mode or another piece if the kind has one.
Label: TypeAlias = tuple[str, int, int] | tuple[str, int, int, int]

_SUSPECT_MARGIN = 1e-12  # a smaller margin may be a violation hidden by rounding; larger means more exact tests
_COST_PER_BIT = 0.03  # of a witness's coordinates; larger prefers short witnesses to well spread ones
_ROUNDING_STEPS = 4  # each trial rounding is finer by one part in this; more finds shorter points, with more trials


@dataclass(frozen=True)
class Demand:
    """A good piece c has c·normal > 0. The normal is `scale` times x, or times −Ax for the flow of `mode`."""

    normal: IntegerRow
    scale: Rational
    mode: int | None

    def label(self, point: int, piece: int) -> Label:
        """How a certificate names this demand on a piece."""
        return ("positive", point, piece) if self.mode is None else ("decrease", point, piece, self.mode)


@dataclass(frozen=True)
class Witness:
    system: System
    point: Vector

    @cached_property
    def demands(self) -> tuple[Demand, ...]:
        """Positivity first, then each distinct flow."""
        found: dict[IntegerRow, Demand] = {}
        for q in (None, *self.system.modes_at(self.point)):
            row = sparse(self.point if q is None else self.system.modes[q].velocity(self.point))
            values, scale = integers([value if q is None else -value for _, value in row])
            normal = tuple((k, value) for (k, _), value in zip(row, values))
            found.setdefault(normal, Demand(normal, scale, q))
        return tuple(found.values())

    @cached_property
    def name(self) -> str:
        """The point as short text, by which another process can know it."""
        return " ".join(f"{k}:{value}" for k, value in sparse(self.point))

    def failing_piece(self, pieces: Matrix) -> int | None:
        """A maximal piece that is not good here, in exact arithmetic."""
        x = self.demands[0].normal
        values = [sparse_dot(x, piece) for piece in pieces]
        top = max(values)
        for i, piece in enumerate(pieces):
            if values[i] == top and any(sparse_dot(demand.normal, piece) <= 0 for demand in self.demands):
                return i
        return None


def ray_points(system: System, deadline: Deadline) -> tuple[list[Vector], bool]:
    """The directions of the domains that are rays or lines, and whether condition (1) applies nowhere else."""
    rays = [cone.rays(deadline) for cone in (*system.cones, *system.regions)]
    return list(dict.fromkeys(ray for group in rays for ray in group or ())), None not in rays


def suspected(margins: Array) -> Indices:
    """The witnesses at which a candidate with these `Pool.margins` seems to fail."""
    return np.flatnonzero(margins < _SUSPECT_MARGIN)


class Pool:
    """All witnesses met so far, numbered, with floating-point copies to screen a candidate at all of them at once."""

    def __init__(self, system: System, seed: int, deadline: Deadline, only: list[Vector] | None = None) -> None:
        """With `only`, the problem is just condition (1) at those points."""
        self.is_closed = only is not None
        self.system, self.deadline = system, deadline
        self.witnesses: list[Witness] = []
        self._numbers: dict[Vector, int] = {}
        self._names: dict[str, int] = {}
        d = system.dimension
        self.directions, self._normals = np.empty((0, d)), np.empty((0, d))
        self._owners, self._starts, self._simplicity = np.empty(0, int), np.empty(0, int), np.empty(0)
        rays, self.is_whole_problem = ray_points(system, deadline)
        self.rays = len(rays)
        self._extend(rays)
        if only is not None:
            self._extend(only)
        elif not self.is_whole_problem:
            self._extend(list(sample_points(system, random.Random(seed), deadline)))
        self.sampled = len(self.witnesses)

    def __getitem__(self, number: int) -> Witness:
        return self.witnesses[number]

    def number(self, point: Vector) -> int:
        if point not in self._numbers:
            self._extend([point])
        return self._numbers[point]

    def named(self, name: str) -> int:
        if name not in self._names:
            entries = {int(k): mpz(value) for k, value in (part.split(":") for part in name.split())}
            self._names[name] = self.number(tuple(entries.get(k, mpz(0)) for k in range(self.system.dimension)))
        return self._names[name]

    def _extend(self, points: list[Vector]) -> None:
        fresh = [Witness(self.system, point) for point in dict.fromkeys(points) if point not in self._numbers]
        normals, owners, starts = [], list[int](), []
        for witness in fresh:
            self.deadline.check()
            self._numbers[witness.point] = len(self.witnesses)
            starts.append(len(self._owners) + len(owners))
            for demand in witness.demands:
                normal = np.zeros(self.system.dimension)
                normal[[k for k, _ in demand.normal]] = unit_vector([value for _, value in demand.normal])
                normals.append(normal)
                owners.append(len(self.witnesses))
            self.witnesses.append(witness)
        if fresh:
            self._normals = np.vstack([self._normals, *normals])
            self._owners, self._starts = np.append(self._owners, owners), np.append(self._starts, starts)
            self.directions = self._normals[self._starts]
            sizes = [sum(map(abs, witness.point)).numerator.bit_length() for witness in fresh]
            self._simplicity = np.append(self._simplicity, 1 / (1 + _COST_PER_BIT * np.array(sizes)))

    def margins(self, pieces: Array) -> Array:
        """At each witness, the least slack of the maximal piece, for unit pieces. Zero or less is a violation."""
        if not self.witnesses:
            return np.empty(0)
        top = (self.directions @ pieces.T).argmax(axis=1)
        slacks = np.einsum("kd,kd->k", self._normals, unit_rows(pieces)[top[self._owners]])
        return np.minimum.reduceat(slacks, self._starts)

    def spread(self, candidates: Indices, used: Sequence[int]) -> Array:
        """A score for each candidate: how far it is from the witnesses in use, with a bonus for short coordinates."""
        if not len(used):
            return self._simplicity[candidates]
        closest = (self.directions[candidates] @ self.directions[list(used)].T).max(axis=1)
        return np.sqrt(np.maximum(1 - closest, 0)) * self._simplicity[candidates]

    def spread_out(self, count: int, among: Sequence[int] | None = None, used: Sequence[int] = ()) -> list[int]:
        """Up to `count` witnesses, each the farthest from those before it. By default, any but the rays."""
        left = list(range(self.rays, self.sampled) if among is None else among)
        chosen: list[int] = []
        while left and len(chosen) < count:
            scores = self.spread(np.array(left), [*used, *chosen])
            chosen.append(left.pop(int(scores.argmax())))
        return chosen

    def near(self, pieces: Matrix, counterexample: Counterexample) -> int:
        """A witness with short coordinates, from well inside the region where the candidate fails."""
        point = _inner_point(self.system, pieces, counterexample, self.deadline) or counterexample.point
        cone = Cone(len(point)) if counterexample.mode is None else self.system.modes[counterexample.mode].cone
        largest, size = max(map(abs, point)), 1
        while size < largest:
            trial = primitive([nearest_integer(mpq(value * size, largest)) for value in point])
            if cone.holds(trial) and violation_at(self.system, pieces, trial):
                return self.number(trial)
            size += 1 + size // _ROUNDING_STEPS
        return self.number(point)


def _inner_point(system: System, pieces: Matrix, failure: Counterexample, deadline: Deadline) -> Vector | None:
    """A point as deep as can be in the cone on which the candidate fails in the same way."""
    own = pieces[failure.piece]
    cone = Cone(system.dimension) if failure.mode is None else system.modes[failure.mode].cone
    if failure.condition == "positivity":
        sides = [negated(piece) for piece in pieces]
    else:
        sides = [tuple(a - b for a, b in zip(own, other)) for other in pieces]
        sides.append(system.modes[failure.mode or 0].derivative(own))
    depth = len(cone.axes)
    rows = [*cone.constraints, Row([(depth, 1)], 1), Row([(depth, -1)], 0)]
    for side in map(cone.restrict, sides):
        rows.append(Row([*enumerate(negated(side)), (depth, sum(map(abs, side)))]))
    rows += unit_box(depth)
    outcome = Simplex(depth + 1, rows, deadline).maximize(((depth, 1),))
    if not isinstance(outcome, Optimal) or not outcome.value or not any(outcome.point[:depth]):
        return None
    return cone.embed(outcome.point[:depth])
