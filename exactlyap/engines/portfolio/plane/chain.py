"""Lower bounds in the plane: a floating-point run of the checker's chain rule, to pick its rays and weights.

One piece covers an arc of rays only if some normal is good on all of them, and V grows along it by a least amount. A
dynamic program finds the least growth over a turn with m arcs. If that is positive, no polygon with m pieces closes.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from exactlyap.engines.portfolio.plane.band import QUARTER, TURN, Plane, growth
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import dot
from exactlyap.exact.rational import isqrt, rounded_text
from exactlyap.floating.arrays import Array, Indices, exact_float
from exactlyap.proofs.findings import Refutation

_RAY_COUNTS = (16, 32, 64, 128, 200, 300, 450, 700, 1000, 1400, 2000, 3000)  # more prove more, and check more slowly
_WALL_OFFSETS_IN_GAP = 12  # a ray stands this fraction of a gap to each side of a wall
_MARGIN = 1e-5  # the growth that must be left, to survive rounding
_BAND_TOLERANCE = 1e-11  # rounding error in an angle
_LEAST_GROWTH, _MOST_GROWTH = -1e6, 50  # of log V along an arc, to keep sums finite
_SAMPLED_STARTS = 4  # more give a better estimate of what can be refuted
_COUNTS_TRIED = 2  # from that estimate down
# Weights let one run of the checker serve many starts. More rounds here save groups there.
_MOST_GROUPS = 12
_WEIGHT_ROUNDS = 30
_LARGEST_GAIN = 2  # that one round acts on
_WEIGHT_RANGE = 30  # of the logarithms within a group
_WEIGHT_DIGITS, _LENGTH_BITS = 7, 30  # well within the margin
# A proof is given up if the checker would take too much of the time that is left.
_CHECKER_STEPS_A_SECOND = 5e6
_CHECKER_STEPS_AN_ARC = 15  # to set it up
_CHECKING_FRACTION = 0.25


def search(portfolio: Portfolio) -> Search[None]:
    asked = portfolio.task.settings.pieces
    first = Plane.of(portfolio)
    for count in _RAY_COUNTS:
        for plane in (first, first.mirrored()):
            while not asked and portfolio.wanted is None:  # a bound is of use once there is a function
                yield
            chain = _Chain(plane, count)
            most = yield from chain.most_refutable(portfolio.wanted or 0)
            for pieces in range(most, max(most - _COUNTS_TRIED, (asked or portfolio.needed) - 1), -1):
                groups = yield from chain.groups(pieces)
                if chain.checking_seconds(pieces, len(groups)) > portfolio.task.deadline.remaining * _CHECKING_FRACTION:
                    return
                if groups and portfolio.suggest(Refutation("chain", {"groups": groups}, tuple(chain.rays), pieces)):
                    break
            yield


class _Chain:
    def __init__(self, plane: Plane, count: int) -> None:
        offset = TURN / count / _WALL_OFFSETS_IN_GAP
        beside = np.concatenate([plane.edge_angles - offset, plane.edge_angles + offset])
        self.rays, angles, active = plane.exact_rays(np.append(plane.spaced(count), beside))
        self.size = size = len(self.rays)
        low, high = plane.band(angles, active)
        # Row a, column k: the arc of k + 1 rays that starts at ray a.
        around, low, high = (sliding_window_view(np.append(v, v + TURN), size)[:size] for v in (angles, low, high))
        low, high = np.maximum.accumulate(low, axis=1), np.minimum.accumulate(high, axis=1)
        lengths = (low < high + _BAND_TOLERANCE).sum(axis=1).clip(max=size - 1)
        self.width = width = max(1, int(lengths.max()))
        ends, low = around[:, 1 : width + 1], low[:, :width]
        ratios = np.where(ends - low < QUARTER, growth(angles[:, None], ends, low).clip(max=_MOST_GROWTH), -np.inf)
        ratios = np.where(np.arange(width) < lengths[:, None], ratios.clip(_LEAST_GROWTH), np.inf)
        self.starts = max(1, int((np.arange(size) + lengths).max()) - size + 1)
        # Row e, column k: the arc that ends just before ray e and starts at ray e − width + k.
        back = width - np.arange(width)
        self.into = ratios[(np.arange(size + self.starts)[:, None] - back) % size, back - 1]

    def checking_seconds(self, pieces: int, groups: int) -> float:
        return self.size * self.width * (_CHECKER_STEPS_AN_ARC + pieces * groups) / _CHECKER_STEPS_A_SECOND

    def _one_more_arc(self, least: Array) -> Array:
        before = sliding_window_view(np.append(np.full(self.width, np.inf), least), self.width)[: len(least)]
        return np.minimum(least, (before + self.into).min(axis=1))

    def _start(self, starts: Indices | int, weights: Array | float) -> Array:
        least = np.full(len(self.into), np.inf)
        least[starts] = weights
        return least

    def most_refutable(self, limit: int) -> Search[int]:
        """An estimate from a few starts; `groups` has the last word."""
        limit = min(limit, self.size // 2)
        for start in np.linspace(0, self.starts - 1, _SAMPLED_STARTS).astype(int):
            least = self._start(start, 0.0)
            for arcs in range(1, limit + 1):
                least = self._one_more_arc(least)
                if least[start + self.size] <= 2 * _MARGIN:
                    limit = arcs - 1
                    break
            yield
        return limit

    def groups(self, pieces: int) -> Search[list[list[list[int | str]]]]:
        """Starts with weights, such that one run of the checker's recursion serves a whole group. [] on failure."""
        done: list[list[list[int | str]]] = []
        pending = [np.arange(self.starts)]
        while pending:
            starts = pending.pop()
            weights = np.zeros(len(starts))
            for _ in range(_WEIGHT_ROUNDS):
                least = self._start(starts, weights)
                for _ in range(pieces):
                    least = self._one_more_arc(least)
                gain = least[starts + self.size] - weights
                yield
                if gain.max() <= _MARGIN:
                    return []
                if gain.min() > _MARGIN:
                    done.append([[s, self._weight(s, w)] for s, w in zip(starts.tolist(), weights - weights.max())])
                    break
                weights = (weights + gain.clip(-_LARGEST_GAIN, _LARGEST_GAIN) / 2).clip(weights.max() - _WEIGHT_RANGE)
            else:
                pending += np.array_split(starts, 2)
            if len(done) + len(pending) > _MOST_GROUPS:
                return []
        return done

    def _weight(self, start: int, logarithm: float) -> str:
        length = isqrt(dot(self.rays[start], self.rays[start]).numerator << 2 * _LENGTH_BITS)
        return rounded_text(exact_float(np.exp(logarithm)) * length / 2**_LENGTH_BITS, digits=_WEIGHT_DIGITS)
