"""The checker has the standard library's numbers, and everything else has gmpy2's."""

from __future__ import annotations

from typing import overload

from exactlyap import checker
from exactlyap.exact.rational import Rational, mpq


def for_checker(value: Rational) -> checker.Number:
    return checker.divide(int(value.numerator), int(value.denominator))


@overload
def as_mpq(number: checker.Number) -> mpq: ...
@overload
def as_mpq(number: None) -> None: ...
def as_mpq(number: checker.Number | None) -> mpq | None:
    return None if number is None else mpq(number.numerator, number.denominator)
