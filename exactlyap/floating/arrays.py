"""The array types, and the ways between exact numbers and floats."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactlyap.errors import Undecidable
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Rational, mpq, power_of_two, rational, rounded_text, to_float

Array: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

BEYOND_FLOATS = "the numbers are too large or too far apart for floating point to propose a proof"


@contextmanager
def quiet_floats() -> Iterator[None]:
    """Overflow is silent, in this thread alone. Where its result is then of no use, that is `Undecidable`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (np.linalg.LinAlgError, OverflowError) as error:
        raise Undecidable(BEYOND_FLOATS) from error


def exact_float(value: float | np.floating[Any]) -> mpq:
    """The binary value of a float that a numerical method proposed. Never for a user's number."""
    if not math.isfinite(value):
        raise Undecidable(BEYOND_FLOATS)
    return mpq(float(value))


def exact_rows(rows: Array) -> Matrix:
    return tuple(tuple(map(exact_float, row)) for row in rows.tolist())


def scaled_floats(values: Sequence[Rational]) -> list[float]:
    """Floats in the same proportions, the largest of size 1, so that no magnitude overflows."""
    largest = mpq(max(max(values, default=0), -min(values, default=0)) or 1)
    return [float(value / largest) for value in values]


def as_floats(rows: Sequence[Sequence[Rational]], width: int, unit: Rational = 1) -> Array:
    return np.reshape([[to_float(mpq(value) / unit) for value in row] for row in rows], (-1, width))


def float_matrix(matrix: Sequence[Sequence[Rational]]) -> Array:
    """In the same proportions, with the largest entry of size 1."""
    return np.reshape(scaled_floats([value for row in matrix for value in row]), (len(matrix), -1))


def unit_vector(vector: Sequence[Rational]) -> Array:
    return unit_rows(np.array(scaled_floats(vector)))


def unit_rows(rows: Array) -> Array:
    """Each row at length 1, unless it is zero."""
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def padded(matrices: Sequence[Array], d: int) -> Array:
    """Matrices of d columns as one array, filled up with zero rows."""
    stack = np.zeros((len(matrices), max(map(len, matrices), default=0), d))
    for k, matrix in enumerate(matrices):
        stack[k, : len(matrix)] = np.reshape(matrix, (-1, d))
    return stack


def short_number(value: Rational, digits: int = 3) -> mpq:
    """A positive number, rounded down to a few decimal digits."""
    return rational(rounded_text(value, digits=digits))


def short_step(length: Rational, bits: int) -> Rational:
    """A positive number cut to a few binary digits."""
    unit = power_of_two(length) / 2**bits
    return int(length / unit) * unit


def last_true(holds: Callable[[float], object], low: float, high: float, steps: int) -> float:
    """By bisection, for a test that holds at `low`."""
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
