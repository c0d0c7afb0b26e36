"""Flows in the plane that end in impacts: a round of crossings and jumps that comes back no shorter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.plane.sectors import Sectors, angle_of, wall_rays
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import apply, dot
from exactlyap.exact.rational import mpq, primitive, to_float
from exactlyap.proofs.findings import Refutation

_RAY_COUNTS = [3 * 4**k for k in range(2, 7)]  # more rays settle systems nearer to the border, with longer proofs
_MOST_STOPS = 40
_SPARE_BITS = (8, 24)


class _Leg(NamedTuple):
    """From one exact ray of the fan to another: the rays on the way, each with its edge and logarithmic loss."""

    rays: list[int]
    edges: list[int]
    losses: list[float]
    end: int


def search(portfolio: Portfolio) -> Search[None]:
    system = portfolio.frame.system
    stops = wall_rays(system)
    images = (step.motion.apply(ray) for step in system.steps.maps for ray in stops if step.cone.holds(ray))
    stops |= {primitive(image) for image in images if any(image)}
    for count in _RAY_COUNTS if len(stops) <= _MOST_STOPS and portfolio.floats.samples else ():
        fan = Sectors.even(portfolio, count, stops)
        if (legs := _growing_round(list(_legs(fan)))) and _prove(fan, legs):
            return
        yield


def _legs(fan: Sectors) -> Iterator[_Leg]:
    places, count = {int(np.searchsorted(fan.angles, angle)): ray for angle, ray in fan.walls.items()}, len(fan.angles)
    flows = [sample.step.number for sample in fan.portfolio.floats.samples]
    for side in (1, -1):
        losses, chosen = fan.losses(side)
        for start in places:
            length = min((side * (end - start) - 1) % count + 1 for end in places)
            rays = (start + side * np.arange(length)) % count
            sectors = (rays - (side < 0)) % count
            yield _Leg(
                rays.tolist(),
                [flows[k] for k in chosen[sectors]],
                losses[sectors].tolist(),
                (start + side * length) % count,
            )
    for step in fan.portfolio.frame.system.steps.maps:
        for start, ray in places.items():
            image = step.motion.apply(ray)
            if step.cone.holds(ray) and any(image) and (angle := angle_of(primitive(image))) in fan.walls:
                loss = math.log(to_float(mpq(dot(ray, ray)) / dot(image, image)) or math.ulp(0)) / 2
                yield _Leg([start], [step.number], [loss], int(np.searchsorted(fan.angles, angle)))


def _growing_round(legs: list[_Leg]) -> list[_Leg] | None:
    """The shortest, by Bellman and Ford's recursion."""
    costs = [sum(leg.losses) for leg in legs]
    starts = {leg.rays[0] for leg in legs}
    best = {(start, start): (0.0, list[_Leg]()) for start in starts}
    for _ in starts:
        longer: dict[tuple[int, int], tuple[float, list[_Leg]]] = {}
        for (start, end), (loss, path) in best.items():
            for leg, cost in zip(legs, costs):
                if leg.rays[0] == end and loss + cost < longer.get((start, leg.end), (math.inf,))[0]:
                    longer[start, leg.end] = loss + cost, [*path, leg]
        best = longer
        closed = [found for (start, end), found in best.items() if start == end and found[0] < 0]
        if closed:
            return min(closed, key=lambda found: found[0])[1]
    return None


def _prove(fan: Sectors, legs: list[_Leg]) -> bool:
    losses, back = np.concatenate([leg.losses for leg in legs]), fan.portfolio.frame.back
    rays, edges, spare = [k for leg in legs for k in leg.rays], [e for leg in legs for e in leg.edges], -losses.mean()
    for bits in _SPARE_BITS:
        corners = fan.corners(losses + spare, min(spare, 1), bits, rays)
        written = [list(map(str, apply(back, corner) if back else corner)) for corner in corners]
        if fan.portfolio.suggest(Refutation("cycle", {"edges": edges, "corners": written})):
            return True
    return False
