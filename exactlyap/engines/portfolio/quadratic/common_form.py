"""A quadratic function for each location. A guess, a descent or Clarabel proposes it, and the checker decides."""

from __future__ import annotations

from exactlyap.engines.frame import Frame
from exactlyap.engines.portfolio.quadratic.demands import Problem
from exactlyap.engines.portfolio.quadratic.lmi_rounds import Candidate, descents, guesses, next_round, program_size
from exactlyap.engines.portfolio.quadratic.rounding import written
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import sparse
from exactlyap.floating import lmi
from exactlyap.model.cone import Cone
from exactlyap.model.system import System

_LARGEST_PROGRAM = 3e9  # about half a minute
_CHEAP_PROGRAM = 3e6  # such a program is solved even if a guess works, and again, for a better rate
_ROUNDS, _CHEAP_ROUNDS = 4, 2
_HOPELESS = 1e-4  # an excess above this is not put down to bad coordinates
_SHARPEST = 1e4  # then the descent gives way to Clarabel
_FARTHEST, _LARGEST_AHEAD, _PATH_OVERHEAD = 9, 5e5, 30  # steps; and paths times the square of (d² + overhead)
_GUESSED_SHARE = 0.65  # of the mean mode's rate; more gives a thinner ellipsoid


def search(portfolio: Portfolio, in_frame: bool = False) -> Search[None]:
    system = portfolio.task.system
    frame = portfolio.frame if in_frame else Frame(system)
    if frame.change is not None or not in_frame:
        yield from _solve(portfolio, Problem.of(system, frame))


def look_ahead(portfolio: Portfolio) -> Search[None]:
    """For maps with domains: a form for each path that a point can take next, with longer and longer paths."""
    system = portfolio.task.system
    for steps in range(1, _FARTHEST + 1):
        ahead = _looking_ahead(system, steps)
        if len(ahead.modes) * (system.dimension**2 + _PATH_OVERHEAD) ** 2 > _LARGEST_AHEAD:
            return
        yield from _solve(portfolio, Problem.of(ahead, portfolio.frame, steps))
        yield


def _looking_ahead(system: System, steps: int) -> System:
    """As the checker builds it."""
    edges = system.graph.edges
    paths: list[tuple[int, ...]] = [(at,) for at in range(len(edges))]
    for _ in range(steps):
        paths = [
            (*path, at) for path in paths for at, edge in enumerate(edges) if edge.source == edges[path[-1]].target
        ]
    modes = [
        system.modes[edges[path[0]].mode].changed(cone=Cone(system.dimension, tuple(map(sparse, system.walk(path)[1]))))
        for path in paths
    ]
    names = [(",".join(map(str, path[:-1])), ",".join(map(str, path[1:])), q) for q, path in enumerate(paths)]
    return System(modes, edges=names)


def _solve(portfolio: Portfolio, problem: Problem) -> Search[None]:
    demands = problem.demands()
    if any(map(_is_unstable_alone, demands)):
        return
    locations, deadline = len(problem.system.locations), portfolio.task.deadline
    starts, size = guesses(demands, locations, _GUESSED_SHARE), program_size(demands, locations)
    best, latest = max(starts, key=_merit), starts[-1]
    rounds = descents(demands, latest, deadline) if size > _CHEAP_PROGRAM and best.margin <= 0 else ()
    for latest, descent in rounds:
        best = max(best, latest, key=_merit)
        if descent.is_hopeless:
            return
        if descent.excess < 0 or descent.sharpness > _SHARPEST:
            break
        yield
    for turn in range(_ROUNDS if size < _LARGEST_PROGRAM else 0):
        if best.margin > 0 and (size > _CHEAP_PROGRAM or turn >= _CHEAP_ROUNDS):
            break
        yield
        outcome = next_round(demands, latest.changes, deadline)
        if outcome is None or (outcome.excess > _HOPELESS and turn):
            break
        best = max(best, latest := outcome.candidate, key=_merit)
        if outcome.excess > _HOPELESS and (size > _CHEAP_PROGRAM or problem.lookahead):
            break
    if best.margin > 0 and (proof := written(problem, best)):
        portfolio.claim(proof)


def _merit(found: Candidate) -> tuple[bool, float, float]:
    return found.margin > 0, found.rate, -found.factor


def _is_unstable_alone(demand: lmi.Demand) -> bool:
    is_free_loop = demand.source == demand.target and len(demand.walls) <= 1
    return is_free_loop and demand.slowest() >= demand.level
