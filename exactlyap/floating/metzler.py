"""Weights under which several Metzler matrices all shrink: w > 0 with M_q·w ≤ −rate·w for every q.

That is an LP, but one whose solution may span many orders of magnitude, which no fixed tolerance survives. Policy
iteration solves it with linear systems alone, each scaled by the weights so far.
"""

from __future__ import annotations

import math

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.floating.arrays import Array

_MOST_ROUNDS = 60  # policy iteration needs a handful
_SETTLED = 1e-12  # a smaller relative gain is rounding error
_RATE_PRECISION = 1.005  # bisection ends at this ratio; each halving of the excess costs one more solve
_RATE_STRIDE = 16  # the factor by which the rate is lowered until it holds
_MOST_STRIDES = 20
_POLISHING_STEPS = 30


def shrinking_weights(matrices: Array, rate: float, deadline: Deadline) -> Array | None:
    """The w with w_k = 1 + max_q Σ_j M_kj·w_j / (−M_kk − rate), over j ≠ k. It is nearly as even as weights can be."""
    each = np.arange(matrices.shape[1])
    room = -matrices[:, each, each] - rate
    if not (room > 0).all():
        return None
    gains = matrices / room[:, :, None]
    gains[:, each, each] = 0
    weights = np.ones(len(each))
    for _ in range(_MOST_ROUNDS):
        deadline.check()
        needs = gains @ weights
        if (1 + needs.max(axis=0) <= weights * (1 + _SETTLED)).all():
            return weights
        scaled = gains[needs.argmax(axis=0), each] * weights / weights[:, None]
        try:
            weights = weights * np.linalg.solve(np.eye(len(each)) - scaled, 1 / weights)
        except np.linalg.LinAlgError:
            return None
        if not (np.isfinite(weights) & (weights > 0)).all():  # the worst rows together do not shrink
            return None
    return None


def best_rate(matrices: Array, deadline: Deadline) -> float:
    """Just below the largest rate that has weights. 0 if no positive one does."""
    if shrinking_weights(matrices, 0, deadline) is None:
        return 0.0
    high = float(-np.diagonal(matrices, 0, 1, 2).max())
    low = high / _RATE_PRECISION
    for _ in range(_MOST_STRIDES):
        if shrinking_weights(matrices, low, deadline) is not None:
            break
        high, low = low, low / _RATE_STRIDE
    else:
        return 0.0
    while high > low * _RATE_PRECISION * (1 + _SETTLED):
        middle = math.sqrt(low) * math.sqrt(high)
        if shrinking_weights(matrices, middle, deadline) is None:
            high = middle
        else:
            low = middle
    return low


def perron_root(matrix: Array) -> float:
    """The spectral radius of a large nonnegative matrix."""
    from scipy.sparse.linalg import ArpackError, eigs

    try:
        values = eigs(matrix, 1, which="LR", v0=np.ones(len(matrix)), maxiter=_MOST_ROUNDS, return_eigenvectors=False)
    except ArpackError:
        values = np.linalg.eigvals(matrix)
    return float(np.abs(values).max())


def rising_vector(matrix: Array) -> Array | None:
    """A v ≥ 0, not 0, with Mv ≥ 0 for a Metzler matrix: Perron's vector, without the entries that are only noise."""
    values, vectors = np.linalg.eig(matrix)
    vector, lift = np.abs(vectors[:, values.real.argmax()]), np.abs(matrix.diagonal()).max() + abs(values.real.max())
    for _ in range(_POLISHING_STEPS):  # sums of positive terms make small entries accurate too
        vector = matrix @ vector + lift * vector
        vector /= vector.max()
    while (falls := matrix @ vector < -_SETTLED * lift * vector).any():
        vector[falls] = 0
    return vector / vector.max() if vector.max() > 0 else None
