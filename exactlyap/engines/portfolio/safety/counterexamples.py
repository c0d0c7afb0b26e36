"""From a path in floating point to a trajectory that the checker can replay."""

from __future__ import annotations

from typing import Any

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.safety.reach import Leg
from exactlyap.exact.farkas import common_point
from exactlyap.exact.linear import SparseRow, dense, identity, product, sparse
from exactlyap.exact.rational import ONE, ZERO, Vector, mpq, numeral, short_near
from exactlyap.floating.arrays import Array, exact_float
from exactlyap.model.polyhedra import Polyhedron, disturbance_rows
from exactlyap.model.steps import Step
from exactlyap.model.system import System
from exactlyap.proofs.arcs import Arc, enclosed_steps
from exactlyap.proofs.findings import Safety

_MOST_FREE = 36  # disturbances in the exact LP along a path; the earlier ones stay as they were simulated
_INWARD = mpq(1, 10**9)  # of the way to the middle of a start that leaves out its walls


def disturbance(system: System, v: Array) -> Vector:
    shares = (int(share) if abs(share) == 1 else short_near(exact_float(share), mpq(1, 10**10)) for share in v)
    return tuple(w.low + mpq(w.high - w.low) * (1 + share) / 2 for w, share in zip(system.disturbances, shares))


def proof_along(legs: list[Leg], system: System, hazard: Polyhedron, deadline: Deadline) -> Safety | int | str | None:
    """Into a hazard of the system. Without one: the mode whose strict guard is in the way, or a remark, or nothing."""
    first, *rest = legs
    layout = first.move.layout
    location, start = layout.starts[first.move.edge]
    x = _within(start, first.state, deadline)
    steps = [system.steps[leg.move.edge] for leg in rest]
    inputs = [disturbance(system, leg.point[layout.chart.size + 1 :]) for leg in rest]
    if any(step.motion.flow for step in steps):
        arcs = [Arc(step.number, w, leg.time, leg.stop) for step, w, leg in zip(steps, inputs, rest)]
        body = enclosed_steps(system, x, arcs, hazard, deadline)
        if body is None:
            return "a simulated trajectory touches or enters the unsafe states, but that could not be proved"
        if (mode := body.pop("open_wall", None)) is not None:
            return int(mode)
        return _finding(system, location, x, body)
    if (found := _replayed(system, location, start, x, steps, inputs)) is not None:
        return found
    if solved := _solved(system, start, steps, inputs, hazard, True, deadline):
        return _replayed(system, location, start, solved[0], steps, solved[1])
    doubtful = [step.mode for step in steps if _open_walls(system, step)]
    if doubtful and _solved(system, start, steps, inputs, hazard, False, deadline):
        return doubtful[0]
    return None


def _finding(system: System, location: int, x: Vector, body: dict[str, Any]) -> Safety:
    where = {"location": location} if len(system.locations) > 1 else {}
    return Safety({"status": "unsafe"}, {"rule": "trajectory", **where, "start": list(map(numeral, x)), **body})


def _within(start: Polyhedron, x: Vector, deadline: Deadline) -> Vector:
    """From a point of the closure."""
    if start.holds((*x, ONE)):
        return x
    *middle, weight = start.cone(len(x)).shape(deadline).inside
    return tuple(value + _INWARD * (mpq(other) / weight - value) for value, other in zip(x, middle))


def _open_walls(system: System, step: Step[Any]) -> tuple[SparseRow, ...]:
    origin = system.modes[step.mode].origin
    return origin.open_walls if origin else ()


def _replayed(
    system: System, location: int, start: Polyhedron, x: Vector, steps: list[Step[Any]], inputs: list[Vector]
) -> Safety | None:
    """Up to the first hazard that the maps lead to."""
    here, state, written = location, x, list[dict[str, Any]]()
    while not any(hazard.holds((*state, ONE)) for hazard in system.hazards[here]):
        if len(written) == len(steps):
            return None
        step, w = steps[len(written)], inputs[len(written)]
        y = (*state, ONE, *w)
        if not Polyhedron(tuple(step.cone.all_rows), _open_walls(system, step)).holds(y):
            return None
        written.append({"edge": step.number} | ({"disturbance": list(map(numeral, w))} if w else {}))
        here, state = step.target, step.motion.apply(y)
    return _finding(system, location, x, {"steps": written}) if start.holds((*x, ONE)) else None


def _solved(
    system: System,
    start: Polyhedron,
    steps: list[Step[Any]],
    inputs: list[Vector],
    hazard: Polyhedron,
    minds_strict_guards: bool,
    deadline: Deadline,
) -> tuple[Vector, list[Vector]] | None:
    """A start and disturbances with which these maps lead into the hazard. The unknowns are (x, 1, w, w, ...)."""
    d, p = system.dimension, len(system.disturbances)
    fixed = max(0, len(steps) - _MOST_FREE // p) if p else len(steps)
    size = d + 1 + p * (len(steps) - fixed)
    units, y = identity(size), list(identity(size)[: d + 1])
    weak, strict = dict.fromkeys(start.rows), dict.fromkeys([*start.strict, ((d, ONE),)])

    def combined(row: SparseRow) -> Vector:
        return product([[value for _, value in row]], [y[k] for k, _ in row])[0] if row else (ZERO,) * size

    def demand(part: Polyhedron) -> None:
        weak.update(dict.fromkeys(sparse(combined(row)) for row in part.rows))
        strict.update(dict.fromkeys(sparse(combined(row)) for row in part.strict))

    for k, (step, w) in enumerate(zip(steps, inputs)):
        deadline.check()
        at = d + 1 + p * (k - fixed)
        y[d + 1 :] = [dense([(d, value)], size) for value in w] if k < fixed else units[at : at + p]
        walls = (*step.cone.all_rows, *disturbance_rows(d, system.disturbances))
        demand(Polyhedron(walls, _open_walls(system, step) if minds_strict_guards else ()))
        y[:d] = [combined(step.motion.rows.get(i, ())) for i in range(d)]
    demand(hazard)
    if (point := common_point(list(weak), list(strict), deadline)) is None:
        return None
    values = [mpq(value) / point[d] for value in (*point, *[0] * size)]
    free = [tuple(values[at : at + p]) for at in range(d + 1, size, p or 1)]
    return tuple(values[:d]), inputs[:fixed] + free
