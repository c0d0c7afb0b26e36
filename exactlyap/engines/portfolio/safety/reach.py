"""The core: points that every invariant with these cells must hold. Most are states of simulated trajectories."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.safety.chart import Chart
from exactlyap.engines.portfolio.safety.layout import Layout, Move
from exactlyap.engines.portfolio.safety.stepping import NEAR, Stepper
from exactlyap.engines.task import Search
from exactlyap.exact.linear import dot
from exactlyap.exact.rational import Vector, mpq
from exactlyap.floating.arrays import Array, Indices, unit_rows
from exactlyap.model.polyhedra import Polyhedron

_RUNNERS = 48  # trajectories at a time; NumPy's overhead makes fewer no cheaper
_FICKLE, _STEADY = 0.5, 0.01  # the chances, in one tick, that a runner changes its disturbance and its preferences
_RAMP = 4.0  # flows start with short ticks, each this much longer, for the sake of fast transients
_MOST_EXITS = 2_000
_FLATTEST = 0.02  # of the old scale, in one change of chart
_MOST_MIXINGS, _MIXED_TICKS, _FILLED = 30, 12, 0.004  # until the hull has grown by no more than this, twice
REAL, MIXED = -1, -2  # the blame of a point that is no mixture's image, and that of one of a random mixture


class Leg(NamedTuple):
    """One move of a path, from the point u. A flow that ends on a plane has that as `stop`."""

    move: Move
    point: Array
    time: float = 0.0
    stop: Vector | None = None
    state: Vector = ()  # the exact x of a start


class Core:
    """Each record is a point (z, 1), its v on the way there, and the columns that are named below."""

    def __init__(
        self, layout: Layout, generator: np.random.Generator, deadline: Deadline, minds_hazards: bool = False
    ) -> None:
        self.layout, self.generator, self.deadline = layout, generator, deadline
        self.stepper = Stepper(layout, minds_hazards)
        self.size, self.width = layout.chart.size + 1, len(layout.chart.columns)
        self._store, self.count = np.empty((1024, self.width + 6)), 0
        self._members: dict[int, tuple[Indices, Array]] = {}
        self._exits: dict[int, tuple[Array, Array]] = {}
        self._starts: dict[tuple[Vector, Move], int] = {}
        self._states: dict[int, Vector] = {}

    @property
    def points(self) -> Array:
        return self._store[: self.count, : self.size]

    def _column(self, k: int) -> Indices:
        return self._store[: self.count, self.width + k].astype(int)

    @property
    def cells(self) -> Indices:
        return self._column(0)

    @property
    def blames(self) -> Indices:
        return self._column(1)

    @property
    def parents(self) -> Indices:
        return self._column(2)

    def blame_of(self, index: int) -> int:
        return int(self._store[index, self.width + 1])

    def members(self, cell: int) -> tuple[Indices, Array]:
        if cell not in self._members:
            own = np.flatnonzero(self.cells == cell)
            self._members[cell] = own, self.points[own]
        return self._members[cell]

    def exits(self, cell: int) -> tuple[Array, Array]:
        """The points at which a flow has to end, with where one more Euler step would lead from there."""
        if cell not in self._exits:
            records = self._store[self.members(cell)[0]]
            records = records[records[:, self.width + 5] >= 0][-_MOST_EXITS:]
            points, moves = records[:, : self.width], records[:, self.width + 3].astype(int)
            goes_on = self.stepper.allowed(points, np.full(len(points), cell))[:, list(self.stepper.glides)].any(axis=1)
            points, moves = points[~goes_on], moves[~goes_on]
            times = np.array([self.stepper.glides[k].scales.euler for k in moves])
            steps = np.einsum("b,bij,bj->bi", times, self.layout.all_matrices[moves], points)
            self._exits[cell] = points[:, : self.size], steps
        return self._exits[cell]

    def _add(self, points: Array, v: Array, moves: Indices, blames: Array, parents: Array, *flowing: Array) -> Indices:
        first, self.count = self.count, self.count + len(points)
        if self.count > len(self._store):
            self._store = np.vstack([self._store, np.empty((self.count, self._store.shape[1]))])
        own = self._store[first : self.count]
        own[:, : self.size], own[:, self.size : self.width] = points, v
        for k, column in enumerate((self.stepper.targets[moves], blames, parents, moves, *flowing), self.width):
            own[:, k] = column
        self._members, self._exits = {}, {}
        return np.arange(first, self.count)

    def add_start(self, x: Vector, move: Move) -> int:
        if (x, move) not in self._starts:
            v, none = np.zeros((1, self.width - self.size)), np.full(1, -1.0)
            self._add(self.layout.chart.point(x)[None], v, np.array([move.number]), none, none, 0 * none, none)
            self._starts[x, move], self._states[self.count - 1] = self.count - 1, x
        return self._starts[x, move]

    def add_corners(self, far: float) -> None:
        """Of the starts. An unbounded one gets points that are that far out."""
        r = self.size - 1
        for move in self.layout.entries:
            for aim in (*np.eye(r), *-np.eye(r), *self.generator.normal(size=(min(_RUNNERS // 2, 3 * r), r))):
                self.deadline.check()
                if (x := move.corner(aim, far)) is not None:
                    self.add_start(x, move)

    def add_inner_starts(self) -> None:
        """The middle of each start's corners, and points between them. A guard may let only such points through."""
        for move in self.layout.entries:
            corners = [x for x, own in self._starts if own is move]
            middle = tuple(mpq(max(column) + min(column)) / 2 for column in zip(*corners))
            if corners and min((dot(wall, (*middle, 1)) for wall in move.walls), default=0) >= 0:
                self.add_start(middle, move)
            for weights in self.generator.geometric(0.5, (_RUNNERS // 2, len(corners))) ** 3 - 1 if corners[1:] else ():
                if total := int(weights.sum()):
                    self.add_start(tuple(mpq(dot(weights.tolist(), column)) / total for column in zip(*corners)), move)

    def add_image(self, point: Array, move: Move, parent: int, blame: int, time: float | None = None) -> int:
        """Of a point u, which is the parent's, or else a mixture that has a blame."""
        moves = np.array([move.number])
        ends, *flowing = self.stepper.advance(point[None], moves, time)
        return int(self._add(ends, point[None, self.size :], moves, np.array(blame), np.array(parent), *flowing)[0])

    def fill(self, farthest: float) -> Search[None]:
        """Where there are domains, a mixture of two reachable points can lead out of their hull."""
        directions, calm = unit_rows(self.generator.normal(size=(16 * self.size, self.size))), 0

        def extents() -> Array:
            cells = range(len(self.layout.locations))
            return np.array([(directions @ self.members(cell)[1].T).max(axis=1, initial=-1e9) for cell in cells])

        for _ in range(_MOST_MIXINGS):
            before, first = extents(), self.count
            yield from self.run(self.extremes(only_real=False), _MIXED_TICKS, farthest, is_mixed=True)
            yield from self.run(self.extremes(only_real=False), _MIXED_TICKS, farthest)
            calm = calm + 1 if (extents() - before).max() < _FILLED else 0
            if calm == 2 or first == self.count:
                return

    def _mixed(self, records: Array) -> Array:
        """Each with a random one of its cell."""
        cells = records[:, self.width]
        partners = ((cells[:, None] == cells) * (1 + self.generator.random((len(cells), len(cells))))).argmax(axis=1)
        shares = self.generator.random((len(cells), 1)) / 2
        records[:, : self.size] += shares * (records[partners] - records)[:, : self.size]
        records[:, self.width + 1] = MIXED
        return records

    def run(
        self, origins: Indices, ticks: int, farthest: float, is_fresh: bool = False, is_mixed: bool = False
    ) -> Search[None]:
        """Trajectories from these points, under disturbances that jump between their ends."""
        random, p = self.generator, self.width - self.size
        is_free = p or is_mixed or self.stepper.glides or len(self.layout.moves) > len(self.layout.starts) + 1
        at = np.resize(random.permutation(origins), _RUNNERS if is_free else len(origins)) if len(origins) else origins
        fickle = _FICKLE * (_STEADY / _FICKLE) ** random.random((len(at), 1))
        v, liking = random.choice([-1.0, 1.0], (len(at), p)), random.random((len(at), len(self.layout.moves)))
        speeds = [glide.scales.speed * glide.scales.tick for glide in self.stepper.glides.values()]
        share = _RAMP ** -np.ceil(np.log(max([1.0, *speeds])) / np.log(_RAMP)) if is_fresh else 1.0
        for tick in range(ticks if len(at) else 0):
            own = self._mixed(self._store[at]) if is_mixed and not tick else self._store[at]
            points = np.hstack([own[:, : self.size], v])
            scores = self.stepper.allowed(points, own[:, self.width].astype(int)) * (1 + liking)
            goes = (scores.max(axis=1) > 0) & (np.abs(points).max(axis=1) < farthest)
            moves = scores.argmax(axis=1)[goes]
            if not len(moves) and not p:
                return
            ends, times, stops = self.stepper.advance(points[goes], moves, None, share)
            at[goes] = self._add(ends, v[goes], moves, own[goes, self.width + 1], at[goes], times, stops)
            share = min(1.0, share * _RAMP)
            v = np.where(random.random(v.shape) < fickle, -v, v)
            v[~goes] = random.uniform(-1, 1, (len(at) - len(moves), p))
            changes = random.random(len(at)) < fickle[:, 0]
            changes[goes] |= bool(self.stepper.glides) & (times == 0)  # or a jump to itself could stop time
            liking[changes] = random.random((changes.sum(), liking.shape[1]))
            if tick % 32 == 31:
                self.deadline.check()
                yield

    def extremes(self, only_real: bool = True, aims: Array | None = None) -> Indices:
        """In each cell, the farthest points in random directions, and in those given."""
        found = []
        for cell in range(len(self.layout.locations)):
            own, points = self.members(cell)
            if only_real:
                kept = self.blames[own] == REAL
                own, points = own[kept], points[kept]
            directions = self.generator.normal(size=(_RUNNERS // 2, self.size))
            if aims is not None:
                near = np.resize(aims, directions.shape) + 0.2 * unit_rows(directions)
                directions = np.vstack([directions[: _RUNNERS // 4], aims, near])
            found += list(own[(directions @ points.T).argmax(axis=1)]) if len(own) else []
        return np.unique(np.array(found, int))

    def depths(self, hazard: Polyhedron, points: Array) -> Array:
        """How far each point is inside."""
        walls = self.layout.shadows(self.layout.forms(hazard))[:, : self.size]
        return (walls @ points.T).min(axis=0, initial=1.0)

    def in_hazards(self, since: int = 0, within: float = NEAR) -> Iterator[tuple[int, Polyhedron]]:
        """For each hazard, the first real point that is well inside, or else the nearest if it is `within` reach."""
        for cell in range(len(self.layout.locations)):
            own, points = self.members(cell)
            kept = (own >= since) & (self.blames[own] == REAL)
            for hazard in self.layout.hazards(cell) if kept.any() else ():
                depths = self.depths(hazard, points[kept])
                if depths.max() > -within:
                    is_stopped = (self._store[own[kept][depths > depths.max() - NEAR], self.width + 5] >= 0).any()
                    enough = min(depths.max() - NEAR * is_stopped, 1e-6)  # on a wall, only rounding makes one deeper
                    yield int(own[kept][(depths >= enough).argmax()]), hazard

    def path_to(self, index: int) -> list[Leg]:
        """From a start. Where a point is a mixture's image, the path goes through the chief part of that mixture."""
        legs = []
        while index >= 0:
            record = self._store[index]
            _, _, parent, number, time, stop = record[self.width :]
            move, before = self.layout.moves[int(number)], self._store[int(parent)] if parent >= 0 else record
            plane = self.stepper.glides[move.number].stops[int(stop)] if stop >= 0 else None
            point = np.append(before[: self.size], record[self.size : self.width])
            legs.append(Leg(move, point, time, plane, self._states.get(index, ())))
            index = int(parent)
        return legs[::-1]

    def fitted_chart(self) -> tuple[Chart, bool]:
        """One in which the core is round, and whether that is much of a change."""
        hull = self.points[self.extremes(only_real=False), :-1]
        center = (hull.max(axis=0) + hull.min(axis=0)) / 2
        spread = np.vstack([hull - center, np.zeros((self.size, self.size - 1))])
        _, lengths, turn = np.linalg.svd(spread, full_matrices=False)
        extents = np.abs(spread @ turn.T).max(axis=0)
        extents = np.where(extents > NEAR, np.maximum(extents, _FLATTEST * min(1, extents.max())), 1)
        return self.layout.chart.moved(turn / extents[:, None], center), bool(np.abs(np.log(extents)).max() > 3)
