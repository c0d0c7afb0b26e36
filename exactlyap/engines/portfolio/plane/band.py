"""A planar system as a band of allowed directions.

A piece at angle φ is good at the ray θ when low(θ) < φ < high(θ). V is convex when φ never falls as θ grows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.exact.rational import Vector, mpz, primitive
from exactlyap.floating.arrays import Array, Mask, unit_vector
from exactlyap.model.system import System

TURN, QUARTER = 2 * np.pi, np.pi / 2
# More samples cost time once, and see narrower features.
_MIRROR_RAYS = 256
_REFERENCE_RAYS = 1024
_STEEPEST = 1.5  # the angle from a ray to a normal, just short of a quarter turn, where growth is infinite
# Rays gather where they gain most, within bounds that keep the rest of the turn covered.
_LEAST_DENSITY = 1e-12
_DENSITY_PERCENTILE = 98  # the density is capped at twice this
_EVEN_FRACTION, _EVEN_RAYS = 0.02, 3  # spread evenly: enough that no gap nears a half turn
_RAY_RESOLUTION = 16  # the length of an integer ray over the count of rays; longer is nearer, and slower to check
_ON_WALL = 1e-13  # rounding error in a wall's value
_LEAST_COSINE = 1e-300  # keeps a logarithm finite


@dataclass(frozen=True)
class Plane:
    """`side` is −1 for the mirror image. Domains are widened by the angle `widening`, and V must decay at `rate`."""

    system: System
    modes: list[int]
    flows: Array
    walls: Array
    edges: list[Vector]
    side: int = 1
    widening: float = 0.0
    rate: float | Array = 0.0  # or one for each mode, as an array of that many by 1 by 1

    @staticmethod
    def of(portfolio: Portfolio) -> Plane:
        """Mirrored if need be, so that the lower edge of the band is the one that makes V grow."""
        system, floats = portfolio.frame.system, portfolio.floats
        edges = list(dict.fromkeys(ray for cone in system.cones for ray in cone.planar_edges()))
        plane = Plane(system, floats.modes, floats.matrices, floats.walls, edges)
        return max((plane, plane.mirrored()), key=Plane._least_growth)

    def _least_growth(self) -> float:
        """In proportion to the growth of log V over a turn, along the lower edge of the band."""
        angles = np.arange(_MIRROR_RAYS) * TURN / _MIRROR_RAYS
        return np.tan((self.band(angles)[0] - angles).clip(-_STEEPEST, _STEEPEST)).sum()

    def mirrored(self) -> Plane:
        return replace(self, side=-self.side)

    def directions(self, angles: Array) -> Array:
        return np.stack([np.cos(angles), self.side * np.sin(angles)], axis=-1)

    def angles_of(self, rays: list[Vector]) -> Array:
        units = np.reshape([unit_vector(ray) for ray in rays], (-1, 2))
        return np.arctan2(self.side * units[:, 1], units[:, 0]) % TURN

    @cached_property
    def edge_angles(self) -> Array:
        return self.angles_of(self.edges)

    def turns(self, angles: Array, active: Mask | None = None) -> Array:
        """For each mode, the angle from x to −Ax; NaN where the mode is not active."""
        x = self.directions(angles.ravel())
        back = -(x @ self.flows.transpose(0, 2, 1) + self.rate * x)
        across = self.side * (x[:, 0] * back[..., 1] - x[:, 1] * back[..., 0])
        turns = np.where(back.any(axis=-1), np.arctan2(across, (x * back).sum(axis=-1)), np.pi)
        if active is None:
            active = (self.walls @ x.T >= -np.sin(self.widening) - _ON_WALL).all(axis=1)
        return np.where(active, turns, np.nan).reshape(len(turns), *angles.shape)

    def band(self, angles: Array, active: Mask | None = None) -> tuple[Array, Array]:
        turns = self.turns(angles, active)
        low, high = np.fmax.reduce(turns, initial=0), np.fmin.reduce(turns, initial=0)
        return angles + low - QUARTER, angles + high + QUARTER

    @cached_property
    def _corners(self) -> list[tuple[float, float, float]]:
        angles = np.concatenate([self.edge_angles - self.widening, self.edge_angles + self.widening])
        return list(zip(angles, *self.band(angles)))

    def edge_band(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """The directions in which one piece is good from `starts` to `ends`: test both, and any wall between."""
        (low, high), (other_low, other_high) = self.band(starts), self.band(ends)
        low, high = np.maximum(low, other_low), np.minimum(high, other_high)
        for angle, wall_low, wall_high in self._corners:
            laps = TURN * np.ceil((starts - angle) / TURN)
            between = angle + laps <= ends
            low = np.where(between, np.maximum(low, wall_low + laps), low)
            high = np.where(between, np.minimum(high, wall_high + laps), high)
        return low, high

    @cached_property
    def _difficulty(self) -> tuple[Array, Array]:
        """An edge of angle h loses about κh² against a smooth curve, so the best rays are spaced like 1/√κ."""
        angles = np.linspace(0, TURN, _REFERENCE_RAYS + 1)
        starts, ends = angles[:-1], angles[1:]
        middles = (starts + ends) / 2

        def least_growth(a: Array, b: Array) -> Array:
            return growth(a, b, self.edge_band(a, b)[0].clip(b - _STEEPEST, a + _STEEPEST))

        loss = least_growth(starts, ends) - least_growth(starts, middles) - least_growth(middles, ends)
        density = np.sqrt(loss.clip(0)) + _LEAST_DENSITY
        density = np.minimum(density, 2 * np.percentile(density, _DENSITY_PERCENTILE))
        total = np.append(0, np.cumsum(density))
        return total / total[-1], angles

    def spaced(self, count: int, offset: float = 0.0) -> Array:
        """Angles that lie closer together where a polygon loses most."""
        share, angles = self._difficulty
        even = min(1.0, _EVEN_FRACTION + _EVEN_RAYS / count)
        return np.interp((np.arange(count) + offset) / count, (1 - even) * share + even * angles / TURN, angles)

    def exact_rays(self, angles: Array) -> tuple[list[Vector], Array, Mask]:
        """Integer rays near these angles and along the walls, in order; their angles; and each mode's activity."""
        near = np.rint(self.directions(angles) * _RAY_RESOLUTION * len(angles)).astype(int).tolist()
        rays = list(dict.fromkeys([*self.edges, *(primitive((mpz(x), mpz(y))) for x, y in near)]))
        found = self.angles_of(rays)
        order = np.argsort(found)
        rays = [rays[k] for k in order]
        holds = {cone: [cone.is_whole_space or cone.holds(ray) for ray in rays] for cone in self.system.cones}
        return rays, found[order], np.array([holds[self.system.modes[q].cone] for q in self.modes])


def growth(starts: Array, ends: Array, normals: Array) -> Array:
    """log V(end) − log V(start) on the unit circle, along a piece with that normal."""
    return np.log(np.cos(ends - normals).clip(_LEAST_COSINE)) - np.log(np.cos(starts - normals).clip(_LEAST_COSINE))


def following(angles: Array) -> Array:
    return np.append(angles[1:], angles[0] + TURN)


def running_maximum(angles: Array) -> Array:
    """The least angles above these that never fall, all the way round."""
    return np.maximum.accumulate(np.append(angles.max() - TURN, angles))[1:]
