"""The methods that suit a portfolio take turns on one core, each for its share of the time."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from exactlyap.engines.portfolio.run.method import Method
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search, finish

# Every method gets a fair first chance, as each has systems that it settles at once.
_FIRST_CHANCE_SECONDS = 0.2
_FIRST_CHANCE_SHARE = 1.5
_ENDED = object()


@dataclass
class _Running:
    method: Method[Portfolio]
    search: Search[None]
    clock: float
    spent: float = 0.0

    def take_turn(self, portfolio: Portfolio) -> bool:
        """False once the method has ended, or has broken down."""
        start, goes_on = time.monotonic(), False
        with portfolio.guarded(self.method.name, self.method.is_exact):
            goes_on = next(self.search, _ENDED) is not _ENDED
        seconds = time.monotonic() - start
        self.spent += seconds
        share = (portfolio.has_function and self.method.later_share) or self.method.share
        share = share(portfolio) if callable(share) else share
        self.clock += seconds / (share if self.spent > _FIRST_CHANCE_SECONDS else max(share, _FIRST_CHANCE_SHARE))
        return goes_on


def run_first(portfolio: Portfolio, is_done: Callable[[], bool]) -> None:
    for method in portfolio.methods:
        if method.is_first and not is_done():
            finish(turns(portfolio, [method], is_done), portfolio.task.deadline)


def run_rest(portfolio: Portfolio, is_done: Callable[[], bool]) -> None:
    if not is_done():
        finish(turns(portfolio, [m for m in portfolio.methods if not m.is_first], is_done), portfolio.task.deadline)


def turns(portfolio: Portfolio, methods: list[Method[Portfolio]], is_done: Callable[[], bool]) -> Search[None]:
    suited = [m for m in methods if m.gives & portfolio.sought and not m.unmet(portfolio)]
    running = [_Running(method, method.search(portfolio), method.start) for method in suited]
    now = min((method.start for method in suited), default=0.0)
    try:
        while True:
            sought = portfolio.sought.value
            ready = [run for run in running if run.method.gives.value & sought and run.method.is_ready(portfolio)]
            if not ready:
                return
            run = min(ready, key=lambda run: run.clock)
            now = run.clock = max(run.clock, now)  # one that had to wait does not catch up
            portfolio.task.progress(portfolio.progress_text(run.method.name))
            if not run.take_turn(portfolio):
                running.remove(run)
            if is_done():
                return
            yield
    finally:
        for run in running:
            run.search.close()
