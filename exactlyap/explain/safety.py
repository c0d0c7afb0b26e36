"""What is said about an invariant or a trajectory, besides the verdict."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

from exactlyap.deadline import Deadline
from exactlyap.errors import OutOfTime, quoted
from exactlyap.exact.rational import Rational, mpq, numeral
from exactlyap.explain.from_checker import exact
from exactlyap.explain.notes import is_renumbered, origin_notes
from exactlyap.explain.shapes import trap_form
from exactlyap.model.invariant import Invariant
from exactlyap.model.notation import aligned, brief_number, inequality_text, wall_text
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.model.result import ALL_TRAJECTORIES, WITHIN_DOMAINS, Result, Status
from exactlyap.model.system import System
from exactlyap.verifier.stops import find_stop

_STOP_SECONDS = 1.5
_MOST_COLUMNS = 8


def with_remarks(system: System, result: Result) -> Result:
    """Whether safety may rest on trajectories that stop, or how the modes of a trajectory came from the file."""
    notes, covers = list(system.notes), None
    if system.starts_by_default:
        notes.append("there is no `initial`, so the only start is the origin")
    everything = Invariant.everything(system.variables, system.locations)
    if result.rule == "global" and any(system.starts):
        result = replace(result, invariant=everything)
    if result.invariant or result.rule in ("response", "global"):
        starts = system.starts if any(system.starts) else ((Polyhedron(),),) * len(system.locations)
        try:
            stop = find_stop(system.asking(starts=starts), result.invariant or everything, Deadline(_STOP_SECONDS))
        except OutOfTime:
            covers = WITHIN_DOMAINS
            notes.append("a trajectory stops where no mode acts, and it was not settled whether one can get there")
        else:
            covers = WITHIN_DOMAINS if stop else ALL_TRAJECTORIES
            notes += (
                [_stop_note(system, *stop, "safety" if result.equilibrium is None else "convergence")] if stop else []
            )
    used = dict.fromkeys(point["mode"] for point in (result.trajectory or [])[:-1]) | dict.fromkeys(
        result.modes_at_fault or ()
    )
    notes += origin_notes(system, [q for q in used if is_renumbered(system, q)])
    if result.stability == "unstable" and result.rule != "local" and not any(system.starts):
        notes.append("there is no `initial`, so the question was about every start; give one to ask about a region")
    if result.rule == "local" and system.edges:
        notes.append("those starts may be at any location, also at one that `initial` does not lead to")
    result = replace(result, covers=covers, time=system.time, notes=(*notes, *result.notes))
    return replace(result, is_about_safety=result.equilibrium is None)


def _stop_note(system: System, point: tuple[Rational, ...], location: int, claim: str) -> str:
    values = ", ".join(f"{name} = {brief_number(value)}" for name, value in zip(system.variables[:12], point))
    where = system.locations[location] and f" in the location {quoted(system.locations[location])}"
    return (
        f"{claim} may rest on trajectories that stop: the invariant lets one come to about {values}{where}, "
        "where no mode can go on; if none should stop, check the domains"
    )


def trajectory_table(result: Result, most: int | None) -> list[list[str]]:
    """With `most`, the middle of a long one is left out, and so are the variables that no demand is about."""
    assert result.certificate and result.trajectory
    system = {key.lower(): value for key, value in result.certificate.data["system"].items()}
    points, inputs = result.trajectory, list(system.get("disturbances", ()))
    names = system.get("variables") or [f"x{k + 1}" for k in range(len(points[0]["state"]))]
    watched = _keys_in([system.get("safe"), system.get("unsafe")])
    watched |= {result.columns[k] for case, _ in result.bounds for k, _ in case.value}
    shown = sorted(sorted(range(len(names)), key=lambda k: names[k] not in watched)[: most and _MOST_COLUMNS])
    has_time, has_places = any("duration" in point for point in points), "location" in points[0]
    head = ["step", *["time"] * has_time, *["location"] * has_places, *(names[k] for k in shown), "then", *inputs]
    rows, time = [], mpq(0)
    for count, point in enumerate(points):
        row = [str(count), *[brief_number(time)] * has_time, *[point.get("location", "")] * has_places]
        row += [brief_number(exact(point["state"][k])) for k in shown]
        if "mode" in point:
            name = system["modes"][point["mode"]].get("name")
            row += [f"modes[{point['mode']}]" + (f" {quoted(name)}" if name else "")]
            row += [brief_number(exact(value)) for value in point["disturbance"]]
            time += exact(point.get("duration", 0))
        rows.append(row)
    if most and len(rows) > most:
        rows[most // 3 : most // 3 - most + 1] = [["..."]]
    return [[*row, *[""] * (len(head) - len(row))] for row in (head, *rows)]


def _keys_in(value: Any) -> set[str]:
    if isinstance(value, dict):
        return {*value, *_keys_in(list(value.values()))}
    return set().union(*map(_keys_in, value)) if isinstance(value, list) else set()


def trajectory_lines(result: Result, most: int | None) -> list[str]:
    table = aligned(trajectory_table(result, most)).split("\n")
    last = "; its last state is the one at fault" * (Status.UNSAFE in (result.status, result.claim))
    return [
        f"The trajectory, with rounded numbers{last}:",
        *(f"    {row}" for row in table),
    ]


def set_lines(system: System, result: Result) -> list[str]:
    """The question that a certificate answers."""
    lines = [f"{name} is any signal from {brief_number(a)} to {brief_number(b)}" for name, a, b in system.disturbances]
    lines += [f"bound: {text}" for text in result.bound_texts()]
    lines += [f"equilibrium: ({', '.join(map(numeral, result.equilibrium))})"] if result.equilibrium else []
    for location, starts, hazards in zip(system.locations, system.starts, system.hazards):
        hazards = () if result.bounds or result.equilibrium else hazards
        where = location and f" in the location {quoted(location)}"
        lines += [f"initial{where}: {set_text(system, start)}" for start in starts]
        safe = [set_text(system, *hazard.outside()) for hazard in hazards if hazard.is_open_half]
        lines += [f"safe{where}: {' and '.join(safe)}"] if safe else []
        lines += [f"unsafe{where}: {set_text(system, hazard)}" for hazard in hazards if not hazard.is_open_half]
    return lines + _trap_lines(system, result)


def _trap_lines(system: System, result: Result) -> list[str]:
    if result.rule != "trap":
        return []
    form, variables, d = trap_form(result), system.variables, system.dimension
    pairs = [*itertools.combinations_with_replacement(range(d), 2), *((i, d) for i in range(d))]
    names = [variables[i] + ("" if j == d else "^2" if j == i else f"*{variables[j]}") for i, j in pairs]
    row = [-form[i][j] * (1 + (i != j)) for i, j in pairs]
    scale = mpq(max(map(abs, row)) or 1)
    inside = inequality_text(tuple(value / scale for value in (*row, form[d][d])), names, may_round=True)
    return [f"the set that the trajectory comes into and never leaves, with rounded numbers: {inside}"]


def set_text(system: System, part: Polyhedron) -> str:
    texts = []
    for k, wall in enumerate(part.walls):
        text = wall_text(wall, system.columns, system.dimension)
        texts.append(text if k < len(part.rows) else " ".join(text.rsplit("= ", 1)))
    return " and ".join(texts) or "every state"
