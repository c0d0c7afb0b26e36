"""The differential tester on 1,000 systems."""

from __future__ import annotations

import warnings
from collections import Counter

from tools import differential
from tools.benchmark.common import table, two_at_a_time

_STATUSES = ("found", "found, not proved minimal", "none", "none-convex", "none-robust", "unknown")


def _block(first: int, graphs: bool) -> tuple[dict[str, Counter[str]], int]:
    warnings.simplefilter("ignore")
    counts, failures = differential.run(range(first, first + 20), 0.3 if graphs else 1.0, graphs)
    for system in failures:
        system.save(f"contradiction-{system.name}.json")
    return counts, len(failures)


def random_systems(graphs: bool = False) -> str:
    blocks = two_at_a_time(_block, [[first, graphs] for first in range(0, 1000, 20)])
    rows = [
        [name, *(sum(counts[name][status] for counts, _ in blocks) for status in _STATUSES)]
        for name in differential.ENGINES
    ]
    return f"{table(['engine', *_STATUSES], rows)}\n\nContradictions and faults: {sum(count for _, count in blocks)}."
