"""Rational ranges that hold irrational numbers: roots, pi, and the entries of a matrix exponential."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from gmpy2 import const_pi, iroot

from exactlyap import checker
from exactlyap.errors import InputError
from exactlyap.exact.checker_numbers import for_checker
from exactlyap.exact.rational import ZERO, Rational, decimal_exponent, mpq

_BITS = 256
_LARGEST_GROWTH = 1_000  # the logarithm of an exponential's norm


class Range(NamedTuple):
    low: mpq
    high: mpq

    @staticmethod
    def about(middle: Rational, radius: Rational = 0) -> Range:
        return Range(mpq(middle - radius), mpq(middle + radius))

    @property
    def middle(self) -> mpq:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> mpq:
        return (self.high - self.low) / 2

    def plus(self, other: Range) -> Range:
        return Range(self.low + other.low, self.high + other.high)

    def times(self, other: Range) -> Range:
        products = [a * b for a in self for b in other]
        return Range(min(products), max(products))

    def outwards(self, digits: int) -> Range:
        if self.low == self.high:
            return self
        unit = mpq(10) ** (decimal_exponent(max(-self.low, self.high)) + 1 - digits)
        return Range(math.floor(self.low / unit) * unit, math.ceil(self.high / unit) * unit)


def pi() -> Range:
    return Range.about(mpq(*const_pi(_BITS + 8).as_integer_ratio()), mpq(1, 2**_BITS))


def root(value: Range, degree: int) -> Range:
    """Of numbers that are not negative."""

    def below(end: mpq, more: int) -> mpq:
        whole = iroot(end.numerator * end.denominator ** (degree - 1) << _BITS * degree, degree)[0]
        return mpq(whole + more, end.denominator << _BITS)

    return Range(below(value.low, 0), below(value.high, 1))


def reached(size: int, places: Mapping[tuple[int, int], object]) -> list[set[int]]:
    """For each row of a sparse matrix, the columns in which one of its powers, from the first, can be nonzero."""
    found = [{j for k, j in places if k == i} for i in range(size)]
    for k in range(size):
        found = [own | found[k] if k in own else own for own in found]
    return found


def exponential(size: int, entries: Mapping[tuple[int, int], Range]) -> dict[tuple[int, int], Range]:
    """Of every matrix A + E within these entries. Those that are left out are 0.

    It differs from exp(A) by at most ‖E‖·exp(ν + ‖E‖), where ν is the logarithmic norm of A.
    """
    middles = {at: for_checker(own.middle) for at, own in entries.items()}
    flow = checker.mode_of(middles, checker.Domain((), None), False)
    try:
        matrix, error, exponent = checker.exponential(flow, 1, size, _BITS, checker.Budget("expm"))
    except checker.Unreadable:
        raise InputError("the argument of the exponential is too large") from None
    spread = sum((own.radius for own in entries.values()), ZERO)
    rows = (
        [own.middle if i == j else abs(own.middle) for (k, j), own in entries.items() if k == i] for i in range(size)
    )
    growth = max(0, math.ceil(max(sum(row, ZERO) for row in rows) + spread)) if spread else 0
    if max(growth, abs(exponent) // 4) > _LARGEST_GROWTH:
        raise InputError("the exponential is too large or too small to be enclosed")
    unit = mpq(2) ** exponent
    places = ((i, j) for i, columns in enumerate(reached(size, entries)) for j in columns | {i})
    return {(i, j): Range.about(matrix[i][j] * unit, error * unit + spread * 3**growth) for i, j in places}
