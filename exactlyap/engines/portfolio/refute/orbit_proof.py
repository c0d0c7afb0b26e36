"""The exact half of the orbit rule: enclose the eigenvalue tightly enough for the checker."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from exactlyap.checker import Unreadable, characteristic
from exactlyap.engines.portfolio.frame import Frame
from exactlyap.exact.linear import apply, dot, identity, product
from exactlyap.exact.rational import Integer, Rational, common_denominator, integers, mpq, mpz, numeral
from exactlyap.floating.arrays import Array, exact_float
from exactlyap.model.system import System
from exactlyap.proofs.findings import Refutation

Step = tuple[int, Sequence[tuple[int, Rational]]]  # repeats, and a length for each mode

_CHECKABLE_BITS = 300_000  # in the product of the steps, times the dimension


def short_step(length: Rational, bits: int) -> Rational:
    """A positive number cut to a few binary digits."""
    unit = mpq(2) ** (length.numerator.bit_length() - length.denominator.bit_length() - bits)
    return int(length / unit) * unit


def most_steps(system: System) -> int:
    """About as many steps as the checker multiplies out in a few seconds."""
    flows = (integers([value for _, _, value in mode.entries])[0] for mode in system.modes)
    bits = 10 + max((abs(value).bit_length() for flow in flows for value in flow), default=0)
    return max(8, int(_CHECKABLE_BITS // (bits * system.dimension)))


def orbit_proof(frame: Frame, steps: Sequence[Step], ray: Array, eigenvalue: float) -> Refutation | None:
    """`ray` and `eigenvalue` are estimates for the product of the steps x → x − Σ h·Ax, the first applied first."""
    system, d = frame.system, frame.system.dimension
    total, divisor = tuple(tuple(map(mpz, row)) for row in identity(d)), mpz(1)
    for repeats, lengths in steps:
        step = [
            [(i == j) - sum(h * system.modes[q].flow[i][j] for q, h in lengths) for j in range(d)] for i in range(d)
        ]
        scale = common_denominator(value for row in step for value in row)
        square = tuple(tuple((value * scale).numerator for value in row) for row in step)
        divisor *= scale**repeats
        for bit in range(repeats.bit_length()):
            total, square = product(square, total) if repeats >> bit & 1 else total, product(square, square)
    try:
        polynomial, adjugate = characteristic([list(row) for row in total], "orbit")
    except Unreadable:  # too large for the checker
        return None
    # Errors in the eigenvector grow along the backward steps, and again on the way to the user's coordinates.
    stretch = max(abs(value) for row in total for value in row).bit_length() - divisor.bit_length()
    skew = max((abs(value).numerator.bit_length() for row in frame.change or () for value in row), default=0)
    bits = 64 + 2 * max(stretch, 0) + 4 * skew - int(np.log2(eigenvalue))

    def value_at(coefficients: Sequence[Integer], t: Integer) -> Integer:
        result = mpz(0)
        for k, coefficient in enumerate(coefficients):
            result = result * t * divisor + (coefficient << bits * k)
        return result

    for width in (1e-7, 1e-3, 0.1):
        low, high = (mpz(exact_float(min(1, eigenvalue * (1 + side))) * 2**bits) for side in (-width, width))
        if (rising := value_at(polynomial, high) > 0) != (value_at(polynomial, low) > 0):
            break
    else:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if (value_at(polynomial, middle) > 0) == rising else (middle, high)
    seed = tuple(mpz(round(value)) for value in (ray * 1024).tolist())
    side = 1 if value_at([dot(seed, apply(term, seed)) for term in adjugate], low) > 0 else -1
    body = {
        "steps": [[repeats, [[q, numeral(h)] for q, h in lengths]] for repeats, lengths in steps],
        "interval": [str(mpq(end, 1 << bits)) for end in (low, high)],
    }
    return Refutation("orbit", body, (tuple(side * value for value in seed),))
