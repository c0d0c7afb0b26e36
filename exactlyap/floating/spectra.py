"""Real coordinates in which a matrix falls apart into lines and planes, and how strongly others couple those."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactlyap.deadline import Deadline
from exactlyap.floating.arrays import Array, Indices, Mask

# Eigenvalues this near, relative to their real parts, have nearly parallel vectors. Larger keeps more of them coupled.
_CLOSE = 0.3
_NEARLY_REAL = 0.01  # a pair with less imaginary part is two lines; that costs this share of the rate


class Basis(NamedTuple):
    """The new coordinates as rows, and the size, 1 or 2, of each block of them. In a plane the matrix is a spiral."""

    rows: Array
    sizes: list[int]


class Comparison(NamedTuple):
    """For each matrix: how fast the length of each block can grow by each other's, and how fast each plane turns."""

    growth: Array
    spin: Array


def eigenbasis(matrix: Array) -> Basis:
    values, vectors = np.linalg.eig(matrix.T)
    blocks = [[v.real, v.imag] if value.imag else [v.real] for value, v in zip(values, vectors.T) if value.imag >= 0]
    return Basis(np.array([row for block in blocks for row in block]), list(map(len, blocks)))


def has_close_eigenvalues(matrix: Array) -> bool:
    values = np.linalg.eigvals(matrix)
    return bool(_are_close(values[:, None], values).sum() > len(values))


def _are_close(first: NDArray[np.inexact], second: NDArray[np.inexact]) -> Mask:
    return np.abs(first - second) <= _CLOSE * np.maximum(np.abs(first.real), np.abs(second.real))


def schur_basis(matrix: Array, deadline: Deadline) -> Basis:
    """Like the eigenbasis, but close eigenvalues stay coupled in a triangle, so the rows stay far from parallel."""
    from scipy.linalg import matrix_balance, schur
    from scipy.linalg.lapack import dtrsyl

    balanced, (scales, _) = matrix_balance(matrix, permute=False, separate=True)
    triangle, turn = schur(balanced)
    d = len(matrix)
    starts = [k for k in range(d) if k == 0 or not triangle[k, k - 1]]
    blocks = [slice(start, end) for start, end in itertools.pairwise([*starts, d])]
    values = np.array([max(np.linalg.eigvals(triangle[b, b]), key=np.imag) for b in blocks])
    is_close = _are_close(values[:, None], values)
    # X·triangle = kept·X, where X clears each coupling between eigenvalues that are far apart.
    clearing, kept = np.eye(d), np.zeros((d, d))
    for j, right in enumerate(blocks):
        deadline.check()
        for i, left in reversed(list(enumerate(blocks[:j]))):
            between = slice(left.stop, right.start)
            coupling = triangle[left, right] + clearing[left, between] @ triangle[between, right]
            coupling -= kept[left, between] @ clearing[between, right]
            if is_close[i, j]:
                kept[left, right] = coupling
            else:
                solution, scale, _ = dtrsyl(triangle[left, left], triangle[right, right], coupling, isgn=-1)
                clearing[left, right] = solution / scale
    rows, sizes = clearing @ turn.T / scales, []
    for block, value in zip(blocks, values):
        if abs(value.imag) <= _NEARLY_REAL * abs(value.real):
            sizes += [1] * (block.stop - block.start)
        else:
            own = triangle[block, block]
            rows[block.stop - 1] *= np.sqrt(abs(own[0, 1] / own[1, 0]))
            sizes.append(2)
    return Basis(rows, sizes)


def block_starts(sizes: Sequence[int]) -> Indices:
    return np.cumsum([0, *sizes[:-1]])


def compared(matrices: Array, sizes: Sequence[int]) -> Comparison:
    """The logarithmic 2-norm of each diagonal block, and the 2-norm of each other block."""
    first, is_plane = block_starts(sizes), np.array(sizes) == 2
    second = first + is_plane
    a = matrices[:, first[:, None], first]
    b = matrices[:, first[:, None], second] * is_plane
    c = matrices[:, second[:, None], first] * is_plane[:, None]
    e = matrices[:, second[:, None], second] * is_plane * is_plane[:, None]
    # A 2 by 2 matrix is a scaled rotation plus a scaled reflection.
    reflection = np.hypot(a - e, b + c) / 2
    growth, each = np.hypot(a + e, b - c) / 2 + reflection, np.arange(len(sizes))
    growth[:, each, each] = np.where(is_plane, ((a + e) / 2 + reflection)[:, each, each], a[:, each, each])
    return Comparison(growth, (np.abs(b - c) / 2 + reflection)[:, each, each] * is_plane)
