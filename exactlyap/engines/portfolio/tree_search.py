"""The tree search as a method of the portfolio. It is what keeps the portfolio complete."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from exactlyap import limits
from exactlyap.engines.cegis.choices import unknowns
from exactlyap.engines.cegis.tree.probes import complete_search
from exactlyap.engines.task import Search
from exactlyap.proofs.findings import Finding

if TYPE_CHECKING:
    from exactlyap.engines.portfolio.run.state import Portfolio


_TURNS_TO_WIDEN = 200  # before a larger count joins, and again at each doubling; sooner slows the smaller counts


def search(portfolio: Portfolio) -> Search[None]:
    """With m given, search for that. Otherwise work at the lower bound and, until a function is known, above it too."""
    running: dict[int, Search[Finding]] = {}
    for turn in itertools.count():
        counts = [portfolio.task.settings.pieces or portfolio.needed]
        if portfolio.wanted is None:
            counts += [portfolio.needed + 2**k for k in range((turn // _TURNS_TO_WIDEN).bit_length())]
        counts = [m for m in counts if unknowns(portfolio.task.system, m) <= limits.UNKNOWNS]
        if not counts:
            return
        running = {m: running.get(m) or complete_search(portfolio.inner, m, portfolio.pool) for m in counts}
        pieces = counts[turn % len(counts)]
        try:
            next(running[pieces])
        except StopIteration as stop:
            del running[pieces]
            portfolio.post(stop.value)
        yield
