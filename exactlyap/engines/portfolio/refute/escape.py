"""A ray along which the flow points straight out: an eigenvector in a domain, or one that slides on walls."""

from __future__ import annotations

import itertools

import numpy as np

from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import apply, sparse, transposed
from exactlyap.exact.rational import Vector, primitive, rounded_text
from exactlyap.floating.arrays import Array, exact_float, unit_rows, unit_vector
from exactlyap.model.cone import Cone
from exactlyap.proofs.findings import Refutation

_MOST_SETS = 400
_STARTS = 48
_RADIUS = 2.0**-22


def search(portfolio: Portfolio) -> Search[None]:
    system, floats, generator = portfolio.frame.system, portfolio.floats, portfolio.generator("escape")
    d = system.dimension
    for size in range(1, min(d, 4) + 1):
        for modes in itertools.islice(itertools.combinations(range(len(floats.flows)), size), _MOST_SETS):
            shared = Cone(d, tuple(sparse(row) for k in modes for row in system.modes[floats.modes[k]].domain))
            span = () if shared.is_whole_space else shared.shape(portfolio.task.deadline).span
            if span and len(span) + size > d:
                basis = np.linalg.qr(np.array([unit_vector(line) for line in span]).T)[0]
                for ray, weights in _roots(floats.flows[list(modes)], floats.walls[list(modes)], basis, generator):
                    if portfolio.suggest(_proof(portfolio, modes, span, basis, ray, weights)):
                        return
            yield


def _roots(flows: Array, walls: Array, basis: Array, generator: np.random.Generator) -> list[tuple[Array, Array]]:
    """Newton's method for Σ w_q A_q x = x with x = basis·y and ‖y‖ = 1, from the eigenvectors of random mixtures."""
    k = basis.shape[1]
    weights = generator.dirichlet(np.ones(len(flows)), _STARTS if len(flows) > 1 else 1)
    values, vectors = np.linalg.eig(basis.T @ np.tensordot(weights, flows, 1) @ basis)
    start, column = np.nonzero((values.real > 1e-9) & (values.imag == 0))
    y, w = unit_rows(vectors[start, :, column].real), weights[start] / values[start, column, None].real
    for _ in range(12 if len(y) else 0):
        mixed = (np.tensordot(w, flows, 1) - np.eye(len(basis))) @ basis
        residual = np.einsum("bij,bj->bi", mixed, y)
        across = mixed - residual[:, :, None] * y[:, None]
        jacobian = np.concatenate([across, (flows @ basis @ y.T).transpose(2, 1, 0) * w[:, None]], axis=2)
        step = np.einsum("bij,bj->bi", np.linalg.pinv(jacobian, 1e-10), residual).clip(-1, 1)
        y, w = unit_rows(y - step[:, :k]), w * np.exp(-step[:, k:])
    roots = [(sign * y[b], w[b]) for b in range(len(y)) if np.abs(residual[b]).max() < 1e-11 for sign in (1, -1)]
    return [(y, w) for y, w in roots if (walls @ basis @ y > -1e-11).all()][:3]


def _proof(
    portfolio: Portfolio, modes: tuple[int, ...], span: tuple[Vector, ...], basis: Array, y: Array, w: Array
) -> Refutation:
    """A small box about the root, within the exact span, with as many sides as there are equations."""
    floats, d = portfolio.floats, len(basis)
    units = np.array([unit_vector(line) for line in span]).T
    scales = [exact_float(abs(unit).max()) / max(map(abs, line)) for unit, line in zip(units.T, span)]
    sideways = np.linalg.svd(y[None])[2][1:] * _RADIUS
    mixes = np.rint(np.linalg.lstsq(units, basis @ np.vstack([y, sideways]).T, rcond=None)[0].T * 2.0**50)
    flat = primitive(
        [v for mix in mixes for v in apply(transposed(span), [exact_float(a) * s for a, s in zip(mix, scales)])]
    )
    free = np.argsort(-w)[: d + 1 - len(span)]
    weights = []
    for at, k in enumerate(modes):
        weight = exact_float(w[at]) / floats.speeds[k]
        radius = rounded_text(weight * exact_float(_RADIUS), digits=1) if at in free else "0"
        weights.append([floats.modes[k], rounded_text(weight, digits=15), radius])
    return Refutation("escape", {"weights": weights}, tuple(flat[k : k + d] for k in range(0, len(flat), d)))
