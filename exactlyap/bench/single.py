"""One run of a campaign, in a process of its own so that its time and memory can be capped."""

from __future__ import annotations

import json
import os
import platform
import signal
import sys
import tempfile
import threading
import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import metadata
from typing import Any

import psutil

import exactlyap
from exactlyap.cluster import HOME, kill_tree
from exactlyap.deadline import Deadline
from exactlyap.engines.solvers.process import Child
from exactlyap.errors import ExactlyapError, Fault, OutOfTime

_GRACE_SECONDS = 5.0  # for starting up, and for checking a proof that was found just in time
_KEPT = "status certified seconds method rule reason solver_answer stats"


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
        Child("the run", [sys.executable, "-m", __name__, folder], HOME) as child,
    ):
        try:
            child.write_line(json.dumps(asdict(run)))
            while answer is None:
                with suppress(OutOfTime):
                    answer = json.loads(child.read_line(Deadline(0.05)) or "{}") or _unknown("its process died")
                if (peak := max(peak, _megabytes(child.pid))) > run.memory_limit and answer is None:
                    answer = _unknown(f"the memory limit of {run.memory_limit:g} MB ran out")
                elif answer is None and not deadline.remaining:
                    answer = _unknown(f"the time limit of {run.time_limit:g} s ran out")
        finally:
            kill_tree(child.pid)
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
    libraries = {name: metadata.version(name) for name in ("gmpy2", "numpy", "highspy", "z3-solver", "pulp")}
    return {"exactlyap": exactlyap.__version__, "python": platform.python_version(), **libraries}


def _child_main() -> None:
    run = Run(**json.loads(sys.stdin.readline()))
    tempfile.tempdir = sys.argv[1]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def stop_with_parent() -> None:
        os.read(0, 1)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    try:
        system = exactlyap.loads(run.system)
        result = exactlyap.solve(system, engine=run.engine, time_limit=run.time_limit, seed=run.seed)
        answer = {key: value for key, value in result.to_dict().items() if key in _KEPT.split()}
        answer |= {"piece_count": len(result.function.pieces)} if result.function else {}
    except ExactlyapError as error:
        answer = _unknown(str(error)) | ({"fault": True} if isinstance(error, Fault) else {})
    print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    _child_main()
