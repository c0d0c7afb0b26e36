"""The best decay rate, or the joint spectral radius: the value by which the system can be shifted and stay stable."""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from exactlyap.brackets.bisection import BRIEF_SECONDS, Narrowing, Side
from exactlyap.engines.portfolio import table
from exactlyap.engines.portfolio.run.method import Gives
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.run.time_sharing import run_first, run_rest
from exactlyap.engines.task import Task
from exactlyap.engines.two_sides import on_side, why_open
from exactlyap.errors import OutOfTime, Undecidable
from exactlyap.exact.linear import Matrix, identity, negated
from exactlyap.exact.rational import Rational, decimal_exponent, mpq, short_near, to_float
from exactlyap.explain.switching import read_signal
from exactlyap.floating.arrays import exact_float
from exactlyap.model.bracket import Bracket
from exactlyap.model.result import Result, Status
from exactlyap.model.system import System
from exactlyap.proofs.certificates import certify, unshifted
from exactlyap.proofs.findings import Found

_FIRST_STEP = mpq(2, 5)  # of the width, to each side of the estimate
_STEP_GROWTH = 8
_COARSE_STEP = mpq(1, 10)  # of the scale; if the first probe fails, the next is this far out
_COARSE_TOLERANCE = mpq(1, 30)  # of a first bracket, in case the time runs out
_LEAST_SCALE = mpq(1, 10**6)  # of the fastest speed, for steps about an estimate of 0
_OVERTIME_SECONDS = 0.5  # by which the last checks may pass the time limit
_SHARE_OF_A_SIDE = mpq(2, 5)  # of the tolerance, for an outer or an inner system
_FEWEST_DIGITS = 6  # of the stable end
_LARGEST_ESTIMATED = 1_000  # variables
# A bracket may close on a round value, by a cube or its images.
_ROUNDING, _LONGEST_ROUND = mpq(1, 10**12), 10**6
_CLOSING_ROUNDS, _MOST_CLOSING_PIECES, _CLOSING_SECONDS = 3, 60, 0.5


class Rates(Narrowing):
    """Each side's proof is about the system shifted by its entry in `shifts`."""

    def __init__(self, task: Task, tolerance: Rational) -> None:
        super().__init__(task, tolerance)
        self.system, self.gauge = task.system, task.system.gauge
        self.shifts: dict[str, Rational] = {}
        self.setbacks: dict[str, None] = {}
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
        worse = self.gauge.slower  # the direction of the stable side
        if proof.stability == "stable":
            reached = self.gauge.combined(value, self.gauge.of(proof))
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
        own = self.gauge.of_growth(signal.rate, signal.time, len(signal.steps))
        return None if own is None else self.gauge.combined(value, own)

    def progress(self) -> str:
        return self.bracket().bounds() or "no bound yet"

    def bracket(self) -> Bracket:
        lower, upper = (side and side.value for side in (self.unstable, self.stable)[:: self.gauge.slower])
        if upper is not None and upper == self.gauge.fastest:
            lower = upper
        status = Status.BRACKETED if self.is_done or (lower is not None and lower == upper) else Status.UNKNOWN
        return Bracket(status, {}, self.gauge.quantity, lower, upper, time=self.system.time)

    def search(self) -> str | None:
        task = replace(self.task, progress=lambda text: self.task.progress(self.progress()))
        portfolio = Portfolio(task, table.METHODS, Gives.RATE)

        def take(value: Rational, proof: Result) -> None:
            self.take(value, proof)
            portfolio.task = replace(task, deadline=self.task.deadline)
            portfolio.stable_end = self.stable and self.stable.value
            portfolio.unstable_end = self.unstable and self.unstable.value

        def is_done() -> bool:
            self.task.deadline.check()
            return self.bracket().certified or portfolio.obstacle is not None

        alone, speed = self._from_modes_alone()
        if self.system.counts_only_time:  # the methods below count each jump
            self.probe(0, 4 * BRIEF_SECONDS)
            if self.unstable and (signal := read_signal(self.unstable.proof)) and not signal.time:
                return "a cycle of jumps grows in no time, so no decay rate holds"
            self._surround(alone, speed)
            self.narrow([_COARSE_TOLERANCE])
            return None
        portfolio.estimate, portfolio.least_scale = mpq(alone), to_float(speed * _LEAST_SCALE)
        portfolio.tolerance, portfolio.take_bound, portfolio.setbacks = float(self.tolerance), take, self.setbacks
        run_first(portfolio, is_done)
        if portfolio.obstacle:
            return portfolio.obstacle
        self._close(portfolio.estimate)
        if not self.bracket().certified:
            run_rest(portfolio, is_done)
        if not self.bracket().certified:
            estimate = portfolio.estimate or alone
            self._surround(estimate, speed)
            self.narrow([_COARSE_TOLERANCE])
        return None

    def _from_modes_alone(self) -> tuple[Rational, Rational]:
        """The value of the worst; and the speed of the fastest, whatever the units of the variables."""
        gauge, rates, steps = self.gauge, [], self.system.steps
        speeds = [1 / mpq(step.motion.most or step.motion.least) for step in steps.dwells]
        for step in gauge.steps(steps) if self.system.dimension <= _LARGEST_ESTIMATED else ():
            self.task.deadline.check()
            if step.source == step.target:
                matrix = step.motion.floats(step.motion.largest or 1)
                values = np.linalg.eigvals(matrix)
                rates += [exact_float(gauge.of_eigenvalue(complex(value))) * step.motion.largest for value in values]
                speeds.append(exact_float(np.abs(values).max()) * step.motion.largest)
        worst = max(rates, key=lambda rate: gauge.slower * rate, default=0) or gauge.neutral
        return worst, max(speeds, default=0) or self.system.largest or 1

    def _surround(self, estimate: Rational, speed: Rational) -> None:
        """Step outwards from the estimate until there is a proof on each side: a fine step, and then long ones."""
        share, scale = _FIRST_STEP * self.tolerance, abs(estimate) or speed * _LEAST_SCALE
        for turn in itertools.count():
            if turn:
                share = max(_COARSE_STEP, self.tolerance) * _STEP_GROWTH ** (turn - 1)
                scale = abs(estimate) if self.gauge.map_time else max(abs(estimate), speed)
            for name, sign in (("unstable", -1), ("stable", 1)):
                if getattr(self, name) is None:
                    value = self.gauge.slowed(estimate, sign * share, scale)
                    step = min(abs(value - estimate), abs(value) or scale)
                    self.probe(short_near(value, step * _COARSE_STEP), BRIEF_SECONDS * (2 + turn))
            if self.stable and self.unstable:
                return

    def _close(self, estimate: Rational) -> None:
        """If the estimate is a round number, try to prove that it is the rate itself."""
        value = short_near(estimate, _ROUNDING * abs(estimate)) if estimate else mpq(0)
        is_round = abs(value.numerator) < _LONGEST_ROUND
        is_simple = not self.system.steps.dwells and len(self.system.locations) == 1
        if not is_round or not is_simple or 2 * self.system.dimension > _MOST_CLOSING_PIECES:
            return
        if value != self.gauge.fastest:
            self.probe(value, BRIEF_SECONDS)
        easier = self.gauge.slowed(value, 1, 1) if value != self.gauge.fastest else self.gauge.neutral
        task = replace(self.task, system=self.system_at(easier), deadline=self.task.deadline.within(_CLOSING_SECONDS))
        axes = identity(self.system.dimension)
        pieces: Matrix = (*axes, *map(negated, axes))
        with suppress(OutOfTime, Undecidable):
            for _ in range(_CLOSING_ROUNDS):
                if isinstance(found := task.judge(pieces, "cube"), Found):
                    self.take(easier, certify(task.system, found))
                images = (step.motion.pull(piece) for step in self.system.steps.maps for piece in pieces)
                more = tuple(dict.fromkeys((*pieces, *(tuple(mpq(v) / (value or 1) for v in row) for row in images))))
                if self.bracket().exact or not len(pieces) < len(more) <= _MOST_CLOSING_PIECES:
                    return
                pieces = more


