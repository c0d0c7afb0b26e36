"""Rounding a function's coefficients as far as its validity allows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from exactlyap.deadline import Deadline
from exactlyap.errors import OutOfTime
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Integer, Rational, decimal_exponent, mpq, mpz, nearest_integer, primitive
from exactlyap.model.system import System, stacked
from exactlyap.proofs.findings import Found
from exactlyap.verifier import verify_pieces
from exactlyap.verifier.evidence import Validity

# How many LPs, or sectors in the plane, all the trial roundings together may cost.
_BUDGET = 3_000
_GRAPH_BUDGET = 600
_PLANAR_BUDGET = 30_000
_PLAIN_DIMENSION = 6  # an LP in a multiple of it counts as the cube of that many
_SAMPLE_SIZE = 7  # if rounding by column changes nothing at this size, it is not tried
_FIRST_BITS = 16  # the bisection starts about here, as most functions need no more, and then doubles
_MOST_LUCKY_TRIALS = 100  # sizes below the threshold; more find shorter functions, ever more seldom
_LUCKY_RANGE, _LUCKY_STEPS = 32, 1024  # those go down by this factor, on a grid this fine
_DIGIT_COST = 4  # of a significant digit, on top of the 1 for any character; larger favours round numbers


def rounded(pieces: Matrix, size: Integer, by_column: bool = False) -> Matrix:
    """Integer pieces in about the same proportions, with `size` steps up to the largest entry (of each column)."""
    tops = [max(map(abs, column)) for column in zip(*pieces)]
    top = max(tops) or 1
    shifts = [decimal_exponent(mpq(top) / value) if by_column and value else 0 for value in tops]
    factors = [mpq(size * 10**shift) / top for shift in shifts]
    units = [mpz(10) ** (max(shifts) - shift) for shift in shifts]
    flat = primitive([nearest_integer(v * f) * u for piece in pieces for v, f, u in zip(piece, factors, units)])
    width = len(tops)
    return tuple(tuple(map(mpq, flat[k : k + width])) for k in range(0, len(flat), width))


def without_repeats(system: System, pieces: Matrix) -> Matrix:
    return stacked([tuple(dict.fromkeys(group)) for group in system.split(pieces)])


def shorten(
    system: System, found: Found, deadline: Deadline, guided: bool = True, most_overshoot: Rational | None = None
) -> Found:
    """The shortest valid rounding that a bounded search meets, without the pieces that are maximal nowhere."""
    trials = _trials(system, found)
    best = found

    def attempt(pieces: Matrix) -> bool:
        nonlocal best
        pieces = without_repeats(system, pieces)
        validity = verify_pieces(system, pieces, deadline, guided=guided)
        if not isinstance(validity, Validity):
            return False
        shorter = replace(found, pieces=pieces, validity=validity, checked=None)
        if most_overshoot is not None and shorter.overshoot > most_overshoot:
            return False
        if _cost(pieces) <= _cost(best.pieces):
            best = shorter
        return True

    with suppress(OutOfTime, KeyboardInterrupt):  # the function is valid as it stands
        if trials < 1:
            return best
        active = _active_pieces(system, best)
        if len(active) < len(best.pieces):
            attempt(active)
        original = best.pieces
        columns_differ = rounded(original, _SAMPLE_SIZE) != rounded(original, _SAMPLE_SIZE, by_column=True)
        bits = max(abs(v) for v in primitive([v for piece in original for v in piece])).bit_length()
        for by_column in (False, True) if columns_differ else (False,):
            low, high = -1, bits
            for _ in range(trials):
                if high - low <= 1:
                    break
                middle = min((low + high) // 2, 2 * low + _FIRST_BITS)
                if attempt(rounded(original, 2**middle, by_column)):
                    high = middle
                else:
                    low = middle
            for size in _sizes(2**high, min(trials // 2, _MOST_LUCKY_TRIALS)):
                if attempt(rounded(original, size, by_column)):
                    break
    return best


def is_worth_shortening(system: System, found: Found) -> bool:
    return _trials(system, found) >= 1


def _trials(system: System, found: Found) -> int:
    cost = len(found.validity.decrease) + len(found.validity.positivity) + len(found.validity.jumps)
    cost *= max(1, system.dimension // _PLAIN_DIMENSION) ** 3
    if not system.is_plain:
        return 0 if found.validity.dwells else _GRAPH_BUDGET // cost
    return (_PLANAR_BUDGET if system.dimension == 2 else _BUDGET) // cost


def _sizes(ceiling: int, count: int) -> Iterator[int]:
    """Validity is not monotone in the size, so a lucky one may lie well below the threshold."""
    if ceiling <= count:
        yield from range(1, ceiling)
    elif count > 2:
        steps = [round(_LUCKY_STEPS * _LUCKY_RANGE ** (k / count)) for k in range(count)]
        yield from sorted({max(1, ceiling * step // (_LUCKY_STEPS * _LUCKY_RANGE)) for step in steps})


def _cost(pieces: Sequence[Sequence[Rational]]) -> tuple[int, int]:
    values = [value for piece in pieces for value in piece]
    digits = sum(len(str(abs(value)).rstrip("0")) for value in values)
    return len(pieces), _DIGIT_COST * digits + sum(len(str(value)) for value in values)


def _active_pieces(system: System, found: Found) -> Matrix:
    if not system.is_plain:
        return found.pieces
    count, lines = len(found.pieces), found.validity.decrease
    needed = {at % count for at, line in enumerate(lines) if line.a}
    if system.regions != list(system.cones):  # a piece may serve in a gap between the domains
        needed.update(j for line in found.validity.positivity for j, _ in line.pieces)
    return tuple(piece for i, piece in enumerate(found.pieces) if i in needed) or found.pieces[:1]
