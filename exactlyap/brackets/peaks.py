"""The largest value of an output, or the range of every variable: trajectories below, and bounds that `safe` proves."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from exactlyap.brackets.bisection import BRIEF_SECONDS, Narrowing, Side
from exactlyap.brackets.runaway import growth_reason, is_unbounded_at_start
from exactlyap.engines.dispatch import settle_safety
from exactlyap.engines.portfolio.safety.counterexamples import proof_along
from exactlyap.engines.portfolio.safety.highest import Reach, highest
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.task import Task, finish
from exactlyap.errors import OutOfTime, Unconfirmed
from exactlyap.exact.linear import dense, sparse_dot
from exactlyap.exact.rational import ONE, ZERO, Rational, decimal_exponent, mpq, short_near
from exactlyap.explain.from_checker import proof_of
from exactlyap.explain.safety import with_remarks
from exactlyap.floating.arrays import exact_float
from exactlyap.model.extremes import Peak, Ranges
from exactlyap.model.outputs import Bound, Case, Output, output_text
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.model.result import Result, Status
from exactlyap.model.system import System
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.findings import Safety

_BELOW, _ABOVE = mpq(1, 10), mpq(4, 5)  # the shares of the width that lie to each side of the estimate
_REACHED = mpq(3, 20)  # as `_BELOW`, with room for rounding
_SHORTFALLS = (0, mpq(1, 100), mpq(1, 10), mpq(3, 10), mpq(3, 5), 2)  # of the spread: less of a path is easier to prove
_QUICK_SECONDS, _PATH_SECONDS = 0.3, 2.0
_WIDER, _NARROWER, _NEAREST = 8, 3, mpq(13, 10)  # factors between one gap and the next
_MOST_WIDENINGS = 3  # with no answer, before the time grows instead
_ROUNDING = mpq(1, 10**13)  # of a state after a flow


class Peaks(Narrowing):
    """A probe's value is a gap, in widths that the tolerance allows, between each estimate and the bound on it."""

    def __init__(self, task: Task, tolerance: Rational, needs_set: bool) -> None:
        super().__init__(task, tolerance)
        self.system, self.needs_set = task.system, needs_set or task.system.output is None
        sides = ((Case(((k, sign),)),) for k in range(self.system.dimension) for sign in (ONE, -ONE))
        self.outputs: list[Output] = [self.system.output] if self.system.output else list(sides)
        self.reaches: list[Reach] = []
        self.lowers: dict[int, Side] = {}
        self.uppers: list[Rational] = []
        self.remarks: list[str] = []
        self._probes = itertools.count()

    def _estimate(self, k: int) -> Rational:
        """A proved value, unless a simulation is clearly above it."""
        seen, proved = self.reaches[k], self.lowers.get(k)
        is_higher = proved is None or seen.value - proved.value > _ROUNDING * 100 * (seen.spread + abs(seen.value))
        return seen.value if proved is None or is_higher else proved.value

    def _width(self, k: int) -> mpq:
        """A range is measured by half its length. About 0, a peak is measured by the tolerance times its spread."""
        if self.system.output is None:
            return mpq(self.tolerance * max(0, self._estimate(k) + self._estimate(k ^ 1))) / 2
        size, least = abs(self._estimate(k)), self.tolerance**2 * self.reaches[k].spread
        is_clear = (k in self.lowers and self.lowers[k].value > 0) or min(self.uppers, default=0) < 0
        return mpq(self.tolerance * size if is_clear or 2 * size > least else least)

    @property
    def is_done(self) -> bool:
        if not self.uppers or len(self.lowers) < len(self.outputs):
            return False
        return all(upper - self.lowers[k].value <= self._width(k) for k, upper in enumerate(self.uppers))

    @property
    def _gap(self) -> mpq:
        """That of the bounds which are proved."""
        gaps = ((upper - self._estimate(k), _ABOVE * self._width(k)) for k, upper in enumerate(self.uppers))
        return max((mpq(gap) / width for gap, width in gaps if width), default=ZERO)

    def _bounded_by(self, ends: dict[int, Rational]) -> System:
        return self.system.with_bounds(Bound(case, end) for k, end in ends.items() for case in self.outputs[k])

    def _ends(self, gap: Rational) -> list[Rational]:
        steps = [gap * _ABOVE * self._width(k) for k in range(len(self.outputs))]
        ends = [self._estimate(k) + step for k, step in enumerate(steps)]
        ends = [short_near(end, step / 20) if step else end for end, step in zip(ends, steps)]
        return list(map(min, ends, self.uppers or ends))

    def system_at(self, value: Rational) -> System:
        return self._bounded_by(dict(enumerate(self._ends(value))))

    def settled(self, task: Task) -> Result:
        """Each probe has a seed of its own, as luck counts where a bound is tight."""
        return settle_safety(task.with_settings(seed=(task.settings.seed + next(self._probes)) % 2**31), self.needs_set)

    def take(self, value: Rational, proof: Result) -> None:
        if proof.trajectory:
            self._take_trajectory(proof)
        else:
            self.uppers, self.stable = self._ends(value), Side(value, proof)

    def _take_trajectory(self, proof: Result, only: int | None = None) -> None:
        """Its end is checked again for each output that it raises, with the value that it has there."""
        assert proof.trajectory
        y, is_exact = (*map(mpq, proof.trajectory[-1]["state"]), ONE), "bits" not in proof_of(proof)
        for k in range(len(self.outputs)) if only is None else [only]:
            forms = [self.system.highest(case) for case in self.outputs[k] if Polyhedron(case.where).holds(y)]
            doubts = (0 if is_exact else _ROUNDING * sum(abs(h * y[j]) for j, h in form) for form in forms)
            values = [sparse_dot(form, y) - doubt for form, doubt in zip(forms, doubts)]
            if not values or (k in self.lowers and max(values) <= self.lowers[k].value):
                continue
            unit = mpq(10) ** decimal_exponent(self._width(k) / 50 or 1)
            value = max(values)
            value = math.floor(value / unit) * unit if self._width(k) and value.denominator > 10**6 else value
            finding = Safety({"status": "unsafe"}, proof_of(proof), is_rounded=not is_exact)
            if (k not in self.lowers or value > self.lowers[k].value) and (own := self._checked({k: value}, finding)):
                self.lowers[k] = Side(value, own)

    def _checked(self, ends: dict[int, Rational], finding: Safety) -> Result | None:
        with suppress(Unconfirmed):
            return certify(self._bounded_by(ends), finding)
        return None

    def _prove_reach(self, k: int, shortfalls: Sequence[Rational], seconds: float) -> None:
        reach = self.reaches[k]
        for shortfall in shortfalls[-1:] if reach.is_runaway else shortfalls:
            self.task.deadline.check()
            target = reach.value - (shortfall * reach.spread + _BELOW * self._width(k) or 1 + abs(reach.value))
            system = self._bounded_by({k: target})
            hazard = system.hazards[0][self.outputs[k].index(reach.case)]
            with suppress(OutOfTime):
                found = proof_along(reach.legs, system, hazard, self.task.deadline.within(seconds))
                if isinstance(found, Safety) and (proof := self._checked({k: target}, found)):
                    self._take_trajectory(proof, k)
                    return

    def search(self) -> str | None:
        system = self._bounded_by(dict.fromkeys(range(len(self.outputs)), ZERO))
        watched = [dense(case.value, system.width)[: system.dimension] for own in self.outputs for case in own]
        self.task.progress("simulating")
        self.reaches = finish(
            highest(Inquiry(replace(self.task, system=system), [], watched), self.outputs, mpq(self.tolerance) / 50),
            self.task.deadline,
        )
        seconds = max(2 * BRIEF_SECONDS, 3 * self.task.deadline.elapsed)
        for k in range(len(self.outputs)):
            self._prove_reach(k, (_SHORTFALLS[0], _SHORTFALLS[-1]), _QUICK_SECONDS)
        if reason := self._find_bound(seconds):
            return reason
        for k in range(len(self.outputs)):
            if not self._is_reached(k):
                self._prove_reach(k, _SHORTFALLS, _PATH_SECONDS)
        return self._narrow()

    def _find_bound(self, seconds: float) -> str | None:
        """Returns why there seems to be none."""
        for output in self.outputs:
            if is_unbounded_at_start(self.system, output):
                return f"{output_text(output, self.system.columns)} has no bound on `initial`"
        growing = next((k for k, reach in enumerate(self.reaches) if reach.is_growing), None)
        is_hopeless = False
        if growing is not None:
            name = output_text(self.outputs[growing], self.system.columns)
            reason, is_hopeless = growth_reason(self.task, name, self.reaches[growing])
            self.remarks = [reason]
        spreads = (reach.spread / self._width(k) for k, reach in enumerate(self.reaches) if self._width(k))
        gap = first_gap = max(ONE, min(spreads, default=ONE) / 3)
        unsettled, crossed = 0, 0
        while not self.uppers:
            if is_hopeless:
                return self.remarks.pop()
            if self.probe(gap, seconds):
                crossed += not self.uppers
                if crossed > 1 and not self.remarks:
                    self.remarks = ["trajectories cross ever higher bounds, so there may be none"]
            elif (unsettled := unsettled + 1) % _MOST_WIDENINGS == 0 and growing is None:
                gap, seconds = first_gap / _WIDER, 3 * seconds  # more room does not always make it easier
            gap *= _WIDER
        self.remarks = []
        return None

    def _narrow(self) -> str | None:
        """After one try at the goal, the gap shrinks step by step, and the time grows where a step fails."""
        assert self.stable
        seconds, doubt = max(4 * BRIEF_SECONDS, self.task.deadline.elapsed), None
        gap = ONE
        while not self.is_done:
            if self._gap < _NEAREST and not all(self._is_reached(k) for k in range(len(self.outputs))):
                return "the trajectory that a simulation found could not be proved"
            before = self.task.deadline.elapsed
            if not self.probe(gap, seconds):
                doubt = gap if gap > 1 or self._gap < _NARROWER else None
                seconds *= 1.5 if doubt else 1
            else:
                seconds = max(seconds, 3 * (self.task.deadline.elapsed - before))
            gap = max(ONE, self._gap / _NARROWER)
            if doubt and gap <= doubt < self._gap / _NEAREST:
                gap = exact_float(math.sqrt(float(doubt / self._gap))) * self._gap
            elif doubt and gap <= doubt:
                gap, doubt = max(ONE, min(doubt, self._gap / _NEAREST)), None
        return None

    def _is_reached(self, k: int) -> bool:
        return k in self.lowers and self._estimate(k) - self.lowers[k].value <= _REACHED * self._width(k)

    def progress(self) -> str:
        return self.peak().bounds() or "no bound yet"

    def _ranges(self, ends: list[Rational]) -> Ranges | None:
        is_whole = self.system.output is None and len(ends) == len(self.outputs)
        return dict(zip(self.system.variables, zip((-end for end in ends[1::2]), ends[::2]))) if is_whole else None

    def peak(self) -> Peak:
        status = Status.BRACKETED if self.is_done else Status.BOUNDED if self.uppers else Status.UNKNOWN
        proofs, lowers = {"upper": self.stable.proof} if self.stable else {}, sorted(self.lowers.items())
        peak = Peak(status, proofs, time=self.system.time, ranges=self._ranges(self.uppers))
        if self.system.output is None:
            return replace(peak, inner_ranges=self._ranges([side.value for _, side in lowers]))
        reached = None
        if self.reaches and not self._is_reached(0):
            reached = short_near(self.reaches[0].value, self._width(0) / 100 or ONE)
        return replace(
            peak,
            proofs=({"lower": lowers[0][1].proof} if lowers else {}) | proofs,
            quantity="peak",
            output=output_text(self.system.output, self.system.columns),
            lower=lowers[0][1].value if lowers else None,
            upper=self.uppers[0] if self.uppers else None,
            reached=reached,
        )


def bracket_peak(task: Task, tolerance: Rational, needs_set: bool) -> Peak:
    peaks = Peaks(task, tolerance, needs_set)
    stopped = peaks.run(peaks.search)
    proof = with_remarks(task.system, peaks.stable.proof if peaks.stable else Result(Status.UNKNOWN))
    if peaks.stable:
        peaks.stable = peaks.stable._replace(proof=proof)
    reason = None if peaks.is_done else "; ".join([str(stopped), *peaks.remarks])
    return replace(peaks.peak(), reason=reason, seconds=task.deadline.elapsed, notes=proof.notes)
