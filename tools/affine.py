"""Seeded systems with offsets, a plain simulation that shares no code with the search, and other coordinates."""

from __future__ import annotations

import json
import random
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.linalg import expm

import exactlyap as el
from exactlyap.exact.linear import dense, identity, inverse, product, sparse
from exactlyap.exact.rational import mpq
from exactlyap.floating.arrays import Array
from exactlyap.model.cone import Cone
from exactlyap.model.polyhedra import Polyhedron

KINDS = ("linear", "switched", "guarded", "saturated", "graph", "counter", "flow", "saturated flow", "thermostat")
_RUNS, _STEPS, _TICK = 24, 150, 0.05

# Modes with w from -1 to 1, a start that is the origin unless given, and the least upper bound of x.
KNOWN_PEAKS: dict[str, tuple[list[dict[str, Any]], str, str]] = {
    "one pole": ([{"map": ["x/2 + w", "y"]}], "", "2"),
    "a quarter turn": ([{"map": ["0.6*y", "w - 0.6*x"]}], "", "0.6/0.64"),
    "two slow poles": ([{"map": ["0.9*x + 0.1*y", "0.8*y + w"]}], "", "5"),
    "saturated": ([{"map": ["x/2 + sat(0.2*x + w, -0.5, 0.5)", "y"]}], "", "1"),
    "two slow poles, saturated": ([{"map": ["0.9*x + 0.1*y", "0.8*y + sat(2*w)"]}], "", "5"),
    "switched": ([{"map": ["y/2 + w", "x/2"]}, {"map": ["w - y/2", "0.4*x"]}], "", "4/3"),
    "guarded": (
        [{"map": ["x/2 + y", "y/2"], "domain": "y >= 0"}, {"map": ["x/2", "y/2"], "domain": "y <= 0"}],
        "abs([x; y]) <= 1",
        "1.5",
    ),
    "two lags, as a flow": ([{"flow": ["y - x", "w - 2*y"]}], "", "0.5"),
    "a clock": ([{"flow": ["2", "1"], "domain": "y <= 3"}, {"map": ["0", "0"], "domain": "y == 3"}], "", "6"),
}


def near_its_peak(name: str, offset: str) -> el.System:
    modes, start, peak = KNOWN_PEAKS[name]
    sets = {"initial": start or "[x; y] == 0", "safe": f"x <= {peak} {offset}"}
    return el.loads(json.dumps({"variables": ["x", "y"], "disturbances": {"w": [-1, 1]}, "modes": modes} | sets))


def _sum(generator: random.Random, factors: Any, names: list[str], offset: float = 0) -> str:
    terms = [f"{factor:.2f}*{name}" for factor, name in zip(factors, names)]
    return " + ".join([*terms, f"{generator.uniform(-offset, offset):.1f}"])


def _sides(generator: random.Random, names: list[str], inputs: list[str], is_flow: bool) -> list[str]:
    """Of a motion that mostly decays."""
    d = len(names)
    matrix = np.array([[generator.gauss(0, 1) for _ in names] for _ in names])
    values = np.linalg.eigvals(matrix)
    if is_flow:
        matrix -= (values.real.max() + generator.uniform(0.3, 1.2)) * np.eye(d)
    else:
        matrix *= generator.uniform(0.4, 0.95) / np.abs(values).max()
    return [_sum(generator, [*row, *(generator.uniform(-1, 1) for _ in inputs)], names + inputs, 1) for row in matrix]


