"""Rays that an exact matrix keeps: rational ones, or ones whose eigenvalue is enclosed for the checker to follow."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from exactlyap.checker import Unreadable, characteristic
from exactlyap.deadline import Deadline
from exactlyap.exact.linear import Matrix, apply, dot, negated, sparse
from exactlyap.exact.rational import Integer, Rational, Vector, common_denominator, mpq, mpz
from exactlyap.floating.arrays import Array, exact_float, float_matrix
from exactlyap.model.cone import Cone

# More bits in the eigenvalue let the checker settle finer signs, and lengthen the proof.
_LEAST_BITS = 64
_STRETCH_FACTOR, _SKEW_FACTOR = 2, 4  # errors grow along the steps, and again on the way to the user's coordinates
_BRACKETS = (1e-7, 1e-3, 0.1)  # relative widths, in turn; a wider one may hold another root
_SEED_LENGTH = 1024  # the seed need only be near the eigenvector
_EIGENVALUE_TOLERANCE = 1e-4  # loose, as a repeated eigenvalue is computed badly
_DENOMINATORS = (55440, 10**6)  # of guesses; 1 to 12 divide the first


class Eigenray(NamedTuple):
    interval: list[str]
    seed: Vector


def rational_eigenrays(
    matrix: Matrix, walls: Sequence[Vector], least: Rational, deadline: Deadline
) -> Iterator[tuple[Rational, Vector]]:
    """Eigenvalues from `least` on that can be guessed, each with an eigenvector within the walls."""
    size = mpq(max(abs(value) for row in matrix for value in row) or 1)
    values = np.linalg.eigvals(float_matrix(matrix))
    near = [exact_float(value.real) * size for value in values if abs(value.imag) < _EIGENVALUE_TOLERANCE]
    rounded = (mpq(round(value * unit), unit) for value in near for unit in _DENOMINATORS)
    for guess in sorted({least, *rounded, *(row[k] for k, row in enumerate(matrix))}):
        if guess >= least and any(abs(guess - value) / size < _EIGENVALUE_TOLERANCE for value in near):
            rows = [[value - guess * (i == j) for j, value in enumerate(row)] for i, row in enumerate(matrix)]
            shape = Cone(len(matrix), tuple(map(sparse, [*walls, *rows, *map(negated, rows)]))).shape(deadline)
            if shape.span:
                yield guess, shape.inside if any(shape.inside) else shape.span[0]


def whole_multiple(matrix: Sequence[Sequence[Rational]]) -> tuple[Matrix, Integer]:
    """A matrix of integers, and its divisor."""
    divisor = common_denominator(value for row in matrix for value in row)
    return tuple(tuple((value * divisor).numerator for value in row) for row in matrix), divisor


def eigenray(
    total: Matrix, divisor: Integer, ray: Array, eigenvalue: float, allowed: tuple[float, float], change: Matrix | None
) -> Eigenray | None:
    """Of total / divisor in the frame `change`, from estimates. The interval lies within `allowed`."""
    # The checker's recursion also runs on mpz, which multiplies many times faster than int at this size.
    whole = cast(list[list[int]], [[value.numerator for value in row] for row in total])
    try:
        polynomial, adjugate = characteristic(whole, "")
    except Unreadable:  # too large for the checker
        return None
    stretch = _longest_numerator(total) - divisor.bit_length()
    bits = (
        _LEAST_BITS
        + _STRETCH_FACTOR * max(stretch, 0)
        + _SKEW_FACTOR * _longest_numerator(change or ())
        - int(math.log2(eigenvalue))
    )

    def value_at(coefficients: Sequence[Integer], t: Integer) -> Integer:
        result: Integer = mpz(0)
        for k, coefficient in enumerate(coefficients):
            result = result * t * divisor + (coefficient << bits * k)
        return result

    interval = _enclosure(lambda t: value_at(polynomial, t) > 0, eigenvalue, allowed, bits)
    if interval is None:
        return None
    seed = tuple(mpz(round(value)) for value in (ray * _SEED_LENGTH).tolist())
    side = 1 if value_at([dot(seed, apply(term, seed)).numerator for term in adjugate], interval[0]) > 0 else -1
    return Eigenray([str(mpq(end, 1 << bits)) for end in interval], tuple(side * value for value in seed))


def _longest_numerator(matrix: Matrix) -> int:
    return max((value.numerator.bit_length() for row in matrix for value in row), default=0)


def _enclosure(
    is_positive: Callable[[mpz], bool], root: float, allowed: tuple[float, float], bits: int
) -> tuple[mpz, mpz] | None:
    """Neighbouring integers near root·2^bits, between which the sign changes."""
    for width in _BRACKETS:
        ends = (min(max(root * (1 + side), allowed[0]), allowed[1]) for side in (-width, width))
        low, high = (mpz(exact_float(end) * 2**bits) for end in ends)
        rising = is_positive(high)
        if rising != is_positive(low):
            break
    else:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_positive(middle) == rising else (middle, high)
    return low, high