def bracket_rate(task: Task, tolerance: Rational) -> Bracket:
    return (_between_sides if task.system.enclosure else _of_one_system)(task, tolerance)


def _between_sides(task: Task, tolerance: Rational) -> Bracket:
    """The bound on all trajectories comes from outer systems, and the slow trajectory from inner ones."""
    enclosure, gauge = task.system.enclosure, task.system.gauge
    assert enclosure
    names = ("upper", "lower")[:: gauge.slower]  # of the outer and of the inner end
    best = Bracket(Status.UNKNOWN, {}, gauge.quantity, time=task.system.time, reason=why_open(task.system))
    for sides in itertools.zip_longest(enclosure.systems(False), enclosure.systems(True)):
        for is_inner, (name, side) in enumerate(zip(names, sides)):
            if side is None or not task.deadline.remaining:
                continue
            deadline = task.deadline.within(task.deadline.remaining / (1 + bool(sides[1]) + enclosure.can_tighten))
            own = _of_one_system(replace(task, system=side, deadline=deadline), tolerance * _SHARE_OF_A_SIDE)
            value, known = getattr(own, name), getattr(best, name)
            if name in own.proofs and (known is None or (value < known) == (name == "upper")):
                proofs = best.proofs | {name: on_side(own.proofs[name], side, bool(is_inner))}
                best = replace(best, proofs=proofs, signal=own.signal if is_inner else best.signal, **{name: value})
        low, high = best.lower, best.upper
        if low is not None and high is not None and high - low <= tolerance * min(abs(low), abs(high)):
            return replace(best, status=Status.BRACKETED, reason=None, seconds=task.deadline.elapsed)
        if not task.deadline.remaining:
            return replace(best, reason=task.why_stopped(), seconds=task.deadline.elapsed)
    return replace(best, seconds=task.deadline.elapsed)


def _of_one_system(task: Task, tolerance: Rational) -> Bracket:
    rates = Rates(task, tolerance)
    stopped = rates.run(rates.search)
    names = ("unstable", "stable")[:: rates.gauge.slower]
    proofs = {
        file: unshifted(task.system, rates.shifts[name], side.proof)
        for file, name in zip(("lower", "upper"), names)
        if (side := getattr(rates, name))
    }
    bracket = replace(rates.bracket(), signal=rates.worst_signal(rates.shifts.get("unstable")))
    reason = None if bracket.certified else "; ".join([str(stopped), *rates.setbacks])
    return replace(bracket, proofs=proofs, reason=reason, seconds=task.deadline.elapsed)
