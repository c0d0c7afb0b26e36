"""Methods take turns on one core, each for its share of the time."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.table import Method
from exactlyap.engines.task import Search
from exactlyap.errors import ExactlyapError, Undecidable

# Every method gets a fair first chance, as each has systems that it settles at once.
_FIRST_CHANCE_SECONDS = 0.2
_FIRST_CHANCE_SHARE = 1.5


@dataclass
class _Running:
    """A method under way."""

    method: Method
    search: Search[None]
    share: float
    clock: float
    spent: float = 0.0

    def charge(self, seconds: float) -> None:
        self.spent += seconds
        share = self.share if self.spent > _FIRST_CHANCE_SECONDS else max(self.share, _FIRST_CHANCE_SHARE)
        self.clock += seconds / share

    def take_turn(self, portfolio: Portfolio) -> bool:
        """False once the method has ended."""
        start = time.monotonic()
        try:
            next(self.search)
        except StopIteration:
            return False
        except Undecidable as error:
            portfolio.setback = str(error)
            return False
        except (ArithmeticError, ValueError) as error:
            if not self.method.is_numerical or isinstance(error, ExactlyapError):
                raise
            return False
        self.charge(time.monotonic() - start)
        return True


def share_time(portfolio: Portfolio, methods: list[Method], is_done: Callable[[], bool]) -> None:
    running = [_Running(method, method.search(portfolio), method.share, method.start) for method in methods]
    now = min((method.start for method in methods), default=0.0)
    try:
        while running and not is_done():
            portfolio.task.deadline.check()
            if portfolio.draft is not None or portfolio.best:
                running = [run for run in running if run.method.later_share]
                for run in running:
                    run.share = run.method.later_share
            ready = [run for run in running if run.method.is_ready(portfolio)]
            if not ready:
                return
            run = min(ready, key=lambda run: run.clock)
            now = run.clock = max(run.clock, now)  # one that had to wait does not catch up
            portfolio.task.progress(_progress_text(portfolio, run.method.name))
            if not run.take_turn(portfolio):
                running.remove(run)
    finally:
        for run in running:
            run.search.close()


def _progress_text(portfolio: Portfolio, method: str) -> str:
    if portfolio.deciding:
        return f"trying {method}"
    best = f"best so far {portfolio.count(portfolio.best):,} pieces" if portfolio.best else "no function yet"
    return f"{best}, at least {portfolio.needed} needed; trying {method}"
