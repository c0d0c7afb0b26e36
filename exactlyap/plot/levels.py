"""Functions that are no maximum of linear pieces, in floating point. Each is scaled so that V(sx) = sV(x)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from exactlyap.exact.linear import Matrix
from exactlyap.floating.arrays import Array, float_matrix

_TINY = 1e-200  # in place of a number that underflowed
_THINNEST = 1e-16  # of an ellipsoid's squared axes; the rest is rounding
_MERIDIANS = 24


class Ellipsoid:
    """The square root of xᵀPx. `units` is a natural length along each axis."""

    def __init__(self, form: Array) -> None:
        self.units: Array = 1 / np.sqrt(np.diag(form).clip(_TINY))
        values, vectors = np.linalg.eigh(form * self.units * self.units[:, None])
        roots = np.sqrt(values.clip(_THINNEST))
        self._to_ball = vectors * roots / self.units[:, None]
        self._from_ball = (vectors / roots).T * self.units
        self.extent: Array = np.linalg.norm(self._from_ball, axis=0)

    @staticmethod
    def each(forms: Sequence[Matrix]) -> tuple[Ellipsoid, ...]:
        """At one scale for all locations."""
        return tuple(map(Ellipsoid, np.split(float_matrix([row for form in forms for row in form]), len(forms))))

    def size(self, points: Array) -> Array:
        return np.linalg.norm(points @ self._to_ball, axis=-1)

    def outline(self) -> Array:
        return _circle() @ self._from_ball

    def faces(self) -> list[Array]:
        return _cells(_globe() @ self._from_ball)


class Mirrored:
    """The largest of some pieces at |x|."""

    def __init__(self, pieces: Array) -> None:
        self._pieces = pieces
        self.units: Array = 1 / pieces.max(axis=0).clip(_TINY)
        self.extent = self.units

    @staticmethod
    def each(groups: Sequence[Matrix]) -> tuple[Mirrored, ...]:
        """At one scale for all locations."""
        ends = np.cumsum(list(map(len, groups)))[:-1]
        return tuple(map(Mirrored, np.split(float_matrix([row for group in groups for row in group]), ends)))

    def size(self, points: Array) -> Array:
        return (np.abs(points) @ self._pieces.T).max(axis=-1)

    def _on_level(self, directions: Array) -> Array:
        return directions * self.units / self.size(directions * self.units)[..., None]

    def outline(self) -> Array:
        return self._on_level(_circle())

    def faces(self) -> list[Array]:
        return _cells(self._on_level(_globe()))


def _circle() -> Array:
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _globe() -> Array:
    u, v = np.meshgrid(np.linspace(0, 2 * np.pi, _MERIDIANS + 1), np.linspace(0, np.pi, _MERIDIANS // 2 + 1))
    return np.dstack([np.cos(u) * np.sin(v), np.sin(u) * np.sin(v), np.cos(v)])


def _cells(grid: Array) -> list[Array]:
    """Between meridians and parallels."""
    cells = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=2)
    return list(cells.reshape(-1, 4, 3))


class Star:
    """1 on a polygon round the origin, and linear in each sector."""

    def __init__(self, corners: Matrix) -> None:
        points = float_matrix(corners)
        self.units: Array = np.abs(points).max(axis=0).clip(_TINY)
        self.extent = self.units
        self._corners = points[np.argsort(self._angle(points))]
        self._angles = self._angle(self._corners)
        ends = self._corners / self.units
        # The form of the sector that ends at each corner; floats may not tell its two sides apart.
        self._forms = np.linalg.pinv(np.stack([np.roll(ends, 1, axis=0), ends], axis=1)).sum(axis=2) / self.units

    def _angle(self, points: Array) -> Array:
        return np.arctan2(*(points / self.units).T)

    def size(self, points: Array) -> Array:
        sectors = np.searchsorted(self._angles, self._angle(points)) % len(self._angles)
        return (self._forms[sectors] * points).sum(axis=-1)

    def outline(self) -> Array:
        return self._corners
