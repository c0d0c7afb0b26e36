"""A closed path of maps that does not shrink. Floating point finds it, and the checker tests its product exactly."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from exactlyap.engines.portfolio.maps.beam import NEARLY_ONE
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.eigenrays import eigenray, rational_eigenrays, whole_multiple
from exactlyap.engines.portfolio.shared.instability import signal_proofs
from exactlyap.engines.task import Search
from exactlyap.exact.rational import numeral
from exactlyap.proofs.findings import Refutation

# Each round's beam is wider and longer, up to a limit on the entries that it holds.
_FIRST_WIDTH, _FIRST_LENGTH = 24, 16
_WIDTH_GROWTH, _LENGTH_GROWTH = 2.0, 1.7
_LONGEST, _MOST_ENTRIES = 1_000, 4_000_000
# Short cycles are also tried exactly, as a ray may fill a whole cone, or lie on its walls.
_LONGEST_EXACT, _MOST_EXACT = 4, 200


def search(portfolio: Portfolio) -> Search[None]:
    cycles, generator = portfolio.cycles, portfolio.generator("cycle")
    graph = cycles.graph
    for turn in itertools.count() if graph.samples else ():
        width = int(_FIRST_WIDTH * _WIDTH_GROWTH**turn)
        length = min(_LONGEST, int(_FIRST_LENGTH * _LENGTH_GROWTH**turn))
        if width * max(len(graph.samples), graph.dimension**2, length) > _MOST_ENTRIES:
            return
        searches = [cycles.beam(width, length)]
        if graph.has_walls:
            searches = [cycles.beam(width, _FIRST_LENGTH), cycles.follow(width, 4 * length, generator)]
        for is_new in cycles.growing(*searches):
            if is_new and prove(portfolio):
                return
            yield
        if graph.has_walls and not turn:
            yield from _short_cycles(portfolio)


def prove(portfolio: Portfolio) -> bool:
    """Whether the checker takes the worst cycle that is known."""
    system, cycle = portfolio.frame.system, portfolio.cycles.worst
    if cycle.factor < NEARLY_ONE:
        return False
    edges = portfolio.cycles.worst_edges
    if cycle.ray is None or all(system.steps[e].cone.is_whole_space for e in edges):
        given = portfolio.task.system
        return any(map(portfolio.suggest, signal_proofs(given, [(given.steps[e], 0) for e in edges])))
    if len(edges) <= _LONGEST_EXACT and _prove_exactly(portfolio, edges):
        return True
    total, growth = whole_multiple(system.walk(edges)[0]), cycle.factor ** len(edges)
    enclosed = eigenray(*total, portfolio.cycles.worst_ray(), growth, (1, math.inf), portfolio.frame.change)
    if enclosed is None:
        return False
    return portfolio.suggest(Refutation("cycle", {"edges": edges, "interval": enclosed.interval}, (enclosed.seed,)))


def _short_cycles(portfolio: Portfolio) -> Search[None]:
    graph = portfolio.cycles.graph

    def paths(length: int) -> Iterator[list[int]]:
        for path in paths(length - 1) if length > 1 else [[]]:
            following = np.flatnonzero(graph.sources == graph.targets[path[-1]]) if path else range(len(graph.samples))
            yield from ([*path, int(e)] for e in following)

    for path in itertools.islice(itertools.chain(*map(paths, range(1, _LONGEST_EXACT + 1))), _MOST_EXACT):
        is_closed = graph.sources[path[0]] == graph.targets[path[-1]]
        if is_closed and _prove_exactly(portfolio, [graph.samples[e].step.number for e in path]):
            return
        yield


def _prove_exactly(portfolio: Portfolio, edges: list[int]) -> bool:
    """By a rational eigenvalue, and any point of its eigenspace that can take the steps."""
    total, walls = portfolio.frame.system.walk(edges)
    for value, point in rational_eigenrays(total, walls, 1, portfolio.task.deadline):
        return portfolio.suggest(Refutation("cycle", {"edges": edges, "interval": [numeral(value)] * 2}, (point,)))
    return False
