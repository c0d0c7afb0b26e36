"""The cheapest obstructions: a mixture of modes that is not Hurwitz, or a rational ray that does not decay."""

from __future__ import annotations

import itertools

import numpy as np

from exactlyap.engines.board import Board
from exactlyap.engines.obstructions.orbit_proof import short_step
from exactlyap.engines.obstructions.points import contradiction_among
from exactlyap.engines.rough import Rough
from exactlyap.engines.search import Search
from exactlyap.exact.linear import negated, sparse
from exactlyap.exact.rational import Rational, exact_float, mpq, numeral, primitive
from exactlyap.model.cone import Cone
from exactlyap.proofs.findings import Refutation
from exactlyap.verifier.facets import Array

_BORDER = -1e-9  # an abscissa above this is worth an exact test


def search(board: Board) -> Search[None]:
    rough = board.rough
    free = rough.unrestricted
    singles = np.eye(len(rough.flows))
    if any(_is_unstable_mixture(board, weights) for weights in _suspects(rough, singles[free])):
        return
    for k in range(len(rough.flows)):
        if _has_invariant_ray(board, k):
            return
        board.task.deadline.check()
    shares = np.arange(1, 16)[:, None]
    for a, b in itertools.islice(itertools.combinations(free, 2), 300):
        mixtures = _suspects(rough, shares * singles[a] + (16 - shares) * singles[b])
        if any(_is_unstable_mixture(board, weights) for weights in mixtures):
            return
        # An equal mixture of the flows as given, which may lie exactly on the border.
        if _suspects(rough, singles[[a]] * float(min(rough.speeds[a] / rough.speeds[b], 1e300)) + singles[b]):
            board.suggest(Refutation("unstable_flow", {"weights": [[rough.modes[k], "1"] for k in (a, b)]}))
        yield
    if len(free) > 1:
        yield from _climb(board, singles[free])


def _abscissas(rough: Rough, weights: Array) -> Array:
    mixtures = np.tensordot(weights / weights.sum(axis=1, keepdims=True), rough.flows, 1)
    return np.linalg.eigvals(mixtures).real.max(axis=1)


def _suspects(rough: Rough, weights: Array) -> list[Array]:
    abscissas = _abscissas(rough, weights)
    return [weights[k] for k in np.argsort(-abscissas)[:4] if abscissas[k] > _BORDER]


def _climb(board: Board, singles: Array) -> Search[None]:
    generator = board.generator("mixtures")
    population = generator.dirichlet(np.full(len(singles), 0.5), 64) @ singles
    for spread in np.geomspace(2, 0.02, 25):
        best = population[np.argsort(-_abscissas(board.rough, population))[:8]]
        if any(_is_unstable_mixture(board, weights) for weights in _suspects(board.rough, best)[:1]):
            return
        changes = np.exp(spread * generator.normal(size=(56, best.shape[1])))
        population = np.vstack([best, np.tile(best, (7, 1)) * changes])
        yield


def _exact_weights(rough: Rough, weights: Array, bits: int) -> list[tuple[int, Rational]]:
    return [
        (rough.modes[k], short_step(exact_float(weights[k]) / rough.speeds[k], bits)) for k in np.flatnonzero(weights)
    ]


def _is_unstable_mixture(board: Board, weights: Array) -> bool:
    for bits in (2, 8, 30):
        modes, exact = zip(*_exact_weights(board.rough, weights, bits))
        if board.suggest(
            Refutation("unstable_flow", {"weights": [[q, numeral(w)] for q, w in zip(modes, primitive(exact))]})
        ):
            return True
    return False


def _has_invariant_ray(board: Board, k: int) -> bool:
    """An eigenvector in the domain, for an eigenvalue that is 0 or a positive rational with a small denominator."""
    rough = board.rough
    mode = board.frame.system.modes[rough.modes[k]]
    for value in np.linalg.eigvals(rough.flows[k]):
        if value.real > -1e-5 and abs(value.imag) < 1e-5:
            guess = exact_float(max(value.real, 0)) * rough.speeds[k]
            for rate in {mpq(0) if abs(value) < 1e-5 else guess, mpq(round(guess * 55440), 55440)}:
                rows = [[v - rate * (i == j) for j, v in enumerate(row)] for i, row in enumerate(mode.flow)]
                cone = Cone(mode.dimension, tuple(map(sparse, [*mode.domain, *rows, *map(negated, rows)])))
                shape = cone.shape(board.task.deadline)
                point = shape.inside if any(shape.inside) else next(iter(shape.span), None)
                if point and (proof := contradiction_among(board.inner, [point])):
                    board.post(proof)
                    return True
    return False
