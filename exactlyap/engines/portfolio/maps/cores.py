"""Maps in coordinates that suit each location.

After a few steps of singular maps the state lies in a smaller space at each location, its core. Only the cores are
kept. What lies outside dies out in stages, so a few long pieces extend a function from the cores to all of the space.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.shared.float_system import FloatSystem, Sample, unit_flow
from exactlyap.floating.arrays import Array, padded
from exactlyap.model.system import System

_LARGEST = 1e100  # entry; products of longer ones overflow, and this still shows which cycle to try
_RANK_TOLERANCE = 1e-12  # a smaller singular value counts as 0; if it is not, the verifier will say so
# Balancing makes the maps nearly as short as an ellipsoid can, so that a cube is a fair start.
_BALANCING_ROUNDS, _BALANCING_STEPS = 3, 40
_ROUNDNESS = 1e-3  # added in each step; less gives thinner ellipsoids
_LEAST_STRETCH = 4  # less saves little, and loses as much of the margin
_WORTHWHILE = 1.5  # the gain for which a later round is kept; thinner ellipsoids raise the overshoot


def on_graph(system: System, deadline: Deadline, stand_ins: Iterable[Sample] = ()) -> FloatSystem:
    """The maps, with samples that stand in for other steps."""
    samples = [*(Sample(step, step.motion.floats()) for step in system.steps.maps), *stand_ins]
    samples.sort(key=lambda sample: sample.step.number)
    graph = FloatSystem.of(system, deadline, (s._replace(matrix=s.matrix.clip(-_LARGEST, _LARGEST)) for s in samples))
    return _balanced(graph if graph.has_walls else _on_cores(graph))


def euler_steps(system: System, length: float) -> list[Sample]:
    """V falls along a flow if it falls along this."""
    return [Sample(step, np.eye(system.dimension) + length * unit_flow(step.motion)) for step in system.steps.flows]


def stretched(graph: FloatSystem, step: float) -> FloatSystem:
    """Each loop R that is much nearer to I than `step` becomes I + k(R − I), at that distance.

    Growth would take very many of its short steps. And by convexity, V falls along R if it falls along this.
    """
    identities = np.any(graph.coordinates[graph.sources], axis=2, keepdims=True) * np.eye(graph.dimension)
    moves = graph.matrices - identities
    lengths = np.linalg.norm(moves, 2, axis=(1, 2))
    is_short = (graph.sources == graph.targets) & (lengths > 0) & (_LEAST_STRETCH * lengths < step)
    stretches = np.where(is_short, step / np.where(is_short, lengths, 1), 1)
    return replace(graph, matrices=graph.matrices + (stretches - 1)[:, None, None] * moves, stretches=stretches)


def _longest(graph: FloatSystem) -> float:
    return float(np.linalg.norm(graph.matrices, axis=(1, 2)).max(initial=0))


def _on_cores(graph: FloatSystem) -> FloatSystem:
    d, sizes = graph.dimension, np.linalg.norm(graph.matrices, axis=(1, 2))
    spans: list[Array] = [np.eye(d)] * len(graph.stages)  # orthonormal rows
    stages: list[list[Array]] = [[] for _ in spans]
    while True:
        smaller = []
        for k, span in enumerate(spans):
            graph.deadline.check()
            arriving = np.flatnonzero((graph.targets == k) & (sizes > 0))
            images = [spans[graph.sources[e]] @ graph.matrices[e].T @ span.T / sizes[e] for e in arriving]
            _, spread, axes = np.linalg.svd(np.vstack([np.zeros((len(span),) * 2), *images]), full_matrices=False)
            smaller.append(axes[spread > _RANK_TOLERANCE] @ span)
            stages[k].append(axes[spread <= _RANK_TOLERANCE] @ span @ graph.coordinates[k])
        if sum(map(len, smaller)) == sum(map(len, spans)):
            break
        spans = smaller
    if all(len(span) == d for span in spans):
        return graph
    cores = padded([*spans, np.zeros((1, d))], d)[:-1]
    return replace(graph.changed(cores, cores.transpose(0, 2, 1)), stages=stages)


def _balanced(graph: FloatSystem) -> FloatSystem:
    """By the power method on P_l → Σ RᵀP_k R, averaged so that it also settles for a rotation."""
    identity = np.eye(graph.dimension)
    for turn in range(_BALANCING_ROUNDS):
        maps, forms = (
            graph.matrices / (np.abs(graph.matrices).max(initial=0) or 1),
            np.tile(identity, (len(graph.stages), 1, 1)),
        )
        for _ in range(_BALANCING_STEPS):
            graph.deadline.check()
            pulled = np.zeros_like(forms)
            np.add.at(pulled, graph.sources, maps.transpose(0, 2, 1) @ forms[graph.targets] @ maps)
            forms = (forms + pulled / (np.abs(pulled).max() or 1)) / 2
            forms = forms / np.abs(forms).max() + _ROUNDNESS / 2 * identity
        change = np.linalg.cholesky(forms).transpose(0, 2, 1)
        changed = graph.changed(change)
        if turn and not _WORTHWHILE * _longest(changed) < _longest(graph):
            break
        graph = changed
    return graph


def extended(graph: FloatSystem, groups: Sequence[Array], factor: float, spare: float) -> Array:
    """Pieces on the cores with a growth `factor`, as stacked pieces in x whose factor is at most `spare` more."""
    cores = [rows[rows.any(axis=1)] for rows in (group @ own for group, own in zip(groups, graph.coordinates))]
    if any(graph.stages):
        weights = _stage_weights(graph, cores, factor, spare)
        outside = [np.vstack([w * rows for w, rows in zip(*pair)]) for pair in zip(weights, graph.stages)]
        cores = [np.vstack([core, rows, -rows]) for core, rows in zip(cores, outside)]
    m = max(map(len, cores))
    return np.vstack([core[np.minimum(np.arange(m), len(core) - 1)] for core in cores])


def _stage_weights(graph: FloatSystem, cores: list[Array], factor: float, spare: float) -> Array:
    """A stage feeds only later stages and the cores, so each in turn is weighted enough to pay for that."""
    weights = np.ones((len(cores), len(graph.stages[0])))
    backs = [
        np.linalg.inv(np.vstack([*stages, own[own.any(axis=1)]]))
        for stages, own in zip(graph.stages, graph.coordinates)
    ]
    for t in reversed(range(weights.shape[1])):
        for source, target, sample, stretch in zip(graph.sources, graph.targets, graph.samples, graph.stretches):
            graph.deadline.check()
            sizes = list(map(len, graph.stages[source]))
            moved = sample.matrix @ backs[source][:, sum(sizes[:t]) : sum(sizes[: t + 1])]
            later = [w * rows / factor for w, rows in zip(weights[target], graph.stages[target])][t + 1 :]
            needed = np.abs(np.vstack([cores[target] * stretch / spare, *later]) @ moved).sum(axis=1).max(initial=0)
            weights[source, t] = max(weights[source, t], needed * np.count_nonzero(sizes))
    return weights
