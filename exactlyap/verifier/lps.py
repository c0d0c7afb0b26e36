"""The verifier for any dimension: an exact LP for each axis (C1), and for each edge and piece (C2)."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from exactlyap.deadline import NEVER, Deadline
from exactlyap.exact.linear import Matrix, SparseRow, dense, dot, sparse
from exactlyap.exact.rational import ONE, Rational, Vector, mpq
from exactlyap.exact.simplex import Optimal, Row, Simplex, Unbounded
from exactlyap.model.cone import Cone
from exactlyap.model.motions import Flow, Map
from exactlyap.model.result import Counterexample, Stats
from exactlyap.model.steps import Step
from exactlyap.model.system import System
from exactlyap.verifier.evidence import Fails, Line, Validity, mirror_images, needed_targets, not_positive_at, rising_at
from exactlyap.verifier.remainders import with_remainders

if TYPE_CHECKING:
    from exactlyap.verifier.guide import Guide

_FEWEST_PIECES_TO_GUIDE = 6  # with fewer, the exact simplex is done before NumPy has started
_LARGEST_GUIDED_DIMENSION = 24  # beyond, dense exact solves cost more than the sparse pivots that they save
_MOST_EXACT_WORK = 500_000  # lines times d²: about a second of exact solves, for a certificate of format 1
_MOST_EXACT_WORK_IN_FORMAT_2 = 10_000  # where exact lines gain nothing but a little of the rate
_BLANK = Line(ONE, 0, (), ())  # the format has these where a dwell stands among the jumps


class _Sublevel:
    """The polytope V ≤ 1 within one cone."""

    def __init__(self, cone: Cone, pieces: Matrix, deadline: Deadline) -> None:
        self.cone, self.pieces, self.deadline = cone, pieces, deadline
        self._facet: tuple[int, Simplex] | None = None

    @cached_property
    def lp(self) -> Simplex:
        rows = [Row(enumerate(self.cone.restrict(piece)), 1) for piece in self.pieces]
        return Simplex(len(self.cone.axes), [*rows, *self.cone.constraints], self.deadline)

    def extent(self, form: SparseRow) -> tuple[Line, Vector] | Unbounded:
        """The line that bounds a form on the cone's own axes, and a point that attains the bound."""
        outcome = self.lp.maximize(form)
        if isinstance(outcome, Unbounded):
            return outcome
        assert isinstance(outcome, Optimal)  # the origin is feasible
        return self._line(ONE, outcome.value, outcome.multipliers, None), self.cone.embed(outcome.point)

    def worst_rate(self, flow: Flow, i: int) -> Line | Vector:
        """The line, or a point where the piece does not decrease."""
        if self._facet is None or self._facet[0] != i:
            self._facet = i, self.lp.copy()
            self._facet[1].add(Row(enumerate(self.cone.restrict(self.pieces[i])), 1, equality=True))
        lp = self._facet[1]
        outcome = lp.maximize(sparse(self.cone.restrict(flow.pull(self.pieces[i]))))
        assert not isinstance(outcome, Unbounded)  # V is positive, so the polytope is bounded
        if not isinstance(outcome, Optimal):
            value = sum(y for row, y in outcome.multipliers.items() if not 0 <= row - len(self.pieces) < self._walls)
            return self._line(0, -value, outcome.multipliers, i)
        if outcome.value >= 0:
            return self.cone.embed(outcome.point)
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


