"""The method `flows`: what rules out a function for the flows of one location rules it out for the whole system."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

from exactlyap.checker import RULES_FOR_FLOWS
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.run.time_sharing import turns
from exactlyap.engines.task import Search, Task


def search(portfolio: Portfolio) -> Search[None]:
    """The methods for plain systems take turns, each on a portfolio of one location's own."""
    task, running = portfolio.task, deque[tuple[int, Portfolio, Search[None]]]()
    refuters = [method for method in portfolio.methods if method.name in RULES_FOR_FLOWS]
    flows = [frozenset(step.mode for step in steps.flows) for steps in task.system.outgoing]
    for location in {modes: k for k, modes in enumerate(flows) if modes}.values():
        own = Task(portfolio.frame.system.flows_at(location), task.settings, task.deadline, task.stats)
        part = Portfolio(own, refuters, portfolio.asked)
        part.setbacks = portfolio.setbacks
        running.append((location, part, turns(part, refuters, lambda: False)))
        yield
    while running:
        location, part, search = running.popleft()
        if next(search, part) is not part:
            running.append((location, part, search))
        while part.refutations:
            refutation = part.refutations.pop()
            portfolio.post(replace(refutation, body={**refutation.body, "location": location}))
        yield
