"""What the verifiers return for a valid function, and the test of condition (1) at one point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from exactlyap.exact.linear import Matrix, dot
from exactlyap.exact.rational import ONE, Rational, Vector, mpq, primitive
from exactlyap.model.result import Counterexample
from exactlyap.model.system import Positivity, System

Multipliers = Sequence[tuple[int, Rational]]


class Line(NamedTuple):
    """Multipliers y on pieces and z on domain rows, for one identity of docs/certificates.md.

    Positivity: Σ y_j c_j ∓ a·e_k = Hᵀz, and b = Σ y_j. Decrease: −a·Aᵀc_i − b·c_i = Σ y_j (c_i − c_j) + Hᵀz.
    """

    a: Rational
    b: Rational
    pieces: Multipliers
    walls: Multipliers


@dataclass(frozen=True)
class Validity:
    """`decrease` has a line for each piece under the first mode, then under the second, and so on."""

    positivity: list[Line]
    decrease: list[Line]
    decay_rate: Rational  # V' ≤ −decay_rate·V
    mu: Rational  # V(x) ≥ μ‖x‖∞
    has_remainders: bool = False  # the identities then hold only nearly, and it takes the checker to say that is enough

    @staticmethod
    def of(positivity: list[Line], decrease: list[Line]) -> Validity:
        """With the best rate that exact lines give. If no trajectory exists every rate holds, and it is 1."""
        rate = min((mpq(line.b) / line.a for line in decrease if line.a), default=ONE)
        mu = min((mpq(line.a) / line.b for line in positivity if line.b), default=ONE)
        return Validity(positivity, decrease, rate, mu)

    def faster_by(self, rate: Rational) -> Validity:
        """For the flows A − rate·I in place of A."""
        lines = [Line(a, b + a * rate, pieces, walls) for a, b, pieces, walls in self.decrease]
        return replace(self, decrease=lines, decay_rate=self.decay_rate + rate)


def violation_at(system: System, pieces: Matrix, point: Vector) -> Counterexample | None:
    """How condition (1) fails at a point, straight from its definition."""
    modes = system.modes_at(point)
    if not any(point) or not (modes or system.positivity is Positivity.EVERYWHERE):
        return None
    values = [dot(piece, point) for piece in pieces]
    top = max(values)
    maximal = [i for i, value in enumerate(values) if value == top]
    if top <= 0:
        return not_positive_at(system, pieces, point)
    for q in modes:
        velocity = system.modes[q].velocity(point)
        for i in maximal:
            if dot(pieces[i], velocity) >= 0:
                return Counterexample(primitive(point), i, "decrease", q)
    return None


def not_positive_at(system: System, pieces: Matrix, point: Vector) -> Counterexample:
    values = [dot(piece, point) for piece in pieces]
    modes = system.modes_at(point) if system.positivity is Positivity.DOMAINS else []
    return Counterexample(primitive(point), values.index(max(values)), "positivity", modes[0] if modes else None)
