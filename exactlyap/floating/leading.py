"""The part of a large matrix that grows fastest: its block of variables, and its motion."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from exactlyap.exact.rational import ZERO, Rational, Vector
from exactlyap.floating.arrays import Array, Indices, Mask, exact_float, quiet_floats

_NOISE = 1e-13  # a smaller growth is rounding


def fed_by(feeds: Mask, start: Mask) -> Mask:
    """The variables of `start`, and all that they reach. feeds[i, j] says that j feeds i."""
    reached = fresh = start
    while fresh.any():
        fresh = feeds[:, fresh].any(axis=1) & ~reached
        reached = reached | fresh
    return reached


def leading_block(feeds: Mask, matrix: Array, is_flow: bool) -> Indices | None:
    """The rank 1 for the variables of the block with the leading eigenvalue, 2 for those that it feeds, and else 0.

    None if there is only one block.
    """
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(feeds, connection="strong")
    if count == 1:
        return None

    def pace(block: Mask) -> float:
        values = np.linalg.eigvals(matrix[np.ix_(block, block)])
        return float((values.real if is_flow else np.abs(values)).max())

    block = max((labels == label for label in range(count)), key=pace)
    return np.asarray(2 * fed_by(feeds, block) - block)


def leading_motion(steps: Iterable[Array], start: Vector | None) -> tuple[Rational, Vector]:
    """Of a product that does not shrink, on the variables that a start reaches: log₂ of its growth, and a point."""
    with quiet_floats():
        total, gain = None, 0.0
        for step in steps:
            total = step if total is None else step @ total
            size = np.abs(total).max()
            total, gain = total / size, gain + np.log2(size)
        assert total is not None
        kept = fed_by(total != 0, np.array([value != 0 for value in start or np.ones(len(total))]))
        values, vectors = np.linalg.eig(total[np.ix_(kept, kept)])
        top, point = np.abs(values).argmax(), np.zeros(len(total))
        point[kept] = max(vectors[:, top].real, vectors[:, top].imag, key=np.linalg.norm)
        gain += np.log2(np.abs(values[top]))
        return max(ZERO, exact_float(0 if abs(gain) < _NOISE else gain)), tuple(map(exact_float, point))
