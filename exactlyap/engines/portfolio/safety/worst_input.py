"""The trajectory of one stable motion that takes a form lowest. Each disturbance follows the sign of the adjoint."""

from __future__ import annotations

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.safety.layout import Layout
from exactlyap.engines.portfolio.safety.reach import Leg
from exactlyap.engines.portfolio.safety.stepping import timescales
from exactlyap.floating.arrays import Array
from exactlyap.floating.sampler import exponentials

_LIFETIMES = 36.0  # of the slowest part; later, floating point sees nothing
_PER_TICK, _MOST_TIMES = 8, 2**15
_FAST_TIMES = 120  # before the first regular one, in a geometric row
_AIMS = 96  # of the times, for finding the corners of a start
_ZOOMS, _ZOOM = 5, 17  # round the best time, and round each switch


def worst_legs(layout: Layout, shadow: Array, deadline: Deadline, play: float = 0.0) -> list[Leg]:
    """Its legs, and then one that starts at its end. A flow ends early once the form is well below 0.

    It may fall short by the `play`, if that makes it shorter.
    """
    move, r = layout.moves[-1], layout.chart.size
    if move.motion.jump:
        return _by_steps(layout, shadow, deadline, play)
    n, scales = len(shadow), timescales(move.matrix, still=0)
    flow = np.vstack([move.matrix, np.zeros((n - r - 1, n))])

    def adjoint(times: Array) -> Array:
        """The form after each time, in the start and in constant disturbances."""
        deadline.check()
        return np.asarray(shadow @ exponentials(flow, times))

    step = max(scales.tick / _PER_TICK, _LIFETIMES / scales.decay / _MOST_TIMES)
    early = np.append(0, step * np.geomspace(1e-6, 1, _FAST_TIMES)[:-1])
    rows, power = shadow[None], exponentials(flow, [step])[0]
    while len(rows) * step * scales.decay < _LIFETIMES:
        rows, power = np.vstack([rows, rows @ power]), power @ power
    times, rows = np.append(early, step * np.arange(1, len(rows))), np.vstack([adjoint(early), rows[1:]])

    starts = _corners(layout, -rows[np.unique(np.geomspace(1, len(rows), _AIMS).astype(int) - 1)])
    corners = np.array([leg.point for leg in starts])
    pushed = np.append(0, np.abs(np.diff(rows[:, r + 1 :], axis=0)).sum(axis=1).cumsum())
    values = (rows[:, : r + 1] @ corners.T).min(axis=1) - pushed
    last = int((values <= values.min() / 2).argmax() if values.min() < -1e-3 else _early(values, play))
    slopes = rows[: last + 1] @ flow[:, r + 1 :]
    switches = [0.0]
    for k, j in zip(*np.nonzero(slopes[:-1] * slopes[1:] < 0)):
        low, high = times[k : k + 2]
        for _ in range(2 if abs(values.min()) > 1e-3 else _ZOOMS):
            fine = np.linspace(low, high, _ZOOM)
            signs = adjoint(fine) @ flow[:, r + 1 + j] * slopes[k, j] > 0
            low, high = fine[max(signs.sum(), 1) - 1], fine[min(signs.sum(), _ZOOM - 1)]
        switches.append((low + high) / 2)
    low, high, end = times[max(last - 1, 0)], times[min(last + 1, len(times) - 1)], times[last]
    for _ in range(_ZOOMS if high > max(switches) else 0):
        fine = np.linspace(max(low, *switches), high, _ZOOM)
        near = adjoint(fine)
        more = np.abs(near[:, r + 1 :] - adjoint(np.array([max(switches)]))[0, r + 1 :]).sum(axis=1)
        best = int(((near[:, : r + 1] @ corners.T).min(axis=1) - more).argmin())
        low, high, end = fine[max(best - 1, 0)], fine[min(best + 1, _ZOOM - 1)], fine[best]

    marks = np.array(sorted({*(time for time in switches if time < end), end}))
    at_marks = adjoint(marks)
    legs = [min(_corners(layout, -at_marks[-1:]), key=lambda leg: leg.point @ at_marks[-1, : r + 1])]
    point = legs[0].point
    for time, gain in list(zip(np.diff(marks), np.diff(at_marks[:, r + 1 :], axis=0)))[::-1]:
        legs.append(Leg(move, np.append(point, np.where(gain > 0, -1.0, 1.0)), time))
        point = (exponentials(flow, [time])[0] @ legs[-1].point)[: r + 1]
    return [*legs, Leg(move, point)]


def _by_steps(layout: Layout, shadow: Array, deadline: Deadline, play: float) -> list[Leg]:
    move, size = layout.moves[-1], layout.chart.size + 1
    rows, power = shadow[None, :size], move.matrix[:, :size]
    while np.abs(rows[-1, :-1]).max() > np.exp(-_LIFETIMES) and len(rows) < _MOST_TIMES:
        deadline.check()
        rows, power = np.vstack([rows, rows @ power]), power @ power
    gains = rows @ move.matrix[:, size:]
    corners = np.array(
        [leg.point for leg in _corners(layout, -rows[np.unique(np.geomspace(1, len(rows), _AIMS).astype(int) - 1)])]
    )
    last = _early((rows @ corners.T).min(axis=1) - np.append(0, np.abs(gains[:-1]).sum(axis=1).cumsum()), play)
    legs = [min(_corners(layout, -rows[last : last + 1]), key=lambda leg: leg.point @ rows[last])]
    point = legs[0].point
    for gain in gains[:last][::-1]:
        legs.append(Leg(move, np.append(point, np.where(gain > 0, -1.0, 1.0))))
        point = move.matrix @ legs[-1].point
    return [*legs, Leg(move, point)]


def _early(values: Array, play: float) -> int:
    """The bottom of the first dip that is deep enough; or, if the values only level off, where they get that deep."""
    first = int((values <= values.min() + play).argmax())
    near = values[first : first + first // 4 + 2]
    return first + int(near.argmin())


def _corners(layout: Layout, aims: Array) -> list[Leg]:
    """The best corner of each start, for each aim."""
    found = dict.fromkeys((move, move.corner(aim, 1)) for move in layout.entries for aim in aims)
    return [Leg(move, layout.chart.point(x), state=x) for move, x in found if x]
