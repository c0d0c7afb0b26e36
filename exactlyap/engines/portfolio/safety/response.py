"""One stable flow: Bézier curves that follow c·exp(At) bound c·x, with few parts at any accuracy."""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from exactlyap.engines.portfolio.run.method import Need
from exactlyap.engines.portfolio.safety.assembly import start_line
from exactlyap.engines.portfolio.safety.inquiry import Inquiry
from exactlyap.engines.portfolio.safety.layout import Move
from exactlyap.engines.task import Search
from exactlyap.errors import Undecidable
from exactlyap.exact.linear import dense, negated
from exactlyap.exact.rational import ONE, Rational, Vector, mpq, numeral, power_of_two, to_float
from exactlyap.exact.simplex import Optimal
from exactlyap.floating.arrays import Array, as_floats, exact_float
from exactlyap.floating.sampler import exponentials
from exactlyap.proofs.certificates import as_row
from exactlyap.proofs.findings import Safety

_DEGREE, _BITS = 6, 56
_MOST_PARTS, _FINEST = 20_000, -40  # of one curve; and the power of 2 of its shortest time
_COARSE, _FINER, _LEAST = 1e-3, 100, 1e-15  # what one part may lose, as a share of the box
_BOX_TAIL, _BOX_ROOM, _BOX_ROUNDS = 0.03, 0.5, 6
_SLOWEST = 1e-13  # decay, relative to the fastest part
_LIFETIMES, _SAMPLES = 8, 300  # for a first guess at the box


def _serves(inquiry: Inquiry) -> bool:
    system = inquiry.task.system
    is_one_flow = len(system.steps) == len(system.steps.flows) == 1 and not system.has_domains
    return is_one_flow and all(hazard.is_open_half for hazard in system.hazards[0])


ONE_FLOW = Need[Inquiry]("one flow with no domain, and single rows as demands", _serves)
PEAK = Need[Inquiry]("a peak", lambda inquiry: bool(inquiry.task.system.bounds))


class _Part(NamedTuple):
    level: int
    points: Array
    weights: list[list[dict[int, Rational]]]


class _Curve(NamedTuple):
    parts: list[_Part]
    most: float  # what it proves
    least: float  # about what a trajectory reaches


@cache
def _bernstein() -> tuple[Array, Array, Array, Array]:
    """Nodes; and the matrices from values there to points, and from points to the slope's and to one point more."""
    n, k = _DEGREE, np.arange(_DEGREE + 1)
    nodes = (1 - np.cos(np.pi * k / n)) / 2
    basis = np.array([math.comb(n, j) * nodes**j * (1 - nodes) ** (n - j) for j in k]).T
    slopes = np.diag(2.0 * k - n) - np.diag(k[1:], -1) + np.diag(n - k[:-1], 1)
    j = np.arange(n + 2)[:, None] / (n + 1)
    return nodes, np.linalg.inv(basis), slopes, j * np.eye(n + 2, n + 1, -1) + (1 - j) * np.eye(n + 2, n + 1)


def _most(forms: Array, box: Array) -> Array:
    return np.asarray(np.maximum(forms * box[0], forms * box[1]).sum(axis=-1))


