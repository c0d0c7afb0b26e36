"""Descent: move a fixed number of pieces until V decreases at every vertex, and thin a valid polytope that way."""

from __future__ import annotations

import itertools

import numpy as np

from exactlyap.engines.board import Board
from exactlyap.engines.rough import Rough, sphere_points
from exactlyap.engines.search import Search
from exactlyap.engines.spatial.repair import repair
from exactlyap.engines.spatial.starts import quadratic_coordinates
from exactlyap.verifier.facets import Array

_MOST_UNKNOWNS = 1_500


def search(board: Board) -> Search[None]:
    """From fresh starts: pieces spread evenly over the ellipsoid of the best quadratic function."""
    generator, d = board.generator("descent"), board.rough.dimension
    if (board.task.settings.pieces or 0) * d > _MOST_UNKNOWNS:
        return
    rough = quadratic_coordinates(board.rough)
    for attempt in itertools.count():
        count = board.wanted or round(2 * d * 1.4 ** (attempt % (4 + attempt // 4)))
        if board.best and attempt % 2:  # a leap, in case far fewer pieces do
            count = round(board.needed * (count / board.needed) ** generator.uniform(0.3, 1))
        if count * d <= _MOST_UNKNOWNS:
            turn = np.linalg.qr(generator.normal(size=(d, d)))[0]
            skew = np.eye(d) + generator.normal(size=(d, d)) * generator.choice([0, 0, 0.1, 0.3])
            yield from _settle(board, rough, sphere_points(count, d, generator) @ turn @ skew, generator)
        yield


def thin(board: Board) -> Search[None]:
    """From the smallest valid polytope so far, with some pieces taken out."""
    generator = board.generator("thinning")
    share = 0.2  # of the pieces, to remove in one go
    for attempt in itertools.count():
        while (draft := board.draft) is None or not can_thin(board):
            yield
        count = max(board.task.settings.pieces or board.needed, len(draft) - max(1, int(share * len(draft))))
        rough, pieces = board.rough.rounded_by(draft)
        thinned = yield from _settle(board, rough, _fewer(pieces, count, generator), generator, attempt % 3)
        share = min(0.3, share * 1.5) if thinned else share / 2
        yield


def can_thin(board: Board) -> bool:
    return board.draft is not None and board.draft.size <= _MOST_UNKNOWNS and len(board.draft) > board.needed


def _settle(board: Board, rough: Rough, pieces: Array, generator: np.random.Generator, skip: int = 0) -> Search[bool]:
    repaired = yield from repair(rough, pieces, generator, board.task.stats, skip)
    return repaired is not None and board.propose(*repaired, "descent")


def _fewer(pieces: Array, count: int, generator: np.random.Generator) -> Array:
    """Merge close pairs of pieces, with some luck in the choice so that a retry differs."""
    while len(pieces) > count:
        distances = np.linalg.norm(pieces[:, None] - pieces, axis=2) + np.diag(np.full(len(pieces), np.inf))
        i = int((distances.min(axis=1) * np.exp(0.5 * generator.normal(size=len(pieces)))).argmin())
        j = int(distances[i].argmin())
        pieces = np.vstack([np.delete(pieces, [i, j], axis=0), (pieces[i] + pieces[j]) / 2])
    return pieces
