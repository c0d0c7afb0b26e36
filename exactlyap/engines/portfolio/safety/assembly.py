"""From rows with floating-point reasons to an invariant with exact lines. Rows that no line needs are left out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.safety.layout import OUTSIDE, Layout, Move, Split, Tree
from exactlyap.engines.task import Search
from exactlyap.exact.farkas import first_dependency, vanishing_combination
from exactlyap.exact.linear import negated, sparse
from exactlyap.exact.rational import ONE, Rational, Vector, primitive
from exactlyap.exact.simplex import Infeasible, Optimal, Unbounded
from exactlyap.proofs.certificates import as_row
from exactlyap.proofs.findings import Safety


@dataclass(eq=False)
class Face:
    """A row of a cell: a form in (x, 1) that is ≥ 0 there. `reasons` says why, for each move into the cell."""

    cell: int
    form: Vector
    reasons: dict[Move, Reason] = field(default_factory=dict)


# A line is about faces, and about further forms by their places: the walls, then a flow's own face, then the goal.
# An empty one says that the face is a wall of the flow.
Key: TypeAlias = Face | int
Line: TypeAlias = dict[Key, Rational]
Reason: TypeAlias = Line | list[Key]  # or only which forms the line is likely to use


class Assembly:
    def __init__(self, layout: Layout, faces: Sequence[Sequence[Face]], deadline: Deadline) -> None:
        self.layout, self.faces, self.deadline = layout, faces, deadline
        self.flats = [[Face(cell, form) for form in layout.chart.part.flat_forms] for cell in range(len(faces))]
        self._one = ((layout.system.dimension, ONE),)

    def line(self, face: Face, move: Move) -> Line | None:
        """None if the move does lead across the face."""
        reason = face.reasons.get(move, [])
        if isinstance(reason, dict):
            return reason
        if move.motion.flow and face.form in move.planes:
            face.reasons[move] = reason = {}
            return reason
        if move.source == OUTSIDE:
            outcome = move.highest(negated(face.form))
            if isinstance(outcome, Unbounded) or (isinstance(outcome, Optimal) and outcome.value > face.form[-1]):
                return None
            face.reasons[move] = reason = start_line(move, outcome, 1)
            return reason
        forms = [*move.walls, *[negated(face.form)] * bool(move.motion.flow), negated(move.pulled(face.form))]
        line = self._emptiness(move.source, forms, 1, [*reason, len(forms) - 1])
        if line is not None:
            face.reasons[move] = line
        return line

    def _emptiness(self, cell: int, forms: Sequence[Vector], strict: int, likely: list[Key]) -> Line | None:
        def form_of(key: Key) -> Vector:
            return key.form if isinstance(key, Face) else forms[key]

        def is_strict(key: Key) -> bool:
            return isinstance(key, int) and key >= len(forms) - strict

        flats = self.flats[cell]
        keys: list[Key] = [*dict.fromkeys([*flats[::2], *likely])]
        found = first_dependency([*(sparse(form_of(key)) for key in keys), self._one]) or {}
        leading = [y for k, y in found.items() if k == len(keys) or is_strict(keys[k])]
        sign = 1 if sum(leading) > 0 else -1
        signed = {k: sign * y for k, y in found.items()}
        if leading and all(y > 0 or k < len(flats) // 2 for k, y in signed.items()):
            return {keys[k] if y > 0 else flats[2 * k + 1]: abs(y) for k, y in signed.items() if k < len(keys)}
        for more in ([], self.faces[cell]):
            keys = [*dict.fromkeys([*likely, *flats, *range(len(forms)), *more])]
            weak = {k for k, key in enumerate(keys) if not is_strict(key)}
            weights = vanishing_combination([*(sparse(form_of(key)) for key in keys), self._one], weak, self.deadline)
            if weights is not None:
                return {keys[k]: y for k, y in weights.items() if k < len(keys)}
        return None

    def invariant(self, guards: dict[tuple[int, int], list[Key]]) -> Search[Safety | tuple[Face, Move]]:
        """`guards` has a reason for each cell and each of its hazards. Without a proof, the claim that is false."""
        layout, clear = self.layout, dict[tuple[int, int], Line]()
        for (cell, k), likely in guards.items():
            hazard = layout.hazards(cell)[k]
            line = self._emptiness(cell, layout.forms(hazard), len(hazard.strict), likely)
            assert line is not None, "a cell was cut off from its hazard exactly"
            clear[cell, k] = line
        needed = list(dict.fromkeys(face for line in clear.values() for face in _faces_in(line)))
        known = set(needed)
        for count, face in enumerate(needed):
            for move in layout.entering[face.cell]:
                if (line := self.line(face, move)) is None:
                    return face, move
                needed += [other for other in _faces_in(line) if other not in known]
                known.update(_faces_in(line))
            if count % 16 == 15:
                self.deadline.check()
                yield
        return _Writer(layout, needed).finding(clear)


def start_line(move: Move, outcome: Optimal | Infeasible, weight: Rational) -> Line:
    """From the LP that bounds a face's normal, times `weight`, over a start."""
    line: Line = {len(move.walls): weight * isinstance(outcome, Optimal)}
    line.update(outcome.multipliers.items())
    return line


def _faces_in(line: Line) -> Iterator[Face]:
    return (key for key in line if isinstance(key, Face))


class _Writer:
    def __init__(self, layout: Layout, faces: list[Face]) -> None:
        self.layout = layout
        self.cells = [[face for face in faces if face.cell == cell] for cell in range(len(layout.locations))]
        self.places = {face: k for own in self.cells for k, face in enumerate(own)}
        self.moves = {(move.source, move.edge, move.target): move for move in layout.moves}

    def line(self, line: Line, cell: int) -> list[list[Any]]:
        count = 0 if cell == OUTSIDE else len(self.cells[cell])
        places = (self.places[key] if isinstance(key, Face) else count + key for key in line)
        return sorted([place, str(y)] for place, y in zip(places, primitive([*line.values()])) if y)

    def lines(self, source: int, edge: int, target: int) -> list[Any]:
        reasons = (face.reasons[self.moves[source, edge, target]] for face in self.cells[target])
        return [self.line(reason, source) or None for reason in reasons if isinstance(reason, dict)]

    def tree(self, source: int, edge: int, tree: Tree) -> Any:
        if isinstance(tree, Split):
            return {"split": as_row(tree.form), "sides": [self.tree(source, edge, side) for side in tree[1:]]}
        return {"cell": tree, "lines": self.lines(source, edge, tree)}

    def finding(self, clear: dict[tuple[int, int], Line]) -> Safety:
        layout, claims, proofs = self.layout, [], []
        for cell, location in enumerate(layout.locations):
            where = {"location": location} if len(layout.trees) > 1 else {}
            claims.append(where | {"rows": [as_row(face.form) for face in self.cells[cell]]})
            steps = [
                self.tree(cell, step.number, layout.trees[step.target])
                if step.motion.jump
                else self.lines(cell, step.number, cell)
                for step in layout.system.outgoing[location]
            ]
            hazards = [self.line(clear[cell, k], cell) for k in range(len(layout.hazards(cell)))]
            proofs.append({"steps": steps, "hazards": hazards})
        starts = [self.tree(OUTSIDE, at, layout.trees[location]) for at, (location, _) in enumerate(layout.starts)]
        return Safety({"status": "safe", "cells": claims}, {"rule": "invariant", "starts": starts, "cells": proofs})
