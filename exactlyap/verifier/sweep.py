"""The verifier for the plane, with no LP: sort the pieces, and test the ends of each sector."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from exactlyap.deadline import NEVER, Deadline
from exactlyap.exact.linear import Matrix, cross, dense
from exactlyap.exact.rational import ONE, ZERO, Rational, Vector, mpq, primitive
from exactlyap.model.result import Counterexample
from exactlyap.model.system import Positivity, System
from exactlyap.verifier.evidence import Line, Multipliers, Validity, not_positive_at


class _Side(NamedTuple):
    """The row g·x ≥ 0 on the line c·x = 1, written x = (c + t·c⊥)/|c|²: along + t·across ≥ 0.

    It comes from a `rival` piece or from a `wall` of the domain. The other of the two is −1.
    """

    along: Rational
    across: Rational
    rival: int
    wall: int


def angle_key(vector: Sequence[Rational]) -> Rational:
    """An exact number in [0, 4) that grows with the angle of a nonzero vector."""
    x, y = vector
    share = mpq(x) / (abs(x) + abs(y))
    return 1 - share if y > 0 or (y == 0 and x > 0) else 3 + share


def convex_hull(points: Sequence[Vector]) -> list[int]:
    """The indices of the corners, counter-clockwise."""
    order = sorted({point: k for k, point in enumerate(points)}.values(), key=points.__getitem__)
    hull: list[int] = []
    for chain in (order, order[::-1]):
        floor = len(hull)
        for k in chain:
            x, y = points[k]
            while len(hull) >= floor + 2:
                (ax, ay), (bx, by) = points[hull[-2]], points[hull[-1]]
                if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                    break
                hull.pop()
            hull.append(k)
        hull.pop()
    return hull or order


class Polygon:
    """The convex hull of the pieces, with the origin strictly inside."""

    def __init__(self, pieces: Matrix, hull: list[int]) -> None:
        self.pieces = pieces
        keyed = sorted((angle_key(pieces[k]), k) for k in hull)
        self.keys, self.corners = [key for key, _ in keyed], [k for _, k in keyed]
        self.position = {pieces[k]: at for at, k in enumerate(self.corners)}

    def around(self, vector: Vector) -> tuple[int, int]:
        """The two corners whose cone holds the vector."""
        at = bisect_right(self.keys, angle_key(vector))
        return self.corners[at - 1], self.corners[at % len(self.corners)]

    def rivals(self, piece: Vector) -> tuple[int, int]:
        """Two pieces that alone decide where this one is maximal."""
        if (at := self.position.get(piece)) is None:
            return self.around(piece)
        return self.corners[at - 1], self.corners[(at + 1) % len(self.corners)]

    def extent(self, direction: Vector) -> Line:
        i, j = self.around(direction)
        weights = [(i, cross(direction, self.pieces[j])), (j, cross(self.pieces[i], direction))]
        return Line(cross(self.pieces[i], self.pieces[j]), weights[0][1] + weights[1][1], weights, ())


def verify_by_sweep(system: System, pieces: Matrix, deadline: Deadline = NEVER) -> Validity | Counterexample | None:
    """None if V is not positive everywhere and need not be: the simplex decides those."""
    hull = convex_hull(pieces)
    if (point := _nonpositive_point([pieces[k] for k in hull])) is not None:
        return not_positive_at(system, pieces, point) if system.positivity is Positivity.EVERYWHERE else None
    if any(cone.support is not None for cone in system.cones):
        return None
    polygon = Polygon(pieces, hull)
    extents = [polygon.extent(direction) for direction in ((ONE, ZERO), (-ONE, ZERO), (ZERO, ONE), (ZERO, -ONE))]
    walls = {cone: [dense(row, 2) for row in cone.rows] for cone in system.cones}
    lines: list[list[Line]] = [[] for _ in system.modes]
    for i, piece in enumerate(pieces):
        deadline.check()
        x, y = piece
        rivals = polygon.rivals(piece) if x or y else ()
        sides = [_side(piece, x - pieces[j][0], y - pieces[j][1], rival=j) for j in rivals]
        for cone, modes in system.cones.items():
            ends = _sector(sides + [_side(piece, u, v, wall=r) for r, (u, v) in enumerate(walls[cone])], piece)
            for q in modes:
                outcome = ends if isinstance(ends, Line) else _worst_end(system, q, i, piece, *ends)
                if isinstance(outcome, Counterexample):
                    return outcome
                lines[q].append(outcome)
    return Validity.of(extents * len(system.regions), [line for group in lines for line in group])


def _nonpositive_point(corners: list[Vector]) -> Vector | None:
    if len(corners) == 1:
        x, y = corners[0]
        return (-x, -y) if x or y else (ONE, ZERO)
    for (ax, ay), (bx, by) in zip(corners, corners[1:] + corners[:1]):
        if ax * by <= ay * bx:
            return by - ay, ax - bx
    return None


def _side(piece: Vector, u: Rational, v: Rational, rival: int = -1, wall: int = -1) -> _Side:
    x, y = piece
    return _Side(x * u + y * v, x * v - y * u, rival, wall)


def _weights(*terms: tuple[_Side, Rational]) -> tuple[Multipliers, Multipliers]:
    on_pieces, on_walls = [], []
    for side, y in terms:
        if side.rival >= 0:
            on_pieces.append((side.rival, y))
        else:
            on_walls.append((side.wall, y))
    return on_pieces, on_walls


def _sector(sides: list[_Side], piece: Vector) -> tuple[_Side, _Side] | Line:
    """The two sides that bound t, or the proof that the piece is maximal nowhere in the domain."""
    square = piece[0] ** 2 + piece[1] ** 2
    if not square:
        return Line(0, 1, (), ())
    low: _Side | None = None
    high: _Side | None = None
    for side in sides:
        along, across = side.along, side.across
        if across > 0:
            if low is None or along * low.across < low.along * across:
                low = side
        elif across < 0:
            if high is None or along * high.across > high.along * across:
                high = side
        elif along < 0:
            return Line(0, -along, *_weights((side, square)))
    assert low and high  # the rivals lie on either side, unless one is straight ahead and beats the piece
    overlap = high.along * low.across - low.along * high.across
    if overlap < 0:
        return Line(0, -overlap, *_weights((low, -high.across * square), (high, low.across * square)))
    return low, high


def _worst_end(system: System, q: int, i: int, piece: Vector, low: _Side, high: _Side) -> Line | Counterexample:
    x, y = piece
    (a11, a12), (a21, a22) = system.modes[q].matrix
    along, across, _, _ = _side(piece, -(a11 * x + a21 * y), -(a12 * x + a22 * y))
    end = low if across > 0 else high
    a, weight, square = abs(end.across), abs(across), x * x + y * y
    b = a * along - weight * end.along
    if b <= 0:
        t = -mpq(end.along) / end.across
        return Counterexample(primitive((x - t * y, y + t * x)), i, "decrease", q)
    return Line(a * square, b, *_weights((end, weight * square)))
