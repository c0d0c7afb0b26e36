"""Whether a trajectory that an invariant allows can come to a point at which no mode acts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from exactlyap.deadline import Deadline
from exactlyap.exact.linear import Matrix, SparseRow, dense, negated, opposite, sparse, sparse_dot
from exactlyap.exact.rational import ONE, Vector, mpq, primitive
from exactlyap.exact.simplex import Infeasible, Row, Simplex
from exactlyap.model.invariant import Invariant
from exactlyap.model.motions import Flow, Map, Motion
from exactlyap.model.polyhedra import Polyhedron, disturbance_rows
from exactlyap.model.steps import Step
from exactlyap.model.system import System


def find_stop(system: System, invariant: Invariant, deadline: Deadline) -> tuple[Vector, int] | None:
    """A state and its location. A trajectory starts there, a map leads there, or a flow leaves its domain there."""
    finder = _Finder(system, invariant, deadline)
    for location, cones in enumerate(system.cones_at):
        if not any(cone.is_whole_space for cone in cones) and (x := finder.stop_at(location)) is not None:
            return x, location
    return None


class _Finder:
    """The LPs are in (x, t, w, w'), for the state x/t and the disturbances of two steps. There f > 0 is f ≥ 1."""

    def __init__(self, system: System, invariant: Invariant, deadline: Deadline) -> None:
        self.system, self.invariant, self.deadline, self.d = system, invariant, deadline, system.dimension
        intervals = disturbance_rows(self.d, system.disturbances)
        self.intervals = Polyhedron((*intervals, *map(self._later, intervals)), (((self.d, ONE),),))

    def _later(self, row: SparseRow) -> SparseRow:
        return tuple((k + len(self.system.disturbances) * (k > self.d), value) for k, value in row)

    def _after(self, motion: Flow | Map, row: SparseRow) -> SparseRow:
        """A form's next value, or its derivative."""
        image = dict(sparse(motion.pull(dense(row, self.system.width))))
        for k, value in self._later(row) if motion.jump else ():
            image[k] = image.get(k, 0) + value * (k >= self.d)
        return tuple(image.items())

    def _lp(self, *parts: Polyhedron) -> Simplex:
        lp = Simplex(self.system.width + len(self.system.disturbances), deadline=self.deadline)
        return _within(lp, self.intervals, *parts)

    def _state(self, point: Vector) -> Vector:
        return tuple(mpq(value) / point[self.d] for value in point[: self.d])

    def stop_at(self, location: int) -> Vector | None:
        system, steps = self.system, self.system.outgoing[location]
        domains = [tuple(cone.all_rows) for cone in system.cones_at[location]]
        cells = [self._lp(as_polyhedron(cell)) for cell in self.invariant.unions[location]]
        for gap, point in (found for cell in cells for found in _gaps(cell, domains, Polyhedron())):
            if (x := self._entry(location, gap)) is not None:
                return x
            if system.has_interval_maps:  # a value between the ends may lead there
                return self._state(point)
        for step in steps.flows:
            for wall in step.cone.all_rows:
                others = [self._way_on(other, wall) for other in steps if other is not step]
                leaving = Polyhedron((*step.cone.all_rows, opposite(wall)), (opposite(self._after(step.motion, wall)),))
                if not any(leaving.strict[0]):
                    continue
                for _, point in (found for cell in cells for found in _gaps(cell, others, leaving)):
                    return self._state(point)
        return None

    def _way_on(self, step: Step[Motion], wall: SparseRow) -> tuple[SparseRow, ...]:
        """Where the step can go on from a wall. A flow that has the same wall must not leave by it too."""
        width, rows = self.system.width, step.cone.all_rows
        if step.motion.jump or primitive(dense(wall, width)) not in (primitive(dense(row, width)) for row in rows):
            return tuple(rows)
        return *rows, self._after(step.motion.parts[0], wall)

    def _entry(self, location: int, gap: Polyhedron) -> Vector | None:
        for start in self.system.starts[location]:
            if not isinstance(outcome := self._lp(start, gap).maximize(), Infeasible):
                return self._state(outcome.point)
        for step in (step for step in self.system.steps.maps if step.target == location):
            before = Polyhedron(
                *(tuple(self._after(step.motion, row) for row in own) for own in (gap.rows, gap.strict))
            )
            lp = self._lp(Polyhedron(tuple(step.cone.all_rows)), before)
            for cell in () if isinstance(lp.maximize(), Infeasible) else self.invariant.unions[step.source]:
                if not isinstance(outcome := _within(lp, as_polyhedron(cell)).maximize(), Infeasible):
                    return self._state((*step.motion.apply(outcome.point), outcome.point[self.d]))
        return None


def as_polyhedron(cell: Matrix) -> Polyhedron:
    return Polyhedron(tuple(sparse((*negated(row[:-1]), row[-1])) for row in cell))


def _within(lp: Simplex, *parts: Polyhedron) -> Simplex:
    lp = lp.copy()
    for part in parts:
        lp.add(*(Row(opposite(row)) for row in part.rows), *(Row(opposite(row), -1) for row in part.strict))
    return lp


def _gaps(
    lp: Simplex, domains: Sequence[tuple[SparseRow, ...]], region: Polyhedron
) -> Iterator[tuple[Polyhedron, Vector]]:
    """The parts of the region that no domain meets, as far as the LP allows them, each with a point."""
    waiting = [(_within(lp, region), region, list(domains))]
    while waiting:
        lp.deadline.check()
        part, walls, left = waiting.pop()
        if isinstance(outcome := part.maximize(), Infeasible):
            continue
        domain = next((own for own in left if all(sparse_dot(row, outcome.point) >= 0 for row in own)), None)
        while domain is None and left:
            domain, *left = left
            domain = None if isinstance(_within(part, Polyhedron(domain)).maximize(), Infeasible) else domain
        if domain is None:
            yield walls, outcome.point
            continue
        left = [own for own in left if own is not domain]
        for k, row in enumerate(domain):
            beyond = Polyhedron(domain[:k], (opposite(row),))
            waiting.append((_within(part, beyond), walls & beyond, left))
