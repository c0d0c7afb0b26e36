"""The part of the state that matters, found exactly: what can be reached, and what a hazard or a domain can see."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.exact.linear import Span, apply, dense, difference, dot, inverse, negated, product, scaled, transposed
from exactlyap.exact.rational import ONE, ZERO, Rational, Vector, mpq, power_of_two, primitive
from exactlyap.floating.arrays import exact_float, float_matrix
from exactlyap.model.motions import Flow, Map
from exactlyap.model.system import System

_STILL = 1e-13  # of the largest entry; a smaller eigenvalue is rounding


class Relevant:
    """All reachable states lie in a flat, whatever the domains (Karr). On it, the `readings` move by themselves.

    `lines` are directions in the flat that each change one reading by 1. `spreads` are directions of natural length.
    """

    def __init__(
        self,
        system: System,
        points: Sequence[Vector],
        lines: Sequence[Vector],
        watched: Sequence[Vector],
        deadline: Deadline,
    ) -> None:
        self.system, self.origin, self.deadline, d = system, points[0], deadline, system.dimension
        self._motions = {part: _pace(part) for step in system.steps for part in step.motion.parts}
        walls = [wall for union in system.hazards for hazard in union for wall in hazard.walls]
        walls += [wall for cone in system.cones for wall in cone.all_rows]
        normals = [*watched, *(dense(wall, system.width)[:d] for wall in dict.fromkeys(walls))]
        directions = [*(difference(point, self.origin) for point in points[1:]), *self._pushes(), *lines]
        self._find(directions, normals)
        if not self.readings:  # the methods need a variable
            self._find([*directions, dense([(0, ONE)], d)], [*normals, dense([(0, ONE)], d)])

    def sees(self, form: Vector) -> bool:
        """Whether the readings fix the form."""
        return not copy.copy(self.seen).takes(form[: self.system.dimension])

    def _pushes(self) -> list[Vector]:
        system, d, found = self.system, self.system.dimension, []
        middle = [mpq(w.low + w.high) / 2 for w in system.disturbances]
        for motion, pace in self._motions.items():
            image = motion.apply((*self.origin, ONE, *middle))
            found.append(scaled(image, pace) if motion.flow else difference(image, self.origin))
            for k, w in enumerate(system.disturbances, d + 1):
                found.append(motion.apply(dense([(k, pace * (w.high - w.low))], system.width)))
        return found

    def _find(self, directions: list[Vector], normals: list[Vector]) -> None:
        d, rest = self.system.dimension, [ZERO] * (self.system.width - self.system.dimension)
        flat, seen, self.spreads = Span(d), Span(d), []
        for direction in (waiting := list(directions)):
            self.deadline.check()
            if flat.takes(direction):
                self.spreads.append(direction)
                waiting += [scaled(motion.apply((*direction, *rest)), pace) for motion, pace in self._motions.items()]
        for normal in (waiting := list(normals)):
            self.deadline.check()
            if seen.takes(normal):
                waiting += [motion.pull(normal)[:d] for motion in self._motions]
        along, both = list(flat.basis.values()), Span(len(flat.basis))
        self.readings = [row for _, row in sorted(seen.basis.items()) if both.takes(apply(along, row))]
        along = [along[k] for k in both.basis]
        self.lines = product(inverse(product(along, transposed(self.readings))) or (), along)
        self.seen = seen
        others = (k for k in range(d) if k not in flat.basis)
        across = (dense([(k, ONE), *((j, -line[k]) for j, line in flat.basis.items())], d) for k in others)
        equations = (primitive((*normal, -dot(normal, self.origin))) for normal in across)
        self.flat_forms = [form for equation in equations for form in (equation, negated(equation))]


def _pace(motion: Flow | Map) -> Rational:
    """The time in which a flow does something, which no change of coordinates alters."""
    square = [row[: motion.dimension] for row in motion.matrix]
    if motion.jump or not any(map(any, square)):
        return ONE
    speed = np.abs(np.linalg.eigvals(float_matrix(square))).max()
    largest = max(abs(value) for row in square for value in row)
    return ONE if speed < _STILL else power_of_two(1 / (exact_float(speed) * largest))
