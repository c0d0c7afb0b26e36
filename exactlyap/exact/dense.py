"""Large matrices of long integers, with NumPy doing the loops. Zeros are skipped, so sparse ones stay cheap."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactlyap.deadline import Deadline
from exactlyap.exact.rational import Integer

Whole: TypeAlias = NDArray[np.object_]  # of Python's integers


def whole_matrix(rows: Iterable[Sequence[Integer]]) -> Whole:
    return np.array([list(map(int, row)) for row in rows], dtype=object)


def whole_product(left: Whole, right: Whole, deadline: Deadline) -> Whole:
    result = np.zeros((len(left), right.shape[1]), dtype=object)
    for k, row in enumerate(left):
        deadline.check()
        if len(used := row.nonzero()[0]):
            result[k] = row[used] @ right[used]
    return result


def fixed_point_inverse(matrix: Whole, bits: int, deadline: Deadline) -> Whole | None:
    """About 2^bits times the inverse, by Gauss and Jordan with that many binary places. None if it looks singular."""
    d = len(matrix)
    work = np.hstack([matrix, np.eye(d, dtype=int).astype(object)]) * (1 << bits)
    for k in range(d):
        deadline.check()
        pivot = k + int(np.abs(work[k:, k]).argmax())
        if not work[pivot, k]:
            return None
        work[[k, pivot]] = work[[pivot, k]]
        columns = work[k].nonzero()[0]
        work[k, columns] = work[k, columns] * (1 << bits) // work[k, k]
        rows = np.setdiff1d(work[:, k].nonzero()[0], [k])
        work[np.ix_(rows, columns)] -= np.outer(work[rows, k], work[k, columns]) >> bits
    return work[:, d:]
