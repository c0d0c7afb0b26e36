"""The paper's learner: the Chebyshev centre, that of the largest ball, in the cone that some strict rows leave.

The LP keeps the centre in [−1, 1]ⁿ. A cone scales, so its radius r is a ball of radius r/(1 + r) wholly in that box.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.choices import StrictRow
from exactlyap.exact.farkas import vanishing_combination
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import ZERO, Rational, Vector, isqrt, mpq, mpz, nearest_integer, to_float
from exactlyap.exact.simplex import Optimal, Row, Simplex, unit_box
from exactlyap.floating.highs import HighsModel
from exactlyap.model.result import Stats

# HiGHS's word is taken for a ball at least this large. It is a proposal anyway: the verifier judges the centre.
_TRUSTED_RADIUS = 1e-6
_LEAST_DUAL = 1e-11  # rows with less are left out of the exact LP; one too few costs a solve with all of them
_GRID_FINENESS = 4  # a finer grid keeps the centre more central, with longer numbers


@dataclass(frozen=True)
class Ball:
    """`center` is integers, to be divided by `scale`. `warm_start` is the solved LP, for the children."""

    center: Vector
    scale: int
    radius: Rational
    warm_start: Simplex | None = None

    def pieces(self, dimension: int) -> Matrix:
        return tuple(tuple(map(mpq, self.center[k : k + dimension])) for k in range(0, len(self.center), dimension))


@dataclass(frozen=True)
class NoBall:
    """Exact multipliers: the rows cancel outright, or else (`robust`) leave no room for a ball of radius δ."""

    multipliers: list[tuple[StrictRow, Rational]]
    robust: bool = False


def grid_scale(unknowns: int, radius: Rational) -> int:
    """A grid so fine that rounding to it moves the centre by a small part of the radius."""
    return 1 << int(_GRID_FINENESS * (isqrt(unknowns) + 1) / mpq(radius) + 1).bit_length()


class ExactLearner:
    def __init__(self, unknowns: int, delta: Rational, stats: Stats, deadline: Deadline) -> None:
        self.unknowns, self.stats, self.deadline = unknowns, stats, deadline
        self.least_radius = mpq(delta) / (1 - delta)
        self._root: Simplex | None = None

    def chebyshev_ball(self, rows: Sequence[StrictRow], warm_start: Simplex | None = None) -> Ball | NoBall:
        """`warm_start` is that of a ball for the first few of these rows."""
        n = self.unknowns
        if self._root is None:
            self._root = Simplex(n + 1, [*unit_box(n), Row([(n, 1)], n + self.least_radius)], self.deadline)
            self._root.maximize(((n, 1),))
        first = len(self._root.rows)
        lp = (warm_start or self._root).copy()
        lp.deadline = self.deadline
        lp.add(*(row.ball_row for row in rows[len(lp.rows) - first :]))
        self.stats.lps += 1
        outcome = lp.maximize(((n, 1),))
        assert isinstance(outcome, Optimal)  # zero is feasible, and the box bounds the rest
        if not outcome.value or outcome.value < self.least_radius:
            multipliers = [(rows[k - first], y) for k, y in outcome.multipliers.items() if k >= first]
            return NoBall(multipliers, robust=outcome.value > 0)
        scale = grid_scale(n, outcome.value)
        return Ball(tuple(nearest_integer(value * scale) for value in outcome.point[:n]), scale, outcome.value, lp)


class GuidedLearner:
    """HiGHS proposes. Every NoBall is worked out exactly, from the rows that its dual solution points at."""

    def __init__(self, unknowns: int, delta: Rational, stats: Stats, deadline: Deadline) -> None:
        self.unknowns, self.stats, self.deadline = unknowns, stats, deadline
        self.exact = ExactLearner(unknowns, delta, stats, deadline)
        self.least_radius = to_float(self.exact.least_radius)
        self.loaded: list[StrictRow] = []
        lower, upper = np.full(unknowns + 1, -1.0), np.ones(unknowns + 1)
        lower[-1], upper[-1] = -math.inf, unknowns + self.least_radius
        self.model = HighsModel(np.append(np.zeros(unknowns), -1.0), lower, upper, deadline)

    def chebyshev_ball(self, rows: Sequence[StrictRow], warm_start: Simplex | None = None) -> Ball | NoBall:
        """`warm_start` is not used: HiGHS goes on from its own last basis."""
        self._load(rows)
        self.stats.lps += 1
        if proposed := self._propose(rows):
            return proposed
        outcome = self.exact.chebyshev_ball(rows)
        return outcome if isinstance(outcome, NoBall) else Ball(outcome.center, outcome.scale, outcome.radius)

    def _propose(self, rows: Sequence[StrictRow]) -> Ball | NoBall | None:
        """None if HiGHS fails, or sees no ball for a reason that does not hold exactly."""
        solution = self.model.solve()
        if solution is None:
            return None
        radius = solution[-1]
        if radius > max(_TRUSTED_RADIUS, self.least_radius):
            scale = grid_scale(self.unknowns, radius)
            center = np.rint(solution[:-1] * scale).astype(np.int64).tolist()
            return Ball(tuple(map(mpz, center)), scale, mpq(radius))
        tight = [rows[k] for k in np.flatnonzero(np.abs(self.model.row_duals()) > _LEAST_DUAL).tolist()]
        if radius <= _TRUSTED_RADIUS:
            multipliers = vanishing_combination([row.normal for row in tight], deadline=self.deadline)
            return NoBall([(tight[k], y) for k, y in multipliers.items()]) if multipliers else None
        outcome = self.exact.chebyshev_ball(tight)
        return outcome if isinstance(outcome, NoBall) else None

    def _load(self, rows: Sequence[StrictRow]) -> None:
        """Keep the rows shared with the last LP, so that HiGHS starts from its basis."""
        kept = 0
        for loaded, row in zip(self.loaded, rows):
            if loaded is not row:
                break
            kept += 1
        self.model.keep_rows(kept)
        self.model.add_sparse_rows([row.float_row for row in rows[kept:]], 0.0, math.inf)
        self.loaded = list(rows)


def make_learner(
    arithmetic: str, unknowns: int, stats: Stats, deadline: Deadline, delta: Rational = ZERO
) -> ExactLearner | GuidedLearner:
    kind = ExactLearner if arithmetic == "exact" else GuidedLearner
    return kind(unknowns, delta, stats, deadline)
