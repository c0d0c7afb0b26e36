"""A start that does not converge: it rests elsewhere, or comes into a quadratic trap."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from exactlyap.engines.portfolio.equilibria.convergence import Convergence
from exactlyap.engines.portfolio.equilibria.points import still_points
from exactlyap.engines.portfolio.equilibria.simulation import FARTHEST, simulated_about
from exactlyap.engines.portfolio.safety.counterexamples import proof_along
from exactlyap.engines.portfolio.safety.layout import Layout, Move
from exactlyap.engines.portfolio.safety.reach import Core, Leg
from exactlyap.engines.strict_guards import as_written, has_gap_on_a_wall
from exactlyap.engines.task import Search
from exactlyap.exact.linear import dense, product, sparse, transposed
from exactlyap.exact.rational import integers, mpq, numeral, rounded_text
from exactlyap.floating import lmi
from exactlyap.floating.arrays import Array, exact_float, exact_rows
from exactlyap.model.polyhedra import Polyhedron
from exactlyap.proofs.findings import Safety
from exactlyap.verifier.coverage import cover_or_gap

_FIRST_TICKS, _GENERATIONS = 128, 4  # each is four times as long, and with no `initial` starts farther out
_LATE, _MOST_ENDS = 24, 3  # legs that say which mode a trajectory ends in; trajectories that are tried
_OUTWARD, _INWARD = (4, 64, 2048), (0.1, 1e-2, 1e-4)  # distances at which a trap is tried, in the chart
_BITS = 30


def at_rest(contest: Convergence) -> Search[None]:
    system = contest.system
    for step in (step for step in system.steps if step.source == step.target):
        mode, where = system.modes[step.mode], {"location": step.source} if system.edges else {}
        for start in system.starts[step.source] if contest.has_starts else [Polyhedron()]:
            for x in still_points(mode, start, contest.task.deadline):
                if x != contest.point and as_written(mode).holds((*x, 1)):
                    proof = {"rule": "rest", **where, "start": list(map(numeral, x)), "steps": [], "stays": step.number}
                    return contest.offer("strays", proof)
        yield
    return None


def trapped(contest: Convergence) -> Search[None]:
    system, deadline = contest.system, contest.task.deadline
    for generation in range(_GENERATIONS):
        core, ends = yield from simulated_about(
            contest.task, contest.point, _FIRST_TICKS * 4**generation, 16**generation
        )
        home = core.layout.chart.point(contest.point)[:-1]
        distances = np.abs(core.points[ends, :-1] - home).max(axis=1)
        for end in ends[np.argsort(-distances)[: min(_MOST_ENDS, (distances > _INWARD[1]).sum())]]:
            for legs, layout, form, last in _candidates(core, int(end), home):
                yield
                if (proof := _kept(contest, layout, form)) is None:
                    continue
                covers = [cover_or_gap(system, deadline, k).cover for k in range(len(system.locations))]
                if None in covers or has_gap_on_a_wall(system, deadline):
                    contest.setbacks[
                        "a trajectory seems not to converge, but it could stop in a gap of the domains"
                    ] = None
                    return
                if way := _way_in(contest, legs, layout, form, last):
                    contest.offer("strays", way | proof | {"rule": "trap", "cover": system.by_location(covers)}, True)
                    return


def _candidates(core: Core, end: int, home: Array) -> Iterator[tuple[list[Leg], Layout, Array, Array]]:
    """Each is a path; a chart in which its end is about 1 from the trap's centre; the form there, and that end.

    The form is of the mode that the path ends in. It grows if that mode does, and else falls to that mode's own centre.
    """
    legs, r = core.path_to(end), core.size - 1
    if not legs[1:]:
        return
    points = np.array([*(leg.point[:r] for leg in legs[1:]), core.points[end, :r]])
    move = Counter(leg.move for leg in legs[1:][-_LATE:]).most_common(1)[0][0]
    square, is_map = move.matrix[:r, :r], bool(move.motion.jump)
    values = np.linalg.eigvals(square)
    rates = np.log(np.maximum(np.abs(values), 1e-9)) if is_map else values.real
    center, shift, grows = home, 0.0, rates.max() > 0
    if grows:
        shift = (rates.max() + rates[rates < 0.9 * rates.max()].max(initial=0)) / 2
    elif rates.max() < -1e-9 * np.abs(rates).max():
        center = np.linalg.solve(is_map * np.eye(r) - square, move.matrix[:r, r])
    else:
        return
    demand = (lmi.MapDemand if is_map else lmi.Demand)(0, 0, square, np.empty((0, r)), 1.0).shifted(-shift)
    shape = demand.form_with(np.eye(r))
    distances, apart = np.abs(points - center).max(axis=1), np.abs(center - home).max()
    for wanted in _OUTWARD if grows else _INWARD if _INWARD[1] < apart < FARTHEST else ():
        at = int((distances > wanted if grows else distances < wanted * apart).argmax())
        size = max(distances[at], 0 if grows else wanted * apart)
        height = (points[at] - center) @ shape @ (points[at] - center) / size**2
        if (distances[at] > wanted and height > 0) if grows else distances[at] < wanted * apart:
            form = np.zeros((r + 1, r + 1))
            form[:r, :r], form[r, r] = (shape + shape.T) / 2, -height / 2 if grows else 2 * np.abs(shape).sum()
            chart = core.layout.chart.moved(np.eye(r) / size, center, _BITS)
            last = chart.point(core.layout.chart.state(points[at]))
            yield legs[: at + 1], Layout(chart), np.rint(form * 2**_BITS / np.abs(form).max()) / 2**_BITS, last


def _kept(contest: Convergence, layout: Layout, form: Array) -> dict[str, Any] | None:
    """The keys `form` and `modes`, if the form is negative at the equilibrium and each mode keeps it ≥ 0."""
    system, chart, n = contest.system, layout.chart, len(form)
    if not (home := chart.point(contest.point)) @ form @ home < 0:
        return None
    whole, scale = integers(
        [v for row in product(product(transposed(chart.change), exact_rows(form)), chart.change) for v in row]
    )
    moves: dict[int, Move] = {system.steps[move.edge].mode: move for move in layout.moves[len(layout.entries) :]}
    modes = []
    for move in (moves[q] for q in range(len(system.modes))):
        shadows = [chart.shadow(wall) for wall in (*move.walls, dense([(n - 1, 1)], n))]
        walls, lengths = np.array([row for row, _ in shadows]), [length for _, length in shadows]
        sizes = np.linalg.norm(walls, axis=1)
        demand = (lmi.MapDemand if move.motion.jump else lmi.Demand)(0, 0, move.matrix, (walls / sizes[:, None])[::-1])
        if (found := lmi.keeping(demand, form, contest.task.deadline)) is None:
            return None
        units, last = [length * exact_float(size) for length, size in zip(lengths, sizes)][::-1], len(walls) - 1
        weights = (
            (i, j, 2 * exact_float(y) * scale / units[i] / units[j]) for (i, j), y in zip(demand.pairs, found[1])
        )
        modes.append(
            [repr(found[0]), [[last - i, last - j, rounded_text(y, digits=12)] for i, j, y in weights if y > 0]]
        )
    return {"form": [list(map(str, whole[k : k + n])) for k in range(0, n * n, n)], "modes": modes}


def _way_in(contest: Convergence, legs: list[Leg], layout: Layout, form: Array, last: Array) -> dict[str, Any] | None:
    """The keys of a trajectory into a small box within the trap. With no `initial`, it starts there."""
    system, chart, r = contest.system, layout.chart, len(form) - 1
    if not contest.has_starts:
        where = {"location": layout.locations[legs[-1].move.target]} if system.edges else {}
        return where | {
            "start": [
                numeral(mpq(rounded_text(abs(x), digits=12)) * (1 if x > 0 else -1) if x else x)
                for x in chart.state(last)
            ],
            "steps": [],
        }
    radius = last @ form @ last / (4 * np.abs(form).sum() * np.abs(last).max())
    sides = (
        dense([(k, sign), (r, exact_float(radius - sign * last[k]))], r + 1)
        for k, sign in itertools.product(range(r), (1, -1))
    )
    target = Polyhedron(tuple(sparse(chart.form(side)) for side in sides))
    found = proof_along(
        legs, system.asking(hazards=((target,),) * len(system.locations)), target, contest.task.deadline
    )
    return found.proof if isinstance(found, Safety) else None
