"""The joint spectral radius of maps with no domains: the worst cycle from below, and growth just above it.

A run that is overtaken by a worse cycle raises the lower bound, and starts again from that cycle. Nothing is bisected.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from exactlyap.brackets.narrowing import Narrowing, short_near
from exactlyap.engines.portfolio.maps.beam import Cycles
from exactlyap.engines.portfolio.maps.map_growth import Growth
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import finish
from exactlyap.errors import Refused
from exactlyap.exact.rational import Rational, mpq
from exactlyap.floating.arrays import exact_float
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.findings import Refutation

_BEAM = 40, 48  # its width and length
_NILPOTENT = 1e-100  # a smaller factor is no cycle's
# Shares of the tolerance: the lower bound lies below the cycle, growth aims above it, and rounding takes the rest.
_BELOW, _AIM, _ABOVE = 0.1, 0.7, 0.85
_COARSE_TOLERANCE, _COARSE_EFFORT = 0.1, 5e6  # a first upper bound, in case the time runs out


def bracket_radius(rates: Narrowing, close: Callable[[Rational], None]) -> Rational | None:
    """Returns the growth of the worst cycle that was met, if any. `close` tries whether that is the radius exactly."""
    whole = Portfolio(rates.task)
    if not whole.is_small:
        return None
    cycles, tolerance = whole.cycles, float(rates.tolerance)
    finish(cycles.beam(*_BEAM), rates.task.deadline)
    close(exact_float(cycles.worst.factor) if cycles.worst.factor > _NILPOTENT else 0)
    if cycles.worst.factor <= _NILPOTENT:
        return None
    stages = [(_COARSE_TOLERANCE, _COARSE_EFFORT)] * (tolerance < _COARSE_TOLERANCE) + [(tolerance, math.inf)]
    for width, effort in stages:
        while not rates.is_done:
            factor = cycles.worst.factor
            _bound_below(rates, cycles)
            run = Growth(cycles, factor * (1 + _AIM * width), is_tight=width < _COARSE_TOLERANCE)
            while run.is_running and run.effort < effort:
                rates.task.deadline.check()
                rates.task.progress(rates.progress())
                run.advance()
            if run.is_finished:
                _bound_above(rates, whole, run, _near(factor, _ABOVE * width, width))
            if not run.is_overtaken:
                break
    return exact_float(cycles.worst.factor)


def _near(factor: float, share: float, width: float) -> mpq:
    return short_near(exact_float(factor * (1 + share)), exact_float(factor * width * _BELOW / 4))


def _bound_below(rates: Narrowing, cycles: Cycles) -> None:
    width = float(rates.tolerance)
    value = _near(cycles.worst.factor, -_BELOW * width, width)
    if rates.unstable is None or value > rates.unstable.value:
        edges = [cycles.graph.edges[e] for e in cycles.worst.edges]
        try:
            rates.take(value, certify(rates.system_at(value), Refutation("cycle", {"edges": edges})))
        except Refused:  # floating point misled, or the product is too long to check
            return


def _bound_above(rates: Narrowing, whole: Portfolio, run: Growth, value: Rational) -> None:
    frame = replace(whole.frame, system=whole.frame.system.shifted(value))
    portfolio = Portfolio(replace(rates.task, system=rates.system_at(value)), frame)
    if run.propose(portfolio, float(value)) and portfolio.best:
        rates.take(value, portfolio.task.certify(portfolio.best))
