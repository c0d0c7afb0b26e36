"""Flows in the plane, by a polygon that need not be convex: one that trajectories enter, or one that a turn leaves.

In each sector of a fan, the flows bound the ratio of V at its two ends, and the sectors do not constrain each other.
So a star exists if the bounds let V come back to its value after one turn.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from exactlyap.engines.portfolio.flows.piece_per_point import contradiction_among
from exactlyap.engines.portfolio.plane.band import TURN, following
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import Matrix, apply
from exactlyap.exact.rational import Vector, mpq, mpz, primitive
from exactlyap.floating.arrays import Array, Mask, exact_float, last_true, short_number, unit_vector
from exactlyap.proofs.findings import Refutation, Stable

_RAY_COUNTS = [3 * 2**k for k in range(3, 17)]  # more rays settle systems nearer to the border, with longer proofs
_MOST_SPLITS = 12  # rounds of halving the sectors that alone stand in the way
_MOST_SPLIT_SHARE = 0.1  # of the sectors; with more, the next finer fan is tried instead
_SAME_ANGLE = 1e-11
_STEEPEST = 30.0  # the logarithm of a ratio that nothing bounds
_LEAST_LOG_RATE, _RATE_BISECTIONS = -45.0, 9
_DESIGNED, _CLAIMED = 0.7, 0.6  # of the best rate: the first keeps the polygon tame, and the rest pays for rounding
_TILT_BISECTIONS = 60
_SPARE_BITS = (8, 24)  # in the corners, in turn


@dataclass(frozen=True)
class _Fan:
    """Unit rays, counter-clockwise, with every wall among them. Arrays are by mode, then by ray or sector."""

    portfolio: Portfolio
    angles: Array
    walls: Mapping[float, Vector]  # the exact rays at some of the angles

    @property
    def units(self) -> Array:
        return np.stack([np.cos(self.angles), np.sin(self.angles)], axis=1)

    @property
    def gaps(self) -> Array:
        return following(self.angles) - self.angles

    def holds(self, points: Array, tolerance: float) -> Mask:
        return np.asarray((self.portfolio.floats.walls @ points.T >= tolerance).all(axis=1))

    def slopes(self) -> tuple[Array, Array, Array, Array, Mask]:
        """Au = αu + βv and Av = γu + δv in each sector from u to v, and whether the mode is active there."""
        u, flows = self.units, self.portfolio.floats.matrices
        v = np.roll(u, -1, axis=0)
        area, at_u, at_v = _cross(u, v), u @ flows.transpose(0, 2, 1), v @ flows.transpose(0, 2, 1)
        parts = (_cross(at_u, v), _cross(u, at_u), _cross(at_v, v), _cross(u, at_v))
        alpha, beta, gamma, delta = (part / area for part in parts)
        return alpha, beta, gamma, delta, self.holds(u + v, 0)

    def ratios(self, rates: Array) -> tuple[Array, Array]:
        """Bounds on log V(v)/V(u), within which V falls at each mode's rate."""
        alpha, beta, gamma, delta, active = self.slopes()
        constants, factors = np.vstack([alpha + rates, gamma]), np.vstack([beta, delta + rates])
        active = np.vstack([active, active])
        limits = np.log(np.maximum(-constants / factors, 0))
        low = np.where(active & (factors < 0), limits, -_STEEPEST).max(axis=0, initial=-_STEEPEST)
        limits = np.where(factors == 0, np.where(constants < 0, np.inf, -np.inf), limits)
        return low, np.where(active & (factors >= 0), limits, _STEEPEST).min(axis=0, initial=_STEEPEST)

    def outward(self, rates: Array) -> Array:
        """At each ray, the sign of the fastest motion along it, with the rates added."""
        u = self.units
        moving, active = u @ self.portfolio.floats.matrices.transpose(0, 2, 1), self.holds(u, -_SAME_ANGLE)
        along, across = (moving * u).sum(axis=-1) + rates, _cross(u, moving)
        steep = along / np.maximum(np.abs(across), _SAME_ANGLE**2)
        left, right = (np.where(active & (side * across > _SAME_ANGLE), steep, -np.inf).max(axis=0) for side in (1, -1))
        return np.maximum(left + right, np.where(active & (np.abs(across) <= _SAME_ANGLE), along, -1).max(axis=0))

    def corners(self, steps: Array, margin: float, spare_bits: int) -> Matrix:
        """Integer corners, where log V grows by `steps` from ray to ray. Those on walls are exactly there."""
        radii = np.exp(steps - np.cumsum(steps))
        narrowest = self.gaps.min()
        longest = max((max(map(abs, ray)) for ray in self.walls.values()), default=1)
        size = longest * mpz(2) ** (spare_bits + math.ceil(-math.log2(radii.min() * narrowest * margin)))
        corners = []
        for angle, unit, radius in zip(self.angles.tolist(), self.units.tolist(), radii.tolist()):
            if ray := self.walls.get(angle):
                steps_out = int(size * mpq(radius * max(map(abs, unit))) / max(map(abs, ray)))
                corners.append(tuple(steps_out * value for value in ray))
            else:
                corners.append(tuple(mpz(size * mpq(radius * value)) for value in unit))
        return tuple(corners)


