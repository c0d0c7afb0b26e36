"""Switching that pumps energy in: a periodic sequence of implicit Euler steps that comes back larger."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from exactlyap.engines.portfolio.refute.orbit_proof import most_steps, orbit_proof, short_step
from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Array, exact_float, unit_rows

_PARTICLES = 96
_STRIDES = (1, 3)  # a longer stride gets over a wall where neither side's short step lands in its own domain


def search(portfolio: Portfolio) -> Search[None]:
    generator, most = portfolio.generator("orbits"), most_steps(portfolio.task.system)
    for attempt in itertools.count():
        for size in (0.2, 0.05, 0.012, 0.003)[: 2 + attempt]:
            steps = _Steps(portfolio, size)
            if len(portfolio.floats.unrestricted) > 1:
                yield from _periodic(steps, generator, 2 + attempt % 3, most)
            yield from _simulated(steps, generator, most)


class _Steps:
    """Step k is the mode k // len(_STRIDES) with one of the strides. It must end in that mode's domain."""

    def __init__(self, portfolio: Portfolio, size: float) -> None:
        floats = portfolio.floats
        self.portfolio, self.size = portfolio, size
        keys = list(itertools.product(range(len(floats.flows)), _STRIDES))
        self.exact = [
            (floats.modes[k], stride * short_step(exact_float(size) / floats.speeds[k], 2)) for k, stride in keys
        ]
        lengths = [float(h * floats.speeds[k]) for (_, h), (k, _) in zip(self.exact, keys)]
        self.forward = np.array(
            [np.linalg.inv(np.eye(floats.dimension) - h * floats.flows[k]) for h, (k, _) in zip(lengths, keys)]
        )
        self.walls = floats.walls[[k for k, _ in keys]]

    def prove(self, runs: Sequence[tuple[int, int]]) -> bool:
        """`runs` are steps with their repeats, forward in time."""
        product = np.eye(self.forward.shape[1])
        for k, repeats in runs:
            product = np.linalg.matrix_power(self.forward[k], repeats) @ product
        if not np.isfinite(product).all():
            return False
        values, vectors = np.linalg.eig(product)
        top = int(np.abs(values).argmax())
        if values[top].imag or abs(values[top]) < 1 + 1e-6:
            return False
        if values[top].real < 0:
            return self.prove([*runs, *runs])
        for ray in (vectors[:, top].real, -vectors[:, top].real):
            if self._stays_inside(runs, ray):
                backwards = [(repeats, [self.exact[k]]) for k, repeats in runs[::-1]]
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


def _periodic(steps: _Steps, generator: np.random.Generator, segments: int, most: int) -> Search[None]:
    """Evolve dwell times for the modes that are allowed everywhere, towards the fastest growth."""
    free = steps.portfolio.floats.unrestricted * len(_STRIDES)
    longest = max(2, min(most // segments, int(150 / steps.size)))
    squares = [steps.forward]
    while 2 ** len(squares) <= longest:
        squares.append(squares[-1] @ squares[-1])
    modes = free[np.cumsum(generator.integers(1, len(free), (256, segments)), axis=1) % len(free)]
    counts = np.exp(generator.uniform(np.log(0.3 / steps.size), np.log(max(longest, 0.6 / steps.size)), modes.shape))
    for spread in (0.4, 0.3, 0.2, 0.1, 0.05, 0.02):
        whole = np.rint(counts).astype(int).clip(1, longest)
        product = np.tile(np.eye(steps.forward.shape[1]), (len(modes), 1, 1))
        for column, (bit, square) in itertools.product(range(segments), enumerate(squares)):
            used = whole[:, column] >> bit & 1 == 1
            product[used] = square[modes[used, column]] @ product[used]
        radius = np.abs(np.linalg.eigvals(np.nan_to_num(product, posinf=0, neginf=0))).max(axis=1)
        # The extra time in the divisor keeps very fast switching, which tends to no growth at all, from winning.
        order = np.argsort(-(np.log(radius) - 0.3) / (whole.sum(axis=1) * steps.size))[:16]
        for k in [k for k in np.append(order, radius.argmax()) if radius[k] > 1][:4]:
            if steps.prove(list(zip(modes[k].tolist(), whole[k].tolist()))):
                return
        modes, counts = np.tile(modes[order], (6, 1)), np.tile(counts[order], (6, 1))
        counts[16:] *= np.exp(spread * generator.normal(size=counts[16:].shape))
        yield


def _simulated(steps: _Steps, generator: np.random.Generator, most: int) -> Search[None]:
    """Run many trajectories with random switching, clone those that grow most, and look for a near return."""
    length, each = min(4 * most, int(160 / steps.size), 4000), np.arange(_PARTICLES)
    points = unit_rows(generator.normal(size=(_PARTICLES, steps.forward.shape[1])))
    levels, taste = np.zeros(_PARTICLES), generator.random((len(steps.forward), _PARTICLES))
    strides = 2 * (np.arange(len(steps.forward)) % len(_STRIDES))[:, None]
    history = []
    for time in range(length):
        parents = each
        if time % max(1, int(0.4 / steps.size)) == 0:
            parents = np.argsort(-levels - generator.gumbel(size=_PARTICLES) * 0.1)[each % (_PARTICLES * 3 // 4)]
            points, levels, taste = points[parents], levels[parents], taste[:, parents]
            taste = np.where(generator.random(_PARTICLES) < 0.25, generator.random(taste.shape), taste)
            yield
        landing = steps.forward @ points.T
        allowed = (steps.walls @ landing >= 0).all(axis=1)
        chosen = np.where(allowed, taste - strides, -np.inf).argmax(axis=0)
        points = landing[chosen, :, each]
        sizes = np.linalg.norm(points, axis=1)
        points, levels = points / sizes[:, None], levels + np.where(allowed.any(axis=0), np.log(sizes), -1)
        history.append((parents, chosen, points, levels))
    k, path = int(levels.argmax()), []
    for parents, chosen, points, levels in history[::-1]:
        path.append((chosen[k], points[k], levels[k]))
        k = parents[k]
    taken, points, levels = (np.array(column[::-1]) for column in zip(*path))
    for start, end in _near_returns(points, levels, taken, most):
        if steps.prove([(k, len(list(run))) for k, run in itertools.groupby(taken[start + 1 : end + 1].tolist())]):
            return
        yield


def _near_returns(points: Array, levels: Array, taken: Array, most: int) -> list[tuple[int, int]]:
    starts = np.linspace(len(points) // 8, len(points) - 1, 150).astype(int)
    lags = np.arange(len(points)) - starts[:, None]
    switches = np.cumsum(np.append(0, taken[1:] != taken[:-1]))
    usable = (lags <= most) & (switches - switches[starts, None] > 1) & (levels > levels[starts, None])
    distance = np.where(usable, (1 - points[starts] @ points.T + 1e-7) * lags, np.inf)
    ends, best = distance.argmin(axis=1), distance.min(axis=1)
    return [(int(starts[k]), int(ends[k])) for k in np.argsort(best)[:25] if np.isfinite(best[k])]
