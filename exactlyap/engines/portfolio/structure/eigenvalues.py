"""What `eig` would show, at any size: the worst flow alone, and the worst short cycle of maps, dwells and flows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.flows.signal import duration
from exactlyap.engines.portfolio.maps.beam import NEARLY_ONE, Cycles
from exactlyap.engines.portfolio.maps.cores import on_graph
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.float_system import FloatSystem, Sample
from exactlyap.engines.portfolio.shared.instability import flow_proofs, signal_proofs
from exactlyap.engines.task import Search
from exactlyap.errors import Refused
from exactlyap.exact.rational import Rational, mpq, to_float
from exactlyap.floating.arrays import as_floats, exact_float
from exactlyap.model.system import System
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.findings import Refutation

_LARGEST_SAMPLED = 200  # variables; beyond them the checker's exponentials take too long
_FLOW_LENGTHS = (0.5, 2.0)  # for flows of norm 1
_DWELL_SAMPLES = 7
_MOST_SAMPLES = 400  # of cycles; more are left to the other methods
_LONG_BEAM = 200, 64  # its width and length
_RESCALINGS = 3  # of the samples by the worst rate so far, after which only a worse cycle grows
_BORDER = 1e-9  # of a flow's size
_BELOW = (0.1, 0.5, 100)  # in turn: how far the bound stays from the estimate, in units of the tolerance


class Worst(NamedTuple):
    """Edges, each with a time; or one flow with none. `rate` is how fast it decays, for maps alone in one step."""

    rate: float
    edges: tuple[int, ...]
    times: tuple[Rational, ...] | None = None

    def proofs(self, system: System) -> Iterator[Refutation]:
        if self.times is None:
            return flow_proofs(system, next(step for step in system.steps.flows if step.number == self.edges[0]))
        return signal_proofs(system, [(system.steps[edge], time) for edge, time in zip(self.edges, self.times)])


def search(portfolio: Portfolio) -> Search[None]:
    system = portfolio.task.system
    for flow in _flows(portfolio):
        if flow.rate < _BORDER * to_float(system.largest) and any(map(portfolio.suggest, flow.proofs(system))):
            return
        yield
    for graph in _graphs(portfolio):
        cycles = Cycles(graph, least=NEARLY_ONE)
        for is_new in cycles.growing(cycles.short_beam(), cycles.sweep(portfolio.generator("eigenvalues"))):
            if is_new and cycles.worst.edges and any(map(portfolio.suggest, _worst(cycles).proofs(system))):
                return
            yield


def bound(portfolio: Portfolio) -> Search[None]:
    """The unstable side of a rate."""
    found = list(_flows(portfolio))
    for graph in _graphs(portfolio):
        yield from _add_worse_cycles(portfolio, graph, Cycles.short_beam, found)
    yield from _prove_worst(portfolio, found)


def bound_by_long_cycles(portfolio: Portfolio) -> Search[None]:
    """Short gaps make small steps, so the worst signal stays at each end of a dwell for many of them."""
    system, found = portfolio.frame.system, list[Worst]()
    ends = [sample for sample in _timed_samples(system, 2) if sample.step.motion.jump]
    graph = on_graph(system, portfolio.task.deadline, ends)
    if not graph.has_walls:
        yield from _add_worse_cycles(portfolio, graph, lambda cycles: cycles.beam(*_LONG_BEAM), found)
        yield from _prove_worst(portfolio, found[-1:])


def _add_worse_cycles(
    portfolio: Portfolio, graph: FloatSystem, beam: Callable[[Cycles], Search[None]], found: list[Worst]
) -> Search[None]:
    """A beam ranks by the growth in a step. With the worst rate so far taken out, only a worse cycle grows."""
    has_clock, times = not portfolio.task.system.gauge.map_time, np.array([sample.time for sample in graph.samples])
    for _ in range(_RESCALINGS if has_clock else 1):
        shift = min((worst.rate for worst in found), default=to_float(portfolio.estimate)) * has_clock
        cycles = Cycles(replace(graph, matrices=graph.matrices * np.exp(shift * times)[:, None, None]))
        yield from beam(cycles)
        if not cycles.worst.edges or (worst := _worst(cycles, shift)).rate == math.inf:
            return
        if worst.rate == -math.inf:
            if _prove_at(portfolio, worst, 0):
                portfolio.obstacle = "a cycle of jumps grows in no time, so no decay rate holds"
            return
        if any(worst.rate > other.rate - _BORDER * abs(other.rate) for other in found if other.times):
            return
        found.append(worst)


def _prove_worst(portfolio: Portfolio, found: list[Worst]) -> Search[None]:
    """A flow alone goes before a cycle that only repeats it."""
    for worst in sorted(found, key=lambda worst: worst.rate - _BORDER * abs(worst.rate) * (not worst.times)):
        if prove_bound(portfolio, worst):
            return
        yield


def prove_bound(portfolio: Portfolio, worst: Worst) -> bool:
    gauge, scale = portfolio.task.system.gauge, portfolio.scale_of(worst.rate)
    for share in _BELOW:
        value = portfolio.value_near(worst.rate, min(1, share * portfolio.tolerance) * scale)
        if portfolio.unstable_end is not None and gauge.slower * (value - portfolio.unstable_end) <= 0:
            return True
        if _prove_at(portfolio, worst, value):
            portfolio.estimate = gauge.of_rate(worst.rate) if worst.times else portfolio.estimate
            return True
    return False


def _prove_at(portfolio: Portfolio, worst: Worst, value: Rational) -> bool:
    shifted = portfolio.task.system.shifted(value)
    for proof in worst.proofs(shifted):
        portfolio.task.deadline.check()
        with suppress(Refused):  # floating point misled, or the proof is past a limit
            portfolio.take_bound(value, certify(shifted, proof))
            return True
    return False


def _flows(portfolio: Portfolio) -> Iterator[Worst]:
    """Each that can run for ever along its leading eigenvector."""
    system = portfolio.task.system
    for step in {step.mode: step for step in system.steps.flows}.values():
        portfolio.task.deadline.check()
        if step.cone.has_equation:  # a proof needs the eigenvector strictly inside
            continue
        unit = step.motion.largest or mpq(1)
        if step.cone.is_whole_space:
            leading = np.linalg.eigvals(step.motion.floats(unit)).real.max()
        else:
            values, vectors = np.linalg.eig(step.motion.floats(unit))
            top = values.real.argmax()
            sides = as_floats(step.cone.matrix, system.dimension) @ vectors[:, top].real
            if values[top].imag or sides.min() < 0 < sides.max():
                continue
            leading = values[top].real
        yield Worst(-to_float(exact_float(leading) * unit), (step.number,))


def _graphs(portfolio: Portfolio) -> Iterator[FloatSystem]:
    """The maps; and with flows, all that has no domain. Times are on the clock of the rate."""
    system, deadline = portfolio.task.system, portfolio.task.deadline
    if len(system.steps) > _MOST_SAMPLES:
        return
    maps = [Sample(step, step.motion.floats(), system.gauge.map_time) for step in system.steps.maps]
    free = [sample for sample in maps if sample.step.cone.is_whole_space]
    timed = list(_timed_samples(system)) if system.dimension <= _LARGEST_SAMPLED else []
    for samples in [free + timed] + [maps] * (len(free) < len(maps)):
        if samples and all(np.isfinite(sample.matrix).all() for sample in samples):
            yield FloatSystem.of(system, deadline, samples)


def _timed_samples(system: System, count: int = _DWELL_SAMPLES) -> Iterator[Sample]:
    for dwell in system.steps.dwells:
        sampler = dwell.motion.sampler
        times = np.linspace(*sampler.span(dwell.source == dwell.target), count).tolist()
        for time in dict.fromkeys(map(sampler.exact_time, times)):
            yield Sample(dwell, dwell.motion.sampled(time), to_float(time), time)
    for flow in system.steps.flows if len(system.steps) > 1 else ():
        for time in (duration(flow.motion, length) for length in _FLOW_LENGTHS if flow.cone.is_whole_space):
            yield Sample(flow, flow.motion.sampled(time), to_float(time), time)


def _worst(cycles: Cycles, shift: float = 0.0) -> Worst:
    """The samples of `cycles` have been shifted by that rate."""
    samples: Sequence[Sample] = cycles.worst_samples
    time, growth = sum(sample.time for sample in samples), len(samples) * math.log(cycles.worst.factor)
    rate = shift - growth / time if time else math.copysign(math.inf, _BORDER - growth)
    return Worst(rate, tuple(cycles.worst_edges), tuple(sample.duration for sample in samples))