def _cross(u: Array, v: Array) -> Array:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def search(portfolio: Portfolio) -> Search[None]:
    rows = (row for cone in portfolio.frame.system.cones for row in cone.matrix if any(row))
    rays = {primitive((-side * y, side * x)) for x, y in rows for side in (1, -1)}
    walls = {math.atan2(*unit_vector(ray)[::-1]) % TURN: tuple(ray) for ray in rays}
    still = np.zeros((len(portfolio.floats.matrices), 1))
    for count in _RAY_COUNTS:
        even = np.arange(count) * TURN / count
        apart = np.abs((even[:, None] - np.array(list(walls)) + TURN / 2) % TURN - TURN / 2).min(axis=1, initial=TURN)
        fan = _Fan(portfolio, np.sort(np.append(even[apart > TURN / count / 4], list(walls))), walls)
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
            fan = _Fan(portfolio, np.sort(np.append(fan.angles, middles)), walls)
            if _runs_outwards(fan, still):
                return


def _runs_outwards(fan: _Fan, still: Array) -> bool:
    outward, portfolio = fan.outward(still), fan.portfolio
    if outward[k := outward.argmax()] < -_SAME_ANGLE:
        return False
    near = primitive([mpz(round(value * len(outward) ** 2)) for value in fan.units[k]])
    proof = contradiction_among(portfolio.inner, [fan.walls.get(fan.angles[k], near)])
    return proof is not None and portfolio.suggest(proof)


def _has_star(fan: _Fan) -> bool:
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
    most = _STEEPEST / gaps.min()
    steps = _TILT_BISECTIONS + int(math.log2(most))
    return (last_true(lambda tilt: (tilt * gaps).clip(low, high).sum() < 0, -most, most, steps) * gaps).clip(low, high)


def _turns(fan: _Fan, side: int) -> bool:
    """In each sector, take the mode that crosses it that way with the most growth."""
    alpha, beta, gamma, delta, active = fan.slopes()
    if side < 0:
        alpha, beta, gamma, delta = delta, gamma, beta, alpha
    crosses = (
        active & (beta > 0) & (gamma < 0) & (delta > 0) & ((delta > alpha) | ((delta - alpha) ** 2 < -4 * beta * gamma))
    )
    needed = np.where(crosses, np.log(np.maximum(-alpha / beta, -gamma / delta)), np.inf)
    least, chosen = needed.min(axis=0), needed.argmin(axis=0)
    if not least.sum() < 0:
        return False
    modes, spare = [fan.portfolio.floats.modes[k] for k in chosen], -least.mean()
    for bits in _SPARE_BITS:
        corners = fan.corners(side * (least + spare), min(spare, 1), bits)
        in_order = corners[:1] + corners[1:][::side]
        if fan.portfolio.suggest(Refutation("turn", {"modes": modes[::side]}, in_order)):
            return True
    return False
