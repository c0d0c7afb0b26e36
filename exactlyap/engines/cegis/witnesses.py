"""Points at which condition (1) is imposed, and what it demands there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

from exactlyap.deadline import Deadline
from exactlyap.exact.linear import IntegerRow, Matrix, sparse, sparse_dot
from exactlyap.exact.rational import Rational, Vector, integers
from exactlyap.model.graph import Edge
from exactlyap.model.system import System

# A row as a certificate spells it: its kind, a point, a piece, and then whatever else the kind has.
Label: TypeAlias = tuple[str, int, int, *tuple[int, ...]]


class Demand(NamedTuple):
    """A good piece c has c·normal > 0. The normal is `scale` times x, or times −Ax for the flow of `edge`.

    For a map the normal is `scale` times x and `image` that times Rx, and c·normal > c'·image for each target c'.
    """

    normal: IntegerRow
    scale: Rational
    edge: Edge | None = None
    image: IntegerRow | None = None

    def label(self, point: int, piece: int) -> Label:
        """How a certificate names this demand on a piece, if it is no map's."""
        return ("positive", point, piece) if self.edge is None else ("decrease", point, piece, self.edge.mode)


class Inequality(NamedTuple):
    """g·c > 0 in the stacked pieces. It is `scale` times the row that the checker derives from `label`."""

    label: Label
    normal: IntegerRow
    scale: Rational


@dataclass(frozen=True)
class Witness:
    system: System = field(compare=False)
    point: Vector
    location: int = 0

    @cached_property
    def demands(self) -> tuple[Demand, ...]:
        """Positivity first, then each distinct flow and map."""
        found: dict[object, Demand] = {}
        for step in (None, *self.system.steps_at(self.point, self.location)):
            own, image = (self.point, None) if step is None else step.motion.demand(self.point)
            rows = sparse(own), sparse(image or ())
            values, scale = integers([value for row in rows for _, value in row])
            whole = iter(values)
            normal, onward = (tuple((k, next(whole)) for k, _ in row) for row in rows)
            demand = Demand(normal, scale, step.edge if step else None, None if image is None else onward)
            found.setdefault((normal, demand.image, step.target if step else self.location), demand)
        return tuple(found.values())

    def on(self, piece: int, m: int, normal: IntegerRow, sign: int = 1, location: int | None = None) -> IntegerRow:
        """±normal·c for one of the m pieces of a location, by default this one, as a form in the stacked pieces."""
        first = ((self.location if location is None else location) * m + piece) * self.system.dimension
        return tuple((first + k, sign * value) for k, value in normal)

    def value(self, piece: int, m: int) -> IntegerRow:
        return self.on(piece, m, self.demands[0].normal)

    def above(self, number: int, piece: int, other: int, m: int) -> Inequality:
        """`number` is how the labels name this witness."""
        x = self.demands[0]
        row = self.on(piece, m, x.normal) + self.on(other, m, x.normal, -1)
        return Inequality(("above", number, piece, other), row, x.scale)

    def good(self, number: int, piece: int, m: int) -> Iterator[Inequality]:
        """All that makes a piece good here, for the tree, z3 and CBC alike. Positivity comes first."""
        for demand in self.demands:
            own = self.on(piece, m, demand.normal)
            if demand.edge is None or demand.image is None:
                yield Inequality(demand.label(number, piece), own, demand.scale)
                continue
            for other in range(m):
                terms = dict(own)
                for k, value in self.on(other, m, demand.image, -1, demand.edge.target):
                    terms[k] = terms.get(k, 0) + value
                label = ("jump", number, piece, demand.edge.mode, demand.edge.target, other)
                yield Inequality(label, tuple((k, value) for k, value in terms.items() if value), demand.scale)

    @cached_property
    def name(self) -> str:
        """The witness as short text, by which another process can know it."""
        return " ".join([str(self.location), *(f"{k}:{value}" for k, value in sparse(self.point))])

    def failing_piece(self, pieces: Matrix) -> int | None:
        """A maximal piece that is not good here, in exact arithmetic."""
        m = self.system.count(pieces)

        def of(location: int) -> Matrix:
            return pieces[location * m : (location + 1) * m]

        floors = [
            max(sparse_dot(image, piece) for piece in of(edge.target)) if edge and image else 0
            for _, _, edge, image in self.demands
        ]
        values = [sparse_dot(self.demands[0].normal, piece) for piece in of(self.location)]
        top = max(values)
        for i, piece in enumerate(of(self.location)):
            if values[i] == top and any(sparse_dot(d.normal, piece) <= low for d, low in zip(self.demands, floors)):
                return i
        return None


def ray_points(system: System, deadline: Deadline) -> tuple[list[Witness], bool]:
    """The directions of the domains that are rays or lines, and whether condition (1) applies nowhere else."""
    witnesses, is_all = {}, True
    for location, cones in enumerate(system.cones_at):
        rays = [cone.rays(deadline) for cone in (*cones, *system.regions_at(location))]
        witnesses.update(dict.fromkeys(Witness(system, ray, location) for group in rays for ray in group or ()))
        is_all &= None not in rays
    return list(witnesses), is_all
