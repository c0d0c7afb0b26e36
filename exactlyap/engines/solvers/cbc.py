"""Running the CBC that comes with PuLP, in a scratch folder and under our own deadline."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pulp

from exactlyap.engines.search import Task
from exactlyap.engines.solvers.process import Child
from exactlyap.errors import Fault, OutOfTime
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.rational import mpq

_OPTIONS = "-integerTolerance 1e-9 -primalTolerance 1e-9 -cuts off -preprocess off -maxSolutions 2 -ratioGap 0.5"
_PROGRAM = os.path.abspath(pulp.PULP_CBC_CMD.pulp_cbc_path)


def unit_form(row: SparseRow, variables: Sequence[Any]) -> Any:
    """The row over its 1-norm. With variables in [−1, 1] it stays in [−1, 1], so each big M is about 1."""
    norm = mpq(sum(abs(value) for _, value in row))
    return linear((variables[k], float(value / norm)) for k, value in row)


def linear(terms: Iterable[tuple[Any, float]]) -> Any:
    return pulp.LpAffineExpression(list(terms))


def solve(problem: Any, task: Task, seconds: float | None = None) -> dict[str, float] | None:
    """The nonzero values of a solution. None if CBC says infeasible, or needs more than `seconds`."""
    task.stats.solver_calls += 1
    deadline = task.deadline.within(seconds) if seconds else task.deadline
    # CBC can report "infeasible" when its own time runs out, so its limit is only there in case we are killed.
    options = [*_OPTIONS.split(), "-seconds", str(round(min(deadline.remaining, 1e7) + 5))]
    options += ["-randomCbcSeed", str(1 + task.settings.seed % 2**30)]
    with tempfile.TemporaryDirectory(prefix="exactlyap-") as folder:
        problem.writeMPS(os.path.join(folder, "model.mps"))
        try:
            with Child("CBC", [_PROGRAM, "model.mps", *options, "-solve", "-solution", "answer"], folder) as child:
                while child.read_line(deadline):
                    pass
        except OutOfTime:
            task.deadline.check()
            return None
        answer = Path(folder, "answer")
        status, *lines = answer.read_text().splitlines() or [""] if answer.exists() else [""]
    if status.startswith(("Infeasible", "Integer infeasible")):
        return None
    if not status.startswith(("Optimal", "Stopped")) or "no integer solution" in status:
        raise Fault(f"CBC ended with {status[:80]!r}" if status else "CBC stopped without an answer")
    return {name: float(value) for _, name, value, *_ in (line.lstrip(" *").split() for line in lines)}
