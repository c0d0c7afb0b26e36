"""Seeded systems of every kind and size that are clearly stable or clearly unstable, by construction.

A stable one shrinks a sphere at each location, in hidden coordinates. An unstable one has one step, or two in turn,
that grows by a tenth.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm, sqrtm

import exactlyap as el

KINDS = ("flows", "maps", "mixed", "timed")
LAYOUTS = ("free", "graph", "domains")
_DWELLS = ([0.4, 0.6], 0.5)


class Cell(NamedTuple):
    kind: str
    layout: str
    is_nonnegative: bool
    d: int
    is_stable: bool


class _Maker:
    def __init__(self, cell: Cell, seed: int) -> None:
        self.cell, self.identity = cell, np.eye(cell.d)
        self.random = np.random.default_rng([seed, *repr(cell).encode()])
        self.frames = [self._frame() for _ in range(2 if cell.layout == "graph" else 1)]

    def _frame(self) -> Any:
        scales = np.diag(self.random.uniform(0.5, 2, self.cell.d))
        return scales if self.cell.is_nonnegative else (self.identity + self._matrix() / 2) @ scales

    def _matrix(self) -> Any:
        """Of norm 1."""
        matrix = self.random.normal(size=(self.cell.d,) * 2)
        if self.cell.is_nonnegative:
            matrix = (
                np.abs(matrix) * (self.random.random(matrix.shape) < max(0.1, 3 / self.cell.d)) + self.identity / 100
            )
        return matrix / np.linalg.norm(matrix, 2)

    def flow(self) -> Any:
        matrix = self._matrix()
        return matrix - (np.linalg.eigvalsh(matrix + matrix.T)[-1] / 2 + 0.1) * self.identity

    def jump(self) -> Any:
        return 0.9 * self._matrix()

    def seen(self, matrix: Any, source: int, target: int) -> Any:
        return np.linalg.solve(self.frames[target], matrix @ self.frames[source])

    def with_domain(self, matrix: Any, is_flow: bool) -> tuple[Any, Any]:
        """A dense one that is stable may grow outside its two walls. An unstable one grows along a ray within them."""
        walls = self.random.normal(size=(2, self.cell.d))
        walls /= np.linalg.norm(walls, axis=1, keepdims=True)
        if self.cell.is_nonnegative:
            return matrix, np.abs(walls)
        if self.cell.is_stable:
            bend = np.outer(*walls) + np.outer(*walls).T
            return (matrix - bend / 2 if is_flow else matrix @ sqrtm(self.identity - 0.45 * bend).real), walls
        ray = walls.sum(axis=0) / np.linalg.norm(walls.sum(axis=0))
        return matrix + np.outer((0.1 if is_flow else 1.1) * ray - matrix @ ray, ray), walls


def clear_system(cell: Cell, seed: int = 0) -> el.System:
    maker = _Maker(cell, seed)
    kinds = {"flows": "ff", "maps": "mm", "mixed": "fm", "timed": "tt"}[cell.kind]
    ends = [(0, 0), (0, 0)]
    if cell.layout == "graph":
        kinds, ends = (
            {"flows": "ffff", "maps": "mmm", "mixed": "fmm", "timed": "ttt"}[cell.kind],
            [(0, 0), (0, 1), (1, 0)],
        )
        ends = [(0, 0), (0, 0), (1, 1), (1, 1)] if cell.kind == "flows" else ends
    elif cell.layout == "domains" and cell.kind == "timed":
        kinds, ends = "mtt", [(0, 0)] * 3
    modes: list[dict[str, Any]] = []
    for q, (kind, (source, target)) in enumerate(zip(kinds, ends)):
        matrix, more = maker.jump() if kind == "m" else maker.flow(), {}
        if cell.layout == "domains" and not q:
            matrix, walls = maker.with_domain(matrix, kind == "f")
            more["domain"] = walls @ maker.frames[source]
        if kind == "t":
            more["dwell"] = _DWELLS[q % 2]
            if source != target or not q % 2:
                more["reset"] = maker.seen(maker.jump(), source, target)
            target = source
        modes.append({"map" if kind == "m" else "flow": maker.seen(matrix, source, target), **more})
    if not cell.is_stable and (cell.layout != "domains" or cell.is_nonnegative):
        _destabilise(modes[1:] if cell.layout == "graph" and cell.kind != "flows" else modes[:1])
    rounded = [
        el.Mode(**{key: np.round(value, 5) if key != "dwell" else value for key, value in mode.items()})
        for mode in modes
    ]
    return el.System(rounded, edges=[(*end, q) for q, end in enumerate(ends)] if cell.layout == "graph" else None)


def _destabilise(cycle: list[dict[str, Any]]) -> None:
    last = cycle[-1]
    if set(last) <= {"flow", "domain"}:
        last["flow"] += (0.1 - np.linalg.eigvals(last["flow"]).real.max()) * np.eye(len(last["flow"]))
        return
    steps = [m["map"] if "map" in m else m["reset"] @ expm(m["flow"] * np.min(m["dwell"])) for m in reversed(cycle)]
    radius = np.abs(np.linalg.eigvals(steps[0] @ steps[1] if len(steps) > 1 else steps[0])).max()
    for mode in cycle:
        mode["map" if "map" in mode else "reset"] *= (1.1 / radius) ** (1 / len(cycle))
