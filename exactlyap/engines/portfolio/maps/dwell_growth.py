"""Flows with a dwell, as maps at sampled times: the worst cycle of those refutes, and growth on them finds a function.

The times of the worst cycle are tuned, and join the samples. The nearer it is to growing, the more samples it takes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from exactlyap.checker import MAX_SQUARINGS
from exactlyap.engines.portfolio.flows.signal import prove
from exactlyap.engines.portfolio.maps.beam import Cycles
from exactlyap.engines.portfolio.maps.cores import FloatGraph
from exactlyap.engines.portfolio.maps.map_growth import EULER_STEPS, Growth, euler_step
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.errors import PastLimit, Undecidable
from exactlyap.exact.rational import Rational, to_float
from exactlyap.floating.arrays import Array, exact_float, exact_rows, short_number
from exactlyap.model.mode import Mode
from exactlyap.model.system import System
from exactlyap.verifier.dwells import float_timing, step_map, time_unit

_FIRST_SAMPLES, _MOST_SAMPLES = 12, 600  # of one dwell
_FIRST_BEAM, _LATER_BEAM = (40, 8), (4, 3)  # widths and lengths
_TUNING_ROUNDS, _TIME_DIGITS = 14, 6
_LONGEST_TUNED = 16
_LEAST_GROWTH = 1e-7  # of a flow's size; less may be rounding
# In time constants: how far a long dwell is sampled, unless it can follow itself. Growth must outdo the reset.
_TAIL_DECAY, _TAIL_GROWTH = 3.0, 60.0
# Shares of the gap from the worst cycle to 1.
_AIM, _BETWEEN_SAMPLES = 0.7, 0.2
_OVERREACH = 0.6  # pieces that reach this much further leave no near copies of themselves outside
_LEAST_FACTOR = 0.3
_PATIENCE = 3e8  # of one run, where an Euler step may be to blame


class _Step(NamedTuple):
    edge: int
    time: float  # in the `time_unit` of its flow


def _range(system: System, edge: int) -> tuple[float, float]:
    source, target, q = system.graph.edges[edge]
    if (timing := system.modes[q].timing) is None:
        return 0, 0
    (flow, _), unit = float_timing(timing), time_unit(timing)
    least, slowest = to_float(timing.least / unit), np.linalg.eigvals(flow).real.max()
    if timing.most is not None and abs(slowest) * to_float((timing.most - timing.least) / unit) <= _TAIL_GROWTH:
        return least, to_float(timing.most / unit)
    if source == target and timing.reset is None and timing.most is None:
        return least, 2 * least
    if slowest > _LEAST_GROWTH * np.abs(flow).max():
        return least, least + _TAIL_GROWTH / slowest
    longest = _MOST_SAMPLES * least if timing.most is None else math.inf
    return least, least + min(_TAIL_DECAY / max(abs(slowest), 1e-300), longest)


def _map(system: System, step: _Step) -> Array:
    mode = system.modes[system.graph.edges[step.edge].mode]
    return step_map(mode, exact_float(step.time) * time_unit(mode.timing) if mode.timing else 0)


def _sampled(portfolio: Portfolio, steps: Sequence[_Step], euler: float) -> FloatGraph:
    """A mode and an edge for each step."""
    system, modes, edges = portfolio.task.system, list[Mode](), []
    for step in steps:
        portfolio.task.deadline.check()
        source, target, q = system.graph.edges[step.edge]
        edges.append((source, target, len(modes)))
        if system.modes[q].timing:
            rows = enumerate(exact_rows(_map(system, step)))
            entries = ((i, j, value) for i, row in rows for j, value in enumerate(row))
            modes.append(Mode.from_entries(entries, system.modes[q].cone, is_map=True))
        else:
            modes.append(system.modes[q])
    return FloatGraph.of(System(modes, edges=edges), portfolio.task.deadline, partial(euler_step, euler))


def search(portfolio: Portfolio) -> Search[None]:
    """The first round only measures the gap. Each later one samples more finely, and takes a shorter Euler step."""
    system, tuned, gap = portfolio.task.system, list[_Step](), None
    patience = math.inf if all(mode.is_map for mode in system.modes) else _PATIENCE
    for attempt in range(2 * len(EULER_STEPS)):
        steps = [*_grid(system, gap and gap / 4 ** (attempt - 1)), *tuned]
        graph = _sampled(portfolio, steps, euler := EULER_STEPS[attempt // 2])
        stretched = graph.stretched(euler)
        cycles = Cycles(stretched if attempt else graph)
        yield from cycles.beam(*(_LATER_BEAM if attempt else _FIRST_BEAM))
        if known := [k for k, edge in enumerate(cycles.graph.edges) if edge >= len(steps) - len(tuned)]:
            cycles.learn(known * 2)
        while True:
            worst, factor = [steps[cycles.graph.edges[e]] for e in cycles.worst.edges], cycles.worst.factor
            if worst and all(system.modes[system.graph.edges[step.edge].mode].is_map for step in worst):
                tuned, growth = yield from _tune(system, worst)
                if growth > 1 and prove(portfolio, [(edge, _exact_time(system, edge, time)) for edge, time in tuned]):
                    return
                if not attempt or stretched.stretch == 1:  # tuning knows nothing of stretches
                    factor = growth ** (stretched.stretches[list(cycles.worst.edges)].min() if growth < 1 else 1)
            gap = abs(1 - max(factor, _LEAST_FACTOR))
            if not attempt or factor >= 1:
                break
            run = Growth(cycles, 1 - (1 - _AIM) * gap, overreach=_OVERREACH)
            while run.is_running and run.effort < patience:
                run.advance()
                yield
            try:
                if run.is_finished and run.propose(portfolio):
                    return
            except Undecidable as error:
                portfolio.setback = str(error)
            if not run.is_overtaken:
                break


def _grid(system: System, gap: float | None) -> list[_Step]:
    """So fine that between two samples, a flow that turns at its own speed uses only a share of the gap."""
    steps = []
    for edge, (_, _, q) in enumerate(system.graph.edges):
        (least, most), count = _range(system, edge), _FIRST_SAMPLES
        if (timing := system.modes[q].timing) and gap is not None:
            if most >= 2.0**MAX_SQUARINGS:  # the first round may still find a cycle without this mode
                raise PastLimit(f"the dwell of modes[{q}] times its largest entry is over 2^{MAX_SQUARINGS}")
            speed = np.abs(np.linalg.eigvals(float_timing(timing)[0])).max() * (most - least) + 1
            count = min(_MOST_SAMPLES, count + math.ceil(speed / math.sqrt(8 * _BETWEEN_SAMPLES * max(gap, 1e-12))))
        steps += [_Step(edge, time) for time in np.unique(np.linspace(least, most, count)).tolist()]
    return steps


def _tune(system: System, cycle: list[_Step]) -> Search[tuple[list[_Step], float]]:
    """Move each time in turn, by smaller and smaller amounts, towards the most growth in a step."""
    maps = [_map(system, step) for step in cycle]

    def growth(matrices: list[Array]) -> float:
        size = np.abs(matrices).max() or 1
        total = np.linalg.multi_dot([*np.divide(matrices[::-1], size), np.eye(system.dimension)])
        return float(size * np.abs(np.linalg.eigvals(total)).max() ** (1 / len(matrices)))

    best = growth(maps)
    for turn in range(_TUNING_ROUNDS if len(cycle) <= _LONGEST_TUNED else 0):
        for k, side in itertools.product(range(len(cycle)), (1, -1)):
            least, most = _range(system, cycle[k].edge)
            time = min(most, max(least, cycle[k].time + side * (most - least) / _FIRST_SAMPLES / 1.7**turn))
            if time != cycle[k].time:
                trial = [*maps[:k], _map(system, _Step(cycle[k].edge, time)), *maps[k + 1 :]]
                if (value := growth(trial)) > best:
                    maps, best, cycle[k] = trial, value, _Step(cycle[k].edge, time)
        yield
    return cycle, best


def _exact_time(system: System, edge: int, time: float) -> Rational:
    if (timing := system.modes[system.graph.edges[edge].mode].timing) is None:
        return 0
    unit = time_unit(timing)
    if timing.most is not None and time >= to_float(timing.most / unit):
        return timing.most
    return max(timing.least, short_number(exact_float(time) * unit, _TIME_DIGITS) if time else 0)
