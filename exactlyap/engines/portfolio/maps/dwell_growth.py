"""Flows with a dwell, as maps at sampled times: the worst cycle of those refutes, and growth on them finds a function.

The times of the worst cycle are tuned, and join the samples. The nearer it is to growing, the more samples it takes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from exactlyap.checker import MAX_SQUARINGS
from exactlyap.engines.portfolio.flows.signal import prove
from exactlyap.engines.portfolio.maps.beam import Cycles
from exactlyap.engines.portfolio.maps.cores import euler_steps, on_graph, stretched
from exactlyap.engines.portfolio.maps.map_growth import EULER_STEPS, MapGrowth
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.float_system import Sample
from exactlyap.engines.task import Search
from exactlyap.errors import PastLimit
from exactlyap.exact.rational import Rational
from exactlyap.floating.sampler import Sampler

_FIRST_SAMPLES, _MOST_SAMPLES = 12, 600  # of one dwell
_FIRST_BEAM, _LATER_BEAM = (40, 8), (4, 3)  # widths and lengths
_TUNING_ROUNDS, _LONGEST_TUNED = 14, 16
# Shares of the gap from the worst cycle to 1.
_AIM, _BETWEEN_SAMPLES = 0.7, 0.2
_OVERREACH = 0.6  # pieces that reach this much further leave no near copies of themselves outside
_LEAST_FACTOR = 0.3
_PATIENCE = 3e8  # of one run, where an Euler step may be to blame


def search(portfolio: Portfolio) -> Search[None]:
    """The first round only measures the gap. Each later one samples more finely, and takes a shorter Euler step."""
    system, tuned, gap = portfolio.frame.system, list[Sample](), None
    samplers = {step.number: step.motion.sampler for step in system.steps.dwells}
    for attempt in range(2 * len(EULER_STEPS)):
        flows = euler_steps(system, euler := EULER_STEPS[attempt // 2])
        samples = [
            *_grid(portfolio, gap and gap / 4 ** (attempt - 1)),
            *(s for s in tuned if s.step.number in samplers),
        ]
        graph = on_graph(system, portfolio.task.deadline, samples + flows)
        longer = stretched(graph, euler)
        cycles = Cycles(longer if attempt else graph)
        yield from cycles.beam(*(_LATER_BEAM if attempt else _FIRST_BEAM))
        if tuned:
            places = {(sample.step, sample.time): k for k, sample in enumerate(graph.samples)}
            yield from cycles.learn([places[sample.step, sample.time] for sample in tuned] * 2)
        while True:
            worst, factor = cycles.worst_samples, cycles.worst.factor
            if worst and not {sample.step for sample in worst} & {sample.step for sample in flows}:
                tuned, growth = yield from _tune(samplers, worst)
                if growth > 1 and prove(portfolio, [(s.step, _exact_time(samplers, s)) for s in tuned]):
                    return
                if not attempt or longer.stretch == 1:  # tuning knows nothing of stretches
                    factor = growth ** (longer.stretches[list(cycles.worst.edges)].min() if growth < 1 else 1)
            gap = abs(1 - max(factor, _LEAST_FACTOR))
            if not attempt or factor >= 1:
                break
            run = MapGrowth(cycles, 1 - (1 - _AIM) * gap, overreach=_OVERREACH)
            yield from run.run(_PATIENCE if flows else math.inf)
            with portfolio.guarded("growth"):
                if run.propose(portfolio):
                    return
            if not run.is_overtaken:
                break


def _grid(portfolio: Portfolio, gap: float | None) -> Iterator[Sample]:
    """So fine that between two samples, a flow that turns at its own speed uses only a share of the gap."""
    for step in portfolio.frame.system.steps.dwells:
        portfolio.task.deadline.check()
        sampler, count = step.motion.sampler, _FIRST_SAMPLES
        least, most = sampler.span(step.source == step.target)
        if gap is not None:
            if most >= 2.0**MAX_SQUARINGS:  # the first round may still find a cycle without this mode
                raise PastLimit(f"the dwell of modes[{step.mode}] times its largest entry is over 2^{MAX_SQUARINGS}")
            speed = np.abs(np.linalg.eigvals(sampler.flow)).max() * (most - least) + 1
            count = min(_MOST_SAMPLES, count + math.ceil(speed / math.sqrt(8 * _BETWEEN_SAMPLES * max(gap, 1e-12))))
        times = np.unique(np.linspace(least, most, count))
        yield from (Sample(step, matrix, time) for matrix, time in zip(sampler.maps(times), times.tolist()))


def _tune(samplers: dict[int, Sampler], cycle: list[Sample]) -> Search[tuple[list[Sample], float]]:
    """Move each time in turn, by smaller and smaller amounts, towards the most growth in a step."""
    best, timed = _growth(cycle), [k for k, sample in enumerate(cycle) if sample.step.number in samplers]
    for turn in range(_TUNING_ROUNDS if len(cycle) <= _LONGEST_TUNED else 0):
        for k, side in itertools.product(timed, (1, -1)):
            step, old = cycle[k].step, cycle[k].time
            least, most = samplers[step.number].span(step.source == step.target)
            time = min(most, max(least, old + side * (most - least) / _FIRST_SAMPLES / 1.7**turn))
            if time != old:
                trial = [*cycle[:k], Sample(step, samplers[step.number].maps([time])[0], time), *cycle[k + 1 :]]
                if (value := _growth(trial)) > best:
                    cycle, best = trial, value
        yield
    return cycle, best


def _growth(cycle: list[Sample]) -> float:
    matrices = np.array([sample.matrix for sample in reversed(cycle)])
    size = np.abs(matrices).max() or 1
    total = np.linalg.multi_dot([*matrices / size, np.eye(matrices.shape[1])])
    return float(size * np.abs(np.linalg.eigvals(total)).max() ** (1 / len(cycle)))


def _exact_time(samplers: dict[int, Sampler], sample: Sample) -> Rational:
    return samplers[sample.step.number].exact_time(sample.time) if sample.step.number in samplers else 0
