"""Flows in the plane, by a polygon that need not be convex: one that trajectories enter, or one that a turn leaves.

In each sector of a fan, the flows bound the ratio of V at its two ends, and the sectors do not constrain each other.
So a star exists if the bounds let V come back to its value after one turn.
"""

from __future__ import annotations

import math

import numpy as np

from exactlyap.engines.portfolio.flows.piece_per_point import contradiction_among
from exactlyap.engines.portfolio.plane.band import TURN
from exactlyap.engines.portfolio.plane.sectors import SAME_ANGLE, STEEPEST, Sectors, wall_rays
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import apply
from exactlyap.exact.rational import mpz, primitive
from exactlyap.floating.arrays import Array, exact_float, last_true, short_number
from exactlyap.proofs.findings import Refutation, Stable

_RAY_COUNTS = [3 * 2**k for k in range(3, 17)]  # more rays settle systems nearer to the border, with longer proofs
_MOST_SPLITS = 12  # rounds of halving the sectors that alone stand in the way
_MOST_SPLIT_SHARE = 0.1  # of the sectors; with more, the next finer fan is tried instead
_LEAST_LOG_RATE, _RATE_BISECTIONS = -45.0, 9
_DESIGNED, _CLAIMED = 0.7, 0.6  # of the best rate: the first keeps the polygon tame, and the rest pays for rounding
_TILT_BISECTIONS = 60
_SPARE_BITS = (8, 24)  # in the corners, in turn


def search(portfolio: Portfolio) -> Search[None]:
    still = np.zeros((len(portfolio.floats.matrices), 1))
    for count in _RAY_COUNTS:
        fan = Sectors.even(portfolio, count, wall_rays(portfolio.frame.system))
        if _runs_outwards(fan, still) or _turns(fan, 1) or _turns(fan, -1):
            return
        for _ in range(_MOST_SPLITS):
            yield
            low, high = fan.ratios(still)
            blocked = np.flatnonzero(low >= high)
            if not len(blocked) and _has_star(fan):
                return
            if not 0 < len(blocked) <= _MOST_SPLIT_SHARE * len(low):
                break
            middles = (fan.angles + fan.gaps / 2)[blocked] % TURN
            fan = Sectors(portfolio, np.sort(np.append(fan.angles, middles)), fan.walls)
            if _runs_outwards(fan, still):
                return


def _runs_outwards(fan: Sectors, still: Array) -> bool:
    outward, portfolio = fan.outward(still), fan.portfolio
    if outward[k := outward.argmax()] < -SAME_ANGLE:
        return False
    near = primitive([mpz(round(value * len(outward) ** 2)) for value in fan.units[k]])
    proof = contradiction_among(portfolio.inner, [fan.walls.get(fan.angles[k], near)])
    return proof is not None and portfolio.suggest(proof)


def _has_star(fan: Sectors) -> bool:
    portfolio, speeds = fan.portfolio, fan.portfolio.floats.speeds
    shares = np.reshape([float(min(speeds) / speed) for speed in speeds], (-1, 1))

    def closes(rate: float) -> bool:
        low, high = fan.ratios(rate * shares)
        return bool((low < high).all() and low.sum() < 0 < high.sum() and fan.outward(rate * shares).max() < 0)

    if not closes(2**_LEAST_LOG_RATE):
        return False
    slow = last_true(lambda exponent: closes(2**exponent), _LEAST_LOG_RATE, 0, _RATE_BISECTIONS)
    steps = _closing(*fan.ratios(_DESIGNED * 2**slow * shares), fan.gaps)
    rate, back = short_number(exact_float(_CLAIMED * 2**slow) * min(speeds)), portfolio.frame.back
    for bits in _SPARE_BITS:
        corners = fan.corners(steps, 2**slow * shares.min(), bits)
        points = [list(map(str, apply(back, corner) if back else corner)) for corner in corners]
        if portfolio.claim(Stable("star", {"points": points}, rate)):
            return True
    return False


def _closing(low: Array, high: Array, gaps: Array) -> Array:
    """Steps within their bounds that add up to 0, as near as can be to a steady slope."""
    most = STEEPEST / gaps.min()
    steps = _TILT_BISECTIONS + int(math.log2(most))
    return (last_true(lambda tilt: (tilt * gaps).clip(low, high).sum() < 0, -most, most, steps) * gaps).clip(low, high)


def _turns(fan: Sectors, side: int) -> bool:
    least, chosen = fan.losses(side)
    if not least.sum() < 0:
        return False
    modes, spare = [fan.portfolio.floats.modes[k] for k in chosen], -least.mean()
    for bits in _SPARE_BITS:
        corners = fan.corners(side * (least + spare), min(spare, 1), bits)
        in_order = corners[:1] + corners[1:][::side]
        if fan.portfolio.suggest(Refutation("turn", {"modes": modes[::side]}, in_order)):
            return True
    return False
