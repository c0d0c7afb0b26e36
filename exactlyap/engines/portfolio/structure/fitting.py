"""What `weights` and `blocks` share: from a comparison of the blocks to their weights and their polygons' corners.

If the comparison matrices shrink some weights w at a rate, so does the largest of the blocks' lengths over their w.
A polygon with n corners in place of a circle adds spin·tan(π/n) to its block's growth, and reaches 1/cos(π/n) as far.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.exact.rational import mpq
from exactlyap.floating.arrays import Array
from exactlyap.floating.metzler import shrinking_weights
from exactlyap.floating.spectra import Comparison
from exactlyap.model.system import System

# Each plane spends a share of its spare rate on its corners. More gives fewer pieces, and leaves less for couplings.
_MOST_SHARE, _LEAST_SHARE = 0.97, 1e-9
_SHARE_STRIDE = 4  # the share is lowered by this factor until it fits
_SHARE_BISECTIONS = 4  # after that; each halves the pieces wasted
_ROUNDING_SHARE = 0.04  # of that share, for rounding; more gives shorter numbers
_MOST_UNEVEN = 2.0  # how much more uneven the weights may get, for the sake of fewer corners
_MOST_CORNERS = 1e18  # only keeps the count finite


class Shape(NamedTuple):
    """Relative errors up to `tolerance` in the weights and the polygons do no harm."""

    weights: Array
    corners: list[int]  # 2 for a line
    tolerance: float


def dense_flows(system: System) -> tuple[Array, mpq]:
    """Each flow is its array times the one speed."""
    speed, d = max((step.motion.largest for step in system.steps.flows), default=mpq(0)) or mpq(1), system.dimension
    return np.reshape([step.motion.floats(speed) for step in system.steps.flows], (-1, d, d)), speed


def fitted(comparison: Comparison, is_plane: list[bool], rate: float, deadline: Deadline) -> Shape | None:
    """The fewest corners with which the rate holds."""
    ideal = shrinking_weights(comparison.growth, rate, deadline)
    if ideal is None:
        return None
    most_uneven = _MOST_UNEVEN * ideal.max() / ideal.min()

    def attempt(share: float) -> Shape | None:
        shape = _shape(comparison, is_plane, rate, share, deadline)
        return shape if shape and shape.weights.max() <= most_uneven * shape.weights.min() else None

    low = high = _MOST_SHARE
    while not (best := attempt(low)):
        high, low = low, low / _SHARE_STRIDE
        if low < _LEAST_SHARE:
            return None
    for _ in range(_SHARE_BISECTIONS if any(is_plane) and low < high else 0):
        middle = math.sqrt(low * high)
        if shape := attempt(middle):
            low, best = middle, shape
        else:
            high = middle
    return best


def _shape(comparison: Comparison, is_plane: list[bool], rate: float, share: float, deadline: Deadline) -> Shape | None:
    each, tolerance = np.arange(len(is_plane)), _ROUNDING_SHARE * share
    own, spin = comparison.growth[:, each, each], comparison.spin * (1 + tolerance)
    half_angles = np.arctan2(share * (-own - rate), spin).min(axis=0).clip(np.pi / _MOST_CORNERS, np.pi / 4)
    corners = np.where(is_plane, 2 * np.ceil(np.pi / 2 / half_angles), 2)
    half_angles = np.where(is_plane, np.pi / corners, 0)
    growth = comparison.growth * (1 + tolerance) / np.cos(half_angles)
    growth[:, each, each] = own + spin * np.tan(half_angles)
    weights = shrinking_weights(growth, rate, deadline)
    return None if weights is None else Shape(weights, list(map(int, corners)), tolerance)
