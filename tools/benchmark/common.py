"""Timing and tables."""

from __future__ import annotations

import json
import multiprocessing
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import exactlyap as el
from tools.samples import PUBLISHED

DOCS = Path(__file__).parents[2] / "docs"
ANSWERS = json.loads((PUBLISHED / "answers.json").read_text())

INSTANCES = PUBLISHED.parent
# getrusage would report the benchmark's own peak, which a child inherits.
_WITH_PEAK = """import re, sys; from exactlyap.cli.main import main; main(sys.argv[1:])
print(re.findall(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[0])"""

T = TypeVar("T")


def path_of(name: str) -> Path:
    return PUBLISHED / f"{name}.json"


def timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def measured_command(*arguments: object) -> tuple[dict[str, Any], float, int]:
    """The answer of the command line, its time with start-up, and its peak memory in megabytes."""
    line = [sys.executable, "-c", _WITH_PEAK, *map(str, arguments), "--json"]
    done, seconds = timed(subprocess.run, line, capture_output=True, text=True)
    answer, peak = done.stdout.splitlines()
    return json.loads(answer), seconds, int(peak) // 1024


def command(*arguments: object) -> tuple[dict[str, Any], float]:
    return measured_command(*arguments)[:2]


def warm_up() -> None:
    """Load the libraries, so that a solve time is not an import time."""
    el.solve(path_of("spring_pid"))
    for engine in ("tree", "milp"):
        el.solve(path_of("paper_oscillator"), 3, engine=engine)


def two_at_a_time(work: Callable[..., T], jobs: Iterable[Sequence[Any]]) -> list[T]:
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), warm_up) as pool:
        return list(pool.map(work, *zip(*jobs)))


def figure(value: float) -> str:
    return f"{value:.0f}" if 9.95 <= value < 1e4 else f"{value:.2g}"


def cell(result: el.Result) -> str:
    """Seconds for a certified answer, marked if it is not certified; a dash for none."""
    return "–" if result.status == "unknown" else figure(result.seconds) + ("" if result.certified else "†")


def table(head: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (head, ["---"] * len(head), *rows))
