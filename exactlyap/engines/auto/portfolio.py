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
from exactlyap.errors import OutOfTime
from exactlyap.model.result import INTERRUPTED, Result, Status
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.shorten import shorten

_LARGEST_DENSE_DIMENSION = 40
_SHORTEST_THINNING = 0.25
_FIRST_CHANCE = 0.2


@dataclass
class Method:
    """The method whose `clock` is least goes next. A clock runs slower for a larger `share`, and may start late."""

    name: str
    search: Search[None]
    share: float
    clock: float
    until_found: bool  # of no more use once a function is known
    spent: float = 0.0
    is_ready: Callable[[], bool] = lambda: True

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
    methods: list[Method] = []

    def add(name: str, search: Callable[[Board], Search[None]], share: float, start: float, until_found: bool) -> None:
        methods.append(Method(name, search(board), share, start, until_found))

    if is_dense and board.rough.modes:
        add("unstable flow", flows.search, 0.2, -1, True)
        if board.task.system.dimension == 2:
            add("planar cycle", cycle.search, 0.5, 0, True)
            add("fan", fan.search, 3, 0, False)
            add("chain", chain.search, 1, 0.02, False)
            add("descent", descent.search, 1, 0.02, False)
            add("growth", growth.search, 0.1, 3, False)
        else:
            add("growth", growth.search, 2 * board.rough.dimension - 3, 0, False)
            add("descent", descent.search, 1, 0.1, False)
        add("thinning", descent.thin, 1, 0, False)
        methods[-1].is_ready = lambda: descent.can_thin(board)
        add("escape", escape.search, 0.3, 0.01, True)
        add("orbit", orbits.search, 0.3, 0.1, True)
        if workers := board.task.workers:
            from exactlyap.engines.parallel.sharing import shared_descent

            add("descent on the workers", lambda board: shared_descent(board, workers), 1, 0.1, False)
    late = 0.04 if methods else 0
    add(
        "tree",
        trees.search,
        3 if board.task.workers else 0.3,
        late,
        bool(methods) and not (board.minimizing or board.wanted),
    )
    add("points", points.search, 0.1, late + 0.05, True)
    return methods


def _share_time(board: Board, methods: list[Method]) -> None:
    task, thinning_ends, now = board.task, None, -1.0
    try:
        while methods and not board.is_settled:
            task.deadline.check()
            if board.draft is not None or board.best:
                methods = [method for method in methods if not method.until_found]
            if board.best and not board.minimizing:
                elapsed = task.deadline.elapsed
                thinning_ends = thinning_ends or elapsed + min(max(_SHORTEST_THINNING, elapsed / 2), 3.0)
                if elapsed >= thinning_ends:
                    return
            if not (ready := [method for method in methods if method.is_ready()]):
                return
            method = min(ready, key=lambda method: method.clock)
            now = method.clock = max(method.clock, now)  # one that had to wait is owed no time
            if board.draft is not None and method.name == "growth":  # from here on, thinning does more
                method.share = min(method.share, 0.4)
            task.progress(_progress_text(board, method.name))
            start = time.monotonic()
            try:
                next(method.search)
            except (StopIteration, np.linalg.LinAlgError):  # a numerical breakdown only ends that method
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
