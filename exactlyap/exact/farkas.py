"""Proofs that a set of strict homogeneous inequalities has no solution."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from exactlyap.deadline import NEVER, Deadline
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.rational import ONE, Rational, mpq
from exactlyap.exact.simplex import Infeasible, Row, Simplex

_Sparse = dict[int, Rational]


def vanishing_combination(
    rows: Sequence[SparseRow], weak: Collection[int] = (), deadline: Deadline = NEVER
) -> dict[int, Rational] | None:
    """Multipliers y ≥ 0 with Σ y_k g_k = 0, not all on `weak` rows; None if all g_k·x > 0 (≥ 0 if weak) can hold."""
    # Rows picked by a floating-point basis mostly have one dependency, and then elimination alone finds it.
    multipliers = _first_dependency(rows, deadline)
    if multipliers and min(multipliers.values()) > 0 and any(k not in weak for k in multipliers):
        return multipliers
    used = {k: position for position, k in enumerate(sorted({k for row in rows for k, _ in row}))}
    constraints = [Row([(used[k], -v) for k, v in row], 0 if at in weak else -1) for at, row in enumerate(rows)]
    outcome = Simplex(len(used), constraints, deadline).maximize()
    return outcome.multipliers if isinstance(outcome, Infeasible) else None


def _first_dependency(rows: Sequence[SparseRow], deadline: Deadline) -> _Sparse | None:
    reduced: list[tuple[int, _Sparse, _Sparse]] = []
    for at in sorted(range(len(rows)), key=lambda at: len(rows[at])):
        deadline.check()
        row = dict(rows[at])
        recipe: _Sparse = {at: ONE}
        for pivot, other, other_recipe in reduced:
            if pivot in row:
                factor = mpq(row[pivot]) / other[pivot]
                _subtract(row, factor, other)
                _subtract(recipe, factor, other_recipe)
        if not row:
            return recipe
        reduced.append((min(row), row, recipe))
    return None


def _subtract(target: _Sparse, factor: Rational, source: _Sparse) -> None:
    for k, value in source.items():
        if left := target.get(k, 0) - factor * value:
            target[k] = left
        else:
            del target[k]
