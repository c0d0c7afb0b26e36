"""For text that stands for two systems: a function counts only for the outer one, and a refutation for the inner."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from exactlyap.engines.stand_ins import Work, asked_of, first_answer
from exactlyap.engines.task import Task
from exactlyap.model.result import Result, Status
from exactlyap.model.system import System


def answer_by_sides(task: Task, work: Work) -> Result:
    enclosure = task.given.enclosure
    assert enclosure
    outer = (partial(_asked, work, side, False) for side in enclosure.systems(False))
    inner = (partial(_asked, work, side, True) for side in enclosure.systems(True))
    return first_answer(task, outer, inner) or Result(Status.UNKNOWN, reason=why_open(task.given))


def why_open(system: System) -> str:
    assert system.enclosure
    if "irrational" in system.enclosure.cause:
        advice = 'write rationals near them, or for the map expm(A*h) write flow = "A" with dwell = ["h", "h"]'
        return f"{system.enclosure.cause}, and such numbers allow only a proof that V falls; for any other, {advice}"
    return f"{system.enclosure.cause}, and the answer lies between those for the outer and the inner system"


def on_side(result: Result, side: System, is_inner: bool) -> Result:
    return replace(result, side=side, about="inner" if is_inner else "outer")


def _asked(work: Work, side: System, is_inner: bool, task: Task) -> Result | None:
    result = work(asked_of(task, side))
    is_positive = result.status in (Status.STABLE, Status.FOUND, Status.VALID)
    return on_side(result, side, is_inner) if result.status is not Status.UNKNOWN and is_positive != is_inner else None
