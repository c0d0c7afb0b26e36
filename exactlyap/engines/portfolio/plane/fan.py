"""Polygons with their vertices on a fan of rays: O(N) for a given fan, and a shortest path to place the rays.

Each edge's normal has a range in which V decreases, and convexity is a running maximum of those ranges. A polygon
closes if V falls over a turn with the least normals, and rises with the greatest.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactlyap import limits
from exactlyap.engines.portfolio.plane.band import QUARTER, TURN, Plane, following, growth, running_maximum
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.rational import Rational
from exactlyap.floating.arrays import Array, exact_float, last_true

# Fans whose rays are only spaced, which is cheap.
_FIRST_COUNT = 4
_COUNT_GROWTH = 1.5  # faster growth leaves more to bisect
_COUNT_PRECISION = 50  # bisection stops within one part in so many
_ROOM = (1.02, 1.2, 2)  # factors on the count: a little room makes the coefficients much shorter
_ROUND_COUNT = 48  # a polygon on so many rays shows what overshoot fewer should come near
# Domains are widened by these fractions of the mean gap. Wider survives coarser rounding, and asks more of V.
_SPACED_WIDENING = 0.02
_PLACED_WIDENING, _OFFSET_WIDENING, _THROUGH_WALLS_WIDENING = 0.01, 1e-5, 1e-4

# Placing the rays saves pieces, at a cost of the rays times the cube of the places for each.
_MOST_RAYS_PLACED = 1_500
_PLACES = ((16, 31), (60, 15))  # up to so many rays, so many places
_FEWEST_PLACES = 9
_FIRST_CUT = 7 / 8  # of the count, until one fails: a failure costs every round
_PLACING_ROUNDS = 14
_COARSE_ROUNDS = 2  # not yet worth a test
_FIRST_REACH, _REACH_DECAY = 1.2, 0.6  # in gaps; a slower decay moves rays further, and less precisely
# The cost of an edge, kept finite so that bad placings can still be compared.
_STEEPEST_TILT = 1.3  # of the normal against the middle ray
_LARGEST_GROWTH = 20
_BAND_PENALTY, _LEAST_BAND = 1e3, 1e-4  # for an edge with too narrow a range of normals
_DISORDER_PENALTY = 1e9

# The decay rate: more of it gives shorter coefficients, and leaves the normals less room.
_LEAST_LOG_RATE = -45.0
_RATE_BISECTIONS, _FINE_BISECTIONS = 9, 12
_RAYS_FOR_RATE = 2_000  # more show a better rate, half of which then takes up to half as many pieces
_RATE_FRACTION = 0.9
_TILT_BISECTIONS = 54  # every bit of a float, as the polygon must close
_TINY = 1e-9  # keeps a normal strictly inside its range
_SAME_ANGLE = 1e-12  # nearer normals are one piece


class _Fan(NamedTuple):
    plane: Plane
    angles: Array


def search(portfolio: Portfolio) -> Search[None]:
    """Add rays until a polygon closes, bisect on their number, then save more by placing them."""
    plane, wanted = Plane.of(portfolio), portfolio.wanted
    if wanted is not None and wanted <= _MOST_RAYS_PLACED:
        is_met = yield from _try_count(portfolio, plane, wanted)
        if is_met:
            return
    count = yield from _propose_spaced(portfolio, plane)
    if count is not None and count < 2 * _MOST_RAYS_PLACED:
        yield from _propose_placed(portfolio, plane, min(count + 2 * len(plane.edges), _MOST_RAYS_PLACED))


def _propose_spaced(portfolio: Portfolio, plane: Plane) -> Search[int | None]:
    """Returns about the fewest spaced rays on which a polygon closes."""
    count = _FIRST_COUNT
    while not (closed := _closed_fan(plane, count)):
        count = int(count * _COUNT_GROWTH)
        if count * len(plane.flows) > 2 * limits.PIECES or count > limits.PIECES:
            return None
        yield
    low = int(count / _COUNT_GROWTH)
    while count - low > max(1, count // _COUNT_PRECISION):
        middle = (low + count) // 2
        if smaller := _closed_fan(plane, middle):
            count, closed = middle, smaller
        else:
            low = middle
        yield
    if portfolio.minds_overshoot and count < _ROUND_COUNT and (fan := _closed_fan(plane, _ROUND_COUNT)):
        _propose(portfolio, fan.plane, fan.angles)
    for room in _ROOM:
        fan = _closed_fan(plane, int(count * room)) or closed
        if _propose(portfolio, fan.plane, fan.angles):
            break
    return count


def _propose_placed(portfolio: Portfolio, plane: Plane, high: int) -> Search[None]:
    """Bisect on the number of placed rays, below `high`."""
    low = 2
    while high - low > 1:
        yield
        middle = (low + high) // 2
        if low == 2:
            middle = max(middle, int(high * _FIRST_CUT))
        is_met = yield from _try_count(portfolio, plane, middle)
        low, high = (low, middle) if is_met else (middle, high)


def _closed_fan(plane: Plane, count: int) -> _Fan | None:
    """Evenly hard rays or evenly spread ones, and a pair about each wall, if a polygon on them closes."""
    if plane.edges:
        plane = replace(plane, widening=_SPACED_WIDENING * TURN / count)
    walls = np.concatenate([plane.edge_angles - 2 * plane.widening, plane.edge_angles + 2 * plane.widening]) % TURN
    for rays in (plane.spaced(count), np.arange(count) * TURN / count):
        angles = np.unique(np.append(rays, walls))
        if _normal_range(plane, angles):
            return _Fan(plane, angles)
    return None


def _try_count(portfolio: Portfolio, plane: Plane, count: int) -> Search[bool]:
    if count < 3:
        return False
    attempts = [(_PLACED_WIDENING, plane.spaced(count)), (_OFFSET_WIDENING, plane.spaced(count, offset=0.5))]
    if 0 < len(plane.edges) <= count:
        attempts.append((_THROUGH_WALLS_WIDENING, _through(np.unique(plane.edge_angles), count)))
    choices = next((places for rays, places in _PLACES if count <= rays), _FEWEST_PLACES)
    for widening, angles in attempts:
        widened = replace(plane, widening=widening * TURN / count)
        for done in range(_PLACING_ROUNDS):
            angles = _placed(widened, angles, _FIRST_REACH * _REACH_DECAY**done, choices)
            if done >= _COARSE_ROUNDS and _normal_range(widened, angles) and _propose(portfolio, widened, angles):
                return True
            yield
    return False


def _through(angles: Array, count: int) -> Array:
    """These rays, and more that halve the widest gaps."""
    while len(angles) < count:
        gaps = following(angles) - angles
        angles = np.sort(np.append(angles, (angles + gaps / 2)[gaps.argmax()] % TURN))
    return angles


def _placed(plane: Plane, angles: Array, reach: float, choices: int) -> Array:
    """Move each ray to one of a few places nearby, so that V grows least on a turn: a cyclic shortest path."""
    gaps = following(angles) - angles
    places = angles[:, None] + np.outer((gaps + np.roll(gaps, 1)) / 2, np.linspace(-reach, reach, choices))
    starts, ends = places[:, :, None], np.vstack([places[1:], places[:1] + TURN])[:, None, :]
    low, high = plane.edge_band(starts, ends)
    normals = np.maximum(low, (starts + ends) / 2 - _STEEPEST_TILT)
    cost = growth(starts, ends, normals).clip(-_LARGEST_GROWTH, _LARGEST_GROWTH)
    cost = np.where(ends > starts, cost + _BAND_PENALTY * (low - high + _LEAST_BAND).clip(0), _DISORDER_PENALTY)
    return places[np.arange(len(angles)), _shortest_cycle(cost)]


def _shortest_cycle(cost: Array) -> list[int]:
    """A place for each ray, where cost[k, a, b] is for ray k at a and the next at b."""
    totals = [cost[0]]
    for step in cost[1:]:
        totals.append((totals[-1][:, :, None] + step).min(axis=1))
    first = int(totals[-1].diagonal().argmin())
    path = [first]
    for total, step in zip(totals[-2::-1], cost[:0:-1]):
        path.append(int((total[first] + step[:, path[-1]]).argmin()))
    return [first, *path[:0:-1]]


def _normal_range(plane: Plane, angles: Array) -> tuple[Array, Array] | None:
    """The least and the greatest convex choice of normals, if V can come back to its value between them."""
    ends = following(angles)
    low, high = plane.edge_band(angles, ends)
    least, greatest = running_maximum(low) + _TINY, -running_maximum(-high[::-1])[::-1] - _TINY
    closes = (least <= greatest).all() and growth(angles, ends, least).sum() < 0 < growth(angles, ends, greatest).sum()
    return (least, greatest) if closes else None


def best_rate(portfolio: Portfolio) -> Rational:
    """The decay rate that a fine fan reaches, in the system's own unit of time. 0 if it does not close."""
    fan, speeds = _closed_fan(Plane.of(portfolio), _RAYS_FOR_RATE), portfolio.floats.speeds
    if fan is None:
        return 0
    shares = np.reshape([float(min(speeds) / speed) for speed in speeds], (-1, 1, 1))
    return exact_float(_best_rate(fan.plane, fan.angles, shares, _FINE_BISECTIONS)) * min(speeds)


