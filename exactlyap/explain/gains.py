"""Roughly how fast a linear motion grows, and from which point.

Floats would overflow on a stiff flow and lose a skewed one, so matrices are whole numbers and a growth is held as its
*gain*, the logarithm to base 2.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from exactlyap import checker
from exactlyap.exact.linear import Matrix, apply, cross, dot, product
from exactlyap.exact.rational import ZERO, Integer, Rational, Vector, mpq, mpz, to_float

LOG2_E = mpq(math.log2(math.e))
SQUARINGS = 56  # they give a gain to about the precision of a float
_CLEAR_GAIN = 2**12  # of the last power; less may be due to a Jordan block, or to a turn in skewed coordinates
_DUST, _HALVED = mpq(1, 10**9), mpq(51, 100)
_ROOT_BITS = 128  # of an eigenvalue that the proof only brackets
_STRAIGHT = mpq(1, 10**20)  # below this, tan(z) and tanh(z) are z, for z² of this size


class Growth(NamedTuple):
    gain: Rational
    start: Vector


def log2(number: Rational) -> mpq:
    shift = number.numerator.bit_length() - number.denominator.bit_length()
    return shift + mpq(math.log2(to_float(number / mpq(2) ** shift)))


def power_of_two(gain: Rational) -> mpq:
    whole = int(math.floor(gain))
    return mpq(2 ** to_float(gain - whole)) * mpq(2) ** whole


def working_bits(d: int) -> int:
    """As many as keep a product quick."""
    return max(256, 2**16 // (d + 1) ** 2)


def scaled(point: Sequence[Rational], noise_bits: int | None = None) -> Vector:
    """With the largest entry of size 1, and 0 for those that many bits smaller."""
    largest = mpq(max(map(abs, point)))
    noise = ZERO if noise_bits is None else largest / 2**noise_bits
    return tuple(value / largest if abs(value) > noise else ZERO for value in point)


def leading_motion(matrix: Sequence[Sequence[int]], gain: Rational, squarings: int = SQUARINGS) -> Growth:
    """For 2^gain·matrix, whose spectral radius is at least 1: the gain of that, and a real point that keeps the pace.

    By Gelfand's formula. The columns of a high power lie in the fastest invariant subspace.
    """
    bits = working_bits(len(matrix))
    power, cut = _shortened([[mpz(value) for value in row] for row in matrix], bits)
    gain, found, earlier = gain + cut, ZERO, power
    for k in range(squarings):
        square = [[value.numerator for value in row] for row in product(power, power)]
        before, after = _largest(power), _largest(square)
        if after << bits // 2 < before**2:  # it cancels so far that rounding would take over
            trace = abs(sum(row[i] for i, row in enumerate(power)))
            least = gain + log2(mpq(trace, len(power))) if trace << 3 * bits // 4 > before else ZERO
            if least > 1:  # a long Jordan block ends here early, but has its growth in the trace
                found = least / 2**k
            break
        step = gain + log2(mpq(after, before))
        found = step / 2**k if step > _CLEAR_GAIN else ZERO
        earlier = power
        power, cut = _shortened(square, bits)
        gain = 2 * gain + cut
        if k >= SQUARINGS and step > 2**SQUARINGS:
            break
    return Growth(found, _limit(earlier, power, bits // 2))


def _limit(earlier: list[list[Integer]], power: list[list[Integer]], noise_bits: int) -> Vector:
    """The longest column of the power, without the small entries that still halve, as under a Jordan block."""
    i, j = max(itertools.product(range(len(power)), repeat=2), key=lambda at: abs(power[at[0]][at[1]]))
    column = scaled([row[j] * power[i][j] for row in power], noise_bits)
    if not earlier[i][j]:
        return column
    before = [mpq(row[j], earlier[i][j]) for row in earlier]
    return tuple(ZERO if abs(now) < min(_DUST, _HALVED * abs(then)) else now for now, then in zip(column, before))


def _largest(matrix: Sequence[Sequence[Integer]]) -> Integer:
    return max(abs(value) for row in matrix for value in row)


def _shortened(matrix: Sequence[Sequence[Integer]], bits: int) -> tuple[list[list[Integer]], int]:
    cut = max(0, _largest(matrix).bit_length() - bits)
    return [[value >> cut for value in row] for row in matrix], cut


def eigenray(matrix: list[list[int]], low: mpq, high: mpq, seed: Vector) -> Growth:
    """A proof's point is only a seed, unless it is an eigenvector: the ray is that of adj(μI - P)·seed."""
    if low == high and apply(matrix, seed) == tuple(low * value for value in seed):
        return Growth(log2(low), scaled(seed))
    polynomial, adjugate = checker.characteristic(matrix, "")
    root = _root(polynomial, low, high)
    ray = [_value([dot(term[k], seed) for term in adjugate], root) for k in range(len(seed))]
    return Growth(log2(root), scaled(ray, 2 * _ROOT_BITS // 3))


def _root(polynomial: Sequence[Rational], low: mpq, high: mpq) -> mpq:
    """By bisection, first of the exponent. The polynomial changes its sign between these positive ends."""
    at_low = _value(polynomial, low)
    while at_low and (high - low) * 2**_ROOT_BITS > low:
        bits = int(high / low).bit_length()
        middle = low * 2 ** (bits // 2) if bits > 2 else (low + high) / 2
        at_middle = _value(polynomial, middle)
        if at_middle and (at_middle > 0) != (at_low > 0):
            high = middle
        else:
            low, at_low = middle, at_middle
    return low


def _value(polynomial: Sequence[Rational], at: mpq) -> Rational:
    total: Rational = 0
    for coefficient in polynomial:
        total = total * at + coefficient
    return total


def crossing(flow: Matrix, u: Vector, v: Vector) -> tuple[Rational, Rational]:
    """The time t and the gain g with exp(At)u = 2^g·v, for a flow in the plane that crosses the sector from u to v.

    With A = τI + B and B² = δI, exp(At) = exp(τt)·(cosh(√δ·t)·I + sinh(√δ·t)/√δ·B). So tanh(√δ·t)/√δ = a/b below.
    """
    (p, q), (r, s) = flow
    tau = mpq(p + s) / 2
    delta = (p - tau) ** 2 + q * r
    velocity = apply(((p - tau, q), (r, s - tau)), u)
    side = 1 if cross(u, v) > 0 else -1
    a, b = mpq(side * cross(u, v)), mpq(side * cross(v, velocity))
    rest = b * b - delta * a * a
    if b > 0 and abs(delta) * a * a < _STRAIGHT * b * b:
        time = a / b
    else:
        speed = power_of_two(log2(abs(delta)) / 2)
        y, x = map(to_float, scaled([speed * a, b]))
        if delta < 0:
            time = mpq(math.atan2(y, x)) / speed
        elif y < x / 2:
            time = mpq(math.atanh(y / x)) / speed
        else:  # the exact 1 - (y/x)² keeps what floats would round to 0
            time = (mpq(math.log1p(y / x)) - log2(rest / (b * b)) / LOG2_E / 2) / speed
    return time, tau * time * LOG2_E + log2(cross(u, velocity) ** 2 / rest) / 2
