"""The largest invariant within `safe`, for maps that may switch freely, by the iteration of Gilbert and Tan.

These are the backward cuts with no core and no slack: each row is exactly what another one demands a step earlier.
"""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

from exactlyap.engines.portfolio.safety.assembly import Assembly, Face, Key
from exactlyap.engines.portfolio.safety.chart import Chart
from exactlyap.engines.portfolio.safety.layout import OUTSIDE, Layout
from exactlyap.engines.portfolio.safety.relevant import Relevant
from exactlyap.engines.task import Task, finish
from exactlyap.errors import quoted
from exactlyap.exact.linear import identity, negated
from exactlyap.exact.rational import ZERO, Vector, primitive
from exactlyap.model.notation import counted
from exactlyap.model.redundancy import Polytope
from exactlyap.model.result import Result
from exactlyap.proofs.certificates import as_row, certify
from exactlyap.proofs.findings import Safety

_FIRST_PRUNING = 32  # rows


class _Demand(NamedTuple):
    """A form in (x, 1) that must be ≥ 0 at a location, or else the edges can lead into that hazard."""

    location: int
    form: Vector
    edges: tuple[int, ...]
    hazard: int


def _row(form: Vector) -> Vector:
    return *negated(form[:-1]), form[-1]


def largest_invariant(task: Task) -> Result | str:
    """Or else why the system is not safe."""
    system, d = task.system, task.system.dimension
    layout = Layout(Chart.spanning(Relevant(system, [(ZERO,) * d], identity(d), identity(d), task.deadline)))
    demands = [
        _Demand(location, primitive(negated(layout.forms(hazard)[0][: d + 1])), (), k)
        for location, hazards in enumerate(system.hazards)
        for k, hazard in enumerate(hazards)
    ]
    sets = [Polytope(d, [_row(demand.form) for demand in demands], task.deadline) for _ in system.locations]
    taken = _closed(task, layout, sets, demands)
    empty = [name for name, own in zip(system.locations, sets) if own.reason_for((*[ZERO] * d, -1)) is not None]
    if len(empty) == len(sets):
        return "the exact search found the largest invariant to be empty; the certificate shows only this trajectory"
    faces = [{k: Face(cell, taken[cell][k].form) for k in own.kept} for cell, own in enumerate(sets)]

    def reason(cell: int, form: Vector) -> list[Key]:
        return [faces[cell][k] for k in sets[cell].reason_for(_row(form)) or ()]

    for face in (face for own in faces for face in own.values()):
        for move in (move for move in layout.entering[face.cell] if move.source != OUTSIDE):
            face.reasons[move] = reason(move.source, system.at_worst(move.pulled(face.form)))
    guards = {(demand.location, demand.hazard): [*reason(demand.location, demand.form), 0] for demand in demands}
    assembly = Assembly(layout, [list(own.values()) for own in faces], task.deadline)
    outcome = finish(assembly.invariant(guards), task.deadline)
    if not isinstance(outcome, Safety):
        return "part of `initial` lies outside the largest invariant; leave `initial` out to get that set"
    paths = [{tuple(as_row(own.form)): {"edges": list(own.edges), "hazard": own.hazard} for own in at} for at in taken]
    listed = [[paths[k][tuple(row)] for row in cell["rows"]] for k, cell in enumerate(outcome.claim["cells"])]
    task.progress("checking the certificate")
    finding = Safety(outcome.claim | {"status": "largest"}, outcome.proof | {"rule": "largest", "paths": listed})
    return replace(
        certify(system, finding),
        method="largest",
        notes=tuple(f"the set is empty in the location {quoted(name)}" for name in empty),
    )


def _closed(task: Task, layout: Layout, sets: list[Polytope], demands: list[_Demand]) -> list[list[_Demand]]:
    """Add rows until each step keeps the sets. Returns what each row of each set came from."""
    taken: list[list[_Demand]] = [[] for _ in sets]
    waiting, next_pruning = deque((demand, 0, -1) for demand in demands), _FIRST_PRUNING
    while waiting:
        demand, parent_cell, parent = waiting.popleft()
        own = sets[demand.location]
        if (parent >= 0 and parent not in sets[parent_cell].kept) or own.reason_for(_row(demand.form)) is not None:
            continue
        number = own.add(_row(demand.form))
        taken[demand.location].append(demand)
        for move in (move for move in layout.entering[demand.location] if move.source != OUTSIDE):
            form = primitive(task.system.at_worst(move.pulled(demand.form)))
            waiting.append((_Demand(move.source, form, (move.edge, *demand.edges), demand.hazard), move.target, number))
        size = sum(len(each.kept) for each in sets)
        task.progress(f"{counted(size, 'row')}, looking {counted(len(demand.edges), 'step')} ahead")
        if size > next_pruning:
            for each in sets:
                each.prune()
            next_pruning = _FIRST_PRUNING + 2 * sum(len(each.kept) for each in sets)
    for each in sets:
        each.prune()
    return taken
