"""The one place that talks to HiGHS. What it returns is only ever a proposal."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.errors import Fault
from exactlyap.floating.arrays import Array, Indices


class HighsModel:
    """Minimise cost·x within bounds, over rows that come and go."""

    def __init__(self, cost: Array, lower: Array, upper: Array, deadline: Deadline) -> None:
        import highspy

        self._api, self._highs, self._deadline = highspy, highspy.Highs(), deadline
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_scale_strategy", 0)  # callers scale their rows
        self._require(self._highs.addVars(len(cost), lower, upper))
        self.set_cost(cost)
        self.rows = 0

    def tighten(self) -> None:
        """To the least tolerances that HiGHS takes."""
        for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            self._highs.setOptionValue(name, 1e-10)
        self._highs.setOptionValue("small_matrix_value", 1e-12)

    def _require(self, status: object) -> None:
        # Errors come as return values, and a row that was not added would shift all later ones.
        if status == self._api.HighsStatus.kError:
            raise Fault("HiGHS refused a model")

    def add_sparse_rows(self, rows: Sequence[tuple[Indices, Array]], lower: float, upper: float) -> None:
        if rows:
            starts = np.cumsum([0, *(len(indices) for indices, _ in rows[:-1])], dtype=np.int32)
            indices, values = (np.concatenate(part) for part in zip(*rows))
            bounds = np.full(len(rows), lower, dtype=float), np.full(len(rows), upper, dtype=float)
            self._require(
                self._highs.addRows(len(rows), *bounds, len(values), starts, indices.astype(np.int32), values)
            )
            self.rows += len(rows)

    def add_rows(self, rows: Array, lower: float, upper: float) -> None:
        self.add_sparse_rows([(np.arange(len(row)), row) for row in rows], lower, upper)

    def set_cost(self, cost: Array) -> None:
        self._require(self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost))

    def set_upper(self, row: int, upper: float) -> None:
        """Of a row that has no lower bound."""
        self._require(self._highs.changeRowBounds(row, -np.inf, upper))

    def keep_rows(self, count: int) -> None:
        if count < self.rows:
            self._require(self._highs.deleteRows(self.rows - count, np.arange(count, self.rows, dtype=np.int32)))
            self.rows = count

    def solve(self) -> Array | None:
        """An optimal point, or None for any other outcome."""
        self._deadline.check()
        remaining = self._deadline.remaining
        if math.isfinite(remaining):  # HiGHS's clock adds up over all runs
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + remaining)
        self._highs.run()
        if self._highs.getModelStatus() != self._api.HighsModelStatus.kOptimal:
            self._highs.clearSolver()
            return None
        self._solution = self._highs.getSolution()
        return np.array(self._solution.col_value)

    def row_duals(self) -> Array:
        return np.array(self._solution.row_dual)
