"""Growth: a facet that fails under A gets the piece c + τAᵀc beside it, which mends it for good.

The new piece is the old one after an Euler step, so this builds an invariant polytope of the Euler system. Each piece
has its own step τ. Long steps give few pieces, but may diverge.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from exactlyap import limits
from exactlyap.engines.portfolio.flows import eigenbasis
from exactlyap.engines.portfolio.flows.eigenbasis import eigen_pieces
from exactlyap.engines.portfolio.run.state import Portfolio
from exactlyap.engines.portfolio.shared.float_system import FloatSystem, shortened
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Array, Indices, unit_rows

# Steps: longer ones give fewer pieces, and diverge on more systems.
_LEAST_STEPS = (0.27, 0.18, 0.1, 0.045, 0.02, 0.008, 0.003)  # one run for each
_REACH = 1.35  # times the angle that shortens a piece most
_DIVERGED = 12.0  # the size of a coefficient at which a run is given up
# A small part of the rate of ‖x‖ costs few pieces, and buys short coefficients and a useful bound.
_MARGIN_FRACTION = 0.02
_LEAST_MARGIN = 1e-5
# Larger batches use NumPy better, and test more pieces that would have become redundant.
_BATCH_FRACTION = 0.3
_LEAST_BATCH, _MOST_BATCH = 8, 400
_FIRST_PRUNING = 4  # times the start's pieces; a prune comes when that has doubled, and costs an LP for each piece
_ZERO_LENGTH = 1e-9  # a shorter piece is rounding error

# Effort stands in for time, so that a run repeats. Its unit is one row of one LP.
_BATCH_EFFORT = 3e4  # the overhead of a batch
_LP_EFFORT = 300  # the overhead of an LP
_PATIENCE = 3e7  # about a second's worth, before shorter steps are tried as well
_CONVERGING_PATIENCE, _DRIFTING_PATIENCE = 10, 0.3  # factors on that, by how the runs look
_PATIENCE_GROWTH = 4  # with each further run, which slows the others
_DRIFT_POWER = 16  # higher takes the time away sooner from a run whose pieces lengthen
_CONVERGING_DRIFT = 1.01  # below it, a run is worth waiting for
# The run from an eigenbasis waits behind the longest steps, which are cheaper.
_EIGEN_RUN_PLACE, _EIGEN_RUN_STEP = 3, _LEAST_STEPS[2]
_MOST_EIGEN_PIECES = 200

# Restarts trade time for the chance of fewer pieces.
_MOST_TO_REGROW = 3_000  # pieces in the draft
_RESTART_STEPS = (0.6, 1.7)  # the range, as factors on the step that worked
_RESTART_CONCENTRATION = 4.0  # higher keeps the random mixture nearer to the mean flow
_RESTART_CYCLE = 3  # one restart in so many begins from a random cube
_RESTART_OVERSHOOT = 8  # times the draft's pieces, before it is given up
_RESTART_EFFORT = 50  # times the square of the draft's pieces, likewise


def search(portfolio: Portfolio) -> Search[None]:
    yield from eigenbasis.search(portfolio)
    floats = portfolio.quadratic.floats
    step = yield from _first_polytope(portfolio, floats)
    yield from _restarts(portfolio, floats, step)


def _restarts(portfolio: Portfolio, floats: FloatSystem, step: float) -> Search[None]:
    """The count of pieces varies severalfold with the start and the step, and a small run is cheap."""
    generator, d = portfolio.generator("growth"), floats.dimension
    for attempt in itertools.count(1):
        if portfolio.draft is None or len(portfolio.draft) > _MOST_TO_REGROW:
            return
        weights = generator.dirichlet(np.full(len(floats.flows), _RESTART_CONCENTRATION))
        start = eigen_pieces(np.tensordot(weights, floats.flows, 1), generator) if attempt % _RESTART_CYCLE else None
        if start is None:
            start = np.kron([[1], [-1]], np.linalg.qr(generator.normal(size=(d, d)))[0])
        run = _Growth(floats, start, step * generator.uniform(*_RESTART_STEPS))
        while run.is_running and run.may_beat(len(portfolio.draft)):
            run.advance()
            yield
        if not run.is_running and len(run.pieces) < len(portfolio.draft):
            run.propose(portfolio)
        yield


def _first_polytope(portfolio: Portfolio, floats: FloatSystem) -> Search[float]:
    """Runs with shorter and shorter steps, in turns, each dropped when it diverges. Returns the step that worked."""
    axes = np.linalg.eigh((floats.flows + floats.flows.transpose(0, 2, 1)).mean(axis=0))[1].T
    waiting = [_Growth(floats, np.vstack([axes, -axes]), step) for step in _LEAST_STEPS]
    pieces = eigen_pieces(floats.flows.mean(axis=0))
    if pieces is not None and len(pieces) < _MOST_EIGEN_PIECES:
        waiting.insert(_EIGEN_RUN_PLACE, _Growth(floats, pieces, _EIGEN_RUN_STEP))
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


@dataclass(eq=False)
class _Growth:
    """A step turns c by _REACH times the angle that shortens it most, and by at least `least_step`."""

    floats: FloatSystem
    start: Array
    least_step: float
    effort: float = 0.0
    has_failed: bool = False

    def __post_init__(self) -> None:
        # With no domains the polytope can be kept symmetric, and only one of each pair of facets needs testing.
        self.is_symmetric = len(self.floats.unrestricted) == len(self.floats.flows)
        slowest = np.linalg.eigvalsh(self.floats.flows + self.floats.flows.transpose(0, 2, 1)).max() / 2
        self.margin = max(_LEAST_MARGIN, -_MARGIN_FRACTION * slowest)
        self.pieces = self.start
        self.pending: Indices = np.arange(len(self.start))
        self.pruned_at = _FIRST_PRUNING * len(self.start)

    @property
    def is_running(self) -> bool:
        return len(self.pending) > 0 and not self.has_failed

    @property
    def drift(self) -> float:
        """Pieces still to be tested shrink as a run converges. Ones that have outgrown the start bode ill."""
        longest = float(np.linalg.norm(self.pieces[self.pending], axis=1).max(initial=0))
        return max(1.0, longest) ** _DRIFT_POWER

    def may_beat(self, count: int) -> bool:
        """Whether it is still worth running, against a function with `count` pieces."""
        return (
            len(self.pieces) < _RESTART_OVERSHOOT * count and self.effort < _PATIENCE / 2 + _RESTART_EFFORT * count**2
        )

    def _effort_of(self, lps: int) -> int:
        return lps * (len(self.pieces) + _LP_EFFORT)

    def advance(self) -> None:
        # Long pieces first: their offspring make many shorter ones redundant before those are ever tested.
        order = np.argsort(-np.linalg.norm(self.pieces[self.pending], axis=1))
        count = min(_MOST_BATCH, max(_LEAST_BATCH, int(len(self.pending) * _BATCH_FRACTION)))
        batch, self.pending = self.pending[order[:count]], self.pending[order[count:]]
        self.effort += _BATCH_EFFORT + self._effort_of(len(batch))
        values = self.floats.rates(self.pieces, batch, -self.margin).value.reshape(-1, len(batch))
        modes, which = np.nonzero(values >= -self.margin)
        fresh = self._offspring(self.pieces[batch[which]], modes)
        self.pending = np.append(self.pending, len(self.pieces) + np.arange(len(fresh)))
        self.pieces = np.vstack([self.pieces, fresh, *([-fresh] if self.is_symmetric else [])])
        too_many = len(self.pieces) * len(values) > limits.PIECES
        self.has_failed = too_many or not np.abs(fresh).max(initial=0) < _DIVERGED
        if len(self.pieces) > 2 * self.pruned_at or not len(self.pending):
            self._prune()

    def _offspring(self, pieces: Array, modes: Indices) -> Array:
        slopes = np.einsum("ki,kij->kj", pieces, self.floats.flows[modes]) + 2 * self.margin * pieces
        units, towards = unit_rows(pieces), unit_rows(slopes)
        steps = np.maximum(_REACH * -np.einsum("ki,ki->k", units, towards), self.least_step)
        fresh = pieces + (steps * np.linalg.norm(pieces, axis=1))[:, None] * towards
        fresh = shortened(fresh, self.floats.walls[modes])
        return fresh[np.linalg.norm(fresh, axis=1) > _ZERO_LENGTH]

    def _prune(self) -> None:
        """Drop the pieces that are maximal nowhere."""
        if self.is_symmetric:  # test the one of each pair that faces some fixed direction
            sides = self.pieces @ np.sqrt(np.arange(2, self.floats.dimension + 2))
            order, half = np.argsort(sides, kind="stable"), len(self.pieces) // 2
            keep = np.empty(len(self.pieces), bool)
            keep[order[:half]] = keep[order[::-1][:half]] = self.floats.has_facet(self.pieces, order[:half])
        else:
            keep = self.floats.has_facet(self.pieces)
        self.effort += self._effort_of(len(self.pieces)) / len(self.floats.flows)
        self.pending = (np.cumsum(keep) - 1)[self.pending[keep[self.pending]]]
        self.pieces = self.pieces[keep]
        self.pruned_at = len(self.pieces)

    def propose(self, portfolio: Portfolio) -> bool:
        return not self.has_failed and portfolio.propose(self.pieces @ self.floats.coordinates, self.margin, "growth")
