"""A fan of rays in the plane, and what the flows can do to the length of a point in each of its sectors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from exactlyap.engines.portfolio.plane.band import TURN, following
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import Vector, mpq, mpz, primitive
from exactlyap.floating.arrays import Array, Indices, Mask, unit_vector
from exactlyap.model.system import System

SAME_ANGLE = 1e-11
STEEPEST = 30.0  # the logarithm of a ratio that nothing bounds


@dataclass(frozen=True)
class Sectors:
    """Unit rays, counter-clockwise, with every wall among them. Arrays are by mode, then by ray or sector."""

    portfolio: Portfolio
    angles: Array
    walls: Mapping[float, Vector]  # the exact rays at some of the angles

    @staticmethod
    def even(portfolio: Portfolio, count: int, rays: Iterable[Vector]) -> Sectors:
        walls, even = {angle_of(ray): ray for ray in rays}, np.arange(count) * TURN / count
        apart = np.abs((even[:, None] - np.array(list(walls)) + TURN / 2) % TURN - TURN / 2).min(axis=1, initial=TURN)
        return Sectors(portfolio, np.sort(np.append(even[apart > TURN / count / 4], list(walls))), walls)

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
        low = np.where(active & (factors < 0), limits, -STEEPEST).max(axis=0, initial=-STEEPEST)
        limits = np.where(factors == 0, np.where(constants < 0, np.inf, -np.inf), limits)
        return low, np.where(active & (factors >= 0), limits, STEEPEST).min(axis=0, initial=STEEPEST)

    def outward(self, rates: Array) -> Array:
        """At each ray, the sign of the fastest motion along it, with the rates added."""
        u = self.units
        moving, active = u @ self.portfolio.floats.matrices.transpose(0, 2, 1), self.holds(u, -SAME_ANGLE)
        along, across = (moving * u).sum(axis=-1) + rates, _cross(u, moving)
        steep = along / np.maximum(np.abs(across), SAME_ANGLE**2)
        left, right = (np.where(active & (side * across > SAME_ANGLE), steep, -np.inf).max(axis=0) for side in (1, -1))
        return np.maximum(left + right, np.where(active & (np.abs(across) <= SAME_ANGLE), along, -1).max(axis=0))

    def losses(self, side: int) -> tuple[Array, Indices]:
        """For each sector, the least logarithm of what a point loses in crossing it that way, and the flow for that."""
        alpha, beta, gamma, delta, active = self.slopes()
        if side < 0:
            alpha, beta, gamma, delta = delta, gamma, beta, alpha
        crosses = (
            active
            & (beta > 0)
            & (gamma < 0)
            & (delta > 0)
            & ((delta > alpha) | ((delta - alpha) ** 2 < -4 * beta * gamma))
        )
        needed = np.where(crosses, np.log(np.maximum(-alpha / beta, -gamma / delta)), np.inf)
        return needed.min(axis=0), needed.argmin(axis=0)

    def corners(self, steps: Array, margin: float, spare_bits: int, rays: list[int] | None = None) -> Matrix:
        """Integer corners, where log V grows by `steps` from each of the rays to the next. Walls are hit exactly."""
        places = np.arange(len(steps)) if rays is None else np.array(rays)
        radii = np.exp(steps - np.cumsum(steps))
        narrowest = self.gaps.min()
        longest = max((max(map(abs, ray)) for ray in self.walls.values()), default=1)
        size = longest * mpz(2) ** (spare_bits + math.ceil(-math.log2(radii.min() * narrowest * margin)))
        corners = []
        for angle, unit, radius in zip(self.angles[places].tolist(), self.units[places].tolist(), radii.tolist()):
            if ray := self.walls.get(angle):
                steps_out = int(size * mpq(radius * max(map(abs, unit))) / max(map(abs, ray)))
                corners.append(tuple(steps_out * value for value in ray))
            else:
                corners.append(tuple(mpz(size * mpq(radius * value)) for value in unit))
        return tuple(corners)


def _cross(u: Array, v: Array) -> Array:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def wall_rays(system: System) -> set[Vector]:
    rows = (row for cone in system.cones for row in cone.matrix if any(row))
    return {primitive((-side * y, side * x)) for x, y in rows for side in (1, -1)}


def angle_of(ray: Vector) -> float:
    return math.atan2(*unit_vector(ray)[::-1]) % TURN
