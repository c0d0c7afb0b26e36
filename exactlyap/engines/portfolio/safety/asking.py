"""The question of safety, put to its methods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from exactlyap.engines.portfolio.run.method import Method
from exactlyap.engines.portfolio.run.time_sharing import run_first, run_rest
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.task import Task
from exactlyap.errors import InputError
from exactlyap.model.result import INTERRUPTED, Result, Status

_DOUBT_SECONDS = 3.0  # for a trajectory that is clear of the strict guards, once one on their walls is known


def run_safe(task: Task, methods: Sequence[Method[Inquiry]]) -> Result:
    inquiry = Inquiry(task, methods)

    def is_done() -> bool:
        return bool(inquiry.result) or (inquiry.open_wall is not None and task.deadline.elapsed > _DOUBT_SECONDS)

    with inquiry.searching():
        run_first(inquiry, is_done)
        run_rest(inquiry, is_done)
    if inquiry.stopped == INTERRUPTED:
        task.deadline.cancel()
    if inquiry.result:
        return replace(inquiry.result, method=inquiry.method)
    if inquiry.open_wall is not None and task.system.bounds:
        return Result(Status.UNKNOWN, reason="a trajectory gets higher only on a wall that a strict guard leaves out")
    if inquiry.open_wall is not None:
        origin = task.system.modes[inquiry.open_wall].origin
        assert origin
        raise InputError(
            f"modes[{origin.mode}].domain: the system is unsafe if this strict guard takes in its wall, and may be "
            "safe if it does not: write >= or <= to take the wall in, or move it, as in x <= 9 for x < 10 with "
            "whole numbers"
        )
    return Result(Status.UNKNOWN, reason=inquiry.why_unknown())
