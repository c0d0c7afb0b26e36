"""Which methods run on which system, and how they share the time."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from exactlyap.engines.auto import trees
from exactlyap.engines.board import Board
from exactlyap.engines.frame import Frame, balanced_frame
from exactlyap.engines.obstructions import escape, flows, orbits, points
from exactlyap.engines.planar import chain, cycle, fan
from exactlyap.engines.search import Search, Task
from exactlyap.engines.spatial import descent, growth
from exactlyap.engines.witnesses import ray_points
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
    board, stopped = Board(searching, frame, minimizing), None
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            _share_time(board, _methods(board, is_dense))
    except OutOfTime:
        stopped = task.why_stopped()
    except KeyboardInterrupt:
        stopped = INTERRUPTED
    return _conclusion(task, board, stopped)


def _methods(board: Board, is_dense: bool) -> list[Method]:
    methods, d, workers = [], board.task.system.dimension, board.task.workers
    if is_dense and board.rough.modes:
        methods.append(Method("unstable flow", flows.search(board), 0.2, 0, clock=-1))
        if d == 2:
            methods += [
                Method("planar cycle", cycle.search(board), 0.5, 0),
                Method("fan", fan.search(board), 3, 3),
                Method("chain", chain.search(board), 1, 1, clock=0.02),
                Method("descent", descent.search(board), 1, 1, clock=0.02),
                Method("growth", growth.search(board), 0.1, 0.1, clock=3),
            ]
        else:
            methods += [
                Method("growth", growth.search(board), 2 * d - 3, 0.4),
                Method("descent", descent.search(board), 1, 1, clock=0.1),
            ]
        methods += [
            Method("thinning", descent.thin(board), 1, 1, is_ready=lambda: descent.can_thin(board)),
            Method("escape", escape.search(board), 0.3, 0, clock=0.01),
            Method("orbit", orbits.search(board), 0.3, 0, clock=0.1),
        ]
        if workers:
            from exactlyap.engines.parallel.sharing import shared_descent

            methods.append(Method("descent on the workers", shared_descent(board, workers), 1, 1, clock=0.1))
    # The tree has a real chance with few unknowns, and outside the plane it alone can raise a lower bound.
    is_small = board.wanted is not None and board.wanted * d <= _FEW_UNKNOWNS
    late, share = 0.04 if methods else 0, 3 if workers else 1.5 if is_small else 0.3
    later_share = max(share, 1.5) if board.minimizing and d > 2 else share
    if methods and not (board.minimizing or board.wanted):
        later_share = 0
    return [
        *methods,
        Method("tree", trees.search(board), share, later_share, clock=late, is_numerical=False),
        Method("points", points.search(board), 0.1, 0, clock=late + 0.05),
    ]


def _share_time(board: Board, methods: list[Method]) -> None:
    task, thinning_ends, now = board.task, None, -1.0
    try:
        while methods and not board.is_settled:
            task.deadline.check()
            if board.draft is not None or board.best:
                methods = [method for method in methods if method.later_share]
                for method in methods:
                    method.share = method.later_share
            if board.best and not board.minimizing:
                elapsed = task.deadline.elapsed
                thinning_ends = thinning_ends or elapsed + min(max(_SHORTEST_THINNING, elapsed / 2), 3.0)
                if elapsed >= thinning_ends:
                    return
            if not (ready := [method for method in methods if method.is_ready()]):
                return
            method = min(ready, key=lambda method: method.clock)
            now = method.clock = max(method.clock, now)  # one that had to wait is owed no time
            task.progress(_progress_text(board, method.name))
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


def _progress_text(board: Board, method: str) -> str:
    best = f"best so far {len(board.best.pieces):,} pieces" if board.best else "no function yet"
    return f"{best}, at least {board.needed} needed; trying {method}"


def _conclusion(task: Task, board: Board, stopped: str | None) -> Result:
    if board.refuted:
        return board.refuted
    if board.best is None:
        result = Result(Status.UNKNOWN, reason=stopped or "the problem is too large for the complete search")
        if board.draft is not None:
            note = f"a function with {len(board.draft):,} pieces looks valid in floating point: try that -m, or none"
            result = replace(result, notes=(note,))
        if board.minimizing and board.lower:  # the certificate is for the bound; nothing certifies `unknown`
            proof = certify(task.system, board.lower).certificate
            result = replace(result, lower_bound=board.needed, certificate=proof)
        return result
    task.progress("shortening the coefficients")
    best = shorten(task.system, board.best, task.deadline)
    task.progress("checking the certificate")
    result = certify(task.system, best, board.lower if board.minimizing else None, with_bound=board.minimizing)
    return replace(result, method=best.method, reason=stopped if board.minimizing and not result.minimal else None)
