"""Syntax trees as polynomials in the variables and the interval parameters, built by SymPy from checked parts."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from gmpy2 import iroot
from sympy import QQ, Symbol
from sympy.polys.rings import PolyRing

from exactlyap import limits
from exactlyap.errors import InputError, located, quoted
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.rational import Rational, bounded, mpq, numeral, primitive, rational
from exactlyap.formats.syntax import Tree
from exactlyap.model.settings import suggestion

Polynomial: TypeAlias = Any

_HIGHEST_DEGREE = 16
_IRRATIONAL_NAMES = ("pi", "π", "e", "np.pi", "math.pi", "np.e", "math.e")
_ADVICE = "give a rational, or an interval parameter around it"


class Undecided(Exception):
    """abs, min or max needs the sign of this linear form."""

    def __init__(self, form: SparseRow) -> None:
        self.form = form


class Algebra:
    """`definitions` gives each parameter one tree, or two for the ends of an interval."""

    def __init__(self, variables: Sequence[str], definitions: Mapping[str, Sequence[Tree]]) -> None:
        self.dimension = len(variables)
        limits.at_most(self.dimension, limits.TYPED_DIMENSION, "variables in a typed system")
        limits.at_most(len(definitions), limits.TYPED_DIMENSION, "parameters")
        self.names = [*variables, *(name for name, ends in definitions.items() if len(ends) == 2)]
        self.ring = PolyRing([Symbol(f"g{k}") for k in range(len(self.names))], QQ)
        self.values: dict[str, Polynomial] = dict(zip(self.names, self.ring.gens))
        self.definitions, self._defining = definitions, list[str]()
        self.signs: set[SparseRow] = set()  # the linear forms taken to be ≥ 0 in the case at hand
        self.intervals: dict[int, tuple[Rational, Rational]] = {}
        for name, ends in definitions.items():
            with located(f"parameters.{name}"):
                if name in variables:
                    raise InputError("it is also the name of a variable")
                if len(ends) == 1:
                    self.lookup(name)
                    continue
                low, high = (self.constant(self.evaluate(end, fixed=True), "an end of an interval") for end in ends)
                if low > high:
                    raise InputError("the lower end of the interval is above the upper end")
                self.intervals[self.names.index(name)] = low, high

    def evaluate(self, tree: Tree, fixed: bool = False) -> Polynomial:
        """With `fixed`, the value is a coefficient, and must not depend on the state."""
        try:
            value = self._evaluate(tree)
        except RecursionError:
            raise InputError(f"it is nested too deeply: the limit is {limits.NESTING} levels") from None
        except Undecided:
            if fixed:
                raise InputError("a coefficient cannot depend on a variable") from None
            raise
        if fixed and (found := next((m for m in value if any(m[: self.dimension])), None)):
            raise InputError(f"a coefficient cannot depend on a variable, as {self.monomial(found)} does")
        return value

    def _evaluate(self, tree: Tree) -> Polynomial:
        if tree.kind == "number":
            return self.number(rational(tree.text))
        if tree.kind == "name":
            return self.lookup(tree.text)
        if tree.kind == "call":
            return self._call(tree.text, tree.parts)
        if tree.kind == "power":
            base, exponent = map(self._evaluate, tree.parts)
            return self._power(base, self.constant(exponent, "an exponent"))
        if tree.kind not in ("sum", "product"):
            raise InputError("expected an expression, found a comparison")
        total = self.ring.zero if tree.kind == "sum" else self.ring.one
        for operator, part in zip(tree.operators, map(self._evaluate, tree.parts)):
            if tree.kind == "sum":
                total = self._bounded(total + part if operator == "+" else total - part)
            else:
                total = self._times(total, part if operator == "*" else self._power(part, mpq(-1)))
        return total

    def number(self, value: Rational) -> Polynomial:
        return self.ring.ground_new(QQ(int(value.numerator), int(value.denominator)))

    def lookup(self, name: str) -> Polynomial:
        if name not in self.values and name not in self.definitions:
            name = unicodedata.normalize("NFKC", name)  # x₁ and mathematical italics, as pasted from a PDF
        if name in self.values:
            return self.values[name]
        if name in self.definitions:
            if name in self._defining:
                raise InputError(f"the parameter {quoted(name)} is defined by itself")
            self._defining.append(name)
            limits.at_most(len(self._defining), limits.NESTING, "levels of parameters")
            self.values[name] = self.evaluate(self.definitions[name][0], fixed=True)
            return self.values[self._defining.pop()]
        if name in _IRRATIONAL_NAMES:
            raise InputError(f"{name} is irrational: {_ADVICE}")
        known = [*self.names, *self.definitions]
        hint = suggestion(name, known) or f"; the variables are {', '.join(self.names[: min(8, self.dimension)])}"
        raise InputError(f"unknown name {quoted(name)}{hint}")

    def constant(self, value: Polynomial, role: str) -> Rational:
        if not value.is_ground:
            raise InputError(f"{role} must be a constant, not {self.monomial(max(value))}: that is nonlinear")
        return _exact(value.LC)

    def monomial(self, powers: Sequence[int]) -> str:
        return "*".join(name if k == 1 else f"{name}^{k}" for name, k in zip(self.names, powers) if k)

    def _bounded(self, value: Polynomial) -> Polynomial:
        limits.at_most(len(value), limits.TERMS, "terms")
        for coefficient in value.values():
            bounded(_exact(coefficient))
        return value

    def _times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        limits.at_most(len(left) * len(right), limits.TERMS, "terms")
        value = self._bounded(left * right)
        if value and sum(highest := max(value, key=sum)) > _HIGHEST_DEGREE:
            raise InputError(f"nonlinear term {self.monomial(highest)}")
        return value

    def _power(self, base: Polynomial, exponent: Rational) -> Polynomial:
        if max(abs(exponent.numerator), exponent.denominator) > limits.EXPONENT:
            raise InputError(f"an exponent is too large: the limit is {limits.EXPONENT:,}")
        if exponent >= 0 and exponent.denominator == 1 and not base.is_ground:
            total = self.ring.one
            for _ in range(int(exponent)):
                total = self._times(total, base)
            return total
        if not base.is_ground and not any(any(m[: self.dimension]) for m in base):
            name = self.monomial(max(base))
            raise InputError(
                f"not multi-affine in the interval parameter {name}: make its inverse or root the parameter"
            )
        value = self.constant(base, "a divisor" if exponent.denominator == 1 else "the argument of a root")
        if not value and exponent < 0:
            raise InputError("division by zero")
        if exponent.denominator > 1:
            roots = [iroot(abs(part), int(exponent.denominator)) for part in (value.numerator, value.denominator)]
            if value < 0 or not all(is_exact for _, is_exact in roots):
                root = "sqrt" if exponent.denominator == 2 else "the root of "
                raise InputError(
                    f"{root}({numeral(value)[:40]}) is {'not real' if value < 0 else 'irrational'}: {_ADVICE}"
                )
            value = mpq(roots[0][0], roots[1][0])
        return self.number(bounded(value ** int(exponent.numerator)))

    def _call(self, written: str, arguments: Sequence[Tree]) -> Polynomial:
        name = written.rpartition(".")[2].lower()
        if written in self.values or written in self.definitions:
            raise InputError(f"{quoted(written)} is not a function: write {written}*(...) for a product")
        if name not in ("abs", "sqrt", "min", "max", "rational"):
            raise InputError(f"{quoted(written)} is nonlinear or irrational; the functions are abs, min, max and sqrt")
        values = [self._evaluate(argument) for argument in arguments]
        if len(values) != (wanted := 1 if name in ("abs", "sqrt") else 2):
            raise InputError(f"{name} takes {wanted} argument{'s' * (wanted - 1)}")
        if name == "sqrt":
            return self._power(values[0], mpq(1, 2))
        if name == "rational":
            return self._times(values[0], self._power(values[1], mpq(-1)))
        first, second = (values[0], -values[0]) if name == "abs" else values
        return first if self._is_nonnegative(first - second, name) != (name == "min") else second

    def _is_nonnegative(self, value: Polynomial, function: str) -> bool:
        if value.is_ground:
            return bool(value.LC >= 0)
        with located(f"inside {function}"):
            form = self.wall(value)
        if form not in self.signs and opposite(form) not in self.signs:
            raise Undecided(form)
        return form in self.signs

    def wall(self, value: Polynomial) -> SparseRow:
        """A linear form with no parameter left in it, as coprime integers."""
        self.require_no_interval(value)
        row = self.row(value, {})
        return tuple((k, mpq(v)) for (k, _), v in zip(row, primitive([v for _, v in row])))

    def require_no_interval(self, value: Polynomial) -> None:
        if used := self.parameters_in(value):
            raise InputError(f"a domain cannot depend on the interval parameter {self.names[min(used)]}")

    def parameters_in(self, value: Polynomial) -> set[int]:
        return {k for powers in value for k in self.intervals if powers[k]}

    def row(self, value: Polynomial, vertex: Mapping[int, Rational]) -> SparseRow:
        """The coefficients of a linear form, with the interval parameters at one vertex."""
        row: dict[int, Rational] = {}
        for powers, coefficient in value.items():
            state, exact = powers[: self.dimension], _exact(coefficient)
            if sum(state) > 1:
                raise InputError(f"nonlinear term {self.monomial(state)}")
            if not sum(state):
                offset = self.monomial(powers) or numeral(exact)[:40]
                raise InputError(f"constant offset {offset}: flows and domains must be linear, with no constant term")
            for k, end in vertex.items():
                if powers[k] > 1:
                    raise InputError(
                        f"not multi-affine in the interval parameter {self.names[k]}, so its ends prove nothing"
                    )
                exact *= end ** powers[k]
            row[state.index(1)] = bounded(row.get(state.index(1), 0) + exact)
        return tuple(sorted(item for item in row.items() if item[1]))


def opposite(form: SparseRow) -> SparseRow:
    return tuple((k, -value) for k, value in form)


def _exact(coefficient: Any) -> Rational:
    return mpq(int(coefficient.numerator), int(coefficient.denominator))
