"""Homogeneous inequalities, some of them strict: a solution, or a proof that there is none."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from exactlyap.deadline import NEVER, Deadline
from exactlyap.exact.linear import SparseRow, opposite
from exactlyap.exact.rational import ONE, Rational, Vector, mpq
from exactlyap.exact.simplex import Infeasible, Row, Simplex

_Sparse = dict[int, Rational]


def common_point(weak: Sequence[SparseRow], strict: Sequence[SparseRow], deadline: Deadline = NEVER) -> Vector | None:
    """A point at which the weak rows are ≥ 0 and the strict ones > 0, up to the last column that they use."""
    size = 1 + max((k for row in (*weak, *strict) for k, _ in row), default=0)
    rows = [*(Row(opposite(row)) for row in weak), *(Row(opposite(row), -1) for row in strict)]
    outcome = Simplex(size, rows, deadline).maximize()
    return None if isinstance(outcome, Infeasible) else outcome.point


def vanishing_combination(
    rows: Sequence[SparseRow], weak: Collection[int] = (), deadline: Deadline = NEVER
) -> dict[int, Rational] | None:
    """Multipliers y ≥ 0 with Σ y_k g_k = 0, not all on `weak` rows; None if all g_k·x > 0 (≥ 0 if weak) can hold."""
    # Rows picked by a floating-point basis mostly have one dependency, and then elimination alone finds it.
    multipliers = first_dependency(rows, deadline)
    if multipliers and min(multipliers.values()) > 0 and any(k not in weak for k in multipliers):
        return multipliers
    used = {k: position for position, k in enumerate(sorted({k for row in rows for k, _ in row}))}
    constraints = [Row([(used[k], -v) for k, v in row], 0 if at in weak else -1) for at, row in enumerate(rows)]
    outcome = Simplex(len(used), constraints, deadline).maximize()
    return outcome.multipliers if isinstance(outcome, Infeasible) else None


def first_dependency(rows: Sequence[SparseRow], deadline: Deadline = NEVER) -> _Sparse | None:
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
