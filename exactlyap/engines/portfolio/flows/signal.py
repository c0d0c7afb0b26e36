"""A switching signal that grows: which mode, and for how long. The checker encloses the exponentials itself.

For flows at one location, the searches of `orbit` run on exact steps. On a graph, the beam search for cycles does.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from exactlyap.engines.portfolio.flows import orbit
from exactlyap.engines.portfolio.maps.beam import Cycles
from exactlyap.engines.portfolio.maps.cores import FloatGraph
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.rational import Rational, numeral, rational, to_float
from exactlyap.floating.arrays import Array, exact_float, short_number
from exactlyap.model.cone import Cone
from exactlyap.proofs.findings import Refutation
from exactlyap.verifier.dwells import exponential, step_map

Signal = Sequence[tuple[int, Rational]]  # edges, each with its duration

_LEAST_GROWTH = 1e-9  # of a period; less may be rounding error
_MOST_STEPS = 20_000
_MOST_SEGMENTS = 200
_BITS = (128, 512, 2048)  # in turn; skewed coordinates and long signals need more
_MORE_SQUARINGS = 3  # as the trace of a turning pair passes through 0
_MIXTURE_PERIODS = 2.0 ** -np.arange(-2, 24)  # for flows of norm 1, the longest first
_GRAPH_STEPS = (0.7, 0.2, 0.05)  # for flows of norm 1, in turn
_BEAM_WIDTH, _BEAM_LENGTH = 60, 60


class _ExactSteps(orbit.Steps):
    short = staticmethod(partial(short_number, digits=1))
    step = staticmethod(exponential)

    def most_steps(self) -> int:
        return _MOST_STEPS

    def prove(self, runs: Sequence[tuple[int, int]]) -> bool:
        is_free = not self.walls[[k for k, _ in runs]].any()
        return is_free and prove(self.portfolio, [(self.exact[k][0], self.exact[k][1] * count) for k, count in runs])


def search(portfolio: Portfolio) -> Search[None]:
    if portfolio.is_dense:
        yield from _from_mixture(portfolio)
        yield from orbit.search(portfolio, _ExactSteps)
        return
    system = portfolio.frame.system
    nowhere = Cone(system.dimension, (), ())
    free = system.with_modes(mode if mode.cone.is_whole_space else mode.changed(cone=nowhere) for mode in system.modes)
    for step in _GRAPH_STEPS:
        durations: dict[int, Rational] = {}

        def stand_in(q: int, flow: Array, step: float = step, durations: dict[int, Rational] = durations) -> Array:
            durations[q] = short_number(exact_float(step / (np.linalg.norm(flow, 2) or 1)), digits=1)
            return exponential(flow * to_float(durations[q]))

        cycles, tried = Cycles(FloatGraph.of(free, portfolio.task.deadline, stand_in)), 1.0
        for _ in cycles.beam(_BEAM_WIDTH, int(_BEAM_LENGTH / math.sqrt(step))):
            if cycles.worst.factor > tried:
                tried, edges = cycles.worst.factor, [cycles.graph.edges[e] for e in cycles.worst.edges]
                if prove(portfolio, [(e, durations.get(system.graph.edges[e].mode, 0)) for e in edges]):
                    return
            yield


def _from_mixture(portfolio: Portfolio) -> Search[None]:
    """Fast switching follows the mixture of its modes."""
    for refutation in list(portfolio.refutations):
        if refutation.rule == "unstable_flow":
            weights = [(q, rational(weight)) for q, weight in refutation.body["weights"]]
            speeds = dict(zip(portfolio.floats.modes, portfolio.floats.speeds))
            size = sum(weight * speeds[q] for q, weight in weights)
            for period in _MIXTURE_PERIODS:
                unit = short_number(exact_float(period) / size, digits=1)
                prove(portfolio, [(q, weight * unit) for q, weight in weights])
                yield


def prove(portfolio: Portfolio, signal: Signal) -> bool:
    system, merged = portfolio.frame.system, list[tuple[int, Rational]]()
    for edge, run in itertools.groupby(signal, key=lambda step: step[0]):
        steps = list(run)
        merged += steps if system.modes[system.graph.edges[edge].mode].is_map else [(edge, sum(t for _, t in steps))]
    if len(merged) > 2 and merged[0][0] == merged[-1][0] and not system.modes[system.graph.edges[edge].mode].is_map:
        merged[0] = merged[0][0], merged[0][1] + merged.pop()[1]
    if len(merged) > _MOST_SEGMENTS:
        return False
    total, growth = np.eye(system.dimension), 0.0
    for edge, duration in merged:
        total = step_map(system.modes[system.graph.edges[edge].mode], duration) @ total
        size = np.abs(total).max()
        total, growth = total / size, growth + np.log(size)
    growth += np.log(np.abs(np.linalg.eigvals(total)).max()) if np.isfinite(total).all() else -math.inf
    if not growth > _LEAST_GROWTH:
        return False
    least = max(0, math.ceil(math.log2(math.log(8 * system.dimension) / growth)))
    body = {
        "edges": [edge for edge, _ in merged],
        "durations": [numeral(duration, as_decimal=True) for _, duration in merged],
    }
    return any(
        portfolio.suggest(Refutation("cycle", body | {"bits": bits, "squarings": least + more}))
        for bits in _BITS
        for more in range(_MORE_SQUARINGS)
    )
