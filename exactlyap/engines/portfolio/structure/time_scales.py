"""Time scales: a stiff system is nearly a slow one beside a fast one. Each is solved alone, at its own pace.

In the coordinates of the mean flow's blocks, the fast part barely drives the slow one. The larger of the two functions,
with the fast one weighted down enough, is then a function of the whole.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from exactlyap.engines.portfolio.run.solving import run_auto
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.structure.blocks import coordinates_for
from exactlyap.engines.portfolio.structure.decoupling import Coordinates
from exactlyap.engines.task import Search, Task
from exactlyap.exact.linear import Matrix, product, sparse
from exactlyap.exact.rational import Rational, mpq, to_float
from exactlyap.floating.arrays import Indices, as_floats, exact_float, exact_rows, float_matrix, unit_rows
from exactlyap.floating.metzler import best_rate, shrinking_weights
from exactlyap.floating.spectra import block_starts
from exactlyap.model.cone import Cone
from exactlyap.model.mode import Mode
from exactlyap.model.motions import Flow
from exactlyap.model.result import Result
from exactlyap.model.system import System
from exactlyap.proofs.findings import Found

_LEAST_GAP = 100  # between the speeds of the parts; with less, they drive each other too much
_TIME_SHARE = 0.3  # of the time that is left, for each part; the rest is for the other methods
_PART_BITS = 30  # of a part's flows; fewer solve faster, and stray further from the true ones
_KEPT_RATE = 0.9  # of the best one; keeping more makes the weights more uneven


def search(portfolio: Portfolio) -> Search[None]:
    if portfolio.best or portfolio.task.settings.pieces:
        return
    coordinates = coordinates_for(portfolio)
    parts = coordinates and _parts(coordinates)
    if not coordinates or not parts:
        return
    results = []
    for axes in parts:
        yield
        results.append(_solved(portfolio, coordinates, axes, keeps_domains=axes is parts[0]))
        if results[-1].function is None:
            return
    pieces = _joined(portfolio.task, coordinates, parts, results)
    if pieces and isinstance(verdict := portfolio.task.judge(pieces, "time_scales", may_round=True), Found):
        portfolio.offer(verdict)


def _parts(coordinates: Coordinates) -> list[Indices] | None:
    """The slow axes and the fast ones, parted at the widest gap between the blocks' speeds."""
    mean, starts = coordinates.arrays.mean(axis=0), block_starts(coordinates.sizes)
    blocks = [mean[start : start + size, start : start + size] for start, size in zip(starts, coordinates.sizes)]
    speeds = np.repeat([np.linalg.norm(block) for block in blocks], coordinates.sizes)
    order = np.argsort(speeds, kind="stable")
    gaps = speeds[order[1:]] / speeds[order[:-1]]
    return np.split(order, [gaps.argmax() + 1]) if gaps.max() >= _LEAST_GAP else None


def _solved(portfolio: Portfolio, coordinates: Coordinates, axes: Indices, keeps_domains: bool) -> Result:
    """The answer for one part, with rates in the unit of the coordinates' arrays."""
    task = portfolio.task
    flows, back = coordinates.arrays[:, axes[:, None], axes], coordinates.back.floats()
    unit = np.abs(flows).max() / 2.0**_PART_BITS
    modes = []
    for flow, mode in zip(flows, task.system.modes):
        walls = unit_rows(float_matrix(mode.domain) @ back[:, axes]) if keeps_domains and mode.domain else flow[:0]
        cone = Cone(len(axes), tuple(map(sparse, exact_rows(np.rint(walls * 2.0**_PART_BITS)))))
        rows = [[value * exact_float(unit) for value in row] for row in exact_rows(np.rint(flow / unit))]
        modes.append(Mode.of(Flow.from_matrix(rows), cone))
    deadline = task.deadline.within(_TIME_SHARE * task.deadline.remaining)
    part = Task(System(modes), replace(task.settings, rate=None), deadline, task.stats, task.progress)
    result = run_auto(part, portfolio.methods)
    task.deadline.check()
    return result


def _joined(task: Task, coordinates: Coordinates, parts: list[Indices], results: list[Result]) -> Matrix | None:
    functions = [result.function.pieces for result in results if result.function]
    # With the longest piece at 1-norm 1, a part's coordinates are at most its overshoot times its V.
    sizes = [mpq(max(sum(map(abs, piece)) for piece in pieces)) for pieces in functions]
    growth = np.diag([-to_float(result.decay_rate or 0) for result in results])
    for own, other in ((0, 1), (1, 0)):
        coupling = coordinates.arrays[:, parts[own][:, None], parts[other]]
        drive = as_floats(functions[own], len(parts[own]), sizes[own]) @ coupling
        growth[own, other] = np.abs(drive).sum(axis=-1).max() * to_float(results[other].overshoot or 0)
    weights = shrinking_weights(growth[None], _KEPT_RATE * best_rate(growth[None], task.deadline), task.deadline)
    if weights is None:
        # The bound is crude, so the weights that balance it may still do.
        weights = np.sqrt([growth[0, 1] / -growth[0, 0], growth[1, 0] / -growth[1, 1]])
    if not (weights > 0).all():
        return None
    rows: list[tuple[Rational, ...]] = []
    for pieces, size, axes, weight in zip(functions, sizes, parts, weights.tolist()):
        factor = round(exact_float(math.ldexp(weights.max() / weight, _PART_BITS)) * max(sizes) / size)
        rows += product([[value * factor for value in piece] for piece in pieces], coordinates.change[axes].tolist())
    return tuple(tuple(map(mpq, row)) for row in rows)
