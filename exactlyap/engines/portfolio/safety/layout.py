"""The cells of an invariant before they have rows, and the moves between them.

A location has one cell, until hyperplanes split it. Each form is ≥ 0 on the side that is allowed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from exactlyap.engines.portfolio.safety.chart import Chart
from exactlyap.exact.linear import dense, difference, dot, identity, negated, sparse
from exactlyap.exact.rational import ZERO, Rational, Vector, mpq, power_of_two, primitive
from exactlyap.exact.simplex import Infeasible, Optimal, Simplex, Unbounded
from exactlyap.floating.arrays import Array, as_floats, padded
from exactlyap.model.motions import Flow, Map
from exactlyap.model.polyhedra import Polyhedron, disturbance_rows

OUTSIDE = -1  # where a start comes from


class Split(NamedTuple):
    form: Vector
    inside: Tree
    beyond: Tree


Tree: TypeAlias = Split | int  # a leaf is a cell


@dataclass(frozen=True, eq=False)
class Move:
    """A step or a start, as far as it leads into one cell. `walls` are in the checker's order."""

    number: int
    source: int
    target: int
    edge: int  # or which start it is
    motion: Flow | Map
    walls: tuple[Vector, ...]
    intervals: range  # the walls that bound the disturbances
    layout: Layout

    def pulled(self, form: Vector) -> Vector:
        """The next value of a form in (x, 1), or its derivative, as a form in y."""
        d, image = self.motion.dimension, self.motion.pull(form)
        total = [*image, *[ZERO] * (self.layout.system.width - len(image))]
        total[d] += form[d] if self.motion.jump else 0
        return tuple(total)

    @cached_property
    def shadows(self) -> Array:
        """None of a start, whose walls may lie in variables that the chart does not have."""
        return self.layout.shadows(self.walls if self.source != OUTSIDE else ())

    @cached_property
    def _lp(self) -> Simplex:
        d = self.motion.dimension
        return Simplex(d, Polyhedron(tuple(map(sparse, self.walls))).constraints(d))

    def highest(self, normal: Sequence[Rational]) -> Optimal | Infeasible | Unbounded:
        """Over a start."""
        if self._box is None:
            return self._lp.maximize(sparse(normal[: self.motion.dimension]))
        ends = [own[value > 0] for own, value in zip(self._box, normal)]
        point = tuple(end for end, _, _ in ends)
        return Optimal(
            point, dot(normal, point), {k: value * unit for (_, k, unit), value in zip(ends, normal) if value}
        )

    @cached_property
    def _box(self) -> list[dict[bool, tuple[Rational, int, mpq]]] | None:
        """A box needs no LP. For each variable's lower and upper end: its value, its wall, and that wall's unit."""
        d = self.motion.dimension
        box: list[dict[bool, tuple[Rational, int, mpq]]] = [{} for _ in range(d)]
        for k, wall in enumerate(self.walls):
            (axis, factor), *others = sparse(wall[:d]) or [(0, 0), (0, 0)]
            if others or (factor < 0) in box[axis]:
                return None
            box[axis][factor < 0] = -wall[d] / mpq(factor), k, -1 / mpq(factor)
        return box if all(len(own) == 2 and own[False][0] <= own[True][0] for own in box) else None

    def corner(self, aim: Array, far: float) -> Vector | None:
        """The x of a start at which aim·z is highest. If there is none, one that lies `far` further that way."""
        chart, size = self.layout.chart, np.abs(aim[: self.layout.chart.size]).max() or 1
        outcome = self.highest(chart.form([int(value / size * 2**52) for value in aim[: chart.size]]))
        if isinstance(outcome, Unbounded):
            speed = max(abs(dot(row, outcome.ray)) for row in chart.change[:-1])
            return tuple(x + power_of_two(int(far) / mpq(speed)) * v for x, v in zip(outcome.point, outcome.ray))
        return outcome.point if isinstance(outcome, Optimal) else None

    @cached_property
    def guards(self) -> list[int]:
        """The other walls."""
        return [k for k in range(len(self.walls)) if k not in self.intervals]

    @cached_property
    def planes(self) -> list[Vector]:
        """The guards that have no disturbance, as forms in (x, 1) with coprime integers."""
        size = self.motion.dimension + 1
        return [primitive(self.walls[k][:size]) for k in self.guards if not any(self.walls[k][size:])]

    def shift_of(self, form: Vector) -> Rational | None:
        """The least that a map, or a flow in unit time, adds to a form in (x, 1), if that is the same at every x."""
        d, image = self.motion.dimension, self.layout.system.at_worst(self.pulled(form))
        change = difference(image, form) if self.motion.jump else image
        return None if any(change[:d]) else change[d]

    @property
    def matrix(self) -> Array:
        """From u to the next (z, 1), or to its derivative."""
        return self.layout.matrix(self.motion)


