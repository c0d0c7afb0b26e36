"""Polygons with their vertices on a fan of rays: O(N) for a given fan, and a shortest path to place the rays."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from exactlyap import limits
from exactlyap.engines.portfolio.plane import QUARTER, TURN, Plane, following, growth, running_maximum
from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Array

_MOST_RAYS_PLACED = 1_500
_TINY = 1e-9


def search(portfolio: Portfolio) -> Search[None]:
    """Double the rays until a polygon closes, then bisect on their number."""
    plane, wanted = Plane.of(portfolio), portfolio.wanted
    if wanted is not None and wanted <= _MOST_RAYS_PLACED and (yield from _try_count(portfolio, plane, wanted)):
        return
    count = 4
    while not (closed := _closed_fan(plane, count)):
        count = count * 3 // 2
        if count * len(plane.flows) > 2 * limits.PIECES or count > limits.PIECES:
            return
        yield
    low = count * 2 // 3
    while count - low > max(1, count // 50):
        middle = (low + count) // 2
        smaller = _closed_fan(plane, middle)
        low, count, closed = (low, middle, smaller) if smaller else (middle, count, closed)
        yield
    for more in (1.02, 1.2, 2):  # a little room makes the coefficients much shorter
        if _propose(portfolio, *(_closed_fan(plane, int(count * more)) or closed)):
            break
    low, high = 2, min(count + 2 * len(plane.edges), _MOST_RAYS_PLACED)
    while high - low > 1 and count < 2 * _MOST_RAYS_PLACED:
        yield
        middle = max((low + high) // 2, high * 7 // 8 if low == 2 else 0)
        low, high = (low, middle) if (yield from _try_count(portfolio, plane, middle)) else (middle, high)


def _closed_fan(plane: Plane, count: int) -> tuple[Plane, Array] | None:
    """Evenly hard rays or evenly spread ones, and a pair about each wall, if a polygon on them closes."""
    plane = replace(plane, fat=0.02 * TURN / count) if plane.edges else plane
    walls = np.concatenate([plane.edge_angles - 2 * plane.fat, plane.edge_angles + 2 * plane.fat]) % TURN
    for rays in (plane.spaced(count), np.arange(count) * TURN / count):
        if _normal_range(plane, angles := np.unique(np.append(rays, walls))):
            return plane, angles
    return None


def _try_count(portfolio: Portfolio, plane: Plane, count: int) -> Search[bool]:
    if count < 3:
        return False
    attempts = [(0.01, plane.spaced(count)), (1e-5, plane.spaced(count, 0.5))]
    if 0 < len(plane.edges) <= count:
        attempts.append((1e-4, _through(np.unique(plane.edge_angles), count)))
    for fat, angles in attempts:
        widened = replace(plane, fat=fat * TURN / count)
        choices = 31 if count <= 16 else 15 if count <= 60 else 9
        for shrink in range(14):
            angles = _placed(widened, angles, 1.2 * 0.6**shrink, choices)
            if shrink >= 2 and _normal_range(widened, angles) and _propose(portfolio, widened, angles):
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
    cost = growth(starts, ends, np.maximum(low, (starts + ends) / 2 - 1.3)).clip(-20, 20)
    cost = np.where(ends > starts, cost + 1e3 * (low - high + 1e-4).clip(0), 1e9)
    totals = [cost[0]]
    for step in cost[1:]:
        totals.append((totals[-1][:, :, None] + step).min(axis=1))
    first = int(totals[-1].diagonal().argmin())
    path = [first]
    for total, step in zip(totals[-2::-1], cost[:0:-1]):
        path.append(int((total[first] + step[:, path[-1]]).argmin()))
    return places[np.arange(len(angles)), [first, *path[:0:-1]]]


def _normal_range(plane: Plane, angles: Array) -> tuple[Array, Array] | None:
    """The least and the greatest convex choice of normals, if V can come back to its value between them."""
    ends = following(angles)
    low, high = plane.edge_band(angles, ends)
    least, greatest = running_maximum(low) + _TINY, -running_maximum(-high[::-1])[::-1] - _TINY
    closes = (least <= greatest).all() and growth(angles, ends, least).sum() < 0 < growth(angles, ends, greatest).sum()
    return (least, greatest) if closes else None


def _propose(portfolio: Portfolio, plane: Plane, angles: Array) -> bool:
    """Build the roundest polygon on the fan with nearly the best decay rate."""
    low, high = -45.0, 0.0
    for _ in range(9):
        middle = (low + high) / 2
        low, high = (middle, high) if _normal_range(replace(plane, rate=2**middle), angles) else (low, middle)
    rate = 0.9 * 2**low
    if not (bounds := _normal_range(replace(plane, rate=rate), angles)):
        return False
    ends, low, high = following(angles), -QUARTER, QUARTER
    for _ in range(54):
        tilt = (low + high) / 2
        normals = ((angles + ends) / 2 + tilt).clip(*bounds)
        steps = growth(angles, ends, normals)
        low, high = (tilt, high) if steps.sum() < 0 else (low, tilt)
    levels = np.cumsum(steps) - steps
    pieces = plane.directions(normals) * (np.exp(levels - levels.max()) / np.cos(angles - normals))[:, None]
    distinct = following(normals) - normals > 1e-12
    margin = min(rate, plane.fat if plane.edges else 1) * TURN / len(angles)
    return portfolio.propose(pieces[distinct], margin, "fan")
