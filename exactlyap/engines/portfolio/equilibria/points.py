"""The equilibria of a system with offsets, and which of them a question is about."""

from __future__ import annotations

from collections.abc import Callable

from exactlyap.deadline import Deadline
from exactlyap.engines.strict_guards import as_written
from exactlyap.errors import InputError
from exactlyap.exact.farkas import vanishing_combination
from exactlyap.exact.linear import sparse, sparse_dot
from exactlyap.exact.rational import ONE, Rational, Vector, mpq
from exactlyap.exact.simplex import Infeasible, Row, Simplex, Unbounded
from exactlyap.model.mode import Mode
from exactlyap.model.notation import mode_text, point_text
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.model.system import System

_MOST_LISTED = 8


def still_points(mode: Mode, within: Polyhedron, deadline: Deadline) -> list[Vector]:
    """Those of its domain that the mode does not move. If there are infinitely many, at least two."""
    d, drifts = mode.dimension, map(dict, mode.motion.parts[0].drift.rows.values())
    equations = [Row(((k, h) for k, h in row.items() if k < d), -row.get(d, 0), equality=True) for row in drifts]
    lp = Simplex(d, [*equations, *(Polyhedron(tuple(mode.cone.all_rows)) & within).constraints(d)], deadline)
    points = []
    for aim in (((k, sign),) for k in range(d) for sign in (ONE, -ONE)):
        if isinstance(outcome := lp.maximize(aim), Infeasible):
            return []
        points.append(outcome.point)
        if isinstance(outcome, Unbounded):
            points.append(tuple(x + along for x, along in zip(outcome.point, outcome.ray)))
    points.append(tuple(mpq(sum(column)) / len(points) for column in zip(*points)))
    return [point for point in dict.fromkeys(points) if within.holds((*point, ONE))]


def is_allowed(mode: Mode, point: Vector) -> bool:
    """With a map's strict guards as they are written."""
    return (as_written(mode) if mode.motion.jump else Polyhedron(tuple(mode.cone.all_rows))).holds((*point, ONE))


def _mover(system: System, point: Vector) -> int | None:
    """A mode that takes a trajectory off the point. On its wall a flow need not."""
    y = (*point, ONE)
    for q, mode in enumerate(system.modes):
        acts = mode.motion.jump or all(sparse_dot(wall, y) for wall in mode.cone.all_rows if wall)
        if acts and is_allowed(mode, point) and any(mode.motion.parts[0].drift.apply(y)):
            return q
    return None


def equilibria(system: System, deadline: Deadline, within: Polyhedron | None = None) -> list[Vector]:
    own = ((mode, still_points(mode, within or Polyhedron(), deadline)) for mode in system.modes)
    points = dict.fromkeys(point for mode, found in own for point in found if is_allowed(mode, point))
    return sorted(point for point in points if _mover(system, point) is None)


def balance(system: System, point: Vector) -> dict[int, Rational] | None:
    """A mode that keeps the point still, or the weights of flows that cancel there. None if it is no equilibrium."""
    active = [q for q, mode in enumerate(system.modes) if is_allowed(mode, point)]
    drifts = [sparse(system.modes[q].motion.parts[0].drift.apply((*point, ONE))) for q in active]
    if _mover(system, point) is not None:
        return None
    weights = {drifts.index(()): ONE} if () in drifts else vanishing_combination(drifts)
    return {active[k]: y for k, y in weights.items()} if weights else None


def chosen(system: System, deadline: Deadline, attracting: Callable[[list[Vector]], list[Vector]]) -> Vector:
    """The one that is named, or the only one; or the only one in `initial`, or that simulations from there tend to."""
    if system.equilibrium and balance(system, system.equilibrium):
        return system.equilibrium
    points = equilibria(system, deadline)
    listed = ", ".join(map(point_text, points[:_MOST_LISTED])) + ", ..." * (len(points) > _MOST_LISTED)
    if system.equilibrium:
        q = _mover(system, system.equilibrium)
        cause = "no mode keeps it still" if q is None else f"{mode_text(q, system.modes[q].name)} moves it"
        known = f"; write it exactly, with fractions in quotes: the system has {listed}" if points else ""
        raise InputError(f"equilibrium: {point_text(system.equilibrium)} is none, as {cause}{known}")
    if not points:
        raise InputError(
            "modes: there is no point that the modes keep still, so no equilibrium to decide on: `exactlyap peak` and "
            "`exactlyap safe` bound such a system; if flows cancel on a wall, name that point with equilibrium = [...]"
        )
    starts = [start for union in system.starts for start in union]
    inside = list(dict.fromkeys(point for start in starts for point in equilibria(system, deadline, start)))
    is_line = any(len(still_points(mode, Polyhedron(), deadline)) > 1 for mode in system.modes)
    picked = points if len(points) == 1 else inside or (attracting(points) if starts and not is_line else [])
    if len(picked) != 1:
        raise InputError(
            f"equilibrium: there are {'infinitely many, such as' if is_line else 'several:'} {listed}; "
            "say which is meant with equilibrium = [...], or give an `initial` that holds only that one"
        )
    return picked[0]
