"""Which methods run on which systems, and for how much of the time. A new method is one new file, and one row here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from exactlyap.checker import RULES_FOR_FLOWS
from exactlyap.engines.portfolio import tree_search
from exactlyap.engines.portfolio.flows import descent, each_location, escape, flow_growth, orbit, points, unstable_flow
from exactlyap.engines.portfolio.maps import cycle, dwell_growth, map_growth
from exactlyap.engines.portfolio.plane import chain, fan, no_convex
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.structure import blocks, time_scales, weights
from exactlyap.engines.task import Search

# The tree takes time from the other methods only where it has a real chance.
_FEW_UNKNOWNS = 16  # pieces times dimension, up to which it has one
_TREE_SHARE = 0.3
_PROMISING_TREE_SHARE = 1.5
_PARALLEL_TREE_SHARE = 3.0


@dataclass(frozen=True)
class Method:
    """A row of the schedule. Each method has a clock, and the one whose clock is least goes next."""

    name: str  # as in docs/methods.md
    search: Callable[[Portfolio], Search[None]]
    applies: bool  # to the system at hand
    share: float  # of the time, relative to the others: the clock runs this many times slower
    later_share: float  # once a function is known; 0 if the method is then of no use
    start: float = 0.0  # the clock's first reading, in seconds
    is_ready: Callable[[Portfolio], bool] = lambda portfolio: True
    is_numerical: bool = True  # then overflow, NaN or a singular matrix only ends this method


# These use structure, at any dimension. They run first, each to its end, as each soon knows whether it applies.
FIRST_METHODS = {"weights": weights.search, "blocks": blocks.search, "time_scales": time_scales.search}


def schedule(portfolio: Portfolio) -> list[Method]:
    """The rows that apply, in the order that breaks ties."""
    system = portfolio.task.system
    d, plain, time = system.dimension, system.is_plain, system.time
    dense = portfolio.is_dense and bool(portfolio.floats.modes)
    planar, spatial = dense and d == 2, dense and d != 2
    graph = not plain and portfolio.is_small
    if system.is_timed:
        rows = [Method("growth", dwell_growth.search, True, 4, 0), Method("flows", _flows_alone, True, 1, 0)]
        return rows if graph else []
    maps, mixed = graph and time != "continuous", graph and time != "discrete"
    parallel = dense and bool(portfolio.task.workers)
    tree_share, later_tree_share = _tree_share(portfolio), _later_tree_share(portfolio, is_alone=not (dense or graph))
    delay = 0.04 if dense or graph else 0.0  # the cheap methods go first
    # fmt: off
    rows = [
        Method("unstable_flow", unstable_flow.search, applies=dense,    share=0.2,       later_share=0,   start=-1),
        Method("no_convex",     no_convex.search,     applies=planar,   share=0.5,       later_share=0),
        Method("fan",           fan.search,           applies=planar,   share=3,         later_share=3),
        Method("chain",         chain.search,         applies=planar,   share=1,         later_share=1,   start=0.02),
        Method("descent",       descent.search,       applies=planar,   share=1,         later_share=1,   start=0.02),
        Method("growth",        flow_growth.search,        applies=planar,   share=0.1,       later_share=0.1, start=3),
        Method("growth",        flow_growth.search,        applies=spatial,  share=2 * d - 3, later_share=0.4),
        Method("descent",       descent.search,       applies=spatial,  share=1,         later_share=1,   start=0.1),
        Method("descent",       descent.thin,         applies=dense,    share=1,         later_share=1,
               is_ready=descent.can_thin),
        Method("blocks",        _patient_blocks,      applies=dense,    share=1,         later_share=0,   start=1),
        Method("escape",        escape.search,        applies=dense,    share=0.3,       later_share=0,   start=0.01),
        Method("orbit",         orbit.search,         applies=dense,    share=0.3,       later_share=0,   start=0.1),
        Method("descent",       _descent_on_workers,  applies=parallel, share=1,         later_share=1,   start=0.1),
        Method("cycle",         cycle.search,         applies=maps,     share=0.3,       later_share=0,   start=-0.1),
        Method("growth",        map_growth.search,    applies=graph,    share=6,         later_share=1),
        Method("flows",         _flows_alone,         applies=mixed,    share=1,         later_share=0),
        Method("tree",          tree_search.search,          applies=True,     share=tree_share,
               later_share=later_tree_share, start=delay, is_numerical=False),
        Method("points",        points.search,        applies=plain,    share=0.1,       later_share=0,
               start=delay + 0.05),
    ]
    # fmt: on
    return [row for row in rows if row.applies]


def _tree_share(portfolio: Portfolio) -> float:
    if portfolio.task.workers:
        return _PARALLEL_TREE_SHARE
    is_small = portfolio.wanted is not None and portfolio.wanted * portfolio.task.system.dimension <= _FEW_UNKNOWNS
    return _PROMISING_TREE_SHARE if is_small else _TREE_SHARE


def _later_tree_share(portfolio: Portfolio, is_alone: bool) -> float:
    if portfolio.minimizing and portfolio.task.system.dimension > 2:  # only the tree can raise the lower bound there
        return max(_tree_share(portfolio), _PROMISING_TREE_SHARE)
    if portfolio.minimizing or portfolio.task.settings.pieces or is_alone:
        return _tree_share(portfolio)
    return 0


def _patient_blocks(portfolio: Portfolio) -> Search[None]:
    return blocks.search(portfolio, is_patient=True)


def _flows_alone(portfolio: Portfolio) -> Search[None]:
    return each_location.search(
        portfolio, lambda part: [row.search for row in schedule(part) if row.name in RULES_FOR_FLOWS]
    )


def _descent_on_workers(portfolio: Portfolio) -> Search[None]:
    from exactlyap.engines.parallel.sharing import shared_descent

    assert portfolio.task.workers is not None
    return shared_descent(portfolio, portfolio.task.workers)
