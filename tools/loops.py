"""Seeded questions about peaks and equilibria, each judged by the plain simulation of tools/affine.py."""

from __future__ import annotations

import json
import random

import numpy as np

import exactlyap as el
from exactlyap.exact.rational import mpq
from exactlyap.model.polyhedra import box
from tools import affine


def stable_loop(seed: int, d: int, inputs: int, radius: float = 0.9) -> el.System:
    """A dense map with that spectral radius, and disturbances from -1 to 1."""
    generator = np.random.default_rng(seed)
    matrix = generator.normal(size=(d, d))
    matrix *= radius / np.abs(np.linalg.eigvals(matrix)).max()
    mode = el.Mode(map=matrix.round(4), inputs=generator.normal(size=(d, inputs)).round(3))
    return el.System([mode], disturbances={f"w{k + 1}": (-1, 1) for k in range(inputs)})


def judged_peak(seed: int, seconds: float) -> tuple[str, bool]:
    """The status for a random system and output, and whether a bang-bang simulation passes its bound."""
    generator = random.Random(seed)
    system = affine.random_problem(generator)
    row = [generator.randint(-3, 3) or 1 for _ in system.variables]
    form = " + ".join(f"{c}*{name}" for c, name in zip(row, system.variables))
    output = generator.choice([form, f"abs({form})", None])
    peak = el.peak(system, output, tolerance="0.03", time_limit=seconds, seed=seed)
    if not peak.certified:
        return peak.status, False
    states = np.vstack([x for x, _ in affine.simulate(system, seed)])
    slack = 1e-7 * (1 + np.abs(states).max())
    if peak.ranges:
        low, high = np.array(list(peak.ranges.values()), float).T
        return peak.status, bool((states < low - slack).any() or (states > high + slack).any())
    values = states @ row if output == form else np.abs(states @ row)
    is_crossed = peak.lower is not None and peak.upper is not None and peak.lower > peak.upper
    return peak.status, is_crossed or bool(values.max() > float(peak.upper or 0) + slack)


def saturated_loop(generator: random.Random) -> el.System:
    """An LQR loop round a plant that may be unstable, with a set point and a cube of starts of any size."""
    from scipy.linalg import expm, solve_continuous_are

    d, is_flow = generator.choice((1, 2, 2, 2, 3)), generator.random() < 0.5
    plant = np.array([[generator.gauss(0, 1) for _ in range(d)] for _ in range(d)])
    plant -= (np.linalg.eigvals(plant).real.max() - generator.uniform(-0.3, 0.5)) * np.eye(d)
    drive = np.array([[generator.gauss(0, 1)] for _ in range(d)])
    gain = (drive.T @ solve_continuous_are(plant, drive, np.eye(d), np.eye(1)))[0]
    if not is_flow:
        step = expm(0.2 * np.block([[plant, drive], [np.zeros((1, d + 1))]]))
        plant, drive = step[:d, :d], step[:d, d:]
    point = [generator.randint(-3, 3) for _ in range(d)]
    errors = [f"(x{k + 1} - {value})" for k, value in enumerate(point)]

    def form(row: list[float]) -> str:
        return " + ".join(f"{c:.3f}*{error}" for c, error in zip(row, errors))

    sides = [
        f"{form(row)} - {b:.3f}*sat({form(gain)}) + {0 if is_flow else x}" for row, (b,), x in zip(plant, drive, point)
    ]
    size = generator.choice((0.1, 0.3, 1, 3, 10))
    data = {"equilibrium": point, "initial": [f"abs{error} <= {size}" for error in errors]}
    return el.loads(json.dumps(data | {"modes": [{"flow" if is_flow else "map": sides}]}))


def judged_loop(seed: int, seconds: float) -> tuple[str, bool]:
    """The rule or the status for a random loop, and whether a long simulation says the opposite."""
    system = saturated_loop(random.Random(seed))
    result = el.decide(system, time_limit=seconds, seed=seed)
    if not result.certified:
        return result.status, False
    if result.trajectory:
        start = box([mpq(value) for value in result.trajectory[0]["state"]], [0] * system.dimension)
        system = system.asking(starts=((start,),))
    first, *_, last = (
        np.abs(x - np.array(result.equilibrium, float)).max() for x, _ in affine.simulate(system, seed, 400)
    )
    if result.invariant:
        return result.rule or "", last > first or affine.contradicts(system, result.invariant)
    return result.rule or "", last < 1e-4
