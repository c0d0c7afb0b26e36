"""Instabilities that the owner of a system may not count as such: jumps that take no time, and a state at rest."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from exactlyap import checker
from exactlyap.exact.linear import SparseRow, negated
from exactlyap.exact.rational import Vector, primitive
from exactlyap.exact.simplex import Row, Simplex
from exactlyap.model.mode import Mode
from exactlyap.model.notation import point_text
from exactlyap.model.result import Result
from exactlyap.model.system import System


def with_remarks_on_cause(system: System, result: Result) -> Result:
    if result.stability != "unstable":
        return result
    sentences = [result.cause]
    if system.time == "hybrid" and all(system.modes[q].map for q in result.modes_at_fault or ()):
        sentences.append(
            "This cycle takes no time. If time must pass between jumps, "
            "keep the domain of each map clear of the states that the maps lead to"
        )
    if direction := _direction_at_rest(system):
        sentences.append(
            f"Every mode leaves the direction {point_text(direction)} at rest, as in a consensus. "
            "To ask whether the state tends to that line, write the system in differences that are 0 on it"
        )
    return replace(result, cause=". ".join(filter(None, sentences)))


def _direction_at_rest(system: System) -> Vector | None:
    if system.dimension > checker.MAX_DENSE_DIMENSION:
        return None
    rows = dict.fromkeys(row for mode in system.modes for row in _changes(mode))
    lines = [primitive(line) for line in Simplex(system.dimension, list(map(Row, rows))).lines()]
    points = (point for line in lines for point in sorted((line, negated(line)), reverse=True))
    return next((point for point in points if any(cone.holds(point) for cone in system.cones)), None)


def _changes(mode: Mode) -> Iterator[SparseRow]:
    """Rows that are all 0 at a point that the mode does not move."""
    if mode.timing:
        yield from _changes(mode.timing.flow)
        yield from _changes(mode.timing.reset) if mode.timing.reset else ()
        return
    rows = mode.sparse_flow()
    for k in range(mode.dimension):
        row = dict(rows.get(k, ()))
        row[k] = row.get(k, 0) - mode.is_map
        yield tuple((j, value) for j, value in row.items() if value)
