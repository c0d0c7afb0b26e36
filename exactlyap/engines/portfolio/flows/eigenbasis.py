"""Eigenbasis: a function of one flow alone, in the hope that it serves every mode.

In its eigenbasis a stable flow falls apart into lines that shrink and planes that spiral in. A line takes two pieces.
A plane takes a regular polygon, with more corners the more slowly the spiral closes.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Array, unit_rows
from exactlyap.floating.batched_lp import maximize

_MODES_TRIED = 4  # after the mean flow; each costs a round of LPs
_MOST_CORNERS = 2_000  # a larger polygon is too slow to test
_CORNER_SURPLUS = 0.55  # 0.5 gives the fewest corners that can do; more buys a margin
_WORST_CONDITION = 1e6  # eigenvectors nearer to parallel give too thin a polytope
# Looser tolerances forgive more rounding, and confuse more eigenvalues.
_REAL_TOLERANCE = 1e-7
_REPEATED_RELATIVE, _REPEATED_ABSOLUTE = 1e-6, 1e-12


def search(portfolio: Portfolio) -> Search[None]:
    floats = portfolio.floats
    for flow in (floats.matrices.mean(axis=0), *floats.matrices[:_MODES_TRIED]):
        pieces = eigen_pieces(flow)
        if pieces is not None:
            rounded, round_pieces = floats.rounded_by(pieces)
            slopes = (round_pieces @ rounded.matrices).reshape(-1, floats.dimension)
            walls, facets = np.repeat(rounded.walls, len(pieces), axis=0), np.arange(len(slopes)) % len(pieces)
            worst = maximize(round_pieces, slopes, walls, facets, deadline=floats.deadline).value.max()
            if worst < 0 and portfolio.propose(pieces, -worst, "eigenbasis"):
                return
        yield


def eigen_pieces(flow: Array, generator: np.random.Generator | None = None) -> Array | None:
    """A function of this flow alone. With a generator, each polygon is turned at random."""
    d = len(flow)
    values, vectors = np.linalg.eig(flow.T)
    if values.real.max() >= 0:
        return None
    pieces, done = [], np.zeros(d, bool)
    for k, value in enumerate(values):
        if done[k] or value.imag < -_REAL_TOLERANCE:
            continue
        if abs(value.imag) <= _REAL_TOLERANCE:  # a repeated eigenvalue gets an orthogonal basis, unlike eig's
            cluster = np.abs(values - value) <= _REPEATED_RELATIVE * abs(value) + _REPEATED_ABSOLUTE
            done |= cluster
            basis = np.linalg.svd(flow.T - value.real * np.eye(d))[2][d - cluster.sum() :]
            pieces += [basis, -basis]
        else:
            corners = 2 * math.ceil(_CORNER_SURPLUS * np.pi / math.atan2(-value.real, value.imag))
            if corners > _MOST_CORNERS:
                return None
            pieces.append(_polygon(vectors[:, k], max(corners, 4), generator))
    stacked = np.vstack(pieces)
    return stacked if np.linalg.cond(unit_rows(stacked)) < _WORST_CONDITION else None


def _polygon(eigenvector: NDArray[np.inexact], corners: int, generator: np.random.Generator | None) -> Array:
    phases = np.exp(2j * np.pi * np.arange(corners) / corners)
    if generator:
        phases *= np.exp(2j * np.pi * generator.random())
    polygon = (phases[:, None] * eigenvector).real
    return polygon / np.linalg.norm(polygon, axis=1).max()
