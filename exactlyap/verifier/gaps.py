"""Looking for a point that lies in no domain."""

from __future__ import annotations

import random
from contextlib import suppress

from exactlyap.deadline import Deadline
from exactlyap.errors import OutOfTime
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.rational import Vector, mpq, nearest_integer, primitive
from exactlyap.exact.simplex import Optimal, Row, Simplex
from exactlyap.model.system import System

_LARGEST_DIMENSION = 200


def find_gap(system: System, deadline: Deadline) -> Vector | None:
    """Such a point, or None if there is none or the deadline comes first.

    Gaps are open, so flat domains cannot close one. Each step takes a point of an open cone and, if a domain holds it,
    splits the rest of the cone by that domain's walls.
    """
    d = system.dimension
    if any(cone.is_whole_space for cone in system.cones):
        return None
    solid = [c for c in system.cones if len(c.axes) == d and not any(wall.opposite for wall in c.walls)]
    with suppress(OutOfTime):
        if not solid:
            return _clear_of_flats(system, (1,) * d, deadline)
        stack = [Simplex(d, deadline=deadline)] if d <= _LARGEST_DIMENSION else []
        while stack:
            deadline.check()
            lp = stack.pop()
            if not isinstance(outcome := lp.maximize(), Optimal):
                continue
            cone = next((cone for cone in solid if cone.holds(outcome.point)), None)
            if cone is None:
                return _clear_of_flats(system, outcome.point, deadline)
            for wall in cone.walls:
                stack.append(lp.copy())
                stack[-1].add(_beyond(wall.normal, 1))
                lp.add(_beyond(wall.normal, -1))
    return None


def _beyond(normal: SparseRow, sign: int) -> Row:
    return Row([(k, sign * value) for k, value in normal], -1)


def _clear_of_flats(system: System, start: Vector, deadline: Deadline) -> Vector:
    """A short point near `start` that no flat domain holds either."""
    largest, size, generator = max(map(abs, start)) or 1, 1, random.Random(0)
    while True:
        deadline.check()
        near = [nearest_integer(mpq(value) * size / largest) for value in start]
        for point in (near, [value + generator.randint(-3, 3) for value in near]):
            if any(point) and not system.modes_at(point):
                return primitive(point)
        size *= 2
