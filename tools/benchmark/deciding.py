"""`decide`: on the instances, on random systems near the border, and beside an LMI."""

from __future__ import annotations

import statistics
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import exactlyap as el
from tools.benchmark.common import INSTANCES, command, figure, table, timed, two_at_a_time
from tools.families import KINDS, borderline_system, stable_system
from tools.peer import has_quadratic
from tools.simulation import contradicts

_COUNT = 500


def _rules(rules: list[str | None]) -> str:
    return ", ".join(f"{rule} {count}" for rule, count in Counter(filter(None, rules)).most_common())


def instances() -> str:
    rows = []
    for folder in ("published", "applications", "large", "maps", "conewise"):
        paths = sorted(set((INSTANCES / folder).glob("*.json")) - {INSTANCES / folder / "answers.json"})
        with ThreadPoolExecutor(2) as pool:
            runs = list(pool.map(lambda path: command("decide", path, "--time-limit", 20), paths))
        times = {path.stem: seconds for path, (answer, seconds) in zip(paths, runs) if answer["certified"]}
        slowest = max(times, key=times.__getitem__)
        rows.append(
            [
                folder,
                f"{len(times)} of {len(paths)}",
                sum(seconds < 2 for seconds in times.values()),
                f"{slowest}, {figure(times[slowest])} s",
                _rules([answer.get("rule") for answer, _ in runs]),
                ", ".join(path.stem for path in paths if path.stem not in times) or "–",
            ]
        )
    return table(["folder", "decided", "within 2 s", "slowest", "rules", "unknown"], rows)


def _borderline(kind: str, seed: int) -> tuple[str, str | None, float, bool]:
    system = borderline_system(kind, seed)
    result, seconds = timed(el.decide, system, time_limit=10)
    return result.status if seconds <= 10 else "unknown", result.rule, seconds, contradicts(system, result)


def borderline() -> str:
    rows = []
    for kind in KINDS:
        statuses, rules, seconds, clashes = zip(*two_at_a_time(_borderline, [(kind, seed) for seed in range(_COUNT)]))
        counts = [statuses.count(status) for status in ("stable", "unstable", "unknown")]
        rows.append([kind, *counts, sum(clashes), figure(statistics.median(seconds)), _rules(list(rules))])
    return table(["kind", "stable", "unstable", "unknown", "contradicted", "median, s", "rules"], rows)


def _race(d: int, seed: int) -> tuple[bool, float, bool, float]:
    system = stable_system(d, 2, "0.01", seed, damping=0)
    result, seconds = timed(el.decide, system, time_limit=120)
    return (*timed(has_quadratic, system, 120), result.status == "stable", seconds)


def beside_an_lmi() -> str:
    rows = []
    for d, count in ((3, 10), (6, 10), (12, 10), (20, 4), (30, 2)):
        settled, lmi, decided, seconds = zip(*two_at_a_time(_race, [(d, seed) for seed in range(count)]))
        worst = max(own / (5 * other + 1) for own, other in zip(seconds, lmi))
        medians = [figure(statistics.median(times)) for times in (lmi, seconds)]
        rows.append([d, count, sum(settled), sum(decided), *medians, figure(worst)])
    return table(["d", "systems", "LMI", "`decide`", "LMI, s", "`decide`, s", "worst share of 5 × LMI + 1 s"], rows)
