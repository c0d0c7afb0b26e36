"""The graph of a control loop that misses at most m deadlines in any k periods."""

from __future__ import annotations

import math
from typing import Any

from exactlyap import limits
from exactlyap.model.settings import whole_number

_LONGEST_WINDOW = 1_000


def miss_edges(
    misses: int, window: int, *, hit: Any = "hit", miss: Any = "miss", recovery: Any = None
) -> list[tuple[str, str, Any]]:
    """Edges for `System`, with the modes `hit` and `miss`. With `recovery`, that mode is the first hit after a miss.

    A location spells the past, as in "HMH", back to the oldest of the hits that the current window needs.
    """
    window = whole_number(window, "window", 2, _LONGEST_WINDOW)
    misses = whole_number(misses, "misses", 1, window - 1)
    limits.at_most(math.comb(window, misses), limits.LOCATIONS, "locations")
    pasts, edges = ["H" * (window - misses)], []
    known = set(pasts)
    for past in pasts:
        steps = [((past + "H")[1:].lstrip("M"), recovery if past[-1] == "M" and recovery is not None else hit)]
        if len(past) < window:
            steps.append((past + "M", miss))
        for following, mode in steps:
            edges.append((past, following, mode))
            if following not in known:
                known.add(following)
                pasts.append(following)
    return edges
