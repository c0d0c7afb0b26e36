"""Guesses at quadratic functions, and rounds that improve them, with the S-procedure for the domains.

Each round starts in the coordinates in which the last forms are ‖x‖², so a thin ellipsoid is found in a few.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactlyap.deadline import Deadline
from exactlyap.engines.portfolio.shared.float_system import FloatSystem
from exactlyap.exact.rational import Rational
from exactlyap.floating import lmi, soft_lmi
from exactlyap.floating.arrays import Array, exact_float, unit_rows

THINNEST = 1e-7  # of a form's eigenvalues in one round; a thinner one is mostly the solver's error
LEAST_FACTOR = 0.05
_FIRST_SHARPNESS, _SHARPENING, _SHARPEST = 10.0, 3, 1e10
_ROUND_EFFORT, _STEPS = 2e6, (40, 200)  # demands times squared size times iterations; the fewest and most iterations
_PATIENCE, _MOST_ROUNDS = 2, 60  # at one sharpness, and in all
# Beyond these sizes the best form costs more time than good coordinates save.
_LARGEST_DIMENSION, _MOST_MODES = 12, 64
_ROUNDS = 4  # each costs one program, and brings the rate nearer to the best
_MOST_SQUEEZE = 10  # P ⪰ I over this: more allows a longer step in a round, and a worse conditioned one
_LEAST_DIVISOR = 0.5  # keeps a small eigenvalue of P from making the rate overshoot


class Candidate(NamedTuple):
    """V = ‖z‖² with z = change·x at each location. `weights` are for products of the walls as given."""

    changes: Array
    weights: list[Array]
    rate: float
    factor: float
    margin: float  # of the worst demand, against the size of its terms
    reach: float  # the largest shift after which it meets all demands


class Round(NamedTuple):
    candidate: Candidate
    excess: float  # below 0 if the demands were met
    sizes: Array  # the eigenvalues of the first form, in the coordinates before


def candidate(demands: Sequence[lmi.Demand], changes: Array, weights: list[Array] | None = None) -> Candidate:
    weights = weights or [np.zeros(len(demand.pairs)) for demand in demands]
    backs, rate, factor, margin, reach = np.linalg.inv(changes), math.inf, LEAST_FACTOR, 1.0, math.inf
    for demand, own in zip(demands, weights):
        moved = demand.moved(changes, backs)
        on_walls = np.tensordot(own, moved.wall_products(), 1)
        worst = np.linalg.eigvalsh(moved.pulled(np.eye(len(moved.matrix))) + on_walls)[-1]
        size = np.linalg.norm(moved.matrix, 2) ** (1 + demand.level) + np.linalg.norm(on_walls) + demand.level
        margin = min(margin, (demand.level - worst) / (size or 1))
        rate, factor = min(rate, demand.pace(worst)[0]), max(factor, demand.pace(worst)[1])
        reach = min(reach, demand.reach(worst))
    return Candidate(changes, weights, rate, factor, margin, reach)


def guesses(demands: Sequence[lmi.Demand], locations: int, share: float) -> list[Candidate]:
    """The sphere; and in balanced units, the ellipsoid on which the mean flow or map has that share of its rate."""
    from scipy.linalg import matrix_balance

    identity = np.eye(len(demands[0].matrix))
    sizes = sum(np.abs(demand.matrix) / demand.speed for demand in demands)
    units = matrix_balance(sizes, permute=False, separate=True)[1][0] if np.isfinite(sizes).all() else 1
    flows = [demand for demand in demands if not demand.level]
    matrix = np.mean([demand.matrix for demand in flows or demands], axis=0) * units / np.reshape(units, (-1, 1))
    mean = replace((flows or demands)[0], matrix=matrix, time=1.0)
    changes = [identity, identity / units]
    if (reach := mean.reach(max(mean.slowest(), LEAST_FACTOR**2) if mean.level else mean.slowest())) > 0:
        form = mean.shifted(share * reach).form_with(-identity)
        changes += [roots(form[None], THINNEST**2)[0] / units] if np.isfinite(form).all() else []
    return [candidate(demands, np.tile(change, (locations, 1, 1))) for change in changes]


def descents(
    demands: Sequence[lmi.Demand], start: Candidate, deadline: Deadline, shift: float | None = None
) -> Iterator[tuple[Candidate, soft_lmi.Descent]]:
    """Ever sharper rounds. With a `shift`, Newton's method moves that to the best rate."""
    sharpness, rounds, origin = _FIRST_SHARPNESS, 0, start.changes
    steps = int(np.clip(_ROUND_EFFORT / len(demands) / (len(start.changes[0]) + 10) ** 2, *_STEPS))
    for _ in range(_MOST_ROUNDS):
        shifted = [demand.shifted(shift) for demand in demands] if shift else demands
        descent = soft_lmi.descend(shifted, origin, start.changes, start.weights, sharpness, steps, deadline)
        start = candidate(demands, descent.changes, descent.weights)
        yield start, descent
        if shift is not None and descent.slope > 0:
            shift = max(start.reach, shift - descent.excess / descent.slope) if descent.is_near else start.reach
            shift = shift if math.isfinite(shift) else 0.0
        rounds += 1
        if descent.is_near and (descent.has_stalled or rounds >= _PATIENCE):
            sharpness, rounds = sharpness * _SHARPENING, 0
        if sharpness > _SHARPEST:
            return


