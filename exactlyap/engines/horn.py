"""Safety for z3: as Horn clauses for Spacer, and a found invariant or trajectory as a formula to confirm."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from exactlyap.engines.cegis.export import Exported
from exactlyap.engines.cegis.solvers.smt import all_of, any_of, declared, form_text, number_text
from exactlyap.engines.cegis.solvers.z3_session import z3_session
from exactlyap.engines.task import Task
from exactlyap.errors import InputError, Undecidable
from exactlyap.exact.linear import Matrix, SparseRow, dense, negated, sparse
from exactlyap.exact.rational import mpq, primitive
from exactlyap.files import PathLike, write_text
from exactlyap.model.invariant import Invariant
from exactlyap.model.motions import Flow, Map
from exactlyap.model.polyhedra import Polyhedron, disturbance_rows
from exactlyap.model.result import Result, Status
from exactlyap.model.steps import Step
from exactlyap.model.system import System

Names = Sequence[str]  # a term for each entry of y
_HORN = "(set-logic HORN)"
_LONGEST_COMMENT = 200
_MOST_UNHINTED = 40  # faces


def _names(system: System, state: str = "x", constant: str = "1.0") -> list[str]:
    inputs = (f"w_{k}" for k in range(len(system.disturbances)))
    return [*(f"{state}_{k}" for k in range(system.dimension)), constant, *inputs]


def _term(row: SparseRow, y: Names) -> str:
    return form_text(row, y.__getitem__)


def _holds(part: Polyhedron, y: Names) -> str:
    return all_of([*(f"(>= {_term(r, y)} 0.0)" for r in part.rows), *(f"(> {_term(r, y)} 0.0)" for r in part.strict)])


def _allowed(system: System, step: Step[Any], y: Names, minds_strict_guards: bool = True) -> str:
    origin = system.modes[step.mode].origin
    walls = (*step.cone.all_rows, *disturbance_rows(system.dimension, system.disturbances))
    return _holds(
        Polyhedron(walls, origin.open_walls if origin and step.motion.jump and minds_strict_guards else ()), y
    )


def _image(motion: Flow | Map, y: Names) -> list[str]:
    return [_term(motion.rows.get(i, ()), y) for i in range(motion.dimension)]


def obstacle(system: System) -> str | None:
    """Why the system has no Horn clauses in linear arithmetic."""
    d = system.dimension
    for step in system.steps.flows:
        if any(j < d for _, j, _ in step.motion.entries) or step.cone.width > d + 1:
            return (
                f"modes[{step.mode}] is a flow that depends on the state, and Horn clauses in linear arithmetic can "
                "state only maps and flows of constant rate"
            )
    return None


def _is_whole(system: System) -> bool:
    """Clauses leave out flows that mix, and the values within a map's interval."""
    return not system.has_interval_maps and all(len(steps.flows) < 2 for steps in system.outgoing)


def clauses(system: System) -> str:
    """They are satisfiable exactly if no sequence of steps leads into a hazard."""
    d, y, z = system.dimension, _names(system), _names(system, "z")
    lines = [f"(declare-fun reach_{k} ({' '.join(['Real'] * d)}) Bool)" for k in range(len(system.locations))]

    def reach(location: int, point: Names) -> str:
        return f"(reach_{location} {' '.join(point[:d])})"

    def clause(names: Names, premises: list[str], conclusion: str) -> None:
        bound = " ".join(f"({name} Real)" for name in names if name != "1.0")
        lines.append(f"(assert (forall ({bound}) (=> {all_of(premises)} {conclusion})))")

    for location, (starts, hazards) in enumerate(zip(system.starts, system.hazards)):
        for start in starts:
            clause(y[:d], [_holds(start, y)], reach(location, y))
        for hazard in hazards:
            clause(y[:d], [reach(location, y), _holds(hazard, y)], "false")
    for step in system.steps:
        motion = step.motion.parts[0]
        if motion.jump:
            moves = [_allowed(system, step, y), *(f"(= {new} {term})" for new, term in zip(z, _image(motion, y)))]
        else:  # in the time t, with each w standing for its integral
            timed = _names(system, constant="t")
            domain, ends = Polyhedron(tuple(step.cone.all_rows)), disturbance_rows(d, system.disturbances)
            moves = ["(> t 0.0)", _holds(domain, y), _holds(domain, z), _holds(Polyhedron(tuple(ends)), timed)]
            moves += [f"(= {new} (+ {old} {term}))" for new, old, term in zip(z, y, _image(motion, timed))]
        clause([*y, *z[:d], *["t"] * bool(motion.flow)], [reach(step.source, y), *moves], reach(step.target, z))
    return "\n".join(lines)


def write_clauses(system: System, path: PathLike) -> Exported:
    if Path(path).suffix.lower() != ".smt2":
        raise InputError(f"{path}: a question about safety is written as Horn clauses, so the name must end in .smt2")
    if cause := obstacle(system):
        raise InputError(f"{cause}; `exactlyap crosscheck` has z3 confirm an invariant of this system")
    exported = Exported(0, _is_whole(system), is_about_safety=True)
    comments = ["exactlyap: safety as Horn clauses.", exported.scope, f"System: {json.dumps(system.name or 'unnamed')}"]
    comments += [f"{own}: {json.dumps(name)}" for own, name in zip(_names(system), system.columns) if own != "1.0"]
    comments += [f"reach_{k}: {json.dumps(name)}" for k, name in enumerate(system.locations) if name]
    header = "".join(f"; {line[:_LONGEST_COMMENT]}\n" for line in comments)
    write_text(path, f"{header}{_HORN}\n{clauses(system)}\n(check-sat)\n")
    return exported


