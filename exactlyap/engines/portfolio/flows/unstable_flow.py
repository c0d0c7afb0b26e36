"""The cheapest obstructions: a mixture of modes that is not Hurwitz, or a rational ray that does not decay.

A convex V that decreases along some flows decreases along their mixtures. The search tries single modes, then pairs
on a grid, then evolves mixtures towards the largest spectral abscissa.
"""

from __future__ import annotations

import itertools

import numpy as np

from exactlyap.engines.portfolio.flows.piece_per_point import contradiction_among
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.eigenrays import rational_eigenrays
from exactlyap.engines.portfolio.shared.float_system import FloatSystem
from exactlyap.engines.task import Search
from exactlyap.exact.rational import Rational, numeral, primitive
from exactlyap.floating.arrays import Array, exact_float, short_step
from exactlyap.proofs.findings import Refutation

_BORDER = -1e-9  # an abscissa above this is worth an exact test
_MOST_SUSPECTS = 4  # of one batch; each costs exact tests
_WEIGHT_BITS = (2, 8, 30)  # in turn: fewer give a shorter proof, and may miss the unstable range
# A wider search finds narrower unstable ranges, and delays the other methods.
_MOST_PAIRS = 300
_PAIR_GRID = 16
_POPULATION, _SURVIVORS = 64, 8
_CONCENTRATION = 0.5  # of the first mixtures; lower favours few modes
_MUTATIONS = np.geomspace(2, 0.02, 25)  # in log weight, for each generation
_LARGEST_RATIO = 1e300  # of two speeds, to fit a float


def search(portfolio: Portfolio) -> Search[None]:
    floats = portfolio.floats
    free = floats.unrestricted
    singles = np.eye(len(floats.matrices))
    if any(_is_unstable_mixture(portfolio, weights) for weights in _suspects(floats, singles[free])):
        return
    for k in range(len(floats.matrices)):
        if _has_invariant_ray(portfolio, k):
            return
        portfolio.task.deadline.check()
    shares = np.arange(1, _PAIR_GRID)[:, None]
    for a, b in itertools.islice(itertools.combinations(free, 2), _MOST_PAIRS):
        mixtures = _suspects(floats, shares * singles[a] + (_PAIR_GRID - shares) * singles[b])
        if any(_is_unstable_mixture(portfolio, weights) for weights in mixtures):
            return
        # An equal mixture of the flows as given, which may lie exactly on the border.
        ratio = float(min(floats.speeds[a] / floats.speeds[b], _LARGEST_RATIO))
        if _suspects(floats, singles[[a]] * ratio + singles[b]):
            portfolio.suggest(Refutation("unstable_flow", {"weights": [[floats.modes[k], "1"] for k in (a, b)]}))
        yield
    if len(free) > 1:
        yield from _climb(portfolio, singles[free])


def _abscissas(floats: FloatSystem, weights: Array) -> Array:
    mixtures = np.tensordot(weights / weights.sum(axis=1, keepdims=True), floats.matrices, 1)
    return np.linalg.eigvals(mixtures).real.max(axis=1)


def _suspects(floats: FloatSystem, weights: Array) -> list[Array]:
    abscissas = _abscissas(floats, weights)
    return [weights[k] for k in np.argsort(-abscissas)[:_MOST_SUSPECTS] if abscissas[k] > _BORDER]


def _climb(portfolio: Portfolio, singles: Array) -> Search[None]:
    generator = portfolio.generator("mixtures")
    population = generator.dirichlet(np.full(len(singles), _CONCENTRATION), _POPULATION) @ singles
    for spread in _MUTATIONS:
        best = population[np.argsort(-_abscissas(portfolio.floats, population))[:_SURVIVORS]]
        if any(_is_unstable_mixture(portfolio, weights) for weights in _suspects(portfolio.floats, best)[:1]):
            return
        changes = np.exp(spread * generator.normal(size=(_POPULATION - _SURVIVORS, best.shape[1])))
        population = np.vstack([best, np.tile(best, (_POPULATION // _SURVIVORS - 1, 1)) * changes])
        yield


def _exact_weights(floats: FloatSystem, weights: Array, bits: int) -> list[tuple[int, Rational]]:
    return [
        (floats.modes[k], short_step(exact_float(weights[k]) / floats.speeds[k], bits)) for k in np.flatnonzero(weights)
    ]


def _is_unstable_mixture(portfolio: Portfolio, weights: Array) -> bool:
    for bits in _WEIGHT_BITS:
        modes, exact = zip(*_exact_weights(portfolio.floats, weights, bits))
        lines = [[q, numeral(w)] for q, w in zip(modes, primitive(exact))]
        if portfolio.suggest(Refutation("unstable_flow", {"weights": lines})):
            return True
    return False


def _has_invariant_ray(portfolio: Portfolio, k: int) -> bool:
    """An eigenvector in the domain, for an eigenvalue that is 0 or a positive rational with a small denominator."""
    mode = portfolio.frame.system.modes[portfolio.floats.modes[k]]
    for _, point in rational_eigenrays(mode.matrix, mode.domain, 0, portfolio.task.deadline):
        if proof := contradiction_among(portfolio.inner, [point]):
            portfolio.post(proof)
            return True
    return False
