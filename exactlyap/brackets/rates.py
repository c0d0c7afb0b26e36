"""The best decay rate, or the joint spectral radius: the value by which the system can be shifted and stay stable."""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from exactlyap.brackets.narrowing import BRIEF_SECONDS, Narrowing, Side, short_near
from exactlyap.engines.portfolio.maps.radius import bracket_radius
from exactlyap.engines.task import Task
from exactlyap.errors import OutOfTime, Undecidable
from exactlyap.exact.linear import Matrix, identity, negated
from exactlyap.exact.rational import Rational, decimal_exponent, mpq, to_float
from exactlyap.explain.switching import read_signal
from exactlyap.floating.arrays import exact_float, float_matrix, quiet_floats
from exactlyap.model.bracket import Bracket
from exactlyap.model.result import Result, Status
from exactlyap.model.system import System
from exactlyap.proofs.certificates import certify, unshifted
from exactlyap.proofs.findings import Found

_FIRST_STEP = mpq(2, 5)  # of the width, to each side of the estimate
_STEP_GROWTH = 8
_COARSE_STEP = mpq(1, 10)  # of the estimate; if the first probe fails, the next is this far out
_COARSE_TOLERANCE = mpq(1, 30)  # of a first bracket, in case the time runs out
_LEAST_SCALE = mpq(1, 10**6)  # of the largest entry, for steps about an estimate of 0
_OVERTIME_SECONDS = 0.5  # by which the last checks may pass the time limit
_FEWEST_DIGITS = 6  # of the stable end
_LARGEST_ESTIMATED = 1_000  # variables
# A bracket may close on a round value, by a cube or its images.
_ROUNDING, _LONGEST_ROUND = mpq(1, 10**12), 10**6
_CLOSING_ROUNDS, _MOST_CLOSING_PIECES, _CLOSING_SECONDS = 3, 60, 0.5


