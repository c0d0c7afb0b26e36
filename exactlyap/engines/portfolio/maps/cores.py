"""The maps of a graph in floating point, in coordinates that suit each location. For methods that only propose.

After a few steps of singular maps the state lies in a smaller space at each location, its core. Only the cores are
kept. What lies outside dies out in stages, so a few long pieces extend a function from the cores to all of the space.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.shared.float_system import unit_walls
from exactlyap.exact.rational import to_float
from exactlyap.floating.arrays import Array, Indices, padded, unit_rows
from exactlyap.model.system import System

StandIn = Callable[[int, Array], Array]

_LARGEST = 1e100  # entry; products of longer ones overflow, and this still shows which cycle to try
_RANK_TOLERANCE = 1e-12  # a smaller singular value counts as 0; if it is not, the verifier will say so
# Balancing makes the maps nearly as short as an ellipsoid can, so that a cube is a fair start.
_BALANCING_ROUNDS, _BALANCING_STEPS = 3, 40
_ROUNDNESS = 1e-3  # added in each step; less gives thinner ellipsoids
_LEAST_STRETCH = 4  # less saves little, and loses as much of the margin
_WORTHWHILE = 1.5  # the gain for which a later round is kept; thinner ellipsoids raise the overshoot


@dataclass(frozen=True)
class FloatGraph:
    """Edge e takes the point z of `sources[e]` to maps[e]·z of `targets[e]`. A smaller core is filled up with zeros."""

    edges: list[int]  # their places in the system's graph
    sources: Indices
    targets: Indices
    maps: Array
    walls: Array
    coordinates: Array  # z at each location, as a function of x
    stages: list[list[Array]]  # at each location, the rows of the coordinates that are 0 after one step, two, ...
    given: Array  # the maps in x
    deadline: Deadline
    stretches: Array  # a map that is stretched k times has k times its gap to 1

    @staticmethod
    def of(system: System, deadline: Deadline, stand_in: StandIn | None = None) -> FloatGraph:
        """`stand_in` gives a map for a flow, from the flow's number and matrix. Without it, flows are left out."""
        d, locations = system.dimension, len(system.locations)
        is_kept = [(mode.is_map or stand_in is not None) and mode.cone.rays(deadline) != () for mode in system.modes]
        edges = [k for k, edge in enumerate(system.graph.edges) if is_kept[edge.mode]]
        sources, targets, modes = np.reshape([system.graph.edges[k] for k in edges], (-1, 3)).astype(int).T
        matrices = np.array([[list(map(to_float, row)) for row in mode.matrix] for mode in system.modes])
        for q, mode in enumerate(system.modes):
            if stand_in and not mode.is_map:
                matrices[q] = stand_in(q, matrices[q])
        matrices = matrices.clip(-_LARGEST, _LARGEST)
        maps, walls = matrices[modes], padded([unit_walls(mode.cone) for mode in system.modes], d)[modes]
        whole = np.tile(np.eye(d), (locations, 1, 1))
        graph = FloatGraph(
            edges, sources, targets, maps, walls, whole, [[]] * locations, maps, deadline, np.ones(len(edges))
        )
        return (graph if graph.has_walls else graph._on_cores())._balanced()

    @property
    def dimension(self) -> int:
        return int(self.maps.shape[2])

    @property
    def has_walls(self) -> bool:
        return bool(self.walls.any())

    def stretched(self, step: float) -> FloatGraph:
        """Each loop R that is much nearer to I than `step` becomes I + k(R − I), at that distance.

        Growth would take very many of its short steps. And by convexity, V falls along R if it falls along this.
        """
        identities = np.any(self.coordinates[self.sources], axis=2, keepdims=True) * np.eye(self.dimension)
        moves = self.maps - identities
        lengths = np.linalg.norm(moves, 2, axis=(1, 2))
        is_short = (self.sources == self.targets) & (lengths > 0) & (_LEAST_STRETCH * lengths < step)
        stretches = np.where(is_short, step / np.where(is_short, lengths, 1), 1)
        return replace(self, maps=self.maps + (stretches - 1)[:, None, None] * moves, stretches=stretches)

    @property
    def stretch(self) -> float:
        return float(self.stretches.max(initial=1))

    def _changed(self, change: Array, back: Array) -> FloatGraph:
        maps, walls = change[self.targets] @ self.maps @ back[self.sources], unit_rows(self.walls @ back[self.sources])
        return replace(self, maps=maps, walls=walls, coordinates=change @ self.coordinates)

    def _longest(self) -> float:
        return float(np.linalg.norm(self.maps, axis=(1, 2)).max(initial=0))

    def _on_cores(self) -> FloatGraph:
        d, sizes = self.dimension, np.linalg.norm(self.maps, axis=(1, 2))
        spans: list[Array] = [np.eye(d)] * len(self.stages)  # orthonormal rows
        stages: list[list[Array]] = [[] for _ in spans]
        while True:
            smaller = []
            for k, span in enumerate(spans):
                self.deadline.check()
                arriving = np.flatnonzero((self.targets == k) & (sizes > 0))
                images = [spans[self.sources[e]] @ self.maps[e].T @ span.T / sizes[e] for e in arriving]
                _, spread, axes = np.linalg.svd(np.vstack([np.zeros((len(span),) * 2), *images]), full_matrices=False)
                smaller.append(axes[spread > _RANK_TOLERANCE] @ span)
                stages[k].append(axes[spread <= _RANK_TOLERANCE] @ span @ self.coordinates[k])
            if sum(map(len, smaller)) == sum(map(len, spans)):
                break
            spans = smaller
        if all(len(span) == d for span in spans):
            return self
        cores = padded([*spans, np.zeros((1, d))], d)[:-1]
        return replace(self._changed(cores, cores.transpose(0, 2, 1)), stages=stages)

    def _balanced(self) -> FloatGraph:
        """By the power method on P_l → Σ RᵀP_k R, averaged so that it also settles for a rotation."""
        graph, identity = self, np.eye(self.dimension)
        for turn in range(_BALANCING_ROUNDS):
            maps, forms = (
                graph.maps / (np.abs(graph.maps).max(initial=0) or 1),
                np.tile(identity, (len(self.stages), 1, 1)),
            )
            for _ in range(_BALANCING_STEPS):
                self.deadline.check()
                pulled = np.zeros_like(forms)
                np.add.at(pulled, self.sources, maps.transpose(0, 2, 1) @ forms[self.targets] @ maps)
                forms = (forms + pulled / (np.abs(pulled).max() or 1)) / 2
                forms = forms / np.abs(forms).max() + _ROUNDNESS / 2 * identity
            change = np.linalg.cholesky(forms).transpose(0, 2, 1)
            changed = graph._changed(change, np.linalg.inv(change))
            if turn and not _WORTHWHILE * changed._longest() < graph._longest():
                break
            graph = changed
        return graph

    def extended(self, groups: Sequence[Array], factor: float, spare: float) -> Array:
        """Pieces on the cores with a growth `factor`, as stacked pieces in x whose factor is at most `spare` more."""
        cores = [rows[rows.any(axis=1)] for rows in (group @ own for group, own in zip(groups, self.coordinates))]
        if any(self.stages):
            weights = self._stage_weights(cores, factor, spare)
            outside = [np.vstack([w * rows for w, rows in zip(*pair)]) for pair in zip(weights, self.stages)]
            cores = [np.vstack([core, rows, -rows]) for core, rows in zip(cores, outside)]
        m = max(map(len, cores))
        return np.vstack([core[np.minimum(np.arange(m), len(core) - 1)] for core in cores])

    def _stage_weights(self, cores: list[Array], factor: float, spare: float) -> Array:
        """A stage feeds only later stages and the cores, so each in turn is weighted enough to pay for that."""
        weights = np.ones((len(cores), len(self.stages[0])))
        backs = [
            np.linalg.inv(np.vstack([*stages, own[own.any(axis=1)]]))
            for stages, own in zip(self.stages, self.coordinates)
        ]
        for t in reversed(range(weights.shape[1])):
            for source, target, matrix, stretch in zip(self.sources, self.targets, self.given, self.stretches):
                self.deadline.check()
                sizes = list(map(len, self.stages[source]))
                moved = matrix @ backs[source][:, sum(sizes[:t]) : sum(sizes[: t + 1])]
                later = [w * rows / factor for w, rows in zip(weights[target], self.stages[target])][t + 1 :]
                needed = np.abs(np.vstack([cores[target] * stretch / spare, *later]) @ moved).sum(axis=1).max(initial=0)
                weights[source, t] = max(weights[source, t], needed * np.count_nonzero(sizes))
        return weights
