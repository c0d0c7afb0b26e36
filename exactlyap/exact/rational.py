"""The number types, and the one place where outside values become exact."""

from __future__ import annotations

import math
import numbers
import re
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, TypeAlias, TypeVar, cast

from gmpy2 import gcd, isqrt, lcm, mpq, mpz

from exactlyap import limits
from exactlyap.errors import InputError, quoted

__all__ = ["Integer", "IntegerVector", "Rational", "Vector", "gcd", "isqrt", "lcm", "mpq", "mpz"]

# Only an mpq divides exactly, so write mpq(a) / b. The stubs make mypy insist on that.
Integer: TypeAlias = mpz | int
Rational: TypeAlias = mpq | mpz | int
Vector: TypeAlias = tuple[Rational, ...]
IntegerVector: TypeAlias = tuple[Integer, ...]
_Exact = TypeVar("_Exact", bound=Rational)

ZERO = mpq(0)
ONE = mpq(1)

_DECIMAL = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]+))?")
_LARGEST_BITS = int((limits.DIGITS + limits.EXPONENT) * math.log2(10)) + 1


def rational(value: object) -> mpq:
    """An int, rational, float or numeral as an exact number. A float stands for its shortest decimal."""
    if isinstance(value, str):
        return _parse(value)
    if isinstance(value, bool) or value is None:
        raise InputError(f"expected a number, found {str(value).lower().replace('none', 'nothing')}")
    numpy_kind = getattr(getattr(value, "dtype", None), "kind", "")
    if isinstance(value, numbers.Rational) and numpy_kind != "m":  # NumPy counts a duration as an integer
        return bounded(mpq(int(value.numerator), int(value.denominator)))
    if isinstance(value, float):  # a subclass may print fewer digits than it holds
        return _parse(float.__repr__(value))
    if isinstance(value, Decimal):
        return _parse(str(value))
    if hasattr(value, "_mpf_"):
        return _shortest_decimal(value)
    if isinstance(value, numbers.Real) and numpy_kind == "f":
        import numpy

        return _parse(numpy.format_float_scientific(cast(Any, value), unique=True))
    raise InputError(f"expected a rational number, found {quoted(value)}")


def _shortest_decimal(value: Any) -> mpq:
    """Of a float of SymPy, mpmath or gmpy2, at its own precision. Neither `float` nor `str` keeps all its digits."""
    is_negative, mantissa, exponent, bits = map(int, value._mpf_)
    if not mantissa:
        return _parse(repr(float(value)))  # zero, or not finite
    if abs(exponent + bits) > _LARGEST_BITS or bits > _LARGEST_BITS:
        raise InputError(f"a number is too long: the limit is {limits.DIGITS:,} digits")
    # An mpmath number does not know the precision at which it was made.
    precision = getattr(value, "_prec", None) or getattr(value, "precision", None) or max(53, value.context.prec)
    exact = mantissa * mpq(2) ** exponent
    half_step = mpq(2) ** (exponent + bits - min(max(precision, bits), _LARGEST_BITS) - 1)
    unit = mpq(10) ** decimal_exponent(exact)
    while abs(nearest_integer(exact / unit) * unit - exact) > half_step:
        unit /= 10
    decimal = nearest_integer(exact / unit) * unit
    return bounded(-decimal if is_negative else decimal)


def bounded(number: _Exact) -> _Exact:
    if max(number.numerator.bit_length(), number.denominator.bit_length()) > _LARGEST_BITS:
        raise InputError(f"a number is too long: the limit is {limits.DIGITS:,} digits")
    return number


def _parse(text: str) -> mpq:
    above, slash, below = text.replace("\u2212", "-").partition("/")
    number = _parse_decimal(above.strip(), text)
    if not slash:
        return number
    divisor = _parse_decimal(below.strip(), text)
    if not divisor:
        raise InputError(f"{quoted(text)} divides by zero")
    return bounded(number / divisor)


