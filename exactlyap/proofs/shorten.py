"""Rounding a function's coefficients as far as its validity allows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from exactlyap.deadline import Deadline
from exactlyap.errors import OutOfTime
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Integer, Rational, decimal_exponent, mpq, mpz, nearest_integer, primitive
from exactlyap.model.system import System
from exactlyap.proofs.findings import Found
from exactlyap.verifier import verify_pieces
from exactlyap.verifier.evidence import Validity

# How many LPs, or sectors in the plane, all the trial roundings together may cost.
_BUDGET = 3_000
_PLANAR_BUDGET = 30_000


def rounded(pieces: Matrix, size: Integer, by_column: bool = False) -> Matrix:
    """Integer pieces in about the same proportions, with `size` steps up to the largest entry (of each column)."""
    tops = [max(map(abs, column)) for column in zip(*pieces)]
    top = max(tops) or 1
    shifts = [decimal_exponent(mpq(top) / value) if by_column and value else 0 for value in tops]
    factors = [mpq(size * 10**shift) / top for shift in shifts]
    units = [mpz(10) ** (max(shifts) - shift) for shift in shifts]
    flat = primitive([nearest_integer(v * f) * u for piece in pieces for v, f, u in zip(piece, factors, units)])
    width = len(tops)
    return tuple(dict.fromkeys(tuple(map(mpq, flat[k : k + width])) for k in range(0, len(flat), width)))


def shorten(system: System, found: Found, deadline: Deadline, guided: bool = True) -> Found:
    """The shortest valid rounding that a bounded search meets, without the pieces that are maximal nowhere."""
    cost = len(found.validity.decrease) + len(found.validity.positivity)
    trials = (_PLANAR_BUDGET if system.dimension == 2 else _BUDGET) // cost
    best = found

    def attempt(pieces: Matrix) -> bool:
        nonlocal best
        validity = verify_pieces(system, pieces, deadline, guided=guided)
        if isinstance(validity, Validity) and _cost(pieces) <= _cost(best.pieces):
            best = replace(found, pieces=pieces, validity=validity)
        return isinstance(validity, Validity)

    with suppress(OutOfTime, KeyboardInterrupt):  # the function is valid as it stands
        if trials < 1:
            return best
        if len(active := _active_pieces(system, best)) < len(best.pieces):
            attempt(active)
        original = best.pieces
        for by_column in (False, True) if rounded(original, 7) != rounded(original, 7, True) else (False,):
            low, high = -1, max(abs(v) for v in primitive([v for piece in original for v in piece])).bit_length()
            for _ in range(trials):
                if high - low <= 1:
                    break
                middle = min((low + high) // 2, 2 * low + 16)
                low, high = (low, middle) if attempt(rounded(original, 2**middle, by_column)) else (middle, high)
            any(attempt(rounded(original, size, by_column)) for size in _sizes(2**high, min(trials // 2, 100)))
    return best


def _sizes(ceiling: int, count: int) -> Iterator[int]:
    """Validity is not monotone in the size, so a lucky one may lie well below the threshold."""
    if ceiling <= count:
        yield from range(1, ceiling)
    elif count > 2:
        yield from sorted({max(1, ceiling * round(1024 * 32 ** (k / count)) // 32768) for k in range(count)})


def _cost(pieces: Sequence[Sequence[Rational]]) -> tuple[int, int]:
    return len(pieces), sum(len(str(abs(value)).rstrip("0")) * 4 + len(str(value)) for row in pieces for value in row)


def _active_pieces(system: System, found: Found) -> Matrix:
    count, lines = len(found.pieces), found.validity.decrease
    needed = {at % count for at, line in enumerate(lines) if line.a}
    if system.regions != list(system.cones):  # a piece may serve in a gap between the domains
        needed.update(j for line in found.validity.positivity for j, _ in line.pieces)
    return tuple(piece for i, piece in enumerate(found.pieces) if i in needed) or found.pieces[:1]
