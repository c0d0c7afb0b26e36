"""Plain floating-point simulation, against which the answers of `decide` are held. It shares no code with them."""

from __future__ import annotations

import numpy as np
from scipy.linalg import expm

import exactlyap as el
from exactlyap.exact.rational import rational

_POINTS, _STEPS, _STEP = 24, 400, 0.01
_SLACK = 1.1  # for steps that run past a wall


def contradicts(system: el.System, result: el.Result) -> bool:
    """For a system with one location, and flows alone or maps alone."""
    matrices = np.array([mode.matrix for mode in system.modes], float)
    if result.stability == "unstable":
        if not result.signal or result.signal["kind"] != "periodic":
            return False
        total = np.eye(system.dimension)
        for step in result.signal["steps"]:
            matrix = matrices[step["mode"]]
            total = (expm(matrix * float(rational(step["duration"]))) if "duration" in step else matrix) @ total
        return bool(np.abs(np.linalg.eigvals(total)).max() < 1 - 1e-6)
    if result.overshoot is None:
        return False
    factor = float(result.growth_factor or 0)
    if result.decay_rate:
        matrices, factor = expm(matrices * _STEP), np.exp(-float(result.decay_rate) * _STEP)
    walls = [np.array(mode.domain, float).reshape(-1, system.dimension) for mode in system.modes]
    generator = np.random.default_rng(0)
    points = generator.uniform(-1, 1, (_POINTS, system.dimension))
    for _ in range(_STEPS):  # each point takes about the active mode that lengthens it most
        images = points @ matrices.transpose(0, 2, 1) / factor
        active = np.array([(points @ rows.T >= 0).all(axis=1) for rows in walls])
        sizes = np.linalg.norm(images, axis=2) * generator.uniform(1, 1.01, active.shape)
        points = images[np.where(active, sizes, -1).argmax(axis=0), np.arange(_POINTS)] * active.max(axis=0)[:, None]
        if np.abs(points).max() > _SLACK * float(result.overshoot):
            return True
    return False
