"""Every engine on one problem at the same time. Whatever one answers is then put to the others."""

from __future__ import annotations

import hashlib
import json
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

from exactlyap.deadline import Deadline
from exactlyap.engines.cegis import confirm
from exactlyap.engines.cegis.solvers.outcomes import solver_counterexample
from exactlyap.engines.cegis.witnesses import Witness
from exactlyap.engines.dispatch import attempt, run_engine
from exactlyap.engines.frame import search_frame
from exactlyap.engines.task import Task
from exactlyap.errors import UNAVAILABLE, Fault, OutOfTime, Unavailable, is_unavailable
from exactlyap.exact.linear import Matrix, apply, product
from exactlyap.exact.rational import Vector, primitive
from exactlyap.explain.from_checker import located_points, proof_of
from exactlyap.files import PathLike, readable_json, write_text
from exactlyap.model.result import INTERRUPTED, Counterexample, Result, Stats, Status
from exactlyap.model.system import System

RIVALS = ("tree", "smt", "milp")
ENGINES = (*RIVALS, "auto")
VERIFIERS = ("simplex", "smt", "milp")  # one for each rival
CONFIRMED, CONTRADICTED = "confirmed", "contradicted"

# Shares of the time limit. The search ends at the first, or at the second if there is a certified answer by then.
_SEARCH_SHARE, _RACE_SHARE = 0.9, 0.25
_HEAD_START, _LONGEST_HEAD_START = 0.1, 6.0  # and seconds; for `auto`, which is seldom slow with a core to itself
CONFIRMING_SHARE = 0.2  # at most; a solver that needs longer has seldom finished in the rest of the time
_RULES_WITH_WITNESSES = ("tree", "chain", "no_convex")
_FAULT = "fault: "

K = TypeVar("K")
T = TypeVar("T")
_Points: TypeAlias = tuple[tuple[Vector, int], ...]  # each with its location


@dataclass(frozen=True)
class Comparison:
    """`verdicts[engine][verifier]` is what that verifier said of that engine's function: a Status, or `unavailable`.

    `encodings[engine][rival]` is whether that rival's encoding admits the function, or has no solution at the
    witnesses of the refutation: `confirmed`, `contradicted`, `unknown` or `unavailable`.
    """

    system: System
    pieces: int
    seed: int
    engines: dict[str, Result]
    verdicts: dict[str, dict[str, str]]
    seconds: float
    interrupted: bool = False
    encodings: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def faults(self) -> list[str]:
        return [f"{name} {r.reason}" for name, r in self.engines.items() if (r.reason or "").startswith(_FAULT)]

    @property
    def contradictions(self) -> list[str]:
        """Disagreements between exact answers. A time-out, an unavailable solver or CBC's tolerance is none."""
        said = self.faults
        for name, verdicts in self.verdicts.items():
            said += [f"{name}'s function is rejected by the {v} verifier" for v in verdicts if verdicts[v] == "invalid"]
            said += [f"{name} found a function, but {other} says there is none" for other in self._with(Status.NONE)]
            if getattr(self.engines[name].function, "size", 0) > self.pieces:
                said.append(f"{name}'s function has more than {self.pieces} pieces")
        for name, rival in self._objections:
            if name in self.verdicts:
                said.append(f"{name}'s function is excluded by the {rival} encoding")
            elif rival == "smt":
                said.append(f"{name} says there is no function, but z3 fits one to its witnesses")
        return said

    @property
    def _objections(self) -> list[tuple[str, str]]:
        return [(name, rival) for name, said in self.encodings.items() for rival in said if said[rival] == CONTRADICTED]

    def confirmed_by(self, rival: str) -> dict[str, bool]:
        """For each answer of another engine that was put to this one, whether it passed every test."""
        verifier = dict(zip(RIVALS, VERIFIERS)).get(rival)
        return {
            name: said[rival] == CONFIRMED and (name not in self.verdicts or self.verdicts[name][verifier] == "valid")
            for name, said in self.encodings.items()
            if verifier and rival in said and name != rival
        }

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
        ] + [
            f"CBC fits a function to {name}'s witnesses within its tolerance, which is no contradiction"
            for name, rival in self._objections
            if rival == "milp" and name not in self.verdicts
        ]

    @property
    def best(self) -> Result:
        """The best-supported answer. If the engines contradict each other, there is none."""
        if not self.agree:
            return Result(Status.UNKNOWN, reason="the engines contradict each other")
        order = ["found", "safe", "unsafe", "none-convex", "none", "none-robust", "unknown"]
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
        for name, said in self.encodings.items():
            engines[name]["encodings"] = said
        for rival in (name for name in self.engines if name != "auto"):
            engines[rival]["confirmed"] = [name for name, passed in self.confirmed_by(rival).items() if passed]
        notes = [*self.best.notes, *self.notes]
        summary = {"agree": self.agree, "contradictions": self.contradictions, "notes": notes, "engines": engines}
        if self.unavailable:
            summary[UNAVAILABLE] = self.unavailable
        return self.best.to_dict() | summary | {"seconds": round(self.seconds, 4)}

    def _problem(self) -> dict[str, Any]:
        return self.system.to_dict() | {"pieces": self.pieces}

    def save_reproducer(self, path: PathLike | None = None) -> PathLike:
        """A system file that gives the same run; its `source` holds the seed and what each engine said."""
        data = self._problem()
        path = path or f"contradiction-{hashlib.sha256(json.dumps([data, self.seed]).encode()).hexdigest()[:8]}.json"
        data["source"] = f"exactlyap crosscheck --seed {self.seed} on this file gave: {json.dumps(self.to_dict())}"
        write_text(path, readable_json(data) + "\n")
        return path


