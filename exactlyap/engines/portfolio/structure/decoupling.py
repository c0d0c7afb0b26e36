"""Exact coordinates in which the mean flow falls apart into lines and planes.

One eigenvalue solve loses the slow motion of a stiff flow, and all digits of a nearly defective one. So the flows are
moved to the coordinates found so far in long integers, and the solve is repeated on what comes out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.structure.fitting import dense_flows
from exactlyap.exact.dense import Whole, fixed_point_inverse, whole_matrix, whole_product
from exactlyap.exact.linear import SparseRow, inverse
from exactlyap.exact.rational import Rational, integers, mpq, to_float
from exactlyap.floating.arrays import Array
from exactlyap.floating.metzler import best_rate, shrinking_weights
from exactlyap.floating.spectra import Basis, block_starts, compared, eigenbasis, has_close_eigenvalues, schur_basis
from exactlyap.model.system import System

_LARGEST_EXACT_DIMENSION = 12  # beyond it an exact inverse has thousands of digits, and a close one serves
_BITS = (20, 40, 80, 120, 160, 240, 320)  # of the change in each round; fewer give shorter pieces
_SPARE_BITS = 128  # of an inverse that is not exact, beyond those that its condition can take
_STEP_BITS = 80  # all of a float, also of an entry far below the largest in its row
_CLEAN = 0.98  # of the mean flow's rate; asking for more costs rounds
_SHARPNESS = 10  # more keeps couplings further below the rate, and lengthens the pieces
_GAIN = 1.02  # a round that raises the rate by less is the last
_NEARLY_AS_FAST = 0.97  # a basis may lose this much rate, for less overshoot
_TRIAL_SHARE = 0.6  # of the rate, at which overshoots are compared
_WELL_CONDITIONED = 30  # eigenvectors with a smaller condition number need no Schur form, which is slow to load
_EIGENVALUE_ERROR = 1e-13  # times the condition number and the norm, with room to spare


@dataclass(frozen=True)
class Scaled:
    """A matrix of long integers, times a factor."""

    whole: Whole
    factor: mpq

    def rows(self) -> dict[int, SparseRow]:
        return {
            i: tuple((j, row[j] * self.factor) for j in row.nonzero()[0].tolist()) for i, row in enumerate(self.whole)
        }

    def floats(self, unit: Rational = 1) -> Array:
        result, factor = np.zeros(self.whole.shape), self.factor / unit
        result[self.whole.nonzero()] = [to_float(value * factor) for value in self.whole[self.whole.nonzero()]]
        return result


@dataclass(frozen=True)
class Coordinates:
    """z = change·x, in blocks of `sizes`. The rows of `change` are all about equally long."""

    change: Whole
    sizes: list[int]
    back: Scaled  # the inverse of `change`
    flows: list[Scaled]  # of each mode, in z
    speed: mpq  # the unit of `arrays`
    is_exact: bool  # or else `back` and `flows` are only very close

    @cached_property
    def arrays(self) -> Array:
        return np.array([flow.floats(self.speed) for flow in self.flows])


def decoupled(system: System, deadline: Deadline) -> Coordinates | None:
    """None if the mean flow is not Hurwitz."""
    change, (arrays, speed) = np.eye(system.dimension, dtype=int).astype(object), dense_flows(system)
    best, best_rate_so_far = None, 0.0
    for bits in _BITS:
        if _is_surely_unstable(arrays.mean(axis=0)):
            break
        basis = choose_basis(arrays, Scaled(change, mpq(1, int(np.abs(change).max()))).floats(), deadline)
        current = _coordinates(system, _changed(change, basis, bits, deadline), basis.sizes, speed, deadline)
        if current is None:  # too few bits to keep the rows apart
            continue
        change, arrays = current.change, current.arrays
        mean = arrays.mean(axis=0)
        rate = best_rate(compared(mean[None], basis.sizes).growth, deadline)
        if rate < best_rate_so_far / _GAIN:
            break
        has_stalled = rate < _GAIN * best_rate_so_far
        if rate:
            best, best_rate_so_far = current, rate
            is_clean = rate >= _CLEAN * -np.linalg.eigvals(mean).real.max()
            # An error in a slow coordinate returns through the other modes' fast rows, magnified by the stiffness.
            is_sharp = 2.0**bits > _SHARPNESS * (np.abs(arrays).max() / rate) ** 2 or len(arrays) == 1
            if is_sharp and (is_clean or has_stalled):
                break
    return best


def _is_surely_unstable(flow: Array) -> bool:
    values, vectors = np.linalg.eig(flow)
    return bool(values.real.max() >= _EIGENVALUE_ERROR * np.linalg.cond(vectors) * np.linalg.norm(flow))


def choose_basis(flows: Array, so_far: Array, deadline: Deadline) -> Basis:
    """The eigenbasis of the mean flow, or a Schur basis if that does as well with less overshoot."""
    mean = flows.mean(axis=0)
    plain = eigenbasis(mean)
    if np.linalg.cond(plain.rows) < _WELL_CONDITIONED or not has_close_eigenvalues(mean):
        return plain
    coupled = schur_basis(mean, deadline)
    (plain_rate, plain_overshoot), (rate, overshoot) = (_merits(flows, b, so_far, deadline) for b in (plain, coupled))
    is_slower = rate < _NEARLY_AS_FAST * plain_rate
    is_as_fast_with_more_overshoot = plain_rate >= _NEARLY_AS_FAST * rate and plain_overshoot < overshoot
    return plain if is_slower or is_as_fast_with_more_overshoot else coupled


def _merits(flows: Array, basis: Basis, so_far: Array, deadline: Deadline) -> tuple[float, float]:
    """The best rate in this basis, and about the overshoot in the user's coordinates."""
    if not np.linalg.cond(basis.rows) * _EIGENVALUE_ERROR < 1:
        return 0.0, math.inf
    rows = basis.rows / np.repeat(_block_sizes(basis.rows @ so_far, basis.sizes), basis.sizes)[:, None]
    growth = compared(rows @ flows @ np.linalg.inv(rows), basis.sizes).growth
    rate = best_rate(growth, deadline)
    weights = shrinking_weights(growth, _TRIAL_SHARE * rate, deadline)
    if weights is None:
        return 0.0, math.inf
    return rate, float(np.linalg.cond(rows @ so_far / np.repeat(weights, basis.sizes)[:, None]))


