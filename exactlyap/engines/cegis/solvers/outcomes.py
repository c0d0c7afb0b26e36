"""Results from z3 and CBC: their own word first, then a proof of it from the exact engine if time remains."""

from __future__ import annotations

import importlib
from contextlib import suppress
from dataclasses import replace

from exactlyap.engines.cegis.solvers.backend import Solver
from exactlyap.engines.cegis.solvers.loop import Loop, Refusal
from exactlyap.engines.cegis.tree.replay import replay
from exactlyap.engines.frame import Frame
from exactlyap.engines.task import Task, finish, present
from exactlyap.errors import Fault, OutOfTime
from exactlyap.exact.linear import Matrix
from exactlyap.model.result import Counterexample, Result, Status
from exactlyap.proofs.certificates import certify
from exactlyap.proofs.findings import Found


def solver_named(engine: str) -> Solver:
    """Imported only when asked for, so that one runs even if the other is broken."""
    # Unlike `from ... import`, this lets each thread see why the import fails.
    solver: Solver = importlib.import_module(f"{__package__}.{engine}")
    return solver


def solve_by_solver(task: Task, frame: Frame, pieces: int) -> Result:
    inner = replace(task, system=frame.system)
    with solver_named(task.settings.engine).backend(inner, pieces) as backend:
        outcome = Loop(inner, pieces, backend).run()
    if isinstance(outcome, Found):
        return present(task, frame.found(task, outcome))
    return _proved(task, frame, pieces, outcome)


def _proved(task: Task, frame: Frame, pieces: int, refusal: Refusal) -> Result:
    note = "the replay of the solver's witnesses into a proof did not finish"
    with suppress(OutOfTime, KeyboardInterrupt):
        if refutation := finish(replay(replace(task, system=frame.system), pieces, refusal.witnesses), task.deadline):
            return replace(present(task, frame.refutation(refutation)), method="replay", solver_answer=refusal.answer)
        if refusal.status is Status.NONE:
            raise Fault("z3 says unsat, yet the exact engine satisfies the same witnesses")
        note = "in exact arithmetic the witnesses can be satisfied, so this answer is due to CBC's tolerance"
    return Result(
        refusal.status,
        time=task.system.time,
        max_pieces=pieces,
        solver_answer=refusal.answer,
        notes=(note,),
        rate=task.rate or None,
    )


def solver_counterexample(task: Task, engine: str, pieces: Matrix) -> Counterexample | None:
    """The solver's own verdict on a function. Any counterexample has been confirmed exactly."""
    failures = (solver_named(engine).counterexample(task, pieces, k) for k in range(len(task.system.locations)))
    return next(filter(None, failures), None)


def verify_by_solver(task: Task, engine: str, pieces: Matrix) -> Result:
    if failure := solver_counterexample(task, engine, pieces):
        return failure.result(task.system, pieces, solver_answer="sat" if engine == "smt" else "feasible")
    answer = "unsat" if engine == "smt" else "infeasible"
    verdict = task.judge(pieces, "simplex")
    if isinstance(verdict, Found):
        return replace(certify(task.system, verdict), status=Status.VALID, solver_answer=answer)
    if engine == "smt":
        raise Fault("z3 accepts a function that the simplex verifier rejects")
    note = "CBC missed this exact counterexample, within its tolerance"
    return verdict.result(task.system, pieces, solver_answer=answer, notes=(note,))
