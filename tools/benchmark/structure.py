"""Large and stiff systems and engineering models, beside what their users try first: a common quadratic function."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

import exactlyap as el
from exactlyap.deadline import Deadline
from exactlyap.floating import conic
from tools.benchmark.common import INSTANCES, figure, measured_command, table, timed
from tools.families import actuated_spring, positive_system

LIMIT = 30
_LARGEST_LMI = 50  # variables; beyond them one iteration of Clarabel takes longer than the limit


def has_common_quadratic(system: el.System, seconds: float) -> bool:
    """In floating point: P ⪰ I and AᵀP + PA ⪯ −I, confirmed by the eigenvalues of the solver's P."""
    d, flows = system.dimension, [np.array(mode.matrix, float) for mode in system.modes]
    columns, rows = np.tril_indices(d)
    each, weights = np.arange(len(rows)), np.where(rows == columns, 1, math.sqrt(2))
    pack = sparse.csr_matrix((weights, (each, rows * d + columns)), (len(rows), d * d))
    upper = sparse.csr_matrix((1 / weights, (rows * d + columns, each)), (d * d, len(rows)))
    unpack = upper.maximum(sparse.csr_matrix((1 / weights, (columns * d + rows, each)), (d * d, len(rows))))
    unit, identity = pack @ np.eye(d).ravel(), sparse.identity(d)
    slopes = [pack @ (sparse.kron(flow.T, identity) + sparse.kron(identity, flow.T)) @ unpack for flow in flows]
    cones: list[tuple[conic.ConeKind, int]] = [("semidefinite", d)] * (1 + len(flows))
    matrix = sparse.vstack([-sparse.identity(len(rows)), *slopes])
    packed = conic.minimize(0 * unit, matrix, np.tile(-unit, len(cones)), cones, Deadline(seconds))
    shape = np.nan_to_num(unpack @ packed).reshape(d, d)
    return all(np.linalg.eigvalsh(m)[0] > 0 for m in [shape, *(-flow.T @ shape - shape @ flow for flow in flows)])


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
            has_quadratic, lmi = timed(has_common_quadratic, system, LIMIT) if d <= _LARGEST_LMI else (None, 0)
            verdict = "not run" if has_quadratic is None else figure(lmi) if has_quadratic else "–"
            rows.append([name, d, figure(slowest), *found, megabytes, verdict])
    head = ["system", "d", "slowest", "method", "pieces", "rate", "overshoot", "s", "check, s", "MB", "LMI, s"]
    return table(head, rows)
