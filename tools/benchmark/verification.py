"""The exact verifier against HiGHS and z3, and its growth with the numbers of modes and pieces."""

from __future__ import annotations

import math
import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np

import exactlyap as el
from exactlyap.deadline import Deadline
from exactlyap.engines.cegis.solvers import smt
from exactlyap.engines.task import Task
from exactlyap.errors import OutOfTime
from exactlyap.floating.sphere import sphere_points
from exactlyap.model.settings import Settings
from exactlyap.verifier import verify_pieces
from tools.benchmark.baseline import FloatVerifier
from tools.benchmark.common import figure, path_of, table, timed, warm_up
from tools.families import shared_eigenvectors, stable_system

_Z3_SECONDS = 10


def _functions() -> Iterator[tuple[str, el.System, el.Function]]:
    cases: list[tuple[str, el.System, int | None]] = [
        (name, el.load(path_of(name)), m)
        for name, m in (("zelentsovsky_6", 120), ("spring_pid", 10), ("spring_pid", None), ("kyx6_3d", 19))
    ]
    cases += [("abate_acc2021_4d", el.load(path_of("abate_acc2021_4d")), 34)]
    cases += [(f"random, d = {d}", stable_system(d, 3, "0.1", 0, d == 6), None) for d in (5, 6)]
    for name, system, m in [*cases, ("shared eigenvectors", shared_eigenvectors(9), 18)]:
        function = el.solve(system, m).function
        assert function
        yield name, system, function


def _best_of_three(*call: Any) -> float:
    return min(timed(*call)[1] for _ in range(3))


def rivals() -> str:
    warm_up()
    rows = []
    for name, system, function in _functions():
        pieces = function.to_numpy()
        exact = _best_of_three(verify_pieces, system, function.pieces)
        floats = _best_of_three(FloatVerifier(system).worst, pieces / np.abs(pieces).max())
        try:
            task = Task(system, Settings(), Deadline(_Z3_SECONDS))
            z3 = figure(1000 * timed(smt.counterexample, task, function.pieces, 0)[1])
        except OutOfTime:
            z3 = "–"
        times = [figure(1000 * exact), figure(1000 * floats), figure(exact / floats), z3]
        rows.append([name, system.dimension, len(pieces), *times])
    return table(["system", "d", "pieces", "exact, ms", "HiGHS, ms", "ratio", "z3, ms"], rows)


def _sectors(d: int, modes: int) -> el.System:
    """Well damped rotations on sectors of the first two variables."""
    walls = [[round(1e4 * f(math.tau * k / modes)) for f in (math.cos, math.sin)] for k in range(modes)]
    result = []
    for k, ((x, y), (u, v)) in enumerate(zip(walls, walls[1:] + walls[:1])):
        flow = np.diag(np.ones(d - 1, int), 1) - np.diag(np.ones(d - 1, int), -1) - np.eye(d, dtype=int) * (2 + k % 7)
        result.append(el.Mode(flow, [[-y, x] + [0] * (d - 2), [v, -u] + [0] * (d - 2)]))
    return el.System(result)


def _megabytes(*call: Any) -> float:
    tracemalloc.start()
    call[0](*call[1:])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def scaling() -> str:
    warm_up()
    rows = []
    for d, modes, count in ((d, *size) for d in (2, 3) for size in ((4, 50), (40, 50), (4, 500), (40, 500))):
        system = _sectors(d, modes)
        pieces = np.rint(sphere_points(count, d, np.random.default_rng(0)) * 1e6).astype(int)
        result, seconds = timed(el.verify, system, pieces)
        assert result.status == "valid"
        each, memory = 1e6 * seconds / modes / count, _megabytes(el.verify, system, pieces)
        solving = figure(timed(el.solve, system)[1]) if count == 50 else ""
        rows.append([d, modes, count, figure(seconds), figure(each), figure(memory), solving])
    return table(["d", "modes", "pieces", "`verify`, s", "µs a pair", "peak MB", "`solve`, s"], rows)