class _Location:
    """The lines of one location's function. Each method raises `Fails` if there are none."""

    def __init__(
        self, system: System, number: int, pieces: Matrix, guided: bool, stats: Stats, deadline: Deadline
    ) -> None:
        self.system, self.number, self.pieces, self.stats, self.deadline = system, number, pieces, stats, deadline
        self.guide = _guide(system, pieces, deadline) if guided else None
        cones = (*system.regions_at(number), *system.cones_at[number])
        self.sublevels = {cone: _Sublevel(cone, pieces, deadline) for cone in cones}

    def positivity(self, rounds: bool) -> list[Line]:
        lines = []
        for cone in self.system.regions_at(self.number):
            keys = [(axis, sign) for axis in range(len(cone.axes)) for sign in (1, -1)]
            forms = tuple(dense([key], cone.dimension) for key in keys) if self.guide else ()
            proposed = self.guide.bounds(cone, forms, estimates=rounds) if self.guide else [None] * len(keys)
            for (axis, sign), line in zip(keys, proposed):
                self.deadline.check()
                self.stats.lps += 1
                if line is None:
                    extent = self.sublevels[cone].extent(((axis, sign),))
                    if isinstance(extent, Unbounded):
                        raise Fails(not_positive_at(self.system, self.pieces, cone.embed(extent.ray), self.number))
                    line = extent[0]
                lines.append(line)
        return lines

    def decrease(self, rounds: bool) -> list[Line]:
        guide, count = self.guide, len(self.pieces)
        flows = {step.mode: step for step in self.system.outgoing[self.number].flows}
        lines = guide.rates(list(flows), estimates=rounds) if guide else {}
        bounds = {key: mpq(line.b) / line.a for key, line in lines.items() if line.a and not rounds}
        self.stats.lps += len(lines)
        slowest = None
        groups = self.system.cones_at[self.number].values()
        pending = [(step.mode, i) for steps in groups for i in range(count) for step in steps if step.mode in flows]
        if guide and guide.suspect:
            pending.insert(0, guide.suspect)
        # A proposed basis only bounds its rate from below, so the smallest of those must be attained or solved again.
        for q, i in [key for key in pending if key not in lines] + sorted(bounds, key=bounds.__getitem__):
            if (q, i) in bounds and slowest is not None and bounds[q, i] >= slowest:
                break
            if guide and (q, i) in bounds and guide.is_attained(q, i):
                break
            self.deadline.check()
            self.stats.lps += 1
            outcome = self.sublevels[flows[q].cone].worst_rate(flows[q].motion, i)
            if not isinstance(outcome, Line):
                raise Fails(rising_at(self.system, flows[q], outcome, i))
            lines[q, i] = outcome
            if outcome.a and (slowest is None or outcome.b < slowest):
                slowest = outcome.b
        return [lines[q, i] for q in flows for i in range(count)]

    def jumps(self, step: Step[Map], target: _Location, rounds: bool, attained: Rational) -> list[Line | None]:
        """Proposed lines that are worse than a factor already `attained` are solved again, unless the lines round."""
        cone, motion = step.cone, step.motion
        needed = needed_targets(self.mirrors if cone.is_whole_space else [None], target.mirrors)
        forms = tuple(target.pieces[j] for j in needed)
        proposed = self.guide.bounds(cone, forms, motion, estimates=rounds) if self.guide else ()
        lines = {j: line for j, line in zip(needed, proposed) if line}
        self.stats.lps += len(lines)
        bounds = {j: mpq(lines[j].b) / lines[j].a if j in lines else ONE for j in needed}
        for j in sorted(needed, key=bounds.__getitem__, reverse=True):
            if bounds[j] < 1 and (rounds or bounds[j] <= attained):
                break
            self.deadline.check()
            self.stats.lps += 1
            extent = self.sublevels[cone].extent(sparse(cone.restrict(motion.pull(target.pieces[j]))))
            assert not isinstance(extent, Unbounded)  # V is positive, so the polytope is bounded
            lines[j], point = extent
            if lines[j].b >= 1:
                values = [dot(piece, point) for piece in self.pieces]
                raise Fails(rising_at(self.system, step, point, values.index(max(values))))
            attained = max(attained, lines[j].b)
        return [lines.get(j) for j in range(len(target.pieces))]

    @cached_property
    def mirrors(self) -> list[int | None]:
        return self.guide.mirrors if self.guide else mirror_images(self.pieces)


def verify_by_simplex(
    system: System,
    pieces: Matrix,
    deadline: Deadline = NEVER,
    *,
    guided: bool = True,
    may_round: bool = False,
    stats: Stats | None = None,
) -> Validity | Counterexample:
    """With `guided`, floating point may propose the bases of the LPs.

    With `may_round`, a large function gets lines with remainders, which leave the last word to the checker.
    """
    stats, groups = stats or Stats(), system.split(pieces)
    locations = [_Location(system, k, group, guided, stats, deadline) for k, group in enumerate(groups)]
    work = sum(len(groups[edge.target]) for edge in system.graph.edges) * system.dimension**2
    most_work = _MOST_EXACT_WORK if system.is_plain else _MOST_EXACT_WORK_IN_FORMAT_2
    rounds = may_round and any(location.guide for location in locations) and work > most_work
    mapped: dict[int, list[Line | None]] = {}
    attained: Rational = 0
    try:
        positivity = [line for location in locations for line in location.positivity(rounds)]
        decrease = [line for location in locations for line in location.decrease(rounds)]
        for step in (step for steps in system.outgoing for step in steps.maps):
            mapped[step.number] = locations[step.source].jumps(step, locations[step.target], rounds, attained)
            attained = max(attained, *(mpq(line.b) / line.a for line in mapped[step.number] if line))
    except Fails as failure:
        return failure.counterexample
    ordered = (step for steps in system.outgoing for step in steps.jumps)
    jumps = [line for step in ordered for line in mapped.get(step.number, [_BLANK] * len(groups[step.target]))]
    validity = Validity.of(positivity, decrease, jumps)
    return with_remainders(system, pieces, validity) if rounds else validity


def _guide(system: System, pieces: Matrix, deadline: Deadline) -> Guide | None:
    if len(pieces) < _FEWEST_PIECES_TO_GUIDE or not 2 <= system.dimension <= _LARGEST_GUIDED_DIMENSION:
        return None
    from exactlyap.verifier.guide import Guide

    return Guide(system, pieces, deadline)
