"""The cheapest obstructions: a mixture of modes that is not Hurwitz, or a rational ray that does not decay."""

from __future__ import annotations

import itertools

import numpy as np

from exactlyap.engines.portfolio.float_system import FloatSystem
from exactlyap.engines.portfolio.refute.orbit_proof import short_step
from exactlyap.engines.portfolio.refute.points import contradiction_among
from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import negated, sparse
from exactlyap.exact.rational import Rational, mpq, numeral, primitive
from exactlyap.floating.arrays import Array, exact_float
from exactlyap.model.cone import Cone
from exactlyap.proofs.findings import Refutation

_BORDER = -1e-9  # an abscissa above this is worth an exact test


def search(portfolio: Portfolio) -> Search[None]:
    floats = portfolio.floats
    free = floats.unrestricted
    singles = np.eye(len(floats.flows))
    if any(_is_unstable_mixture(portfolio, weights) for weights in _suspects(floats, singles[free])):
        return
    for k in range(len(floats.flows)):
        if _has_invariant_ray(portfolio, k):
            return
        portfolio.task.deadline.check()
    shares = np.arange(1, 16)[:, None]
    for a, b in itertools.islice(itertools.combinations(free, 2), 300):
        mixtures = _suspects(floats, shares * singles[a] + (16 - shares) * singles[b])
        if any(_is_unstable_mixture(portfolio, weights) for weights in mixtures):
            return
        # An equal mixture of the flows as given, which may lie exactly on the border.
        if _suspects(floats, singles[[a]] * float(min(floats.speeds[a] / floats.speeds[b], 1e300)) + singles[b]):
            portfolio.suggest(Refutation("unstable_flow", {"weights": [[floats.modes[k], "1"] for k in (a, b)]}))
        yield
    if len(free) > 1:
        yield from _climb(portfolio, singles[free])


def _abscissas(floats: FloatSystem, weights: Array) -> Array:
    mixtures = np.tensordot(weights / weights.sum(axis=1, keepdims=True), floats.flows, 1)
    return np.linalg.eigvals(mixtures).real.max(axis=1)


def _suspects(floats: FloatSystem, weights: Array) -> list[Array]:
    abscissas = _abscissas(floats, weights)
    return [weights[k] for k in np.argsort(-abscissas)[:4] if abscissas[k] > _BORDER]


def _climb(portfolio: Portfolio, singles: Array) -> Search[None]:
    generator = portfolio.generator("mixtures")
    population = generator.dirichlet(np.full(len(singles), 0.5), 64) @ singles
    for spread in np.geomspace(2, 0.02, 25):
        best = population[np.argsort(-_abscissas(portfolio.floats, population))[:8]]
        if any(_is_unstable_mixture(portfolio, weights) for weights in _suspects(portfolio.floats, best)[:1]):
            return
        changes = np.exp(spread * generator.normal(size=(56, best.shape[1])))
        population = np.vstack([best, np.tile(best, (7, 1)) * changes])
        yield


def _exact_weights(floats: FloatSystem, weights: Array, bits: int) -> list[tuple[int, Rational]]:
    return [
        (floats.modes[k], short_step(exact_float(weights[k]) / floats.speeds[k], bits)) for k in np.flatnonzero(weights)
    ]


def _is_unstable_mixture(portfolio: Portfolio, weights: Array) -> bool:
    for bits in (2, 8, 30):
        modes, exact = zip(*_exact_weights(portfolio.floats, weights, bits))
        if portfolio.suggest(
            Refutation("unstable_flow", {"weights": [[q, numeral(w)] for q, w in zip(modes, primitive(exact))]})
        ):
            return True
    return False


def _has_invariant_ray(portfolio: Portfolio, k: int) -> bool:
    """An eigenvector in the domain, for an eigenvalue that is 0 or a positive rational with a small denominator."""
    floats = portfolio.floats
    mode = portfolio.frame.system.modes[floats.modes[k]]
    for value in np.linalg.eigvals(floats.flows[k]):
        if value.real > -1e-5 and abs(value.imag) < 1e-5:
            guess = exact_float(max(value.real, 0)) * floats.speeds[k]
            for rate in {mpq(0) if abs(value) < 1e-5 else guess, mpq(round(guess * 55440), 55440)}:
                rows = [[v - rate * (i == j) for j, v in enumerate(row)] for i, row in enumerate(mode.flow)]
                cone = Cone(mode.dimension, tuple(map(sparse, [*mode.domain, *rows, *map(negated, rows)])))
                shape = cone.shape(portfolio.task.deadline)
                point = shape.inside if any(shape.inside) else next(iter(shape.span), None)
                if point and (proof := contradiction_among(portfolio.inner, [point])):
                    portfolio.post(proof)
                    return True
    return False
