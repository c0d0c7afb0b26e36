"""How fast a system is: a decay rate where time passes, and for maps alone a growth factor for each step."""

from __future__ import annotations

import math
from collections.abc import Sequence

from exactlyap.exact.rational import ONE, ZERO, Rational, mpq, rational, rounded_text, to_float
from exactlyap.model.motions import Flow, Map
from exactlyap.model.steps import Step, Steps


class DecayRate:
    quantity, name, beaten, easier = "decay_rate", "the best decay rate", "decay rate above", "lower"
    now, start, signal = "x(t)", "x(0)", "switching"
    shift_text = "each flow has {} times the identity added to it"
    neutral, slower = ZERO, -1  # the value of a system that neither grows nor decays; the way to slower systems
    fastest: Rational | None = None
    map_time = 0  # how far a map moves the clock that the value refers to

    def steps(self, steps: Steps) -> Sequence[Step[Flow | Map]]:
        """Those that have a value of their own."""
        return steps.flows

    def of_eigenvalue(self, value: complex) -> float:
        return -value.real

    def as_rate(self, value: Rational) -> float:
        """The decay rate on the clock that the value refers to."""
        return to_float(value)

    def of_rate(self, rate: float) -> mpq:
        return mpq(rate)

    def of_growth(self, logarithm: Rational, time: Rational, steps: int) -> Rational | None:
        return -logarithm / mpq(time) if time else None

    def of(self, proved: object) -> Rational:
        return getattr(proved, self.quantity) or ZERO

    def shift(self, value: Rational) -> tuple[Rational, Rational]:
        """The rate and the factor that make a system with this value a neutral one."""
        return value, ONE

    def combined(self, shift: Rational, own: Rational) -> Rational:
        """The value of a system that has the value `own` once it is shifted."""
        return shift + own

    def opposite(self, shift: Rational) -> Rational:
        return -shift

    def share(self, value: Rational, share: Rational) -> mpq:
        """A short value that is only that share as far from neutral."""
        return self.neutral - self.slower * rational(rounded_text(abs(value - self.neutral) * share))

    def slowed(self, value: Rational, share: Rational, scale: Rational) -> Rational:
        """By a share of its scale. A negative share makes it faster."""
        return value - share * scale


class GrowthFactor(DecayRate):
    quantity, name, beaten, easier = "growth_factor", "the growth factor for each step", "growth factor below", "higher"
    now, start, signal = "x[k]", "x[0]", "product"
    shift_text = "each map is divided by {}"
    neutral, slower, fastest, map_time = ONE, 1, ZERO, 1

    def steps(self, steps: Steps) -> Sequence[Step[Flow | Map]]:
        return steps.maps

    def of_eigenvalue(self, value: complex) -> float:
        return abs(value)

    def as_rate(self, value: Rational) -> float:
        return math.log(int(value.denominator)) - math.log(int(value.numerator))

    def of_rate(self, rate: float) -> mpq:
        return mpq(math.exp(-rate))

    def of_growth(self, logarithm: Rational, time: Rational, steps: int) -> Rational | None:
        return mpq(math.exp(min(to_float(logarithm) / steps, 70)))

    def shift(self, value: Rational) -> tuple[Rational, Rational]:
        return ZERO, value

    def combined(self, shift: Rational, own: Rational) -> Rational:
        return shift * own

    def opposite(self, shift: Rational) -> Rational:
        return 1 / mpq(shift)

    def slowed(self, value: Rational, share: Rational, scale: Rational) -> Rational:
        return value * (1 + share) if share > 0 else value / mpq(1 - share)


def gauge_of(time: str | None) -> DecayRate:
    return GrowthFactor() if time == "discrete" else DecayRate()
