"""Systems in discrete time."""

from __future__ import annotations

import csv
import statistics
from concurrent.futures import ThreadPoolExecutor

from exactlyap.exact.rational import rational
from tools.benchmark.common import INSTANCES, figure, measured_command, table

_FOLDER = INSTANCES / "deadline_misses"


def deadline_misses() -> str:
    published = {row["system"]: row for row in csv.DictReader((_FOLDER / "published.csv").read_text().splitlines())}
    with ThreadPoolExecutor(2) as pool:
        runs = dict(
            zip(published, pool.map(lambda name: measured_command("solve", _FOLDER / f"{name}.json"), published))
        )
    rows = []
    for strategy in ("kill_hold", "kill_zero", "skip_hold", "skip_zero", ""):
        names = [name for name in published if strategy in name]
        answers, seconds, megabytes = zip(*(runs[name] for name in names))
        stable = [answer for answer in answers if answer["certified"] and answer["stability"] == "stable"]
        rows.append(
            [
                strategy.replace("_", ", ") or "all",
                sum(published[name]["verdict"] == "stable" for name in names),
                len(stable),
                figure(statistics.median(seconds)),
                figure(max(seconds)),
                max(megabytes),
                max(sum(map(len, answer["pieces"].values())) for answer in stable),
                f"{statistics.median(float(rational(answer['overshoot'])) for answer in stable):.0e}",
            ]
        )
    head = ["strategy", "published", "certified", "median, s", "most, s", "most MB", "most pieces", "median overshoot"]
    return table(head, rows)
