"""An invariant in the making: its faces, and the moves that are not yet known to keep within them."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.safety.assembly import Assembly, Face, Key
from exactlyap.engines.portfolio.safety.layout import Layout, Move
from exactlyap.engines.portfolio.safety.stepping import NEAR
from exactlyap.floating.arrays import Array, unit_rows
from exactlyap.floating.batched_lp import maximize_in
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.model.result import Stats

FAR = 1e3  # a wall at this distance may lie outside the box of the LPs


@dataclass(eq=False)
class Cut(Face):
    """It keeps `move` from crossing `parent`, or keeps out `hazard`."""

    shadow: Array = field(default_factory=lambda: np.zeros(0))
    best_margin: float = 0.0  # among its ancestors and itself
    margin: float = 0.0
    parent: Cut | None = None
    move: Move | None = None
    time: float | None = None
    hazard: Polyhedron | None = None
    is_guess: bool = False  # then it is dropped if a move crosses it
    tried: set[Move] = field(default_factory=set)  # a rounded cut did not stop these
    cuts: Counter[Move] = field(default_factory=Counter)

    def lineage(self) -> Iterator[Cut]:
        cut: Cut | None = self
        while cut:
            yield cut
            cut = cut.parent


class Crossing(NamedTuple):
    rank: float  # the lowest is cut off first
    point: Array
    face: Cut
    move: Move


class Draft:
    def __init__(self, layout: Layout, stats: Stats, deadline: Deadline) -> None:
        self.layout, self.chart, self.stats, self.deadline = layout, layout.chart, stats, deadline
        self.faces: list[list[Cut]] = [[] for _ in layout.locations]
        self.assembly = Assembly(layout, self.faces, deadline)
        self.guards: dict[tuple[int, int], list[Key]] = {}  # the reason for each cell and each of its hazards
        self.open: dict[Cut, dict[Move, None]] = {}
        self.cuts_made, self._fresh, self._left_by_pruning = 0, 0, 0

    @property
    def size(self) -> int:
        return sum(map(len, self.faces))

    def added(self, cut: Cut) -> Cut:
        self.faces[cut.cell].append(cut)
        self.open[cut], self._fresh = dict.fromkeys(self.layout.entering[cut.cell]), self._fresh + 1
        self.cuts_made += not cut.is_guess
        self.stats.nodes += 1
        return cut

    def close(self, face: Cut, move: Move) -> None:
        self.open.get(face, {}).pop(move, None)
        if not self.open.get(face):
            self.open.pop(face, None)

    def drop(self, gone: set[Cut]) -> None:
        for cut in gone:
            self.open.pop(cut, None)
        for own in self.faces:
            own[:] = [cut for cut in own if cut not in gone]
        for face in (face for own in self.faces for face in own):
            for move in [move for move, reason in face.reasons.items() if not gone.isdisjoint(reason)]:
                del face.reasons[move]
                face.tried.discard(move)
                self.open.setdefault(face, {})[move] = None
        self.guards = {key: reason for key, reason in self.guards.items() if gone.isdisjoint(reason)}

    def drop_with_descendants(self, broken: set[Cut]) -> None:
        is_broken: dict[Cut | None, bool] = {None: False}
        for last in (face for own in self.faces for face in own):
            unseen = itertools.takewhile(lambda cut: cut not in is_broken, last.lineage())
            for cut in reversed(list(unseen)):
                is_broken[cut] = cut in broken or is_broken[cut.parent]
        self.drop({cut for cut, gone in is_broken.items() if cut and gone})

    def _shadows(self, cell: int) -> Array:
        return np.reshape([face.shadow for face in self.faces[cell]], (-1, len(self.chart.columns)))

    def prune(self) -> None:
        """Drop the faces that the others imply with room to spare, once there are enough new ones."""
        if self._fresh <= (self._left_by_pruning // 3 + 8 if self.open else 0):
            return
        gone = set()
        for cell, own in enumerate(self.faces):
            if len(own) > 1:
                rows = self._shadows(cell)
                found = maximize_in(rows, self.chart.size, -rows, np.zeros((len(own), 0, rows.shape[1])), self.deadline)
                is_idle = (found.value < -100 * NEAR) & np.isfinite(found.value) & ~found.is_far
                gone |= {face for face, idle in zip(own, is_idle) if idle and not face.hazard}
        self.drop(gone)
        self._fresh, self._left_by_pruning = 0, self.size

    def _has_far_walls(self, face: Cut, move: Move) -> bool:
        rows = np.vstack([face.shadow, move.shadows, self._shadows(move.source)])
        return bool(np.abs(rows[:, self.chart.size]).max() > FAR)

    def test(self, pairs: list[tuple[Cut, Move]], source: int) -> list[Crossing]:
        """Record the reasons that are found. For the other pairs, a rank and a point that crosses."""
        size, at = self.chart.size + 1, np.array([move.number for _, move in pairs])
        own = np.array([face.shadow for face, _ in pairs])
        aims = -np.einsum("bi,bij->bj", own[:, :size], self.layout.all_matrices[at])
        is_flow = np.array([bool(move.motion.flow) for _, move in pairs])
        walls = np.concatenate([self.layout.all_shadows[at], (-own * is_flow[:, None])[:, None]], axis=1)
        found = maximize_in(self._shadows(source), size - 1, unit_rows(aims), walls, self.deadline)
        self.stats.lps += len(pairs)
        crossings, faces = [], self.faces[source]
        values = found.value * np.minimum(1, 1e3 * np.linalg.norm(aims, axis=1) + 1e-300)
        for (face, move), value, point, support, is_far in zip(pairs, values, found.point, found.support, found.is_far):
            if move.motion.flow and face.form in move.planes:
                face.reasons[move] = {}
                self.close(face, move)
                continue
            if value <= NEAR:
                places = (k - len(faces) for k in support)
                face.reasons[move] = [faces[k] if k < 0 else min(k, len(move.walls)) for k in places]
                if not is_far or (self._has_far_walls(face, move) and self.assembly.line(face, move) is not None):
                    self.close(face, move)
                    continue
                del face.reasons[move]
            crossings.append(Crossing(face.margin - 1e-6 * max(value, 0), point, face, move))
        return crossings