def _model(generator: random.Random, kind: str, names: list[str], inputs: list[str]) -> dict[str, Any]:
    key = "flow" if "flow" in kind else "map"

    def sides() -> list[str]:
        return _sides(generator, names, inputs, key == "flow")

    def form() -> str:
        return _sum(generator, [generator.uniform(-1, 1) for _ in names], names, 1)

    def halves() -> list[dict[str, Any]]:
        wall = form()
        return [{key: sides(), "domain": [f"{wall} {sign} 0"]} for sign in (">=", "<=")]

    if kind in ("linear", "flow", "switched"):
        return {"modes": [{key: sides()} for _ in range(1 + (kind == "switched"))]}
    if kind == "guarded":
        return {"modes": halves()}
    if kind == "graph":
        edges = [["a", "a", 0], ["a", "b", 1], ["b", "a", 2], ["b", "b", generator.randrange(3)]]
        return {"edges": edges, "modes": [*halves(), {"map": sides()}]}
    if "saturated" in kind:
        control = f"sat({form()}, -{generator.randint(1, 9) / 10}, {generator.randint(1, 9) / 10})"
        return {"modes": [{key: [f"{side} + {generator.uniform(-1, 1):.2f}*{control}" for side in sides()]}]}
    if kind == "counter":
        limit, steps = generator.randint(3, 12), [f"{name} + {generator.randint(-2, 3)}" for name in names[1:]]
        back = generator.choice([names[1:], ["0"] * len(steps), [f"{name}/2" for name in names[1:]]])
        counting = {"map": ["x1 + 1", *steps], "domain": [f"x1 <= {limit}"]}
        return {"modes": [counting, {"map": ["0", *back], "domain": [f"x1 >= {limit + generator.randint(0, 1)}"]}]}
    rest, push = _sides(generator, names, inputs, True)[1:], " + 0.2*w1" * bool(inputs)
    modes = [
        {"flow": [f"{goal} - x1{push}", *rest], "domain": [guard]} for goal, guard in ((4, "x1 <= 2"), (-3, "x1 >= -1"))
    ]
    modes += [{"map": names, "domain": [f"x1 == {level}"]} for level in (2, -1)]
    return {"edges": [["on", "on", 0], ["off", "off", 1], ["on", "off", 2], ["off", "on", 3]], "modes": modes}


