"""The three ways in which a state moves. Each knows what it demands of V, so that its users need not ask which it is.

Any of them is a `flow` for some time and then a `jump`, where one of the two may be missing.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

from exactlyap.exact.linear import Matrix, SparseRow, dense, dot, identity, negated, product
from exactlyap.exact.rational import ONE, ZERO, Rational, Vector, decimal_exponent, mpq, to_float
from exactlyap.model.matrices import Entries

if TYPE_CHECKING:
    from exactlyap.floating.arrays import Array
    from exactlyap.floating.sampler import Sampler


class Demand(NamedTuple):
    """At one point, a maximal piece c needs c·own > c'·image for each piece c' of the target, or with no image > 0."""

    own: Vector
    image: Vector | None = None

    def floor(self, targets: Iterable[Vector]) -> Rational:
        return 0 if self.image is None else max(dot(target, self.image) for target in targets)


@dataclass(frozen=True)
class Linear:
    """A sparse matrix. It is square, unless offsets give it further columns, for y = (x, 1, w)."""

    dimension: int
    entries: Entries

    @classmethod
    def of(cls, dimension: int, entries: Iterable[tuple[int, int, Rational]]) -> Self:
        return cls(dimension, tuple(sorted(entry for entry in entries if entry[2])))

    @classmethod
    def summed(cls, dimension: int, entries: Iterable[tuple[int, int, Rational]]) -> Self:
        """Entries in one place add up."""
        totals: dict[tuple[int, int], Rational] = {}
        for i, j, value in entries:
            totals[i, j] = totals.get((i, j), ZERO) + value
        return cls.of(dimension, ((i, j, value) for (i, j), value in totals.items()))

    @classmethod
    def from_matrix(cls, matrix: Sequence[Sequence[Rational]]) -> Self:
        return cls.of(len(matrix), ((i, j, value) for i, row in enumerate(matrix) for j, value in enumerate(row)))

    @cached_property
    def rows(self) -> dict[int, SparseRow]:
        """Those that are not zero."""
        rows: dict[int, list[tuple[int, Rational]]] = {}
        for i, j, value in self.entries:
            rows.setdefault(i, []).append((j, value))
        return {i: tuple(row) for i, row in rows.items()}

    @cached_property
    def width(self) -> int:
        return max([self.dimension, *(j + 1 for _, j, _ in self.entries)])

    @cached_property
    def matrix(self) -> Matrix:
        return self.padded(self.width)

    def padded(self, width: int) -> Matrix:
        return tuple(dense(self.rows.get(i, ()), width) for i in range(self.dimension))

    @cached_property
    def largest(self) -> mpq:
        """The size of the largest entry."""
        return mpq(max((abs(value) for _, _, value in self.entries), default=0))

    @property
    def parts(self) -> tuple[Self, ...]:
        return (self,)

    def apply(self, point: Sequence[Rational]) -> Vector:
        result = [ZERO] * self.dimension
        for i, j, value in self.entries:
            result[i] += value * point[j]
        return tuple(result)

    def pull(self, piece: Sequence[Rational]) -> Vector:
        """Mᵀc: the derivative of c·x along a flow, or its next value under a map, as a linear function of x."""
        result = [ZERO] * self.width
        for i, j, value in self.entries:
            result[j] += value * piece[i]
        return tuple(result)

    def plus_identity(self, factor: Rational, axes: Iterable[int]) -> Self:
        return self.summed(self.dimension, [*self.entries, *((k, k, factor) for k in axes)])

    def in_coordinates(self, change: Matrix, back: Matrix) -> Self:
        return self.from_matrix(product(change, product(self.matrix, back)))

    def floats(self, unit: Rational = 1) -> Array:
        import numpy as np  # slow to load, and not every command needs it

        array = np.zeros((self.dimension, self.dimension))
        for i, j, value in self.entries:
            array[i, j] = to_float(value if unit == 1 else mpq(value) / unit)
        return array


class Flow(Linear):
    """x' = Ax, for any time."""

    key, jump = "flow", None

    @property
    def keeps_order(self) -> bool:
        """Whether a point that is nowhere below another stays so."""
        return all(value > 0 for i, j, value in self.entries if i != j)

    @property
    def flow(self) -> Flow:
        return self

    @property
    def drift(self) -> Linear:
        """What is 0 at a point that does not move."""
        return self

    def demand(self, point: Vector) -> Demand:
        return Demand(negated(self.apply(point)))

    def rises(self, piece: Vector, targets: Matrix) -> list[Vector]:
        """Each of these forms must be negative wherever `piece` is maximal in the domain."""
        return [self.pull(piece)]

    def shifted(self, rate: Rational, factor: Rational, axes: Iterable[int]) -> Flow:
        """So that each trajectory gains exp(rate·t), and loses `factor` in each map."""
        return self.plus_identity(rate, axes)

    def sampled(self, time: Rational) -> Array:
        """What it does to a point in that time."""
        from exactlyap.floating.sampler import exponentials

        return exponentials(self.floats(1 / mpq(time or 1)), [float(bool(time))])[0]


