"""Exact vectors and matrices."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from operator import mul, sub
from typing import TypeAlias

from exactlyap.exact.rational import ONE, ZERO, Integer, Rational, Vector, common_denominator, integers, mpq

SparseRow: TypeAlias = tuple[tuple[int, Rational], ...]
IntegerRow: TypeAlias = tuple[tuple[int, Integer], ...]
Matrix: TypeAlias = tuple[Vector, ...]

_SUMMED_AS_INTEGERS = 12  # terms; for fewer, it does not pay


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
    """Over common denominators, as a sum of long fractions spends its time on gcds."""
    columns = transposed(right)
    if len(right) < _SUMMED_AS_INTEGERS:
        return tuple(apply(columns, row) for row in left)
    whole = list(map(integers, columns))
    return tuple(tuple(dot(row, column) / (own * other) for column, other in whole) for row, own in map(integers, left))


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
    """By Gauss and Jordan, with Bareiss's exact divisions."""
    scale, size = common_denominator(value for row in matrix for value in row), len(matrix)
    rows = [[(value * scale).numerator for value in (*row, *dense([(i, 1)], size))] for i, row in enumerate(matrix)]
    previous: Integer = 1
    for k in range(size):
        if (at := next((i for i in range(k, size) if rows[i][0]), None)) is None:
            return None
        rows[k], rows[at] = rows[at], rows[k]
        pivot, *rest = rows[k]
        rows = [
            rest if i == k else [(pivot * a - row[0] * b) // previous for a, b in zip(row[1:], rest)]
            for i, row in enumerate(rows)
        ]
        previous = pivot
    return tuple(tuple(mpq(value, previous) for value in row) for row in rows)
