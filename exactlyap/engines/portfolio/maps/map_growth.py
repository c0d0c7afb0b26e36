"""Growth on a graph of maps: wherever Rᵀc/γ lies outside the pieces of an edge's source, it joins them.

That ends for every γ above the joint spectral radius. A run that does not end shows a worse cycle in the ancestry of
its longest pieces, and γ is then raised. A flow takes part as the map of an Euler step: V falls along the flow if it
falls along that step.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from exactlyap.engines.portfolio.maps.beam import NEARLY_ONE, Cycles
from exactlyap.engines.portfolio.maps.cores import euler_steps, extended, on_graph, stretched
from exactlyap.engines.portfolio.maps.cycle import prove
from exactlyap.engines.portfolio.run.state import LEAST_AMBITION, Portfolio
from exactlyap.engines.portfolio.shared.growth import Growth, Tuning
from exactlyap.engines.task import Search, finish
from exactlyap.floating.arrays import Array, Indices, Mask

_FIRST_BEAM = 24, 12  # its width and length; a longer one saves restarts, and delays the start
_LEAST_FACTOR = 0.1  # a faster contraction is not worth more pieces
EULER_STEPS = (0.4, 0.15, 0.05, 0.015, 0.004)  # in turn; longer gives fewer pieces, and diverges on more systems
_LAST_AMBITION = LEAST_AMBITION / 20  # with walls, the cycles may say little about the best factor
_EULER_AMBITION = 0.05  # times the square of the step: a fraction of what the step itself adds to a rotation
_EULER_DIVERGED = 50  # with walls no cycle ends a hopeless run, and short steps make rows grow slowly
_PLANAR_STEP = 0.03  # longer Euler steps end in fewer rounds, if they end
_OVERREACH = 0.05  # of the way from the aim to the worst cycle; it keeps ties out, and more only adds pieces
_DEEPEST = 10  # with walls, no cycle may be known; the overreach then looks this many times as far below 1 as the aim
_SPARE = 0.1  # of the gap to 1: for the pieces outside the cores, and as much for rounding
_FIRST_LESSON = 12  # the round in which the ancestry is first searched for cycles, and again at each doubling
_SMALL_CUBE = 1e-2  # smaller adds fewer pieces, and may raise the overshoot
_NEAR_BORDER = 0.99  # above this factor, a start from a cube takes far more pieces than a tight one
_POLYGON_ROOM = 1.05
_PATIENCE = 1e8  # effort: about two seconds' worth, before an easier aim is tried
# Restarts trade time for the chance of fewer pieces.
_MOST_TO_REGROW = 400  # pieces of a location
_RESTART_OVERSHOOT = 4  # times the draft's pieces, before one is given up
_SYMMETRIC_SHARE = 0.5
_SMALLEST_START, _SIZE_POWER = 0.3, 3  # where the start is small, a location only takes what the others send it


def search(portfolio: Portfolio) -> Search[None]:
    for cycles, length, is_final in _stand_ins(portfolio):
        yield from cycles.beam(*_FIRST_BEAM)
        ambitions = sorted({portfolio.ambition, LEAST_AMBITION}, reverse=True)
        if cycles.graph.has_walls and length:  # a shorter step can only shrink V by less
            ambitions = [ambitions[0] * length] * (length == EULER_STEPS[0]) + [_EULER_AMBITION * length**2]
        elif cycles.graph.has_walls:
            ambitions.append(_LAST_AMBITION)
        patience = _PATIENCE
        if cycles.graph.has_walls and length and cycles.graph.dimension == 2:  # a run takes rounds, and not pieces
            patience *= min(1, _PLANAR_STEP / length)
        for ambition in ambitions:
            is_last = is_final and ambition == ambitions[-1]
            if (yield from _grow(portfolio, cycles, ambition, math.inf if is_last else patience)):
                yield from _restarts(portfolio, cycles, ambitions[-1])
                return
    prove(portfolio)


def _stand_ins(portfolio: Portfolio) -> Iterator[tuple[Cycles, float, bool]]:
    """The maps to grow on, with ever shorter steps; the length of their Euler steps; and whether they are the last."""
    system, deadline = portfolio.frame.system, portfolio.task.deadline
    for length in EULER_STEPS:
        if flows := euler_steps(system, length):
            yield Cycles(stretched(on_graph(system, deadline, flows), length)), length, length == EULER_STEPS[-1]
        elif (graph := stretched(portfolio.cycles.graph, length)).stretch > 1:
            yield Cycles(graph), 0, False
    if not flows:
        yield portfolio.cycles, 0, True


def _aim(cycles: Cycles, ambition: float) -> float:
    return float(max(cycles.worst.factor, _LEAST_FACTOR) ** ambition)


def _grow(portfolio: Portfolio, cycles: Cycles, ambition: float, patience: float) -> Search[bool]:
    while cycles.worst.factor < NEARLY_ONE:
        is_tight = patience == math.inf and cycles.worst.factor > _NEAR_BORDER and not portfolio.task.system.steps.flows
        run = MapGrowth(cycles, _aim(cycles, ambition), is_tight=is_tight)
        if patience < math.inf and cycles.graph.has_walls and portfolio.task.system.steps.flows:
            run.tuning = run.tuning._replace(diverged=_EULER_DIVERGED)
        yield from run.run(patience)
        if not run.is_overtaken:
            return run.propose(portfolio)
    return False


def _restarts(portfolio: Portfolio, cycles: Cycles, ambition: float) -> Search[None]:
    """The count of pieces varies with the start, and a small run is cheap."""
    generator, count = portfolio.generator("growth"), portfolio.task.system.count
    while portfolio.draft is not None and count(portfolio.draft) <= _MOST_TO_REGROW:
        run = MapGrowth(cycles, _aim(cycles, ambition), generator)
        yield from run.run(most_size=_RESTART_OVERSHOOT * count(portfolio.draft))
        if run.size < count(portfolio.draft):
            run.propose(portfolio)
        yield


class MapGrowth(Growth):
    """One run towards the growth factor `aim`."""

    tuning = Tuning(
        0.4, 64, 4_000, batch_effort=2e5, lp_effort=500, pruning_growth=1.5, prunes_fresh=True, diverged=1e4
    )

    def __init__(
        self,
        cycles: Cycles,
        aim: float,
        generator: np.random.Generator | None = None,
        is_tight: bool = False,
        overreach: float = _OVERREACH,
    ) -> None:
        """With a `generator` the start is random. A tight run starts from the worst cycle, and a small cube."""
        self.cycles, self.floats, self.aim = cycles, cycles.graph, aim
        self.divisor = aim - overreach * (
            aim - max(cycles.worst.factor, aim * _LEAST_FACTOR, aim**_DEEPEST * cycles.graph.has_walls)
        )
        self.is_symmetric = not self.floats.has_walls and (generator is None or generator.random() < _SYMMETRIC_SHARE)
        rows, homes = self._first_rows(generator, is_tight)
        self._rounds, self._next_lesson = 0, _FIRST_LESSON
        super().__init__(cycles.graph, rows, homes, self.is_symmetric)

    @property
    def is_overtaken(self) -> bool:
        return self.cycles.worst.factor >= self.divisor

    @property
    def is_running(self) -> bool:
        return super().is_running and not self.is_overtaken

    def _first_rows(self, generator: np.random.Generator | None, is_tight: bool) -> tuple[Array, Indices]:
        rows, homes = self._cubes(generator)
        if not (is_tight and self.is_symmetric and self.cycles.worst.edges):
            return rows, homes
        leading, home = self._leading_rows(), self.cycles.worst_samples[0].step.source
        return np.vstack([_SMALL_CUBE * rows, leading]), np.append(homes, [home] * len(leading))

    def _cubes(self, generator: np.random.Generator | None) -> tuple[Array, Indices]:
        graph, d = self.floats, self.floats.dimension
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
        worst, total = self.cycles.worst, np.eye(self.floats.dimension)
        for edge in worst.edges:
            total = self.floats.matrices[edge] @ total / worst.factor
        values, vectors = np.linalg.eig(total.T)
        leading = np.abs(values).argmax()
        spare = len(worst.edges) * (self.aim / worst.factor - 1)
        count = math.ceil(_POLYGON_ROOM * math.pi / math.sqrt(8 * spare)) if values[leading].imag else 1
        return np.outer(np.exp(1j * np.pi * np.arange(count) / count), vectors[:, leading]).real

    def offspring(self, pieces: Array, edges: Indices) -> Array:
        return np.einsum("ki,kij->kj", pieces, self.floats.matrices[edges]) / self.divisor

    @cached_property
    def shortening_walls(self) -> Array:
        """None of an Euler step: where a flow enters its domain, the part that points out is what makes V fall."""
        is_jump = [sample.step.motion.jump is not None for sample in self.floats.samples]
        return self.floats.walls * np.reshape(is_jump, (-1, 1, 1))

    def are_needed(self, rows: Indices) -> Mask:
        return self.reaches(rows, self.aim / self.divisor, self.floats.walls[self.edges[rows]])

    def advance(self) -> int:
        longest = super().advance()
        self._rounds += 1
        if self.has_failed or self._rounds >= self._next_lesson:
            self._next_lesson *= 2
            finish(self.cycles.learn(self._ancestry(longest)), self.floats.deadline)
        return longest

    def _ancestry(self, row: int) -> list[int]:
        """The edges whose maps made the row, in the order in which a trajectory takes them."""
        path = []
        while self.parents[row] >= 0:
            path.append(int(self.edges[row]))
            row = self.parents[row]
        return path

    def propose(self, portfolio: Portfolio, factor: float = 1.0) -> bool:
        """To a portfolio whose maps are these, divided by `factor`."""
        if not self.is_finished:
            return False
        spare = _SPARE * (factor - self.aim)
        pieces = extended(self.floats, self.groups(), self.aim, spare)
        return portfolio.propose(pieces, spare / factor / self.floats.stretch, "growth")
