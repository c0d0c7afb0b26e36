"""Polynomials in the variables and the interval parameters, kept within the limits. SymPy does the arithmetic.

Dividing by an interval brings in one more generator, which stands for the reciprocal of the divisor. So does each
irrational number.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, Protocol, TypeAlias

from gmpy2 import iroot
from sympy import QQ, Symbol
from sympy.polys.rings import PolyRing

from exactlyap import limits
from exactlyap.errors import InputError
from exactlyap.exact import ranges
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.ranges import Range
from exactlyap.exact.rational import ZERO, Rational, bounded, mpq, numeral, primitive
from exactlyap.formats.typed.history import Reread, Room
from exactlyap.model.notation import brief_number

Polynomial: TypeAlias = Any  # SymPy has no types

_HIGHEST_DEGREE = 16
# Factoring can take very long beyond these.
MOST_FACTORS, _MOST_TERMS_FACTORED, _MOST_NAMES_FACTORED = 4, 200, 20


class Powers(Protocol):
    """A number, or what stands for one in a polynomial."""

    def __pow__(self, exponent: int, /) -> mpq: ...


def irrational(what: str, near: Rational) -> InputError:
    return InputError(
        f"{what} is irrational, which only a coefficient of a flow or a map may be: write a rational near it, "
        f"such as {brief_number(near)}, and the answer is about that number"
    )


class Ring:
    """The generators are the variables, the disturbances, the interval parameters and then those that come in.

    The columns of a row are the variables, the constant and the disturbances.
    """

    def __init__(
        self, variables: Sequence[str], intervals: Sequence[str], disturbances: Sequence[str], room: Room | None
    ) -> None:
        self.dimension, self.names = len(variables), [*variables, *disturbances, *intervals]
        self.moving = len(variables) + len(disturbances)
        spare = (2 * limits.INTERVAL_PARAMETERS if intervals else 1) + (room.size if room else 0)
        self._ring = PolyRing([Symbol(f"g{k}") for k in range(len(self.names) + spare)], QQ)
        self.zero, self.one, self.generators = self._ring.zero, self._ring.one, self._ring.gens
        self.divisors: dict[int, Polynomial] = {}
        self.ranges: dict[int, Range] = {}  # of the irrational numbers
        self.symbols: dict[Hashable, int] = {}  # of those, by how they came about
        self._room, self._squares = room, dict[int, Polynomial]()

    def reserve(self, count: int) -> None:
        limits.at_most(needed := len(self.ranges) + count, limits.IRRATIONAL_NUMBERS, "irrational numbers")
        if self._room and needed > self._room.size:
            self._room.size = needed + len(self.ranges)
            raise Reread

    def irrational(self, name: str, key: Hashable, within: Range) -> Polynomial:
        if not self.dimension:  # only sizes matter
            return self.one
        if self._room is None:
            raise irrational(name, within.middle)
        if key not in self.symbols:
            self.reserve(1)
            self.symbols[key], self.ranges[len(self.names)] = len(self.names), within
            self.names.append(name)
        return self.generators[self.symbols[key]]

    def irrationals_in(self, value: Polynomial) -> list[int]:
        return [k for k in self.ranges if any(powers[k] for powers in value)]

    def without_irrationals(self, value: Polynomial) -> Polynomial:
        return self._ring.from_dict({p: c for p, c in value.items() if not any(p[k] for k in self.ranges)})

    def require_rational(self, value: Polynomial) -> None:
        for k in self.irrationals_in(value):
            raise irrational(self.names[k], self.ranges[k].middle)

    def range_of(self, value: Polynomial) -> Range | None:
        """None if it is no number."""
        total = Range.about(0)
        for powers, coefficient in value.items():
            factors = [self.ranges.get(k) for k, n in enumerate(powers) for _ in range(n)]
            if None in factors:
                return None
            total = total.plus(reduce(Range.times, filter(None, factors), Range.about(exact(coefficient))))
        return total

    def polynomial(self, terms: Mapping[tuple[int, ...], Rational]) -> Polynomial:
        return self._ring.from_dict({powers: self.number(value).LC for powers, value in terms.items()})

    def number(self, value: Rational) -> Polynomial:
        return self._ring.ground_new(QQ(int(value.numerator), int(value.denominator)))

    def constant(self, value: Polynomial, role: str) -> mpq:
        self.require_rational(value)
        if not value.is_ground:
            raise InputError(f"{role} must be a constant, not {self.monomial(max(value))}: that is nonlinear")
        return exact(value.LC)

    def monomial(self, powers: Sequence[int]) -> str:
        return "*".join(name if k == 1 else f"{name}^{k}" for name, k in zip(self.names, powers) if k)

    def state_term(self, value: Polynomial) -> str | None:
        """A term with a variable or a disturbance in it, if there is one."""
        return next((self.monomial(powers) for powers in value if any(powers[: self.moving])), None)

    def intervals_in(self, value: Polynomial) -> set[int]:
        used = {k for powers in value for k in range(self.moving, len(self.names)) if powers[k]} - self.ranges.keys()
        within = (self.intervals_in(self.divisors[k]) for k in used if k in self.divisors)
        return {k for k in used if k not in self.divisors}.union(*within)

    def bounded(self, value: Polynomial) -> Polynomial:
        limits.at_most(len(value), limits.TERMS, "terms")
        for coefficient in value.values():
            bounded(exact(coefficient))
        return value

    def form(self, coefficients: Iterable[tuple[int, Polynomial]]) -> Polynomial:
        """The form of a row, for coefficients with no variable in them."""
        terms: dict[tuple[int, ...], object] = {}
        for k, coefficient in coefficients:
            d = self.dimension
            terms.update(coefficient if k == d else coefficient * self.generators[k - (k > d)])
        return self._ring.from_dict(terms)

    def times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        limits.at_most(len(left) * len(right), limits.TERMS, "terms")
        value = self.bounded(left * right)
        for k, square in self._squares.items():
            value = value.rem(self.generators[k] ** 2 - square) if value.degree(k) > 1 else value
        if value and sum(highest := max(value, key=sum)) > _HIGHEST_DEGREE:
            raise InputError(f"nonlinear term {self.monomial(highest)}")
        return value

    def power(self, base: Polynomial, exponent: mpq) -> Polynomial:
        if max(abs(exponent.numerator), exponent.denominator) > limits.EXPONENT:
            raise InputError(f"an exponent is too large: the limit is {limits.EXPONENT:,}")
        if exponent.denominator != 1:
            return self.power(self._root(base, int(exponent.denominator)), mpq(exponent.numerator))
        if not base.is_ground and (exponent >= 0 or not self.state_term(base)):
            factor, total = base if exponent >= 0 else self._reciprocal(base), self.one
            for _ in range(abs(int(exponent))):
                total = self.times(total, factor)
            return total
        if not (value := self.constant(base, "a divisor")) and exponent < 0:
            raise InputError("division by zero")
        return self.number(bounded(value ** int(exponent)))

    def _root(self, base: Polynomial, degree: int) -> Polynomial:
        if not self.state_term(base) and (used := self.intervals_in(base)):
            name = self.names[min(used)]
            raise InputError(f"a root of the interval parameter {name} is not read: make the root the parameter")
        within = self.range_of(base) or Range.about(self.constant(base, "the argument of a root"))
        written = numeral(within.low)[:40] if base.is_ground else "..."
        name = f"{'sqrt' if degree == 2 else 'the root of '}({written})"
        if within.low < 0:
            raise InputError(f"{name} is not real" if within.high < 0 else f"{name} may not be real")
        (above, is_exact), (below, is_exact_too) = (
            iroot(n, degree) for n in (within.low.numerator, within.low.denominator)
        )
        if base.is_ground and is_exact and is_exact_too:
            return self.number(mpq(above, below))
        symbol = self.irrational(name, (degree, base), ranges.root(within, degree))
        if degree == 2 and base.is_ground and self.dimension:
            self._squares[self.symbols[degree, base]] = base
        return symbol

    def _reciprocal(self, value: Polynomial) -> Polynomial:
        if within := self.range_of(value):
            if within.low <= 0 <= within.high:
                raise InputError("division by a number that may be zero")
            if len(value) == 1 and set(self.irrationals_in(value)) <= self._squares.keys():
                return self.times(value, self.power(self.times(value, value), mpq(-1)))
            return self.irrational("1/(...)", (-1, value), Range(1 / within.high, 1 / within.low))
        self.require_rational(value)
        (above,), below = self.over_one_denominator([value])
        constant, factors = self.factors(above) or (mpq(1), [(above, 1)])
        result = self.times(below, self.power(self.number(constant), mpq(-1)))
        for factor, power in factors:
            k = next((k for k, known in self.divisors.items() if known == factor), len(self.names))
            if k not in self.divisors:
                limits.at_most(len(self.divisors) + 1, 2 * limits.INTERVAL_PARAMETERS, "divisors with an interval")
                self.divisors[k] = factor
                self.names.append(f"1/({' + '.join(self.monomial(powers) or '1' for powers in factor)})")
            result = self.times(result, self.power(self.generators[k], mpq(power)))
        return result

    def factors(self, value: Polynomial) -> tuple[Rational, list[tuple[Polynomial, int]]] | None:
        """A constant, and irreducible factors with their powers. None if the polynomial is too large for that."""
        used = tuple(symbol for symbol, column in zip(self._ring.symbols, zip(*value)) if any(column))
        if not used:
            return exact(value.LC), []
        is_large = len(value) > _MOST_TERMS_FACTORED or len(used) > _MOST_NAMES_FACTORED
        if is_large or max(map(sum, value)) > MOST_FACTORS:
            return None
        constant, factors = value.set_ring(self._ring.clone(symbols=used)).factor_list()
        return exact(constant), [(factor.set_ring(self._ring), power) for factor, power in factors]

    def over_one_denominator(self, values: Sequence[Polynomial]) -> tuple[list[Polynomial], Polynomial]:
        """Numerators and their common denominator, with no reciprocal left in them."""
        numerators, denominator = list(values), self.one
        for k, divisor in self.divisors.items():
            for _ in range(max((powers[k] for value in numerators for powers in value), default=0)):
                numerators = [self._times_divisor(value, k) for value in numerators]
                denominator = self.times(denominator, divisor)
            while not denominator.rem(divisor) and not any(value.rem(divisor) for value in numerators):
                numerators, denominator = [value.quo(divisor) for value in numerators], denominator.quo(divisor)
        return numerators, denominator

    def _times_divisor(self, value: Polynomial, k: int) -> Polynomial:
        without = self._ring.from_dict({powers: c for powers, c in value.items() if not powers[k]})
        return self.bounded(self.times(without, self.divisors[k]) + (value - without).quo(self.generators[k]))

    def at(self, value: Polynomial, point: Mapping[int, Powers]) -> dict[tuple[int, ...], mpq]:
        """The coefficient of each product of variables, with the other generators at these values."""
        terms: dict[tuple[int, ...], mpq] = {}
        for powers, coefficient in value.items():
            term = exact(coefficient)
            for k, number in point.items():
                if powers[k]:
                    term *= number ** powers[k]
            state = powers[: self.moving]
            terms[state] = mpq(bounded(terms.get(state, ZERO) + term))
        return terms

    def row(self, value: Polynomial, point: Mapping[int, Powers]) -> SparseRow:
        """The coefficients of a form of degree 1."""
        self.require_rational(value)
        d = self.dimension
        for powers in value:
            if sum(state := powers[: self.moving]) > 1:
                advice = ": a factor that varies goes under [parameters], as an interval" * any(state[d:])
                raise InputError(f"nonlinear term {self.monomial(state)}{advice}")
        places = ((state.index(1) if any(state) else -1, term) for state, term in self.at(value, point).items())
        return tuple(sorted((d if k < 0 else k + (k >= d), term) for k, term in places if term))

    def wall(self, value: Polynomial) -> SparseRow:
        """A form with no parameter left in it, as coprime integers."""
        self.require_no_interval(value)
        row = self.row(value, {})
        return tuple((k, mpq(v)) for (k, _), v in zip(row, primitive([v for _, v in row])))

    def require_no_interval(self, value: Polynomial) -> None:
        self.require_rational(value)
        if used := self.intervals_in(value):
            name = self.names[min(used)]
            raise InputError(
                f"a domain cannot depend on the interval parameter {name}: give {name} one value. A guard "
                "of one inequality can also be written once for each end, with 'or' between"
            )


def exact(coefficient: Any) -> mpq:
    return mpq(int(coefficient.numerator), int(coefficient.denominator))
