"""A small certified answer for each proof rule, named after the rule. The tests and the fuzzer damage them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

import exactlyap as el
from exactlyap import Mode, System
from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.run.method import Gives
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.run.time_sharing import turns
from exactlyap.engines.portfolio.table import METHODS
from exactlyap.engines.task import Task
from exactlyap.model.settings import Settings
from exactlyap.proofs.certificates import unshifted

PUBLISHED = Path(__file__).parent.parent / "instances" / "published"
OSCILLATOR, ROTATION = PUBLISHED / "paper_oscillator.json", PUBLISHED / "paper_rotation.json"

HALVES = System([Mode([[-3, 1, 0], [0, -3, 1], [1, 0, -3]], [[s, s, 0]]) for s in (1, -1)], "domains")
# Each flow pushes towards the wall x3 = 0, and on it their mixture has the eigenvalue √3 − 1.
SLIDING = System([Mode([[-1, 1, 0], [3, -1, 0], [-s, 0, -1]], [[0, 0, s], [1, 0, 0]]) for s in (1, -1)])
# In the first two variables, a mode for each pair of opposite quadrants, each stretching the other's ellipse.
PUMPING = System(
    [
        Mode([["-1/10", -a, 0], [b, "-1/10", 0], [1, 1, -1]], [[s, 0, 0], [0, s * side, 0]])
        for s in (1, -1)
        for a, b, side in ((1, 2, 1), (2, 1, -1))
    ]
)
# Too many variables for an exact change of coordinates, or for exact lines afterwards.
OSCILLATORS = System([np.kron(np.eye(10, dtype=int), [[-2, 1], [-3, -2]])])
QUARTER_TURN = System([Mode(map=[[0, "9/10"], ["-9/10", 0]])])
# Two locations that each turn the plane, and a flow to rest on at the second.
RELAY = System(
    [Mode(map=[[0, 2], [-1, 0]]), Mode(map=[[0, "1/2"], ["-1/3", 0]]), Mode([[-1, 0], [0, -1]], [[1, 1]])],
    edges=[("a", "b", 0), ("b", "a", 1), ("b", "b", 2)],
)
# Each map alone gives 0, but in turns they grow.
SEESAW = System([Mode(map=[[0, 2], [0, 0]]), Mode(map=[[0, 0], [1, 0]])], edges=[(0, 1, 0), (1, 0, 1), (1, 1, 0)])
# On the half-plane of its domain, it has a ray of the eigenvalue √2.
STRETCH = System([Mode(map=[[0, 1], [2, 0]], domain=[[1, 0]])])
# The first map doubles x1, but sends it to the side on which the second shrinks it.
SWING = System(
    [Mode(map=[[-2, 0], [0, "1/2"]], domain=[[1, 0]]), Mode(map=[["-1/4", 0], ["1/8", "1/2"]], domain=[[-1, 0]])]
)
# A plant that grows, and is reset in time; and two flows that decay, but must not take turns too fast.
SAMPLED = System([Mode([["1/2", 0], [1, -1]], dwell=["1/2", 1], reset=[["1/4", 0], [0, 1]])])
# Beside a map, two flows that are stable alone and have a mixture that is not.
WHIRL = System([[[-1, 4], [0, -1]], [[-1, 0], [4, -1]], Mode(map=[[0, "1/2"], ["1/2", 0]])])
# A mass on a spring gains speed at each impact.
BOUNCING = System(
    [Mode([[0, 1], [-1, 0]], [[1, 0]]), Mode(map=[[1, 0], [0, "-1.2"]], domain=[[1, 0], [-1, 0], [0, -1]])]
)
# The plant y' = u under a digital controller, with u in a unit that is 10,000 times too small.
UNEVEN = System([Mode([[0, "1e-4"], [0, 0]], dwell=["1/2", 1], reset=[[1, 0], ["-1e4", 0]])])
THERMOSTAT = """
variables = ["x"]
edges = [["on", "on", 0], ["off", "off", 1], ["on", "off", 2], ["off", "on", 3]]
initial = {on = ["x == 20"]}
safe = ["low <= x <= 22"]
parameters = {low = 18}
disturbances = {w = [-1, 1]}
modes = [
    {flow = ["30 - x + w"], domain = ["x <= 22"]},
    {flow = ["10 - x + w"], domain = ["x >= 18"]},
    {map = ["x"], domain = ["x == 22"]},
    {map = ["x"], domain = ["x == 18"]},
]
"""
NOISY = System([Mode(map=[["1/2"]], offset=[1], inputs=[1])], disturbances={"w": (-1, 1)})
SHEARS = [[[-1, 4], [0, -1]], [[-1, 0], [4, -1]]]


def ring(gain: str, side: int = 1) -> list[list[str]]:
    """A matrix of 13 variables, each fed by the next. With a negative side, it is not nonnegative."""
    matrix = [[gain if (j - i) % 13 == 1 else "0" for j in range(13)] for i in range(13)]
    matrix[0][1] = gain if side > 0 else f"-{gain}"
    return matrix


def alone(key: str, system: System, seconds: float = 10, pieces: int | None = None) -> Portfolio:
    """What one row of the table finds by itself, up to its first news."""
    method = next(method for method in METHODS if method.key == key)
    portfolio = Portfolio(Task(system, Settings(pieces, time_limit=seconds), Deadline(seconds)), METHODS, ~Gives(0))
    with portfolio.searching():
        for _ in turns(portfolio, [method], lambda: portfolio.is_settled or bool(portfolio.refutations)):
            portfolio.task.deadline.check()
    return portfolio


def _by(key: str, system: System) -> el.Result:
    portfolio = alone(key, system)
    result = portfolio.stable or portfolio.refuted
    assert result
    return result


def _bounded() -> el.Result:
    """A function for the flow once it is slowed by 1."""
    system = System([[[0, 1], [1, -1]]])
    return unshifted(system, -1, el.solve(system.shifted(-1)))


def _resetting(gain: int) -> System:
    return System([[[-1, 1], [-1, -1]], Mode(map=[[gain, 0], [0, 0]])], decay="time")


def _decided(side: str, top: str = "") -> el.Result:
    return el.decide(el.loads(f'{top}\n[[modes]]\nmap = ["{side}"]'))


_MAKERS: dict[str, Callable[[], el.Result]] = {
    "function": lambda: el.solve(OSCILLATOR, 4, engine="tree"),
    "function_3d": lambda: el.solve(HALVES, 6, engine="tree"),
    "function_with_bound": lambda: el.minimize(ROTATION),
    "function_remainders": lambda: el.solve(OSCILLATORS),
    "function_jumps": lambda: el.verify(
        RELAY, {"a": [[2, 0], [-2, 0], [0, 3], [0, -3]], "b": [["1.4", 0], ["-1.4", 0], [0, "1.5"], [0, "-1.5"]]}
    ),
    "function_dwell": lambda: el.solve(SAMPLED),
    "function_tail": lambda: el.solve(System([Mode(flow, dwell=3) for flow in SHEARS])),
    "function_bounded": _bounded,
    "too_few": lambda: el.solve(OSCILLATOR, 2),
    "tree": lambda: el.solve(OSCILLATOR, 3, branching="maximum"),
    "tree_clause": lambda: el.solve(System(el.load(ROTATION).modes, "domains"), 2, branching="clause"),
    "tree_robust": lambda: el.solve(OSCILLATOR, 3, epsilon="0.5"),
    "tree_jumps": lambda: el.solve(System([*QUARTER_TURN.modes] * 2, edges=[(0, 1, 0), (1, 1, 1)]), 3, engine="tree"),
    "chain": lambda: el.solve(ROTATION, 5),
    "no_convex": lambda: el.solve(PUBLISHED / "jr_flower.json"),
    "unstable_flow": lambda: el.solve(PUBLISHED / "briat_positive_unstable.json"),
    "escape": lambda: el.solve(SLIDING),
    "orbit": lambda: el.solve(PUMPING),
    "cycle": lambda: el.solve(SEESAW),
    "cycle_ray": lambda: el.solve(STRETCH),
    "cycle_timed": lambda: el.decide(PUBLISHED / "zelentsovsky_8.json"),
    "cycle_dwell": lambda: el.decide(System([Mode(flow, dwell=1) for flow in SHEARS])),
    "turn": lambda: _by("star", el.load(PUBLISHED / "dynacert_quadrants_unstable.json")),
    "star": lambda: _by("star", el.load(PUBLISHED / "jr_flower.json")),
    "quadratic": lambda: _by("quadratic", RELAY),
    "quadratic_ahead": lambda: _by("quadratic, ahead", SWING),
    "quadratic_dwell": lambda: _by("quadratic", UNEVEN),
    "function_frame": lambda: el.solve(UNEVEN),
    "cycle_corners": lambda: _by("impacts", BOUNCING),
    "cycle_above": lambda: el.decide([ring("1.1")], discrete=True),
    "cycle_expands": lambda: el.decide([ring("1.1", -1)], discrete=True),
    "unstable_flow_above": lambda: el.decide([ring("1")]),
    "unstable_flow_expands": lambda: el.decide([ring("1", -1)]),
    "unstable_flow_ranks": lambda: el.decide([np.eye(13, k=1, dtype=int) - np.diag(range(13))]),
    "absolute": lambda: _by("absolute", System([ring("0.9")], discrete=True)),
    "words": lambda: _by("words", SWING),
    "gaps": lambda: el.decide([Mode([[1, 1], [0, 0]], dwell=[0, "1/2"], reset=[[1, 0], [-2, 0]])]),
    "function_ties": lambda: el.solve(_resetting(1)),
    "cycle_discount": lambda: el.decide(_resetting(2)),
    "invariant": lambda: el.safe(NOISY, safe="x1 <= 4"),
    "invariant_cells": lambda: el.safe([[-1]], discrete=True, initial="1 <= x1 <= 2", safe="abs(x1) > 0.5"),
    "invariant_flows": lambda: el.safe(el.loads(THERMOSTAT)),
    "trajectory": lambda: el.safe(NOISY, unsafe="x1 >= 3.9"),
    "trajectory_flows": lambda: el.safe(el.loads(THERMOSTAT, parameters={"low": 19})),
    "invariant_peak": lambda: el.peak(NOISY, "min(x1, 9)", tolerance="0.1").proofs["upper"],
    "trajectory_peak": lambda: el.peak(NOISY, "abs(x1 + w)", tolerance="0.1").proofs["lower"],
    "response": lambda: el.peak([[-1, 4], [0, -1]], "x1", initial="abs(x1) + abs(x2) <= 1").proofs["upper"],
    "largest": lambda: el.safe([[0.5, 1], [0, -0.5]], discrete=True, safe="abs(x1) <= 1", largest=True),
    "region": lambda: _decided("2*x1 - sat(1.5*x1)", 'initial = "abs(x1) <= 0.5"'),
    "global": lambda: _decided("1 + sat(x1)/2"),
    "local": lambda: _decided("2*x1 - 1"),
    "rest": lambda: _decided("x1/2 + sat(x1)", "equilibrium = [2]"),
    "trap": lambda: _decided("2*x1 - sat(1.5*x1)", 'initial = "x1 == 2"\nequilibrium = [0]'),
}
CERTIFIED = {name: cache(make) for name, make in _MAKERS.items()}
