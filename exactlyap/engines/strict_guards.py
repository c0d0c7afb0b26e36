"""A strict guard is read as closed. For a map, that can add the only trajectories that grow."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from exactlyap.deadline import Deadline
from exactlyap.engines.task import Task
from exactlyap.errors import InputError, OutOfTime
from exactlyap.exact.linear import dense, opposite, sparse, sparse_dot
from exactlyap.exact.rational import ONE, mpq
from exactlyap.model.cone import Cone
from exactlyap.model.mode import Mode, Origin
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.model.result import Result
from exactlyap.model.settings import Settings
from exactlyap.model.system import System
from exactlyap.proofs.derived import Centred

_CLEARANCE = mpq(1, 10**9)  # from a wall, relative to the wall's row and to the point
_CHECKING_SECONDS = 60
_SECONDS = 0.9  # also past the time limit

Settle = Callable[[Task, bool], Result]  # decides a linear system, hastily if so told


def require_one_reading(task: Task, result: Result, settle: Settle) -> None:
    """Refuse an instability that is not also found clear of the walls that the file leaves out."""
    modes = task.system.modes
    doubtful = [modes[q].origin for q in result.modes_at_fault or () if _clear_of_walls(modes[q]) != modes[q]]
    if result.stability != "unstable" or not doubtful:
        return
    inner = task.system.with_modes(map(_clear_of_walls, modes))
    deadline = Deadline(max(_SECONDS, min(task.deadline.elapsed, task.deadline.remaining)))
    task = replace(task, system=inner, deadline=deadline, workers=None)
    if settle(task, True).stability != "unstable":
        assert doubtful[0]
        raise InputError(
            f"modes[{doubtful[0].mode}].domain: the system is unstable if this strict guard takes in its wall, and may "
            "be stable if it does not: write >= or <= to take the wall in; it cannot be left out"
        )


def may_touch_open_wall(system: System, trajectory: list[dict[str, Any]]) -> bool:
    """A certificate numbers the modes in its own way. So each jump must be one of some map of this system."""
    is_exact = True
    for point, following in itertools.pairwise(trajectory):
        if "duration" in point:
            is_exact = False
            continue
        y = (*map(mpq, point["state"]), ONE, *map(mpq, point["disturbance"]))
        ends = [system.locations.index(own.get("location", "")) for own in (point, following)]
        steps = [step for step in system.steps.maps if [step.source, step.target] == ends]
        if is_exact:
            image = tuple(map(mpq, following["state"]))
            steps = [s for s in steps if Polyhedron((*s.cone.all_rows,)).holds(y) and s.motion.apply(y) == image]
        doubt = 0 if is_exact else _CLEARANCE / 1000
        origins = (system.modes[step.mode].origin or Origin(0) for step in steps)
        is_on = [
            any(abs(sparse_dot(w, y)) <= doubt * sum(abs(h * y[k]) for k, h in w) for w in origin.open_walls)
            for origin in origins
        ]
        if all(is_on) if is_exact else any(is_on):
            return True
    return False


def as_written(mode: Mode) -> Polyhedron:
    return Polyhedron(tuple(mode.cone.all_rows), mode.origin.open_walls if mode.origin else ())


def has_gap_on_a_wall(system: System, deadline: Deadline) -> bool:
    """Given that the closed domains cover the space: whether strict guards of maps leave a point with no mode."""
    for steps in system.outgoing:
        modes = [system.modes[step.mode] for step in steps]
        domains = [as_written(m) if m.motion.jump else Polyhedron(tuple(m.cone.all_rows)) for m in modes]
        left = [Polyhedron((opposite(wall), wall)) for domain in domains for wall in domain.strict]
        for domain in domains:
            deadline.check()
            beyond = domain.outside()
            parts = (Polyhedron(domain.rows[:k]) & part & own for part in left for k, own in enumerate(beyond))
            left = [part for part in parts if not part.is_empty(system.dimension)]
        if left:
            return True
    return False


def strays_only_on_a_wall(system: System, result: Result, settle: Settle) -> bool:
    """For a certificate that a trajectory does not tend to an equilibrium. It has the closed form of each guard."""
    assert result.equilibrium
    deadline = Deadline(_CHECKING_SECONDS)
    if result.rule == "rest" and result.trajectory:
        y, last = (*map(mpq, result.trajectory[-1]["state"]), ONE), result.trajectory[-1].get("location", "")
        loops = (system.modes[s.mode] for s in system.outgoing[system.locations.index(last)] if s.source == s.target)
        return not any(as_written(mode).holds(y) and not any(mode.motion.parts[0].drift.apply(y)) for mode in loops)
    try:
        if result.rule == "trap":
            return has_gap_on_a_wall(system, deadline)
        linear = Centred(system, result.equilibrium).nearby()
        every_mode = replace(result, modes_at_fault=(*range(len(linear.modes)),))
        require_one_reading(Task(linear, Settings(), deadline), every_mode, settle)
    except (InputError, OutOfTime):
        return True
    return False


def _clear_of_walls(mode: Mode) -> Mode:
    if mode.motion.flow or not mode.origin or not mode.origin.open_walls:
        return mode
    d, walls = mode.dimension, list(mode.cone.rows)
    for row in mode.origin.open_walls:
        step = _CLEARANCE * max(abs(value) for _, value in row)
        walls += [
            sparse(value + sign * step * (j == k) for j, value in enumerate(dense(row, d)))
            for k in range(d)
            for sign in (1, -1)
        ]
    return mode.changed(cone=Cone(d, tuple(walls), mode.cone.support))
