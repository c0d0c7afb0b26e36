"""Blocks: weights for the lines and planes of the mean flow, with a regular polygon in each plane.

It settles any single Hurwitz flow, and flows that differ little from their mean. The lines come in closed form.
"""

from __future__ import annotations

import math

import numpy as np

from exactlyap import limits
from exactlyap.engines.portfolio.run.state import LEAST_AMBITION, Portfolio
from exactlyap.engines.portfolio.structure.decoupling import Coordinates, decoupled
from exactlyap.engines.portfolio.structure.fitting import Shape, fitted
from exactlyap.engines.task import Search
from exactlyap.exact.dense import whole_matrix
from exactlyap.exact.linear import Matrix, negated
from exactlyap.exact.rational import mpq
from exactlyap.floating.arrays import exact_float
from exactlyap.floating.metzler import best_rate
from exactlyap.floating.spectra import block_starts, compared
from exactlyap.model.system import System
from exactlyap.proofs.findings import Found
from exactlyap.verifier.products import Block, product_validity
from exactlyap.verifier.remainders import with_remainders

# The size of a function is its lines times the multipliers in each, at about 30 µs a unit.
_LINE_SIZE = 4  # what a line costs besides its multipliers
_NEGLIGIBLE = 1e-6  # of the spare rate; a weaker coupling goes into the remainder
_CHEAP_SIZE = 40_000  # a larger function waits for the other methods, which may need far fewer pieces
_SMALL_DIMENSION = 6  # above it the other methods seldom succeed, so anything up to the next size is cheap
_AMBITIOUS_SIZE = 200_000  # a larger one gives up the good rate, for about half the pieces
_LARGEST_EXACT_SIZE = 30_000  # in lines times blocks; exact lines are many times longer
_LARGEST_BESIDE_WEIGHTS = 100  # variables; beyond them, a better rate is not worth dense pieces
_WORTHWHILE = 1.1  # the gain in rate for which a function from `weights` is replaced
_MOST_PLANAR_PIECES = 64  # in the plane, `fan` verifies a larger function faster
_ROUNDNESS = 0.5  # times corners², the radius at which rounding turns an edge by its whole angle


def search(portfolio: Portfolio, is_patient: bool = False) -> Search[None]:
    """Only a patient search builds a large function, unless nothing else could do better."""
    system, deadline = portfolio.task.system, portfolio.task.deadline
    if portfolio.best and (is_patient or system.dimension > _LARGEST_BESIDE_WEIGHTS):
        return
    coordinates = coordinates_for(portfolio)
    if coordinates is None:
        return
    comparison = compared(coordinates.arrays, coordinates.sizes)
    spare = best_rate(comparison.growth, deadline)
    rate = exact_float(spare) * coordinates.speed
    if not spare or (portfolio.best and rate < exact_float(_WORTHWHILE) * portfolio.known_rate):
        return
    yield
    is_plane = [size == 2 for size in coordinates.sizes]
    couplings = (comparison.growth > _NEGLIGIBLE * spare).sum() / len(is_plane)
    per_piece = _LINE_SIZE * len(system.modes) + couplings
    shape = fitted(comparison, is_plane, portfolio.ambition * spare, deadline)
    if shape and sum(shape.corners) * per_piece <= _AMBITIOUS_SIZE:
        portfolio.note_rate(rate)
    else:
        shape = fitted(comparison, is_plane, LEAST_AMBITION * spare, deadline)
    if shape is None:
        return
    count, is_single = sum(shape.corners), _is_one_free_flow(system)
    if count > limits.PIECES:
        if is_single and portfolio.task.settings.pieces is None:
            portfolio.obstacle = (
                f"the flow looks Hurwitz, but its polygons would take about {count:,} pieces, "
                f"and the limit is {limits.PIECES:,}"
            )
        return
    is_cheap = count * per_piece <= (_CHEAP_SIZE if system.dimension <= _SMALL_DIMENSION else _AMBITIOUS_SIZE)
    if system.dimension == 2:
        is_cheap = count <= _MOST_PLANAR_PIECES
    is_only_hope = (is_single and system.dimension > 2) or not portfolio.is_dense
    is_wanted = portfolio.is_news(count) or portfolio.raises_rate
    if is_wanted and (is_cheap or is_patient or is_only_hope):
        portfolio.offer(_function(portfolio, coordinates, shape))


def coordinates_for(portfolio: Portfolio) -> Coordinates | None:
    system = portfolio.task.system
    if any(sum(value for i, j, value in step.motion.entries if i == j) >= 0 for step in system.steps.flows):
        return None  # a flow with such a trace cannot shrink all of the space
    return decoupled(system, portfolio.task.deadline)


def _is_one_free_flow(system: System) -> bool:
    return len(set(system.modes)) == 1 and system.modes[0].cone.is_whole_space


def _function(portfolio: Portfolio, coordinates: Coordinates, shape: Shape) -> Found | None:
    system, deadline = portfolio.task.system, portfolio.task.deadline
    radius = _ROUNDNESS * max(shape.corners) ** 2 / shape.tolerance
    starts, radii = block_starts(coordinates.sizes).tolist(), radius * shape.weights.max() / shape.weights
    blocks = [Block(axis, _normals(corners, r)) for axis, corners, r in zip(starts, shape.corners, radii.tolist())]
    flows = [flow.rows() for flow in coordinates.flows]
    validity = product_validity(system, blocks, flows, coordinates.back.rows(), deadline)
    if validity is None:
        return None
    rows = []
    for (axis, normals), size in zip(blocks, coordinates.sizes):
        whole = whole_matrix([value.numerator for value in normal] for normal in normals)
        rows += (whole @ coordinates.change[axis : axis + size]).tolist()
    pieces = tuple(tuple(map(mpq, row)) for row in rows)
    if not coordinates.is_exact or len(validity.decrease) * len(blocks) > _LARGEST_EXACT_SIZE:
        validity = with_remainders(system, pieces, validity)
    return Found(pieces, validity, "blocks")


def _normals(corners: int, radius: float) -> Matrix:
    """Of a symmetric regular polygon, or of a line if there are two."""
    angles = (np.arange(corners // 2) * 2 * np.pi / corners).tolist()
    half = [
        (mpq(round(radius * math.cos(a))), mpq(round(radius * math.sin(a))))[: min(2, corners // 2)] for a in angles
    ]
    return (*half, *map(negated, half))
