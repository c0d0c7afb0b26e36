"""A system and a function in floating point: domains, level sets and their images."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import expm, matrix_balance
from scipy.spatial import ConvexHull

from exactlyap import limits
from exactlyap.errors import InputError
from exactlyap.exact.linear import Matrix
from exactlyap.exact.rational import to_float
from exactlyap.floating.arrays import Array, Mask, float_matrix, padded, unit_rows, unit_vector
from exactlyap.model.graph import Edge
from exactlyap.model.motions import Flow, Map, Timed
from exactlyap.model.steps import Step, Steps
from exactlyap.model.system import Positivity, System
from exactlyap.plot.levels import Ellipsoid, Mirrored, Star

ROUNDING = 1e-12  # a smaller V, at a point of ordinary size, counts as 0
_ON_WALL = 1e-9  # a point this far outside a domain still counts as in it
_MOST_ENTRIES = 2 * 10**7  # of all the matrices that are held at once
_LARGEST = 1e100  # beyond it, squares and products overflow

_FAR = 1e4  # a level set that reaches this many units counts as unbounded; much more would make its dual flat
_THINNEST = 1e-9  # a level set that is thinner, against its length, does too
_WINDOW = 3.6  # units shown of an unbounded level set
_MARGIN = 1.25  # around a bounded one
_IMAGE_MARGIN = 1.1  # around its images
_WIDEST = 3  # they widen the frame by this factor at most
_MOST_IMAGES = 50
_BARE_REACH = 1.6  # units shown if there is no function
_SAMPLES = 200  # directions that measure the part of a level set in the domains
_UNEVEN = 3  # in the plane, axes whose scales differ by less than this factor get the same one

STRIDE = 0.01  # the share of its length that a point moves in one step of a flow
_DWELL_TIMES = 97  # that are tried; an odd number has the middle one
_HULL_DIRECTIONS = 720
_STIFFEST = 1e12  # a rate this far below the fastest is taken for a rounded zero


@dataclass(frozen=True)
class Polytope:
    """V ≤ 1 within a box. `faces` holds the vertices of each face on V = 1, and `cuts` those of each on the box."""

    vertices: Array
    faces: list[Array]
    cuts: list[Array]


def drawable(motion: Flow | Map) -> Array:
    if not to_float(motion.largest) < _LARGEST:
        raise InputError(f"the {motion.key}s are too large to draw in floating point")
    return motion.floats()


class Dwell:
    """A flow with a dwell, at evenly spaced `times`."""

    def __init__(self, step: Step[Timed]) -> None:
        sampler = step.motion.sampler
        times = np.unique(np.linspace(*sampler.span(is_loop=False), _DWELL_TIMES))
        times = times[times > 0] if times.any() else times  # a run of gaps of 0 would show nothing
        self.times, self.reset = times * to_float(sampler.unit), drawable(step.motion.jump)
        if not max(times[-1], self.times[-1]) < _LARGEST:
            raise InputError("the dwells are too long to draw in floating point")
        self._maps = sampler.maps(times)

    def ends(self, points: Array) -> Array:
        """For each time, where the flow and then the reset take the points."""
        return np.nan_to_num(points @ self._maps.transpose(0, 2, 1)).clip(-_LARGEST, _LARGEST)


@dataclass(frozen=True)
class Scene:
    """One location. Arrays have an item for each edge that leaves it.

    V is given for all locations: by stacked `exact_pieces`, or else by `levels`.
    """

    system: System
    exact_pieces: Matrix | None = None
    levels: tuple[Ellipsoid | Mirrored | Star, ...] = ()
    falls_at_each_step: bool = True
    location: int = 0
    _scenes: dict[int, Scene] = field(default_factory=dict, repr=False, compare=False)  # shared by all locations

    def __post_init__(self) -> None:
        entries = len(self.system.graph.edges) * self.system.dimension**2
        limits.at_most(entries, _MOST_ENTRIES, "matrix entries to draw")
        self._scenes[self.location] = self

    def at(self, location: int) -> Scene:
        return self._scenes.get(location) or replace(self, location=location)

    @property
    def steps(self) -> Steps:
        return self.system.outgoing[self.location]

    @cached_property
    def edges(self) -> list[Edge]:
        return [step.edge for step in self.steps]

    @cached_property
    def jumps(self) -> Mask:
        """Which steps are taken whole."""
        return np.isin([step.number for step in self.steps], [step.number for step in self.steps.jumps])

    @cached_property
    def dwells(self) -> dict[int, Dwell]:
        """By the place of the step."""
        return {self.steps.index(step): Dwell(step) for step in self.steps.dwells}

    @cached_property
    def matrices(self) -> Array:
        """Of a flow with a dwell, the flow."""
        return np.array([drawable(step.motion.parts[0]) for step in self.steps])

    @cached_property
    def walls(self) -> Array:
        """For points measured in `units`, so that one tolerance suits every axis."""
        cones = self.system.cones_at[self.location]
        rows = {cone: np.array([unit_vector(row) for row in cone.matrix]) for cone in cones}
        return unit_rows(padded([rows[step.cone] for step in self.steps], self.system.dimension) * self.units)

    @cached_property
    def pieces(self) -> Array | None:
        return None if self.exact_pieces is None else self.at(0)._groups[self.location]

    @cached_property
    def _groups(self) -> list[Array]:
        """Scaled together so that the largest coefficient is 1, which gives level sets of a handy size."""
        assert self.exact_pieces is not None
        return np.split(float_matrix(self.exact_pieces), len(self.system.locations))

    @property
    def level(self) -> Ellipsoid | Mirrored | Star | None:
        return self.levels[self.location] if self.levels else None

    @property
    def has_function(self) -> bool:
        return self.exact_pieces is not None or bool(self.levels)

    def active(self, points: Array) -> Mask:
        """For each edge and point, whether the domain holds it."""
        return np.min(self.walls @ unit_rows(points / self.units).T, axis=1, initial=0) >= -_ON_WALL

    def size(self, points: Array) -> Array:
        """V, or the norm if there is no function."""
        if self.level:
            return self.level.size(points)
        if self.pieces is None:
            return np.linalg.norm(points, axis=-1)
        return np.array([(self.pieces @ point).max() for point in points])

    @cached_property
    def units(self) -> Array:
        """A natural length along each axis: from V, or else one that balances the modes."""
        if self.level:
            return self.level.units
        if self.pieces is not None:
            largest = np.abs(self.pieces).max(axis=0)
            units = 1 / np.where(largest > 1 / _LARGEST, largest, 1)
            if self.system.steps.dwells:  # the level set may be a thin sheet, aslant, about the range of a reset
                return units * np.linalg.norm(np.linalg.pinv(self.pieces * units, _THINNEST), axis=1).clip(1)
            return units
        scales = matrix_balance(np.abs(self.matrices).max(axis=0), permute=False, separate=True)[1][0]
        return (scales / scales.min()).clip(max=_LARGEST)

    @cached_property
    def reach(self) -> Array:
        """How far out to look along each axis."""
        reach = self._level_set_reach() if self.has_function else _BARE_REACH * self.units
        if self.images:  # those of a rejected function stick out
            extent = np.abs(np.vstack([image for _, image in self.images])).max(axis=0, initial=0)
            reach = np.clip(_IMAGE_MARGIN * extent, reach, _WIDEST * reach)
        if len(reach) == 2 and reach.max() < _UNEVEN * reach.min():
            return np.full(2, reach.max())
        return reach

    def _level_set_reach(self) -> Array:
        if self.level:
            return _MARGIN * self.level.extent
        points = self.polytope(_FAR * self.units).vertices
        if self.system.positivity is Positivity.DOMAINS:
            points = np.vstack([points[self.active(points).any(axis=0)], self.starts(_SAMPLES, self.units)])
        extent = np.abs(points / self.units).max(axis=0, initial=1 / self.system.dimension)
        is_bounded = extent.max() < _FAR / 2
        return self.units * (_MARGIN * extent if is_bounded else _WINDOW)

    def polytope(self, box: Array) -> Polytope:
        """By duality. The sides of the box keep the dual solid, whatever the pieces are."""
        assert self.pieces is not None
        d = self.system.dimension
        sides = np.diag((self.units / box).clip(1 / _FAR, d))
        # Q12 lets Qhull merge the facets that nearly equal pieces give.
        dual = ConvexHull(np.vstack([self.pieces * self.units, sides, -sides]), qhull_options="Q12")
        vertices = dual.equations[:, :d] / -dual.equations[:, d:] * self.units
        faces: list[Array] = []
        cuts: list[Array] = []
        for row in dual.vertices if d > 2 else ():
            group = faces if row < len(self.pieces) else cuts
            group.append(vertices[(dual.simplices == row).any(axis=1)])
        return Polytope(vertices, faces, cuts)

    def polygon(self, box: Array) -> Array:
        """The corners of V ≤ 1 in the plane, in order round it."""
        if self.level:
            return self.level.outline()
        vertices = self.polytope(box).vertices
        return vertices[np.argsort(np.arctan2(*(vertices / box).T))]

    @cached_property
    def images(self) -> list[tuple[int, Array]]:
        """In the plane, each map that leads here: its mode, and the image of its source's V ≤ 1 within its domain.

        For a dwell it is the convex hull of the images, which lies in the level set just if they all do.
        """
        system = self.system
        if not (self.has_function and self.falls_at_each_step) or system.dimension != 2:
            return []
        edges = [step.edge for step in system.steps.jumps if step.target == self.location]
        return [(edge.mode, self.at(edge.source)._image(edge)) for edge in edges[:_MOST_IMAGES]]

    def _image(self, edge: Edge) -> Array:
        at = self.edges.index(edge)
        polygon: Array = self.polygon(_FAR * self.units) / self.units
        for wall in self.walls[at]:
            polygon = _clipped(polygon, wall)
        if at in self.dwells:
            return _hull(self.dwells[at].ends(polygon * self.units).reshape(-1, 2) / self.units) * self.units
        return (polygon * self.units) @ self.matrices[at].T

    def starts(self, count: int, reach: Array | float = 1.0) -> Array:
        """Points in the domains, with V = 1 where V is positive. Those that a reset can give come first."""
        d = self.system.dimension
        angles = 0.3 + 2 * np.pi * np.arange(count) / count
        spread = np.column_stack([np.cos(angles), np.sin(angles)]) if d == 2 else np.empty((0, d))
        points = np.vstack([spread, np.random.default_rng(0).normal(size=(8 * count, d))]) * reach
        inner = [unit_vector(cone.shape().inside) for cone in list(self.system.cones_at[self.location])[:count]]
        resets = [dwell.reset for dwell in self.dwells.values()][:1]
        points = np.vstack([*(points @ reset.T for reset in resets), points, *inner])
        points = points[self.active(points).any(axis=0) & (self.size(points) > ROUNDING)][:count]
        return points / self.size(points).reshape(-1, 1)

    @cached_property
    def strides(self) -> Array:
        """Lengths of time that double, from one that suits the fastest flow to one that suits the slowest."""
        flows = self.matrices[~self.jumps]
        rates = np.abs(np.linalg.eigvals(flows))
        diagonal = np.abs(np.diagonal(flows, 0, 1, 2)).max()
        fastest = max(rates.max(), 0.3 * diagonal) or np.abs(flows).max() or 1
        slowest = rates[rates > fastest / _STIFFEST].min(initial=fastest)
        count = min(1 + round(np.log2(fastest / slowest)), _MOST_ENTRIES // self.matrices.size)
        return STRIDE / fastest * 2.0 ** np.arange(count)

    @cached_property
    def propagators(self) -> Array:
        """For each length of step and each edge. Those of maps mean nothing."""
        flows = self.matrices * ~self.jumps[:, None, None]
        return np.nan_to_num([expm(flows * step) for step in self.strides])


def _hull(points: Array) -> Array:
    """The farthest one in each of many directions. Qhull would refuse the flat image of a singular reset."""
    angles = np.linspace(0, 2 * np.pi, _HULL_DIRECTIONS, endpoint=False)
    farthest = [(points @ (np.cos(angle), np.sin(angle))).argmax() for angle in angles]
    return points[list(dict.fromkeys(farthest))]


def _clipped(polygon: Array, wall: Array) -> Array:
    """The part with wall·x ≥ 0. It may be flat, or empty."""
    heights = polygon @ wall
    is_kept = unit_rows(polygon) @ wall >= -_ON_WALL
    corners = []
    for k in range(len(polygon)):
        if is_kept[k - 1] != is_kept[k]:
            share = np.clip(heights[k - 1] / (heights[k - 1] - heights[k]), 0, 1)
            corners.append(polygon[k - 1] + share * (polygon[k] - polygon[k - 1]))
        if is_kept[k]:
            corners.append(polygon[k])
    return np.reshape(corners, (-1, 2))