class Map(Linear):
    """x → Rx, in no time."""

    key, flow = "map", None

    @property
    def keeps_order(self) -> bool:
        return all(value > 0 for _, _, value in self.entries)

    @property
    def jump(self) -> Map:
        return self

    @property
    def drift(self) -> Linear:
        return self.plus_identity(-ONE, range(self.dimension))

    def demand(self, point: Vector) -> Demand:
        return Demand(point, self.apply(point))

    def rises(self, piece: Vector, targets: Matrix) -> list[Vector]:
        return [tuple(a - b for a, b in zip(self.pull(target), piece)) for target in targets]

    def shifted(self, rate: Rational, factor: Rational, axes: Iterable[int]) -> Map:
        return self.of(self.dimension, ((i, j, mpq(value) / factor) for i, j, value in self.entries))

    def sampled(self, time: Rational) -> Array:
        return self.floats()


@dataclass(frozen=True)
class Timed:
    """x → reset·exp(At)·x, for any t from `least` to `most`, or with no `most` for any t ≥ `least`.

    The image is not rational. So all that it demands at a point is that V is positive; verifier/dwells.py has the rest.
    """

    flow: Flow
    least: Rational
    most: Rational | None
    reset: Map | None

    @property
    def jump(self) -> Map:
        return self.reset or Map.from_matrix(identity(self.flow.dimension))

    @property
    def parts(self) -> tuple[Flow | Map, ...]:
        return (self.flow, self.reset) if self.reset else (self.flow,)

    def demand(self, point: Vector) -> Demand:
        return Demand(point, (ZERO,) * len(point))

    def rises(self, piece: Vector, targets: Matrix) -> list[Vector]:
        return [negated(piece)]

    def shifted(self, rate: Rational, factor: Rational, axes: Iterable[int]) -> Timed:
        return replace(self, flow=self.flow.shifted(rate, factor, axes))

    def in_coordinates(self, change: Matrix, back: Matrix) -> Timed:
        reset = self.reset and self.reset.in_coordinates(change, back)
        return replace(self, flow=self.flow.in_coordinates(change, back), reset=reset)

    def sampled(self, time: Rational) -> Array:
        return self.jump.floats() @ self.flow.sampled(time)

    @cached_property
    def sampler(self) -> Sampler:
        """Its unit of time is a power of ten, in which the flow's largest entry is from 1 to 10."""
        from exactlyap.floating.sampler import Sampler

        unit = mpq(10) ** -decimal_exponent(self.flow.largest or 1)
        return Sampler(self.flow.floats(1 / unit), self.jump.floats(), unit, self.least, self.most)


Motion: TypeAlias = Flow | Map | Timed
