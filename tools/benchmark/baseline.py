"""The paper's algorithm as printed, in floating point on HiGHS. Its answers prove nothing; it is here to be timed.

The paper leaves two things open. This takes the least violated parent first and the worst vertex as counterexample.
"""

from __future__ import annotations

import heapq
import itertools
import math
from typing import Any

import highspy
import numpy as np

import exactlyap as el
from exactlyap.deadline import NEVER, Deadline
from exactlyap.errors import OutOfTime
from exactlyap.floating.highs import HighsModel

_SMALLEST_RADIUS = 1e-6
_TOLERANCE = 1e-9


def _floats(rows: Any, d: int) -> Any:
    return np.array(rows, float).reshape(-1, d)


class FloatVerifier:
    """The LPs of C1 and C2. Each mode has one model, and each LP starts from the basis of the one before."""

    def __init__(self, system: el.System) -> None:
        self.d = system.dimension
        self.modes = [(_floats(mode.matrix, self.d), _floats(mode.domain, self.d)) for mode in system.modes]
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.columns = np.arange(self.d, dtype=np.int32)

    def _load(self, rows: Any, upper: Any, box: float) -> None:
        self.highs.clearModel()
        self.highs.addVars(self.d, np.full(self.d, -box), np.full(self.d, box))
        starts, indices = np.arange(len(rows), dtype=np.int32) * self.d, np.tile(self.columns, len(rows))
        self.highs.addRows(len(rows), np.full(len(rows), -math.inf), upper, rows.size, starts, indices, rows.ravel())

    def _maximize(self, objective: Any) -> float:
        self.highs.changeColsCost(self.d, self.columns, -objective)
        self.highs.run()
        is_optimal = self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return -float(self.highs.getObjectiveValue()) if is_optimal else -math.inf

    def worst(self, pieces: Any) -> tuple[float, Any]:
        """The largest violation and its point; a negative number if the function looks valid."""
        self._load(pieces, np.zeros(len(pieces)), 1)
        for axis in (*np.eye(self.d), *-np.eye(self.d)):
            if self._maximize(axis) > 0.5:
                return math.inf, np.array(self.highs.getSolution().col_value)
        worst, point = -math.inf, None
        for flow, walls in self.modes:
            self._load(np.vstack([pieces, -walls]), np.append(np.ones(len(pieces)), np.zeros(len(walls))), math.inf)
            for i, slope in enumerate(pieces @ flow):
                self.highs.changeRowBounds(i, 1, 1)
                if (value := self._maximize(slope)) > worst:
                    worst, point = value, (i, np.array(self.highs.getSolution().col_value))
                self.highs.changeRowBounds(i, -math.inf, 1)
        return worst, point


def solve(system: el.System, m: int, seconds: float) -> str:
    deadline, verifier, d = Deadline(seconds), FloatVerifier(system), system.dimension
    n = m * d
    learner = HighsModel(-np.eye(1, n + 1, n)[0], np.full(n + 1, -1.0), np.ones(n + 1), NEVER)

    def row(normal: Any, *terms: tuple[int, int]) -> tuple[Any, Any]:
        values = np.concatenate([sign * normal for _, sign in terms])
        indices = np.concatenate([i * d + np.arange(d) for i, _ in terms])
        return np.append(indices, n), np.append(values / (np.linalg.norm(values) or 1), -1)

    serial = itertools.count()
    leaves: list[tuple[float, int, tuple[Any, ...]]] = [(0, next(serial), ())]
    try:
        while leaves:
            deadline.check()
            rows = heapq.heappop(leaves)[2]
            learner.keep_rows(0)
            learner.add_sparse_rows(rows, 0, math.inf)
            if (center := learner.solve()) is None or center[-1] < _SMALLEST_RADIUS:
                continue
            pieces = center[:-1].reshape(m, d)
            violation, where = verifier.worst(pieces)
            if violation < -_TOLERANCE:
                return "found"
            i, x = (int((pieces @ where).argmax()), where) if violation == math.inf else where
            active = [flow for flow, walls in verifier.modes if (walls @ x >= -_TOLERANCE).all()]
            good = (row(x, (i, 1)), *(row(-flow @ x, (i, 1)) for flow in active))
            for j in range(m):
                heapq.heappush(
                    leaves, (violation, next(serial), rows + (good if j == i else (row(x, (j, 1), (i, -1)),)))
                )
    except OutOfTime:
        return "unknown"
    return "none"
