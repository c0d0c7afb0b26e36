"""This tree beside an earlier release, on one core each, with the same question at the same time."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tools.benchmark.common import DOCS, figure, table
from tools.benchmark.corpus import Case, cases

RELEASE = "17fa3ad"
ROOT = DOCS.parent
_WARMING = ("spring_pid", "sampled", "jr_halfplanes")


class Runner:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdin and process.stdout
        self._questions, self._answers = process.stdin, process.stdout

    def ask(self, case: Case, without: str | None = None) -> None:
        print(json.dumps([case.call, case.subject, case.options, without]), file=self._questions, flush=True)

    def answer(self) -> dict[str, Any]:
        return dict(json.loads(self._answers.readline()))


@contextmanager
def runner(package_root: Path | str, corpus: list[Case]) -> Iterator[Runner]:
    """With its libraries loaded, so that no time is an import's."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("runner.py"))]
    environment = os.environ | {"PYTHONPATH": str(package_root), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, env=environment, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        started = Runner(child)
        for case in corpus:
            if case.name in _WARMING:
                started.ask(case)
                started.answer()
        yield started


def race(corpus: list[Case]) -> Iterator[tuple[Case, dict[str, Any], dict[str, Any]]]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE, "exactlyap"], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        with runner(folder, corpus) as old, runner(ROOT, corpus) as new:
            for case in corpus:
                old.ask(case)
                new.ask(case)
                yield case, old.answer(), new.answer()


def side_by_side() -> str:
    runs, rows = list(race(cases())), []
    for group in [*dict.fromkeys(case.group for case, _, _ in runs), "all"]:
        own = [(case, old, new) for case, old, new in runs if group in (case.group, "all")]
        sides = [old for _, old, _ in own], [new for _, _, new in own]
        settled = [sum(answer["status"] != "unknown" for answer in side) for side in sides]
        means = [statistics.geometric_mean(answer["seconds"] for answer in side) for side in sides]
        lost = [case.name for case, old, new in own if old["status"] not in ("unknown", new["status"])]
        rows.append([group, len(own), *settled, *map(figure, means), f"{means[1] / means[0]:.2f}", "; ".join(lost)])
    return table(["group", "cases", f"settled by {RELEASE}", "now", f"{RELEASE}, s", "now, s", "ratio", "lost"], rows)
