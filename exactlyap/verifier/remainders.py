"""Lines that are only nearly right, as short integers. What they miss by is charged to the rate and to μ.

Nothing here measures that remainder: the claims are lowered by more than it should be, and the checker decides.
"""

from __future__ import annotations

from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import ONE, Rational, mpq, nearest_integer, rational, rounded_text
from exactlyap.model.system import System
from exactlyap.verifier.evidence import Line, Multipliers, Validity

_KEPT = mpq(99, 100)  # of the rate and of μ; keeping more needs longer multipliers
# The part given up, 1 − _KEPT, over the rounding error. The rest is for the error of the lines themselves.
_SAFETY = 400
_HAIRLINE = mpq(1, 10**5)  # of so small a gap to the factor 1, the LPs' own errors may take half


def with_remainders(system: System, pieces: Matrix, nearly: Validity) -> Validity:
    terms = 2 * system.dimension + 1
    longest = max(sum(map(abs, piece)) for piece in pieces)
    longest = max([longest, *(sum(abs(h) for _, h in row) for cone in system.cones for row in cone.rows)])
    # Each term is rounded by at most a half, and adds at most that many times the longest row to the remainder.
    positivity_scale = _power_of_two_above(_SAFETY * terms * max(longest, nearly.mu))
    decrease_scale = _power_of_two_above(_SAFETY * terms * mpq(longest) / nearly.mu / nearly.decay_rate)
    spare = 1 - nearly.growth_factor
    jump_scale = _power_of_two_above(_SAFETY * terms * mpq(longest) / nearly.mu / spare)
    return Validity(
        [_rounded(line, positivity_scale) for line in nearly.positivity],
        [_rounded(line, decrease_scale) for line in nearly.decrease],
        _shortened(nearly.decay_rate),
        _shortened(nearly.mu),
        has_remainders=True,
        jumps=[line and _rounded(line, jump_scale) for line in nearly.jumps],
        growth_factor=1 - _shortened(spare if spare > _HAIRLINE else mpq(spare) / 2),
    )


def _power_of_two_above(value: Rational) -> mpq:
    return mpq(2) ** (value.numerator.bit_length() - value.denominator.bit_length() + 1)


def _rounded(line: Line, scale: mpq) -> Line:
    """A line with a = 1 is an estimate. Any other came from an exact solve, and stays as it is."""
    if line.a != ONE:
        return line

    def whole(multipliers: Multipliers) -> Multipliers:
        return [(k, nearest_integer(value * scale)) for k, value in multipliers]

    return Line(scale, nearest_integer(line.b * scale), whole(line.pieces), whole(line.walls))


def _shortened(value: Rational) -> Rational:
    return rational(rounded_text(value * _KEPT, digits=4))
