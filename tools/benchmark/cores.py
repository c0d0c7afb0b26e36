"""Two workers against one."""

from __future__ import annotations

import tempfile
from pathlib import Path

import exactlyap as el
from tools.benchmark.common import command, figure, table


def speed_ups() -> str:
    with tempfile.TemporaryDirectory() as folder:
        (systems := Path(folder, "systems")).mkdir()
        for seed in range(16):
            el.random_formula(130, answer="no", seed=seed).system().save(systems / f"{seed}.json")
        el.random_formula(220, answer="no").system().save(hard := Path(folder, "hard.json"))
        campaign = [
            command("bench", systems, "-o", Path(folder, f"{jobs}.jsonl"), "--jobs", jobs)[1] for jobs in (1, 2)
        ]
        runs = [command("solve", hard, "--engine", "tree", "--time-limit", 900, "--jobs", jobs) for jobs in (1, 2)]
    assert all(answer["status"] == "none" for answer, _ in runs)
    jobs = {
        "`bench` on 16 NAE systems, n = 130": campaign,
        "`solve --engine tree` refuting one NAE system, n = 220": [seconds for _, seconds in runs],
    }
    rows = [[name, figure(one), figure(two), f"{one / two:.2f}"] for name, (one, two) in jobs.items()]
    return table(["job", "one, s", "two, s", "speed-up"], rows)
