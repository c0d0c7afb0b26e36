"""Switching that pumps energy in: a periodic sequence of implicit Euler steps that comes back larger.

A valid V falls along an implicit Euler step of any length that ends in its mode's domain, so such an orbit is a proof.
Two searches take turns: one evolves dwell times, and one clones the trajectories that grow most.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.flows.implicit_steps import Run, most_steps, orbit_proof, short_step
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.rational import Rational
from exactlyap.floating.arrays import Array, Indices, exact_float, unit_rows

_STEP_SIZES = (0.2, 0.05, 0.012, 0.003)  # shorter steps damp an orbit less, and lengthen the proof
_FIRST_SIZES = 2  # of those; each attempt adds one
_STEP_BITS = 2  # fewer keep the checker's products short
_LEAST_GROWTH = 1e-6  # of an orbit; less may be rounding error
_STRIDES = (1, 3)  # a longer stride gets over a wall where neither side's short step lands in its own domain

# Dwell times. A wider search finds weaker orbits, and takes longer. Times are for flows of norm 1.
_SEGMENTS = (2, 3, 4)  # in a period, by attempt
_SHORTEST_DWELL, _LONGEST_DWELL = 0.3, 150
_POPULATION, _SURVIVORS, _COPIES = 256, 16, 6
_MUTATIONS = (0.4, 0.3, 0.2, 0.1, 0.05, 0.02)  # in log dwell time, for each generation
_GROWTH_HANDICAP = 0.3  # keeps very fast switching, which tends to no growth at all, from winning
_PROOFS_A_GENERATION = 4

# Trajectories. Longer runs and more particles likewise.
_PARTICLES = 96
_CLONED = 72  # fewer select harder, and lose variety
_LONGEST_TIME, _MOST_STEPS, _MOST_PERIODS = 160, 4000, 4  # of a run; a period is the longest that can be checked
_CLONING_TIME = 0.4  # between selections
_SELECTION_NOISE = 0.1  # in log size; more spares those that lag for a while
_SWITCHING_CHANCE = 0.25  # that a particle draws new priorities at a selection
_STRIDE_PENALTY = 2  # above any priority, so that a long stride is the last resort
_STUCK_PENALTY = 1  # in log size, where no step is allowed
_TRANSIENT_PARTS = 8  # the first of so many parts of a run has not settled
_RETURN_STARTS, _MOST_RETURNS = 150, 25
_LEAST_DISTANCE = 1e-7  # among returns nearer than this, the shortest wins


class _Moment(NamedTuple):
    """All particles after one step."""

    parents: Indices
    taken: Indices
    points: Array
    levels: Array  # log size


class _Path(NamedTuple):
    """One particle after each step."""

    taken: Indices
    points: Array
    levels: Array


def search(portfolio: Portfolio, kind: type[Strides] | None = None) -> Search[None]:
    generator = portfolio.generator("orbits")
    for attempt in itertools.count():
        for size in _STEP_SIZES[: _FIRST_SIZES + attempt]:
            steps = (kind or Strides)(portfolio, size)
            most = steps.most_steps()
            if len(portfolio.floats.unrestricted) > 1:
                yield from _periodic(steps, generator, _SEGMENTS[attempt % len(_SEGMENTS)], most)
            yield from _simulated(steps, generator, most)


class Strides:
    """Step k is the mode k // len(_STRIDES) with one of the strides. It must end in that mode's domain."""

    def __init__(self, portfolio: Portfolio, size: float) -> None:
        floats = portfolio.floats
        self.portfolio, self.size = portfolio, size
        keys = list(itertools.product(range(len(floats.matrices)), _STRIDES))
        self.exact = [
            (floats.modes[k], stride * self.short(exact_float(size) / floats.speeds[k])) for k, stride in keys
        ]
        lengths = [float(h * floats.speeds[k]) for (_, h), (k, _) in zip(self.exact, keys)]
        self.forward = np.array([self.step(h * floats.matrices[k]) for h, (k, _) in zip(lengths, keys)])
        self.walls = floats.walls[[k for k, _ in keys]]

    @staticmethod
    def short(length: Rational) -> Rational:
        return short_step(length, _STEP_BITS)

    @staticmethod
    def step(flow: Array) -> Array:
        return np.linalg.inv(np.eye(len(flow)) - flow)

    def most_steps(self) -> int:
        return most_steps(self.portfolio.task.system)

    def prove(self, runs: Sequence[tuple[int, int]]) -> bool:
        """`runs` are steps with their repeats, forward in time."""
        product = np.eye(self.forward.shape[1])
        for k, repeats in runs:
            product = np.linalg.matrix_power(self.forward[k], repeats) @ product
        if not np.isfinite(product).all():
            return False
        values, vectors = np.linalg.eig(product)
        top = int(np.abs(values).argmax())
        if values[top].imag or abs(values[top]) < 1 + _LEAST_GROWTH:
            return False
        if values[top].real < 0:
            return self.prove([*runs, *runs])
        for ray in (vectors[:, top].real, -vectors[:, top].real):
            if self._stays_inside(runs, ray):
                backwards = [Run(repeats, [self.exact[k]]) for k, repeats in runs[::-1]]
                proof = orbit_proof(self.portfolio.frame, backwards, ray, 1 / values[top].real)
                return proof is not None and self.portfolio.suggest(proof)
        return False

    def _stays_inside(self, runs: Sequence[tuple[int, int]], point: Array) -> bool:
        for k, repeats in runs:
            for _ in range(repeats):
                point = self.forward[k] @ point
                if (self.walls[k] @ point < 0).any():
                    return False
        return True


