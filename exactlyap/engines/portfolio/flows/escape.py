"""A ray along which the flow points straight out: an eigenvector in a domain, or one that slides on walls.

Where domains meet, a convex V must decrease along every mixture of their flows, as in Filippov's sliding motions. The
ray is seldom rational, so Newton's method finds it, and the proof is a small box that holds it.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.exact.linear import apply, sparse, transposed
from exactlyap.exact.rational import Vector, primitive, rounded_text
from exactlyap.floating.arrays import Array, exact_float, exact_rows, unit_rows, unit_vector
from exactlyap.model.cone import Cone
from exactlyap.proofs.findings import Refutation

# A wider search finds more rays, and takes longer on systems that have none.
_MOST_MODES = 4  # in a mixture
_MOST_SETS = 400  # of modes, of each size
_STARTS = 48
_NEWTON_STEPS = 12
_MOST_ROOTS = 3  # put to the checker, for each set
# Tolerances for rounding error.
_LEAST_EIGENVALUE = 1e-9
_RANK_TOLERANCE = 1e-10
_ROOT_TOLERANCE = 1e-11
# The box must be wide against the error in its centre, and narrow against the curvature of the equations.
_RADIUS = 2.0**-22
_POINT_BITS, _WEIGHT_DIGITS = 50, 15


class _Root(NamedTuple):
    ray: Array  # in the basis
    weights: Array


def search(portfolio: Portfolio) -> Search[None]:
    system, floats, generator = portfolio.frame.system, portfolio.floats, portfolio.generator("escape")
    d = system.dimension
    for size in range(1, min(d, _MOST_MODES) + 1):
        for modes in itertools.islice(itertools.combinations(range(len(floats.matrices)), size), _MOST_SETS):
            shared = Cone(d, tuple(sparse(row) for k in modes for row in system.modes[floats.modes[k]].domain))
            span = () if shared.is_whole_space else shared.shape(portfolio.task.deadline).span
            if span and len(span) + size > d:
                basis = np.linalg.qr(np.array([unit_vector(line) for line in span]).T)[0]
                for root in _roots(floats.matrices[list(modes)], floats.walls[list(modes)], basis, generator):
                    if portfolio.suggest(_proof(portfolio, modes, span, basis, root)):
                        return
            yield


def _roots(flows: Array, walls: Array, basis: Array, generator: np.random.Generator) -> list[_Root]:
    """Newton's method for Σ w_q A_q x = x with x = basis·y and ‖y‖ = 1, from the eigenvectors of random mixtures."""
    k = basis.shape[1]
    weights = generator.dirichlet(np.ones(len(flows)), _STARTS if len(flows) > 1 else 1)
    values, vectors = np.linalg.eig(basis.T @ np.tensordot(weights, flows, 1) @ basis)
    start, column = np.nonzero((values.real > _LEAST_EIGENVALUE) & (values.imag == 0))
    y, w = unit_rows(vectors[start, :, column].real), weights[start] / values[start, column, None].real
    if not len(y):
        return []
    for _ in range(_NEWTON_STEPS):
        mixed = (np.tensordot(w, flows, 1) - np.eye(len(basis))) @ basis
        residual = np.einsum("bij,bj->bi", mixed, y)
        across = mixed - residual[:, :, None] * y[:, None]
        jacobian = np.concatenate([across, (flows @ basis @ y.T).transpose(2, 1, 0) * w[:, None]], axis=2)
        step = np.einsum("bij,bj->bi", np.linalg.pinv(jacobian, _RANK_TOLERANCE), residual).clip(-1, 1)
        y, w = unit_rows(y - step[:, :k]), w * np.exp(-step[:, k:])
    converged = np.flatnonzero(np.abs(residual).max(axis=1) < _ROOT_TOLERANCE)
    roots = [_Root(sign * y[b], w[b]) for b in converged for sign in (1, -1)]
    return [root for root in roots if (walls @ basis @ root.ray > -_ROOT_TOLERANCE).all()][:_MOST_ROOTS]


def _proof(
    portfolio: Portfolio, modes: tuple[int, ...], span: tuple[Vector, ...], basis: Array, root: _Root
) -> Refutation:
    """A small box about the root, within the exact span, with as many sides as there are equations."""
    floats, d = portfolio.floats, len(basis)
    free = np.argsort(-root.weights)[: d + 1 - len(span)]
    weights = []
    for at, k in enumerate(modes):
        weight = exact_float(root.weights[at]) / floats.speeds[k]
        radius = rounded_text(weight * exact_float(_RADIUS), digits=1) if at in free else "0"
        weights.append([floats.modes[k], rounded_text(weight, digits=_WEIGHT_DIGITS), radius])
    return Refutation("escape", {"weights": weights}, _box(span, basis, root.ray))


def _box(span: tuple[Vector, ...], basis: Array, ray: Array) -> tuple[Vector, ...]:
    """The centre, then the half sides, as integer vectors on one scale."""
    d = len(basis)
    units = np.array([unit_vector(line) for line in span]).T
    scales = [exact_float(abs(unit).max()) / max(abs(v) for v in line) for unit, line in zip(units.T, span)]
    sideways = np.linalg.svd(ray[None])[2][1:] * _RADIUS
    mixes = np.linalg.lstsq(units, basis @ np.vstack([ray, sideways]).T, rcond=None)[0].T
    exact_mixes = exact_rows(np.rint(mixes * 2.0**_POINT_BITS))
    vectors = [apply(transposed(span), [a * scale for a, scale in zip(mix, scales)]) for mix in exact_mixes]
    flat = primitive([value for vector in vectors for value in vector])
    return tuple(flat[k : k + d] for k in range(0, len(flat), d))
