"""The calls that users make."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from exactlyap import checker
from exactlyap.deadline import Deadline
from exactlyap.engines.dispatch import run_engine
from exactlyap.engines.search import Task
from exactlyap.errors import InputError, InputWarning, OutOfTime
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import numeral
from exactlyap.files import PathLike
from exactlyap.formats.pieces import load_pieces
from exactlyap.formats.systems import load
from exactlyap.model.function import Function
from exactlyap.model.result import INTERRUPTED, Certificate, Counterexample, Result, Status
from exactlyap.model.settings import DEFAULT_TIME_LIMIT, Settings
from exactlyap.model.system import Positivity, System
from exactlyap.proofs.certificates import certify, proved_result
from exactlyap.proofs.findings import Found
from exactlyap.verifier.gaps import find_gap

_GAP_SECONDS = 0.3


def solve(
    system: System | PathLike,
    pieces: int | None = None,
    *,
    engine: str = "auto",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    branching: str | None = None,
    center: str = "chebyshev",
    epsilon: Any = None,
    arithmetic: str = "guided",
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Find a Lyapunov function with at most `pieces` pieces, or prove that there is none."""
    system = as_system(system)
    pieces = system.pieces if pieces is None else pieces
    settings = Settings(pieces, engine, time_limit, seed, branching, center, epsilon, arithmetic)
    return answer(system, settings, run_engine, progress)


def verify(system: System | PathLike, pieces: Any, *, time_limit: float | None = None) -> Result:
    """Decide exactly whether `pieces` (rows, a Function, a Certificate or a file) form a Lyapunov function."""
    system = as_system(system)
    rows = _as_pieces(pieces, system)

    def judge(task: Task) -> Result:
        verdict = task.judge(rows, "simplex")
        if isinstance(verdict, Found):
            return replace(certify(task.system, verdict), status=Status.VALID)
        return _rejection(task.system, rows, verdict)

    return replace(answer(system, Settings(time_limit=time_limit), judge), engine="simplex")


def check(certificate: Certificate | dict[str, Any] | PathLike, system: System | PathLike | None = None) -> Result:
    """Run the checker on a certificate. With `system`, the certificate must also be about that system."""
    clock = Deadline()
    about = None if system is None else as_system(system).to_dict()
    is_file = isinstance(certificate, str | os.PathLike)
    try:
        data: Any = checker.load(certificate) if is_file else getattr(certificate, "data", certificate)
        proved = checker.check(data, about)
    except checker.Unreadable as error:
        raise InputError(f"{certificate if is_file else 'certificate'}: {error}") from None
    except checker.Rejected as error:
        return Result(Status.INVALID, reason=str(error), engine="checker", seconds=clock.elapsed)
    result = proved_result(proved, data)
    return replace(result, status=Status.VALID, claim=result.status, engine="checker", seconds=clock.elapsed)


def as_system(system: System | PathLike) -> System:
    return system if isinstance(system, System) else load(system)


def answer(
    system: System, settings: Settings, work: Callable[[Task], Result], progress: Callable[[str], None] | None = None
) -> Result:
    """Do `work` under the time limit. Running out of time, or Ctrl-C, is `unknown`."""
    task = Task(system, settings, Deadline(settings.time_limit), progress=progress or (lambda text: None))
    notes: tuple[str, ...] = ()
    try:
        notes = _gap_notes(task)
        result = work(task)
    except OutOfTime:
        result = Result(Status.UNKNOWN, reason=f"the time limit of {settings.time_limit:g} s ran out")
    except KeyboardInterrupt:
        result = Result(Status.UNKNOWN, reason=INTERRUPTED)
    if notes and result.rule == "too_few":
        notes += ('the domains leave gaps: if V need only be positive on them, set positivity = "domains"',)
    notes += result.notes
    return replace(result, engine=settings.engine, seconds=task.deadline.elapsed, stats=task.stats, notes=notes)


def _gap_notes(task: Task) -> tuple[str, ...]:
    if task.system.positivity is Positivity.DOMAINS:
        return ()
    if (point := find_gap(task.system, task.deadline.within(_GAP_SECONDS))) is None:
        return ()
    note = f"the domains leave a gap: no mode is active at {_point_text(point)}, so nothing is proved about it"
    warnings.warn(note, InputWarning, stacklevel=4)
    return (note,)


def _point_text(point: tuple[Any, ...]) -> str:
    return f"({', '.join(map(numeral, point))})"


def _as_pieces(pieces: Any, system: System) -> Matrix:
    if isinstance(pieces, str | os.PathLike):
        return load_pieces(pieces, system.variables)
    if isinstance(pieces, Certificate):
        pieces = pieces.data["claim"].get("pieces")
    return Function(pieces.pieces if isinstance(pieces, Function) else pieces, system.variables).pieces


def _rejection(system: System, pieces: Matrix, failure: Counterexample) -> Result:
    where = f"at x = {_point_text(failure.point)}, the maximal piece pieces[{failure.piece}]"
    what = "is not positive" if failure.condition == "positivity" else f"does not decrease under modes[{failure.mode}]"
    function = Function(pieces, system.variables)
    return Result(Status.INVALID, function=function, counterexample=failure, reason=f"{where} {what}")
