"""The few flows that have as mixtures all those that the interval parameters allow.

Write the flow as N/D. Suppose that each parameter p enters N and D through one function φ(p), and that both are affine
in each φ when the others are fixed. If D has one sign at the corners of the box of the φ, then N/D is a mixture of its
values there, with the weights of multilinear interpolation times D(corner)/D. That covers k, 1/m, k² and k/(m + M).

A parameter that enters in another way has Bernstein's coefficients in place of its two ends. Those need not be flows
of the family. So the text then stands for an outer system, and for an inner one of sampled values.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sympy import Poly, Rational, Symbol

from exactlyap import limits
from exactlyap.errors import InputError
from exactlyap.exact.rational import ZERO, mpq, numeral
from exactlyap.formats.typed.irrationals import rational_vertices
from exactlyap.formats.typed.polynomials import Polynomial, Powers, Ring, exact
from exactlyap.model.enclosure import Bounding

Ends = tuple[mpq, mpq]
_Curve = tuple[tuple[int, mpq], ...]  # powers of one parameter, and their coefficients

_MOST_HALVINGS = 6  # to show that a divisor keeps its sign


class Corner(NamedTuple):
    """The flow is these numerators at the point, over the divisor."""

    numerators: Sequence[Polynomial]
    point: Mapping[int, Powers]
    divisor: mpq
    values: str


@dataclass(frozen=True)
class _Blend:
    """In the place of a parameter, it turns a polynomial into one of its Bernstein coefficients on an interval."""

    low: mpq
    high: mpq
    degree: int
    number: int

    def __pow__(self, n: int, /) -> mpq:
        counts = (math.comb(self.number, t) * math.comb(self.degree - self.number, n - t) for t in range(n + 1))
        total = sum((count * self.high**t * self.low ** (n - t) for t, count in enumerate(counts)), ZERO)
        return total / math.comb(self.degree, n)


def corners(
    ring: Ring, intervals: Mapping[int, Ends], flow: Sequence[Polynomial], bounding: Bounding
) -> Iterator[Corner]:
    irrationals = [k for side in flow for k in ring.irrationals_in(side)]
    if not irrationals:
        yield from _rational_corners(ring, intervals, flow, bounding)
        return
    name = ring.names[min(irrationals)]
    bounding.note(f"{name} is irrational", can_tighten=False)
    for vertex in () if bounding.is_inner else rational_vertices(ring, flow):
        for corner in _rational_corners(ring, intervals, vertex, bounding):
            yield corner._replace(values=", ".join(filter(None, (corner.values, f"a rational for {name}"))))


def _rational_corners(
    ring: Ring, intervals: Mapping[int, Ends], flow: Sequence[Polynomial], bounding: Bounding
) -> Iterator[Corner]:
    used = sorted(set().union(*map(ring.intervals_in, flow)))
    if not used:
        yield Corner(flow, {}, mpq(1), "")
        return
    limits.at_most(len(used), limits.INTERVAL_PARAMETERS, "interval parameters in one mode")
    numerators, denominator = ring.over_one_denominator(flow)
    parts = [*numerators, denominator]
    extremes = {k: _extremes(_curves(parts, k), intervals[k]) for k in used}
    degrees = {k: max(part.degree(k) for part in parts) for k in used if not extremes[k]}
    for k in degrees:
        bounding.note(f"the ends of the interval {ring.names[k]} do not bound it", can_tighten=True)
    divisors = [d for k, d in ring.divisors.items() if any(powers[k] for side in flow for powers in side)]
    for halvings in range(bounding.level, bounding.level + 1 + _MOST_HALVINGS * bool(degrees and divisors)):
        options = [extremes[k] or _stand_ins(intervals[k], degrees[k], halvings, bounding.is_inner) for k in used]
        limits.at_most(math.prod(map(len, options)), limits.MODES, "modes")
        points = [dict(zip(used, values)) for values in itertools.product(*options)]
        below = [_value(ring, denominator, point) for point in points]
        samples = (point for point in points if not any(isinstance(value, _Blend) for value in point.values()))
        if min(below) * max(below) > 0 and all(_value(ring, d, point) for point in samples for d in divisors):
            yield from (Corner(numerators, point, own, _values(ring, point)) for point, own in zip(points, below))
            return
    names = " and ".join(ring.names[k] for k in sorted(set().union(*map(ring.intervals_in, divisors))))
    raise InputError(f"a divisor can be 0 within the range of {names}: narrow it")


def _value(ring: Ring, value: Polynomial, point: Mapping[int, Powers]) -> mpq:
    return sum(ring.at(value, point).values(), ZERO)


def _values(ring: Ring, point: Mapping[int, Powers]) -> str:
    named = ((ring.names[k], value) for k, value in point.items())
    return ", ".join(f"{name} = {numeral(v)}" if isinstance(v, mpq) else f"a blend of {name}" for name, v in named)


def _stand_ins(ends: Ends, degree: int, halvings: int, is_inner: bool) -> list[Powers]:
    """At an end of a part, the coefficient is the value there."""
    (low, high), count = ends, 2 ** (halvings + is_inner)
    cuts = [low + (high - low) * k / count for k in range(count + 1)]
    blends = (_Blend(a, b, degree, number) for a, b in itertools.pairwise(cuts) for number in range(1, degree))
    return [*cuts, *(() if is_inner else blends)]


def _curves(values: Sequence[Polynomial], k: int) -> set[_Curve]:
    """The functions of parameter k that occur, apart from constant terms and factors."""
    curves = set()
    for value in values:
        groups = defaultdict(list)
        for powers, coefficient in value.items():
            if powers[k]:
                groups[powers[:k], powers[k + 1 :]].append((powers[k], exact(coefficient)))
        for terms in map(sorted, groups.values()):
            curves.add(tuple((power, coefficient / terms[-1][1]) for power, coefficient in terms))
    return curves


def _extremes(curves: set[_Curve], ends: Ends) -> list[Powers]:
    """The values of the parameter at which its one function is least and greatest. None if there are no such."""
    if ends[0] == ends[1] or not curves:
        return [ends[0]]
    curve, *others = curves
    if others or (turns := _turning_points(curve, ends)) is None:
        return []
    places = sorted([*ends, *turns], key=lambda place: sum(coefficient * place**power for power, coefficient in curve))
    return [*sorted({places[0], places[-1]})]


def _turning_points(curve: _Curve, ends: Ends) -> list[mpq] | None:
    """None if they may be irrational."""
    if curve[-1][0] == 1:
        return []
    slope = _poly(curve).diff()
    if len(curve) > 1 and slope.degree() > 1:
        return None if slope.count_roots(*map(_sympy, ends)) else []
    root = ZERO if len(curve) == 1 else -curve[0][1] / 2
    return [root] if ends[0] < root < ends[1] else []


def monotone_ends(ring: Ring, value: Polynomial, k: int, ends: Ends) -> list[mpq] | None:
    """A function of parameter k alone, at the ends of a range. None if it turns back or has a pole between them."""
    (numerator,), denominator = ring.over_one_denominator([value])
    above, below = (_poly([(powers[k], exact(c)) for powers, c in part.items()]) for part in (numerator, denominator))
    low, high = map(_sympy, ends)
    slope = above.diff() * below - above * below.diff()
    turns = (factor for factor, power in slope.sqf_list()[1] if power % 2)
    if below.count_roots(low, high) or any(f.count_roots(low, high) > [f(low), f(high)].count(0) for f in turns):
        return None
    return [exact(above(end) / below(end)) for end in (low, high)]


def _poly(terms: Iterable[tuple[int, mpq]]) -> Poly:
    return Poly.from_dict({(power,): _sympy(coefficient) for power, coefficient in terms}, Symbol("p"), domain="QQ")


def _sympy(value: mpq) -> Rational:
    return Rational(int(value.numerator), int(value.denominator))
