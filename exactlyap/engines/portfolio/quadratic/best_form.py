"""The stable side of a rate, by the best quadratic form: a guess at once, and then better and better ones."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

from exactlyap.engines.frame import Frame
from exactlyap.engines.portfolio.quadratic.demands import Problem
from exactlyap.engines.portfolio.quadratic.lmi_rounds import (
    Candidate,
    candidate,
    descents,
    guesses,
    next_round,
    program_size,
)
from exactlyap.engines.portfolio.quadratic.rounding import written
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.errors import Refused
from exactlyap.floating import lmi
from exactlyap.proofs.certificates import certify

_ACCURACY = 1e-4  # of the rate, unless the tolerance is finer
# What is given up, in turn, in those units. Less takes more digits, and with a dwell more samples.
_RETREATS, _ROUGH, _WITH_DWELLS = (0.1, 3, 30, 200, 1_500, 8_000), 2, 1  # and the places at which to start
_NEAR_THE_OTHER_SIDE = 0.5  # of the tolerance: where a guess aims, which is enough for one mode alone
_CLEAR_OF_THE_OTHER_SIDE = 0.3  # of the rate: where another aims, for modes that are alike
_GUESSED_SHARE = 0.5
_PATIENCE = 3  # times as long as its check took, before a better form is proved
_LARGEST_POLISHED, _POLISHING_ROUNDS = 3e7, 6


def first_bound(portfolio: Portfolio) -> Search[None]:
    """The first form that gives any bound. Only maps that take no time can delay that."""
    forms = _Forms(portfolio)
    for _ in forms.improving():
        if forms.prove(is_rough=True):
            return
        yield


def search(portfolio: Portfolio) -> Search[None]:
    forms, clock, due = _Forms(portfolio), portfolio.task.deadline, 0.0
    for _ in forms.improving():
        if (start := clock.elapsed) > due and forms.prove(is_rough=True):
            due = clock.elapsed + _PATIENCE * (clock.elapsed - start)
        yield
    forms.prove()


class _Forms:
    """Floats here are decay rates, which for maps alone are those of one step."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio, self.system, self.frame = portfolio, portfolio.task.system, portfolio.frame
        self.gauge, self.demands = self.system.gauge, Problem.of(self.system, self.frame).demands()
        self.accuracy = min(_ACCURACY, portfolio.tolerance)
        self.estimate = self.gauge.as_rate(portfolio.estimate or self.gauge.neutral)
        self.best = max(self._guesses(), key=lambda found: (found.reach, -found.factor))

    def _guesses(self) -> Iterator[Candidate]:
        shifts = [0.0]
        if self.portfolio.estimate:
            shares = _NEAR_THE_OTHER_SIDE * self.portfolio.tolerance, _CLEAR_OF_THE_OTHER_SIDE
            shifts += [self.estimate - share * self.portfolio.scale_of(self.estimate) for share in shares]
        for shift in shifts:
            for guess in guesses(self._shifted(shift), len(self.system.locations), _GUESSED_SHARE * (not shift)):
                yield candidate(self.demands, guess.changes)

    def _shifted(self, shift: float) -> list[lmi.Demand]:
        return [demand.shifted(shift) for demand in self.demands]

    def improving(self) -> Search[None]:
        """`best` is the guess at the first turn, and no worse at each later one."""
        yield
        yield from self._descend()
        if math.isfinite(self.best.reach) and program_size(self.demands, len(self.best.changes)) < _LARGEST_POLISHED:
            yield from self._polish()

    def _negligible(self, rate: float) -> float:
        return self.accuracy * self.portfolio.scale_of(rate) * (1 if self.system.steps.dwells else _RETREATS[0])

    def _descend(self) -> Search[None]:
        """Until softness costs next to nothing, or until it is clear that no shift of the flows helps the maps."""
        shift = self.best.reach if math.isfinite(self.best.reach) else self.estimate
        for found, descent in descents(self.demands, self.best, self.portfolio.task.deadline, shift):
            self.best = max(self.best, found, key=lambda each: each.reach)
            yield
            if math.isfinite(self.best.reach):
                if descent.is_near and 1 / descent.sharpness < descent.slope * self._negligible(found.reach):
                    return
            elif descent.is_hopeless and descent.slope * self.portfolio.scale_of(shift) < descent.floor:
                return

    def _polish(self) -> Search[None]:
        for _ in range(_POLISHING_ROUNDS):
            before = self.best
            if outcome := next_round(self._shifted(before.reach), before.changes, self.portfolio.task.deadline):
                found = candidate(self.demands, outcome.candidate.changes, outcome.candidate.weights)
                self.best = max(before, found, key=lambda each: each.reach)
            if self.best.reach <= before.reach + self._negligible(before.reach):
                return
            yield

    def prove(self, is_rough: bool = False) -> bool:
        """False unless the best form improves the bracket."""
        best, known = self.best, self.portfolio.stable_end
        first = (_ROUGH if is_rough else _WITH_DWELLS) if self.system.steps.dwells else 0
        for retreat in _RETREATS[first:] if math.isfinite(best.reach) else ():
            step = retreat * self.accuracy * self.portfolio.scale_of(best.reach)
            if known is not None and best.reach - (3 if is_rough else 1.2) * step <= self.gauge.as_rate(known):
                break
            value = self.portfolio.value_near(best.reach, -step)
            shifted = self.system.shifted(value)
            problem = Problem.of(shifted, Frame(shifted, self.frame.change, self.frame.back))
            gain = math.exp(2 * self.gauge.as_rate(value) * self.gauge.map_time)
            if proof := written(problem, best._replace(weights=[gain * own for own in best.weights])):
                with suppress(Refused):
                    self.portfolio.take_bound(value, certify(shifted, proof))
                    return True
            self.portfolio.task.deadline.check()
        return False
