"""The best common quadratic function, which gives the other methods coordinates in which a good polytope is round.

It is a semidefinite program, with the S-procedure for the domains. The decay rate multiplies the unknown, so it is
fixed, and corrected over a few rounds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.shared.float_system import FloatSystem
from exactlyap.exact.rational import Rational
from exactlyap.floating import lmi
from exactlyap.floating.arrays import exact_float

# Beyond these sizes the program costs more time than good coordinates save.
_LARGEST_DIMENSION = 12
_MOST_MODES = 64
_ROUNDS = 4  # each costs one program, and brings the rate nearer to the best
_MOST_SQUEEZE = 10  # P ⪰ I over this: more allows a longer step in a round, and a worse conditioned one
_LEAST_DIVISOR = 0.5  # keeps a small eigenvalue of P from making the rate overshoot


class Quadratic(NamedTuple):
    """Coordinates in which ‖x‖ decays as fast as any quadratic function does, or grows as slowly; and that rate."""

    floats: FloatSystem
    rate: Rational


def best_quadratic(floats: FloatSystem) -> Quadratic:
    if not 2 < floats.dimension <= _LARGEST_DIMENSION or not 0 < len(floats.flows) <= _MOST_MODES:
        return Quadratic(floats, 0)
    rate, reached = 0.0, math.inf
    for _ in range(_ROUNDS):
        shifted = floats.flows - rate * np.eye(floats.dimension)
        demands = [lmi.Demand(0, 0, flow, False, walls) for flow, walls in zip(shifted, floats.walls)]
        (shape,), _, excess = lmi.best_forms(demands, 1, floats.deadline, 1 / _MOST_SQUEEZE)
        if not np.isfinite(shape).all():
            break
        eigenvalues = np.linalg.eigvalsh(shape)
        if eigenvalues[0] <= 0:
            break
        floats = floats.changed(np.linalg.cholesky(shape).T)
        reached = rate + excess / 2 / eigenvalues[-1 if excess < 0 else 0]
        rate += excess / 2 / eigenvalues[-1 if excess < 0 else 0].clip(_LEAST_DIVISOR)
    # Modes faster than the slowest may do better than the common bound says.
    own = np.linalg.eigvalsh(floats.flows + floats.flows.transpose(0, 2, 1))[:, -1] / 2
    return Quadratic(floats, min(-exact_float(min(r, reached)) * s for r, s in zip(own.tolist(), floats.speeds)))
