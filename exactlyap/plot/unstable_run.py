"""The trajectory of a signal, for as long as it takes to see it grow."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from exactlyap.errors import InputError
from exactlyap.exact.rational import ONE, Rational, mpq, numeral, to_float
from exactlyap.explain.switching import Signal, about, as_given, growth_phrase, growth_text
from exactlyap.floating.arrays import unit_vector
from exactlyap.model.graph import Edge
from exactlyap.model.motions import Flow
from exactlyap.model.result import Result
from exactlyap.model.system import System
from exactlyap.plot.canvas import NUMBER_INCHES, label
from exactlyap.plot.scene import drawable
from exactlyap.plot.trajectories import Move, Trajectory, along_ray, follow, spin

_GAIN = math.log2(30)  # a run ends at about this growth, unless one of the next two ends it first
_STEPS = 36  # of a signal that repeats; it does so at least twice
_SEEN_GAIN, _MOST_STEPS = math.log2(3), 400  # of one that also turns the state
_DIP = 0.999  # from one period to the next; less is rounding
_TURNS = 8  # of a flow
_IDLE_TIME = 10  # for a motion that neither grows nor turns
_LARGEST_GAIN = 300  # beyond it, a period leaves the range of floats
_LONGEST_TIME = 1e100
_MOST_WEIGHTS = 4  # in a title


def growing_run(system: System, signal: Signal, result: Result) -> tuple[System, Trajectory, str]:
    """The system that is shown to be unstable, the trajectory, and a line for the title."""
    remark = ""
    if result.stability == "unstable":
        signal = as_given(signal, result, result.rate)
    elif result.rate:
        system, amount = system.shifted(result.rate), label(numeral(result.rate), NUMBER_INCHES)
        remark = f"if {system.gauge.shift_text.format(amount)}, "
    is_one_flow = signal.kind == "periodic" and len(signal.steps) == 1 and result.rule != "cycle"
    run, text = _steady(system, signal) if signal.weights or is_one_flow else _repeated(system, signal)
    return system, run, remark + text


def _repeated(system: System, signal: Signal) -> tuple[Trajectory, str]:
    steps, gain = len(signal.steps), to_float(signal.gain)
    periods = min(_STEPS / max(steps, _STEPS / _TURNS * (signal.kind == "turn")), _GAIN / gain if gain else math.inf)
    moves = [Move(step.edge, _time(step.duration)) for step in signal.steps]
    growth = 2 ** min(gain, _LARGEST_GAIN) if signal.is_ray else None
    run = follow(system, moves, unit_vector(signal.start), max(2, round(periods)), growth)
    norms = np.linalg.norm(run.points[list(run.period_ends)], axis=1)
    if gain > 0 and (norms[1:] < _DIP * norms[:-1]).any():  # the norm swings, which hides a slow growth
        periods = max(periods, min(_SEEN_GAIN / gain, _MOST_STEPS / steps))
        run = follow(system, moves, unit_vector(signal.start), max(2, round(periods)), growth)
    if any(move.duration for move in moves):
        period = "turn" if signal.kind == "turn" else "period"
        return run, f"it grows by a factor of {_factor(signal.gain)} in each {period}"
    each = _factor(signal.gain / mpq(steps))
    return run, f"a cycle of {steps:,} step{'s' * (steps != 1)} has a factor of {each} per step"


def _steady(system: System, signal: Signal) -> tuple[Trajectory, str]:
    """One flow, or a mixture."""
    weights, rate = signal.weights, signal.rate
    if not weights:
        weights, rate = ((signal.steps[0].edge.mode, ONE),), rate / mpq(signal.steps[0].duration)
    edge, start = Edge(signal.location, signal.location, weights[0][0]), unit_vector(signal.start)
    times = [mpq(_GAIN * math.log(2)) / rate] if rate else []
    if signal.is_ray:
        run = along_ray(edge, start, to_float(rate), _time(mpq(min(times, default=_IDLE_TIME))))
    else:
        flows = ((system.modes[q].motion.parts[0], weight) for q, weight in weights)
        flow = Flow.summed(system.dimension, ((i, j, w * value) for flow, w in flows for i, j, value in flow.entries))
        if frequency := spin(drawable(flow)):
            times.append(mpq(2 * np.pi * _TURNS) / mpq(frequency))
        move = Move(edge._replace(mode=0), _time(mpq(min(times, default=_IDLE_TIME))))
        run = replace(follow(System([system.modes[edge.mode].changed(flow)]), [move], start), period_ends=())
    terms = [f"{to_float(weight):.3g}*" * (len(weights) > 1) + f"modes[{q}]" for q, weight in weights[:_MOST_WEIGHTS]]
    how = " + ".join(terms) + " + ..." * (len(weights) > _MOST_WEIGHTS)
    pace = f"grows about as exp({about(rate)} t)" if rate else "does not decay"
    return run, f"under {how}, it {'keeps to a ray and ' * signal.is_ray}{pace}"


def _time(duration: Rational) -> float:
    if duration and not 1 / _LONGEST_TIME < to_float(duration) < _LONGEST_TIME:
        raise InputError("the signal is too slow or too fast to draw in floating point")
    return to_float(duration)


def _factor(gain: Rational) -> str:
    return label(growth_phrase(growth_text(gain)), 2 * NUMBER_INCHES)
