"""Floating point proposes the optimal basis of each LP; one exact linear solve turns it into multipliers.

Nonnegative exact multipliers are a proof whatever proposed them. Where they are not, there is simply no line, and
the exact simplex takes over.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from operator import mul
from typing import NamedTuple

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.exact.linear import Matrix, dense, dot, negated, solve_integer
from exactlyap.exact.rational import IntegerVector, Rational, Vector, common_denominator, integers, mpq, mpz
from exactlyap.floating import batched_lp
from exactlyap.floating.arrays import Array, Indices, as_floats, float_matrix, padded, scaled_floats, unit_rows
from exactlyap.floating.batched_lp import Optima
from exactlyap.model.cone import Cone
from exactlyap.model.motions import Linear
from exactlyap.model.system import System
from exactlyap.verifier.evidence import Line, Multipliers, mirror_images

_LARGEST_BATCH = 4_000  # LPs at once; more save calls, and take more memory
_CLEARLY_INVALID = 1e-6  # a rate above this is not put down to rounding; smaller gives up on more valid functions
_SMALLEST_PIECE = 1e-12  # the facet of a smaller piece is too far away for floats, and is left to the exact simplex
_LEAST_SPREAD = 1e-13  # a flatter direction is stretched no further, as that would only magnify rounding errors
_FLIPPED_SHARE = 0.02  # of the gap to the factor 1: what a negative multiplier may cost on the opposite piece
_TINY = 1e-100  # keeps divisors from being zero


class _Wall(NamedTuple):
    """normal·x ≤ 0, where the normal is −`scale` times a row of the domain."""

    normal: IntegerVector
    scale: Rational


class Guide:
    def __init__(self, system: System, pieces: Matrix, deadline: Deadline) -> None:
        self.system, self.exact, self.deadline = system, pieces, deadline
        self._bases: dict[tuple[int, int], list[int]] = {}
        self.suspect: tuple[int, int] | None = None
        self.d, self.count = system.dimension, len(pieces)
        self.scales = [common_denominator(piece) for piece in pieces]
        self.whole = [tuple((v * scale).numerator for v in piece) for piece, scale in zip(pieces, self.scales)]
        self.size = mpq(max(abs(value) for piece in pieces for value in piece) or 1)
        self.floats = floats = float_matrix(pieces)
        # Coordinates in which the polytope is round, so that tolerances mean the same in every direction.
        axes = np.maximum(np.abs(floats).max(axis=0), _TINY)
        _, spread, turn = np.linalg.svd(floats / axes, full_matrices=len(pieces) < self.d)
        spread = np.maximum(np.resize(spread, self.d), _LEAST_SPREAD)
        self.whitening = turn.T / spread / axes[:, None]
        self.whitening /= max(np.linalg.norm(floats @ self.whitening, axis=1).max(), _TINY)
        self.pieces = floats @ self.whitening

    @cached_property
    def mirrors(self) -> list[int | None]:
        return mirror_images(self.exact)

    def bounds(
        self, cone: Cone, forms: Matrix, motion: Linear | None = None, estimates: bool = False
    ) -> list[Line | None]:
        """For each form c, a line that bounds c·x, or under a map c·Rx, by V. `estimates` is as for `rates`."""
        lines: list[Line | None] = []
        if not _is_plain(cone):
            return [None] * len(forms)
        for start in range(0, len(forms), _LARGEST_BATCH):
            batch = forms[start : start + _LARGEST_BATCH]
            lines += (self._estimated_bounds if estimates else self._exact_bounds)(cone, batch, motion)
        return lines

    def _exact_bounds(self, cone: Cone, forms: Matrix, motion: Linear | None) -> Iterator[Line | None]:
        whole, walls = [integers(motion.pull(form) if motion else form) for form in forms], self._exact_walls(cone)
        optima = self._propose([form for form, _ in whole], self._walls([cone])[[0] * len(forms)], None)
        for (form, scale), basis in zip(whole, optima.basis.tolist()):
            line = self._line(basis, form, walls, None)
            yield line and Line(line.a * scale, -line.b, line.pieces, line.walls)

    def _estimated_bounds(self, cone: Cone, forms: Matrix, motion: Linear | None) -> Iterator[Line | None]:
        walls, wall_lengths = self._walls([cone])[[0] * len(forms)], self._wall_lengths(cone)
        with np.errstate(all="ignore"):
            slopes = as_floats(forms, self.d, self.size) @ self._whitened(motion)
            optima = batched_lp.maximize(self.pieces, unit_rows(slopes), walls, None, deadline=self.deadline)
            gap = 1 - (optima.value * np.linalg.norm(slopes, axis=1)).max() if motion else 1
            rows = batched_lp.basis_rows(self.pieces, walls, optima.basis)
            duals = batched_lp.polished_duals(rows, slopes, -_FLIPPED_SHARE * gap)
        is_usable = np.isfinite(duals).all(axis=1) & (optima.value < batched_lp.BOX / 4)
        # A slightly negative multiplier goes to the opposite piece. Dropped, the overshoot would magnify it.
        opposites = np.array([-1 if k is None else k for k in self.mirrors] + [-1])[
            np.minimum(optima.basis, self.count)
        ]
        is_flipped = (duals < 0) & (opposites >= 0)
        bases, duals = np.where(is_flipped, opposites, optima.basis), np.where(is_flipped, -duals, duals)
        for basis, values, usable in zip(bases.tolist(), duals.tolist(), is_usable.tolist()):
            pieces, on_walls = self._estimated(zip(basis, values), wall_lengths) if usable else ((), ())
            yield Line(1, sum(y for _, y in pieces), pieces, on_walls) if usable else None

    def rates(self, numbers: Sequence[int], estimates: bool = False) -> dict[tuple[int, int], Line]:
        """For these flows. With `estimates`, a line has the floating-point multipliers themselves, and a = 1."""
        modes, d = self.system.modes, self.d
        plain = [q for q in numbers if _is_plain(modes[q].cone)]
        usable = np.flatnonzero(np.abs(self.pieces).max(axis=1) > _SMALLEST_PIECE).tolist()
        keys = [(q, i) for q in plain for i in usable]
        if not keys:
            return {}
        walls, slot = self._walls([modes[q].cone for q in plain]), {q: k for k, q in enumerate(plain)}
        exact_walls = {q: self._exact_walls(modes[q].cone) for q in plain}
        flows = {}
        for q in plain:
            flat, scale = integers([value for column in zip(*modes[q].matrix) for value in column])
            flows[q] = [flat[k * d : (k + 1) * d] for k in range(d)], scale
        lines: dict[tuple[int, int], Line] = {}
        for start in range(0, len(keys), _LARGEST_BATCH):
            batch = keys[start : start + _LARGEST_BATCH]
            targets = [tuple(sum(map(mul, column, self.whole[i])) for column in flows[q][0]) for q, i in batch]
            optima = self._propose(targets, walls[[slot[q] for q, _ in batch]], np.array([i for _, i in batch]))
            if optima.value.max() > _CLEARLY_INVALID:  # the exact simplex need only confirm the worst place
                self.suspect = batch[optima.value.argmax()]
                return {}
            if estimates:
                lines |= self._estimated_lines(batch, optima)
            for (q, i), target, basis, blocking in zip(batch, targets, optima.basis.tolist(), optima.blocking.tolist()):
                if (q, i) in lines:
                    continue
                line = self._line(basis, target, exact_walls[q], i, blocking)
                if line and line.b > 0:
                    self._bases[q, i] = basis
                    lines[q, i] = Line(line.a * flows[q][1] * self.scales[i], line.b, line.pieces, line.walls)
        return lines

    def _estimated_lines(self, keys: list[tuple[int, int]], optima: Optima) -> dict[tuple[int, int], Line]:
        """The LPs had unit objectives, so their duals are scaled back."""
        modes, lines = {q: self.system.modes[q] for q, _ in keys}, {}
        flows = {q: self._whitened(mode.motion.flow) for q, mode in modes.items()}
        wall_lengths = {q: self._wall_lengths(mode.cone) for q, mode in modes.items()}
        lengths = np.linalg.norm([self.floats[i] @ flows[q] for q, i in keys], axis=1)
        duals, is_usable = optima.duals * lengths[:, None], np.isfinite(optima.value) & (optima.value < 0)
        is_usable &= np.isfinite(duals).all(axis=1)
        for at in np.flatnonzero(is_usable).tolist():
            own, *others = zip(optima.basis[at].tolist(), duals[at].tolist())
            pieces, on_walls = self._estimated(others, wall_lengths[keys[at][0]])
            if (rate := -mpq(own[1]) - sum(y for _, y in pieces)) > 0:
                lines[keys[at]] = Line(1, rate, pieces, on_walls)
        return lines

    def _whitened(self, motion: Linear | None) -> Array:
        """The mode's matrix, or the identity, as it acts on the LPs' points."""
        return motion.floats() @ self.whitening if motion else self.whitening

    def _wall_lengths(self, cone: Cone) -> list[float]:
        """Those that the LPs' walls had before they became units."""
        return np.linalg.norm(as_floats(cone.matrix, self.d, self.size) @ self.whitening, axis=1).tolist()

    def _estimated(
        self, duals: Iterable[tuple[int, float]], wall_lengths: list[float]
    ) -> tuple[Multipliers, Multipliers]:
        """Of the pieces, and of the walls."""
        first_wall, pieces, walls = self.count + 2 * self.d, [], []
        for k, y in duals:
            if y > 0 and k < self.count:
                pieces.append((k, mpq(y)))
            elif y > 0 and k >= first_wall and wall_lengths[k - first_wall]:
                walls.append((k - first_wall, mpq(y) / mpq(wall_lengths[k - first_wall])))
        return pieces, walls

    def is_attained(self, q: int, i: int) -> bool:
        """Whether the proposed basis is exactly a vertex, so that its bound on the rate is the rate itself."""
        rows = [[*piece, scale] for piece, scale in zip(self.whole, self.scales)]
        rows += [[0] * (self.d + 1)] * (2 * self.d)  # the box is no part of the polytope
        rows += [[*wall.normal, 0] for wall in self._exact_walls(self.system.modes[q].cone)]
        solved = solve_integer([rows[k] for k in self._bases[q, i]])
        if solved is None:
            return False
        vertex, denominator = solved
        return all(dot(row, vertex) <= row[-1] * denominator for row in rows)

    def _floats(self, vectors: Sequence[Vector]) -> Array:
        try:
            floats = np.array([list(map(float, vector)) for vector in vectors]).reshape(-1, self.d)
        except OverflowError:
            floats = np.array([scaled_floats(vector) for vector in vectors])
        floats /= np.maximum(np.abs(floats).max(axis=1, keepdims=True), 1)
        return unit_rows(floats @ (self.whitening / np.abs(self.whitening).max()))

    def _walls(self, cones: list[Cone]) -> Array:
        return padded([self._floats([integers(row)[0] for row in cone.matrix]) for cone in cones], self.d)

    def _exact_walls(self, cone: Cone) -> list[_Wall]:
        return [_Wall(*integers(negated(dense(row, self.d)))) for row in cone.rows]

    def _propose(self, targets: Sequence[Vector], walls: Array, own: Indices | None) -> Optima:
        with np.errstate(all="ignore"):
            return batched_lp.maximize(self.pieces, self._floats(targets), walls, own, deadline=self.deadline)

    def _line(
        self, basis: list[int], target: IntegerVector, walls: list[_Wall], own: int | None, blocking: int = -1
    ) -> Line | None:
        """Write a·target in the basis; or, if the facet is empty, cancel the blocking row with it (a = 0)."""
        first_wall = self.count + 2 * self.d

        def row(k: int) -> IntegerVector:
            if k < self.count:
                return self.whole[k]
            if k >= first_wall:
                return walls[k - first_wall].normal
            return tuple(mpz(axis == (k - self.count) % self.d) for axis in range(self.d))

        right = target if blocking < 0 else tuple(-value for value in row(blocking))
        solved = solve_integer([list(equation) for equation in zip(*map(row, basis), right)])
        if solved is None:
            return None
        numerators, denominator = solved
        terms = list(zip(basis, numerators))
        if blocking >= 0:
            terms.append((blocking, denominator))
        on_pieces, on_walls = [], []
        value: Rational = 0
        for k, y in terms:
            if k == own:
                value += y * self.scales[k]
            elif y < 0 or (y and self.count <= k < first_wall):
                return None
            elif y and k < self.count:
                weight = y * self.scales[k]
                on_pieces.append((k, weight))
                value += weight
            elif y:
                on_walls.append((k - first_wall, y * walls[k - first_wall].scale))
        return Line(denominator * (blocking < 0), -value, on_pieces, on_walls)


def _is_plain(cone: Cone) -> bool:
    return cone.support is None and all(wall.opposite is None for wall in cone.walls)