class _Follower:
    """It works on the variables that the demands depend on, each in a unit of about its range."""

    def __init__(self, inquiry: Inquiry) -> None:
        self.inquiry, self.system, d = inquiry, inquiry.task.system, inquiry.task.system.dimension
        self.flow, self.entries = self.system.steps.flows[0].motion, inquiry.layout.entries
        self.kept = list(dict.fromkeys(k for hazard in self.system.hazards[0] for k, _ in hazard.walls[0] if k < d))
        for i in self.kept:
            self.kept += [k for k, _ in self.flow.rows.get(i, ()) if k < d and k not in self.kept]
        self.kept.sort()
        self.ends = [[[self._end(move, k, sign) for sign in (1, -1)] for k in self.kept] for move in self.entries]
        self._measure_in([ONE] * len(self.kept))

    def _end(self, move: Move, k: int, sign: int) -> Optimal:
        if not isinstance(outcome := move.highest(dense([(k, sign)], self.system.dimension)), Optimal):
            raise Undecidable("it needs a bounded `initial`")
        return outcome

    def _measure_in(self, units: list[mpq]) -> None:
        system, r = self.system, len(self.kept)
        self.units, columns = (
            units,
            [*zip(self.kept, units), *((k, ONE) for k in range(system.dimension, system.width))],
        )
        matrix = self.flow.padded(system.width)
        rows = [[matrix[i][k] * unit / own for k, unit in columns] for i, own in zip(self.kept, units)]
        self.matrix = as_floats(rows, len(columns))
        self.square, self._steps = self.matrix[:, :r], dict[int, Array]()
        self.inputs = as_floats([(1, 1), *(w[1:] for w in system.disturbances)], 2).T
        self.starts = [
            as_floats([(-b.value / u, a.value / u) for (a, b), u in zip(own, units)], 2).T for own in self.ends
        ]
        self.values = np.linalg.eigvals(self.square)
        self.tick = power_of_two(exact_float(1 / max(np.abs(self.values).max(), 1e-300)))

    def first_box(self) -> Array:
        """From samples of the impulse response. It also settles the units."""
        r, times = len(self.kept), np.geomspace(float(self.tick) / 8, -_LIFETIMES / self.values.real.max(), _SAMPLES)
        gains, powers = np.linalg.solve(-self.square, self.matrix[:, r:]), exponentials(self.square, [0, *times])
        center = gains @ self.inputs.mean(axis=0)
        radii = np.abs(np.diff(powers @ gains, axis=0)).sum(axis=0) @ np.ptp(self.inputs, axis=0) / 2
        radii += (np.abs(powers) @ np.abs(np.vstack(self.starts) - center).max(axis=0)).max(axis=0)
        radii = np.maximum(2 * radii, 1e-6 * np.abs(center))
        self._measure_in([power_of_two(exact_float(radius or 1)) for radius in radii])
        units = as_floats([self.units], r)[0]
        return np.array([center - radii, center + radii]) / units + np.array([[-1], [1]]) * (radii == 0)

    def _step(self, level: int) -> Array:
        if level not in self._steps:
            nodes, to_points, *_ = _bernstein()
            samples = exponentials(self.square, nodes * float(self.tick) * 2.0**level)
            self._steps[level] = np.tensordot(to_points, samples, 1)
        return self._steps[level]

    def _at_starts(self, points: Array, before: Array, bound: float) -> tuple[Array, list[list[dict[int, Rational]]]]:
        """Where a start's box is too coarse for the bound, an LP over the start itself gives multipliers."""
        values = np.array([_most(points, start) for start in self.starts]).T + before[:, None]
        weights: list[list[dict[int, Rational]]] = [[{} for _ in self.starts] for _ in points]
        for j, k in zip(*np.nonzero(values >= bound)):
            terms = ((at, exact_float(value) / unit) for at, value, unit in zip(self.kept, points[j], self.units))
            outcome = self.entries[k].highest(dense(terms, self.system.dimension))
            assert isinstance(outcome, Optimal)
            values[j, k], weights[j][k] = to_float(outcome.value) + before[j], outcome.multipliers
        return values.max(axis=1), weights

    def curve(self, row: Array, box: Array, loss: float, bound: float = math.inf) -> Search[_Curve]:
        """Until it proves the bound, or cannot. With no bound, until little is left of the row."""
        _, _, slopes, raised = _bernstein()
        r, parts, level, whole = len(row), list[_Part](), 0, np.hstack([box, self.inputs])
        total, truth, most, least, tail = 0.0, 0.0, -math.inf, -math.inf, _BOX_TAIL * np.abs(row) @ np.abs(box).min(0)
        tail = min(_BOX_TAIL * np.abs(row) @ np.ptp(box, axis=0), tail or math.inf) if math.isinf(bound) else loss
        while len(parts) < _MOST_PARTS and level > _FINEST:
            points = row @ self._step(level)
            points[0] = row
            forms = float(self.tick) * 2.0**level * points @ self.matrix
            forms[:, :r] -= slopes @ points
            before = total + np.append(0, _most(forms, whole).cumsum()) / len(forms)
            gain = float(_most(forms[:, r:].mean(axis=0), self.inputs))
            values, weights = self._at_starts(raised @ points, before, bound - loss)
            is_coarse = values.max() > max(values[0], values[-1], bound - 2 * loss) + loss
            if not before[-1] - total - gain <= loss or is_coarse:
                level -= 1
                continue
            parts.append(_Part(level, points[1:], weights))
            row, total, truth, level = points[-1], before[-1], truth + gain, level + 1
            most = max(most, values.max())
            least = max(least, values[-1] - total + truth) if values[-1] >= bound - loss else least
            at_end = total + float(_most(row, box))
            if most >= bound or np.abs(row) @ np.ptp(box, axis=0) < tail or at_end < bound - loss < math.inf:
                return _Curve(parts, max(most, at_end), least)
            if len(parts) % 64 == 0:
                yield
        raise Undecidable("the response is too long, or too fine, to follow")

    def box(self) -> Search[tuple[Array, list[_Curve]]]:
        box, axes = self.first_box(), np.eye(len(self.kept))
        for turn in range(_BOX_ROUNDS):
            curves = []
            for axis, sign in ((axis, sign) for axis in axes for sign in (1, -1)):
                curves.append((yield from self.curve(sign * axis, box, _COARSE / 4**turn * axis @ np.ptp(box, axis=0))))
            high, low = np.reshape([curve.most for curve in curves], (-1, 2)).T * np.array([[1], [-1]])
            spare = _COARSE * np.ptp(box, axis=0)
            if (box[0] < low - spare).all() and (high + spare < box[1]).all():
                return box, curves
            room = _BOX_ROOM * (high - low) + 2 * spare
            box = np.array([np.minimum(box[0], low - room), np.maximum(box[1], high + room)])
        raise Undecidable("no box was found that holds every trajectory")

    def bounded(self, form: Vector, box: Array) -> Search[tuple[_Curve, mpq] | None]:
        """A curve that keeps the form in (x, 1) above 0, and the factor by which its row is smaller."""
        normal = [-form[k] * unit for k, unit in zip(self.kept, self.units)]
        size = mpq(max(map(abs, normal)) or 1)
        row, bound = as_floats([normal], len(normal), size)[0], to_float(mpq(form[-1]) / size)
        loss = _COARSE
        while loss > _LEAST:
            curve = yield from self.curve(row, box, loss, bound)
            if curve.most < bound - _LEAST * len(curve.parts):
                return curve, size
            if curve.least > bound + loss:
                break
            loss /= _FINER
        return None

    def written(self, curve: _Curve, size: Rational) -> dict[str, Any]:
        largest, d, parts = max(self.units), self.system.dimension, []
        for level, points, weights in curve.parts:
            rows = (zip(self.kept, np.rint(point * 2.0**_BITS).tolist(), self.units) for point in points)
            whole = (dense(((k, int(value) * largest / unit) for k, value, unit in row), d) for row in rows)
            part: dict[str, Any] = {"time": numeral(self.tick * mpq(2) ** level)}
            part["points"] = [list(map(str, point)) for point in whole]
            if any(map(any, weights)):
                part["weights"] = [[_pairs(line, largest * 2**_BITS) for line in own] for own in weights]
            parts.append(part)
        return {"scale": numeral(largest * 2**_BITS / size), "parts": parts}

    def ranges(self, ends: list[Any]) -> list[Any]:
        """With none for a variable that does not matter."""
        given = {k: list(map(numeral, pair)) for k, pair in zip(self.kept, ends)}
        return [given.get(k) for k in range(self.system.dimension)]

    def start(self, move: Move, ends: list[list[Optimal]]) -> dict[str, Any]:
        lines = [_pairs(start_line(move, outcome, 1), 1) for pair in ends for outcome in pair]
        return {
            "box": self.ranges([(-low.value, high.value) for high, low in ends]),
            "tree": {"cell": 0, "lines": lines},
        }


