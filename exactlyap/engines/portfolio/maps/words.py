"""Maps with domains, where no convex function need exist: follow every path until a box has shrunk along it.

A path is taken only by the points of a cone, which narrows with each step. All paths of one length are bounded in
one batch of LPs, whose duals are the proof's multipliers.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.float_system import in_floats
from exactlyap.engines.task import Search
from exactlyap.exact.linear import inverse, negated
from exactlyap.exact.rational import mpq, numeral, to_float
from exactlyap.floating import batched_lp
from exactlyap.floating.arrays import Array, Indices, exact_float, exact_rows, padded, short_number, unit_rows
from exactlyap.proofs.certificates import bound_line
from exactlyap.proofs.findings import Stable
from exactlyap.verifier.evidence import Line

# A path ends once V has lost some share. Asking less gives a smaller tree and a worse factor, so long paths ask less.
_FIRST_LOSS, _LEAST_LOSS, _PATIENT_STEPS = 0.1, 0.002, 6
_SPARE = 0.2  # of that loss, for rounding the multipliers
_WALLS_KEPT = 4  # times d²; a path forgets the walls that no LP has used for longest
_FLOAT_ERROR = 1e-13  # relative, in a wall that many products made
_BOX_RESOLUTION = 8  # times d, the least singular value of the integer box
_BATCH_ENTRIES = 400_000  # in the walls of one batch of LPs
_MOST_LINES, _MOST_ENTRIES, _LONGEST = 1_500_000, 30_000_000, 2_000


class _Paths(NamedTuple):
    """Paths of one length. Their walls are forms in the first point, filled up with zero rows."""

    edges: Indices  # the last of each
    products: Array
    walls: Array
    numbers: Indices  # of the walls, as the checker counts them
    last_used: Indices  # the length at which an LP needed each wall
    counts: Indices  # of all the walls so far

    def only(self, which: slice | Indices) -> _Paths:
        return _Paths(*(array[which] for array in self))  # type: ignore[arg-type]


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
        maps, walls = zip(*(in_floats(s, self.boxes[s.target], self.backs[s.source]) for s in system.steps))
        self.maps, self.wall_counts = np.array(maps), np.array(list(map(len, walls)))
        self.walls = padded([*walls, np.zeros((1, d))], d)[:-1]
        self.nodes: list[list[Any]] = []  # by level: the lines of a leaf, or None
        self.parents: list[Indices] = []  # of the next level
        self.factor = 0.0

    def grow(self) -> Search[bool]:
        edges, d = np.argsort(self.sources, kind="stable"), self.system.dimension
        n, none = len(edges), np.empty((len(edges), 0), int)
        roots = _Paths(edges, np.tile(np.eye(d), (n, 1, 1)), np.empty((n, 0, d)), none, none, np.zeros(n, int))
        paths = self._extended(roots, edges)
        while len(paths.edges):
            size, nodes = max(1, _BATCH_ENTRIES // (2 * d * paths.walls[0].size)), list[Any]()
            for first in range(0, len(paths.edges), size):
                nodes += self._leaves(paths.only(slice(first, first + size)))
                yield
            self.nodes.append(nodes)
            inner = np.flatnonzero([node is None for node in nodes])
            which, edges = np.nonzero(self.targets[paths.edges[inner]][:, None] == self.sources)
            self.parents.append(inner[which])
            lines, entries = sum(map(len, self.nodes)) * 2 * d, len(edges) * paths.walls[0].size
            if lines > _MOST_LINES or entries > _MOST_ENTRIES or len(self.nodes) > _LONGEST:
                return False
            paths = self._extended(paths.only(inner[which]), edges)
        return True

    def _extended(self, paths: _Paths, edges: Indices) -> _Paths:
        rows = np.arange(self.walls.shape[1])
        walls = np.concatenate([paths.walls, self.walls[edges] @ paths.products], axis=1)
        numbers = np.c_[paths.numbers, paths.counts[:, None] + rows]
        last_used = np.c_[paths.last_used, np.where(rows < self.wall_counts[edges, None], len(self.nodes), -1)]
        kept = np.argsort(-last_used, axis=1)[:, : _WALLS_KEPT * self.system.dimension**2 + len(rows)]
        each, counts = np.arange(len(edges))[:, None], paths.counts + self.wall_counts[edges]
        products = self.maps[edges] @ paths.products
        return _Paths(edges, products, walls[each, kept], numbers[each, kept], last_used[each, kept], counts)

    def _leaves(self, paths: _Paths) -> list[Any]:
        """For each path, what `_lines` needs if V shrinks along it, and else None."""
        (n, d, _), length = paths.products.shape, len(self.nodes) + 1
        loss = max(_LEAST_LOSS, _FIRST_LOSS * min(1, _PATIENT_STEPS / length) ** 2)
        cube, objectives = (
            np.vstack([np.eye(d), -np.eye(d)]),
            np.hstack([paths.products, -paths.products]).reshape(-1, d),
        )
        owners, units = np.repeat(np.arange(n), 2 * d)[:, None], unit_rows(paths.walls)
        optima = batched_lp.maximize(
            cube, objectives, units[owners[:, 0]], None, 1 - 2 * loss, self.portfolio.task.deadline
        )
        places = (optima.basis - 4 * d).clip(0)
        duals = np.where(optima.basis >= 4 * d, optima.duals.clip(0), 0)
        used = np.nonzero(duals)
        paths.last_used[owners[used[0], 0], places[used]] = length
        weights = objectives + np.einsum("bk,bkd->bd", duals, units[owners, places])  # the box makes up the rest
        errors = _FLOAT_ERROR * self.overshoot * (duals.sum(axis=1) + np.abs(objectives).sum(axis=1))
        bounds = (np.abs(weights).sum(axis=1) + errors).reshape(n, -1).max(axis=1)
        is_leaf = bounds <= 1 - loss
        if is_leaf.any():
            self.factor = max(self.factor, (bounds[is_leaf].max() + _SPARE * loss) ** (1 / length))
        lengths = np.linalg.norm(paths.walls, axis=2)
        scales = 2.0 ** np.ceil(np.log2(2 * d * d * self.overshoot * lengths.max(axis=1, initial=1) / _SPARE / loss))
        duals = np.where(duals > 0, duals / lengths[owners, places], 0)
        parts = (array.reshape(n, 2 * d, d) for array in (weights, paths.numbers[owners, places], duals))
        return [each if leaf else None for leaf, *each in zip(is_leaf.tolist(), scales.tolist(), *parts)]

    def proof(self) -> Stable:
        d, system = self.system.dimension, self.system
        children = [
            np.searchsorted(parents, np.arange(len(above) + 1)) for parents, above in zip(self.parents, self.nodes)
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
