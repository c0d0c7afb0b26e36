"""What the verifiers return for a valid function, and the test of condition (1) at one point."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from exactlyap.exact.linear import Matrix, dot, negated
from exactlyap.exact.rational import ONE, ZERO, Rational, Vector, mpq, primitive, to_float
from exactlyap.model.motions import Motion
from exactlyap.model.result import Counterexample
from exactlyap.model.steps import Step
from exactlyap.model.system import Positivity, System

Multipliers = Sequence[tuple[int, Rational]]

_LEAST_FACTOR = 0.01  # a faster contraction is not worth more pieces


class Line(NamedTuple):
    """Multipliers y on pieces and z on domain rows, for one identity of docs/certificates.md.

    Positivity: Σ y_j c_j ∓ a·e_k = Hᵀz, and b = Σ y_j. Decrease: −a·Aᵀc_i − b·c_i = Σ y_j (c_i − c_j) + Hᵀz.
    A jump to the piece c: Σ y_j c_j − a·Rᵀc = Hᵀz, and b = Σ y_j.
    """

    a: Rational
    b: Rational
    pieces: Multipliers
    walls: Multipliers


@dataclass(frozen=True)
class Validity:
    """The lines go location by location, edge by edge, and piece by piece of the edge's target."""

    positivity: list[Line]
    decrease: list[Line]  # for the flows
    decay_rate: Rational  # V' ≤ −decay_rate·V
    mu: Rational  # V(x) ≥ μ‖x‖∞
    has_remainders: bool = False  # the identities then hold only nearly, and it takes the checker to say that is enough
    jumps: Sequence[Line | None] = ()  # for the maps; None where the line of the opposite piece serves
    growth_factor: Rational = 0  # V(Rx) ≤ growth_factor·V(x)
    dwells: dict[str, Any] = field(default_factory=dict)  # their part of the proof, ready for JSON
    stretch: Rational = 1  # if `dwells` names a frame, μ is in its coordinates z, and ‖x‖∞ ≤ stretch·‖z‖∞
    has_bounded_tail: bool = False  # whether a dwell with an upper end is proved by a tail

    @staticmethod
    def of(positivity: list[Line], decrease: list[Line], jumps: Sequence[Line | None] = ()) -> Validity:
        """With the best rate that exact lines give. If no trajectory exists every rate holds, and it is 1."""
        rate = min((mpq(line.b) / line.a for line in decrease if line.a), default=ONE)
        mu = min((mpq(line.a) / line.b for line in positivity if line.b), default=ONE)
        factor = max((mpq(line.b) / line.a for line in jumps if line), default=ZERO)
        return Validity(positivity, decrease, rate, mu, jumps=jumps, growth_factor=factor)

    @property
    def pace(self) -> Rational:
        """The decay rate, or for maps alone about that of one step."""
        return self.decay_rate if self.decrease else pace_of(to_float(self.growth_factor))

    def faster_by(self, rate: Rational) -> Validity:
        """For the system of which this one is `shifted` by `rate`."""
        if not self.decrease:
            jumps = [line and line._replace(a=mpq(line.a) / rate) for line in self.jumps]
            return replace(self, jumps=jumps, growth_factor=self.growth_factor * rate)
        lines = [Line(a, b + a * rate, pieces, walls) for a, b, pieces, walls in self.decrease]
        return replace(self, decrease=lines, decay_rate=self.decay_rate + rate)


class Fails(Exception):
    """Ends a search for lines."""

    def __init__(self, counterexample: Counterexample) -> None:
        self.counterexample = counterexample


def pace_of(growth_factor: float) -> mpq:
    return mpq(-math.log(max(growth_factor, _LEAST_FACTOR)))


def mirror_images(pieces: Matrix) -> list[int | None]:
    """For each piece c, the last place of −c, as the checker finds it."""
    places = {piece: i for i, piece in enumerate(pieces)}
    return [places.get(negated(piece)) for piece in pieces]


def needed_targets(source: list[int | None], target: list[int | None]) -> list[int]:
    """From the mirror images of both: the target's pieces that need a line. An even V needs one for each pair."""
    is_even = None not in source
    return [j for j, mirror in enumerate(target) if not (is_even and mirror is not None and mirror < j)]


def violation_at(system: System, pieces: Matrix, point: Vector, location: int = 0) -> Counterexample | None:
    """How condition (1) fails at a point, straight from its definition."""
    steps, groups = system.steps_at(point, location), system.split(pieces)
    if not any(point) or not (steps or system.positivity is Positivity.EVERYWHERE):
        return None
    values = [dot(piece, point) for piece in groups[location]]
    top = max(values)
    maximal = [i for i, value in enumerate(values) if value == top]
    if top <= 0:
        return not_positive_at(system, groups[location], point, location)
    for step in steps:
        demand = step.motion.demand(point)
        floor = demand.floor(groups[step.target])
        if failing := [i for i in maximal if dot(groups[location][i], demand.own) <= floor]:
            return rising_at(system, step, point, failing[0])
    return None


def rising_at(system: System, step: Step[Motion], point: Vector, piece: int) -> Counterexample:
    source, target = system.locations[step.source], system.locations[step.target]
    return Counterexample(primitive(point), piece, "decrease", step.mode, source, target)


def not_positive_at(system: System, pieces: Matrix, point: Vector, location: int = 0) -> Counterexample:
    """`pieces` are those of the location."""
    values = [dot(piece, point) for piece in pieces]
    modes = system.modes_at(point, location) if system.positivity is Positivity.DOMAINS else []
    mode = modes[0] if modes else None
    return Counterexample(primitive(point), values.index(max(values)), "positivity", mode, system.locations[location])
