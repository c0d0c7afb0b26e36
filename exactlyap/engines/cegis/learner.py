"""The largest ball in the cone of candidates that satisfy some strict rows: the paper's learning phase.

The LP keeps the centre in [−1, 1]ⁿ. A cone scales, so its radius r is a ball of radius r/(1 + r) wholly in that box.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.choices import StrictRow
from exactlyap.exact.farkas import vanishing_combination
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import ZERO, Rational, Vector, isqrt, mpq, mpz, nearest_integer, to_float
from exactlyap.exact.simplex import Optimal, Row, Simplex
from exactlyap.floating.highs import HighsModel
from exactlyap.model.result import Stats

# HiGHS's word is taken for a ball at least this large. It is a proposal anyway: the verifier judges the centre.
_TRUSTED_RADIUS = 1e-6


@dataclass(frozen=True)
class Ball:
    """`center` is integers, to be divided by `scale`. `state` warm-starts the children."""

    center: Vector
    scale: int
    radius: Rational
    state: Any = None

    def pieces(self, dimension: int) -> Matrix:
        return tuple(tuple(map(mpq, self.center[k : k + dimension])) for k in range(0, len(self.center), dimension))


@dataclass(frozen=True)
class NoBall:
    """Exact multipliers: the rows cancel outright, or else (`robust`) leave no room for a ball of radius δ."""

    multipliers: list[tuple[StrictRow, Rational]]
    robust: bool = False


def grid_scale(unknowns: int, radius: Rational) -> int:
    """A grid so fine that rounding to it moves the centre by a small part of the radius."""
    return 1 << int(4 * (isqrt(unknowns) + 1) / mpq(radius) + 1).bit_length()


class ExactBalls:
    def __init__(self, unknowns: int, delta: Rational, stats: Stats, deadline: Deadline) -> None:
        self.unknowns, self.stats, self.deadline = unknowns, stats, deadline
        self.least_radius = delta / (1 - delta)
        self._root: Simplex | None = None

    def largest(self, rows: Sequence[StrictRow], state: Simplex | None = None) -> Ball | NoBall:
        """`state` is that of a ball for the first few of these rows."""
        n = self.unknowns
        if self._root is None:
            box = [Row([(k, sign)], 1) for k in range(n) for sign in (1, -1)]
            self._root = Simplex(n + 1, [*box, Row([(n, 1)], n + self.least_radius)], self.deadline)
            self._root.maximize(((n, 1),))
        first, lp = len(self._root.rows), (state or self._root).copy()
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


class GuidedBalls:
    """HiGHS proposes. Every NoBall is worked out exactly, from the rows that its dual solution points at."""

    def __init__(self, unknowns: int, delta: Rational, stats: Stats, deadline: Deadline) -> None:
        self.unknowns, self.stats, self.deadline = unknowns, stats, deadline
        self.exact = ExactBalls(unknowns, delta, stats, deadline)
        self.least_radius = to_float(self.exact.least_radius)
        self.loaded: list[StrictRow] = []
        lower, upper = np.full(unknowns + 1, -1.0), np.ones(unknowns + 1)
        lower[-1], upper[-1] = -math.inf, unknowns + self.least_radius
        self.model = HighsModel(np.append(np.zeros(unknowns), -1.0), lower, upper, deadline)

    def largest(self, rows: Sequence[StrictRow], state: None = None) -> Ball | NoBall:
        self._load(rows)
        self.stats.lps += 1
        if (solution := self.model.solve()) is not None:
            radius = solution[-1]
            if radius > max(_TRUSTED_RADIUS, self.least_radius):
                scale = grid_scale(self.unknowns, radius)
                center = np.rint(solution[:-1] * scale).astype(np.int64).tolist()
                return Ball(tuple(map(mpz, center)), scale, mpq(radius))
            tight = [rows[k] for k in np.flatnonzero(np.abs(self.model.row_duals()) > 1e-11).tolist()]
            if radius <= _TRUSTED_RADIUS:
                multipliers = vanishing_combination([row.normal for row in tight], deadline=self.deadline)
                if multipliers:
                    return NoBall([(tight[k], y) for k, y in multipliers.items()])
            elif isinstance(outcome := self.exact.largest(tight), NoBall):
                return outcome
        outcome = self.exact.largest(rows)
        return outcome if isinstance(outcome, NoBall) else Ball(outcome.center, outcome.scale, outcome.radius)

    def _load(self, rows: Sequence[StrictRow]) -> None:
        """Keep the rows shared with the last LP, so that HiGHS starts from its basis."""
        kept = next((k for k, (a, b) in enumerate(zip(self.loaded, rows)) if a is not b), None)
        kept = min(len(self.loaded), len(rows)) if kept is None else kept
        self.model.keep_rows(kept)
        self.model.add_sparse_rows([row.float_row for row in rows[kept:]], 0.0, math.inf)
        self.loaded = list(rows)


def make_balls(
    arithmetic: str, unknowns: int, stats: Stats, deadline: Deadline, delta: Rational = ZERO
) -> ExactBalls | GuidedBalls:
    return (ExactBalls if arithmetic == "exact" else GuidedBalls)(unknowns, delta, stats, deadline)
