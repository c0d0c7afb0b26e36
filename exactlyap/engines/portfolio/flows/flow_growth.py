"""Growth: a facet that fails under A gets the piece c + τAᵀc beside it, which mends it for good.

The new piece is the old one after an Euler step, so this builds an invariant polytope of the Euler system. Each piece
has its own step τ. Long steps give few pieces, but may diverge.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.float_system import FloatSystem
from exactlyap.engines.portfolio.shared.growth import Growth, Tuning
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Array, Indices, Mask, unit_rows
from exactlyap.floating.batched_lp import maximize
from exactlyap.floating.spectra import block_starts, eigenbasis

# Steps: longer ones give fewer pieces, and diverge on more systems.
_LEAST_STEPS = (0.27, 0.18, 0.1, 0.045, 0.02, 0.008, 0.003)  # one run for each
_REACH = 1.35  # times the angle that shortens a piece most
# A small part of the rate of ‖x‖ costs few pieces, and buys short coefficients and a useful bound.
_MARGIN_FRACTION = 0.02
_LEAST_MARGIN = 1e-5
_ZERO_LENGTH = 1e-9  # a shorter piece is rounding error

_PATIENCE = 3e7  # effort: about a second's worth, before shorter steps are tried as well
_CONVERGING_PATIENCE, _DRIFTING_PATIENCE = 10, 0.3  # factors on that, by how the runs look
_PATIENCE_GROWTH = 4  # with each further run, which slows the others
_DRIFT_POWER = 16  # higher takes the time away sooner from a run whose pieces lengthen
_CONVERGING_DRIFT = 1.01  # below it, a run is worth waiting for
# The run from an eigenbasis waits behind the longest steps, which are cheaper, unless it is done at once.
_EIGEN_RUN_PLACE, _EIGEN_RUN_STEP = 3, _LEAST_STEPS[2]
_MOST_EIGEN_PIECES = 200
_CORNER_SURPLUS = 0.55  # 0.5 gives the fewest corners that can do; more buys a margin
_WORST_CONDITION = 1e6  # eigenvectors nearer to parallel give too thin a polytope

# Restarts trade time for the chance of fewer pieces.
_MOST_TO_REGROW = 3_000  # pieces in the draft
_RESTART_STEPS = (0.6, 1.7)  # the range, as factors on the step that worked
_RESTART_CONCENTRATION = 4.0  # higher keeps the random mixture nearer to the mean flow
_RESTART_CYCLE = 3  # one restart in so many begins from a random cube
_RESTART_OVERSHOOT = 8  # times the draft's pieces, before it is given up
_RESTART_EFFORT = 50  # times the square of the draft's pieces, likewise


def share(portfolio: Portfolio) -> float:
    """In more variables, the other methods have less of a chance."""
    return 2 * portfolio.task.system.dimension - 3


def search(portfolio: Portfolio) -> Search[None]:
    floats = portfolio.quadratic.floats
    step = yield from _first_polytope(portfolio, floats)
    yield from _restarts(portfolio, floats, step)


def _restarts(portfolio: Portfolio, floats: FloatSystem, step: float) -> Search[None]:
    """The count of pieces varies severalfold with the start and the step, and a small run is cheap."""
    generator, d = portfolio.generator("growth"), floats.dimension
    for attempt in itertools.count(1):
        if portfolio.draft is None or len(portfolio.draft) > _MOST_TO_REGROW:
            return
        weights = generator.dirichlet(np.full(len(floats.matrices), _RESTART_CONCENTRATION))
        mixture = np.tensordot(weights, floats.matrices, 1)
        start = _eigen_pieces(mixture, generator) if attempt % _RESTART_CYCLE else None
        if start is None:
            start = np.kron([[1], [-1]], np.linalg.qr(generator.normal(size=(d, d)))[0])
        run = _FlowGrowth(floats, start, step * generator.uniform(*_RESTART_STEPS))
        effort = _PATIENCE / 2 + _RESTART_EFFORT * len(portfolio.draft) ** 2
        yield from run.run(effort, _RESTART_OVERSHOOT * len(portfolio.draft))
        if run.size < len(portfolio.draft):
            run.propose(portfolio)
        yield


def _first_polytope(portfolio: Portfolio, floats: FloatSystem) -> Search[float]:
    """Runs with shorter and shorter steps, in turns, each dropped when it diverges. Returns the step that worked."""
    axes = np.linalg.eigh((floats.matrices + floats.matrices.transpose(0, 2, 1)).mean(axis=0))[1].T
    waiting = [_FlowGrowth(floats, np.vstack([axes, -axes]), step) for step in _LEAST_STEPS]
    if (pieces := _eigen_pieces(floats.matrices.mean(axis=0))) is not None:
        run = _FlowGrowth(floats, pieces, _EIGEN_RUN_STEP)
        waiting.insert(_EIGEN_RUN_PLACE if run.are_needed(run.pending).any() else 0, run)
    runs, effort, patience = [waiting.pop(0)], 0.0, _PATIENCE
    while runs and portfolio.draft is None:
        # Long steps give the fewest pieces if they converge at all, so earlier runs get more of the time.
        run = min(runs, key=lambda run: run.effort * 2 ** runs.index(run) * run.drift)
        effort -= run.effort
        run.advance()
        effort += run.effort
        if not run.is_running:
            runs.remove(run)
            if run.propose(portfolio):
                return run.least_step
        is_converging = any(run.drift < _CONVERGING_DRIFT for run in runs)
        allowance = patience * (_CONVERGING_PATIENCE if is_converging else _DRIFTING_PATIENCE)
        if waiting and (not runs or effort > allowance):
            if runs:
                patience *= _PATIENCE_GROWTH
            runs.append(waiting.pop(0))
        yield
    return _LEAST_STEPS[0]


def _eigen_pieces(flow: Array, generator: np.random.Generator | None = None) -> Array | None:
    """A function of this flow alone: a pair of pieces for each line of its eigenbasis, and a polygon for each plane."""
    (rows, sizes), pieces = eigenbasis(flow), []
    if not np.linalg.cond(rows) < _WORST_CONDITION:
        return None
    for block in np.split(rows, block_starts(sizes)[1:]):
        value = np.linalg.eigvals(block @ flow @ np.linalg.pinv(block))[0]
        if value.real >= 0:
            return None
        angles = np.array([0, np.pi])
        if len(block) == 2:
            half = min(_CORNER_SURPLUS * np.pi / math.atan2(-value.real, abs(value.imag)), _MOST_EIGEN_PIECES)
            angles = np.linspace(0, 2 * np.pi, 2 * math.ceil(half), endpoint=False)
            angles += 2 * np.pi * generator.random() if generator else 0
        polygon = np.c_[np.cos(angles), np.sin(angles)][:, : len(block)] @ block
        pieces.append(polygon / np.linalg.norm(polygon, axis=1).max())
    return np.vstack(pieces) if sum(map(len, pieces)) < _MOST_EIGEN_PIECES else None


class _FlowGrowth(Growth):
    """A step turns c by _REACH times the angle that shortens it most, and by at least `least_step`."""

    tuning = Tuning(0.3, 24, 1_200, batch_effort=3e4, lp_effort=300, pruning_growth=2, prunes_fresh=False, diverged=12)

    def __init__(self, floats: FloatSystem, start: Array, least_step: float) -> None:
        slowest = np.linalg.eigvalsh(floats.matrices + floats.matrices.transpose(0, 2, 1)).max() / 2
        self.least_step, self.margin = least_step, max(_LEAST_MARGIN, -_MARGIN_FRACTION * slowest)
        if not floats.has_walls:  # of each pair, keep the one that faces some fixed direction
            start = start[start @ np.sqrt(np.arange(2, floats.dimension + 2)) > 0]
        super().__init__(floats, start, np.zeros(len(start), int), not floats.has_walls)

    @property
    def drift(self) -> float:
        """Pieces still to be tested shrink as a run converges. Ones that have outgrown the start bode ill."""
        return max(1.0, float(self.lengths().max(initial=0))) ** _DRIFT_POWER

    def lengths(self) -> Array:
        return np.linalg.norm(self.rows[self.parents[self.pending]], axis=1)

    def offspring(self, pieces: Array, edges: Indices) -> Array:
        slopes = np.einsum("ki,kij->kj", pieces, self.floats.matrices[edges]) + 2 * self.margin * pieces
        units, towards = unit_rows(pieces), unit_rows(slopes)
        steps = np.maximum(_REACH * -np.einsum("ki,ki->k", units, towards), self.least_step)
        return pieces + (steps * np.linalg.norm(pieces, axis=1))[:, None] * towards

    def are_needed(self, rows: Indices) -> Mask:
        """Whether V fails on the facet of each row's parent."""
        self.charge(len(rows) // len(self.floats.samples))
        floats, parents, edges, order = self.floats, self.parents[rows], self.edges[rows], np.argsort(self.pieces)
        facets = order[np.searchsorted(self.pieces, parents, sorter=order)]
        slopes = np.einsum("ki,kij->kj", self.rows[parents], floats.matrices[edges])
        rates = maximize(self.groups()[0], slopes, floats.walls[edges], facets, -self.margin, floats.deadline).value
        return (rates >= -self.margin) & (np.linalg.norm(self.rows[rows], axis=1) > _ZERO_LENGTH)

    def propose(self, portfolio: Portfolio) -> bool:
        pieces = self.groups()[0] @ self.floats.coordinates[0]
        return self.is_finished and portfolio.propose(pieces, self.margin, "growth")
