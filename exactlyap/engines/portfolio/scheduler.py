"""Which methods run on which system, and how they share the time."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from exactlyap.engines.cegis.witnesses import ray_points
from exactlyap.engines.portfolio import complete
from exactlyap.engines.portfolio.find import descent, fan, growth
from exactlyap.engines.portfolio.frame import Frame, balanced_frame
from exactlyap.engines.portfolio.refute import chain, escape, no_convex, orbit, points, unstable_flow
from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search, Task
from exactlyap.errors import ExactlyapError, OutOfTime
from exactlyap.model.result import INTERRUPTED, Result, Status
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.shorten import shorten

_LARGEST_DENSE_DIMENSION = 40
_SHORTEST_THINNING = 0.25
_FIRST_CHANCE = 0.2
_FEW_UNKNOWNS = 16


@dataclass
class Method:
    """The method whose `clock` is least goes next. A clock runs slower for a larger `share`, and may start late."""

    name: str
    search: Search[None]
    share: float
    later_share: float  # once a function is known; 0 if the method is then of no use
    clock: float = 0.0
    is_ready: Callable[[], bool] = lambda: True
    is_numerical: bool = True
    spent: float = 0.0

    def charge(self, seconds: float) -> None:
        """Every method gets a fair first chance, as each has systems that it settles at once."""
        self.spent += seconds
        self.clock += seconds / (self.share if self.spent > _FIRST_CHANCE else max(self.share, 1.5))


def run_auto(task: Task, minimizing: bool = False) -> Result:
    # Keep a little of the time for shortening and checking the best answer so far.
    reserve = min(task.deadline.remaining * 0.05, 2.0) if minimizing else 0.0
    searching = replace(task, deadline=task.deadline.within(task.deadline.remaining - reserve))
    is_dense = 1 < task.system.dimension <= _LARGEST_DENSE_DIMENSION and not ray_points(task.system, task.deadline)[1]
    frame = balanced_frame(task.system, task.deadline) if is_dense else Frame(task.system)
    portfolio, stopped = Portfolio(searching, frame, minimizing), None
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            _share_time(portfolio, _methods(portfolio, is_dense))
    except OutOfTime:
        stopped = task.why_stopped()
    except KeyboardInterrupt:
        stopped = INTERRUPTED
    return _conclusion(task, portfolio, stopped)


def _methods(portfolio: Portfolio, is_dense: bool) -> list[Method]:
    methods, d, workers = [], portfolio.task.system.dimension, portfolio.task.workers
    if is_dense and portfolio.floats.modes:
        methods.append(Method("unstable flow", unstable_flow.search(portfolio), 0.2, 0, clock=-1))
        if d == 2:
            methods += [
                Method("planar cycle", no_convex.search(portfolio), 0.5, 0),
                Method("fan", fan.search(portfolio), 3, 3),
                Method("chain", chain.search(portfolio), 1, 1, clock=0.02),
                Method("descent", descent.search(portfolio), 1, 1, clock=0.02),
                Method("growth", growth.search(portfolio), 0.1, 0.1, clock=3),
            ]
        else:
            methods += [
                Method("growth", growth.search(portfolio), 2 * d - 3, 0.4),
                Method("descent", descent.search(portfolio), 1, 1, clock=0.1),
            ]
        methods += [
            Method("thinning", descent.thin(portfolio), 1, 1, is_ready=lambda: descent.can_thin(portfolio)),
            Method("escape", escape.search(portfolio), 0.3, 0, clock=0.01),
            Method("orbit", orbit.search(portfolio), 0.3, 0, clock=0.1),
        ]
        if workers:
            from exactlyap.engines.parallel.sharing import shared_descent

            methods.append(Method("descent on the workers", shared_descent(portfolio, workers), 1, 1, clock=0.1))
    # The tree has a real chance with few unknowns, and outside the plane it alone can raise a lower bound.
    is_small = portfolio.wanted is not None and portfolio.wanted * d <= _FEW_UNKNOWNS
    late, share = 0.04 if methods else 0, 3 if workers else 1.5 if is_small else 0.3
    later_share = max(share, 1.5) if portfolio.minimizing and d > 2 else share
    if methods and not (portfolio.minimizing or portfolio.wanted):
        later_share = 0
    return [
        *methods,
        Method("tree", complete.search(portfolio), share, later_share, clock=late, is_numerical=False),
        Method("points", points.search(portfolio), 0.1, 0, clock=late + 0.05),
    ]


def _share_time(portfolio: Portfolio, methods: list[Method]) -> None:
    task, thinning_ends, now = portfolio.task, None, -1.0
    try:
        while methods and not portfolio.is_settled:
            task.deadline.check()
            if portfolio.draft is not None or portfolio.best:
                methods = [method for method in methods if method.later_share]
                for method in methods:
                    method.share = method.later_share
            if portfolio.best and not portfolio.minimizing:
                elapsed = task.deadline.elapsed
                thinning_ends = thinning_ends or elapsed + min(max(_SHORTEST_THINNING, elapsed / 2), 3.0)
                if elapsed >= thinning_ends:
                    return
            if not (ready := [method for method in methods if method.is_ready()]):
                return
            method = min(ready, key=lambda method: method.clock)
            now = method.clock = max(method.clock, now)  # one that had to wait is owed no time
            task.progress(_progress_text(portfolio, method.name))
            start = time.monotonic()
            try:
                next(method.search)
            except StopIteration:
                methods.remove(method)
            except (ArithmeticError, ValueError) as error:  # overflow, NaN or a singular matrix only ends that method
                if not method.is_numerical or isinstance(error, ExactlyapError):
                    raise
                methods.remove(method)
            method.charge(time.monotonic() - start)
    finally:
        for method in methods:
            method.search.close()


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
        if portfolio.minimizing and portfolio.lower:  # the certificate is for the bound; nothing certifies `unknown`
            proof = certify(task.system, portfolio.lower).certificate
            result = replace(result, lower_bound=portfolio.needed, certificate=proof)
        return result
    task.progress("shortening the coefficients")
    best = shorten(task.system, portfolio.best, task.deadline)
    task.progress("checking the certificate")
    result = certify(
        task.system, best, portfolio.lower if portfolio.minimizing else None, with_bound=portfolio.minimizing
    )
    return replace(result, method=best.method, reason=stopped if portfolio.minimizing and not result.minimal else None)
