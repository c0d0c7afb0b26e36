"""Two workers against one."""

from __future__ import annotations

import tempfile
from pathlib import Path

import exactlyap as el
from tools.benchmark.common import command, figure, table, two_at_a_time


def _small_refutation(seed: int) -> float:
    return el.solve(el.random_formula(100, answer="no", seed=seed).system(), engine="tree").seconds


def speed_ups() -> str:
    with tempfile.TemporaryDirectory() as folder:
        (systems := Path(folder, "systems")).mkdir()
        for seed in range(16):
            el.random_formula(100, answer="no", seed=seed).system().save(systems / f"{seed}.json")
        el.random_formula(160, answer="no").system().save(hard := Path(folder, "hard.json"))
        campaign = [
            command("bench", systems, "-o", Path(folder, f"{jobs}.jsonl"), "--jobs", jobs)[1] for jobs in (1, 2)
        ]
        runs = [command("solve", hard, "--engine", "tree", "--time-limit", 900, "--jobs", jobs) for jobs in (1, 2)]
    assert all(answer["status"] == "none" for answer, _ in runs)
    apart = [sum(map(_small_refutation, range(2))), sum(two_at_a_time(_small_refutation, [[0], [1]])) / 2]
    jobs = {
        "`bench` on 16 NAE systems, n = 100": campaign,
        "`solve --engine tree` refuting one NAE system, n = 160": [seconds for _, seconds in runs],
        "the machine's own limit: two unrelated runs": apart,
    }
    rows = [[name, figure(one), figure(two), f"{one / two:.2f}"] for name, (one, two) in jobs.items()]
    return table(["job", "one, s", "two, s", "speed-up"], rows)
