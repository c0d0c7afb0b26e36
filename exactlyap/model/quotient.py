"""A system modulo a subspace that every mode keeps: the same modes, on differences that are 0 in it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar, cast

from exactlyap.errors import InputError, NotKept
from exactlyap.exact.linear import Matrix, Span, SparseRow, dense, sparse
from exactlyap.exact.rational import ONE, Vector, numeral, primitive
from exactlyap.model.cone import Cone
from exactlyap.model.matrices import exact_matrix, nesting
from exactlyap.model.mode import Mode
from exactlyap.model.motions import Flow, Map, Motion, Timed
from exactlyap.model.notation import form_text, point_text
from exactlyap.model.polyhedra import CONSTANT

L = TypeVar("L", bound=Flow | Map)


def read_directions(given: Any, d: int) -> Matrix:
    """Rows, or just one, which may also be a column."""
    rows = exact_matrix([given] if nesting(given) == 1 else given, "modulo")
    rows = (tuple(row[0] for row in rows),) if len(rows) == d and all(len(row) == 1 for row in rows) else rows
    if not rows or any(len(row) != d or not any(row) for row in rows):
        raise InputError(f"modulo: expected a list of directions, each of {d} numbers that are not all 0")
    return rows


def modulo_line(directions: Matrix) -> str:
    """As a file has it."""
    return f"modulo = [{', '.join('[' + ', '.join(map(numeral, primitive(row))) + ']' for row in directions)}]"


class Quotient:
    """Each variable but the first of each direction stays, less what it would be if the state lay in the subspace."""

    def __init__(self, directions: Matrix, variables: Sequence[str]) -> None:
        self.size, span = len(variables), Span(len(variables))
        for direction in directions:
            span.takes(direction)
        self.basis = span.basis
        self.axes = {k: at for at, k in enumerate(k for k in range(self.size) if k not in self.basis)}
        if not self.axes:
            raise InputError("modulo: these directions span the whole space, so nothing is left to decide")
        self.forms = [((k, ONE), *((p, -line[k]) for p, line in self.basis.items() if line[k])) for k in self.axes]
        texts = (form_text(form, [*variables, CONSTANT]) for form in self.forms)
        self.variables = tuple(f"({text})" if form[1:] else text for form, text in zip(self.forms, texts))

    def point(self, differences: Vector) -> Vector:
        """One that has them."""
        return dense(zip(self.axes, differences), self.size)

    def mode(self, mode: Mode) -> Mode:
        is_void = mode.cone.support == ()
        walls = [] if is_void and mode.origin and mode.origin.is_void else mode.cone.all_rows
        cone = Cone(len(self.axes), self._walls(walls), () if is_void and not walls else None)
        origin = mode.origin and mode.origin._replace(open_walls=self._walls(mode.origin.open_walls))
        return Mode.of(self._motion(mode.motion), cone, mode.name, origin)

    def _walls(self, rows: Sequence[SparseRow]) -> tuple[SparseRow, ...]:
        return tuple(self._row(row, "its domain, or a case of its abs, min or max, changes along {}") for row in rows)

    def _motion(self, motion: Motion) -> Motion:
        if isinstance(motion, Timed):
            reset = motion.reset and self._linear(motion.reset)
            return Timed(self._linear(motion.flow), motion.least, motion.most, reset)
        return self._linear(motion)

    def _linear(self, part: L) -> L:
        cause = f"its {part.key} takes {{}} out of the span of the directions"
        rows = (self._row(sparse(part.pull(dense(form, self.size))), cause) for form in self.forms)
        return cast(L, part.of(len(self.axes), ((i, j, value) for i, row in enumerate(rows) for j, value in row)))

    def _row(self, row: SparseRow, cause: str) -> SparseRow:
        for line in self.basis.values():
            if sum(value * line[k] for k, value in row if k < self.size):
                raise NotKept(f"`modulo` does not fit it: {cause.format(point_text(line))}")
        return tuple((self.axes.get(k, k - len(self.basis)), value) for k, value in row if k not in self.basis)
