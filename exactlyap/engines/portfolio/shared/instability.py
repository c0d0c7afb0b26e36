"""From a flow or a signal that grows in floating point, to the proofs that the checker may take for it.

Few variables get exact tests, which also hold on the border. Many get Perron's vector if no entry is negative, and else
a form that rises. All are in the coordinates of the system that is passed, and have no `points`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from exactlyap.checker import MAX_DENSE_DIMENSION, MAX_PRECISION
from exactlyap.exact.rational import Rational, mpq, numeral, short_near
from exactlyap.floating.arrays import Array, as_floats, exact_float
from exactlyap.floating.expanding import expanding_form
from exactlyap.floating.leading import leading_block
from exactlyap.floating.lmi import Demand, MapDemand
from exactlyap.floating.metzler import rising_vector
from exactlyap.model.motions import Flow, Motion
from exactlyap.model.steps import Step
from exactlyap.model.system import System
from exactlyap.proofs.findings import Refutation

Signal = Sequence[tuple[Step[Motion], Rational]]  # each with its duration

LARGEST_EXACT = 12  # variables; beyond them a characteristic polynomial is slower than a form
_LEAST_GROWTH = 1e-9  # of a period; less may be rounding error
_LARGEST_GROWTH = 200  # its logarithm, beyond which floats overflow
_MOST_SEGMENTS = 200
_BITS = (128, 512, 2048)  # in turn; skewed coordinates and long signals need more
_MORE_SQUARINGS = 3  # as the trace of a turning pair passes through 0
_SPARE_BITS = 8
_VECTOR_DIGITS = (4, 16)  # in turn; few may hit a vector that is exactly at rest


def flow_proofs(system: System, step: Step[Flow]) -> Iterator[Refutation]:
    body = {"weights": [[step.mode, "1"]]} | ({} if system.is_plain else {"location": step.source})
    unit = step.motion.largest or mpq(1)
    motion = Demand(0, 0, step.motion.floats(unit), _walls(step))
    motion, block = _on_block(motion, [step])
    exact: list[dict[str, Any]] = [{}] * step.cone.is_whole_space
    others = itertools.chain(_above(motion, _keeps_orthant(step)), _expands(motion, unit))
    for more in _in_order(len(motion.matrix), exact, others):
        yield Refutation("unstable_flow", body | block | more)


def signal_proofs(system: System, signal: Signal) -> Iterator[Refutation]:
    """For a closed path. Only one of maps alone may have domains."""
    signal, d, maps = _merged(system, signal), system.dimension, set(system.steps.maps)
    has_time = not all(step in maps for step, _ in signal)
    if has_time and len(signal) > _MOST_SEGMENTS:
        return
    matrices = {part: part[0].motion.sampled(part[1]) for part in set(signal)}
    walls = {step: _walls(step) for step, _ in signal}
    total, logarithm, pulled = np.eye(d), 0.0, list[Array]()
    for part in signal:
        pulled.append(walls[part[0]] @ total)
        total = matrices[part] @ total
        size = np.abs(total).max()
        total, logarithm = total / size, logarithm + np.log(size)
    motion: Demand = MapDemand(0, 0, total * np.exp(logarithm), np.vstack(pulled))
    is_tame = abs(logarithm) < _LARGEST_GROWTH and np.isfinite(total).all()
    body: dict[str, Any] = {"edges": [step.number for step, _ in signal]}
    if is_tame:
        motion, block = _on_block(motion, list(walls))
        body, d = body | block, len(motion.matrix)
    if has_time:
        body["durations"] = [numeral(duration, as_decimal=True) for _, duration in signal]
        growth = logarithm + np.log(np.abs(np.linalg.eigvals(total)).max()) if np.isfinite(total).all() else -math.inf
        if not growth > _LEAST_GROWTH:
            return
        least = max(0, math.ceil(math.log2(math.log(8 * d) / growth)))
        exact = [{"bits": bits, "squarings": least + more} for bits in _BITS for more in range(_MORE_SQUARINGS)]
        others = (
            more | {"bits": min(MAX_PRECISION, more["expands"]["bits"] + extra)}
            for more in _expands(motion)
            for extra in (32 + 4 * len(signal), *_BITS[1:])
        )
    else:
        exact = [{}] * (not len(motion.walls))
        keeps_order = all(map(_keeps_orthant, walls))
        others = (more for some in (_above(motion, keeps_order), _expands(motion)) for more in some)
    yield from (Refutation("cycle", body | more) for more in _in_order(d, exact, others if is_tame else iter(())))


def _walls(step: Step[Motion]) -> Array:
    return as_floats(list(filter(any, step.cone.matrix)), step.cone.dimension)


def _on_block(motion: Demand, steps: list[Step[Motion]]) -> tuple[Demand, dict[str, Any]]:
    """A block is smaller, and its eigenvalues are far better conditioned than those of a triangle."""
    if len(motion.matrix) <= LARGEST_EXACT or len(motion.walls):
        return motion, {}
    feeds = np.zeros(motion.matrix.shape, bool)
    for i, j, _ in (entry for step in steps for part in step.motion.parts for entry in part.entries):
        feeds[i, j] = True
    if (ranks := leading_block(feeds, motion.matrix, not motion.level)) is None:
        return motion, {}
    kept = ranks == 1
    return replace(motion, matrix=motion.matrix[np.ix_(kept, kept)], walls=motion.walls[:, kept]), {
        "ranks": ranks.tolist()
    }


def _in_order(d: int, exact: list[dict[str, Any]], others: Iterator[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    if d <= LARGEST_EXACT:
        return iter(exact) if exact else others
    return itertools.chain(others, exact * (d <= MAX_DENSE_DIMENSION))


def _merged(system: System, signal: Signal) -> Signal:
    """A flow that follows itself is one step."""
    flows, merged = set(system.steps.flows), list[tuple[Step[Motion], Rational]]()
    for step, run in itertools.groupby(signal, key=lambda part: part[0]):
        parts = list(run)
        merged += [(step, sum(time for _, time in parts))] if step in flows else parts
    if len(merged) > 2 and merged[0][0] == merged[-1][0] and merged[0][0] in flows:
        merged[0] = merged[0][0], merged[0][1] + merged.pop()[1]
    return merged


def _keeps_orthant(step: Step[Motion]) -> bool:
    return step.motion.parts[0].keeps_order and all(h > 0 for row in step.cone.all_rows for _, h in row)


def _above(motion: Demand, keeps_order: bool) -> Iterator[dict[str, Any]]:
    drift = motion.matrix - motion.level * np.eye(len(motion.matrix))
    if keeps_order and (vector := rising_vector(drift)) is not None:
        for digits in _VECTOR_DIGITS:
            texts = [f"{value:.{digits}g}" for value in vector.tolist()]
            rounded = np.array(texts, float)
            if (drift @ rounded >= -_LEAST_GROWTH * np.abs(drift) @ rounded).all():
                yield {"above": texts}


def _expands(motion: Demand, unit: Rational = 1) -> Iterator[dict[str, Any]]:
    """A flow's matrix is in that `unit`."""
    if (found := expanding_form(motion)) is None:
        return
    d, powers = len(motion.matrix), np.log2(found.units / found.units.min()).astype(int).tolist()
    bits = math.ceil(math.log2(d / found.margin)) + _SPARE_BITS
    scale, most = 2.0**bits, max(powers)
    form = [
        [str(int(value) << 2 * most - own - other) for value, other in zip(row, powers)]
        for row, own in zip(np.rint(found.form * scale).tolist(), powers)
    ]
    start = [str(int(value) << own) for value, own in zip(np.rint(found.start * scale).tolist(), powers)]
    level = exact_float(math.exp(found.rate) if motion.level else found.rate) * unit
    level = short_near(level, exact_float(found.margin) * level / 2**_SPARE_BITS)
    yield {
        "expands": {"form": form, "level": numeral(level), "start": start, "bits": bits + 2 * most + 2 * _SPARE_BITS}
    }
