"""Functions with a structure that gives their lines in closed form, with no LP and at any dimension.

A product function is the largest of one function for each block of coordinates, a line or a plane. Every linear form is
then a sum, over the blocks, of at most two pieces each. Domains are ignored, which only asks more of V.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from exactlyap.deadline import Deadline
from exactlyap.exact.linear import Matrix, SparseRow, cross, opposite
from exactlyap.exact.rational import ONE, ZERO, Rational, Vector, mpq
from exactlyap.model.cone import Cone
from exactlyap.model.system import System
from exactlyap.verifier.evidence import Line, Validity
from exactlyap.verifier.sweep import Polygon

Rows = Mapping[int, SparseRow]


class Block(NamedTuple):
    """The coordinates from `axis` on, and the pieces in them: (u), (−u), or a polygon's, counter-clockwise."""

    axis: int
    normals: Matrix


class _Product:
    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = blocks
        self.owners = [b for b, block in enumerate(blocks) for _ in block.normals[0]]
        self.first_pieces = [0]
        for block in blocks:
            self.first_pieces.append(self.first_pieces[-1] + len(block.normals))
        planes = (b for b, block in enumerate(blocks) if len(block.normals[0]) == 2)
        self.polygons = {b: Polygon(blocks[b].normals, list(range(len(blocks[b].normals)))) for b in planes}

    def parts(self, form: Iterable[tuple[int, Rational]]) -> dict[int, list[Rational]]:
        """The form's coefficients in each block that it touches."""
        parts: dict[int, list[Rational]] = {}
        for axis, value in form:
            block = self.blocks[b := self.owners[axis]]
            parts.setdefault(b, [ZERO] * len(block.normals[0]))[axis - block.axis] += value
        return parts

    def weights(self, parts: Mapping[int, Sequence[Rational]]) -> list[tuple[int, Rational]]:
        """Nonnegative multiples of pieces that add up to these parts."""
        weights: list[tuple[int, Rational]] = []
        for b, part in parts.items():
            first = self.first_pieces[b]
            if b not in self.polygons:
                weights.append((first + (part[0] < 0), mpq(abs(part[0])) / self.blocks[b].normals[0][0]))
            elif any(part):
                line = self.polygons[b].extent(tuple(part))
                weights += [(first + j, mpq(y) / line.a) for j, y in line.pieces]
        return weights

    def decrease(self, flow: Rows, b: int, i: int) -> Line:
        """The derivative is a multiple of the piece itself, plus the neighbour that it turns to, plus other blocks."""
        axis, normals = self.blocks[b]
        normal = normals[i]
        parts = self.parts(_pulled(flow, axis, normal))
        own = parts.pop(b, [ZERO] * len(normal))
        weights = self.weights(parts)
        if len(normal) == 1:
            on_itself = mpq(own[0]) / normal[0]
        else:
            j = (i + (1 if cross(normal, own) > 0 else -1)) % len(normals)
            area = mpq(cross(normal, normals[j]))
            on_itself = cross(own, normals[j]) / area
            weights.append((self.first_pieces[b] + j, cross(normal, own) / area))
        return Line(ONE, -on_itself - sum(y for _, y in weights), weights, ())


def _pulled(matrix: Rows, axis: int, normal: Vector) -> Iterable[tuple[int, Rational]]:
    return ((j, c * value) for k, c in enumerate(normal) if c for j, value in matrix.get(axis + k, ()))


def product_validity(
    system: System, blocks: Sequence[Block], flows: Sequence[Rows], back: Rows, deadline: Deadline
) -> Validity | None:
    """`flows` are the modes' in the blocks' coordinates, and `back` the variables in those. None if V can grow."""
    product, decrease = _Product(blocks), []
    for flow in flows:
        for b, block in enumerate(blocks):
            for i in range(len(block.normals)):
                deadline.check()
                decrease.append(product.decrease(flow, b, i))
                if decrease[-1].b <= 0:
                    return None
    jumps: list[Line | None] = []
    for step in system.steps.maps:  # only where the blocks' coordinates are the system's own
        for axis, normals in blocks:
            deadline.check()
            for normal in normals:
                weights = product.weights(product.parts(_pulled(step.motion.rows, axis, normal)))
                jumps.append(Line(ONE, total := sum(y for _, y in weights), weights, ()))
                if total >= 1:
                    return None
    extents = defaultdict(list)
    for axis in range(system.dimension):
        for form in (back[axis], opposite(back[axis])):
            weights = product.weights(product.parts(form))
            extents[axis].append(Line(ONE, sum(y for _, y in weights), weights, ()))
    positivity = [line for region in system.regions for axis in region.axes for line in extents[axis]]
    return Validity.of(positivity, decrease, jumps)


def orthant_rows(cone: Cone) -> list[tuple[int, Rational]] | None:
    """If the cone's own rows keep every variable ≥ 0: for each variable, that row and its one entry."""
    found = {row[0][0]: (r, row[0][1]) for r, row in enumerate(cone.rows) if len(row) == 1 and row[0][1] > 0}
    return [found[k] for k in range(cone.dimension)] if len(found) == cone.dimension and cone.support is None else None


def linear_validity(system: System, piece: Vector, deadline: Deadline) -> Validity | None:
    """Of one positive piece, where every domain has `orthant_rows`. None if V can grow on the orthant."""
    orthants = {cone: orthant_rows(cone) or [] for cone in system.cones}

    def on_walls(cone: Cone, form: Iterable[Rational]) -> list[tuple[int, Rational]]:
        return [(r, mpq(value) / entry) for (r, entry), value in zip(orthants[cone], form) if value]

    decrease, positivity = [], []
    for step in system.steps.flows:
        slopes = step.motion.pull(piece)
        rate = min(-mpq(slope) / c for slope, c in zip(slopes, piece))
        if rate <= 0:
            return None
        decrease.append(Line(ONE, rate, (), on_walls(step.cone, (-s - rate * c for s, c in zip(slopes, piece)))))
    jumps = []
    for jump in system.steps.maps:
        images = jump.motion.pull(piece)
        factor = max(ZERO, *(mpq(image) / c for image, c in zip(images, piece)))
        if factor >= 1:
            return None
        spare = on_walls(jump.cone, (factor * c - image for image, c in zip(images, piece)))
        jumps.append(Line(ONE, factor, [(0, factor)], spare))
    for cone in system.regions:
        for axis, c in enumerate(piece):
            deadline.check()
            others = on_walls(cone, (value * (k != axis) for k, value in enumerate(piece)))
            row, entry = orthants[cone][axis]
            positivity += [Line(c, ONE, [(0, ONE)], others), Line(ONE, ZERO, (), [(row, 1 / mpq(entry))])]
    return Validity.of(positivity, decrease, jumps)
