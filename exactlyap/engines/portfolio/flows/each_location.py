"""What rules out a function for the flows of one location rules it out for the whole system."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search, Task
from exactlyap.errors import Undecidable

Refuter = Callable[[Portfolio], Search[None]]


def search(portfolio: Portfolio, refuters: Callable[[Portfolio], list[Refuter]]) -> Search[None]:
    """The methods for plain systems take turns, each on a portfolio of one location's own."""
    task, system = portfolio.task, portfolio.task.system
    running = deque[tuple[int, Portfolio, Search[None]]]()
    flows = [frozenset(q for _, _, q in edges if not system.modes[q].is_map) for edges in system.outgoing]
    for location in {modes: k for k, modes in enumerate(flows) if modes}.values():
        part = Portfolio(Task(system.flows_at(location), task.settings, task.deadline, task.stats))
        running += ((location, part, refuter(part)) for refuter in refuters(part))
        yield
    while running:
        location, part, refuter = running.popleft()
        with suppress(StopIteration, Undecidable, ArithmeticError, np.linalg.LinAlgError):
            next(refuter)
            running.append((location, part, refuter))
        while part.refutations:
            refutation = part.refutations.pop()
            portfolio.post(replace(refutation, body={**refutation.body, "location": location}))
        yield