def run_spacer(task: Task) -> Result:
    """Its answer has no certificate."""
    if cause := obstacle(task.system):
        raise Undecidable(cause)
    with z3_session(task.deadline, task.settings.seed, task.stats, _HORN) as z3:
        z3.state(clauses(task.system))
        answer = z3.check()
    result = Result(Status.UNKNOWN, solver_answer=answer, time=task.system.time, is_about_safety=True)
    if answer == "sat" and not _is_whole(task.system):
        return replace(result, reason="its clauses leave out flows that mix, and the values within a map's interval")
    status = {"sat": Status.SAFE, "unsat": Status.UNSAFE}.get(answer)
    return replace(result, status=status) if status else replace(result, reason="Spacer gave up")


def confirms(task: Task, result: Result) -> bool | None:
    """Whether z3 agrees, without the multipliers. None for a trajectory with flows, whose states are rounded."""
    system = task.system
    if not result.invariant and any("duration" in point for point in result.trajectory or ()):
        return None
    claims = (
        _leaks(system, result.invariant, _hints(result))
        if result.invariant
        else [("true", _slips(system, result.trajectory or []))]
    )
    with z3_session(task.deadline, task.settings.seed) as z3:
        z3.prefer_older_simplex()  # which minds long numbers less
        z3.state(declared(name for name in _names(system) if name != "1.0"))
        for known, faults in claims:
            z3.state(f"(push)\n(assert {known})")
            if any(z3.model([fault], []) is not None for fault in faults):
                return False
            z3.state("(pop)")
    return True


def _forms(cell: Matrix) -> list[SparseRow]:
    return [sparse((*negated(row[:-1]), row[-1])) for row in cell]


def _hints(result: Result) -> list[Any] | None:
    """The lines of a large cell. They only say which faces z3 needs for each query, and cannot make it pass."""
    if not (result.certificate and result.invariant) or len(cells := result.certificate.data["proof"]["cells"]) > 1:
        return None
    is_large = len(result.invariant.unions[0][0]) > _MOST_UNHINTED
    return [step["lines"] if isinstance(step, dict) else step for step in cells[0]["steps"]] if is_large else None


def _leaks(system: System, invariant: Invariant, hints: list[Any] | None) -> Iterator[tuple[str, Iterable[str]]]:
    """Each is a premise, and the ways in which the invariant could fail under it."""
    y, width = _names(system), system.width

    def outside(location: int, point: Names) -> list[str]:
        first, *others = map(_forms, invariant.unions[location])
        elsewhere = any_of(_holds(Polyhedron(tuple(forms)), point) for forms in others)
        return [f"(and (< {_term(row, point)} 0.0) (not {elsewhere}))" for row in first]

    def leaving(forms: list[SparseRow], step: Step[Any]) -> list[str]:
        """A flow does not act beyond its own walls."""
        walls = {primitive(dense(wall, width)) for wall in step.cone.rows}
        slopes = (_term(sparse(step.motion.pull(dense(row, width))), y) for row in forms)
        return [
            "false" if primitive(dense(row, width)) in walls else f"(and (= {_term(row, y)} 0.0) (< {slope} 0.0))"
            for row, slope in zip(forms, slopes)
        ]

    for location, steps in enumerate(system.outgoing):
        yield from ((_holds(start, y), outside(location, y)) for start in system.starts[location])
        for forms in map(_forms, invariant.unions[location]):
            cell = _holds(Polyhedron(tuple(forms)), y)
            yield cell, [_holds(hazard, y) for hazard in system.hazards[location]]
            for k, step in enumerate(steps):
                motion, allowed = step.motion.parts[0], _allowed(system, step, y, False)
                faults = outside(step.target, [*_image(motion, y), "1.0"]) if motion.jump else leaving(forms, step)
                if hints is None:
                    yield all_of([cell, allowed]), faults
                    continue
                needed = (Polyhedron(tuple(forms[at] for at, _ in line or () if at < len(forms))) for line in hints[k])
                yield allowed, [all_of([_holds(part, y), fault]) for part, fault in zip(needed, faults, strict=True)]


def _slips(system: System, points: list[dict[str, Any]]) -> Iterator[str]:
    def y_of(point: dict[str, Any]) -> list[str]:
        state, inputs = ([number_text(mpq(value)) for value in point.get(key, ())] for key in ("state", "disturbance"))
        return [*state, "1.0", *inputs]

    places = [system.locations.index(point.get("location", "")) for point in points]
    yield f"(not {any_of(_holds(start, y_of(points[0])) for start in system.starts[places[0]])})"
    for point, following, source, target in zip(points, points[1:], places, places[1:]):
        y, steps = y_of(point), (step for step in system.steps.maps if step.edge == (source, target, point["mode"]))
        ways = (
            all_of([_allowed(system, step, y), *map("(= {} {})".format, y_of(following), _image(step.motion, y))])
            for step in steps
        )
        yield f"(not {any_of(ways)})"
    yield f"(not {any_of(_holds(hazard, y_of(points[-1])) for hazard in system.hazards[places[-1]])})"
