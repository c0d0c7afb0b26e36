"""Which rows of a polyhedron follow from the others. HiGHS says where to look, and the exact simplex decides."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from exactlyap.deadline import NEVER, Deadline
from exactlyap.exact.linear import sparse
from exactlyap.exact.rational import ONE, Vector, mpq, power_of_two, primitive
from exactlyap.exact.simplex import Infeasible, Optimal, Row, Simplex
from exactlyap.floating.arrays import Array, scaled_floats
from exactlyap.floating.highs import HighsModel

_FARTHEST = 1e6  # in units of the first rows' distance; the proposals stay within that


class Polytope:
    """The points with c·x ≤ b for each row [c, b] that is `kept`. Rows keep the numbers that they came with."""

    def __init__(self, d: int, typical: Iterable[Vector], deadline: Deadline = NEVER) -> None:
        """The `typical` rows give each variable its unit."""
        self.d, self.deadline, self.rows, self.kept = d, deadline, list[Vector](), dict[int, Row]()
        distances = [[abs(mpq(row[d]) / value) if value else 0 for value in row[:d]] for row in typical]
        columns = ([row[k] for row in distances if row[k]] for k in range(d))
        self._units = [power_of_two(min(column)) if column else ONE for column in columns]
        self._guide = HighsModel(np.zeros(d), np.full(d, -_FARTHEST), np.full(d, _FARTHEST), deadline)

    def _floats(self, row: Vector) -> Array:
        return np.array(scaled_floats([value * unit for value, unit in zip(row, (*self._units, ONE))]))

    def add(self, row: Vector) -> int:
        self.kept[len(self.rows)] = Row(enumerate(row[:-1]), row[-1])
        self.rows.append(row)
        floats = self._floats(row)
        self._guide.add_rows(floats[None, :-1], -np.inf, floats[-1])
        return len(self.rows) - 1

    def reason_for(self, row: Vector) -> list[int] | None:
        """A few rows that imply this one. None if all of them do not."""
        self._guide.set_cost(-np.array(scaled_floats([value * unit for value, unit in zip(row, self._units)])))
        is_guided = bool(self.rows) and self._guide.solve() is not None
        used = [k for k in np.flatnonzero(self._guide.row_duals()).tolist() if k in self.kept] if is_guided else []
        lp = Simplex(self.d, [self.kept[k] for k in used], self.deadline)
        while True:
            outcome = lp.maximize(sparse(row[:-1]))
            if isinstance(outcome, Infeasible) or (isinstance(outcome, Optimal) and outcome.value <= row[-1]):
                return [used[k] for k in outcome.multipliers]
            vertex = primitive((*outcome.point, 1))
            for vector in [vertex] if isinstance(outcome, Optimal) else [primitive((*outcome.ray, 0)), vertex]:
                slacks = ((slack, own.size, k) for k, own in self.kept.items() if (slack := own.slack(vector)) < 0)
                if worst := min(slacks, key=lambda found: mpq(*found[:2]), default=None):
                    used.append(worst[2])
                    lp.add(self.kept[worst[2]])
                    break
            else:
                return None

    def prune(self) -> None:
        """The latest rows go first, so that of two alike the earlier stays."""
        for k in sorted(self.kept, reverse=True):
            own = self.kept.pop(k)
            self._guide.set_upper(k, np.inf)
            if self.reason_for(self.rows[k]) is None:
                self.kept[k] = own
                self._guide.set_upper(k, self._floats(self.rows[k])[-1])
        self.kept = dict(sorted(self.kept.items()))


def needed_rows(rows: tuple[Vector, ...]) -> tuple[Vector, ...]:
    """The same polyhedron, with no row that the others imply."""
    if not rows:
        return rows
    polytope = Polytope(len(rows[0]) - 1, rows)
    for row in rows:
        polytope.add(row)
    polytope.prune()
    return tuple(rows[k] for k in polytope.kept)