class Rates(Narrowing):
    """Each side's proof is about the system shifted by its entry in `shifts`."""

    def __init__(self, task: Task, tolerance: Rational) -> None:
        super().__init__(task, tolerance)
        self.system, self.is_discrete = task.system, task.system.time == "discrete"
        self.shifts: dict[str, Rational] = {}
        self._limit, self._wanted = task.deadline, tolerance

    def system_at(self, value: Rational) -> System:
        return self.system.shifted(value)

    def take(self, value: Rational, proof: Result) -> None:
        """Both proofs are checked again at the end, for the system as given. The search leaves the time for that."""
        other = self.unstable if proof.stability == "stable" else self.stable
        spare = self._limit.remaining - proof.seconds - (other.proof.seconds if other else 0)
        if spare < -_OVERTIME_SECONDS:
            raise OutOfTime
        self.task = replace(self.task, deadline=self._limit.within(spare))
        worse = 1 if self.is_discrete else -1  # the direction of the stable side
        if proof.stability == "stable":
            reached = value * (proof.growth_factor or 0) if self.is_discrete else value + (proof.decay_rate or 0)
            reached = min(self._outwards(reached, worse), value, key=lambda end: worse * end)
            if self.stable is None or worse * reached < worse * self.stable.value:
                self.stable, self.shifts["stable"] = Side(reached, proof), value
        elif self.unstable is None or worse * value > worse * self.unstable.value:
            self.unstable, self.shifts["unstable"] = Side(value, proof), value
            self.hint = self._own_rate(value, proof)

    def _outwards(self, end: Rational, direction: int) -> Rational:
        """A short decimal, at a small cost to the tolerance."""
        digits = max(_FEWEST_DIGITS, 3 - decimal_exponent(self._wanted))
        unit = mpq(10) ** (decimal_exponent(abs(end)) + 1 - digits) if end else mpq(1)
        return direction * math.ceil(direction * end / unit) * unit

    def _own_rate(self, value: Rational, proof: Result) -> Rational | None:
        """That of the proof's signal."""
        if not self.task.deadline.remaining or (signal := read_signal(proof)) is None:
            return None
        if self.is_discrete:
            return value * exact_float(2 ** min(to_float(signal.gain) / len(signal.steps), 100))
        time = sum(step.duration for step in signal.steps) if signal.steps else 1
        return value - signal.rate / mpq(time) if time else None

    def progress(self) -> str:
        return self.bracket().bounds() or "no bound yet"

    def bracket(self) -> Bracket:
        sides = (self.unstable, self.stable) if self.is_discrete else (self.stable, self.unstable)
        lower, upper = (side and side.value for side in sides)
        if self.is_discrete and upper == 0:
            lower = upper
        status = Status.BRACKETED if self.is_done or (lower is not None and lower == upper) else Status.UNKNOWN
        quantity = "growth_factor" if self.is_discrete else "decay_rate"
        return Bracket(status, {}, quantity, lower, upper, time=self.system.time)

    def search(self) -> None:
        estimate = self._estimate()
        if self.is_discrete and all(cone.is_whole_space for cone in self.system.cones):
            with suppress(Undecidable), quiet_floats():
                estimate = bracket_radius(self, self._close) or estimate
        else:
            self._close(estimate)
        if self.bracket().status is not Status.BRACKETED:
            self._surround(estimate)
            try:
                self.tolerance = max(self._wanted, _COARSE_TOLERANCE)
                self.narrow()
            finally:
                self.tolerance = self._wanted
            self.narrow()

    def _estimate(self) -> Rational:
        """From the worst mode alone."""
        system, rates = self.system, []
        if system.dimension > _LARGEST_ESTIMATED:
            return int(self.is_discrete)
        loops = {q for source, target, q in system.graph.edges if source == target}
        for mode in (system.modes[q] for q in loops if system.modes[q].is_map == self.is_discrete):
            self.task.deadline.check()
            values, size = (
                np.linalg.eigvals(float_matrix(mode.matrix)),
                max((abs(v) for _, _, v in mode.entries), default=0),
            )
            rates.append(exact_float(np.abs(values).max() if self.is_discrete else -values.real.max()) * size)
        return (max(rates, default=0) or 1) if self.is_discrete else min(rates, default=0)

    def _surround(self, estimate: Rational) -> None:
        """Step outwards from the estimate until there is a proof on each side."""
        largest = max((abs(v) for mode in self.system.modes for _, _, v in mode.entries), default=1)
        longest = max((mode.timing.most or mode.timing.least for mode in self.system.modes if mode.timing), default=0)
        scale = abs(estimate) or (1 / mpq(longest) if longest else largest * _LEAST_SCALE)
        for turn in itertools.count():
            share = (
                _FIRST_STEP * self.tolerance
                if not turn
                else max(_COARSE_STEP, self.tolerance) * _STEP_GROWTH ** (turn - 1)
            )
            for name, sign in (("unstable", 1), ("stable", -1)):
                if getattr(self, name) is None:
                    value = estimate / (1 + share) ** sign if self.is_discrete else estimate + sign * share * scale
                    step = min(abs(value - estimate), value) if self.is_discrete else value - estimate
                    self.probe(short_near(value, step * _COARSE_STEP), BRIEF_SECONDS * (2 + turn))
            if self.stable and self.unstable:
                return

    def _close(self, estimate: Rational) -> None:
        """If the estimate is a round number, try to prove that it is the rate itself."""
        value = short_near(estimate, _ROUNDING * abs(estimate)) if estimate else mpq(0)
        is_round = abs(value.numerator) < _LONGEST_ROUND
        if (
            not is_round
            or self.system.is_timed
            or len(self.system.locations) > 1
            or 2 * self.system.dimension > _MOST_CLOSING_PIECES
        ):
            return
        if value or not self.is_discrete:
            self.probe(value, BRIEF_SECONDS)
        easier = (2 * value or 1) if self.is_discrete else value - 1
        task = replace(self.task, system=self.system_at(easier), deadline=self.task.deadline.within(_CLOSING_SECONDS))
        axes = identity(self.system.dimension)
        pieces: Matrix = (*axes, *map(negated, axes))
        with suppress(OutOfTime, Undecidable):
            for _ in range(_CLOSING_ROUNDS):
                if isinstance(found := task.judge(pieces, "cube"), Found):
                    self.take(easier, certify(task.system, found))
                images = (mode.derivative(piece) for mode in self.system.modes if mode.is_map for piece in pieces)
                more = tuple(dict.fromkeys((*pieces, *(tuple(mpq(v) / (value or 1) for v in row) for row in images))))
                if self.bracket().exact or not len(pieces) < len(more) <= _MOST_CLOSING_PIECES:
                    return
                pieces = more


def bracket_rate(task: Task, tolerance: Rational) -> Bracket:
    rates = Rates(task, tolerance)
    stopped = rates.run(rates.search)
    names = ("unstable", "stable") if rates.is_discrete else ("stable", "unstable")
    proofs = {
        file: unshifted(task.system, rates.shifts[name], side.proof)
        for file, name in zip(("lower", "upper"), names)
        if (side := getattr(rates, name))
    }
    bracket = replace(rates.bracket(), signal=rates.worst_signal(rates.shifts.get("unstable")))
    reason = None if bracket.certified else stopped
    return replace(bracket, proofs=proofs, reason=reason, seconds=task.deadline.elapsed)
