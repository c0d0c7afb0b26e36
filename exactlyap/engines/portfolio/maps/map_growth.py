"""Growth on a graph of maps: wherever Rᵀc/γ lies outside the pieces of an edge's source, it joins them.

That ends for every γ above the joint spectral radius. A run that does not end shows a worse cycle in the ancestry of
its longest pieces, and γ is then raised. A flow takes part as the map of an Euler step: V falls along the flow if it
falls along that step.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from exactlyap import limits
from exactlyap.engines.portfolio.maps.beam import Cycles
from exactlyap.engines.portfolio.maps.cores import FloatGraph
from exactlyap.engines.portfolio.maps.cycle import NEARLY_ONE, prove
from exactlyap.engines.portfolio.run.state import LEAST_AMBITION, Portfolio
from exactlyap.engines.portfolio.shared.float_system import shortened
from exactlyap.engines.task import Search
from exactlyap.floating import batched_lp
from exactlyap.floating.arrays import Array, Indices, Mask, padded

_FIRST_BEAM = 24, 12  # its width and length; a longer one saves restarts, and delays the start
_LEAST_FACTOR = 0.1  # a faster contraction is not worth more pieces
EULER_STEPS = (0.4, 0.15, 0.05, 0.015, 0.004)  # in turn; longer gives fewer pieces, and diverges on more systems
_LAST_AMBITION = LEAST_AMBITION / 20  # with walls, the cycles may say little about the best factor
_OVERREACH = 0.05  # of the way from the aim to the worst cycle; it keeps ties out, and more only adds pieces
_SPARE = 0.1  # of the gap to 1: for the pieces outside the cores, and as much for rounding
# Larger batches use NumPy better, and test more rows that would have become redundant.
_BATCH_FRACTION, _LEAST_BATCH, _MOST_BATCH = 0.4, 64, 4_000
_PRUNING_GROWTH = 1.5  # a prune comes when the pieces have grown by this factor, and costs an LP for each
_FIRST_LESSON = 12  # the round in which the ancestry is first searched for cycles, and again at each doubling
_DIVERGED = 1e4  # the length of a row at which a run is given up
_TIE = 1e-9
_SMALL_CUBE = 1e-2  # smaller adds fewer pieces, and may raise the overshoot
_POLYGON_ROOM = 1.05
# Effort stands in for time, so that a run repeats. Its unit is one row of one LP.
_LP_EFFORT, _BATCH_EFFORT = 500, 2e5
_PATIENCE = 1e8  # about two seconds' worth, before an easier aim is tried
# Restarts trade time for the chance of fewer pieces.
_MOST_TO_REGROW = 400  # pieces of a location
_RESTART_OVERSHOOT = 4  # times the draft's pieces, before one is given up
_SYMMETRIC_SHARE = 0.5
_SMALLEST_START, _SIZE_POWER = 0.3, 3  # where the start is small, a location only takes what the others send it


def search(portfolio: Portfolio) -> Search[None]:
    for cycles, is_final in _stand_ins(portfolio):
        yield from cycles.beam(*_FIRST_BEAM)
        ambitions = (
            sorted({portfolio.ambition, LEAST_AMBITION}, reverse=True) + [_LAST_AMBITION] * cycles.graph.has_walls
        )
        for ambition in ambitions:
            is_last = is_final and ambition == ambitions[-1]
            if (yield from _grow(portfolio, cycles, ambition, math.inf if is_last else _PATIENCE)):
                yield from _restarts(portfolio, cycles, ambitions[-1])
                return
    if portfolio.task.system.time == "discrete":
        prove(portfolio, portfolio.cycles.worst)


def _stand_ins(portfolio: Portfolio) -> Iterator[tuple[Cycles, bool]]:
    """The maps to grow on, with ever shorter steps, and whether they are the last."""
    system, deadline = portfolio.frame.system, portfolio.task.deadline
    for step in EULER_STEPS:
        if system.time != "discrete":
            graph = FloatGraph.of(system, deadline, partial(euler_step, step))
            yield Cycles(graph.stretched(step)), step == EULER_STEPS[-1]
        elif (graph := portfolio.cycles.graph.stretched(step)).stretch > 1:
            yield Cycles(graph), False
    if system.time == "discrete":
        yield portfolio.cycles, True


def euler_step(step: float, number: int, flow: Array) -> Array:
    return np.eye(len(flow)) + flow * (step / (np.linalg.norm(flow, 2) or 1))


def _aim(cycles: Cycles, ambition: float) -> float:
    return float(max(cycles.worst.factor, _LEAST_FACTOR) ** ambition)


def _grow(portfolio: Portfolio, cycles: Cycles, ambition: float, patience: float) -> Search[bool]:
    while cycles.worst.factor < NEARLY_ONE:
        run = Growth(cycles, _aim(cycles, ambition))
        while run.is_running and run.effort < patience:
            run.advance()
            yield
        if not run.is_overtaken:
            return run.is_finished and run.propose(portfolio)
    return False


def _restarts(portfolio: Portfolio, cycles: Cycles, ambition: float) -> Search[None]:
    """The count of pieces varies with the start, and a small run is cheap."""
    generator, count = portfolio.generator("growth"), portfolio.task.system.count
    while portfolio.draft is not None and count(portfolio.draft) <= _MOST_TO_REGROW:
        run = Growth(cycles, _aim(cycles, ambition), generator)
        while run.is_running and run.size < _RESTART_OVERSHOOT * count(portfolio.draft):
            run.advance()
            yield
        if run.is_finished and run.size < count(portfolio.draft):
            run.propose(portfolio)
        yield


class Growth:
    """One run towards the growth factor `aim`. If it is symmetric, each row stands for a piece and its opposite.

    `rows` holds all that were ever made. Each is a piece, or waits to be tested, or is kept only as an ancestor.
    """

    def __init__(
        self,
        cycles: Cycles,
        aim: float,
        generator: np.random.Generator | None = None,
        is_tight: bool = False,
        overreach: float = _OVERREACH,
    ) -> None:
        """With a `generator` the start is random. A tight run starts from the worst cycle, and a small cube."""
        self.cycles, self.graph, self.aim = cycles, cycles.graph, aim
        self.divisor = aim - overreach * (aim - max(cycles.worst.factor, aim * _LEAST_FACTOR))
        self.is_symmetric = not self.graph.has_walls and (generator is None or generator.random() < _SYMMETRIC_SHARE)
        self.rows, self.homes = self._start(generator)
        if is_tight and self.is_symmetric and cycles.worst.edges:
            leading = self._leading_rows()
            home = self.graph.sources[cycles.worst.edges[0]]
            self.rows, self.homes = (
                np.vstack([_SMALL_CUBE * self.rows, leading]),
                np.append(self.homes, [home] * len(leading)),
            )
        self.parents, self.edges = np.full(len(self.rows), -1), np.full(len(self.rows), -1)
        self.pieces, self.pending = np.arange(len(self.rows)), np.empty(0, int)
        self.effort, self.has_failed = 0.0, False
        self._pruned_at, self._rounds, self._next_lesson = 2 * len(self.rows), 0, _FIRST_LESSON
        self._spawn(self.pieces)

    @property
    def is_overtaken(self) -> bool:
        return self.cycles.worst.factor >= self.divisor

    @property
    def is_finished(self) -> bool:
        return not len(self.pending) and not self.has_failed

    @property
    def is_running(self) -> bool:
        return len(self.pending) > 0 and not self.has_failed and not self.is_overtaken

    @property
    def size(self) -> int:
        return int(np.bincount(self.homes[self.pieces]).max()) * (1 + self.is_symmetric)

    def _start(self, generator: np.random.Generator | None) -> tuple[Array, Indices]:
        graph, d = self.graph, self.graph.dimension
        shape = np.eye(d)
        if not self.is_symmetric:  # a cube, or for a restart a simplex
            shape = np.vstack([shape, -shape if generator is None else np.full(d, -(d**-0.5))])
        starts = np.tile(shape, (len(graph.stages), 1, 1))
        if generator:
            turns = np.linalg.qr(generator.normal(size=(len(starts), d, d)))[0]
            sizes = generator.uniform(_SMALLEST_START, 1, (len(starts), 1, 1)) ** _SIZE_POWER
            starts = starts * generator.uniform(_SMALLEST_START, 1, d) @ turns * sizes / sizes.max()
        return starts.reshape(-1, d), np.repeat(np.arange(len(starts)), len(shape))

    def _leading_rows(self) -> Array:
        """What the worst cycle keeps longest: a row, or a polygon on the ellipse of a complex pair."""
        worst, total = self.cycles.worst, np.eye(self.graph.dimension)
        for edge in worst.edges:
            total = self.graph.maps[edge] @ total / worst.factor
        values, vectors = np.linalg.eig(total.T)
        leading = np.abs(values).argmax()
        spare = len(worst.edges) * (self.aim / worst.factor - 1)
        count = math.ceil(_POLYGON_ROOM * math.pi / math.sqrt(8 * spare)) if values[leading].imag else 1
        return np.outer(np.exp(1j * np.pi * np.arange(count) / count), vectors[:, leading]).real

    def advance(self) -> None:
        # Long rows first: their offspring make many shorter ones redundant before those are ever tested.
        lengths = np.linalg.norm(self.rows[self.pending], axis=1)
        order = self.pending[np.argsort(-lengths, kind="stable")]
        count = int(min(_MOST_BATCH, max(_LEAST_BATCH, len(order) * _BATCH_FRACTION)))
        batch, self.pending = order[:count], order[count:]
        fresh = batch[self._reaches(batch, self.aim / self.divisor, self.graph.walls[self.edges[batch]])]
        keys = np.c_[np.round(self.rows[fresh] / _TIE), self.homes[fresh]]
        fresh = fresh[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
        self.pieces = np.append(self.pieces, fresh)
        is_due = len(self.pieces) > _PRUNING_GROWTH * self._pruned_at or not (len(fresh) or len(self.pending))
        self._prune(self.pieces if is_due else fresh)
        self._pruned_at = len(self.pieces) if is_due else self._pruned_at
        self._spawn(fresh[np.isin(fresh, self.pieces)])
        self._rounds += 1
        self.has_failed = not lengths.max() < _DIVERGED or self.size * len(self.graph.edges) > limits.PIECES
        if self.has_failed or self._rounds >= self._next_lesson:
            self._next_lesson *= 2
            self.cycles.learn(self._ancestry(order[0]))

    def _spawn(self, parents: Indices) -> None:
        graph = self.graph
        which, edges = np.nonzero(self.homes[parents][:, None] == graph.targets)
        rows = np.einsum("ki,kij->kj", self.rows[parents[which]], graph.maps[edges]) / self.divisor
        self.pending = np.append(self.pending, len(self.rows) + np.arange(len(rows)))
        self.rows = np.vstack([self.rows, shortened(rows, graph.walls[edges])])
        self.homes, self.edges = np.append(self.homes, graph.sources[edges]), np.append(self.edges, edges)
        self.parents = np.append(self.parents, parents[which])

    def _prune(self, suspects: Indices) -> None:
        """Drop those of these pieces that are maximal nowhere, and their offspring that still wait."""
        dropped = suspects[~self._reaches(suspects, 1 - _TIE, np.empty((len(suspects), 0, 0)))]
        self.pieces = self.pieces[~np.isin(self.pieces, dropped)]
        self.pending = self.pending[~np.isin(self.parents[self.pending], dropped)]

    def _groups(self) -> list[Array]:
        pieces = self.pieces[np.argsort(self.homes[self.pieces], kind="stable")]
        groups = np.split(self.rows[pieces], np.flatnonzero(np.diff(self.homes[pieces])) + 1)
        return [np.vstack([group, -group]) for group in groups] if self.is_symmetric else groups

    def _reaches(self, rows: Indices, level: float, walls: Array) -> Mask:
        """Whether each row reaches the level, somewhere within its walls where V ≤ 1 at its home."""
        if not len(rows):
            return np.empty(0, bool)
        polytopes, order = padded(self._groups(), self.graph.dimension), np.argsort(self.homes[rows], kind="stable")
        self.effort += _BATCH_EFFORT + len(rows) * (polytopes.shape[1] + _LP_EFFORT)
        owners, reaches = self.homes[rows[order]], np.empty(len(rows), bool)
        optima = batched_lp.maximize(
            polytopes, self.rows[rows[order]], walls[order], None, level, self.graph.deadline, owners
        )
        reaches[order] = optima.value >= level
        return reaches

    def _ancestry(self, row: int) -> list[int]:
        """The edges whose maps made the row, in the order in which a trajectory takes them."""
        path = []
        while self.parents[row] >= 0:
            path.append(int(self.edges[row]))
            row = self.parents[row]
        return path

    def propose(self, portfolio: Portfolio, factor: float = 1.0) -> bool:
        """To a portfolio whose maps are these, divided by `factor`."""
        spare = _SPARE * (factor - self.aim)
        pieces = self.graph.extended(self._groups(), self.aim, spare)
        return portfolio.propose(pieces, spare / factor / self.graph.stretch, "growth")
