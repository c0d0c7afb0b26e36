"""Descent: move a fixed number of pieces until V decreases at every vertex, and thin a valid polytope that way.

The problem is not convex, so the start decides. This file chooses the starts, and repair.py moves the pieces.
"""

from __future__ import annotations

import itertools

import numpy as np

from exactlyap.engines.portfolio.flows.repair import repair
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.float_system import FloatSystem
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Array
from exactlyap.floating.sphere import sphere_points

_MOST_UNKNOWNS = 1_500  # pieces times dimension; a step costs about the cube of it
_MOST_UNKNOWNS_UNASKED = 600  # where a function is known and none with fewer pieces was asked for
# With no count to aim at, sweeps go up from 2d pieces. More pieces succeed more often, and more slowly.
_COUNT_GROWTH = 1.4
_SWEEP_LENGTH = 4  # at first; it grows by one after every so many attempts
_LEAP = (0.3, 1)  # from the lower bound to the best count, on a log scale; lower gains more, and less often
_SKEWS = (0, 0, 0.1, 0.3)  # a distorted start is worse on average, and reaches other minima
# The fraction of the pieces to remove in one go: more is faster, and fails more often.
_FIRST_CUT, _LARGEST_CUT = 0.2, 0.3
_CUT_GROWTH = 1.5  # after a success; a failure halves it
_SKIP_CYCLE = 3  # attempts skip 0, 1, ... soft stages in turn, keeping more of the polytope and moving it less
_MERGE_NOISE = 0.5  # more makes retries differ, and merges worse pairs


def search(portfolio: Portfolio) -> Search[None]:
    """From fresh starts: pieces spread evenly over the ellipsoid of the best quadratic function."""
    generator, d = portfolio.generator("descent"), portfolio.floats.dimension
    if (portfolio.task.settings.pieces or 0) * d > _MOST_UNKNOWNS:
        return
    floats = portfolio.quadratic.floats
    for attempt in itertools.count():
        count = portfolio.wanted or _swept_count(d, attempt)
        if portfolio.best and attempt % 2:  # a leap, in case far fewer pieces do
            count = round(portfolio.needed * (count / portfolio.needed) ** generator.uniform(*_LEAP))
        if count * d <= _most_unknowns(portfolio):
            turn = np.linalg.qr(generator.normal(size=(d, d)))[0]
            skew = np.eye(d) + generator.normal(size=(d, d)) * generator.choice(_SKEWS)
            yield from _settle(portfolio, floats, sphere_points(count, d, generator) @ turn @ skew, generator)
        yield


def _most_unknowns(portfolio: Portfolio) -> int:
    return _MOST_UNKNOWNS_UNASKED if portfolio.best and not portfolio.minimizing else _MOST_UNKNOWNS


def _swept_count(d: int, attempt: int) -> int:
    place = attempt % (_SWEEP_LENGTH + attempt // _SWEEP_LENGTH)
    return round(2 * d * _COUNT_GROWTH**place)


def thin(portfolio: Portfolio) -> Search[None]:
    """From the smallest valid polytope so far, with some pieces taken out."""
    generator = portfolio.generator("thinning")
    cut = _FIRST_CUT
    for attempt in itertools.count():
        while portfolio.draft is None or not can_thin(portfolio):
            yield
        draft = portfolio.draft
        count = max(portfolio.task.settings.pieces or portfolio.needed, len(draft) - max(1, int(cut * len(draft))))
        floats, pieces = portfolio.floats.rounded_by(draft)
        start = _fewer(pieces, count, generator)
        thinned = yield from _settle(portfolio, floats, start, generator, skip=attempt % _SKIP_CYCLE)
        cut = min(_LARGEST_CUT, cut * _CUT_GROWTH) if thinned else cut / 2
        yield


def can_thin(portfolio: Portfolio) -> bool:
    return (
        portfolio.draft is not None
        and portfolio.draft.size <= _most_unknowns(portfolio)
        and len(portfolio.draft) > portfolio.needed
    )


def _settle(
    portfolio: Portfolio, floats: FloatSystem, pieces: Array, generator: np.random.Generator, skip: int = 0
) -> Search[bool]:
    repaired = yield from repair(floats, pieces, generator, portfolio.task.stats, skip)
    return repaired is not None and portfolio.propose(*repaired, "descent")


def _fewer(pieces: Array, count: int, generator: np.random.Generator) -> Array:
    """Merge close pairs of pieces, with some luck in the choice so that a retry differs."""
    while len(pieces) > count:
        distances = np.linalg.norm(pieces[:, None] - pieces, axis=2) + np.diag(np.full(len(pieces), np.inf))
        i = int((distances.min(axis=1) * np.exp(_MERGE_NOISE * generator.normal(size=len(pieces)))).argmin())
        j = int(distances[i].argmin())
        pieces = np.vstack([np.delete(pieces, [i, j], axis=0), (pieces[i] + pieces[j]) / 2])
    return pieces
