"""A switching signal that grows: which mode, and for how long. The checker encloses the exponentials itself."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from exactlyap.engines.portfolio.maps.beam import Cycles
from exactlyap.engines.portfolio.maps.cores import on_graph
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.float_system import Sample
from exactlyap.engines.task import Search
from exactlyap.exact.rational import Rational, numeral, rational
from exactlyap.floating.arrays import exact_float, short_number
from exactlyap.model.cone import Cone
from exactlyap.model.motions import Flow, Motion
from exactlyap.model.steps import Step
from exactlyap.proofs.findings import Refutation

Signal = Sequence[tuple[Step[Motion], Rational]]  # each with its duration

_LEAST_GROWTH = 1e-9  # of a period; less may be rounding error
_MOST_SEGMENTS = 200
_BITS = (128, 512, 2048)  # in turn; skewed coordinates and long signals need more
_MORE_SQUARINGS = 3  # as the trace of a turning pair passes through 0
_MIXTURE_PERIODS = 2.0 ** -np.arange(-2, 24)  # for flows of norm 1, the longest first
_LENGTHS = (0.7, 0.2, 2.5, 0.05)  # for flows of norm 1, in turn
_BEAM_WIDTHS, _BEAM_LENGTH = (60, 600), 60


def search(portfolio: Portfolio) -> Search[None]:
    yield from _from_mixture(portfolio)
    system = portfolio.frame.system
    nowhere = Cone(system.dimension, (), ())
    free = system.with_modes(mode if mode.cone.is_whole_space else mode.changed(cone=nowhere) for mode in system.modes)
    for width, length in itertools.product(_BEAM_WIDTHS, _LENGTHS):
        times: dict[Step[Motion], Rational] = {step: _duration(step.motion, length) for step in free.steps.flows}
        samples = (Sample(step, step.motion.sampled(time)) for step, time in times.items())
        cycles = Cycles(on_graph(free, portfolio.task.deadline, samples))
        for is_new in cycles.growing(cycles.beam(width, int(_BEAM_LENGTH / math.sqrt(length)))):
            if is_new and prove(portfolio, [(s.step, times.get(s.step, 0)) for s in cycles.worst_samples]):
                return
            yield


def _duration(flow: Flow, length: float) -> Rational:
    size = flow.largest or 1
    return short_number(exact_float(length / (np.linalg.norm(flow.floats(size), 2) or 1)) / size, digits=1)


def _from_mixture(portfolio: Portfolio) -> Search[None]:
    """Fast switching follows the mixture of its modes."""
    for refutation in list(portfolio.refutations):
        if refutation.rule == "unstable_flow" and portfolio.is_dense:
            weights = [(q, rational(weight)) for q, weight in refutation.body["weights"]]
            speeds = dict(zip(portfolio.floats.modes, portfolio.floats.speeds))
            size = sum(weight * speeds[q] for q, weight in weights)
            for period in _MIXTURE_PERIODS:
                unit = short_number(exact_float(period) / size, digits=1)
                prove(portfolio, [(portfolio.frame.system.steps[q], weight * unit) for q, weight in weights])
                yield


def prove(portfolio: Portfolio, signal: Signal) -> bool:
    system, merged = portfolio.frame.system, list[tuple[Step[Motion], Rational]]()
    flows = set(system.steps.flows)
    for step, run in itertools.groupby(signal, key=lambda part: part[0]):
        parts = list(run)
        merged += [(step, sum(time for _, time in parts))] if step in flows else parts
    if len(merged) > 2 and merged[0][0] == merged[-1][0] and merged[0][0] in flows:
        merged[0] = merged[0][0], merged[0][1] + merged.pop()[1]
    if len(merged) > _MOST_SEGMENTS:
        return False
    total, growth = np.eye(system.dimension), 0.0
    for step, duration in merged:
        total = step.motion.sampled(duration) @ total
        size = np.abs(total).max()
        total, growth = total / size, growth + np.log(size)
    growth += np.log(np.abs(np.linalg.eigvals(total)).max()) if np.isfinite(total).all() else -math.inf
    if not growth > _LEAST_GROWTH:
        return False
    least = max(0, math.ceil(math.log2(math.log(8 * system.dimension) / growth)))
    body = {
        "edges": [step.number for step, _ in merged],
        "durations": [numeral(duration, as_decimal=True) for _, duration in merged],
    }
    return any(
        portfolio.suggest(Refutation("cycle", body | {"bits": bits, "squarings": least + more}))
        for bits in _BITS
        for more in range(_MORE_SQUARINGS)
    )
