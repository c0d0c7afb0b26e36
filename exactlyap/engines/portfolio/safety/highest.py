"""How high each output gets in floating point, and along which path."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.safety.impulse import is_one_stable_motion
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.reach import Core, Leg
from exactlyap.engines.portfolio.safety.stepping import NEAR
from exactlyap.engines.portfolio.safety.worst_input import worst_legs
from exactlyap.engines.task import Search
from exactlyap.exact.linear import dense
from exactlyap.exact.rational import ONE, Rational, mpq, to_float
from exactlyap.floating.arrays import Array, exact_float
from exactlyap.model.outputs import Case, Output
from exactlyap.model.polyhedra import Polyhedron

_FIRST, _SHORT, _SHORT_ROUNDS, _DOUBLINGS = 64, 16, 4, 6  # ticks and rounds of the simulation
_SETTLED = 1e-4  # in the chart: a round that gains less ends it
_FARTHEST, _RUNAWAY = 1e30, 1e9
_LATE = 0.3
_EARLY, _MOST_SPREAD = 100, 1e6  # points; a spread that outgrows theirs by that factor is a runaway, and does not count
_OUT_OF_REACH = 1e3


class Reach(NamedTuple):
    value: Rational
    legs: list[Leg]
    case: Case
    spread: Rational  # of the output, among the states that were seen
    is_growing: bool = False
    is_runaway: bool = False


class _Gauge:
    """The cases of an output as rows in the chart, in one unit, and measured from its value at the chart's centre."""

    def __init__(self, core: Core, output: Output) -> None:
        system, layout, r = core.layout.system, core.layout, core.size - 1
        forms = [dense(system.highest(case), system.width) for case in output]
        self.zero = max(sum(a * b for a, b in zip(form, layout.chart.columns[r])) for form in forms)
        d = system.dimension
        shadows = [layout.chart.shadow((*form[:d], form[d] - self.zero, *form[d + 1 :])) for form in forms]
        self.core, self.output = core, output
        self.unit = max((length for row, length in shadows if row[:r].any()), default=mpq(0))
        self.rows = np.array([row * min(to_float(length / (self.unit or 1)), 1e60) for row, length in shadows])

    def values(self, points: Array) -> Array:
        holds = [self.core.depths(Polyhedron(case.where), points) >= -NEAR for case in self.output]
        return np.where(holds, self.rows[:, : self.core.size] @ points.T, -np.inf)

    def reach(self, point: Array, legs: list[Leg]) -> Reach:
        own, seen = self.values(point[None])[:, 0], self.values(self.core.points).max(axis=0)
        whole, early = np.ptp(np.append(seen, own.max())), np.ptp(seen[:_EARLY])
        spread = exact_float(early if whole > _MOST_SPREAD * early > 0 else whole) * self.unit
        return Reach(self.zero + exact_float(own.max()) * (self.unit or 1), legs, self.output[own.argmax()], spread)


def highest(inquiry: Inquiry, outputs: Sequence[Output], share: Rational) -> Search[list[Reach]]:
    """A path may fall short by that `share` of its value, or of the spread if that is less, to be shorter."""
    is_plain = not inquiry.task.system.has_domains and not any(case.where for output in outputs for case in output)
    is_plain = is_plain and is_one_stable_motion(inquiry)
    core = yield from inquiry.new_core(inquiry.layout if is_plain else inquiry.near_layout, offers=False)
    gauges = [_Gauge(core, output) for output in outputs]
    if is_plain:
        return [
            max((_by_adjoint(gauge, row, share) for row in gauge.rows), key=lambda own: own.value) for gauge in gauges
        ]
    aims = np.vstack([gauge.rows[:, : core.size] for gauge in gauges])
    history = [np.array([gauge.values(core.points[core.parents < 0]).max() for gauge in gauges])]
    for doubling in range(_DOUBLINGS):
        for ticks in (_FIRST << doubling, *[_SHORT] * _SHORT_ROUNDS):
            yield from core.run(core.extremes(aims=aims), ticks, _FARTHEST)
        history.append(np.array([gauge.values(core.points).max() for gauge in gauges]))
        if (history[-1] - history[-2]).max() < _SETTLED or (doubling > 1 and not _grows(np.array(history)).any()):
            break
    found = []
    for gauge, grows in zip(gauges, _grows(np.array(history))):
        values = gauge.values(core.points).max(axis=0)
        index = int((values >= values.max() - _SETTLED / 10).argmax())  # an earlier point has a shorter path
        is_runaway = bool(values.max() > _RUNAWAY)
        reach = gauge.reach(core.points[index], core.path_to(index))
        found.append(reach._replace(is_growing=bool(grows) or is_runaway, is_runaway=is_runaway))
    return found


def _grows(history: Array) -> Array:
    """Whether much of the rise came in the last two rounds."""
    return np.asarray(history[-1] - history[-3:][0] > _LATE * (history[-1] - history[0]) + _SETTLED) & (
        len(history) > 3
    )


def _by_adjoint(gauge: _Gauge, row: Array, share: Rational) -> Reach:
    shadow = -row
    shadow[gauge.core.size - 1] = _OUT_OF_REACH

    def within(play: Rational) -> Reach:
        *legs, last = worst_legs(gauge.core.layout, shadow, gauge.core.deadline, to_float(play / (gauge.unit or ONE)))
        return gauge.reach(last.point, legs)

    points = gauge.core.points
    seen = gauge.reach(points[gauge.values(points).max(axis=0).argmax()], [])
    seen = seen if seen.value > 0 else within(0)  # a positive value can only be farther from 0 than that
    return within(share * min(abs(seen.value), seen.spread))
