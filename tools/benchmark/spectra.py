"""The systems on which `eig` or one LMI is the tool to beat, and timed ones in other units."""

from __future__ import annotations

import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import exactlyap as el
from exactlyap.exact.rational import mpq
from tools.benchmark.common import INSTANCES, command, figure, table, timed, two_at_a_time
from tools.families import in_coordinates

_RATES = [
    ("nonnegative_maps50", 1e-6, 10),
    ("nonnegative_maps100", 1e-6, 10),
    ("random_flows5", 0.001, 2),
    ("random_flows12", 0.001, 2),
    ("random_maps20", 0.001, 5),
    ("sampled_pi_jitter", 0.02, 30),
]
_DECIDED = ("unstable_map60", "unstable_flow60", "sampled_cart_pendulum", "impact_oscillator")
_SCALINGS = 4


def _file(name: str) -> Path:
    return next(INSTANCES.glob(f"*/{name}.*"))


def _large() -> Iterator[tuple[str, el.System]]:
    generator = np.random.default_rng(0)
    for d in (200, 500):
        matrix = generator.normal(size=(d, d)) / d**0.5
        values = np.linalg.eigvals(matrix)
        for radius in (0.95, 1.05):
            yield f"a map of radius {radius}, d = {d}", el.System([matrix * radius / abs(values).max()], discrete=True)
        yield f"a flow of abscissa 0.05, d = {d}", el.System([matrix + (0.05 - values.real.max()) * np.eye(d)])
    maps = generator.random((2, 1000, 1000)) * (generator.random((2, 1000, 1000)) < 0.005)
    largest = abs(np.linalg.eigvals(maps)).max()
    for radius in (0.5, 0.8, 0.95, 1.05):
        scaled = np.round(maps * radius / largest, 4)
        yield f"two sparse nonnegative maps, of radius up to {radius}, d = 1,000", el.System(scaled, discrete=True)


def named_cases() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: _file(name) for name in _DECIDED}
        for k, (name, system) in enumerate(_large()):
            system.save(paths.setdefault(name, Path(folder, f"{k}.json")))
        for name, path in paths.items():
            answer, seconds = command("decide", path)
            rows.append([name, "`decide`", f"{answer['status']}, by `{answer.get('rule')}`", figure(seconds)])
    for name, tolerance, limit in _RATES:
        answer, seconds = command("rate", _file(name), "--tolerance", tolerance, "--time-limit", limit)
        ends = f"{answer['status']}, {answer.get('lower')} to {answer.get('upper')}"
        rows.append([name, f"`rate` to {tolerance:g}", ends, figure(seconds)])
    return table(["system", "question", "answer", "s"], rows)


def _scaled(path: Path, seed: int) -> tuple[str, float]:
    system, generator = el.load(path), random.Random(seed)
    powers = [4, -4, *generator.choices(range(-4, 5), k=system.dimension - 2)] if seed else [0] * system.dimension
    generator.shuffle(powers)
    change = tuple(tuple(mpq(10) ** power * (i == j) for j in range(len(powers))) for i, power in enumerate(powers))
    result, seconds = timed(el.decide, in_coordinates(system, change))
    return str(result.status), seconds


def other_units() -> str:
    rows = []
    for path in sorted((INSTANCES / "timed").iterdir()):
        (status, seconds), *others = two_at_a_time(_scaled, [(path, seed) for seed in range(1 + _SCALINGS)])
        kept = sum(other == status for other, _ in others)
        rows.append([path.stem, status, figure(seconds), f"{kept} of {_SCALINGS}", figure(max(s for _, s in others))])
    return table(["system", "answer", "s", "the same in other units", "slowest, s"], rows)
