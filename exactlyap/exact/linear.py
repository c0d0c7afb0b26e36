"""Exact vectors and matrices."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from operator import mul, sub
from typing import TypeAlias

from exactlyap.exact.rational import ONE, ZERO, Integer, Rational, Vector, common_denominator, mpq

SparseRow: TypeAlias = tuple[tuple[int, Rational], ...]
IntegerRow: TypeAlias = tuple[tuple[int, Integer], ...]
Matrix: TypeAlias = tuple[Vector, ...]


def dot(left: Iterable[Rational], right: Iterable[Rational]) -> Rational:
    return sum(map(mul, left, right))


def cross(left: Sequence[Rational], right: Sequence[Rational]) -> Rational:
    return left[0] * right[1] - left[1] * right[0]


def negated(vector: Iterable[Rational]) -> Vector:
    return tuple(-value for value in vector)


def scaled(vector: Iterable[Rational], factor: Rational) -> Vector:
    return tuple(factor * value for value in vector)


def difference(first: Iterable[Rational], second: Iterable[Rational]) -> Vector:
    return tuple(map(sub, first, second))


def opposite(row: SparseRow) -> SparseRow:
    return tuple((k, -value) for k, value in row)


def sparse(vector: Iterable[Rational]) -> SparseRow:
    return tuple((k, value) for k, value in enumerate(vector) if value)


def dense(row: Iterable[tuple[int, Rational]], size: int) -> Vector:
    vector: list[Rational] = [ZERO] * size
    for k, value in row:
        vector[k] = value
    return tuple(vector)


def sparse_dot(row: SparseRow, vector: Sequence[Rational]) -> Rational:
    return sum(value * vector[k] for k, value in row)


def identity(size: int) -> Matrix:
    return tuple(dense([(k, ONE)], size) for k in range(size))


def transposed(matrix: Sequence[Sequence[Rational]]) -> Matrix:
    return tuple(zip(*matrix))


def apply(matrix: Sequence[Sequence[Rational]], vector: Sequence[Rational]) -> Vector:
    return tuple(dot(row, vector) for row in matrix)


def product(left: Sequence[Sequence[Rational]], right: Sequence[Sequence[Rational]]) -> Matrix:
    columns = transposed(right)
    return tuple(apply(columns, row) for row in left)


class Span:
    """A subspace that grows. Each vector of its `basis` is 1 in its own place, and 0 in those of the others."""

    def __init__(self, size: int) -> None:
        self.size, self.basis = size, dict[int, Vector]()

    def takes(self, vector: Vector) -> bool:
        """Add a vector, and say whether it was new."""
        if len(self.basis) == self.size:
            return False
        for k, line in self.basis.items():
            vector = difference(vector, scaled(line, vector[k])) if vector[k] else vector
        if (k := next((k for k, value in enumerate(vector) if value), -1)) < 0:
            return False
        vector = scaled(vector, 1 / mpq(vector[k]))
        self.basis = {j: difference(line, scaled(vector, line[k])) for j, line in self.basis.items()} | {k: vector}
        return True


def solve_integer(rows: list[list[Integer]]) -> tuple[list[Integer], Integer] | None:
    """Solve the augmented square system by Bareiss elimination: numerators and their positive denominator.

    None if it is singular. `rows` is used up.
    """
    finished = []
    previous: Integer = 1
    while rows:
        at = next((k for k, row in enumerate(rows) if row[0]), None)
        if at is None:
            return None
        pivot, *rest = rows.pop(at)
        rows = [[(pivot * a - row[0] * b) // previous for a, b in zip(row[1:], rest)] for row in rows]
        finished.append((pivot, rest))
        previous = pivot
    denominator = abs(previous)
    solution: list[Integer] = []
    for pivot, rest in reversed(finished):
        known: Integer = sum(map(mul, rest, solution))
        solution.insert(0, (rest[-1] * denominator - known) // pivot)
    return solution, denominator


def inverse(matrix: Sequence[Sequence[Rational]]) -> Matrix | None:
    scale = common_denominator(value for row in matrix for value in row)
    whole = [[(value * scale).numerator for value in row] for row in matrix]
    columns = []
    for k in range(len(matrix)):
        solved = solve_integer([[*row, scale * (i == k)] for i, row in enumerate(whole)])
        if solved is None:
            return None
        numerators, denominator = solved
        columns.append([mpq(value, denominator) for value in numerators])
    return transposed(columns)
