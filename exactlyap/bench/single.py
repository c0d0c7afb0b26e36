"""One run of a campaign, in a process of its own so that its time and memory can be capped."""

from __future__ import annotations

import json
import os
import platform
import signal
import sys
import tempfile
import threading
import time
import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import metadata
from typing import Any

import psutil

import exactlyap
from exactlyap.deadline import Deadline
from exactlyap.errors import ExactlyapError, Fault, InputError, OutOfTime
from exactlyap.model.result import Result
from exactlyap.model.settings import Settings
from exactlyap.model.system import System
from exactlyap.processes import Child, python_command

DIED = "its process died"

_WATCH_SECONDS = 0.2
_GRACE_SECONDS = 5.0  # for starting up, and for checking a proof that was found just in time
_KEPT = "status certified stability seconds method rule reason solver_answer stats"


@dataclass(frozen=True)
class Run:
    """It carries the system itself, so a worker needs no shared disk."""

    instance: str
    digest: str
    system: str
    max_pieces: int | None
    engine: str
    seed: int
    time_limit: float
    memory_limit: float


def perform(run: Run) -> dict[str, Any]:
    """The run's record. Past either limit it is killed, with whatever solver it started."""
    deadline, peak, answer = Deadline(1.1 * run.time_limit + _GRACE_SECONDS), 0.0, None
    with (
        tempfile.TemporaryDirectory(prefix="exactlyap-") as folder,
        Child("the run", python_command(__name__, folder, str(os.getpid())), folder) as child,
    ):
        child.write_line(json.dumps(asdict(run)))
        while answer is None:
            with suppress(OutOfTime):
                line = child.read_line(Deadline(0.05))
                answer = json.loads(line) if line else _unknown(f"{DIED} ({child.last_words()})")
            if (peak := max(peak, _megabytes(child.pid))) > run.memory_limit and answer is None:
                answer = _unknown(f"the memory limit of {run.memory_limit:g} MB ran out")
            elif answer is None and not deadline.remaining:
                answer = _unknown(f"the time limit of {run.time_limit:g} s ran out")
    settings = {key: value for key, value in asdict(run).items() if key != "system"}
    return (
        settings
        | {"seconds": round(deadline.elapsed, 4)}
        | answer
        | {"megabytes": round(peak), "versions": _versions()}
    )


def _unknown(reason: str) -> dict[str, Any]:
    return {"status": "unknown", "certified": False, "reason": reason}


def _megabytes(pid: int) -> float:
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        return float(sum(process.memory_info().rss for process in [root, *root.children(recursive=True)]) / 2**20)
    return 0.0


def _versions() -> dict[str, str]:
    versions = {"exactlyap": exactlyap.__version__, "python": platform.python_version()}
    for name in ("gmpy2", "numpy", "highspy", "z3-solver", "pulp"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _stop_with_parent(pid: int) -> None:
    """It polls, as on Windows a thread that waits for the end of input deadlocks with the first import of NumPy."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    signal.raise_signal(signal.SIGINT)


def _answer(system: System, run: Run) -> Result:
    """On a question about safety, the engine smt is Spacer."""
    from exactlyap.admission import asks_safety
    from exactlyap.engines.dispatch import attempt
    from exactlyap.engines.horn import run_spacer
    from exactlyap.engines.task import Task

    if not asks_safety(system):
        return exactlyap.solve(system, engine=run.engine, time_limit=run.time_limit, seed=run.seed)
    if run.engine == "auto":
        return exactlyap.safe(system, time_limit=run.time_limit, seed=run.seed)
    if run.engine != "smt" or system.is_timed:
        raise InputError(f"the engine {run.engine} does not take this question about safety")
    return attempt(
        Task(system, Settings(time_limit=run.time_limit, seed=run.seed), Deadline(run.time_limit)), run_spacer
    )


def _child_main() -> None:
    run = Run(**json.loads(sys.stdin.readline()))
    tempfile.tempdir, parent = sys.argv[1:]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_stop_with_parent, args=[int(parent)], daemon=True).start()
    try:
        result = _answer(exactlyap.loads(run.system), run)
        answer = {key: value for key, value in result.to_dict().items() if key in _KEPT.split()}
        answer |= {"piece_count": result.function.size} if result.function else {}
    except ExactlyapError as error:
        answer = _unknown(str(error)) | ({"fault": True} if isinstance(error, Fault) else {})
    print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    _child_main()
