"""The closed path of maps that shrinks least: a beam search, and what the paths of other searches show."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.shared.float_system import FloatSystem, Sample
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Array, Indices, unit_rows
from exactlyap.floating.metzler import perron_root

NEARLY_ONE = 1 - 1e-7  # a factor above this may be 1 exactly; a multiple eigenvalue is that inexact
_BETTER = 1 + 1e-12  # a longer cycle must beat the worst by more than rounding
_WALL_TOLERANCE = 1e-9
_MOST_RAYS_TRIED = 12  # of one batch of cycles, as most rays leave a domain
_STARTS, _STARTS_SHARE = 18, 0.75  # every cycle is tried from so many places, in this first part of a path
_FIRST_TRIES = 4  # random points for each that is followed, as most are outside the domain of their edge
_SHORT, _NEAR_RETURN = 12, 4.0  # steps; and a distance, times the steps of the cycle
_LARGEST_UNSIFTED, _MOST_SIFTED, _SQUARINGS = 20, 3, 6  # with more variables, eigenvalues cost far more than powers
_CHEAP_EFFORT, _WIDEST_CHEAP, _LONGEST_CHEAP = 3e8, 24, 8  # paths times d³; and the most that a beam takes of that
_LARGEST_DENSE = 150  # variables, beyond which nonnegative products get only their Perron root
_SWEEPS, _SWEPT_STEPS, _MOST_SWEPT_ENTRIES = 12, 256, 100_000
_HOPEFUL = 0.98  # of the factor to beat; a swept path that stays below it is given up
_TINY = 1e-300


class Cycle(NamedTuple):
    """`factor` is the growth in each step. If one is needed, `ray` is a point that can take the steps for ever."""

    edges: tuple[int, ...]
    factor: float
    ray: Array | None = None


class Cycles:
    def __init__(self, graph: FloatSystem, needs_ray: bool = False, least: float = 0.0) -> None:
        """Only factors above `least` count."""
        self.graph, self.worst, self.needs_ray = graph, Cycle((), least), needs_ray or graph.has_walls

    @property
    def worst_samples(self) -> list[Sample]:
        return [self.graph.samples[k] for k in self.worst.edges]

    @property
    def worst_edges(self) -> list[int]:
        """Their places in the system's graph."""
        return [sample.step.number for sample in self.worst_samples]

    def worst_ray(self) -> Array:
        """In the system's coordinates."""
        assert self.worst.ray is not None
        return unit_rows(np.linalg.solve(self.graph.coordinates[self.worst_samples[0].step.source], self.worst.ray))

    def growing(self, *searches: Search[None]) -> Iterator[bool]:
        """After each turn of these: whether the worst cycle is new, and may not shrink."""
        tried: tuple[int, ...] = ()
        for _ in itertools.chain(*searches, [None]):
            yield self.worst.edges != tried and self.worst.factor >= NEARLY_ONE
            tried = self.worst.edges

    def beam(self, width: int, length: int) -> Search[None]:
        """Extend the `width` paths whose products are longest, by one edge at a time."""
        graph = self.graph
        paths, products = np.arange(len(graph.samples))[:, None], graph.matrices
        logs: Array = np.zeros(len(paths))
        for _ in range(length):
            products, logs = _normalised(products, logs)
            self._try(paths, products, logs)
            yield
            kept = np.argsort(-logs, kind="stable")[:width]
            parents, edges = self._continuations(paths[kept, -1])
            parents = kept[parents]
            paths, products, logs = (
                np.c_[paths[parents], edges],
                graph.matrices[edges] @ products[parents],
                logs[parents],
            )

    def short_beam(self) -> Search[None]:
        """As wide and long as is cheap for the dimension."""
        count, locations = len(self.graph.samples), len(self.graph.stages)
        paths = _CHEAP_EFFORT / self.graph.dimension**3 * locations / max(1, count)
        length = int(np.clip(paths / 4, 2, _LONGEST_CHEAP)) if count > 1 else 1
        return self.beam(int(np.clip(paths / length, 2, _WIDEST_CHEAP)), max(length, locations * (paths > 1)))

    def follow(self, width: int, length: int, generator: np.random.Generator) -> Search[None]:
        """With walls: follow the trajectories that grow most, and look for cycles in what they do."""
        graph = self.graph
        edges: Indices = generator.integers(len(graph.samples), size=_FIRST_TRIES * width)
        points = unit_rows(generator.normal(size=(len(edges), graph.dimension)))
        logs: Array = np.zeros(len(edges))
        parents, history = np.zeros(len(edges), int), []
        for _ in range(length):
            active = np.flatnonzero(
                (np.einsum("khi,ki->kh", graph.walls[edges], points) >= -_WALL_TOLERANCE).all(axis=1)
            )
            if not len(active):
                return
            images, grown = _normalised(graph.matrices[edges[active]] @ points[active, :, None], logs[active])
            best = np.argsort(-grown, kind="stable")[:width]
            history.append((parents[active[best]], edges[active[best]], points[active[best]]))
            parents, edges = self._continuations(edges[active[best]])
            points, logs = images[best[parents], :, 0], grown[best[parents]]
            yield
        k, path, passed = 0, [], []
        for parents, edges, points in history[: length // 4 : -1]:  # the start is a transient
            path.append(edges[k])
            passed.append(points[k])
            k = parents[k]
        yield from self.learn(path[::-1], np.array(passed[::-1]))

    def sweep(self, generator: np.random.Generator) -> Search[None]:
        """Improve a long random path step by step, as the maximum principle does, and look for cycles in it.

        A beam ranks by the growth so far. Under a delay, a choice pays off only many steps later.
        """
        graph = self.graph
        if graph.has_walls or graph.matrices.size > _MOST_SWEPT_ENTRIES:
            return
        rivals = [
            np.flatnonzero((graph.sources == a) & (graph.targets == b)) for a, b in zip(graph.sources, graph.targets)
        ]
        if max(map(len, rivals)) == 1:
            return
        path = [int(generator.integers(len(rivals)))]
        while len(path) < _SWEPT_STEPS and len(following := np.flatnonzero(graph.sources == graph.targets[path[-1]])):
            path.append(int(following[generator.integers(len(following))]))
        point: Array = generator.normal(size=graph.dimension)
        middle = slice(len(path) // 4, 3 * len(path) // 4 + 1)  # both ends are transients
        for turn in range(_SWEEPS):
            weights, before, gains = [point], list(path), []  # a weight says what a state adds to the last one's size
            for edge in reversed(path):
                weights.append(unit_rows(weights[-1] @ graph.matrices[edge]))
            point = weights.pop()
            for k, edge in enumerate(before):
                images = graph.matrices[rivals[edge]] @ point
                best = np.abs(images @ weights.pop()).argmax()
                gains.append(np.linalg.norm(images[best]) + _TINY)
                path[k], point = int(rivals[edge][best]), images[best] / gains[-1]
            yield
            if turn and np.exp(np.log(gains[middle]).mean()) < _HOPEFUL * self.worst.factor:
                return
            if path == before:
                break
        yield from self.learn(path[middle])

    def learn(self, path: Sequence[int], points: Array | None = None) -> Search[None]:
        """Try the cycles within a path. If it passes these `points`, a long cycle must end near its start."""
        edges, d = np.array(path), self.graph.dimension
        count = int(np.clip(_CHEAP_EFFORT / d**3, 1, _STARTS))
        starts = np.unique(np.linspace(0, len(edges) * _STARTS_SHARE, count, endpoint=False).astype(int))
        products: Array = np.tile(np.eye(d), (len(starts), 1, 1))
        logs: Array = np.zeros(len(starts))
        for length in range(1, len(edges) + 1):
            starts = starts[starts + length <= len(edges)]
            latest = self.graph.matrices[edges[starts + length - 1]]
            products, logs = _normalised(latest @ products[: len(starts)], logs[: len(starts)])
            near = np.arange(len(starts))
            if points is not None and length > _SHORT:
                ends = points[np.minimum(starts + length, len(points) - 1)]
                near = np.flatnonzero(np.linalg.norm(ends - points[starts], axis=1) < _NEAR_RETURN / length)
            if len(near):
                self._try(edges[starts[near, None] + np.arange(length)], products[near], logs[near])
                yield

    def _continuations(self, last: Indices) -> tuple[Indices, ...]:
        return np.nonzero(self.graph.targets[last][:, None] == self.graph.sources)

    def _try(self, paths: Indices, products: Array, logs: Array) -> None:
        graph, length = self.graph, paths.shape[1]
        is_closed = graph.sources[paths[:, 0]] == graph.targets[paths[:, -1]]
        hopeful = np.flatnonzero(is_closed & (np.exp(logs / length) > self.worst.factor))
        is_quick = graph.dimension > _LARGEST_DENSE and products.min(initial=0) >= 0
        if graph.dimension > _LARGEST_UNSIFTED and not is_quick:
            bounds = (_log_radius_bounds(products[hopeful]) + logs[hopeful]) / length
            best = np.argsort(-bounds, kind="stable")[: _MOST_RAYS_TRIED if graph.has_walls else _MOST_SIFTED]
            hopeful = hopeful[best[np.exp(bounds[best]) > self.worst.factor]]
        if not len(hopeful):
            return
        values = (
            np.array([[perron_root(p)] for p in products[hopeful]])
            if is_quick
            else np.linalg.eigvals(products[hopeful])
        )
        has_ray = (values.imag == 0) & ((values.real > 0) | (not graph.has_walls))
        sizes = np.abs(values) * (has_ray | (not self.needs_ray))
        factors = np.exp((np.log(sizes + _TINY) + logs[hopeful, None]) / length) * (sizes > 0)
        for at in np.argsort(-factors, axis=None, kind="stable")[:_MOST_RAYS_TRIED]:
            k, factor = hopeful[at // values.shape[1]], float(factors.flat[at])
            if factor <= self.worst.factor * _BETTER:
                return
            if not self.needs_ray:
                self.worst = Cycle(tuple(paths[k].tolist()), factor)
            elif (ray := self._ray(paths[k], products[k], values.flat[at].real)) is not None:
                rounds = 1 if values.flat[at].real > 0 else 2  # a ray that is flipped comes back after two
                self.worst = Cycle(tuple(paths[k].tolist()) * rounds, factor, ray)

    def _ray(self, path: Indices, product: Array, value: float) -> Array | None:
        """The eigenvector, on the side on which it stays in the domains."""
        ray = np.linalg.svd(product - value * np.eye(len(product)))[2][-1]
        point, low, high = ray, 0.0, 0.0
        for edge in path:
            slacks = self.graph.walls[edge] @ point
            low, high = slacks.min(initial=low), slacks.max(initial=high)
            if min(-low, high) > _WALL_TOLERANCE:
                return None
            point = unit_rows(self.graph.matrices[edge] @ point)
        return ray if low >= -_WALL_TOLERANCE else -ray


def _log_radius_bounds(products: Array) -> Array:
    """By the norm of a high power (Gelfand)."""
    logs: Array = np.zeros(len(products))
    for _ in range(_SQUARINGS):
        products, logs = _normalised(products @ products, 2 * logs)
    return logs / 2**_SQUARINGS


def _normalised(products: Array, logs: Array) -> tuple[Array, Array]:
    """Each at norm 1, with the logarithm of its norm added to `logs`."""
    sizes = np.linalg.norm(products, axis=(1, 2)) + _TINY
    return products / sizes[:, None, None], logs + np.log(sizes)
