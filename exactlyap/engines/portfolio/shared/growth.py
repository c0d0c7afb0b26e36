"""The loop of every growth: where V fails under a step, a piece made from the failing one joins it and mends that.

How such a piece is made, and when it is needed, is left to `flows/flow_growth.py` and `maps/map_growth.py`.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactlyap import limits
from exactlyap.engines.portfolio.shared.float_system import FloatSystem
from exactlyap.engines.task import Search
from exactlyap.floating import batched_lp
from exactlyap.floating.arrays import Array, Indices, Mask, padded

_PROJECTION_SWEEPS = 3  # over the walls; more give shorter pieces
_TIE = 1e-9


class Tuning(NamedTuple):
    """Effort stands in for time, so that a run repeats. Its unit is one row of one LP."""

    batch_fraction: float  # larger batches use NumPy better, and test more rows that would have become redundant
    least_batch: int
    most_batch: int
    batch_effort: float
    lp_effort: float
    pruning_growth: float  # a prune comes when the pieces have grown by this factor, and costs an LP for each
    prunes_fresh: bool  # whether new pieces are pruned at once, before they have offspring
    diverged: float  # the length of a row at which a run is given up


class Growth(ABC):
    """`rows` holds all that were ever made. Each is a piece, or waits to be tested, or is kept only as an ancestor.

    If the run is symmetric, each row stands for a piece and its opposite.
    """

    tuning: Tuning

    def __init__(self, floats: FloatSystem, rows: Array, homes: Indices, is_symmetric: bool) -> None:
        self.floats, self.rows, self.homes, self.is_symmetric = floats, rows, homes, is_symmetric
        self.parents, self.edges = np.full(len(rows), -1), np.full(len(rows), -1)
        self.pieces, self.pending = np.arange(len(rows)), np.empty(0, int)
        self.effort, self.has_failed, self._pruned_at = 0.0, False, self.tuning.pruning_growth**2 * len(rows)
        self._spawn(self.pieces)

    @abstractmethod
    def offspring(self, pieces: Array, edges: Indices) -> Array:
        """For each piece and the sample that leads to it, the row that may have to join."""

    @abstractmethod
    def are_needed(self, rows: Indices) -> Mask: ...

    @cached_property
    def shortening_walls(self) -> Array:
        """Of each sample."""
        return self.floats.walls

    def lengths(self) -> Array:
        """Of the rows that wait. Long ones go first: their offspring make shorter ones redundant before any test."""
        return np.linalg.norm(self.rows[self.pending], axis=1)

    @property
    def is_finished(self) -> bool:
        return not len(self.pending) and not self.has_failed

    @property
    def is_running(self) -> bool:
        return len(self.pending) > 0 and not self.has_failed

    @property
    def size(self) -> int:
        return int(np.bincount(self.homes[self.pieces]).max(initial=0)) * (1 + self.is_symmetric)

    def run(self, most_effort: float = math.inf, most_size: float = math.inf) -> Search[None]:
        while self.is_running and self.effort < most_effort and self.size < most_size:
            self.advance()
            yield

    def advance(self) -> int:
        """Test one batch. Returns its longest row."""
        tuning, lengths = self.tuning, self.lengths()
        order = self.pending[np.argsort(-lengths, kind="stable")]
        count = int(min(tuning.most_batch, max(tuning.least_batch, len(order) * tuning.batch_fraction)))
        batch, self.pending = order[:count], order[count:]
        fresh = batch[self.are_needed(batch)]
        keys = np.c_[np.round(self.rows[fresh] / _TIE), self.homes[fresh]]
        fresh = fresh[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
        self.pieces = np.append(self.pieces, fresh)
        if len(self.pieces) > tuning.pruning_growth * self._pruned_at or not (len(fresh) or len(self.pending)):
            self._prune(self.pieces)
            self._pruned_at = len(self.pieces)
        elif tuning.prunes_fresh:
            self._prune(fresh)
        self._spawn(fresh[np.isin(fresh, self.pieces)])
        is_sound = lengths.max() < tuning.diverged and np.unique(self.homes[self.pieces]).size == len(
            self.floats.stages
        )
        self.has_failed = not is_sound or self.size * len(self.floats.samples) > limits.PIECES
        return int(order[0])

    def _spawn(self, parents: Indices) -> None:
        which, edges = np.nonzero(self.homes[parents][:, None] == self.floats.targets)
        rows = _shortened(self.offspring(self.rows[parents[which]], edges), self.shortening_walls[edges])
        self.pending = np.append(self.pending, len(self.rows) + np.arange(len(rows)))
        self.rows, self.homes = np.vstack([self.rows, rows]), np.append(self.homes, self.floats.sources[edges])
        self.parents, self.edges = np.append(self.parents, parents[which]), np.append(self.edges, edges)

    def _prune(self, suspects: Indices) -> None:
        """Drop those of these pieces that are maximal nowhere, and their offspring that still wait."""
        dropped = suspects[~self.reaches(suspects, 1 - _TIE, np.empty((len(suspects), 0, 0)))]
        self.pieces = self.pieces[~np.isin(self.pieces, dropped)]
        self.pending = self.pending[~np.isin(self.parents[self.pending], dropped)]

    def groups(self) -> list[Array]:
        """The pieces of each location."""
        pieces = self.pieces[np.argsort(self.homes[self.pieces], kind="stable")]
        groups = np.split(self.rows[pieces], np.flatnonzero(np.diff(self.homes[pieces])) + 1)
        return [np.vstack([group, -group]) for group in groups] if self.is_symmetric else groups

    def charge(self, lps: int) -> None:
        self.effort += self.tuning.batch_effort + lps * (self.size + self.tuning.lp_effort)

    def reaches(self, rows: Indices, level: float, walls: Array) -> Mask:
        """Whether each row reaches the level, somewhere within its walls where V ≤ 1 at its home."""
        reaches = np.empty(len(rows), bool)
        if len(rows):
            self.charge(len(rows))
            polytopes, order = padded(self.groups(), self.floats.dimension), np.argsort(self.homes[rows], kind="stable")
            forms, owners, deadline = self.rows[rows[order]], self.homes[rows[order]], self.floats.deadline
            optima = batched_lp.maximize(polytopes, forms, walls[order], None, level, deadline, owners)
            reaches[order] = optima.value >= level
        return reaches


def _shortened(pieces: Array, walls: Array) -> Array:
    """Each piece less what points out of its domain. Adding a multiple of a wall only raises it within the domain."""
    multipliers = np.zeros(walls.shape[:2])
    for _, k in itertools.product(range(_PROJECTION_SWEEPS), range(walls.shape[1])):
        change = np.maximum(-np.einsum("ki,ki->k", pieces, walls[:, k]), -multipliers[:, k])
        pieces = pieces + change[:, None] * walls[:, k]
        multipliers[:, k] += change
    return pieces
