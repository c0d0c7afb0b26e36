"""A quadratic function for each location. A guess or Clarabel proposes it, and the checker's exact minors decide."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactlyap.engines.frame import Frame
from exactlyap.engines.portfolio.quadratic.lmi_rounds import (
    LEAST_FACTOR,
    THINNEST,
    Candidate,
    candidate,
    next_round,
    roots,
)
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.float_system import in_floats
from exactlyap.engines.task import Search
from exactlyap.exact.linear import inverse, product, sparse, transposed
from exactlyap.exact.rational import numeral, rounded_text
from exactlyap.floating import lmi
from exactlyap.floating.arrays import Array, exact_float, exact_rows, short_number
from exactlyap.model.cone import Cone
from exactlyap.model.system import System
from exactlyap.proofs.findings import Stable

_LARGEST_PROGRAM = 3e9  # in cones times the cube of their size: about half a minute
_CHEAP_PROGRAM = 3e6  # such a program is solved even if a guess works, and again, for a better rate
_FARTHEST, _LARGEST_AHEAD, _PATH_OVERHEAD = 9, 5e5, 30  # steps; and paths times the square of (d² + overhead)
_ROUNDS, _CHEAP_ROUNDS = 4, 2
_HOPELESS = 1e-4  # an excess above this is not put down to bad coordinates
_KEPT = 0.9  # of the rate; the rest pays for rounding
_SPARE_BITS, _FLOAT_BITS = 6, 52


class _Problem(NamedTuple):
    frame: Frame
    system: System  # in the user's coordinates, with a location for each path if it looks ahead
    demands: list[lmi.Demand]
    lookahead: int = 0


def search(portfolio: Portfolio, in_frame: bool = False) -> Search[None]:
    system = portfolio.task.system
    frame = portfolio.frame if in_frame else Frame(system)
    if frame.change is not None or not in_frame:
        yield from _solve(portfolio, _Problem(frame, system, _demands(system, frame)))


def look_ahead(portfolio: Portfolio) -> Search[None]:
    """For maps with domains: a form for each path that a point can take next, with longer and longer paths."""
    system = portfolio.task.system
    for steps in range(1, _FARTHEST + 1):
        ahead = _looking_ahead(system, steps)
        if len(ahead.modes) * (system.dimension**2 + _PATH_OVERHEAD) ** 2 > _LARGEST_AHEAD:
            return
        yield from _solve(portfolio, _Problem(portfolio.frame, ahead, _demands(ahead, portfolio.frame), steps))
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


def _solve(portfolio: Portfolio, problem: _Problem) -> Search[None]:
    demands, deadline = problem.demands, portfolio.task.deadline
    d, locations = problem.system.dimension, len(problem.system.locations)
    if any(map(_is_unstable_alone, demands)):
        return
    guesses = [candidate(demands, changes) for changes in _guesses(demands, locations)]
    best = max(guesses, key=lambda guess: guess.margin)
    changes, work = guesses[-1].changes, (locations + len(demands)) * (d * (d + 1) / 2) ** 3
    for turn in range(_ROUNDS if work < _LARGEST_PROGRAM else 0):
        if best.margin > 0 and (work > _CHEAP_PROGRAM or turn >= _CHEAP_ROUNDS):
            break
        yield
        outcome = next_round(demands, changes, deadline)
        if outcome is None or (outcome.excess > _HOPELESS and turn):
            break
        found, excess, changes = outcome.candidate, outcome.excess, outcome.candidate.changes
        best = max(best, found, key=lambda each: (each.margin > 0, each.rate, -each.factor))
        if excess > _HOPELESS and (work > _CHEAP_PROGRAM or problem.lookahead):
            break
    if best.margin > 0:
        portfolio.claim(_proof(problem, best))


def _demands(system: System, frame: Frame) -> list[lmi.Demand]:
    back = frame.change and inverse(frame.change)
    kinds = {"flow": lmi.Demand, "map": lmi.MapDemand}
    return [
        kinds[system.modes[step.mode].kind](step.source, step.target, *in_floats(step, frame.change, back))
        for step in system.steps
    ]


def _is_unstable_alone(demand: lmi.Demand) -> bool:
    is_free_loop = demand.source == demand.target and len(demand.walls) <= 1
    return is_free_loop and demand.slowest() >= demand.level


def _guesses(demands: list[lmi.Demand], locations: int) -> Iterator[Array]:
    """The sphere, and the ellipsoid that suits the mean flow or map."""
    from scipy.linalg import solve_sylvester  # SciPy's solvers for Lyapunov's equations warn where it is singular

    identity = np.eye(len(demands[0].matrix))
    yield np.tile(identity, (locations, 1, 1))
    flows = [demand.matrix for demand in demands if not demand.level]
    mean = np.mean(flows or [demand.matrix for demand in demands], axis=0)
    values = np.linalg.eigvals(mean)
    if flows and (slowest := -values.real.max()) > 0:
        flow, fall = mean + slowest * _KEPT**4 * identity, identity
    elif not flows and (radius := np.abs(values).max()) < 1:
        back = np.linalg.inv(mean / max(radius, LEAST_FACTOR) ** (_KEPT**4) + identity)
        flow, fall = identity - 2 * back, 2 * back.T @ back  # Cayley's transform
    else:
        return
    form = solve_sylvester(flow.T, flow, -fall)
    if np.isfinite(form).all():
        yield np.tile(roots(form[None], THINNEST**2), (locations, 1, 1))


def _proof(problem: _Problem, best: Candidate) -> Stable:
    """The forms are rounded if floating point can, and are otherwise exact squares of rounded coordinates."""
    frame, system, demands, lookahead = problem
    spread = np.linalg.svd(best.changes, compute_uv=False)
    needed = system.dimension / best.margin / (1 - _KEPT) * 2**_SPARE_BITS
    unit = 2.0 ** math.ceil(math.log2(math.sqrt(needed) / spread.min()))
    if (unit * spread.max()) ** 2 < 2**_FLOAT_BITS:
        forms = [
            exact_rows(np.rint((form + form.T) * unit**2 / 2))
            for form in best.changes.transpose(0, 2, 1) @ best.changes
        ]
    else:
        unit = 2.0 ** math.ceil(math.log2(needed / spread.min()))
        forms = [product(transposed(root), root) for root in map(exact_rows, np.rint(best.changes * unit))]
    mu = exact_float(unit * spread.min()) ** 2 * exact_float(_KEPT)
    if frame.change:
        forms = [product(transposed(frame.change), product(form, frame.change)) for form in forms]
        mu /= sum(value * value for row in inverse(frame.change) or () for value in row)
    digits, scale = math.ceil(math.log10(needed)), 2 * exact_float(unit) ** 2
    walls = [
        [[r, s, rounded_text(exact_float(w) * scale, digits=digits)] for (r, s), w in zip(demand.pairs, own) if w > 0]
        for demand, own in zip(demands, best.weights)
    ]
    written = system.by_location([[list(map(numeral, row)) for row in form] for form in forms])
    rate = None if best.rate == math.inf else short_number(exact_float(best.rate * _KEPT))
    factor = None if not system.steps.jumps else 1 - short_number(exact_float((1 - best.factor) * _KEPT))
    body = {"forms": written, "mu": rounded_text(mu), "walls": walls} | ({"lookahead": lookahead} if lookahead else {})
    return Stable("quadratic", body, rate, factor)
