"""Two workers against one."""

from __future__ import annotations

import tempfile
from pathlib import Path

import exactlyap as el
from tools.benchmark.common import command, figure, path_of, table


def _refuting(path: Path, pieces: int) -> list[float]:
    line = ["solve", path, "-m", pieces, "--engine", "tree", "--time-limit", 300]
    answers, times = zip(*(command(*line, "--jobs", jobs) for jobs in (1, 2)))
    assert all(answer["status"] == "none" for answer in answers)
    return list(times)


def speed_ups() -> str:
    with tempfile.TemporaryDirectory() as folder:
        (systems := Path(folder, "systems")).mkdir()
        for seed in range(16):
            el.random_formula(130, answer="no", seed=seed).system().save(systems / f"{seed}.json")
        el.random_formula(200, answer="no").system().save(hard := Path(folder, "hard.json"))
        campaign = [
            command("bench", systems, "-o", Path(folder, f"{jobs}.jsonl"), "--jobs", jobs)[1] for jobs in (1, 2)
        ]
        jobs = {
            "`bench` on 16 NAE systems, n = 130": campaign,
            "the tree refuting one NAE system, n = 200": _refuting(hard, 2),
            "the tree refuting paper_rotation with 4 pieces": _refuting(path_of("paper_rotation"), 4),
        }
    rows = [[name, figure(one), figure(two), f"{one / two:.2f}"] for name, (one, two) in jobs.items()]
    return table(["job", "one, s", "two, s", "speed-up"], rows)
