"""Under one motion, the rows c, cM, cM², ... bound each other in turn, with no LP.

Each row is rounded to whole numbers. A coarse box, which such chains prove too, pays for that and for the chain's end.
A flow takes part as Euler steps of varying length: if c·(z + τz') is bounded on a face, the flow points inwards there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.safety.assembly import Face, Key, Line, start_line
from exactlyap.engines.portfolio.safety.chart import Chart
from exactlyap.engines.portfolio.safety.layout import Layout
from exactlyap.engines.portfolio.safety.reach import Core
from exactlyap.engines.task import Search
from exactlyap.errors import Undecidable
from exactlyap.exact.linear import dot, sparse
from exactlyap.exact.rational import ONE, Integer, Rational, common_denominator, integers, mpq, mpz
from exactlyap.exact.simplex import Optimal
from exactlyap.floating.arrays import exact_float, short_step

_WORST_BASIS = 1e5  # the condition of eigenvectors; beyond it, the box stays in the chart as it is
_BOX_GAIN = 0.02  # a chain of the box ends once it has shrunk by this share
_NEGLIGIBLE = 2.0**-16  # of a box's row
MOST_LINKS = 60_000  # in one chain


class Link(NamedTuple):
    """c·z moves to at most next·z + drive + rest·z. The next row is that of the next link, or 0."""

    row: list[Integer]
    time: Rational  # 1 for a map
    drive: Rational
    rest: Sequence[Rational]
    inputs: Sequence[Integer]  # the sign of each disturbance's part in the drive
    at_starts: list[Optimal]
    tail: Rational  # the 1-norm of the next row

    @property
    def start(self) -> Rational:
        return max(outcome.value for outcome in self.at_starts)

    @property
    def loss(self) -> Rational:
        return sum(map(abs, self.rest))


def modal_chart(core: Core, bits: int) -> tuple[Chart, list[float]]:
    """One about the equilibrium, along eigenvectors if they serve; and for each axis of a flow the best Euler step."""
    layout, r = core.layout, core.size - 1
    move = layout.moves[-1]
    values, vectors = np.linalg.eig(move.matrix[:r, :r])
    center = np.linalg.solve(np.eye(r) * bool(move.motion.jump) - move.matrix[:r, :r], move.matrix[:r, r])
    basis, steps = np.where(values.imag < 0, vectors.imag, vectors.real), -values.real / np.abs(values) ** 2
    if not np.linalg.cond(basis) < _WORST_BASIS:
        return layout.chart.moved(np.eye(r), center, bits), [steps.min()] * r
    shape = np.linalg.inv(basis)
    extents = np.abs((core.points[:, :r] - center) @ shape.T).max(axis=0)
    for k in np.flatnonzero(values.imag > 0):  # the two axes of a rotation stay alike
        extents[k : k + 2] = extents[k : k + 2].max()
    extents = np.maximum(extents, 1e-3 * (extents.max() or 1))
    return layout.chart.moved(shape / extents[:, None], center, bits), steps.tolist()


class Chains:
    """Rows count in units of 2^-bits, and so do all the numbers of a link."""

    def __init__(self, core: Core, bits: int) -> None:
        chart, self.steps = modal_chart(core, 30 if core.stepper.glides else 16)
        self.layout, self.deadline, self.unit, self.size = Layout(chart), core.deadline, mpz(1) << bits, chart.size
        self.move = self.layout.moves[-1]
        matrix = chart.matrix(self.move.motion)
        self.below = common_denominator(value for row in matrix for value in row)
        self.columns = [[(value * self.below).numerator for value in column] for column in zip(*matrix)]
        self.floats = self.move.matrix[: self.size, : self.size]
        self.change = list(zip(*chart.change[:-1]))
        self.radius: Rational = 0
        self.box: list[list[Link]] = []

    def links(self, row: Sequence[Integer], negligible: float, error: float) -> Iterator[Link]:
        """A flow drops the entries that are `negligible`, and makes about that `error` in each step."""
        r, is_flow = self.size, bool(self.move.motion.flow)
        least = int(exact_float(negligible) * self.unit) if is_flow else 0
        for _ in range(MOST_LINKS):
            self.deadline.check()
            time = self._time(row, error) if is_flow else ONE
            image = [mpq(sum(map(mul, row, column)) * time, self.below) for column in self.columns]
            exact = [value + own for value, own in zip(image, row)] if is_flow else image[:r]
            following = [mpz(int(value)) if abs(value) > least else 0 for value in exact]
            inputs = [value.numerator for value in image[r + 1 :]]
            drive, rest = image[r] + sum(map(abs, image[r + 1 :])), [a - b for a, b in zip(exact, following)]
            yield Link(list(row), time, drive, rest, inputs, self._at_starts(row), sum(map(abs, following)))
            if not any(row := following):
                return

    def _time(self, row: Sequence[Integer], error: float) -> Rational:
        bend = np.abs(np.array([float(mpq(value, self.unit)) for value in row]) @ self.floats @ self.floats).sum()
        longest = min((step for step, value in zip(self.steps, row) if value), default=1.0)
        return short_step(exact_float(min(longest, math.sqrt(2 * error / max(bend, 1e-300)))), 10)

    def _at_starts(self, row: Sequence[Integer]) -> list[Optimal]:
        *aim, constant = (dot(row, column) for column in self.change)
        outcomes = [move.highest(aim) for move in self.layout.entries]
        found = [Optimal(o.point, o.value + constant, o.multipliers) for o in outcomes if isinstance(o, Optimal)]
        if len(found) < len(outcomes):
            raise Undecidable("it needs a bounded `initial`")
        return found

    def make_box(self) -> Search[bool]:
        """|z_k| ≤ radius for each k, with a chain for each side."""
        gap = 1 - np.abs(np.linalg.eigvals(self.floats)).max() if self.move.motion.jump else 1.0
        goal = exact_float(1 - min(_BOX_GAIN, gap / 2)) * self.unit
        for k in range(self.size):
            for sign in (1, -1):
                chain, loss, drive, highest = [], mpq(0), mpq(0), mpq(0)
                row = [sign * self.unit * (j == k) for j in range(self.size)]
                for link in self.links(row, _NEGLIGIBLE / self.size, math.inf):
                    chain.append(link)
                    highest, loss, drive = max(highest, drive + link.start), loss + link.loss, drive + link.drive
                    if loss + link.tail <= goal or loss > goal:
                        break
                    if len(chain) % 64 == 0:
                        yield
                if (room := self.unit - loss - chain[-1].tail) <= 0:
                    return False
                self.box.append(chain)
                self.radius = max(self.radius, highest / (self.unit - loss), drive / room)
            yield
        self.radius = math.ceil(self.radius * mpq(9, 8)) + 1
        return True

    def faces(self, chains: list[list[Link]]) -> tuple[list[Face], list[Face], list[Face]]:
        """All faces, with their reasons; those of the box; and the first of each of these chains."""
        built = [self._bounded(chain, k < len(self.box)) for k, chain in enumerate([*self.box, *chains])]
        sides = [own[0] for own in built[: len(self.box)]]
        for chain, own in zip([*self.box, *chains], built):
            self.deadline.check()
            for k, link in enumerate(chain):
                self._explain(link, own[k], own[k + 1] if k + 1 < len(own) else None, sides)
        heads = [own[0][0] for own in built]
        return [face for own in built for face, _ in own], heads[: len(sides)], heads[len(sides) :]

    def _bounded(self, chain: list[Link], is_side: bool) -> list[tuple[Face, Rational]]:
        """Each face, and the factor by which its form is larger than bound - c·z."""
        bound, faces = chain[-1].tail * self.radius, list[tuple[Face, Rational]]()
        for link in reversed(chain):
            bound = math.ceil(max(link.start, bound + link.drive + link.loss * self.radius))
            bound = self.radius * self.unit if is_side and link is chain[0] else bound
            *normal, constant = (dot(link.row, column) for column in self.change)
            form, factor = integers([*(-value for value in normal), bound - constant])
            faces.append((Face(0, form), factor))
        return faces[::-1]

    def _explain(
        self,
        link: Link,
        own: tuple[Face, Rational],
        following: tuple[Face, Rational] | None,
        sides: list[tuple[Face, Rational]],
    ) -> None:
        (face, factor), move, system = own, self.move, self.layout.system
        for start, outcome in zip(self.layout.entries, link.at_starts):
            face.reasons[start] = start_line(start, outcome, 1 / mpq(factor))
        rest = link.rest
        if following is None:
            image = [mpq(sum(map(mul, link.row, column)) * link.time, self.below) for column in self.columns]
            rest = [value + bool(move.motion.flow) * entry for value, entry in zip(image, link.row)]
        line: Line = {following[0]: 1 / mpq(following[1])} if following else {}
        for k, value in sparse(rest):
            side, scale = sides[2 * k + (value < 0)]
            line[side] = abs(value) / mpq(scale * self.unit)
        slopes = move.pulled(face.form)[system.dimension + 1 :]
        line |= {move.intervals[2 * k + int(c < 0)]: abs(c) * link.time / mpq(factor) for k, c in sparse(slopes)}
        line |= {len(move.walls): 1 / mpq(factor)} if move.motion.flow else {}
        keys: list[Key] = list(line)
        line[len(move.walls) + bool(move.motion.flow)] = link.time / mpq(factor)
        face.reasons[move] = keys if self.layout.chart.part.flat_forms else line
