"""Weights: V = max |x_k|/w_k, for positive and diagonally dominant systems of any size.

V decreases exactly when w shrinks under each flow with its off-diagonal entries made positive, and under |R| − I for
each map R. On the orthant, the transposed problem gives the single piece V = w·x.
"""

from __future__ import annotations

import math

import numpy as np

from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.structure.fitting import dense_flows, fitted
from exactlyap.engines.task import Search
from exactlyap.exact.linear import dense
from exactlyap.exact.rational import ONE, Vector, mpq, primitive
from exactlyap.floating.arrays import Array, exact_float
from exactlyap.floating.metzler import best_rate
from exactlyap.floating.spectra import Comparison
from exactlyap.model.system import Positivity
from exactlyap.proofs.findings import Found
from exactlyap.verifier.products import Block, linear_validity, orthant_rows, product_validity


def search(portfolio: Portfolio) -> Search[None]:
    system, d = portfolio.task.system, portfolio.task.system.dimension
    if any(sum(i == j and value < 0 for i, j, value in step.motion.entries) < d for step in system.steps.flows):
        return
    (flows, speed), is_diagonal = dense_flows(system), np.eye(d, dtype=bool)
    maps = np.reshape([step.motion.floats() for step in system.steps.maps], (-1, d, d))
    if system.positivity is Positivity.DOMAINS and all(map(orthant_rows, system.cones)):
        growth = np.vstack([np.where(is_diagonal, flows, flows.clip(0)), maps.clip(0) - is_diagonal]).transpose(0, 2, 1)
        piece = _whole_weights(portfolio, growth, speed)
        if piece and (validity := linear_validity(system, piece, portfolio.task.deadline)):
            portfolio.offer(Found((piece,), validity, "weights"))
        yield
    if not portfolio.is_news(2 * d):
        return
    growth = np.vstack([np.where(is_diagonal, flows, np.abs(flows)), np.abs(maps) - is_diagonal])
    if weights := _whole_weights(portfolio, growth, speed):
        blocks = [Block(k, ((1 / mpq(w),), (-1 / mpq(w),))) for k, w in enumerate(weights)]
        rows, axes = [step.motion.rows for step in system.steps.flows], {k: ((k, ONE),) for k in range(d)}
        if validity := product_validity(system, blocks, rows, axes, portfolio.task.deadline):
            pieces = tuple(dense([(axis, normal)], d) for axis, normals in blocks for (normal,) in normals)
            portfolio.offer(Found(pieces, validity, "weights"))


def _whole_weights(portfolio: Portfolio, growth: Array, speed: mpq) -> Vector | None:
    deadline, d = portfolio.task.deadline, growth.shape[1]
    spare = best_rate(growth, deadline)
    if not spare:
        return None
    portfolio.note_rate(exact_float(spare) * speed)
    shape = fitted(Comparison(growth, np.zeros((len(growth), d))), [False] * d, portfolio.ambition * spare, deadline)
    if shape is None:
        return None
    return primitive([math.ceil(w / shape.weights.min() / shape.tolerance) for w in shape.weights.tolist()])
