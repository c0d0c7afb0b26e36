"""Descent: move a fixed number of pieces until V decreases at every vertex, and thin a valid polytope that way."""

from __future__ import annotations

import itertools

import numpy as np

from exactlyap.engines.portfolio.find.eigenbasis import quadratic_coordinates
from exactlyap.engines.portfolio.find.repair import repair
from exactlyap.engines.portfolio.float_system import FloatSystem
from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Array
from exactlyap.floating.sphere import sphere_points

_MOST_UNKNOWNS = 1_500


def search(portfolio: Portfolio) -> Search[None]:
    """From fresh starts: pieces spread evenly over the ellipsoid of the best quadratic function."""
    generator, d = portfolio.generator("descent"), portfolio.floats.dimension
    if (portfolio.task.settings.pieces or 0) * d > _MOST_UNKNOWNS:
        return
    floats = quadratic_coordinates(portfolio.floats)
    for attempt in itertools.count():
        count = portfolio.wanted or round(2 * d * 1.4 ** (attempt % (4 + attempt // 4)))
        if portfolio.best and attempt % 2:  # a leap, in case far fewer pieces do
            count = round(portfolio.needed * (count / portfolio.needed) ** generator.uniform(0.3, 1))
        if count * d <= _MOST_UNKNOWNS:
            turn = np.linalg.qr(generator.normal(size=(d, d)))[0]
            skew = np.eye(d) + generator.normal(size=(d, d)) * generator.choice([0, 0, 0.1, 0.3])
            yield from _settle(portfolio, floats, sphere_points(count, d, generator) @ turn @ skew, generator)
        yield


def thin(portfolio: Portfolio) -> Search[None]:
    """From the smallest valid polytope so far, with some pieces taken out."""
    generator = portfolio.generator("thinning")
    share = 0.2  # of the pieces, to remove in one go
    for attempt in itertools.count():
        while (draft := portfolio.draft) is None or not can_thin(portfolio):
            yield
        count = max(portfolio.task.settings.pieces or portfolio.needed, len(draft) - max(1, int(share * len(draft))))
        floats, pieces = portfolio.floats.rounded_by(draft)
        thinned = yield from _settle(portfolio, floats, _fewer(pieces, count, generator), generator, attempt % 3)
        share = min(0.3, share * 1.5) if thinned else share / 2
        yield


def can_thin(portfolio: Portfolio) -> bool:
    return (
        portfolio.draft is not None
        and portfolio.draft.size <= _MOST_UNKNOWNS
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
        i = int((distances.min(axis=1) * np.exp(0.5 * generator.normal(size=len(pieces)))).argmin())
        j = int(distances[i].argmin())
        pieces = np.vstack([np.delete(pieces, [i, j], axis=0), (pieces[i] + pieces[j]) / 2])
    return pieces
