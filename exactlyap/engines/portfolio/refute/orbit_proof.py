"""The exact half of the orbit rule: enclose the eigenvalue tightly enough for the checker."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from exactlyap.checker import Unreadable, characteristic
from exactlyap.engines.portfolio.frame import Frame
from exactlyap.exact.linear import Matrix, apply, dot, identity, product
from exactlyap.exact.rational import Integer, Rational, common_denominator, integers, mpq, mpz, numeral
from exactlyap.floating.arrays import Array, exact_float
from exactlyap.model.system import System
from exactlyap.proofs.findings import Refutation

# Longer orbits refute more, and take the checker longer.
_CHECKABLE_BITS = 300_000  # in the product of the steps, times the dimension
_BITS_A_STEP = 10  # beyond the flow's own
_ALWAYS_CHECKABLE = 8  # steps
# More bits in the eigenvalue let the checker settle finer signs, and lengthen the proof.
_LEAST_BITS = 64
_STRETCH_FACTOR, _SKEW_FACTOR = 2, 4
_BRACKETS = (1e-7, 1e-3, 0.1)  # relative widths, in turn; a wider one may hold another root
_SEED_LENGTH = 1024  # the seed need only be near the eigenvector


class Step(NamedTuple):
    repeats: int
    lengths: Sequence[tuple[int, Rational]]  # for each mode


def short_step(length: Rational, bits: int) -> Rational:
    """A positive number cut to a few binary digits."""
    unit = mpq(2) ** (length.numerator.bit_length() - length.denominator.bit_length() - bits)
    return int(length / unit) * unit


def most_steps(system: System) -> int:
    """About as many steps as the checker multiplies out in a few seconds."""
    flows = (integers([value for _, _, value in mode.entries])[0] for mode in system.modes)
    bits = _BITS_A_STEP + max((abs(value).bit_length() for flow in flows for value in flow), default=0)
    return max(_ALWAYS_CHECKABLE, int(_CHECKABLE_BITS // (bits * system.dimension)))


def orbit_proof(frame: Frame, steps: Sequence[Step], ray: Array, eigenvalue: float) -> Refutation | None:
    """`ray` and `eigenvalue` are estimates for the product of the steps x → x − Σ h·Ax, the first applied first."""
    total, divisor = _whole_product(frame.system, steps)
    # The checker's recursion also runs on mpz, which multiplies many times faster than int at this size.
    whole = cast(list[list[int]], [[value.numerator for value in row] for row in total])
    try:
        polynomial, adjugate = characteristic(whole, "orbit")
    except Unreadable:  # too large for the checker
        return None
    # Errors in the eigenvector grow along the backward steps, and again on the way to the user's coordinates.
    stretch = _longest_numerator(total) - divisor.bit_length()
    skew = _longest_numerator(frame.change or ())
    bits = _LEAST_BITS + _STRETCH_FACTOR * max(stretch, 0) + _SKEW_FACTOR * skew - int(np.log2(eigenvalue))

    def value_at(coefficients: Sequence[Integer], t: Integer) -> Integer:
        result: Integer = mpz(0)
        for k, coefficient in enumerate(coefficients):
            result = result * t * divisor + (coefficient << bits * k)
        return result

    interval = _enclosure(lambda t: value_at(polynomial, t) > 0, eigenvalue, bits)
    if interval is None:
        return None
    seed = tuple(mpz(round(value)) for value in (ray * _SEED_LENGTH).tolist())
    side = 1 if value_at([dot(seed, apply(term, seed)).numerator for term in adjugate], interval[0]) > 0 else -1
    body = {
        "steps": [[repeats, [[q, numeral(h)] for q, h in lengths]] for repeats, lengths in steps],
        "interval": [str(mpq(end, 1 << bits)) for end in interval],
    }
    return Refutation("orbit", body, (tuple(side * value for value in seed),))


def _whole_product(system: System, steps: Sequence[Step]) -> tuple[Matrix, Integer]:
    """The product of the steps, as a matrix of integers and its divisor."""
    d = system.dimension
    total: Matrix = tuple(tuple(map(mpz, row)) for row in identity(d))
    divisor = mpz(1)
    for repeats, lengths in steps:
        step = [
            [(i == j) - sum(h * system.modes[q].matrix[i][j] for q, h in lengths) for j in range(d)] for i in range(d)
        ]
        scale = common_denominator(value for row in step for value in row)
        square: Matrix = tuple(tuple((value * scale).numerator for value in row) for row in step)
        divisor *= scale**repeats
        for bit in range(repeats.bit_length()):
            if repeats >> bit & 1:
                total = product(square, total)
            square = product(square, square)
    return total, divisor


def _longest_numerator(matrix: Matrix) -> int:
    return max((value.numerator.bit_length() for row in matrix for value in row), default=0)


def _enclosure(is_positive: Callable[[mpz], bool], root: float, bits: int) -> tuple[mpz, mpz] | None:
    """Neighbouring integers near root·2^bits, between which the sign changes."""
    for width in _BRACKETS:
        low, high = (mpz(exact_float(min(1, root * (1 + side))) * 2**bits) for side in (-width, width))
        rising = is_positive(high)
        if rising != is_positive(low):
            break
    else:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_positive(middle) == rising else (middle, high)
    return low, high
