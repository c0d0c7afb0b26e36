"""Switching that pumps energy in: a cycle of implicit Euler steps that comes back larger.

A valid V falls along an implicit Euler step of any length that ends in its mode's domain, so such an orbit is a proof.
"""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from exactlyap.engines.portfolio.maps.beam import Cycles
from exactlyap.engines.portfolio.maps.cores import on_graph
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.eigenrays import eigenray, whole_multiple
from exactlyap.engines.portfolio.shared.float_system import Sample
from exactlyap.engines.task import Search
from exactlyap.exact.linear import identity, product
from exactlyap.exact.rational import Rational, integers, numeral
from exactlyap.floating.arrays import exact_float, short_step, unit_rows
from exactlyap.model.system import System
from exactlyap.proofs.findings import Refutation

# For flows of norm 1. Shorter steps damp an orbit less, and lengthen the proof. With no domain, several go at once.
_SIZES_AND_REPEATS = ((0.2, 4), (0.05, 16), (0.012, 32), (0.003, 64))
_FIRST_SIZES = 2  # of those; each attempt adds one
_STEP_BITS = 2  # fewer keep the checker's products short
_STRIDES = (1, 3)  # a longer stride gets over a wall where neither side's short step lands in its own domain
_WIDTH, _MOST_WIDENINGS = 48, 5  # a wider search finds weaker orbits, and takes longer
_TIME, _LONGEST_TIME, _MOST_STEPS = 40, 160, 4000  # for which trajectories are followed, at first and at most
# Longer orbits refute more, and take the checker longer.
_CHECKABLE_BITS = 300_000  # in the product of the steps, times the dimension
_BITS_A_STEP = 10  # beyond the flow's own

_Run = tuple[int, Rational, int]  # a mode, the length of its step, and how often that is taken


def search(portfolio: Portfolio) -> Search[None]:
    floats, generator, most = portfolio.floats, portfolio.generator("orbits"), _most_steps(portfolio.task.system)
    for attempt in itertools.count():
        width = _WIDTH * 2 ** min(attempt, _MOST_WIDENINGS)
        for size, repeats in _SIZES_AND_REPEATS[: _FIRST_SIZES + attempt]:
            steps = min(int(_LONGEST_TIME / size), _MOST_STEPS)
            if len(floats.unrestricted) > 1:
                cycles, runs = _cycles(portfolio, size, [(k, 1, repeats) for k in floats.unrestricted])
                yield from _try(portfolio, cycles, runs, cycles.beam(width, min(steps, most) // repeats), most)
            if floats.has_walls:
                cycles, runs = _cycles(portfolio, size, [(k, s, 1) for k in range(len(floats.modes)) for s in _STRIDES])
                following = cycles.follow(_WIDTH, min(steps, 4 * most, int(_TIME * (1 + attempt) / size)), generator)
                yield from _try(portfolio, cycles, runs, following, most)
            yield


def _cycles(portfolio: Portfolio, size: float, choices: list[tuple[int, int, int]]) -> tuple[Cycles, list[_Run]]:
    """Each choice is a flow, a stride and a number of repeats."""
    floats, samples, runs = portfolio.floats, [], list[_Run]()
    for k, stride, repeats in sorted(choices, key=lambda choice: floats.modes[choice[0]]):
        length = stride * short_step(exact_float(size) / floats.speeds[k], _STEP_BITS)
        backward = np.eye(floats.dimension) - float(length * floats.speeds[k]) * floats.matrices[k]
        samples.append(Sample(floats.samples[k].step, np.linalg.matrix_power(backward, -repeats)))
        runs.append((floats.modes[k], length, repeats))
    graph = on_graph(portfolio.frame.system, portfolio.task.deadline, samples)
    return Cycles(replace(graph, walls=unit_rows(graph.walls @ graph.matrices)), needs_ray=True, least=1), runs


def _try(portfolio: Portfolio, cycles: Cycles, runs: list[_Run], search: Search[None], most: int) -> Search[None]:
    for is_new in cycles.growing(search):
        if is_new:
            groups = itertools.groupby(cycles.worst.edges[::-1])
            backwards = [(*runs[k][:2], runs[k][2] * len(list(group))) for k, group in groups]
            if sum(repeats for _, _, repeats in backwards) <= most:
                _prove(portfolio, cycles, backwards)
        yield


def _most_steps(system: System) -> int:
    """About as many as the checker multiplies out in a few seconds."""
    flows = (integers([value for _, _, value in step.motion.entries])[0] for step in system.steps.flows)
    bits = _BITS_A_STEP + max((abs(value).bit_length() for flow in flows for value in flow), default=0)
    return max(8, int(_CHECKABLE_BITS // (bits * system.dimension)))


def _prove(portfolio: Portfolio, cycles: Cycles, backwards: list[_Run]) -> None:
    """The rule takes the steps x → x − h·Ax, against the flow."""
    system, worst = portfolio.frame.system, cycles.worst
    total, divisor = whole_multiple(identity(system.dimension))
    for q, length, repeats in backwards:
        rows = enumerate(system.modes[q].matrix)
        square, scale = whole_multiple([[(i == j) - length * value for j, value in enumerate(row)] for i, row in rows])
        divisor *= scale**repeats
        for bit in range(repeats.bit_length()):
            total = product(square, total) if repeats >> bit & 1 else total
            square = product(square, square)
    shrinking = worst.factor ** -len(worst.edges)
    if ray := eigenray(total, divisor, cycles.worst_ray(), shrinking, (0, 1), portfolio.frame.change):
        steps = [[repeats, [[q, numeral(length)]]] for q, length, repeats in backwards]
        portfolio.suggest(Refutation("orbit", {"steps": steps, "interval": ray.interval}, (ray.seed,)))
