"""The tree, z3 and CBC on one problem at the same time, with every function judged by all three verifiers."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.solvers.answers import solver_counterexample
from exactlyap.engines.dispatch import attempt, run_engine
from exactlyap.engines.task import Task
from exactlyap.errors import UNAVAILABLE, Fault, OutOfTime, Unavailable, is_unavailable
from exactlyap.exact.linear import Matrix
from exactlyap.files import PathLike, readable_json, write_text
from exactlyap.model.result import INTERRUPTED, Counterexample, Result, Stats, Status
from exactlyap.model.system import System

RIVALS = ("tree", "smt", "milp")
VERIFIERS = ("simplex", "smt", "milp")

_SEARCH_SHARE = 0.9  # of the time limit; the rest is kept for the verifiers
_FAULT = "fault: "

K = TypeVar("K")
T = TypeVar("T")


@dataclass(frozen=True)
class Comparison:
    """`verdicts[engine][verifier]` is what that verifier said of that engine's function: a Status, or `unavailable`."""

    system: System
    pieces: int
    seed: int
    engines: dict[str, Result]
    verdicts: dict[str, dict[str, str]]
    seconds: float
    interrupted: bool = False

    @property
    def contradictions(self) -> list[str]:
        """Disagreements between exact answers. A time-out, an unavailable solver or CBC's tolerance is none."""
        said = [f"{name} {r.reason}" for name, r in self.engines.items() if (r.reason or "").startswith(_FAULT)]
        for name, verdicts in self.verdicts.items():
            said += [f"{name}'s function is rejected by the {v} verifier" for v in verdicts if verdicts[v] == "invalid"]
            said += [f"{name} found a function, but {other} says there is none" for other in self._with(Status.NONE)]
            if getattr(self.engines[name].function, "size", 0) > self.pieces:
                said.append(f"{name}'s function has more than {self.pieces} pieces")
        return said

    @property
    def agree(self) -> bool:
        return not self.contradictions

    @property
    def unavailable(self) -> list[str]:
        """The engines whose solver could not be started."""
        return [name for name, result in self.engines.items() if is_unavailable(result.reason)]

    @property
    def notes(self) -> list[str]:
        hidden = self._with(Status.NONE_ROBUST) if self.verdicts else []
        return [
            f"{name} saw no margin where a function exists: that is CBC's tolerance, no contradiction"
            for name in hidden
        ]

    @property
    def best(self) -> Result:
        """The best-supported answer. If the engines contradict each other, there is none."""
        if not self.agree:
            return Result(Status.UNKNOWN, reason="the engines contradict each other")
        order = [Status.FOUND, Status.NONE_CONVEX, Status.NONE, Status.NONE_ROBUST, Status.UNKNOWN]
        best = min(self.engines.values(), key=lambda result: (not result.certified, order.index(result.status)))
        return replace(best, reason=INTERRUPTED) if self.interrupted and best.status is Status.UNKNOWN else best

    @property
    def status(self) -> Status:
        return self.best.status

    def _with(self, status: Status) -> list[str]:
        return [name for name, r in self.engines.items() if status == r.status.replace("-convex", "")]

    def to_dict(self) -> dict[str, Any]:
        engines = {name: result.to_dict() for name, result in self.engines.items()}
        for name, verdicts in self.verdicts.items():
            engines[name]["verifiers"] = verdicts
        notes = [*self.best.notes, *self.notes]
        summary = {"agree": self.agree, "contradictions": self.contradictions, "notes": notes, "engines": engines}
        if self.unavailable:
            summary[UNAVAILABLE] = self.unavailable
        return self.best.to_dict() | summary | {"seconds": round(self.seconds, 4)}

    def save_reproducer(self, path: PathLike | None = None) -> PathLike:
        """A system file that gives the same run; its `source` holds the seed and what each engine said."""
        data = self.system.to_dict() | {"pieces": self.pieces}
        path = path or f"contradiction-{hashlib.sha256(json.dumps([data, self.seed]).encode()).hexdigest()[:8]}.json"
        data["source"] = f"exactlyap crosscheck --seed {self.seed} on this file gave: {json.dumps(self.to_dict())}"
        write_text(path, readable_json(data) + "\n")
        return path


def compare(task: Task, pieces: int) -> Comparison:
    searching = task.deadline.within(_SEARCH_SHARE * task.deadline.remaining)

    def search(name: str) -> Result:
        own = replace(task.with_settings(engine=name), deadline=searching.within(searching.remaining), stats=Stats())
        try:
            return attempt(own, run_engine)
        except Fault as fault:
            return Result(Status.UNKNOWN, engine=name, reason=f"{_FAULT}{fault}")

    engines = _together({name: partial(search, name) for name in RIVALS}, task.deadline)
    functions = {
        name: r.function.stacked_for(task.system)
        for name, r in engines.items()
        if r.status is Status.FOUND and r.function
    }
    jobs = {(rows, v): partial(_judge, task, v, rows) for rows in functions.values() for v in VERIFIERS}
    judged = _together(jobs, task.deadline)
    verdicts = {name: {v: judged[rows, v] for v in VERIFIERS} for name, rows in functions.items()}
    seed, clock = task.settings.seed, task.deadline
    return Comparison(task.system, pieces, seed, engines, verdicts, clock.elapsed, clock.cancelled)


def _judge(task: Task, verifier: str, pieces: Matrix) -> str:
    try:
        verdict = task.judge(pieces, "") if verifier == "simplex" else solver_counterexample(task, verifier, pieces)
    except OutOfTime:
        return Status.UNKNOWN
    except Unavailable:
        return UNAVAILABLE
    return Status.INVALID if isinstance(verdict, Counterexample) else Status.VALID


def _together(jobs: Mapping[K, Callable[[], T]], deadline: Deadline) -> dict[K, T]:
    """Threads suffice, as z3 and CBC work in processes of their own. Ctrl-C ends the jobs through their deadline."""
    with ThreadPoolExecutor(max(1, len(jobs))) as pool:
        futures = {key: pool.submit(job) for key, job in jobs.items()}
        try:
            while wait(futures.values(), timeout=0.1).not_done:
                pass
        except KeyboardInterrupt:
            deadline.cancel()
    return {key: future.result() for key, future in futures.items()}