def _best_rate(plane: Plane, angles: Array, shares: Array | float = 1.0, steps: int = _RATE_BISECTIONS) -> float:
    return 2 ** last_true(
        lambda e: _normal_range(replace(plane, rate=2**e * shares), angles), _LEAST_LOG_RATE, 0, steps
    )


def _closing_normals(angles: Array, least: Array, greatest: Array) -> Array:
    """Normals within their ranges, tilted alike so that V comes back to its value."""
    ends = following(angles)

    def normals(tilt: float) -> Array:
        return ((angles + ends) / 2 + tilt).clip(least, greatest)

    return normals(last_true(lambda t: growth(angles, ends, normals(t)).sum() < 0, -QUARTER, QUARTER, _TILT_BISECTIONS))


def _propose(portfolio: Portfolio, plane: Plane, angles: Array) -> bool:
    """Build the roundest polygon on the fan with nearly the best decay rate."""
    rate = _RATE_FRACTION * _best_rate(plane, angles)
    bounds = _normal_range(replace(plane, rate=rate), angles)
    if not bounds:
        return False
    normals = _closing_normals(angles, *bounds)
    steps = growth(angles, following(angles), normals)
    levels = np.cumsum(steps) - steps
    pieces = plane.directions(normals) * (np.exp(levels - levels.max()) / np.cos(angles - normals))[:, None]
    distinct = following(normals) - normals > _SAME_ANGLE
    margin = min(rate, plane.widening if plane.edges else 1) * TURN / len(angles)
    return portfolio.propose(pieces[distinct], margin, "fan")