class Layout:
    def __init__(self, chart: Chart, trees: list[Tree] | None = None) -> None:
        self.chart, self.system = chart, chart.system
        system, d = self.system, self.system.dimension
        self.trees: list[Tree] = trees or list(range(len(system.locations)))
        places = {cell: k for k, tree in enumerate(self.trees) for cell, _ in _leaves(tree)}
        self.locations = [places[cell] for cell in range(len(places))]
        self.starts = [(k, start) for k, union in enumerate(system.starts) for start in union]
        self.moves: list[Move] = []
        self._matrices: dict[Flow | Map, Array] = {}
        for at, (location, start) in enumerate(self.starts):
            self._add(OUTSIDE, location, at, Map.from_matrix(identity(d)), self.forms(start), range(0))
        intervals = self.forms(Polyhedron(tuple(disturbance_rows(d, system.disturbances))))
        for cell, location in enumerate(self.locations):
            for step in system.outgoing[location]:
                walls = self.forms(Polyhedron(tuple(filter(None, step.cone.all_rows))))
                places_of_intervals = range(len(walls), len(walls) + len(intervals))
                self._add(cell, step.target, step.number, step.motion.parts[0], walls + intervals, places_of_intervals)
        self.entries = [move for move in self.moves if move.source == OUTSIDE]
        self.entering = [[move for move in self.moves if move.target == cell] for cell in range(len(places))]

    def _add(
        self, source: int, location: int, edge: int, motion: Flow | Map, walls: tuple[Vector, ...], intervals: range
    ) -> None:
        whole = Move(0, source, source, edge, motion, walls, intervals, self)
        for cell, sides in _leaves(self.trees[location] if motion.jump else source):
            own = walls + tuple(map(whole.pulled, sides))
            self.moves.append(Move(len(self.moves), source, cell, edge, motion, own, intervals, self))

    def forms(self, part: Polyhedron) -> tuple[Vector, ...]:
        return tuple(dense(wall, self.system.width) for wall in part.walls)

    def shadows(self, forms: tuple[Vector, ...]) -> Array:
        return np.reshape([self.chart.shadow(form)[0] for form in forms], (-1, len(self.chart.columns)))

    def matrix(self, motion: Flow | Map) -> Array:
        if motion not in self._matrices:
            n = len(self.chart.columns)
            last = np.eye(n)[self.chart.size] * bool(motion.jump)
            self._matrices[motion] = np.vstack([as_floats(self.chart.matrix(motion), n), last])
        return self._matrices[motion]

    @cached_property
    def all_shadows(self) -> Array:
        """The walls of each move, filled up with zero rows."""
        return padded([move.shadows for move in self.moves], len(self.chart.columns))

    @cached_property
    def all_matrices(self) -> Array:
        return np.array([move.matrix for move in self.moves])

    def hazards(self, cell: int) -> tuple[Polyhedron, ...]:
        return self.system.hazards[self.locations[cell]]

    def split(self, cell: int, form: Vector) -> Layout:
        def grown(tree: Tree) -> Tree:
            if isinstance(tree, Split):
                return Split(tree.form, grown(tree.inside), grown(tree.beyond))
            return Split(form, cell, len(self.locations)) if tree == cell else tree

        return Layout(self.chart, list(map(grown, self.trees)))

    def has_split(self, cell: int, form: Vector) -> bool:
        sides = dict(_leaves(self.trees[self.locations[cell]]))[cell]
        return form in sides or negated(form) in sides


def _leaves(tree: Tree, sides: tuple[Vector, ...] = ()) -> Iterator[tuple[int, tuple[Vector, ...]]]:
    if isinstance(tree, Split):
        yield from _leaves(tree.inside, (*sides, tree.form))
        yield from _leaves(tree.beyond, (*sides, negated(tree.form)))
    else:
        yield tree, sides
