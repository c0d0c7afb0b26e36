"""Running the CBC that comes with PuLP, or else one on PATH, in a scratch folder and under our own deadline."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from exactlyap.deadline import Deadline
from exactlyap.engines.task import Task
from exactlyap.errors import Fault, OutOfTime, Unavailable
from exactlyap.exact.linear import SparseRow
from exactlyap.exact.rational import mpq
from exactlyap.processes import Child

try:
    import pulp
except ImportError as error:
    raise Unavailable(f'PuLP could not be imported ({error}); run pip install --force-reinstall "pulp<4"') from None

# PuLP has no types.
Model: TypeAlias = Any
Variable: TypeAlias = Any
Expression: TypeAlias = Any

_GRACE_SECONDS = 5  # CBC's own limit comes this long after ours, so that ours always comes first
_LONGEST_SECONDS = 1e7  # stands for no limit
_OPTIONS = "-integerTolerance 1e-9 -primalTolerance 1e-9 -cuts off -preprocess off -maxSolutions 2 -ratioGap 0.5"
_BUNDLED = pulp.PULP_CBC_CMD.pulp_cbc_path
_REMEDY = "put a working cbc on PATH, as by brew install cbc or apt install coinor-cbc"


def unit_form(row: SparseRow, variables: Sequence[Variable]) -> Expression:
    """The row over its 1-norm. With variables in [−1, 1] it stays in [−1, 1], so each big M is about 1."""
    norm = mpq(sum(abs(value) for _, value in row))
    return linear((variables[k], float(value / norm)) for k, value in row)


def linear(terms: Iterable[tuple[Variable, float]]) -> Expression:
    return pulp.LpAffineExpression(list(terms))


def solve(problem: Model, task: Task, seconds: float | None = None) -> dict[str, float] | None:
    """The nonzero values of a solution. None if CBC says infeasible, or needs more than `seconds`."""
    task.stats.solver_calls += 1
    deadline = task.deadline.within(seconds) if seconds else task.deadline
    # CBC can report "infeasible" when its own time runs out, so its limit is only there in case we are killed.
    options = [*_OPTIONS.split(), "-seconds", str(round(min(deadline.remaining, _LONGEST_SECONDS) + _GRACE_SECONDS))]
    options += ["-randomCbcSeed", str(1 + task.settings.seed % 2**30)]
    with tempfile.TemporaryDirectory(prefix="exactlyap-") as folder:
        problem.writeMPS(os.path.join(folder, "model.mps"))
        try:
            status, *lines = _first_answer(options, folder, deadline)
        except OutOfTime:
            task.deadline.check()
            return None
    if status.startswith(("Infeasible", "Integer infeasible")):
        return None
    if not status.startswith(("Optimal", "Stopped")) or "no integer solution" in status:
        raise Fault(f"CBC ended with {status[:80]!r}")
    return {name: float(value) for _, name, value, *_ in (line.lstrip(" *").split() for line in lines)}


def _programs() -> Iterator[tuple[str, str]]:
    """PuLP has no CBC for some machines, such as Apple Silicon without Rosetta."""
    yield "PuLP's CBC", os.path.abspath(_BUNDLED)
    if on_path := shutil.which("cbc"):
        yield "the cbc on PATH", os.path.abspath(on_path)


def _first_answer(options: Sequence[str], folder: str, deadline: Deadline) -> list[str]:
    """The lines of the solution file, from the first CBC that starts."""
    causes = []
    for name, program in _programs():
        try:
            return _answer(name, program, options, folder, deadline)
        except Unavailable as error:
            causes.append(error.args[0])
    raise Unavailable("; ".join([*causes, _REMEDY]))


def _answer(name: str, program: str, options: Sequence[str], folder: str, deadline: Deadline) -> list[str]:
    # Without preprocessing, CBC crashes where the bounds alone make a model infeasible.
    for more in ((), ("-preprocess", "on")):
        with Child(name, [program, "model.mps", *options, *more, "-solve", "-solution", "answer"], folder) as child:
            while child.read_line(deadline):
                pass
            answer = Path(folder, "answer")
            lines = answer.read_text().splitlines() if answer.exists() else []
            if lines:
                return lines
            cause = child.last_words()
    # A CBC that broke on this model still prints its banner when it is given none.
    with Child(name, [program, "-quit"], folder) as child:
        if not child.read_line(deadline):
            raise Unavailable(f"{name} could not be started ({cause})")
    raise Fault(f"CBC stopped without an answer ({cause})")
