"""Conflicts among a few sparse rows, found before the search. They are lemmas to the tree, and cuts to z3 and CBC.

An LP deep in the tree blames many choices at once. The short conflicts are the ones that force later choices, and
where rows are sparse they can be listed by cancelling one coefficient after another.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.choices import Choices, StrictRow
from exactlyap.engines.cegis.learner import NoBall
from exactlyap.exact.rational import ONE, Rational, mpq

_MOST_TERMS = 6  # rows with more coefficients seldom cancel in a few steps
_STEPS_PER_ROW = 60  # more find longer conflicts, and delay the search


class _Combination(NamedTuple):
    """Rows with their multipliers, and the coefficients of their sum that are `left` to cancel."""

    left: dict[int, Rational]
    used: list[tuple[StrictRow, Rational]]


def short_conflicts(choices: Choices, deadline: Deadline) -> Iterator[NoBall]:
    """Among the rows of the domains that are single rays, which every function has to meet."""
    numbers = (choices.number(w, None, j) for w in range(choices.pool.rays) for j in range(choices.pieces))
    rows = [row for number in numbers for row in choices.rows(number)]
    rows = [row for row in rows if len(row.normal) <= _MOST_TERMS and row.kind != "above"]
    by_sign: dict[tuple[int, bool], list[StrictRow]] = defaultdict(list)
    for row in rows:
        for k, value in row.normal:
            by_sign[k, value > 0].append(row)
    terms_of = {row: dict(row.normal) for row in rows}

    @cache
    def cancelling(k: int, is_positive: bool, support: frozenset[int]) -> list[StrictRow]:
        return [row for row in by_sign[k, not is_positive] if terms_of[row].keys() <= support]

    for first in rows:
        deadline.check()
        stack = [_Combination(dict(first.normal), [(first, ONE)])]
        for _ in range(_STEPS_PER_ROW):
            if not stack:
                break
            left, used = stack.pop()
            if not left:
                yield NoBall(used)
                continue
            k = min(left, key=lambda k: len(by_sign[k, left[k] < 0]))
            for row in cancelling(k, left[k] > 0, frozenset(left)):
                terms = terms_of[row]
                y = -mpq(left[k]) / terms[k]
                sums = ((j, value + y * terms.get(j, 0)) for j, value in left.items())
                stack.append(_Combination({j: value for j, value in sums if value}, [*used, (row, y)]))