def _periodic(steps: Strides, generator: np.random.Generator, segments: int, most: int) -> Search[None]:
    """Evolve dwell times for the modes that are allowed everywhere, towards the fastest growth."""
    free = steps.portfolio.floats.unrestricted * len(_STRIDES)
    longest = max(2, min(most // segments, int(_LONGEST_DWELL / steps.size)))
    squares = [steps.forward]
    while 2 ** len(squares) <= longest:
        squares.append(squares[-1] @ squares[-1])
    modes = free[np.cumsum(generator.integers(1, len(free), (_POPULATION, segments)), axis=1) % len(free)]
    shortest = _SHORTEST_DWELL / steps.size
    counts = np.exp(generator.uniform(np.log(shortest), np.log(max(longest, 2 * shortest)), modes.shape))
    for spread in _MUTATIONS:
        whole = np.rint(counts).astype(int).clip(1, longest)
        radius = _spectral_radii(squares, modes, whole)
        order = np.argsort(-(np.log(radius) - _GROWTH_HANDICAP) / (whole.sum(axis=1) * steps.size))[:_SURVIVORS]
        growing = [k for k in np.append(order, radius.argmax()) if radius[k] > 1]
        for k in growing[:_PROOFS_A_GENERATION]:
            if steps.prove(list(zip(modes[k].tolist(), whole[k].tolist()))):
                return
        modes, counts = np.tile(modes[order], (_COPIES, 1)), np.tile(counts[order], (_COPIES, 1))
        counts[_SURVIVORS:] *= np.exp(spread * generator.normal(size=counts[_SURVIVORS:].shape))
        yield


def _spectral_radii(squares: list[Array], taken: Indices, repeats: Indices) -> Array:
    """Of the product of each row of steps, where squares[b] holds the steps to the power 2^b."""
    product = np.tile(np.eye(squares[0].shape[1]), (len(taken), 1, 1))
    for column, (bit, square) in itertools.product(range(taken.shape[1]), enumerate(squares)):
        used = repeats[:, column] >> bit & 1 == 1
        product[used] = square[taken[used, column]] @ product[used]
    return np.abs(np.linalg.eigvals(np.nan_to_num(product, posinf=0, neginf=0))).max(axis=1)


def _simulated(steps: Strides, generator: np.random.Generator, most: int) -> Search[None]:
    """Look for a near return on the trajectory that grew most."""
    length = min(_MOST_PERIODS * most, int(_LONGEST_TIME / steps.size), _MOST_STEPS)
    history = yield from _trajectories(steps, generator, length)
    path = _best_path(history)
    for start, end in _near_returns(path, most):
        period = path.taken[start + 1 : end + 1].tolist()
        if steps.prove([(k, len(list(run))) for k, run in itertools.groupby(period)]):
            return
        yield


def _trajectories(steps: Strides, generator: np.random.Generator, length: int) -> Search[list[_Moment]]:
    """Each particle takes the allowed step of highest priority. Those that grow most are cloned."""
    each, levels = np.arange(_PARTICLES), np.zeros(_PARTICLES)
    points = unit_rows(generator.normal(size=(_PARTICLES, steps.forward.shape[1])))
    priorities = generator.random((len(steps.forward), _PARTICLES))
    penalties = _STRIDE_PENALTY * (np.arange(len(steps.forward)) % len(_STRIDES))[:, None]
    history = []
    for time in range(length):
        parents = each
        if time % max(1, int(_CLONING_TIME / steps.size)) == 0:
            parents = np.argsort(-levels - generator.gumbel(size=_PARTICLES) * _SELECTION_NOISE)[each % _CLONED]
            points, levels, priorities = points[parents], levels[parents], priorities[:, parents]
            switching = generator.random(_PARTICLES) < _SWITCHING_CHANCE
            priorities = np.where(switching, generator.random(priorities.shape), priorities)
            yield
        landing = steps.forward @ points.T
        allowed = (steps.walls @ landing >= 0).all(axis=1)
        taken = np.where(allowed, priorities - penalties, -np.inf).argmax(axis=0)
        points = landing[taken, :, each]
        sizes = np.linalg.norm(points, axis=1)
        points = points / sizes[:, None]
        levels = levels + np.where(allowed.any(axis=0), np.log(sizes), -_STUCK_PENALTY)
        history.append(_Moment(parents, taken, points, levels))
    return history


def _best_path(history: list[_Moment]) -> _Path:
    """The ancestry of the particle that ends largest."""
    k, backwards = int(history[-1].levels.argmax()), []
    for moment in reversed(history):
        backwards.append((moment.taken[k], moment.points[k], moment.levels[k]))
        k = moment.parents[k]
    return _Path(*(np.array(column[::-1]) for column in zip(*backwards)))


def _near_returns(path: _Path, most: int) -> list[tuple[int, int]]:
    """The starts and ends of stretches that switch, grow, and end near the ray where they began."""
    taken, points, levels = path
    starts = np.linspace(len(points) // _TRANSIENT_PARTS, len(points) - 1, _RETURN_STARTS).astype(int)
    lags = np.arange(len(points)) - starts[:, None]
    switches = np.cumsum(np.append(0, taken[1:] != taken[:-1]))
    usable = (lags <= most) & (switches - switches[starts, None] > 1) & (levels > levels[starts, None])
    distance = np.where(usable, (1 - points[starts] @ points.T + _LEAST_DISTANCE) * lags, np.inf)
    ends, best = distance.argmin(axis=1), distance.min(axis=1)
    return [(int(starts[k]), int(ends[k])) for k in np.argsort(best)[:_MOST_RETURNS] if np.isfinite(best[k])]
