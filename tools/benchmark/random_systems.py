"""The share of seeded random systems that the default engine certifies in 30 s."""

from __future__ import annotations

import itertools
import statistics
from collections import Counter

import exactlyap as el
from tools.benchmark.common import figure, table, two_at_a_time
from tools.families import stable_system, unstable_system

LIMIT = 30
DIMENSIONS = (3, 4, 5, 6)
HARD_DIMENSIONS = (8, 12)
MARGINS = ("0.3", "0.1", "0.02")


def _outcome(
    d: int, margin: str | None, domains: bool, modes: int, seed: int, damping: int = 1
) -> tuple[str | None, float]:
    """The rule that certified the right answer in time, if any did."""
    system = (
        stable_system(d, modes, margin, seed, domains, damping) if margin else unstable_system(d, modes, seed, domains)
    )
    result = el.solve(system, time_limit=LIMIT)
    assert result.status in ("unknown", "found" if margin else "none-convex"), (d, margin, domains, modes, seed)
    return result.rule if result.seconds <= LIMIT else None, result.seconds


def _share(outcomes: list[tuple[str | None, float]]) -> str:
    times = [seconds for rule, seconds in outcomes if rule]
    return f"{len(times)}/{len(outcomes)}" + (f" ({figure(statistics.median(times))} s)" if times else "")


def stable() -> str:
    jobs = list(itertools.product(DIMENSIONS, MARGINS, (False, True), (2, 3, 4), (100, 101)))
    results = dict(zip(jobs, two_at_a_time(_outcome, jobs)))
    rows = [
        [d, "yes" if domains else "no"]
        + [_share([results[job] for job in jobs if job[:3] == (d, margin, domains)]) for margin in MARGINS]
        for d, domains in itertools.product(DIMENSIONS, (False, True))
    ]
    return table(["d", "domains", *(f"margin {margin}" for margin in MARGINS)], rows)


def hard() -> str:
    kinds = [(d, 1) for d in HARD_DIMENSIONS] + [(d, 0) for d in DIMENSIONS]
    jobs = [(d, margin, False, modes, 100, damping) for d, damping in kinds for margin in MARGINS for modes in (2, 3)]
    results = dict(zip(jobs, two_at_a_time(_outcome, jobs)))
    rows = [
        [d, "damped" if damping else "pure rotations"]
        + [_share([results[d, margin, False, modes, 100, damping] for modes in (2, 3)]) for margin in MARGINS]
        for d, damping in kinds
    ]
    return table(["d", "family", *(f"margin {margin}" for margin in MARGINS)], rows)


def unstable() -> str:
    jobs = list(itertools.product(DIMENSIONS, [None], (False, True), (2, 3, 4), (100, 101, 102)))
    results, rows = dict(zip(jobs, two_at_a_time(_outcome, jobs))), []
    for d, domains in itertools.product(DIMENSIONS, (False, True)):
        group = [results[job] for job in jobs if job[:3] == (d, None, domains)]
        rules = ", ".join(f"{count} `{rule}`" for rule, count in Counter(r for r, _ in group if r).most_common())
        rows.append([d, "yes" if domains else "no", _share(group), rules])
    return table(["d", "domains", "certified", "by the rules"], rows)