def _parse_decimal(text: str, whole: str) -> mpq:
    match = _DECIMAL.fullmatch(text)
    if not match or not (match[2] or match[3]):
        if text.endswith("%"):
            raise InputError(f"{quoted(whole)} is not a number: write a percentage as a decimal, such as 0.05 for 5%")
        finite = text.lower().lstrip("+-") not in ("nan", "inf", "infinity")
        raise InputError(f"{quoted(whole)} is not a {'' if finite else 'finite '}number")
    sign, before, after, exponent = match.groups("")
    if len(before) + len(after) > limits.DIGITS:
        raise InputError(f"{quoted(whole)} is too long: the limit is {limits.DIGITS:,} digits")
    if len(exponent) > 12 or abs(int(exponent or 0)) > limits.EXPONENT:
        raise InputError(f"the exponent of {quoted(whole)} is too large: the limit is {limits.EXPONENT:,}")
    number = mpz(before + after, 10) * mpq(10) ** (int(exponent or 0) - len(after))
    return -number if sign == "-" else number


def numeral(number: Rational, *, as_decimal: bool = False) -> str:
    """Exact text for a number: a fraction, or a decimal where that is shorter or is asked for and exists."""
    text = str(number)
    if "/" not in text:
        return text
    places = next((k for k in range(1, 40 if as_decimal else min(len(text), 40)) if 10**k % number.denominator == 0), 0)
    if not places:
        return text
    digits = str(abs(number.numerator) * 10**places // number.denominator).rjust(places + 1, "0")
    decimal = f"{'-' if number < 0 else ''}{digits[:-places]}.{digits[-places:]}"
    return decimal if as_decimal or len(decimal) < len(text) else text


def short_near(value: Rational, play: Rational) -> mpq:
    """A decimal of few digits, within `play` of the value."""
    unit = mpq(10) ** decimal_exponent(2 * abs(play))
    return nearest_integer(value / unit) * unit


def simplest_near(value: Rational, play: Rational) -> mpq:
    """The first convergent of the continued fraction that is within `play` of the value."""
    rest, (above, below), (older_above, older_below) = mpq(value), (mpz(1), mpz(0)), (mpz(0), mpz(1))
    while True:
        whole = rest.numerator // rest.denominator
        above, below, older_above, older_below = whole * above + older_above, whole * below + older_below, above, below
        if abs(mpq(above, below) - value) <= play:
            return mpq(above, below)
        rest = 1 / (rest - whole)


def rounded_text(number: Rational, *, up: bool = False, digits: int = 4) -> str:
    """A few digits of a positive number, rounded in a stated direction so that a printed bound stays true."""
    exponent = decimal_exponent(number) - digits + 1
    scaled = mpq(number) / mpq(10) ** exponent
    whole = str(math.ceil(scaled) if up else math.floor(scaled))
    kept = whole.rstrip("0")
    value = Decimal(f"{kept}e{exponent + len(whole) - len(kept)}")  # arithmetic would round by the caller's context
    return f"{value:f}" if -6 < value.adjusted() < 9 else f"{value:e}"


def decimal_exponent(number: Rational) -> int:
    """The floor of log10 of a positive number."""
    assert number > 0
    guess = mpz(number.numerator).num_digits() - mpz(number.denominator).num_digits() + 1
    while mpq(10) ** guess > number:
        guess -= 1
    return int(guess)


def to_float(number: Rational) -> float:
    try:
        return float(number)
    except OverflowError:
        return sys.float_info.max if number > 0 else -sys.float_info.max


def power_of_two(number: Rational) -> mpq:
    """One within a factor of 2 of a positive number."""
    return mpq(2) ** (number.numerator.bit_length() - number.denominator.bit_length())


def nearest_integer(number: Rational) -> Integer:
    return (2 * number.numerator + number.denominator) // (2 * number.denominator)


def common_denominator(values: Iterable[Rational]) -> Integer:
    return lcm(1, *(value.denominator for value in values))


def integers(values: Sequence[Rational]) -> tuple[IntegerVector, mpq]:
    """Coprime integers, and the positive factor that turned `values` into them."""
    denominator = common_denominator(values)
    whole = [value.numerator * (denominator // value.denominator) for value in values]
    divisor = gcd(0, *whole) or 1
    return tuple(value // divisor for value in whole), mpq(denominator, divisor)


def primitive(values: Sequence[Rational]) -> IntegerVector:
    """The shortest integer vector in the same direction."""
    return integers(values)[0]
