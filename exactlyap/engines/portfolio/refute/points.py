"""No convex function, in any dimension: even with a piece of its own for each point, the demands conflict."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from exactlyap.engines.cegis.witnesses import Pool, Witness
from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search, Task
from exactlyap.errors import OutOfTime
from exactlyap.exact.farkas import vanishing_combination
from exactlyap.exact.linear import SparseRow, negated
from exactlyap.exact.rational import Rational, Vector, primitive
from exactlyap.floating.arrays import exact_float, unit_vector
from exactlyap.floating.highs import HighsModel
from exactlyap.model.system import Positivity
from exactlyap.proofs.findings import Found, Refutation

_Row = tuple[SparseRow, Rational, tuple[Any, ...]]  # the row, its scale, and its name in a certificate
_MOST_UNKNOWNS = 6_000
_EXACT_SECONDS = 2.0


def search(portfolio: Portfolio) -> Search[None]:
    """Add points where the LP's own pieces fail, until they form a function or the demands conflict."""
    task, d = portfolio.inner, portfolio.task.system.dimension
    pool = Pool(task.system, task.settings.seed, task.deadline)
    chosen = [*range(pool.rays), *pool.spread_out(4 * d)]
    while 0 < len(chosen) * d <= _MOST_UNKNOWNS:
        solution = yield from _solve(
            portfolio, [pool[w] for w in chosen], pool.directions[chosen], pool.is_whole_problem
        )
        if solution is None:
            return
        floats, margin = solution
        if pool.is_whole_problem:
            portfolio.propose(floats, margin, "points")
            return
        violated = sorted(set(np.flatnonzero(pool.margins(floats) <= 0).tolist()) - set(chosen))
        fresh = pool.spread_out(4 + len(chosen) // 4, violated, chosen)
        pieces = tuple(tuple(map(exact_float, row)) for row in np.rint(floats * 64 / margin).tolist())
        verdict = task.judge(pieces, "points")
        if isinstance(verdict, Found):
            if portfolio.wanted is None or len(pieces) <= portfolio.wanted:
                portfolio.post(verdict)
            return
        # The failing vertex often lies on a wall, where a conflict is most likely.
        fresh += [pool.near(pieces, verdict), pool.number(verdict.point), pool.number(negated(verdict.point))]
        applies = task.system.positivity is Positivity.EVERYWHERE
        if not (
            fresh := [w for w in dict.fromkeys(fresh) if w not in chosen and (applies or len(pool[w].demands) > 1)]
        ):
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
        (tuple((k * d + j, value) for j, value in demand.normal), demand.scale, demand.label(k, k))
        for k, witness in enumerate(witnesses)
        for demand in witness.demands
    ]


def _above(witnesses: Sequence[Witness], k: int, other: int) -> _Row:
    x, d = witnesses[k].demands[0], len(witnesses[k].point)
    row = tuple((i * d + j, sign * value) for i, sign in ((k, 1), (other, -1)) for j, value in x.normal)
    return row, x.scale, ("above", k, k, other)


def _exactly(task: Task, witnesses: Sequence[Witness], rows: Sequence[_Row]) -> Refutation | None:
    weak = {at for at, (_, _, label) in enumerate(rows) if label[0] == "above"}
    with suppress(OutOfTime):
        if found := vanishing_combination([row for row, _, _ in rows], weak, task.deadline.within(_EXACT_SECONDS)):
            multipliers = primitive([y * rows[at][1] for at, y in found.items()])
            lines = [[str(y), *rows[at][2]] for y, at in zip(multipliers, found)]
            return Refutation("no_convex", {"rows": lines}, tuple(witness.point for witness in witnesses))
    return None


def _solve(
    portfolio: Portfolio, witnesses: list[Witness], directions: np.ndarray, is_whole_problem: bool
) -> Search[tuple[np.ndarray, float] | None]:
    """Maximise the slack of the strict rows, adding "piece k is maximal at point k" where it is broken."""
    count, d = directions.shape
    n = count * d
    model = HighsModel(-np.eye(1, n + 1, n)[0], np.full(n + 1, -1.0), np.ones(n + 1), portfolio.task.deadline)
    rows, fresh = list[_Row](), _good_rows(witnesses)
    while fresh:
        floats = []
        for row, _, label in fresh:
            is_strict = label[0] != "above" or is_whole_problem  # no ties, if the solution is to be a function
            floats.append(
                (np.array([*(k for k, _ in row), n]), np.append(unit_vector([v for _, v in row]), -float(is_strict)))
            )
        model.add_sparse_rows(floats, 0.0, math.inf)
        rows += fresh
        portfolio.task.stats.lps += 1
        yield
        if (solution := model.solve()) is None:
            return None
        if solution[-1] < 1e-8:
            tight = [rows[k] for k in np.flatnonzero(np.abs(model.row_duals()) > 1e-11).tolist()]
            if proof := _exactly(portfolio.inner, witnesses, tight):
                portfolio.post(proof)
            return None
        pieces, margin = solution[:-1].reshape(count, d), solution[-1]
        values = directions @ pieces.T
        lead = values - values.diagonal()[:, None] - np.eye(count)
        broken = np.flatnonzero(lead.max(axis=1) > (-1e-9 if is_whole_problem else 1e-6)).tolist()
        fresh = [_above(witnesses, k, int(lead[k].argmax())) for k in broken]
    return pieces, margin
