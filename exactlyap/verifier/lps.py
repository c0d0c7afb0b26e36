"""The verifier for any dimension: an exact LP for each axis (C1), and for each piece and mode (C2)."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from exactlyap.deadline import NEVER, Deadline
from exactlyap.exact.linear import Matrix, sparse
from exactlyap.exact.rational import ONE, Rational, mpq
from exactlyap.exact.simplex import Optimal, Row, Simplex, Unbounded
from exactlyap.model.cone import Cone
from exactlyap.model.result import Counterexample, Stats
from exactlyap.model.system import System
from exactlyap.verifier.evidence import Line, Validity, not_positive_at
from exactlyap.verifier.remainders import with_remainders

if TYPE_CHECKING:
    from exactlyap.verifier.guide import Guide

_FEWEST_PIECES_TO_GUIDE = 6  # with fewer, the exact simplex is done before NumPy has started
_LARGEST_GUIDED_DIMENSION = 24  # beyond, dense exact solves cost more than the sparse pivots that they save
_MOST_EXACT_WORK = 500_000  # lines times d²: about a second of exact solves, for a certificate of format 1


class _Sublevel:
    """The polytope V ≤ 1 within one cone."""

    def __init__(self, cone: Cone, pieces: Matrix, deadline: Deadline) -> None:
        self.cone, self.pieces, self.deadline = cone, pieces, deadline
        self._facet: tuple[int, Simplex] | None = None

    @cached_property
    def lp(self) -> Simplex:
        rows = [Row(enumerate(self.cone.restrict(piece)), 1) for piece in self.pieces]
        return Simplex(len(self.cone.axes), [*rows, *self.cone.constraints], self.deadline)

    def extent(self, axis: int, sign: int) -> Line | Unbounded:
        outcome = self.lp.maximize(((axis, sign),))
        if isinstance(outcome, Unbounded):
            return outcome
        assert isinstance(outcome, Optimal)  # the origin is feasible
        return self._line(ONE, outcome.value, outcome.multipliers, None)

    def worst_rate(self, system: System, i: int, q: int) -> Line | Counterexample:
        if self._facet is None or self._facet[0] != i:
            self._facet = i, self.lp.copy()
            self._facet[1].add(Row(enumerate(self.cone.restrict(self.pieces[i])), 1, equality=True))
        lp = self._facet[1]
        outcome = lp.maximize(sparse(self.cone.restrict(system.modes[q].derivative(self.pieces[i]))))
        assert not isinstance(outcome, Unbounded)  # V is positive, so the polytope is bounded
        if not isinstance(outcome, Optimal):
            value = sum(y for row, y in outcome.multipliers.items() if not 0 <= row - len(self.pieces) < self._walls)
            return self._line(0, -value, outcome.multipliers, i)
        if outcome.value >= 0:
            return Counterexample(self.cone.embed(outcome.point), i, "decrease", q)
        return self._line(ONE, -outcome.value, outcome.multipliers, i)

    @property
    def _walls(self) -> int:
        return len(self.cone.walls)

    def _line(self, a: Rational, b: Rational, multipliers: dict[int, Rational], own: int | None) -> Line:
        count = len(self.pieces)
        weights = [(j, y) for j, y in multipliers.items() if j < count and j != own]
        walls = [
            self.cone.walls[k - count].multiplier(z) for k, z in multipliers.items() if 0 <= k - count < self._walls
        ]
        return Line(a, b, weights, walls)


def verify_by_simplex(
    system: System,
    pieces: Matrix,
    deadline: Deadline = NEVER,
    *,
    guided: bool = True,
    may_round: bool = False,
    stats: Stats | None = None,
) -> Validity | Counterexample:
    stats = stats or Stats()
    guide = _guide(system, pieces, deadline) if guided else None
    sublevels = {cone: _Sublevel(cone, pieces, deadline) for cone in (*system.regions, *system.cones)}

    positivity = []
    for cone in system.regions:
        proposed = guide.extents(cone) if guide else {}
        for axis, sign in ((axis, sign) for axis in range(len(cone.axes)) for sign in (1, -1)):
            deadline.check()
            stats.lps += 1
            extent = proposed.get((axis, sign)) or sublevels[cone].extent(axis, sign)
            if isinstance(extent, Unbounded):
                return not_positive_at(system, pieces, cone.embed(extent.ray))
            positivity.append(extent)

    rounds = may_round and bool(guide) and len(system.modes) * len(pieces) * system.dimension**2 > _MOST_EXACT_WORK
    lines = guide.rates(estimates=rounds) if guide else {}
    bounds = {key: mpq(line.b) / line.a for key, line in lines.items() if line.a and not rounds}
    stats.lps += len(lines)
    slowest = None
    pending = [(q, i) for modes in system.cones.values() for i in range(len(pieces)) for q in modes]
    if guide and guide.suspect:
        pending.insert(0, guide.suspect)
    # A proposed basis only bounds its rate from below, so the smallest of those must be attained or solved again.
    for q, i in [key for key in pending if key not in lines] + sorted(bounds, key=bounds.__getitem__):
        if (q, i) in bounds and slowest is not None and bounds[q, i] >= slowest:
            break
        if guide and (q, i) in bounds and guide.is_attained(q, i):
            break
        deadline.check()
        stats.lps += 1
        outcome = sublevels[system.modes[q].cone].worst_rate(system, i, q)
        if isinstance(outcome, Counterexample):
            return outcome
        lines[q, i] = outcome
        if outcome.a and (slowest is None or outcome.b < slowest):
            slowest = outcome.b
    validity = Validity.of(positivity, [lines[q, i] for q in range(len(system.modes)) for i in range(len(pieces))])
    return with_remainders(system, pieces, validity) if rounds else validity


def _guide(system: System, pieces: Matrix, deadline: Deadline) -> Guide | None:
    if len(pieces) < _FEWEST_PIECES_TO_GUIDE or not 2 <= system.dimension <= _LARGEST_GUIDED_DIMENSION:
        return None
    from exactlyap.verifier.guide import Guide

    return Guide(system, pieces, deadline)
