"""The joint spectral radius of maps with no domains: the worst cycle from below, and growth just above it.

A run that is overtaken by a worse cycle raises the lower bound, and starts again from that cycle. Nothing is bisected.
"""

from __future__ import annotations

import math
from dataclasses import replace

from exactlyap.engines.portfolio.maps.beam import Cycles
from exactlyap.engines.portfolio.maps.map_growth import MapGrowth
from exactlyap.engines.portfolio.run.method import Gives
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.structure.eigenvalues import Worst, prove_bound
from exactlyap.engines.task import Search
from exactlyap.exact.rational import Rational, mpq, short_near
from exactlyap.floating.arrays import exact_float

_BEAM = 40, 48  # its width and length
_NILPOTENT = 1e-100  # a smaller factor is no cycle's
# Shares of the tolerance: the lower bound lies below the cycle, growth aims above it, and rounding takes the rest.
_BELOW, _AIM, _ABOVE = 0.1, 0.7, 0.85
_COARSE_TOLERANCE, _COARSE_EFFORT = 0.1, 5e6  # a first upper bound, in case the time runs out


def estimate(portfolio: Portfolio) -> Search[None]:
    yield from portfolio.cycles.beam(*_BEAM)
    factor = portfolio.cycles.worst.factor
    portfolio.estimate = exact_float(factor if factor > _NILPOTENT else 0)


def search(portfolio: Portfolio, cycles: Cycles | None = None, growth: type[MapGrowth] = MapGrowth) -> Search[None]:
    cycles, tolerance, proved = cycles or portfolio.cycles, portfolio.tolerance, 0.0
    stages = [(_COARSE_TOLERANCE, _COARSE_EFFORT)] * (tolerance < _COARSE_TOLERANCE) + [(tolerance, math.inf)]
    for width, effort in stages:
        while (factor := cycles.worst.factor) > _NILPOTENT:
            if factor > proved:
                proved, edges = factor, tuple(cycles.worst_edges)
                prove_bound(portfolio, Worst(-math.log(factor), edges, (0,) * len(edges)))
                yield
            run = growth(cycles, factor * (1 + _AIM * width), is_tight=width < _COARSE_TOLERANCE)
            yield from run.run(effort)
            _bound_above(portfolio, run, _near(factor, _ABOVE * width, width))
            yield
            if not run.is_overtaken:
                break


def _near(factor: float, share: float, width: float) -> mpq:
    return short_near(exact_float(factor * (1 + share)), exact_float(factor * width * _BELOW / 4))


def _bound_above(portfolio: Portfolio, run: MapGrowth, value: Rational) -> None:
    shifted = portfolio.shifted(value, Gives.FUNCTION, keeps_frame=True)
    shifted.task = replace(shifted.task, rate=0, unshifted=None)  # the bracket takes proofs about the shifted system
    if run.propose(shifted, float(value)) and (
        proof := shifted.task.certify(shifted.best) if shifted.best else shifted.stable
    ):
        portfolio.take_bound(value, proof)