def _pairs(line: dict[Any, Rational], factor: Rational) -> list[list[Any]]:
    return [[at, numeral(y * factor)] for at, y in sorted(line.items())]


def search(inquiry: Inquiry) -> Search[None]:
    system, d = inquiry.task.system, inquiry.task.system.dimension
    forms = [negated(dense(hazard.walls[0], d + 1)) for hazard in system.hazards[0]]
    if not any(any(form[:d]) for form in forms):
        return
    follower = _Follower(inquiry)
    if not follower.values.real.max() < -_SLOWEST * np.abs(follower.values).max():
        return
    box, sides = yield from follower.box()
    curves = list(zip(sides, (unit for unit in follower.units for _ in range(2))))
    for form in forms:
        if (found := (yield from follower.bounded(form, box))) is None:
            return
        curves.append(found)
    proof = {
        "rule": "response",
        "box": follower.ranges(
            [[exact_float(end) * unit for end in ends] for ends, unit in zip(box.T, follower.units)]
        ),
        "rows": list(map(as_row, forms)),
        "starts": list(map(follower.start, follower.entries, follower.ends)),
        "curves": [follower.written(*curve) for curve in curves],
        "hazards": [[[len(sides) + k, "1"], [len(curves), "1"]] for k in range(len(forms))],
    }
    inquiry.offer(Safety({"status": "safe"}, proof, is_rounded=True))
