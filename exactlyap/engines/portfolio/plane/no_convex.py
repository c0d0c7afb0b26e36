"""No convex function in the plane: a turn of tangent steps against the flow that ends inside its start.

On a fan of rays, the least normals that are good and never fall make V grow least. If even then V grows over a turn,
or a normal leaves its band, no function exists. points.py seeks the same rule in any dimension.
"""

from __future__ import annotations

import math

import numpy as np

from exactlyap.engines.portfolio.flows.piece_per_point import contradiction_among
from exactlyap.engines.portfolio.plane.band import QUARTER, Plane, following, growth, running_maximum
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import cross
from exactlyap.exact.rational import Rational, Vector, mpq
from exactlyap.floating.arrays import Array
from exactlyap.model.system import System
from exactlyap.proofs.findings import Refutation

_RAY_COUNTS = [2**k for k in range(3, 19)]  # more rays refute systems nearer to the border, with longer proofs
_BAND_TOLERANCE = 1e-12  # rounding error in an angle
_SPARE_BITS = 6  # in a multiplier: more spend less of the cycle's surplus, and lengthen the proof


def search(portfolio: Portfolio) -> Search[None]:
    first = Plane.of(portfolio)
    for count in _RAY_COUNTS:
        for plane in (first, first.mirrored()):
            angles = np.unique(np.append(plane.spaced(count), plane.edge_angles))
            if _looks_contradictory(plane, angles):
                proof = _proof(portfolio, plane, angles)
                if proof and portfolio.suggest(proof):
                    return
            yield


def _looks_contradictory(plane: Plane, angles: Array) -> bool:
    low, high = plane.band(angles)
    least = running_maximum(low)
    return bool((least > high - _BAND_TOLERANCE).any() or growth(angles, following(angles), least).sum() > 0)


def _proof(portfolio: Portfolio, plane: Plane, near: Array) -> Refutation | None:
    rays, angles, active = plane.exact_rays(near)
    low, high = plane.band(angles, active)
    least = running_maximum(low)
    records = np.flatnonzero(low >= least)
    overlap = least - high
    if overlap.max() > -_BAND_TOLERANCE:  # a normal would have to fall between two rays
        late = int(overlap.argmax())
        early = int(records[np.searchsorted(records, late, side="right") - 1])
        return contradiction_among(portfolio.inner, list(dict.fromkeys([rays[early], rays[late]])))
    starts = angles[records]
    steps = growth(starts, following(starts), low[records])
    if steps.sum() <= 0 or (following(starts) - low[records] >= QUARTER).any():
        return None
    steepest = np.nanargmax(plane.turns(starts, active[:, records]), axis=0).tolist()
    bits = _SPARE_BITS + math.ceil(math.log2(len(records) / min(steps.sum(), 1)))
    return _multipliers(plane.system, [rays[k] for k in records], [plane.modes[k] for k in steepest], bits)


def _multipliers(system: System, rays: list[Vector], modes: list[int], bits: int) -> Refutation | None:
    """Piece k gets y_k·x_(k+1) = u_k·x_k − h_k·Ax_k, and u_k − y_(k−1) ≥ 0 is left for its positivity."""
    count = len(rays)
    rows: list[tuple[Rational, list[str | int]]] = []  # a multiplier, and the name of its row
    previous = first = mpq(1)
    for k, (x, q) in enumerate(zip(rays, modes)):
        after, velocity = (k + 1) % count, system.steps.flows[q].motion.apply(x)
        turn = cross(x, velocity)
        if not turn:
            return None
        u = mpq(cross(rays[after], velocity)) / turn
        if u <= 0:
            return None
        y = _quotient_rounded_up(previous, u, bits) if k < count - 1 else first
        rows.append((y, ["above", after, after, k]))
        rows.append((-y * cross(x, rays[after]) / turn, ["decrease", k, k, q]))
        rows.append((y * u - previous, ["positive", k, k]))
        previous = y
    return Refutation("no_convex", {"rows": [[str(y), *label] for y, label in rows if y]}, tuple(rays))


def _quotient_rounded_up(above: mpq, below: mpq, bits: int) -> mpq:
    exponent = math.floor(math.log2(above.numerator) - math.log2(above.denominator) - math.log2(below))
    unit = mpq(2) ** (exponent - bits)
    return math.ceil(above / below / unit) * unit
