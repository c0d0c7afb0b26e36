"""Large and stiff systems and engineering models, beside what their users try first: a common quadratic function."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import exactlyap as el
from tools.benchmark.common import INSTANCES, figure, measured_command, table, timed
from tools.families import actuated_spring, positive_system
from tools.peer import LARGEST_LMI, has_quadratic

LIMIT = 30


def structured_systems() -> Iterator[tuple[str, el.System]]:
    for folder in ("applications", "large"):
        yield from ((path.stem, el.load(path)) for path in sorted((INSTANCES / folder).glob("*.json")))
    for lag in ("1e-4", "1e-8"):
        yield f"actuator, lag {lag}", actuated_spring((2, 3), lag)
    yield "actuator, lag 1e-8, k to 6", actuated_spring((2, 6), "1e-8")
    yield "pole at −1e7", el.System([[[0, 1, 0], [-1, -0.2, 1], [0, 0, -1e7]]])
    yield "double pole at −1e−4", el.System([[[0, 1, 0], [0, 0, 1], [-0.00001, -0.20000001, -1000.0002]]])
    yield "x' = −x", el.System([-np.eye(41)])
    yield "positive, dense", positive_system(200, 1)
    yield "positive, sparse", positive_system(1000, 0.005)


def beside_an_lmi() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path, proof = Path(folder, "system.json"), Path(folder, "proof.json")
        for name, system in structured_systems():
            system.save(path)
            d = system.dimension
            answer, seconds, megabytes = measured_command(
                "solve", path, "-o", proof, "--time-limit", LIMIT * (1 + (d > 200))
            )
            slowest = min(-np.linalg.eigvals(np.array(mode.matrix, float)).real.max() for mode in system.modes)
            found = ["–"] * 6
            if answer["certified"]:
                result, checking = timed(el.check, proof)
                bound = [figure(float(number or 0)) for number in (result.decay_rate, result.overshoot)]
                found = [answer["method"], str(len(answer["pieces"])), *bound, figure(seconds), figure(checking)]
            is_settled, lmi = timed(has_quadratic, system, LIMIT) if d <= LARGEST_LMI else (None, 0)
            verdict = "not run" if is_settled is None else figure(lmi) if is_settled else "–"
            rows.append([name, d, figure(slowest), *found, megabytes, verdict])
    head = ["system", "d", "slowest", "method", "pieces", "rate", "overshoot", "s", "check, s", "MB", "LMI, s"]
    return table(head, rows)
