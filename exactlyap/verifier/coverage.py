"""Whether the domains cover the space: a proof that they do, a point in a gap, or a point where a flow leaves them."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from exactlyap.deadline import Deadline
from exactlyap.errors import OutOfTime
from exactlyap.exact.linear import dense, opposite, sparse, sparse_dot
from exactlyap.exact.rational import Rational, Vector, mpq, nearest_integer, primitive
from exactlyap.exact.simplex import Infeasible, Row, Simplex
from exactlyap.model.cone import Cone
from exactlyap.model.motions import Flow
from exactlyap.model.steps import Step
from exactlyap.model.system import Positivity, System

_SECONDS = 0.3  # for each of the two searches; without an answer, a claim is only worded more narrowly
_LARGEST_DIMENSION = 200  # beyond, the searches would only use up their time
_NUDGE = 3  # how far a point is moved off a flat domain; further succeeds sooner, and leaves a thin gap more often


@dataclass(frozen=True)
class Coverage:
    """`cover` is the remark of docs/certificates.md. `way_out` is a point, and the flow that leaves there."""

    cover: object = None
    gap: Vector | None = None
    way_out: tuple[Vector, int] | None = None
    location: int = 0  # of those


def coverage(system: System) -> Coverage:
    if "_coverage" not in system.__dict__:
        system.__dict__["_coverage"] = _survey(system)
    return system.__dict__["_coverage"]


def _survey(system: System) -> Coverage:
    covers: dict[str, object] = {name: [] for name in system.locations}
    covering, leaving = Deadline(_SECONDS), None
    for location, cones in enumerate(system.cones_at):
        if any(cone.is_whole_space for cone in cones):
            continue
        known = Coverage()
        if system.positivity is Positivity.EVERYWHERE:  # under `domains`, gaps are meant
            with suppress(OutOfTime):
                known = cover_or_gap(system, covering, location)
        if known.cover is None:
            with suppress(OutOfTime):
                leaving = find_way_out(system, Deadline(_SECONDS), location)
            return Coverage(None, known.gap, leaving, location)
        covers[system.locations[location]] = known.cover
    if not any(covers.values()):
        return Coverage()
    return Coverage(system.by_location(list(covers.values())))


def cover_or_gap(system: System, deadline: Deadline, location: int = 0) -> Coverage:
    """Gaps are open, so flat domains cannot close one.

    Each step takes a point of an open cone and, if a domain holds it, splits the rest by that domain's walls.
    In a cone, row·x ≤ −1 is as good as row·x < 0. With offsets, the constant is one more variable, and is positive.
    """
    d, cones = system.dimension, system.cones_at[location]
    solid = [c for c in cones if len(c.axes) == d and (system.has_offsets or not any(w.opposite for w in c.walls))]
    if not solid and not system.has_offsets:
        return Coverage(gap=_clear_of_flats(cones, (1,) * d, deadline))
    if d > _LARGEST_DIMENSION:
        return Coverage()
    first = Simplex(d + 1, [Row([(d, -1)], -1)], deadline) if system.has_offsets else Simplex(d, deadline=deadline)
    cells, steps = [first], list[object]()
    while cells:
        deadline.check()
        cell = cells.pop()
        if isinstance(outcome := cell.maximize(), Infeasible):
            rows, weights = zip(*sorted(outcome.multipliers.items()))
            steps.append([[row, str(weight)] for row, weight in zip(rows, primitive(weights))])
            continue
        cone = next((cone for cone in solid if all(sparse_dot(row, outcome.point) >= 0 for row in cone.rows)), None)
        if cone is None and system.has_offsets:
            return Coverage()
        if cone is None:
            return Coverage(gap=_clear_of_flats(cones, outcome.point, deadline))
        steps.append(cones[cone][0].mode)
        for wall in filter(None, cone.rows):
            cells.append(_with(cell, Row(wall, -1)))
            cell.add(Row(opposite(wall), -1))
    return Coverage(cover=steps)


def find_way_out(system: System, deadline: Deadline, location: int = 0) -> tuple[Vector, int] | None:
    """A point x in the domain of a flow, such that x + hAx is in no domain for any small h > 0, and no map acts."""
    cones = system.cones_at[location]
    flows, guards = system.outgoing[location].flows, [step.cone for step in system.outgoing[location].maps]
    for step in flows:  # a flat domain is mostly left everywhere, at any dimension
        deadline.check()
        point = step.cone.shape(deadline).inside
        if any(point) and _entered(cones, step, point) is None and not any(cone.holds(point) for cone in guards):
            return point, step.mode
    for step in flows if system.dimension <= _LARGEST_DIMENSION else ():
        cells = [Simplex(system.dimension, [Row(opposite(wall), 0) for wall in step.cone.all_rows], deadline)]
        while cells:
            deadline.check()
            cell = cells.pop()
            if isinstance(outcome := cell.maximize(), Infeasible):
                continue
            guard = next((cone for cone in guards if cone.holds(outcome.point)), None)
            if (cone := guard or _entered(cones, step, outcome.point)) is None:
                return primitive(outcome.point), step.mode
            for wall in cone.all_rows:  # x is beyond the wall, or is on it and moves outwards
                slope = sparse(step.motion.pull(dense(wall, system.dimension)))
                cells.append(_with(cell, Row(wall, -1)))
                if guard is None:
                    cells.append(_with(cell, Row(wall, 0, equality=True), Row(slope, -1)))
                cell.add(Row(opposite(wall), 0))
    return None


def _entered(cones: Iterable[Cone], step: Step[Flow], point: Sequence[Rational]) -> Cone | None:
    """A domain that the flow is in for a moment, to first order."""
    velocity = step.motion.apply(point)
    for cone in filter(lambda cone: cone.holds(point), (step.cone, *cones)):
        if all(sparse_dot(wall, point) > 0 or sparse_dot(wall, velocity) >= 0 for wall in cone.all_rows):
            return cone
    return None


def _with(cell: Simplex, *rows: Row) -> Simplex:
    part = cell.copy()
    part.add(*rows)
    return part


def _clear_of_flats(cones: Iterable[Cone], start: Vector, deadline: Deadline) -> Vector:
    """A short point near `start` that no flat domain holds either."""
    largest, size, generator = max(map(abs, start)) or 1, 1, random.Random(0)
    while True:
        deadline.check()
        near = [nearest_integer(mpq(value) * size / largest) for value in start]
        for point in (near, [value + generator.randint(-_NUDGE, _NUDGE) for value in near]):
            if any(point) and not any(cone.holds(point) for cone in cones):
                return primitive(point)
        size *= 2