def random_problem(generator: random.Random, kind: str | None = None) -> el.System:
    """The demand lies near what a simulation reaches, on either side."""
    kind = kind or generator.choice(KINDS)
    names = [f"x{k + 1}" for k in range(generator.choice((1, 2, 2, 2, 3, 3) if "flow" in kind else (1, 2, 2, 3, 3, 4)))]
    inputs = [f"w{k + 1}" for k in range(generator.choice((0, 1, 1, 2)) * (kind != "counter"))]
    radius = generator.choice((0, 0.5, 1))
    data = _model(generator, kind, names, inputs[: 1 if kind == "thermostat" and len(names) == 1 else 2])
    data |= {"name": kind, "variables": names, "initial": [f"abs({name}) <= {radius}" for name in names]}
    data["disturbances"] = {name: [-generator.randint(0, 5) / 10, generator.randint(1, 5) / 10] for name in inputs}
    states = np.vstack([x for x, _ in simulate(el.loads(json.dumps(data)), 0, _STEPS // 3)]).clip(-1e3, 1e3)
    low, high = states.min(axis=0), states.max(axis=0)
    size, k = np.maximum(high - low, 0.5), generator.randrange(len(names))
    while True:
        room, shape = generator.choice((-0.05, 0.02, 0.1, 0.1, 0.3, 1)), generator.random()
        if shape < 0.5:
            demand = {"safe": [f"{low[k] - abs(room) * size[k]:.2f} <= {names[k]} <= {high[k] + room * size[k]:.2f}"]}
        elif shape < 0.7:
            peak = np.abs(states).sum(axis=1).max() * (1 + room) + 0.1
            demand = {"safe": [" + ".join(f"abs({name})" for name in names) + f" <= {peak:.2f}"]}
        else:
            center = [generator.uniform(a - 0.2 * s, b + 0.2 * s) for a, b, s in zip(low, high, size)]
            demand = {"unsafe": [f"abs({x} - {c:.2f}) <= {0.1 * s:.2f}" for x, c, s in zip(names, center, size)]}
        with suppress(el.InputError):  # the demand is empty
            return el.loads(json.dumps(data | demand))


def _floats(rows: Any, width: int) -> Array:
    return np.array([dense(row, width) for row in rows], float).reshape(-1, width)


def simulate(system: el.System, seed: int, steps: int = _STEPS) -> Iterator[tuple[Array, Array]]:
    """States and their locations, step by step, from a box or the origin. A flow stops short of its walls."""
    generator, d, width = np.random.default_rng(seed), system.dimension, system.width
    location, (start, *_) = next((k, union) for k, union in enumerate(system.starts) if union)
    walls = _floats(start.walls, d + 1)
    ends = [[-row[d] / row[k] for row in walls if row[k]] for k in range(d)]
    x = np.array([generator.choice(own, _RUNS) for own in ends]).T
    at, bounds = np.full(_RUNS, location), np.array([w[1:] for w in system.disturbances], float).reshape(-1, 2)
    sides = generator.integers(2, size=(_RUNS, len(bounds)))
    motions = [np.array(step.motion.parts[0].padded(width), float) for step in system.steps]
    domains = [_floats(step.cone.all_rows, width) for step in system.steps]
    lifted = (np.vstack([matrix, np.zeros((width - d, width))]) for matrix in motions)
    ladders = [expm(matrix * _TICK / 8.0 ** np.arange(17)[:, None, None])[:, :d] for matrix in lifted]
    for _ in range(steps * (4 if system.steps.flows else 1)):
        yield x.copy(), at.copy()
        sides ^= generator.random(sides.shape) < np.linspace(0.01, 0.5, _RUNS)[:, None]
        y = np.hstack([x, np.ones((_RUNS, 1)), np.take_along_axis(bounds.T, sides, axis=0)])
        is_waiting = np.abs(x).max(axis=1) < 1e9
        for step in (system.steps[k] for k in generator.permutation(len(system.steps))):
            rows = domains[step.number]
            goes = is_waiting & (at == step.source) & (y @ rows.T >= -1e-9 * bool(system.steps.flows)).all(axis=1)
            if step.motion.jump:
                goes &= generator.random(_RUNS) < 0.7
                x[goes] = y[goes] @ motions[step.number].T
            else:
                images = y[goes] @ ladders[step.number].transpose(0, 2, 1)
                stays = (images @ rows[:, :d].T + y[goes, d:] @ rows[:, d:].T >= -1e-10).all(axis=2)
                x[goes] = np.where(
                    stays.any(axis=0)[:, None], images[stays.argmax(axis=0), np.arange(goes.sum())], x[goes]
                )
            at[goes], is_waiting = step.target, is_waiting & ~goes


def contradicts(system: el.System, invariant: el.Invariant, seed: int = 1) -> bool:
    """Whether a simulated state is clearly in a hazard, or clearly outside the invariant."""
    states, places = (np.concatenate(own) for own in zip(*simulate(system, seed)))
    for k, name in enumerate(system.locations):
        x, location = states[places == k], name or None
        slack = 1e-7 * (1 + np.abs(x).max(axis=1, initial=0))[:, None]
        cells = (invariant.to_numpy(location, cell) for cell in range(len(invariant.cells(location))))
        if not np.any([(x @ a.T - b <= slack).all(axis=1) for a, b in cells], axis=0).all():
            return True
        for walls in (_floats(hazard.walls, system.dimension + 1) for hazard in system.hazards[k]):
            if (x @ walls[:, :-1].T + walls[:, -1] > slack).all(axis=1).any():
                return True
    return False


def in_other_coordinates(system: el.System, generator: random.Random, decades: int = 6) -> el.System:
    """The same problem in sheared and shifted variables with other units, and with another unit of time."""
    d, width = system.dimension, system.width
    change = [list(row) for row in identity(width)]
    for _ in range(2 * d * (d > 1)):
        i, j = generator.sample(range(d), 2)
        factor = generator.choice((-1, mpq(1, 2), 1))
        change[i] = [a + factor * b for a, b in zip(change[i], change[j])]
    for i in range(d):
        change[i][d] += generator.randint(-9, 9)
        unit = mpq(10) ** generator.randint(-decades, decades)
        change[i] = [unit * value for value in change[i]]
    back, speed = inverse(change) or (), mpq(10) ** generator.randint(-decades // 2, decades // 2)

    def moved(rows: Any) -> Any:
        return tuple(map(sparse, product([dense(row, width) for row in rows], back)))

    def mode_in(mode: el.Mode) -> el.Mode:
        motion = mode.motion.parts[0]
        rest = identity(width)[d:] if motion.jump else [(0,) * width] * (width - d)
        rows = product(change, product([*motion.padded(width), *rest], back))[:d]
        entries = (
            (i, j, value * (1 if motion.jump else speed)) for i, row in enumerate(rows) for j, value in enumerate(row)
        )
        return mode.changed(motion.of(d, entries), Cone(d, moved(mode.cone.all_rows)))

    def sets(unions: Any) -> Any:
        found = [[Polyhedron(moved(part.rows), moved(part.strict)) for part in union] for union in unions]
        return {name: own for name, own in zip(system.locations, found) if own} if system.edges else found[0]

    return el.System(
        map(mode_in, system.modes),
        edges=system.edges,
        disturbances={name: ends for name, *ends in system.disturbances},
        initial=sets(system.starts),
        unsafe=sets(system.hazards),
    )
