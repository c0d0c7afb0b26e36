"""The domain of a mode: a closed polyhedral cone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from exactlyap.deadline import NEVER, Deadline
from exactlyap.exact.linear import Matrix, SparseRow, dense, negated, opposite, sparse_dot
from exactlyap.exact.rational import ONE, Rational, Vector, integers, mpz, primitive
from exactlyap.exact.simplex import Infeasible, Row, Simplex


@dataclass(frozen=True)
class Wall:
    """One or two opposite rows of a domain, on the cone's own axes: normal·x ≥ 0, or = 0 if there are two."""

    normal: SparseRow
    row: int
    scale: Rational
    opposite: tuple[int, Rational] | None = None

    def multiplier(self, value: Rational) -> tuple[int, Rational]:
        """The user's row, and the multiplier on it, that give `value` times the normal."""
        if value < 0 and self.opposite:
            return self.opposite[0], -value * self.opposite[1]
        return self.row, value * self.scale


@dataclass(frozen=True)
class Shape:
    """A basis of the cone's linear span, and a point of its relative interior."""

    span: tuple[Vector, ...]
    inside: Vector


@dataclass(frozen=True)
class Cone:
    """The points with h·x ≥ 0 for each of `rows`, and with zeros outside `support` if that is given.

    With offsets, the rows go on into the columns of y = (x, 1, w). Only `all_rows` then serves.
    """

    dimension: int
    rows: tuple[SparseRow, ...] = ()
    support: tuple[int, ...] | None = None

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type[Cone], tuple[object, ...]]:
        return Cone, (self.dimension, self.rows, self.support)  # without all that is cached

    @cached_property
    def _hash(self) -> int:
        return hash((self.rows, self.support))

    @property
    def axes(self) -> Sequence[int]:
        """The coordinates that may be nonzero."""
        return range(self.dimension) if self.support is None else self.support

    @cached_property
    def width(self) -> int:
        return max([self.dimension, *(row[-1][0] + 1 for row in self.rows if row)])

    @property
    def is_linear(self) -> bool:
        return self.width == self.dimension

    @property
    def is_whole_space(self) -> bool:
        return len(self.axes) == self.dimension and not any(self.rows)

    @property
    def has_equation(self) -> bool:
        """Whether its support, or two opposite rows, leave it no interior."""
        return len(self.axes) < self.dimension or any(wall.normal and wall.opposite for wall in self.walls)

    @property
    def all_rows(self) -> list[SparseRow]:
        """Rows H with the cone equal to {x : Hx ≥ 0}, the support spelt out."""
        fixed = sorted(set(range(self.dimension)) - set(self.axes))
        return [*self.rows, *(((k, sign),) for k in fixed for sign in (ONE, -ONE))]

    @cached_property
    def matrix(self) -> Matrix:
        return tuple(dense(row, self.width) for row in self.all_rows)

    def holds(self, point: Sequence[Rational]) -> bool:
        if self.support is not None and sum(1 for k in self.support if point[k]) != len(point) - point.count(0):
            return False
        return all(sparse_dot(row, point) >= 0 for row in self.rows)

    def restrict(self, vector: Sequence[Rational]) -> Vector:
        return tuple(vector) if self.support is None else tuple(vector[k] for k in self.support)

    def embed(self, vector: Sequence[Rational]) -> Vector:
        """The shortest integer point in the direction of a vector given on the cone's own axes."""
        point: list[Rational] = [mpz(0)] * self.dimension
        for k, value in zip(self.axes, primitive(vector)):
            point[k] = value
        return tuple(point)

    @cached_property
    def walls(self) -> tuple[Wall, ...]:
        """The rows without repeats, and with opposite ones paired into equations."""
        position = None if self.support is None else {k: at for at, k in enumerate(self.support)}
        walls: dict[SparseRow, Wall] = {}
        for index, row in enumerate(self.rows):
            kept = row if position is None else [(position[k], value) for k, value in row if k in position]
            values, scale = integers([value for _, value in kept])
            normal = tuple((k, value) for (k, _), value in zip(kept, values))
            reverse = opposite(normal)
            if reverse in walls:
                walls[reverse] = Wall(reverse, walls[reverse].row, walls[reverse].scale, (index, scale))
            elif normal:
                walls.setdefault(normal, Wall(normal, index, scale))
        return tuple(walls.values())

    @cached_property
    def constraints(self) -> tuple[Row, ...]:
        """The walls as rows for the simplex."""
        return tuple(Row(opposite(wall.normal), 0, wall.opposite is not None) for wall in self.walls)

    def shape(self, deadline: Deadline = NEVER) -> Shape:
        if "_shape" not in self.__dict__:
            self.__dict__["_shape"] = self._find_shape(deadline)
        return self.__dict__["_shape"]

    def _find_shape(self, deadline: Deadline) -> Shape:
        size = len(self.axes)
        tight = {k for k, wall in enumerate(self.walls) if wall.opposite}
        while True:
            rows = [Row(wall.normal, 0, True) if k in tight else _strictly(wall) for k, wall in enumerate(self.walls)]
            lp = Simplex(size, rows, deadline)
            outcome = lp.maximize()
            if not isinstance(outcome, Infeasible):
                break
            tight.update(outcome.multipliers)  # walls that cancel can only hold with equality
        span = Simplex(size, [rows[k] for k in sorted(tight)], deadline).lines()
        return Shape(tuple(map(self.embed, span)), self.embed(outcome.point))

    def planar_edges(self) -> list[Vector]:
        """The rays that bound a cone in the plane."""
        along = (primitive((-sign * y, sign * x)) for x, y in self.matrix if x or y for sign in (1, -1))
        return list(filter(self.holds, along))

    def rays(self, deadline: Deadline = NEVER) -> tuple[Vector, ...] | None:
        """All directions in the cone if it is {0}, a ray or a line; None if it is larger."""
        if len(self.axes) - len(self.walls) > 1:
            return None
        span = self.shape(deadline).span
        if len(span) > 1:
            return None
        return tuple(ray for line in span for ray in (line, negated(line)) if self.holds(ray))


def _strictly(wall: Wall) -> Row:
    return Row(opposite(wall.normal), -1)
