"""Closing in on the value at which a family of systems turns from stable to unstable.

Near the border, a proof of stability takes much longer than one of instability. So brief probes locate the border, and
count a value that they cannot settle as stable. One long probe then stays as far from it as the tolerance allows.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from exactlyap.engines.dispatch import settle, workers_for
from exactlyap.engines.task import Task
from exactlyap.errors import OutOfTime, Undecidable
from exactlyap.exact.rational import Rational, mpq, short_near
from exactlyap.explain.from_checker import proof_of
from exactlyap.explain.switching import signal_data
from exactlyap.floating.arrays import quiet_floats
from exactlyap.model.result import Result, Status
from exactlyap.model.system import System

BRIEF_SECONDS = 0.6  # longer mistakes fewer unstable values for stable ones
_LONG_FACTOR, _PATIENCE_GROWTH = 16, 2
_LOCATED, _FARTHEST = mpq(1, 5), mpq(19, 20)  # of the width that the tolerance allows
_BEYOND_A_TURN = mpq(1, 2)  # of that width; unlike a cycle, a turn takes ever more rays near the border
_MOST_GIVEN_UP = 40  # probes in a row
_PLAY = mpq(1, 40)  # of a step, by which a value may move to have fewer digits


class Side(NamedTuple):
    value: Rational
    proof: Result


class Narrowing(ABC):
    def __init__(self, task: Task, tolerance: Rational) -> None:
        self.task, self.tolerance = task, tolerance
        self.stable: Side | None = None
        self.unstable: Side | None = None
        self.hint: Rational | None = None  # a value at which the last signal would just not grow
        self._given_up: set[Rational] = set()  # the latest probes, if each ran out of methods and not of time

    @abstractmethod
    def system_at(self, value: Rational) -> System: ...

    @abstractmethod
    def take(self, value: Rational, proof: Result) -> None:
        """Record a settled probe."""

    @abstractmethod
    def progress(self) -> str: ...

    def settled(self, task: Task) -> Result:
        return settle(task, is_hasty=True)

    @property
    def width(self) -> Rational:
        """What the tolerance allows, as a share of the nearer end's size."""
        sizes = [abs(side.value) for side in (self.stable, self.unstable) if side]
        return self.tolerance * min(sizes, default=0)

    @property
    def is_done(self) -> bool:
        if not self.stable or not self.unstable:
            return False
        return abs(self.unstable.value - self.stable.value) <= self.width

    def run(self, work: Callable[[], str | None]) -> str | None:
        """Why the work stopped short, if it did."""
        reasons: list[str | None] = []
        with self.task.stoppable(reasons.append), workers_for(self.task) as workers, quiet_floats():
            self.task = replace(self.task, workers=workers)
            reasons.append(work())
        return reasons[0]

    def answer_at(self, value: Rational, seconds: float) -> Result | None:
        """None if that time does not settle it. `Undecidable` once more time is seen not to help."""
        self.task.deadline.check()
        self.task.progress(self.progress())
        deadline = self.task.deadline.within(seconds)
        task = replace(self.task, system=self.system_at(value), deadline=deadline)
        task = replace(task, progress=lambda text: self.task.progress(self.progress()))
        try:
            result = self.settled(task)
        except (OutOfTime, Undecidable) as error:
            result = Result(Status.UNKNOWN, reason=str(error))
        if not result.certified:
            self.task.deadline.check()
        if result.certified or not deadline.remaining:
            self._given_up.clear()
        elif value in self._given_up or len(self._given_up) >= _MOST_GIVEN_UP:
            raise Undecidable(result.reason)
        else:
            self._given_up.add(value)
        return result if result.certified else None

    def worst_signal(self, shift: Rational | None = None) -> dict[str, Any] | None:
        """That of the unstable side. A hasty proof may only show that there is one."""
        if self.unstable is None:
            return None
        if signal := signal_data(self.unstable.proof, shift):
            return signal
        deadline = self.task.deadline.within(BRIEF_SECONDS)
        system = self.unstable.proof.side or self.system_at(self.unstable.value)
        with suppress(OutOfTime):
            proof = settle(replace(self.task, system=system, deadline=deadline, workers=None))
            return signal_data(proof, shift) if proof.stability == "unstable" else None
        return None

    def probe(self, value: Rational, seconds: float) -> bool:
        if proof := self.answer_at(value, seconds):
            self.take(value, proof)
        return proof is not None

    def narrow(self, coarse: Sequence[Rational] = ()) -> None:
        """Both sides must be known. The `coarse` tolerances are met first, in case the time runs out."""
        wanted = self.tolerance
        try:
            for self.tolerance in (*(tolerance for tolerance in coarse if 2 * wanted < tolerance), wanted):
                self._bisect()
        finally:
            self.tolerance = wanted

    def nearest_not_unstable(self, doubt: Rational | None) -> Rational:
        """The unsettled value `doubt` while it lies within the bracket, and otherwise the stable side."""
        assert self.stable and self.unstable
        if doubt is not None and _is_between(doubt, self.stable.value, self.unstable.value):
            return doubt
        return self.stable.value

    def _bisect(self) -> None:
        doubt: Rational | None = None  # the unsettled value that is nearest to the unstable side
        seconds, was_hinted = BRIEF_SECONDS, False
        while not self.is_done:
            assert self.stable and self.unstable
            good, bad = self.stable.value, self.unstable.value
            inner = self.nearest_not_unstable(doubt)
            reach = self.width * (1 if good > bad else -1)
            hint, self.hint = self.hint, None
            if abs(inner - bad) <= _LOCATED * self.width:
                farthest = short_near(bad + _FARTHEST * reach, _PLAY * reach)
                if not self.probe(farthest, _LONG_FACTOR * seconds):
                    seconds, doubt = _PATIENCE_GROWTH * seconds, None
                continue
            value = short_near(mpq(inner + bad) / 2, _PLAY * (inner - bad))
            is_hinted = hint is not None and bool(reach) and not was_hinted
            if hint is not None and is_hinted:  # just beyond the signal's own border, on whichever side is open
                near = hint - reach * (_BEYOND_A_TURN if _has_rays(self.unstable.proof) else _LOCATED / 2)
                near = near if (near - bad) / mpq(reach) > _LOCATED / 2 else bad + _FARTHEST * reach
                value = short_near(near, _PLAY * reach) if _is_between(near, inner, bad) else value
            was_hinted = is_hinted and 4 * abs(value - bad) < abs(inner - bad)
            if not self.probe(value, seconds):
                doubt = value


def _is_between(value: Rational, first: Rational, second: Rational) -> bool:
    return min(first, second) < value < max(first, second)


def _has_rays(proof: Result) -> bool:
    return proof.rule == "turn" or "corners" in proof_of(proof)