def compare(task: Task, pieces: int) -> Comparison:
    limit, clock = task.deadline.remaining, task.deadline
    engines = race(task, dict.fromkeys(ENGINES, run_engine))
    functions = {
        name: r.function.stacked_for(task.system)
        for name, r in engines.items()
        if r.status is Status.FOUND and r.function
    }
    refutations = {name: points for name, r in engines.items() if (points := _witnesses(r))}
    task = replace(task, deadline=clock.within(CONFIRMING_SHARE * limit))
    jobs: dict[tuple[str, str, object], Callable[[], str]] = {}
    for rows in functions.values():
        jobs |= {("verifier", v, rows): partial(_verified, task, v, rows) for v in VERIFIERS}
        jobs |= {("encoding", rival, rows): partial(_admitted, task, rival, rows, pieces) for rival in RIVALS}
    for points in refutations.values():
        jobs |= {("encoding", rival, points): partial(_refuted, task, rival, points, pieces) for rival in RIVALS[1:]}
    said = together({key: partial(reached, job) for key, job in jobs.items()}, clock)
    verdicts = {name: {v: said["verifier", v, rows] for v in VERIFIERS} for name, rows in functions.items()}
    encodings = {
        name: {rival: said[key] for rival in RIVALS if (key := ("encoding", rival, answer)) in said}
        for name, answer in (*functions.items(), *refutations.items())
    }
    seed = task.settings.seed
    return Comparison(task.system, pieces, seed, engines, verdicts, clock.elapsed, clock.cancelled, encodings)


def race(task: Task, works: Mapping[str, Callable[[Task], Result]]) -> dict[str, Result]:
    limit, answered, rivals_may_start = task.deadline.remaining, list[str](), threading.Event()
    clock = Deadline(_SEARCH_SHARE * limit)  # apart from the task's, as it is called off without Ctrl-C too

    def search(name: str) -> Result:
        if name != "auto":
            rivals_may_start.wait(min(_HEAD_START * limit, _LONGEST_HEAD_START))
        own = replace(task, deadline=clock.within(clock.remaining), stats=Stats())
        try:
            result = replace(
                attempt(own.with_settings(engine=name) if name in ENGINES else own, works[name]), engine=name
            )
        except Fault as fault:
            return Result(Status.UNKNOWN, engine=name, reason=f"{_FAULT}{fault}")
        finally:
            rivals_may_start.set()
        if result.certified:
            answered.append(name)
        if result.reason == INTERRUPTED and not task.deadline.cancelled:
            return replace(result, reason=f"stopped, as {answered[0]} had answered")
        return result

    def watch() -> None:
        if task.deadline.cancelled or (answered and clock.elapsed > _RACE_SHARE * limit):
            clock.cancel()

    return together({name: partial(search, name) for name in works}, task.deadline, watch)


def _witnesses(result: Result) -> _Points:
    return tuple(located_points(proof_of(result))) if result.rule in _RULES_WITH_WITNESSES else ()


def reached(job: Callable[[], str]) -> str:
    try:
        return job()
    except OutOfTime:
        return Status.UNKNOWN
    except Unavailable:
        return UNAVAILABLE


def _verified(task: Task, verifier: str, pieces: Matrix) -> str:
    verdict = task.judge(pieces, "") if verifier == "simplex" else solver_counterexample(task, verifier, pieces)
    return Status.INVALID if isinstance(verdict, Counterexample) else Status.VALID


def _admitted(task: Task, rival: str, function: Matrix, pieces: int) -> str:
    if task.system.count(function) > pieces:  # a contradiction of its own
        return Status.UNKNOWN
    frame = search_frame(task)
    moved = function if frame.back is None else product(function, frame.back)
    answer = confirm.admits(replace(task, system=frame.system), rival, moved, pieces)
    return Status.UNKNOWN if answer is None else CONFIRMED if answer else CONTRADICTED


def _refuted(task: Task, rival: str, points: _Points, pieces: int) -> str:
    frame = search_frame(task)
    witnesses = [Witness(frame.system, primitive(apply(frame.change, x) if frame.change else x), k) for x, k in points]
    return CONFIRMED if confirm.refutes(replace(task, system=frame.system), rival, witnesses, pieces) else CONTRADICTED


def together(
    jobs: Mapping[K, Callable[[], T]], deadline: Deadline, watch: Callable[[], None] = lambda: None
) -> dict[K, T]:
    """Threads suffice, as z3 and CBC work in processes of their own. Ctrl-C ends the jobs through their deadline."""
    with ThreadPoolExecutor(max(1, len(jobs))) as pool:
        futures = {key: pool.submit(job) for key, job in jobs.items()}
        try:
            while wait(futures.values(), timeout=0.1).not_done:
                watch()
        except KeyboardInterrupt:
            deadline.cancel()
            watch()
    return {key: future.result() for key, future in futures.items()}
