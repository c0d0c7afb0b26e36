"""A switching signal that grows: which mode, and for how long. The checker encloses the exponentials itself."""

from __future__ import annotations

import itertools
import math

import numpy as np

from exactlyap.engines.portfolio.maps.beam import Cycles
from exactlyap.engines.portfolio.maps.cores import on_graph
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.float_system import Sample
from exactlyap.engines.portfolio.shared.instability import LARGEST_EXACT, Signal, signal_proofs
from exactlyap.engines.task import Search
from exactlyap.exact.rational import Rational, rational
from exactlyap.floating.arrays import exact_float, short_number
from exactlyap.model.cone import Cone
from exactlyap.model.motions import Flow, Motion
from exactlyap.model.steps import Step

_MIXTURE_PERIODS = 2.0 ** -np.arange(-2, 24)  # for flows of norm 1, the longest first
_LENGTHS = (0.7, 0.2, 2.5, 0.05)  # for flows of norm 1, in turn
_BEAM_WIDTHS, _BEAM_LENGTH = (60, 600), 60


def search(portfolio: Portfolio) -> Search[None]:
    yield from _from_mixture(portfolio)
    system = portfolio.frame.system
    nowhere = Cone(system.dimension, (), ())
    free = system.with_modes(mode if mode.cone.is_whole_space else mode.changed(cone=nowhere) for mode in system.modes)
    for width, length in itertools.product(_BEAM_WIDTHS, _LENGTHS):
        times: dict[Step[Motion], Rational] = {step: duration(step.motion, length) for step in free.steps.flows}
        samples = (Sample(step, step.motion.sampled(time)) for step, time in times.items())
        cycles = Cycles(on_graph(free, portfolio.task.deadline, samples))
        for is_new in cycles.growing(cycles.beam(width, int(_BEAM_LENGTH / math.sqrt(length)))):
            if is_new and prove(portfolio, [(s.step, times.get(s.step, 0)) for s in cycles.worst_samples]):
                return
            yield


def duration(flow: Flow, length: float) -> Rational:
    """A short number: the time in which a flow of norm 1 would run for that length."""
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
    """Few variables are tested exactly, so the floats may be those of the frame."""
    system = portfolio.frame.system if portfolio.task.system.dimension <= LARGEST_EXACT else portfolio.task.system
    return any(
        map(portfolio.suggest, signal_proofs(system, [(system.steps[step.number], time) for step, time in signal]))
    )
