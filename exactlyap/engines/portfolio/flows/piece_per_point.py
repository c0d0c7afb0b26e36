"""No convex function, in any dimension: even with a piece of its own for each point, the demands conflict.

With a piece for each point there is no choice of which is maximal where, so the demands are one LP. If it has no
solution, its Farkas multipliers are the proof. If it has one, the points where that fails are added.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search, Task
from exactlyap.errors import OutOfTime
from exactlyap.exact.farkas import vanishing_combination
from exactlyap.exact.linear import SparseRow, negated
from exactlyap.exact.rational import Rational, Vector, primitive
from exactlyap.floating.arrays import Array, Indices, exact_rows, unit_vector
from exactlyap.floating.highs import HighsModel
from exactlyap.model.system import Positivity
from exactlyap.proofs.findings import Found, Refutation

_MOST_UNKNOWNS = 6_000  # points times dimension; beyond it one LP holds up the other methods
_EXACT_SECONDS = 2.0  # for exact multipliers, likewise
# More points in a round give fewer rounds, and larger LPs.
_FIRST_POINTS = 4  # for each dimension
_LEAST_FRESH, _FRESH_FRACTION = 4, 0.25
_ROUNDING_SAFETY = 64  # the margin over the rounding error; more gives longer coefficients
# Tolerances for the LP's rounding error.
_ZERO_MARGIN = 1e-8
_ZERO_DUAL = 1e-11
_BROKEN_LEAD, _TIED_LEAD = 1e-6, -1e-9  # of another piece over a point's own


class _Row(NamedTuple):
    entries: SparseRow
    scale: Rational
    label: tuple[str | int, ...]  # its name in a certificate

    @property
    def is_weak(self) -> bool:
        return self.label[0] == "above"


def search(portfolio: Portfolio) -> Search[None]:
    """Add points where the LP's own pieces fail, until they form a function or the demands conflict."""
    task, pool, d = portfolio.inner, portfolio.pool, portfolio.task.system.dimension
    chosen = [*range(pool.rays), *pool.spread_out(_FIRST_POINTS * d)]
    while 0 < len(chosen) * d <= _MOST_UNKNOWNS:
        witnesses = [pool[w] for w in chosen]
        solution = yield from _solve(portfolio, witnesses, pool.directions[chosen], pool.is_whole_problem)
        if solution is None:
            return
        floats, margin = solution
        if pool.is_whole_problem:
            portfolio.propose(floats, margin, "points")
            return
        violated = sorted(set(np.flatnonzero(pool.margins(floats) <= 0).tolist()) - set(chosen))
        fresh = pool.spread_out(_LEAST_FRESH + int(len(chosen) * _FRESH_FRACTION), violated, chosen)
        pieces = exact_rows(np.rint(floats * _ROUNDING_SAFETY / margin))
        verdict = task.judge(pieces, "points")
        if isinstance(verdict, Found):
            if portfolio.is_news(len(pieces)):
                portfolio.post(verdict)
            return
        # The failing vertex often lies on a wall, where a conflict is most likely.
        fresh += [pool.near(pieces, verdict), pool.number(verdict.point), pool.number(negated(verdict.point))]
        everywhere = task.system.positivity is Positivity.EVERYWHERE
        fresh = [w for w in dict.fromkeys(fresh) if w not in chosen and (everywhere or len(pool[w].demands) > 1)]
        if not fresh:
            return
        chosen += fresh


def contradiction_among(task: Task, points: list[Vector]) -> Refutation | None:
    """For a few points, in exact arithmetic throughout."""
    witnesses = [Witness(task.system, point) for point in points]
    pairs = [_above(witnesses, k, j) for k in range(len(points)) for j in range(len(points)) if j != k]
    return _exactly(task, witnesses, _good_rows(witnesses) + pairs)


def _good_rows(witnesses: Sequence[Witness]) -> list[_Row]:
    d = len(witnesses[0].point)
    return [
        _Row(tuple((k * d + j, value) for j, value in demand.normal), demand.scale, demand.label(k, k))
        for k, witness in enumerate(witnesses)
        for demand in witness.demands
    ]


def _above(witnesses: Sequence[Witness], k: int, other: int) -> _Row:
    x, d = witnesses[k].demands[0], len(witnesses[k].point)
    row = tuple((i * d + j, sign * value) for i, sign in ((k, 1), (other, -1)) for j, value in x.normal)
    return _Row(row, x.scale, ("above", k, k, other))


def _exactly(task: Task, witnesses: Sequence[Witness], rows: Sequence[_Row]) -> Refutation | None:
    weak = {at for at, row in enumerate(rows) if row.is_weak}
    with suppress(OutOfTime):
        found = vanishing_combination([row.entries for row in rows], weak, task.deadline.within(_EXACT_SECONDS))
        if found:
            multipliers = primitive([y * rows[at].scale for at, y in found.items()])
            lines = [[str(y), *rows[at].label] for y, at in zip(multipliers, found)]
            return Refutation("no_convex", {"rows": lines}, tuple(witness.point for witness in witnesses))
    return None


def _float_row(row: _Row, slack: int, is_strict: bool) -> tuple[Indices, Array]:
    """Columns and values. A strict row must be at least the unknown in the column `slack`."""
    columns = np.array([*(k for k, _ in row.entries), slack])
    return columns, np.append(unit_vector([value for _, value in row.entries]), -float(is_strict))


def _solve(
    portfolio: Portfolio, witnesses: list[Witness], directions: Array, is_whole_problem: bool
) -> Search[tuple[Array, float] | None]:
    """Maximise the slack of the strict rows, adding "piece k is maximal at point k" where it is broken."""
    count, d = directions.shape
    n = count * d
    model = HighsModel(-np.eye(1, n + 1, n)[0], np.full(n + 1, -1.0), np.ones(n + 1), portfolio.task.deadline)
    rows, fresh = list[_Row](), _good_rows(witnesses)
    while fresh:
        # No ties, if the solution is to be a function.
        floats = [_float_row(row, n, is_strict=is_whole_problem or not row.is_weak) for row in fresh]
        model.add_sparse_rows(floats, 0.0, math.inf)
        rows += fresh
        portfolio.task.stats.lps += 1
        yield
        solution = model.solve()
        if solution is None:
            return None
        if solution[-1] < _ZERO_MARGIN:
            tight = [rows[k] for k in np.flatnonzero(np.abs(model.row_duals()) > _ZERO_DUAL).tolist()]
            if proof := _exactly(portfolio.inner, witnesses, tight):
                portfolio.post(proof)
            return None
        pieces, margin = solution[:-1].reshape(count, d), solution[-1]
        values = directions @ pieces.T
        lead = values - values.diagonal()[:, None] - np.eye(count)
        broken = np.flatnonzero(lead.max(axis=1) > (_TIED_LEAD if is_whole_problem else _BROKEN_LEAD)).tolist()
        fresh = [_above(witnesses, k, int(lead[k].argmax())) for k in broken]
    return pieces, margin
