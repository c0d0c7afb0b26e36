"""The few values of the interval parameters whose flows have all the others as mixtures.

Write the flow as N/D. Suppose that each parameter p enters N and D through one function φ(p), and that both are affine
in each φ when the others are fixed. If D has one sign at the corners of the box of the φ, then N/D is a mixture of its
values there, with the weights of multilinear interpolation times D(corner)/D. That covers k, 1/m, k² and k/(m + M).
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from sympy import Poly, Rational, Symbol

from exactlyap import limits
from exactlyap.errors import InputError
from exactlyap.exact.rational import ZERO, mpq
from exactlyap.formats.typed.polynomials import Polynomial, Ring, exact

Ends = tuple[mpq, mpq]
Corner = dict[int, mpq]
_Curve = tuple[tuple[int, mpq], ...]  # powers of one parameter, and their coefficients


def corners(ring: Ring, intervals: Mapping[int, Ends], flow: Sequence[Polynomial]) -> Iterator[Corner]:
    """A value for each interval parameter and each reciprocal in the flow."""
    used = sorted(set().union(*map(ring.intervals_in, flow)))
    if not used:
        yield {}
        return
    limits.at_most(len(used), limits.INTERVAL_PARAMETERS, "interval parameters in one mode")
    numerators, denominator = ring.over_one_denominator(flow)
    extremes = [_extremes(ring.names[k], _curves([*numerators, denominator], k), intervals[k]) for k in used]
    divisors = {k: d for k, d in ring.divisors.items() if any(powers[k] for side in flow for powers in side)}
    signs = set()
    for values in itertools.product(*extremes):
        corner = dict(zip(used, values))
        below = {k: sum(ring.at(divisor, corner).values(), ZERO) for k, divisor in divisors.items()}
        signs.add(sum(ring.at(denominator, corner).values()) > 0)
        if not all(below.values()) or len(signs) > 1:
            names = " and ".join(ring.names[k] for k in sorted(set().union(*map(ring.intervals_in, divisors.values()))))
            raise InputError(f"a divisor can be 0 within the range of {names}: narrow it")
        yield corner | {k: 1 / value for k, value in below.items()}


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


def _extremes(name: str, curves: set[_Curve], ends: Ends) -> list[mpq]:
    """The values of the parameter at which its one function is least and greatest."""
    if ends[0] == ends[1] or not curves:
        return [ends[0]]
    if len(curves) > 1:
        raise InputError(
            f"the ends of the interval {name} do not bound the flow, as it enters in two ways, such as {name} beside "
            f"{name}^2 or 1/{name}: give each use its own interval parameter; that covers more than you asked, "
            "so only the answer 'stable' carries over"
        )
    (curve,) = curves
    places = [*ends, *_turning_points(name, curve, ends)]
    places.sort(key=lambda place: sum(coefficient * place**power for power, coefficient in curve))
    return sorted({places[0], places[-1]})


def _turning_points(name: str, curve: _Curve, ends: Ends) -> list[mpq]:
    if curve[-1][0] == 1:
        return []
    slope = _poly(curve).diff()
    if len(curve) > 1 and slope.degree() > 1:  # its roots are irrational as a rule
        if slope.count_roots(*map(_sympy, ends)):
            raise InputError(f"the flow turns back within the interval {name}: make that polynomial the parameter")
        return []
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
