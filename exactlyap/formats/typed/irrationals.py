"""exp, sin, cos and expm of numbers, as symbols with ranges; and the few rational matrices that have them between."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from exactlyap import limits
from exactlyap.errors import InputError
from exactlyap.exact import ranges
from exactlyap.exact.linear import Span, dense
from exactlyap.exact.ranges import Range
from exactlyap.exact.rational import mpq
from exactlyap.formats.typed.grids import Arithmetic, Grid
from exactlyap.formats.typed.polynomials import Polynomial, Ring, exact

_DIGITS = 20  # of the numbers in an outer system


def _number_in(ring: Ring, value: Polynomial, function: str) -> Range:
    if (found := ring.range_of(value)) is None:
        hint = '; for a sampling time that varies, write flow = "A" with dwell = [least, most]' * (function == "expm")
        raise InputError(f"{function} of {ring.monomial(max(value))} is nonlinear: it takes only numbers{hint}")
    return found


def scalar_function(ring: Ring, name: str, value: Polynomial) -> Polynomial:
    """exp, or from a rotation sin or cos."""
    angle = _number_in(ring, value, name)
    if not value:
        return ring.zero if name == "sin" else ring.one
    entries = {(0, 0): angle} if name == "exp" else {(0, 1): angle, (1, 0): angle.times(Range.about(-1))}
    return ring.irrational(f"{name}(...)", (name, value), ranges.exponential(2, entries)[0, int(name == "sin")])


def matrix_exponential(arithmetic: Arithmetic, value: Grid) -> Grid:
    """An entry whose series ends is exact."""
    ring, size = arithmetic.ring, value.height
    if value.width != size:
        raise InputError(f"expm takes a square matrix, not {value.size}")
    limits.at_most(size, limits.EXPONENTIAL_DIMENSION, "rows in the argument of expm")
    given = {at: entry for at, entry in value.entries.items() if entry}
    ahead = ranges.reached(size, given)
    loops = [{k for k in (i, *ahead[i]) if k in ahead[k]} for i in range(size)]
    endless = {(i, j) for i in range(size) for k in loops[i] for j in ahead[k]}
    plain = Grid(size, size, {(i, j): entry for (i, j), entry in given.items() if (i, j) not in endless})
    total = term = arithmetic.filled("eye", size, size)
    for n in range(1, size):
        term = arithmetic.scaled(arithmetic.times(term, plain), ring.number(mpq(1, n)))
        total = arithmetic.plus(total, term)
    entries = dict(total.entries)
    if endless:
        found = ranges.exponential(size, {at: _number_in(ring, entry, "expm") for at, entry in given.items()})
        key = frozenset(given.items())
        ring.reserve(sum((key, at) not in ring.symbols for at in endless))
        entries |= {at: ring.irrational("an entry of expm(...)", (key, at), found[at]) for at in sorted(endless)}
    return replace(value, entries=entries)


def rational_vertices(ring: Ring, flow: Sequence[Polynomial]) -> list[list[Polynomial]]:
    """Flows with no irrational symbol, of which this one is a mixture. They keep each linear relation of its entries.

    It is affine in a few independent numbers. A simplex holds the tiny box of those.
    """
    terms: dict[tuple[int, tuple[int, ...]], dict[tuple[int, ...], mpq]] = defaultdict(dict)
    for i, side in enumerate(flow):
        for powers, coefficient in side.items():
            own = tuple(n if k in ring.ranges else 0 for k, n in enumerate(powers))
            if any(own):
                terms[i, tuple(n - m for n, m in zip(powers, own))][own] = exact(coefficient)
    products = list(dict.fromkeys(own for term in terms.values() for own in term))
    places = {own: k for k, own in enumerate(products)}
    span = Span(len(products))
    for term in terms.values():
        span.takes(dense(((places[own], value) for own, value in term.items()), len(products)))
    base = [ring.without_irrationals(side) for side in flow]
    edges = []
    for k, line in span.basis.items():
        number = _number_in(ring, ring.polynomial(dict(zip(products, line))), "it").outwards(_DIGITS)
        shares = [
            {rest: term.get(products[k], mpq(0)) for (j, rest), term in terms.items() if j == i}
            for i in range(len(flow))
        ]
        along = list(map(ring.polynomial, shares))
        base = [side + step * ring.number(number.low) for side, step in zip(base, along)]
        edges.append([step * ring.number(2 * number.radius * len(span.basis)) for step in along])
    return [base, *([side + step for side, step in zip(base, edge)] for edge in edges)]
