"""What a system asks of a quadratic form, in floating point. A dwell asks it of its maps at some times."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from exactlyap.engines.frame import Frame
from exactlyap.engines.portfolio.shared.float_system import in_floats
from exactlyap.exact.linear import inverse
from exactlyap.exact.rational import Rational, mpq, to_float
from exactlyap.floating import lmi
from exactlyap.floating.arrays import Array, exact_float, short_number
from exactlyap.floating.sampler import exponentials
from exactlyap.model.motions import Timed
from exactlyap.model.steps import Step
from exactlyap.model.system import System

_LONG = 20  # in time constants of the fastest motion: a longer dwell gets a tail, and no tail is longer
_SAMPLES_A_CONSTANT, _MOST_SAMPLES = 4, 40


class Dwell(NamedTuple):
    """The times from `least` to `most` stand for all of a dwell, if V falls over the `tail`."""

    step: Step[Timed]
    flow: Array
    reset: Array
    least: Rational
    most: Rational
    tail: Rational | None
    speed: float

    def demands(self, parts: int) -> list[lmi.Demand]:
        times = np.unique(np.linspace(to_float(self.least), to_float(self.most), parts + 1))
        source, target, walls = self.step.source, self.step.target, np.empty((0, len(self.flow)))
        maps = zip(self.reset @ exponentials(self.flow, times), times.tolist())
        demands: list[lmi.Demand] = [lmi.MapDemand(source, target, matrix, walls, time) for matrix, time in maps]
        if self.tail:
            tail = to_float(self.tail)
            demands.append(lmi.MapDemand(source, source, exponentials(self.flow, [tail])[0], walls, tail))
        return demands

    @property
    def parts(self) -> int:
        """As many as a search needs."""
        return math.ceil(min(_MOST_SAMPLES, _SAMPLES_A_CONSTANT * self.speed * to_float(self.most - self.least)) + 1)


class Problem(NamedTuple):
    """`system` is in the user's coordinates, with a location for each path if it looks ahead. The rest is framed."""

    frame: Frame
    system: System
    plain: dict[int, lmi.Demand]  # of each step that is no dwell
    dwells: list[Dwell]
    lookahead: int = 0

    @staticmethod
    def of(system: System, frame: Frame, lookahead: int = 0) -> Problem:
        back, steps = frame.change and inverse(frame.change), system.steps
        kinds = ((steps.flows, lmi.Demand), (steps.maps, lmi.MapDemand))
        plain = {
            step.number: kind(step.source, step.target, *in_floats(step, frame.change, back), system.gauge.map_time)
            for own, kind in kinds
            for step in own
        }
        moved = (
            step.motion.in_coordinates(frame.change, back) if frame.change and back else step.motion
            for step in steps.dwells
        )
        return Problem(frame, system, plain, list(map(_dwell, steps.dwells, moved)), lookahead)

    def demands(self) -> list[lmi.Demand]:
        return [*self.plain.values(), *(demand for dwell in self.dwells for demand in dwell.demands(dwell.parts))]


def _dwell(step: Step[Timed], timing: Timed) -> Dwell:
    flow, least, most, tail = timing.flow.floats(), timing.least, timing.most, None
    values = np.linalg.eigvals(flow)
    speed = float(np.abs(values).max())
    if most is None or (speed * to_float(most - least) > _LONG and values.real.max() < 0):
        longest = short_number(_LONG / exact_float(speed), digits=1) if speed else least
        tail = min(least, longest) if least else mpq(longest) / _LONG
        most = least + tail
    return Dwell(step, flow, timing.jump.floats(), least, most, tail, speed)
