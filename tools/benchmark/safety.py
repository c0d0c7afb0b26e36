"""Safety: the published problems beside Spacer, other coordinates, sharp bounds, and random problems."""

from __future__ import annotations

import random
import warnings
from collections import Counter
from statistics import geometric_mean

import exactlyap as el
from exactlyap.deadline import Deadline
from exactlyap.engines import horn
from exactlyap.engines.dispatch import attempt
from exactlyap.engines.task import Task
from exactlyap.model.settings import Settings
from tools import affine, differential
from tools.benchmark.common import INSTANCES, figure, table, timed, two_at_a_time, warm_up

_LIMIT, _LONG_LIMIT, _RANDOM_LIMIT = 20.0, 300.0, 2.0
_PATHS = sorted((INSTANCES / "safety").glob("*.toml"))


def beside_spacer() -> str:
    warm_up()
    el.safe(INSTANCES / "safety" / "hi_ord_4.toml")
    rows, ratios = [], []
    for path in _PATHS:
        system, reading = timed(el.load, path)
        result, seconds = timed(el.safe, system, time_limit=_LIMIT)
        spacer = attempt(Task(system, Settings(time_limit=_LIMIT), Deadline(_LIMIT)), horn.run_spacer)
        assert {result.status, spacer.status} != {"safe", "unsafe"}
        ours, theirs = figure(seconds), "–" if spacer.status == "unknown" else figure(spacer.seconds)
        if not horn.obstacle(system):
            ratios.append(min(spacer.seconds, _LIMIT) / min(seconds, _LIMIT))
        if not result.certified:
            result, seconds = timed(el.safe, system, time_limit=_LONG_LIMIT)
            ours = f"– ({figure(seconds)} in the second run)" if result.certified else "–"
        size = result.invariant.size if result.invariant else f"{len(result.trajectory or ()) - 1} steps"
        proof = [result.method, size] if result.certified else ["", ""]
        rows.append(
            [path.stem, result.status, *proof, figure(reading), ours, "n/a" if horn.obstacle(system) else theirs]
        )
    summary = f"On the {len(ratios)} problems that Spacer takes, `safe` is {geometric_mean(ratios):.0f} times as fast."
    return table(["problem", "answer", "method", "proof", "reading", "`safe`", "Spacer"], rows) + f"\n\n{summary}"


def _moved(k: int, seed: int) -> tuple[str, float]:
    result = el.safe(affine.in_other_coordinates(el.load(_PATHS[k]), random.Random(seed)), time_limit=_LIMIT)
    return result.status, result.seconds


def sharpness() -> str:
    quick = [k for k, path in enumerate(_PATHS) if path.stem not in ("train_speed_5", "platoon_switched")]
    jobs = [(k, seed) for k in quick for seed in range(3)]
    runs = two_at_a_time(_moved, jobs)
    right = sum(
        status == ("unsafe" if "unsafe" in _PATHS[k].stem else "safe") for (k, _), (status, _) in zip(jobs, runs)
    )
    rows = []
    for name in affine.KNOWN_PEAKS:
        results = [el.safe(affine.near_its_peak(name, f"{sign}1e-12"), time_limit=_LIMIT) for sign in "+-"]
        rows.append([name, *(f"{result.status} in {figure(result.seconds)}" for result in results)])
    slowest = figure(max(seconds for _, seconds in runs))
    summary = f"In other coordinates, {right} of {len(jobs)} runs give the same answer; the slowest takes {slowest} s."
    return f"{summary}\n\n{table(['system', 'above', 'below'], rows)}"


def _block(first: int) -> tuple[dict[str, Counter[str]], int]:
    warnings.simplefilter("ignore")
    counts, failures = differential.run_affine(range(first, first + 10), _RANDOM_LIMIT)
    for system in failures:
        system.save(f"contradiction-{system.name}.json")
    return dict(counts), len(failures)


def random_problems() -> str:
    blocks = two_at_a_time(_block, [[first] for first in range(1000, 2000, 10)])
    statuses = ("safe", "unsafe", "unknown", "not asked")

    def total(name: str, status: str) -> int:
        return sum(counts.get(name, Counter())[status] for counts, _ in blocks)

    rows = [[title, *(total(name, s) for s in statuses)] for name, title in (("safe", "`safe`"), ("spacer", "Spacer"))]
    return (
        f"{table(['', *statuses], rows)}\n\nContradictions and faults: {sum(count for _, count in blocks)}. "
        f"Settled by Spacer alone: {total('only spacer', 'yes')}."
    )
