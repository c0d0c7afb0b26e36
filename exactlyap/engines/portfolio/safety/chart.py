"""Coordinates in which the reachable states fill about a unit ball, so that the user's units do not matter.

A point is u = (z, 1, v). The z cover only the relevant part of the state, and each v runs from -1 to 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from exactlyap.engines.portfolio.safety.relevant import Relevant
from exactlyap.errors import Undecidable
from exactlyap.exact.linear import Matrix, apply, dense, difference, dot, inverse, product, sparse, transposed
from exactlyap.exact.rational import ONE, Rational, Vector, common_denominator, mpq, nearest_integer, power_of_two
from exactlyap.floating.arrays import BEYOND_FLOATS, Array, as_floats, exact_float, exact_rows
from exactlyap.model.motions import Flow, Map

_BITS = 14  # of the change of coordinates, beyond what its conditioning takes; more make every proof longer
_THINNEST = 1e-13


class Chart:
    """z = shape·(readings/units) - shift. All that goes into a proof is worked out exactly."""

    def __init__(self, part: Relevant, units: Vector, shape: Array, center: Vector, bits: int = _BITS) -> None:
        self.system, self.part, self.units, self.size = part.system, part, units, len(units)
        system, d = part.system, part.system.dimension
        if not np.isfinite(shape).all():
            raise Undecidable(BEYOND_FLOATS)
        sizes = 2.0 ** np.ceil(np.log2(np.abs(shape).max(axis=1, keepdims=True)))
        grain = sizes / 2.0 ** (bits + min(50, math.ceil(math.log2(min(1e30, np.linalg.cond(shape / sizes))))))
        self.shape = np.rint(shape / grain) * grain
        square = [[mpq(value) / unit for value, unit in zip(row, units)] for row in exact_rows(self.shape)]
        if (undone := inverse(square)) is None:
            raise Undecidable(BEYOND_FLOATS)
        normals = product(square, part.readings)
        shift = [mpq(nearest_integer(value * 2**bits), 2**bits) for value in apply(normals, center)]
        rows = [(*normal, -at) for normal, at in zip(normals, shift)]
        self.change: Matrix = (*rows, dense([(d, ONE)], d + 1))  # from (x, 1) to (z, 1)
        lines = product(transposed(undone), part.lines)
        middle = difference(part.origin, apply(transposed(lines), apply(rows, (*part.origin, ONE))))
        ends = list(enumerate(system.disturbances, d + 1))
        self.columns: Matrix = (  # the y of each entry of u
            *(dense(sparse(line), system.width) for line in lines),
            (*middle, ONE, *(mpq(w.low + w.high) / 2 for _, w in ends)),
            *(dense([(k, mpq(w.high - w.low) / 2)], system.width) for k, w in ends),
        )
        self._below = common_denominator(value for column in self.columns for value in column)
        self._whole = [[(value * self._below).numerator for value in column] for column in self.columns]
        self._shadows: dict[Vector, tuple[Array, mpq]] = {}

    @classmethod
    def spanning(cls, part: Relevant) -> Chart:
        """A first guess."""
        spreads = [apply(part.readings, direction) for direction in part.spreads]
        units = tuple(power_of_two(max(map(abs, column))) for column in transposed(spreads))
        lines = [[value / unit for value, unit in zip(spread, units)] for spread in spreads]
        _, lengths, turn = np.linalg.svd(as_floats(lines, len(units)))
        return cls(part, units, turn / np.maximum(lengths, _THINNEST * lengths[0])[:, None], part.origin)

    def moved(self, shape: Array, center: Array, bits: int = _BITS) -> Chart:
        """With about shape·(z - center) for z."""
        return Chart(self.part, self.units, shape @ self.shape, self.state(center), bits)

    def state(self, z: Array) -> Vector:
        """An x that has this z."""
        weights = [*map(exact_float, z[: self.size]), ONE]
        return tuple(dot(weights, row) for row in transposed(self.columns)[: self.system.dimension])

    def point(self, x: Vector) -> Array:
        """The (z, 1) of a state."""
        return as_floats([apply(self.change, (*x, ONE))], self.size + 1)[0]

    def shadow(self, form: Vector) -> tuple[Array, mpq]:
        """A form in y as one in u, at length 1 apart from its constant; and the length that it had."""
        if form not in self._shadows:
            exact = [dot(form, column) for column in self._whole]
            r = self.size
            largest = mpq(max(map(abs, exact[:r] + exact[r + 1 :])) or abs(exact[r]) or 1)
            row = as_floats([exact], len(exact), largest)[0].clip(-1e30, 1e30)
            length = math.hypot(*row[:r], *row[r + 1 :]) or 1.0
            self._shadows[form] = row / length, largest * exact_float(length) / self._below
        return self._shadows[form]

    def form(self, row: Sequence[Rational]) -> Vector:
        """A form in (z, 1) as one in (x, 1)."""
        return apply(transposed(self.change), row)

    def matrix(self, motion: Flow | Map) -> Matrix:
        """From u to the next z, or to its derivative."""
        width = self.system.width
        lifted = [*motion.padded(width), dense([(motion.dimension, ONE * bool(motion.jump))], width)]
        return product(product(self.change[:-1], lifted), transposed(self.columns))
