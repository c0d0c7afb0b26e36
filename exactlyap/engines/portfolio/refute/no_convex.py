"""No convex function in the plane: a turn of tangent steps against the flow that ends inside its start."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from exactlyap.engines.portfolio.plane import QUARTER, Plane, following, growth, running_maximum
from exactlyap.engines.portfolio.refute.points import contradiction_among
from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import cross
from exactlyap.exact.rational import Vector, mpq
from exactlyap.model.system import System
from exactlyap.proofs.findings import Refutation

_MOST_RAYS = 2**18


def search(portfolio: Portfolio) -> Search[None]:
    first = Plane.of(portfolio)
    for count in (2**k for k in range(3, _MOST_RAYS.bit_length())):
        for plane in (first, first.mirrored()):
            angles = np.unique(np.append(plane.spaced(count), plane.edge_angles))
            if (
                _looks_contradictory(plane, angles)
                and (proof := _proof(portfolio, plane, angles))
                and portfolio.suggest(proof)
            ):
                return
            yield


def _looks_contradictory(plane: Plane, angles: np.ndarray) -> bool:
    low, high = plane.band(angles)
    least = running_maximum(low)
    return bool((least > high - 1e-12).any() or growth(angles, following(angles), least).sum() > 0)


def _proof(portfolio: Portfolio, plane: Plane, rough_angles: np.ndarray) -> Refutation | None:
    rays, angles, active = plane.exact_rays(rough_angles)
    low, high = plane.band(angles, active)
    least = running_maximum(low)
    records = np.flatnonzero(low >= least)
    if (overlap := least - high).max() > -1e-12:  # a normal would have to fall between two rays
        late = int(overlap.argmax())
        early = int(records[np.searchsorted(records, late, side="right") - 1])
        return contradiction_among(portfolio.inner, list(dict.fromkeys([rays[early], rays[late]])))
    starts = angles[records]
    steps = growth(starts, following(starts), low[records])
    if steps.sum() <= 0 or (following(starts) - low[records] >= QUARTER).any():
        return None
    steepest = np.nanargmax(plane.turns(starts, active[:, records]), axis=0).tolist()
    bits = 6 + math.ceil(math.log2(len(records) / min(steps.sum(), 1)))
    return _multipliers(plane.system, [rays[k] for k in records], [plane.modes[k] for k in steepest], bits)


def _multipliers(system: System, rays: list[Vector], modes: list[int], bits: int) -> Refutation | None:
    """Piece k gets y_k·x_(k+1) = u_k·x_k − h_k·Ax_k, and u_k − y_(k−1) ≥ 0 is left for its positivity."""
    count, rows = len(rays), list[tuple[Any, ...]]()
    owed = first = mpq(1)
    for k, (x, q) in enumerate(zip(rays, modes)):
        after, velocity = rays[(k + 1) % count], system.modes[q].velocity(x)
        if not (turn := cross(x, velocity)) or (u := cross(after, velocity) / turn) <= 0:
            return None
        # Each y is rounded up to a few digits, which spends a little of the cycle's surplus.
        unit = mpq(2) ** (math.floor(math.log2(owed.numerator) - math.log2(owed.denominator) - math.log2(u)) - bits)
        y = math.ceil(owed / u / unit) * unit if k < count - 1 else first
        rows += [(y, "above", (k + 1) % count, (k + 1) % count, k), (-y * cross(x, after) / turn, "decrease", k, k, q)]
        rows.append((y * u - owed, "positive", k, k))
        owed = y
    return Refutation("no_convex", {"rows": [[str(y), *rest] for y, *rest in rows if y]}, tuple(rays))
