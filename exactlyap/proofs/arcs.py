"""The steps of a trajectory with flows. The checker's own enclosures show how finely each arc must be given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from exactlyap import checker
from exactlyap.deadline import Deadline
from exactlyap.exact.checker_numbers import for_checker
from exactlyap.exact.linear import SparseRow, dot, negated
from exactlyap.exact.rational import Vector, mpq, numeral, primitive, short_near
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.model.system import System

_BITS = (160, 512, 1536)  # each crossing and each long arc loses some
_MOST_HALVINGS = 16
_NEWTON_STEPS = 12
_TIME_PRECISION = mpq(1, 10**10)


class Arc(NamedTuple):
    """An edge as it was simulated. `stop` is a form in y that is 0 where a flow ends."""

    edge: int
    disturbance: Vector
    time: float
    stop: Vector | None


def enclosed_steps(
    system: System, start: Vector, arcs: Sequence[Arc], hazard: Polyhedron, deadline: Deadline
) -> dict[str, Any] | None:
    """The keys `steps` and `bits`; and `open_wall`, a mode, if a map may act on a wall that its guard leaves out."""
    merged: list[Arc] = []
    for arc in arcs:
        if merged and arc.time and merged[-1][:2] == arc[:2] and merged[-1].stop is None:
            merged[-1] = arc._replace(time=merged[-1].time + arc.time)
        elif arc.time or system.steps[arc.edge].motion.jump:
            merged.append(arc)
    for bits in _BITS:
        try:
            return _Walk(system, start, bits, deadline).through(merged, hazard)
        except checker.Rejected:
            continue
        except checker.Unreadable:
            break
    return None


class _Walk:
    def __init__(self, system: System, start: Vector, bits: int, deadline: Deadline) -> None:
        self.system, self.bits, self.deadline = system, bits, deadline
        self.checked = checker.read_system(system.to_dict())
        self.zone = checker.Zone(checker.in_integers([*map(for_checker, start), 1]), [])

    def _form(self, row: SparseRow, w: Vector = ()) -> list[int]:
        terms = ((k, for_checker(value)) for k, value in row)
        return checker.in_integers(checker.at_disturbance(terms, list(map(for_checker, w)), self.system.dimension))

    def through(self, arcs: list[Arc], hazard: Polyhedron) -> dict[str, Any] | None:
        steps, doubts = [], dict[str, int]()
        for arc in arcs:
            step: dict[str, Any] = {"edge": arc.edge}
            step |= {"disturbance": list(map(numeral, arc.disturbance))} if arc.disturbance else {}
            q = self.system.steps[arc.edge].mode
            if arc.time:
                step |= self._timing(arc, self.checked.modes[q])
            elif origin := self.system.modes[q].origin:
                is_on = any(self.zone.lowest(self._form(wall, arc.disturbance)) <= 0 for wall in origin.open_walls)
                doubts |= {"open_wall": q} if is_on else {}
            steps.append(self._take(step, self.checked.modes[q]))
            if any(
                checker.is_inside(self.zone, own) for own in self.checked.hazards[self.system.steps[arc.edge].target]
            ):
                return {"bits": self.bits, "steps": steps, **doubts}
        most = [self.zone.bounds(self._form(wall))[1] for wall in hazard.walls]
        if min(most, default=0) < 0 or not all(most[len(hazard.rows) :]):
            return None
        raise checker.Rejected

    def _take(self, step: dict[str, Any], mode: checker.Mode) -> dict[str, Any]:
        """With as few halvings as will do."""
        halvings, doubts = 0, 0
        while True:
            self.deadline.check()
            given = step | ({"halvings": halvings} if halvings else {})
            try:
                self.zone = checker.after_step(self.checked, mode, self.zone, given, self.bits, checker.Budget(""), "")
                return given
            except checker.Rejected as error:
                is_coarse, may_leave = "too long" in str(error), "stay in" in str(error)
                halvings, doubts = halvings + 1 + may_leave, doubts + may_leave
                if halvings > _MOST_HALVINGS or doubts > 1 + _BITS.index(self.bits) or not (is_coarse or may_leave):
                    raise

    def _timing(self, arc: Arc, mode: checker.Mode) -> dict[str, Any]:
        time = mpq(arc.time)
        if arc.stop is None:
            return {"duration": numeral(short_near(time, time * _TIME_PRECISION))}
        n = self.system.dimension + 1
        flow, form = (
            checker.lifted(mode, list(map(for_checker, arc.disturbance)), n - 1),
            self._form(_terms(arc.stop), arc.disturbance),
        )
        slope_form = checker.times([form], checker.dense(flow, n))[0]
        for _ in range(_NEWTON_STEPS):
            self.deadline.check()
            given = {"edge": 0, "duration": numeral(time)}
            end = checker.after_arc(flow, [], self.zone, given, self.bits, checker.Budget(""), "")
            if not (slope := mpq(dot(slope_form, end.center)) / flow.scale):
                break
            low, high = end.bounds(form)
            error = mpq(low + high, 2) / slope
            window = max(mpq(8 * (high - low)) / abs(slope), time / (1 << self.bits - 16))
            if abs(error) < window / 8:
                row = primitive(form if slope < 0 else negated(form))
                duration, window = short_near(time - window / 2, window / 16), short_near(window, window / 16)
                until = [list(map(str, (*negated(row[:-1]), row[-1]))), numeral(window)]
                return {"duration": numeral(duration), "until": until}
            time = short_near(time - error, window / 64)
        raise checker.Rejected


def _terms(form: Vector) -> SparseRow:
    return tuple(enumerate(form))
