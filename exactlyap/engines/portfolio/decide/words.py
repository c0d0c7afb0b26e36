"""Maps with domains, where no convex function need exist: follow every path until a box has shrunk along it.

A path is taken only by the points of a cone, which narrows with each step. All paths of one length are bounded in
one batch of LPs, whose duals are the proof's multipliers.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import Matrix, inverse, negated, product
from exactlyap.exact.rational import mpq, numeral, to_float
from exactlyap.floating import batched_lp
from exactlyap.floating.arrays import Array, Indices, exact_float, exact_rows, padded, short_number, unit_rows
from exactlyap.proofs.certificates import bound_line
from exactlyap.proofs.findings import Stable
from exactlyap.verifier.evidence import Line

_SHRUNK = 0.9  # ends a path; nearer to 1 gives a smaller tree, and a worse growth factor
_SPARE = 0.02  # on top of that, for rounding the multipliers
_FLOAT_ERROR = 1e-13  # relative, in a wall that many products made
_BOX_RESOLUTION = 8  # times d, the least singular value of the integer box
_BATCH_ENTRIES = 400_000  # in the walls of one batch of LPs
_MOST_LINES, _MOST_ENTRIES, _LONGEST = 1_500_000, 30_000_000, 2_000


@dataclass
class _Level:
    """The paths of one length. The walls are forms in the first point, as the checker numbers them but for padding."""

    parents: Indices
    starts: Indices
    edges: Indices
    products: Array
    walls: Array


class _Tree:
    """In the coordinates z = box·x of each location, where V = ‖z‖∞."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio, self.system = portfolio, portfolio.task.system
        system, d = self.system, portfolio.task.system.dimension
        coordinates = portfolio.cycles.graph.coordinates
        rounded = np.rint(coordinates * _BOX_RESOLUTION * d / np.linalg.svd(coordinates, compute_uv=False).min())
        self.boxes = [portfolio.frame.pieces(exact_rows(box)) for box in rounded]
        self.backs = [inverse(box) or () for box in self.boxes]
        self.mu = min(1 / mpq(sum(map(abs, row))) for back in self.backs for row in back)
        self.overshoot = to_float(max(sum(map(abs, row)) for box in self.boxes for row in box) / self.mu)
        self.sources, self.targets, _ = np.array(system.graph.edges).T
        maps, walls = [], []
        for source, target, q in system.graph.edges:
            maps.append(self._floats(product(self.boxes[target], product(system.modes[q].matrix, self.backs[source]))))
            walls.append(self._floats(product(tuple(filter(any, system.modes[q].domain)), self.backs[source])))
        self.maps, self.walls, self.wall_counts = np.array(maps), padded(walls, d), np.array(list(map(len, walls)))
        self.nodes: list[list[Any]] = []  # by level: the lines of a leaf, or None
        self.parents: list[Indices] = []
        self.factor = 0.0

    def _floats(self, rows: Matrix) -> Array:
        return np.reshape([list(map(to_float, row)) for row in rows], (-1, self.system.dimension))

    def grow(self) -> Search[bool]:
        edges, d = np.argsort(self.sources, kind="stable"), self.system.dimension
        level = _Level(np.zeros_like(edges), self.sources[edges], edges, self.maps[edges], self.walls[edges])
        counts = self.wall_counts[edges][:, None]  # of each step on each path
        while len(level.edges):
            size = max(1, _BATCH_ENTRIES // (2 * d * d * max(1, level.walls.shape[1])))
            nodes: list[Any] = []
            for first in range(0, len(level.edges), size):
                part = slice(first, first + size)
                nodes += self._leaves(level.products[part], level.walls[part], counts[part])
                yield
            self.nodes.append(nodes)
            self.parents.append(level.parents)
            inner = np.flatnonzero([node is None for node in nodes])
            which, edges = np.nonzero(self.targets[level.edges[inner]][:, None] == self.sources)
            parents = inner[which]
            lines, entries = sum(map(len, self.nodes)) * 2 * d, len(edges) * level.walls[0].size
            if lines > _MOST_LINES or entries > _MOST_ENTRIES or len(self.nodes) > _LONGEST:
                return False
            products = level.products[parents]
            walls = np.concatenate([level.walls[parents], self.walls[edges] @ products], axis=1)
            level = _Level(parents, level.starts[parents], edges, self.maps[edges] @ products, walls)
            counts = np.c_[counts[parents], self.wall_counts[edges]]
        return True

    def _leaves(self, products: Array, walls: Array, counts: Indices) -> list[Any]:
        """For each path, what `_lines` needs if V shrinks along it, and else None."""
        n, d, _ = products.shape
        cube, objectives = (
            np.vstack([np.eye(d), -np.eye(d)]),
            np.concatenate([products, -products], axis=1).reshape(-1, d),
        )
        paths, lengths = np.repeat(np.arange(n), 2 * d), np.linalg.norm(walls, axis=2)
        units = unit_rows(walls)
        optima = batched_lp.maximize(cube, objectives, units[paths], None, _SHRUNK / 2, self.portfolio.task.deadline)
        places = optima.basis - 4 * d
        duals = np.where(places >= 0, optima.duals.clip(0), 0)
        places = places.clip(0)
        on_walls = units[paths[:, None], places] if walls.shape[1] else np.zeros((*places.shape, d))
        weights = objectives + np.einsum("bk,bkd->bd", duals, on_walls)  # the box's pieces make up the rest exactly
        errors = _FLOAT_ERROR * self.overshoot * (duals.sum(axis=1) + np.abs(objectives).sum(axis=1))
        bounds = (np.abs(weights).sum(axis=1) + errors).reshape(n, -1).max(axis=1)
        is_leaf = bounds <= _SHRUNK
        if not is_leaf.any():
            return [None] * n
        self.factor = max(self.factor, (bounds[is_leaf].max() + _SPARE) ** (1 / counts.shape[1]))
        if walls.shape[1]:
            duals = np.where(duals > 0, duals / lengths[paths[:, None], places], 0)
            steps, rows = np.divmod(places, self.walls.shape[1])
            places = (np.cumsum(counts, axis=1) - counts)[paths[:, None], steps] + rows
        longest = np.maximum(lengths.max(axis=1, initial=0), 1)
        scales = 2.0 ** np.ceil(np.log2(2 * d * d * self.overshoot * longest / _SPARE))
        parts = (array.reshape(n, 2 * d, d) for array in (weights, places, duals))
        return [each if leaf else None for leaf, *each in zip(is_leaf.tolist(), scales.tolist(), *parts)]

    def proof(self) -> Stable:
        d, system = self.system.dimension, self.system
        children = [
            np.searchsorted(parents, np.arange(len(above) + 1)) for parents, above in zip(self.parents[1:], self.nodes)
        ]
        waiting, nodes = [(0, k) for k in reversed(range(len(self.nodes[0])))], list[Any]()
        while waiting:
            depth, k = waiting.pop()
            if (node := self.nodes[depth][k]) is None:
                waiting += [(depth + 1, child) for child in reversed(range(*children[depth][k : k + 2]))]
            nodes.append(node and _lines(*node))
        forms = (form for back in self.backs for row in back for form in (row, negated(row)))
        positivity = [Line(1, 0, [(k + d * (v < 0), abs(v)) for k, v in enumerate(form)], ()) for form in forms]
        pieces = [[list(map(numeral, row)) for row in (*box, *map(negated, box))] for box in self.boxes]
        body = {"pieces": system.by_location(pieces), "mu": numeral(self.mu)}
        body |= {"positivity": list(map(bound_line, positivity)), "nodes": nodes}
        return Stable("words", body, growth_factor=1 - short_number(exact_float(1 - self.factor)))


def _lines(scale: float, weights: Array, places: Indices, duals: Array) -> list[Any]:
    d, lines = weights.shape[1], []
    for ws, rows, zs in zip(np.rint(weights * scale).tolist(), places.tolist(), np.rint(duals * scale).tolist()):
        pieces = [[k + d * (w < 0), str(int(abs(w)))] for k, w in enumerate(ws) if w]
        lines.append([str(int(scale)), pieces, [[row, str(int(z))] for row, z in zip(rows, zs) if z]])
    return lines


def search(portfolio: Portfolio) -> Search[None]:
    tree = _Tree(portfolio)
    if (yield from tree.grow()):
        portfolio.claim(tree.proof())
