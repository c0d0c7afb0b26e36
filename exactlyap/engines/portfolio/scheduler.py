"""The portfolio's loop, which shares the time among the methods of the schedule, and its conclusion."""

from __future__ import annotations

import time
import warnings
from dataclasses import dataclass, replace

import numpy as np

from exactlyap.engines.cegis.witnesses import ray_points
from exactlyap.engines.portfolio.frame import Frame, balanced_frame
from exactlyap.engines.portfolio.schedule import Method, schedule
from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search, Task, present
from exactlyap.errors import ExactlyapError, OutOfTime
from exactlyap.model.result import INTERRUPTED, Result, Status
from exactlyap.proofs.certificates import certify, with_lower_bound
from exactlyap.proofs.findings import Refutation

_LARGEST_DENSE_DIMENSION = 40  # beyond it, dense floating point costs more than it finds
# Every method gets a fair first chance, as each has systems that it settles at once.
_FIRST_CHANCE_SECONDS = 0.2
_FIRST_CHANCE_SHARE = 1.5
# Thinning the first function trades a later answer for fewer pieces.
_THINNING_FRACTION = 0.5  # of the time that it took to find
_LEAST_THINNING_SECONDS, _MOST_THINNING_SECONDS = 0.25, 3.0
# `minimize` gives up this much of its search, to shorten and check the best answer so far.
_RESERVE_FRACTION = 0.05
_MOST_RESERVE_SECONDS = 2.0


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

    def take_turn(self) -> bool:
        """False once the method has ended."""
        start = time.monotonic()
        try:
            next(self.search)
        except StopIteration:
            return False
        except (ArithmeticError, ValueError) as error:
            if not self.method.is_numerical or isinstance(error, ExactlyapError):
                raise
            return False
        self.charge(time.monotonic() - start)
        return True


def run_auto(task: Task, minimizing: bool = False) -> Result:
    reserve = min(task.deadline.remaining * _RESERVE_FRACTION, _MOST_RESERVE_SECONDS) if minimizing else 0.0
    searching = replace(task, deadline=task.deadline.within(task.deadline.remaining - reserve))
    is_dense = 1 < task.system.dimension <= _LARGEST_DENSE_DIMENSION and not ray_points(task.system, task.deadline)[1]
    frame = balanced_frame(task.system, task.deadline) if is_dense else Frame(task.system)
    portfolio, stopped = Portfolio(searching, frame, minimizing), None
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            _share_time(portfolio, schedule(portfolio, is_dense))
    except OutOfTime:
        stopped = task.why_stopped()
    except KeyboardInterrupt:
        stopped = INTERRUPTED
    return _conclusion(task, portfolio, stopped)


def _share_time(portfolio: Portfolio, methods: list[Method]) -> None:
    running = [_Running(method, method.search(portfolio), method.share, method.start) for method in methods]
    task, thinning_ends = portfolio.task, None
    now = min(method.start for method in methods)
    try:
        while running and not portfolio.is_settled:
            task.deadline.check()
            if portfolio.draft is not None or portfolio.best:
                running = [run for run in running if run.method.later_share]
                for run in running:
                    run.share = run.method.later_share
            if portfolio.best and not portfolio.minimizing:
                elapsed = task.deadline.elapsed
                thinning_ends = thinning_ends or elapsed + _thinning_seconds(elapsed)
                if elapsed >= thinning_ends:
                    return
            ready = [run for run in running if run.method.is_ready(portfolio)]
            if not ready:
                return
            run = min(ready, key=lambda run: run.clock)
            now = run.clock = max(run.clock, now)  # one that had to wait does not catch up
            task.progress(_progress_text(portfolio, run.method.name))
            if not run.take_turn():
                running.remove(run)
    finally:
        for run in running:
            run.search.close()


def _thinning_seconds(elapsed: float) -> float:
    return min(max(_LEAST_THINNING_SECONDS, elapsed * _THINNING_FRACTION), _MOST_THINNING_SECONDS)


def _progress_text(portfolio: Portfolio, method: str) -> str:
    best = f"best so far {len(portfolio.best.pieces):,} pieces" if portfolio.best else "no function yet"
    return f"{best}, at least {portfolio.needed} needed; trying {method}"


def _conclusion(task: Task, portfolio: Portfolio, stopped: str | None) -> Result:
    if portfolio.refuted:
        return portfolio.refuted
    if portfolio.best is None:
        result = Result(Status.UNKNOWN, reason=stopped or "the problem is too large for the complete search")
        if portfolio.draft is not None:
            note = (
                f"a function with {len(portfolio.draft):,} pieces looks valid in floating point: try that -m, or none"
            )
            result = replace(result, notes=(note,))
        if portfolio.minimizing and (lower := _lower_bound(portfolio)):
            # The certificate is for the bound; nothing certifies `unknown`.
            result = replace(result, lower_bound=portfolio.needed, certificate=lower.certificate)
        return result
    result = present(task, portfolio.best)
    if portfolio.minimizing:
        result = with_lower_bound(result, _lower_bound(portfolio))
        return result if result.minimal else replace(result, reason=stopped)
    return result


def _lower_bound(portfolio: Portfolio) -> Result | None:
    if portfolio.lower or portfolio.needed == 1:
        return portfolio.lower
    return certify(portfolio.task.system, Refutation("too_few", max_pieces=portfolio.needed - 1))
