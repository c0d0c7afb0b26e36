"""The methods that suit a question take turns on one core, each for its share of the time."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from exactlyap.engines.portfolio.run.method import Gives, Method
from exactlyap.engines.task import Search, Task, finish
from exactlyap.errors import ExactlyapError, Undecidable
from exactlyap.floating.arrays import quiet_floats
from exactlyap.model.result import INTERRUPTED

STRICT = "EXACTLYAP_STRICT"  # if this variable is set, an error that is no declared breakdown is raised
# Every method gets a fair first chance, as each has systems that it settles at once.
_FIRST_CHANCE_SECONDS = 0.2
_FIRST_CHANCE_SHARE = 1.5
_ENDED = object()


class Contest:
    """What the methods for any one question have in common."""

    def __init__(self, task: Task, methods: Sequence[Method[Any]], asked: Gives) -> None:
        self.task, self.methods, self.asked = task, methods, asked
        self.stopped: str | None = None  # why the search was cut short
        self.obstacle: str | None = None  # why searching on is of no use
        self.setbacks: dict[str, None] = {}  # what broke down, and which proofs met a limit

    @property
    def has_function(self) -> bool:
        return False

    @property
    def sought(self) -> Gives:
        return self.asked

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Being stopped leaves what was found so far."""
        with self.task.stoppable(partial(setattr, self, "stopped")), quiet_floats():
            yield

    @contextmanager
    def guarded(self, method: str, is_exact: bool = False) -> Iterator[None]:
        """A breakdown ends the block, and is counted and named. So is any other numerical error, but not in tests."""
        try:
            with quiet_floats():
                yield
        except (Undecidable, ArithmeticError, ValueError) as error:
            is_fault = is_exact or isinstance(error, ExactlyapError) or os.getenv(STRICT)
            if is_fault and not isinstance(error, Undecidable):
                raise
            self.task.stats.breakdowns += 1
            self.setbacks[f"the method {method} broke down: {error}"] = None

    def why_unknown(self) -> str:
        """With the limits that kept methods from running, if the others ran out."""
        if self.stopped == INTERRUPTED:
            return INTERRUPTED
        if cause := self.stopped or self.obstacle:
            return "; ".join([cause, *self.setbacks])
        useful = [method for method in self.methods if method.gives & self.sought]
        unmet = [(method.name, method.unmet(self)) for method in useful]
        tried = {name for name, need in unmet if need is None}
        limits = {
            name: f"{name} needs {need.text}" for name, need in unmet if need and need.is_limit and name not in tried
        }
        return "; ".join(["no method that applies to this system found a proof", *self.setbacks, *limits.values()])

    def progress_text(self, method: str) -> str:
        return f"trying {method}"


@dataclass
class _Running:
    method: Method[Any]
    search: Search[None]
    clock: float
    spent: float = 0.0

    def take_turn(self, contest: Contest) -> bool:
        """False once the method has ended, or has broken down."""
        start, goes_on = time.monotonic(), False
        with contest.guarded(self.method.name, self.method.is_exact):
            goes_on = next(self.search, _ENDED) is not _ENDED
        seconds = time.monotonic() - start
        self.spent += seconds
        share = (contest.has_function and self.method.later_share) or self.method.share
        share = share(contest) if callable(share) else share
        self.clock += seconds / (share if self.spent > _FIRST_CHANCE_SECONDS else max(share, _FIRST_CHANCE_SHARE))
        return goes_on


def run_first(contest: Contest, is_done: Callable[[], bool]) -> None:
    for method in contest.methods:
        if method.is_first and not is_done():
            finish(turns(contest, [method], is_done), contest.task.deadline)


def run_rest(contest: Contest, is_done: Callable[[], bool]) -> None:
    if not is_done():
        finish(turns(contest, [m for m in contest.methods if not m.is_first], is_done), contest.task.deadline)


def turns(contest: Contest, methods: list[Method[Any]], is_done: Callable[[], bool]) -> Search[None]:
    suited = [m for m in methods if m.gives & contest.sought and not m.unmet(contest)]
    running = [_Running(method, method.search(contest), method.start) for method in suited]
    now = min((method.start for method in suited), default=0.0)
    try:
        while True:
            sought = contest.sought.value
            ready = [run for run in running if run.method.gives.value & sought and run.method.is_ready(contest)]
            if not ready:
                return
            run = min(ready, key=lambda run: run.clock)
            now = run.clock = max(run.clock, now)  # one that had to wait does not catch up
            contest.task.progress(contest.progress_text(run.method.name))
            if not run.take_turn(contest):
                running.remove(run)
            if is_done():
                return
            yield
    finally:
        for run in running:
            run.search.close()
