"""A flow with a dwell, as the maps of chosen times."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactlyap.exact.rational import Rational, mpq, to_float
from exactlyap.floating.arrays import Array, exact_float, short_number

_MOST_GROWTH = 100  # the logarithm, of one step
_LEAST_GROWTH = 1e-7  # of a flow's size; less may be rounding
# In time constants: how far a long dwell is sampled, unless it can follow itself. Growth must outdo the reset.
_TAIL_DECAY, _TAIL_GROWTH = 3.0, 60.0
_LONGEST_TAIL = 600  # times the least time
_TIME_DIGITS = 6


def exponentials(flow: Array, times: Array | Sequence[float]) -> Array:
    """For each time. A flow that grows is stopped long before it overflows."""
    from scipy.linalg import expm

    growth = np.linalg.eigvals(flow).real.max()
    return np.asarray(expm(flow * np.clip(times, 0, _MOST_GROWTH / growth if growth > 0 else np.inf)[:, None, None]))


def lost_bits(flow: Array) -> int:
    """About what the checker's enclosure of exp(flow) loses: a squaring multiplies its error by twice the norm."""
    halvings = math.ceil(math.log2(2 * np.abs(flow).sum(axis=1).max() + 1))
    power, lost = exponentials(flow, [0.5**halvings])[0], math.log2(64 * len(flow))
    for _ in range(halvings):
        power, lost = power @ power, lost + math.log2(2 * max(1, np.abs(power).sum(axis=1).max()))
    return math.ceil(lost)


class Sampler(NamedTuple):
    """Times in floating point count in `unit`, and so does `flow`."""

    flow: Array
    reset: Array
    unit: mpq
    least: Rational
    most: Rational | None

    def maps(self, times: Array | Sequence[float]) -> Array:
        return self.reset @ exponentials(self.flow, times)

    def span(self, is_loop: bool) -> tuple[float, float]:
        """The times that matter: all of the dwell, or of a long one the part in which the flow has not yet settled."""
        least, slowest = to_float(self.least / self.unit), np.linalg.eigvals(self.flow).real.max()
        if self.most is not None and abs(slowest) * to_float((self.most - self.least) / self.unit) <= _TAIL_GROWTH:
            return least, to_float(self.most / self.unit)
        if is_loop and self.most is None and (self.reset == np.eye(len(self.flow))).all():
            return least, 2 * least
        if slowest > _LEAST_GROWTH * np.abs(self.flow).max():
            return least, least + _TAIL_GROWTH / slowest
        longest = _LONGEST_TAIL * least if self.most is None else math.inf
        return least, least + min(_TAIL_DECAY / max(abs(slowest), 1e-300), longest)

    def exact_time(self, time: float) -> Rational:
        """A short one within the dwell."""
        if self.most is not None and time >= to_float(self.most / self.unit):
            return self.most
        return max(self.least, short_number(exact_float(time) * self.unit, _TIME_DIGITS) if time else 0)