def _block_sizes(rows: Array | Whole, sizes: list[int]) -> Array:
    """The largest entry in each block of rows."""
    return np.maximum.reduceat(np.abs(rows).max(axis=1), block_starts(sizes))


def _changed(change: Whole, basis: Basis, bits: int, deadline: Deadline) -> Whole:
    """basis·change, with each block at one size, and each column cut to `bits` so that units do not matter."""
    step = basis.rows / np.repeat(_block_sizes(basis.rows, basis.sizes), basis.sizes)[:, None]
    longer = whole_product(whole_matrix(np.rint(step * 2.0**_STEP_BITS).tolist()), change, deadline)
    tops = np.repeat(_block_sizes(longer, basis.sizes), basis.sizes)
    even = longer * (int(max(tops)) << bits) // np.maximum(tops, 1)[:, None]
    shifts = np.array([max(1, top.bit_length() - bits) for top in np.abs(even).max(axis=0)], dtype=object)
    return ((even >> shifts - 1) + 1 >> 1) << shifts - min(shifts)


def _coordinates(system: System, change: Whole, sizes: list[int], speed: mpq, deadline: Deadline) -> Coordinates | None:
    d = system.dimension
    is_exact = d <= _LARGEST_EXACT_DIMENSION
    if is_exact:
        if (exact := inverse(change.tolist())) is None:
            return None
        flat, scale = integers([value for row in exact for value in row])
        back = Scaled(whole_matrix([flat]).reshape(d, d), 1 / scale)
    else:
        bits = 3 * int(np.abs(change).max()).bit_length() + _SPARE_BITS
        if (near := fixed_point_inverse(change, bits, deadline)) is None:
            return None
        back = Scaled(near, mpq(1, 1 << bits))
    flows = []
    for step in system.steps.flows:
        values, scale = integers([value for _, _, value in step.motion.entries])
        whole = np.zeros((d, d), dtype=object)
        for (i, j, _), value in zip(step.motion.entries, values):
            whole[i, j] = int(value)
        moved = whole_product(whole_product(change, whole, deadline), back.whole, deadline)
        flows.append(Scaled(moved, back.factor / scale))
    return Coordinates(change, sizes, back, flows, speed, is_exact)
