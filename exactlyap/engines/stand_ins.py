"""Answering a question about one system through others that stand in for it, each with ever more time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from exactlyap.engines.task import Task
from exactlyap.errors import OutOfTime, Undecidable
from exactlyap.model.result import Result
from exactlyap.model.system import System

Work = Callable[[Task], Result]
Attempt = Callable[[Task], Result | None]  # None if it does not answer the question

_FIRST_SECONDS, _GROWTH = 1.5, 3


@dataclass
class _Turn:
    attempt: Attempt
    seconds: float = _FIRST_SECONDS


def first_answer(task: Task, *series: Iterable[Attempt]) -> Result | None:
    """Each series has attempts that are ever finer. One that keeps running out of time is joined by the next."""
    queues = [(iter(own), list[_Turn]()) for own in series]
    while queues:
        for fresh, turns in queues:
            if not turns or (len(turns) == 1 and turns[0].seconds > _GROWTH * _FIRST_SECONDS):
                turns += map(_Turn, filter(None, [next(fresh, None)]))
        queues = [queue for queue in queues if queue[1]]
        for _, turns in queues:
            for turn in list(turns):
                task.deadline.check()
                is_alone = len(queues) == len(turns) == 1 and turn.seconds > _GROWTH * _FIRST_SECONDS
                deadline = task.deadline.within(math.inf if is_alone else turn.seconds)
                with suppress(OutOfTime, Undecidable):
                    if answer := turn.attempt(replace(task, deadline=deadline)):
                        return answer
                turn.seconds *= _GROWTH
                if deadline.remaining:
                    turns.remove(turn)
    task.deadline.check()
    return None


def asked_of(task: Task, system: System) -> Task:
    """The same question, with any demand on the rate."""
    return replace(task, system=system, rate=0, unshifted=None).faster_by(task.rate)
