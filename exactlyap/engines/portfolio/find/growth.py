"""Growth: a facet that fails under A gets the piece c + τAᵀc beside it, which mends it for good."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from exactlyap import limits
from exactlyap.engines.portfolio.find.eigenbasis import eigen_pieces, quadratic_coordinates
from exactlyap.engines.portfolio.float_system import FloatSystem
from exactlyap.engines.portfolio.state import Portfolio
from exactlyap.engines.task import Search
from exactlyap.floating.arrays import Array, unit_rows

_LEAST_MARGIN = 1e-5
_BATCH = 400
_MOST_TO_REGROW = 3_000
_DIVERGED = 12.0
_REACH = 1.35
_LEAST_STEPS = (0.27, 0.18, 0.1, 0.045, 0.02, 0.008, 0.003)
_PATIENCE = 3e7  # effort, about a second's worth, before shorter steps are tried as well


def search(portfolio: Portfolio) -> Search[None]:
    floats = portfolio.floats
    for flow in (floats.flows.mean(axis=0), *floats.flows[:4]):
        if (pieces := eigen_pieces(flow)) is not None:
            rounded, inner = floats.rounded_by(pieces)
            if (worst := rounded.rates(inner).value.max()) < 0 and portfolio.propose(pieces, -worst, "eigenbasis"):
                break
        yield
    floats = quadratic_coordinates(floats)
    step = yield from _first_polytope(portfolio, floats)
    generator, d = portfolio.generator("growth"), floats.dimension
    # The count of pieces varies severalfold with the start and the step, and a small run is cheap.
    for attempt in itertools.count():
        if portfolio.draft is None or len(portfolio.draft) > _MOST_TO_REGROW:
            return
        flow = np.tensordot(generator.dirichlet(np.full(len(floats.flows), 4.0)), floats.flows, 1)
        start = eigen_pieces(flow, generator) if attempt % 3 < 2 else None
        if start is None:
            start = np.kron([[1], [-1]], np.linalg.qr(generator.normal(size=(d, d)))[0])
        run = _Growth(floats, start, step * generator.uniform(0.6, 1.7))
        while (
            run.is_running
            and len(run.pieces) < 8 * len(portfolio.draft)
            and run.effort < _PATIENCE / 2 + 50 * len(portfolio.draft) ** 2
        ):
            run.advance()
            yield
        if not run.is_running and len(run.pieces) < len(portfolio.draft):
            run.propose(portfolio)
        yield


def _first_polytope(portfolio: Portfolio, floats: FloatSystem) -> Search[float]:
    """Runs with shorter and shorter steps, in turns, each dropped when it diverges. Returns the step that worked."""
    axes = np.linalg.eigh((floats.flows + floats.flows.transpose(0, 2, 1)).mean(axis=0))[1].T
    waiting = [_Growth(floats, np.vstack([axes, -axes]), step) for step in _LEAST_STEPS]
    if (pieces := eigen_pieces(floats.flows.mean(axis=0))) is not None and len(pieces) < 200:
        waiting.insert(3, _Growth(floats, pieces, _LEAST_STEPS[2]))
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
        is_converging = any(run.drift < 1.01 for run in runs)
        if waiting and (not runs or effort > patience * (10 if is_converging else 0.3)):
            patience *= 4 if runs else 1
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
        # A small part of the rate of ‖x‖ costs few pieces, and buys short coefficients and a useful bound.
        slowest = np.linalg.eigvalsh(self.floats.flows + self.floats.flows.transpose(0, 2, 1)).max() / 2
        self.margin = max(_LEAST_MARGIN, -0.02 * slowest)
        self.pieces = self.start
        self.pending = np.arange(len(self.start))
        self.pruned_at = 4 * len(self.start)

    @property
    def is_running(self) -> bool:
        return len(self.pending) > 0 and not self.has_failed

    @property
    def drift(self) -> float:
        """Pieces still to be tested shrink as a run converges. Ones that have outgrown the start bode ill."""
        return max(1.0, float(np.linalg.norm(self.pieces[self.pending], axis=1).max(initial=0))) ** 16

    def advance(self) -> None:
        # Long pieces first: their offspring make many shorter ones redundant before those are ever tested.
        order = np.argsort(-np.linalg.norm(self.pieces[self.pending], axis=1))
        count = min(_BATCH, max(8, int(len(self.pending) * 0.3)))
        batch, self.pending = self.pending[order[:count]], self.pending[order[count:]]
        self.effort += 3e4 + len(batch) * (len(self.pieces) + 300)
        values = self.floats.rates(self.pieces, batch, -self.margin).value.reshape(-1, len(batch))
        modes, which = np.nonzero(values >= -self.margin)
        fresh = self._offspring(self.pieces[batch[which]], modes)
        self.pending = np.append(self.pending, len(self.pieces) + np.arange(len(fresh)))
        self.pieces = np.vstack([self.pieces, fresh, *([-fresh] if self.is_symmetric else [])])
        too_many = len(self.pieces) * len(values) > limits.PIECES
        self.has_failed = too_many or not np.abs(fresh).max(initial=0) < _DIVERGED
        if len(self.pieces) > 2 * self.pruned_at or not len(self.pending):
            self._prune()

    def _offspring(self, pieces: Array, modes: Array) -> Array:
        slopes = np.einsum("ki,kij->kj", pieces, self.floats.flows[modes]) + 2 * self.margin * pieces
        units, towards = unit_rows(pieces), unit_rows(slopes)
        steps = np.maximum(_REACH * -np.einsum("ki,ki->k", units, towards), self.least_step)
        fresh = pieces + (steps * np.linalg.norm(pieces, axis=1))[:, None] * towards
        # Adding a multiple of a wall only raises the piece within the domain, so shed what points out of it.
        walls = self.floats.walls[modes]
        shed = np.zeros(walls.shape[:2])
        for _, k in itertools.product(range(3), range(walls.shape[1])):
            change = np.maximum(-np.einsum("ki,ki->k", fresh, walls[:, k]), -shed[:, k])
            fresh, shed[:, k] = fresh + change[:, None] * walls[:, k], shed[:, k] + change
        return fresh[np.linalg.norm(fresh, axis=1) > 1e-9]

    def _prune(self) -> None:
        """Drop the pieces that are maximal nowhere."""
        if self.is_symmetric:  # test the one of each pair that faces some fixed direction
            sides = self.pieces @ np.sqrt(np.arange(2, self.floats.dimension + 2))
            order, half = np.argsort(sides, kind="stable"), len(self.pieces) // 2
            keep = np.empty(len(self.pieces), bool)
            keep[order[:half]] = keep[order[::-1][:half]] = self.floats.has_facet(self.pieces, order[:half])
        else:
            keep = self.floats.has_facet(self.pieces)
        self.effort += len(self.pieces) * (len(self.pieces) + 300) / len(self.floats.flows)
        self.pending = (np.cumsum(keep) - 1)[self.pending[keep[self.pending]]]
        self.pieces = self.pieces[keep]
        self.pruned_at = len(self.pieces)

    def propose(self, portfolio: Portfolio) -> bool:
        return not self.has_failed and portfolio.propose(self.pieces @ self.floats.coordinates, self.margin, "growth")
