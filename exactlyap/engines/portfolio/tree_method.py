"""The tree search as a method of the portfolio. It is what keeps the portfolio complete."""

from __future__ import annotations

import itertools

from exactlyap import limits
from exactlyap.engines.cegis.choices import unknowns
from exactlyap.engines.parallel.sharing import complete_search
from exactlyap.engines.portfolio.run.method import Need
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.proofs.findings import Finding

_TURNS_TO_WIDEN = 200  # before a larger count joins, and again at each doubling; sooner slows the smaller counts
# The tree takes time from the other methods only where it has a real chance.
_FEW_UNKNOWNS = 16  # pieces times dimension, up to which it has one
_SHARE, _PROMISING_SHARE, _PARALLEL_SHARE = 0.3, 1.5, 3.0

FITS = Need[Portfolio](
    f"at most {limits.UNKNOWNS:,} unknowns",
    lambda p: unknowns(p.task.system, p.task.settings.pieces or p.needed) <= limits.UNKNOWNS,
    is_limit=True,
)


def share(portfolio: Portfolio) -> float:
    if portfolio.task.workers:
        return _PARALLEL_SHARE
    d, wanted = portfolio.task.system.dimension, portfolio.wanted
    is_only_bound = portfolio.minimizing and portfolio.best and d > 2
    return _PROMISING_SHARE if is_only_bound or (wanted and wanted * d <= _FEW_UNKNOWNS) else _SHARE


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
