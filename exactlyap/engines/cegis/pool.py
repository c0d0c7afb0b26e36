"""All the witnesses of a search, and the choice of the next one.

The verifier's own counterexample is a vertex of the candidate, and a run of those creeps towards a limit for ever.
So the points come from a fixed pool of short integer vectors where possible, far from those already in use.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.first_points import sample_points
from exactlyap.engines.cegis.witnesses import Witness, ray_points
from exactlyap.exact.linear import Matrix, dot, negated
from exactlyap.exact.rational import Vector, mpq, mpz, nearest_integer, primitive
from exactlyap.exact.simplex import Optimal, Row, Simplex, unit_box
from exactlyap.floating.arrays import Array, Indices, unit_rows, unit_vector
from exactlyap.model.cone import Cone
from exactlyap.model.result import Counterexample
from exactlyap.model.system import System
from exactlyap.verifier.evidence import violation_at

_SUSPECT_MARGIN = 1e-12  # a smaller margin may be a violation hidden by rounding; larger means more exact tests
_COST_PER_BIT = 0.03  # of a witness's coordinates; larger prefers short witnesses to well spread ones
_ROUNDING_STEPS = 4  # each trial rounding is finer by one part in this; more finds shorter points, with more trials


def suspected(margins: Array) -> Indices:
    """The witnesses at which a candidate with these `Pool.margins` seems to fail."""
    return np.flatnonzero(margins < _SUSPECT_MARGIN)


class Pool:
    """All witnesses met so far, numbered, with floating-point copies to screen a candidate at all of them at once."""

    def __init__(self, system: System, seed: int, deadline: Deadline, only: list[Witness] | None = None) -> None:
        """With `only`, the problem is just condition (1) at those points."""
        self.is_closed = only is not None
        self.system, self.deadline = system, deadline
        self.witnesses: list[Witness] = []
        self._numbers: dict[Witness, int] = {}
        self._names: dict[str, int] = {}
        d = system.dimension
        self.directions, self._normals, self._images = np.empty((0, d)), np.empty((0, d)), np.empty((0, d))
        self._owners, self._starts, self._simplicity = np.empty(0, int), np.empty(0, int), np.empty(0)
        self.locations = np.empty(0, int)
        self._jumps, self._targets = np.empty(0, int), np.empty(0, int)  # the demands that have an image
        rays, self.is_whole_problem = ray_points(system, deadline)
        self.rays = len(rays)
        self._extend(rays)
        if only is not None:
            self._extend(only)
        elif not self.is_whole_problem:
            generator = random.Random(seed)
            for location in range(len(system.locations)):
                points = sample_points(system, location, generator, deadline)
                self._extend([Witness(system, point, location) for point in points])
        self.sampled = len(self.witnesses)

    def __getitem__(self, number: int) -> Witness:
        return self.witnesses[number]

    def number(self, point: Vector, location: int = 0) -> int:
        if (witness := Witness(self.system, point, location)) not in self._numbers:
            self._extend([witness])
        return self._numbers[witness]

    def named(self, name: str) -> int:
        if name not in self._names:
            location, *parts = name.split()
            entries = {int(k): mpz(value) for k, value in (part.split(":") for part in parts)}
            point = tuple(entries.get(k, mpz(0)) for k in range(self.system.dimension))
            self._names[name] = self.number(point, int(location))
        return self._names[name]

    def _extend(self, witnesses: list[Witness]) -> None:
        fresh, d = [w for w in dict.fromkeys(witnesses) if w not in self._numbers], self.system.dimension
        normals, images, owners, starts, jumps, targets = [], [], list[int](), [], list[int](), list[int]()
        for witness in fresh:
            self.deadline.check()
            self._numbers[witness] = len(self.witnesses)
            starts.append(len(self._owners) + len(owners))
            for normal, _, edge, image in witness.demands:
                both, terms = np.zeros(2 * d), [*normal, *((d + k, value) for k, value in image or ())]
                both[[k for k, _ in terms]] = unit_vector([value for _, value in terms])
                if edge and image:
                    jumps.append(len(self._owners) + len(owners))
                    targets.append(edge.target)
                    images.append(both[d:])
                normals.append(both[:d])
                owners.append(len(self.witnesses))
            self.witnesses.append(witness)
        if fresh:
            self._normals, self._images = np.vstack([self._normals, *normals]), np.vstack([self._images, *images])
            self._owners, self._starts = np.append(self._owners, owners), np.append(self._starts, starts)
            self._jumps = np.append(self._jumps, np.array(jumps, int))
            self._targets = np.append(self._targets, np.array(targets, int))
            self.locations = np.append(self.locations, [witness.location for witness in fresh])
            self.directions = self._normals[self._starts]
            sizes = [sum(map(abs, witness.point)).numerator.bit_length() for witness in fresh]
            self._simplicity = np.append(self._simplicity, 1 / (1 + _COST_PER_BIT * np.array(sizes)))

    def margins(self, pieces: Array) -> Array:
        """At each witness, the least slack of the maximal piece, over its length. Zero or less is a violation."""
        if not self.witnesses:
            return np.empty(0)
        top = self.values(pieces, self.directions, self.locations).argmax(axis=1)
        top = (top + self.locations * self.system.count(pieces))[self._owners]
        slacks = np.einsum("kd,kd->k", self._normals, unit_rows(pieces)[top])
        if len(self._jumps):
            lengths = np.maximum(np.linalg.norm(pieces, axis=1), _SUSPECT_MARGIN)[top[self._jumps]]
            slacks[self._jumps] -= self.values(pieces, self._images, self._targets).max(axis=1) / lengths
        return np.minimum.reduceat(slacks, self._starts)

    def values(self, pieces: Array, points: Array, locations: Indices) -> Array:
        """At each point, those of the pieces of its location."""
        if len(self.system.locations) == 1:
            return points @ pieces.T
        groups = pieces.reshape(len(self.system.locations), -1, self.system.dimension)
        return np.einsum("kd,kmd->km", points, groups[locations])

    def spread(self, candidates: Indices, used: Sequence[int]) -> Array:
        """A score for each candidate: how far it is from the witnesses in use, with a bonus for short coordinates."""
        if not len(used):
            return self._simplicity[candidates]
        cosines = self.directions[candidates] @ self.directions[list(used)].T
        if len(self.system.locations) > 1:
            cosines[self.locations[candidates, None] != self.locations[list(used)]] = -1
        return np.sqrt(np.maximum(1 - cosines.max(axis=1), 0)) * self._simplicity[candidates]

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
        location = self.system.locations.index(counterexample.location)
        largest, size = max(map(abs, point)), 1
        while size < largest:
            trial = primitive([nearest_integer(mpq(value * size, largest)) for value in point])
            if cone.holds(trial) and violation_at(self.system, pieces, trial, location):
                return self.number(trial, location)
            size += 1 + size // _ROUNDING_STEPS
        return self.number(point, location)


def _inner_point(system: System, pieces: Matrix, failure: Counterexample, deadline: Deadline) -> Vector | None:
    """A point as deep as can be in the cone on which the candidate fails in the same way."""
    groups = dict(zip(system.locations, system.split(pieces)))
    pieces = groups[failure.location]
    own = pieces[failure.piece]
    cone = Cone(system.dimension) if failure.mode is None else system.modes[failure.mode].cone
    if failure.condition == "positivity":
        sides = [negated(piece) for piece in pieces]
    else:
        sides = [tuple(a - b for a, b in zip(own, other)) for other in pieces]
        rises = system.modes[failure.mode or 0].motion.rises(own, groups[failure.target])
        sides.append(max(rises, key=lambda form: dot(form, failure.point)))
    depth = len(cone.axes)
    rows = [*cone.constraints, Row([(depth, 1)], 1), Row([(depth, -1)], 0)]
    for side in map(cone.restrict, sides):
        rows.append(Row([*enumerate(negated(side)), (depth, sum(map(abs, side)))]))
    rows += unit_box(depth)
    outcome = Simplex(depth + 1, rows, deadline).maximize(((depth, 1),))
    if not isinstance(outcome, Optimal) or not outcome.value or not any(outcome.point[:depth]):
        return None
    return cone.embed(outcome.point[:depth])