def next_round(
    demands: Sequence[lmi.Demand], changes: Array, deadline: Deadline, floor: float | None = None
) -> Round | None:
    """None if the solver fails. It gets flows and walls of norm 1, so its weights are scaled back."""
    backs = np.linalg.inv(changes)
    moved = [demand.moved(changes, backs) for demand in demands]
    units = [replace(demand, matrix=demand.matrix / demand.speed, walls=unit_rows(demand.walls)) for demand in moved]
    forms, weights, excess = lmi.best_forms(units, len(changes), deadline, floor)
    deadline.check()
    if not np.isfinite(forms).all():
        return None
    for k, demand in enumerate(moved):
        lengths = np.linalg.norm(demand.walls, axis=1)
        weights[k] = weights[k].clip(0) * [demand.speed / lengths[r] / lengths[s] for r, s in demand.pairs]
    return Round(candidate(demands, roots(forms) @ changes, weights), excess, np.linalg.eigvalsh(forms[0]))


def program_size(demands: Sequence[lmi.Demand], locations: int) -> float:
    """For the interior-point method: its cones, times the cube of their size."""
    d = len(demands[0].matrix)
    return (locations + len(demands)) * (d * (d + 1) / 2) ** 3


def roots(forms: Array, thinnest: float = THINNEST) -> Array:
    sizes, axes = np.linalg.eigh(forms)
    return (axes * np.sqrt(np.maximum(sizes, sizes.max() * thinnest))[:, None]).transpose(0, 2, 1)


class _AtOwnSpeed(lmi.Demand):
    speed = 1.0  # so that the excess is a rate


class Quadratic(NamedTuple):
    """Coordinates in which ‖x‖ decays as fast as any quadratic function does, or grows as slowly; and that rate."""

    floats: FloatSystem
    rate: Rational


def best_quadratic(floats: FloatSystem) -> Quadratic:
    """Of flows. The decay rate multiplies the unknown, so it is fixed, and corrected from round to round."""
    if not 2 < floats.dimension <= _LARGEST_DIMENSION or not 0 < len(floats.samples) <= _MOST_MODES:
        return Quadratic(floats, 0)
    rate, reached, changes, identity = 0.0, -math.inf, floats.coordinates, np.eye(floats.dimension)
    for _ in range(_ROUNDS):
        flows = floats.matrices + rate * identity
        demands = [_AtOwnSpeed(0, 0, flow, walls[walls.any(axis=1)]) for flow, walls in zip(flows, floats.walls)]
        if (outcome := next_round(demands, changes, floats.deadline, 1 / _MOST_SQUEEZE)) is None:
            break
        changes, reached = outcome.candidate.changes, rate + outcome.candidate.rate
        rate -= outcome.excess / 2 / outcome.sizes[-1 if outcome.excess < 0 else 0].clip(_LEAST_DIVISOR)
    # Modes faster than the slowest may do better than the common bound says.
    best = floats.changed(changes)
    own = -np.linalg.eigvalsh(best.matrices + best.matrices.transpose(0, 2, 1))[:, -1] / 2
    return Quadratic(best, min(exact_float(max(r, reached)) * s for r, s in zip(own.tolist(), floats.speeds)))
